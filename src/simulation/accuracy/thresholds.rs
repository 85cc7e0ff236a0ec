//! When a measured error counts.

/// An error of this share of a field's variation gets a warning.
pub(super) const NOTABLE: f64 = 0.01;
/// A bound on the error of this share is worth a rerun.
pub(super) const SUSPECT: f64 = 0.002;
/// The first steps from rest have large errors beside the little that there is, so the likely error
/// counts only after so many steps.
pub(super) const SETTLING_STEPS: u64 = 64;
