use proptest::prelude::*;

use super::*;
use crate::math::fuzz::{config, damaged};

/// An instrument for 9 to 10 GHz whose n-th sweep reads n. Returns the answers to the lines.
fn talk(family: Family, lines: &[&str]) -> Vec<String> {
    let (mut instrument, mut sweeps) = (Instrument::new(Some(family), [9e9, 10e9]), 0.0);
    let mut measure = |frequencies_hz: &[f64]| {
        sweeps += 1.0;
        Some(vec![Complex64::from(sweeps); frequencies_hz.len()])
    };
    let answers = lines.iter().map(|line| instrument.answer(line, false, &mut measure));
    answers.map(|answer| String::from_utf8_lossy(&answer).trim().to_owned()).collect()
}

#[test]
fn each_mistake_has_its_code_and_ends_its_line() {
    use Family::*;
    let cases = [
        (KeysightPna, "SENS:FREQU:CW 9e9", -113),
        (KeysightPna, "SENSEX:FREQ:CW 9e9", -113),
        (KeysightPna, "SENS:SWE:POIN 1;SENS:SWE:POIN 1", -113),
        (KeysightPna, "CALC:DATA SDATA", -113),
        (KeysightPna, "READ?", -113),
        (KeysightPna, "SENS2:FREQ:CW 9e9", -114),
        (KeysightPna, "SENS:BWID", -109),
        (KeysightPna, "INIT 1", -108),
        (KeysightPna, "SENS:BWID wide", -104),
        (KeysightPna, "SENS:BWID 1 ms", -131),
        (KeysightPna, "SENS:SWE:TYPE POIN", -224),
        (KeysightPna, "CALC:PAR:SEL 'unknown'", -224),
        (KeysightPna, "CALC:PAR:DEF:EXT 'a;b',S21;EXT 'a;b',S21", 110),
        (RsZna, "CALC:PAR:SDEF 'a',S21", -104),
        (RsZna, "INIT", -213),
        (RsZna, "INIT:CONT OFF;:INIT;:INIT", -213),
        (CopperMountain, "SENS:SWE:POIN 1", -222),
        (CopperMountain, "FORM:DATA REAL", -224),
        (CopperMountain, "TRIG:SING", -211),
        (KeysightPower, "READ?", -213),
        (KeysightPower, "INIT:CONT OFF;:TRIG:SOUR BUS;:READ?", -214),
        (KeysightPower, "MRAT FAST;AVER:COUN 4", -221),
        (RsNrp, "INIT:CONT OFF;:INIT;*WAI;:FREQ 9.5 GHz;:FETC?", -230),
        (RsFsw, "TRAC1:TYPE WRIT", -113),
    ];
    for (family, mistake, code) in cases {
        let answers = talk(family, &[&format!("{mistake};*IDN?"), "SYST:ERR?", "SYST:ERR?"]);
        assert!(answers[0].is_empty() && answers[1].starts_with(&format!("{code:+},")), "{mistake}: {answers:?}");
        assert_eq!(answers[2], "+0,\"No error\"");
    }
}

#[test]
fn only_wai_holds_back_the_rest_of_a_line() {
    let lines = [
        "SENS:SWE:POIN 1;MODE SING;*WAI;:CALC:DATA? SDATA",
        "SENS:SWE:MODE SING;*OPC?;:CALC:DATA? SDATA",
        "CALC:DATA? SDATA",
    ];
    let answers = talk(Family::KeysightPna, &lines);
    assert!(answers[0].starts_with("+1.0") && answers[1].starts_with("+1;+1.0") && answers[2].starts_with("+2.0"));
}

#[test]
fn rohde_and_schwarz_keep_no_order_among_the_settings_of_a_line() {
    let line = ["SENS:SWE:POIN 3;POIN 5;POIN?"];
    assert_eq!([talk(Family::KeysightPna, &line), talk(Family::RsZna, &line)], [["5"], ["3"]]);
}

#[test]
fn a_frequency_out_of_range_is_clamped_without_an_error() {
    let answers = talk(Family::RsFsw, &["FREQ:CENT 12 GHz;CENT?;:SYST:ERR?"]);
    assert_eq!(answers, ["+1.00000000000E10;+0,\"No error\""]);
}

#[test]
fn the_fast_rate_turns_averaging_off() {
    let lines = ["INIT:CONT OFF;:UNIT:POW W;:AVER:COUN 2;STAT ON;:READ?", "MRAT FAST;:READ?"];
    assert_eq!(talk(Family::KeysightPower, &lines), ["+2.500000000E-3", "+9.000000000E-3"]);
}

#[test]
fn rigol_answers_at_once_that_it_is_not_done_and_sends_text_in_a_block() {
    let answers = talk(Family::RigolDsa, &[":INIT:CONT OFF;:INIT", "*OPC?", "*OPC?", ":TRAC:DATA? TRACE1"]);
    assert!(answers[1..3] == ["0", "+1"] && answers[3].starts_with("#9"), "{answers:?}");
}

#[test]
fn a_query_that_is_not_waited_for_loses_its_answer() {
    let mut instrument = Instrument::new(None, [9e9; 2]);
    assert!(instrument.answer("*IDN?", true, &mut |_| None).is_empty());
    assert!(instrument.answer("SYST:ERR?", false, &mut |_| None).starts_with(b"-410"));
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn a_damaged_line_leaves_the_instrument_answering(
        line in damaged(b"SENS1:FREQ:SPAN 1e6 Hz;:CALC:PAR:SDEF 'a','S21';:INIT:CONT 0;IMM;*WAI;:CALC:DATA? SDATA".to_vec())
    ) {
        let answers = talk(Family::RsZna, &[&String::from_utf8_lossy(&line), "*IDN?"]);
        prop_assert!(answers[1].starts_with("phasecal,"));
    }
}
