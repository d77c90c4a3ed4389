//! The bench file: a SCPI receiver and an array controller.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use clap::ValueEnum;
use serde::Deserialize;

use super::document::Document;
use crate::array::ArrayModel;
use crate::bench::controller::{CHANNEL_NAMES, Commands, MODULE_NAMES, Replies, TextController};
use crate::bench::paired::{OpenController, PairedBench};
use crate::bench::protocol::{Lines, ProtocolBench};
use crate::bench::scpi::Receiver;
use crate::bench::scpi::families::{Choices, Family};
use crate::bench::scpi::link::queries_in;
use crate::bench::scpi::profile::Profile;
use crate::bench::scpi::quantity::Quantity;
use crate::bench::scpi::reply::Encoding;
use crate::bench::scpi::tuning::{ReadBack, TUNING_NAMES, is_evenly_spaced};
use crate::bench::template::Template;
use crate::bench::wire::{Endpoint, SerialLine};
use crate::bench::{Patience, SignalPath};
use crate::error::{Result, quoted};

/// The time-out allows this many times what a reading should take.
const TIME_MARGIN: u32 = 3;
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
    read_back: Option<bool>,
    #[serde(default)]
    replace: BTreeMap<String, String>,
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

fn choices(document: &Document, keys: &ReceiverKeys, array: &ArrayModel) -> Result<Choices> {
    let usual_bandwidth_hz = keys.profile.usual_bandwidth_hz();
    let choices = Choices {
        parameter: keys.parameter.clone().unwrap_or("S21".into()),
        bandwidth_hz: keys.bandwidth_hz.or(usual_bandwidth_hz).unwrap_or(1.0),
        averages: keys.averages,
        binary: keys.binary.unwrap_or(true),
    };
    let objections = [
        (
            "parameter",
            choices.parameter.is_empty()
                || !choices.parameter.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_'),
            "must be a name such as S21",
        ),
        (
            "bandwidth_hz",
            !(0.1..=1e9).contains(&choices.bandwidth_hz)
                || (keys.bandwidth_hz.is_some() && usual_bandwidth_hz.is_none()),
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
    Ok(choices)
}

fn profile(document: &Document, keys: &ReceiverKeys, choices: &Choices) -> Result<Profile> {
    let mut built_in = keys.profile.profile(choices);
    for (start, new) in &keys.replace {
        built_in.replace(start, new).map_err(|cause| document.error("receiver.replace", cause))?;
    }
    let mut profile = Profile {
        identify: keys.identify.clone().or(built_in.identify),
        error_query: keys.error_query.clone().or(built_in.error_query),
        joins_queries: keys.join_commands.unwrap_or(built_in.joins_queries),
        setup: [built_in.setup, keys.setup.clone()].concat(),
        tune: keys.tune.clone().unwrap_or(built_in.tune),
        tune_sweep: keys.tune_sweep.clone().unwrap_or(built_in.tune_sweep),
        read_back: match keys.read_back {
            Some(false) => ReadBack::Off,
            None if keys.tune.is_some() || keys.tune_sweep.is_some() => ReadBack::IfAnswered,
            _ => ReadBack::Required,
        },
        trigger: keys.trigger.clone().unwrap_or(built_in.trigger),
        fetch: keys.fetch.clone().unwrap_or(built_in.fetch),
        quantity: keys.reply.unwrap_or(built_in.quantity),
        encoding: keys.block.or(built_in.encoding),
        ..built_in
    };
    profile.drop_empty_commands();
    // What is wrong came from the key if that is given, and else from a replacement.
    let error = |key: &str, is_given: bool, cause: &str| {
        document.error(&format!("receiver.{}", if is_given { key } else { "replace" }), cause)
    };
    let tunings = [("tune", &keys.tune, &profile.tune), ("tune_sweep", &keys.tune_sweep, &profile.tune_sweep)];
    for (key, given, commands) in tunings {
        for command in commands {
            Template::parse(command, &TUNING_NAMES).map_err(|cause| error(key, given.is_some(), &cause))?;
        }
    }
    let queries = [
        ("fetch", keys.fetch.is_some(), Some(&profile.fetch)),
        ("error_query", keys.error_query.is_some(), profile.error_query.as_ref()),
        ("replace", true, profile.poll.as_ref().map(|poll| &poll.query)),
    ];
    for (key, is_given, query) in queries {
        if let Some(command) = query.filter(|query| queries_in(query) == 0) {
            return Err(error(key, is_given, &format!("has {} where a query, with its ?, is needed", quoted(command))));
        }
    }
    Ok(profile)
}

fn receiver(document: &Document, keys: &ReceiverKeys, array: &ArrayModel, usual: &Patience) -> Result<Receiver> {
    let profile = profile(document, keys, &choices(document, keys, array)?)?;
    let has_port = keys.address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let address = if has_port { keys.address.clone() } else { format!("{}:{}", keys.address, keys.profile.port()) };
    let mut patience = patience(document, "receiver.timeout_s", keys.timeout_s, usual)?;
    if keys.timeout_s.is_none() {
        // One more, since a single frequency may be swept as two points.
        let points = if profile.tune_sweep.is_empty() { 1 } else { array.frequencies_hz.len() as u32 + 1 };
        patience.timeout += profile.point_time * points * TIME_MARGIN;
    }
    let mut receiver = Receiver::new(Endpoint::Tcp(address), patience, profile);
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
    let mut bench = PairedBench::open(receiver(&document, &keys.receiver, array, patience)?, controller)?;
    (bench.settling, bench.retries, bench.interrupt) = (settling, retries, patience.interrupt.clone());
    Ok(bench)
}

/// For `serve`.
pub fn of_server(family: Option<Family>, receiver: SocketAddr, controller: SocketAddr) -> String {
    let name = family.and_then(|family| family.to_possible_value());
    let profile = name.as_ref().map_or("keysight-pna", |name| name.get_name());
    let others = if family.is_none() { ", which also answers to the other profiles" } else { "" };
    format!(
        "# A bench file for `phasecal serve`{others}.\nversion = 1\n\n\
         [receiver]\nprofile = \"{profile}\"\naddress = \"{receiver}\"\n\n\
         [controller]\naddress = \"{controller}\"\nchannel_command = \"SET {{address}} {{phase}} {{attenuator}} {{enabled}}\"\nlatch = \"LATCH\"\nreplies = \"each\"\n"
    )
}
