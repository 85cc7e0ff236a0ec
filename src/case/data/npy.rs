//! NumPy's `.npy` files, and its `.npz` archives of them.

use std::fs::File;
use std::io::{self, BufReader, Chain, Cursor, ErrorKind, Read};
use std::ops::Range;

use npyz::{DType, NpyFile, NpyHeader, Order, TypeChar};
use num_complex::{Complex32, Complex64};
use zip::ZipArchive;
use zip::result::ZipError;

use super::archive::{Archive, position};
use super::shape::{BYTES_A_VALUE, ExpectedArray, Fault, Parts, from_fortran_order, require_room};
use crate::limits;

type Npy<'a> = NpyFile<BufReader<&'a mut dyn Read>>;
/// Says whether the value at a place in the file is wanted.
type IsTaken<'a> = &'a dyn Fn(usize) -> bool;
type Decoder = fn(Npy<'_>, IsTaken<'_>) -> io::Result<Parts>;

/// A longer header is refused.
const HEADER_BYTES: u64 = 1 << 16;

fn describe(error: io::Error) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof => "is truncated: it ends within its header".into(),
        _ => format!(
            "is not a sound .npy file: {}",
            error.to_string().lines().next().unwrap_or("")
        ),
    }
}

/// The parser multiplies the sizes of the shape together, and does not look for an overflow.
fn is_shape_absurd(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let sizes = text
        .split_once("shape")
        .and_then(|(_, rest)| rest.split(')').next())
        .unwrap_or("");
    let sizes = sizes
        .split(|c: char| !c.is_ascii_digit())
        .filter_map(|size| size.parse::<f64>().ok());
    sizes.map(|size| size.max(1.0)).product::<f64>() > limits::POINTS
}

/// The parser allocates what the header claims. From version 2 on, that length has four bytes.
fn is_header_too_long(start: &[u8]) -> bool {
    let Some([2..=255, _minor_version, rest @ ..]) = start.get(b"\x93NUMPY".len()..) else {
        return false;
    };
    rest.first_chunk()
        .is_some_and(|&length| u64::from(u32::from_le_bytes(length)) > HEADER_BYTES)
}

pub(super) fn read_file(mut file: File, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let length = file.metadata().map_err(describe)?.len();
    let array = Opened::new(length, &mut file)?;
    let shape = array.shape();
    let taken = wanted.fit(&shape)?;
    array
        .block(&taken)?
        .into_iter()
        .map(|values| wanted.ordered(values, &shape, &taken))
        .collect()
}

pub(super) struct Npz {
    zip: ZipArchive<BufReader<File>>,
    /// The name of each array, and its place in the archive.
    arrays: Vec<(String, usize)>,
}

fn damaged(error: ZipError) -> String {
    format!("is a zip archive that cannot be read as .npz: {error}")
}

impl Npz {
    pub fn open(file: File) -> Fault<Self> {
        let zip = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        let array = |index: usize| {
            let file_name = zip.name_for_index(index)?.ok()?;
            Some((file_name.strip_suffix(".npy")?.to_owned(), index))
        };
        let arrays: Vec<(String, usize)> = (0..zip.len()).filter_map(array).collect();
        if arrays.is_empty() {
            return Err(
                "is a zip archive with no .npy file in it; save a spreadsheet as .csv".into(),
            );
        }
        Ok(Self { zip, arrays })
    }

    /// The length of an array's file, and its bytes.
    fn entry(&mut self, name: &str) -> Fault<(u64, impl Read)> {
        let (_, index) = self.arrays[position(&self.names(), name)?];
        let entry = self.zip.by_index(index).map_err(damaged)?;
        let length = entry.size();
        // Even the part that is not taken must be unpacked, so the whole is held to the limit.
        require_room(length as f64 / BYTES_A_VALUE)?;
        Ok((length, entry.take(length.saturating_add(1))))
    }
}

impl Archive for Npz {
    fn names(&self) -> Vec<String> {
        self.arrays.iter().map(|(name, _)| name.clone()).collect()
    }

    fn shape(&mut self, name: &str) -> Fault<Vec<usize>> {
        let (length, mut entry) = self.entry(name)?;
        Ok(Opened::new(length, &mut entry)?.shape())
    }

    fn block(&mut self, name: &str, ranges: &[Range<usize>]) -> Fault<Parts> {
        let (length, mut entry) = self.entry(name)?;
        let parts = Opened::new(length, &mut entry)?.block(ranges)?;
        // The checksum is compared at the end.
        io::copy(&mut entry, &mut io::sink()).map_err(|error| format!("is damaged: {error}"))?;
        Ok(parts)
    }
}

/// An array whose header has been read, and is sound.
struct Opened<'a> {
    header: NpyHeader,
    decode: Decoder,
    /// The bytes after the header.
    values: Chain<Cursor<Vec<u8>>, &'a mut dyn Read>,
}

impl<'a> Opened<'a> {
    /// The `reader` has `length` bytes.
    fn new(length: u64, reader: &'a mut dyn Read) -> Fault<Self> {
        let mut start = Vec::new();
        reader
            .take(HEADER_BYTES)
            .read_to_end(&mut start)
            .map_err(describe)?;
        if is_shape_absurd(&start) {
            return Err(format!(
                "claims more values than the limit of {:.1e}",
                limits::POINTS
            ));
        }
        if is_header_too_long(&start) {
            return Err(format!(
                "is not a sound .npy file: its header is past the limit of {HEADER_BYTES} bytes"
            ));
        }
        let mut rest = &start[..];
        let header = NpyHeader::from_reader(&mut rest).map_err(describe)?;
        let found = length.saturating_sub((start.len() - rest.len()) as u64);
        let unsupported = || {
            format!(
                "holds values of type {}, which are not numbers that can be read; save it as \
                 float64",
                header.dtype().descr()
            )
        };
        let DType::Plain(kind) = header.dtype() else {
            return Err(unsupported());
        };
        let count: f64 = header.shape().iter().map(|&size| size as f64).product();
        let needed = count * kind.size_field() as f64;
        let decode = decoder(kind.type_char(), kind.size_field()).ok_or_else(unsupported)?;
        if (found as f64) < needed {
            return Err(format!(
                "is truncated: its shape needs {needed} bytes of values, and it has {found}"
            ));
        }
        Ok(Self {
            header,
            decode,
            values: Cursor::new(rest.to_vec()).chain(reader),
        })
    }

    fn shape(&self) -> Vec<usize> {
        self.header
            .shape()
            .iter()
            .map(|&size| size as usize)
            .collect()
    }

    /// The values within the ranges that are `taken` of its axes.
    fn block(mut self, taken: &[Range<usize>]) -> Fault<Parts> {
        let shape = self.shape();
        let is_fortran = self.header.order() == Order::Fortran;
        let stride = |axis: usize| -> usize {
            let faster_axes = if is_fortran {
                &shape[..axis]
            } else {
                &shape[axis + 1..]
            };
            faster_axes.iter().product()
        };
        let cut_axes: Vec<_> = (0..shape.len())
            .filter(|&axis| taken[axis].len() < shape[axis])
            .map(|axis| (axis, stride(axis)))
            .collect();
        let is_taken = |place: usize| {
            cut_axes
                .iter()
                .all(|&(axis, stride)| taken[axis].contains(&(place / stride % shape[axis])))
        };
        let file = NpyFile::with_header(
            self.header,
            BufReader::new(&mut self.values as &mut dyn Read),
        );
        let parts = (self.decode)(file, &is_taken).map_err(describe)?;
        if is_fortran {
            parts
                .into_iter()
                .map(|values| from_fortran_order(&values, taken))
                .collect()
        } else {
            Ok(parts)
        }
    }
}

/// The reader of values of this `kind` that have so many `bytes`, if they are numbers.
fn decoder(kind: TypeChar, bytes: u64) -> Option<Decoder> {
    Some(match (kind, bytes) {
        (TypeChar::Float, 8) => |file, taken| reals::<f64>(file, taken, f64::from),
        (TypeChar::Float, 4) => |file, taken| reals::<f32>(file, taken, f64::from),
        (TypeChar::Float, 2) => |file, taken| reals(file, taken, npyz::half::f16::to_f64),
        (TypeChar::Int, 8) => |file, taken| reals::<i64>(file, taken, |value| value as f64),
        (TypeChar::Int, 4) => |file, taken| reals::<i32>(file, taken, f64::from),
        (TypeChar::Int, 2) => |file, taken| reals::<i16>(file, taken, f64::from),
        (TypeChar::Int, 1) => |file, taken| reals::<i8>(file, taken, f64::from),
        (TypeChar::Uint, 8) => |file, taken| reals::<u64>(file, taken, |value| value as f64),
        (TypeChar::Uint, 4) => |file, taken| reals::<u32>(file, taken, f64::from),
        (TypeChar::Uint, 2) => |file, taken| reals::<u16>(file, taken, f64::from),
        (TypeChar::Uint, 1) => |file, taken| reals::<u8>(file, taken, f64::from),
        (TypeChar::Bool, 1) => |file, taken| reals::<bool>(file, taken, f64::from),
        (TypeChar::Complex, 16) => |file, taken| pairs(file, taken, |z: Complex64| (z.re, z.im)),
        (TypeChar::Complex, 8) => {
            |file, taken| pairs(file, taken, |z: Complex32| (z.re.into(), z.im.into()))
        }
        _ => return None,
    })
}

fn values<T: npyz::Deserialize>(
    file: Npy<'_>,
    is_taken: IsTaken<'_>,
) -> io::Result<impl Iterator<Item = io::Result<T>>> {
    let all = file.data::<T>().map_err(io::Error::other)?.enumerate();
    Ok(all
        .filter(|(place, _)| is_taken(*place))
        .map(|(_, value)| value))
}

fn reals<T: npyz::Deserialize>(
    file: Npy<'_>,
    is_taken: IsTaken<'_>,
    widen: fn(T) -> f64,
) -> io::Result<Parts> {
    Ok(vec![
        values(file, is_taken)?
            .map(|value| value.map(widen))
            .collect::<io::Result<_>>()?,
    ])
}

fn pairs<T: npyz::Deserialize>(
    file: Npy<'_>,
    is_taken: IsTaken<'_>,
    widen: fn(T) -> (f64, f64),
) -> io::Result<Parts> {
    let (re, im) = values(file, is_taken)?
        .map(|value| value.map(widen))
        .collect::<io::Result<_>>()?;
    Ok(vec![re, im])
}
