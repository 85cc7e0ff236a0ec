//! The coefficients and forcings that a case reads from files. The members of an ensemble share
//! them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use crc32fast::Hasher;

use super::data::{Array, Inputs, Source};
use crate::basis::Grid;
use crate::equation::fields::Unknown;
use crate::error::Result;
use crate::ranks::slab::Slab;

type Parts = Vec<Arc<Vec<f64>>>;

/// A coefficient or a forcing that is given by its values.
#[derive(Clone)]
pub(super) struct GivenArray {
    /// A parameter's name, or a key of [forcing].
    pub key: String,
    pub grid: Grid,
    pub components: usize,
    pub has_members: bool,
    pub is_by_mode: bool,
}

pub(super) struct Files {
    pub inputs: Inputs,
    /// The solver's.
    pub grid: Grid,
    /// The members of the ensemble, and the one that is being read.
    pub members: usize,
    pub member: usize,
    /// Whether any file has had an axis over the members.
    pub varies: bool,
    pub arrays: Vec<GivenArray>,
    /// About the files that have been read since these were last taken.
    pub warnings: Vec<String>,
    /// By key.
    read: HashMap<String, (Array, Option<Parts>)>,
}

/// The values of each part of `field` for one member, or `None` if they are complex and it is not.
pub(super) fn parts_of(array: &Array, field: &Unknown, member: usize) -> Option<Vec<Vec<f64>>> {
    let component = |component: usize| {
        let mut parts: Vec<Vec<f64>> = array
            .parts(member, component)
            .map(<[f64]>::to_vec)
            .collect();
        let fits = parts
            .iter()
            .skip(field.width())
            .flatten()
            .all(|&value| value == 0.0);
        parts.resize(field.width(), vec![0.0; parts[0].len()]);
        fits.then_some(parts)
    };
    (0..field.components().len())
        .map(component)
        .collect::<Option<Vec<_>>>()
        .map(|parts| parts.concat())
}

pub(super) fn names_of(field: &Unknown) -> Vec<String> {
    field
        .components()
        .into_iter()
        .map(|component| component.name)
        .collect()
}

pub(super) fn complex_for_real(source: &Source, field: &Unknown) -> crate::Error {
    source.error(format!(
        "is complex, and `{}` is real; save its real part, or list the field in `equation.complex`",
        field.name
    ))
}

impl Files {
    pub fn new(inputs: Inputs) -> Self {
        let grid = Grid {
            axes: Vec::new(),
            slab: Slab::WHOLE,
        };
        Self {
            inputs,
            grid,
            members: 1,
            member: 0,
            varies: false,
            arrays: Vec::new(),
            warnings: Vec::new(),
            read: HashMap::new(),
        }
    }

    /// What `take` makes of this member's values. The file is read once, and members with the same
    /// values share them.
    fn parts(
        &mut self,
        (key, source): (&str, &Source),
        names: &[String],
        take: impl Fn(&Array, usize) -> Result<Vec<Vec<f64>>>,
    ) -> Result<Parts> {
        let (array, shared) = match self.read.entry(key.to_owned()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let (array, grid) = (
                    source.load(&self.grid, names, self.members)?,
                    source.grid.clone(),
                );
                let (components, has_members, is_by_mode) =
                    (names.len(), array.has_members(), source.is_by_mode);
                self.arrays.push(GivenArray {
                    key: key.to_owned(),
                    grid,
                    components,
                    has_members,
                    is_by_mode,
                });
                self.warnings.extend(array.warning.clone());
                entry.insert((array, None))
            }
        };
        if let Some(parts) = shared {
            return Ok(parts.clone());
        }
        let parts: Parts = take(array, self.member)?
            .into_iter()
            .map(Arc::new)
            .collect();
        if array.has_members() {
            self.varies = true;
        } else {
            (array.parts, *shared) = (Vec::new(), Some(parts.clone()));
        }
        Ok(parts)
    }

    /// A scalar, real or complex as the file has it.
    pub fn coefficient(&mut self, name: &str, source: &Source) -> Result<Parts> {
        self.parts((name, source), &[name.to_owned()], |array, member| {
            Ok(array.parts(member, 0).map(<[f64]>::to_vec).collect())
        })
    }

    pub fn field(&mut self, key: &str, source: &Source, field: &Unknown) -> Result<Parts> {
        self.parts((key, source), &names_of(field), |array, member| {
            parts_of(array, field, member).ok_or_else(|| complex_for_real(source, field))
        })
    }
}

/// Of arrays that each hold whole fields on `grid`, if there are any. It does not depend on how the
/// grid is split.
pub(super) fn checksum<'a>(
    grid: &Grid,
    arrays: impl Iterator<Item = &'a Vec<f64>>,
) -> Option<String> {
    let (mut arrays, mut all) = (arrays.peekable(), Hasher::new());
    arrays.peek()?;
    for values in arrays.flat_map(|array| array.chunks(grid.own_points())) {
        let mut own = Hasher::new();
        values
            .iter()
            .for_each(|value| own.update(&value.to_le_bytes()));
        for [sum, bytes] in grid
            .slab
            .gather(&[[own.finalize().into(), size_of_val(values) as u64]])
        {
            all.combine(&Hasher::new_with_initial_len(sum as u32, bytes));
        }
    }
    Some(format!("{:08x}", all.finalize()))
}
