//! Damaged inputs for property tests of the parsers. `PROPTEST_CASES` makes a run longer.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const TOKENS: [&str; 30] = [
    "\n",
    "\r",
    "\"",
    ",",
    ";",
    "\t",
    " ",
    "#",
    "!",
    "[",
    "]",
    "{",
    "}",
    "-",
    "0",
    "1",
    "2",
    "9",
    "1e308",
    "-1e999",
    "nan",
    "18446744073709551615",
    "4294967296",
    "é",
    "İ",
    "\u{feff}",
    "null",
    "\0",
    "65535",
    "1e-320",
];

/// Seeded, so that every run tries the same cases.
pub fn config(usual_cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(usual_cases);
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// The sample after a few cuts, copies, changed bytes and inserted tokens.
pub fn damaged(sample: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec((0..7, any::<Index>(), any::<u8>(), select(&TOKENS[..])), 1..5).prop_map(move |edits| {
        let mut bytes = sample.clone();
        for (kind, place, byte, token) in edits {
            let start = place.index(bytes.len() + 1);
            let end = (start + usize::from(byte) % 24).min(bytes.len());
            let digits = (start..bytes.len())
                .find(|&i| bytes[i].is_ascii_digit())
                .map(|first| first..(first..bytes.len()).find(|&i| !bytes[i].is_ascii_digit()).unwrap_or(bytes.len()));
            let (range, new) = match (kind, digits) {
                (0, _) => (start..end, Vec::new()),
                (1, _) => (start..start, bytes[start..end].to_vec()),
                (2, _) => (start..end.min(start + 1), vec![byte]),
                (3, _) if byte < 64 => (start..bytes.len(), Vec::new()),
                (4, Some(digits)) => (digits, token.into()),
                (5, Some(digits)) => (digits, byte.to_string().into_bytes()),
                _ => (start..start, token.into()),
            };
            bytes.splice(range, new);
        }
        bytes
    })
}
