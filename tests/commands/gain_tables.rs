//! Gain controls that are no even attenuators.

use phasecal::Complex64;

use crate::common::*;

fn write_channels(folder: &Folder, gains: &[Complex64]) {
    let rows: Vec<String> = gains.iter().enumerate().map(|(n, own)| format!("{n},{},{}", own.re, own.im)).collect();
    folder.write("channels.csv", with_header("channel,re,im", &rows));
}

#[test]
fn codes_that_raise_the_gain_level_every_channel() {
    let (folder, under_steps) = (Folder::new(), [4.0, 9.0, 1.0, 11.0, 0.0, 2.0, 6.0, 3.0]);
    folder.array(1, 8, "attenuator_bits = 4\nattenuator_step_db = -0.5");
    write_channels(&folder, &under_steps.map(|steps| polar(-0.5 * steps, 0.0)));
    folder.run("export array.toml channels.csv --format csv --out e");
    let codes = Vec::from_iter(folder.table("e/export.csv").iter().map(|row| number(row, "attenuator_code")));
    assert_eq!(codes, under_steps.map(|steps| steps + 4.0));
}

#[test]
fn a_table_of_gains_gives_a_taper_and_allows_for_its_phase() {
    let (folder, gains) = (Folder::new(), some_gains(8, 360.0));
    // An amplifier that the first codes hardly take out of compression.
    let law = |code: f64| polar(-0.5 * code - 10.0 * (1.0 + 1.5 * 10f64.powf(-0.05 * code)).log10(), 1.3 * code);
    let row = |code: u8| format!("{code},{},{}", 20.0 * law(code.into()).norm().log10() + 7.0, 1.3 * f64::from(code));
    folder.write("law.csv", with_header("attenuator_code,amplitude_db,phase_deg", &Vec::from_iter((0..50).map(row))));
    folder.array(1, 8, "attenuator_bits = 6\nattenuator_table = 'law.csv'");
    write_channels(&folder, &gains);
    let wanted = [-12.0, -6.0, -2.0, 0.0, 0.0, -2.0, -6.0, -12.0];
    let rows = Vec::from_iter(wanted.iter().enumerate().map(|(n, level_db)| format!("{n},{level_db}")));
    folder.write("taper.csv", with_header("channel,amplitude_db", &rows));
    folder.run("export array.toml channels.csv --taper taper.csv --format csv --out e");
    let ratio = |(n, row): (usize, &Row)| {
        gains[n] * turn(number(row, "phase_code")) * law(number(row, "attenuator_code")) / polar(wanted[n], 0.0)
    };
    let ratios = Vec::from_iter(folder.table("e/export.csv").iter().enumerate().map(ratio));
    // Half a step of phase and half a step of gain.
    assert!(worst_error(&ratios, &[polar(0.0, 0.0); 8]) < 0.057);

    let text = folder.run("calibrate arrays/gain-table.toml --bench sim --verify --out a");
    assert!(text.contains("as predicted"), "{text}");
    folder.array(1, 8, "attenuator_bits = 5\nattenuator_table = 'law.csv'");
    folder.fails("pattern array.toml", 1, "law.csv, line 34");
}
