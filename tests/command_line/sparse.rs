//! Walls, wavelets and `local-implicit`, through the commands.

use crate::pictures::pixels;
use crate::{Folder, largest_difference};

const WALLS: &str = "--set domain.boundary=['dirichlet','neumann'] --set domain.length=1 --set boundary.u={left='cos(3*t)'}";
const WAVELETS: &str = "--set operator.basis=wavelet --set domain.size=256 --set equation.system=flux=u^2/2\ndt(u)=dx(nu*(2+sin(x))*dx(u)-flux)";

#[test]
fn a_file_has_the_points_on_the_walls_with_their_values() {
    let folder = Folder::new();
    folder
        .duhamel(&format!(
            "run case.toml {WALLS} --set output.fields.slope=dx(x^2)"
        ))
        .succeeds();
    let x = folder.dataset("case.h5", "x").1;
    let (shape, u) = folder.dataset("case.h5", "u");
    assert_eq!((&shape[..], x[0], x[32]), (&[4, 33][..], 0.0, 1.0));
    let on_wall: Vec<f64> = u.iter().step_by(33).copied().collect();
    assert!(largest_difference(&on_wall, &[0.0, 0.3, 0.6, 0.75].map(f64::cos)) < 1e-15);
    let trapezoid = (u[99..].iter().map(|u| u * u).sum::<f64>()
        - (u[99].powi(2) + u[131].powi(2)) / 2.0)
        / 64.0;
    assert!((folder.dataset("case.h5", "diagnostics/energy").1[3] - trapezoid).abs() < 1e-15);
    assert!(
        largest_difference(
            &folder.dataset("case.h5", "slope").1[..33],
            &x.iter().map(|x| 2.0 * x).collect::<Vec<_>>()
        ) < 1e-12
    );
    let drawn = folder.duhamel("plot case.h5").succeeds().out;
    assert!(
        drawn.contains("case-u.gif") && !drawn.contains("spectra"),
        "{drawn}"
    );

    let finer = "--set domain.size=64 --set output.size=32 --set initial.u={file='case.h5'} --set time.start=0.25 -o next.h5";
    folder
        .duhamel(&format!("run case.toml {WALLS} {finer}"))
        .succeeds();
    assert!(largest_difference(&folder.dataset("next.h5", "u").1, &u[99..]) < 1e-15);
}

#[test]
fn a_picture_does_not_wrap_round_a_wall() {
    let folder = Folder::new();
    let flags = "--set domain.size=[4,4] --set domain.boundary=neumann --set time.end=0 --set initial.u=x-pi";
    folder.duhamel(&format!("run case.toml {flags}")).succeeds();
    folder.duhamel("plot case.h5 --output u.png").succeeds();
    let row = &pixels(&folder, "u.png")[360];
    assert!(
        row[100][2] > row[100][0] + 40 && row[715][0] > row[715][2] + 40,
        "{:?}",
        [row[100], row[715]]
    );
}

#[test]
fn a_restart_after_any_step_is_exact() {
    let folder = Folder::new();
    let runs = [
        format!("{WALLS} --set time.scheme=sbdf3 --precision f32"),
        format!("{WALLS} --set time.scheme=local-implicit --set forcing.u=-advect([u],u)"),
        format!("{WAVELETS} --set time.tolerance=1e-4 --set ensemble.parameters.nu=[0.1,0.2]"),
        format!("{WAVELETS} --backend gpu --set time.end=0.06"),
    ];
    for flags in runs {
        let run = format!("run case.toml --set time.step=0.03 {flags}");
        folder
            .duhamel(&format!("{run} --overwrite --output whole.h5"))
            .succeeds();
        let mut summary = folder.json(&format!("{run} --overwrite --max-wall-time 0"));
        while summary["finished"] == false {
            summary = folder.json(&format!("{run} --resume --max-wall-time 0"));
        }
        folder.assert_same_values("case.h5", "whole.h5");
    }
}

#[test]
fn explain_tells_which_terms_a_sparse_l_holds() {
    let folder = Folder::new();
    folder.write(
        "rod.toml",
        "domain = { size = 32, length = 1, boundary = 'dirichlet' }\nboundary.u = 1\ninitial.u = 1\n\
         time = { step = 1e-3, end = 1 }\nequation.system = 'dt(u) = dx((1 + x)*dx(u)) - u^3'",
    );
    let printed = folder.duhamel("explain rod.toml").succeeds().out;
    let line = |start: &str| {
        printed
            .lines()
            .find(|line| line.trim().starts_with(start))
            .unwrap()
    };
    let linear = line("L(u)");
    let rest = line("N(u)");
    assert!(
        linear.contains("1 + x") || linear.contains("x + 1"),
        "{printed}"
    );
    assert!(
        !linear.contains("can hold") && rest.contains('u') && !rest.contains('x'),
        "{printed}"
    );
}

#[test]
fn explain_prints_the_fill_and_check_passes() {
    let folder = Folder::new();
    let printed = folder
        .duhamel(&format!("explain case.toml {WAVELETS} --set time.step=0.1"))
        .succeeds()
        .out;
    for part in [
        "L, as a sparse matrix",
        "L: 256 rows, with 25.0 entries a row",
        "levels of wavelets with 10 vanishing moments",
        "fill: ",
    ] {
        assert!(printed.contains(part), "{printed}");
    }
    assert!(
        folder
            .duhamel(&format!("explain case.toml {WAVELETS} --wgsl"))
            .succeeds()
            .out
            .contains("PRODUCT")
    );
    assert_eq!(
        folder.json(&format!("check case.toml {WAVELETS}"))["passed"],
        true
    );
    assert!(
        folder.json(&format!(
            "bench case.toml {WAVELETS} --backend gpu --steps 2"
        ))["dispatches_per_step"]
            .as_u64()
            > Some(3)
    );
    let both = folder.duhamel(&format!("bench case.toml {WALLS} --steps 2"));
    both.says(0, &["the GPU is left out", "walls"]);
}

#[test]
fn what_is_not_offered_is_refused_by_name() {
    let folder = Folder::new();
    let walls = "domain.boundary=dirichlet";
    let wavelets = "operator.basis=wavelet";
    let faults: &[(&str, &str, &str)] = &[
        (walls, "domain.size=[8,8,8]", "not in 3D"),
        (
            wavelets,
            "domain.size=[8,8,8]",
            "3D is not offered with the wavelet basis",
        ),
        (
            walls,
            "forcing.u=dot(project([u]),[1])",
            "`project` is a Fourier operator",
        ),
        (
            walls,
            "forcing.u=invlap(u)",
            "`invlap` is a Fourier operator",
        ),
        (walls, "forcing.u=dx(u*lap(u))", "order 3 along x"),
        (walls, "forcing.u=lowpass(u,3)", "needs a periodic domain"),
        (wavelets, "forcing.u=coarsen(u,2)", "use `lowpass(f, k)`"),
        (walls, "forcing.u=coarsen(u,5)", "divides domain.size"),
        (
            walls,
            "forcing.u=lap(u)/(x-pi)",
            "not finite in f64 at x = 3.14159",
        ),
        (
            walls,
            "forcing.u={random={band=[1,2],rate=1}}",
            "forcing in a band of wavenumbers is not offered with walls",
        ),
        (wavelets, "filter.order=8", "[filter] is not offered"),
        (walls, "boundary.u=u", "cannot depend on the fields"),
        (
            walls,
            "boundary.u=log(x)",
            "`boundary.u` is not finite: it is -inf at x = 0",
        ),
        (walls, "boundary.u.top=1", "`top`"),
        (walls, "boundary.v=1", "`v`"),
        (wavelets, "boundary.u=1", "every axis is periodic"),
        (walls, "operator.order=3", "must be 2 or 4"),
        (
            walls,
            "domain.boundary=['periodic','neumann']",
            "a wall for each end",
        ),
        (walls, "domain.size=5e6", "past the limit of 4194304"),
        (wavelets, "operator.tolerance=1", "from 1e-16 to 0.1"),
        (wavelets, "operator.basis=haar", "unknown basis"),
        (wavelets, "operator.max_fill=3", "fill limit of 3"),
    ];
    for (kind, setting, cause) in faults {
        let outcome = folder
            .duhamel(&format!("run case.toml --set {kind} --set {setting}"))
            .says(2, &[cause]);
        assert!(
            ["--set ", "case.toml"]
                .iter()
                .any(|place| outcome.err.contains(place)),
            "{outcome:?}"
        );
    }
    for (flags, cause) in [
        (walls, "walls"),
        ("time.scheme=sbdf2", "the sparse solves of sbdf2"),
        ("forcing.u=invlap(u)", "Fourier operators"),
    ] {
        folder
            .duhamel(&format!(
                "run case.toml --backend gpu --set {wavelets} --set {flags}"
            ))
            .says(2, &["GPU", cause]);
    }
    folder
        .duhamel(&format!("run navier-stokes-3d --set {wavelets}"))
        .says(2, &["3D"]);
    assert_eq!(folder.names(), ["case.toml"]);
}
