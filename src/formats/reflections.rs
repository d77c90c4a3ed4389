//! reflections.csv and coupling.csv, which grow by the rows of each frequency.

use super::csv_out::{Csv, FORMAT_VERSION, Fixed};
use super::csv_out::{POLAR, polar};
use crate::array::{Gain, Gains, Status};

pub fn own_table() -> Csv {
    Csv::new(&format!("channel,frequency_hz,{POLAR},change_db,finding,format_version"))
}

pub fn add_own(csv: &mut Csv, reflections: &Gains, changes_db: &[Option<f64>]) {
    for (number, (channel, &change_db)) in reflections.channels.iter().zip(changes_db).enumerate() {
        let [amplitude, phase, sigma_db, sigma_deg] = polar(channel.gain);
        let word = match channel.status {
            Status::Ok => "ok",
            Status::Unmeasured => "unmeasured",
            _ if change_db > Some(0.0) => "break",
            _ => "loss",
        };
        let (frequency_hz, change) = (reflections.frequency_hz, Fixed(change_db));
        csv.row(&[&number, &frequency_hz, &amplitude, &phase, &sigma_db, &sigma_deg, &change, &word, &FORMAT_VERSION]);
    }
}

pub fn coupling_table() -> Csv {
    Csv::new(&format!("channel,neighbour,frequency_hz,{POLAR}"))
}

pub fn add_couplings(csv: &mut Csv, frequency_hz: f64, pairs: &[[usize; 2]], couplings: &[Option<Gain>]) {
    for ([channel, neighbour], &coupling) in pairs.iter().zip(couplings) {
        let [amplitude, phase, sigma_db, sigma_deg] = polar(coupling);
        csv.row(&[channel, neighbour, &frequency_hz, &amplitude, &phase, &sigma_db, &sigma_deg]);
    }
}
