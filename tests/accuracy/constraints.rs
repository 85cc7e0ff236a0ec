//! Constraints that are solved together.

use duhamel::{CaseBuilder, Options, Precision, Wavenumbers};

use crate::{BACKENDS, assert_below, error, noise, typed};

/// Quasi-geostrophic layers with random couplings. Each field `e` integrates a stream function
/// whose exact form is known.
fn layers(count: usize) -> CaseBuilder {
    let draws = noise(count as u64, 2 * count);
    let stretching = |layer: usize, name: &str| {
        let neighbours = (0..count).filter(|other| other.abs_diff(layer) == 1);
        let term = |other: usize| {
            let coupling = 10.0 + 9.0 * draws[2 * layer + usize::from(other > layer)];
            format!("{coupling}*({name}{other} - {name}{layer}) + ")
        };
        neighbours.map(term).collect::<String>() + &format!("lap({name}{layer})")
    };
    let lines = (0..count).map(|n| {
        let psi = stretching(n, "psi");
        format!(
            "q{n} = {psi}\ndt(q{n}) = 0\ndt(e{n}) = psi{n}\nf{n} = {n} + cos({n}*x + y) + sin(x)\n"
        )
    });
    let keys = "domain.size = [16, 8]; time.step = 1; time.end = 1";
    (0..count).fold(typed(&lines.collect::<String>(), keys), |case, n| {
        case.initial(&format!("q{n}"), &stretching(n, "f"))
            .initial(&format!("e{n}"), "0")
            .exact(&format!("e{n}"), &format!("t*f{n}"))
    })
}

#[test]
fn layers_have_their_stream_functions_with_the_differences_of_their_means() {
    for backend in BACKENDS {
        for count in 2..=4 {
            assert_below(error(layers(count), backend), 3e-14, (backend, count));
        }
        let single = layers(3).precision(Precision::F32);
        assert_below(error(single, backend), 1e-5, backend);
    }
}

/// Phillips (1954) has the growth rate Uk√((2F − k²)/(2F + k²)) for layers that move at ±U.
#[test]
fn two_layers_have_the_baroclinic_instability_of_phillips() {
    let system = "lap(a) + F*(b - a) = p\nlap(b) + F*(a - b) = q\n\
                  dt(p) = -dx(p) - 2*F*dx(a)\ndt(q) = dx(q) + 2*F*dx(b)";
    let keys = "domain.size = 8; parameters.F = 4; initial.p = 0; initial.q = 0";
    let case = typed(system, keys).build().unwrap();
    let wave = Wavenumbers::default().at("x", 1.5);
    let modes = duhamel::eigenmodes(&case, 1, &wave, None, &Options::default(), &()).unwrap();
    let growth = modes.get("eigenvalue").unwrap().values()[0];
    let expected = 1.5 * (5.75f64 / 10.25).sqrt();
    assert_below((growth - expected).abs(), 1e-14, growth);
}

fn with_source(constraints: &str) -> CaseBuilder {
    let keys = "domain.size = 16; initial.e = 0; time.step = 1; time.end = 1";
    typed(&format!("f = 1 + cos(2*x)\n{constraints}\ndt(e) = a"), keys).complex(&["e"])
}

#[test]
fn unknowns_may_be_complex_or_defined_and_may_feed_another_constraint() {
    let systems = [
        (
            "lap(a) - a + i*b = f\nlap(b) - b + i*a = 0",
            "-1/2 - 5*cos(2*x)/26",
        ),
        ("b = f - lap(a)\nlap(b) - a = 0", "-4*cos(2*x)/17"),
        (
            "lap(a) = b*c - 1/8\nb + c = f - 1\nb - c = 0",
            "-cos(4*x)/128",
        ),
    ];
    for (constraints, exact) in systems {
        let case = with_source(constraints).exact("e", &format!("t*({exact})"));
        assert_below(error(case, BACKENDS[0]), 1e-15, constraints);
    }
}

#[test]
fn what_elimination_cannot_solve_is_refused() {
    for (constraints, cause) in [
        ("lap(a) + b = f\nlap(b) - a = 0", "its mean drops out"),
        ("a + b = f\n2*a + 2*b = 1", "it cancels"),
        ("a + b = f\na*b = 1", "linearly"),
        ("a + b^2 = f\na - b = 1", "linearly"),
        ("a + F*b = f\na - F*b = 1", "`F` and `b` are unknown"),
    ] {
        let refusal = with_source(constraints).build().unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}
