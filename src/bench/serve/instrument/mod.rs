//! The served receiver. It does the least that the manuals promise, so that what works here relies on no luck.

mod commands;
mod errors;
mod sweeper;
mod syntax;

use std::collections::{BTreeMap, VecDeque};

use self::commands::*;
use self::errors::*;
use self::sweeper::Sweeper;
use crate::bench::scpi::families::Family;
use crate::math::{Complex64, power_to_db};

const MOST_QUEUED_ERRORS: usize = 32;
const MOST_MEASUREMENTS: usize = 100;
const TRACE_POINTS: usize = 101;
const FLOOR_MW: f64 = 1e-15;

/// One sweep over these frequencies, or nothing if one of them is not simulated.
pub type Measure<'a> = &'a mut dyn FnMut(&[f64]) -> Option<Vec<Complex64>>;

/// A command that has been understood.
struct Step {
    entry: &'static Entry,
    is_query: bool,
    values: Vec<String>,
}

impl Step {
    fn is_setting(&self) -> bool {
        !self.is_query && matches!(self.entry.action, Action::Set(_) | Action::Tune(_))
    }
}

pub struct Instrument {
    families: Families,
    sweeper: Sweeper,
    errors: VecDeque<Refusal>,
    event_status: u8,
    /// The parameter for each name.
    measurements: BTreeMap<String, String>,
    /// Set by a query that is answered only when the sweep ends, but holds back nothing on its own line.
    finishes_after_line: bool,
}

/// The one kind of instrument to which these families belong.
fn kind_of(families: Families) -> Option<Families> {
    [NETWORK, SENSORS, SPECTRUM].into_iter().find(|kind| families & !kind == 0)
}

impl Instrument {
    /// Without a family it knows the commands of all, and is of the kind that they last suggested.
    pub fn new(family: Option<Family>, range_hz: [f64; 2]) -> Self {
        let families = family.map_or(ALL, only);
        Self {
            families,
            sweeper: Sweeper::new(kind_of(families).unwrap_or(NETWORK), range_hz),
            errors: VecDeque::new(),
            event_status: 0,
            measurements: BTreeMap::new(),
            finishes_after_line: false,
        }
    }

    /// `is_followed` says that the next line came before this one was answered, which loses the answer.
    pub fn answer(&mut self, line: &str, is_followed: bool, measure: Measure) -> Vec<u8> {
        let mut fields = Vec::new();
        // An error ends the rest of its line.
        let outcome = self.execute_line(line, &mut fields, measure);
        let finished = if std::mem::take(&mut self.finishes_after_line) { self.finish(measure) } else { Ok(()) };
        if let Err(refusal) = outcome.and(finished) {
            self.queue(refusal);
        }
        if is_followed && !std::mem::take(&mut fields).is_empty() {
            self.queue(QUERY_INTERRUPTED);
        }
        if fields.is_empty() { Vec::new() } else { [fields.join(&b';'), b"\n".to_vec()].concat() }
    }

    fn queue(&mut self, refusal: Refusal) {
        let is_full = self.errors.len() == MOST_QUEUED_ERRORS;
        self.errors.truncate(MOST_QUEUED_ERRORS - 1);
        self.errors.push_back(if is_full { QUEUE_OVERFLOW } else { refusal });
        self.event_status |= refusal.event();
    }

    fn execute_line(&mut self, line: &str, fields: &mut Vec<Vec<u8>>, measure: Measure) -> Result<(), Refusal> {
        let mut steps = Vec::new();
        let understood = syntax::commands(line).iter().try_for_each(|command| {
            let (entry, values) = look_up(command, self.families)?;
            steps.push(Step { entry, is_query: command.is_query, values });
            Ok(())
        });
        // Rohde & Schwarz promise no order among the settings of a line.
        if self.families & !ROHDE_SCHWARZ == 0 {
            steps.split_mut(|step| !step.is_setting()).for_each(<[Step]>::reverse);
        }
        for step in steps {
            fields.extend(self.execute(step, measure)?);
        }
        understood
    }

    fn execute(&mut self, step: Step, measure: Measure) -> Result<Option<Vec<u8>>, Refusal> {
        self.sweeper.kind = kind_of(step.entry.families & self.families).unwrap_or(self.sweeper.kind);
        match (step.entry.action, step.is_query) {
            (Action::Ask(question), _) => return self.ask(question, measure).map(Some),
            (Action::Set(mode), true) => return Ok(Some(self.sweeper.mode(mode).into())),
            (Action::Tune(which), true) => {
                return Ok(Some(format!("{:+.11E}", self.sweeper.frequency_hz(which)).into()));
            }
            (Action::Set(mode), false) => self.sweeper.set(mode, step.values.join(","))?,
            (Action::Tune(which), false) => self.sweeper.tune(which, step.values[0].parse().map_err(|_| WRONG_TYPE)?),
            (Action::Do(event), _) => self.act(event, &step.values, measure)?,
        }
        Ok(None)
    }

    /// A sweep ends only when it is waited for. Until then the data are those of the sweep before.
    fn finish(&mut self, measure: Measure) -> Result<(), Refusal> {
        for _ in 0..std::mem::take(&mut self.sweeper.pending) {
            let sweep = measure(&self.sweeper.frequencies_hz()).ok_or(NOT_SIMULATED)?;
            self.sweeper.record(sweep);
        }
        Ok(())
    }

    fn act(&mut self, event: Event, values: &[String], measure: Measure) -> Result<(), Refusal> {
        match event {
            Event::Nothing => {}
            Event::Clear => (self.errors, self.event_status) = (VecDeque::new(), 0),
            Event::Reset => {
                // A reset leaves the status registers alone.
                let enabled = self.sweeper.mode(EVENT_ENABLE).to_owned();
                self.sweeper = Sweeper::new(self.sweeper.kind, self.sweeper.range_hz);
                self.sweeper.set(EVENT_ENABLE, enabled)?;
                self.measurements.clear();
            }
            Event::Wait => self.finish(measure)?,
            Event::MarkComplete => (self.finishes_after_line, self.event_status) = (true, self.event_status | 1),
            Event::Abort => self.sweeper.pending = 0,
            Event::Initiate => self.sweeper.initiate()?,
            Event::TriggerSingle => self.sweeper.trigger_single()?,
            Event::ClearAverage => self.sweeper.sweeps.clear(),
            Event::DefineOnce if self.measurements.contains_key(&values[0]) => return Err(DUPLICATE_NAME),
            Event::DefineOnce | Event::Define if self.measurements.len() == MOST_MEASUREMENTS => {
                return Err(OUT_OF_MEMORY);
            }
            Event::DefineOnce | Event::Define => drop(self.measurements.insert(values[0].clone(), values[1].clone())),
            Event::Select if self.measurements.contains_key(&values[0]) => {}
            Event::Select => return Err(ILLEGAL_VALUE),
        }
        Ok(())
    }

    fn ask(&mut self, question: Question, measure: Measure) -> Result<Vec<u8>, Refusal> {
        let is_sweeping = self.sweeper.pending > 0;
        self.finishes_after_line |= matches!(question, Question::Complete | Question::Operation);
        let text = match question {
            Question::Identity => concat!("phasecal,simulator,0,", env!("CARGO_PKG_VERSION")).into(),
            Question::Complete if is_sweeping && self.is(Family::RigolDsa) => "0".into(),
            Question::Complete => "+1".into(),
            Question::StatusByte => self.status_byte().to_string(),
            Question::EventStatus => std::mem::take(&mut self.event_status).to_string(),
            Question::Operation => if is_sweeping { "16" } else { "0" }.into(),
            Question::NextError => {
                let Refusal(code, text) = self.errors.pop_front().unwrap_or(NO_ERROR);
                format!("{code:+},\"{text}\"")
            }
            Question::Catalogue => {
                let pairs: Vec<_> = self.measurements.iter().map(|(name, own)| format!("{name},{own}")).collect();
                format!("\"{}\"", pairs.join(","))
            }
            Question::Fields => {
                let parts: Vec<f64> = self.sweeper.fields().iter().flat_map(|field| [field.re, field.im]).collect();
                return Ok(self.format(&parts));
            }
            Question::FreshPower if ["BUS", "HOLD"].contains(&self.sweeper.mode(SOURCE)) => {
                return Err(TRIGGER_DEADLOCK);
            }
            Question::FreshPower => {
                self.sweeper.pending = 0;
                self.sweeper.initiate()?;
                return self.ask(Question::Power, measure);
            }
            Question::Power => {
                self.finish(measure)?;
                return Ok(self.format(&[self.in_unit(self.sweeper.power_mw().ok_or(STALE_DATA)?)]));
            }
            Question::Trace => return Ok(self.trace()),
        };
        Ok(String::into_bytes(text))
    }

    /// Bit 2 says that an error is queued, and bit 5 that an enabled event has happened.
    fn status_byte(&self) -> u8 {
        let enabled: u8 = self.sweeper.mode(EVENT_ENABLE).parse().unwrap_or(0);
        4 * u8::from(!self.errors.is_empty()) + 32 * u8::from(self.event_status & enabled != 0)
    }

    fn is(&self, family: Family) -> bool {
        self.families == only(family)
    }

    fn in_unit(&self, power_mw: f64) -> f64 {
        if self.sweeper.mode(UNIT) == "W" { 1e-3 * power_mw } else { power_to_db(power_mw.max(FLOOR_MW)) }
    }

    /// Only in zero span does every point see the signal.
    fn trace(&self) -> Vec<u8> {
        let is_zero_span = self.sweeper.frequency_hz(Frequency::Span) == 0.0;
        let signal_mw = self.sweeper.power_mw().unwrap_or(FLOOR_MW);
        let level = |point| self.in_unit(if is_zero_span || point == TRACE_POINTS / 2 { signal_mw } else { FLOOR_MW });
        let trace = self.format(&(0..TRACE_POINTS).map(level).collect::<Vec<_>>());
        match self.is(Family::RigolDsa) && !trace.starts_with(b"#") {
            true => [format!("#9{:09}", trace.len()).into_bytes(), trace].concat(),
            false => trace,
        }
    }

    fn format(&self, numbers: &[f64]) -> Vec<u8> {
        let is_double = match self.sweeper.mode(FORMAT) {
            "REAL,64" => true,
            "REAL,32" => false,
            "REAL" => self.families & only(Family::KeysightPower) != 0,
            _ => return numbers.iter().map(|number| format!("{number:+.9E}")).collect::<Vec<_>>().join(",").into(),
        };
        let word = |&number: &f64| {
            let mut bytes =
                if is_double { number.to_be_bytes().to_vec() } else { (number as f32).to_be_bytes().into() };
            if self.sweeper.mode(BYTE_ORDER) == "SWAP" {
                bytes.reverse();
            }
            bytes
        };
        let bytes: Vec<u8> = numbers.iter().flat_map(word).collect();
        [format!("#{}{}", bytes.len().to_string().len(), bytes.len()).into_bytes(), bytes].concat()
    }
}

#[cfg(test)]
mod tests;
