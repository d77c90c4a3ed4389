//! What a calibration finds out about each channel.

use super::{ArrayModel, Setting, Shifter};
use crate::math::{Complex64, DB_PER_NEPER, Length, ONE, ZERO};

/// Noise alone takes a complex value this many sigmas from zero three times in 10,000.
pub const SIGNIFICANT_SIGMAS: f64 = 4.0;
/// Of its expected amplitude: by default a channel with less is dead, and one with more than the second is healthy.
pub const DEAD_SHARE: f64 = 0.1;
pub const HEALTHY_SHARE: f64 = 0.5;

/// A complex gain with one standard deviation of its error, along it and across it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    pub value: Complex64,
    pub sigma_along: f64,
    pub sigma_across: f64,
}

impl Gain {
    /// With the same error in every direction.
    pub fn new(value: Complex64, sigma: f64) -> Self {
        Self { value, sigma_along: sigma, sigma_across: sigma }
    }

    pub fn times(self, factor: Complex64) -> Self {
        let size = factor.length();
        Self {
            value: self.value * factor,
            sigma_along: self.sigma_along * size,
            sigma_across: self.sigma_across * size,
        }
    }

    /// The mean weighted by inverse variances, with its error.
    pub fn mean(gains: &[Self]) -> Option<Self> {
        if let [] | [_] = gains {
            return gains.first().copied();
        }
        let weight = |gain: &Self| 1.0 / gain.variance().max(1e-300);
        let total: f64 = gains.iter().map(weight).sum();
        let sigma = |part: fn(&Self) -> f64| {
            gains.iter().map(|gain| (weight(gain) / total * part(gain)).powi(2)).sum::<f64>().sqrt()
        };
        let value = gains.iter().map(|gain| gain.value * (weight(gain) / total)).sum();
        Some(Self { value, sigma_along: sigma(|gain| gain.sigma_along), sigma_across: sigma(|gain| gain.sigma_across) })
    }

    /// With a further independent error in every direction.
    pub fn blurred(self, sigma: f64) -> Self {
        let with = |own: f64| (own * own + sigma * sigma).sqrt();
        Self { sigma_along: with(self.sigma_along), sigma_across: with(self.sigma_across), ..self }
    }

    pub fn widened(self, factor: f64) -> Self {
        Self { sigma_along: self.sigma_along * factor, sigma_across: self.sigma_across * factor, ..self }
    }

    /// Of the real or the imaginary part, on average.
    pub fn variance(self) -> f64 {
        (self.sigma_along.powi(2) + self.sigma_across.powi(2)) / 2.0
    }

    /// Whether it can be told from zero. Doubt about which of two amplitudes is right does not make it zero.
    pub fn is_significant(self) -> bool {
        self.value.length() > SIGNIFICANT_SIGMAS * self.sigma_along.min(self.sigma_across)
    }

    /// Whether it can be told neither from zero nor from the amplitude of a `typical` channel that is still healthy.
    pub fn is_lost_in_noise(self, typical: f64) -> bool {
        !self.is_significant() && self.value.length() + 3.0 * self.sigma_along > HEALTHY_SHARE * typical
    }

    /// At most 100 dB.
    pub fn sigma_db(self) -> f64 {
        (DB_PER_NEPER * self.sigma_along / self.value.length()).min(100.0)
    }

    /// At most that of a phase spread evenly over the turn.
    pub fn sigma_deg(self) -> f64 {
        (self.sigma_across / self.value.length()).to_degrees().min(360.0 / 12f64.sqrt())
    }
}

/// The condition of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Nothing wrong was found.
    Ok,
    /// Well under its expected amplitude, but alive.
    Weak,
    /// Under a tenth of its expected amplitude, or not to be told from zero.
    Dead,
    /// It radiates but does not follow its codes.
    Stuck,
    /// Its phase is off although the array should be aligned.
    Misphased,
    /// The readings say nothing of it.
    Unmeasured,
}

impl Status {
    pub(crate) const ALL: [Self; 6] =
        [Self::Ok, Self::Weak, Self::Dead, Self::Stuck, Self::Misphased, Self::Unmeasured];

    /// The word that channels.csv uses.
    pub fn name(self) -> &'static str {
        ["ok", "weak", "dead", "stuck", "misphased", "unmeasured"][self as usize]
    }

    /// Whether the channel radiates and follows its codes.
    pub(crate) fn is_usable(self) -> bool {
        matches!(self, Self::Ok | Self::Weak | Self::Misphased)
    }
}

/// One channel's result at one frequency.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    pub(crate) gain: Option<Gain>,
    pub(crate) status: Status,
    pub(crate) responses: Option<Box<Responses>>,
}

impl Channel {
    /// The complex gain, relative to one factor common to all channels; `None` if unmeasured.
    pub fn gain(&self) -> Option<Complex64> {
        self.gain.map(|gain| gain.value)
    }

    /// One standard deviation of the amplitude.
    pub fn sigma_db(&self) -> Option<f64> {
        self.gain.map(Gain::sigma_db)
    }

    /// One standard deviation of the phase.
    pub fn sigma_deg(&self) -> Option<f64> {
        self.gain.map(Gain::sigma_deg)
    }

    /// The channel's condition.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The gain, or zero if unmeasured.
    pub(crate) fn value(&self) -> Complex64 {
        self.gain().unwrap_or(ZERO)
    }

    /// The channel's field at a setting: from the measured responses if there are any.
    #[inline]
    pub(crate) fn field(&self, shifter: &Shifter, setting: Setting) -> Complex64 {
        self.responses
            .as_ref()
            .map_or_else(|| self.value() * shifter.response(setting), |responses| responses.at(setting))
    }
}

/// What one channel was measured to do at every code.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Responses {
    /// The field at each phase code, in the units of the channel's gain.
    pub phases: Vec<Gain>,
    /// The factor of each attenuator code, relative to code 0.
    pub attenuations: Vec<Gain>,
    pub stuck_phase_bits: Vec<u32>,
    pub stuck_attenuator_bits: Vec<u32>,
}

impl Responses {
    pub fn at(&self, setting: Setting) -> Complex64 {
        let [phase, attenuator] = [setting.phase_code, setting.attenuator_code].map(usize::from);
        if setting.enabled { self.phases[phase].value * self.attenuations[attenuator].value } else { ZERO }
    }

    pub fn times(mut self, factor: Complex64) -> Self {
        self.phases.iter_mut().for_each(|response| *response = response.times(factor));
        self
    }
}

/// What all shifters and all attenuators were found to do at each code, as factors on the array file's responses.
#[derive(Clone, Debug, PartialEq)]
pub struct SharedCodes {
    pub phases: Vec<Gain>,
    pub attenuations: Vec<Gain>,
}

impl SharedCodes {
    pub fn has_phases(&self) -> bool {
        self.phases.iter().any(|factor| factor.value != ONE)
    }

    /// Straight in decibels and in phase.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let between = |own: &[Gain], other: &[Gain]| {
            own.iter().zip(other).map(|(own, other)| own.times((other.value / own.value).powf(share))).collect()
        };
        Self {
            phases: between(&self.phases, &other.phases),
            attenuations: between(&self.attenuations, &other.attenuations),
        }
    }
}

impl Shifter {
    pub fn with(&self, codes: Option<&SharedCodes>) -> Self {
        let Some(codes) = codes else { return self.clone() };
        let times = |own: &[Complex64], factors: &[Gain]| {
            own.iter().zip(factors).map(|(own, factor)| own * factor.value).collect()
        };
        Self {
            phases: times(&self.phases, &codes.phases),
            attenuations: times(&self.attenuations, &codes.attenuations),
            even_step_rad: self.even_step_rad.filter(|_| !codes.has_phases()),
        }
    }
}

/// All channels at one frequency.
#[derive(Clone, Debug, PartialEq)]
pub struct Gains {
    pub frequency_hz: f64,
    pub channels: Vec<Channel>,
    /// Absent if the codes do what the array file says, as far as is known.
    pub codes: Option<SharedCodes>,
}

impl Gains {
    /// With no channel judged yet.
    pub fn all_ok(frequency_hz: f64, gains: impl IntoIterator<Item = Gain>) -> Self {
        let channel = |gain: Gain| Channel { gain: Some(gain), status: Status::Ok, responses: None };
        Self { frequency_hz, channels: gains.into_iter().map(channel).collect(), codes: None }
    }

    /// What each code does, with all that was learnt of it.
    pub fn shifter(&self, array: &ArrayModel) -> Shifter {
        array.shifter_at(self.frequency_hz).with(self.codes.as_ref())
    }

    /// With no uncertainty.
    #[cfg(test)]
    pub fn exact(frequency_hz: f64, values: &[Complex64]) -> Self {
        Self::all_ok(frequency_hz, values.iter().map(|&value| Gain::new(value, 0.0)))
    }

    /// Each channel's field in a state.
    pub fn fields(&self, shifter: &Shifter, state: &super::State) -> Vec<Complex64> {
        self.channels.iter().zip(&state.0).map(|(channel, &setting)| channel.field(shifter, setting)).collect()
    }

    pub fn values(&self) -> Vec<Complex64> {
        self.channels.iter().map(Channel::value).collect()
    }

    pub fn with_status(&self, status: Status) -> Vec<usize> {
        (0..self.channels.len()).filter(|&channel| self.channels[channel].status == status).collect()
    }

    /// The numbers and gains of the channels that radiate and follow their codes.
    pub fn usable(&self) -> impl Iterator<Item = (usize, Gain)> + '_ {
        let usable = self.channels.iter().enumerate().filter(|(_, channel)| channel.status.is_usable());
        usable.filter_map(|(number, channel)| Some((number, channel.gain?)))
    }

    /// The rms uncertainty of the usable channels.
    pub fn sigma_deg(&self) -> f64 {
        crate::math::stats::rms(self.usable().map(|(_, gain)| gain.sigma_deg())).unwrap_or(360.0 / 12f64.sqrt())
    }

    /// The rms uncertainty of the usable channels.
    pub fn sigma_db(&self) -> f64 {
        crate::math::stats::rms(self.usable().map(|(_, gain)| gain.sigma_db())).unwrap_or(100.0)
    }

    pub fn scale(&mut self, factor: Complex64) {
        self.scale_each(std::iter::repeat(factor));
    }

    /// From gains as they were measured to those relative to the design phases.
    pub fn take_out_design_phases(&mut self, array: &ArrayModel) {
        self.scale_each(array.elements.iter().map(|element| element.design_turn().conj()));
    }

    /// The other way, for tables.
    pub fn with_design_phases(&self, array: &ArrayModel) -> Self {
        let mut gains = self.clone();
        gains.scale_each(array.elements.iter().map(|element| element.design_turn()));
        gains
    }

    fn scale_each(&mut self, factors: impl Iterator<Item = Complex64>) {
        for (channel, factor) in self.channels.iter_mut().zip(factors) {
            channel.gain = channel.gain.map(|gain| gain.times(factor));
            channel.responses = channel.responses.take().map(|responses| Box::new(responses.times(factor)));
        }
    }
}
