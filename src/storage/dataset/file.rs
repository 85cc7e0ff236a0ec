//! A dataset as an HDF5 file. `docs/reference/file-formats.md` describes it.

use std::path::Path;

use hdf5::types::VarLenUnicode;

use super::definition::{Call, Dataset, Kind, Role, Variable};
use crate::error::Result;
use crate::field::Field;
use crate::memory;
use crate::storage::array::Array;
use crate::storage::container::{Container, path_in};
use crate::storage::destination::Destination;
use crate::storage::format::INPUTS;
use crate::storage::values::Values;
use crate::storage::{Store, cause, read, text};
use crate::text::Place;

/// The attribute that marks such a file, and its value. Every version released must stay readable.
const VERSION_NAME: &str = "dataset_version";
const VERSION: i64 = 1;
/// The root lists the names of the arrays in their order, and each array lists its axes.
const ARRAYS: &str = "arrays";
const AXES: &str = "axes";
const SEPARATOR: &str = ", ";
const ROLE: &str = "role";
const ROLES: [(&str, Role); 9] = [
    ("field", Role::Field),
    ("derived", Role::Derived),
    ("parameter", Role::Parameter),
    ("diagnostic", Role::Diagnostic),
    ("coordinate", Role::Coordinate),
    ("index", Role::Index),
    ("result", Role::Result),
    ("count", Role::Count),
    ("kind", Role::Kind),
];

/// The values of a `field`, in the type that a file has them in.
pub(super) fn values_of(field: &Field) -> Values {
    match field.imaginary() {
        Some(_) => Values::Complex64(field.complex_values()),
        None => Values::F64(field.values().to_vec()),
    }
}

fn split(list: &str) -> impl Iterator<Item = &str> {
    list.split(SEPARATOR).filter(|name| !name.is_empty())
}

impl Dataset {
    /// Writes an HDF5 file, which replaces any at this `path` once it is whole.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write_to(Destination::reserve(
            path.as_ref(),
            true,
            &Place::new("output"),
        )?)
    }

    pub(crate) fn write_to(&self, destination: Destination) -> Result<()> {
        let written = Store::create(destination.draft()).and_then(|store| {
            store.check(self.fill(&store.file))?;
            store.close()
        });
        written.map_err(|error| destination.error(cause(&error)))?;
        destination.commit()
    }

    fn fill(&self, file: &hdf5::File) -> hdf5::Result<()> {
        let version = file.new_attr::<i64>().create(VERSION_NAME)?;
        version.write_scalar(&VERSION)?;
        let container = Container::File(file.clone());
        for (name, text) in self.attributes() {
            container.set_text(name, &text)?;
        }
        container.set_text(ARRAYS, &self.names().collect::<Vec<_>>().join(SEPARATOR))?;
        for variable in &self.variables {
            let array = create(file, variable)?;
            let role = ROLES.iter().find(|(_, role)| *role == variable.role);
            array.set_text(ROLE, role.map_or("", |(name, _)| name))?;
            array.set_text(AXES, &variable.axes.join(SEPARATOR))?;
        }
        if !self.inputs.is_empty() {
            file.create_group(INPUTS)?;
        }
        for (key, array) in &self.inputs {
            container.create(&path_in(INPUTS, key), array.shape(), values_of(array), &[])?;
        }
        Ok(())
    }

    /// Whether the file at a `path` holds a dataset, and not a run.
    #[doc(hidden)]
    pub fn is_in(path: &Path) -> bool {
        path.is_file() && read(path).is_ok_and(|file| file.attr(VERSION_NAME).is_ok())
    }

    /// Reads a file that [`write`](Self::write) or a command has written.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or has a format that is newer than this library.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let place = Place::new(&path.display().to_string());
        if !path.is_file() {
            return Err(place.error("cannot read it: there is no such file"));
        }
        let file = read(path)
            .map_err(|error| place.error(format!("cannot read it as HDF5: {}", cause(&error))))?;
        let version = file
            .attr(VERSION_NAME)
            .and_then(|name| name.read_scalar::<i64>());
        match version {
            Ok(VERSION) => Self::read(&file)
                .map_err(|error| place.error(format!("the file is damaged: {}", cause(&error)))),
            Ok(version) => Err(place.error(format!(
                "its format is version {version}, and this duhamel reads up to {VERSION}; upgrade it"
            ))),
            Err(_) => Err(place.error(
                "it is no result of `steady`, `continuation` or their kin",
            )),
        }
    }

    fn read(file: &hdf5::File) -> hdf5::Result<Self> {
        let name = text(file, "call")?;
        let call = Call::ALL.into_iter().find(|call| call.name() == name);
        let mut dataset = Self {
            call: call.ok_or("its `call` is unknown")?,
            case: text(file, "case")?,
            warnings: text(file, "warnings")?.lines().map(str::to_owned).collect(),
            ..Self::default()
        };
        for name in split(&text(file, ARRAYS)?) {
            dataset.variables.push(read_variable(file, name)?);
        }
        for (key, array) in Container::File(file.clone()).arrays_in(INPUTS)? {
            dataset.inputs.push((key, read_field(&array)?));
        }
        dataset.check_shapes()?;
        Ok(dataset)
    }

    /// Makes sure that each axis of each array is as long as its coordinate.
    fn check_shapes(&self) -> hdf5::Result<()> {
        for Variable {
            name, axes, values, ..
        } in &self.variables
        {
            let length = |axis: &String| self.get(axis).map_or(0, |points| points.values().len());
            let expected: Vec<usize> = axes.iter().map(length).collect();
            if expected != values.shape() || expected.contains(&0) {
                return Err(format!("`{name}` does not fit its axes").into());
            }
        }
        Ok(())
    }
}

fn create(file: &hdf5::File, variable: &Variable) -> hdf5::Result<Array> {
    let Variable { name, values, .. } = variable;
    if variable.role == Role::Kind {
        let word = |kind: Kind| kind.name().parse::<VarLenUnicode>().unwrap_or_default();
        let words: Vec<VarLenUnicode> = variable.kinds().into_iter().map(word).collect();
        let builder = file.new_dataset::<VarLenUnicode>().shape(values.shape());
        let dataset = builder.create(name.as_str())?;
        dataset.write_raw(&words)?;
        return Ok(Array::File(dataset));
    }
    let typed = if variable.role.is_whole() {
        Values::I64(values.values().iter().map(|&value| value as i64).collect())
    } else {
        values_of(values)
    };
    Container::File(file.clone()).create(name, values.shape(), typed, &[])
}

fn read_variable(file: &hdf5::File, name: &str) -> hdf5::Result<Variable> {
    let dataset = file.dataset(name)?;
    let role_name = text(&dataset, ROLE)?;
    let role = ROLES.iter().find(|(name, _)| *name == role_name);
    let &(_, role) = role.ok_or_else(|| format!("the role of `{name}` is unknown"))?;
    let axes = split(&text(&dataset, AXES)?).map(str::to_owned).collect();
    let values = if role == Role::Kind {
        check_size(&dataset.shape())?;
        let number = |word: &VarLenUnicode| {
            let kind = Kind::ALL
                .iter()
                .position(|kind| kind.name() == word.as_str());
            kind.unwrap_or(0) as f64
        };
        let words = dataset.read_raw::<VarLenUnicode>()?;
        Field::real(&dataset.shape(), words.iter().map(number).collect())
    } else {
        read_field(&Array::File(dataset))?
    };
    Ok(Variable {
        name: name.to_owned(),
        role,
        axes,
        values,
    })
}

fn read_field(array: &Array) -> hdf5::Result<Field> {
    check_size(&array.shape())?;
    Ok(Field::new(array.shape(), array.read(&[])?.into_parts()))
}

/// An array can claim any size at no cost on disk, so the claim is checked before it is allocated.
fn check_size(shape: &[usize]) -> hdf5::Result<()> {
    const BYTES_OF_A_VALUE: f64 = 32.0;
    let values: f64 = shape.iter().map(|&size| size as f64).product();
    match memory::shortage(BYTES_OF_A_VALUE * values) {
        Some(shortage) => Err(format!("an array {shortage}").into()),
        None => Ok(()),
    }
}
