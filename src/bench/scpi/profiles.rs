//! What to say to each family of receivers. None of these has met real hardware.

use serde::Deserialize;

use super::reply::Encoding;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    KeysightPna,
    #[serde(alias = "rs-zva", alias = "rs-znb")]
    RsZna,
    CopperMountain,
    KeysightPower,
    RsNrp,
    Custom,
}

/// What the numbers of a reading are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Quantity {
    Dbm,
    Watts,
    ReIm,
    DbDeg,
}

/// What the user may choose of a built-in profile.
pub struct Choices {
    pub parameter: String,
    pub bandwidth_hz: f64,
    pub averages: Option<u32>,
    pub binary: bool,
}

#[derive(Clone, Debug)]
pub struct Profile {
    pub identify: Option<String>,
    /// A query, and the command to send if its answer lacks the name.
    pub define_once: Option<[String; 3]>,
    pub setup: Vec<String>,
    /// With `{frequency_hz}`.
    pub tune: Vec<String>,
    /// With `{start_hz}`, `{stop_hz}` and `{points}`; empty if it cannot sweep.
    pub tune_sweep: Vec<String>,
    pub trigger: Vec<String>,
    /// A query that is repeated after the trigger while its answer has this bit.
    pub busy: Option<(String, u32)>,
    pub fetch: String,
    pub error_query: Option<String>,
    pub quantity: Quantity,
    pub encoding: Option<Encoding>,
}

fn list(commands: &str) -> Vec<String> {
    commands.split(';').map(str::trim).filter(|command| !command.is_empty()).map(String::from).collect()
}

impl Profile {
    /// `*RST` is never sent: it would drop the user's power, calibration and ports.
    pub fn of(family: Family, choices: &Choices) -> Self {
        let Choices { parameter, bandwidth_hz, .. } = choices;
        let (averages, name) = (choices.averages.unwrap_or(1), format!("phasecal_{parameter}"));
        let averaging = if averages > 1 {
            format!("SENS1:AVER:COUN {averages}; SENS1:AVER:STAT ON")
        } else {
            "SENS1:AVER:STAT OFF".into()
        };
        // An average that is not cleared would mix this state of the array with the one before.
        let clear = if averages > 1 { "SENS1:AVER:CLE" } else { "" };
        // Byte order differs from maker to maker after a reset, so it is always set.
        let format = if choices.binary { "FORM REAL,64; FORM:BORD SWAP" } else { "FORM ASC,0" };
        let common = format!("SENS1:BWID {bandwidth_hz}; {averaging}");
        let analyser = Self {
            identify: Some("*IDN?".into()),
            define_once: None,
            setup: Vec::new(),
            tune: Vec::new(),
            tune_sweep: list(
                "SENS1:SWE:TYPE LIN; SENS1:FREQ:STAR {start_hz}; SENS1:FREQ:STOP {stop_hz}; SENS1:SWE:POIN {points}",
            ),
            trigger: Vec::new(),
            busy: None,
            fetch: "CALC1:DATA? SDATA".into(),
            error_query: Some("SYST:ERR?".into()),
            quantity: Quantity::ReIm,
            encoding: Some(Encoding::F64le),
        };
        // Watts, because near the noise floor they go negative and have no level in dBm.
        let sensor = Self {
            tune: list("SENS:FREQ {frequency_hz}"),
            tune_sweep: Vec::new(),
            quantity: Quantity::Watts,
            encoding: None,
            ..analyser.clone()
        };
        match family {
            Family::KeysightPna => Self {
                // Defining a name a second time is an error.
                define_once: Some([
                    "CALC1:PAR:CAT:EXT?".into(),
                    name.clone(),
                    format!("CALC1:PAR:DEF:EXT '{name}',{parameter}"),
                ]),
                setup: list(&format!(
                    "CALC1:PAR:SEL '{name}'; {common}; SENS1:SWE:GRO:COUN {averages}; TRIG:SOUR IMM; SENS1:SWE:MODE HOLD; {format}"
                )),
                tune: list("SENS1:SWE:TYPE CW; SENS1:FREQ:CW {frequency_hz}; SENS1:SWE:POIN 1"),
                trigger: list(&format!("{clear}; SENS1:SWE:MODE {}; *OPC?", if averages > 1 { "GRO" } else { "SING" })),
                ..analyser
            },
            Family::RsZna => Self {
                setup: list(&format!(
                    "CALC1:PAR:SDEF '{name}','{parameter}'; CALC1:PAR:SEL '{name}'; {common}; TRIG1:SEQ:SOUR IMM; INIT1:CONT OFF; {format}"
                )),
                tune: list("SENS1:SWE:TYPE POIN; SENS1:FREQ:CW {frequency_hz}; SENS1:SWE:POIN 1"),
                trigger: list(&format!("{clear}; {}", "INIT1:IMM; *OPC?;".repeat(averages as usize))),
                ..analyser
            },
            // Its socket server sends no binary data, and sweeps at least two points.
            Family::CopperMountain => Self {
                setup: list(&format!(
                    "CALC1:PAR:COUN 1; CALC1:PAR1:DEF {parameter}; {common}; TRIG:AVER ON; FORM:DATA ASC; TRIG:SOUR BUS; INIT1:CONT ON"
                )),
                tune: list("SENS1:SWE:TYPE LIN; SENS1:FREQ:SPAN 0; SENS1:FREQ:CENT {frequency_hz}; SENS1:SWE:POIN 2"),
                trigger: list(&format!("{clear}; TRIG:SING; *OPC?")),
                fetch: "CALC1:TRAC1:DATA:SDAT?".into(),
                ..analyser
            },
            Family::KeysightPower => {
                let count = choices.averages.map_or(String::new(), |averages| format!("SENS:AVER:COUN {averages}"));
                Self {
                    setup: list(&format!(
                        "UNIT:POW W; FORM ASC; INIT:CONT OFF; TRIG:SOUR IMM; TRIG:DEL:AUTO ON; {count}"
                    )),
                    fetch: "READ?".into(),
                    ..sensor
                }
            }
            Family::RsNrp => Self {
                setup: list(&format!(
                    "INIT:CONT OFF; SENS:FUNC \"POW:AVG\"; SENS:AVER:COUN:AUTO OFF; SENS:AVER:COUN {}; SENS:AVER:STAT ON; SENS:AVER:TCON REP; TRIG:SOUR IMM; UNIT:POW W; FORM ASC",
                    choices.averages.unwrap_or(4)
                )),
                trigger: list("INIT:IMM"),
                busy: Some(("STAT:OPER:COND?".into(), 16)),
                fetch: "FETC?".into(),
                ..sensor
            },
            Family::Custom => Self { tune: Vec::new(), ..sensor },
        }
    }
}
