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
/// The operations that one value of an inverse costs, for each term of the operator.
const OPERATIONS_PER_TERM: usize = 8;
/// The operations that one value of a mean's symbol costs.
const OPERATIONS_OF_MEAN: usize = 64;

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
    /// `make` gives the symbol's values, and the count of operations that one value takes.
    pub fn operators(
        &mut self,
        origin: Origin,
        text: &Text,
        offset: usize,
        make: impl FnOnce(&Grid) -> Result<(Values, usize)>,
    ) -> Result<[Symbol; 2]> {
        if let Some(known) = self.formulas.iter().find(|known| known.origin == origin) {
            return Ok(known.operators());
        }
        let number = self.formulas.len();
        if number == limits::MULTIPLIERS {
            let cause = format!("more symbols than the limit of {}", limits::MULTIPLIERS);
            return Err(text.error(offset, cause));
        }
        let Some(modes) = &self.modes else {
            return Err(text.error(offset, "the domain cannot depend on a multiplier"));
        };
        let values = make(&modes.grid)?;
        let formula = Arc::new(Formula::new(origin, values, number, modes, (text, offset))?);
        self.formulas.push(formula.clone());
        Ok(formula.operators())
    }

    /// The inverse of the operator `re` + i·`im`. If the operator is singular at k = 0, the result
    /// has zero mean.
    pub fn inverse_symbol(
        &mut self,
        text: &Text,
        offset: usize,
        [re, im]: [Symbol; 2],
        dimensions: usize,
    ) -> Result<[Symbol; 2]> {
        if im.is_zero()
            && let Some((factor, power)) = re.as_laplacian_power(dimensions)
        {
            return Ok([Symbol::laplacian(-power).divided_by(factor), im]);
        }
        let origin = Origin::Inverse([re.clone(), im.clone()]);
        self.operators(origin, text, offset, |_| {
            let operations = OPERATIONS_PER_TERM * (re.terms() + im.terms());
            let values = move |wavevector| reciprocal_at(&re, &im, wavevector);
            Ok((Box::new(values), operations))
        })
    }

    /// The symbol of the mean along some `axes`, with one bit for each.
    pub fn mean_symbol(&mut self, text: &Text, offset: usize, axes: u8) -> Result<Symbol> {
        let values = move |wavevector: [f64; MAX_AXES]| {
            let survives = |axis: usize| axes >> axis & 1 == 0 || wavevector[axis] == 0.0;
            f64::from((0..MAX_AXES).all(survives)).into()
        };
        let [mean, _] = self.operators(Origin::Mean(axes), text, offset, |_| {
            Ok((Box::new(values), OPERATIONS_OF_MEAN))
        })?;
        Ok(mean)
    }
}

/// The value of 1/(`re` + i·`im`) at a `wavevector`. It is infinite where the terms cancel.
fn reciprocal_at(re: &Symbol, im: &Symbol, wavevector: [f64; MAX_AXES]) -> Complex64 {
    let imaginary_terms = im.terms_at(wavevector).map(|term| Complex64::I * term);
    let mut sum = Complex64::ZERO;
    let mut size = 0.0;
    for term in re.terms_at(wavevector).chain(imaginary_terms) {
        sum += term;
        size += term.l1_norm();
    }
    if sum.l1_norm() <= CANCELLED * size {
        f64::INFINITY.into()
    } else {
        sum.finv()
    }
}
