//! The fixed-point iteration of the implicit schemes.

use duhamel::{Backend, Case, CaseBuilder, ErrorKind, Precision};

use crate::{BACKENDS, assert_below, error, relative_difference, run, start, values};

/// One step of backward Euler on u_t = −u²/scale solves u + Δt·u²/scale = scale, here with Δt =
/// 0.1.
const ROOT: &str = "(sqrt(1.4) - 1)/0.2";

fn one_step(system: &str) -> CaseBuilder {
    Case::builder()
        .size(&[8])
        .system(system)
        .scheme("backward-euler")
        .step(0.1)
        .end(0.1)
}

#[test]
fn it_finds_the_root_at_any_scale() {
    for (backend, scale) in BACKENDS
        .into_iter()
        .flat_map(|backend| [1e-60, 1.0, 1e60].map(|scale| (backend, scale)))
    {
        let case = one_step("dt(u) = -u^2/scale")
            .parameter("scale", scale)
            .initial("u", "scale");
        assert_below(
            error(case.exact("u", &format!("scale*{ROOT}")), backend) / scale,
            2e-14,
            (backend, scale),
        );
    }
}

#[test]
fn a_small_field_converges_beside_a_large_one() {
    let case = one_step("dt(u) = 0\ndt(v) = -v^2")
        .initial("u", "1e12")
        .initial("v", "1")
        .exact("v", ROOT);
    for backend in BACKENDS {
        assert_below(error(case.clone(), backend), 2e-14, backend);
    }
}

#[test]
fn a_field_of_rounding_alone_does_not_stop_it() {
    let case = one_step("dt(u) = lap(u) - u*dx(u)\ndt(v) = 2*u*dx(u) - dx(u^2)")
        .size(&[64])
        .initial("u", "sin(x)")
        .initial("v", "0");
    for (backend, (precision, rounding)) in BACKENDS
        .into_iter()
        .flat_map(|b| [(b, (Precision::F64, 1e-14)), (b, (Precision::F32, 5e-6))])
    {
        assert_below(
            error(
                case.clone().precision(precision).exact("v", "0").end(2.0),
                backend,
            ),
            rounding,
            (backend, precision),
        );
    }
}

#[test]
fn the_rounding_of_n_does_not_stop_it_as_the_state_decays() {
    let case = one_step("dt(u) = lap(u) + 1 - exp(u)")
        .size(&[32])
        .initial("u", "sin(x)")
        .exact("u", "0")
        .end(60.0);
    for (precision, rounding) in [(Precision::F64, 1e-15), (Precision::F32, 3e-7)] {
        assert_below(
            error(
                case.clone().precision(precision).scheme("elp3-implicit"),
                Backend::Cpu,
            ),
            rounding,
            precision,
        );
    }
}

#[test]
fn failing_to_converge_names_the_time_the_residual_and_a_step_that_works() {
    // The iteration multiplies its error by 3t, so it fails once that nears 1.
    let case = one_step("dt(u) = -30*t*u").initial("u", "1").end(1.0);
    for backend in BACKENDS {
        let mut simulation = start(case.clone(), backend);
        let error = simulation.advance_to(1.0).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Run);
        assert!(
            message.contains("from t = 0.2: after 100 iterations the residual is "),
            "{message}"
        );
        assert_eq!(simulation.field("u").unwrap_err().to_string(), message);
        let smaller: f64 = message.rsplit(' ').next().unwrap().parse().unwrap();
        assert_eq!(
            run(case.clone().step(smaller).end(0.5), backend).time(),
            0.5
        );

        let wild = start(one_step("dt(u) = -u^3").initial("u", "100"), backend)
            .step()
            .unwrap_err()
            .to_string();
        assert!(
            wild.contains("did not converge") && !wild.contains("NaN") && !wild.contains("inf"),
            "{wild}"
        );
    }
}

#[test]
fn its_keys_set_the_cap_and_the_tolerance() {
    let case = one_step("dt(u) = -u^2").initial("u", "1").exact("u", ROOT);
    let capped = start(case.clone().set("time.max_iterations", "3"), Backend::Cpu)
        .step()
        .unwrap_err();
    assert!(
        capped.to_string().contains("after 3 iterations"),
        "{capped}"
    );
    let loose = error(case.set("time.iteration_tolerance", "1e-4"), Backend::Cpu);
    assert!((1e-7..2e-5).contains(&loose), "{loose}");
}

/// Remark 4 of Beylkin, Keiser and Vozovoi (1998).
#[test]
fn with_all_of_n_explicit_an_implicit_scheme_is_its_explicit_twin() {
    let case = one_step("dt(u) = 0.1*lap(u) - explicit(u*dx(u))")
        .size(&[32])
        .initial("u", "sin(x)")
        .step(0.02)
        .end(0.5);
    let twins = [
        ("elp4-implicit", "elp4"),
        ("crank-nicolson", "cnab2"),
        ("am3", "am3-ab3"),
        ("bdf3", "sbdf3"),
        ("backward-euler", "sbdf1"),
    ];
    for (implicit, explicit) in twins {
        let [first, second] = [implicit, explicit]
            .map(|scheme| values(&mut run(case.clone().scheme(scheme), Backend::Cpu), "u"));
        assert_below(relative_difference(&first, &second), 3e-15, implicit);
    }
}
