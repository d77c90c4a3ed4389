//! `combine`, on rooms whose paths are summed directly.

use std::f64::consts::TAU;

use phasecal::Complex64;
use serde_json::json;

use crate::common::*;

type Point = [f64; 3];

const LIGHT_MM_PER_S: f64 = 299_792_458e3;

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt()
}

/// 0.8 m away at θ = 40°, φ = 120°.
const SCATTERER: Point = [-257.1, 445.3, 612.8];

/// An 8 by 8 array in a room.
#[derive(Clone)]
struct Room {
    gains: Vec<Complex64>,
    probe: Point,
    echo: f64,
    turn_deg: f64,
}

impl Room {
    fn new(probe: Point, echo: f64) -> Self {
        Self { gains: some_gains(64, 360.0), probe, echo, turn_deg: 0.0 }
    }

    fn path(&self, channel: usize, frequency_hz: f64) -> Complex64 {
        let place = Complex64::new(16.0 * ((channel % 8) as f64 - 3.5), 15.0 * ((channel / 8) as f64 - 3.5))
            * polar(0.0, self.turn_deg);
        let wave = |to: Point, further_mm: f64| {
            let range_mm = distance([place.re, place.im, 0.0], to);
            Complex64::from_polar(
                distance([0.0; 3], to) / range_mm,
                -TAU * frequency_hz / LIGHT_MM_PER_S * (range_mm + further_mm),
            )
        };
        wave(self.probe, 0.0) + self.echo * wave(SCATTERER, distance(SCATTERER, self.probe))
    }

    /// With the array file as it stands.
    fn measure(self, folder: &Folder, reading: &str, out: &str) {
        let field = move |codes: &[f64], request: &serde_json::Value| {
            let frequency_hz = request["frequency_hz"].as_f64().unwrap();
            let sum: Complex64 = (0..64).map(|n| self.gains[n] * turn(codes[n]) * self.path(n, frequency_hz)).sum();
            sum + 0.02 * Noise(request["id"].as_u64().unwrap() + self.probe[2].to_bits()).complex()
        };
        let (bench, _) = serve_fields(64, json!({"reading": reading}), field, |_, _, reply| Some(reply.to_string()));
        folder.run(&format!("calibrate array.toml --bench {bench} --out {out}"));
    }
}

fn on_axis(folder: &Folder, z_mm: f64) {
    folder.array(8, 8, &format!("[probe]\nposition_mm = [0, 0, {z_mm}]"));
}

#[track_caller]
fn near(folder: &Folder, pointer: &str, expected: f64, within: f64) {
    let found = folder.figure("all", pointer);
    assert!((found - expected).abs() < within, "{pointer} is {found}");
}

#[test]
fn distances_average_an_echo_down_and_show_it_and_the_probes_offset() {
    let (folder, gains) = (Folder::new(), some_gains(64, 360.0));
    for z_mm in [300.0, 365.0, 440.0, 545.0, 660.0, 800.0] {
        on_axis(&folder, z_mm);
        Room::new([4.0, -2.5, z_mm], 0.1).measure(&folder, "power", &z_mm.to_string());
    }
    folder.run("combine 300 365 440 545 660 800 --out all");
    let error = rms_error(&folder.gains("all"), &gains);
    assert!(error < 0.6 * rms_error(&folder.gains("545"), &gains), "{error}");
    assert!(error / 2f64.sqrt() < 2.0 * folder.figure("all", "/sigma_deg").to_radians());
    for (pointer, expected, within) in [
        ("/probe_offset_mm/0", 4.0, 0.7),
        ("/probe_offset_mm/1", -2.5, 0.7),
        ("/echo_level_db", -20.0, 1.5),
        ("/echoes/0/level_db", -20.0, 1.5),
        ("/echoes/0/theta_deg", 40.0, 2.0),
        ("/echoes/0/phi_deg", 120.0, 2.0),
    ] {
        near(&folder, pointer, expected, within);
    }
    assert_eq!(folder.summary("all")["echoes"].as_array().unwrap().len(), 1);
    assert!(folder.read("all/report.html").contains("Echoes by direction"));
}

#[test]
fn a_turned_array_shows_a_far_probes_direction() {
    let folder = Folder::new();
    folder.array(8, 8, "");
    let probe = [1.5f64.to_radians().sin() * 1e8, -0.8f64.to_radians().sin() * 1e8, 1e8];
    for turn_deg in [0.0, 90.0, 180.0] {
        Room { turn_deg, ..Room::new(probe, 0.0) }.measure(&folder, "complex", &turn_deg.to_string());
    }
    for line in ["0 180 --turned-deg 0,180", "0 90 --turned-deg 0,90"] {
        folder.run(&format!("combine {line} --out all"));
        near(&folder, "/probe_direction_deg/0", 1.5, 0.02);
        near(&folder, "/probe_direction_deg/1", -0.8, 0.02);
        assert!(worst_error(&folder.gains("all"), &some_gains(64, 360.0)) < 0.01);
    }
    assert!(folder.run("combine 0 180 --out all").contains("all runs state the same position"));
}

#[test]
fn a_gate_takes_an_echo_out_of_one_run_to_the_edges_of_the_band() {
    let folder = Folder::new();
    on_axis(&folder, 500.0);
    let band: Vec<String> = (0..21).map(|step| format!("{}e6", 9000 + 50 * step)).collect();
    folder.write("array.toml", folder.read("array.toml").replace("9.4e9", &band.join(",")));
    for reading in ["complex", "power"] {
        Room::new([0.0, 0.0, 500.0], 0.1).measure(&folder, reading, reading);
        folder.run(&format!("combine {reading} --gate-ns 1 --out all"));
        for (gated, raw) in folder.gains("all").chunks(64).zip(folder.gains(reading).chunks(64)) {
            let [gated, raw] = [gated, raw].map(|found| rms_error(found, &some_gains(64, 360.0)));
            assert!(gated < 0.01 && raw > 0.09, "{reading}: {gated}, {raw}");
        }
        let delay_ns = (800.0 + distance(SCATTERER, [0.0, 0.0, 500.0]) - 500.0) / LIGHT_MM_PER_S * 1e9;
        near(&folder, "/runs/0/echo_delay_ns", delay_ns, 0.25);
        near(&folder, "/echoes/0/theta_deg", 40.0, 2.0);
    }
    folder.fails("combine power --gate-ns 0.2 --out all", 2, "a gate of 0.50 to 5.00 ns");
}

#[test]
fn a_channel_that_changes_is_named_and_runs_that_do_not_belong_together_are_refused() {
    let folder = Folder::new();
    for (z_mm, out) in [(400.0, "a"), (500.0, "b"), (600.0, "c"), (700.0, "other")] {
        let mut room = Room::new([0.0, 0.0, z_mm], 0.02);
        room.gains[9] *= f64::from(out != "c");
        if out == "other" {
            room.gains.reverse();
        }
        on_axis(&folder, z_mm);
        room.measure(&folder, "complex", out);
    }
    assert!(folder.run("combine a b c --out all").contains("channel 9 differs between the runs"));
    assert!(number(&folder.table("all/channels.csv")[9], "sigma_db") > 2.0);
    folder.fails("combine a other --out all", 1, "more than echoes explain");
    assert!(!folder.path("all/constants.csv").exists());
    folder.fails("combine a a --out all", 2, "the same run");
    folder.fails("combine a --out all", 2, "at least two");
    folder.fails("combine a b --turned-deg 180 --out all", 2, "each of the 2 runs");
    folder.fails("combine a arrays --out all", 1, "no summary.json");
    folder.fails("combine a b --out a", 2, "another --out");

    // A folder from `solve` has no journal, and one from the first release no position in its summary.
    on_axis(&folder, 500.0);
    folder.run("solve array.toml b/journal.jsonl --out solved");
    let mut summary = folder.summary("a");
    summary.as_object_mut().unwrap().remove("probe_position_mm");
    folder.write("a/summary.json", summary.to_string());
    folder.run("combine solved a --out all");
    near(&folder, "/runs/1/probe_position_mm/2", 400.0, 1e-9);
}
