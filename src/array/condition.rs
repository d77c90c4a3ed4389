//! The circumstances that give an array other gains: its mode, its polarisation and its temperature.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Temperatures that differ by no more count as one, in kelvin. A room drifts by less.
pub const SAME_TEMPERATURE_K: f64 = 5.0;
pub const TEMPERATURES_C: std::ops::RangeInclusive<f64> = -273.2..=1000.0;

/// What an array was measured under. Results of different conditions are never blended or compared.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Condition {
    /// `tx`, `rx`, or any other name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mode: Option<String>,
    /// Such as `h` or `rhcp`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub polarisation: Option<String>,
    /// In °C.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub temperature_c: Option<f64>,
}

/// One spelling of each name, or none if it is empty.
fn plain(name: Option<String>) -> Option<String> {
    let name = name?.trim().to_lowercase();
    let usual = match name.as_str() {
        "" => return None,
        "transmit" => "tx",
        "receive" => "rx",
        "horizontal" => "h",
        "vertical" => "v",
        other => other,
    };
    Some(usual.into())
}

impl Condition {
    pub(crate) fn in_usual_words(self) -> Self {
        Self { mode: plain(self.mode), polarisation: plain(self.polarisation), ..self }
    }

    pub(crate) fn is_unstated(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn at(&self, temperature_c: Option<f64>) -> Self {
        Self { temperature_c, ..self.clone() }
    }

    /// With what only `other` states.
    pub(crate) fn or(&self, other: &Self) -> Self {
        Self {
            mode: self.mode.clone().or(other.mode.clone()),
            polarisation: self.polarisation.clone().or(other.polarisation.clone()),
            temperature_c: self.temperature_c.or(other.temperature_c),
        }
    }

    /// Whether nothing that both state differs.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let agree = |own: &Option<String>, other: &Option<String>| own.is_none() || other.is_none() || own == other;
        let temperatures_c = self.temperature_c.zip(other.temperature_c);
        agree(&self.mode, &other.mode)
            && agree(&self.polarisation, &other.polarisation)
            && temperatures_c.is_none_or(|(own_c, other_c)| (own_c - other_c).abs() <= SAME_TEMPERATURE_K)
    }

    /// Whether it states its mode, its polarisation and its temperature.
    pub(crate) fn stated(&self) -> [bool; 3] {
        [self.mode.is_some(), self.polarisation.is_some(), self.temperature_c.is_some()]
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let temperature = self.temperature_c.map(|celsius| format!("{celsius} °C"));
        let parts: Vec<&str> =
            [&self.mode, &self.polarisation, &temperature].into_iter().flatten().map(String::as_str).collect();
        out.write_str(&parts.join(" "))
    }
}
