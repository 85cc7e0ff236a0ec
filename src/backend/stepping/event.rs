//! The things that a stepper does, and the count of its steps.

/// How far a run has come. It is the same for every batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepCount {
    /// Δt.
    pub step: f64,
    /// The whole steps since the run began.
    pub steps: u64,
    /// The whole steps since the history of a multistep scheme began.
    pub levels: u64,
}

impl StepCount {
    /// The count before the first step, which is of size `step`.
    pub fn at_start(step: f64) -> Self {
        Self {
            step,
            steps: 0,
            levels: 0,
        }
    }
}

/// A step over a `fraction` of Δt, from the whole step at `time`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PartialStep {
    pub fraction: f64,
    pub time: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    /// A whole step between these times.
    Step([f64; 2]),
    /// The steps from `time` on have another size.
    Resize { step: f64, time: f64 },
    /// The state is shown, perhaps after a partial step.
    Snapshot(Option<PartialStep>),
}

impl Event {
    /// The fraction of Δt that a partial step covers. It is `None` for any other event.
    pub fn fraction(self) -> Option<f64> {
        match self {
            Self::Snapshot(Some(partial)) => Some(partial.fraction),
            _ => None,
        }
    }

    /// The times that the event's program is run with, if it has a program.
    pub fn times(self) -> Option<[f64; 2]> {
        match self {
            Self::Step(times) => Some(times),
            Self::Resize { time, .. } => Some([time; 2]),
            Self::Snapshot(partial) => partial.map(|partial| [partial.time; 2]),
        }
    }

    /// The time at which the event's noise is taken, if a whole step has this size.
    pub fn middle(self, step: f64) -> f64 {
        let [start, end] = self.times().unwrap_or_default();
        match self.fraction() {
            Some(fraction) => start + fraction * step / 2.0,
            None => start.midpoint(end),
        }
    }
}
