//! Receivers that speak SCPI over a raw socket.

pub mod families;
pub mod link;
pub mod profile;
pub mod quantity;
pub mod reply;
pub mod tuning;

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use self::link::{Fault, Link};
use self::profile::{Poll, Profile};
use self::tuning::{Check, ReadBack};
use super::Patience;
use super::wire::Endpoint;
use crate::array::{Reading, ReadingKind};
use crate::error::{Error, quoted};

pub struct Receiver {
    endpoint: Endpoint,
    patience: Patience,
    profile: Profile,
    /// Whether the array's frequencies are evenly spaced, and the user allows sweeps.
    pub may_sweep: bool,
    pub identity: Option<String>,
    pub warnings: BTreeSet<String>,
    /// With the frequencies to which it is tuned. Dropped at any failure, so that no late reply can be misread.
    connection: Option<(Link, Vec<f64>)>,
}

impl Receiver {
    pub fn new(endpoint: Endpoint, patience: Patience, profile: Profile) -> Self {
        let warnings = BTreeSet::new();
        Self { endpoint, patience, profile, may_sweep: false, identity: None, warnings, connection: None }
    }

    pub fn kind(&self) -> ReadingKind {
        self.profile.quantity.kind()
    }

    pub fn sweeps(&self) -> bool {
        self.may_sweep && !self.profile.tune_sweep.is_empty()
    }

    pub fn connect(&mut self) -> Result<(), Error> {
        self.connection = Some((self.open().map_err(|fault| self.explain(fault))?, Vec::new()));
        Ok(())
    }

    pub fn read(&mut self, frequencies_hz: &[f64]) -> Result<Vec<Reading>, Error> {
        self.try_read(frequencies_hz).map_err(|fault| self.explain(fault))
    }

    /// After a silence, asks the error queue over a new connection.
    fn explain(&mut self, fault: Fault) -> Error {
        if let Fault::Silent { cause, commands } = &fault
            && self.profile.error_query.is_some()
            && let Ok(mut link) = self.link()
            && let Err(Fault::Refused { errors, .. }) = link.confirm(&[], &[])
        {
            return Error::Bench(format!("{cause}, and it reports {errors} after {commands}"));
        }
        match fault {
            Fault::Other(error) => error,
            fault => Error::Bench(fault.to_string()),
        }
    }

    fn link(&mut self) -> Result<Link, Error> {
        let wire = self.endpoint.open(&self.patience)?;
        let Profile { identify, error_query, joins_queries, .. } = &self.profile;
        let mut link = Link { wire, error_query: error_query.clone(), joins_queries: *joins_queries };
        if let Some(query) = identify {
            self.identity = Some(link.identify(query, self.identity.as_deref())?);
        }
        Ok(link)
    }

    /// Commands go one at a time, so that an error names its command.
    fn open(&mut self) -> Result<Link, Fault> {
        let mut link = self.link()?;
        for command in self.profile.clear.iter().filter(|_| self.profile.error_query.is_some()) {
            link.exchange(&[command])?;
        }
        for command in &self.profile.resets {
            match link.exchange(&[command]) {
                Ok(_) => {}
                Err(Fault::Refused { errors, commands }) => {
                    let advice = "if it has such a mode, set that by hand";
                    self.warnings.insert(format!("the receiver refused {commands} with {errors}; {advice}"));
                }
                Err(fault) => return Err(fault),
            }
        }
        if let Some(definition) = &self.profile.definition {
            let names = link.exchange(&[&definition.catalogue])?;
            if !names.is_some_and(|names| names.text().contains(&definition.name)) {
                link.exchange(&[&definition.command])?;
            }
        }
        for command in &self.profile.setup {
            link.exchange(&[command])?;
        }
        Ok(link)
    }

    /// Returns what to read back.
    fn tune(&mut self, link: &mut Link, frequencies_hz: &[f64]) -> Result<Vec<Check>, Fault> {
        let commands = if frequencies_hz.len() > 1 { &self.profile.tune_sweep } else { &self.profile.tune };
        for command in commands {
            link.exchange(&[&tuning::fill(command, frequencies_hz)?])?;
        }
        if self.profile.read_back == ReadBack::Off {
            return Ok(Vec::new());
        }
        let checks = tuning::checks(commands, frequencies_hz);
        if checks.is_empty() {
            self.warnings.insert(not_read_back("no tuning command sets just that"));
        }
        Ok(checks)
    }

    fn try_read(&mut self, frequencies_hz: &[f64]) -> Result<Vec<Reading>, Fault> {
        let (mut link, tuned_hz) = match self.connection.take() {
            Some(connection) => connection,
            None => (self.open()?, Vec::new()),
        };
        let checks = if tuned_hz == frequencies_hz { Vec::new() } else { self.tune(&mut link, frequencies_hz)? };
        for check in checks {
            match link.number(&[&check.query]) {
                Err(Fault::Refused { .. } | Fault::Silent { .. } | Fault::NoNumber { .. })
                    if self.profile.read_back == ReadBack::IfAnswered =>
                {
                    drop(link);
                    self.profile.read_back = ReadBack::Off;
                    self.warnings.insert(not_read_back(&format!("{} gives none", quoted(&check.query))));
                    return self.try_read(frequencies_hz);
                }
                answer => check.judge(answer?)?,
            }
        }
        let (numbers, count) = (self.acquire(&mut link)?, frequencies_hz.len());
        let readings = self.profile.quantity.readings(&numbers, count).ok_or_else(|| {
            Error::Bench(format!(
                "{} numbers do not make {count} plausible {} readings",
                numbers.len(),
                self.kind().name()
            ))
        })?;
        self.connection = Some((link, frequencies_hz.to_vec()));
        Ok(readings)
    }

    fn acquire(&self, link: &mut Link) -> Result<Vec<f64>, Fault> {
        let mut commands: Vec<&str> = self.profile.trigger.iter().map(String::as_str).collect();
        if let Some(Poll { query, bit, is_set_when_done }) = &self.profile.poll {
            let start = Instant::now();
            commands.push(query);
            while (link.number(&commands)? as u32 & bit != 0) != *is_set_when_done {
                link.wire.is_overdue(start)?;
                std::thread::sleep(Duration::from_millis(1));
                commands = vec![query];
            }
            commands.clear();
        }
        if !self.profile.pause.is_zero() {
            link.exchange(&std::mem::take(&mut commands))?;
            self.patience.interrupt.sleep(self.profile.pause)?;
        }
        commands.push(&self.profile.fetch);
        Ok(link.exchange(&commands)?.map_or(Ok(Vec::new()), |field| field.numbers(self.profile.encoding))?)
    }
}

fn not_read_back(cause: &str) -> String {
    format!("the receiver's frequency was not read back ({cause}), so check it on the instrument")
}
