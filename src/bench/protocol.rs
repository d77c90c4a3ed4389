//! The client's side of the bench protocol: one JSON object a line, one reply to each request.

use serde::{Deserialize, Serialize};

pub use super::lines::Lines;
use super::{Bench, Changes, Controller, SignalPath};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting};
use crate::error::{Error, Result, quoted};
use crate::math::{Complex64, db_to_power};

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub enum Request {
    Hello { protocol: u32, channels: usize },
    Measure(Measure),
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Measure {
    pub id: u64,
    pub frequency_hz: f64,
    /// Sent only to a bench that offers sweeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequencies_hz: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "SignalPath::is_radiated")]
    pub path: SignalPath,
    /// False when another instrument takes the reading.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read: Option<bool>,
    pub channel: Vec<usize>,
    pub phase: Vec<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<Vec<usize>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub attenuator: Option<Vec<u16>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub enabled: Option<Vec<bool>>,
}

#[derive(Deserialize)]
struct Greeting {
    reading: Option<serde_json::Value>,
    identity: Option<serde_json::Value>,
    #[serde(default)]
    sweep: bool,
    /// Absent if the bench cannot switch, and is wired by hand.
    paths: Option<Vec<serde_json::Value>>,
    error: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Numbers {
    One(f64),
    Sweep(Vec<f64>),
}

impl Numbers {
    fn values(&self) -> &[f64] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Sweep(values) => values,
        }
    }
}

#[derive(Deserialize)]
struct Reply {
    id: Option<u64>,
    error: Option<String>,
    power_dbm: Option<Numbers>,
    power_w: Option<Numbers>,
    re: Option<Numbers>,
    im: Option<Numbers>,
}

impl Reply {
    fn readings(&self, kind: ReadingKind) -> Option<Vec<Reading>> {
        if kind == ReadingKind::Complex {
            let (re, im) = (self.re.as_ref()?.values(), self.im.as_ref()?.values());
            let fields = re.iter().zip(im).map(|(&re, &im)| Reading::Complex(Complex64::new(re, im)));
            return (re.len() == im.len()).then(|| fields.collect());
        }
        // Far below any receiver's floor, a level is an instrument's code for a failure.
        let from_dbm = |&level_dbm: &f64| (level_dbm > -1000.0).then(|| Reading::PowerMw(db_to_power(level_dbm)));
        match &self.power_dbm {
            Some(levels) => levels.values().iter().map(from_dbm).collect(),
            None => {
                Some(self.power_w.as_ref()?.values().iter().map(|power_w| Reading::PowerMw(1e3 * power_w)).collect())
            }
        }
    }
}

pub struct ProtocolBench {
    lines: Lines,
    kind: ReadingKind,
    reads: bool,
    identity: Option<String>,
    sweeps: bool,
    changes: Changes,
    /// Each channel's, unless they are just the channel numbers.
    addresses: Option<Vec<usize>>,
    has_attenuators: bool,
    can_switch_off: bool,
    path: SignalPath,
    last_id: u64,
}

fn nonsense(line: &[u8], expected: &str) -> Error {
    Error::Bench(format!("expected {expected}, but the reply was {}", quoted(String::from_utf8_lossy(line).trim())))
}

fn line_of(request: &Request) -> Result<Vec<u8>> {
    let mut line = serde_json::to_vec(request).map_err(|cause| Error::Bench(cause.to_string()))?;
    line.push(b'\n');
    Ok(line)
}

impl ProtocolBench {
    pub fn greet(lines: Lines, array: &ArrayModel, path: SignalPath) -> Result<Self> {
        Self::open(lines, array, path, true)
    }

    /// It need have no receiver.
    pub fn greet_controller(lines: Lines, array: &ArrayModel, path: SignalPath) -> Result<Self> {
        Self::open(lines, array, path, false)
    }

    fn open(mut lines: Lines, array: &ArrayModel, path: SignalPath, reads: bool) -> Result<Self> {
        let line = lines.greet(line_of(&Request::Hello { protocol: 1, channels: array.len() })?)?;
        let wrong = || nonsense(&line, r#"{"reading":"power"} or {"reading":"complex"} (messages belong on stderr)"#);
        let greeting: Greeting = serde_json::from_slice(&line).map_err(|_| wrong())?;
        if let Some(error) = greeting.error {
            return Err(Error::Bench(format!("it reports {}", quoted(&error))));
        }
        if greeting.paths.is_some_and(|paths| !path.is_radiated() && !paths.contains(&serde_json::json!(path))) {
            return Err(Error::Bench(format!("it does not offer the path {}", serde_json::json!(path))));
        }
        let kind = greeting
            .reading
            .and_then(|kind| serde_json::from_value(kind).ok())
            .or((!reads).then_some(ReadingKind::Power))
            .ok_or_else(wrong)?;
        let addresses: Vec<usize> = array.elements.iter().map(|element| element.address).collect();
        Ok(Self {
            addresses: addresses.iter().copied().ne(0..array.len()).then_some(addresses),
            lines,
            kind,
            reads,
            identity: greeting.identity.and_then(|identity| identity.as_str().map(String::from)),
            sweeps: greeting.sweep,
            changes: Changes::new(array, false),
            has_attenuators: array.control.attenuator_bits > 0,
            can_switch_off: array.control.can_switch_off,
            path,
            last_id: 0,
        })
    }

    /// Returns the reply and its text.
    fn request(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<(Reply, Vec<u8>)> {
        self.last_id += 1;
        let channel = self.changes.take(settings);
        let changed = || channel.iter().map(|&channel| settings[channel]);
        let measure = Measure {
            id: self.last_id,
            path: self.path,
            read: (!self.reads).then_some(false),
            frequency_hz: frequencies_hz[0],
            frequencies_hz: (frequencies_hz.len() > 1).then(|| frequencies_hz.to_vec()),
            phase: changed().map(|setting| setting.phase_code).collect(),
            address: self.addresses.as_ref().map(|all| channel.iter().map(|&channel| all[channel]).collect()),
            attenuator: self.has_attenuators.then(|| changed().map(|setting| setting.attenuator_code).collect()),
            enabled: self.can_switch_off.then(|| changed().map(|setting| setting.enabled).collect()),
            channel,
        };
        let line = self.lines.exchange(line_of(&Request::Measure(measure))?)?;
        match serde_json::from_slice::<Reply>(&line) {
            Ok(Reply { error: Some(error), .. }) => Err(Error::Bench(format!("it reports {}", quoted(&error)))),
            Ok(reply) if reply.id == Some(self.last_id) => Ok((reply, line)),
            _ => Err(nonsense(&line, &format!("a JSON object with id {} and finite numbers", self.last_id))),
        }
    }
}

impl Controller for ProtocolBench {
    fn set(&mut self, settings: &[Setting], frequency_hz: f64) -> Result<bool> {
        self.request(settings, &[frequency_hz]).map(|_| true)
    }
}

impl Bench for ProtocolBench {
    fn identity(&self) -> Option<String> {
        self.identity.clone()
    }

    fn reading_kind(&self) -> ReadingKind {
        self.kind
    }

    fn sweeps(&self) -> bool {
        self.sweeps
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let (reply, line) = self.request(settings, frequencies_hz)?;
        let complete = |readings: &Vec<Reading>| {
            readings.len() == frequencies_hz.len() && readings.iter().all(|r| r.is_plausible())
        };
        let keys = if self.kind == ReadingKind::Power { "power_dbm or power_w" } else { "re and im" };
        reply
            .readings(self.kind)
            .filter(complete)
            .ok_or_else(|| nonsense(&line, &format!("a plausible {keys} for each frequency")))
    }
}
