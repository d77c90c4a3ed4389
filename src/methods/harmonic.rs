//! Phase modulation: one channel cycles through 0°, 90°, 180° and 270°, and the first sideband is its field alone.
//! The gains come from the sweeps' estimator; this adds the sidebands themselves.

use super::sweeps::{Sweep, on_one_scale};
use super::{Design, Known, Observed};
use crate::array::Shifter;
use crate::math::linear::NormalEquations;
use crate::math::{Complex64, ONE, amplitude_to_db};

/// In the receiver's units.
#[derive(Clone, Copy, Debug)]
pub struct Sidebands {
    /// On the side to which the cycle turns: the upper one for leading shifters.
    pub wanted: Complex64,
    /// On the other side, where a perfect shifter gives nothing.
    pub image: Complex64,
}

impl Sidebands {
    pub fn image_dbc(self) -> f64 {
        amplitude_to_db(self.image.norm()) - amplitude_to_db(self.wanted.norm())
    }
}

pub fn cycle_codes(shifter: &Shifter) -> Vec<u16> {
    shifter.spread(0, 4)
}

/// `steps` is cut down to whole cycles.
pub fn sweep(channel: usize, steps: usize, shifter: &Shifter) -> Sweep {
    Sweep::single(channel, cycle_codes(shifter).into_iter().cycle().take((steps / 4).max(1) * 4))
}

/// From each channel's first sweep. Fitting S = carrier + wanted × w + image × conj(w) is the Fourier sum over whole
/// cycles, and stays right if a record ends in the middle of one.
pub fn sidebands(known: &Known, stages: &[Observed]) -> Vec<Option<Sidebands>> {
    let mut all = vec![None; known.channels()];
    for stage in stages.iter().filter(|stage| stage.purpose.measures()) {
        let Design::Sweeps(design) = stage.design else { continue };
        let stage = Observed { readings: &on_one_scale(known, design, stage), ..*stage };
        for (start, sweep) in design.numbered() {
            let &[channel] = &sweep.channels[..] else { continue };
            let mut equations = NormalEquations::new(3);
            for (codes, reading) in
                (start..).zip(sweep.codes.iter()).filter_map(|(step, codes)| Some((codes, stage.reading(step)?)))
            {
                let response = known.shifter.phase(codes[0]);
                equations.add(&[ONE, response, response.conj()], reading.field(), 1.0);
            }
            all[channel] =
                all[channel].or(equations.solve().map(|fit| Sidebands { wanted: fit.values[1], image: fit.values[2] }));
        }
    }
    all
}
