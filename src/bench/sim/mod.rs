//! A seeded, imperfect array and receiver.

mod config;
mod hardware;
mod reflection;
mod truth;

pub use config::SimConfig;
pub use truth::TrueError;

use self::hardware::Hardware;
use super::{Bench, SignalPath};
use crate::array::{ArrayModel, Reading, ReadingKind, Setting, Shifter};
use crate::error::{Error, Result};
use crate::math::random::Random;
use crate::math::{Complex64, DB_PER_NEPER, ZERO, from_db_deg};

pub struct Simulator {
    array: ArrayModel,
    config: SimConfig,
    kind: ReadingKind,
    hardware: Hardware,
    shifters: Vec<Shifter>,
    /// By frequency, then channel: the gain as the receiver sees it.
    seen: Vec<Vec<Complex64>>,
    /// By frequency, then channel: the last two settings and their fields, since blocks switch between two.
    fields: Vec<Vec<[(Setting, Complex64); 2]>>,
    /// Each module's channels and its drift in radians; empty if nothing drifts.
    wander: Vec<(Vec<usize>, f64)>,
    /// Present if the receiver listens to the reflected signal.
    aperture: Option<reflection::Aperture>,
    /// The simulator's clock.
    pub readings_taken: usize,
}

impl Simulator {
    /// `kind` applies unless the configuration fixes it.
    pub fn new(array: &ArrayModel, config: SimConfig, kind: ReadingKind, path: SignalPath) -> Result<Self> {
        let (hardware, array) = (Hardware::new(array, &config, path), &path.view_of(array.clone()));
        let seen = |(gains, &frequency_hz): (&Vec<Complex64>, &f64)| {
            Ok(gains.iter().zip(array.paths(frequency_hz)?).map(|(gain, path)| gain * path).collect())
        };
        let mut random = Random::new(config.seed, 1 << 41);
        let drifting = array.modules().into_values().filter(|_| config.module_drift_deg > 0.0);
        Ok(Self {
            kind: config.reading.unwrap_or(kind),
            shifters: (0..array.frequencies_hz.len()).map(|frequency| array.control.shifter(frequency)).collect(),
            seen: hardware.gains.iter().zip(&array.frequencies_hz).map(seen).collect::<Result<_>>()?,
            fields: vec![vec![[(Setting::OFF, ZERO); 2]; array.len()]; array.frequencies_hz.len()],
            wander: drifting
                .map(|channels| (channels, config.module_drift_deg.to_radians() * random.normal()))
                .collect(),
            array: array.clone(),
            readings_taken: 0,
            aperture: (path == SignalPath::Reflected).then(|| reflection::Aperture::new(array, &config, &hardware)),
            hardware,
            config,
        })
    }

    pub fn config(&self) -> &SimConfig {
        &self.config
    }

    fn field(&mut self, settings: &[Setting], frequency: usize, time: f64) -> Complex64 {
        let fields = &mut self.fields[frequency];
        let place = |held: &[(Setting, Complex64); 2], setting: Setting| usize::from(held[0].0 != setting);
        let mut total = ZERO;
        for (channel, (held, &setting)) in fields.iter_mut().zip(settings).enumerate() {
            if held[place(held, setting)].0 != setting {
                let response = self.hardware.switches[channel].response(&self.shifters[frequency], setting);
                *held = [(setting, self.seen[frequency][channel] * response), held[0]];
            }
            total += held[place(held, setting)].1;
        }
        if let Some(aperture) = &self.aperture {
            return aperture.reflect(frequency, |n| fields[n][place(&fields[n], settings[n])].1);
        }
        for (channels, drift_rad) in &self.wander {
            let module: Complex64 = channels.iter().map(|&n| fields[n][place(&fields[n], settings[n])].1).sum();
            total += module * (Complex64::cis(drift_rad * time) - 1.0);
        }
        total
    }

    fn read(&mut self, settings: &[Setting], frequency: usize) -> Reading {
        let time = self.readings_taken as f64 / (8 * self.array.len() * self.seen.len()) as f64;
        // The noise depends on the clock alone, so that a resumed run repeats an unbroken one.
        let mut random = Random::new(self.config.seed, (1 << 42) + self.readings_taken as u64);
        self.readings_taken += 1;
        let field = self.field(settings, frequency, time);
        let config = &self.config;
        let field = field
            + Complex64::new(config.stray[0], config.stray[1])
            + random.complex_normal() * config.noise_floor / 2f64.sqrt();
        let noise_db = random.complex_normal() * config.noise_db;
        let glitch_db = if random.uniform() < config.glitches { 3.0 + 7.0 * random.uniform() } else { 0.0 };
        let level_db = config.channel_dbm + (config.drift_db * time).clamp(-60.0, 60.0) + noise_db.re + glitch_db;
        let field = field * from_db_deg(level_db, config.drift_deg * time + (noise_db.im / DB_PER_NEPER).to_degrees());
        if self.kind == ReadingKind::Power { Reading::PowerMw(field.norm_sqr()) } else { Reading::Complex(field) }
    }
}

impl Bench for Simulator {
    fn reading_kind(&self) -> ReadingKind {
        self.kind
    }

    fn identity(&self) -> Option<String> {
        Some(format!("the simulator, with seed {}", self.config.seed))
    }

    fn sweeps(&self) -> bool {
        self.config.sweep
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let read = |&frequency_hz: &f64| match self.array.frequency_index(frequency_hz) {
            Some(frequency) => Ok(self.read(settings, frequency)),
            None => Err(Error::Bench(format!("{frequency_hz} Hz is not a frequency of the simulated array"))),
        };
        frequencies_hz.iter().map(read).collect()
    }
}
