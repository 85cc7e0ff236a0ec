//! The HDF5 file: what it holds, and that none is lost.

use approx::assert_abs_diff_eq;
use hdf5::types::VarLenUnicode;

use crate::{Folder, case_with};

const FLOW: &str = r#"
[domain]
size = [16, 8]
length = ["4*pi", "2*pi"]
origin = [-1, 0.5]
[equation]
preset = "navier-stokes-2d"
[parameters]
nu = 0.1
[initial]
omega = "sin(x)*cos(2*y)"
[time]
start = 1
step = 0.03
end = 1.25
[output]
every = 0.1
"#;

/// Asserts that a file of `FLOW` has the layout of format 1 and holds the exact solution.
fn assert_is_flow(folder: &Folder, file: &str, tolerance: f64) {
    let values = |name: &str| folder.dataset(file, name).1;
    let t = values("t");
    let x = values("x");
    let y = values("y");
    assert_eq!(t, [1.0, 1.1, 1.2, 1.25]);
    assert_eq!(values("diagnostics/t"), t);
    assert_eq!(
        (x[0], x[4], y[0], y[4]),
        (
            -1.0,
            std::f64::consts::PI - 1.0,
            0.5,
            std::f64::consts::PI + 0.5
        )
    );
    let (shape, omega) = folder.dataset(file, "omega");
    assert_eq!(shape, [4, 16, 8]);
    for (index, found) in omega.into_iter().enumerate() {
        let expected = x[index / 8 % 16].sin()
            * (2.0 * y[index % 8]).cos()
            * (-0.5 * (t[index / 128] - 1.0)).exp();
        assert_abs_diff_eq!(found, expected, epsilon = tolerance);
    }
    for (name, start) in [("enstrophy", 0.125), ("energy", 0.025)] {
        let series = values(&format!("diagnostics/{name}"));
        let shells = values(&format!("spectra/{name}"));
        for (index, row) in shells.chunks(values("spectra/k").len()).enumerate() {
            assert_abs_diff_eq!(
                series[index],
                start * (1.0 - t[index]).exp(),
                epsilon = tolerance
            );
            assert_abs_diff_eq!(row.iter().sum::<f64>(), series[index], epsilon = 1e-16);
            assert_abs_diff_eq!(row[2], series[index], epsilon = tolerance);
        }
    }
}

fn attribute(folder: &Folder, file: &str, name: &str) -> String {
    folder.with_file(file, |file| {
        file.attr(name)
            .unwrap()
            .read_scalar::<VarLenUnicode>()
            .unwrap()
            .to_string()
    })
}

#[test]
fn a_file_holds_the_solution_and_how_it_was_made() {
    let folder = Folder::new();
    folder.write("flow.toml", FLOW);
    for (backend, precision, tolerance) in [("cpu", "f64", 3e-15), ("gpu", "f32", 4e-7)] {
        folder
            .duhamel(&format!(
                "run flow.toml --overwrite --backend {backend} --precision {precision}"
            ))
            .succeeds();
        assert_is_flow(&folder, "flow.h5", tolerance);
        let found = ["backend", "precision", "scheme", "program_version"]
            .map(|name| attribute(&folder, "flow.h5", name));
        assert_eq!(
            found,
            [backend, precision, "etdrk4", env!("CARGO_PKG_VERSION")]
        );

        folder.write("again.toml", attribute(&folder, "flow.h5", "case"));
        folder
            .duhamel(&format!("run again.toml --overwrite --backend {backend}"))
            .succeeds();
        assert_eq!(
            folder.dataset("again.h5", "omega"),
            folder.dataset("flow.h5", "omega")
        );
    }
}

/// The fixture is `FLOW` up to t = 1.1, as version 0.1.0 wrote it. It must never be written again.
#[test]
fn a_file_of_format_1_is_drawn_and_continued() {
    let folder = Folder::new();
    folder.write("flow.toml", FLOW);
    folder.write("flow.h5", include_bytes!("../data/format-1.h5"));
    folder.duhamel("plot flow.h5").succeeds();
    assert_eq!(folder.json("run flow.toml --resume")["steps"], 6);
    assert_is_flow(&folder, "flow.h5", 3e-15);
}

#[test]
fn a_file_is_replaced_only_on_request_and_only_by_a_run_that_starts() {
    let folder = Folder::new();
    folder.write("case.h5", "precious");
    folder
        .duhamel("run case.toml")
        .says(2, &["case.h5", "--overwrite"]);
    folder
        .duhamel("run case.toml --resume")
        .says(2, &["case.h5"]);
    folder
        .duhamel("run case.toml --overwrite --set initial.u=1/x")
        .says(2, &["not finite"]);
    assert_eq!(folder.read("case.h5"), b"precious");
    folder.duhamel("run case.toml --overwrite").succeeds();
    assert_eq!(folder.dataset("case.h5", "t").1, [0.0, 0.1, 0.2, 0.25]);
    assert_eq!(
        folder.names(),
        ["case.h5", "case.h5.checkpoint", "case.toml"]
    );
}

#[test]
fn resume_starts_continues_and_leaves_a_finished_run_alone() {
    let folder = Folder::new();
    folder.write("case.toml", case_with("elp3", "etdrk4"));
    folder.duhamel("run case.toml --output whole.h5").succeeds();
    folder
        .duhamel("run case.toml --resume --set time.end=0.1")
        .succeeds();
    folder
        .duhamel("run case.toml --resume --set parameters.nu=1")
        .says(2, &["`parameters.nu` differs"]);
    assert_eq!(folder.json("run case.toml --resume")["steps"], 15);
    let resumed = folder.dataset("case.h5", "u");
    let whole = folder.dataset("whole.h5", "u");
    assert_eq!(resumed.0, whole.0);
    assert_abs_diff_eq!(&resumed.1[..], &whole.1[..], epsilon = 2e-15);

    let finished = folder.read("case.h5");
    assert_eq!(folder.json("run case.toml --resume")["time"], 0.25);
    assert!(folder.read("case.h5") == finished);
}

#[test]
fn a_blow_up_exits_1_and_leaves_the_good_snapshots() {
    let folder = Folder::new();
    // u = 1/(1 − t). Were the run to go on to its end, this test would not finish.
    let case = case_with("nu*lap(u) - dx(flux)", "nu*lap(u) + 2*flux").replace("sin(x) - 0.5", "1");
    folder.write(
        "case.toml",
        case.replace("end = 0.25", "end = 1e9")
            .replace("every = 0.1", "every = 400"),
    );
    for flags in [
        "--backend cpu",
        "--backend gpu",
        "--backend cpu --precision f32",
        "--backend gpu --precision f32",
    ] {
        let run = |more: &str| {
            let outcome =
                folder.duhamel(&format!("run case.toml --overwrite --json {flags}{more}"));
            assert_eq!(
                outcome
                    .says(1, &["blew up", "t = 1.", "smaller time.step", "case.h5"])
                    .out,
                ""
            );
        };
        run("");
        run(" --set time.end=100 --set output.every=0.3");
        let (shape, u) = folder.dataset("case.h5", "u");
        assert_eq!(
            (shape, folder.dataset("case.h5", "t").0),
            (vec![4, 32], vec![4])
        );
        assert!(
            u.iter()
                .chain(&folder.dataset("case.h5", "diagnostics/energy").1)
                .all(|value| value.is_finite())
        );
        assert_abs_diff_eq!(u[32], 1.0 / 0.7, epsilon = 1e-5);
    }
}

#[cfg(unix)]
#[test]
fn a_file_that_cannot_grow_keeps_its_whole_snapshots() {
    let folder = Folder::new();
    let arguments =
        "run case.toml --set domain.size=8192 --set time.step=1e-4 --set output.every=1e-3";
    for blocks in [1000, 1090, 1180] {
        let limited =
            format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {arguments} --overwrite");
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &limited, env!("CARGO_BIN_EXE_duhamel")])
            .current_dir(folder.path(""));
        let outcome = crate::Outcome::of(&mut shell).says(1, &["cannot write case.h5"]);
        let snapshots = folder.dataset("case.h5", "t").1.len();
        let (shape, u) = folder.dataset("case.h5", "u");
        outcome.says(1, &[&format!("before that: {snapshots}")]);
        assert!(shape[0] == snapshots && snapshots > 1 && !u.contains(&0.0));
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_leaves_whole_snapshots() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::new();
    // Nearly all of this run's time goes to writing.
    for pause in 0..20 {
        let mut run = folder
            .command("run case.toml -q --set time.end=1e3 --set output.every=0.01")
            .spawn()
            .unwrap();
        while !folder
            .path("case.h5")
            .metadata()
            .is_ok_and(|file| file.len() > 40_000)
        {
            assert!(run.try_wait().unwrap().is_none());
        }
        std::thread::sleep(std::time::Duration::from_micros(137 * pause));
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -TERM {}", run.id())])
            .status()
            .unwrap();
        assert_eq!(run.wait().unwrap().signal(), Some(15));
        let (shape, u) = folder.dataset("case.h5", "u");
        assert!(shape[0] == folder.dataset("case.h5", "t").1.len() && !u.contains(&0.0));
        std::fs::remove_file(folder.path("case.h5")).unwrap();
    }
}

#[test]
fn no_snapshot_follows_a_blow_up_that_the_solution_recovers_from() {
    let folder = Folder::new();
    let spike = "--set forcing.u=1e37*exp(-4e4*(t-0.05)^2)-3000*u --set equation.system=dt(u)=0 --set diagnostics.energy=mean(u)";
    for backend in ["cpu", "gpu"] {
        let flags =
            format!("--backend {backend} --precision f32 --overwrite --set time.scheme=elp1");
        folder
            .duhamel(&format!(
                "run case.toml {spike} {flags} --set output.every=0.2"
            ))
            .says(1, &["blew up in the step from t = 0.0"]);
        assert_eq!(folder.dataset("case.h5", "t").1, [0.0], "{backend}");
    }
}
