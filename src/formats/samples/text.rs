//! Tables of samples: a row an instant (`i0,q0,i1,q1,…`), or a row a sample (`channel,i,q`). Either may have a time.
//! A long file goes through the table reader in pieces, each under the file's own header.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::LARGEST_VALUE;
use crate::array::Take;
use crate::error::{Error, Result};
use crate::formats::table::{Reader, Table};
use crate::math::Complex64;

const PIECE_BYTES: u64 = 4 << 20;
/// A file up to this size is read whole, as a workbook or UTF-16 must be.
const WHOLE_BYTES: u64 = 12 << 20;
/// Enough for an instant of a thousand channels.
const GLANCE_BYTES: u64 = 1 << 16;
/// Samples that wait for those of the other channels.
const MOST_WAITING: usize = 1 << 21;
/// A step of the time that is so many times the mean one is a gap.
const GAP_STEPS: f64 = 1.75;

pub struct Text {
    path: PathBuf,
    channels: usize,
    reader: Reader,
    pub rate_hz: Option<f64>,
}

fn next_piece(file: &mut BufReader<File>, bytes: u64, into: &mut Vec<u8>) -> std::io::Result<usize> {
    Ok(file.by_ref().take(bytes).read_to_end(into)? + file.by_ref().take(PIECE_BYTES).read_until(b'\n', into)?)
}

fn is_wide(table: &Table) -> bool {
    table.has("i1") && table.has("q1")
}

/// Readings under codes name the code, or else follow each other channel by channel.
pub fn looks_like_samples(path: &Path, channels: usize, reader: &Reader) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| next_piece(&mut BufReader::new(file), GLANCE_BYTES, &mut start));
    // A reader of its own, so that the glance leaves no notes.
    let table = match reader.held(path) {
        Some(held) if held.names().any(|name| name == "i1") => return true,
        None if read.is_ok() => Reader::default().plain().parse(start, path),
        _ => return false,
    };
    let takes_turns = |table: &Table| {
        let columns = 3 + usize::from(table.has("time_s"));
        let is_bare = table.has("re") && table.has("im") && table.headings().count() == columns;
        let numbers = if is_bare { table.integers("channel", 1 << 32).unwrap_or_default() } else { Vec::new() };
        numbers.len() > channels && numbers.iter().enumerate().all(|(row, &own)| own == numbers[0] + row % channels)
    };
    table.is_ok_and(|table| is_wide(&table) || takes_turns(&table))
}

/// An error of a piece, with the line that it has in the file.
fn moved(error: Error, path: &Path, lines: usize) -> Error {
    let Error::Input(text) = &error else { return error };
    let start = format!("{}, line ", path.display());
    let parts = text.strip_prefix(&start).and_then(|rest| rest.split_once(','));
    match parts.and_then(|(line, rest)| Some((line.parse::<usize>().ok()?, rest))) {
        Some((line, rest)) => Error::Input(format!("{start}{},{rest}", line + lines)),
        None => error,
    }
}

/// Puts rows together into instants.
struct Gatherer {
    /// By the table's channel number, which may count from 1: each sample with its time.
    waiting: Vec<VecDeque<(Complex64, Option<f64>)>>,
    first_channel: Option<usize>,
    instants: usize,
    span_s: Option<(f64, f64)>,
    longest_step_s: f64,
}

impl Gatherer {
    fn add(&mut self, table: &Table) -> Result<()> {
        let channels = self.waiting.len() - 1;
        let times_s = table.has("time_s").then(|| table.numbers("time_s")).transpose()?;
        let time_s = |row: usize| times_s.as_ref().map(|all| all[row]);
        if is_wide(table) {
            let first = *self.first_channel.get_or_insert(usize::from(!table.has("i0")));
            let count = (first..).take_while(|n| table.has(&format!("i{n}"))).count();
            if count != channels {
                return Err(table.header_error(0, format!("it has {count} channels, and the array has {channels}")));
            }
            let sign = if table.reader.options.conjugate { -1.0 } else { 1.0 };
            for n in first..first + channels {
                let part = |letter: char| table.within(&format!("{letter}{n}"), -LARGEST_VALUE, LARGEST_VALUE);
                let values = part('i')?.into_iter().zip(part('q')?).map(|(i, q)| Complex64::new(i, sign * q));
                self.waiting[n].extend(values.enumerate().map(|(row, value)| (value, time_s(row))));
            }
            return Ok(());
        }
        if !table.has("channel") || !table.has_complex("") || table.has("phase_code") {
            let cause = "simultaneous samples need the columns i0,q0,i1,q1,… or channel,i,q, and have no codes. An array \
                         with shifters needs [control] in its file";
            return Err(table.header_error(0, cause));
        }
        let (numbers, values) = (table.integers("channel", 1 << 32)?, table.complex("")?);
        let shown = [(0, 0), (channels, 1)].into_iter().find(|(number, _)| numbers.contains(number)).map(|own| own.1);
        self.first_channel = self.first_channel.or(table.reader.options.first_channel).or(shown);
        let first = self.first_channel.unwrap_or(0);
        for (row, (number, value)) in numbers.into_iter().zip(values).enumerate() {
            if !(first..first + channels).contains(&number) || number > channels {
                let cause =
                    format!("there is no channel {number}: the array has {channels}, counted here from {first}");
                return Err(table.error(row, "channel", cause));
            }
            if value.l1_norm() > LARGEST_VALUE {
                return Err(table.error(row, "re", "this is too large to be a sample"));
            }
            self.waiting[number].push_back((value, time_s(row)));
        }
        Ok(())
    }

    /// The instants that are complete.
    fn take(&mut self) -> std::result::Result<Vec<Complex64>, String> {
        let (first, channels) = (self.first_channel.unwrap_or(0).min(1), self.waiting.len() - 1);
        let (lanes, mut piece) = (&mut self.waiting[first..first + channels], Vec::new());
        for _ in 0..lanes.iter().map(VecDeque::len).min().unwrap_or(0) {
            let time_s = lanes[0][0].1;
            if let Some(channel) = lanes.iter().position(|lane| lane[0].1 != time_s) {
                return Err(format!(
                    "sample {} of channel {} has another time than that of channel {first}: a row is missing, or the \
                     samples are not simultaneous",
                    self.instants,
                    channel + first
                ));
            }
            if let Some(time_s) = time_s {
                let (first_s, last_s) = self.span_s.unwrap_or((time_s, time_s));
                if time_s < last_s {
                    return Err(format!("the time runs backwards at sample {}; sort the rows by time", self.instants));
                }
                (self.span_s, self.longest_step_s) =
                    (Some((first_s, time_s)), self.longest_step_s.max(time_s - last_s));
            }
            piece.extend(lanes.iter_mut().filter_map(|lane| Some(lane.pop_front()?.0)));
            self.instants += 1;
        }
        if self.waiting.iter().map(VecDeque::len).sum::<usize>() > MOST_WAITING {
            return Err(
                "a table this long must list every channel at each instant in turn, not channel by channel".into()
            );
        }
        Ok(piece)
    }
}

impl Text {
    pub fn new(path: &Path, channels: usize, reader: &Reader) -> Self {
        Self { path: path.to_owned(), channels, reader: reader.clone(), rate_hz: None }
    }

    fn each_table(&self, mut visit: impl FnMut(&Table) -> Result<()>) -> Result<()> {
        let path = self.path.as_path();
        if !path.metadata().is_ok_and(|file| file.len() > WHOLE_BYTES) {
            return visit(&self.reader.table(path)?);
        }
        let mut file = BufReader::new(File::open(path).map_err(Error::io(path))?);
        let (mut header, mut lines) = (None::<Vec<u8>>, 0);
        let count_lines = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'\n').count();
        loop {
            let mut piece = header.clone().unwrap_or_default();
            let added = next_piece(&mut file, PIECE_BYTES, &mut piece).map_err(Error::io(path))?;
            if piece[piece.len() - added..].trim_ascii().is_empty() {
                return Ok(());
            }
            let header = header.get_or_insert_with(|| {
                let is_row =
                    |line: &[u8]| line.iter().find(|byte| !b" \t\"+-.".contains(byte)).is_some_and(u8::is_ascii_digit);
                piece
                    .split_inclusive(|&byte| byte == b'\n')
                    .take_while(|line| !is_row(line))
                    .flatten()
                    .copied()
                    .collect()
            });
            let rows = count_lines(&piece) - count_lines(header);
            let table = self.reader.for_file(path).parse(piece, path);
            table.and_then(|table| visit(&table)).map_err(|error| moved(error, path, lines))?;
            lines += rows;
        }
    }

    pub fn read(&mut self, take: Take) -> Result<()> {
        let waiting = vec![VecDeque::new(); self.channels + 1];
        let mut all = Gatherer { waiting, first_channel: None, instants: 0, span_s: None, longest_step_s: 0.0 };
        self.each_table(|table| {
            all.add(table)?;
            take(&all.take().map_err(|cause| Error::in_file(&self.path, cause))?)
        })?;
        if let Some(longer) = all.waiting.iter().position(|lane| !lane.is_empty()) {
            let first = all.first_channel.unwrap_or(0);
            let shorter = (first..all.waiting.len()).find(|&n| all.waiting[n].is_empty()).unwrap_or(first);
            let (more, fewer) = (all.instants + all.waiting[longer].len(), all.instants);
            let cause = format!("channel {longer} has {more} samples and channel {shorter} has {fewer}");
            return Err(Error::in_file(&self.path, cause + "; simultaneous samples are equally many"));
        }
        let step_s = all.span_s.map(|(first_s, last_s)| (last_s - first_s) / (all.instants - 1) as f64);
        self.rate_hz = step_s.filter(|&step_s| all.longest_step_s < GAP_STEPS * step_s).map(f64::recip);
        if step_s.is_some() && self.rate_hz.is_none() {
            self.reader.note(format!("{}: its times are uneven, and give no sample rate", self.path.display()));
        }
        Ok(())
    }
}
