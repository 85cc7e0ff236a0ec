//! Eigenfunctions across one pair of walls that depend on the horizontal mode.

use std::collections::HashMap;

use crate::basis::Modes;
use crate::basis::eigenbasis::Eigenbasis;
use crate::basis::ends::Ends;
use crate::equation::ir::symbol::Symbol;

/// Parameters that differ only in so many last bits differ by rounding, and share their functions.
const ROUNDING_BITS: u32 = 4;

/// One basis for each distinct value of a parameter, such as k², that the horizontal modes have.
#[derive(Debug)]
pub(crate) struct Family {
    pub bases: Vec<Eigenbasis>,
    /// The number of the basis of each horizontal mode.
    pub of_mode: Vec<usize>,
}

impl Family {
    /// The stream functions of the Stokes operator.
    pub(super) fn stokes(ends: &Ends, modes: &Modes) -> Self {
        let horizontal = modes.horizontal();
        let squares = horizontal.chunks().flat_map(|chunk| chunk.squared);
        Self::new(modes, squares, |terms, squares| {
            Eigenbasis::stokes(ends, terms, squares)
        })
    }

    /// The eigenfunctions of ∂⁴ + β∂², where the symbol `beta` gives each horizontal mode its β.
    pub(super) fn clamped(ends: &Ends, beta: &Symbol, modes: &Modes) -> Self {
        let betas = beta.along_walls(&modes.horizontal());
        let betas = betas.iter().map(|beta| beta.re);
        Self::new(modes, betas, |terms, betas| {
            Eigenbasis::fourth_order(ends, terms, betas)
        })
    }

    /// Each horizontal mode has one of the `parameters`. `solve` gets the number of terms and the
    /// distinct parameters, scaled to [−1, 1], and gives their bases.
    fn new(
        modes: &Modes,
        parameters: impl Iterator<Item = f64>,
        solve: impl FnOnce(usize, &[f64]) -> Vec<Eigenbasis>,
    ) -> Self {
        let axis = modes.grid.axes[modes.grid.wall_axes()[0]];
        let scale = axis.stretch().powi(2);
        let mut distinct = Vec::new();
        let mut numbers = HashMap::new();
        let mut of_mode = Vec::new();
        for parameter in parameters {
            let rounded =
                parameter.to_bits().saturating_add(1 << (ROUNDING_BITS - 1)) >> ROUNDING_BITS;
            let number = *numbers.entry(rounded).or_insert(distinct.len());
            if number == distinct.len() {
                distinct.push(parameter / scale);
            }
            of_mode.push(number);
        }
        Self {
            bases: solve(modes.wall_terms()[0], &distinct),
            of_mode,
        }
    }

    /// The basis of one horizontal `mode`.
    pub(super) fn basis_of(&self, mode: usize) -> &Eigenbasis {
        &self.bases[self.of_mode[mode]]
    }

    /// The matrices that multiply each amplitude by its eigenvalue, in the layout of a family.
    pub(super) fn diagonal(&self) -> Self {
        Self {
            bases: self.bases.iter().map(Eigenbasis::diagonal).collect(),
            of_mode: self.of_mode.clone(),
        }
    }
}
