//! A seeded, imperfect array and receiver.

mod config;
mod controller;
mod coupling;
mod hardware;
mod interaction;
mod receiver;
mod reflection;
pub mod samples;
mod steps;
mod streams;
#[cfg(test)]
mod tests;
mod truth;
mod wander;
mod warm_up;

pub use config::SimConfig;
pub use truth::TrueError;

use self::controller::Controller;
use self::hardware::{Hardware, Switches};
use self::interaction::Interaction;
use self::receiver::Receiver;
use self::wander::Wander;
use self::warm_up::WarmUp;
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
    /// By frequency: what the shifters really have in common.
    shifters: Vec<Shifter>,
    /// By frequency, then channel: the gain as the receiver sees it.
    seen: Vec<Vec<Complex64>>,
    /// By frequency, then channel: the last two settings and their fields, since blocks switch between two.
    fields: Vec<Vec<[(Setting, Complex64); 2]>>,
    /// Each module's channels and its drift in radians; empty if nothing drifts.
    module_drifts: Vec<(Vec<usize>, f64)>,
    warm_up: Option<WarmUp>,
    interaction: Option<Interaction>,
    controller: Controller,
    wander: Option<Wander>,
    /// By frequency.
    receivers: Vec<Receiver>,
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
            let paths = array.lines_of_sight(frequency_hz)?;
            Ok(gains.iter().zip(paths).map(|(gain, path)| gain * path.unwrap_or(ZERO)).collect())
        };
        let mut random = Random::new(config.seed, streams::MODULE_DRIFT);
        let drifting = array.modules().into_values().filter(|_| config.module_drift_deg > 0.0);
        let frequencies = array.frequencies_hz.len();
        let shifters: Vec<Shifter> =
            (0..frequencies).map(|frequency| steps::real_shifter(&array.control, &config, frequency)).collect();
        let seen: Vec<Vec<Complex64>> =
            hardware.gains.iter().zip(&array.frequencies_hz).map(seen).collect::<Result<_>>()?;
        let all_off = |(seen, shifter): (&Vec<Complex64>, &Shifter)| {
            let off = |(gain, switches): (&Complex64, &Switches)| {
                let field = config.off_leak_db.map_or(ZERO, |_| gain * switches.response(shifter, Setting::OFF));
                [(Setting::OFF, field); 2]
            };
            seen.iter().zip(&hardware.switches).map(off).collect()
        };
        Ok(Self {
            kind: config.reading.unwrap_or(kind),
            fields: seen.iter().zip(&shifters).map(all_off).collect(),
            shifters,
            seen,
            module_drifts: drifting
                .map(|channels| (channels, config.module_drift_deg.to_radians() * random.normal()))
                .collect(),
            warm_up: WarmUp::new(array, &config),
            interaction: path.is_radiated().then(|| Interaction::new(array, &config)).flatten(),
            controller: Controller::default(),
            wander: Wander::new(&config, drift_period(array)),
            receivers: vec![Receiver::default(); frequencies],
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

    /// What warm-up and the neighbours do to each channel now; `None` if there is neither.
    fn factors(&self, settings: &[Setting], frequency: usize) -> Option<Vec<Complex64>> {
        let warm_up = self.warm_up.as_ref().map(|warm_up| warm_up.at(self.readings_taken));
        let interaction = self.interaction.as_ref().map(|all| all.at(frequency, &self.shifters[frequency], settings));
        warm_up.into_iter().chain(interaction).reduce(times)
    }

    fn field(&mut self, settings: &[Setting], frequency: usize, time: f64) -> Complex64 {
        let factors = self.factors(settings, frequency);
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
        let through = |n: usize| {
            let field = fields[n][place(&fields[n], settings[n])].1;
            factors.as_ref().map_or(field, |factors| field * factors[n])
        };
        if let Some(aperture) = &mut self.aperture {
            return aperture.reflect(frequency, through);
        }
        if factors.is_some() {
            total = (0..fields.len()).map(through).sum();
        }
        for (channels, drift_rad) in &self.module_drifts {
            let module: Complex64 = channels.iter().map(|&n| through(n)).sum();
            total += module * (Complex64::cis(drift_rad * time) - 1.0);
        }
        total
    }

    fn read(&mut self, settings: &[Setting], frequency: usize) -> Reading {
        let clock = self.readings_taken;
        let time = clock as f64 / drift_period(&self.array);
        // The noise depends on the clock alone, so that a resumed run repeats an unbroken one.
        let mut random = Random::new(self.config.seed, streams::NOISE + clock as u64);
        let field = self.field(settings, frequency, time);
        self.readings_taken += 1;
        let config = &self.config;
        let field = field
            + Complex64::new(config.stray[0], config.stray[1])
            + random.complex_normal() * config.noise_floor / 2f64.sqrt();
        let field = receiver::compress(config, field);
        let noise_db = random.complex_normal() * config.noise_db;
        let glitch_db = if random.uniform() < config.glitches { 3.0 + 7.0 * random.uniform() } else { 0.0 };
        let level_db = config.channel_dbm + (config.drift_db * time).clamp(-60.0, 60.0) + noise_db.re + glitch_db;
        let field = field * from_db_deg(level_db, config.drift_deg * time + (noise_db.im / DB_PER_NEPER).to_degrees());
        let field = self.wander.as_mut().map_or(field, |wander| field * wander.factor(config, clock));
        self.receivers[frequency].read(config, self.kind, field)
    }
}

/// The readings over which drifts and walks are stated: eight a channel at each frequency.
fn drift_period(array: &ArrayModel) -> f64 {
    (8 * array.len() * array.frequencies_hz.len()) as f64
}

fn times(mut values: Vec<Complex64>, factors: Vec<Complex64>) -> Vec<Complex64> {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    values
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
        let held = self.controller.write(&self.config, settings, self.readings_taken);
        let settings = held.as_deref().unwrap_or(settings);
        let read = |&frequency_hz: &f64| match self.array.frequency_index(frequency_hz) {
            Some(frequency) => Ok(self.read(settings, frequency)),
            None => Err(Error::Bench(format!("{frequency_hz} Hz is not a frequency of the simulated array"))),
        };
        frequencies_hz.iter().map(read).collect()
    }
}
