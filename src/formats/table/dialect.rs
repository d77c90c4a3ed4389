//! Finds the header among title and comment lines, and the separator that the table uses.

use std::collections::HashSet;

use super::names::Meaning;
use crate::formats::quantity::{Unit, complex_number};

const LINES_SEARCHED: usize = 1000;
const BYTES_SEARCHED: usize = 2_000_000;
/// A row that begins with one of these is a damaged row, not a comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NAME?", "#NULL!"];
pub const COMMENT_MARKS: [char; 4] = ['#', '!', '%', '/'];
/// What a row of units may say of a column that has none.
const NO_UNIT: [&str; 8] = ["", "#", "n/a", "none", "unitless", "index", "count", "lsb"];

/// `None` stands for runs of spaces.
pub type Separator = Option<u8>;

const SEPARATORS: [Separator; 5] = [Some(b'\t'), Some(b';'), Some(b','), Some(b'|'), None];

#[derive(Default)]
pub struct Dialect {
    pub separator: Separator,
    /// Empty if the table has no header.
    pub headings: Vec<String>,
    pub header_line: usize,
    /// Where the rows begin: the byte, and the line counted from 1.
    pub data_start: (usize, usize),
    /// The first cell of the first row that is plainly no comment.
    pub first_cell: String,
    /// The lines above the header that have the shape of rows.
    pub rows_above: Vec<usize>,
    /// A line above the table that gives a frequency.
    pub frequency_title: Option<String>,
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '"']);
    // One slash begins a path.
    let is_path = line.starts_with('/') && !line.starts_with("//");
    line.starts_with(COMMENT_MARKS) && !is_path && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

pub fn csv_reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

fn split(line: &str, separator: Separator) -> Vec<String> {
    let Some(separator) = separator else {
        return line.split_whitespace().map(|cell| cell.trim_matches('"').to_owned()).collect();
    };
    // Setting up the full reader takes longer than a hundred plain lines.
    if !line.is_empty() && !line.contains(['"', '\r', '\u{feff}']) {
        return line.split(char::from(separator)).map(|cell| cell.trim().to_owned()).collect();
    }
    let record = csv_reader(line, separator).records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
}

/// Headings that hold spaces, in a table separated by spaces.
fn split_spaced_header(line: &str, columns: usize) -> Vec<String> {
    let mut words = Vec::<String>::new();
    for word in split(line, None) {
        match words.last_mut() {
            Some(heading) if word.starts_with(['(', '[']) => *heading += &word,
            _ => words.push(word),
        }
    }
    let by_gaps: Vec<String> =
        line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).map(String::from).collect();
    if words.len() != columns && by_gaps.len() == columns { by_gaps } else { words }
}

pub fn numbers_in(cells: impl IntoIterator<Item = impl AsRef<str>>) -> usize {
    cells.into_iter().filter(|cell| complex_number(cell.as_ref()).is_some()).count()
}

/// The unit of each column, if the row holds nothing but units and marks for "no unit".
fn unit_row(cells: &[String]) -> Option<Vec<Option<Unit>>> {
    let unit = |cell: &String| {
        let word = cell.trim_matches(['(', ')', '[', ']', ' ', '-', '–', '—']).to_lowercase();
        if NO_UNIT.contains(&word.as_str()) { Some(None) } else { Unit::parse(&word).map(Some) }
    };
    cells.iter().map(unit).collect()
}

struct Line<'a> {
    text: &'a str,
    start: (usize, usize),
}

/// The header is the first line that names a column we know, or one of the `mapped` ones, and is followed by numbers.
/// Failing that, the table begins at the first line of numbers.
pub fn find(text: &str, mapped: &[&str]) -> Option<Dialect> {
    let starts =
        text.split_inclusive('\n').scan(0, |byte, line| Some((std::mem::replace(byte, *byte + line.len()), line)));
    let lines = starts
        .zip(1..)
        .map(|((byte, line), number)| Line { text: line.trim_end_matches(['\r', '\n']), start: (byte, number) });
    let is_blank = |line: &Line| line.text.trim_matches([' ', '\t', ',', ';', '"']).is_empty();
    // LabVIEW describes the file and then its columns, and ends each of the two with a mark.
    let preamble =
        text.starts_with("LabVIEW Measurement").then(|| text.match_indices("***End_of_Header***").take(2).last());
    let lines = lines.skip_while(|line| preamble.flatten().is_some_and(|(byte, _)| line.start.0 <= byte));
    let within_reach = |line: &Line| line.start.0 < BYTES_SEARCHED;
    let lines: Vec<Line> = lines.filter(|line| !is_blank(line)).take(LINES_SEARCHED).take_while(within_reach).collect();
    let known = |heading: &&String| {
        // A column that is given by its number has no heading to look for.
        let is_mapped = |name: &&str| name.parse::<usize>().is_err() && name.eq_ignore_ascii_case(heading);
        Meaning::of(heading).is_known() || mapped.iter().any(is_mapped)
    };
    let distinct = |headings: &[String]| {
        headings.iter().filter(known).map(|heading| Meaning::of(heading).name).collect::<HashSet<_>>().len()
    };
    // Every row may begin with a mark, as "#1" does.
    let last_plain = lines.iter().rposition(|line| !is_comment(line.text));
    let rows_after =
        |place: usize| (place + 1..lines.len()).find(|&row| !is_comment(lines[row].text) || last_plain == Some(place));

    let with_header = |place: usize, separator: Separator| {
        let header = lines[place].text.trim_start_matches(COMMENT_MARKS);
        let (mut start, mut row) = (place + 1, rows_after(place)?);
        let mut cells = split(lines[row].text, separator);
        let mut headings =
            if separator.is_some() { split(header, separator) } else { split_spaced_header(header, cells.len()) };
        // A workbook leaves out the empty cells at the end of a row.
        let lines_up = cells.len() == headings.len() || (separator.is_some() && cells.len() < headings.len());
        if let Some(units) = unit_row(&cells).filter(|_| lines_up) {
            for ((heading, cell), unit) in headings.iter_mut().zip(&cells).zip(units) {
                // A heading that gives another unit ends up with both, and so answers to neither.
                if unit.is_some() && Meaning::of(heading).unit != unit {
                    *heading = format!("{heading} {cell}");
                }
            }
            (start, row) = (row + 1, rows_after(row)?);
            cells = split(lines[row].text, separator);
        }
        let score = distinct(&headings);
        // Decimal commas make a row look like more numbers than the header has names; the rows will say so.
        let fits = numbers_in(&cells) > 0
            && (cells.len() > 1 || headings.len() == 1)
            && (separator.is_some() || cells.len() == headings.len());
        let is_header = score > 0 && fits && (distinct(&cells) < score || numbers_in(&cells) > numbers_in(&headings));
        let follows_plainly = !is_comment(lines[place].text) || row == place + 1;
        (is_header && follows_plainly).then(|| {
            let is_row = |line: &&Line| {
                let own = split(line.text, separator);
                !is_comment(line.text) && own.len() == headings.len() && numbers_in(&own) >= numbers_in(&cells)
            };
            let rows_above = lines[..place].iter().filter(is_row).map(|line| line.start.1).collect();
            let (header_line, data_start) = (lines[place].start.1, lines[start].start);
            (
                score,
                Dialect {
                    separator,
                    headings,
                    header_line,
                    data_start,
                    first_cell: cells[0].clone(),
                    rows_above,
                    frequency_title: frequency_title(&lines[..place]),
                },
            )
        })
    };
    let best_at = |place: usize| {
        SEPARATORS.iter().rev().filter_map(|&separator| with_header(place, separator)).max_by_key(|found| found.0)
    };
    let is_numbers = |line: &Line, separator: Separator| {
        let cells = split(line.text, separator);
        !is_comment(line.text)
            && numbers_in(&cells) > 1
            && 3 * numbers_in(&cells) >= 2 * cells.iter().filter(|cell| !cell.is_empty()).count()
    };
    let first_numbers = (0..lines.len()).find_map(|place: usize| {
        Some((place, SEPARATORS.into_iter().find(|&separator| is_numbers(&lines[place], separator))?))
    });
    // A line such as "Frequency, 9.4" above the table names a column too, but the header names more.
    let searched = first_numbers.map_or(lines.len(), |(place, _)| lines.len().min(place + 60));
    let best = (0..searched).rev().filter_map(best_at).max_by_key(|found| found.0);
    best.map(|found| found.1).or_else(|| first_numbers.map(|(place, separator)| from_numbers(&lines, place, separator)))
}

/// For a table that names no column we know, and whose first row of numbers is at `place`.
fn from_numbers(lines: &[Line], place: usize, separator: Separator) -> Dialect {
    let (first, above) = (split(lines[place].text, separator), &lines[place.saturating_sub(1)]);
    let words = split(above.text, separator);
    let is_row = |line: &Line| {
        let cells = split(line.text, separator);
        cells.len() == first.len() && numbers_in(&cells) > 0
    };
    // A first row with gaps, or one that is commented out, is no header.
    let is_header =
        words.len() > 1 && numbers_in(&words) == 0 && (words.len() == first.len() || !is_comment(above.text));
    let data_start = if is_row(above) { above.start } else { lines[place].start };
    let rows_above = lines[..place.saturating_sub(1)].iter().filter(|line| is_row(line) && !is_comment(line.text));
    Dialect {
        separator,
        header_line: if is_header { above.start.1 } else { data_start.1 },
        headings: if is_header { words } else { Vec::new() },
        data_start,
        first_cell: first[0].clone(),
        frequency_title: frequency_title(&lines[..place - usize::from(is_header)]),
        rows_above: rows_above.map(|line| line.start.1).collect(),
    }
}

fn frequency_title(titles: &[Line]) -> Option<String> {
    let gives_frequency = |text: &&str| {
        let lower = text.to_lowercase();
        (lower.contains("hz") || lower.contains("freq")) && lower.contains(|letter: char| letter.is_ascii_digit())
    };
    titles.iter().map(|line| line.text).find(gives_frequency).map(String::from)
}
