//! How all shifters, and all attenuators, depart alike from the array file.

use std::f64::consts::TAU;

use super::SimConfig;
use crate::array::{Control, Shifter};
use crate::math::{Complex64, db_to_amplitude, from_db_deg};

pub fn shifters_depart(config: &SimConfig) -> bool {
    let sizes = [config.shifter_step_error, config.shifter_loss_db, config.iq_gain_db, config.iq_skew_deg];
    sizes.iter().chain(&config.shared_bit_errors_deg).any(|&size| size != 0.0)
}

/// The responses that all channels share, before each one's own errors.
pub fn real_shifter(control: &Control, config: &SimConfig, frequency: usize) -> Shifter {
    let mut shifter = control.shifter(frequency);
    if shifters_depart(config) {
        for (code, phase) in shifter.phases.iter_mut().enumerate() {
            *phase = departed(config, control.phase_sense.sign(), code, *phase);
        }
    }
    if config.attenuator_step_error != 0.0 {
        shifter.attenuations.iter_mut().for_each(|factor| *factor = factor.powf(1.0 + config.attenuator_step_error));
    }
    if let Some(compression_db) = config.amplifier_compression_db {
        compress(&mut shifter, compression_db);
    }
    shifter
}

/// Rapp's amplifier with a smoothness of 2, whose gain is (1 + drive⁴)^−¼. Responses stay relative to code 0.
fn compress(shifter: &mut Shifter, compression_db: f64) {
    let (most_drive_4, headroom) = (db_to_amplitude(compression_db).powi(4) - 1.0, shifter.headroom());
    let gain = |level: f64| (1.0 + most_drive_4 * (level / headroom).powi(4)).powf(-0.25);
    shifter.attenuations.iter_mut().for_each(|factor| *factor *= gain(factor.norm()) / gain(1.0));
}

/// `sign` is the sense in which the codes turn; a positive error makes a step longer in either sense.
fn departed(config: &SimConfig, sign: f64, code: usize, nominal: Complex64) -> Complex64 {
    let turns = (sign * nominal.arg() / TAU).rem_euclid(1.0);
    let set_bits = config.shared_bit_errors_deg.iter().enumerate().filter(|(bit, _)| code >> bit & 1 == 1);
    let excess_deg = 360.0 * turns * config.shifter_step_error + set_bits.map(|(_, error_deg)| error_deg).sum::<f64>();
    let turned = nominal * from_db_deg(-config.shifter_loss_db * turns, sign * excess_deg);
    // A vector modulator adds I and Q along axes that are neither equal nor square.
    let q_axis =
        Complex64::I * Complex64::from_polar(db_to_amplitude(config.iq_gain_db), config.iq_skew_deg.to_radians());
    turned.re + turned.im * q_axis
}
