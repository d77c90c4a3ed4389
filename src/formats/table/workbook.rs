//! A sheet of an xlsx workbook, as tab-separated text with one line for each row.

use std::io::Cursor;
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};

use crate::error::{Error, Result, listed, quoted};

const LARGEST_TEXT_BYTES: usize = 100_000_000;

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
            other => calamine::Data::from(other.clone()).to_string().replace(['\t', '\r', '\n', '"'], " "),
        };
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

/// The named sheet, or the only one that holds anything.
pub fn text(bytes: Vec<u8>, sheet: Option<&str>, path: &Path) -> Result<String> {
    let unreadable = |cause: String| Error::in_file(path, format!("it cannot be read as an xlsx workbook: {cause}"));
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| unreadable(cause.to_string()))?;
    let names = workbook.sheet_names();
    let mut filled = Vec::new();
    for name in names.iter().filter(|name| sheet.is_none_or(|wanted| wanted.to_lowercase() == name.to_lowercase())) {
        filled.extend(Some(sheet_text(&mut workbook, name).map_err(unreadable)?).filter(|text| !text.is_empty()));
        if filled.len() > 1 {
            break;
        }
    }
    let choose = || {
        Error::in_file(
            path,
            format!(
                "say which sheet holds the table, with --sheet: {}",
                listed(&names.iter().map(|name| quoted(name)).collect::<Vec<_>>())
            ),
        )
    };
    filled.pop().filter(|_| filled.is_empty()).ok_or_else(choose)
}
