//! Bytes to text, in whichever encoding a file was saved.

use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use rayon::prelude::*;

use crate::error::{Error, Result};

pub const LARGEST_FILE_MB: u64 = 250;
/// How files start that users mistake for tables.
const OTHER_KINDS: [(&[u8], &str); 16] = [
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"MATLAB 7.3 MAT", "a MATLAB file"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"TDSm", "a LabVIEW TDMS file"),
    (b"%PDF-", "a PDF document"),
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls), or one with a password"),
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"PAR1\x15", "a Parquet file"),
    (b"SQLite format 3", "an SQLite database"),
    (b"\x80\x04\x95", "a Python pickle"),
    (b"\x80\x05\x95", "a Python pickle"),
    (b"\x89PNG", "a picture"),
    (b"\xff\xd8\xff", "a picture"),
];
/// The same for text, in lower case and without spaces, with what to do about it.
const OTHER_TEXTS: [(&str, &str); 8] = [
    ("{\\rtf", "a rich-text document; save it as plain text"),
    ("{", "a JSON file; save its numbers as CSV"),
    ("[{", "a JSON file; save its numbers as CSV"),
    ("<?xml", "an XML file; save its numbers as CSV"),
    ("<!doctype", "a web page; save its numbers as CSV"),
    ("<html", "a web page; save its numbers as CSV"),
    ("citifile", "a CITIfile; save the trace as Touchstone"),
    ("versionhttps://git-lfs", "a Git LFS pointer, and not the file itself"),
];
/// Enough to tell a code page by.
const BYTES_JUDGED: usize = 1 << 20;

pub fn read_bytes(path: &Path, largest_mb: u64) -> Result<Vec<u8>> {
    if path.is_dir() {
        return Err(Error::in_file(path, "this is a folder; name the file in it"));
    }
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
    Ok(decode(read_bytes(path, largest_mb)?, None, path)?.0)
}

/// Names a text that is no table.
pub fn refuse_other_kinds(text: &str, path: &Path) -> Result<()> {
    let start = text.chars().take(200).filter(|letter| !letter.is_whitespace()).collect::<String>().to_lowercase();
    let is_touchstone = super::network::is_touchstone(path).then_some(
        "a Touchstone file, which holds one state; give a folder of them, or a table that lists them in a `file` column",
    );
    match OTHER_TEXTS.iter().find(|(own, _)| start.starts_with(own)).map(|(_, kind)| *kind).or(is_touchstone) {
        Some(kind) => Err(Error::in_file(path, format!("this is {kind}"))),
        None => Ok(()),
    }
}

/// By any of its usual names: gbk, cp936, 936, windows-1251, shift_jis.
pub fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let lower = name.to_lowercase();
    let label = match lower.trim_start_matches("cp") {
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        "866" => "ibm866".into(),
        page if page.parse::<u16>().is_ok() => format!("windows-{page}"),
        _ => lower,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// UTF-16 without its mark shows in the zero bytes of plain letters and digits.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(400)].as_chunks::<2>().0;
    let mostly_zero =
        |side: usize| 2 * pairs.iter().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count() > pairs.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| mostly_zero(*side)).map(|(_, encoding)| encoding)
}

/// Text that is not UTF-8 throughout, and what it was taken for.
fn guessed(bytes: &[u8]) -> (String, &'static str) {
    let (mut letters, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    // Another code page looks like UTF-8 only by chance, in few of its letters.
    if letters >= strays {
        let mended = |chunk: std::str::Utf8Chunk| {
            chunk.valid().to_owned() + &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0
        };
        return (bytes.utf8_chunks().map(mended).collect(), "UTF-8 with some bytes of windows-1252");
    }
    let judged = &bytes[bytes.iter().position(|byte| !byte.is_ascii()).unwrap_or(0).saturating_sub(100)..];
    let judged = &judged[..judged.len().min(BYTES_JUDGED)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(judged, false);
    // A lone ° or µ is too little to judge by.
    let has_words = judged.windows(2).any(|pair| pair.iter().all(|byte| !byte.is_ascii()));
    let encoding = if has_words { detector.guess(None, Utf8Detection::Deny) } else { WINDOWS_1252 };
    (encoding.decode(bytes).0.into_owned(), encoding.name())
}

/// With the code page, if it had to be guessed; `named` is the user's for text that is not Unicode. Lines end in a line
/// feed afterwards, with or without a carriage return before it.
pub fn decode(bytes: Vec<u8>, named: Option<&'static Encoding>, path: &Path) -> Result<(String, Option<&'static str>)> {
    if let Some((_, kind)) = OTHER_KINDS.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(Error::in_file(path, format!("this is {kind}, not a text file; save its numbers as CSV")));
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(&bytes));
    let (mut text, guess) = match marked {
        Some(encoding) => (encoding.decode(&bytes).0.into_owned(), None),
        None => match (String::from_utf8(bytes), named) {
            (Ok(text), _) => (text, None),
            (Err(error), Some(encoding)) => (encoding.decode(error.as_bytes()).0.into_owned(), None),
            (Err(error), None) => {
                let (text, guess) = guessed(error.as_bytes());
                (text, Some(guess))
            }
        },
    };
    // Some programs pad a file, or end it with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.as_bytes().par_chunks(1 << 20).any(|part| part.iter().fold(u8::MAX, |least, &byte| least.min(byte)) == 0) {
        return Err(Error::in_file(path, "this is not a text file"));
    }
    Ok((if text.contains('\n') { text } else { text.replace('\r', "\n") }, guess))
}
