//! Starting from an earlier run. `tests/python/test_inputs.py` has the files that NumPy, h5py and
//! netCDF write.

use crate::{Folder, largest_difference};

const DECAY: &str = r#"
domain = { size = [12, 10], length = ["4*pi", "2*pi"], origin = [-1, 0.5] }
equation = { system = "dt(u) = -a*u", vector = ["u"], complex = ["u"] }
parameters.a = 1
initial.u = ["exp(i*(x - 2*y))", "2 + cos(x/2)"]
exact.u = ["exp(i*(x - 2*y) - a*t)", "(2 + cos(x/2))*exp(-a*t)"]
time = { step = 0.1, end = 1 }
output.every = 0.5
"#;

#[test]
fn a_new_run_starts_from_an_old_snapshot_on_any_grid() {
    let folder = Folder::new();
    folder.write("case.toml", DECAY);
    folder.duhamel("run case.toml -o old.h5").succeeds();
    for (size, more, start) in [
        ("[12,10]", "", 1.0),
        ("[31,64]", ",time=0.5", 0.5),
        ("[6,5]", ",index=0", 0.0),
    ] {
        let from = format!(
            "--set initial.u={{file='old.h5'{more}}} --set time.start={start} --set domain.size={size}"
        );
        let summary = folder.json(&format!(
            "run case.toml --overwrite --set time.end=2 {from}"
        ));
        assert!(
            summary["errors"]["u"].as_f64().unwrap() < 2e-15,
            "{size}: {summary}"
        );
    }
    let refusals = [
        (
            "initial.u.time=0.7",
            "has no such snapshot: it has 3, from t = 0 to 1",
        ),
        ("initial.u.dataset=v", "has no field `vx`; it has ux, uy"),
        ("initial.u.member=1", "is no ensemble"),
        (
            "domain.length=[6,6]",
            "has another box: along x its length is 12.5664 from -1",
        ),
    ];
    for (setting, said) in refusals {
        folder
            .duhamel(&format!(
                "run case.toml --overwrite --set initial.u={{file='old.h5'}} --set {setting}"
            ))
            .says(2, &["old.h5", said]);
    }
}

#[test]
fn an_ensemble_starts_from_an_ensemble_and_a_run_from_one_member() {
    let folder = Folder::new();
    let list = "--set ensemble.parameters.nu=[0.1,0.3]";
    folder
        .duhamel(&format!("run case.toml {list} -o old.h5"))
        .succeeds();
    let last = folder.dataset("old.h5", "u").1.split_off(3 * 64);
    folder
        .duhamel(&format!(
            "run case.toml {list} --set initial.u={{file='old.h5'}}"
        ))
        .succeeds();
    assert!(largest_difference(&folder.dataset("case.h5", "u").1[..64], &last) < 1e-15);
    folder
        .duhamel("run case.toml --overwrite --set initial.u={file='old.h5'}")
        .says(2, &["pick a `member` from 0 to 1"]);
    folder
        .duhamel("run case.toml --overwrite --set initial.u={file='old.h5',member=1}")
        .succeeds();
    assert!(largest_difference(&folder.dataset("case.h5", "u").1[..32], &last[32..]) < 1e-15);
}

#[test]
fn a_snapshot_of_a_later_format_is_refused() {
    let folder = Folder::new();
    folder.duhamel("run case.toml -o old.h5").succeeds();
    // It is changed in a copy, as another test's child process could inherit the lock on it.
    let copy = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&copy, folder.read("old.h5")).unwrap();
    hdf5::File::open_rw(&copy)
        .unwrap()
        .attr("format_version")
        .unwrap()
        .write_scalar(&99i64)
        .unwrap();
    folder.write("new.h5", std::fs::read(&copy).unwrap());
    folder
        .duhamel("run case.toml --set initial.u={file='new.h5'}")
        .says(2, &["new.h5", "version 99", "upgrade"]);
}
