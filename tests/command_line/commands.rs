//! What each command prints, and its exit status.

use serde_json::json;

use crate::{Folder, Outcome};

#[test]
fn run_reports_its_counts_and_errors() {
    let folder = Folder::new();
    folder.write(
        "case.toml",
        include_str!("../../examples/forced-burgers.toml"),
    );
    let summary = folder.json("run case.toml --backend cpu --set time.scheme=elp1");
    for (key, value) in [
        ("backend", json!("cpu")),
        ("steps", json!(1000)),
        ("evaluations", json!(1000)),
    ] {
        assert_eq!(summary[key], value);
    }
    assert!(summary["time"] == 1.0 && summary["seconds"].as_f64().unwrap() > 0.0);
    approx::assert_abs_diff_eq!(
        summary["errors"]["u"].as_f64().unwrap(),
        4.455e-4,
        epsilon = 5e-8
    );
    assert_eq!(
        folder
            .duhamel("run case.toml --overwrite --quiet")
            .succeeds()
            .err,
        ""
    );
}

#[test]
fn run_says_which_back_end_it_took() {
    let folder = Folder::new();
    let adapters = folder.duhamel("list adapters").succeeds().out;
    let kind = ["discrete", "integrated", "virtual", "software"]
        .into_iter()
        .find(|kind| adapters.contains(kind));
    folder
        .duhamel("run case.toml --backend gpu")
        .says(0, &["back end: gpu", &format!("{} adapter", kind.unwrap())]);
    folder
        .duhamel("run case.toml --overwrite --set domain.size=48")
        .says(0, &["back end: cpu", "(auto: "]);
}

#[cfg(target_os = "linux")]
#[test]
fn without_an_adapter_auto_takes_the_cpu_and_gpu_is_refused() {
    let folder = Folder::new();
    let driverless = |arguments: &str| {
        let none = folder.path("none.json");
        Outcome::of(
            folder
                .command(arguments)
                .env("VK_ICD_FILENAMES", &none)
                .env("VK_DRIVER_FILES", &none),
        )
    };
    driverless("run case.toml --backend gpu").says(2, &["no GPU adapter", "--backend cpu"]);
    driverless("check case.toml").says(2, &["no GPU adapter"]);
    driverless("run case.toml").says(0, &["back end: cpu"]);
}

#[test]
fn check_passes_a_sound_run() {
    let folder = Folder::new();
    for (precision, bounds) in [("f64", 0.0..1e-14), ("f32", 1e-9..1e-6)] {
        let report = folder.json(&format!("check case.toml --precision {precision}"));
        assert!(report["backend"] == "gpu" && report["passed"] == true);
        assert!(
            bounds.contains(&report["differences"]["u"].as_f64().unwrap()),
            "{report}"
        );
    }
    assert_eq!(folder.names(), ["case.toml"]);
}

#[test]
fn check_fails_when_one_side_is_wrong() {
    let folder = Folder::new();
    // In f32 the sum rounds u away, so the forcing is 0 on the GPU and near sin(u) in the
    // reference.
    let outcome =
        folder.duhamel("check case.toml --precision f32 --set forcing.u=sin(abs(u+1e9)-1e9)");
    assert!(
        outcome
            .says(1, &["the check failed"])
            .out
            .contains("too large")
    );
    folder
        .duhamel("check case.toml --precision f32 --tolerance 1e-12")
        .says(1, &["the check failed"]);
}

#[test]
fn the_width_of_the_vectors_can_be_held_down() {
    let with = |width: &str| {
        Outcome::of(
            Folder::new()
                .command("bench burgers --steps 2 --backend cpu --json")
                .current_dir(".")
                .env("DUHAMEL_VECTORS", width),
        )
    };
    assert!(with("portable").succeeds().out.contains(r#""portable""#));
    with("sse").says(2, &["DUHAMEL_VECTORS", "avx2"]);
}

#[test]
fn bench_counts_a_step_without_the_starting_ones() {
    let folder = Folder::new();
    let flow = "bench navier-stokes-2d --steps 2 --set domain.size=64";
    let cpu = folder.json(&format!("{flow} --backend cpu"));
    assert!(
        cpu["seconds_per_step"].as_f64().unwrap() > 0.0 && cpu.get("dispatches_per_step").is_none()
    );
    assert!(
        cpu["evaluations_per_step"] == 1 && cpu["transforms_per_evaluation"] == 4,
        "{cpu}"
    );
    let gpu = folder.json(&format!("{flow} --backend gpu --set time.scheme=etdrk4"));
    assert!(
        gpu["evaluations_per_step"] == 4 && gpu["dispatches_per_step"] == 12,
        "{gpu}"
    );
    assert!(gpu["bytes_per_step"].as_u64().unwrap() > 0);

    let runs = folder.json("bench case.toml --steps 2 --sizes 16,64");
    let found: Vec<_> = runs["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| json!([run["size"], run["backend"]]))
        .collect();
    assert_eq!(
        json!(found),
        json!([[[16], "cpu"], [[16], "gpu"], [[64], "cpu"], [[64], "gpu"]])
    );
}

#[test]
fn explain_shows_the_split_and_keeps_users_names_out_of_the_kernels() {
    let folder = Folder::new();
    let text = folder.duhamel("explain case.toml").succeeds().out;
    for part in [
        "L",
        "N",
        "transforms per evaluation: 2 (1 to the grid, 1 back)",
        "|m| ≤ 10",
        "memory: ",
    ] {
        assert!(text.contains(part), "{text}");
    }
    let kernels = folder
        .duhamel("explain case.toml --wgsl --set parameters.nu=0.4321")
        .succeeds()
        .out;
    assert!(kernels.contains("@compute") && !kernels.contains("flux") && !kernels.contains("4321"));
}

#[test]
fn every_listed_preset_prints_a_case_that_runs_as_the_preset_does() {
    let folder = Folder::new();
    let listing = folder.duhamel("list presets").succeeds().out;
    let names: Vec<&str> = listing
        .lines()
        .skip(1)
        .filter_map(|line| line.split(' ').next())
        .collect();
    assert_eq!(
        names.len(),
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/presets"))
            .unwrap()
            .count()
    );
    for name in names {
        folder.write(
            "new.toml",
            folder.duhamel(&format!("new {name}")).succeeds().out,
        );
        let [printed, preset] = ["new.toml", name].map(|case| {
            folder.json(&format!(
                "run {case} --overwrite --backend cpu --set time.end=0.02"
            ))["diagnostics"]
                .take()
        });
        assert!(
            printed == preset && !printed.as_object().unwrap().is_empty(),
            "{name}"
        );
        assert_eq!(
            folder
                .duhamel(&format!("run {name} --overwrite -q --set time.end=0"))
                .succeeds()
                .err,
            ""
        );
    }
}

#[test]
fn every_scheme_is_listed() {
    let listing = Folder::new().duhamel("list schemes").succeeds().out;
    let names = listing
        .lines()
        .skip(1)
        .filter_map(|line| line.split(' ').next());
    let for_any_n = duhamel::Scheme::all().map(|scheme| scheme.name().to_owned());
    let splittings = ["strang", "blanes-moan4"].map(String::from);
    assert!(names.map(String::from).eq(for_any_n.chain(splittings)));
}

#[test]
fn every_example_case_starts_without_a_warning() {
    let folder = Folder::new();
    let paths = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let cases = paths
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() == "toml");
    let count = cases
        .inspect(|path| {
            std::fs::copy(path, folder.path("case.toml")).unwrap();
            let outcome = folder
                .duhamel("run case.toml --overwrite --quiet --set time.end=0.02")
                .succeeds();
            assert_eq!(outcome.err, "", "{path:?}");
        })
        .count();
    assert!(count >= 3);
}

#[test]
fn a_gpu_step_of_convection_takes_eight_dispatches_for_each_evaluation() {
    let flags = "--backend gpu --steps 1 --set domain.size=[48,24]";
    let report = Folder::new().json(&format!("bench rayleigh-benard {flags}"));
    assert_eq!(report["dispatches_per_step"], 32);
}

/// `docs/explanation/data-movement.md` derives the bound.
#[test]
fn a_gpu_step_keeps_to_its_dispatches_and_bytes() {
    // A preset, its size and axes, its inputs and products, and its fields.
    for (preset, size, axes, transforms, fields) in [
        ("burgers", 32, 1, 2.0, 1.0),
        ("navier-stokes-2d", 128, 2, 4.0, 1.0),
        ("navier-stokes-3d", 32, 3, 8.0, 3.0),
    ] {
        for (precision, bytes) in [("f64", 16.0), ("f32", 8.0)] {
            let flags = format!(
                "--backend gpu --steps 1 --sizes {size} --precision {precision} --set time.scheme=elp3"
            );
            let report = Folder::new().json(&format!("bench {preset} {flags}"));
            assert_eq!(
                (
                    &report["dispatches_per_step"],
                    &report["read_backs_per_step"]
                ),
                (&(2 * axes - 1).into(), &0.into())
            );
            let kept = f64::from(size / 3 * 2 + 1);
            let between: f64 = (1..axes)
                .map(|done| (f64::from(size) / kept).powi(done))
                .sum();
            let least = bytes * (kept + 1.0) / 2.0
                * kept.powi(axes - 1)
                * (2.0 * transforms * between + 6.0 * fields);
            let moved = report["bytes_per_step"].as_f64().unwrap();
            assert!(
                axes == 1 || (least..1.5 * least).contains(&moved),
                "{preset}, {precision}: {}",
                moved / least
            );
            let kernels = report["kernels"].as_array().unwrap();
            assert_eq!(
                kernels
                    .iter()
                    .map(|kernel| kernel["bytes_per_step"].as_f64().unwrap())
                    .sum::<f64>(),
                moved
            );
            assert!(
                kernels
                    .iter()
                    .all(|kernel| kernel["gigabytes_per_second"].as_f64().unwrap() > 0.0)
            );
        }
    }
}

#[test]
fn step_control_waits_for_a_gpu_at_most_once_in_four_steps() {
    for (case, bound) in [
        ("burgers", "cfl=0.2"),
        ("burgers", "tolerance=1e-9"),
        ("rayleigh-benard", "cfl=0.5"),
    ] {
        let flags = format!(
            "--backend gpu --sizes 16 --steps 64 --set time.max_step=1e-3 --set time.{bound}"
        );
        let waits = Folder::new().json(&format!("bench {case} {flags}"))["read_backs_per_step"]
            .as_f64()
            .unwrap();
        assert!(waits > 0.0 && waits <= 0.25, "{case}, {bound}: {waits}");
    }
}
