//! NumPy's `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek};

use npyz::{DType, NpyFile, NpyHeader, Order, TypeChar};
use num_complex::{Complex32, Complex64};

use super::shape::{ExpectedArray, Fault, Parts};
use crate::limits;

type Npy = NpyFile<BufReader<File>>;
/// Takes a value's place in the file.
type IsTaken<'a> = &'a dyn Fn(usize) -> bool;

fn describe(error: io::Error) -> String {
    match error.kind() {
        ErrorKind::UnexpectedEof => "is truncated: it ends within its header".into(),
        _ => format!("is not a sound .npy file: {}", error.to_string().lines().next().unwrap_or("")),
    }
}

/// The parser multiplies the sizes of the shape together, and does not look for an overflow.
fn is_shape_absurd(mut file: &File) -> io::Result<bool> {
    let mut start = Vec::new();
    file.take(1 << 16).read_to_end(&mut start)?;
    let text = String::from_utf8_lossy(&start);
    let sizes = text.split_once("shape").and_then(|(_, rest)| rest.split(')').next()).unwrap_or("");
    let sizes = sizes.split(|c: char| !c.is_ascii_digit()).filter_map(|size| size.parse::<f64>().ok());
    file.rewind().map(|()| sizes.map(|size| size.max(1.0)).product::<f64>() > limits::POINTS)
}

pub(super) fn read(file: File, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    if is_shape_absurd(&file).map_err(describe)? {
        return Err(format!("claims more values than the limit of {:.1e}", limits::POINTS));
    }
    let (length, mut reader) = (file.metadata().map_err(describe)?.len(), BufReader::new(file));
    let header = NpyHeader::from_reader(&mut reader).map_err(describe)?;
    let unsupported = || {
        format!(
            "holds values of type {}, which are not numbers that can be read; save it as float64",
            header.dtype().descr()
        )
    };
    let DType::Plain(kind) = header.dtype() else { return Err(unsupported()) };
    let shape: Vec<usize> = header.shape().iter().map(|&size| size as usize).collect();
    let count: f64 = shape.iter().map(|&size| size as f64).product();
    let (needed, found) = (count * kind.size_field() as f64, length - reader.stream_position().map_err(describe)?);
    let file = NpyFile::with_header(header.clone(), reader);
    let decode: fn(Npy, IsTaken<'_>) -> io::Result<Parts> = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => |file, is_taken| reals(file, is_taken, |value: f64| value),
        (TypeChar::Float, 4) => |file, is_taken| reals(file, is_taken, |value: f32| value.into()),
        (TypeChar::Float, 2) => |file, is_taken| reals(file, is_taken, npyz::half::f16::to_f64),
        (TypeChar::Int, 8) => |file, is_taken| reals(file, is_taken, |value: i64| value as f64),
        (TypeChar::Int, 4) => |file, is_taken| reals(file, is_taken, |value: i32| value.into()),
        (TypeChar::Int, 2) => |file, is_taken| reals(file, is_taken, |value: i16| value.into()),
        (TypeChar::Int, 1) => |file, is_taken| reals(file, is_taken, |value: i8| value.into()),
        (TypeChar::Uint, 8) => |file, is_taken| reals(file, is_taken, |value: u64| value as f64),
        (TypeChar::Uint, 4) => |file, is_taken| reals(file, is_taken, |value: u32| value.into()),
        (TypeChar::Uint, 2) => |file, is_taken| reals(file, is_taken, |value: u16| value.into()),
        (TypeChar::Uint, 1) => |file, is_taken| reals(file, is_taken, |value: u8| value.into()),
        (TypeChar::Bool, 1) => |file, is_taken| reals(file, is_taken, |value: bool| value.into()),
        (TypeChar::Complex, 16) => |file, is_taken| pairs(file, is_taken, |value: Complex64| (value.re, value.im)),
        (TypeChar::Complex, 8) => {
            |file, is_taken| pairs(file, is_taken, |value: Complex32| (value.re.into(), value.im.into()))
        }
        _ => return Err(unsupported()),
    };
    if (found as f64) < needed {
        return Err(format!("is truncated: its shape needs {needed} bytes of values, and it has {found}"));
    }
    let (taken, is_fortran) = (wanted.fit(&shape)?, header.order() == Order::Fortran);
    let stride = |axis: usize| if is_fortran { &shape[..axis] } else { &shape[axis + 1..] }.iter().product::<usize>();
    let cut: Vec<_> =
        (0..shape.len()).filter(|&axis| taken[axis].len() < shape[axis]).map(|axis| (axis, stride(axis))).collect();
    let is_taken =
        |place: usize| cut.iter().all(|&(axis, stride)| taken[axis].contains(&(place / stride % shape[axis])));
    decode(file, &is_taken)
        .map_err(describe)?
        .into_iter()
        .map(|values| wanted.ordered(values, &shape, &taken, is_fortran))
        .collect()
}

fn values<T: npyz::Deserialize>(file: Npy, is_taken: IsTaken<'_>) -> io::Result<impl Iterator<Item = io::Result<T>>> {
    let all = file.data::<T>().map_err(io::Error::other)?.enumerate();
    Ok(all.filter(|(place, _)| is_taken(*place)).map(|(_, value)| value))
}

fn reals<T: npyz::Deserialize>(file: Npy, is_taken: IsTaken<'_>, widen: fn(T) -> f64) -> io::Result<Parts> {
    Ok(vec![values(file, is_taken)?.map(|value| value.map(widen)).collect::<io::Result<_>>()?])
}

fn pairs<T: npyz::Deserialize>(file: Npy, is_taken: IsTaken<'_>, widen: fn(T) -> (f64, f64)) -> io::Result<Parts> {
    let (re, im) = values(file, is_taken)?.map(|value| value.map(widen)).collect::<io::Result<_>>()?;
    Ok(vec![re, im])
}
