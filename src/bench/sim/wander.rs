//! The receiver's gain and phase beyond their steady drift: a frequency offset, a random walk and jumps.

use super::{SimConfig, streams};
use crate::math::random::Random;
use crate::math::{Complex64, from_db_deg};

pub struct Wander {
    /// The readings over which the configuration's sizes are meant.
    period: f64,
    /// The readings whose steps are in the sums.
    clock: usize,
    gain_db: f64,
    phase_deg: f64,
    walk: Random,
    jumps: Random,
}

impl Wander {
    /// `None` if nothing wanders.
    pub fn new(config: &SimConfig, period: f64) -> Option<Self> {
        let sizes = [config.offset_deg_per_reading, config.walk_db, config.walk_deg, config.jumps];
        sizes.iter().any(|&size| size != 0.0).then(|| Self::at_start(config, period))
    }

    fn at_start(config: &SimConfig, period: f64) -> Self {
        let [walk, jumps] = [streams::WALK, streams::JUMPS].map(|stream| Random::new(config.seed, stream));
        Self { period, clock: 0, gain_db: 0.0, phase_deg: 0.0, walk, jumps }
    }

    /// A function of the clock alone: steps that were skipped are made up, so a resumed run repeats an unbroken one.
    pub fn factor(&mut self, config: &SimConfig, clock: usize) -> Complex64 {
        if clock < self.clock {
            *self = Self::at_start(config, self.period);
        }
        for _ in self.clock..clock {
            let step = self.walk.complex_normal() / self.period.sqrt();
            self.gain_db += config.walk_db * step.re;
            self.phase_deg += config.walk_deg * step.im;
            if self.jumps.uniform() < config.jumps / self.period {
                let jump = self.jumps.complex_normal();
                self.gain_db += config.jump_db * jump.re;
                self.phase_deg += config.jump_deg * jump.im;
            }
        }
        self.clock = clock;
        from_db_deg(self.gain_db.clamp(-60.0, 60.0), self.phase_deg + config.offset_deg_per_reading * clock as f64)
    }
}
