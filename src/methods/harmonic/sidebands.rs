//! The sidebands of each channel's cycle.

use crate::fit::sweeps::on_one_scale;
use crate::fit::{Design, Known, Observed, Sidebands};
use crate::math::ONE;
use crate::math::linear::NormalEquations;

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
