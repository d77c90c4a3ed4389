//! A pattern's levels, from any table of directions.

use super::directions::Directions;
use super::scan::Scan;
use super::table::Table;
use crate::error::{Result, misuse};
use crate::math::{energy, power_to_db};
use crate::radiation::direction::Angles;

/// The valid rows that have a level. A table of several frequencies needs one to be named.
pub fn read(table: Table, frequency_hz: Option<f64>) -> Result<Vec<(Angles, f64)>> {
    let levels_db = if table.has("amplitude_db") || !table.has_complex("e_theta_") {
        table.sparse("amplitude_db")?
    } else {
        let fields = table.complex("e_theta_")?.into_iter().zip(table.complex("e_phi_")?);
        fields.map(|(theta, phi)| Some(power_to_db(energy(&[theta, phi])))).collect()
    };
    let valid = if table.has("valid") { table.numbers("valid")? } else { vec![1.0; table.len()] };
    let rows = Directions::read(&table)?.angles.into_iter().zip(levels_db).zip(valid);
    let mut rows: Vec<_> =
        rows.map(|((angles, level_db), valid)| Some((angles, level_db.filter(|_| valid != 0.0)?))).collect();
    if table.has("frequency_hz") && table.sparse("frequency_hz")?.iter().any(Option::is_some) {
        let scan = Scan::new(table, frequency_hz.as_slice(), None)?;
        let &[own_hz] = &scan.frequencies_hz[..] else {
            misuse!("{} holds several frequencies; choose one with --frequency-hz", scan.table.path.display())
        };
        rows = scan.at(own_hz, rows);
    }
    Ok(rows.into_iter().flatten().collect())
}
