//! Holds F to exact values, J to differences of F, and the flow of Jᵀ to that of J.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;

use super::{Evaluator, Steps};
use crate::backend::select::{Backend, Options};
use crate::case::Case;
use crate::krylov::vectors::{dot, moved, random as random_vector};
use crate::magnitude::largest;

const BURGERS: &str = r#"
    domain.size = [32]
    equation.system = "dt(u) = 0.1*lap(u) - u*dx(u) + t*cos(x)"
    initial.u = "sin(x)"
"#;
const TWO_STAGES: &str = r#"
    domain.size = [16, 12]
    equation.complex = ["a"]
    equation.system = "dt(a) = (1 + 2*i)*lap(a) + dx(a) - a*dy(abs(a)^2) + cos(x)*conj(a)"
    initial.a = "exp(i*x) + 0.3*cos(2*y)"
"#;
const PERIODIC_FLOW: &str = r#"
    domain.size = [16, 16]
    equation.solenoidal = ["u"]
    equation.system = """
        dt(u) = 0.1*lap(u) - advect(u, u) + [0, b]
        dt(b) = 0.2*lap(b) - advect(u, b) - 3*uy"""
    initial = { u = ["sin(y)", "cos(2*x)"], b = "sin(x + y)" }
"#;
const CONVECTION: &str = r#"
    domain = { size = [12, 16], length = [2, 1], boundary = ["periodic", "walls"] }
    equation.solenoidal = ["u"]
    equation.system = """
        dt(u) = lap(u) - advect(u, u) + [0, 100*T]
        dt(T) = lap(T) - advect(u, T)"""
    boundary = { bottom = ["u = 0", "T = 1"], top = ["u = 0", "T = 0"] }
    initial = { u = ["y*(1 - y)", "0"], T = "1 - y + sin(pi*y)*cos(pi*x)" }
"#;
const HEAT: &str = r#"
    equation.system = "dt(u) = lap(u)"
    initial.u = "sin(pi*x)"
"#;

/// The evaluator of a case at t = 2, and the vector of its initial fields.
fn start(text: &str, backend: Backend) -> (Evaluator<'static>, Vec<f64>) {
    let case = Case::from_toml(&format!("time = {{ step = 0.01, end = 1 }}\n{text}")).unwrap();
    let options = Options::default().backend(backend);
    let choice = case.select(&options).unwrap().choice;
    let evolution = case.evolution();
    let state = case
        .initial()
        .state(evolution, 0, &mut case.initial_data(), &mut Vec::new());
    let evaluator =
        Evaluator::new(evolution.model.clone(), 2.0, |_| Ok(choice), || Ok(())).unwrap();
    let initial = evaluator.vector_of(state.unwrap());
    (evaluator, initial)
}

#[test]
fn the_right_hand_side_of_burgers_is_exact() {
    for backend in [Backend::Cpu, Backend::Gpu] {
        let (mut evaluator, u) = start(BURGERS, backend);
        // The mean, and two numbers for each of the ten kept waves.
        assert_eq!(evaluator.unknowns.count(), 21);
        assert_abs_diff_eq!(dot(&u, &u), 0.5, epsilon = 1e-15);
        let rate = evaluator.right_hand_side(&u).unwrap();
        for (point, value) in evaluator.state_of(&rate).values(0).into_iter().enumerate() {
            let (sin, cos) = (point as f64 * PI / 16.0).sin_cos();
            assert_abs_diff_eq!(value, -0.1 * sin - sin * cos + 2.0 * cos, epsilon = 1e-14);
        }
    }
}

#[test]
fn the_jacobian_is_the_slope_of_the_right_hand_side_and_has_its_transpose() {
    const DISTANCE: f64 = 1e-6;
    let on_cpu = [BURGERS, TWO_STAGES, PERIODIC_FLOW, CONVECTION].map(|text| (text, Backend::Cpu));
    let on_gpu = [PERIODIC_FLOW, CONVECTION].map(|text| (text, Backend::Gpu));
    for (text, backend) in on_cpu.into_iter().chain(on_gpu) {
        let (mut evaluator, u) = start(text, backend);
        let v = random_vector(u.len(), 1);
        let w = random_vector(u.len(), 2);

        let product = evaluator.jacobian_times(&u, &v).unwrap();
        let ahead = evaluator.right_hand_side(&moved(&u, DISTANCE, &v)).unwrap();
        let behind = evaluator
            .right_hand_side(&moved(&u, -DISTANCE, &v))
            .unwrap();
        let change = moved(&ahead, -1.0, &behind);
        let error = largest(moved(&product, -0.5 / DISTANCE, &change));
        assert!(
            error < 1e-8 * largest(product.iter().copied()),
            "{error:e} in {text}"
        );

        // The scheme is no exact transpose of itself, so the steps are short.
        let steps = Steps::over(1e-5, 2);
        let forward = evaluator.linear_flow(&u, &v, steps).unwrap();
        let backward = evaluator.transposed_flow(&u, &w, steps).unwrap();
        let mismatch = (dot(&w, &forward) - dot(&backward, &v)).abs();
        let scale = (dot(&w, &w) * dot(&v, &v)).sqrt();
        assert!(
            mismatch < 1e-12 * scale,
            "{mismatch:e} of {scale:e} in {text}"
        );
    }
}

#[test]
fn between_walls_every_unknown_is_a_mode_of_the_heat_equation() {
    let walls =
        "domain = { size = [24], length = [1], boundary = [\"walls\"] }\nboundary.x = \"u = 0\"";
    let (mut evaluator, u) = start(&format!("{walls}{HEAT}"), Backend::Cpu);
    // L is diagonal, so this product lists its eigenvalues.
    let mut rates = evaluator.jacobian_times(&u, &vec![1.0; u.len()]).unwrap();
    rates.sort_by(|a, b| b.total_cmp(a));
    for (number, rate) in (1..=4).zip(&rates) {
        assert_abs_diff_eq!(*rate, -(f64::from(number) * PI).powi(2), epsilon = 1e-10);
    }
}

#[test]
fn a_flow_between_walls_has_no_unknown_that_only_pads() {
    let (mut evaluator, u) = start(CONVECTION, Backend::Cpu);
    let random = random_vector(u.len(), 3);
    let again = evaluator.vector_of(evaluator.state_of(&random));
    assert!(largest(moved(&again, -1.0, &random)) < 1e-12);
    assert!(
        !evaluator
            .jacobian_times(&u, &random)
            .unwrap()
            .contains(&0.0)
    );
}

#[test]
fn finite_differences_have_a_right_hand_side_and_refuse_a_jacobian() {
    let walls = "domain = { size = [16], length = [1], boundary = [\"dirichlet\"] }";
    let (mut evaluator, u) = start(&format!("{walls}{HEAT}"), Backend::Cpu);
    assert_eq!(evaluator.unknowns.count(), 15);
    let eigenvalue = -(32.0 * (PI / 32.0).sin()).powi(2);
    let rate = evaluator.right_hand_side(&u).unwrap();
    assert!(largest(moved(&rate, -eigenvalue, &u)) < 1e-12);
    let refusal = evaluator.jacobian_times(&u, &u).unwrap_err();
    assert!(refusal.to_string().contains("sparse matrices"), "{refusal}");
}

#[test]
fn a_state_outside_the_domain_has_no_rate_and_spoils_nothing() {
    let text = "domain.size = [8]\nequation.system = \"dt(u) = log(u)\"\ninitial.u = \"2\"";
    let (mut evaluator, u) = start(text, Backend::Cpu);
    assert!(evaluator.right_hand_side(&moved(&u, -2.0, &u)).unwrap()[0].is_nan());
    assert_abs_diff_eq!(
        evaluator.right_hand_side(&u).unwrap()[0],
        2f64.ln(),
        epsilon = 1e-15
    );
}

#[test]
fn the_square_of_a_vector_is_the_mean_square_of_its_fields() {
    let channel = r#"
        domain = { size = [6, 12, 6], length = [2, 3, 5], boundary = ["periodic", "walls", "periodic"] }
        equation = { solenoidal = ["u"], system = "dt(u) = lap(u) - advect(u, u)" }
        boundary.y = "u = 0"
        initial.u = "0"
    "#;
    let cube = r#"
        domain = { size = [6, 6, 6], length = [2, 3, 5] }
        equation = { solenoidal = ["u"], system = "dt(u) = lap(u) - advect(u, u)" }
        initial.u = "0"
    "#;
    for text in [TWO_STAGES, PERIODIC_FLOW, channel, cube] {
        let (evaluator, u) = start(text, Backend::Cpu);
        let v = random_vector(u.len(), 4);
        let state = evaluator.state_of(&v);
        let mean_square = state.grid().mean_square(&state.all_values());
        assert_abs_diff_eq!(mean_square / dot(&v, &v), 1.0, epsilon = 1e-12);
    }
}
