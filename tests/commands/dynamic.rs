//! Dynamic patterns and phase-modulation harmonics, from sums worked out here.

use std::f64::consts::TAU;

use crate::common::*;
use phasecal::Complex64;

const WAVELENGTH_MM: f64 = 299_792_458e3 / 9.4e9;
const PERIOD: [f64; 2] = [WAVELENGTH_MM / 16.0, WAVELENGTH_MM / 15.0];

/// Writes array.toml and returns the positions.
fn lattice(folder: &Folder, rows: usize, columns: usize, triangular: bool, more: &str) -> Vec<[f64; 2]> {
    folder.array(rows, columns, more);
    if triangular {
        folder.write("array.toml", folder.read("array.toml").replace("[layout]", "[layout]\nlattice = 'triangular'"));
    }
    let stagger = if triangular { 0.5 } else { 0.0 };
    let place = |row: usize, column: usize| {
        [
            16.0 * (column as f64 + stagger * (row % 2) as f64 - ((columns - 1) as f64 + stagger) / 2.0),
            15.0 * (row as f64 - (rows - 1) as f64 / 2.0),
        ]
    };
    (0..rows * columns).map(|n| place(n / columns, n % columns)).collect()
}

fn grid(counts: [usize; 2], first: [f64; 2]) -> Vec<[f64; 2]> {
    (0..counts[0] * counts[1])
        .map(|n| {
            [0, 1].map(|axis| {
                first[axis] + PERIOD[axis] * [n % counts[0], n / counts[0]][axis] as f64 / counts[axis] as f64
            })
        })
        .collect()
}

fn rows_of(places: &[[f64; 2]], directions: &[[f64; 2]], mut gain: impl FnMut(usize) -> Complex64) -> Vec<String> {
    let row = |&[u, v]: &[f64; 2]| {
        let field: Complex64 = places
            .iter()
            .enumerate()
            .map(|(n, [x, y])| gain(n) * Complex64::cis(-TAU * (x * u + y * v) / WAVELENGTH_MM))
            .sum();
        format!("{u:.7},{v:.7},{},{}", field.re, field.im)
    };
    directions.iter().map(row).collect()
}

fn solve(folder: &Folder, rows: &[String], options: &str) -> String {
    folder.write("scan.csv", with_header("u,v,re,im", rows));
    folder.run(&format!("solve array.toml scan.csv {options} --out out"))
}

#[test]
fn any_tiling_of_the_period_gives_the_aperture() {
    for (rows, columns, triangular) in [(7, 11, false), (4, 6, false), (5, 13, true), (1, 17, false)] {
        let (folder, gains) = (Folder::new(), some_gains(rows * columns, 360.0));
        let places = lattice(&folder, rows, columns, triangular, "");
        for counts in [[columns, rows], [columns + 6, 2 * rows - 1]] {
            let mut directions = grid(counts, [-0.31, 0.17]);
            // Every third sample moves to a twin, far into invisible space.
            let twin = [2.0 * PERIOD[0], -PERIOD[1]];
            directions.iter_mut().step_by(3).for_each(|uv| *uv = [uv[0] + twin[0], uv[1] + twin[1]]);
            let text = solve(&folder, &rows_of(&places, &directions, |n| gains[n]), "");
            assert!(worst_error(&folder.gains("out"), &gains) < 2e-5, "{rows} x {columns}, {counts:?}");
            assert_eq!(text.contains("the sigmas assume"), counts[0] == columns);
        }
    }
}

#[test]
fn bad_samples_give_way_to_their_twins_and_gaps_are_named() {
    let (folder, gains) = (Folder::new(), some_gains(48, 360.0));
    let places = lattice(&folder, 6, 8, false, "");
    let mut rows = rows_of(&places, &grid([8, 6], [-1.0, -1.0]), |n| gains[n]);
    rows[9] = rows[9].rsplitn(3, ',').last().unwrap().to_owned() + ",,";
    folder.write("scan.csv", with_header("u,v,re,im", &rows));
    folder.fails("solve array.toml scan.csv", 1, "2.1 % of the period has no sample");
    rows.extend(rows_of(&places, &grid([8, 6], [-1.0 + PERIOD[0], -1.0])[9..10], |n| gains[n]));
    solve(&folder, &rows, "");
    assert!(worst_error(&folder.gains("out"), &gains) < 2e-5);

    let mut rows = rows_of(&places, &grid([13, 11], [-1.0, -1.0]), |n| gains[n]);
    rows[40] = rows[40].rsplitn(3, ',').last().unwrap().to_owned() + ",50,0";
    assert!(solve(&folder, &rows, "").contains("bad samples were replaced"));
    assert!(worst_error(&folder.gains("out"), &gains) < 2e-5);

    let narrow: Vec<[f64; 2]> = grid([40, 40], [-1.0, -1.0]).into_iter().filter(|[u, v]| u.hypot(*v) < 0.4).collect();
    folder.write("scan.csv", with_header("u,v,re,im", &rows_of(&places, &narrow, |n| gains[n])));
    folder.fails("solve array.toml scan.csv", 1, "of the period has no sample");
}

#[test]
fn the_error_falls_as_alpha_over_the_root_of_samples_per_channel() {
    let (folder, gains, mut noise) = (Folder::new(), some_gains(165, 40.0), Noise::default());
    let places = lattice(&folder, 11, 15, false, "");
    let alpha = 0.08;
    for counts in [[22, 15], [45, 33], [75, 66]] {
        let redrawn = |n: usize| gains[n] * (1.0 + noise.complex() * alpha / 2f64.sqrt());
        solve(&folder, &rows_of(&places, &grid(counts, [-1.0, -1.0]), redrawn), "");
        let law = alpha / ((counts[0] * counts[1]) as f64 / 165.0).sqrt();
        let error = rms_error(&folder.gains("out"), &gains);
        assert!((0.88..1.12).contains(&(error / law)), "{counts:?}: {error} against {law}");
        assert!((0.9..1.15).contains(&(folder.figure("out", "/sigma_deg").to_radians() * 2f64.sqrt() / law)));
    }
}

#[test]
fn free_layouts_and_scans_off_the_grid_get_honest_sigmas() {
    let (folder, gains, mut noise) = (Folder::new(), some_gains(120, 360.0), Noise::default());
    let places: Vec<[f64; 2]> = lattice(&folder, 10, 12, false, "")
        .iter()
        .map(|place| place.map(|part| part + 2.0 * noise.complex().re))
        .collect();
    let table: Vec<String> = places.iter().enumerate().map(|(n, [x, y])| format!("{n},{x},{y}")).collect();
    folder.write("places.csv", with_header("channel,x_mm,y_mm", &table));
    folder.write("array.toml", "frequencies_hz=[9.4e9]\nlayout={channel_table='places.csv'}\ncontrol={phase_bits=6}");
    let directions: Vec<[f64; 2]> =
        (0..900).map(|_| [(); 2].map(|()| 2.2 * noise.uniform() - 1.1)).filter(|[u, v]| u.hypot(*v) < 1.15).collect();
    // The corners of the period are missing, so a few combinations of channels carry most of the error.
    let mut squared_ratio = || {
        solve(&folder, &rows_of(&places, &directions, |n| gains[n] * (1.0 + 0.02 * noise.complex())), "");
        (rms_error(&folder.gains("out"), &gains) / folder.figure("out", "/sigma_deg").to_radians()).powi(2) / 2.0
    };
    let ratio = ((0..12).map(|_| squared_ratio()).sum::<f64>() / 12.0).sqrt();
    assert!((0.75..1.25).contains(&ratio), "{ratio}");
}

#[test]
fn a_scan_of_a_near_probe_gives_the_same_gains_focused_or_not() {
    let (folder, gains) = (Folder::new(), some_gains(35, 30.0));
    let places = lattice(&folder, 5, 7, false, "[probe]\nposition_mm = [20, -10, 150]");
    let range = |n: usize| (places[n][0] - 20.0).hypot(places[n][1] + 10.0).hypot(150.0);
    for (option, defocus) in [("", 1.0), ("--focused", 0.0)] {
        let seen = |n: usize| gains[n] * Complex64::cis(-defocus * TAU * range(n) / WAVELENGTH_MM) / range(n);
        solve(&folder, &rows_of(&places, &grid([9, 8], [-1.0, -1.0]), seen), option);
        assert!(worst_error(&folder.gains("out"), &gains) < 2e-5, "{option}");
    }
}

#[test]
fn the_three_uses_agree_on_a_beam_that_points_off_boresight() {
    let folder = Folder::new();
    let places = lattice(&folder, 12, 20, false, "[element]\ncosine_exponent = 2");
    let tilted = |n: usize| Complex64::cis(-TAU * 0.3 * places[n][0] / WAVELENGTH_MM);
    solve(&folder, &rows_of(&places, &grid([80, 48], [-PERIOD[0] / 2.0, -PERIOD[1] / 2.0]), tilted), "");
    let figure = |pointer: &str| folder.figure("out", &format!("/dynamic/0/{pointer}"));
    assert!(
        (figure("direct/x_cut/beamwidth_deg") - (0.8868 * PERIOD[0] / 20.0 / 0.91f64.sqrt()).to_degrees()).abs() < 0.01
    );
    assert!((figure("direct/x_cut/highest_sidelobe_db") + 13.19).abs() < 0.05);
    assert!(
        (figure("times_element/x_cut/highest_sidelobe_db") - figure("through_aperture/x_cut/highest_sidelobe_db"))
            .abs()
            < 0.05
    );
    assert!(
        (figure("through_aperture/beam_theta_deg") - 17.4).abs() < 0.1 && figure("difference_y/null_depth_db") < -80.0
    );
    let rows = folder.table("out/dynamic_pattern.csv");
    let top = rows.iter().find(|row| row["antenna_db"] == "0").unwrap();
    assert!((number(top, "u") - 0.3).abs() < 0.02);
    for row in rows.iter().filter(|row| !row["sum_db"].is_empty() && number(row, "sum_db") > -40.0) {
        assert!(
            (number(row, "sum_db") - number(row, "antenna_db")).abs() < 0.1
                && number(row, "lower_db") <= number(row, "upper_db")
        );
    }
}

#[test]
fn a_plan_has_the_samples_for_its_target_and_comes_back_both_ways() {
    let (folder, gains) = (Folder::new(), some_gains(30, 360.0));
    let places = lattice(&folder, 5, 6, true, "");
    folder.run("plan array.toml --method dynamic --target-deg 1 --error-deg 5 --error-db 0.5 --out plan");
    let needed = 30.0 * (25.0 + 5.625f64.powi(2) / 12.0 + (0.5f64 / 8.686).to_degrees().powi(2)) / 2.0;
    assert!((1.0..1.06).contains(&(folder.figure("plan", "/readings") / needed)));
    let directions: Vec<[f64; 2]> =
        folder.table("plan/plan.csv").iter().map(|row| [number(row, "u"), number(row, "v")]).collect();
    solve(&folder, &rows_of(&places, &directions, |n| gains[n]), "--method dynamic");
    assert!(worst_error(&folder.gains("out"), &gains) < 2e-5);
    let field =
        |row: &Row| (0..30).map(|n| gains[n] * turn(number(row, &format!("code_{n}")))).sum::<Complex64>() + 3.0;
    let rows: Vec<String> = folder
        .table("plan/codes.csv")
        .iter()
        .map(|row| format!("{},{},{}", row["step"], field(row).re, field(row).im))
        .collect();
    folder.write("plan/readings.csv", with_header("step,re,im", &rows));
    folder.run("solve array.toml plan/readings.csv --method dynamic --out out");
    assert!(worst_error(&folder.gains("out"), &gains) < 2e-5);
}

#[test]
fn a_time_series_gives_each_channel_and_its_shifter_error() {
    let (folder, gains) = (Folder::new(), some_gains(6, 360.0));
    folder.array(2, 3, "");
    let total: Complex64 = gains.iter().sum();
    let row = |(n, sample): (usize, usize)| {
        let (time_s, quarter) = (sample as f64 / 20_000.0, sample / 5 % 4);
        // Channel 4's quarter-turn bit is 10° long, which leaves an image of tan 5°.
        let field = total - gains[n]
            + gains[n] * polar(0.0, 90.0 * quarter as f64 + if n == 4 && quarter % 2 == 1 { 10.0 } else { 0.0 });
        format!("{n},{:.4},{},{}", 1e3 * time_s, field.re, field.im)
    };
    folder.write(
        "series.csv",
        with_header(
            "channel,time_ms,re,im",
            &(0..6).flat_map(|n| (3..70).map(move |sample| (n, sample))).map(row).collect::<Vec<_>>(),
        ),
    );
    folder.fails("solve array.toml series.csv --method harmonic", 2, "--cycle-hz");
    folder.run("solve array.toml series.csv --cycle-hz 1kHz --out out");
    let mut mean_gains = gains.clone();
    mean_gains[4] *= (1.0 + polar(0.0, 10.0)) / 2.0;
    assert!(worst_error(&folder.gains("out"), &mean_gains) < 2e-5);
    let images_dbc: Vec<f64> = folder.table("out/harmonics.csv").iter().map(|row| number(row, "image_dbc")).collect();
    assert!((images_dbc[4] - 20.0 * 5f64.to_radians().tan().log10()).abs() < 0.01 && images_dbc[0] < -100.0);
}

#[test]
fn two_distances_give_a_lopsided_element_pattern_that_an_array_file_can_use() {
    let folder = Folder::new();
    let places = lattice(&folder, 13, 15, false, "[probe]\nposition_mm = [0, 0, 100]\ncosine_exponent = 3");
    let element_db = |[u, _, w]: [f64; 3]| 15.0 * w.log10() + 2.0 * u;
    let row = |(n, distance_mm): (usize, f64)| {
        let range_mm = places[n][0].hypot(places[n][1]).hypot(distance_mm);
        let direction = [-places[n][0], -places[n][1], distance_mm].map(|part| part / range_mm);
        let own_db = if n == 40 { -70.0 * (distance_mm / 50.0).ln() } else { (n as f64).sin() };
        format!(
            "{n},{distance_mm},{}",
            own_db + element_db(direction) + 30.0 * direction[2].log10() - 20.0 * range_mm.log10()
        )
    };
    let rows: Vec<String> = (0..195).flat_map(|n| [(n, 30_000.0), (n, 100.0)]).map(row).collect();
    folder.write("levels.csv", with_header("channel,distance_mm,amplitude_db", &rows));
    folder.write("directions.csv", "theta_deg,phi_deg\n0,0\n40,0\n40,180\n30,75\n60,0\n");
    let text = folder.run("element-pattern array.toml levels.csv --directions directions.csv --out out");
    assert!(text.contains("channel 40 is dead") && text.contains("1 direction lies outside"), "{text}");
    let found = folder.table("out/element_pattern.csv");
    for row in &found[..4] {
        let (theta, phi) = (number(row, "theta_deg").to_radians(), number(row, "phi_deg").to_radians());
        assert!(
            (number(row, "amplitude_db") - element_db([theta.sin() * phi.cos(), 0.0, theta.cos()])).abs() < 0.03,
            "{row:?}"
        );
    }
    assert_eq!(found[4]["amplitude_db"], "");

    folder.write("wrong.csv", folder.read("levels.csv").replace(",30000,", ",20000,"));
    assert!(folder.run("element-pattern array.toml wrong.csv --out wrong").contains("a distance is wrong"));
    folder.run("element-pattern array.toml levels.csv --out out");
    lattice(&folder, 1, 2, false, "[element]\npattern_table = 'out/element_pattern.csv'");
    folder.write("directions.csv", "theta_deg,phi_deg\n20,0\n20,180\n70,0\n");
    folder.run("pattern array.toml --directions directions.csv --out pattern");
    let levels = folder.table("pattern/pattern.csv");
    assert!(
        (number(&levels[0], "amplitude_db") - number(&levels[1], "amplitude_db") - 4.0 * 20f64.to_radians().sin())
            .abs()
            < 0.03
    );
    assert_eq!(levels[2]["amplitude_db"], "");
}

#[test]
fn patterns_show_what_constants_and_quantisation_do() {
    let folder = Folder::new();
    folder.write("sim.toml", "dead = []");
    folder.run("calibrate arrays/demo.toml --bench sim:sim.toml --out demo");
    folder.run("pattern arrays/demo.toml --steer-deg 20,40 --out ideal");
    folder.run("pattern arrays/demo.toml --steer-deg 20,40 --channels demo/channels.csv --constants demo/constants.csv --probability 0.9 --out after");
    assert!((folder.figure("after", "/directivity_dbi") - folder.figure("ideal", "/directivity_dbi")).abs() < 0.05);
    assert!(
        folder.figure("after", "/before/directivity_dbi") < 12.0
            && (folder.figure("after", "/beam_phi_deg") - 40.0).abs() < 0.1
    );
    assert!(
        folder
            .table("after/pattern.csv")
            .iter()
            .all(|row| number(row, "envelope_db") > number(row, "amplitude_db") - 0.01
                && number(row, "before_db") < -5.0)
    );

    folder.write("coarse.toml", folder.read("arrays/modules-3600.toml").replace("phase_bits = 6", "phase_bits = 3"));
    folder.run("pattern coarse.toml --steer-deg 23,31 --quantise --uv-map 21 --out coarse");
    let eighth = std::f64::consts::PI / 8.0;
    assert!((folder.figure("coarse", "/loss_from_errors_db") + 20.0 * (eighth.sin() / eighth).log10()).abs() < 0.01);
    folder.run("pattern arrays/demo.toml --taper bayliss:25 --cut-deg 0 --out difference");
    assert!(folder.figure("difference", "/difference/null_depth_db") < -100.0);
    folder.fails("pattern arrays/demo.toml --taper taylor", 2, "must be given");
}

#[test]
fn a_long_scan_is_exact_for_fine_and_for_coarse_shifters() {
    let gains = some_gains(256, 360.0);
    for bits in [1, 2, 3, 6, 12] {
        let (folder, rig_gains) = (Folder::new(), gains.clone());
        folder.array(16, 16, "");
        folder.write("array.toml", folder.read("array.toml").replace("bits = 6", &format!("bits = {bits}")));
        let field = move |codes: &[f64], _: &serde_json::Value| {
            let step_deg = 360.0 / f64::from(1 << bits);
            rig_gains.iter().zip(codes).map(|(gain, code)| gain * polar(0.0, code * step_deg)).sum::<Complex64>() + 3.0
        };
        let hello = serde_json::json!({"reading": "complex", "channels": 256});
        let (bench, _) = serve_fields(256, hello, field, |_, _, right| Some(right.to_string()));
        folder.run(&format!("calibrate array.toml --bench {bench} --method dynamic --out out"));
        assert!(worst_error(&folder.gains("out"), &gains) < 2e-5, "{bits} bits");
    }
}

#[test]
fn a_long_scan_shows_long_steps_under_a_drifting_phase() {
    let (folder, gains) = (Folder::new(), some_gains(256, 360.0));
    folder.array(16, 16, "");
    let rig_gains = gains.clone();
    let field = move |codes: &[f64], request: &serde_json::Value| {
        let count = request["id"].as_u64().unwrap();
        let sum: Complex64 = rig_gains.iter().zip(codes).map(|(gain, code)| gain * turn(1.05 * code)).sum();
        sum * polar(0.0, 0.02 * count as f64) + Noise(count).complex() * 0.02
    };
    let hello = serde_json::json!({"reading": "complex", "channels": 256});
    let (bench, _) = serve_fields(256, hello, field, |_, _, right| Some(right.to_string()));
    let printed = folder.run(&format!("calibrate array.toml --bench {bench} --method dynamic --out out"));
    assert!(printed.contains("their steps are 5.0 % too long"), "{printed}");
    // Noise alone leaves 0.02 × √(2 / readings).
    assert!(rms_error(&folder.gains("out"), &gains) < 1e-3);
}

/// `states` are in decibels and degrees.
fn scan_with_few_states(states: &'static [(f64, f64)]) {
    let (folder, gains) = (Folder::new(), some_gains(256, 360.0));
    folder.array(16, 16, "shifter_table = 'states.csv'");
    folder.write("array.toml", folder.read("array.toml").replace("bits = 6", &format!("bits = {}", states.len() - 1)));
    let rows: Vec<String> = states.iter().enumerate().map(|(code, (db, deg))| format!("{code},{db},{deg}")).collect();
    folder.write("states.csv", with_header("phase_code,amplitude_db,phase_deg", &rows));
    let rig_gains = gains.clone();
    let field = move |codes: &[f64], request: &serde_json::Value| {
        let response = |code: f64| polar(states[code as usize].0, states[code as usize].1);
        let sum: Complex64 = rig_gains.iter().zip(codes).map(|(gain, &code)| gain * response(code)).sum();
        sum + Noise(request["id"].as_u64().unwrap()).complex() * 0.2
    };
    let hello = serde_json::json!({"reading": "complex", "channels": 256});
    let (bench, _) = serve_fields(256, hello, field, |_, _, right| Some(right.to_string()));
    folder.run(&format!("calibrate array.toml --bench {bench} --method dynamic --out out"));
    // Half of the squared error lies across the gain.
    let error_deg = rms_error(&folder.gains("out"), &gains).to_degrees() / 2f64.sqrt();
    let sigmas = error_deg / folder.figure("out", "/sigma_deg");
    assert!(error_deg < 0.5 && (0.75..1.25).contains(&sigmas), "{error_deg}°, {sigmas} sigmas");
    assert_eq!(folder.summary("out")["bench_effects"], serde_json::json!([]));
}

#[test]
fn a_long_scan_of_two_uneven_states_has_true_sigmas() {
    scan_with_few_states(&[(0.0, 20.0), (-2.0, 170.0)]);
}

#[test]
fn a_long_scan_of_three_states_has_true_sigmas() {
    scan_with_few_states(&[(0.0, 0.0), (0.0, 120.0), (0.0, 240.0)]);
}
