//! Complex functions and multipliers against known values.

use duhamel::{Backend, Case, Complex64, Precision};

use crate::{BACKENDS, assert_below, error, largest, run};

/// A step of 1 from zero leaves each function's values in a field. The grid has no Nyquist mode to
/// lose.
#[test]
fn complex_functions_match_their_principal_branches() {
    type Function = (&'static str, fn(Complex64) -> Complex64);
    let functions: [Function; 16] = [
        ("sin(a)", |z| z.sin()),
        ("cos(a)", |z| z.cos()),
        ("tan(a)", |z| z.tan()),
        ("exp(a)", |z| z.exp()),
        ("log(a)", |z| z.ln()),
        ("sqrt(a)", |z| z.sqrt()),
        ("sinh(a)", |z| z.sinh()),
        ("cosh(a)", |z| z.cosh()),
        ("tanh(a)", |z| z.tanh()),
        ("tanh(a + 900)", |_| 1.0.into()),
        ("sech(a)", |z| z.cosh().inv()),
        ("sign(a) + abs(a)", |z| z / z.norm() + z.norm()),
        ("a^5 - a^-2", |z| z.powi(5) - z.powi(-2)),
        ("a^0.3 + 2^a", |z| z.powf(0.3) + z.expf(2.0)),
        ("a^a", |z| z.powc(z)),
        ("abs(a)^4/conj(a)", |z| z.norm_sqr() * z),
    ];
    let names: Vec<String> = (0..functions.len())
        .map(|index| format!("f{index}"))
        .chain(["a".into()])
        .collect();
    let rates = names
        .iter()
        .zip(functions)
        .map(|(name, (text, _))| format!("\ndt({name}) = {text}"));
    let case = Case::builder()
        .size(&[63])
        .system(&format!("dt(a) = 0{}", rates.collect::<String>()));
    let case = names
        .iter()
        .fold(case, |case, name| case.initial(name, "0"))
        .initial("a", "0.9*exp(i*(x + 0.01)) + 0.2*exp(-2*i*x)");
    let case = case
        .complex(&names.iter().map(String::as_str).collect::<Vec<_>>())
        .set("domain.dealias", "none");
    for (backend, (precision, bound)) in BACKENDS
        .into_iter()
        .flat_map(|b| [(b, (Precision::F64, 1e-14)), (b, (Precision::F32, 4e-6))])
    {
        let mut simulation = run(
            case.clone()
                .scheme("elp1")
                .step(1.0)
                .end(1.0)
                .precision(precision),
            backend,
        );
        let mut read = |name: &str| -> Vec<Complex64> {
            let field = simulation.field(name).unwrap();
            field
                .values()
                .iter()
                .zip(field.imaginary().unwrap())
                .map(|(&re, &im)| Complex64::new(re, im))
                .collect()
        };
        let a = read("a");
        for (name, (text, function)) in names.iter().zip(functions) {
            let errors = read(name)
                .into_iter()
                .zip(&a)
                .map(|(found, &z)| (found - function(z)).norm());
            assert_below(largest(errors), bound, (text, backend, precision));
        }
    }
}

#[test]
fn a_multiplier_acts_on_each_wave_and_is_zero_where_it_has_no_mean() {
    let cases = [
        (
            "-multiplier(k^1.5, u)",
            "1 + exp(-sqrt(125)*t)*sin(3*x + 4*y)",
        ),
        ("-multiplier(1/k, u)", "1 + exp(-t/5)*sin(3*x + 4*y)"),
        (
            "-multiplier(kx^2/k^2, u)",
            "1 + exp(-0.36*t)*sin(3*x + 4*y)",
        ),
        (
            "-multiplier(exp(-k^2/25), u)",
            "exp(-t) + exp(-t/exp(1))*sin(3*x + 4*y)",
        ),
        ("multiplier(i*sign(ky), u)", "1 + sin(3*x + 4*y + t)"),
        ("i*multiplier(kx, u)", "1 + sin(3*x + 4*y + 3*t)"),
        (
            "multiplier(exp(i*kx*pi/6) - 1, u)",
            "1 + exp(-t)*sin(3*x + 4*y + t)",
        ),
        // Outside the symbol, `k` is the parameter.
        ("-k*multiplier(k, u)", "1 + exp(-0.5*t)*sin(3*x + 4*y)"),
    ];
    for (rate, solution) in cases {
        let case = Case::builder()
            .size(&[8, 10])
            .system(&format!("dt(u) = {rate}"))
            .parameter("k", 0.1);
        assert_below(
            error(
                case.initial("u", solution)
                    .exact("u", solution)
                    .step(0.3)
                    .end(0.6),
                Backend::Cpu,
            ),
            1e-14,
            rate,
        );
    }
}

#[test]
fn a_field_may_be_called_i() {
    let case = Case::builder()
        .size(&[4])
        .system("dt(s) = -i\ndt(i) = s")
        .initial("s", "1")
        .initial("i", "0");
    assert_below(
        error(case.exact("i", "sin(t)").step(1.0).end(2.0), Backend::Cpu),
        1e-15,
        "i",
    );
}

/// Fewer transforms would do, but only by adding the large products to the small one.
#[test]
fn sharing_transforms_does_not_swamp_a_small_field() {
    let system = "dt(u) = u*v - u^2\ndt(v) = w^2 - u^2\ndt(w) = 2*u^2 - u*v - w^2";
    let case = Case::builder()
        .size(&[8])
        .system(system)
        .set("initial", "{ u = 1e-9, v = 3e-9, w = 1 }")
        .exact("u", "1e-9 + 2e-9");
    let case = case
        .precision(Precision::F32)
        .scheme("euler")
        .step(1e9)
        .end(1e9);
    assert_below(error(case, Backend::Cpu), 1e-15, "u");
}

#[test]
fn a_term_whose_imaginary_part_cancels_is_real() {
    let rates = [
        ("n*a*conj(a)/n", "4*t"),
        ("a*a*conj(a)*conj(a)", "16*t"),
        ("a*exp(i*t) + conj(a)*exp(-i*t)", "4*(sin(x + t) - sin(x))"),
        (
            "dx(cos(x)*a*conj(a)) + i*(n*a*dx(conj(a)) - n*conj(a)*dx(a))",
            "4*t*(2 - sin(x))",
        ),
    ];
    for (rate, exact) in rates {
        let case = Case::builder()
            .size(&[16])
            .system(&format!("dt(a) = 0\ndt(n) = 0\ndt(u) = {rate}"))
            .complex(&["a"]);
        let case = case
            .set("initial", "{ a = '2*exp(i*x)', n = 1, u = 0 }")
            .exact("u", exact)
            .step(0.002)
            .end(0.02);
        assert_below(error(case, Backend::Cpu), 1e-14, rate);
    }
}

#[test]
fn f32_holds_whatever_fits_it_and_refuses_the_rest() {
    let case = |rate: &str, a: &str| {
        let case = Case::builder()
            .size(&[16])
            .system(&format!("dt(a) = 0\ndt(b) = {rate}"))
            .complex(&["a", "b"]);
        case.initial("a", a)
            .initial("b", "0")
            .precision(Precision::F32)
            .step(1.0)
            .end(1.0)
    };
    let cases = [
        ("1e20/a", "i*1e20", "-i"),
        ("1e-25/a", "i*1e-25", "-i"),
        ("abs(a)*1e25", "i*1e-25", "1"),
        ("sign(a)", "i*1e-25", "i"),
        ("5e-51*abs(a)^2*a/(i*5e-21)", "1e10", "-i"),
        ("(1e-50*a + 3e-50*conj(a))*a*1e50", "1", "4"),
    ];
    for ((rate, a, b), backend) in cases
        .into_iter()
        .flat_map(|case| BACKENDS.map(|backend| (case, backend)))
    {
        assert_below(
            error(case(rate, a).exact("b", b), backend),
            1e-6,
            (rate, backend),
        );
    }
    for rate in ["1e48*a^2", "1e-48*a^2", "1e-48*dx(a^2)", "sin(1e-48*a)"] {
        let refusal =
            duhamel::Simulation::new(&case(rate, "1").build().unwrap(), &Default::default())
                .unwrap_err();
        assert!(
            refusal.to_string().contains("outside the range of f32"),
            "{rate}: {refusal}"
        );
    }
}
