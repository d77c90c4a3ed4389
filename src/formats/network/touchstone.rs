//! Touchstone files, versions 1 and 2.

use std::path::Path;

use super::Network;
use crate::error::{Error, Result, quoted};
use crate::formats::quantity::{Dimension, Unit, number};
use crate::math::{Complex64, from_db_deg};

const MOST_PORTS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Header,
    /// The impedances may run over several lines.
    Reference,
    Information,
    Data,
    Ended,
}

/// The way from two numbers to a value.
type Format = fn(f64, f64) -> Complex64;

struct Parser {
    section: Section,
    is_version_2: bool,
    ports: Option<usize>,
    /// Hertz per unit, and the format.
    options: Option<(f64, Format)>,
    /// Two-port files list S21 before S12 unless they say otherwise.
    columns_first: bool,
    triangle: Option<std::cmp::Ordering>,
    promised: Option<usize>,
    /// The (row, column) of each value of a frequency.
    cells: Vec<[usize; 2]>,
    pending: Vec<f64>,
    network: Network,
}

/// An error's column, and its cause.
type Fault = (usize, String);

fn from_size_deg(size: f64, phase_deg: f64) -> Complex64 {
    Complex64::from_polar(size, phase_deg.to_radians())
}

impl Parser {
    /// Only the first option line counts.
    fn option_line(&mut self, line: &str) -> std::result::Result<(), Fault> {
        let mut options: (f64, fn(f64, f64) -> Complex64) = (1e9, from_size_deg);
        for word in line[1..].to_lowercase().split_whitespace().filter(|_| self.options.is_none()) {
            match (word, Unit::parse(word)) {
                (_, Some(Unit::Scaled(Dimension::Frequency, factor))) => options.0 = factor,
                ("ri", _) => options.1 = Complex64::new,
                ("db", _) => options.1 = from_db_deg,
                ("ma" | "s" | "r", _) => {}
                ("y" | "z" | "g" | "h", _) => return Err((1, "only S-parameters can be read".into())),
                _ if number(word).is_some() => {}
                _ => return Err((1, format!("{} does not belong in the option line", quoted(word)))),
            }
        }
        self.options.get_or_insert(options);
        Ok(())
    }

    fn keyword(&mut self, line: &str) -> std::result::Result<(), Fault> {
        let lower = line.to_lowercase();
        let (keyword, argument) =
            lower[1..].split_once(']').ok_or((1, "a keyword lacks its closing bracket".to_owned()))?;
        let count = || argument.trim().parse::<usize>().map_err(|_| (keyword.len() + 3, "expected a count".to_owned()));
        let was_reading = self.section == Section::Data;
        self.section = Section::Header;
        match (keyword.trim(), argument.trim()) {
            ("noise data" | "end", _) => self.section = Section::Ended,
            _ if was_reading => return Err((1, "this keyword cannot stand among the data".into())),
            ("version", _) => self.is_version_2 = true,
            ("number of ports", _) => self.ports = Some(count()?),
            ("number of frequencies", _) => self.promised = Some(count()?),
            ("two-port data order", order @ ("12_21" | "21_12")) => self.columns_first = order == "21_12",
            ("matrix format", "full") => self.triangle = None,
            ("matrix format", "lower") => self.triangle = Some(std::cmp::Ordering::Greater),
            ("matrix format", "upper") => self.triangle = Some(std::cmp::Ordering::Less),
            ("reference", _) => self.section = Section::Reference,
            ("begin information", _) => self.section = Section::Information,
            ("network data", _) => self.section = Section::Data,
            ("number of noise frequencies" | "end information", _) => {}
            _ => return Err((1, format!("{} is not supported", quoted(line)))),
        }
        Ok(())
    }

    fn start_data(&mut self) -> std::result::Result<(), Fault> {
        let unknown = || {
            (
                1,
                format!(
                    "the number of ports must be 1 to {MOST_PORTS}, from an ending such as .s2p or from [Number of Ports]"
                ),
            )
        };
        let ports = self.ports.filter(|ports| (1..=MOST_PORTS).contains(ports)).ok_or_else(unknown)?;
        let is_listed =
            |&[row, column]: &[usize; 2]| row == column || self.triangle.is_none_or(|side| row.cmp(&column) == side);
        let all = (0..ports * ports).map(|cell| [cell / ports, cell % ports]);
        let is_transposed = ports == 2 && self.columns_first && self.triangle.is_none();
        self.cells = all
            .clone()
            .filter(is_listed)
            .map(|[row, column]| if is_transposed { [column, row] } else { [row, column] })
            .collect();
        let name =
            |[row, column]: [usize; 2]| format!("S{}{}{}", row + 1, if ports > 9 { "_" } else { "" }, column + 1);
        self.network.parameters = all.map(|cell| (name(cell), Vec::new())).collect();
        self.section = Section::Data;
        Ok(())
    }

    fn data_line(&mut self, line: &str) -> std::result::Result<(), Fault> {
        if self.cells.is_empty() {
            self.start_data()?;
        }
        let (hertz, value_of) = self
            .options
            .ok_or((1, "the option line, such as \"# GHz S MA R 50\", must come before the data".to_owned()))?;
        let (ports, length) = (self.ports.unwrap_or(0), 1 + 2 * self.cells.len());
        // PicoVNA writes two pairs in a one-port file.
        let has_extra_pair = ports == 1 && self.pending.is_empty() && line.split_whitespace().count() == 5;
        self.network.has_extra_pair |= has_extra_pair;
        for (place, word) in line.split_whitespace().enumerate().take(if has_extra_pair { 3 } else { usize::MAX }) {
            // scikit-rf writes a zero as -inf dB. In another format it is refused below, as too large.
            let is_silent = word.eq_ignore_ascii_case("-inf") && self.pending.len() % 2 == 1;
            let value = number(word)
                .or(is_silent.then_some(f64::NEG_INFINITY))
                .ok_or_else(|| (place + 1, format!("{} is not a number", quoted(word))))?;
            if self.pending.is_empty() && place > 0 {
                return Err((
                    place + 1,
                    format!("a frequency of {ports} ports has {length} numbers, and this line runs on"),
                ));
            }
            if self.pending.is_empty()
                && self.network.frequencies_hz.last().is_some_and(|&last_hz| value * hertz <= last_hz)
            {
                // In version 1, noise data show only in that the frequency starts again.
                let is_noise = ports == 2 && !self.is_version_2 && line.split_whitespace().count() == 5;
                self.section = Section::Ended;
                return if is_noise { Ok(()) } else { Err((1, "the frequencies must rise".into())) };
            }
            self.pending.push(value);
            if self.pending.len() == length {
                self.network.frequencies_hz.push(self.pending[0] * hertz);
                for (&[row, column], pair) in self.cells.iter().zip(self.pending[1..].chunks(2)) {
                    let value = Some(value_of(pair[0], pair[1]))
                        .filter(|value| value.norm() < 1e30)
                        .ok_or((place + 1, "a value is too large".to_owned()))?;
                    self.network.parameters[row * ports + column].1.push(value);
                    if self.triangle.is_some() && row != column {
                        self.network.parameters[column * ports + row].1.push(value);
                    }
                }
                self.pending.clear();
            }
        }
        Ok(())
    }
}

/// The count in an ending such as `.s2p`.
pub fn ports_of(path: &Path) -> Option<usize> {
    path.extension()?.to_str()?.to_lowercase().strip_prefix('s')?.strip_suffix('p')?.parse().ok()
}

pub fn parse(text: &str, path: &Path) -> Result<Network> {
    let network =
        Network { path: path.to_owned(), frequencies_hz: Vec::new(), parameters: Vec::new(), has_extra_pair: false };
    let mut parser = Parser {
        section: Section::Header,
        is_version_2: false,
        ports: ports_of(path),
        options: None,
        columns_first: true,
        triangle: None,
        promised: None,
        cells: Vec::new(),
        pending: Vec::new(),
        network,
    };
    let mut last_line = 1;
    for (line, number) in text
        .lines()
        .map(|line| line.split('!').next().unwrap_or("").trim())
        .zip(1..)
        .filter(|(line, _)| !line.is_empty())
    {
        let outcome = match (parser.section, line.as_bytes()[0]) {
            (Section::Ended, _) => break,
            (Section::Information, _) if !line.to_lowercase().starts_with("[end information") => Ok(()),
            (_, b'#') => parser.option_line(line),
            (_, b'[') => parser.keyword(line),
            (Section::Reference, _) => Ok(()),
            _ => parser.data_line(line),
        };
        outcome.map_err(|(column, cause)| Error::at(path, number, column, cause))?;
        last_line = number;
    }
    let count = parser.network.frequencies_hz.len();
    if !parser.pending.is_empty() || count == 0 || parser.promised.is_some_and(|promised| promised != count) {
        return Err(Error::at(
            path,
            last_line,
            1,
            format!("the data are incomplete: they end after {count} whole frequencies"),
        ));
    }
    Ok(parser.network)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::math::fuzz::{config, damaged};

    const VERSION_1: &str = "! two ports\n# MHz S DB R 50\n100 0 0 -20 90 -40 0 0 0 ! note\n200,5 0 0 -6,0206 180 -40 0 0 0\n100 1 0.2 30 0.1\n";
    const VERSION_2: &str = "[Version] 2.0\n# Hz S RI\n[Number of Ports] 3\n[Number of Frequencies] 1\n[Reference] 50\n50 50\n[Matrix Format] Lower\n\
        [Begin Information]\nany [thing]\n[End Information]\n[Network Data]\n1e9 11 0\n21 0 22 0\n31 0 32 1 33 0\n[End]\n";

    fn value(network: &Network, name: &str) -> Complex64 {
        *network.parameters.iter().find(|own| own.0 == name).unwrap().1.last().unwrap()
    }

    #[test]
    fn two_ports_list_s21_first_and_may_have_noise_data_and_decimal_commas() {
        let network = parse(VERSION_1, Path::new("a.S2P")).unwrap();
        assert_eq!(network.frequencies_hz, [100e6, 200.5e6]);
        assert!((value(&network, "S21") + 0.5).norm() < 1e-6 && (value(&network, "S12") - 0.01).norm() < 1e-12);
        let rows_first = "[Version] 2.0\n# RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Network Data]\n1 0 0 12 0 21 0 0 0";
        assert_eq!(value(&parse(rows_first, Path::new("a.ts")).unwrap(), "S21").re, 21.0);
    }

    #[test]
    fn a_triangle_is_mirrored() {
        let network = parse(VERSION_2, Path::new("a.ts")).unwrap();
        assert_eq!([value(&network, "S32"), value(&network, "S23")], [Complex64::new(32.0, 1.0); 2]);
    }

    #[test]
    fn a_zero_may_be_minus_infinite_decibels_and_one_port_may_have_a_second_pair() {
        let network = parse("# GHz S DB\n1 -inf 0 -20 0 -Inf 0 0 0\n", Path::new("a.s2p")).unwrap();
        assert!(value(&network, "S11").norm() < 1e-30 && (value(&network, "S21") - 0.1).norm() < 1e-12);
        let network = parse("# MHz S MA\n1,5 0,5 0 1E-4 10\n2,5 0,25 90 2E-4 20\n", Path::new("a.s1p")).unwrap();
        assert!(network.has_extra_pair && (value(&network, "S11") - Complex64::new(0.0, 0.25)).norm() < 1e-12);
    }

    #[test]
    fn mistakes_name_their_line() {
        for (text, cause) in [
            ("# Hz Z\n1 0 0", "line 1"),
            ("#\n1 0 0\n2 0 x", "line 3, column 3"),
            ("#\n1 0 0\n2 0", "incomplete"),
            ("#\n1 0 0 2 0 0", "runs on"),
            ("# RI\n1 -inf 0", "too large"),
        ] {
            assert!(parse(text, Path::new("a.s1p")).err().unwrap().to_string().contains(cause), "{text}");
        }
    }

    proptest! {
        #![proptest_config(config(2000))]

        #[test]
        fn damaged_files_give_a_whole_network_or_an_error(bytes in prop_oneof![damaged(VERSION_1.into()), damaged(VERSION_2.into())]) {
            if let Ok(network) = parse(&String::from_utf8_lossy(&bytes), Path::new("a.s2p")) {
                prop_assert!(network.frequencies_hz.is_sorted());
                prop_assert!(network.parameters.iter().all(|(_, values)| values.len() == network.frequencies_hz.len() && values.iter().all(|value| value.is_finite())));
            }
        }
    }
}
