//! Runs the command on other drivers: SwiftShader, Khronos's detectors of races, and a software
//! adapter that poses as a card.
//!
//! `make test-drivers` fetches and builds those, and names their folder in `DUHAMEL_TEST_DRIVERS`.

mod auto;
mod detectors;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

const NVIDIA_WORKGROUP_BYTES: u32 = 48 << 10;
const AMD_WORKGROUP_BYTES: u32 = 64 << 10;

fn tool(name: &str) -> PathBuf {
    let folder =
        std::env::var_os("DUHAMEL_TEST_DRIVERS").expect("run these tests by `make test-drivers`");
    Path::new(&folder).join(name)
}

/// The `duhamel` command in a folder, with `cache/` in that as the user's cache folder.
struct Duhamel(Command);

/// What the command printed, on both streams.
struct Printed {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Duhamel {
    /// `arguments` are split at spaces. The `driver` is `lavapipe`, `swiftshader` or `card`.
    fn on(driver: &str, folder: &Path, arguments: &str) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_duhamel"));
        command.args(arguments.split(' ')).current_dir(folder);
        command
            .env_remove("VK_DRIVER_FILES")
            .env("VK_ICD_FILENAMES", tool(&format!("{driver}.json")));
        command
            .env("CARD_DRIVER", "libvulkan_lvp.so")
            .env("XDG_CACHE_HOME", folder.join("cache"));
        // Mesa keeps its compiled shaders apart, so that the tests share them.
        command.env("MESA_SHADER_CACHE_DIR", tool("shader-cache"));
        Self(command)
    }

    fn with(mut self, variable: &str, value: impl AsRef<std::ffi::OsStr>) -> Self {
        self.0.env(variable, value);
        self
    }

    /// `tests/drivers/fault.c` lists the faults.
    fn with_fault(self, fault: &str) -> Self {
        self.with("FAULT", fault)
            .with("FAULT_LOADER", tool("loader.so"))
            .with("LD_LIBRARY_PATH", tool("fault"))
    }

    fn run(mut self) -> Printed {
        let output = self.0.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Printed {
            code: output.status.code(),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }
}

impl Printed {
    /// Asserts that the command exited with `code`, and said each of `parts` on standard error.
    #[track_caller]
    fn says(self, code: i32, parts: &[&str]) -> Self {
        let is_right = self.code == Some(code) && parts.iter().all(|part| self.err.contains(part));
        assert!(
            is_right,
            "wanted exit {code} and {parts:?}, got {:?} and:\n{}\n{}",
            self.code, self.out, self.err
        );
        self
    }

    /// The JSON that the command printed. A detector may print lines of its own around that.
    #[track_caller]
    fn json(&self) -> Value {
        let line = self.out.lines().find(|line| line.starts_with("{\""));
        serde_json::from_str(line.expect(&self.err)).unwrap()
    }
}

fn folder_with(case: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    folder
}

#[test]
fn a_report_fails_on_a_gpu_that_computes_wrongly() {
    let folder = folder_with("");
    let printed = Duhamel::on("swiftshader", folder.path(), "gpu-report --quick --json")
        .with_fault("arithmetic")
        .run();
    let report = printed.says(1, &["cases failed on SwiftShader"]).json();
    assert_eq!(report["passed"], false);
    let is_caught = |case: &Value| {
        case["failure"].is_string()
            || case["difference"]
                .as_f64()
                .is_none_or(|difference| difference > 1e-3)
    };
    for case in report["cases"].as_array().unwrap() {
        // The sparse kernel alone has no subtraction.
        if case["name"] != "sparse matrices" {
            assert!(is_caught(case), "{case}");
        }
    }
}

#[test]
fn a_case_past_the_memory_budget_is_refused() {
    let folder = folder_with("");
    let run = |case: &str, budget: &str| {
        let arguments = format!(
            "run {case} --backend gpu --overwrite --set time.end=1e-3 --set time.step=1e-3"
        );
        Duhamel::on("card", folder.path(), &arguments)
            .with("CARD_BUDGET_BYTES", budget)
            .run()
    };
    let flow = "navier-stokes-2d --set domain.size=768";
    run(flow, "20000000").says(2, &["on the GPU, more than it has free", "--backend cpu"]);
    run(flow, "200000000").says(0, &["back end: gpu"]);
    run("rayleigh-benard", "10000000")
        .says(2, &["on the GPU, more than it has free", "--backend cpu"]);
    // No array is too large here, but the buffer of the commands is.
    run("burgers", "1000000").says(1, &["the GPU has run out of memory"]);
}

#[test]
fn a_case_that_only_just_fits_the_budget_waits_at_every_step() {
    let folder = folder_with("");
    let flags = "navier-stokes-2d --backend gpu --set domain.size=512 --set time.step=1e-5 \
                 --set time.max_step=1e-5 --set time.cfl=1";
    let explanation = Duhamel::on("lavapipe", folder.path(), &format!("explain {flags}"))
        .run()
        .says(0, &[])
        .out;
    let (_, memory) = explanation.split_once("memory: ").unwrap();
    let (mebibytes, _) = memory.split_once(" MiB").unwrap();
    let mebibytes: f64 = mebibytes.parse().unwrap();
    // The copy of the state and its history takes 2.7 MiB of that memory, and the program asks for
    // at most 95% of a budget.
    let budget = (mebibytes - 1.0) / 0.95 * f64::from(1 << 20);
    let run = Duhamel::on(
        "card",
        folder.path(),
        &format!("run {flags} --set time.end=1e-4"),
    );
    run.with("CARD_BUDGET_BYTES", format!("{budget:.0}"))
        .run()
        .says(0, &["back end: gpu"]);
    let refused = Duhamel::on(
        "card",
        folder.path(),
        &format!("run {flags} --set time.end=1e-4 --overwrite"),
    );
    refused
        .with("CARD_BUDGET_BYTES", format!("{:.0}", 0.8 * budget))
        .run()
        .says(2, &["more than it has free"]);
}
