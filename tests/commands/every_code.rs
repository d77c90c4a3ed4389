//! `--states` from few readings, against direct sums.

use phasecal::Complex64;
use serde_json::json;

use crate::common::*;

const CHANNELS: usize = 64;
const CONTROL: &str = "attenuator_bits = 5\nattenuator_step_db = 0.5";

/// Each bit of each shifter and attenuator has its own error of loss and of phase.
struct Rig {
    gains: Vec<Complex64>,
    errors: Vec<[Complex64; 11]>,
}

impl Rig {
    fn new() -> Self {
        let mut noise = Noise(5);
        let sizes = [0.002, 0.003, 0.005, 0.01, 0.015, 0.025, 0.005, 0.005, 0.005, 0.01, 0.01];
        let errors = (0..CHANNELS).map(|_| sizes.map(|size| size * noise.complex())).collect();
        Self { gains: some_gains(CHANNELS, 360.0), errors }
    }

    /// Phase bit 0 of channel 3, phase bit 5 of channel 20 and attenuator bit 1 of channel 41 are stuck.
    fn response(&self, channel: usize, phase: usize, attenuator: usize) -> Complex64 {
        let (phase, attenuator) = match channel {
            3 => (phase & !1, attenuator),
            20 => (phase | 32, attenuator),
            41 => (phase, attenuator & !2),
            _ => (phase, attenuator),
        };
        let is_set = |bit: &usize| (phase | attenuator << 6) >> bit & 1 == 1;
        let error: Complex64 = (0..11).filter(is_set).map(|bit| self.errors[channel][bit]).sum();
        self.gains[channel] * turn(phase as f64) * polar(-0.5 * attenuator as f64, 0.0) * error.exp()
    }

    /// Reads a plan with 0.02 dB of noise, and solves it. Returns the count of readings.
    fn solve(&self, folder: &Folder, method: &str, options: &str) -> usize {
        folder.array(8, 8, CONTROL);
        folder.run(&format!("plan array.toml --method {method} --states {options} --out plan"));
        let mut noise = Noise(9);
        let reading = |row: &Row| {
            let code = |name: &str, channel: usize| number(row, &format!("{name}_{channel}")) as usize;
            let sum: Complex64 = (0..CHANNELS).map(|n| self.response(n, code("code", n), code("attenuator", n))).sum();
            let field = sum * (0.0023 * noise.complex()).exp();
            match method {
                "coded" => format!("{},{}", row["step"], 20.0 * field.norm().log10()),
                _ => format!("{},{},{}", row["step"], field.re, field.im),
            }
        };
        let rows: Vec<String> = folder.table("plan/plan.csv").iter().map(reading).collect();
        let header = if method == "coded" { "step,power_dbm" } else { "step,re,im" };
        folder.write("plan/readings.csv", with_header(header, &rows));
        folder.run("solve array.toml plan/readings.csv --out out");
        rows.len()
    }

    /// The rms phase error of the healthy channels' phase codes, in degrees and in their own sigmas.
    fn misses(&self, folder: &Folder) -> [f64; 2] {
        let mut rows = folder.table("out/states.csv");
        rows.retain(|row| row["attenuator_code"] == "0" && !["3", "20", "41"].contains(&&*row["channel"]));
        let ratio = |row: &Row| {
            let truth = self.response(number(row, "channel") as usize, number(row, "phase_code") as usize, 0);
            polar(number(row, "amplitude_db"), number(row, "phase_deg")) / truth
        };
        let common: Complex64 = rows.iter().map(ratio).sum();
        let miss_deg = |row: &Row| (ratio(row) / common).arg().to_degrees();
        let rms =
            |of: &dyn Fn(&Row) -> f64| (rows.iter().map(|row| of(row).powi(2)).sum::<f64>() / rows.len() as f64).sqrt();
        [rms(&miss_deg), rms(&|row| miss_deg(row) / number(row, "sigma_deg"))]
    }
}

#[test]
fn fewer_readings_than_unknowns_give_every_code_with_true_sigmas_and_name_stuck_bits() {
    for method in ["coded", "walsh"] {
        let (rig, folder) = (Rig::new(), Folder::new());
        assert!(rig.solve(&folder, method, "") < 24 * CHANNELS, "{method}");
        let stuck = [(3, "phase", 0), (20, "phase", 5), (41, "attenuator", 1)]
            .map(|(channel, part, bit)| json!({"channel": channel, "part": part, "bit": bit}));
        assert_eq!(folder.summary("out")["stuck_bits"], json!(stuck), "{method}");
        // Nominal codes would miss by 0.9°.
        let [miss_deg, sigmas] = rig.misses(&folder);
        assert!(miss_deg < 0.4 && (0.6..1.3).contains(&sigmas), "{method}: {miss_deg}°, {sigmas} sigmas");
    }
}

#[test]
fn more_readings_give_smaller_errors() {
    let (rig, [usual, ample]) = (Rig::new(), [Folder::new(), Folder::new()]);
    rig.solve(&usual, "coded", "");
    assert_eq!(rig.solve(&ample, "coded", "--readings 5000"), 5000);
    let ([usual_deg, _], [ample_deg, sigmas]) = (rig.misses(&usual), rig.misses(&ample));
    assert!(ample_deg < 0.6 * usual_deg && (0.6..1.3).contains(&sigmas), "{usual_deg}°, {ample_deg}°, {sigmas} sigmas");
}

#[test]
fn readings_of_other_states_are_refused_although_the_unknowns_could_fit_them() {
    let folder = Folder::new();
    folder.array(8, 8, CONTROL);
    folder.run("plan array.toml --method coded --states --out plan");
    let mut noise = Noise(1);
    let reading = |row: &Row| format!("{},{}", row["step"], 20.0 * noise.complex().norm().log10());
    let rows: Vec<String> = folder.table("plan/plan.csv").iter().map(reading).collect();
    folder.write("plan/readings.csv", with_header("step,power_dbm", &rows));
    assert_eq!(folder.try_run("solve array.toml plan/readings.csv --out out").0, 1);
    assert!(!folder.path("out/states.csv").exists());
}

#[test]
fn a_log_that_never_sets_a_bit_is_refused() {
    let (folder, gains, mut noise) = (Folder::new(), some_gains(4, 360.0), Noise(2));
    folder.array(1, 4, "");
    let row = |_| {
        let codes = [0; 4].map(|_| 2.0 * (32.0 * noise.uniform()).floor());
        let field: Complex64 = gains.iter().zip(codes).map(|(gain, code)| gain * turn(code)).sum();
        format!("{},{},{}", codes.map(|code| code.to_string()).join(","), field.re, field.im)
    };
    folder.write("log.csv", with_header("code_0,code_1,code_2,code_3,re,im", &(0..200).map(row).collect::<Vec<_>>()));
    folder.fails("solve array.toml log.csv --states --out out", 1, "phase bit 0 of channel 0");
}

#[test]
fn longer_runs_of_earlier_releases_resume_wherever_they_stopped() {
    for (version, array) in [("v1", "array"), ("v2", "states")] {
        let folder = Folder::new();
        folder.copy(&format!("tests/samples/{version}"), ".");
        let journal = folder.read("states.jsonl");
        for (out, end) in [("early", journal.len() / 5), ("late", journal.len() * 3 / 4), ("last", journal.len() - 100)]
        {
            let kept = &journal[..journal[..end].rfind('\n').unwrap() + 1];
            std::fs::create_dir(folder.path(out)).unwrap();
            folder.write(&format!("{out}/journal.jsonl"), kept);
            folder.run(&format!(
                "calibrate {array}.toml --bench sim:sim.toml --method coded --states --resume --out {out}"
            ));
            assert!(folder.read(&format!("{out}/journal.jsonl")).starts_with(kept), "{version} {out}");
            assert!(folder.figure(out, "/true_error/0/rms_deg") < 0.5, "{version} {out}");
            assert_eq!(folder.summary(out)["dead"], json!([5]), "{version} {out}");
        }
    }
}

#[test]
fn a_fine_bit_that_the_noise_could_hide_is_named_or_said_to_be_in_doubt() {
    let folder = Folder::new();
    folder.array(8, 8, CONTROL);
    let run = |noise_db: f64, options: &str| {
        let stuck = "stuck = [{ channel = 9, bit = 0, attenuator = true }]";
        folder.write("sim.toml", format!("noise_db = {noise_db}\ndead = []\n{stuck}"));
        folder.run(&format!("calibrate array.toml --bench sim:sim.toml --states {options} --restart --out out"));
        let summary = folder.summary("out");
        let is_named = summary["stuck_bits"] == json!([{"channel": 9, "part": "attenuator", "bit": 0}]);
        (is_named, summary["warnings"].to_string().contains("attenuator bit 0"))
    };
    assert_eq!(run(0.01, ""), (true, false));
    assert!(run(0.2, "").1);
    assert_eq!(run(0.1, "--readings 12000"), (true, false));
}

#[test]
fn a_bit_that_is_far_off_is_told_from_a_stuck_one() {
    let folder = Folder::new();
    folder.array(8, 8, "");
    folder.write("sim.toml", "bit_error_deg = 10");
    let printed = folder.run("calibrate array.toml --bench sim:sim.toml --states --out out");
    assert!(printed.contains("listed as stuck for a phase bit that still switches"), "{printed}");
    assert_eq!(folder.summary("out")["stuck_bits"], json!([]));
    assert!(folder.figure("out", "/true_error/0/aligned_rms_deg") < 3.0);
}
