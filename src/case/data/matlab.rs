//! MATLAB's `.mat` files. An array's axes are as MATLAB shows them, so its rows are along x.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::read::ZlibDecoder;
use hdf5::H5Type;
use hdf5::types::TypeDescriptor;
use matfile::{MatFile, NumericData};

use super::Source;
use super::dataset::describe;
use super::shape::{ExpectedArray, Fault, Parts, require_room};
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

/// A file of version 5 to 7. The matfile crate would unpack every variable at once, whatever its size, so the one that is
/// wanted is found and checked here, and the crate is given that alone.
struct Version5 {
    file: BufReader<File>,
    is_big_endian: bool,
}

struct Variable {
    name: String,
    shape: Vec<usize>,
    /// Where its element begins, and the length of that once it is unpacked.
    start: u64,
    bytes: u64,
}

impl Version5 {
    fn word(&self, bytes: &[u8], number: usize) -> Option<u32> {
        let word = *bytes.get(4 * number..)?.first_chunk()?;
        Some(if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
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
        let shape = (8..8 + axes).map(|number| Some(word(number)? as usize)).collect::<Option<_>>()?;
        // A short name shares a word with its type.
        let at = 8 + axes.next_multiple_of(2);
        let (length, first) = if word(at)? >> 16 == 0 { (word(at + 1)?, at + 2) } else { (word(at)? >> 16, at + 1) };
        let name = String::from_utf8_lossy(bytes.get(4 * first..)?.get(..length as usize)?).into_owned();
        (!name.is_empty()).then_some(Variable { name, shape, start, bytes: 8 + u64::from(word(1)?) })
    }
}

pub(super) fn read_version_5(source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let (mut file, mut header) = (File::open(&source.path).map_err(damaged)?, [0; HEADER_BYTES]);
    let length = file.read_exact(&mut header).and_then(|()| file.metadata()).map_err(damaged)?.len();
    let mut file = Version5 { file: BufReader::new(file), is_big_endian: header.ends_with(b"MI") };
    let (mut variables, mut start) = (Vec::new(), HEADER_BYTES as u64);
    for _ in 0..MOST_VARIABLES {
        if start >= length {
            break;
        }
        let (bytes, next) = file.element(start, DESCRIPTION_BYTES).map_err(damaged)?;
        variables.extend(file.variable(&bytes, start));
        start = next;
    }
    let names: Vec<String> = variables.iter().map(|own| own.name.clone()).collect();
    let Variable { shape, start, bytes, .. } = &variables[source.choose(&names, wanted.names)?];
    let count: f64 = shape.iter().map(|&size| size as f64).product();
    let taken = wanted.fit(shape).and_then(|taken| require_room(count).map(|()| taken))?;
    if *bytes as f64 > 16.0 * count + DESCRIPTION_BYTES as f64 || count > *bytes as f64 || count > i32::MAX.into() {
        return Err(damaged("a variable's length does not match its shape"));
    }
    // One byte more is asked for, so that the checksum is compared.
    let element = file.element(*start, bytes + 1).map_err(damaged)?.0;
    let parsed = MatFile::parse(header.chain(&element[..])).map_err(|_| damaged("a variable cannot be decoded"))?;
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
    let own = |values: Vec<f64>| {
        let whole = ndarray::ArrayView::from_shape(shape.iter().rev().copied().collect::<Vec<_>>(), &values)
            .map_err(damaged)?;
        let own = whole.slice_each_axis(|axis| taken[shape.len() - 1 - axis.axis.0].clone().into());
        wanted.ordered(own.iter().copied().collect(), shape, &taken, true)
    };
    parts.into_iter().map(own).collect()
}

#[derive(Clone, Copy, H5Type)]
#[repr(C)]
struct Complex {
    real: f64,
    imag: f64,
}

/// That is an HDF5 file, whose datasets have their axes in the opposite order.
pub(super) fn read_version_7_3(source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let file = hdf5::File::open(&source.path).map_err(describe)?;
    let mut names = file.member_names().map_err(describe)?;
    names.retain(|name| file.dataset(name).is_ok());
    // The field of a struct is given by its path.
    names.extend(source.dataset.clone().filter(|path| file.dataset(path).is_ok()));
    let dataset = file.dataset(&names[source.choose(&names, wanted.names)?]).map_err(describe)?;
    let shape: Vec<usize> = dataset.shape().into_iter().rev().collect();
    let taken = wanted.fit(&shape)?;
    let selection = taken.iter().rev().cloned().map(Into::into).collect();
    let parts = match dataset.dtype().and_then(|kind| kind.to_descriptor()).map_err(describe)? {
        TypeDescriptor::Compound(pair) if pair.fields.iter().map(|field| &field.name).eq(["real", "imag"]) => {
            let values = values::selected::<Complex>(&dataset, selection).map_err(describe)?;
            vec![values.iter().map(|own| own.real).collect(), values.iter().map(|own| own.imag).collect()]
        }
        _ => values::read_within(&dataset, selection).map_err(describe)?,
    };
    parts.into_iter().map(|values| wanted.ordered(values, &shape, &taken, true)).collect()
}
