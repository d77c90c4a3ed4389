//! Runs the binary in a folder of its own, and reads what it wrote.

mod server;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use phasecal::Complex64;
pub use server::{serve, serve_fields};

pub const BINARY: &str = env!("CARGO_BIN_EXE_phasecal");

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn python() -> String {
    std::env::var("PYTHON").unwrap_or(if cfg!(windows) { "python" } else { "python3" }.into())
}

pub type Row = HashMap<String, String>;

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("{column} is {:?}", row[column]))
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// It starts with a copy of the example arrays.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.copy("arrays", "arrays");
        folder
    }

    pub fn copy(&self, from: &str, to: &str) {
        std::fs::create_dir_all(self.path(to)).unwrap();
        for file in
            std::fs::read_dir(repository(from)).unwrap().map(Result::unwrap).filter(|file| file.path().is_file())
        {
            std::fs::copy(file.path(), self.path(to).join(file.file_name())).unwrap();
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Writes array.toml, at 9.4 GHz with 6 bits. `more` follows the `[control]` keys.
    pub fn array(&self, rows: usize, columns: usize, more: &str) {
        let layout = format!("[layout]\nrows = {rows}\ncolumns = {columns}\ndx_mm = 16\ndy_mm = 15\n");
        self.write("array.toml", format!("frequencies_hz = [9.4e9]\n{layout}[control]\nphase_bits = 6\n{more}\n"));
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(shell_words::split(line).unwrap()).current_dir(self.0.path());
        command
    }

    /// Returns the exit status, stdout and stderr.
    pub fn try_run(&self, line: &str) -> (i32, String, String) {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!stderr.contains("panicked"), "{line}: {stderr}");
        (output.status.code().unwrap_or(-1), stdout, stderr)
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let (status, stdout, stderr) = self.try_run(line);
        assert_eq!(status, 0, "{line}: {stderr}{stdout}");
        stdout
    }

    #[track_caller]
    pub fn fails(&self, line: &str, expected_status: i32, cause: &str) {
        let (status, stdout, stderr) = self.try_run(line);
        assert!(
            status == expected_status && stderr.contains(cause),
            "{line}: status {status}, expected {cause:?} in: {stderr}{stdout}"
        );
    }

    /// Runs another program and returns its stdout. Where it is not installed the test is skipped, except under CI.
    pub fn tool(&self, program: &str, arguments: &[&str]) -> Option<String> {
        let Ok(output) = Command::new(program).args(arguments).current_dir(self.0.path()).output() else {
            assert!(std::env::var_os("CI").is_none(), "{program} is not installed");
            eprintln!("skipped: {program} is not installed");
            return None;
        };
        assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
        Some(String::from_utf8_lossy(&output.stdout).into_owned())
    }

    /// As for [`Self::tool`], a missing one fails only under CI.
    pub fn has_python_module(&self, name: &str) -> bool {
        let present = Command::new(python())
            .args(["-c", &format!("import {name}")])
            .output()
            .is_ok_and(|output| output.status.success());
        assert!(present || std::env::var_os("CI").is_none(), "the Python package {name} is not installed");
        present
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    pub fn summary(&self, out: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap()
    }

    pub fn figure(&self, out: &str, pointer: &str) -> f64 {
        let summary = self.summary(out);
        summary
            .pointer(pointer)
            .and_then(serde_json::Value::as_f64)
            .unwrap_or_else(|| panic!("no {pointer} in {summary}"))
    }

    pub fn gains(&self, out: &str) -> Vec<Complex64> {
        let gain = |row: &Row| polar(number(row, "amplitude_db"), number(row, "phase_deg"));
        self.table(&format!("{out}/channels.csv")).iter().map(gain).collect()
    }
}

pub fn polar(amplitude_db: f64, phase_deg: f64) -> Complex64 {
    Complex64::from_polar(10f64.powf(amplitude_db / 20.0), phase_deg.to_radians())
}

/// Unequal gains whose phases stay within `spread_deg` of each other.
pub fn some_gains(count: usize, spread_deg: f64) -> Vec<Complex64> {
    (0..count)
        .map(|n| polar(2.0 * (1.3 * n as f64).sin(), spread_deg * (0.37 * (n * n) as f64 + 0.11).fract()))
        .collect()
}

/// The response of a leading 6-bit shifter.
pub fn turn(code: f64) -> Complex64 {
    polar(0.0, 5.625 * code)
}

/// The differences once the best common factor is removed, relative to the rms of `truth`.
fn errors(found: &[Complex64], truth: &[Complex64]) -> Vec<f64> {
    assert_eq!(found.len(), truth.len());
    let energy = |values: &[Complex64]| values.iter().map(Complex64::norm_sqr).sum::<f64>();
    let factor = found.iter().zip(truth).map(|(found, truth)| found.conj() * truth).sum::<Complex64>() / energy(found);
    let size = (energy(truth) / truth.len() as f64).sqrt();
    found.iter().zip(truth).map(|(found, truth)| (found * factor - truth).norm() / size).collect()
}

pub fn worst_error(found: &[Complex64], truth: &[Complex64]) -> f64 {
    errors(found, truth).into_iter().max_by(f64::total_cmp).unwrap()
}

pub fn rms_error(found: &[Complex64], truth: &[Complex64]) -> f64 {
    (errors(found, truth).iter().map(|error| error * error).sum::<f64>() / truth.len() as f64).sqrt()
}

/// Rows of `channel,phase_code,power_dbm`, with the other channels at `rest_code`.
pub fn rev_rows(gains: &[Complex64], stray: Complex64, rest_code: f64, codes: &[u16]) -> Vec<String> {
    let total = gains.iter().sum::<Complex64>() * turn(rest_code) + stray;
    let row = |channel: usize, code: u16| {
        let field = total + gains[channel] * (turn(f64::from(code)) - turn(rest_code));
        format!("{channel},{code},{:.6}", 20.0 * field.norm().log10() - 50.0)
    };
    (0..gains.len()).flat_map(|channel| codes.iter().map(move |&code| row(channel, code))).collect()
}

pub fn with_header(header: &str, rows: &[String]) -> String {
    format!("{header}\n{}\n", rows.join("\n"))
}

/// SplitMix64, so that tests share no generator with the product.
#[derive(Default)]
pub struct Noise(pub u64);

impl Noise {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ mixed >> 31) >> 11) as f64 + 0.5) / 2f64.powi(53)
    }

    /// Each part has a variance of 1.
    pub fn complex(&mut self) -> Complex64 {
        Complex64::from_polar((-2.0 * self.uniform().ln()).sqrt(), std::f64::consts::TAU * self.uniform())
    }
}
