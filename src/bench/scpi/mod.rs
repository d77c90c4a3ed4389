//! Receivers that speak SCPI over a raw socket.

pub mod profiles;
pub mod reply;

use std::time::{Duration, Instant};

use self::profiles::{Profile, Quantity};
use self::reply::Field;
use super::Patience;
use super::template::{Template, Value};
use super::wire::{Endpoint, Wire};
use crate::array::{Reading, ReadingKind};
use crate::error::{Error, Result, quoted};
use crate::math::{Complex64, db_to_power, from_db_deg};

pub const TUNING_NAMES: [&str; 5] = ["frequency_hz", "frequency_ghz", "start_hz", "stop_hz", "points"];
const MOST_QUEUED_ERRORS: usize = 20;

pub struct Receiver {
    endpoint: Endpoint,
    patience: Patience,
    profile: Profile,
    /// Whether several commands may share a line, which makes a reading one round trip.
    pub joins_commands: bool,
    /// Whether the array's frequencies are evenly spaced, and the user allows sweeps.
    pub may_sweep: bool,
    pub identity: Option<String>,
    /// With the frequencies to which it is tuned. Dropped at any failure, so that no late reply can be misread.
    connection: Option<(Wire, Vec<f64>)>,
}

pub fn is_evenly_spaced(frequencies_hz: &[f64]) -> bool {
    frequencies_hz.windows(3).all(|three| (three[0] - 2.0 * three[1] + three[2]).abs() < 1e-9 * three[1])
}

fn queries_in(command: &str) -> usize {
    command.split(';').filter(|part| part.split_whitespace().next().is_some_and(|header| header.ends_with('?'))).count()
}

impl Receiver {
    pub fn new(endpoint: Endpoint, patience: Patience, profile: Profile) -> Self {
        Self { endpoint, patience, profile, joins_commands: true, may_sweep: false, identity: None, connection: None }
    }

    pub fn kind(&self) -> ReadingKind {
        if matches!(self.profile.quantity, Quantity::Dbm | Quantity::Watts) {
            ReadingKind::Power
        } else {
            ReadingKind::Complex
        }
    }

    pub fn sweeps(&self) -> bool {
        self.may_sweep && !self.profile.tune_sweep.is_empty()
    }

    /// Sends the commands and returns the answers to the queries among them. With `checked`, the error queue is read too.
    fn exchange(&self, wire: &mut Wire, commands: &[String], checked: bool) -> Result<Vec<Field>> {
        let error_query = self.profile.error_query.as_ref().filter(|_| checked);
        let commands: Vec<&str> = commands.iter().chain(error_query).map(String::as_str).collect();
        let mut fields = Vec::new();
        for line in commands.chunks(if self.joins_commands { usize::MAX } else { 1 }) {
            // A colon takes each further command back to the root of the tree.
            let rooted = |(place, command): (usize, &&str)| {
                format!(
                    "{}{command}",
                    if place == 0 {
                        ""
                    } else if command.starts_with(['*', ':']) {
                        ";"
                    } else {
                        ";:"
                    }
                )
            };
            wire.send((line.iter().enumerate().map(rooted).collect::<String>() + "\n").as_bytes())?;
            for _ in 0..line.iter().map(|command| queries_in(command)).sum() {
                let field = Field::read(wire)?;
                // A query that fails is not answered, so the error may come early.
                if error_query.is_some() && field.error_code().is_some_and(|code| code != 0) {
                    return Err(Error::Bench(format!(
                        "it reports {} after {}",
                        self.drain_errors(wire, field),
                        quoted(&line.join(";"))
                    )));
                }
                fields.push(field);
            }
        }
        fields.truncate(fields.len() - usize::from(error_query.is_some_and(|query| queries_in(query) > 0)));
        Ok(fields)
    }

    fn drain_errors(&self, wire: &mut Wire, first: Field) -> String {
        let query = format!("{}\n", self.profile.error_query.as_deref().unwrap_or(""));
        let next = |_: &Field| {
            wire.send(query.as_bytes())
                .and_then(|()| Field::read(wire))
                .ok()
                .filter(|field| field.error_code().is_some_and(|code| code != 0))
        };
        let errors = std::iter::successors(Some(first), next).take(MOST_QUEUED_ERRORS);
        errors
            .map(|field| field.text().escape_debug().to_string().replace("\\\"", "\"").chars().take(200).collect())
            .collect::<Vec<String>>()
            .join(" and ")
    }

    /// Some instruments hand an earlier connection's late reply to the next one. Its identity marks where they end.
    fn identify(&mut self, wire: &mut Wire) -> Result<()> {
        let Some(query) = &self.profile.identify else { return Ok(()) };
        wire.send(format!("{query}\n").as_bytes())?;
        for _ in 0..10_000 {
            let field = Field::read(wire)?;
            let is_stale = field.error_code().is_some()
                || matches!(field, Field::Block(_))
                || field.text().split(',').all(|part| part.trim().parse::<f64>().is_ok());
            if self.identity.as_deref().map_or(!is_stale, |known| known == field.text()) {
                self.identity = Some(field.text().to_owned());
                return Ok(());
            }
        }
        Err(Error::Bench("it does not give its identity".into()))
    }

    fn open(&mut self) -> Result<(Wire, Vec<f64>)> {
        let mut wire = self.endpoint.open(&self.patience)?;
        self.identify(&mut wire)?;
        if self.profile.error_query.is_some() {
            self.exchange(&mut wire, &["*CLS".into()], false)?;
        }
        if let Some([query, name, define]) = self.profile.define_once.clone() {
            let exists = self.exchange(&mut wire, &[query], true)?.iter().any(|field| field.text().contains(&name));
            self.exchange(&mut wire, &[define][..usize::from(!exists)], true)?;
        }
        // One at a time, so that an error names its command.
        for command in &self.profile.setup {
            self.exchange(&mut wire, std::slice::from_ref(command), true)?;
        }
        Ok((wire, Vec::new()))
    }

    /// A query that an instrument rejects gets no reply at all, and only the queue says why.
    fn queued_error(&mut self) -> Option<String> {
        let mut wire = self.endpoint.open(&self.patience).ok()?;
        self.identify(&mut wire).ok()?;
        match self.exchange(&mut wire, &[], true) {
            Err(Error::Bench(cause)) if cause.starts_with("it reports") => {
                cause.split(" after ").next().map(String::from)
            }
            _ => None,
        }
    }

    pub fn connect(&mut self) -> Result<()> {
        self.connection = Some(self.open()?);
        Ok(())
    }

    fn tune(&self, wire: &mut Wire, frequencies_hz: &[f64]) -> Result<()> {
        let (first_hz, last_hz) = (frequencies_hz[0], frequencies_hz[frequencies_hz.len() - 1]);
        let values = [
            Value::Real(first_hz),
            Value::Real(first_hz / 1e9),
            Value::Real(first_hz),
            Value::Real(last_hz),
            Value::Whole(frequencies_hz.len()),
        ];
        let commands = if frequencies_hz.len() > 1 { &self.profile.tune_sweep } else { &self.profile.tune };
        let filled = commands
            .iter()
            .map(|command| Template::parse(command, &TUNING_NAMES).map(|template| template.fill(&values)));
        self.exchange(wire, &filled.collect::<std::result::Result<Vec<_>, _>>().map_err(Error::Bench)?, true).map(drop)
    }

    fn acquire(&self, wire: &mut Wire) -> Result<Vec<f64>> {
        let mut commands = self.profile.trigger.clone();
        if let Some((query, bit)) = &self.profile.busy {
            let start = Instant::now();
            commands.push(query.clone());
            while self
                .exchange(wire, &commands, false)?
                .last()
                .map_or(Ok(Vec::new()), |field| field.numbers(None))?
                .iter()
                .any(|&state| state as u32 & bit != 0)
            {
                wire.is_overdue(start)?;
                std::thread::sleep(Duration::from_millis(1));
                commands = vec![query.clone()];
            }
            commands.clear();
        }
        commands.push(self.profile.fetch.clone());
        self.exchange(wire, &commands, true)?
            .last()
            .map_or(Ok(Vec::new()), |field| field.numbers(self.profile.encoding))
    }

    /// One frequency may come as several points, which are averaged. After a power there may be other fields.
    fn readings(&self, numbers: &[f64], count: usize) -> Option<Vec<Reading>> {
        let powers = |to_mw: fn(f64) -> f64| {
            Some(
                numbers
                    .get(..count)
                    .filter(|_| count == 1 || numbers.len() == count)?
                    .iter()
                    .map(|&number| Reading::PowerMw(to_mw(number)))
                    .collect(),
            )
        };
        let fields = |field: fn(f64, f64) -> Complex64| {
            let ((pairs, []), true) =
                (numbers.as_chunks::<2>(), numbers.len() == 2 * count || (count == 1 && !numbers.is_empty()))
            else {
                return None;
            };
            let mean =
                |points: &[[f64; 2]]| points.iter().map(|&[a, b]| field(a, b)).sum::<Complex64>() / points.len() as f64;
            Some(pairs.chunks(pairs.len() / count).map(|points| Reading::Complex(mean(points))).collect())
        };
        let readings: Vec<Reading> = match self.profile.quantity {
            Quantity::Dbm => powers(db_to_power),
            Quantity::Watts => powers(|power_w| 1e3 * power_w),
            Quantity::ReIm => fields(Complex64::new),
            Quantity::DbDeg => fields(from_db_deg),
        }?;
        readings.iter().all(|reading| reading.is_plausible()).then_some(readings)
    }

    pub fn read(&mut self, frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let (mut wire, tuned_hz) = self.connection.take().map_or_else(|| self.open(), Ok)?;
        if tuned_hz != frequencies_hz {
            self.tune(&mut wire, frequencies_hz)?;
        }
        let numbers = match self.acquire(&mut wire) {
            Err(Error::Bench(cause)) if cause.starts_with("no reply") => {
                drop(wire);
                return Err(Error::Bench(
                    self.queued_error().map_or(cause.clone(), |queued| format!("{cause}, and {queued}")),
                ));
            }
            other => other?,
        };
        let wrong = || {
            Error::Bench(format!(
                "{} numbers do not make {} plausible {} readings",
                numbers.len(),
                frequencies_hz.len(),
                self.kind().name()
            ))
        };
        let readings = self.readings(&numbers, frequencies_hz.len()).ok_or_else(wrong)?;
        self.connection = Some((wire, frequencies_hz.to_vec()));
        Ok(readings)
    }
}
