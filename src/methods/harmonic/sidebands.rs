//! The sidebands of each channel's cycle.

use crate::array::Shifter;
use crate::fit::{Design, Known, Observed, Sidebands};
use crate::math::linear::NormalEquations;
use crate::math::{Complex64, ONE};

/// Fitting S = carrier + wanted × w + image × conj(w) is the Fourier sum over whole cycles, and stays right if a record
/// ends in the middle of one.
fn fit(nominal: &Shifter, fields: impl Iterator<Item = (u16, Complex64)>) -> Option<Sidebands> {
    let mut equations = NormalEquations::new(3);
    for (code, field) in fields {
        equations.add(&[ONE, nominal.phase(code), nominal.phase(code).conj()], field, 1.0);
    }
    equations.solve().map(|fit| Sidebands { wanted: fit.values[1], image: fit.values[2] })
}

/// From each channel's sweeps in the first stage that has it.
pub fn sidebands(known: &Known, stages: &[Observed]) -> Vec<Option<Sidebands>> {
    let mut all = vec![None; known.channels()];
    for stage in stages {
        let Design::Sweeps(design) = stage.design else { continue };
        let mut fields = vec![Vec::new(); known.channels()];
        for (start, sweep) in design.numbered() {
            let &[channel] = &sweep.channels[..] else { continue };
            let steps = (start..).zip(sweep.codes.iter());
            fields[channel].extend(steps.filter_map(|(step, codes)| Some((codes[0], stage.reading(step)?.field()))));
        }
        for (own, fields) in all.iter_mut().zip(fields) {
            *own = own.or_else(|| fit(&known.shifter, fields.into_iter()));
        }
    }
    all
}

/// The readings had been cleaned of the error that all shifters share, but the sidebands are there to show it.
pub fn put_back(all: &mut [Option<Sidebands>], nominal: &Shifter, learnt: &Shifter, cycle: Vec<u16>) {
    let Some(shared) = fit(nominal, cycle.into_iter().map(|code| (code, learnt.phase(code)))) else { return };
    for own in all.iter_mut().flatten() {
        *own = Sidebands { wanted: own.wanted * shared.wanted, image: own.image + own.wanted * shared.image };
    }
}
