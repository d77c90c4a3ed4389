//! Complex numbers as bytes in a file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use super::LARGEST_VALUE;
use crate::array::Take;
use crate::error::{Error, Result};
use crate::math::{Complex64, ZERO};

const VALUES_PER_PIECE: usize = 1 << 18;
/// Where each channel's samples lie together, a piece takes a call to the system for each channel.
const LEAST_SAMPLES_PER_CALL: usize = 128;

/// How a complex value is stored: its real part, then its imaginary one.
#[derive(Clone, Copy)]
pub struct Encoding {
    pub bytes: usize,
    decode: fn(&[u8], &mut Vec<Complex64>),
}

impl Encoding {
    /// `part` is such as i16 or f32. The middle of an unsigned type is a DC offset like any other.
    pub fn named(part: &str, is_big_endian: bool) -> Option<Self> {
        macro_rules! of {
            ($kind:ty) => {
                if is_big_endian { of!($kind, from_be_bytes) } else { of!($kind, from_le_bytes) }
            };
            ($kind:ty, $from:ident) => {
                Self {
                    bytes: 2 * size_of::<$kind>(),
                    decode: |bytes, values| {
                        let (pairs, _) = bytes.as_chunks().0.as_chunks();
                        let value =
                            |&[re, im]: &[_; 2]| Complex64::new(<$kind>::$from(re).into(), <$kind>::$from(im).into());
                        values.extend(pairs.iter().map(value));
                    },
                }
            };
        }
        Some(match part {
            "i8" => of!(i8),
            "u8" => of!(u8),
            "i16" => of!(i16),
            "u16" => of!(u16),
            "i32" => of!(i32),
            "u32" => of!(u32),
            "f32" => of!(f32),
            "f64" => of!(f64),
            _ => return None,
        })
    }
}

pub struct Raw {
    pub path: PathBuf,
    pub encoding: Encoding,
    pub channels: usize,
    /// Each stretch's first byte, and its samples of each channel.
    pub stretches: Vec<(u64, u64)>,
    /// Otherwise each channel's samples lie together.
    pub is_interleaved: bool,
}

impl Raw {
    pub fn read(&self, take: Take) -> Result<()> {
        let mut file = File::open(&self.path).map_err(Error::io(&self.path))?;
        let (size, channels) = (self.encoding.bytes as u64, self.channels);
        let step =
            VALUES_PER_PIECE.div_ceil(channels).max(if self.is_interleaved { 1 } else { LEAST_SAMPLES_PER_CALL });
        let (mut bytes, mut piece, mut lane, mut done) = (Vec::new(), Vec::new(), Vec::new(), 0);
        let mut fetch = |byte: u64, count: usize, values: &mut Vec<Complex64>| {
            bytes.resize(count * self.encoding.bytes, 0);
            file.seek(SeekFrom::Start(byte))
                .and_then(|_| file.read_exact(&mut bytes))
                .map_err(Error::io(&self.path))?;
            values.clear();
            (self.encoding.decode)(&bytes, values);
            Ok::<_, Error>(())
        };
        for &(start, samples) in &self.stretches {
            for first in (0..samples).step_by(step) {
                let count = (samples - first).min(step as u64) as usize;
                if self.is_interleaved {
                    fetch(start + first * channels as u64 * size, count * channels, &mut piece)?;
                } else {
                    piece.resize(count * channels, ZERO);
                    for channel in 0..channels {
                        fetch(start + (channel as u64 * samples + first) * size, count, &mut lane)?;
                        piece[channel..].iter_mut().step_by(channels).zip(&lane).for_each(|(to, value)| *to = *value);
                    }
                }
                let is_sound = |value: &Complex64| value.l1_norm() < LARGEST_VALUE;
                if let Some(place) = piece.iter().position(|value| !is_sound(value)) {
                    let (sample, channel) = (done + place / channels, place % channels);
                    let cause = "is no number, or too large to be a sample; are the data type and byte order right?";
                    return Err(Error::in_file(&self.path, format!("sample {sample} of channel {channel} {cause}")));
                }
                take(&piece)?;
                done += count;
            }
        }
        Ok(())
    }
}
