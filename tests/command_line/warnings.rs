//! Cases that look wrong get a warning, and run.

use crate::Folder;

#[track_caller]
fn warnings(settings: &str) -> String {
    let flags: String = settings.split(' ').map(|setting| format!(" --set {setting}")).collect();
    Folder::new().duhamel(&format!("run case.toml --quiet{flags}")).succeeds().err
}

#[test]
fn a_doubtful_case_is_warned_of() {
    // The highest mode is 10, so L reaches −10 and the limits are those of Table D.1 over 10.
    let doubts = [
        ("time.scheme=euler time.step=0.21", "the largest stable step is 0.199999"),
        ("time.scheme=ab3 time.step=0.06", "the largest stable step is 0.054545"),
        (
            "time.scheme=rk4 equation.system=dt(u)=dx(u,3)-u*dx(u) diagnostics.energy=mean(u) time.end=0.01",
            "step is 0.0028284",
        ),
        // Its highest modes are stable, and middle ones are not.
        (
            "time.scheme=bdf3 equation.system=dt(u)=dx(u,3) diagnostics.energy=mean(u) time.step=0.05",
            "unstable on this L",
        ),
        (
            "time.scheme=rk4 equation.system=\"dt(u)=v\\ndt(v)=lap(u)\" initial.v=0 diagnostics.energy=mean(u) time.step=0.25",
            "the largest stable step is 0.18856",
        ),
        ("time.scheme=leapfrog", "unstable on this L at any step"),
        ("time.scheme=factorized-sm time.sigma=0.7", "SM-stable only for sigma ≥ 0.707107"),
        ("time.scheme=factorized-three-level time.sigma=0.6", "stable only for sigma ≥ 0.612372"),
        ("time.theta=1", "elp3 does not use `time.theta`"),
        ("initial.u=x", "of `initial.u` (rms) is dropped"),
        ("forcing.u=sin(t)*sin(12*x)", "100.0% of `forcing.u` (rms) is dropped"),
        ("forcing.u=100*u initial.u=1", "the solution has grown to 7e10"),
    ];
    for (settings, warning) in doubts {
        let found = warnings(settings);
        assert!(found.starts_with("warning: ") && found.contains(warning), "{settings}: {found}");
    }
}

#[test]
fn a_sound_case_is_not() {
    let sound = [
        "time.scheme=euler time.step=0.199999",
        "time.scheme=if-euler time.step=0.25",
        "time.scheme=bdf4 time.step=0.25",
        "time.scheme=factorized-sm time.sigma=1/sqrt(2)",
        "time.scheme=factorized-three-level time.sigma=sqrt(3/8)",
        "time.scheme=rk4 forcing.u=3*u",
    ];
    for settings in sound {
        assert_eq!(warnings(settings), "", "{settings}");
    }
}
