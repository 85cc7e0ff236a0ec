//! How a case is shared out among the ranks: an ensemble by its members, and any other by slabs of
//! its grid.

use std::ops::Range;

use super::Case;
use super::section::Section;
use crate::basis::{Grid, Modes};
use crate::error::Result;
use crate::ranks::Ranks;
use crate::ranks::slab::Slab;

fn too_many(root: &Section<'_>, ranks: Ranks, most: usize, cause: &str) -> Result<()> {
    let cause = format!(
        "can use at most {most} rank{}, and there are {}: {cause}",
        if most == 1 { "" } else { "s" },
        ranks.count()
    );
    if ranks.count() > most {
        Err(root.section("domain")?.require("size", "")?.error(cause))
    } else {
        Ok(())
    }
}

/// What the host has of the grid. With walls it is the whole: spectral ones share only their steps,
/// and others are refused.
pub(super) fn slab(root: &Section<'_>, ranks: Ranks, grid: &Grid) -> Result<Slab> {
    if root.get("ensemble").is_some() || grid.has_walls() || ranks.count() == 1 {
        return Ok(Slab::WHOLE);
    }
    if grid.axes.len() == 1 {
        too_many(
            root,
            ranks,
            1,
            "a 1D grid is not split, unless into the members of an ensemble",
        )?;
    }
    too_many(
        root,
        ranks,
        grid.axes[0].size,
        "each needs a plane across x",
    )?;
    Ok(Slab::of(ranks))
}

/// Refuses more ranks than there are `members`, or else columns of the `kept` modes. Gives this
/// rank's share of the steps.
pub(super) fn check(
    root: &Section<'_>,
    ranks: Ranks,
    kept: &Modes,
    members: Option<usize>,
) -> Result<Slab> {
    match members {
        Some(members) if members < ranks.count() => {
            Err(root.section("ensemble")?.place.error(format!(
                "an ensemble is split by member, so this one can use at most {members} of the {} \
                 ranks",
                ranks.count()
            )))
        }
        None if !kept.grid.slab.is_whole() => too_many(
            root,
            ranks,
            kept.all_columns(),
            "each needs one of the kept modes of the last axis",
        )
        .map(|()| kept.grid.slab),
        None if ranks.count() > 1 && kept.grid.has_spectral_walls() => too_many(
            root,
            ranks,
            kept.horizontal().len(),
            "each needs one of the kept modes along the periodic axes",
        )
        .map(|()| Slab::of(ranks)),
        _ => Ok(Slab::WHOLE),
    }
}

impl Case {
    /// Whether other ranks have some of the members.
    pub(crate) fn is_split_by_member(&self) -> bool {
        self.ranks().count() > 1 && self.ensemble().is_some()
    }

    /// False if the first rank has all that this one has of the state, as it does with spectral
    /// walls.
    pub(crate) fn has_own_part(&self) -> bool {
        self.ranks().is_first() || self.is_split_by_member() || !self.grid().slab.is_whole()
    }

    /// Those that this rank steps, in whole or in part.
    pub(crate) fn own_members(&self) -> Range<usize> {
        if self.is_split_by_member() {
            Slab::of(self.ranks()).share(self.members())
        } else {
            0..self.members()
        }
    }

    /// Gives every rank all the `values`, of which each has filled in its own members' and left the
    /// rest zero.
    pub(crate) fn share_member_values(&self, values: &mut [f64]) {
        if self.is_split_by_member() {
            self.ranks()
                .all_reduce_max(bytemuck::cast_slice_mut(values));
        }
    }
}
