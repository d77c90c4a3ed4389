//! The client's side of the bench protocol: one JSON object a line, one reply to each request.

use serde::{Deserialize, Serialize};

pub use super::lines::Lines;
use super::{Bench, Changes, Controller, SignalPath, miscounted};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting};
use crate::error::{Error, Result, quoted};
use crate::math::{Complex64, db_to_power};

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub enum Request {
    Hello {
        protocol: u32,
        channels: usize,
    },
    Measure {
        id: u64,
        #[serde(flatten)]
        state: Measure,
    },
    /// Sent only to a bench that offers lists.
    List {
        id: u64,
        states: Vec<Measure>,
    },
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Measure {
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
    longest_list: Option<serde_json::Value>,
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
    /// Of a list: one reply for each state.
    readings: Option<Vec<Reply>>,
    power_dbm: Option<Numbers>,
    power_w: Option<Numbers>,
    re: Option<Numbers>,
    im: Option<Numbers>,
}

impl Reply {
    /// `None` unless it holds a plausible reading for each of so many frequencies.
    fn complete(&self, kind: ReadingKind, frequencies: usize) -> Option<Vec<Reading>> {
        self.readings(kind).filter(|all| all.len() == frequencies && all.iter().all(|reading| reading.is_plausible()))
    }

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
    longest_list: usize,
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

fn reported(error: &str) -> Error {
    Error::Bench(format!("it reports {}", quoted(error)))
}

fn wanted_of(kind: ReadingKind) -> String {
    let keys = if kind == ReadingKind::Power { "power_dbm or power_w" } else { "re and im" };
    format!("a plausible {keys} for each frequency")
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
            return Err(reported(&error));
        }
        if greeting.paths.is_some_and(|paths| !path.is_radiated() && !paths.contains(&serde_json::json!(path))) {
            return Err(Error::Bench(format!("it does not offer the path {}", serde_json::json!(path))));
        }
        let kind = greeting
            .reading
            .and_then(|kind| serde_json::from_value(kind).ok())
            .or((!reads).then_some(ReadingKind::Power))
            .ok_or_else(wrong)?;
        let longest_list = greeting.longest_list.map_or(Some(1), |longest| longest.as_u64().filter(|&own| own > 0));
        let longest_list = longest_list.ok_or_else(|| nonsense(&line, "a whole number from 1 up for longest_list"))?;
        let addresses: Vec<usize> = array.elements.iter().map(|element| element.address).collect();
        Ok(Self {
            addresses: addresses.iter().copied().ne(0..array.len()).then_some(addresses),
            lines,
            kind,
            reads,
            identity: greeting.identity.and_then(|identity| identity.as_str().map(String::from)),
            sweeps: greeting.sweep,
            longest_list: usize::try_from(longest_list).unwrap_or(usize::MAX),
            changes: Changes::new(array, false),
            has_attenuators: array.control.attenuator_bits > 0,
            can_switch_off: array.control.can_switch_off,
            path,
            last_id: 0,
        })
    }

    /// What differs from the state before, which it then becomes.
    fn step_to(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Measure {
        let channel = self.changes.take(settings);
        let changed = || channel.iter().map(|&channel| settings[channel]);
        Measure {
            path: self.path,
            read: (!self.reads).then_some(false),
            frequency_hz: frequencies_hz[0],
            frequencies_hz: (frequencies_hz.len() > 1).then(|| frequencies_hz.to_vec()),
            phase: changed().map(|setting| setting.phase_code).collect(),
            address: self.addresses.as_ref().map(|all| channel.iter().map(|&channel| all[channel]).collect()),
            attenuator: self.has_attenuators.then(|| changed().map(|setting| setting.attenuator_code).collect()),
            enabled: self.can_switch_off.then(|| changed().map(|setting| setting.enabled).collect()),
            channel,
        }
    }

    fn request(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<(Reply, Vec<u8>)> {
        let state = self.step_to(settings, frequencies_hz);
        self.exchange(1, |id| Request::Measure { id, state })
    }

    /// Returns the reply and its text.
    fn exchange(&mut self, states: usize, request: impl FnOnce(u64) -> Request) -> Result<(Reply, Vec<u8>)> {
        self.last_id += 1;
        let line = self.lines.exchange(line_of(&request(self.last_id))?, states)?;
        match serde_json::from_slice::<Reply>(&line) {
            Ok(Reply { error: Some(error), .. }) => Err(reported(&error)),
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
        reply.complete(self.kind, frequencies_hz.len()).ok_or_else(|| nonsense(&line, &wanted_of(self.kind)))
    }

    fn longest_list(&self) -> usize {
        self.longest_list
    }

    fn measure_list(&mut self, list: &[(&[Setting], &[f64])]) -> Result<Vec<Vec<Reading>>> {
        let states = list.iter().map(|(settings, frequencies_hz)| self.step_to(settings, frequencies_hz)).collect();
        let (reply, line) = self.exchange(list.len(), |id| Request::List { id, states })?;
        let replies = reply.readings.ok_or_else(|| nonsense(&line, "readings, with an entry for each state"))?;
        if let Some(error) = replies.iter().find_map(|reply| reply.error.as_ref()) {
            return Err(reported(error));
        }
        // After a missed trigger, nothing says which state the other readings belong to.
        if replies.len() != list.len() {
            return Err(miscounted(list.len(), replies.len()));
        }
        let read = |place: usize| {
            let wanted = || format!("{} in entry {place} of the readings, counted from 0", wanted_of(self.kind));
            replies[place].complete(self.kind, list[place].1.len()).ok_or_else(|| nonsense(&line, &wanted()))
        };
        (0..list.len()).map(read).collect()
    }
}
