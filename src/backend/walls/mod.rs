//! Spectral walls, for every back end: the matrices across them, and N as a list of steps on mixed
//! arrays.

mod bases;
pub(crate) mod host;
pub(crate) mod matrix;
pub(crate) mod program;
mod transpose;

use std::sync::OnceLock;

use num_complex::Complex64;

use super::problem::Problem;
use crate::basis::Modes;
use crate::equation::split::Group;
use crate::equation::walls::{Space, Walls};
use crate::ranks::slab::Slab;
use bases::Bases;
pub(crate) use bases::SharedBases;

/// The layout of a problem's amplitudes, and the functions that they belong to. Those are made when
/// they are first needed.
#[derive(Clone, Debug)]
pub(crate) struct Galerkin {
    pub modes: Modes,
    /// The ranks that share the steps. Each has the whole grid on the host.
    slab: Slab,
    shared: SharedBases,
    bases: OnceLock<Bases>,
}

impl Galerkin {
    pub fn new(modes: Modes, slab: Slab, shared: SharedBases) -> Self {
        Self {
            modes,
            slab,
            shared,
            bases: OnceLock::new(),
        }
    }

    /// The same, for an equation with other parts.
    pub fn afresh(&self) -> Self {
        Self::new(self.modes.clone(), self.slab, self.shared.clone())
    }

    /// The numbers in its matrices that depend on the horizontal mode, which are the bulk of them.
    pub fn matrix_entries(&self, walls: &Walls) -> f64 {
        let (horizontal, terms) = (self.modes.horizontal(), self.modes.wall_terms()[0] as f64);
        // In 3D four modes or more have each k².
        let distinct = horizontal.len() as f64
            / if horizontal.modes.highest.len() > 1 {
                3.0
            } else {
                1.0
            };
        let mut entries = 0.0;
        for (number, space) in walls.spaces.iter().enumerate() {
            if let (Space::Stokes(ends) | Space::Clamped(ends, _), false) =
                (space, walls.spaces[..number].contains(space))
            {
                entries += distinct * terms * terms / if ends.are_alike() { 2.0 } else { 1.0 };
            }
        }
        entries
    }
}

/// A problem with spectral walls.
#[derive(Clone, Copy)]
pub(crate) struct Between<'a> {
    pub problem: &'a Problem,
    pub walls: &'a Walls,
    pub modes: &'a Modes,
    galerkin: &'a Galerkin,
}

impl Problem {
    pub fn between_walls(&self) -> Option<Between<'_>> {
        let (walls, galerkin) = self.equation.walls.as_ref().zip(self.galerkin.as_ref())?;
        Some(Between {
            problem: self,
            walls,
            modes: &galerkin.modes,
            galerkin,
        })
    }
}

impl<'a> Between<'a> {
    fn bases(self) -> &'a Bases {
        self.galerkin
            .bases
            .get_or_init(|| Bases::new(self.walls, self.modes, &self.galerkin.shared))
    }

    /// The problem whose state a checkpoint of version 1 holds, unless that is this one.
    pub fn of_first_checkpoints(self) -> Option<Problem> {
        let walls = self.walls.of_first_checkpoints(self.problem.grid())?;
        let mut former = Problem {
            galerkin: Some(self.galerkin.afresh()),
            ..self.problem.clone()
        };
        former.equation.walls = Some(walls);
        Some(former)
    }

    pub fn slab(self) -> Slab {
        self.galerkin.slab
    }

    pub fn matrix_entries(self) -> f64 {
        self.galerkin.matrix_entries(self.walls)
    }

    /// Each entry of a group's L, row by row, at each horizontal mode of the wall function of this
    /// `number`.
    fn linear_at(self, group: &Group) -> impl Fn(usize) -> Vec<Vec<Complex64>> {
        let (horizontal, dimensions) = (self.modes.horizontal(), self.modes.highest.len());
        let terms = |symbol: &crate::equation::symbol::Symbol| {
            let parts = symbol.across(&self.walls.axes, dimensions).into_iter();
            parts
                .map(|(across, along)| (across.orders, along.along_walls(&horizontal)))
                .collect::<Vec<_>>()
        };
        let (entries, slot): (Vec<_>, _) =
            (group.matrix.iter().map(terms).collect(), group.parts[0]);
        move |number: usize| {
            let entry = |terms: &Vec<(_, Vec<Complex64>)>| {
                let mut values = vec![Complex64::ZERO; horizontal.len()];
                for (orders, along) in terms {
                    for (mode, (value, along)) in values.iter_mut().zip(along).enumerate() {
                        *value += along * self.bases().eigenvalue(slot, *orders, number, mode);
                    }
                }
                values
            };
            entries.iter().map(entry).collect()
        }
    }

    /// The same over all the amplitudes, one wall function at a time.
    pub fn linear(self, group: &Group) -> impl Iterator<Item = Vec<Vec<Complex64>>> {
        (0..self.modes.wall_terms().iter().product()).map(self.linear_at(group))
    }
}
