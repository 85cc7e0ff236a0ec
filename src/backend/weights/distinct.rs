//! Finds the modes that have the same block of L, so that a weight is worked out once for them all.

use std::collections::HashMap;
use std::hash::BuildHasher;

use num_complex::Complex64;

use crate::equation::analysis::group::Group;
use crate::model::Model;

/// The values that a group's L takes. Most L depend on |k| alone, so there are far fewer than
/// modes.
pub(crate) struct DistinctBlocks {
    /// The entries of each block, row by row. No other mode shares the first block, because the
    /// first mode may be the mean.
    pub matrices: Vec<Complex64>,
    /// The number of the block that each stored mode has.
    pub of_mode: Vec<u32>,
}

impl DistinctBlocks {
    pub fn new(model: &Model, group: &Group) -> Self {
        let modes = model.stored_layout();
        let block_len = group.matrix.len();
        let mut matrices = Vec::new();
        let mut of_mode = Vec::with_capacity(modes.len());
        let mut start_by_hash: HashMap<u64, usize> = HashMap::new();
        for linear in model.linear_blocks(group, &modes) {
            for index in 0..linear[0].len() {
                let mut start = matrices.len();
                matrices.extend(linear.iter().map(|entry| entry[index]));
                if start > 0 {
                    let bytes: &[u8] = bytemuck::cast_slice(&matrices[start..]);
                    let hash = start_by_hash.hasher().hash_one(bytes);
                    let earlier = *start_by_hash.entry(hash).or_insert(start);
                    if earlier < start && matrices[earlier..][..block_len] == matrices[start..] {
                        matrices.truncate(start);
                        start = earlier;
                    }
                }
                of_mode.push((start / block_len) as u32);
            }
        }
        Self { matrices, of_mode }
    }
}
