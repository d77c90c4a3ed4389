//! A bench with vices, as a direct sum that shares no code with the product.

use std::sync::Mutex;

use phasecal::Complex64;
use serde_json::{Value, json};

use crate::common::*;

pub const SIDE: usize = 6;
pub const CHANNELS: usize = SIDE * SIDE;

#[derive(Clone, Copy, Default)]
pub struct Codes {
    pub phase: f64,
    pub attenuator: f64,
    pub is_off: bool,
}

/// The reading, given the true fields so far and the earlier readings, both with the latest first.
pub type Receiver = fn(&[Complex64], &[Complex64]) -> Complex64;

/// Each is a bench without that vice unless it is replaced.
#[derive(Clone, Copy)]
pub struct Rig {
    /// A factor on a channel's nominal response, given the channel, all codes, and the count of readings.
    pub channel: fn(usize, &[Codes], f64) -> Complex64,
    /// What a channel passes when it is off.
    pub leak: f64,
    pub receiver: Receiver,
    /// Whether a write is lost, given the count of readings, the channel, its new codes, and a number drawn from 0 to 1.
    pub loses: fn(usize, usize, Codes, f64) -> bool,
}

pub const SOUND: Rig =
    Rig { channel: |_, _, _| polar(0.0, 0.0), leak: 0.0, receiver: |fields, _| fields[0], loses: |_, _, _, _| false };

pub fn gains() -> Vec<Complex64> {
    some_gains(CHANNELS, 360.0)
}

impl Rig {
    pub fn field(&self, channel: usize, codes: &[Codes], count: f64) -> Complex64 {
        let own = codes[channel];
        let passed =
            if own.is_off { polar(0.0, 77.0 * (channel * channel) as f64) * self.leak } else { polar(0.0, 0.0) };
        turn(own.phase) * polar(-0.5 * own.attenuator, 0.0) * passed * (self.channel)(channel, codes, count)
    }

    pub fn serve(self, reading: &str) -> String {
        let (gains, memory) = (gains(), Mutex::new(([Codes::default(); CHANNELS], Vec::new(), Vec::new(), Noise(3))));
        let field = move |_: &[f64], request: &Value| {
            let (codes, fields, readings, noise) = &mut *memory.lock().unwrap();
            for (place, channel) in request["channel"].as_array().unwrap().iter().enumerate() {
                let (channel, number) =
                    (channel.as_u64().unwrap() as usize, |key: &str| request[key][place].as_f64().unwrap());
                let is_off = request["enabled"][place] == false;
                let written = Codes { phase: number("phase"), attenuator: number("attenuator"), is_off };
                if !(self.loses)(fields.len(), channel, written, noise.uniform()) {
                    codes[channel] = written;
                }
            }
            let sum: Complex64 = (0..CHANNELS).map(|n| gains[n] * self.field(n, codes, fields.len() as f64)).sum();
            fields.insert(0, sum + 0.01 * noise.complex());
            readings.insert(0, (self.receiver)(fields, readings));
            readings[0] * 0.003
        };
        serve_fields(CHANNELS, json!({"reading": reading}), field, |_, _, reply| Some(reply.to_string())).0
    }

    /// With array.toml in it.
    pub fn folder() -> Folder {
        let folder = Folder::new();
        folder.array(SIDE, SIDE, "attenuator_bits = 4\nattenuator_step_db = 0.5\ncan_switch_off = true");
        folder.write(
            "array.toml",
            folder.read("array.toml").replace("[control]", "module_rows = 2\nmodule_columns = 2\n[control]"),
        );
        folder
    }

    /// `how` is the kind of reading and then the method with its options. The results are in `out`.
    pub fn calibrate(self, how: &str) -> Folder {
        let (folder, (reading, method)) = (Self::folder(), how.split_once(' ').unwrap());
        folder.run(&format!("calibrate array.toml --bench {} --method {method} --out out", self.serve(reading)));
        folder
    }

    /// The rms phase error of the array with a table of constants loaded.
    pub fn loaded_deg(&self, rows: &[Row]) -> f64 {
        let of_row = |row: &Row| Codes {
            phase: number(row, "phase_code"),
            attenuator: number(row, "attenuator_code"),
            is_off: false,
        };
        let (codes, gains): (Vec<Codes>, _) = (rows.iter().map(of_row).collect(), gains());
        let fields: Vec<Complex64> = (0..CHANNELS).map(|n| gains[n] * self.field(n, &codes, 0.0)).collect();
        let total: Complex64 = fields.iter().sum();
        (fields.iter().map(|field| (field / total).arg().to_degrees().powi(2)).sum::<f64>() / CHANNELS as f64).sqrt()
    }
}

pub fn kinds(folder: &Folder, out: &str) -> Vec<String> {
    let effects = folder.summary(out)["bench_effects"].as_array().unwrap().clone();
    effects.iter().map(|effect| effect["kind"].as_str().unwrap().to_owned()).collect()
}

/// The rms phase error of the gains in `out`, in degrees and in their sigmas.
pub fn phase_errors(folder: &Folder, truth: &[Complex64]) -> [f64; 2] {
    let ratios: Vec<Complex64> = folder.gains("out").iter().zip(truth).map(|(found, truth)| found / truth).collect();
    let (common, rows) = (ratios.iter().sum::<Complex64>(), folder.table("out/channels.csv"));
    let rms = |scale: &dyn Fn(&Row) -> f64| {
        let squares =
            ratios.iter().zip(&rows).map(|(ratio, row)| ((ratio / common).arg().to_degrees() / scale(row)).powi(2));
        (squares.sum::<f64>() / truth.len() as f64).sqrt()
    };
    [rms(&|_| 1.0), rms(&|row| number(row, "sigma_deg"))]
}
