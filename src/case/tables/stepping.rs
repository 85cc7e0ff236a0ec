//! The scheme of a case, and the keys of [time] that tune it.

use crate::backend::evolution::{Control, Convergence};
use crate::case::tree::{Entry, Section};
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::precision::Precision;
use crate::scheme::{Parameter, Scheme};

pub(crate) const DEFAULT_SCHEME: &str = "etdrk4";
const DEFAULT_ITERATIONS: u64 = 100;

pub(crate) struct Stepping {
    pub scheme: Scheme,
    pub convergence: Convergence,
    pub average_every: Option<u64>,
    pub control: Option<Control>,
}

impl Stepping {
    pub fn read(
        time: &Section<'_>,
        precision: Precision,
        scope: &mut Scope,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let scheme = read_scheme(time, scope, warnings)?;
        let mut count =
            |key: &str, most: u64| time.optional(key, |entry| entry.whole(scope, 1..=most));
        let average_every = count("average_every", limits::STEPS as u64)?;
        let most_iterations = count("max_iterations", limits::ITERATIONS)?;
        let convergence = Convergence {
            tolerance: iteration_tolerance(time, precision, scope)?,
            most_iterations: most_iterations.unwrap_or(DEFAULT_ITERATIONS) as usize,
        };
        let control = read_control(time, scheme, precision, scope)?;
        if control.is_none() {
            for key in ["max_step", "min_step"] {
                if let Some(entry) = time.get(key) {
                    warnings.push(entry.does_nothing("without `time.cfl` or `time.tolerance`"));
                }
            }
        }
        Ok(Self {
            scheme: scheme.varied(control.is_some()),
            convergence,
            average_every: if scheme.can_average() {
                average_every
            } else {
                None
            },
            control,
        })
    }
}

/// The scheme with its parameters. A key that it does not use gets a warning and no error, so that
/// one word changes the scheme of a case.
fn read_scheme(
    time: &Section<'_>,
    scope: &mut Scope,
    warnings: &mut Vec<String>,
) -> Result<Scheme> {
    let entry = time.require("scheme", "")?;
    let named =
        Scheme::named(&entry.text()?.content).map_err(|cause| entry.place().error(cause))?;
    let unused = |entry: &Entry<'_>| {
        format!(
            "{}: {} does not use `{}`",
            entry.place(),
            named.name(),
            entry.key
        )
    };
    let mut scheme = named;
    for parameter in [Parameter::Theta, Parameter::Sigma] {
        let Some(entry) = time.get(parameter.name()) else {
            continue;
        };
        let value = entry.real(scope)?;
        if let Some(fault) = parameter.fault(value) {
            return Err(entry.error(fault));
        }
        let Some(tuned) = scheme.with_parameter(parameter, value) else {
            warnings.push(unused(&entry));
            continue;
        };
        scheme = tuned;
        if let Some(caution) = scheme.sigma_warning() {
            warnings.push(format!("{}: {caution}", entry.place()));
        }
    }
    let uses = [
        ("average_every", scheme.can_average()),
        ("iteration_tolerance", scheme.iterates()),
        ("max_iterations", scheme.iterates()),
    ];
    for (key, is_used) in uses {
        if !is_used && let Some(entry) = time.get(key) {
            warnings.push(unused(&entry));
        }
    }
    Ok(scheme)
}

fn read_control(
    time: &Section<'_>,
    scheme: Scheme,
    precision: Precision,
    scope: &mut Scope,
) -> Result<Option<Control>> {
    let Some(request) = time.get("cfl").or(time.get("tolerance")) else {
        return Ok(None);
    };
    let mut positive = |key: &str| time.optional(key, |entry| entry.positive(scope));
    let control = Control {
        cfl: positive("cfl")?,
        tolerance: positive("tolerance")?,
        longest: positive("max_step")?,
        shortest: positive("min_step")?,
    };
    if !scheme.can_vary() {
        return Err(request.error(format!(
            "asks for step control, and {} cannot vary its step, as each one spans two or more; \
             use a fixed step, or a scheme such as elp3 or etdrk4",
            scheme.name()
        )));
    }
    if let Some(tolerance) = control.tolerance {
        let entry = time.require("tolerance", "")?;
        require_error_estimate(&entry, scheme)?;
        let least = match precision {
            Precision::F32 => 1e-7,
            Precision::F64 => 1e-15,
        };
        check_tolerance(&entry, tolerance, least, precision)?;
    }
    if let (Some(shortest), Some(longest)) = (control.shortest, control.longest)
        && longest < shortest
    {
        return Err(time
            .require("min_step", "")?
            .error("is above `time.max_step`"));
    }
    Ok(Some(control))
}

fn require_error_estimate(tolerance: &Entry<'_>, scheme: Scheme) -> Result<()> {
    if scheme.can_estimate() {
        return Ok(());
    }
    let mut cause = format!(
        "needs an error estimate, and {} has none: elp2 to elp6, their implicit forms, and the \
         exponential Runge–Kutta schemes have one. It can vary its step by `time.cfl`",
        scheme.name()
    );
    if scheme.iterates() {
        cause += ". The tolerance of its iteration is `time.iteration_tolerance`";
    }
    Err(tolerance.error(cause))
}

fn iteration_tolerance(time: &Section<'_>, precision: Precision, scope: &mut Scope) -> Result<f64> {
    // Looser defaults would cost the schemes their order.
    let (default, least) = match precision {
        Precision::F32 => (1e-6, 1e-7),
        Precision::F64 => (1e-13, 1e-16),
    };
    let Some(entry) = time.get("iteration_tolerance") else {
        return Ok(default);
    };
    let tolerance = entry.positive(scope)?;
    check_tolerance(&entry, tolerance, least, precision)?;
    Ok(tolerance)
}

/// Refuses a `tolerance` of 1 or more, or one below the `least` that this `precision` can meet.
fn check_tolerance(
    entry: &Entry<'_>,
    tolerance: f64,
    least: f64,
    precision: Precision,
) -> Result<()> {
    if (least..1.0).contains(&tolerance) {
        return Ok(());
    }
    Err(entry.error(format!(
        "must be at least {least:e} in {precision}, and below 1, not {tolerance:e}"
    )))
}
