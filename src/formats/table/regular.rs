//! The quick way through a table that holds nothing but rows of the same width: its cells stay where they are.

pub const MOST_CELLS: usize = 30_000_000;

/// Where the cells of `text[start..]` end, after a first entry for the byte before the first cell. `None` for a table
/// with quotation marks, comments, blank lines or uneven rows. The text ends in a line feed.
pub fn cell_ends(text: &str, start: usize, separator: u8, width: usize) -> Option<Vec<u32>> {
    let (mut ends, mut place) = (vec![(start as u32).wrapping_sub(1)], start);
    for line in text[start..].split_inclusive('\n') {
        let before = ends.len();
        for (offset, byte) in line.bytes().enumerate() {
            if byte == separator || byte == b'\n' {
                ends.push((place + offset) as u32);
            } else if byte == b'"' || (byte == b'\r' && offset + 2 != line.len()) {
                return None;
            }
        }
        let is_of_numbers = line.starts_with(|first: char| first.is_ascii_digit() || first == '-');
        if !is_of_numbers || ends.len() != before + width || ends.len() > MOST_CELLS + 1 {
            return None;
        }
        place += line.len();
    }
    Some(ends)
}
