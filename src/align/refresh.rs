//! Brings factory gains up to date from a built-in pilot network: new gain = factory gain × new pilot / stored pilot.

use crate::array::{Channel, Gain, Gains, Status};

/// The pilot does not see the radiators, so a channel that was faulty at the factory stays unknown or faulty.
pub fn refreshed(factory: &Gains, stored: &Gains, pilot: &Gains) -> Gains {
    let channel = |n: usize| {
        let (factory, stored, pilot) = (&factory.channels[n], &stored.channels[n], &pilot.channels[n]);
        let status = match (factory.status.is_usable(), stored.status.is_usable(), pilot.status.is_usable()) {
            (true, true, true) => Status::Ok,
            (.., false) => pilot.status,
            (false, true, true) => factory.status,
            // It has come to life, and nothing ties its pilot to its radiated gain.
            (_, false, true) => Status::Unmeasured,
        };
        let gain = factory.gain.zip(stored.gain).zip(pilot.gain).filter(|_| stored.status.is_usable()).map(
            |((factory, stored), pilot)| {
                let value = factory.value * pilot.value / stored.value;
                let slopes = [pilot.value / stored.value, value / stored.value, factory.value / stored.value]
                    .map(|slope| slope.norm());
                let sigma = |part: fn(Gain) -> f64| {
                    [factory, stored, pilot]
                        .into_iter()
                        .zip(slopes)
                        .map(|(gain, slope)| (part(gain) * slope).powi(2))
                        .sum::<f64>()
                        .sqrt()
                };
                Gain {
                    value,
                    sigma_along: sigma(|gain| gain.sigma_along),
                    sigma_across: sigma(|gain| gain.sigma_across),
                }
            },
        );
        Channel { gain: gain.or(factory.gain.filter(|_| status == Status::Dead)), status, responses: None }
    };
    Gains {
        frequency_hz: factory.frequency_hz,
        channels: (0..factory.channels.len()).map(channel).collect(),
        codes: factory.codes.clone(),
    }
}
