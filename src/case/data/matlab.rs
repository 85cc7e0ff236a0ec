//! MATLAB's `.mat` files. An array's axes are as MATLAB shows them, so its rows are along x.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use flate2::read::ZlibDecoder;
use hdf5::H5Type;
use matfile::{MatFile, NumericData};
use ndarray::{IxDyn, ShapeBuilder};

use super::archive::{Archive, choose_array, position};
use super::dataset::describe;
use super::shape::{Fault, Parts, count_of_values, from_fortran_order, require_room};
use super::source::Source;
use crate::storage::values::{self, is_pair_named};

const HEADER_BYTES: usize = 128;
/// A variable's class, shape and name lie within these many bytes.
const DESCRIPTION_BYTES: u64 = 512;
const MOST_VARIABLES: usize = 10_000;
/// An element begins with a tag, which has its type and its length.
const TAG_BYTES: u64 = 8;
/// A complex double, which is the largest value, has this many bytes.
const MOST_BYTES_A_VALUE: f64 = 16.0;
/// An element of this type holds a variable.
const MATRIX: u32 = 14;
/// An element of this type holds another, packed by zlib.
const COMPRESSED: u32 = 15;
/// The classes of array that hold numbers.
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
/// The words of a variable's element that have its class, the bytes of its shape, and its first
/// size.
const CLASS_WORD: usize = 4;
const SHAPE_LENGTH_WORD: usize = 7;
const SHAPE_WORD: usize = 8;

fn damaged(error: impl std::fmt::Display) -> String {
    format!("is a .mat file that is truncated or damaged: {error}")
}

/// A file of version 5 to 7. The matfile crate would unpack every variable at once, whatever its
/// size, so the one that is wanted is found and checked here, and the crate is given that alone.
pub(super) struct Version5 {
    file: BufReader<File>,
    header: [u8; HEADER_BYTES],
    variables: Vec<Variable>,
}

#[derive(Clone)]
struct Variable {
    name: String,
    shape: Vec<usize>,
    /// Where the variable's element begins in the file.
    start: u64,
    /// The length of the element once it is unpacked.
    bytes: u64,
}

impl Version5 {
    pub fn open(path: &Path) -> Fault<Self> {
        let mut file = File::open(path).map_err(damaged)?;
        let mut header = [0; HEADER_BYTES];
        file.read_exact(&mut header).map_err(damaged)?;
        let length = file.metadata().map_err(damaged)?.len();
        let mut opened = Self {
            file: BufReader::new(file),
            header,
            variables: Vec::new(),
        };
        let mut start = HEADER_BYTES as u64;
        for _ in 0..MOST_VARIABLES {
            if start >= length {
                break;
            }
            let (bytes, next) = opened.element(start, DESCRIPTION_BYTES).map_err(damaged)?;
            opened.variables.extend(opened.variable(&bytes, start));
            start = next;
        }
        Ok(opened)
    }

    /// The 32-bit word of this `number` among the `bytes`, in the file's byte order.
    fn word(&self, bytes: &[u8], number: usize) -> Option<u32> {
        let word = *bytes.get(4 * number..)?.first_chunk()?;
        Some(if self.header.ends_with(b"MI") {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        })
    }

    /// Up to `most` bytes of the element at `start`, unpacked, and where the next one begins.
    fn element(&mut self, start: u64, most: u64) -> io::Result<(Vec<u8>, u64)> {
        let mut tag = [0; TAG_BYTES as usize];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut tag)?;
        let kind = self.word(&tag, 0).unwrap_or(0);
        let length = self.word(&tag, 1).unwrap_or(0);
        let mut bytes = Vec::new();
        let body = (&mut self.file).take(length.into());
        if kind == COMPRESSED {
            ZlibDecoder::new(body).take(most).read_to_end(&mut bytes)?;
        } else {
            tag.chain(body).take(most).read_to_end(&mut bytes)?;
        }
        Ok((bytes, start + TAG_BYTES + u64::from(length)))
    }

    /// The variable whose element begins with these `bytes`, if it is an array of numbers.
    fn variable(&self, bytes: &[u8], start: u64) -> Option<Variable> {
        let word = |number: usize| self.word(bytes, number);
        if word(0)? != MATRIX || !NUMERIC.contains(&(word(CLASS_WORD)? & 0xff)) {
            return None;
        }
        let axes = word(SHAPE_LENGTH_WORD)? as usize / 4;
        let shape = (SHAPE_WORD..SHAPE_WORD + axes)
            .map(|number| Some(word(number)? as usize))
            .collect::<Option<_>>()?;
        // The length of a short name shares a word with its type.
        let name_tag = SHAPE_WORD + axes.next_multiple_of(2);
        let (name_length, name_word) = match word(name_tag)? >> 16 {
            0 => (word(name_tag + 1)?, name_tag + 2),
            short_length => (short_length, name_tag + 1),
        };
        let name = bytes.get(4 * name_word..)?.get(..name_length as usize)?;
        if name.is_empty() {
            return None;
        }
        Some(Variable {
            name: String::from_utf8_lossy(name).into_owned(),
            shape,
            start,
            bytes: TAG_BYTES + u64::from(word(1)?),
        })
    }
}

/// The real parts of an array, and any imaginary ones, as f64.
#[allow(clippy::unnecessary_cast)]
fn widened(data: &NumericData) -> Parts {
    macro_rules! of_any_type {
        ($($kind:ident)+) => {
            match data {
                $(NumericData::$kind { real, imag } => std::iter::once(real)
                    .chain(imag)
                    .map(|part| part.iter().map(|&value| value as f64).collect())
                    .collect(),)+
            }
        };
    }
    of_any_type!(Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64 Single Double)
}

impl Archive for Version5 {
    fn names(&self) -> Vec<String> {
        self.variables
            .iter()
            .map(|variable| variable.name.clone())
            .collect()
    }

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>> {
        Ok(self.variables[position(&self.names(), name)?].shape.clone())
    }

    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts> {
        let variable = self.variables[position(&self.names(), name)?].clone();
        let count = count_of_values(&variable.shape);
        require_room(count)?;
        let plausible_bytes = count..=MOST_BYTES_A_VALUE * count + DESCRIPTION_BYTES as f64;
        if !plausible_bytes.contains(&(variable.bytes as f64)) || count > i32::MAX.into() {
            return Err(damaged("a variable's length does not match its shape"));
        }
        // One byte more is asked for, so that the checksum is compared.
        let (element, _) = self
            .element(variable.start, variable.bytes + 1)
            .map_err(damaged)?;
        let undecodable = || damaged("a variable cannot be decoded");
        let parsed = MatFile::parse(self.header.chain(&element[..])).map_err(|_| undecodable())?;
        let parts = widened(parsed.arrays().first().ok_or_else(undecodable)?.data());
        let within_ranges = |values: Vec<f64>| {
            let shape = IxDyn(&variable.shape).f();
            let whole = ndarray::ArrayView::from_shape(shape, &values).map_err(damaged)?;
            let block = whole.slice_each_axis(|axis| ranges[axis.axis.0].clone().into());
            Ok(block.iter().copied().collect())
        };
        parts.into_iter().map(within_ranges).collect()
    }
}

#[derive(Clone, Copy, H5Type)]
#[repr(C)]
struct Complex {
    real: f64,
    imag: f64,
}

/// A file of version 7.3 is an HDF5 file, whose datasets have their axes in the opposite order.
pub(super) struct Version7_3(hdf5::File);

impl Version7_3 {
    pub fn open(path: &Path) -> Fault<Self> {
        hdf5::File::open(path).map(Self).map_err(describe)
    }

    /// The paths of the arrays in a `group`. The name of the root is empty.
    fn arrays_in(&self, group: &str) -> Vec<String> {
        let names = self
            .0
            .group(&format!("/{group}"))
            .and_then(|group| group.member_names())
            .unwrap_or_default();
        let paths = names
            .iter()
            .map(|name| format!("{group}/{name}").trim_start_matches('/').to_owned());
        paths.filter(|path| self.0.dataset(path).is_ok()).collect()
    }

    /// The field of a struct is given by its path.
    fn dataset(&self, path: &str) -> Fault<hdf5::Dataset> {
        self.0.dataset(path).map_err(|error| {
            position(&self.names(), path)
                .err()
                .unwrap_or_else(|| describe(error))
        })
    }
}

impl Archive for Version7_3 {
    fn names(&self) -> Vec<String> {
        self.arrays_in("")
    }

    fn choose(&self, source: &Source, components: &[String]) -> Fault<String> {
        if let Some(path) = &source.dataset {
            return Ok(path.clone());
        }
        let names = self.names();
        Ok(names[choose_array(source, &names, components)?].clone())
    }

    fn neighbours(&self, name: &str) -> Vec<String> {
        let siblings = name
            .rsplit_once('/')
            .map(|(group, _)| self.arrays_in(group));
        [siblings.unwrap_or_default(), self.names()].concat()
    }

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>> {
        Ok(self.dataset(name)?.shape().into_iter().rev().collect())
    }

    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts> {
        let dataset = self.dataset(name)?;
        let selection = ranges.iter().rev().cloned().map(Into::into).collect();
        let kind = dataset.dtype().and_then(|kind| kind.to_descriptor());
        let parts = if is_pair_named(&kind.map_err(describe)?, ["real", "imag"]) {
            let values = values::selected::<Complex>(&dataset, selection).map_err(describe)?;
            vec![
                values.iter().map(|value| value.real).collect(),
                values.iter().map(|value| value.imag).collect(),
            ]
        } else {
            values::read_within(&dataset, selection).map_err(describe)?
        };
        parts
            .into_iter()
            .map(|values| from_fortran_order(&values, ranges))
            .collect()
    }
}
