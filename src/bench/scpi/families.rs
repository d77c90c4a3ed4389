//! The built-in profiles. None of these has met real hardware; docs/instruments.md gives their sources.

use std::time::Duration;

use serde::Deserialize;

use super::profile::{Definition, Poll, Profile};
use super::quantity::Quantity;
use super::reply::Encoding;
use super::tuning::ReadBack;

/// An NRP measures two such windows for each of its averages.
const NRP_APERTURE_S: f64 = 0.02;
/// At its normal rate.
const KEYSIGHT_READING_S: f64 = 0.05;
/// The longest filter that a Keysight meter chooses by itself.
const KEYSIGHT_AUTOMATIC_AVERAGES: u32 = 256;
const SHORTEST_SWEEP_S: f64 = 0.01;
/// A zero-span sweep lasts at least this many times 1/bandwidth, so that it holds some independent samples.
const SAMPLES_IN_A_SWEEP: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    KeysightPna,
    #[serde(alias = "rs-zva", alias = "rs-znb")]
    #[value(alias = "rs-zva", alias = "rs-znb")]
    RsZna,
    CopperMountain,
    KeysightPower,
    RsNrp,
    KeysightXSeries,
    #[serde(alias = "rs-fsv")]
    #[value(alias = "rs-fsv")]
    RsFsw,
    SiglentSsa,
    RigolDsa,
    #[value(skip)]
    Custom,
}

/// What the user may choose of a built-in profile.
pub struct Choices {
    pub parameter: String,
    pub bandwidth_hz: f64,
    pub averages: Option<u32>,
    pub binary: bool,
}

impl Family {
    pub fn port(self) -> u16 {
        if self == Self::RigolDsa { 5555 } else { 5025 }
    }

    /// Only analysers have one.
    pub fn usual_bandwidth_hz(self) -> Option<f64> {
        match self {
            Self::KeysightPna | Self::RsZna | Self::CopperMountain => Some(1e3),
            // Wide enough for a source that does not share the analyser's reference.
            Self::KeysightXSeries | Self::RsFsw | Self::SiglentSsa | Self::RigolDsa => Some(100e3),
            Self::KeysightPower | Self::RsNrp | Self::Custom => None,
        }
    }

    /// `*RST` is never sent: it would drop the user's power, calibration and ports.
    pub fn profile(self, choices: &Choices) -> Profile {
        match self {
            Self::KeysightPna => keysight_pna(choices),
            Self::RsZna => rs_zna(choices),
            Self::CopperMountain => copper_mountain(choices),
            Self::KeysightPower => keysight_power(choices),
            Self::RsNrp => rs_nrp(choices),
            Self::KeysightXSeries => keysight_x_series(choices),
            Self::RsFsw => rs_fsw(choices),
            Self::SiglentSsa => siglent_ssa(choices),
            Self::RigolDsa => rigol_dsa(choices),
            Self::Custom => bare(),
        }
    }
}

fn list(commands: &str) -> Vec<String> {
    commands.split(';').map(str::trim).filter(|command| !command.is_empty()).map(String::from).collect()
}

fn bare() -> Profile {
    Profile {
        identify: Some("*IDN?".into()),
        error_query: Some("SYST:ERR?".into()),
        joins_queries: true,
        clear: list("*CLS"),
        resets: Vec::new(),
        definition: None,
        setup: Vec::new(),
        tune: Vec::new(),
        tune_sweep: Vec::new(),
        read_back: ReadBack::Required,
        trigger: Vec::new(),
        poll: None,
        pause: Duration::ZERO,
        fetch: String::new(),
        // Near the noise floor watts go negative, and have no level in dBm.
        quantity: Quantity::Watts,
        encoding: None,
        point_time: Duration::ZERO,
    }
}

impl Choices {
    fn count(&self) -> u32 {
        self.averages.unwrap_or(1)
    }

    fn if_averaging(&self, commands: &'static str) -> &'static str {
        if self.count() > 1 { commands } else { "" }
    }

    /// An average that is not cleared would mix this state of the array with the one before.
    fn clear_average(&self) -> &'static str {
        self.if_averaging("SENS1:AVER:CLE")
    }

    fn bandwidth_and_averaging(&self) -> String {
        match self.count() {
            1 => format!("SENS1:BWID {}; SENS1:AVER:STAT OFF", self.bandwidth_hz),
            count => format!("SENS1:BWID {}; SENS1:AVER:COUN {count}; SENS1:AVER:STAT ON", self.bandwidth_hz),
        }
    }

    /// Byte order differs from maker to maker after a reset, so it is always set.
    fn format(&self) -> &'static str {
        if self.binary { "FORM REAL,64; FORM:BORD SWAP" } else { "FORM ASC,0" }
    }
}

fn network_analyser(choices: &Choices) -> Profile {
    Profile {
        tune_sweep: list(
            "SENS1:SWE:TYPE LIN; SENS1:FREQ:STAR {start_hz}; SENS1:FREQ:STOP {stop_hz}; SENS1:SWE:POIN {points}",
        ),
        fetch: "CALC1:DATA? SDATA".into(),
        quantity: Quantity::ReIm,
        encoding: Some(Encoding::F64le),
        point_time: Duration::from_secs_f64(f64::from(choices.count()) / choices.bandwidth_hz),
        ..bare()
    }
}

/// It is `*WAI`, and not `*OPC?`, that holds back the commands after a trigger.
fn keysight_pna(choices: &Choices) -> Profile {
    let (parameter, count) = (&choices.parameter, choices.count());
    let name = format!("phasecal_{parameter}");
    Profile {
        resets: list(&format!(
            "TRIG:SCOP ALL; SENS1:SWE:TRIG:MODE CHAN; {}",
            choices.if_averaging("SENS1:AVER:MODE SWE")
        )),
        setup: list(&format!(
            "CALC1:PAR:SEL '{name}'; {}; SENS1:SWE:GRO:COUN {count}; TRIG:SOUR IMM; SENS1:SWE:MODE HOLD; {}",
            choices.bandwidth_and_averaging(),
            choices.format()
        )),
        tune: list("SENS1:SWE:TYPE CW; SENS1:FREQ:CW {frequency_hz}; SENS1:SWE:POIN 1"),
        trigger: list(&format!(
            "{}; SENS1:SWE:MODE {}; *WAI",
            choices.clear_average(),
            if count > 1 { "GRO" } else { "SING" }
        )),
        definition: Some(Definition {
            catalogue: "CALC1:PAR:CAT:EXT?".into(),
            command: format!("CALC1:PAR:DEF:EXT '{name}',{parameter}"),
            name,
        }),
        ..network_analyser(choices)
    }
}

/// Left to itself it may average magnitude and phase, which biases a weak reading.
fn rs_zna(choices: &Choices) -> Profile {
    let (parameter, sweeps) = (&choices.parameter, "INIT1:IMM; *WAI;".repeat(choices.count() as usize));
    let name = format!("phasecal_{parameter}");
    Profile {
        resets: list(&format!("INIT1:SCOP SING; SENS1:SWE:COUN 1; {}", choices.if_averaging("SENS1:AVER:MODE RED"))),
        setup: list(&format!(
            "CALC1:PAR:SDEF '{name}','{parameter}'; CALC1:PAR:SEL '{name}'; {}; TRIG1:SEQ:SOUR IMM; INIT1:CONT OFF; {}",
            choices.bandwidth_and_averaging(),
            choices.format()
        )),
        tune: list("SENS1:SWE:TYPE POIN; SENS1:FREQ:CW {frequency_hz}; SENS1:SWE:POIN 1"),
        trigger: list(&format!("{}; {sweeps}", choices.clear_average())),
        ..network_analyser(choices)
    }
}

/// Its socket server sends no binary data, and it sweeps at least two points.
fn copper_mountain(choices: &Choices) -> Profile {
    Profile {
        resets: list("TRIG:SCOP ALL"),
        setup: list(&format!(
            "CALC1:PAR:COUN 1; CALC1:PAR1:DEF {}; {}; TRIG:AVER ON; FORM:DATA ASC; TRIG:SOUR BUS; INIT1:CONT ON",
            choices.parameter,
            choices.bandwidth_and_averaging()
        )),
        tune: list("SENS1:SWE:TYPE LIN; SENS1:FREQ:SPAN 0; SENS1:FREQ:CENT {frequency_hz}; SENS1:SWE:POIN 2"),
        trigger: list(&format!("{}; TRIG:SING; *OPC?", choices.clear_average())),
        fetch: "CALC1:TRAC1:DATA:SDAT?".into(),
        ..network_analyser(choices)
    }
}

/// The FAST rate turns averaging off.
fn keysight_power(choices: &Choices) -> Profile {
    let count = choices.averages.map_or(String::new(), |averages| format!("SENS:AVER:COUN {averages}"));
    let readings = choices.averages.unwrap_or(KEYSIGHT_AUTOMATIC_AVERAGES);
    Profile {
        resets: list("SENS:MRAT NORM; TRIG:COUN 1; SENS:AVER:STAT ON"),
        setup: list(&format!("UNIT:POW W; FORM ASC; INIT:CONT OFF; TRIG:SOUR IMM; TRIG:DEL:AUTO ON; {count}")),
        tune: list("SENS:FREQ {frequency_hz}"),
        fetch: "READ?".into(),
        point_time: Duration::from_secs_f64(f64::from(readings) * KEYSIGHT_READING_S),
        ..bare()
    }
}

fn rs_nrp(choices: &Choices) -> Profile {
    let count = choices.averages.unwrap_or(4);
    Profile {
        resets: list(&format!(
            "SENS:POW:AVG:FAST OFF; SENS:POW:AVG:BUFF:STAT OFF; SENS:POW:AVG:APER {NRP_APERTURE_S}; TRIG:COUN 1"
        )),
        setup: list(&format!(
            "INIT:CONT OFF; SENS:FUNC \"POW:AVG\"; SENS:AVER:COUN:AUTO OFF; SENS:AVER:COUN {count}; SENS:AVER:STAT ON; \
             SENS:AVER:TCON REP; TRIG:SOUR IMM; UNIT:POW W; FORM ASC"
        )),
        tune: list("SENS:FREQ {frequency_hz}"),
        trigger: list("INIT:IMM"),
        poll: Some(Poll { query: "STAT:OPER:COND?".into(), bit: 16, is_set_when_done: false }),
        fetch: "FETC?".into(),
        point_time: Duration::from_secs_f64(2.0 * f64::from(count) * NRP_APERTURE_S),
        ..bare()
    }
}

/// One sweep in zero span. Averages lengthen it, so that no trace remembers an earlier state of the array.
/// `bandwidth` is the maker's word for it, and `trace` sets a plain trace with a detector that averages power.
fn spectrum_analyser(choices: &Choices, bandwidth: &str, trace: &str) -> Profile {
    let bandwidth_hz = choices.bandwidth_hz;
    let sweep_s = f64::from(choices.count()) * SHORTEST_SWEEP_S.max(SAMPLES_IN_A_SWEEP / bandwidth_hz);
    Profile {
        setup: list(&format!(
            ":INIT:CONT OFF; :TRIG:SEQ:SOUR IMM; :UNIT:POW DBM; :FORM ASC; :SENS:FREQ:SPAN 0; \
             :SENS:{bandwidth}:RES {bandwidth_hz}; :SENS:{bandwidth}:VID {bandwidth_hz}; {trace}; :SENS:SWE:TIME {sweep_s:.4}"
        )),
        tune: list(":SENS:FREQ:SPAN 0; :SENS:FREQ:CENT {frequency_hz}"),
        trigger: list(":INIT:IMM; *WAI"),
        fetch: ":TRAC:DATA? TRACE1".into(),
        quantity: Quantity::DbmTrace,
        point_time: Duration::from_secs_f64(sweep_s),
        ..bare()
    }
}

fn keysight_x_series(choices: &Choices) -> Profile {
    Profile {
        resets: list(":INST:SEL SA; :CONF:SAN:NDEF"),
        ..spectrum_analyser(choices, "BAND", ":TRAC1:TYPE WRIT; :SENS:DET:TRAC1 AVER; :SENS:AVER:TYPE RMS")
    }
}

fn rs_fsw(choices: &Choices) -> Profile {
    Profile {
        resets: list(":INST:SEL SAN; :SENS:SWE:COUN 1"),
        ..spectrum_analyser(choices, "BAND", ":DISP:TRAC1:MODE WRIT; :SENS:DET1:FUNC RMS")
    }
}

/// For makers whose `*OPC?` may answer 0, or 1 before the sweep has ended.
fn sitting_out_the_sweep(analyser: Profile) -> Profile {
    Profile {
        joins_queries: false,
        trigger: list(":INIT:IMM"),
        poll: Some(Poll { query: "*OPC?".into(), bit: 1, is_set_when_done: true }),
        pause: analyser.point_time,
        ..analyser
    }
}

/// No driver for it reads an error queue.
fn siglent_ssa(choices: &Choices) -> Profile {
    let trace = ":TRAC1:MODE WRIT; :SENS:DET:TRAC1 AVER; :SENS:AVER:TYPE POW";
    Profile {
        error_query: None,
        resets: list(":SENS:SWE:COUN 1"),
        fetch: ":TRAC:DATA? 1".into(),
        ..sitting_out_the_sweep(spectrum_analyser(choices, "BWID", trace))
    }
}

fn rigol_dsa(choices: &Choices) -> Profile {
    Profile {
        error_query: Some(":SYST:ERR:NEXT?".into()),
        resets: list(":SENS:SWE:COUN 1"),
        ..sitting_out_the_sweep(spectrum_analyser(choices, "BAND", ":TRAC1:MODE WRIT; :SENS:DET:FUNC RMS"))
    }
}
