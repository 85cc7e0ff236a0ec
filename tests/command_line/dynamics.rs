//! The commands for steady states, eigenvalues and orbits, their files and their pictures.

use std::f64::consts::PI;

use crate::{Folder, assert_near, typed};

const KEYS: &str = "domain.size = [24]; domain.length = [\"pi\"]; domain.boundary = [\"walls\"]; \
                    boundary.x = \"u = 0\"; parameters.r = 0.5; initial.u = \"0\"; \
                    diagnostics.top = \"max(u)\"";

fn pitchfork() -> Folder {
    Folder::with(&typed("dt(u) = lap(u) + r*u - u^3", KEYS))
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn each_command_prints_its_numbers_and_writes_a_file_that_plot_reads() {
    let folder = pitchfork();
    let modes = folder.json("eigenmodes case.toml --count 2");
    assert_near(&modes["eigenvalue"][1][0], -3.5, 1e-9);
    assert_near(&folder.json("onset case.toml r")["r"], 1.0, 1e-10);
    assert_near(
        &folder.json("optimal-growth case.toml --time 2")["gain"],
        (-2f64).exp(),
        1e-12,
    );
    let state = folder.json("steady case.toml --set parameters.r=2 --set initial.u=sin(x)");
    assert_near(&state["residual"], 0.0, 1e-11);
    for (command, pictures) in [
        (
            "eigenmodes",
            "case-eigenmodes-eigenvalue.png\ncase-eigenmodes-u-re.png\n",
        ),
        ("onset", "case-onset-u-re.png\n"),
        ("optimal-growth", "case-optimal-growth-u.png\n"),
        ("steady", "case-steady-u.png\n"),
    ] {
        let plotted = folder
            .duhamel(&format!("plot case-{command}.h5"))
            .succeeds();
        assert_eq!(plotted.out, pictures);
    }

    // A steady state's file is a case that starts from it, and a case can read its fields too.
    let about_state = folder.json("eigenmodes case-steady.h5 --count 1");
    assert_eq!(about_state["warnings"].as_array().unwrap().len(), 0);
    let again = "eigenmodes case.toml --count 1 --overwrite --set parameters.r=2";
    for start in [
        "--start case-steady.h5",
        "--set initial.u={file='case-steady.h5'}",
    ] {
        let same = folder.json(&format!("{again} {start}"));
        let expected = about_state["eigenvalue"][0][0].as_f64().unwrap();
        assert_near(&same["eigenvalue"][0][0], expected, 1e-12);
    }
    folder
        .duhamel("onset case.toml r")
        .says(2, &["exists", "--overwrite"]);
}

#[test]
fn a_branch_is_listed_switched_and_drawn_with_its_unstable_part_dashed() {
    let folder = pitchfork();
    let listed = folder
        .duhamel("continuation case.toml r --bounds 0,2 -o flat.h5")
        .succeeds();
    assert_eq!(listed.out.lines().count(), 4, "{}", listed.out);
    let row = listed
        .out
        .lines()
        .find(|row| row.contains("branch"))
        .unwrap();
    let point = row.split_whitespace().next().unwrap();
    let switch =
        format!("continuation case.toml r --bounds 0,2 --start flat.h5 --point {point} -o bent.h5");
    let bent = folder.json(&switch);
    assert!(bent["norm"][0].as_f64().unwrap() > 0.5);

    let strokes = |name: &str| {
        folder
            .duhamel(&format!("plot {name}.h5 --field norm -o {name}.svg"))
            .succeeds();
        let pieces = folder.dataset(&format!("{name}.h5"), "r").1.len() - 1;
        let paths = text(&folder, &format!("{name}.svg"))
            .matches("#1f77b4")
            .count();
        paths as f64 / pieces as f64
    };
    assert_eq!(strokes("bent"), 1.0);
    assert!(strokes("flat") > 1.2);
    let moved = folder.json("steady case.toml --start bent.h5 --point 0 --set parameters.r=0.5");
    assert_near(&moved["top"], 0.0, 1e-12);
    folder
        .duhamel("plot bent.h5 --point 0 -o end.svg")
        .succeeds();
    assert!(text(&folder, "end.svg").contains("r = 2"));
    folder
        .duhamel("steady case.toml --start flat.h5")
        .says(2, &["--point"]);
    folder
        .duhamel("plot bent.h5 --point 9999")
        .says(2, &["there is no point 9999"]);
}

#[test]
fn lists_of_wavenumbers_and_orbits_have_their_axes() {
    let keys = "domain.size = [8]; equation.complex = [\"A\"]; initial.A = \"0\"; time.step = 0.02";
    let folder = Folder::with(&typed("dt(A) = A + lap(A) - (1 + 2*i)*abs(A)^2*A", keys));
    let relation = folder.json("eigenmodes case.toml --wavenumber x=0:2:5 --count 1");
    assert_near(&relation["kx"][3], 1.5, 0.0);
    assert_near(&relation["eigenvalue"][3][0][0], -1.25, 1e-14);
    folder
        .duhamel("plot case-eigenmodes.h5 -o relation.svg")
        .succeeds();
    assert!(text(&folder, "relation.svg").contains("growth rate"));
    folder
        .duhamel("eigenmodes case.toml --wavenumber 2")
        .says(2, &["x=1.5"]);

    let orbit = folder.json("orbit case.toml --period 3 --set initial.A=0.9");
    assert_near(&orbit["period"], PI, 1e-6);
    assert_eq!(folder.dataset("case-orbit.h5", "t").0, [61]);
    let plotted = folder.duhamel("plot case-orbit.h5").succeeds();
    assert!(plotted.out.contains("case-orbit-multiplier.png"));
    folder
        .duhamel("run case.toml")
        .says(2, &["`time.end` is missing"]);
}

#[test]
fn a_branch_that_fails_leaves_what_it_had_in_its_file() {
    let keys = "domain.size = [8]; parameters.p = 1; initial.u = \"1\"";
    let folder = Folder::with(&typed("dt(u) = lap(u) + p - sqrt(u)", keys));
    folder
        .duhamel("continuation case.toml p --bounds -1,2")
        .says(1, &["cannot be followed", "is in case-continuation.h5"]);
    assert_eq!(
        folder.dataset("case-continuation.h5", "p").1.last(),
        Some(&2.0)
    );
}
