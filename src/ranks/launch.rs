//! Notices that a launcher has started this process as one of several.

use std::time::Duration;

use super::Ranks;
use crate::error::Result;

/// The variables in which Open MPI, launchers that speak PMI, and Slurm with PMIx give the number
/// of ranks and this one's.
const VARIABLES: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["SLURM_STEP_NUM_TASKS", "PMIX_RANK"],
];
/// A launcher ends every rank as soon as one fails, so the others leave the first this long to say
/// why.
const GRACE_PERIOD: Duration = Duration::from_millis(300);

/// What a launcher has said of this process.
struct Launch {
    count: usize,
    rank: usize,
}

/// The launch, if this process is one of several ranks.
fn launched() -> Option<Launch> {
    let read = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    VARIABLES
        .into_iter()
        .find_map(|[count, rank]| {
            Some(Launch {
                count: read(count)?,
                rank: read(rank)?,
            })
        })
        .filter(|launch| launch.count > 1)
}

/// Whether this process is the one that prints.
pub(crate) fn is_printing_rank() -> bool {
    static IS_PRINTING: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| launched().is_none_or(|launch| launch.rank == 0));
    *IS_PRINTING
}

/// Gives the first rank time to print its error. Call it before this process fails in silence.
pub(crate) fn wait_for_the_first() {
    if !is_printing_rank() {
        std::thread::sleep(GRACE_PERIOD);
    }
}

/// Runs `work` on all ranks together, and gives each the same outcome.
pub(crate) fn run_on_ranks<T>(work: impl FnOnce(Ranks) -> Result<T>) -> Result<T> {
    match launched() {
        None => work(Ranks::ALONE),
        #[cfg(feature = "mpi")]
        Some(Launch { count, .. }) => super::mpi::run(count, work),
        #[cfg(not(feature = "mpi"))]
        Some(Launch { count, .. }) => Err(super::world::refusal(
            count,
            "this duhamel was built without MPI. Build it with `--features mpi`, or start one \
             process",
        )),
    }
}
