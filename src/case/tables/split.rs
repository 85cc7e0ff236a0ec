//! How a case is shared among the ranks: an ensemble by its members, and any other case by slabs of
//! its grid.

use crate::basis::{Grid, Modes};
use crate::case::domain::size_error;
use crate::case::tree::Section;
use crate::error::Result;
use crate::model::DiscretisationKind;
use crate::ranks::Ranks;
use crate::ranks::slab::Slab;

/// Refuses more than the `most` ranks, for this `cause`.
fn require_at_most(root: &Section<'_>, ranks: Ranks, most: usize, cause: &str) -> Result<()> {
    let count = ranks.count();
    if count <= most {
        return Ok(());
    }
    let noun = if most == 1 { "rank" } else { "ranks" };
    let message = format!("can use at most {most} {noun}, and there are {count}: {cause}");
    Err(size_error(&root.section("domain")?, message))
}

/// The share of the grid that this rank's host holds.
pub(crate) fn host_slab(root: &Section<'_>, ranks: Ranks, grid: &Grid) -> Result<Slab> {
    if root.has("ensemble") || ranks.count() == 1 {
        return Ok(Slab::WHOLE);
    }
    match DiscretisationKind::of_grid(grid) {
        // Spectral walls share only their steps, and finite differences are refused later.
        DiscretisationKind::Galerkin | DiscretisationKind::WallDifferences => Ok(Slab::WHOLE),
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => {
            if grid.axes.len() == 1 {
                let cause = "a 1D grid is not split, unless into the members of an ensemble";
                require_at_most(root, ranks, 1, cause)?;
            }
            require_at_most(
                root,
                ranks,
                grid.axes[0].size,
                "each needs a plane across x",
            )?;
            Ok(Slab::of(ranks))
        }
    }
}

/// Refuses more ranks than an ensemble has `members`.
pub(crate) fn check_members(root: &Section<'_>, ranks: Ranks, members: usize) -> Result<()> {
    if members >= ranks.count() {
        return Ok(());
    }
    Err(root.section("ensemble")?.place.error(format!(
        "an ensemble is split by member, so this one can use at most {members} of the {} ranks",
        ranks.count()
    )))
}

/// This rank's share of the steps of a case that is no ensemble. It refuses more ranks than the
/// `kept` modes have columns.
pub(crate) fn stepping_slab(
    root: &Section<'_>,
    ranks: Ranks,
    kept: &Modes,
    kind: DiscretisationKind,
) -> Result<Slab> {
    if ranks.count() == 1 {
        return Ok(Slab::WHOLE);
    }
    match kind {
        DiscretisationKind::Fourier => {
            let cause = "each needs one of the kept modes of the last axis";
            require_at_most(root, ranks, kept.all_columns(), cause)?;
            Ok(kept.grid.slab)
        }
        DiscretisationKind::Galerkin => {
            let cause = "each needs one of the kept modes along the periodic axes";
            require_at_most(root, ranks, kept.horizontal().len(), cause)?;
            Ok(Slab::of(ranks))
        }
        // Sparse matrices on several ranks have been refused already.
        DiscretisationKind::PeriodicDifferences | DiscretisationKind::WallDifferences => {
            Ok(Slab::WHOLE)
        }
    }
}
