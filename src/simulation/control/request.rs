//! The step that a member asks for after an attempt.

/// Ranks exchange requests as bytes.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct StepRequest {
    pub member: usize,
    /// The longest step that would have passed.
    pub longest: f64,
    /// The member's largest mode so far, or 0 without a tolerance.
    pub(super) peak: f64,
}

/// The longest step that would have passed for every member.
pub(super) fn longest_for_all(requests: &[StepRequest]) -> f64 {
    requests
        .iter()
        .map(|request| request.longest)
        .fold(f64::INFINITY, f64::min)
}
