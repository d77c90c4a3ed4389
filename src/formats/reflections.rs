//! reflections.csv and coupling.csv, at one frequency.

use super::columns::Columns;
use crate::array::{Channel, Gain, Gains, Status};

pub fn own_columns(reflections: &Gains, changes_db: &[Option<f64>]) -> Columns {
    let finding = |(channel, &change_db): (&Channel, &Option<f64>)| match channel.status {
        Status::Ok => "ok",
        Status::Unmeasured => "unmeasured",
        _ if change_db > Some(0.0) => "break",
        _ => "loss",
    };
    Columns::of_channels(changes_db.len(), reflections.frequency_hz)
        .with_polar(reflections.channels.iter().map(|channel| channel.gain))
        .with_fixed("change_db", changes_db.iter().copied())
        .with_words("finding", reflections.channels.iter().zip(changes_db).map(finding))
        .with_version()
}

pub fn coupling_columns(frequency_hz: f64, pairs: &[[usize; 2]], couplings: &[Option<Gain>]) -> Columns {
    Columns::new()
        .with_wholes("channel", pairs.iter().map(|pair| pair[0]))
        .with_wholes("neighbour", pairs.iter().map(|pair| pair[1]))
        .with_numbers("frequency_hz", pairs.iter().map(|_| frequency_hz))
        .with_polar(couplings.iter().copied())
}
