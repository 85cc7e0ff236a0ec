//! `duhamel stability` and `duhamel converge`.

use approx::assert_abs_diff_eq;

use crate::Folder;

const NONE: f64 = f64::INFINITY;

/// Table D.1 of Canuto, Hussaini, Quarteroni and Zang (2006), and the limits in the text beside it.
/// For bdf3 and bdf4 the table lists the part of the imaginary axis that is unstable.
#[test]
fn limits_are_the_published_ones() {
    let table = [
        ("leapfrog", 0.0, 1.0),
        ("euler", 2.0, 0.0),
        ("crank-nicolson", NONE, NONE),
        ("backward-euler", NONE, NONE),
        ("theta --theta 0.25", 4.0, 0.0),
        ("theta --theta 0.75", NONE, NONE),
        ("ab2", 1.0, 0.0),
        ("ab3", 6.0 / 11.0, 0.723),
        ("ab4", 0.3, 0.43),
        ("am3", 6.0, 0.0),
        ("am4", 3.0, 0.0),
        ("bdf2", NONE, NONE),
        ("bdf3", NONE, 0.0),
        ("bdf4", NONE, 0.0),
        ("rk2", 2.0, 0.0),
        ("rk3", 2.51, 1.73),
        ("rk4", 2.79, 2.83),
        ("williamson3", 2.51, 1.73),
        ("carpenter-kennedy4", 4.66, 3.34),
    ];
    let folder = Folder::new();
    for (scheme, real, imaginary) in table {
        let found = folder.json(&format!("stability {scheme}"));
        for (key, expected) in [("real_limit", real), ("imaginary_limit", imaginary)] {
            let limit = found[key].as_f64().unwrap_or(NONE);
            let is_rounded =
                (0.0..0.005).contains(&(limit - expected).abs()) && expected.fract() != 0.0;
            assert!(
                limit == expected || is_rounded,
                "{scheme}: {key} is {limit}"
            );
        }
    }
    for (scheme, from) in [("bdf3", 1.94), ("bdf4", 4.71)] {
        let again = folder.json(&format!("stability {scheme}"))["imaginary_stretches"][1].take();
        assert!(
            (again[0].as_f64().unwrap() - from).abs() < 0.005 && again[1].is_null(),
            "{again}"
        );
    }
    // Appendix C of Beylkin, Keiser and Vozovoi (1998).
    assert_abs_diff_eq!(
        folder.json("stability elp-l2-m2-implicit")["imaginary_limit"]
            .as_f64()
            .unwrap(),
        3f64.sqrt(),
        epsilon = 1e-6
    );
}

/// Returns q, Re μΔt and Im μΔt for each point on the boundary of a stability region.
fn boundary(arguments: &str) -> Vec<[f64; 3]> {
    let folder = Folder::new();
    folder
        .duhamel(&format!("stability {arguments} --output curves.csv"))
        .succeeds();
    let text = String::from_utf8(folder.read("curves.csv")).unwrap();
    let point =
        |line: &str| [1, 3, 4].map(|column| line.split(',').nth(column).unwrap().parse().unwrap());
    assert!(text.starts_with("scheme,q,curve,re,im\n") && text.lines().count() > 200);
    text.lines().skip(1).map(point).collect()
}

#[test]
fn boundaries_are_the_known_curves() {
    for [q, re, _] in boundary("elp2-modified --q 0,1,2.5") {
        assert_abs_diff_eq!(re, q, epsilon = 2e-6);
    }
    for [q, re, im] in boundary("euler --q 0,1") {
        assert_abs_diff_eq!((1.0 - q + re).hypot(im), 1.0, epsilon = 1e-7);
    }
    for [q, re, im] in boundary("elp1 --q 1,3") {
        let weight = (1.0 - (-q).exp()) / q;
        assert_abs_diff_eq!(
            ((-q).exp() + weight * re).hypot(weight * im),
            1.0,
            epsilon = 1e-7
        );
    }
    let segment = boundary("slave-frog");
    assert!(
        segment
            .iter()
            .all(|[_, re, im]| re.abs() < 1e-6 && im.abs() < 1.0 + 1e-6)
    );
    assert!(segment.iter().any(|point| point[2] > 1.0 - 1e-6));
}

#[test]
fn a_diagram_shades_and_labels_each_curve() {
    let folder = Folder::new();
    folder
        .duhamel("stability elp3,sbdf3 --q 0,2 --output a.svg")
        .succeeds();
    let svg = String::from_utf8(folder.read("a.svg")).unwrap();
    for label in [
        "elp3, q = 0",
        "elp3, q = 2",
        "sbdf3, q = 0",
        "sbdf3, q = 2",
        "exp(−z)",
    ] {
        assert!(svg.contains(&format!(">{label}</text>")), "{label}");
    }
    assert_eq!(svg.matches("fill-opacity=\"0.125\"").count(), 4);

    // Backward Euler is stable outside the circle round 1, and Euler inside the one round −1.
    for (scheme, shaded) in [
        ("backward-euler", [true, true, false]),
        ("euler", [false, true, false]),
    ] {
        folder
            .duhamel(&format!(
                "stability {scheme} --window -3,3,3 --output a.png"
            ))
            .succeeds();
        let row = &crate::pictures::pixels(&folder, "a.png")[42 + 230];
        assert_eq!(
            [-2.5, -1.0, 1.0].map(|re| row[92 + ((re + 3.0) / 6.0 * 440.0) as usize] != [255; 3]),
            shaded
        );
    }
}

#[test]
fn sm_stability_is_told() {
    let verdicts = [
        ("pade1", true),
        ("pade2", true),
        ("pade3", true),
        ("factorized-sm", true),
        ("factorized-sm --sigma 2", true),
        ("elp3", true),
        ("factorized-sm --sigma 0.7", false),
        ("factorized-three-level", false),
        ("crank-nicolson", false),
        ("rk4", false),
    ];
    for (scheme, verdict) in verdicts {
        assert_eq!(
            Folder::new().json(&format!("stability {scheme}"))["sm_stable"],
            verdict,
            "{scheme}"
        );
    }
}

#[test]
fn converge_finds_the_orders_against_a_reference_run() {
    let folder = Folder::new();
    let study = folder.json("converge case.toml --schemes euler,bdf2,if-rk3 --halvings 2");
    let runs = study["runs"].as_array().unwrap();
    assert!(
        runs.len() == 9
            && runs[2]["step"] == 0.0025
            && runs[2]["evaluations"] == 100
            && runs[0]["order"].is_null()
    );
    for (scheme, order) in runs.chunks(3).zip([1.0, 2.0, 3.0]) {
        assert_abs_diff_eq!(scheme[2]["order"].as_f64().unwrap(), order, epsilon = 0.04);
    }
    assert_eq!(folder.names(), ["case-convergence.png", "case.toml"]);
}

#[test]
fn converge_measures_against_exact_and_goes_on_after_a_blow_up() {
    let folder = Folder::new();
    folder.write(
        "case.toml",
        include_str!("../../examples/forced-burgers.toml"),
    );
    let table = folder
        .duhamel("converge case.toml --schemes euler,elp1 --halvings 4 --output a.csv")
        .succeeds()
        .out;
    let rows: Vec<&str> = table.lines().skip(1).collect();
    assert!(
        rows[0].contains("blew up") && !rows[4].contains("blew up") && rows[5].contains("4.455e-4"),
        "{table}"
    );
    assert!(
        String::from_utf8(folder.read("a.csv"))
            .unwrap()
            .contains("\neuler,1e-3,,")
    );
    folder
        .duhamel("converge case.toml --schemes euler --halvings 1 --output all-failed.svg")
        .succeeds();
}

#[test]
fn the_low_storage_schemes_hold_two_registers_besides_n() {
    let listing = Folder::new().duhamel("list schemes").succeeds().out;
    let rows = listing
        .lines()
        .filter(|line| line.contains("williamson") || line.contains("carpenter"));
    assert!(
        rows.map(|line| line.split_whitespace().nth(3).unwrap())
            .eq(["3"; 4]),
        "{listing}"
    );
}

#[test]
fn the_gpu_is_read_about_once_a_step_and_not_each_iteration() {
    let bench = |scheme: &str| {
        Folder::new().json(&format!(
            "bench case.toml --backend gpu --steps 10 --set time.scheme={scheme}"
        ))
    };
    let implicit = bench("crank-nicolson");
    assert!(
        implicit["evaluations_per_step"].as_f64().unwrap() >= 6.0,
        "{implicit}"
    );
    assert!(
        implicit["read_backs_per_step"].as_f64().unwrap() <= 1.2,
        "{implicit}"
    );
    assert_eq!(bench("rk4")["read_backs_per_step"], 0);
}

/// Stiffness lowers the reference's order here, so that halving its step gains less than 16.
#[test]
fn converge_does_not_flatter_its_reference() {
    let solution = "sin(x)*cos(5*t)";
    let keys =
        format!("domain.size = 16; initial.u = '{solution}'; time = {{ step = 0.2, end = 1 }}");
    let case = crate::typed(
        "dt(u) = 1e4*lap(u) + u^2 + sin(x)*(1e4*cos(5*t) - 5*sin(5*t)) - (sin(x)*cos(5*t))^2",
        &keys,
    );
    let reference = Folder::with(&case).json("converge case.toml --halvings 1")["reference"].take();
    let same = format!(
        "run case.toml --set time.step={} --set exact.u={solution}",
        reference["step"]
    );
    let ratio = reference["error"].as_f64().unwrap()
        / Folder::with(&case).json(&same)["errors"]["u"]
            .as_f64()
            .unwrap();
    assert!((0.7..3.0).contains(&ratio), "{ratio}");
}
