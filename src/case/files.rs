//! The coefficients and forcings that a case reads from files. The members of an ensemble share them.

use std::collections::HashMap;
use std::sync::Arc;

use crc32fast::Hasher;

use super::data::{Array, Inputs, Source};
use crate::basis::Grid;
use crate::equation::fields::Unknown;
use crate::error::Result;
use crate::ranks::slab::Slab;

type Parts = Vec<Arc<Vec<f64>>>;

pub(super) struct Files {
    pub inputs: Inputs,
    pub grid: Grid,
    /// By key.
    read: HashMap<String, Parts>,
}

/// The values of each part of `field` for one member, or `None` if they are complex and it is not.
pub(super) fn parts_of(array: &Array, field: &Unknown, member: usize) -> Option<Vec<Vec<f64>>> {
    let component = |component: usize| {
        let mut parts: Vec<Vec<f64>> = array.parts(member, component).map(<[f64]>::to_vec).collect();
        let fits = parts.iter().skip(field.width()).flatten().all(|&value| value == 0.0);
        parts.resize(field.width(), vec![0.0; parts[0].len()]);
        fits.then_some(parts)
    };
    (0..field.components().len()).map(component).collect::<Option<Vec<_>>>().map(|parts| parts.concat())
}

pub(super) fn names_of(field: &Unknown) -> Vec<String> {
    field.components().into_iter().map(|component| component.name).collect()
}

pub(super) fn complex_for_real(source: &Source, field: &Unknown) -> crate::Error {
    source.error(format!(
        "is complex, and `{}` is real; save its real part, or list the field in `equation.complex`",
        field.name
    ))
}

impl Files {
    pub fn new(inputs: Inputs) -> Self {
        Self { inputs, grid: Grid { axes: Vec::new(), slab: Slab::WHOLE }, read: HashMap::new() }
    }

    fn once(&mut self, key: &str, load: impl FnOnce(&Grid) -> Result<Vec<Vec<f64>>>) -> Result<Parts> {
        if !self.read.contains_key(key) {
            self.read.insert(key.to_owned(), load(&self.grid)?.into_iter().map(Arc::new).collect());
        }
        Ok(self.read[key].clone())
    }

    /// A scalar, real or complex as the file has it.
    pub fn coefficient(&mut self, name: &str, source: &Source) -> Result<Parts> {
        self.once(name, |grid| Ok(source.load(grid, &[name.to_owned()], 1)?.parts(0, 0).map(<[f64]>::to_vec).collect()))
    }

    pub fn field(&mut self, key: &str, source: &Source, field: &Unknown) -> Result<Parts> {
        self.once(key, |grid| {
            parts_of(&source.load(grid, &names_of(field), 1)?, field, 0).ok_or_else(|| complex_for_real(source, field))
        })
    }
}

/// Of arrays that each hold whole fields on `grid`, if there are any. It does not depend on how the grid is split.
pub(super) fn checksum<'a>(grid: &Grid, arrays: impl Iterator<Item = &'a Vec<f64>>) -> Option<String> {
    let (mut arrays, mut all) = (arrays.peekable(), Hasher::new());
    arrays.peek()?;
    for values in arrays.flat_map(|array| array.chunks(grid.own_points())) {
        let mut own = Hasher::new();
        values.iter().for_each(|value| own.update(&value.to_le_bytes()));
        for [sum, bytes] in grid.slab.gather(&[[own.finalize().into(), size_of_val(values) as u64]]) {
            all.combine(&Hasher::new_with_initial_len(sum as u32, bytes));
        }
    }
    Some(format!("{:08x}", all.finalize()))
}
