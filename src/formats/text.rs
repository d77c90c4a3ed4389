//! Bytes to text, in whichever encoding a file was saved.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252};
use rayon::prelude::*;

use crate::error::{Error, Result};

pub const LARGEST_FILE_MB: u64 = 250;
/// How files start that users mistake for tables.
const OTHER_KINDS: [(&[u8], &str); 6] = [
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"MATLAB 7.3 MAT", "a MATLAB file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"TDSm", "a LabVIEW TDMS file"),
    (b"%PDF-", "a PDF document"),
];

pub fn read_bytes(path: &Path, largest_mb: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    let (size, largest) = (file.metadata().map_or(0, |metadata| metadata.len()), largest_mb * 1_000_000);
    let mut bytes = Vec::new();
    if size <= largest {
        bytes.reserve_exact(size as usize + 1);
        file.take(largest + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    }
    if size.max(bytes.len() as u64) > largest {
        return Err(Error::in_file(path, format!("the file is larger than the limit of {largest_mb} MB")));
    }
    Ok(bytes)
}

pub fn read_text(path: &Path, largest_mb: u64) -> Result<String> {
    decode(read_bytes(path, largest_mb)?, path)
}

/// UTF-16 without its mark shows in the zero bytes of plain letters and digits.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(400)].as_chunks::<2>().0;
    let mostly_zero =
        |side: usize| 2 * pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() > pairs.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| mostly_zero(*side)).map(|(_, encoding)| encoding)
}

/// Cyrillic words are runs of high bytes; in western text such bytes stand alone. Digits are the same in both.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let is_letter = |byte: &u8| *byte >= 0xc0;
    if bytes.windows(3).any(|run| run.iter().all(is_letter)) { WINDOWS_1251 } else { WINDOWS_1252 }
}

/// Lines end in a line feed afterwards, with or without a carriage return before it.
pub fn decode(bytes: Vec<u8>, path: &Path) -> Result<String> {
    if let Some((_, kind)) = OTHER_KINDS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Error::in_file(path, format!("this is {kind}, not a text file; save its numbers as CSV")));
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(&bytes));
    let mut text = match marked {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| code_page(error.as_bytes()).decode(error.as_bytes()).0.into_owned()),
    };
    // Some programs pad a file, or end it with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.as_bytes().par_chunks(1 << 20).any(|part| part.iter().fold(u8::MAX, |least, &byte| least.min(byte)) == 0) {
        return Err(Error::in_file(path, "this is not a text file"));
    }
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}
