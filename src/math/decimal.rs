//! Numbers as short decimal text.

use std::io::Write;

/// Appends a number to so many decimals, less any zeros at the end. From 10⁹ on it has none, and what is not finite is
/// left out. Writing to memory cannot fail.
pub fn push<const DECIMALS: usize>(text: &mut Vec<u8>, value: f64) {
    let scale = if value.abs() < 1e9 { 10u32.pow(DECIMALS as u32) } else { 1 };
    let scaled = value * f64::from(scale);
    if scaled.abs() < 1e8 {
        let units = super::nearest_whole(scaled.abs()) as u32;
        let sign = if value < 0.0 && units > 0 { "-" } else { "" };
        let _ = write!(text, "{sign}{}.{:0DECIMALS$}", units / scale, units % scale);
        while text.pop_if(|last| *last == b'0').is_some() {}
        text.pop_if(|last| *last == b'.');
    } else if value.is_finite() {
        let _ = write!(text, "{}", scaled.round() / f64::from(scale));
    }
}

/// Words and numbers in turn, for long texts.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn word(&mut self, word: &str) -> &mut Self {
        self.0.extend_from_slice(word.as_bytes());
        self
    }

    pub fn number<const DECIMALS: usize>(&mut self, value: f64) -> &mut Self {
        push::<DECIMALS>(&mut self.0, value);
        self
    }

    pub fn whole(&mut self, value: usize) -> &mut Self {
        self.word(&value.to_string())
    }

    pub fn finish(self) -> String {
        String::from_utf8(self.0).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn agrees_with_the_standard_library() {
        let mut random = Random::new(1, 0);
        for _ in 0..100_000 {
            let [size, unit] = [10, 6].map(|powers| 10f64.powi(random.below(powers) as i32));
            let value = (random.below(2_000_000_000) as f64 - 1e9) % (10.0 * size) / unit;
            let mut text = Writer::default();
            text.number::<5>(value);
            assert_eq!(text.finish(), (value + 0.0).to_string());
        }
    }
}
