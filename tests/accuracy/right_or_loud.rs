//! Random cases with known solutions, on steps and grids from ample to far too coarse. A run that
//! is wrong must say so, and one that is right must not.

use duhamel::{Backend, CaseBuilder, Options, Run};

use crate::{largest, noise, typed};

const SCHEMES: [&str; 12] = [
    "etdrk4", "etdrk4", "etdrk4", "etdrk2", "elp2", "elp3", "elp4", "sbdf2", "sbdf3", "cnab2",
    "if-rk4", "elp1",
];
/// A run is wrong if its error is above `WRONG`, and right if it is below `RIGHT`. Both are shares
/// of the field's variation.
const WRONG: f64 = 0.05;
const RIGHT: f64 = 1e-4;

/// Uniform draws from one seed.
struct Draws(std::vec::IntoIter<f64>);

impl Draws {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.0.next().unwrap() + 1.0) / 2.0
    }

    /// Draws a number whose logarithm is uniform.
    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.between(0.0, items.len() as f64) as usize]
    }

    fn size(&mut self, low: f64, high: f64) -> usize {
        2 * (self.scale(low, high) / 2.0).round() as usize
    }
}

/// A case whose field `u` starts on this `solution`.
fn solved_by(system: &str, keys: &str, solution: &str) -> CaseBuilder {
    typed(system, keys)
        .initial("u", solution)
        .exact("u", solution)
}

/// Cole and Hopf's wave, in a moving frame.
fn burgers(draws: &mut Draws) -> CaseBuilder {
    let solution = "c + 2*nu*exp(-nu*t)*sin(x - c*t)/(a + exp(-nu*t)*cos(x - c*t))";
    solved_by(
        "dt(u) = nu*lap(u) - u*dx(u)",
        "equation.velocity = u",
        solution,
    )
    .parameter("nu", draws.scale(0.02, 0.5))
    .parameter("a", 1.0 + draws.scale(0.02, 1.0))
    .parameter("c", draws.between(0.0, 2.0))
    .size(&[draws.size(16.0, 256.0)])
    .end(draws.between(1.0, 4.0))
}

fn kdv(draws: &mut Draws) -> CaseBuilder {
    let keys = "domain.length = 60; domain.origin = -25; equation.velocity = 6*u";
    solved_by(
        "dt(u) = -6*u*dx(u) - dx(u, 3)",
        keys,
        "c/2*sech(sqrt(c)/2*(x - c*t))^2",
    )
    .parameter("c", draws.between(1.0, 3.0))
    .size(&[draws.size(64.0, 512.0)])
    .end(draws.between(1.0, 4.0))
}

fn schrodinger(draws: &mut Draws) -> CaseBuilder {
    let keys =
        "domain.length = 50; domain.origin = -22; equation.complex = ['u']; equation.velocity = c";
    let solution = "a*sech(a*(x - c*t))*exp(i*(c*x + (a^2 - c^2)*t/2))";
    solved_by("i*dt(u) + lap(u)/2 + abs2(u)*u = 0", keys, solution)
        .parameter("a", draws.between(1.0, 2.0))
        .parameter("c", draws.between(0.0, 1.0))
        .size(&[draws.size(128.0, 768.0)])
        .end(draws.between(1.0, 6.0))
}

/// A reaction with a manufactured solution, whose N is not a polynomial.
fn forced_reaction(draws: &mut Draws) -> CaseBuilder {
    let system = "p = x - c*t\nS = exp(a*(sin(p) - 1))
        dt(u) = nu*lap(u) - r*tanh(u) + r*tanh(S) - c*a*cos(p)*S - nu*(a^2*cos(p)^2 - a*sin(p))*S";
    solved_by(system, "equation.velocity = c", "S")
        .parameter("a", draws.scale(0.5, 20.0))
        .parameter("c", draws.scale(0.5, 8.0))
        .parameter("r", draws.scale(0.1, 10.0))
        .parameter("nu", draws.scale(0.001, 1.0))
        .size(&[draws.size(16.0, 128.0)])
        .end(draws.between(1.0, 4.0))
}

/// Taylor and Green's vortices, carried by a uniform stream.
fn vortices(draws: &mut Draws) -> CaseBuilder {
    let system = "psi = invlap(u)\nv = [c - dy(psi), c/2 + dx(psi)]\ndt(u) = nu*lap(u) - explicit(advect(v, u))";
    let size = draws.size(12.0, 24.0);
    solved_by(
        system,
        "equation.velocity = v",
        "exp(-8*nu*t)*sin(2*(x - c*t))*sin(2*y - c*t)",
    )
    .parameter("c", draws.scale(0.5, 4.0))
    .parameter("nu", draws.scale(0.02, 0.2))
    .size(&[size, size])
    .end(draws.between(1.0, 3.0))
}

/// Gives `case` spectral walls, or finite differences, with the values of the solution `S` at both
/// ends.
fn between_walls(case: CaseBuilder, draws: &mut Draws) -> CaseBuilder {
    if draws.pick(&[true, false]) {
        return case
            .set("domain.boundary", "walls")
            .set("boundary.x", "u = S")
            .size(&[draws.size(12.0, 96.0)]);
    }
    let case = case
        .set("domain.boundary", "dirichlet")
        .set("boundary.u", "S");
    case.set("operator.order", draws.pick(&["2", "4"]))
        .size(&[draws.size(16.0, 256.0)])
}

/// Nagumo's front.
fn front(draws: &mut Draws) -> CaseBuilder {
    let system =
        "S = 1/(1 + exp((x - sqrt(2)*(0.5 - a)*t)/sqrt(2)))\ndt(u) = lap(u) + u*(1 - u)*(u - a)";
    let case = solved_by(
        system,
        "domain.length = 40; domain.origin = -12; equation.velocity = 1",
        "S",
    );
    between_walls(
        case.parameter("a", draws.between(0.05, 0.4))
            .end(draws.between(5.0, 30.0)),
        draws,
    )
}

/// Stokes's layer at a wall that oscillates.
fn oscillating_wall(draws: &mut Draws) -> CaseBuilder {
    let system = "S = exp(-q*x)*cos(2*q^2*t - q*x)\ndt(u) = lap(u)";
    let depth = draws.scale(2.0, 30.0);
    let case =
        solved_by(system, "domain.length = 1; equation.velocity = q", "S").parameter("q", depth);
    between_walls(case.end(draws.between(3.0, 20.0) / depth.powi(2)), draws)
}

/// A standing wave on a string, with a spring under it.
fn string(draws: &mut Draws) -> CaseBuilder {
    let system = "S = sin(m*x)*cos(sqrt(m^2 + 1)*t)\ndt(u) = v\ndt(v) = lap(u) - explicit(u)";
    let case = solved_by(
        system,
        "domain.length = pi; initial.v = 0; equation.velocity = 1",
        "S",
    );
    let wavenumber: f64 = draws.pick(&[1.0, 3.0, 6.0]);
    // It ends near a crest, as an error has no scale where the string is flat.
    let end = (draws.pick(&[2.0, 5.0, 11.0]) + 0.2) * std::f64::consts::PI / wavenumber.hypot(1.0);
    between_walls(case.parameter("m", wavenumber).end(end), draws)
}

fn random_case(seed: u64) -> CaseBuilder {
    let mut draws = Draws(noise(seed, 32).into_iter());
    let families = [
        burgers,
        kdv,
        schrodinger,
        forced_reaction,
        vortices,
        front,
        oscillating_wall,
        string,
    ];
    let case = families[seed as usize % families.len()](&mut draws).step(1.0);
    let end = case.clone().build().unwrap().end();
    let scheme = draws.pick(&SCHEMES);
    let case = case
        .scheme(scheme)
        .step(end / draws.scale(8.0, 2000.0).round());
    match draws.pick(&["", "", "", "cfl", "tolerance"]) {
        "cfl" => case.set("time.cfl", &draws.scale(0.05, 2.0).to_string()),
        "tolerance" if ["etdrk4", "elp3", "elp4"].contains(&scheme) => {
            case.set("time.tolerance", &draws.scale(1e-7, 0.1).to_string())
        }
        _ => case,
    }
}

/// The largest error of `u` over half its range, and the warnings. `None` if the run ends with an
/// error.
fn outcome(case: CaseBuilder) -> Option<(f64, Vec<String>)> {
    let case = case.build().unwrap();
    let summary = Run::new(&case)
        .options(Options::default().backend(Backend::Cpu))
        .execute(&())
        .ok()?;
    let at_end = case
        .edit()
        .set("time.start", &case.end().to_string())
        .build()
        .unwrap();
    let exact = duhamel::Simulation::new(&at_end, &Options::default().backend(Backend::Cpu))
        .unwrap()
        .field("u")
        .unwrap();
    let half_range = |values: &[f64]| {
        let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
        largest(values.iter().map(|value| value - lowest)) / 2.0
    };
    let variation = half_range(exact.values()).max(exact.imaginary().map_or(0.0, half_range));
    Some((summary.errors["u"] / variation, summary.warnings))
}

/// `DUHAMEL_RANDOM_CASES` asks for more of them.
#[test]
fn no_wrong_run_is_silent_and_few_right_ones_are_warned_of() {
    let count = std::env::var("DUHAMEL_RANDOM_CASES").map_or(200, |count| count.parse().unwrap());
    let mut wrong = 0;
    let mut wrong_in_silence = 0;
    let mut right = 0;
    let mut false_alarms = 0;
    for seed in 0..count {
        let Some((error, warnings)) = outcome(random_case(seed)) else {
            continue;
        };
        let is_silent_fault = error > WRONG && warnings.is_empty();
        let is_false_alarm = error < RIGHT && !warnings.is_empty();
        wrong += usize::from(error > WRONG);
        right += usize::from(error < RIGHT);
        wrong_in_silence += usize::from(is_silent_fault);
        false_alarms += usize::from(is_false_alarm);
        if is_silent_fault || is_false_alarm {
            println!(
                "seed {seed}: error {error:.1e}, {warnings:?}\n{}",
                random_case(seed).build().unwrap()
            );
        }
    }
    println!(
        "of {count} cases, {wrong_in_silence} of {wrong} wrong ones are silent, and {false_alarms} of {right} right ones warn"
    );
    assert!(8 * wrong > count as usize && 8 * right > count as usize);
    assert_eq!(wrong_in_silence, 0);
    assert!(50 * false_alarms < right);
}
