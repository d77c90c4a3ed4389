//! What a column's heading means, in any of its usual spellings.

use crate::formats::quantity::{Dimension, Unit};

/// Each name with the other words for it. Case, spaces and underscores do not count.
const ALIASES: &[(&str, &[&str])] = &[
    ("channel", &["ch", "chan", "element", "elem", "el", "канал", "элемент", "kanal"]),
    (
        "phasecode",
        &["code", "state", "phasestate", "shiftercode", "shifterstate", "pscode", "код", "кодфазы", "состояние"],
    ),
    (
        "command",
        &[
            "commanded",
            "commandedphase",
            "commandphase",
            "commandedangle",
            "setphase",
            "phaseset",
            "phasesetting",
            "phaseshift",
            "shift",
        ],
    ),
    ("attenuatorcode", &["attenuator", "attcode", "attenuationcode"]),
    ("power", &["p", "pwr", "pow", "rxpower", "receivedpower", "level", "мощность", "уровень", "leistung"]),
    ("amplitude", &["gain", "logamplitude", "амплитуда"]),
    ("phase", &["arg", "ph", "фаза"]),
    ("frequency", &["f", "freq", "частота", "frequenz"]),
    ("re", &["i"]),
    ("im", &["q"]),
    ("distance", &["range"]),
    ("radius", &["r", "rho"]),
    ("theta", &["θ"]),
    ("phi", &["φ", "ϕ"]),
    ("time", &["t"]),
    ("step", &[]),
    ("angle", &[]),
    ("design", &["taper"]),
    ("x", &[]),
    ("y", &[]),
    ("z", &[]),
    ("u", &[]),
    ("v", &[]),
    ("azimuth", &["az"]),
    ("elevation", &[]),
    ("s21re", &[]),
    ("file", &["filename", "path"]),
];

/// In lower case.
pub fn words(heading: &str) -> Vec<String> {
    let lower = heading.to_lowercase().replace('°', " ° ");
    let words = lower.split(|letter: char| !letter.is_alphanumeric() && letter != '°');
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Whether a word of the heading begins with one of these.
pub fn mentions(heading: &str, starts: &[&str]) -> bool {
    words(heading).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

/// As [`ALIASES`], for words that stand above a table as often as in its header.
const CONDITIONS: &[(&str, &[&str])] = &[
    ("mode", &["txrx", "rxtx", "trmode"]),
    ("polarisation", &["pol", "polarization"]),
    ("temperaturec", &["temperature", "temperature°c", "temperaturedegc", "temp", "tempc", "temp°c", "tempdegc"]),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Meaning {
    pub name: String,
    pub unit: Option<Unit>,
}

impl Meaning {
    pub fn of(heading: &str) -> Self {
        let words = words(heading);
        let mut words: Vec<&str> = words.iter().map(String::as_str).collect();
        let unit = words.last().and_then(|word| Unit::parse(word));
        let implied = match (unit, &words[..]) {
            (Some(Unit::Decibels(_)), ["db" | "дб"]) => "amplitude",
            (Some(Unit::Decibels(_) | Unit::Power(_)), [_]) => "power",
            (Some(Unit::Scaled(Dimension::Angle, _)), [_]) => "phase",
            (Some(Unit::Scaled(Dimension::Frequency, _)), [_]) => "frequency",
            _ => "",
        };
        if unit.is_some() {
            words.pop();
        }
        words.retain(|word| !["no", "nr", "num", "number", "index", "id", "idx", "part", "in", "номер"].contains(word));
        for word in &mut words {
            *word = match *word {
                "real" => "re",
                "imag" | "imaginary" => "im",
                "amp" | "ampl" | "mag" | "magnitude" => "amplitude",
                other => other,
            };
        }
        // Re(Ex) is ex_re.
        if words.len() > 1 && ["re", "im"].contains(&words[0]) {
            words.rotate_left(1);
        }
        let name = words.concat() + implied;
        let entry = ALIASES.iter().chain(CONDITIONS).find(|(_, aliases)| aliases.contains(&name.as_str()));
        Self { name: entry.map_or(name, |(own, _)| (*own).to_owned()), unit }
    }

    /// Whether a heading of this kind marks a line as a table's header.
    pub fn is_known(&self) -> bool {
        ALIASES.iter().any(|(own, _)| *own == self.name)
    }

    pub fn is_in_hertz(&self) -> bool {
        matches!(self.unit, Some(Unit::Scaled(Dimension::Frequency, _)))
    }

    /// Whether it names the frequency of the test signal in other words, as "CW Freq (GHz)" does.
    pub fn is_like_the_frequency(&self) -> bool {
        const OTHERS: [&str; 7] = ["if", "lo", "ref", "sampl", "cycle", "mod", "clock"];
        const SIGNALS: [&str; 7] = ["cw", "rf", "tone", "center", "centre", "source", "signal"];
        let is_frequency = self.is_in_hertz();
        let is_named = ["freq", "stimulus", "carrier"].iter().any(|word| self.name.contains(word));
        ((is_named && (is_frequency || self.unit.is_none())) || (is_frequency && SIGNALS.contains(&self.name.as_str())))
            && !OTHERS.iter().any(|word| self.name.starts_with(word))
            && !["offset", "error", "step", "span"].iter().any(|word| self.name.contains(word))
    }

    /// Whether this column answers a request. One without a unit answers too, to be refused with a reason.
    pub fn answers(&self, wanted: &Self) -> bool {
        let dimensions = self.unit.zip(wanted.unit).map(|(own, wanted)| own.dimension() == wanted.dimension());
        self.name == wanted.name && dimensions.unwrap_or(self.unit.is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_agree() {
        let same = [
            ("Power (dBm)", "power_dbm"),
            ("dBm", "power_dbm"),
            ("Мощность, дБм", "power_dbm"),
            ("Element No.", "channel"),
            ("Re(E_theta)", "e_theta_re"),
            ("Phase [°]", "phase_deg"),
            ("STATE", "phase_code"),
            ("x in mm", "x_mm"),
        ];
        for (heading, plain) in same {
            assert_eq!(Meaning::of(heading), Meaning::of(plain), "{heading}");
        }
        assert!(!Meaning::of("sigma_db").answers(&Meaning::of("sigma_deg")));
    }
}
