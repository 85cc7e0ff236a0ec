//! Faults in the keys for step control, forcing, output and ensembles.

use crate::Folder;

#[test]
fn each_is_refused_with_its_cause_and_its_place_and_nothing_is_written() {
    let white = |inside: &str| format!("forcing.u={{random={{{inside}}}}}");
    let faults: &[(&str, &str)] = &[
        ("time.cfl=0.5", "needs a velocity"),
        ("time.cfl=0 equation.velocity=u", "greater than zero"),
        (
            "equation.velocity=[u,u] time.cfl=1",
            "one component for each axis: 1, not 2",
        ),
        ("equation.velocity=i*u time.cfl=1", "must be real"),
        (
            "time.cfl=1 time.scheme=leapfrog",
            "leapfrog cannot vary its step",
        ),
        ("time.tolerance=1e-6 time.scheme=sbdf2", "sbdf2 has none"),
        ("time.tolerance=1e-9 precision=f32", "at least 1e-7 in f32"),
        (
            "time.min_step=1 time.max_step=0.1 time.tolerance=1e-3",
            "is above `time.max_step`",
        ),
        ("time.max_step=1e-20 time.tolerance=1e-3", "past the limit"),
        (&white("band=[2,1],rate=1"), "the lower first"),
        (&white("band=[1.2,1.8],rate=1"), "no mode to force"),
        (&white("band=[1,2]"), "`forcing.u.random.rate` is missing"),
        (&white("band=[1,2],rate=-1"), "greater than zero"),
        (
            &white("band=[1,2],rate=1,seed=1"),
            "belongs beside `random`",
        ),
        (&white("band=[1,2],rate=1,of='u^3'"), "mean of a quadratic"),
        (
            &white("band=[1,2],rate=1,of='u*dx(u)'"),
            "no plain sum of the squares of `u`",
        ),
        (
            &format!(
                "{} domain.size=[4000000,4000]",
                white("band=[1,1e9],rate=1")
            ),
            "past the limit",
        ),
        (
            "forcing.u={constant_power={band=[3,4],rate=1}}",
            "next to nothing there",
        ),
        (
            "forcing.u={randon={band=[3,4],rate=1}}",
            "did you mean `random`?",
        ),
        ("filter.cutoff=1", "from 0 to below 1"),
        ("diagnostics.loss=dissipation(u)", "mean of a quadratic"),
        ("diagnostics.loss=flux(loss)", "depends on itself"),
        ("output.fields.u=2*u", "which has that already"),
        ("output.fields.x=u", "which has that already"),
        ("output.fields_every=0.1", "there are none"),
        ("output.diagnostics_every=1e-12", "past the limit"),
        ("output.size=64", "limit of 32"),
        ("output.compression=lzf", "gzip"),
        ("output.dtype=f16", "unknown dtype"),
        ("parameters.nu=[1,2]", "[ensemble.parameters]"),
        ("ensemble.members=1e6", "limit of 65535"),
        (
            "ensemble.members=3 ensemble.parameters.nu=[1,2]",
            "multiple of the 2 values",
        ),
        ("ensemble.parameters.mu=[1,2]", "nothing uses"),
        ("ensemble.parameters.nu=[]", "must list from 1 value"),
        (
            "ensemble.parameters.a=[1] ensemble.parameters.nu=[1,2]",
            "side by side",
        ),
        (
            "ensemble.parameters.nu=[1,2] time.step=nu/100",
            "the times or the scheme",
        ),
        ("ensemble.parameters.nu=[1,2] domain.length=nu", "the grid"),
        (
            "initial.u=1/(x-nu) ensemble.parameters.nu=[1,0]",
            "in member 1 (nu = 0)",
        ),
        ("initial.u={file='none.npy'}", "none.npy cannot be read"),
        (
            "initial.u={file='case.toml'}",
            "no line that is all numbers",
        ),
        ("initial.u={file='.'}", "not a regular file"),
    ];
    let folder = Folder::new();
    for (settings, cause) in faults {
        let outcome = folder
            .duhamel(&format!(
                "run case.toml --set {}",
                settings.replace(' ', " --set ")
            ))
            .says(2, &[cause]);
        assert!(
            ["--set ", "case.toml"]
                .iter()
                .any(|place| outcome.err.contains(place)),
            "{outcome:?}"
        );
    }
    folder
        .duhamel("run case.toml --max-wall-time soon")
        .says(2, &["--max-wall-time", "90m"]);
    folder
        .duhamel("run case.toml --set ensemble.members=60000 --set domain.size=1e6")
        .says(2, &["an ensemble of 60000", "memory"]);
    assert_eq!(folder.names(), ["case.toml"]);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_be_one_of_several_ranks() {
    let folder = Folder::new();
    let launched = |count: &str, rank: &str| {
        crate::Outcome::of(
            folder
                .command("run case.toml")
                .env("OMPI_COMM_WORLD_SIZE", count)
                .env("OMPI_COMM_WORLD_RANK", rank),
        )
    };
    launched("4", "0").says(2, &["launched as 4 ranks", "--features mpi"]);
    assert_eq!(launched("4", "3").says(2, &[]).err, "");
    assert_eq!(folder.names(), ["case.toml"]);
    launched("1", "0").succeeds();
}
