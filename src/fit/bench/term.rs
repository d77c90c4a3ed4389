//! A term of the bench's model: a form, and the weights that the fit finds for it.

use std::any::Any;
use std::sync::Arc;

use super::long_scan::Steps;
use super::record::Record;
use super::system::{Linear, Part};
use crate::fit::{Effect, EffectKind};
use crate::math::stats::quantile;
use crate::math::{Complex64, Length, ZERO};

/// The noise is only learnt, so a χ² may be too large by this factor.
pub const LEAST_CAUTION: f64 = 1.2;
/// An ordinary receiver's slope, bend, compression and floor, each as a share of a typical reading.
pub const USUAL_LAW: f64 = 0.02;
const FEW_CHANNELS: usize = 8;
const HEALTHY_QUANTILE: f64 = 0.6;

/// Where a term acts, in the order in which the signal passes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// On the logarithm of each setting's response.
    Codes,
    /// On the field at the probe.
    Field,
    /// On the logarithm of the receiver's gain.
    Gain,
    /// On the field in the receiver.
    Front,
    /// On what was detected: the power as a real number, or still the field.
    Detector,
    Display,
    Filter,
}

/// What a form may look at.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub record: &'a Record<'a>,
    pub gains: &'a [Complex64],
    /// Of each setting in the palette.
    pub responses: &'a [Complex64],
    pub steps: Option<&'a Steps>,
}

impl Scene<'_> {
    /// Σ gain × by_setting over the channels, for each sample.
    pub fn sums(&self, by_setting: &[Complex64]) -> Vec<Complex64> {
        let mut fields = self.record.switching.apply(self.gains, by_setting);
        if let Some(steps) = self.steps {
            steps.add(&self.record.switching, self.gains, by_setting, &mut fields);
        }
        fields
    }

    /// The amplitude of a healthy channel.
    pub fn typical(&self) -> f64 {
        quantile(self.gains.iter().map(|gain| gain.length()), HEALTHY_QUANTILE).unwrap_or(1.0).max(1e-6)
    }

    /// By how much the shifters' own errors make a term look surer than it is, if `share` of their variance can pass
    /// for one of its weights.
    pub fn caution(&self, share: f64) -> f64 {
        LEAST_CAUTION + share * self.record.depth(self.gains)
    }

    /// The same for a term that follows the level of the reading, which a sweep ties to its channel's code. So do
    /// any states, if the channels are few.
    pub fn caution_of_levels(&self) -> f64 {
        self.caution(if self.record.has_sweeps() { 0.1 } else { 0.6 / (self.gains.len() as f64).powi(2) })
    }

    /// Few channels give few levels, and the receiver's law then moves their gains much and shows little. Sweeps of
    /// powers take much of it into their gains.
    pub fn hides_the_law(&self) -> bool {
        self.gains.len() <= FEW_CHANNELS
            || (self.record.has_sweeps() && self.record.is_power() && !self.record.is_ample())
    }

    /// The caution for a change of single gains. In Walsh blocks the errors land on the very functions that show it.
    pub fn caution_of_gains(&self) -> f64 {
        if self.record.has_blocks() { 3.0 } else { self.caution_of_levels() }
    }
}

/// A fit as it stands, for a form to work from.
pub struct Clues<'a> {
    pub scene: Scene<'a>,
    /// At the probe.
    pub fields: &'a [Complex64],
    pub linear: &'a Linear,
    /// From [`Linear::information`].
    pub information: &'a [f64],
    /// By unit: the constant error of its sweeps, and the variance of each part of that.
    pub unit_errors: (&'a [Complex64], &'a [f64]),
}

impl Clues<'_> {
    /// A sample's residual before its unit's constant error was taken out of it.
    pub fn with_unit_errors(&self, sample: usize) -> Complex64 {
        let error = self.scene.record.samples[sample].unit.map_or(ZERO, |unit| self.unit_errors.0[unit]);
        self.linear.residuals[sample] + self.linear.answer(sample, error)
    }
}

pub trait Form: Any + Send + Sync {
    /// No two terms of a model have the same.
    fn name(&self) -> String;

    /// `None` for what every bench has.
    fn kind(&self) -> Option<EffectKind>;

    fn place(&self) -> Place;

    /// Changes the values at its place. At the first three places the change is linear in the weights.
    fn act(&self, weights: &[Complex64], scene: Scene, values: &mut [Complex64]);

    /// By how much the χ² that it takes away overstates the evidence for it.
    fn caution(&self, scene: Scene) -> f64 {
        scene.caution(0.0)
    }

    /// Whether real hardware can have these weights.
    fn is_plausible(&self, _weights: &[Complex64], _scene: Scene) -> bool {
        true
    }

    /// For a form with too many weights to give each a column.
    fn part<'a>(&self, _term: &Term, _clues: &Clues<'a>) -> Option<Box<dyn Part + 'a>> {
        None
    }

    /// Whether the size of its prior follows that of the weights found.
    fn learns_its_size(&self) -> bool {
        false
    }

    /// A term of this form that suits the fit better, if it has more to choose than its weights.
    fn retuned(&self, _term: &Term, _clues: &Clues) -> Option<Term> {
        None
    }
}

#[derive(Clone)]
pub struct Term {
    pub form: Arc<dyn Form>,
    pub weights: Vec<Complex64>,
    /// The prior variance of each weight's real part, and of its imaginary part. Zero holds that part at zero.
    pub variances: Vec<[f64; 2]>,
    /// False for a term that stays whatever the evidence.
    pub is_optional: bool,
    /// If these readings could hide it: the size of its weights on an ordinary bench, which then stays in the sigmas.
    pub hidden_sigma: Option<f64>,
    /// Another form of its effect fits the readings as well and means something else, so it stays in the sigmas whole
    /// once that one is fitted.
    pub is_look_alike: bool,
}

impl Term {
    /// With `count` weights at zero, and the prior sigma of their real and imaginary parts.
    pub fn new(form: impl Form + 'static, count: usize, sigmas: [f64; 2]) -> Self {
        let variances = vec![sigmas.map(|sigma| sigma * sigma); count];
        let weights = vec![ZERO; count];
        Self { form: Arc::new(form), weights, variances, is_optional: true, hidden_sigma: None, is_look_alike: false }
    }

    pub fn always(self) -> Self {
        Self { is_optional: false, ..self }
    }

    pub fn hidden_if(self, can_hide: bool, sigma: f64) -> Self {
        Self { hidden_sigma: can_hide.then_some(sigma), ..self }
    }

    pub fn form_as<F: Form>(&self) -> Option<&F> {
        (self.form.as_ref() as &dyn Any).downcast_ref()
    }

    pub fn act(&self, scene: Scene, values: &mut [Complex64]) {
        self.form.act(&self.weights, scene, values);
    }

    /// For priors that are alike in both parts.
    pub fn even_variances(&self) -> Vec<f64> {
        self.variances.iter().map(|variances| variances[0]).collect()
    }
}

/// What some terms make of these values.
pub fn acted(terms: &[&Term], scene: Scene, mut values: Vec<Complex64>) -> Vec<Complex64> {
    terms.iter().for_each(|term| term.act(scene, &mut values));
    values
}

/// An effect, and whether its size alone is reason to tell the user.
pub struct Told {
    pub effect: Effect,
    pub is_large: bool,
}
