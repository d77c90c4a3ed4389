//! A journal's first line, and whether a run may continue it.

use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::{FORMAT, VERSION};
use crate::array::{ArrayModel, Condition, ElementPattern, ReadingKind};
use crate::error::quoted;
use crate::procedure::Settings;
use crate::procedure::choice::Choice;

/// It never names the bench: a journal must not be able to start a program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    format: String,
    pub version: u32,
    pub started_unix_s: u64,
    pub reading: ReadingKind,
    pub settings: Settings,
    /// The simulator's configuration, if the readings are simulated.
    pub simulator: Option<serde_json::Value>,
    pub array: ArrayModel,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    #[serde(default, skip_serializing_if = "Condition::is_unstated")]
    pub condition: Condition,
    /// From a later line. It overrides the method of `settings`.
    #[serde(skip)]
    pub choice: Option<Choice>,
}

pub fn unix_time_s() -> u64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_secs())
}

fn is_within(old: &serde_json::Value, new: &serde_json::Value) -> bool {
    match (old, new) {
        (serde_json::Value::Object(old), _) => old.iter().all(|(key, value)| is_within(value, &new[key])),
        (serde_json::Value::Array(old), serde_json::Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_within(old, new))
        }
        _ => old == new,
    }
}

impl Header {
    pub fn new(
        array: &ArrayModel,
        settings: &Settings,
        reading: ReadingKind,
        simulator: Option<serde_json::Value>,
    ) -> Self {
        let (array, settings) = (array.clone(), settings.clone());
        Self {
            format: FORMAT.into(),
            version: VERSION,
            started_unix_s: unix_time_s(),
            reading,
            settings,
            simulator,
            array,
            unit: None,
            choice: None,
            condition: Condition::default(),
        }
    }

    /// What keeps a run with the `other` header from continuing this one.
    pub fn difference(&self, other: &Self) -> Option<String> {
        // The first release read pattern files that cover a part of the turn, or several frequencies, otherwise.
        let mut array = self.array.clone();
        if self.version == 1 {
            // Nor did it read these columns of a channel table.
            for (own, other) in array.elements.iter_mut().zip(&other.array.elements) {
                (own.normal, own.design_deg) = (other.normal, other.design_deg);
            }
            let probes = array
                .probe
                .as_mut()
                .zip(other.array.probe.as_ref())
                .map(|(own, other)| (&mut own.pattern, &other.pattern));
            for (own, other) in [(&mut array.element_pattern, &other.array.element_pattern)].into_iter().chain(probes) {
                if matches!(
                    (&*own, other),
                    (ElementPattern::Table(_), ElementPattern::Table(_) | ElementPattern::Band(_))
                ) {
                    *own = other.clone();
                }
            }
        }
        if array != other.array {
            return Some("another array".into());
        }
        if let Some(unit) = self.unit.as_ref().filter(|&own| other.unit.as_ref().is_some_and(|other| other != own)) {
            return Some(format!("another unit, {}", quoted(unit)));
        }
        if !self.condition.is_like(&other.condition) {
            return Some(format!("another condition, {}", quoted(&self.condition.to_string())));
        }
        // Keys that a later release adds are not in the journal, and are left out of the comparison.
        let same_simulator = match (&self.simulator, &other.simulator) {
            (Some(own), Some(other)) => is_within(own, other),
            (own, other) => own == other,
        };
        if self.reading != other.reading || !same_simulator {
            return Some(format!(
                "another bench ({} readings{})",
                self.reading.name(),
                if self.simulator.is_some() { ", simulated" } else { "" }
            ));
        }
        let chosen = self.choice.as_ref().map(|choice| choice.method).filter(|&own| own == other.settings.method);
        let settings = Settings { method: chosen.unwrap_or(self.settings.method), ..self.settings.clone() };
        let [own, other] =
            [&settings, &other.settings].map(|settings| serde_json::to_value(settings).unwrap_or_default());
        let (key, value) = own.as_object()?.iter().find(|(key, value)| other.get(key) != Some(value))?;
        let shown = |value: &serde_json::Value| match value {
            serde_json::Value::Null => "not given".into(),
            serde_json::Value::Object(_) | serde_json::Value::Array(_) => "a table".into(),
            _ => value.to_string(),
        };
        Some(format!("other settings ({key} was {}, and is now {})", shown(value), shown(&other[key])))
    }
}
