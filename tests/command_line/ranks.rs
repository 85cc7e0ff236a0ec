//! Runs on several ranks, against one process. MPI stays on this machine: on shared memory, and on
//! loopback to start.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::{Folder, Outcome, assert_near};

/// A case with random data and forcing, CFL control, every kind of diagnostic, and a coarser
/// output.
const FLOW: &str = r#"
domain = { size = [38, 25], length = [7, 5], origin = [-1, 0.3] }
equation.preset = "navier-stokes-2d"
parameters.nu = 0.02
initial.omega = { random = { peak = 3, rms = 2 } }
forcing.omega = { random = { band = [2, 4], rate = 0.5 }, seed = 3 }
time = { scheme = "elp3", step = 0.01, cfl = 0.2, end = 0.3 }
output = { every = 0.1, diagnostics_every = 0.05, size = [19, 6], fields.psi = "invlap(omega)" }
diagnostics = { peak = "max(omega*x)", least = "min(omega)", cube = "mean(omega^3)" }
"#;

const CUBE: &str = r#"
domain.size = [18, 11, 20]
equation.preset = "navier-stokes-3d"
parameters.nu = 0.02
initial.u = { random = { peak = 2 } }
forcing.u = { constant_power = { band = [1, 2.5], rate = 0.1 } }
time = { scheme = "etdrk3", step = 0.02, tolerance = 1e-4, end = 0.1 }
filter.order = 8
"#;

/// A coupled, complex case in two stages, with coefficients along each axis, under a scheme that
/// iterates.
const TYPED: &str = r#"
equation.system = """
dt(a) = (0.1 + i)*lap(a) + b - a*dx(b^2)/9 + cos(y)*a + explicit(sin(x + 2*y)*abs2(a)/5)
dt(b) = lap(b)/10 - re(a) + sin(x)*dy(b)*cos(t) + 1 + sin(2*y)
"""
equation.complex = ["a"]
domain.size = [21, 44]
initial = { a = "exp(i*x + cos(y))/3", b = { random = { mean = 0.5 } } }
time = { scheme = "elp3-implicit", step = 0.01, end = 0.065 }
exact.b = "x*y"
"#;

/// A case with an operator on the time derivative, noise, means and a kernel; profiles and a probe,
/// after a spin-up.
const PAPER: &str = r#"
equation.system = """
u_t - u_xxt = lap(u)/10 - mean(u^2, x)*u + convolve(exp(-4*x^2 - 9*y^2), u) + (noise() + u*noise(2))/50
"""
domain = { size = [18, 20], dealias = "3/2" }
initial.u = "sin(x + y) + 0.01*randn() - mean(cos(y)^2)"
time = { step = 0.01, end = 0.04 }
output = { start = 0.02, every = 0.01 }
diagnostics = { zonal = "mean(u^2, x)", across = "integral(u, y)", probe = "at(u, 1, 2)/max(u)", cut = "at(u, x = 1)" }
"#;

/// A case with moving walls on its middle axis.
const CHANNEL: &str = r#"
equation = { system = "dt(u) = lap(u)/20 - advect(u, u) + [1, 0, 0]", solenoidal = ["u"] }
domain = { size = [12, 14, 10], boundary = ["periodic", "walls", "periodic"] }
boundary = { y_min = "free_slip(u)", y_max = "u = [sin(t + z), 0, 0]" }
initial.u = { random = { peak = 2 } }
time = { step = 0.01, tolerance = 1e-5, end = 0.05 }
"#;

impl Folder {
    fn launcher(&self, ranks: usize) -> Command {
        let mut command = Command::new("mpirun");
        command.args(
            "--allow-run-as-root --oversubscribe --bind-to none --timeout 200 --mca pml ob1 --mca btl self,vader"
                .split(' '),
        );
        command.args(
            "--mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1 --mca odls_base_sigkill_timeout 0".split(' '),
        );
        command
            .args(["-np", &ranks.to_string()])
            .env("TMPDIR", self.0.path())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    fn launch(&self, ranks: usize, arguments: &str) -> Command {
        // These ranks act as if they had a machine each: all of two, and one of three. Four share
        // their memory.
        let apart = "case $OMPI_COMM_WORLD_SIZE.$OMPI_COMM_WORLD_RANK in 2.*|3.1) export DUHAMEL_MESSAGES_ONLY=1; esac; exec \"$0\" \"$@\"";
        let mut command = self.launcher(ranks);
        command
            .args(["sh", "-c", apart, env!("CARGO_BIN_EXE_duhamel")])
            .args(arguments.split(' '));
        command
    }

    fn on_ranks(&self, ranks: usize, arguments: &str) -> Outcome {
        Outcome::of(&mut self.launch(ranks, arguments))
    }

    /// Relative to a dataset's largest value, or to 1. Their shapes and their NaNs are the same.
    #[track_caller]
    fn assert_close(&self, first: &str, second: &str, what: &str) {
        let found = self.contents(first);
        let expected = self.contents(second);
        assert_eq!(
            found.keys().collect::<Vec<_>>(),
            expected.keys().collect::<Vec<_>>()
        );
        for (path, bits) in &expected {
            let [found, expected] = [&found[path], bits].map(|bits| {
                bits.iter()
                    .map(|&word| f64::from_bits(word))
                    .collect::<Vec<_>>()
            });
            let scale = expected.iter().map(|value| value.abs()).fold(1.0, f64::max);
            let is_close =
                |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * scale || (a.is_nan() && b.is_nan());
            assert!(
                found.len() == expected.len() && found.iter().zip(&expected).all(is_close),
                "{what}: {path} differs"
            );
        }
    }

    #[track_caller]
    fn compare(&self, flags: &str, counts: impl IntoIterator<Item = usize>) {
        let run = format!("run case.toml --overwrite --json {flags}");
        let alone = self.duhamel(&format!("{run} -o alone.h5")).succeeds();
        let has_exact = String::from_utf8(self.read("case.toml"))
            .unwrap()
            .contains("exact.b");
        for ranks in counts {
            let together = self.on_ranks(ranks, &run).succeeds();
            self.assert_close("case.h5", "alone.h5", &format!("{ranks} ranks, {flags}"));
            let [found, expected] = [&together, &alone]
                .map(|outcome| serde_json::from_str::<serde_json::Value>(&outcome.out).unwrap());
            assert_eq!(found["ranks"], ranks);
            ["steps", "rejected_steps", "failed_members"]
                .iter()
                .for_each(|key| assert_eq!(found[key], expected[key], "{key}"));
            assert_eq!(found["errors"].is_null(), !has_exact);
            if has_exact {
                assert_near(
                    &found["errors"]["b"],
                    expected["errors"]["b"].as_f64().unwrap(),
                    1e-12,
                );
            }
            assert_eq!(
                together.err.matches("warning:").count(),
                alone.err.matches("warning:").count(),
                "{}",
                together.err
            );
        }
    }
}

#[test]
fn one_to_four_ranks_agree_with_one_process_on_the_cpu() {
    for case in [FLOW, CUBE, TYPED, PAPER] {
        Folder::with(case).compare("--backend cpu", 1..=4);
    }
}

#[test]
fn one_to_four_ranks_agree_with_one_process_on_the_gpu() {
    for case in [FLOW, CUBE, TYPED, PAPER] {
        Folder::with(case).compare("--backend gpu", 1..=4);
    }
}

#[test]
fn thin_slabs_long_lines_and_threads_agree_too() {
    let folder = Folder::with(TYPED);
    folder.compare(
        "--backend cpu --threads 2 --set domain.size=[36,50,48] --set time.scheme=elp1 --set time.end=0.02",
        [3],
    );
    folder.compare(
        "--backend cpu --threads 2 --set domain.size=[720,600] --set time.scheme=elp1 --set time.end=0.02",
        [2],
    );
    for backend in ["cpu", "gpu"] {
        folder.compare(
            &format!("--backend {backend} --set domain.size=[5,13,14] --set time.scheme=elp1"),
            [4],
        );
    }
    folder.compare(
        "--backend gpu --set domain.size=[6,2400] --set time.scheme=elp1 --set time.end=0.02",
        [2],
    );
}

#[test]
fn an_ensemble_is_split_by_member_and_a_failure_is_shared() {
    let folder = Folder::with(FLOW);
    let ensemble = "--set ensemble.members=6 --set ensemble.parameters.nu=[0.02,-1e4,0.03]";
    folder.compare(&format!("--backend cpu {ensemble}"), [2, 4]);
    folder.compare("--backend gpu --set ensemble.members=3", [2]);
    Folder::new().compare(&format!("--backend cpu {ensemble}"), [3]);
    let bench = folder
        .on_ranks(
            2,
            "bench case.toml --backend cpu --steps 3 --json --set ensemble.members=2",
        )
        .succeeds();
    assert!(
        bench.out.contains("\"exchanged_bytes_per_step\":0,"),
        "{bench:?}"
    );
}

/// Rows and messages are longer than one piece here.
#[test]
fn a_wide_ensemble_is_written_a_rank_at_a_time() {
    let folder = Folder::with(&crate::case_with(
        "\"sin(x) - 0.5\"",
        "{ random = { peak = 1, rms = 0.1 } }",
    ));
    for members in [30, 3001] {
        folder.compare(
            &format!("--backend cpu --set ensemble.members={members} --set domain.size=128"),
            [3],
        );
    }
}

#[test]
fn each_rank_reads_its_own_part_of_a_file() {
    let folder = Folder::with(TYPED);
    folder
        .duhamel("run case.toml -o old.h5 --set domain.size=[3,9]")
        .succeeds();
    let values: Vec<f64> = (0..44 * 21).map(|at| (f64::from(at) * 0.7).sin()).collect();
    let header = format!(
        "{:117}\n",
        "{'descr': '<f8', 'fortran_order': True, 'shape': (21, 44), }"
    );
    folder.write(
        "c.npy",
        [
            b"\x93NUMPY\x01\x00\x76\x00",
            header.as_bytes(),
            &values
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect::<Vec<_>>(),
        ]
        .concat(),
    );
    let turned = ndarray::ArrayView::from_shape((1, 44, 21), &values).unwrap();
    hdf5::File::create(folder.path("f.h5"))
        .and_then(|file| {
            file.new_dataset_builder()
                .with_data(turned)
                .create("f")
                .map(drop)
        })
        .unwrap();
    folder.write("g.h5", folder.read("f.h5"));
    let files = "--backend cpu --set initial.a={file='old.h5'} --set parameters.c={file='c.npy'} --set forcing.a=c*b \
                 --set forcing.b={file='g.h5',transpose=true}";
    folder.compare(files, [4]);
    folder
        .duhamel(&format!(
            "run case.toml {files} --resume --set time.end=0.1"
        ))
        .succeeds();
}

#[test]
fn a_checkpoint_resumes_on_any_number_of_ranks() {
    for (case, flags) in [
        (FLOW, "--backend cpu"),
        (CUBE, "--backend cpu"),
        (FLOW, "--backend cpu --set ensemble.members=5"),
    ] {
        let folder = Folder::with(case);
        let run = format!("run case.toml {flags}");
        folder.duhamel(&format!("{run} -o alone.h5")).succeeds();
        for ranks in [3, 2, 1, 4] {
            let outcome = folder
                .on_ranks(ranks, &format!("{run} --resume --max-wall-time 0"))
                .succeeds();
            assert!(
                outcome.out.contains("has stopped") && !outcome.err.contains("checkpoint"),
                "{outcome:?}"
            );
        }
        folder
            .duhamel(&format!("{run} --resume --max-wall-time 0"))
            .succeeds();
        (0..2).for_each(|_| _ = folder.on_ranks(2, &format!("{run} --resume")).succeeds());
        folder.assert_close("case.h5", "alone.h5", flags);
    }
}

/// Sends a signal to the last rank of a long run, once that has a checkpoint or an output.
fn interrupted(folder: &Folder, flags: &str, awaited: &str, signal: &str) -> Child {
    let script = format!(
        "echo $$ > pid$OMPI_COMM_WORLD_RANK; exec \"$0\" run case.toml --backend cpu --set time.end=1e5 {flags}"
    );
    let mut launcher = folder.launcher(3);
    let mut child = launcher
        .args(["sh", "-c", &script, env!("CARGO_BIN_EXE_duhamel")])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !folder.path(awaited).exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    std::thread::sleep(Duration::from_millis(150));
    let last = String::from_utf8(folder.read("pid2")).unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {last}")])
            .status()
            .unwrap()
            .success()
    );
    child
}

/// The flow is so viscous that rounding does not grow.
#[test]
fn a_killed_rank_loses_no_snapshot_and_a_signal_to_one_checkpoints_all() {
    let calm = "--set parameters.nu=0.3";
    for (signal, flags, awaited) in [
        ("KILL", "0.05", "case.h5.checkpoint"),
        ("TERM", "1h", "case.h5"),
    ] {
        let folder = Folder::with(FLOW);
        assert!(
            !interrupted(
                &folder,
                &format!("{calm} --checkpoint-every {flags}"),
                awaited,
                signal
            )
            .wait()
            .unwrap()
            .success()
        );
        let reached: f64 = folder.with_file("case.h5.checkpoint", |file| {
            file.attr("time").unwrap().read_scalar().unwrap()
        });
        let written = if folder.read("case.h5").ends_with(b"DUHAMEL1") {
            None
        } else {
            Some(folder.contents("case.h5"))
        };
        assert!(written.is_some() || signal == "KILL");
        let last = written.as_ref().map_or(reached + 100.0, |written| {
            f64::from_bits(*written["/diagnostics/t"].last().unwrap())
        });
        assert!(reached > 0.0 && (signal == "KILL" || reached >= last));
        let run = format!(
            "run case.toml --backend cpu {calm} --set time.end={}",
            last.max(reached).ceil() + 1.0
        );
        folder.on_ranks(2, &format!("{run} --resume")).succeeds();
        folder.duhamel(&format!("{run} -o alone.h5")).succeeds();
        folder.assert_close("case.h5", "alone.h5", signal);
        let now = folder.contents("case.h5");
        assert!(
            written
                .iter()
                .flatten()
                .all(|(path, values)| now[path].starts_with(values))
        );
    }
}

#[test]
fn an_error_on_any_rank_ends_all_with_one_message() {
    let folder = Folder::with(TYPED);
    let faults = [
        (
            "--set initial.b=1/(x-2*pi*(20/21))^400",
            2,
            "`initial.b` is not finite",
        ),
        ("--set forcing.b=b*sqrt(5.9-x)", 2, "not finite"),
        (
            "--set domain.size=[3,40]",
            2,
            "can use at most 3 ranks, and there are 4",
        ),
        ("--set domain.size=[40,8]", 2, "can use at most 2 ranks"),
        ("--set ensemble.members=3", 2, "at most 3 of the 4 ranks"),
        (
            "--set operator.basis=wavelet",
            2,
            "several ranks is not offered with the wavelet basis",
        ),
        (
            "--set domain.boundary=neumann",
            2,
            "several ranks is not offered with walls",
        ),
        ("--output none/run.h5", 2, "there is no folder"),
        ("--bogus", 2, "--bogus"),
        (
            "--set time.scheme=elp1 --set forcing.b=sqrt(5.99-x-t)",
            1,
            "blew up in the step from t = 0.01",
        ),
        (
            "--overwrite --backend gpu --set time.scheme=elp1 --set forcing.b=sqrt(5.99-x-t)",
            1,
            "blew up in the step from t = 0.01",
        ),
    ];
    for (flags, code, cause) in faults {
        let outcome = folder
            .on_ranks(4, &format!("run case.toml {flags}"))
            .says(code, &[cause]);
        assert_eq!(outcome.err.matches("error:").count(), 1, "{outcome:?}");
        assert_eq!(folder.path("case.h5").exists(), code == 1);
    }
    Folder::new()
        .on_ranks(2, "run case.toml")
        .says(2, &["a 1D grid is not split"]);
}

#[test]
fn ranks_must_have_the_same_case_and_files_and_the_output_to_themselves() {
    let folder = Folder::with(CUBE);
    let other = Folder::with(CUBE);
    let run = "run case.toml --resume --set time.end=0.033";
    let apart = |flags: &str| {
        let mut command = folder.launch(1, run);
        command
            .args([":", "-np", "1", "-wdir"])
            .arg(other.path(""))
            .arg(env!("CARGO_BIN_EXE_duhamel"));
        Outcome::of(command.args(format!("{run}{flags}").split(' ')))
    };
    apart(" --set parameters.nu=1").says(2, &["ranks 0 and 1 differ in their case"]);
    apart("").succeeds();
    other.write("case.h5", folder.read("case.h5"));
    apart("").says(2, &["all must see the same files"]);
    let lock = std::fs::File::create(folder.path(".case.h5.lock")).unwrap();
    lock.lock().unwrap();
    folder
        .on_ranks(4, run)
        .says(2, &["another run is writing it"]);
}

/// A limit on the size of files stands for it. MPI's own shared memory is made small enough to
/// pass.
#[test]
fn a_full_disk_ends_all_ranks_and_loses_nothing() {
    let folder = Folder::with(FLOW);
    let run = "run case.toml --backend cpu --set output.size=[38,25] --set output.every=0.001 --set time.end=0.6";
    let mut launcher = folder.launcher(3);
    let script = format!("ulimit -f 10000; set -f; exec \"$0\" {run}");
    launcher.args([
        "--mca",
        "btl_vader_segment_size",
        "2097152",
        "sh",
        "-c",
        &script,
        env!("CARGO_BIN_EXE_duhamel"),
    ]);
    let outcome =
        Outcome::of(&mut launcher).says(1, &["cannot write case.h5", "Snapshots written"]);
    let reported: usize = outcome
        .err
        .split("before that: ")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        outcome.err.matches("error:").count() == 1
            && reported > 100
            && folder.dataset("case.h5", "t").1.len() >= reported
    );
    folder.on_ranks(2, &format!("{run} --resume")).succeeds();
    folder.duhamel(&format!("{run} -o alone.h5")).succeeds();
    folder.assert_close("case.h5", "alone.h5", "after a full disk");
}

/// That of docs/explanation/data-movement.md: 16·E·T·K·R·(1 − 1/P) in f64.
#[test]
fn the_bytes_exchanged_follow_the_formula() {
    let folder = Folder::new();
    for (preset, size, ranks, transforms, rows) in [
        ("2d", 128, 2, 4, 128),
        ("2d", 128, 4, 4, 128),
        ("3d", 32, 4, 8, 32 * 32),
    ] {
        let bench = format!(
            "bench navier-stokes-{preset} --set domain.size={size} --set time.scheme=etdrk4 --backend cpu --steps 2 --json"
        );
        let report: serde_json::Value =
            serde_json::from_str(&folder.on_ranks(ranks, &bench).succeeds().out).unwrap();
        assert_eq!(
            report["exchanged_bytes_per_step"],
            16 * 4 * transforms * ((size - 1) / 3 + 1) * rows / ranks * (ranks - 1)
        );
    }
}

#[test]
fn spectral_walls_match_one_process_and_resume_on_other_ranks() {
    Folder::with(CHANNEL).compare("--backend cpu", [2, 3]);
    let folder = Folder::with(crate::spectral_walls::CONVECTION);
    folder.compare("--backend cpu", 2..=4);
    folder
        .on_ranks(3, "run case.toml --overwrite --set time.end=2")
        .succeeds();
    folder.on_ranks(2, "run case.toml --resume").succeeds();
    folder.assert_close("case.h5", "alone.h5", "resumed");
    folder.compare("--backend cpu --set ensemble.parameters.Pr=[1,2,3]", [2]);
    folder
        .on_ranks(2, "run case.toml --overwrite --backend gpu")
        .says(2, &["does not split a grid with walls"]);
}
