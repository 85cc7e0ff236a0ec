//! Cases that run, and do not do what they seem to say.

use crate::{Folder, assert_near, between, said, silent, typed};

const SHORT: &str = "time = { step = 0.01, end = 0.02 }";

fn line(system: &str, keys: &str) -> String {
    typed(system, &format!("domain.size = 64; {SHORT}; {keys}"))
}

#[test]
fn each_gets_a_warning_and_its_remedy_does_not() {
    let flow = |preset: &str, keys: &str| {
        format!(
            "equation.preset = '{preset}'\ndomain.size = [64, 64]\ninitial.omega = 0\n{SHORT}\n{keys}"
        )
    };
    let stirred = |of: &str| {
        let forcing = format!("forcing.u = {{ random = {{ band = [2, 3], rate = 1{of} }} }}");
        line(
            "dt(u) = 0",
            &format!("initial.u = 0; diagnostics.energy = 'mean(dx(u)^2)'; {forcing}"),
        )
    };
    let set = |keys: &str| {
        line(
            "dt(u) = 0",
            &format!("initial.u = {{ random = {{}}, seed = 1 }}; ensemble.members = 3{keys}"),
        )
    };
    let peak = |peak: u32| {
        line(
            "dt(u) = 0",
            &format!("initial.u = {{ random = {{ peak = {peak} }} }}"),
        )
    };
    let of_wave = |term: &str| line(&format!("dt(u) = {term}"), "initial.u = '1 + sin(x)'");
    let noisy = |rate: u32| {
        line(
            &format!("dt(u) = -{rate}*u"),
            "initial.u = 0; forcing.u.random = { band = [2, 3], rate = 1 }",
        )
    };
    let slaved = |scheme: &str, step: f64| {
        let time = format!("time = {{ scheme = '{scheme}', step = {step}, end = 2 }}");
        typed(
            "dt(u) = lap(u) + 100*sin(10*x)",
            &format!("domain.size = 32; initial.u = 'sin(10*x)'; {time}"),
        )
    };
    let heated = |scheme: &str| {
        let keys = "domain = { size = 32, length = 1, boundary = 'walls' }; boundary.x = 'u = 0'; initial.u = 'x*(1 - x)/2'";
        typed(
            "dt(u) = lap(u) + 1",
            &format!("{keys}; time = {{ scheme = '{scheme}', step = 0.1, end = 2 }}"),
        )
    };
    let long = "domain.length = [20, 1]\n";
    let traps = [
        (
            flow("forced-turbulence-2d", ""),
            "this run is unforced",
            flow("forced-turbulence-2d", "[forcing]"),
        ),
        (
            stirred(""),
            "`rate` is that of the diagnostic `energy`",
            stirred(", of = 'energy'"),
        ),
        (set(""), "repeats members", set("; seed = 1")),
        (
            of_wave("0") + "seed = 1",
            "nothing in this case is random",
            of_wave("0"),
        ),
        (peak(400), "`random.peak` is 400", peak(10)),
        (
            of_wave("average(u) - u"),
            "is not the mean",
            of_wave("smooth(u) - lowpass(u, 0)"),
        ),
        (
            of_wave("multiplier(sin(k)/k, u)"),
            "its limit is 1",
            of_wave("u + multiplier(sin(k)/k - 1, u)"),
        ),
        (
            of_wave("multiplier(tanh(2*k)/k, u)"),
            "its limit is 2",
            of_wave("dx(multiplier(tanh(2*k)/k, u))"),
        ),
        (of_wave("cos(64*x)*u"), "is aliased", of_wave("cos(3*x)*u")),
        (
            of_wave("exp(-((t - 0.013)/1e-4)^2)"),
            "a term in `t` jumps or turns sharply",
            of_wave("exp(-(t - 0.013)^2)"),
        ),
        (
            slaved("if-verner7", 1.0),
            "the step is too long",
            slaved("if-verner7", 0.02),
        ),
        (
            slaved("if-rk4", 0.1),
            "try time.scheme = \"etdrk4\"",
            slaved("etdrk4", 0.1),
        ),
        (
            slaved("if-ab2", 0.02),
            "the step is too long",
            slaved("if-ab2", 1.0).replace(" + 100*sin(10*x)", ""),
        ),
        (heated("if-verner7"), "integrating factor", heated("etdrk4")),
        (noisy(20), "variance is too large by up to 21%", noisy(1)),
        (
            flow("navier-stokes-2d", long),
            "Set output.shell_width = 0.314159",
            flow(
                "navier-stokes-2d",
                &format!("{long}output.shell_width = 0.314159"),
            ),
        ),
        (
            of_wave("0").replace("1 + sin(x)", "1e39") + "output.dtype = 'f32'",
            "outside the range of f32",
            of_wave("0").replace("1 + sin(x)", "1e39"),
        ),
        (
            of_wave("0") + "output.fields.root = 'sqrt(u - 1)'",
            "the field `root` is NaN",
            of_wave("0") + "output.fields.root = 'sqrt(u + 1)'",
        ),
    ];
    for (trap, warning, remedied) in traps {
        assert_eq!(
            said(&trap, 0, &[warning]).matches("warning: ").count(),
            1,
            "{trap}"
        );
        silent(&remedied);
    }
    Folder::new()
        .duhamel("run case.toml --set ensemble.parameters.nu=[0.1,0.2] --set parameters.nu=1")
        .says(0, &["--set parameters.nu=1: this does nothing"]);
}

#[test]
fn a_symbol_that_is_undefined_at_zero_still_counts_as_zero_there() {
    let keys = "domain.size = 16; initial.u = 1; time = { step = 0.01, end = 1 }; diagnostics.level = 'mean(u)'";
    let summary =
        Folder::with(&typed("dt(u) = u*(1 - multiplier(sin(k)/k, u))", keys)).json("run case.toml");
    assert_near(&summary["diagnostics"]["level"], std::f64::consts::E, 1e-9);
}

#[test]
fn explain_shows_what_a_forcing_feeds() {
    let text = Folder::new()
        .duhamel("explain forced-turbulence-2d")
        .succeeds()
        .out;
    assert!(
        between(&text, "it feeds ", " at a rate of 0.1").starts_with("energy = mean("),
        "{text}"
    );
}

#[test]
fn narrow_shells_tell_the_long_waves_of_a_long_box_apart() {
    let keys = "domain = { size = [32, 8], length = [20, 1] }; initial.u = 'cos(pi*x/10) + 3*cos(3*pi*x/10)'";
    let keys =
        format!("{keys}; {SHORT}; diagnostics.square = 'mean(u^2)'; output.shell_width = 'pi/10'");
    let folder = Folder::with(&typed("dt(u) = 0", &keys));
    folder.duhamel("run case.toml").succeeds();
    let wavenumbers = folder.dataset("case.h5", "spectra/k").1;
    let sums = folder.dataset("case.h5", "spectra/square").1;
    assert!(
        crate::largest_difference(&sums[..5], &[0.0, 0.5, 0.0, 4.5, 0.0]) < 1e-14,
        "{sums:?}"
    );
    assert_eq!(wavenumbers[1], std::f64::consts::PI / 10.0);
}

/// With the same kicks again, the energy after two runs would be four times that after one, and not
/// twice.
#[test]
fn a_run_from_a_noisy_snapshot_draws_new_noise_and_resumes_with_it() {
    let keys =
        "domain.size = [64, 64]; initial.u = 0; time = { step = 0.1, end = 1 }; output.every = 0.5";
    let keys = format!(
        "{keys}; diagnostics.energy = 'mean(u^2/2)'; forcing.u.random = {{ band = [1, 30], rate = 1 }}"
    );
    let folder = Folder::with(&typed("dt(u) = 0", &keys));
    // There are 1,410 complex modes, so the energy scatters by 2.7%.
    let assert_energy = |flags: &str, energy: f64| {
        assert_near(
            &folder.json(&format!("run case.toml {flags}"))["diagnostics"]["energy"],
            energy,
            0.08 * energy,
        );
    };
    assert_energy("-o first.h5", 1.0);
    assert_energy("-o second.h5 --set initial.u={file='first.h5'}", 2.0);
    assert_energy(
        "-o later.h5 --set initial.u={file='first.h5'} --set time.start=1 --set time.end=2",
        2.0,
    );
    let third = "--set initial.u={file='second.h5'}";
    assert_energy(&format!("-o third.h5 {third}"), 3.0);
    assert_energy(&format!("-o resumed.h5 {third} --set time.end=0.5"), 2.5);
    std::fs::remove_file(folder.path("second.h5")).unwrap();
    assert_energy(&format!("-o resumed.h5 {third} --resume"), 3.0);
    folder.assert_same_values("resumed.h5", "third.h5");
}

#[test]
fn a_resume_keeps_the_last_injection_and_names_the_times_that_it_skips() {
    let keys =
        "initial.u = 0; diagnostics = { energy = 'mean(u^2/2)', injection = 'injection(energy)' }";
    let folder = Folder::with(&line(
        "dt(u) = 0",
        &format!("{keys}; forcing.u.random = {{ band = [1, 9], rate = 1 }}"),
    ));
    let first = folder.json("run case.toml")["diagnostics"].take();
    std::fs::remove_file(folder.path("case.h5.checkpoint")).unwrap();
    let again = folder.json("run case.toml --resume")["diagnostics"].take();
    assert!(
        first["injection"].as_f64().unwrap() > 0.1 && again["injection"] == first["injection"],
        "{first} {again}"
    );

    let folder = Folder::new();
    folder
        .duhamel("run case.toml --set time.end=0.2")
        .succeeds();
    folder
        .duhamel("run case.toml --resume --set time.end=0.3 --set output.every=0.05")
        .says(0, &["skips 2 earlier times, from 0.05 to 0.15"]);
    assert!(
        crate::largest_difference(
            &folder.dataset("case.h5", "t").1,
            &[0.0, 0.1, 0.2, 0.25, 0.3]
        ) < 1e-15
    );
}

/// Mesa's AMD driver then lists a card that cannot be opened, if that driver is installed.
#[test]
fn auto_goes_on_past_an_adapter_that_fails() {
    let folder = Folder::new();
    for case in ["burgers", "allen-cahn"] {
        let mut command = folder.command(&format!("run {case} --set time.end=0.1"));
        crate::Outcome::of(command.env("RADV_FORCE_FAMILY", "navi21")).says(0, &["back end: "]);
    }
}
