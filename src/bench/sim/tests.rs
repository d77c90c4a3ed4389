//! Each vice against its closed form.

use serde_json::json;

use super::{SimConfig, Simulator};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting, State};
use crate::bench::{Bench, SignalPath};
use crate::math::stats::rms;
use crate::math::{Complex64, ONE, ZERO, amplitude_to_db, db_to_amplitude, from_db_deg, power_to_db};

use ReadingKind::{Complex, Power};

/// A line with 3 bits of phase and 3 of 1 dB.
fn line(channels: usize) -> ArrayModel {
    let mut array = ArrayModel::example(1, channels);
    (array.control.phase_bits, array.control.attenuator_bits, array.control.attenuator_step_db) = (3, 3, 1.0);
    array
}

/// Unit gains, no noise and no drift, but for the `keys` of a simulator file.
fn config(keys: &str) -> SimConfig {
    let mut all = json!({
        "channel_dbm": 0, "gain_error_db": 0, "phase_error_deg": 0, "bit_error_deg": 0, "bit_error_db": 0,
        "attenuator_error_db": 0, "attenuator_deg_per_db": 0, "noise_db": 0, "noise_floor": 0, "drift_db": 0,
        "drift_deg": 0, "dead": [],
    });
    for (key, value) in toml::from_str::<toml::Table>(&keys.replace(';', "\n")).unwrap() {
        all[key] = json!(value);
    }
    serde_json::from_value(all).unwrap()
}

fn simulator(array: &ArrayModel, kind: ReadingKind, keys: &str) -> Simulator {
    assert_eq!(config(keys).objection(array), None);
    Simulator::new(array, config(keys), kind, SignalPath::Radiated).unwrap()
}

fn read(simulator: &mut Simulator, settings: &[Setting]) -> Complex64 {
    match simulator.measure(settings, &[9.4e9]).unwrap()[0] {
        Reading::PowerMw(power_mw) => power_mw.into(),
        Reading::Complex(field) => field,
    }
}

/// The first `count` of `channels` on, at code 0.
fn first(count: usize, channels: usize) -> Vec<Setting> {
    (0..channels).map(|channel| Setting { enabled: channel < count, ..Setting::at(0) }).collect()
}

/// The readings of fields of the given whole sizes.
fn levels(kind: ReadingKind, keys: &str, sizes: &[usize]) -> Vec<Complex64> {
    let mut simulator = simulator(&line(10), kind, keys);
    sizes.iter().map(|&size| read(&mut simulator, &first(size, 10))).collect()
}

#[track_caller]
fn assert_close<T: Into<Complex64> + Copy>(found: &[Complex64], wanted: &[T]) {
    let wanted: Vec<Complex64> = wanted.iter().map(|&value| value.into()).collect();
    let close = found.len() == wanted.len() && found.iter().zip(&wanted).all(|(a, b)| (a - b).norm() < 1e-9);
    assert!(close, "{found:?} is not {wanted:?}");
}

#[test]
fn readings_come_late_or_unsettled() {
    assert_close(&levels(Complex, "late_readings = 2", &[1, 2, 3, 4, 5]), &[1.0, 1.0, 1.0, 2.0, 3.0]);
    assert_close(&levels(Complex, "unsettled_share = 0.25", &[1, 3, 3]), &[1.0, 2.5, 2.875]);
    assert_close(&levels(Power, "unsettled_share = 0.25", &[1, 3, 3]), &[1.0, 7.0, 8.5]);
    assert_close(&levels(Power, "averaged_readings = 3", &[1, 2, 2, 2]), &[1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_floor_adds_to_powers_only() {
    assert_close(&levels(Power, "power_floor = -0.5; channel_dbm = -10", &[0, 2]), &[-0.05, 0.35]);
    assert_close(&levels(Complex, "power_floor = 0.5", &[2]), &[2.0]);
}

#[test]
fn compression_is_one_decibel_at_its_point() {
    for knee in [1, 3] {
        let keys = format!("compression_point_db = 20; compression_deg_per_db = 4; compression_knee = {knee}");
        assert_close(&levels(Complex, &keys, &[10]), &[from_db_deg(19.0, 4.0)]);
    }
    // With a knee of 1, P becomes P / (1 + kP/P₁).
    let found = levels(Power, "compression_point_db = 0; compression_knee = 1", &[2]);
    assert_close(&found, &[4.0 / (1.0 + 4.0 * (10f64.powf(0.1) - 1.0))]);
}

#[test]
fn a_log_detector_tilts_bows_and_rounds() {
    let level_db = |keys: &str, size: usize| Complex64::from(power_to_db(levels(Power, keys, &[size])[0].re));
    assert_close(&[level_db("log_slope_error = 0.05; channel_dbm = -50", 10)], &[-29.0]);
    assert_close(&[level_db("log_bow_db = 0.3", 1), level_db("log_bow_db = 0.3", 10)], &[0.0, 20.3]);
    assert_close(&[level_db("rounding_db = 0.5; channel_dbm = -50", 3)], &[-40.5]);
    assert_close(&levels(Complex, "rounding_db = 1", &[0, 3]), &[0.0, db_to_amplitude(10.0)]);
}

#[test]
fn wander_has_its_stated_size() {
    assert_close(&levels(Complex, "offset_deg_per_reading = 90", &[1, 1, 1]), &[ONE, Complex64::I, -ONE]);
    // Four jumps of σ add up to 2σ.
    for keys in ["walk_db = 0.5; walk_deg = 6", "jumps = 4; jump_db = 0.25; jump_deg = 3"] {
        let end = |seed: u64| levels(Complex, &format!("{keys}; seed = {seed}"), &[1; 81])[80];
        let ends: Vec<Complex64> = (0..400).map(end).collect();
        let gain_db = rms(ends.iter().map(|end| amplitude_to_db(end.norm()))).unwrap();
        let phase_deg = rms(ends.iter().map(|end| end.arg().to_degrees())).unwrap();
        assert!((gain_db / 0.5 - 1.0).abs() < 0.15 && (phase_deg / 6.0 - 1.0).abs() < 0.15, "{gain_db} {phase_deg}");
    }
}

#[test]
fn wander_and_warm_up_resume_where_they_were() {
    let keys = "walk_db = 1; jumps = 9; jump_deg = 20; warm_up_deg = 5; noise_db = 0.1";
    let (unbroken, mut resumed) = (levels(Complex, keys, &[4; 50]), simulator(&line(10), Complex, keys));
    for clock in [40, 7] {
        resumed.readings_taken = clock;
        assert_eq!(read(&mut resumed, &first(4, 10)), unbroken[clock]);
    }
}

#[test]
fn modules_warm_up_as_one_and_the_truth_is_their_mean() {
    let mut array = line(4);
    array.elements.iter_mut().enumerate().for_each(|(channel, element)| element.module = Some(channel / 2));
    let run = |keys: &str| {
        let mut simulator = simulator(&array, Complex, keys);
        let readings: Vec<Complex64> = (0..30).map(|_| read(&mut simulator, &first(1, 4))).collect();
        let truth = simulator.true_gains(0);
        assert_close(&truth[..2], &[readings.iter().sum::<Complex64>() / 30.0; 2]);
        assert!((truth[2] - truth[0]).norm() > 1e-3);
        readings
    };
    run("module_drift_deg = 20");
    let readings = run("warm_up_deg = 10; warm_up_db = 1; warm_up_readings_per_channel = 2");
    assert_close(&[readings[0], (readings[16] - readings[8]) / (readings[8] - ONE)], &[1.0, (-1f64).exp()]);
}

#[test]
fn shifters_and_attenuators_depart_alike() {
    let response = |keys: &str, setting: Setting| read(&mut simulator(&line(2), Complex, keys), &[setting; 2]) / 2.0;
    let cases = [
        ("shifter_step_error = 0.1", 6, from_db_deg(0.0, 297.0)),
        ("shared_bit_errors_deg = [1, 2, 4]", 5, from_db_deg(0.0, 230.0)),
        ("shifter_loss_db = 2", 2, from_db_deg(-0.5, 90.0)),
        ("iq_gain_db = 1; iq_skew_deg = 5", 2, from_db_deg(1.0, 95.0)),
        ("iq_gain_db = 1; iq_skew_deg = 5", 4, -ONE),
    ];
    for (keys, code, wanted) in cases {
        assert_close(&[response(keys, Setting::at(code))], &[wanted]);
    }
    let attenuated = Setting { attenuator_code: 5, ..Setting::at(0) };
    assert_close(&[response("attenuator_step_error = 0.1", attenuated)], &[db_to_amplitude(-5.5)]);
}

#[test]
fn the_true_gain_is_the_mean_over_all_codes() {
    let keys = "shifter_step_error = 0.08; iq_gain_db = 1; bit_error_deg = 5; gain_error_db = 1; interaction_db = -15";
    let mut simulator = simulator(&line(2), Complex, &format!("{keys}; dead = [1]"));
    let turned_back = |codes: u16| {
        let reading = read(&mut simulator, &[Setting::at(codes % 8), Setting::at(codes / 8)]);
        reading * from_db_deg(0.0, -45.0 * f64::from(codes % 8))
    };
    let mean = (0..64).map(turned_back).sum::<Complex64>() / 64.0;
    assert_close(&simulator.true_gains(0), &[mean, ZERO]);
}

#[test]
fn the_loaded_array_is_what_the_receiver_would_see() {
    let keys = "shifter_step_error = 0.05; interaction_db = -20; warm_up_deg = 10; module_drift_deg = 5";
    let mut array = line(6);
    array.elements.iter_mut().enumerate().for_each(|(channel, element)| element.module = Some(channel / 2));
    let (mut simulator, state) = (simulator(&array, Complex, keys), State::from_codes([0, 3, 1, 7, 4, 2]));
    simulator.readings_taken = 40;
    let total: Complex64 = simulator.loaded_fields(0, &state).iter().sum();
    assert_close(&[read(&mut simulator, &state.0)], &[total]);
}

#[test]
fn a_lost_write_lasts_until_the_next_change() {
    let mut lossy = simulator(&line(1000), Complex, "lost_writes = 0.2");
    let sizes = [0, 1000, 1000].map(|count| read(&mut lossy, &first(count, 1000)).re);
    assert!(sizes[0] == 0.0 && (sizes[1] - 800.0).abs() < 50.0 && sizes[2] == sizes[1], "{sizes:?}");
    // A request for full size reads zero if it is lost and the array is off: p = (1 + p) / 4.
    let readings = levels(Complex, "lost_requests = 0.5", &[0, 10].repeat(500));
    assert!(readings.iter().all(|reading| reading.norm() < 1e-9 || (reading.re - 10.0).abs() < 1e-9));
    let fallen = readings.iter().skip(1).step_by(2).filter(|reading| reading.norm() < 1.0).count();
    assert!((120..215).contains(&fallen), "{fallen} is not a third of 500");
}

#[test]
fn a_channel_that_is_off_leaks_through_its_shifter_and_attenuator() {
    let mut simulator = simulator(&line(2), Complex, "off_leak_db = -20; dead = [1]");
    let leak = read(&mut simulator, &[Setting::OFF; 2]);
    let turned = read(&mut simulator, &[Setting { phase_code: 2, attenuator_code: 6, enabled: false }; 2]);
    assert_close(&[leak.norm().into(), turned / leak], &[0.1.into(), from_db_deg(-6.0, 90.0)]);
}

#[test]
fn a_gain_follows_twice_its_neighbours_phase() {
    let mut simulator = simulator(&line(3), Complex, "interaction_db = -20; dead = [1, 2]");
    let mut echo = |codes: [u16; 3]| read(&mut simulator, &codes.map(Setting::at)) - ONE;
    let at_rest = echo([0; 3]);
    assert_close(&[echo([0, 1, 0]), echo([0, 4, 0]), echo([0, 0, 1])], &[at_rest * Complex64::I, at_rest, at_rest]);
    // The mismatches scatter, so the stated size is a mean.
    let echo_db = |seed: u64| {
        let keys = format!("interaction_db = -20; dead = [1]; seed = {seed}");
        amplitude_to_db((levels(Complex, &keys, &[2])[0] - ONE).norm())
    };
    assert!(((0..100).map(echo_db).sum::<f64>() / 100.0 + 20.0).abs() < 0.5);
}

#[test]
fn values_out_of_range_are_named() {
    let keys =
        ["late_readings = 99", "averaged_readings = 0", "unsettled_share = 1", "shared_bit_errors_deg = [0, 0, 0, 1]"];
    for key in keys {
        assert_eq!(config(key).objection(&line(2)).map(|(name, _)| name), key.split(' ').next());
    }
}
