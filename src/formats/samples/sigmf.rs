//! SigMF recordings with interleaved channels.

use std::path::Path;

use serde::Deserialize;

use super::raw::{Encoding, Raw};
use super::{Form, SampleFile};
use crate::array::is_same_frequency;
use crate::error::{Error, Result, quoted};
use crate::formats::text::read_text;

const LARGEST_META_MB: u64 = 64;

#[derive(Deserialize)]
struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:num_channels")]
    channels: Option<usize>,
    #[serde(rename = "core:sample_rate")]
    rate_hz: Option<f64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    start: u64,
    #[serde(rename = "core:frequency")]
    centre_hz: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

fn encoding(datatype: &str) -> Option<Encoding> {
    let name = datatype.strip_prefix('c')?;
    match name.split_once('_') {
        Some((part, order @ ("le" | "be"))) => Encoding::named(part, order == "be"),
        None => Encoding::named(name, false).filter(|encoding| encoding.bytes == 2),
        _ => None,
    }
}

/// The samples between the captures' headers, if they fill the file's `length` with whole instants.
fn stretches(captures: &[Capture], length: u64, instant_bytes: u64) -> Option<Vec<(u64, u64)>> {
    let (mut all, mut byte, mut sample) = (Vec::new(), 0u64, 0);
    for (number, capture) in captures.iter().enumerate().filter(|(_, capture)| capture.header_bytes > 0) {
        // A recording that is split over files counts on from the one before.
        let start = if number == 0 { 0 } else { capture.start.checked_sub(captures[0].start)? };
        let samples = start.checked_sub(sample)?;
        all.push((byte, samples));
        byte = byte.checked_add(samples.checked_mul(instant_bytes)?)?.checked_add(capture.header_bytes)?;
        sample = start;
    }
    let rest = length.checked_sub(byte).filter(|rest| rest.is_multiple_of(instant_bytes))?;
    all.push((byte, rest / instant_bytes));
    Some(all)
}

pub fn open(path: &Path, channels: usize) -> Result<SampleFile> {
    let wrong = |cause: String| Error::in_file(path, cause);
    let Meta { global, captures } = serde_json::from_str(&read_text(path, LARGEST_META_MB)?)
        .map_err(|error| wrong(format!("this is not SigMF's metadata: {error}")))?;
    let encoding = encoding(&global.datatype).ok_or_else(|| {
        let kinds = "ci8, cu8, or ci16, cu16, ci32, cu32, cf32 or cf64 with _le or _be";
        wrong(format!("core:datatype is {}; samples must be complex: {kinds}", quoted(&global.datatype)))
    })?;
    if global.channels != Some(channels) {
        let stated = global.channels.map_or("missing, which means 1".into(), |count| count.to_string());
        return Err(wrong(format!("core:num_channels is {stated}, and the array has {channels} channels")));
    }
    if global.rate_hz.is_some_and(|rate_hz| rate_hz < 1e-3) {
        return Err(wrong("core:sample_rate must be positive".into()));
    }
    let mut centres_hz = captures.iter().filter_map(|capture| capture.centre_hz).filter(|&own_hz| own_hz != 0.0);
    let centre_hz = centres_hz.next();
    if centre_hz.is_some_and(|first_hz| centres_hz.any(|own_hz| !is_same_frequency(own_hz, first_hz))) {
        return Err(wrong("its captures differ in core:frequency; give each frequency a recording of its own".into()));
    }
    let data = match &global.dataset {
        None => path.with_extension("sigmf-data"),
        Some(name) if Path::new(name).file_name() == Some(name.as_ref()) => path.with_file_name(name),
        Some(_) => return Err(wrong("core:dataset must name a file in the same folder".into())),
    };
    let length = data.metadata().map_err(Error::io(&data))?.len().saturating_sub(global.trailing_bytes);
    let stretches = stretches(&captures, length, (channels * encoding.bytes) as u64).ok_or_else(|| {
        let cause = format!("its {length} bytes are not whole samples of {channels} channels as {}", global.datatype);
        Error::in_file(&data, cause + "; is it cut short?")
    })?;
    let raw = Raw { path: data, encoding, channels, stretches, is_interleaved: true };
    Ok(SampleFile { form: Form::Raw(raw), rate_hz: global.rate_hz, centre_hz })
}
