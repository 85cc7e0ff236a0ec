//! A grid that a limit on the process has no room for is refused at the start.

use std::process::Command;

use crate::{Folder, Outcome};

fn run_under(folder: &Folder, limit: &str, size: &str) -> Outcome {
    let script = format!(
        "ulimit {limit} && exec \"$0\" run case.toml --backend cpu --overwrite --set domain.size={size}"
    );
    let mut shell = Command::new("sh");
    Outcome::of(
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_duhamel")])
            .current_dir(folder.path("")),
    )
}

#[test]
fn a_grid_past_a_ulimit_is_refused_and_a_smaller_one_runs() {
    let folder = Folder::new();
    for flag in ["-v", "-d"] {
        let limit = format!("{flag} 800000");
        run_under(&folder, &limit, "[4096,8192]").says(
            2,
            &[
                "4096 × 8192",
                &format!("is available under `ulimit {flag}`"),
            ],
        );
        run_under(&folder, &limit, "[32,32]").succeeds();
    }
}
