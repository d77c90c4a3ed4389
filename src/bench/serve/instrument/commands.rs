//! The commands that each family knows, as its manuals write them.

use self::Action::*;
use super::errors::{Refusal, UNDEFINED_HEADER};
use super::syntax::Command;
use super::syntax::Parameter::{self, *};
use crate::bench::scpi::families::Family;

/// A bit for each family.
pub type Families = u16;

pub const fn only(family: Family) -> Families {
    1 << family as u16
}

const PNA: Families = only(Family::KeysightPna);
const ZNA: Families = only(Family::RsZna);
const CMT: Families = only(Family::CopperMountain);
const METER: Families = only(Family::KeysightPower);
const NRP: Families = only(Family::RsNrp);
const X_SERIES: Families = only(Family::KeysightXSeries);
const FSW: Families = only(Family::RsFsw);
const SSA: Families = only(Family::SiglentSsa);
const DSA: Families = only(Family::RigolDsa);
pub const NETWORK: Families = PNA | ZNA | CMT;
pub const SENSORS: Families = METER | NRP;
pub const SPECTRUM: Families = X_SERIES | FSW | SSA | DSA;
pub const ALL: Families = NETWORK | SENSORS | SPECTRUM;
pub const ROHDE_SCHWARZ: Families = ZNA | NRP | FSW;

/// A name, and the value at power-on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mode(pub &'static str, pub &'static str);

pub const AVERAGES: Mode = Mode("averages", "1");
pub const AVERAGING: Mode = Mode("averaging", "0");
pub const AVERAGE_CONTROL: Mode = Mode("average control", "REP");
pub const AVERAGE_ON_TRIGGER: Mode = Mode("average on trigger", "0");
pub const BYTE_ORDER: Mode = Mode("byte order", "NORM");
pub const CONTINUOUS: Mode = Mode("continuous", "1");
pub const EVENT_ENABLE: Mode = Mode("event enable", "0");
pub const FAST: Mode = Mode("fast", "0");
pub const FORMAT: Mode = Mode("format", "ASC");
pub const GROUP: Mode = Mode("group", "1");
pub const POINTS: Mode = Mode("points", "201");
pub const RATE: Mode = Mode("rate", "NORM");
pub const SOURCE: Mode = Mode("source", "IMM");
pub const SWEEPS: Mode = Mode("sweeps", "1");
pub const SWEEP_MODE: Mode = Mode("sweep mode", "CONT");
pub const SWEEP_TYPE: Mode = Mode("sweep type", "LIN");
pub const TRACE: Mode = Mode("trace", "WRIT");
pub const UNIT: Mode = Mode("unit", "DBM");

#[derive(Clone, Copy)]
pub enum Frequency {
    Fixed,
    Start,
    Stop,
    Centre,
    Span,
}

#[derive(Clone, Copy)]
pub enum Event {
    Nothing,
    Clear,
    Reset,
    Wait,
    MarkComplete,
    Abort,
    Initiate,
    TriggerSingle,
    ClearAverage,
    DefineOnce,
    Define,
    Select,
}

#[derive(Clone, Copy)]
pub enum Question {
    Identity,
    Complete,
    StatusByte,
    EventStatus,
    NextError,
    Operation,
    Catalogue,
    Fields,
    Power,
    FreshPower,
    Trace,
}

#[derive(Clone, Copy)]
pub enum Action {
    Set(Mode),
    Tune(Frequency),
    Do(Event),
    Ask(Question),
}

pub struct Entry {
    header: &'static str,
    pub families: Families,
    parameters: &'static [Parameter],
    pub action: Action,
}

const fn entry(header: &'static str, families: Families, parameters: &'static [Parameter], action: Action) -> Entry {
    Entry { header, families, parameters, action }
}

/// A setting that can be queried, and changes no reading here.
const fn kept(
    header: &'static str,
    families: Families,
    parameters: &'static [Parameter],
    preset: &'static str,
) -> Entry {
    entry(header, families, parameters, Set(Mode(header, preset)))
}

#[rustfmt::skip]
const ENTRIES: &[Entry] = &[
    entry("*IDN", ALL, &[], Ask(Question::Identity)),
    entry("*OPC", ALL, &[], Ask(Question::Complete)),
    entry("*STB", ALL, &[], Ask(Question::StatusByte)),
    entry("*ESR", ALL, &[], Ask(Question::EventStatus)),
    entry("*OPC", ALL, &[], Do(Event::MarkComplete)),
    entry("*CLS", ALL, &[], Do(Event::Clear)),
    entry("*RST", ALL, &[], Do(Event::Reset)),
    entry("*WAI", ALL, &[], Do(Event::Wait)),
    entry("*ESE", ALL, &[Count(0, 255)], Set(EVENT_ENABLE)),
    kept("*SRE", ALL, &[Count(0, 255)], "0"),
    entry("SYSTem:ERRor:[NEXT]", ALL & !SSA, &[], Ask(Question::NextError)),
    entry("STATus:OPERation:CONDition", ALL & !SSA, &[], Ask(Question::Operation)),

    entry("FORMat:[TRACe]:[DATA]", X_SERIES | SSA | DSA, &[Keyword("ASCii|REAL")], Set(FORMAT)),
    entry("FORMat:[DATA]", ALL, &[Keyword("ASCii")], Set(FORMAT)),
    entry("FORMat:[DATA]", PNA | ZNA | NRP | FSW, &[Keyword("ASCii"), Keyword("0")], Set(FORMAT)),
    entry("FORMat:[DATA]", ZNA | SENSORS | FSW, &[Keyword("REAL")], Set(FORMAT)),
    entry("FORMat:[DATA]", PNA | ZNA | NRP | X_SERIES | FSW, &[Keyword("REAL"), Keyword("32|64")], Set(FORMAT)),
    entry("FORMat:BORDer", ALL & !SSA, &[Keyword("NORMal|SWAPped")], Set(BYTE_ORDER)),
    entry("UNIT#:POWer", SENSORS | SPECTRUM, &[Keyword("DBM|W")], Set(UNIT)),

    entry("[SENSe#]:FREQuency", SENSORS, &[Hertz], Tune(Frequency::Fixed)),
    entry("[SENSe#]:FREQuency:[CW|FIXed]", NETWORK | METER, &[Hertz], Tune(Frequency::Fixed)),
    entry("[SENSe#]:FREQuency:STARt", NETWORK | SPECTRUM, &[Hertz], Tune(Frequency::Start)),
    entry("[SENSe#]:FREQuency:STOP", NETWORK | SPECTRUM, &[Hertz], Tune(Frequency::Stop)),
    entry("[SENSe#]:FREQuency:CENTer", NETWORK | SPECTRUM, &[Hertz], Tune(Frequency::Centre)),
    entry("[SENSe#]:FREQuency:SPAN", NETWORK | SPECTRUM, &[Hertz], Tune(Frequency::Span)),
    kept("[SENSe#]:BANDwidth|BWIDth:[RESolution]", NETWORK | SPECTRUM, &[Hertz], "100000"),
    kept("[SENSe#]:SWEep:TIME", PNA | ZNA | SPECTRUM, &[Seconds], "0.01"),
    entry("[SENSe#]:SWEep:COUNt", ZNA | FSW | SSA | DSA, &[Count(0, 1000)], Set(SWEEPS)),
    entry("[SENSe#]:AVERage:COUNt", NETWORK | SENSORS, &[Count(1, 1024)], Set(AVERAGES)),
    entry("[SENSe#]:AVERage:[STATe]", NETWORK | SENSORS, &[Boolean], Set(AVERAGING)),

    entry("ABORt", ALL, &[], Do(Event::Abort)),
    entry("INITiate#:[IMMediate]", ALL, &[], Do(Event::Initiate)),
    entry("INITiate#:CONTinuous", ALL, &[Boolean], Set(CONTINUOUS)),
    entry("TRIGger#:[SEQuence]:SOURce", ALL & !CMT, &[Keyword("IMMediate|EXTernal")], Set(SOURCE)),
    entry("TRIGger#:[SEQuence]:SOURce", NETWORK, &[Keyword("EXTernal|MANual")], Set(SOURCE)),
    entry("TRIGger#:[SEQuence]:SOURce", CMT | SENSORS, &[Keyword("INTernal|BUS")], Set(SOURCE)),
    entry("TRIGger#:[SEQuence]:SOURce", SENSORS, &[Keyword("HOLD")], Set(SOURCE)),

    entry("[SENSe#]:SWEep:TYPE", NETWORK, &[Keyword("LINear")], Set(SWEEP_TYPE)),
    entry("[SENSe#]:SWEep:TYPE", PNA | ZNA, &[Keyword("CW")], Set(SWEEP_TYPE)),
    entry("[SENSe#]:SWEep:TYPE", ZNA, &[Keyword("POINt")], Set(SWEEP_TYPE)),
    entry("[SENSe#]:SWEep:POINts", PNA | ZNA, &[Count(1, 2001)], Set(POINTS)),
    entry("[SENSe#]:SWEep:POINts", CMT, &[Count(2, 2001)], Set(POINTS)),
    entry("[SENSe#]:AVERage:CLEar", NETWORK, &[], Do(Event::ClearAverage)),
    kept("SOURce#:POWer#:[LEVel]:[IMMediate]:[AMPLitude]", NETWORK, &[Dbm], "0"),
    entry("CALCulate#:PARameter:SELect", PNA | ZNA, &[Quoted], Do(Event::Select)),
    entry("CALCulate#:DATA", PNA | ZNA, &[Keyword("SDATa")], Ask(Question::Fields)),

    entry("CALCulate#:PARameter:CATalog:[EXTended]", PNA, &[], Ask(Question::Catalogue)),
    entry("CALCulate#:PARameter:[DEFine]:EXTended", PNA, &[Quoted, Name], Do(Event::DefineOnce)),
    entry("SENSe#:SWEep:MODE", PNA, &[Keyword("HOLD|CONTinuous|GROups|SINGle")], Set(SWEEP_MODE)),
    entry("SENSe#:SWEep:GROups:COUNt", PNA, &[Count(1, 1024)], Set(GROUP)),
    kept("SENSe#:SWEep:TRIGger:MODE", PNA, &[Keyword("CHANnel|SWEep|POINt|TRACe")], "CHAN"),
    kept("[SENSe#]:AVERage:MODE", PNA, &[Keyword("SWEep|POINt")], "SWE"),
    kept("TRIGger:[SEQuence]:SCOPe", PNA, &[Keyword("ALL|CURRent|ACTive")], "ALL"),

    entry("CALCulate#:PARameter:SDEFine", ZNA, &[Quoted, Quoted], Do(Event::Define)),
    kept("[SENSe#]:AVERage:MODE", ZNA, &[Keyword("AUTO|FLATten|REDuce|MOVing")], "AUTO"),
    kept("INITiate#:[IMMediate]:SCOPe", ZNA, &[Keyword("ALL|SINGle")], "ALL"),

    kept("CALCulate#:PARameter:COUNt", CMT, &[Count(1, 16)], "1"),
    kept("CALCulate#:PARameter#:DEFine", CMT, &[Name], "S11"),
    kept("TRIGger:[SEQuence]:SCOPe", CMT, &[Keyword("ALL|ACTive")], "ALL"),
    entry("TRIGger:[SEQuence]:AVERage", CMT, &[Boolean], Set(AVERAGE_ON_TRIGGER)),
    entry("TRIGger:[SEQuence]:SINGle", CMT, &[], Do(Event::TriggerSingle)),
    entry("CALCulate#:[SELected|TRACe#]:DATA:SDATa", CMT, &[], Ask(Question::Fields)),

    entry("FETCh#", SENSORS, &[], Ask(Question::Power)),
    entry("READ#", METER, &[], Ask(Question::FreshPower)),
    entry("[SENSe#]:MRATe", METER, &[Keyword("NORMal|DOUBle|FAST")], Set(RATE)),
    kept("[SENSe#]:AVERage:COUNt:AUTO", SENSORS, &[Boolean], "1"),
    kept("TRIGger#:[SEQuence]:COUNt", SENSORS, &[Count(1, 50)], "1"),
    kept("TRIGger#:[SEQuence]:DELay:AUTO", SENSORS, &[Boolean], "1"),
    kept("[SENSe#]:FUNCtion", NRP, &[Quoted], "POW:AVG"),
    entry("[SENSe#]:AVERage:TCONtrol", NRP, &[Keyword("MOVing|REPeat")], Set(AVERAGE_CONTROL)),
    entry("[SENSe#]:[POWer]:[AVG]:FAST", NRP, &[Boolean], Set(FAST)),
    kept("[SENSe#]:[POWer]:[AVG]:BUFFer:STATe", NRP, &[Boolean], "0"),
    kept("[SENSe#]:[POWer]:[AVG]:APERture", NRP, &[Seconds], "0.02"),

    kept("[SENSe]:BANDwidth|BWIDth:VIDeo", SPECTRUM, &[Hertz], "100000"),
    kept("DISPlay:[WINDow#]:TRACe#:Y:[SCALe]:RLEVel", SPECTRUM, &[Dbm], "0"),
    kept("INSTrument:[SELect]", X_SERIES | SSA, &[Keyword("SA")], "SA"),
    kept("INSTrument:[SELect]", FSW, &[Keyword("SANalyzer")], "SAN"),
    entry("CONFigure:SANalyzer:NDEFault", X_SERIES, &[], Do(Event::Nothing)),
    entry("TRACe#:TYPE", X_SERIES, &[Keyword("WRITe|MAXHold")], Set(TRACE)),
    entry("DISPlay:[WINDow#]:TRACe#:MODE", FSW, &[Keyword("WRITe|MAXHold")], Set(TRACE)),
    entry("TRACe#:MODE", SSA | DSA, &[Keyword("WRITe|MAXHold")], Set(TRACE)),
    kept("[SENSe]:DETector:TRACe#", X_SERIES | SSA, &[Keyword("NORMal|AVERage|POSitive|NEGative|SAMPle")], "POS"),
    kept("[SENSe]:DETector#:[FUNCtion]", FSW | DSA, &[Keyword("RMS|POSitive|NEGative|SAMPle")], "POS"),
    kept("[SENSe]:AVERage:TYPE", X_SERIES, &[Keyword("LOG|RMS|SCALar")], "LOG"),
    kept("[SENSe]:AVERage:TYPE", SSA, &[Keyword("LOGPower|POWer|VOLTage")], "LOGP"),
    entry("TRACe#:[DATA]", X_SERIES | FSW | DSA, &[Keyword("TRACE1")], Ask(Question::Trace)),
    entry("TRACe:[DATA]", SSA, &[Keyword("1")], Ask(Question::Trace)),
];

/// The first entry of these families that takes the command, and the command's values.
pub fn look_up(command: &Command, families: Families) -> Result<(&'static Entry, Vec<String>), Refusal> {
    let mut refusal = UNDEFINED_HEADER;
    for entry in ENTRIES.iter().filter(|entry| entry.families & families != 0 && command.has_header(entry.header)) {
        let parameters = match (entry.action, command.is_query) {
            (Ask(_), false) | (Do(_), true) => continue,
            (Set(_) | Tune(_), true) => &[],
            _ => entry.parameters,
        };
        match command.values(parameters) {
            Ok(values) => return Ok((entry, values)),
            // An entry with as many parameters knows best what is wrong.
            Err(own) if refusal == UNDEFINED_HEADER || parameters.len() == command.arguments.len() => refusal = own,
            Err(_) => {}
        }
    }
    Err(refusal)
}
