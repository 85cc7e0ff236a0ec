//! The coefficients and forcings that a case reads from files, which an ensemble's members share.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use crc32fast::Hasher;

use crate::basis::Grid;
use crate::case::data::{Array, Inputs, Source};
use crate::equation::ir::fields::Unknown;
use crate::error::Result;
use crate::ranks::slab::Slab;

/// The values of each part, which members may share.
type Parts = Vec<Arc<Vec<f64>>>;

/// A coefficient or a forcing that is given by its values.
#[derive(Clone)]
pub(crate) struct GivenArray {
    /// A parameter's name, or a key of [forcing].
    pub key: String,
    pub grid: Grid,
    pub components: usize,
    pub has_members: bool,
    pub is_by_mode: bool,
}

/// A file that has been read.
enum Loaded {
    /// The file has an axis over the members.
    ByMember(Array),
    /// Every member has these values.
    Shared(Parts),
}

pub(in crate::case) struct Files {
    pub inputs: Inputs,
    /// The solver's grid.
    pub grid: Grid,
    /// The members of the ensemble.
    pub members: usize,
    /// The member whose values are being read.
    pub member: usize,
    /// Whether any file has had an axis over the members.
    pub differ_by_member: bool,
    pub arrays: Vec<GivenArray>,
    /// The warnings about the files that have been read since these were last taken.
    pub warnings: Vec<String>,
    loaded_by_key: HashMap<String, Loaded>,
}

impl Files {
    pub fn new(inputs: Inputs) -> Self {
        Self {
            inputs,
            grid: Grid {
                axes: Vec::new(),
                slab: Slab::WHOLE,
            },
            members: 1,
            member: 0,
            differ_by_member: false,
            arrays: Vec::new(),
            warnings: Vec::new(),
            loaded_by_key: HashMap::new(),
        }
    }

    /// The values of a scalar coefficient, which is real or complex as its file has it.
    pub fn coefficient(&mut self, name: &str, source: &Source) -> Result<Parts> {
        self.parts(name, source, &[name.to_owned()], |array, member| {
            Ok(array.parts(member, 0).map(<[f64]>::to_vec).collect())
        })
    }

    /// The values that `key` gives for each part of a `field`.
    pub fn field(&mut self, key: &str, source: &Source, field: &Unknown) -> Result<Parts> {
        self.parts(key, source, &component_names(field), |array, member| {
            field_values(array, source, field, member)
        })
    }

    /// What `extract` takes out of the array for the present member. The file is read once, and
    /// members with the same values share them. `names` are those of the components.
    fn parts(
        &mut self,
        key: &str,
        source: &Source,
        names: &[String],
        extract: impl Fn(&Array, usize) -> Result<Vec<Vec<f64>>>,
    ) -> Result<Parts> {
        let member = self.member;
        let of_member = |array: &Array| -> Result<Parts> {
            Ok(extract(array, member)?.into_iter().map(Arc::new).collect())
        };
        let loaded = match self.loaded_by_key.entry(key.to_owned()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let array = source.load(&self.grid, names, self.members)?;
                self.arrays.push(GivenArray {
                    key: key.to_owned(),
                    grid: source.grid.clone(),
                    components: names.len(),
                    has_members: array.has_members(),
                    is_by_mode: source.is_by_mode,
                });
                self.warnings.extend(array.warning.clone());
                if array.has_members() {
                    self.differ_by_member = true;
                    entry.insert(Loaded::ByMember(array))
                } else {
                    entry.insert(Loaded::Shared(of_member(&array)?))
                }
            }
        };
        match loaded {
            Loaded::ByMember(array) => of_member(array),
            Loaded::Shared(parts) => Ok(parts.clone()),
        }
    }
}

pub(super) fn component_names(field: &Unknown) -> Vec<String> {
    let components = field.components().into_iter();
    components.map(|component| component.name).collect()
}

/// One member's values for each part of `field`, from the `array` that `source` gave. It refuses
/// imaginary parts for a real field.
pub(super) fn field_values(
    array: &Array,
    source: &Source,
    field: &Unknown,
    member: usize,
) -> Result<Vec<Vec<f64>>> {
    let mut values = Vec::new();
    for component in 0..field.components().len() {
        let mut parts: Vec<Vec<f64>> = array
            .parts(member, component)
            .map(<[f64]>::to_vec)
            .collect();
        let mut surplus = parts.iter().skip(field.width()).flatten();
        if surplus.any(|&value| value != 0.0) {
            return Err(source.error(format!(
                "is complex, and `{}` is real; save its real part, or list the field in \
                 `equation.complex`",
                field.name
            )));
        }
        let points = parts[0].len();
        parts.resize(field.width(), vec![0.0; points]);
        values.extend(parts);
    }
    Ok(values)
}

/// A checksum of `arrays` that each hold whole fields on `grid`, if there are any. It does not
/// depend on how the grid is split among ranks.
pub(crate) fn checksum<'a>(
    grid: &Grid,
    arrays: impl Iterator<Item = &'a Vec<f64>>,
) -> Option<String> {
    let mut arrays = arrays.peekable();
    arrays.peek()?;
    let mut of_all = Hasher::new();
    for values in arrays.flat_map(|array| array.chunks(grid.own_points())) {
        let mut of_this_rank = Hasher::new();
        for value in values {
            of_this_rank.update(&value.to_le_bytes());
        }
        let sum_and_bytes = [of_this_rank.finalize().into(), size_of_val(values) as u64];
        for [sum, bytes] in grid.slab.gather(&[sum_and_bytes]) {
            of_all.combine(&Hasher::new_with_initial_len(sum as u32, bytes));
        }
    }
    Some(format!("{:08x}", of_all.finalize()))
}
