//! Vectors with three components on a line or a plane.

use duhamel::{Backend, CaseBuilder, Options, Precision, Wavenumbers};

use crate::{BACKENDS, assert_below, error, run, typed};

const ROTATING_FLOW: &str = "dt(u) = lap(u)/10 - advect(u, u) + cross(u, [2, 0, 0])";

fn in_three(system: &str, keys: &str) -> CaseBuilder {
    typed(system, keys).set("equation.components", "3")
}

/// A wave with curl u = −5u solves the nonlinear equation, and turns at the frequency 2·3/5.
#[test]
fn an_inertial_wave_is_exact_in_a_plane() {
    let wave = "exp(-2.5*t)*([-4, 3, 0]*cos(phase)/5 + [0, 0, 1]*sin(phase))";
    let keys = "domain.size = [16, 16]; time.step = 0.01; time.end = 0.5";
    for advection in ["-advect(u, u)", "cross(u, curl(u))"] {
        let system = format!(
            "phase = 3*x + 4*y - 1.2*t\ndt(u) = lap(u)/10 + cross(u, [2, 0, 0]) + {advection}"
        );
        let case = in_three(&system, keys).solenoidal(&["u"]);
        let case = case.initial("u", wave).exact("u", wave);
        for backend in BACKENDS {
            assert_below(error(case.clone(), backend), 1e-14, backend);
            let single = case.clone().precision(Precision::F32);
            assert_below(error(single, backend), 1e-6, backend);
        }
    }
}

#[test]
fn a_layer_under_a_stress_settles_to_ekmans_spiral() {
    let keys = "domain.size = 64; domain.length = 30; domain.boundary = walls; initial.u = 0; \
                boundary.left = dn(u) = [0, 1, 0]; boundary.right = u = 0";
    let layer = in_three("dt(u) = lap(u) + cross(u, [2, 0, 0])", keys).vector(&["u"]);
    let error = "max(abs(uy + i*uz - exp(-(1 + i)*x)/(1 + i)))";
    let layer = layer.set("diagnostics.error", error).build().unwrap();
    let state = duhamel::steady(&layer, None, &Options::default(), &()).unwrap();
    assert_below(state.get("error").unwrap().values()[0], 1e-11, "error");
}

/// Between free walls, Ra = ((π² + k²)³ + π² Ta)/k² (Chandrasekhar 1961, §27).
#[test]
fn rotation_delays_convection_as_chandrasekhar_found() {
    let system = "dt(u) = lap(u) - advect(u, u) + cross(u, [0, 30, 0]) + [0, Ra*T, 0]\n\
                  dt(T) = lap(T) - advect(u, T) + uy";
    let keys = "domain.size = [8, 32]; domain.length = [2, 1]; parameters.Ra = 1000; \
                domain.boundary = [\"periodic\", \"walls\"]; initial.u = 0; initial.T = 0; \
                boundary.y = [\"free_slip(u)\", \"T = 0\"]";
    let layer = in_three(system, keys).solenoidal(&["u"]).build().unwrap();
    let wave = Wavenumbers::default().at("x", 3.0);
    let square = std::f64::consts::PI.powi(2);
    let expected = ((square + 9.0).powi(3) + 900.0 * square) / 9.0;
    for backend in BACKENDS {
        let options = Options::default().backend(backend);
        let onset = duhamel::onset(&layer, "Ra", &wave, None, &options, &()).unwrap();
        let found = onset.get("Ra").unwrap().values()[0];
        assert_below((found / expected - 1.0).abs(), 1e-10, backend);
    }
}

#[test]
fn random_fields_and_forces_fill_all_three_and_have_no_divergence() {
    let keys = "domain.size = [24, 20]; time.step = 0.005; time.end = 0.05; time.cfl = 0.5; \
                equation.velocity = u; initial.u = { random = { peak = 2, rms = 0.1 } }; \
                diagnostics = { divergence = 'max(abs(div(u)))', along = 'mean(uz^2)/mean(dot(u, u))', \
                gain = 'injection(dot(u, u)/2)', energy = 'mean(dot(u, u))/2' }";
    let flow = in_three(ROTATING_FLOW, keys).solenoidal(&["u"]);
    for forcing in ["random", "constant_power"] {
        let band = format!("{{ {forcing} = {{ band = [2, 4], rate = 0.1 }} }}");
        let forced = flow.clone().set("forcing.u", &band);
        let [cpu, gpu] = [Backend::Cpu, Backend::Gpu]
            .map(|backend| run(forced.clone(), backend).diagnostics().unwrap());
        assert_below(cpu["divergence"].max(gpu["divergence"]), 1e-14, forcing);
        assert_below((cpu["along"] - 0.5).abs(), 0.2, forcing);
        // White noise has its rate only on average.
        if forcing == "constant_power" {
            assert_below((cpu["gain"] - 0.1).abs(), 1e-14, forcing);
        }
        assert_below((cpu["energy"] / gpu["energy"] - 1.0).abs(), 1e-12, forcing);
    }
}

#[test]
fn a_vector_of_another_length_is_refused() {
    let flow = typed(ROTATING_FLOW, "domain.size = [8, 8]; initial.u = 0").vector(&["u"]);
    for (case, cause) in [
        (flow.clone(), "set `equation.components = 3`"),
        (flow.clone().set("equation.components", "1"), "from 2 to"),
        (
            flow.set("equation.components", "3")
                .initial("u", "x*[1, 2]"),
            "3 here, not 2",
        ),
    ] {
        let refusal = case.build().unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
