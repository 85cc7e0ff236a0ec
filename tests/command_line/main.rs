//! Runs the binary as a user would.

mod ambiguities;
mod bad_input;
mod blow_ups;
mod budgets;
mod commands;
mod coordinates;
mod dynamics;
mod encodings;
mod ensembles;
mod fields;
mod files;
mod hints;
mod jumps_in_time;
mod measured_errors;
#[cfg(target_os = "linux")]
mod memory_limits;
mod own_fields;
mod pictures;
mod profiles;
#[cfg(feature = "mpi")]
mod ranks;
mod refused_runs;
mod remedies;
mod resolution;
mod restart;
mod sparse;
mod spectral_walls;
mod splitting;
mod studies;
mod traps;
mod warnings;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

const CASE: &str = r#"[domain]
size = [32]

[equation]
system = """
flux = u^2/2
dt(u) = nu*lap(u) - dx(flux)
"""

[parameters]
nu = 1e-1

[initial]
u = "sin(x) - 0.5"

[time]
scheme = "elp3"
step = 0.01
end = 0.25

[output]
every = 0.1

[diagnostics]
energy = "mean(flux)"
"#;

/// An empty folder with `CASE` in it as case.toml.
struct Folder(tempfile::TempDir);

#[derive(Debug)]
struct Outcome {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        Self::with(CASE)
    }

    fn with(case: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("case.toml", case);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Prepares the command to run in this folder. `arguments` are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_duhamel"));
        command
            .args(arguments.split(' '))
            .current_dir(self.0.path());
        command
    }

    fn duhamel(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.duhamel(&format!("{arguments} --json")).succeeds().out).unwrap()
    }

    fn dataset(&self, file: &str, name: &str) -> (Vec<usize>, Vec<f64>) {
        self.with_file(file, |file| {
            let dataset = file.dataset(name).unwrap();
            (dataset.shape(), dataset.read_raw().unwrap())
        })
    }

    /// The bits of every value of every dataset, by its path.
    fn contents(&self, name: &str) -> BTreeMap<String, Vec<u64>> {
        self.with_file(name, |file| {
            let groups = file
                .groups()
                .unwrap()
                .into_iter()
                .chain([file.as_group().unwrap()]);
            let bits = |dataset: hdf5::Dataset| {
                let pairs = || {
                    dataset
                        .read_raw::<duhamel::Complex64>()
                        .map(|values| values.iter().flat_map(|z| [z.re, z.im]).collect())
                };
                (
                    dataset.name(),
                    dataset
                        .read_raw()
                        .or_else(|_| pairs())
                        .unwrap()
                        .into_iter()
                        .map(f64::to_bits)
                        .collect(),
                )
            };
            groups
                .flat_map(|group| group.datasets().unwrap())
                .map(bits)
                .collect()
        })
    }

    #[track_caller]
    fn assert_same_values(&self, first: &str, second: &str) {
        let first = self.contents(first);
        let second = self.contents(second);
        assert_eq!(
            first.keys().collect::<Vec<_>>(),
            second.keys().collect::<Vec<_>>()
        );
        first
            .iter()
            .for_each(|(path, values)| assert!(*values == second[path], "{path} differs"));
    }

    /// Calls `read` on a copy of an HDF5 file, because a child that another test starts meanwhile
    /// would inherit the file's lock.
    fn with_file<T>(&self, name: &str, read: impl FnOnce(&hdf5::File) -> T) -> T {
        let copy = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&copy, self.read(name)).unwrap();
        read(&hdf5::File::open(&copy).unwrap())
    }
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self
    }

    /// Asserts that the command exited with `code`, and printed each of `parts` on standard error.
    #[track_caller]
    fn says(self, code: i32, parts: &[&str]) -> Self {
        let is_right = self.code == Some(code) && parts.iter().all(|part| self.err.contains(part));
        assert!(
            is_right,
            "wanted exit {code} and {parts:?}, got {:?} and:\n{}",
            self.code, self.err
        );
        self
    }
}

/// The largest difference between `found` and `expected`, or NaN if any difference is NaN.
#[track_caller]
fn largest_difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    found
        .iter()
        .zip(expected)
        .map(|(a, b)| (a - b).abs())
        .max_by(f64::total_cmp)
        .unwrap()
}

/// `CASE` with one part replaced.
#[track_caller]
fn case_with(old: &str, new: &str) -> String {
    assert!(CASE.contains(old), "{old}");
    CASE.replacen(old, new, 1)
}

/// A case with this `system`. Its other keys are dotted, and separated by semicolons.
fn typed(system: &str, keys: &str) -> String {
    format!(
        "equation.system = \"\"\"{system}\"\"\"\n{}\n",
        keys.replace("; ", "\n")
    )
}

/// Runs a case and returns its standard error. The run must exit with `code`.
#[track_caller]
fn said(case: &str, code: i32, parts: &[&str]) -> String {
    Folder::with(case)
        .duhamel("run case.toml --quiet")
        .says(code, parts)
        .err
}

/// The summary of a run that gets no warning.
#[track_caller]
fn silent(case: &str) -> serde_json::Value {
    let outcome = Folder::with(case)
        .duhamel("run case.toml --quiet --json")
        .succeeds();
    assert_eq!(outcome.err, "", "{case}");
    serde_json::from_str(&outcome.out).unwrap()
}

/// The text of a `message` from `before` to the next `after`.
#[track_caller]
fn between<'a>(message: &'a str, before: &str, after: &str) -> &'a str {
    let rest = message
        .split_once(before)
        .unwrap_or_else(|| panic!("no {before:?} in {message}"))
        .1;
    rest.split_once(after)
        .unwrap_or_else(|| panic!("no {after:?} in {rest}"))
        .0
}

#[track_caller]
fn assert_near(found: &serde_json::Value, expected: f64, bound: f64) {
    assert!(
        (found.as_f64().unwrap() - expected).abs() <= bound,
        "{found} is not within {bound:e} of {expected}"
    );
}
