//! Runs that are killed, stopped, starved of disk or extended, against the same run left alone.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::{Folder, Outcome, largest_difference};

/// A case under a multistep scheme, with CFL control and random forcing. It is chaotic, so any slip
/// would grow.
const STIRRED: &str = r#"
[domain]
size = [32, 24]
[equation]
preset = "navier-stokes-2d"
[parameters]
nu = 0.02
[initial]
omega = { random = { peak = 3, rms = 2 } }
[forcing]
omega = { random = { band = [3, 5], rate = 0.5 }, seed = 3 }
[time]
scheme = "elp3"
step = 0.01
cfl = 0.3
end = 1
[output]
every = 0.25
diagnostics_every = 0.05
"#;

fn stirred() -> Folder {
    let folder = Folder::new();
    folder.write("case.toml", STIRRED);
    folder
}

fn spawn(folder: &Folder, arguments: &str) -> Child {
    folder
        .command(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

fn wait_for(folder: &Folder, name: &str, run: &mut Child) {
    while !folder.path(name).exists() {
        assert!(run.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn fifty_kills_at_random_moments_change_no_value() {
    let folder = stirred();
    let run = "run case.toml --backend cpu --set time.end=60";
    let began = Instant::now();
    folder
        .duhamel(&format!("{run} --output whole.h5"))
        .succeeds();
    // Kills come within a tenth of a whole run, wherever in its work that is on this machine.
    let span = began.elapsed() / 10;
    let whole = folder.contents("whole.h5");
    let mut draws = std::iter::successors(Some(1u64), |state| {
        Some(state.wrapping_mul(6364136223846793005).wrapping_add(1))
    });
    let mut kills = 0;
    let mut most = 0;
    while kills < 50 {
        let mut child = spawn(&folder, &format!("{run} --resume --checkpoint-every 0.005"));
        std::thread::sleep(
            span.mul_f64((draws.nth(1).unwrap() >> 11) as f64 / (1u64 << 53) as f64),
        );
        child.kill().unwrap();
        match child.wait().unwrap().code() {
            None => kills += 1,
            Some(code) => {
                assert_eq!(code, 0);
                folder.assert_same_values("case.h5", "whole.h5");
                ["case.h5", "case.h5.checkpoint"]
                    .iter()
                    .for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
                most = 0;
            }
        }
        // Unless the kill fell within a commit, plain HDF5 reads the file as it is.
        if folder.path("case.h5").exists() && !folder.read("case.h5").ends_with(b"DUHAMEL1") {
            let found = folder.contents("case.h5");
            assert!(
                found
                    .iter()
                    .all(|(path, values)| whole[path].starts_with(values))
                    && found["/t"].len() >= most
            );
            most = found["/t"].len();
        }
    }
    folder.duhamel(&format!("{run} --resume")).succeeds();
    folder.assert_same_values("case.h5", "whole.h5");
    assert_eq!(
        folder.names(),
        [
            "case.h5",
            "case.h5.checkpoint",
            "case.toml",
            "whole.h5",
            "whole.h5.checkpoint"
        ]
    );
}

/// A limit of no time stops each run after one step, so every state of a run is restarted from.
#[test]
fn a_restart_after_any_step_is_exact() {
    let folder = stirred();
    let fixed = STIRRED
        .replace("cfl = 0.3", "")
        .replace("step = 0.01", "step = 0.015");
    let runs = [
        (
            STIRRED,
            "--backend cpu --set time.scheme=sbdf3 --precision f32",
        ),
        (
            STIRRED,
            "--backend cpu --set time.scheme=elp3-implicit --set time.tolerance=1e-3 --set output.diagnostics_every=0.037",
        ),
        (
            STIRRED,
            "--backend cpu --set ensemble.members=4 --set ensemble.parameters.nu=[0.02,0] --set output.compression=1",
        ),
        (
            &fixed,
            "--backend cpu --set time.tolerance=1e-4 --set forcing.omega=sin(x+30*t)",
        ),
        (
            &fixed,
            "--backend cpu --set time.scheme=leapfrog --set time.average_every=3 --set filter.order=8",
        ),
        (
            &fixed,
            "--backend cpu --set time.scheme=crank-nicolson --set ensemble.parameters.nu=[0.02,-3]",
        ),
        (
            &fixed,
            "--backend gpu --set time.scheme=elp2 --set time.end=0.07",
        ),
    ];
    for (case, flags) in runs {
        folder.write("case.toml", case);
        let run = format!("run case.toml --set time.end=0.27 {flags}");
        let whole = folder.json(&format!("{run} --overwrite --output whole.h5"));
        let mut summary = folder.json(&format!("{run} --overwrite --max-wall-time 0"));
        assert_eq!(summary["finished"], false);
        while summary["finished"] == false {
            summary = folder.json(&format!("{run} --resume --max-wall-time 0"));
            assert!(summary["steps"].as_u64().unwrap() <= 2);
        }
        folder.assert_same_values("case.h5", "whole.h5");
        assert_eq!(summary["diagnostics"], whole["diagnostics"], "{flags}");
        assert_eq!(
            folder.json(&format!("{run} --resume"))["diagnostics"],
            whole["diagnostics"]
        );
    }
}

#[test]
fn a_run_that_began_on_a_gpu_goes_on_there_exactly() {
    let folder = stirred();
    let run = "run case.toml --set time.cfl=0.05 --set output.diagnostics_every=0.25";
    folder
        .duhamel(&format!("{run} --backend gpu --output whole.h5"))
        .succeeds();
    folder
        .duhamel(&format!("{run} --backend gpu --set time.end=0.5"))
        .succeeds();
    for flags in ["--resume --max-wall-time 0", "--resume"] {
        folder.duhamel(&format!("{run} {flags}")).says(
            0,
            &["back end: gpu", "(auto: the run has been on it so far)"],
        );
    }
    folder.assert_same_values("case.h5", "whole.h5");
}

#[test]
fn a_finished_run_is_extended_exactly_and_on_another_back_end_to_rounding() {
    let folder = stirred();
    folder
        .duhamel("run case.toml --backend cpu --output whole.h5")
        .succeeds();
    for backend in ["cpu", "gpu"] {
        folder
            .duhamel("run case.toml --backend cpu --overwrite --set time.end=0.5")
            .succeeds();
        assert_eq!(
            folder
                .duhamel(&format!("run case.toml -q --resume --backend {backend}"))
                .succeeds()
                .err
                .matches("checkpoint")
                .count(),
            0
        );
        let [found, expected] = ["case.h5", "whole.h5"].map(|file| folder.dataset(file, "omega").1);
        assert!(largest_difference(&found, &expected) < 1e-13);
        if backend == "cpu" {
            folder.assert_same_values("case.h5", "whole.h5");
        }
    }
    folder
        .duhamel("run case.toml --resume --set time.end=2 --set output.every=0.3 --set output.diagnostics_every=0.3")
        .succeeds();
    assert_eq!(
        folder.dataset("case.h5", "t").1[4..],
        [1.0, 4.0 * 0.3, 5.0 * 0.3, 6.0 * 0.3, 2.0]
    );
}

#[test]
fn a_changed_case_is_refused_with_the_difference() {
    let folder = stirred();
    folder.duhamel("run case.toml").succeeds();
    let before = [folder.read("case.h5"), folder.read("case.h5.checkpoint")];
    let changes = [
        (
            "domain.size=[32,32]",
            "`domain.size` differs from the case that wrote this file: it is [32, 32] here and [32, 24] there",
        ),
        ("forcing.omega.seed=4", "`forcing.omega.seed` differs"),
        ("equation.velocity=[v,u]", "`equation.velocity` differs"),
        ("output.dtype=f32", "`output.dtype` differs"),
        ("time.end=0.5", "past time.end"),
    ];
    for (change, said) in changes {
        folder
            .duhamel(&format!(
                "run case.toml --resume --set time.end=2 --set {change}"
            ))
            .says(2, &[said]);
    }
    assert!(before == [folder.read("case.h5"), folder.read("case.h5.checkpoint")]);
}

#[test]
fn a_lost_or_damaged_checkpoint_is_named_and_the_run_still_goes_on() {
    let folder = stirred();
    folder.duhamel("run case.toml --output whole.h5").succeeds();
    folder
        .duhamel("run case.toml --output other.h5 --set parameters.nu=1")
        .succeeds();
    for said in [
        "is missing",
        "is damaged",
        "checksum",
        "is that of another case",
        "is ahead of the output",
    ] {
        folder
            .duhamel("run case.toml --overwrite --set time.end=0.5")
            .succeeds();
        let mut bytes = folder.read("case.h5.checkpoint");
        match said {
            "is damaged" => bytes.truncate(900),
            "checksum" => *bytes.iter_mut().nth_back(3000).unwrap() ^= 1,
            "is that of another case" => bytes = folder.read("other.h5.checkpoint"),
            _ => bytes = folder.read("whole.h5.checkpoint"),
        }
        folder.write("case.h5.checkpoint", bytes);
        if said == "is missing" {
            std::fs::remove_file(folder.path("case.h5.checkpoint")).unwrap();
        }
        folder
            .duhamel("run case.toml --resume")
            .says(0, &[said, "goes on from the start"]);
        folder.assert_same_values("case.h5", "whole.h5");
    }
}

#[test]
fn any_changed_bit_of_a_checkpoint_is_noticed() {
    let folder = stirred();
    folder
        .duhamel("run case.toml --set time.end=0.1")
        .succeeds();
    let files = ["case.h5", "case.h5.checkpoint"].map(|name| folder.read(name));
    for place in (850..2400).step_by(97) {
        let mut damaged = files[1].clone();
        damaged[place] ^= 1 << (place % 8);
        folder.write("case.h5", &files[0]);
        folder.write("case.h5.checkpoint", damaged);
        folder
            .duhamel("run case.toml --set time.end=0.15 --resume")
            .says(0, &["does not match its checksum"]);
    }
}

#[test]
fn the_checkpoint_of_a_moved_output_is_kept() {
    let folder = stirred();
    folder
        .duhamel("run case.toml --set time.end=0.1")
        .succeeds();
    let checkpoint = folder.read("case.h5.checkpoint");
    std::fs::rename(folder.path("case.h5"), folder.path("moved.h5")).unwrap();
    folder
        .duhamel("run case.toml --resume --max-wall-time 0")
        .says(0, &["starts afresh", "case.h5.checkpoint.old"]);
    assert_eq!(folder.read("case.h5.checkpoint.old"), checkpoint);
}

#[test]
fn a_diagnostic_that_stops_a_run_can_be_given_up() {
    let folder = Folder::new();
    folder
        .duhamel("run case.toml --set diagnostics.root=mean(sqrt(0.15-t)) --set diagnostics.square=mean(u^2)")
        .says(1, &["take it out"]);
    folder.duhamel("run case.toml --resume").succeeds();
    let finite = |name: &str| {
        folder
            .dataset("case.h5", name)
            .1
            .iter()
            .map(|value| value.is_finite())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (finite("diagnostics/root"), finite("diagnostics/energy")),
        (vec![true, true, false, false], vec![true; 4])
    );
    assert_eq!(
        finite("spectra/square").len(),
        finite("spectra/energy").len()
    );
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_a_checkpoint_of_where_the_run_was() {
    use std::os::unix::process::ExitStatusExt;
    let folder = stirred();
    let run = "run case.toml --backend cpu --set output.every=1 --checkpoint-every 1h";
    for (name, number) in [("TERM", 15), ("INT", 2)] {
        // As in a script's background job, where the shell has SIGINT ignored.
        let script = format!("trap '' INT; exec \"$0\" {run} --quiet --set time.end=1e5");
        let mut shell = Command::new("sh");
        let mut child = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_duhamel")])
            .current_dir(folder.path(""))
            .spawn()
            .unwrap();
        wait_for(&folder, "case.h5", &mut child);
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        let reached: f64 = folder.with_file("case.h5.checkpoint", |file| {
            file.attr("time").unwrap().read_scalar().unwrap()
        });
        assert!(
            reached > 0.0
                && reached >= *folder.dataset("case.h5", "diagnostics/t").1.last().unwrap()
        );
        let run = format!("{run} --set time.end={}", reached + 1.0);
        folder.duhamel(&format!("{run} --resume")).succeeds();
        folder
            .duhamel(&format!("{run} --overwrite --output whole.h5"))
            .succeeds();
        folder.assert_same_values("case.h5", "whole.h5");
        std::fs::remove_file(folder.path("case.h5")).unwrap();
    }
}

#[test]
fn a_running_file_can_be_drawn_and_cannot_be_written_by_a_second_run() {
    let folder = stirred();
    let mut child = spawn(
        &folder,
        "run case.toml --backend cpu --set time.end=1e5 --set output.every=5 --checkpoint-every 0",
    );
    wait_for(&folder, "case.h5.checkpoint", &mut child);
    let second = ["", " --resume", " --overwrite"]
        .map(|flag| folder.duhamel(&format!("run case.toml{flag}")));
    let drawn = ["series", "field", "spectra", "flux"]
        .map(|kind| folder.duhamel(&format!("plot case.h5 --kind {kind}")));
    assert!(child.try_wait().unwrap().is_none());
    child.kill().and_then(|()| child.wait()).unwrap();
    second
        .into_iter()
        .for_each(|outcome| _ = outcome.says(2, &["case.h5: another run is writing it"]));
    for outcome in drawn {
        outcome.succeeds();
    }
}

/// The disk is a small tmpfs. Where the system lets no user mount one, a limit on files stands in
/// for it.
#[cfg(unix)]
#[test]
fn a_full_disk_loses_no_snapshot_that_was_reported() {
    let folder = stirred();
    let run = "run case.toml --backend cpu --set time.end=15";
    folder
        .duhamel(&format!("{run} --output whole.h5"))
        .succeeds();
    std::fs::create_dir(folder.path("disk")).unwrap();
    let on_tmpfs = |script: &str| {
        let mut command = Command::new("unshare");
        command
            .args(["-rm", "sh", "-c", script])
            .current_dir(folder.path(""));
        command
    };
    let can_mount = on_tmpfs("mount -t tmpfs none disk")
        .output()
        .is_ok_and(|output| output.status.success());
    for (kibibytes, interval) in (200..480).step_by(20).zip(["1h", "0"].into_iter().cycle()) {
        let rest = format!(
            "\"$0\" {run} --checkpoint-every {interval} --output disk/case.h5; code=$?; mv disk/* .; exit $code"
        );
        let mut command = on_tmpfs(&format!(
            "mount -t tmpfs -o size={kibibytes}k none disk; {rest}"
        ));
        if !can_mount {
            command = Command::new("sh");
            command
                .args(["-c", &format!("ulimit -f {}; {rest}", 2 * kibibytes)])
                .current_dir(folder.path(""));
        }
        let outcome = Outcome::of(command.arg(env!("CARGO_BIN_EXE_duhamel")))
            .says(1, &["cannot write disk/case.h5"]);
        let found = folder.contents("case.h5");
        let whole = folder.contents("whole.h5");
        outcome.says(1, &[&format!("before that: {}\n", found["/t"].len())]);
        assert!(
            found["/t"].len() > 3
                && found
                    .iter()
                    .all(|(path, values)| whole[path].starts_with(values))
        );
        folder.duhamel(&format!("{run} --resume")).succeeds();
        folder.assert_same_values("case.h5", "whole.h5");
        std::fs::remove_file(folder.path("case.h5.checkpoint")).unwrap();
    }
}

/// Version 0.1.0 wrote the fixtures, to t = 0.3. They must never be written again.
#[test]
fn runs_of_format_2_are_drawn_and_go_on_from_their_checkpoints_of_format_1() {
    for (stem, flags) in [
        ("format-2", " --member 1 --time 0.2"),
        ("format-2-walls", ""),
    ] {
        let folder = Folder::new();
        for ending in ["toml", "h5", "h5.checkpoint"] {
            let fixture = format!("{}/tests/data/{stem}.{ending}", env!("CARGO_MANIFEST_DIR"));
            folder.write(&format!("case.{ending}"), std::fs::read(fixture).unwrap());
        }
        folder.duhamel(&format!("plot case.h5{flags}")).succeeds();
        let resumed = folder
            .duhamel("run case.toml --resume --set time.end=0.6")
            .succeeds();
        assert!(
            resumed.err.contains("t = 0.3 to 0.6") && !resumed.err.contains("checkpoint"),
            "{resumed:?}"
        );
        folder
            .duhamel("run case.toml --output whole.h5 --set time.end=0.6")
            .succeeds();
        let found = folder.contents("case.h5");
        let whole = folder.contents("whole.h5");
        for (path, bits) in found
            .iter()
            .filter(|(path, _)| !path.ends_with("failed_at"))
        {
            let [found, expected] = [bits, &whole[path]]
                .map(|bits| bits.iter().copied().map(f64::from_bits).collect::<Vec<_>>());
            // Some fields are stored in f32, and the machine that wrote them may round otherwise.
            assert!(
                largest_difference(&found, &expected) < 1e-6,
                "{stem}: {path}"
            );
        }
    }
}
