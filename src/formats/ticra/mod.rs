//! TICRA's files of far fields: cuts (.cut), grids (.grd) and spherical waves (.sph).

pub mod cut;
pub mod grd;
pub mod sph;

use super::lines::{Lines, number};

const FREQUENCY_LABEL: &str = "Freq [GHz]:";

/// One of TICRA's formats of a far field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Kind {
    /// Polar cuts, along θ̂ and φ̂
    Cut,
    /// Spherical waves
    Sph,
}

/// One pattern of a file, with its frequency if its title gives that.
pub type Labelled<T> = (Option<f64>, T);

fn title(frequency_hz: f64) -> String {
    format!("phasecal far field, {FREQUENCY_LABEL} {:.9}", frequency_hz / 1e9)
}

fn frequency_in(title: &str) -> Option<f64> {
    let value_ghz = number(title.split_once(FREQUENCY_LABEL)?.1.split([' ', ',']).find(|word| !word.is_empty())?)?;
    (value_ghz > 0.0).then_some(value_ghz * 1e9)
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use proptest::prelude::*;

    use super::*;
    use crate::math::fuzz::{config, damaged};

    #[test]
    fn reads_numbers_as_fortran_writes_them() {
        assert_eq!(
            ["-0.5E+01", "0.25D-01", "-0.5-100", "nan", "-"].map(number),
            [Some(-5.0), Some(0.025), Some(-0.5e-100), None, None]
        );
    }

    const CUT: &str =
        "title\n0 90 3 0 3 1 2\n1 0 0 0\n0.5 0.1 0 0\n0 0 0 0\ntitle\n0 90 3 90 3 1 2\n1 0 0 0\n0.4 0 0 0\n0 0 0 0\n";
    const SPH: &str = "a\nb\n4 4 1 1\nd\ne\nf\ng\nh\n0 0.5\n0 0 1 0\n1 0\n0 0 0 0\n0 0 0 0\n";

    proptest! {
        #![proptest_config(config(300))]
        #[test]
        fn damaged_files_give_finite_values_or_an_error(cuts in damaged(CUT.into()), waves in damaged(SPH.into())) {
            for (_, samples) in cut::parse(&String::from_utf8_lossy(&cuts), Path::new("a.cut")).unwrap_or_default() {
                prop_assert!(samples.iter().all(|sample| sample.1.iter().all(|part| part.is_finite())));
            }
            for (_, modes) in sph::parse(&String::from_utf8_lossy(&waves), Path::new("a.sph")).unwrap_or_default() {
                prop_assert!(modes.by_order().iter().all(|power| power.is_finite()));
            }
        }
    }
}
