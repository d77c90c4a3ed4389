//! The options that say how tables are read. `FILE:` before a value makes it reach that file alone.

use std::collections::BTreeMap;

use encoding_rs::Encoding;

use super::units::Parsed;
use crate::formats::quantity::{Unit, number};
use crate::formats::table::Options;
use crate::formats::text::encoding_named;

/// With the file that it is for, or with an empty name.
type Scoped<T> = (String, T);

fn scoped(text: &str) -> Parsed<Scoped<String>> {
    let (file, value) = text.rsplit_once(':').unwrap_or(("", text));
    Ok((file.trim().to_owned(), value.trim().to_owned()))
}

fn assignment(text: &str) -> Parsed<Scoped<(String, String)>> {
    let (name, value) = super::units::assignment(text)?;
    scoped(&name).map(|(file, name)| (file, (name, value)))
}

fn adjustment(text: &str) -> Parsed<Scoped<(String, f64)>> {
    let (file, (name, value)) = assignment(text)?;
    let unit = name.rsplit_once('_').and_then(|(_, unit)| Unit::parse(&unit.to_lowercase()));
    if unit.is_none_or(|unit| !matches!(unit, Unit::Scaled(..))) && !["u", "v"].contains(&name.as_str()) {
        return Err(
            "only lengths, angles, frequencies, times, u and v can be adjusted; name the unit, as in z_mm".into()
        );
    }
    let value = number(&value).filter(|value| value.abs() < 1e15).ok_or("expected a number after the equals sign")?;
    Ok((file, (name, value)))
}

fn first_channel(text: &str) -> Parsed<Scoped<usize>> {
    let (file, value) = scoped(text)?;
    Ok((file, value.parse().ok().filter(|&first| first <= 1).ok_or("expected 0 or 1")?))
}

fn encoding(text: &str) -> Parsed<Scoped<&'static Encoding>> {
    let (file, name) = scoped(text)?;
    Ok((file, encoding_named(&name).ok_or("expected a code page such as cp1251, gbk, cp949 or shift_jis")?))
}

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Reading tables (for a table other than the data file, put FILE: before the value)")]
pub struct TableOptions {
    /// Take a column by its heading or its number from 1, as in power_dbm=Level or design.csv:x_cm=2
    #[arg(long, value_name = "NAME=HEADING", value_parser = assignment)]
    column: Vec<Scoped<(String, String)>>,
    /// Give a column that the file lacks one value in every row, as in z_mm=50
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<Scoped<(String, String)>>,
    /// Leave out a column, by its heading or its number
    #[arg(long, value_name = "HEADING", value_parser = scoped)]
    ignore: Vec<Scoped<String>>,
    /// Read only the rows with this value, as in mode=rx
    #[arg(long = "where", value_name = "HEADING=VALUE", value_parser = assignment)]
    filters: Vec<Scoped<(String, String)>>,
    /// Multiply a column of lengths or angles, as in z_mm=-1
    #[arg(long, value_name = "NAME=FACTOR", value_parser = adjustment)]
    scale: Vec<Scoped<(String, f64)>>,
    /// Then add to it, as in z_mm=50
    #[arg(long, value_name = "NAME=VALUE", value_parser = adjustment)]
    offset: Vec<Scoped<(String, f64)>>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME", value_parser = scoped)]
    sheet: Vec<Scoped<String>>,
    /// The parameter to take from an analyser's files [default: S21]
    #[arg(long, value_name = "NAME", value_parser = scoped)]
    parameter: Vec<Scoped<String>>,
    /// The number of the file's first channel, if its rows leave that open
    #[arg(long, value_name = "0|1", value_parser = first_channel)]
    first_channel: Vec<Scoped<usize>>,
    /// The code page of the files that are not Unicode, such as cp1251 or gbk [default: a guess, with a note]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Vec<Scoped<&'static Encoding>>,
    /// The file's time goes as exp(−jωt): negate its phases
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = "")]
    conjugate: Vec<String>,
}

/// Gives each value to the options of its file.
fn deal<T: Clone>(given: &mut BTreeMap<String, Options>, values: &[Scoped<T>], put: fn(&mut Options, T)) {
    for (file, value) in values {
        put(given.entry(file.clone()).or_default(), value.clone());
    }
}

impl TableOptions {
    pub fn by_file(&self) -> BTreeMap<String, Options> {
        let mut given = BTreeMap::new();
        deal(&mut given, &self.column, |own, value| own.columns.push(value));
        deal(&mut given, &self.set, |own, value| own.constants.push(value));
        deal(&mut given, &self.ignore, |own, value| own.ignored.push(value));
        deal(&mut given, &self.filters, |own, value| own.filters.push(value));
        deal(&mut given, &self.scale, |own, value| own.scales.push(value));
        deal(&mut given, &self.offset, |own, value| own.offsets.push(value));
        deal(&mut given, &self.sheet, |own, value| own.sheet = Some(value));
        deal(&mut given, &self.parameter, |own, value| own.parameter = Some(value));
        deal(&mut given, &self.first_channel, |own, value| own.first_channel = Some(value));
        deal(&mut given, &self.encoding, |own, value| own.encoding = Some(value));
        for file in &self.conjugate {
            given.entry(file.clone()).or_default().conjugate = true;
        }
        given
    }
}
