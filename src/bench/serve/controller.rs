//! The served controller. It takes `SET ADDRESS PHASE [ATTENUATOR [ENABLED]]`, `MODULE NUMBER` followed by phase,
//! attenuator and enabled for each of its channels, and `LATCH`; and also the whole bench protocol.

use serde_json::{Value, json};

use super::Rig;
use crate::array::{Reading, Setting};
use crate::bench::protocol::{Measure, Request};
use crate::bench::{Bench, Changes};

/// The beam table's size, in states and in channels' settings. The second keeps a request within the longest line.
const TABLE_STATES: usize = 256;
const TABLE_SETTINGS: usize = 100_000;

fn with_id(id: u64, reply: Option<Value>) -> Value {
    let mut reply = reply.unwrap_or_else(|| json!({"error": "no such channel, code or frequency"}));
    reply["id"] = id.into();
    reply
}

pub fn answer(rig: &mut Rig, line: &str) -> Vec<u8> {
    let reply = match line.starts_with('{') {
        true => match serde_json::from_str(line) {
            Ok(Request::Hello { channels, .. }) if channels != rig.array.len() => {
                json!({"error": format!("the array has {} channels", rig.array.len())})
            }
            Ok(Request::Hello { .. }) => {
                let longest_list = (TABLE_SETTINGS / rig.array.len()).clamp(1, TABLE_STATES);
                json!({"reading": "complex", "sweep": true, "paths": ["radiated"], "longest_list": longest_list})
            }
            Ok(Request::Measure { id, state }) => with_id(id, measure(rig, &state)),
            Ok(Request::List { id, states }) => {
                let readings: Option<Vec<Value>> = states.iter().map(|state| measure(rig, state)).collect();
                with_id(id, readings.map(|readings| json!({"readings": readings})))
            }
            Err(cause) => json!({"error": cause.to_string()}),
        }
        .to_string(),
        false => text(rig, line).map_or("ERROR unknown command, address or code", |()| "OK").into(),
    };
    (reply + "\n").into_bytes()
}

fn write(rig: &mut Rig, channel: usize, codes: &[usize]) -> Option<()> {
    let code = |place: usize| u16::try_from(codes.get(place).copied().unwrap_or(0)).ok();
    let setting = Setting { phase_code: code(0)?, attenuator_code: code(1)?, enabled: codes.get(2) != Some(&0) };
    *rig.written.get_mut(channel)? = Some(setting).filter(|&setting| rig.array.control.allows(setting))?;
    Some(())
}

fn text(rig: &mut Rig, line: &str) -> Option<()> {
    let mut words = line.split([' ', ',']).filter(|word| !word.is_empty());
    let command = words.next()?.to_uppercase();
    match (command.as_str(), &words.map(|word| word.parse().ok()).collect::<Option<Vec<usize>>>()?[..]) {
        ("SET", [address, codes @ ..]) if (1..=3).contains(&codes.len()) => {
            let is_at =
                |&channel: &usize| rig.array.elements.get(channel).is_some_and(|element| element.address == *address);
            write(rig, [*address].into_iter().chain(0..rig.array.len()).find(is_at)?, codes)
        }
        ("MODULE", [module, codes @ ..]) => {
            let channels = Changes::modules_by_address(&rig.array)
                .into_iter()
                .find(|channels| rig.array.elements[channels[0]].module == Some(*module))?;
            (codes.len() == 3 * channels.len()).then_some(())?;
            channels.into_iter().zip(codes.chunks(3)).try_for_each(|(channel, codes)| write(rig, channel, codes))
        }
        ("LATCH", []) => {
            rig.latched.clone_from(&rig.written);
            Some(())
        }
        _ => None,
    }
}

fn measure(rig: &mut Rig, request: &Measure) -> Option<Value> {
    for (place, &channel) in request.channel.iter().enumerate() {
        let attenuator = request.attenuator.as_ref().map_or(Some(&0), |codes| codes.get(place))?;
        let enabled = request.enabled.as_ref().map_or(Some(&true), |flags| flags.get(place))?;
        write(rig, channel, &[(*request.phase.get(place)?).into(), (*attenuator).into(), (*enabled).into()])?;
    }
    rig.latched.clone_from(&rig.written);
    if request.read == Some(false) {
        return Some(json!({}));
    }
    let fields: Vec<_> = rig
        .simulator
        .measure(&rig.latched, request.frequencies_hz.as_deref().unwrap_or(&[request.frequency_hz]))
        .ok()?
        .into_iter()
        .map(Reading::field)
        .collect();
    let (re, im): (Vec<f64>, Vec<f64>) = fields.iter().map(|field| (field.re, field.im)).unzip();
    Some(if request.frequencies_hz.is_some() { json!({"re": re, "im": im}) } else { json!({"re": re[0], "im": im[0]}) })
}
