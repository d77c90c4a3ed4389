//! What the readings can hardly show is found by further readings, or else is in the sigmas.

use phasecal::Complex64;

use super::rig::*;
use super::with_power;
use crate::common::*;

#[test]
fn rev_by_power_finds_an_imbalance_of_i_and_q() {
    // The image lies 27 dB down, and the noise hides its second harmonic.
    let rig = Rig {
        channel: |n, codes, _| 1.0 + polar(-27.0, 40.0) * turn(-2.0 * codes[n].phase),
        receiver: |fields, _| fields[0] + 0.04 * Noise(fields.len() as u64).complex(),
        ..SOUND
    };
    let folder = rig.calibrate("power rev");
    let [error_deg, sigmas] = phase_errors(&folder, &gains());
    assert_eq!(kinds(&folder, "out"), ["shifter_steps"]);
    // Ignored, it would turn the gains by 1.8° rms.
    assert!(error_deg < 1.0 && sigmas < 1.3, "{error_deg}°, {sigmas} sigmas");
}

#[test]
fn rev_allows_for_the_floor_that_it_cannot_see() {
    let rig = Rig { receiver: |fields, _| with_power(fields[0], fields[0].norm_sqr() + 1.0), ..SOUND };
    let [error_deg, sigmas] = phase_errors(&rig.calibrate("power rev"), &gains());
    assert!(error_deg < 0.5 && sigmas < 1.4, "{error_deg}°, {sigmas} sigmas");
}

#[test]
fn the_stairs_of_a_receiver_that_rounds_are_not_taken_for_saturation() {
    let rig = Rig { receiver: |fields, _| polar((20.0 * fields[0].norm().log10()).round(), 0.0), ..SOUND };
    let folder = rig.calibrate("power rev");
    let [error_deg, sigmas] = phase_errors(&folder, &gains());
    assert_eq!(kinds(&folder, "out"), ["rounding"]);
    assert!(error_deg < 6.0 && sigmas < 1.5, "{error_deg}°, {sigmas} sigmas");
}

#[test]
fn a_few_channels_allow_for_the_receivers_law() {
    let (folder, truth) = (Folder::new(), [polar(-20.0, 10.0), polar(0.0, 130.0), polar(-20.0, 250.0)]);
    folder.array(1, 3, "");
    let mut noise = Noise(5);
    let rows = (0..36).map(|_| {
        let codes = [(); 3].map(|()| (64.0 * noise.uniform()).floor());
        let field: Complex64 = truth.iter().zip(codes).map(|(gain, code)| gain * turn(code)).sum();
        // The detector's slope is 3 % too steep.
        let power_dbm = 1.03 * 20.0 * (field + 1e-4 * noise.complex()).norm().log10() - 40.0;
        format!("{},{},{},{power_dbm}\n", codes[0], codes[1], codes[2])
    });
    folder.write("log.csv", format!("code_0,code_1,code_2,power_dbm\n{}", rows.collect::<String>()));
    folder.run("solve array.toml log.csv --out out");
    let rows = folder.table("out/channels.csv");
    let error_db = number(&rows[0], "amplitude_db") - number(&rows[1], "amplitude_db") + 20.0;
    assert!(error_db.abs() < 3.0 * number(&rows[0], "sigma_db") && error_db.abs() < 0.5, "{error_db} dB");
}

#[test]
fn what_a_run_never_shows_is_in_the_expected_error() {
    let beyond_steps_deg = |how: &str| {
        let folder = SOUND.calibrate(how);
        let [expected, steps] = ["expected_deg", "residual_deg"]
            .map(|key| folder.figure("out", &format!("/frequencies/0/constants/{key}")));
        (expected * expected - steps * steps).sqrt()
    };
    assert!(beyond_steps_deg("complex walsh") < 0.6);
    // One block leaves no reading for the attenuators, and MTE never has neighbours on together.
    assert!(beyond_steps_deg("complex walsh --readings 64") > 1.1);
    assert!(beyond_steps_deg("complex mte") > 0.75);
}
