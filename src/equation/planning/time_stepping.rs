//! What the equation needs to know of the time stepping.

use crate::scheme::Scheme;

/// What the equation needs to know of its scheme. The default is for an equation that is not
/// stepped in time. Nothing then iterates, and the lifting of a moving wall is part of the state.
#[derive(Clone, Default)]
pub(crate) struct TimeStepping {
    /// Whether the scheme iterates on N. The terms in `explicit(…)` then get a plan of their own.
    pub iterates: bool,
    /// Whether the scheme treats L as it does N.
    pub is_explicit_in_l: bool,
    /// The name of the scheme, if it follows the exact flow of N.
    pub splitting: Option<String>,
    pub start: f64,
    pub steps: Option<Steps>,
}

/// What decides how closely the steps follow the value of a moving wall.
#[derive(Clone)]
pub(crate) struct Steps {
    /// The step Δt, or the first step if steps are controlled.
    pub size: f64,
    pub is_controlled: bool,
    /// The name of the scheme, for messages.
    pub scheme_name: String,
    /// The scheme's order of accuracy.
    pub order: usize,
    /// Whether the scheme evaluates N within a step, and so misses little of a rate.
    pub samples_within_step: bool,
    pub has_integrating_factor: bool,
}

/// How a case steps in time.
#[derive(Clone, Copy)]
pub(crate) struct StepSettings {
    pub scheme: Scheme,
    pub start: f64,
    /// The step Δt, or the first step if steps are controlled.
    pub step: f64,
    pub is_controlled: bool,
}

impl From<StepSettings> for TimeStepping {
    fn from(step_settings: StepSettings) -> Self {
        let scheme = step_settings.scheme;
        Self {
            iterates: scheme.iterates(),
            is_explicit_in_l: scheme.is_explicit_in_l(),
            splitting: scheme.follows_flow().then(|| scheme.name().to_owned()),
            start: step_settings.start,
            steps: Some(Steps {
                size: step_settings.step,
                is_controlled: step_settings.is_controlled,
                scheme_name: scheme.name().to_owned(),
                order: scheme.order(),
                samples_within_step: scheme.samples_within_step(),
                has_integrating_factor: scheme.has_integrating_factor(),
            }),
        }
    }
}
