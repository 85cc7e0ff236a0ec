//! An ensemble's file, and output for training sets.

use serde_json::json;

use crate::{Folder, largest_difference};

#[test]
fn the_file_has_an_axis_over_members_and_marks_one_that_fails() {
    let folder = Folder::new();
    let run = "run case.toml --set time.end=1 --set output.every=0.25";
    for backend in ["cpu", "gpu"] {
        let flags =
            format!("--backend {backend} --overwrite --set ensemble.parameters.nu=[0.1,-1,0.2]");
        let outcome = folder
            .duhamel(&format!("{run} {flags} --json"))
            .says(0, &["member 1 (nu = -1) is marked as failed"]);
        let summary: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
        assert_eq!(
            (
                &summary["failed_members"],
                &summary["diagnostics"]["energy"][1]
            ),
            (&json!([1]), &json!(null))
        );
        let (shape, u) = folder.dataset("case.h5", "u");
        let failed_at = folder.dataset("case.h5", "ensemble/failed_at").1;
        assert_eq!(
            (shape, folder.dataset("case.h5", "ensemble/nu").1),
            (vec![5, 3, 32], vec![0.1, -1.0, 0.2])
        );
        assert!(
            failed_at[0].is_nan() && (0.25..0.75).contains(&failed_at[1]) && failed_at[2].is_nan(),
            "{failed_at:?}"
        );
        assert!(
            u[4 * 96 + 32..][..32].iter().all(|value| value.is_nan())
                && u[32..64].iter().all(|value| value.is_finite())
        );

        folder
            .duhamel(&format!(
                "{run} --backend {backend} --overwrite -o alone.h5 --set parameters.nu=0.2"
            ))
            .succeeds();
        for name in ["u", "diagnostics/energy", "spectra/energy"] {
            let (shape, values) = folder.dataset("case.h5", name);
            let last: Vec<f64> = values
                .chunks(shape[2..].iter().product())
                .skip(2)
                .step_by(3)
                .flatten()
                .copied()
                .collect();
            assert_eq!(last, folder.dataset("alone.h5", name).1, "{name}");
        }
    }
    assert!(
        folder
            .duhamel("plot case.h5 --member 1")
            .succeeds()
            .out
            .contains("case-1-u.png")
    );
    folder
        .duhamel("plot case.h5 --member 3")
        .says(2, &["no member 3"]);
    folder
        .duhamel("check case.toml --set ensemble.parameters.nu=[0.1,0.2]")
        .succeeds();
}

#[test]
fn dispatches_do_not_grow_with_the_members() {
    let folder = Folder::new();
    let list: Vec<String> = (1..=12).map(|index| format!("{index}e-3")).collect();
    let list = format!("ensemble.parameters.nu=[{}]", list.join(","));
    let counts = ["ensemble.members=1", "ensemble.members=40", &list].map(|setting| {
        let bench = folder.json(&format!(
            "bench navier-stokes-2d --set domain.size=64 --backend gpu --steps 2 --set {setting}"
        ));
        bench["dispatches_per_step"].as_u64().unwrap()
    });
    assert_eq!(counts, [3; 3]);
}

#[test]
fn output_can_be_single_coarse_and_compressed() {
    let folder = Folder::new();
    let case = r#"
        domain.size = [96, 64]
        equation.system = "dt(u) = -u"
        initial.u = "cos(3*x - y) + sin(20*x)"
        time = { step = 0.5, end = 5 }
        output = { every = 0.5, fields.square = "u^2" }
    "#;
    folder.write("case.toml", case);
    folder
        .duhamel("run case.toml --set output.size=[16,8] --set output.dtype=f32")
        .succeeds();
    let read = |name: &str| folder.dataset("case.h5", name).1;
    let x = read("x");
    let y = read("y");
    let wave = |at: usize| (3.0 * x[at / 8 % 16] - y[at % 8]).cos();
    let decay = |at: usize| (-0.5 * (at / 128) as f64).exp();
    let expected: Vec<f64> = (0..11 * 128).map(|at| wave(at) * decay(at)).collect();
    assert!((1e-9..6e-8).contains(&largest_difference(&read("u"), &expected)));
    let expected: Vec<f64> = (0..11 * 128)
        .map(|at| (wave(at).powi(2) + 0.5) * decay(at).powi(2))
        .collect();
    assert!(largest_difference(&read("square"), &expected) < 1.2e-7);

    for (file, flag) in [("plain.h5", "false"), ("small.h5", "true")] {
        folder
            .duhamel(&format!(
                "run case.toml -o {file} --set output.dtype=f32 --set output.compression={flag}"
            ))
            .succeeds();
    }
    folder.assert_same_values("plain.h5", "small.h5");
    assert!(3 * folder.read("small.h5").len() < folder.read("plain.h5").len());
}

#[test]
fn a_member_that_grows_without_bound_does_not_hold_the_step_down() {
    let keys = "domain.size = [16]; initial.u = 'sin(x)/10'; equation.velocity = 'u'; ensemble.parameters.nu = [0.1, -1e4]; \
                time = { step = 0.01, cfl = 0.3, end = 0.3 }";
    let summary = Folder::with(&crate::typed("dt(u) = nu*lap(u) - u*dx(u)", keys))
        .json("run case.toml --max-wall-time 60");
    assert!(
        summary["finished"] == true && summary["steps"].as_u64().unwrap() < 3000,
        "{summary}"
    );
}
