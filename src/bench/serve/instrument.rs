//! The served receiver: every built-in profile's commands in one instrument. Like a real one, it measures only when
//! triggered, keeps averaging until cleared, starts with big-endian blocks, and answers no query that it rejects.

use std::collections::VecDeque;

use super::Rig;
use crate::bench::Bench;
use crate::math::{Complex64, power_to_db};

type Outcome = Result<Option<Vec<u8>>, &'static str>;

const UNDEFINED: &str = "-113,\"Undefined header\"";
const ILLEGAL: &str = "-224,\"Illegal parameter value\"";
/// Settings that change nothing here.
const IGNORED: &[&str] = &[
    "*ESE",
    "*SRE",
    "*WAI",
    "CALC:PAR:SEL",
    "CALC:PAR:COUN",
    "CALC:PAR:DEF",
    "CALC:PAR:SDEF",
    "SENS:BWID",
    "SENS:BAND",
    "SENS:FUNC",
    "SENS:AVER:TCON",
    "SENS:AVER:COUN:AUTO",
    "TRIG:SOUR",
    "TRIG:SEQ:SOUR",
    "TRIG:AVER",
    "TRIG:DEL:AUTO",
    "INIT:CONT",
    "SOUR:POW",
];

#[derive(Default)]
pub struct Instrument {
    errors: VecDeque<&'static str>,
    traces: Vec<String>,
    /// Both ends are the same at a single frequency.
    band_hz: [f64; 2],
    points: usize,
    averages: usize,
    averaging: bool,
    group: usize,
    /// The sweeps since the average was cleared, the newest last.
    sweeps: VecDeque<Vec<Complex64>>,
    /// 32 or 64 for blocks, and 0 for text.
    bits: usize,
    swapped: bool,
    in_watts: bool,
    busy_polls: u8,
}

impl Instrument {
    pub fn new(frequency_hz: f64) -> Self {
        Self { band_hz: [frequency_hz; 2], points: 1, averages: 1, group: 1, ..Self::default() }
    }

    fn trace(&self) -> Vec<Complex64> {
        let recent = || {
            self.sweeps
                .iter()
                .rev()
                .take(if self.averaging { self.averages } else { 1 })
                .filter(|sweep| sweep.len() == self.points)
        };
        let count = recent().count() as f64;
        let mean = |point: usize| {
            if count > 0.0 {
                recent().map(|sweep| sweep[point]).sum::<Complex64>() / count
            } else {
                Complex64::new(9.91e37, 9.91e37)
            }
        };
        (0..self.points).map(mean).collect()
    }

    fn format(&self, numbers: &[f64]) -> Vec<u8> {
        let word = |&number: &f64| {
            let mut bytes =
                if self.bits == 32 { (number as f32).to_be_bytes().to_vec() } else { number.to_be_bytes().to_vec() };
            if self.swapped {
                bytes.reverse();
            }
            bytes
        };
        if self.bits == 0 {
            return numbers.iter().map(|number| format!("{number:+.9E}")).collect::<Vec<_>>().join(",").into_bytes();
        }
        let bytes: Vec<u8> = numbers.iter().flat_map(word).collect();
        [format!("#{}{}", bytes.len().to_string().len(), bytes.len()).into_bytes(), bytes].concat()
    }
}

/// SCPI's short form: four letters, or three if the fourth of a longer word is a vowel. Numeric suffixes are dropped.
fn short(word: &str) -> String {
    let word = word.to_ascii_uppercase();
    let letters: Vec<char> =
        word.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '?').chars().collect();
    let length = if letters.len() > 4 && "AEIOU".contains(letters[3]) { 3 } else { 4 };
    letters.iter().take(length).chain(word.ends_with('?').then_some(&'?')).collect()
}

pub fn answer(rig: &mut Rig, line: &str) -> Vec<u8> {
    let (mut fields, mut branch) = (Vec::new(), Vec::<String>::new());
    for command in line.split(';').map(str::trim).filter(|command| !command.is_empty()) {
        let (header, argument) = command.split_once(' ').unwrap_or((command, ""));
        let mut path: Vec<String> = header.trim_start_matches(':').split(':').map(short).collect();
        // Without a leading colon, a command goes on from the branch of the one before.
        if !header.starts_with([':', '*']) {
            path.splice(..0, branch.clone());
        }
        if !header.starts_with('*') {
            branch = path[..path.len() - 1].to_vec();
        }
        match execute(rig, &path.join(":"), argument.trim()) {
            Ok(field) => fields.extend(field),
            Err(error) => rig.instrument.errors.extend((rig.instrument.errors.len() < 32).then_some(error)),
        }
    }
    if fields.is_empty() { Vec::new() } else { [fields.join(&b';'), b"\n".to_vec()].concat() }
}

fn trigger(rig: &mut Rig, count: usize) -> Outcome {
    let ([start_hz, stop_hz], points) = (rig.instrument.band_hz, rig.instrument.points);
    let frequencies_hz: Vec<f64> =
        (0..points).map(|point| start_hz + (stop_hz - start_hz) * point as f64 / (points.max(2) - 1) as f64).collect();
    for _ in 0..count {
        let readings = rig
            .simulator
            .measure(&rig.latched, &frequencies_hz)
            .map_err(|_| "-222,\"Data out of range;not a frequency of the array\"")?;
        rig.instrument.sweeps.push_back(readings.iter().map(|reading| reading.field()).collect());
        if rig.instrument.sweeps.len() > rig.instrument.averages {
            rig.instrument.sweeps.pop_front();
        }
    }
    Ok(None)
}

fn execute(rig: &mut Rig, header: &str, argument: &str) -> Outcome {
    let (own, word) = (&mut rig.instrument, short(argument.split(',').next().unwrap_or("")));
    let text = |text: &str| Ok(Some(text.as_bytes().to_vec()));
    let hertz = || argument.parse::<f64>().ok().filter(|hertz| hertz.is_finite()).ok_or(ILLEGAL);
    let count = || argument.parse().ok().filter(|count| (1..=2001).contains(count)).ok_or(ILLEGAL);
    let averages = if own.averaging { own.averages } else { 1 };
    match header {
        "*IDN?" => return text(concat!("phasecal,simulator,0,", env!("CARGO_PKG_VERSION"))),
        "*OPC?" => return text("+1"),
        "*STB?" | "*ESR?" => return text("0"),
        "SYST:ERR?" | "SYST:ERR:NEXT?" => return text(own.errors.pop_front().unwrap_or("+0,\"No error\"")),
        "CALC:PAR:CAT:EXT?" => return text(&format!("\"{}\"", own.traces.join(","))),
        "STAT:OPER:COND?" => return text(if std::mem::take(&mut own.busy_polls) > 0 { "16" } else { "0" }),
        "CALC:DATA?" | "CALC:TRAC:DATA:SDAT?" | "CALC:DATA:SDAT?" => {
            return Ok(Some(
                own.format(&own.trace().iter().flat_map(|field| [field.re, field.im]).collect::<Vec<_>>()),
            ));
        }
        "FETC?" if own.sweeps.is_empty() => return Err("-230,\"Data corrupt or stale\""),
        "FETC?" => {
            let power_mw = own.trace()[0].norm_sqr();
            return Ok(Some(own.format(&[if own.in_watts { 1e-3 * power_mw } else { power_to_db(power_mw) }])));
        }
        "READ?" => {
            let count = own.averages;
            own.averaging = true;
            return trigger(rig, count).and_then(|_| execute(rig, "FETC?", ""));
        }
        "INIT" | "INIT:IMM" => {
            // A sensor runs a whole average for each trigger, and an analyser one sweep.
            let count = if own.in_watts { averages } else { 1 };
            own.busy_polls = 1;
            return trigger(rig, count);
        }
        "TRIG:SING" => return trigger(rig, averages),
        "SENS:SWE:MODE" => {
            let count = if word == "GRO" { own.group } else { usize::from(word == "SING") };
            return trigger(rig, count);
        }
        "*CLS" => own.errors.clear(),
        "*RST" => *own = Instrument::new(own.band_hz[0]),
        "CALC:PAR:DEF:EXT" if own.traces.iter().any(|trace| *trace == argument.replace('\'', "")) => {
            return Err("+110,\"Duplicate measurement name\"");
        }
        "CALC:PAR:DEF:EXT" => own.traces.extend((own.traces.len() < 100).then(|| argument.replace('\'', ""))),
        "SENS:FREQ" => (own.band_hz, own.points) = ([hertz()?; 2], 1),
        "SENS:FREQ:CW" | "SENS:FREQ:CENT" | "SENS:FREQ:FIX" => own.band_hz = [hertz()?; 2],
        "SENS:FREQ:SPAN" if hertz()? == 0.0 => own.band_hz[1] = own.band_hz[0],
        "SENS:FREQ:STAR" => own.band_hz[0] = hertz()?,
        "SENS:FREQ:STOP" => own.band_hz[1] = hertz()?,
        "SENS:SWE:TYPE" if ["CW", "POIN", "LIN"].contains(&word.as_str()) => {}
        "SENS:SWE:POIN" => own.points = count()?,
        "SENS:SWE:GRO:COUN" => own.group = count()?,
        "SENS:AVER:COUN" => own.averages = count()?,
        "SENS:AVER" | "SENS:AVER:STAT" => own.averaging = argument == "1" || word == "ON",
        "SENS:AVER:CLE" => own.sweeps.clear(),
        "FORM" | "FORM:DATA" => {
            own.bits = if word == "ASC" {
                0
            } else if argument.ends_with("32") {
                32
            } else {
                64
            }
        }
        "FORM:BORD" => own.swapped = word == "SWAP",
        "UNIT:POW" => own.in_watts = word == "W",
        _ if IGNORED.contains(&header) => {}
        _ => return Err(UNDEFINED),
    }
    Ok(None)
}
