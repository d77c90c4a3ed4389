//! A controller that loses writes. Only changes are sent, so a loss lasts until the channel is changed again.

use super::{SimConfig, streams};
use crate::array::Setting;
use crate::math::random::Random;

#[derive(Default)]
pub struct Controller {
    told: Vec<Setting>,
    held: Vec<Setting>,
}

impl Controller {
    /// What the channels hold after the request; `None` if this controller loses nothing.
    pub fn write(&mut self, config: &SimConfig, settings: &[Setting], clock: usize) -> Option<Vec<Setting>> {
        if config.lost_writes == 0.0 && config.lost_requests == 0.0 {
            return None;
        }
        // The first request always arrives, after a resume too.
        if self.told.is_empty() {
            (self.told, self.held) = (settings.to_vec(), settings.to_vec());
        }
        let draws = |stream: u64| Random::new(config.seed, stream + clock as u64);
        let arrives = draws(streams::LOST_REQUESTS).uniform() >= config.lost_requests;
        let mut random = draws(streams::LOST_WRITES);
        for ((told, held), &setting) in self.told.iter_mut().zip(&mut self.held).zip(settings) {
            if *told != setting && arrives && random.uniform() >= config.lost_writes {
                *held = setting;
            }
            *told = setting;
        }
        Some(self.held.clone())
    }
}
