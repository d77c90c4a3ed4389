//! Plain decimal numbers to and from text, several times as fast as the general routines. Tables hold millions.

use std::io::Write;

const POWERS_OF_TEN: [f64; 16] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Only short numbers such as -12.5. Both sides of the division are exact, so the result is correctly rounded.
#[inline]
pub fn parse(text: &[u8]) -> Option<f64> {
    let is_negative = text.first() == Some(&b'-');
    let text = text.get(usize::from(is_negative)..).filter(|text| text.len() < POWERS_OF_TEN.len())?;
    let (mut digits, mut point) = (0i64, None);
    for (place, &byte) in text.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ 0..10 => digits = 10 * digits + i64::from(digit),
            _ if byte == b'.' && point.is_none() => point = Some(place),
            _ => return None,
        }
    }
    let size = digits as f64 / POWERS_OF_TEN[point.map_or(0, |place| text.len() - 1 - place)];
    (text.len() > usize::from(point.is_some())).then_some(size * [1.0, -1.0][usize::from(is_negative)])
}

/// One digit in each byte, the first in the lowest. Each step splits all its fields at once.
#[inline(always)]
fn eight_digits(number: u64) -> u64 {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | ((twos - 10 * tens) << 8)
}

/// Appends a finite number to 1 to 7 decimals, less any zeros at the end. From 10⁹ on it has none.
#[inline(always)]
pub fn push<const DECIMALS: usize>(text: &mut Vec<u8>, value: f64) {
    // Adding 2⁵² rounds a number, and leaves it in the lowest bits.
    const SHIFT: f64 = (1u64 << 52) as f64;
    let scaled = (value.abs() * POWERS_OF_TEN[DECIMALS] + SHIFT).to_bits() - SHIFT.to_bits();
    if scaled >= 100_000_000 {
        return push_long(text, value, DECIMALS);
    }
    // Without branches, since signs and lengths cannot be predicted: whole words are written, and the excess cut off.
    let (digits, wholes) = (eight_digits(scaled), 8 - DECIMALS);
    let skipped = (digits.trailing_zeros() as usize / 8).min(wholes - 1);
    let kept = DECIMALS.saturating_sub(digits.leading_zeros() as usize / 8);
    let (letters, start) = (digits | u64::from_le_bytes([b'0'; 8]), text.len());
    let first = usize::from((value < 0.0) & (digits > 0));
    let point = first + wholes - skipped;
    text.extend_from_slice(&[b'-'; 16]);
    let room = &mut text[start..];
    room[first..first + 8].copy_from_slice(&(letters >> (8 * skipped)).to_le_bytes());
    room[point..point + 8].copy_from_slice(&((letters >> (8 * wholes) << 8) | u64::from(b'.')).to_le_bytes());
    text.truncate(start + point + kept + usize::from(kept > 0));
}

#[cold]
fn push_long(text: &mut Vec<u8>, value: f64, decimals: usize) {
    let scale = if value.abs() < 1e9 { POWERS_OF_TEN[decimals] } else { 1.0 };
    // Writing to memory cannot fail.
    let _ = write!(text, "{}", (value * scale).round() / scale);
}

/// Words and numbers in turn, for long texts.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    #[inline]
    pub fn word(&mut self, word: &str) -> &mut Self {
        self.0.extend_from_slice(word.as_bytes());
        self
    }

    #[inline]
    pub fn number<const DECIMALS: usize>(&mut self, value: f64) -> &mut Self {
        push::<DECIMALS>(&mut self.0, value);
        self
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
    fn both_ways_agree_with_the_standard_library() {
        let mut random = Random::new(1, 0);
        for _ in 0..100_000 {
            let scale = POWERS_OF_TEN[random.below(10)];
            let value = (random.below(2_000_000_000) as f64 - 1e9) % (10.0 * scale) / POWERS_OF_TEN[random.below(6)];
            let (expected, mut text) = ((value + 0.0).to_string(), Writer::default());
            text.number::<5>(value);
            assert_eq!(text.finish(), expected);
            assert_eq!(parse(expected.as_bytes()), Some(value));
        }
    }

    #[test]
    fn other_forms_are_left_to_the_standard_library() {
        for text in ["", "-", ".", "-.", "1.2.3", "1e3", "+1", " 1", "1,5", "--1", "0.1234567890123456"] {
            assert_eq!(parse(text.as_bytes()), None, "{text}");
        }
        assert_eq!([".5", "5.", "-007"].map(|text| parse(text.as_bytes())), [0.5, 5.0, -7.0].map(Some));
    }
}
