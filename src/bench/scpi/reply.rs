//! The fields of a SCPI response: text, or blocks of bytes.

use crate::bench::wire::Wire;
use crate::error::{Error, Result, quoted};

const LONGEST_FIELD_BYTES: usize = 1_000_000;
/// SCPI writes infinity as 9.9e37, and not-a-number as 9.91e37.
const NO_READING: f64 = 9e37;

#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    Text(String),
    Block(Vec<u8>),
}

/// How the numbers in a block are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Encoding {
    F32le,
    F32be,
    F64le,
    F64be,
}

impl Encoding {
    fn decode(self, bytes: &[u8]) -> Option<Vec<f64>> {
        let ((fours, odd), (eights, rest)) = (bytes.as_chunks::<4>(), bytes.as_chunks::<8>());
        match self {
            Self::F32le => odd.is_empty().then(|| fours.iter().map(|&word| f32::from_le_bytes(word).into()).collect()),
            Self::F32be => odd.is_empty().then(|| fours.iter().map(|&word| f32::from_be_bytes(word).into()).collect()),
            Self::F64le => rest.is_empty().then(|| eights.iter().map(|&word| f64::from_le_bytes(word)).collect()),
            Self::F64be => rest.is_empty().then(|| eights.iter().map(|&word| f64::from_be_bytes(word)).collect()),
        }
    }
}

/// Whether the field just read was the last of its line.
pub fn ends_line(wire: &mut Wire) -> Result<bool> {
    while matches!(wire.peek()?, b'\r' | b' ') {
        wire.byte()?;
    }
    Ok(wire.peek()? == b'\n')
}

impl Field {
    /// Fields end at a semicolon or at the end of a line, since instruments answer joined queries either way. A block is
    /// read by its count: its bytes may be anything, and a line feed may or may not follow.
    pub fn read(wire: &mut Wire) -> Result<Self> {
        let (mut text, mut in_quotes) = (Vec::<u8>::new(), false);
        while text.len() < LONGEST_FIELD_BYTES {
            let next = wire.peek()?;
            // The end is left unread, for `ends_line`.
            if !text.is_empty() && (next == b'\n' || (next == b';' && !in_quotes)) {
                return Ok(Self::Text(String::from_utf8_lossy(text.trim_ascii()).into_owned()));
            }
            match wire.byte()? {
                b'#' if text.is_empty() => return Self::block(wire),
                byte if text.is_empty() && (byte.is_ascii_whitespace() || byte == b';') => {}
                byte => {
                    in_quotes ^= byte == b'"';
                    text.push(byte);
                }
            }
        }
        Err(Error::Bench(format!("a reply is longer than the limit of {LONGEST_FIELD_BYTES} bytes")))
    }

    fn block(wire: &mut Wire) -> Result<Self> {
        let mut digit = || {
            char::from(wire.byte()?).to_digit(10).ok_or_else(|| Error::Bench("a block's length is not a number".into()))
        };
        let digits = digit()?;
        if digits == 0 {
            return Err(Error::Bench("it sent a block of indefinite length, whose end a socket cannot show".into()));
        }
        let length = (0..digits).try_fold(0, |length, _| Ok::<_, Error>(10 * length + digit()? as usize))?;
        if length > LONGEST_FIELD_BYTES {
            return Err(Error::Bench(format!("a block of {length} bytes is over the limit of {LONGEST_FIELD_BYTES}")));
        }
        (0..length).map(|_| wire.byte()).collect::<Result<_>>().map(Self::Block)
    }

    pub fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "a binary block" }
    }

    /// The code, if this has the form of an entry of the error queue: `-113,"Undefined header"`.
    pub fn error_code(&self) -> Option<i32> {
        let (code, message) = self.text().split_once(',')?;
        code.trim()
            .parse()
            .ok()
            .filter(|_| message.trim_start().starts_with(|letter: char| letter == '"' || letter.is_alphabetic()))
    }

    pub fn is_error(&self) -> bool {
        self.error_code().is_some_and(|code| code != 0)
    }

    /// A list may end with a comma. Without an encoding a block must hold text, as Rigol's traces do.
    pub fn numbers(&self, encoding: Option<Encoding>) -> Result<Vec<f64>> {
        let parse = |text: &str| text.trim().split_terminator(',').map(|number| number.trim().parse().ok()).collect();
        let numbers = match (self, encoding) {
            (Self::Text(text), _) => parse(text),
            (Self::Block(bytes), Some(encoding)) => encoding.decode(bytes),
            (Self::Block(bytes), None) => str::from_utf8(bytes).ok().and_then(parse),
        };
        let numbers: Vec<f64> = numbers
            .ok_or_else(|| Error::Bench(format!("expected numbers, but the reply was {}", quoted(self.text()))))?;
        match numbers.iter().find(|number| number.is_nan() || number.abs() >= NO_READING) {
            Some(number) => Err(Error::Bench(format!("it reports {number:e}, which means no reading or an overload"))),
            None => Ok(numbers),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::bench::Patience;
    use crate::math::fuzz::{config, damaged};

    fn wire(bytes: &[u8]) -> Wire {
        let patience = Patience { timeout: std::time::Duration::from_secs(60), interrupt: Default::default() };
        Wire::new(Box::new(std::io::Cursor::new(bytes.to_vec())), patience)
    }

    fn sample() -> Vec<u8> {
        let awkward = f64::from_le_bytes(*b"\n;\"#\r\n\xf0?");
        [
            b"+1;#216".as_slice(),
            &awkward.to_le_bytes(),
            &(-2f64).to_le_bytes(),
            b"-231,\"Data; questionable\"\r\n1.5E-3, -2\n",
        ]
        .concat()
    }

    #[test]
    fn blocks_are_read_by_count_and_quotes_protect_semicolons() {
        let mut wire = wire(&sample());
        let fields = [(); 4].map(|()| Field::read(&mut wire).unwrap());
        assert_eq!(fields[1].numbers(Some(Encoding::F64le)).unwrap()[1], -2.0);
        assert_eq!(fields.each_ref().map(Field::error_code), [None, None, Some(-231), None]);
        assert_eq!(fields[3].numbers(None).unwrap(), [1.5e-3, -2.0]);
    }

    #[test]
    fn text_traces_may_come_in_a_block_or_end_with_a_comma() {
        for reply in ["#9000000019 -1.39e+01, -7.1e+1\n", "-13.9,-71,\n"] {
            assert_eq!(Field::read(&mut wire(reply.as_bytes())).unwrap().numbers(None).unwrap(), [-13.9, -71.0]);
        }
    }

    #[test]
    fn bad_replies_are_named() {
        for (reply, cause) in [
            ("#0abc\n", "indefinite"),
            ("#9999999999", "over the limit"),
            ("9.91E37\n", "no reading"),
            ("#13abc", "expected numbers"),
            ("#18abc", "closed"),
        ] {
            let error = Field::read(&mut wire(reply.as_bytes()))
                .and_then(|field| field.numbers(Some(Encoding::F32be)))
                .unwrap_err();
            assert!(error.to_string().contains(cause), "{reply}: {error}");
        }
    }

    proptest! {
        #![proptest_config(config(2000))]

        #[test]
        fn damaged_replies_give_finite_numbers_or_an_error(bytes in damaged(sample())) {
            let mut wire = wire(&bytes);
            while let Ok(field) = Field::read(&mut wire) {
                field.error_code();
                prop_assert!(field.numbers(Some(Encoding::F64le)).unwrap_or_default().iter().all(|number| number.is_finite()));
            }
        }
    }
}
