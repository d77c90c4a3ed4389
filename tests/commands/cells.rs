//! Two-state cells, sweeps of pairs, and sweeps of every code.

use std::sync::Mutex;

use crate::common::*;
use phasecal::Complex64;
use serde_json::{Value, json};

struct Surface {
    gains: Vec<Complex64>,
    direct: Complex64,
    /// The response of code 1.
    second: Complex64,
}

impl Surface {
    /// Sixteen cells, of which number 5 is dead.
    fn new(direct: f64) -> Self {
        let mut gains = some_gains(16, 360.0);
        gains[5] = 0.0.into();
        Self { gains, direct: direct * polar(0.0, 70.0), second: polar(0.0, 180.0) }
    }

    fn field(&self, is_set: impl Fn(usize) -> bool) -> Complex64 {
        let cells = self.gains.iter().enumerate().map(|(n, &gain)| if is_set(n) { gain * self.second } else { gain });
        cells.sum::<Complex64>() + self.direct
    }

    fn folder(&self) -> Folder {
        let folder = Folder::new();
        folder.array(4, 4, "");
        folder.write("array.toml", folder.read("array.toml").replace("phase_bits = 6", "phase_bits = 1"));
        folder
    }

    /// Powers in random states, as log.csv.
    fn logged(&self, readings: usize, sigma: f64) -> Folder {
        let (folder, mut noise) = (self.folder(), Noise(3));
        let row = |_| {
            let codes: Vec<bool> = (0..16).map(|_| noise.uniform() < 0.5).collect();
            let level_dbm = 20.0 * (self.field(|n| codes[n]) + sigma * noise.complex()).norm().log10();
            codes.iter().map(|&code| format!("{},", u8::from(code))).collect::<String>() + &format!("{level_dbm:.6}")
        };
        let header = (0..16).map(|n| format!("code_{n},")).collect::<String>() + "power_dbm";
        folder.write("log.csv", with_header(&header, &(0..readings).map(row).collect::<Vec<_>>()));
        folder
    }

    /// Against all 65,536 states.
    #[track_caller]
    fn assert_best(&self, folder: &Folder, within_db: f64) {
        let rows = folder.table("out/constants.csv");
        let found = self.field(|n| number(&rows[n], "phase_code") == 1.0).norm();
        let best = (0..1 << 16).map(|bits| self.field(|n| bits >> n & 1 == 1).norm()).fold(0.0, f64::max);
        assert!(20.0 * (best / found).log10() < within_db, "{found} against {best}");
    }
}

/// The rms of the phase errors in their sigmas, over the channels that are ok.
fn phase_errors_in_sigmas(folder: &Folder, truth: &[Complex64]) -> f64 {
    let (rows, found) = (folder.table("out/channels.csv"), folder.gains("out"));
    let live = || (0..truth.len()).filter(|&n| rows[n]["status"] == "ok");
    let common: Complex64 = live().map(|n| found[n].conj() * truth[n]).sum();
    let error = |n: usize| (found[n] * common / truth[n]).arg().to_degrees() / number(&rows[n], "sigma_deg");
    (live().map(|n| error(n).powi(2)).sum::<f64>() / live().count() as f64).sqrt()
}

#[test]
fn powers_give_the_best_state_whatever_the_direct_path_and_the_two_states() {
    for (direct, has_table) in [(0.0, false), (2.0, true), (32.0, false), (32.0, true)] {
        let second = if has_table { polar(-2.0, 140.0) } else { polar(0.0, 180.0) };
        let surface = Surface { second, ..Surface::new(direct) };
        let folder = surface.logged(256, 0.005);
        if has_table {
            folder.write("cell.csv", "phase_code,amplitude_db,phase_deg\n0,0,0\n1,-2,140\n");
            folder.write("array.toml", folder.read("array.toml") + "shifter_table = \"cell.csv\"\n");
        }
        folder.run("solve array.toml log.csv --out out");
        surface.assert_best(&folder, 0.02);
        assert_eq!(folder.summary("out")["dead"], json!([5]));
        let mirrored: Vec<Complex64> = surface.gains.iter().map(Complex64::conj).collect();
        let sigmas = phase_errors_in_sigmas(&folder, &surface.gains).min(phase_errors_in_sigmas(&folder, &mirrored));
        assert!((0.4..1.8).contains(&sigmas), "{direct}: {sigmas}");
    }
}

#[test]
fn gains_of_unknown_sense_say_so_and_steer_nothing() {
    let folder = Surface::new(8.0).logged(200, 0.01);
    let text = folder.run("solve array.toml log.csv --out out");
    for told in [text, folder.read("out/report.html"), folder.summary("out")["unknown"].to_string()] {
        assert!(told.contains("the sense of the phases"), "{told}");
    }
    for line in [
        "export array.toml out/channels.csv --format csv",
        "pattern array.toml --channels out/channels.csv",
        "diagnose array.toml out/channels.csv --baseline out/channels.csv",
    ] {
        let (status, _, error) = folder.try_run(&format!("{line} --out later"));
        assert!(status != 0 && error.contains("sense of their phases is unknown"), "{line}: {error}");
    }
}

#[test]
fn noise_that_hides_the_quadrature_leaves_the_best_state_and_no_gains() {
    let surface = Surface::new(32.0);
    let folder = surface.logged(200, 0.4);
    assert!(folder.run("solve array.toml log.csv --out out").contains("at right angles to the direct path"));
    surface.assert_best(&folder, 0.2);
    assert!(folder.table("out/channels.csv").iter().all(|row| row["status"] == "unmeasured"));
}

#[test]
fn powers_that_are_noise_or_too_few_are_refused() {
    Surface::new(32.0).logged(60, 0.01).fails("solve array.toml log.csv --out out", 1, "too few readings");
    let idle = Surface { gains: vec![0.0.into(); 16], ..Surface::new(32.0) };
    idle.logged(200, 0.1).fails("solve array.toml log.csv --out out", 1, "no two-state cells explain");
}

#[test]
fn a_live_run_survives_glitches_and_a_resumption_at_another_gain() {
    for reading in ["power", "complex"] {
        let (surface, bench) = (Surface::new(12.0), Mutex::new((0, Noise(1))));
        let field = move |codes: &[f64], _: &Value| {
            let (count, noise) = &mut *bench.lock().unwrap();
            *count += 1;
            let gain_db = if *count >= 70 { 3.0 } else { 0.0 } + if *count % 97 == 0 { 5.0 } else { 0.0 };
            (surface.field(|n| codes[n] == 1.0) + 0.01 * noise.complex()) * polar(gain_db, 0.0)
        };
        let answer = |count, _: &Value, reply: Value| (count != 70).then(|| reply.to_string());
        let (name, surface) = (serve_fields(16, json!({"reading": reading}), field, answer).0, Surface::new(12.0));
        let (folder, line) = (surface.folder(), format!("calibrate array.toml --bench {name} --verify --out out"));
        folder.fails(&line, 1, "--resume");
        assert!(folder.run(&format!("{line} --resume")).contains("as predicted"));
        surface.assert_best(&folder, 0.02);
        assert_eq!(folder.summary("out")["unknown"].is_null(), reading == "complex");
    }
}

#[test]
fn the_simulator_without_a_direct_path_is_solved() {
    let folder = Folder::new();
    assert!(folder.run("calibrate arrays/surface.toml --bench sim --verify --out out").contains("every fault found"));
    assert!((0.7..1.4).contains(&folder.figure("out", "/true_error/0/rms_sigmas")));
}

#[test]
fn a_plan_for_two_state_cells_is_solved() {
    let surface = Surface::new(10.0);
    let folder = surface.folder();
    folder.run("plan array.toml --method coded --out plan");
    let row = |row: &Row| {
        let field = surface.field(|n| number(row, &format!("code_{n}")) == 1.0);
        format!("{},{:.3}", row["step"], 20.0 * field.norm().log10())
    };
    let rows: Vec<String> = folder.table("plan/plan.csv").iter().map(row).collect();
    folder.write("plan/read.csv", with_header("step,power_dbm", &rows));
    folder.run("solve array.toml plan/read.csv --out out");
    surface.assert_best(&folder, 0.01);
}

/// Each pair is a reference and a swept channel.
fn swept_in_pairs(gains: &[Complex64], pairs: &[(usize, usize)], is_complex: bool) -> Folder {
    let (folder, mut noise, mut rows) = (Folder::new(), Noise(2), Vec::new());
    folder.array(1, gains.len(), "can_switch_off = true");
    for &(reference, channel) in pairs {
        for code in (0..if reference == channel { 1 } else { 64 }).step_by(8) {
            let swept = gains[channel] * turn(f64::from(code)) * f64::from(reference != channel);
            let field = gains[reference] + swept + 0.004 * noise.complex();
            let cells = if is_complex { format!("{},{}", field.re, field.im) } else { field.norm_sqr().to_string() };
            rows.push(format!("{reference},{channel},{code},{cells}"));
        }
    }
    let header = format!("reference,channel,phase_code,{}", if is_complex { "re,im" } else { "power_mw" });
    folder.write("pairs.csv", with_header(&header, &rows));
    folder
}

fn chain(channels: usize) -> Vec<(usize, usize)> {
    (1..channels).map(|n| (n - 1, n)).collect()
}

#[test]
fn any_connected_graph_of_pairs_gives_the_gains() {
    let gains = some_gains(12, 360.0);
    let alone = chain(12).into_iter().chain((0..12).map(|n| (n, n))).collect();
    let ring = chain(12).into_iter().chain([(11, 0)]).collect();
    let tree = (1..12).map(|n| if n % 3 == 0 { (n, n / 2) } else { (n / 2, n) }).collect();
    for (pairs, is_complex) in [(chain(12), false), (chain(12), true), (alone, false), (ring, false), (tree, false)] {
        let folder = swept_in_pairs(&gains, &pairs, is_complex);
        folder.run("solve array.toml pairs.csv --out out");
        assert!(worst_error(&folder.gains("out"), &gains) < 0.02, "{pairs:?}");
        assert!(phase_errors_in_sigmas(&folder, &gains) < 1.8, "{pairs:?}");
    }
}

#[test]
fn sigmas_grow_towards_the_ends_of_a_chain() {
    let folder = swept_in_pairs(&some_gains(24, 360.0), &chain(24), false);
    folder.run("solve array.toml pairs.csv --out out");
    let rows = folder.table("out/channels.csv");
    // Against its mean, a random walk has four times the variance at its ends that it has in the middle.
    let ratio = number(&rows[0], "sigma_deg") / number(&rows[12], "sigma_deg");
    assert!((1.6..2.4).contains(&ratio), "{ratio}");
}

#[test]
fn a_broken_chain_names_its_cause_and_a_ring_survives_a_dead_channel() {
    let (mut gains, line) = (some_gains(6, 360.0), "solve array.toml pairs.csv --out out");
    swept_in_pairs(&gains, &[(0, 1), (1, 2), (3, 4), (4, 5)], false).fails(line, 1, "No pair has a channel in two");
    gains[2] = 0.0.into();
    swept_in_pairs(&gains, &chain(6), false).fails(line, 1, "channel 2 looks dead");
    let folder = swept_in_pairs(&gains, &[chain(6), vec![(5, 0)]].concat(), false);
    folder.run(line);
    assert_eq!(folder.summary("out")["dead"], json!([2]));
    assert!(worst_error(&folder.gains("out"), &gains) < 0.02);
}

#[test]
fn sweeps_of_every_code_give_states_and_constants_from_them() {
    let gains = some_gains(4, 360.0);
    // Several steps' worth, so that constants from the nominal steps would be far off.
    let response = |n: usize, code: usize| {
        gains[n] * turn(code as f64) * polar(0.0, 14.0 * (turn(2.0 * code as f64) * polar(0.0, 100.0 * n as f64)).im)
    };
    for is_alone in [true, false] {
        let (folder, mut rows) = (Folder::new(), Vec::new());
        folder.array(1, 4, "");
        for (n, code) in (0..4).flat_map(|n| (0..64).map(move |code| (n, code))) {
            let others: Complex64 = (0..4).filter(|&m| m != n && !is_alone).map(|m| response(m, 0)).sum();
            let field = response(n, code) + others;
            rows.push(format!("{n},{code},{},{}", field.re, field.im));
        }
        folder.write("sweeps.csv", with_header("channel,phase_code,re,im", &rows));
        assert!(folder.run("solve array.toml sweeps.csv --out plain").contains("`solve --states` would"));
        folder.run("solve array.toml sweeps.csv --states --out out");
        let states = folder.table("out/states.csv");
        let found: Vec<_> =
            states.iter().map(|row| polar(number(row, "amplitude_db"), number(row, "phase_deg"))).collect();
        assert!(worst_error(&found, &(0..256).map(|row| response(row / 64, row % 64)).collect::<Vec<_>>()) < 0.01);
        let constants = folder.table("out/constants.csv");
        let loaded: Vec<_> = (0..4).map(|n| response(n, number(&constants[n], "phase_code") as usize)).collect();
        assert!(loaded.iter().all(|field| (field / loaded[0]).arg().to_degrees().abs() < 5.0));

        folder.write("some.csv", with_header("channel,phase_code,re,im", &rows[1..]));
        folder.fails("solve array.toml some.csv --states --out some", 1, "channel 0 was not read at all 64");
    }
}

#[test]
fn a_large_surface_follows_walsh_blocks_and_its_sigmas_hold() {
    const CELLS: usize = 256;
    for direct in [0.0, 32.0, 100.0] {
        let surface = Surface { gains: some_gains(CELLS, 360.0), ..Surface::new(direct) };
        let (folder, mut noise) = (Folder::new(), Noise(4));
        folder.array(16, 16, "");
        folder.write("array.toml", folder.read("array.toml").replace("phase_bits = 6", "phase_bits = 1"));
        folder.run("plan array.toml --out plan");
        assert!(folder.read("plan/plan.json").contains("blocks"));
        let reading = |row: &Row| {
            let field = surface.field(|n| row[&format!("code_{n}")] == "1") + 0.05 * noise.complex();
            format!("{},{}", row["step"], 20.0 * field.norm().log10())
        };
        let rows: Vec<String> = folder.table("plan/plan.csv").iter().map(reading).collect();
        folder.write("plan/readings.csv", with_header("step,power_dbm", &rows));
        folder.run("solve array.toml plan/readings.csv --out out");
        let mirrored: Vec<Complex64> = surface.gains.iter().map(Complex64::conj).collect();
        let sigmas = phase_errors_in_sigmas(&folder, &surface.gains).min(phase_errors_in_sigmas(&folder, &mirrored));
        assert!((0.8..1.2).contains(&sigmas), "{direct}: {sigmas}");
    }
}

#[test]
fn a_plan_of_sweeps_over_two_states_asks_for_complex_readings() {
    let told = Surface::new(0.0).folder().run("plan array.toml --method rev --out plan");
    assert!(told.contains("add re and im") && !told.contains("power_dbm"), "{told}");
}
