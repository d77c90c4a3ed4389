//! A sheet of an xlsx workbook, as tab-separated text with one line for each row.

use std::io::{self, Cursor, Read};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, Xlsx};

use crate::error::{Error, Result, listed, quoted};

const LARGEST_TEXT_BYTES: usize = 100_000_000;
/// Sheets are read as a stream. The other parts are held whole, and take several times their size.
const LARGEST_UNPACKED_MB: u64 = 250;
const LARGEST_HELD_MB: u64 = 30;
/// A part of an archive, and the kind of file that has it.
const OTHER_ARCHIVES: [(&str, &str); 3] =
    [("mimetype", "an OpenDocument file"), (".npy", "a NumPy archive"), ("xl/workbook.bin", "a binary Excel workbook")];

/// Which sheet to read.
pub struct Choice<'a> {
    pub named: Option<&'a str>,
    /// A name that was given for the command's main table, and serves where several sheets are filled.
    pub offered: Option<&'a str>,
    /// What stands before the name in `--sheet`.
    pub scope: String,
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

fn sheet_text(workbook: &mut Xlsx<Cursor<Vec<u8>>>, name: &str) -> std::result::Result<String, String> {
    // Cell by cell, since a range would allocate for every empty cell up to the farthest.
    let mut cells = workbook.worksheet_cells_reader(name).map_err(|cause| cause.to_string())?;
    let (mut text, mut at) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell().map_err(|cause| cause.to_string())? {
        let value = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(value) => value.to_string(),
            DataRef::Float(value) => value.to_string(),
            other => calamine::Data::from(other.clone()).to_string().replace(['\t', '\r', '\n'], " "),
        };
        let value = if value.trim() == "\"" { "〃".into() } else { value.replace('"', " ") };
        let (row, column) = cell.get_position();
        if (row, column) < at || row > 1 << 21 || column > 1 << 15 || text.len() > LARGEST_TEXT_BYTES {
            return Err(format!("its cells are out of order, or come to more than {LARGEST_TEXT_BYTES} bytes"));
        }
        text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
        text.extend(std::iter::repeat_n('\t', (column - if row > at.0 { 0 } else { at.1 }) as usize));
        text += &value;
        at = (row, column);
    }
    Ok(text)
}

/// The sizes that an archive states may be false, so its parts are unpacked and counted.
fn check_archive(bytes: &[u8]) -> std::result::Result<(), String> {
    let damaged = |cause: &dyn std::fmt::Display| format!("it cannot be read as an xlsx workbook: {cause}");
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(&cause))?;
    let (mut room, mut room_held) = (LARGEST_UNPACKED_MB * 1_000_000, LARGEST_HELD_MB * 1_000_000);
    let mut is_workbook = false;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|cause| damaged(&cause))?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase().replace('\\', "/");
        if let Some((_, kind)) = OTHER_ARCHIVES.iter().find(|(ending, _)| name.ends_with(ending)) {
            return Err(format!("this is {kind}, which cannot be read; save its numbers as CSV or xlsx"));
        }
        is_workbook |= name.ends_with("workbook.xml");
        let is_held =
            ["sharedstrings.xml", "styles.xml", "workbook.xml", ".rels"].iter().any(|ending| name.ends_with(ending));
        let allowed = if is_held { room.min(room_held) } else { room };
        let size = io::copy(&mut part.take(allowed + 1), &mut io::sink()).map_err(|cause| damaged(&cause))?;
        if size > allowed {
            return Err(format!(
                "unpacked, the workbook exceeds the limit of {LARGEST_UNPACKED_MB} MB, or {LARGEST_HELD_MB} MB of texts and styles; save the sheet as CSV"
            ));
        }
        (room, room_held) = (room - size, room_held - if is_held { size } else { 0 });
    }
    if is_workbook {
        Ok(())
    } else {
        Err("this is a zip archive, and no xlsx workbook; unpack the table from it".into())
    }
}

/// The named sheet, or the only one that holds anything.
pub fn text(bytes: Vec<u8>, choice: &Choice, path: &Path) -> Result<String> {
    check_archive(&bytes).map_err(|cause| Error::in_file(path, cause))?;
    let unreadable = |cause: String| Error::in_file(path, format!("it cannot be read as an xlsx workbook: {cause}"));
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| unreadable(cause.to_string()))?;
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let is = |name: &str, wanted: &str| wanted.to_lowercase() == name.to_lowercase();
    let sheet = choice.named.or(choice.offered.filter(|offered| names.iter().any(|name| is(name, offered))));
    let mut filled = Vec::new();
    for name in names.iter().filter(|name| sheet.is_none_or(|wanted| is(name, wanted))) {
        filled.extend(Some(sheet_text(&mut workbook, name).map_err(unreadable)?).filter(|text| !text.is_empty()));
        if filled.len() > 1 {
            break;
        }
    }
    if filled.is_empty() && sheet.is_none() {
        return Err(Error::in_file(path, "no sheet holds any cells"));
    }
    let choose = || {
        let names: Vec<String> = names.iter().map(|name| quoted(name)).collect();
        Error::in_file(
            path,
            format!("say which sheet holds the table, with --sheet {}NAME: {}", choice.scope, listed(&names)),
        )
    };
    filled.pop().filter(|_| filled.is_empty()).ok_or_else(choose)
}
