//! The interface that every check has.

use crate::case::Case;
use crate::warning::Warning;

/// Looks for one sign that a result is wrong.
///
/// The `Subject` is what the check examines: a `Case` or an `InitialState` at set-up, or an
/// `Inspection` during a run. Only a check that remembers something needs more than `examine`.
pub(super) trait Check<Subject>: Send + Sync {
    /// Every rank that shares the grid calls it, so it may reduce over them.
    fn examine(&mut self, subject: &Subject) -> Option<Warning>;

    /// The state has been set from outside, so the next one does not follow from the earlier ones.
    fn forget_history(&mut self) {}

    /// The run goes on under another case, with the same grid, fields and members.
    fn change_case(&mut self, _case: &Case) {}
}

/// Noise of this share of a solution has spoilt it.
pub(super) const SPOILT: f64 = 1e-3;
/// A size below so many roundings of the state may be nothing but rounding.
pub(super) const ROUNDINGS: f64 = 100.0;
