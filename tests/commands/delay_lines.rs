//! Delay lines and squint, against closed forms.

use crate::common::*;

const FREQUENCIES_GHZ: [f64; 5] = [2.0, 2.5, 3.0, 3.5, 4.0];
const LIGHT_MM_PER_PS: f64 = 0.299_792_458;

fn write_channels(folder: &Folder, delays_ps: [f64; 8]) {
    let row = |ghz: f64, n: usize| format!("{n},{ghz},0,{}", -0.36 * ghz * delays_ps[n] + 100.0 * ghz * ghz);
    let rows = Vec::from_iter(FREQUENCIES_GHZ.into_iter().flat_map(|ghz| (0..8).map(move |n| row(ghz, n))));
    folder.write("channels.csv", with_header("channel,frequency_ghz,amplitude_db,phase_deg", &rows));
}

fn codes(folder: &Folder, table: &str) -> Vec<f64> {
    let codes = Vec::from_iter(folder.table(table).iter().map(|row| number(row, "phase_code")));
    assert!(codes.chunks(8).all(|own| own == &codes[..8]), "{codes:?}");
    codes[..8].to_vec()
}

#[test]
fn one_table_undoes_each_cable_and_steers_the_whole_band() {
    let (folder, cables_ps) = (Folder::new(), [0.0, 410.0, 35.0, 520.0, 180.0, 77.0, 300.0, 444.0]);
    write_channels(&folder, cables_ps);
    folder.run("export arrays/delay-lines.toml channels.csv --steer-deg 35,0 --format csv --out e");
    let codes = codes(&folder, "e/export.csv");
    let steering_ps = |n: usize| 36.0 * n as f64 * 35f64.to_radians().sin() / LIGHT_MM_PER_PS;
    let misses_ps = Vec::from_iter((0..8).map(|n| 5.0 * codes[n] + cables_ps[n] - steering_ps(n)));
    assert!(misses_ps.iter().all(|own_ps| (own_ps - misses_ps[0]).abs() < 5.0), "{misses_ps:?}");
    for frequency in ["2GHz", "2.8GHz", "4GHz"] {
        let loaded = "--channels channels.csv --constants e/export.csv";
        folder.run(&format!("pattern arrays/delay-lines.toml {loaded} --frequency-hz {frequency} --out p"));
        assert!((folder.figure("p", "/beam_theta_deg") - 35.0).abs() < 0.2, "{frequency}");
    }

    write_channels(&folder, [0.0; 8]);
    folder.write("short.toml", folder.read("arrays/delay-lines.toml").replace("phase_bits = 8", "phase_bits = 7"));
    let text = folder.run("export short.toml channels.csv --steer-deg 70,0 --format csv --out e");
    assert!(text.contains("channels 6, 7 need more delay"), "{text}");
    assert!(folder.figure("e", "/tables/2/residual_deg") < 3.0 && folder.figure("e", "/tables/0/residual_deg") > 30.0);
}

#[test]
fn a_table_of_phases_is_known_for_a_delay_line_unless_the_file_denies_it() {
    let folder = Folder::new();
    let row = |ghz: f64, code: u8| format!("{code},{ghz},{}", -0.36 * ghz * 20.0 * f64::from(code));
    let rows = Vec::from_iter(FREQUENCIES_GHZ.into_iter().flat_map(|ghz| (0..64).map(move |code| row(ghz, code))));
    folder.write("line.csv", with_header("phase_code,frequency_ghz,phase_deg", &rows));
    let tabulated = folder.read("arrays/delay-lines.toml").replace("delay_step_ps = 5.0", "shifter_table = 'line.csv'");
    folder.write("array.toml", &tabulated);
    folder.write("healthy.toml", "dead = []");
    assert!(folder.run("calibrate array.toml --bench sim:healthy.toml --out a").contains("that of a delay line"));
    assert_eq!(codes(&folder, "a/constants.csv").len(), 8);
    assert!(folder.read("a/summary.json").contains("is no delay"));
    write_channels(&folder, [0.0; 8]);
    folder.write("array.toml", format!("{tabulated}\ndelay_line = false"));
    folder.run("export array.toml channels.csv --steer-deg 35,0 --format csv --out e");
    let rows = folder.table("e/export.csv");
    assert!((0..8).any(|n| rows[n]["phase_code"] != rows[32 + n]["phase_code"]));

    let rows = Vec::from_iter((0..64).map(|code| format!("{code},{}", -5.625 * f64::from(code))));
    folder.write("line.csv", with_header("phase_code,phase_deg", &rows));
    folder.write("array.toml", format!("{tabulated}\ndelay_line = true"));
    folder.fails("pattern array.toml", 1, "in proportion to the frequency");
}

#[test]
fn phase_shifters_squint_and_delay_lines_do_not() {
    let folder = Folder::new();
    folder.write("array.toml", folder.read("arrays/delay-lines.toml").replace("delay_step_ps = 5.0", ""));
    write_channels(&folder, [0.0; 8]);
    folder.run("export array.toml channels.csv --steer-deg 30,0 --frequency-hz 3GHz --format csv --out e");
    let squinted_deg = (0.5 * 3.0 / 3.6f64).asin().to_degrees();
    let steered = "--steer-deg 30,0 --set-at-hz 3GHz";
    for (options, expected_deg) in [
        (format!("array.toml {steered}"), squinted_deg),
        (format!("array.toml {steered} --quantise"), squinted_deg),
        ("array.toml --channels channels.csv --constants e/export.csv".into(), squinted_deg),
        (format!("arrays/delay-lines.toml {steered}"), 30.0),
        (format!("arrays/delay-lines.toml {steered} --quantise"), 30.0),
    ] {
        folder.run(&format!("pattern {options} --frequency-hz 3.6GHz --out p"));
        assert!((folder.figure("p", "/beam_theta_deg") - expected_deg).abs() < 0.15, "{options}");
    }
}
