//! Figures as words.

/// Three significant digits, without an exponent.
pub fn rounded(value: f64) -> String {
    let decimals = (2.0 - value.abs().max(1e-4).log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

pub fn tenths(value: f64) -> String {
    format!("{value:.1}")
}

/// To two digits.
pub fn plus_minus(sigma: f64) -> String {
    format!("± {sigma:.0$}", (1.0 - sigma.max(1e-3).log10().floor()).clamp(0.0, 4.0) as usize)
}

/// One figure, or its range over the frequencies.
pub fn span(values: impl Iterator<Item = f64> + Clone, show: impl Fn(f64) -> String) -> String {
    let (low, high) = (show(values.clone().fold(f64::MAX, f64::min)), show(values.fold(f64::MIN, f64::max)));
    if low == high { low } else { format!("{low} to {high}") }
}

pub fn level_or_none(level_db: Option<f64>) -> String {
    level_db.map_or("none".into(), |level_db| format!("{level_db:.1} dB"))
}

pub fn width_or_none(width_deg: Option<f64>) -> String {
    width_deg.map_or("none".into(), |width_deg| format!("{}°", rounded(width_deg)))
}

pub fn per_channel(readings: usize, channels: usize) -> String {
    format!("{:.1} a channel", readings as f64 / channels as f64)
}
