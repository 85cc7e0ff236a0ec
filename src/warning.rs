//! A reason why a result may be wrong, with a kind that a caller can match.

use std::fmt;

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// A key, a formula or an array of the case may not do what was meant. For example, a
    /// parameter is unused, or an initial field has modes that the grid drops.
    Input,
    /// The time step is too long to be accurate.
    Step,
    /// The grid is too coarse for the solution.
    Grid,
    /// Rounding errors grow, or the precision has too few digits.
    Rounding,
    /// The scheme is unstable, the solution has grown huge, or a member has blown up.
    Stability,
    /// The output or a checkpoint lacks something, or holds a value that is no number.
    Output,
    /// A GPU has been passed over, or a run goes on with another back end.
    BackEnd,
}

impl WarningKind {
    const ALL: [Self; 7] = [
        Self::Input,
        Self::Step,
        Self::Grid,
        Self::Rounding,
        Self::Stability,
        Self::Output,
        Self::BackEnd,
    ];
}

/// An error that a run measures. The run tells it only if no other warning accounts for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MeasuredError {
    OfStep,
    OfGrid,
}

impl MeasuredError {
    const ALL: [Self; 2] = [Self::OfStep, Self::OfGrid];

    fn bit(self) -> u8 {
        1 << self as u8
    }

    /// A text that has one of these words already blames this error, or tells how to cure it.
    fn keywords(self) -> &'static [&'static str] {
        match self {
            Self::OfStep => &["time.step", "time.tolerance", "time.scheme", "stable step"],
            Self::OfGrid => &["domain.size", "too coarse", "rounding"],
        }
    }
}

/// A reason why a result may be wrong. It displays as a message that says what to do.
///
/// ```
/// use duhamel::{Case, Options, Simulation, WarningKind};
///
/// let case = Case::preset("burgers")?.edit().parameter("unused", 1.0).end(0.1).build()?;
/// let simulation = Simulation::new(&case, &Options::default())?;
/// let warning = &simulation.typed_warnings()[0];
/// assert_eq!(warning.kind(), WarningKind::Input);
/// assert_eq!(warning.to_string(), simulation.warnings()[0]);
/// # Ok::<(), duhamel::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    text: String,
    /// One bit for each `MeasuredError` that the warning accounts for.
    accounted_errors: u8,
}

impl Warning {
    /// What the warning is about. Match on this, because the wording of a message may change.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    pub(crate) fn new(kind: WarningKind, text: String) -> Self {
        Self {
            kind,
            text,
            accounted_errors: 0,
        }
    }

    /// A warning that a lower layer has given as a bare `text`, so that only its words can tell
    /// which errors it accounts for.
    pub(crate) fn from_bare_text(kind: WarningKind, text: String) -> Self {
        let mut warning = Self::new(kind, text);
        for error in MeasuredError::ALL {
            if error
                .keywords()
                .iter()
                .any(|word| warning.text.contains(word))
            {
                warning = warning.accounting_for(error);
            }
        }
        warning
    }

    /// The same warning, which also makes it needless to tell this `error`.
    pub(crate) fn accounting_for(mut self, error: MeasuredError) -> Self {
        self.accounted_errors |= error.bit();
        self
    }

    pub(crate) fn accounts_for(&self, error: MeasuredError) -> bool {
        self.accounted_errors & error.bit() != 0
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// The same warning, with a `prefix` before its text.
    pub(crate) fn prefixed(mut self, prefix: &str) -> Self {
        self.text.insert_str(0, prefix);
        self
    }

    /// The whole warning as one string, which ranks can exchange.
    pub(crate) fn encode(&self) -> String {
        format!(
            "{}\0{}\0{}",
            self.kind as usize, self.accounted_errors, self.text
        )
    }

    /// The inverse of `encode`.
    pub(crate) fn decode(encoded: &str) -> Option<Self> {
        let (kind, rest) = encoded.split_once('\0')?;
        let (accounted_errors, text) = rest.split_once('\0')?;
        Some(Self {
            kind: *WarningKind::ALL.get(kind.parse::<usize>().ok()?)?,
            text: text.to_owned(),
            accounted_errors: accounted_errors.parse().ok()?,
        })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_survives_the_way_between_ranks() {
        for kind in WarningKind::ALL {
            let warning = Warning::new(kind, "A − C is 1\n".to_owned());
            let warning = warning.accounting_for(MeasuredError::OfGrid);
            assert_eq!(Warning::decode(&warning.encode()), Some(warning));
        }
    }

    #[test]
    fn only_a_bare_text_is_judged_by_its_words() {
        let text = || "it needs a larger domain.size".to_owned();
        let bare = Warning::from_bare_text(WarningKind::Input, text());
        assert!(bare.accounts_for(MeasuredError::OfGrid));
        assert!(!bare.accounts_for(MeasuredError::OfStep));
        assert!(!Warning::new(WarningKind::Input, text()).accounts_for(MeasuredError::OfGrid));
    }
}
