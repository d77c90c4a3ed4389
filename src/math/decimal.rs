//! Plain decimal numbers to and from text, several times as fast as the general routines. Tables hold millions.

use std::io::Write;
use std::ops::Range;

const EIGHT_DIGITS_END: u64 = 100_000_000;
const POWERS_OF_TEN: [f64; 16] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

const fn in_each_byte(byte: u8) -> u128 {
    u128::from_le_bytes([byte; 16])
}

/// By count: all but so many first bytes.
const AFTER: [u128; 17] = {
    let (mut masks, mut count) = ([0; 17], 0);
    while count < 16 {
        masks[count] = u128::MAX << (8 * count);
        count += 1;
    }
    masks
};

/// The inverse of [`eight_digits`]. Each step joins all its pairs at once.
#[inline(always)]
fn from_digits(digits: u64) -> u64 {
    let twos = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul((10_000 << 32) + 1) >> 32
}

/// The number in a `span` of the text, if it is as plain as -12.5, has up to 15 digits, and ends after the text's first
/// 16 bytes. Both sides of the division are exact, so the result is correctly rounded.
#[inline(always)]
pub fn parse(text: &[u8], span: Range<usize>) -> Option<f64> {
    let sign = usize::from(*text.get(span.start)? == b'-');
    let length = span.len().checked_sub(sign).filter(|length| (1..16).contains(length))?;
    // All bytes at once, since a loop's end could not be predicted. Those before the number become zeros.
    let mut digits = (u128::from_le_bytes(*text[..span.end].last_chunk()?) ^ in_each_byte(b'0')) & AFTER[16 - length];
    let others = (digits.wrapping_add(in_each_byte(0x80 - 10)) | digits) & in_each_byte(0x80);
    let mut decimals = 0;
    if others != 0 {
        let point = others.trailing_zeros() as usize / 8;
        decimals = 15 - point;
        if text[span.end - 1 - decimals] != b'.' || others & AFTER[point + 1] != 0 || length == 1 {
            return None;
        }
        digits = (digits & AFTER[point + 1]) | ((digits & !AFTER[point]) << 8);
    }
    let whole = from_digits(digits as u64) * EIGHT_DIGITS_END + from_digits((digits >> 64) as u64);
    Some(f64::from_bits((whole as i64 as f64 / POWERS_OF_TEN[decimals]).to_bits() | (sign as u64) << 63))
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

/// A number's size in units of its last decimal. Adding 2⁵² rounds it, and leaves it in the lowest bits.
#[inline(always)]
fn scaled<const DECIMALS: usize>(value: f64) -> u64 {
    const SHIFT: f64 = (1u64 << 52) as f64;
    (value.abs() * POWERS_OF_TEN[DECIMALS] + SHIFT).to_bits() - SHIFT.to_bits()
}

/// Writes a number at the start of the room, and returns its length. There is no branch, since signs and lengths cannot be
/// predicted: whole words are written, and their excess is left to be overwritten.
#[inline(always)]
fn lay_out<const DECIMALS: usize>(room: &mut [u8], digits: u64, is_negative: bool) -> usize {
    let wholes = 8 - DECIMALS;
    let skipped = (digits.trailing_zeros() as usize / 8).min(wholes - 1);
    let kept = DECIMALS.saturating_sub(digits.leading_zeros() as usize / 8);
    let (letters, first) = (digits | in_each_byte(b'0') as u64, usize::from(is_negative & (digits > 0)));
    let point = first + wholes - skipped;
    room[0] = b'-';
    room[first..first + 8].copy_from_slice(&(letters >> (8 * skipped)).to_le_bytes());
    room[point..point + 8].copy_from_slice(&((letters >> (8 * wholes) << 8) | u64::from(b'.')).to_le_bytes());
    point + kept + usize::from(kept > 0)
}

/// Appends a number to 1 to 7 decimals, less any zeros at the end. From 10⁹ on it has none, and what is not finite is
/// left out.
#[inline]
pub fn push<const DECIMALS: usize>(text: &mut Vec<u8>, value: f64) {
    let (scaled, start) = (scaled::<DECIMALS>(value), text.len());
    if scaled >= EIGHT_DIGITS_END {
        return push_long(text, value, DECIMALS);
    }
    text.extend_from_slice(&[0; 16]);
    let length = lay_out::<DECIMALS>(&mut text[start..], eight_digits(scaled), value < 0.0);
    text.truncate(start + length);
}

#[cold]
fn push_long(text: &mut Vec<u8>, value: f64, decimals: usize) {
    let scale = if value.abs() < 1e9 { POWERS_OF_TEN[decimals] } else { 1.0 };
    if value.is_finite() {
        // Writing to memory cannot fail.
        let _ = write!(text, "{}", (value * scale).round() / scale);
    }
}

#[inline(always)]
pub fn push_whole(text: &mut Vec<u8>, value: usize) {
    match value {
        0..10 => text.push(b'0' + value as u8),
        _ if (value as u64) < EIGHT_DIGITS_END => {
            let digits = eight_digits(value as u64);
            let (skipped, start) = (digits.trailing_zeros() as usize / 8, text.len());
            text.extend_from_slice(&((digits | in_each_byte(b'0') as u64) >> (8 * skipped)).to_le_bytes());
            text.truncate(start + 8 - skipped);
        }
        _ => text.extend(value.to_string().bytes()),
    }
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

    #[inline]
    pub fn whole(&mut self, value: usize) -> &mut Self {
        push_whole(&mut self.0, value);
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

    fn parsed(number: &str) -> Option<f64> {
        let text = format!("channel,-1.5,é,9.{number}7");
        parse(text.as_bytes(), text.len() - 1 - number.len()..text.len() - 1)
    }

    #[test]
    fn both_ways_agree_with_the_standard_library() {
        let mut random = Random::new(1, 0);
        for _ in 0..100_000 {
            let scale = POWERS_OF_TEN[random.below(10)];
            let value = (random.below(2_000_000_000) as f64 - 1e9) % (10.0 * scale) / POWERS_OF_TEN[random.below(6)];
            let (expected, mut text) = ((value + 0.0).to_string(), Writer::default());
            text.number::<5>(value);
            assert_eq!(text.finish(), expected);
            assert_eq!(parsed(&expected), Some(value));
            let (whole, mut text) = (value.abs() as usize, Writer::default());
            text.whole(whole);
            assert_eq!(text.finish(), whole.to_string());
        }
    }

    #[test]
    fn other_forms_are_left_to_the_standard_library() {
        for text in
            ["", "-", ".", "-.", "1.2.3", "1e3", "+1", " 1", "1,5", "--1", "1é", "1/", "1:", "0.1234567890123456"]
        {
            assert_eq!(parsed(text), None, "{text}");
        }
        assert_eq!([".5", "5.", "-007"].map(parsed), [0.5, 5.0, -7.0].map(Some));
    }
}
