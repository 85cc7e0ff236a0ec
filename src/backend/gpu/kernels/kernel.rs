//! One kernel: its job, and the workgroups and loops that do it.

use super::job::{Direction, Job, Tile};
use super::pattern::TermList;
use super::phase::{Phase, Swizzle, Work};

/// The number of the kernel for sums that follow no transform.
pub(crate) const UPDATE_KERNEL: usize = 0;

#[derive(Clone, Debug)]
pub(crate) struct Kernel {
    pub job: Job,
    pub stage: Option<usize>,
    pub threads: usize,
    /// The workgroups of one member, if the kernel works on arrays as long as those of the state.
    pub groups: usize,
    /// The complex numbers of work space and of coefficients that the kernel reads and writes.
    pub work_traffic: usize,
    /// Only a job on lines has phases, and cells in its tile.
    pub phases: Vec<Phase>,
    pub swizzle: Swizzle,
    pub cells: usize,
    /// The pointwise results that the kernel reduces.
    pub statistics: usize,
    /// Whether steps do without this kernel.
    pub is_for_diagnostics: bool,
}

impl Kernel {
    /// Whether the host writes the kernel's body.
    pub fn is_generated(&self) -> bool {
        matches!(self.job, Job::Update | Job::Lines(..))
    }

    /// Whether a persistent kernel could run this one.
    pub fn may_merge(&self) -> bool {
        self.is_generated() && !self.is_for_diagnostics
    }

    /// The lists of terms that the kernel's generated code forms.
    pub fn term_lists(&self) -> impl Iterator<Item = TermList> {
        let of_update = matches!(self.job, Job::Update).then_some(TermList::Sums);
        let of_phase = |phase: &Phase| match (phase.work, phase.direction) {
            (Work::Modes, Direction::ToGrid) => Some(TermList::Inputs),
            (Work::Modes, Direction::ToModes) => Some(TermList::Sums),
            _ => None,
        };
        self.phases.iter().filter_map(of_phase).chain(of_update)
    }

    pub fn has_products(&self) -> bool {
        self.phases.iter().any(|phase| phase.held() > 0)
    }

    /// The shares that the kernel leaves for a member, which has so many `means` at most.
    pub fn shares(&self, means: usize) -> usize {
        match self.job {
            Job::Reduce(pieces) => means * pieces.count,
            _ => 2 * self.statistics * self.groups,
        }
    }

    pub fn tile(&self) -> Option<Tile> {
        match self.job {
            Job::Lines(tile, _) => Some(tile),
            _ => None,
        }
    }
}
