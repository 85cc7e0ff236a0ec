//! Lists the GPU kernels of a case, for a compiler's figures to be weighed with.

use crate::backend::gpu::KernelListing;
use crate::case::Case;
use crate::error::Result;

/// The dispatches of a periodic case's usual step that have transforms, on a GPU with so many bytes
/// for a workgroup.
///
/// # Errors
/// If such a GPU cannot take the case.
pub fn kernel_listings(case: &Case, workgroup_bytes: u32) -> Result<Vec<KernelListing>> {
    KernelListing::of_step(&case.batch_plans()[0], workgroup_bytes)
}
