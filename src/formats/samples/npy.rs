//! NumPy's .npy files, versions 1 to 3, that hold a complex matrix.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::raw::{Encoding, Raw};
use crate::error::{Error, Result, quoted};

const LONGEST_HEADER_BYTES: u64 = 1 << 17;

struct Header {
    descr: String,
    is_fortran: bool,
    shape: Vec<u64>,
    data_start: u64,
}

/// The header is a Python dictionary with three keys.
fn header(bytes: &[u8]) -> Option<Header> {
    let (start, length) = match *bytes.strip_prefix(b"\x93NUMPY")? {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return None,
    };
    let text = String::from_utf8_lossy(bytes.get(start..)?.get(..length)?).replace('"', "'").replace(' ', "");
    let after = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);
    let sizes = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').filter(|size| !size.is_empty());
    Some(Header {
        descr: after("descr")?.strip_prefix('\'').map_or(Some("records"), |rest| rest.split('\'').next())?.to_owned(),
        is_fortran: after("fortran_order")?.starts_with("True"),
        shape: sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?,
        data_start: (start + length) as u64,
    })
}

pub fn open(path: &Path, channels: usize) -> Result<Raw> {
    let (file, mut start) = (File::open(path).map_err(Error::io(path))?, Vec::new());
    let length = file.metadata().map_err(Error::io(path))?.len();
    file.take(LONGEST_HEADER_BYTES).read_to_end(&mut start).map_err(Error::io(path))?;
    let wrong = |cause: String| Error::in_file(path, cause);
    let Header { descr, is_fortran, shape, data_start } =
        header(&start).ok_or_else(|| wrong("this is no .npy file, or its header is damaged".into()))?;
    let encoding = match descr.as_str() {
        "<c8" | ">c8" => Encoding::named("f32", descr.starts_with('>')),
        "<c16" | ">c16" => Encoding::named("f64", descr.starts_with('>')),
        _ => None,
    };
    let encoding =
        encoding.ok_or_else(|| wrong(format!("samples must be complex64 or complex128, not {}", quoted(&descr))))?;
    let (samples, channels_come_last) = match (&shape[..], channels as u64) {
        (&[rows, columns], count) if rows == count && columns == count => {
            return Err(wrong("it has as many samples as channels, so its axes cannot be told apart".into()));
        }
        (&[samples, columns], count) if columns == count => (samples, true),
        (&[rows, samples], count) if rows == count => (samples, false),
        _ => {
            return Err(wrong(format!("its shape is {shape:?}; the array needs [{channels}, samples] or the reverse")));
        }
    };
    if samples.saturating_mul((channels * encoding.bytes) as u64) > length.saturating_sub(data_start) {
        return Err(wrong(format!("the file ends before its {samples} samples do")));
    }
    let (stretches, is_interleaved) = (vec![(data_start, samples)], channels_come_last != is_fortran);
    Ok(Raw { path: path.to_owned(), encoding, channels, stretches, is_interleaved })
}
