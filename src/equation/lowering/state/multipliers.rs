//! The symbols of a case that are given by their values. Equal ones are made only once.

use std::sync::Arc;

use num_complex::Complex64;

use crate::basis::{Grid, MAX_AXES, Modes};
use crate::equation::ir::multiplier::{Formula, ModeTable, Origin, Values};
use crate::equation::ir::symbol::Symbol;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

/// An operator that is this far below its terms is zero.
const CANCELLED: f64 = 1e-13;

#[derive(Default)]
pub(crate) struct Multipliers {
    /// Every mode of the grid, once that is known, with none across spectral walls. Multipliers
    /// are examined on them.
    modes: Option<Modes>,
    formulas: Vec<Arc<Formula>>,
    /// The parameters that are given mode by mode.
    tables: Vec<ModeTable>,
}

impl Multipliers {
    pub fn set_grid(&mut self, grid: &Grid) {
        self.modes = Some(grid.multiplier_modes());
    }

    /// The grid whose modes the multipliers are examined on.
    pub fn grid(&self) -> Option<&Grid> {
        self.modes.as_ref().map(|modes| &modes.grid)
    }

    pub fn formulas(&self) -> &[Arc<Formula>] {
        &self.formulas
    }

    pub fn tables(&self) -> &[ModeTable] {
        &self.tables
    }

    /// Adds a table for each of the `parts` of a parameter, and returns the number of the first.
    pub fn add_tables(&mut self, name: &str, shape: &[usize], parts: &[Arc<Vec<f64>>]) -> usize {
        let first = self.tables.len();
        let part_names = if parts.len() == 1 {
            vec![name.to_owned()]
        } else {
            vec![format!("re({name})"), format!("im({name})")]
        };
        for (name, values) in part_names.into_iter().zip(parts) {
            self.tables.push(ModeTable {
                name,
                shape: shape.to_vec(),
                values: values.clone(),
            });
        }
        first
    }

    /// The operators a and b, each of which keeps a real field real, for which a symbol is a + ib.
    /// `make` gives its values, and the operations that one takes.
    pub fn operators(
        &mut self,
        origin: Origin,
        (text, offset): (&Text, usize),
        make: impl FnOnce(&Grid) -> Result<(Values, usize)>,
    ) -> Result<[Symbol; 2]> {
        if let Some(known) = self.formulas.iter().find(|known| known.origin == origin) {
            return Ok(known.operators());
        }
        if self.formulas.len() == limits::MULTIPLIERS {
            return Err(text.error(
                offset,
                format!("more symbols than the limit of {}", limits::MULTIPLIERS),
            ));
        }
        let modes = self
            .modes
            .as_ref()
            .ok_or_else(|| text.error(offset, "the domain cannot depend on a multiplier"))?;
        let values = make(&modes.grid)?;
        let formula = Arc::new(Formula::new(
            origin,
            values,
            self.formulas.len(),
            modes,
            (text, offset),
        )?);
        self.formulas.push(formula.clone());
        Ok(formula.operators())
    }

    /// The inverse of a + ib. Where that is singular at k = 0 the result has zero mean.
    pub fn inverse_symbol(
        &mut self,
        text: &Text,
        offset: usize,
        [a, b]: [Symbol; 2],
        dimensions: usize,
    ) -> Result<[Symbol; 2]> {
        if let Some((factor, power)) = a.as_laplacian_power(dimensions).filter(|_| b.is_zero()) {
            return Ok([Symbol::laplacian(-power).divided_by(factor), b]);
        }
        self.operators(
            Origin::Inverse([a.clone(), b.clone()]),
            (text, offset),
            |_| {
                let operations = 8 * (a.terms() + b.terms());
                let values = move |wavevector: [f64; MAX_AXES]| {
                    let terms = a
                        .terms_at(wavevector)
                        .chain(b.terms_at(wavevector).map(|term| Complex64::I * term));
                    let (sum, size) = terms.fold((Complex64::ZERO, 0.0), |(sum, size), term| {
                        (sum + term, size + term.l1_norm())
                    });
                    if sum.l1_norm() <= CANCELLED * size {
                        f64::INFINITY.into()
                    } else {
                        sum.finv()
                    }
                };
                Ok((Box::new(values), operations))
            },
        )
    }

    /// The mean along some axes, with one bit for each.
    pub fn mean_symbol(&mut self, text: &Text, offset: usize, axes: u8) -> Result<Symbol> {
        let values = move |wavevector: [f64; MAX_AXES]| {
            f64::from((0..MAX_AXES).all(|axis| axes >> axis & 1 == 0 || wavevector[axis] == 0.0))
                .into()
        };
        let [mean, _] = self.operators(Origin::Mean(axes), (text, offset), |_| {
            Ok((Box::new(values), 64))
        })?;
        Ok(mean)
    }
}
