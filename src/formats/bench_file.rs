//! The bench file: a SCPI receiver and an array controller.

use std::path::Path;
use std::time::Duration;

use serde::Deserialize;

use super::document::Document;
use crate::array::ArrayModel;
use crate::bench::controller::{CHANNEL_NAMES, Commands, MODULE_NAMES, Replies, TextController};
use crate::bench::paired::{OpenController, PairedBench};
use crate::bench::protocol::{Lines, ProtocolBench};
use crate::bench::scpi::profiles::{Choices, Family, Profile, Quantity};
use crate::bench::scpi::reply::Encoding;
use crate::bench::scpi::{Receiver, TUNING_NAMES, is_evenly_spaced};
use crate::bench::template::Template;
use crate::bench::wire::{Endpoint, SerialLine};
use crate::bench::{Patience, SignalPath};
use crate::error::Result;

const SCPI_PORT: u16 = 5025;
/// An Arduino's boot loader waits for up to about this long.
const BOOT_S: f64 = 2.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BenchFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    retries: Option<u32>,
    receiver: ReceiverKeys,
    controller: ControllerKeys,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReceiverKeys {
    profile: Family,
    address: String,
    timeout_s: Option<f64>,
    parameter: Option<String>,
    bandwidth_hz: Option<f64>,
    averages: Option<u32>,
    binary: Option<bool>,
    sweep: Option<bool>,
    join_commands: Option<bool>,
    #[serde(default)]
    setup: Vec<String>,
    tune: Option<Vec<String>>,
    tune_sweep: Option<Vec<String>>,
    trigger: Option<Vec<String>>,
    fetch: Option<String>,
    reply: Option<Quantity>,
    block: Option<Encoding>,
    identify: Option<String>,
    error_query: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ControllerKeys {
    protocol: Option<String>,
    address: Option<String>,
    serial_port: Option<String>,
    baud: Option<u32>,
    dtr: Option<bool>,
    boot_s: Option<f64>,
    timeout_s: Option<f64>,
    #[serde(default)]
    settle_s: f64,
    #[serde(default)]
    setup: Vec<String>,
    channel_command: Option<String>,
    module_command: Option<String>,
    separator: Option<String>,
    latch: Option<String>,
    #[serde(default)]
    replies: Replies,
    acknowledgement: Option<String>,
    terminator: Option<String>,
}

fn seconds(document: &Document, key: &str, value: f64) -> Result<Duration> {
    Duration::try_from_secs_f64(value)
        .ok()
        .filter(|_| value <= 1e5)
        .ok_or_else(|| document.error(key, "must lie between 0 and 100000"))
}

fn patience(document: &Document, key: &str, timeout_s: Option<f64>, usual: &Patience) -> Result<Patience> {
    let timeout = timeout_s.map_or(Ok(usual.timeout), |timeout_s| seconds(document, key, timeout_s))?;
    Ok(Patience { timeout: timeout.max(Duration::from_millis(1)), ..usual.clone() })
}

fn receiver(document: &Document, keys: ReceiverKeys, array: &ArrayModel, usual: &Patience) -> Result<Receiver> {
    let choices = Choices {
        parameter: keys.parameter.unwrap_or("S21".into()),
        bandwidth_hz: keys.bandwidth_hz.unwrap_or(1000.0),
        averages: keys.averages,
        binary: keys.binary.unwrap_or(true),
    };
    let is_analyser = matches!(keys.profile, Family::KeysightPna | Family::RsZna | Family::CopperMountain);
    let objections = [
        (
            "parameter",
            choices.parameter.is_empty()
                || !choices.parameter.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_'),
            "must be a name such as S21",
        ),
        (
            "bandwidth_hz",
            !(0.1..=1e9).contains(&choices.bandwidth_hz) || (keys.bandwidth_hz.is_some() && !is_analyser),
            "must be positive, and belongs to analysers",
        ),
        (
            "averages",
            keys.averages.is_some_and(|count| !(1..=1024).contains(&count) || keys.profile == Family::Custom),
            "must lie between 1 and 1024, and belongs to the built-in profiles",
        ),
        (
            "binary",
            keys.binary == Some(true) && !matches!(keys.profile, Family::KeysightPna | Family::RsZna),
            "is offered by the keysight-pna and rs-zna profiles only",
        ),
        (
            "profile",
            keys.profile == Family::Custom && (keys.fetch.is_none() || keys.reply.is_none()),
            "is custom, which needs the keys fetch and reply",
        ),
        (
            "tune",
            keys.profile == Family::Custom && keys.tune.is_none() && array.frequencies_hz.len() > 1,
            "is needed, since the array has several frequencies",
        ),
    ];
    if let Some((key, _, cause)) = objections.into_iter().find(|objection| objection.1) {
        return Err(document.error(&format!("receiver.{key}"), cause));
    }
    let built_in = Profile::of(keys.profile, &choices);
    // An empty query switches it off.
    let optional = |own: Option<String>, usual: Option<String>| own.or(usual).filter(|query| !query.is_empty());
    let profile = Profile {
        identify: optional(keys.identify, built_in.identify),
        error_query: optional(keys.error_query, built_in.error_query),
        setup: [built_in.setup, keys.setup].concat(),
        tune: keys.tune.unwrap_or(built_in.tune),
        tune_sweep: keys.tune_sweep.unwrap_or(built_in.tune_sweep),
        trigger: keys.trigger.unwrap_or(built_in.trigger),
        fetch: keys.fetch.unwrap_or(built_in.fetch),
        quantity: keys.reply.unwrap_or(built_in.quantity),
        encoding: keys.block.or(built_in.encoding),
        ..built_in
    };
    for (key, commands) in [("receiver.tune", &profile.tune), ("receiver.tune_sweep", &profile.tune_sweep)] {
        commands
            .iter()
            .try_for_each(|command| Template::parse(command, &TUNING_NAMES).map(drop))
            .map_err(|cause| document.error(key, cause))?;
    }
    let has_port = keys.address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let endpoint = Endpoint::Tcp(if has_port { keys.address } else { format!("{}:{SCPI_PORT}", keys.address) });
    let mut patience = patience(document, "receiver.timeout_s", keys.timeout_s, usual)?;
    if is_analyser && keys.timeout_s.is_none() {
        // Each point takes about 1/bandwidth.
        patience.timeout += Duration::from_secs_f64(
            3.0 * (array.frequencies_hz.len() + 1) as f64 * f64::from(keys.averages.unwrap_or(1))
                / choices.bandwidth_hz,
        );
    }
    let mut receiver = Receiver::new(endpoint, patience, profile);
    receiver.joins_commands = keys.join_commands.unwrap_or(true);
    receiver.may_sweep = keys.sweep.unwrap_or(true) && is_evenly_spaced(&array.frequencies_hz);
    Ok(receiver)
}

fn commands(document: &Document, keys: &ControllerKeys, array: &ArrayModel) -> Result<Commands> {
    let key = "controller.channel_command";
    let text = keys.channel_command.as_ref().ok_or_else(|| document.error(key, "must be given"))?;
    let channel = Template::parse(text, &CHANNEL_NAMES).map_err(|cause| document.error(key, cause))?;
    let uses = |names: &[&str]| {
        CHANNEL_NAMES.iter().enumerate().any(|(place, name)| names.contains(name) && channel.uses(place))
    };
    // A code that is never sent would give results that look right.
    let needs = [
        (true, &["phase", "phase_deg"][..]),
        (array.control.attenuator_bits > 0, &["attenuator", "attenuator_db"]),
        (array.control.can_switch_off, &["enabled"]),
        (keys.module_command.is_none(), &["address", "channel", "index"]),
    ];
    if let Some((_, names)) = needs.iter().find(|(needed, names)| *needed && !uses(names)) {
        return Err(document.error(key, format!("must hold {{{}}} for this array", names.join("} or {"))));
    }
    let module = |text: &String| match Template::parse(text, &MODULE_NAMES) {
        Ok(template) if template.uses(0) && !array.modules().is_empty() => {
            Ok((template, keys.separator.clone().unwrap_or(",".into())))
        }
        other => Err(document.error(
            "controller.module_command",
            other.err().unwrap_or("must hold {channels}, and the array must have modules".into()),
        )),
    };
    if keys.replies == Replies::Latch && keys.latch.is_none() {
        return Err(document.error("controller.replies", "is \"latch\", but no latch is given"));
    }
    Ok(Commands {
        setup: keys.setup.clone(),
        channel,
        module: keys.module_command.as_ref().map(module).transpose()?,
        latch: keys.latch.clone(),
        replies: keys.replies,
        acknowledgement: keys.acknowledgement.clone().unwrap_or("OK".into()),
        terminator: keys.terminator.clone().unwrap_or("\n".into()),
    })
}

fn controller(
    document: &Document,
    keys: &ControllerKeys,
    array: &ArrayModel,
    path: SignalPath,
    usual: &Patience,
) -> Result<OpenController> {
    let (patience, array) = (patience(document, "controller.timeout_s", keys.timeout_s, usual)?, array.clone());
    for (key, is_given) in [("controller.dtr", keys.dtr.is_some()), ("controller.boot_s", keys.boot_s.is_some())] {
        if is_given && keys.serial_port.is_none() {
            return Err(document.error(key, "belongs to serial_port"));
        }
    }
    let endpoint =
        match (keys.protocol.clone(), keys.address.clone(), keys.serial_port.clone()) {
            (Some(name), None, None) if keys.channel_command.is_none() && Lines::is_named_by(&name) => {
                return Ok(Box::new(move || {
                    Ok(Box::new(ProtocolBench::greet_controller(Lines::open(&name, patience.clone())?, &array, path)?))
                }));
            }
            (None, Some(address), None) => Endpoint::Tcp(address),
            (None, None, Some(path)) => Endpoint::Serial(SerialLine {
                path,
                baud: keys.baud.unwrap_or(115_200),
                dtr: keys.dtr.unwrap_or(true),
                boot: seconds(document, "controller.boot_s", keys.boot_s.unwrap_or(BOOT_S))?,
            }),
            _ => return Err(document.error(
                "controller",
                "needs one of protocol (exec:COMMAND or tcp://HOST:PORT, with no commands), address and serial_port",
            )),
        };
    let commands = commands(document, keys, &array)?;
    Ok(Box::new(move || Ok(Box::new(TextController::new(endpoint.open(&patience)?, commands.clone(), &array)?))))
}

/// Checks the whole file, and only then connects.
pub fn open(file: &Path, array: &ArrayModel, path: SignalPath, patience: &Patience) -> Result<PairedBench> {
    let document = Document::read(file)?;
    let keys: BenchFile = document.parse()?;
    let settling = seconds(&document, "controller.settle_s", keys.controller.settle_s)?;
    let retries = keys.retries.unwrap_or(2);
    if retries > 20 {
        return Err(document.error("retries", "must be at most 20"));
    }
    let controller = controller(&document, &keys.controller, array, path, patience)?;
    let mut bench = PairedBench::open(receiver(&document, keys.receiver, array, patience)?, controller)?;
    (bench.settling, bench.retries, bench.interrupt) = (settling, retries, patience.interrupt.clone());
    Ok(bench)
}
