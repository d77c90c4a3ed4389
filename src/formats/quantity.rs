//! Units, and numbers as people write them.

use crate::error::quoted;
use crate::math::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Length,
    Angle,
    Frequency,
    Time,
    Level,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// So many millimetres, degrees, hertz or seconds.
    Scaled(Dimension, f64),
    /// Decibels, which become dBm when this is added.
    Decibels(f64),
    /// So many milliwatts.
    Power(f64),
    /// A linear amplitude.
    Amplitude,
}

impl Unit {
    /// `word` is in lower case, so "mhz" is megahertz and "mw" milliwatts.
    pub fn parse(word: &str) -> Option<Self> {
        use Dimension::{Angle, Frequency, Length, Time};
        Some(match word {
            "mm" | "мм" => Self::Scaled(Length, 1.0),
            "cm" | "см" => Self::Scaled(Length, 10.0),
            "m" | "м" => Self::Scaled(Length, 1e3),
            "um" | "µm" | "μm" => Self::Scaled(Length, 1e-3),
            "in" | "inch" => Self::Scaled(Length, 25.4),
            "deg" | "degree" | "degrees" | "°" | "º" | "град" => Self::Scaled(Angle, 1.0),
            "rad" | "radian" | "radians" | "рад" => Self::Scaled(Angle, 180.0 / std::f64::consts::PI),
            "hz" | "гц" => Self::Scaled(Frequency, 1.0),
            "khz" | "кгц" => Self::Scaled(Frequency, 1e3),
            "mhz" | "мгц" => Self::Scaled(Frequency, 1e6),
            "ghz" | "ггц" => Self::Scaled(Frequency, 1e9),
            "s" | "sec" => Self::Scaled(Time, 1.0),
            "ms" => Self::Scaled(Time, 1e-3),
            "us" | "µs" | "μs" => Self::Scaled(Time, 1e-6),
            "ns" => Self::Scaled(Time, 1e-9),
            "db" | "dbm" | "dbi" | "дб" | "дбм" => Self::Decibels(0.0),
            "dbw" => Self::Decibels(30.0),
            "w" | "watt" | "watts" | "вт" => Self::Power(1e3),
            "mw" | "мвт" => Self::Power(1.0),
            "uw" | "µw" | "μw" | "мквт" => Self::Power(1e-3),
            "nw" => Self::Power(1e-6),
            "lin" | "linear" => Self::Amplitude,
            _ => return None,
        })
    }

    pub fn dimension(self) -> Dimension {
        if let Self::Scaled(dimension, _) = self { dimension } else { Dimension::Level }
    }

    /// To another unit of the same dimension. `None` if the value has no counterpart there.
    #[inline]
    pub fn convert(self, value: f64, to: Self) -> Option<f64> {
        let power_mw = match (self, to) {
            (Self::Scaled(_, from), Self::Scaled(_, to)) | (Self::Power(from), Self::Power(to)) => {
                return Some(value * (from / to));
            }
            (Self::Decibels(_), _) if !(-1000.0..=290.0).contains(&value) => return None,
            (Self::Decibels(from), Self::Decibels(to)) => return Some(value + (from - to)),
            (Self::Decibels(offset), _) => crate::math::db_to_power(value + offset),
            (Self::Power(factor), _) => value * factor,
            _ if value < 0.0 => return None,
            _ => value * value,
        };
        match to {
            Self::Power(factor) => Some(power_mw / factor),
            _ if power_mw < 0.0 => None,
            Self::Decibels(offset) => Some(crate::math::power_to_db(power_mw) - offset),
            _ => Some(power_mw.sqrt()),
        }
    }
}

/// Instruments write 9.91E37 for "no reading".
const NO_READING: f64 = 9e37;

fn real_number(text: &str) -> Option<f64> {
    let tidied = || text.trim().replace(['−', '–'], "-").replace(',', ".").replace(['D', 'd'], "e").parse().ok();
    text.parse::<f64>().ok().or_else(tidied).filter(|value| value.abs() < NO_READING)
}

/// As NumPy, MATLAB and Excel write them: (1+2j), 1 + 2i, 2i. A real number will do.
pub fn complex_number(text: &str) -> Option<Complex64> {
    let bare = text.trim().trim_start_matches('(').trim_end_matches(')');
    if !bare.ends_with(['i', 'j']) || !bare.contains(|letter: char| letter.is_ascii_digit()) {
        return real_number(text).map(Complex64::from);
    }
    let value: Complex64 = bare.replace('−', "-").replace(',', ".").replace("+-", "-").parse().ok()?;
    (value.re.abs() < NO_READING && value.im.abs() < NO_READING).then_some(value)
}

/// A finite number, with a point or a comma for its decimals. In a complex table it may be written as 1+0j.
pub fn number(text: &str) -> Option<f64> {
    complex_number(text).filter(|value| value.im == 0.0).map(|value| value.re)
}

/// A number with or without a unit, such as "9.4GHz", in the unit called `wanted`.
pub fn in_unit(text: &str, wanted: &str) -> Result<f64, String> {
    let text = text.trim();
    let digits = text.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == '°');
    let word = text[digits.len()..].to_lowercase();
    let units = Unit::parse(if word.is_empty() { wanted } else { &word }).zip(Unit::parse(wanted));
    if let Some((whole, fraction)) = digits.trim().split_once(',')
        && fraction.len() == 3
        && whole.trim_start_matches(['-', '+']) != "0"
    {
        return Err(format!(
            "the comma in {} may mark decimals or thousands; write it with a point or without",
            quoted(text)
        ));
    }
    let value = units
        .filter(|(from, to)| from.dimension() == to.dimension())
        .and_then(|(from, to)| from.convert(number(digits)?, to));
    value.ok_or_else(|| format!("{} is not a number in {wanted} or a like unit", quoted(text)))
}

/// From 100 kHz to 10 THz: a smaller number is a frequency whose unit was left out.
pub fn checked_frequency(frequency_hz: f64) -> Result<f64, String> {
    if (1e5..=1e13).contains(&frequency_hz) {
        return Ok(frequency_hz);
    }
    Err(format!(
        "{frequency_hz} Hz is not a radio frequency; write it in hertz, such as 9.4e9, or with its unit, such as \"9.4GHz\""
    ))
}

pub fn millimetres(text: &str) -> Result<f64, String> {
    Some(in_unit(text, "mm")?).filter(|length_mm| length_mm.abs() <= 1e9).ok_or("is too long".into())
}

/// The two sides of a comma, if there is one. A second comma is a third value, not a decimal mark.
pub fn pair(text: &str) -> Result<Option<(&str, &str)>, String> {
    match text.matches(',').count() {
        0 | 1 => Ok(text.split_once(',')),
        commas => Err(format!("expected two values, and these are {}", commas + 1)),
    }
}

/// One length, or a width and a height.
pub fn size_mm(text: &str) -> Result<[f64; 2], String> {
    let (width, height) =
        text.split_once('x').map_or_else(|| pair(text), |both| Ok(Some(both)))?.unwrap_or((text, text));
    Some([millimetres(width)?, millimetres(height)?])
        .filter(|sides| sides.iter().all(|&side| side > 0.0))
        .ok_or("must be positive".into())
}

/// YYYY-MM-DD, in UTC.
pub fn today() -> String {
    humantime::format_rfc3339(std::time::SystemTime::now()).to_string().chars().take(10).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_units() {
        assert_eq!(in_unit("9.4GHz", "hz"), Ok(9.4e9));
        assert_eq!(in_unit("9,4 ghz", "hz"), Ok(9.4e9));
        assert_eq!(in_unit("3e9", "hz"), Ok(3e9));
        assert_eq!(in_unit("−1.5cm", "mm"), Ok(-15.0));
        assert_eq!(
            ["26,20", "26x20,0", "26,20,0"].map(|text| size_mm(text).ok()),
            [Some([26.0, 20.0]), Some([26.0, 20.0]), None]
        );
        assert_eq!(in_unit("1mW", "dbm"), Ok(0.0));
        for wrong in ["9.4mm", "9,400MHz", "nan", "inf", "", "GHz", "9.91e37"] {
            assert!(in_unit(wrong, "hz").is_err(), "{wrong}");
        }
    }
}
