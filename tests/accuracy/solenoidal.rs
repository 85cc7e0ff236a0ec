//! Divergence-free fields, and Navier–Stokes in 3D.

use approx::assert_abs_diff_eq;
use duhamel::{Backend, Case, CaseBuilder, Precision};

use crate::{BACKENDS, assert_below, error, run, start};

const TAYLOR_GREEN: &str = "[sin(x)*cos(y)*cos(z), -cos(x)*sin(y)*cos(z), 0]";

fn flow(size: &[usize]) -> CaseBuilder {
    Case::builder().preset("navier-stokes-3d").size(size)
}

/// The values are those of a 512³ run, case C3.5 of the first International Workshop on High-Order
/// CFD Methods.
#[test]
fn the_taylor_green_vortex_matches_the_reference() {
    let case = |size: usize| {
        flow(&[size; 3])
            .parameter("nu", 1.0 / 1600.0)
            .initial("u", TAYLOR_GREEN)
            .step(0.025)
    };
    for backend in BACKENDS {
        let early = run(case(20).end(0.1), backend).diagnostics().unwrap();
        assert_abs_diff_eq!(early["enstrophy"], 0.375249931, epsilon = 1e-9);
    }
    let later = run(case(48).end(1.0), Backend::Cpu).diagnostics().unwrap();
    assert_abs_diff_eq!(later["enstrophy"], 0.415054960, epsilon = 2e-9);
    assert_abs_diff_eq!(later["energy"], 0.124515267, epsilon = 1e-9);
}

#[test]
fn the_abc_flow_decays_exactly() {
    let abc = "exp(-nu*t)*[sin(z) + 0.4*cos(y), 0.7*sin(x) + cos(z), 0.4*sin(y) + 0.7*cos(x)]";
    let case = flow(&[8, 9, 11])
        .parameter("nu", 0.1)
        .initial("u", abc)
        .exact("u", abc)
        .step(0.1)
        .end(2.0);
    for backend in BACKENDS {
        assert_below(error(case.clone(), backend), 5e-15, backend);
    }
}

/// Linear forcing grows a divergence e^t-fold, and the nonlinear term never checks it.
#[test]
fn the_divergence_stays_at_rounding_though_l_would_grow_it() {
    let case = Case::builder()
        .size(&[10, 8, 12])
        .system("dt(u) = u + 0.2*lap(u) - advect(u, u) - dot(u, u)*u");
    let case = case
        .solenoidal(&["u"])
        .set(
            "initial.u",
            "{ random = { peak = 2, rms = 0.5 }, seed = 1 }",
        )
        .step(0.05);
    let case = case
        .set("diagnostics.divergence", "max(abs(div(u)))")
        .set("diagnostics.square", "mean(dot(u, u))");
    let runs = [
        ("elp3", Backend::Cpu, Precision::F64, 2000.0),
        ("cnab2", Backend::Cpu, Precision::F32, 200.0),
        ("bdf2", Backend::Cpu, Precision::F64, 60.0),
        ("elp2", Backend::Gpu, Precision::F32, 30.0),
    ];
    for (scheme, backend, precision, end) in runs {
        let case = case.clone().scheme(scheme).precision(precision);
        let [first, last] =
            [0.0, end].map(|end| run(case.clone().end(end), backend).diagnostics().unwrap());
        assert_abs_diff_eq!(first["square"], 0.25, epsilon = 1e-7);
        assert!(last["square"] > 0.25);
        let bound = if precision == Precision::F32 {
            1e-6
        } else {
            2e-15
        };
        assert_below(
            first["divergence"].max(last["divergence"]),
            bound,
            (scheme, backend),
        );
    }
}

#[test]
fn initial_data_is_projected_with_a_note_only_if_that_changes_it() {
    let case = flow(&[8; 3])
        .exact("u", "[sin(y) + 1, 0, 0]")
        .step(0.1)
        .end(0.0);
    let mut mixed = start(
        case.clone().initial("u", "[sin(x) + sin(y) + 1, 0, 0]"),
        Backend::Cpu,
    );
    assert_below(mixed.errors().unwrap()["u"], 1e-15, "what is left");
    assert!(
        mixed
            .warnings()
            .concat()
            .contains("is projected; that removes 50% of it"),
        "{:?}",
        mixed.warnings()
    );
    assert!(
        start(case.initial("u", TAYLOR_GREEN), Backend::Cpu)
            .warnings()
            .is_empty()
    );
}

#[test]
fn a_gradient_force_moves_nothing() {
    let case = flow(&[8; 3])
        .initial("u", "0")
        .forcing("u", "grad(cos(x + 2*y + t)) + [0, cos(z), 0]")
        .parameter("nu", 0.0);
    assert_below(
        error(
            case.exact("u", "[0, t*cos(z), 0]").step(0.1).end(1.0),
            Backend::Cpu,
        ),
        2e-15,
        "u",
    );
}
