//! NumPy's `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek};

use ndarray::{ArrayView, Axis, IxDyn, ShapeBuilder};
use npyz::{DType, NpyFile, NpyHeader, Order, TypeChar};
use num_complex::{Complex32, Complex64};

use super::shape::{Wanted, require_room};
use super::{Fault, Parts};
use crate::limits;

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

pub(super) fn read(file: File, wanted: &Wanted<'_>) -> Fault<Parts> {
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
    let decode: fn(NpyFile<BufReader<File>>) -> io::Result<Parts> = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => |file| reals(file, |value: f64| value),
        (TypeChar::Float, 4) => |file| reals(file, |value: f32| value.into()),
        (TypeChar::Float, 2) => |file| reals(file, npyz::half::f16::to_f64),
        (TypeChar::Int, 8) => |file| reals(file, |value: i64| value as f64),
        (TypeChar::Int, 4) => |file| reals(file, |value: i32| value.into()),
        (TypeChar::Int, 2) => |file| reals(file, |value: i16| value.into()),
        (TypeChar::Int, 1) => |file| reals(file, |value: i8| value.into()),
        (TypeChar::Uint, 8) => |file| reals(file, |value: u64| value as f64),
        (TypeChar::Uint, 4) => |file| reals(file, |value: u32| value.into()),
        (TypeChar::Uint, 2) => |file| reals(file, |value: u16| value.into()),
        (TypeChar::Uint, 1) => |file| reals(file, |value: u8| value.into()),
        (TypeChar::Bool, 1) => |file| reals(file, |value: bool| value.into()),
        (TypeChar::Complex, 16) => |file| pairs(file, |value: Complex64| (value.re, value.im)),
        (TypeChar::Complex, 8) => |file| pairs(file, |value: Complex32| (value.re.into(), value.im.into())),
        _ => return Err(unsupported()),
    };
    if (found as f64) < needed {
        return Err(format!("is truncated: its shape needs {needed} bytes of values, and it has {found}"));
    }
    wanted.fit(&shape)?;
    require_room(count)?;
    let order = |values: Vec<f64>| {
        let whole = ArrayView::from_shape(IxDyn(&shape).set_f(header.order() == Order::Fortran), &values);
        let whole = whole.map_err(|error| error.to_string())?;
        Ok(wanted.ordered(wanted.index.map_or(whole.view(), |index| whole.index_axis(Axis(0), index))))
    };
    decode(file).map_err(describe)?.into_iter().map(order).collect()
}

fn reals<T: npyz::Deserialize>(file: NpyFile<BufReader<File>>, widen: fn(T) -> f64) -> io::Result<Parts> {
    Ok(vec![file.into_vec()?.into_iter().map(widen).collect()])
}

fn pairs<T: npyz::Deserialize>(file: NpyFile<BufReader<File>>, widen: fn(T) -> (f64, f64)) -> io::Result<Parts> {
    let (re, im) = file.into_vec()?.into_iter().map(widen).unzip();
    Ok(vec![re, im])
}
