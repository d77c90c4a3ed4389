//! Eight lines of heading, the third NTHE NPHI NMAX MMAX; then for each |m| its power, and Q₁ Q₂ by n, −m before +m.
//!
//! The Q multiply Hansen's far-field functions, whose time factor is exp(−iωt), so the field is their sum's conjugate.

use std::fmt::Write;
use std::path::Path;

use super::{Labelled, Lines, frequency_in, title};
use crate::error::{Error, Result};
use crate::math::{Complex64, ZERO, energy};
use crate::radiation::nearfield::spherical::modes::Modes;

pub const HIGHEST_ORDER: usize = 1000;

/// The file's (m, n) in their order, within one |m|.
fn listed(size: usize, highest: usize) -> impl Iterator<Item = (i64, usize)> {
    (size.max(1)..=highest)
        .flat_map(move |n| [(-(size as i64), n), (size as i64, n)].into_iter().skip(usize::from(size == 0)))
}

/// te and tm at −m are conj(Q₁) and conj(Q₂) times these.
fn factors(m: i64, n: usize) -> [Complex64; 2] {
    let factor = Complex64::I.powu(n as u32 % 4) * 2f64.sqrt() * if m > 0 && m % 2 == 1 { -1.0 } else { 1.0 };
    [-Complex64::I * factor, factor]
}

pub fn parse(text: &str, path: &Path) -> Result<Vec<Labelled<Modes>>> {
    let (mut lines, mut patterns) = (Lines::new(text, path), Vec::new());
    while let Some(title) = lines.text() {
        lines.text();
        let [_, _, highest, widest] = lines.numbers("NTHE NPHI NMAX MMAX")?;
        let highest = lines.count(highest, HIGHEST_ORDER, "NMAX")?;
        let widest = lines.count(widest, highest, "MMAX")?;
        for _ in 0..5 {
            lines.text();
        }
        let mut rows = vec![vec![[ZERO; 2]; highest + 1]; 2 * widest + 1];
        for size in 0..=widest {
            if lines.numbers::<2>("m and its power")?[0] != size as f64 {
                return Err(lines.error(format!("the modes of m = {size} should begin here")));
            }
            for (m, n) in listed(size, highest) {
                let ([a, b, c, d], [for_te, for_tm]) = (lines.numbers("Q1 and Q2")?, factors(m, n));
                rows[(widest as i64 - m) as usize][n] =
                    [Complex64::new(a, -b) * for_te, Complex64::new(c, -d) * for_tm];
            }
        }
        patterns.push((frequency_in(title), Modes { rows }));
    }
    match patterns.is_empty() || patterns.iter().any(|pattern| pattern.1.by_order().iter().sum::<f64>() == 0.0) {
        true => Err(Error::in_file(path, "it holds no field")),
        false => Ok(patterns),
    }
}

/// The field is multiplied by `scale`.
pub fn write(modes: &Modes, scale: f64, frequency_hz: f64) -> String {
    let (highest, widest) = (modes.highest(), modes.widest());
    let sector = "  0.0000      180.00      0.0000      359.99      0.00000";
    let mut text =
        format!("{}\nSWE\n{:6}{:6}{highest:6}{widest:6}\n", title(frequency_hz), 2 * highest + 2, 2 * widest + 2);
    let _ = writeln!(text, "Rotation angles (Theta, Phi, Chi)=(0.0, 0.0, 0.0)\n{sector}\n{sector}\nnone\nnone");
    for size in 0..=widest {
        let q = |(m, n): (i64, usize)| {
            [0, 1].map(|kind| (modes.rows[(widest as i64 - m) as usize][n][kind] * scale / factors(m, n)[kind]).conj())
        };
        let all: Vec<[Complex64; 2]> = listed(size, highest).map(q).collect();
        let _ = writeln!(text, "{size:6} {:17.9E}", energy(all.as_flattened()) / 2.0);
        for [first, second] in all {
            let _ = writeln!(text, " {:17.9E} {:17.9E} {:17.9E} {:17.9E}", first.re, first.im, second.re, second.im);
        }
    }
    text
}
