//! Feeds libFuzzer's inputs to the parser that `PARSER` names.

#![no_main]

use std::sync::LazyLock;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER names a seed file"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(phasecal::parse_as(&PARSER, bytes)));
