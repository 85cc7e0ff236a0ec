//! MATLAB's `.mat` files. An array's axes are as MATLAB shows them, so its rows are along x.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use flate2::read::ZlibDecoder;
use hdf5::H5Type;
use hdf5::types::TypeDescriptor;
use matfile::{MatFile, NumericData};
use ndarray::{IxDyn, ShapeBuilder};

use super::Source;
use super::archive::{Archive, position};
use super::dataset::describe;
use super::shape::{Fault, Parts, from_fortran_order, require_room};
use crate::storage::values;

const HEADER_BYTES: usize = 128;
/// A variable's class, shape and name lie within these many bytes.
const DESCRIPTION_BYTES: u64 = 512;
const MOST_VARIABLES: usize = 10_000;
/// The types of element that hold a variable, and the classes of array that hold numbers.
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;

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
    /// Where its element begins, and the length of that once it is unpacked.
    start: u64,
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
        let (mut tag, mut bytes) = ([0; 8], Vec::new());
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut tag)?;
        let [kind, length] = [0, 1].map(|number| self.word(&tag, number).unwrap_or(0));
        let body = (&mut self.file).take(length.into());
        if kind == COMPRESSED {
            ZlibDecoder::new(body).take(most).read_to_end(&mut bytes)?;
        } else {
            tag.chain(body).take(most).read_to_end(&mut bytes)?;
        }
        Ok((bytes, start + 8 + u64::from(length)))
    }

    /// `None` if the element that begins with these `bytes` is no array of numbers.
    fn variable(&self, bytes: &[u8], start: u64) -> Option<Variable> {
        let word = |number: usize| self.word(bytes, number);
        (word(0)? == MATRIX && NUMERIC.contains(&(word(4)? & 0xff))).then_some(())?;
        let axes = word(7)? as usize / 4;
        let shape = (8..8 + axes)
            .map(|number| Some(word(number)? as usize))
            .collect::<Option<_>>()?;
        // A short name shares a word with its type.
        let at = 8 + axes.next_multiple_of(2);
        let (length, first) = if word(at)? >> 16 == 0 {
            (word(at + 1)?, at + 2)
        } else {
            (word(at)? >> 16, at + 1)
        };
        let name =
            String::from_utf8_lossy(bytes.get(4 * first..)?.get(..length as usize)?).into_owned();
        (!name.is_empty()).then_some(Variable {
            name,
            shape,
            start,
            bytes: 8 + u64::from(word(1)?),
        })
    }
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
        let Variable {
            shape,
            start,
            bytes,
            ..
        } = &self.variables[position(&self.names(), name)?].clone();
        let count: f64 = shape.iter().map(|&size| size as f64).product();
        require_room(count)?;
        if *bytes as f64 > 16.0 * count + DESCRIPTION_BYTES as f64
            || count > *bytes as f64
            || count > i32::MAX.into()
        {
            return Err(damaged("a variable's length does not match its shape"));
        }
        // One byte more is asked for, so that the checksum is compared.
        let element = self.element(*start, bytes + 1).map_err(damaged)?.0;
        let parsed = MatFile::parse(self.header.chain(&element[..]))
            .map_err(|_| damaged("a variable cannot be decoded"))?;
        macro_rules! widened {
        ($($kind:ident)+) => {
            match parsed.arrays().first().ok_or_else(|| damaged("a variable cannot be decoded"))?.data() {
                $(NumericData::$kind { real, imag } => {
                    [real].into_iter().chain(imag).map(|part| part.iter().map(|&value| value as f64).collect()).collect::<Parts>()
                })+
            }
        };
    }
        #[allow(clippy::unnecessary_cast)]
        let parts = widened!(Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64 Single Double);
        let within_ranges = |values: Vec<f64>| {
            let whole =
                ndarray::ArrayView::from_shape(IxDyn(shape).f(), &values).map_err(damaged)?;
            Ok(whole
                .slice_each_axis(|axis| ranges[axis.axis.0].clone().into())
                .iter()
                .copied()
                .collect())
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

/// That is an HDF5 file, whose datasets have their axes in the opposite order.
pub(super) struct Version7_3(hdf5::File);

impl Version7_3 {
    pub fn open(path: &Path) -> Fault<Self> {
        hdf5::File::open(path).map(Self).map_err(describe)
    }

    /// The paths of the arrays in a group, which is empty for the root.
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
        let names = self.names();
        source
            .dataset
            .clone()
            .map_or_else(|| Ok(names[source.choose(&names, components)?].clone()), Ok)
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
        let parts = match dataset
            .dtype()
            .and_then(|kind| kind.to_descriptor())
            .map_err(describe)?
        {
            TypeDescriptor::Compound(pair)
                if pair
                    .fields
                    .iter()
                    .map(|field| &field.name)
                    .eq(["real", "imag"]) =>
            {
                let values = values::selected::<Complex>(&dataset, selection).map_err(describe)?;
                vec![
                    values.iter().map(|own| own.real).collect(),
                    values.iter().map(|own| own.imag).collect(),
                ]
            }
            _ => values::read_within(&dataset, selection).map_err(describe)?,
        };
        parts
            .into_iter()
            .map(|values| from_fortran_order(&values, ranges))
            .collect()
    }
}
