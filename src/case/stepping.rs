//! The scheme of a case, and the keys of [time] that tune it.

use super::section::{Entry, Section};
use crate::backend::evolution::{Control, Convergence};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::precision::Precision;
use crate::scheme::{Parameter, Scheme};

const DEFAULT_ITERATIONS: u64 = 100;

pub(super) struct Stepping {
    pub scheme: Scheme,
    pub convergence: Convergence,
    pub average_every: Option<u64>,
    pub control: Option<Control>,
    pub warnings: Vec<String>,
}

impl Stepping {
    pub fn read(time: &Section<'_>, precision: Precision, scope: &mut Scope) -> Result<Self> {
        let entry = time.require("scheme", "")?;
        let named =
            Scheme::named(&entry.text()?.content).map_err(|cause| entry.place().error(cause))?;
        let (mut scheme, mut warnings) = (named, Vec::new());
        // Such a key is no error, so that one word changes the scheme of a case.
        let unused = |entry: &Entry<'_>| {
            format!(
                "{}: {} does not use `{}`",
                entry.place(),
                named.name(),
                entry.key
            )
        };
        for parameter in [Parameter::Theta, Parameter::Sigma] {
            let Some(entry) = time.get(parameter.name()) else {
                continue;
            };
            let value = entry.real(scope)?;
            parameter
                .fault(value)
                .map_or(Ok(()), |fault| Err(entry.error(fault)))?;
            match scheme.with(parameter, value) {
                Some(tuned) => {
                    scheme = tuned;
                    warnings.extend(
                        scheme
                            .caution()
                            .map(|caution| format!("{}: {caution}", entry.place())),
                    );
                }
                None => warnings.push(unused(&entry)),
            }
        }
        let uses = [
            ("average_every", scheme.can_average()),
            ("iteration_tolerance", scheme.iterates()),
            ("max_iterations", scheme.iterates()),
        ];
        let idle = uses
            .into_iter()
            .filter(|(_, is_used)| !is_used)
            .filter_map(|(key, _)| time.get(key));
        warnings.extend(idle.map(|entry| unused(&entry)));

        let mut count = |key: &str, most: u64| {
            time.get(key)
                .map(|entry| entry.whole(scope, 1..=most))
                .transpose()
        };
        let average_every =
            count("average_every", limits::STEPS as u64)?.filter(|_| scheme.can_average());
        let most_iterations =
            count("max_iterations", limits::ITERATIONS)?.unwrap_or(DEFAULT_ITERATIONS) as usize;
        let convergence = Convergence {
            tolerance: tolerance(time, precision, scope)?,
            most_iterations,
        };
        let control = control(time, scheme, precision, scope)?;
        let bounds = ["max_step", "min_step"]
            .into_iter()
            .filter_map(|key| time.get(key))
            .filter(|_| control.is_none());
        warnings.extend(bounds.map(|entry| {
            format!(
                "{}: `{}` does nothing without `time.cfl` or `time.tolerance`",
                entry.place(),
                entry.key
            )
        }));
        Ok(Self {
            scheme: scheme.varied(control.is_some()),
            convergence,
            average_every,
            control,
            warnings,
        })
    }
}

fn control(
    time: &Section<'_>,
    scheme: Scheme,
    precision: Precision,
    scope: &mut Scope,
) -> Result<Option<Control>> {
    let Some(asking) = time.get("cfl").or(time.get("tolerance")) else {
        return Ok(None);
    };
    let mut positive = |key: &str| time.get(key).map(|entry| entry.positive(scope)).transpose();
    let control = Control {
        cfl: positive("cfl")?,
        tolerance: positive("tolerance")?,
        longest: positive("max_step")?,
        shortest: positive("min_step")?,
    };
    let name = scheme.name();
    if !scheme.can_vary() {
        let cause = "cannot vary its step, as each one spans two or more; use a fixed step, or a \
                     scheme such as elp3 or etdrk4";
        return Err(asking.error(format!("asks for step control, and {name} {cause}")));
    }
    if let Some((entry, tolerance)) = time.get("tolerance").zip(control.tolerance) {
        if !scheme.can_estimate() {
            let able = "elp2 to elp6, their implicit forms, and the exponential Runge–Kutta \
                        schemes have one";
            let other = if scheme.iterates() {
                ". The tolerance of its iteration is `time.iteration_tolerance`"
            } else {
                ""
            };
            return Err(entry.error(format!(
                "needs an error estimate, and {name} has none: {able}. It can vary its step by \
                 `time.cfl`{other}"
            )));
        }
        let least = if precision == Precision::F32 {
            1e-7
        } else {
            1e-15
        };
        if !(least..1.0).contains(&tolerance) {
            return Err(entry.error(format!(
                "must be at least {least:e} in {precision}, and below 1, not {tolerance:e}"
            )));
        }
    }
    match time.get("min_step").zip(control.shortest) {
        Some((entry, shortest)) if control.longest.is_some_and(|longest| longest < shortest) => {
            Err(entry.error("is above `time.max_step`"))
        }
        _ => Ok(Some(control)),
    }
}

fn tolerance(time: &Section<'_>, precision: Precision, scope: &mut Scope) -> Result<f64> {
    // Looser defaults would cost the schemes their order.
    let (default, rounding) = if precision == Precision::F32 {
        (1e-6, 1e-7)
    } else {
        (1e-13, 1e-16)
    };
    let Some(entry) = time.get("iteration_tolerance") else {
        return Ok(default);
    };
    match entry.positive(scope)? {
        value if (rounding..1.0).contains(&value) => Ok(value),
        value => Err(entry.error(format!(
            "must be at least {rounding:e} in {precision}, and below 1, not {value:e}"
        ))),
    }
}
