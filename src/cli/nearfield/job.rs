//! The way from a scan's far fields to the results, which all geometries share.

use std::path::Path;
use std::sync::Arc;

use super::common::{Common, array_size_mm, size};
use super::record::{Record, planes_section};
use crate::align::bare_from_loaded;
use crate::array::{ArrayModel, Gain, Gains};
use crate::cli::alignment::Alignment;
use crate::cli::directions::{half_cuts, round_step_deg};
use crate::cli::faults::{Against, Judge, describe_verdict};
use crate::cli::summary::{Summary, rounded};
use crate::diagnose::pattern_limits::Measured;
use crate::diagnose::status::classify_and_normalise;
use crate::error::{Result, gigahertz, listed, misuse, quoted};
use crate::fit::Estimate;
use crate::formats::channels::View;
use crate::formats::columns::Columns;
use crate::formats::output::Output;
use crate::formats::scan::Scan;
use crate::formats::table::Reader;
use crate::formats::ticra::Kind;
use crate::formats::{constants, far_field, read_array};
use crate::math::stats::rms;
use crate::radiation::Behind;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::far_field::FarField;
use crate::radiation::nearfield::channels::{FarOff, OnPlane};
use crate::radiation::nearfield::plane::Plane;
use crate::radiation::nearfield::probe::{Probe, Response};
use crate::radiation::nearfield::{Remarks, Transformed, channels};
use crate::report::scan::modes_section;

/// Gathers the results frequency by frequency.
pub struct Job<'a> {
    pub options: &'a Common,
    pub reader: Reader,
    pub array: Option<ArrayModel>,
    pub summary: Summary,
    judge: Judge,
    /// The frequency that the summary and the figures show.
    pub shown_hz: f64,
    frequencies_hz: Vec<f64>,
    /// By frequency: for the limits, and for summary.json.
    measured: Vec<Measured>,
    records: Vec<serde_json::Value>,
    gains: Vec<Vec<Gain>>,
    /// Files that grow by each frequency's rows.
    tables: Vec<(&'static str, Vec<u8>)>,
}

impl Common {
    /// Reads the first scan.
    pub fn start(&self, geometry: &str, path: &Path, output: &Output) -> Result<(Job<'_>, Scan)> {
        let (reader, judge) = (self.table.reader(), self.faults.judge()?);
        let mut array = self.array.as_ref().map(|path| read_array(path, &reader)).transpose()?;
        output.protect(&self.constants, "constants.csv")?;
        let scan = self.read(path, &reader)?;
        let frequencies_hz = scan.frequencies_hz.clone();
        if let Some(array) = &mut array {
            let own = |&frequency_hz: &f64| array.frequency_index(frequency_hz);
            match frequencies_hz.iter().map(own).collect::<Option<Vec<_>>>() {
                Some(kept) => array.keep_frequencies(&kept),
                None => misuse!(
                    "the array file lacks one of the scan's frequencies; list it there, or choose with --frequency-hz"
                ),
            }
        }
        let mut summary =
            array.as_ref().map_or_else(|| Summary::new("nearfield"), |array| Summary::about("nearfield", array));
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if array.is_none() {
            summary.title = format!(
                "{name}: a {geometry} scan at {}",
                listed(&frequencies_hz.iter().copied().map(gigahertz).collect::<Vec<_>>())
            );
        }
        summary.set("geometry", geometry);
        summary
            .report()
            .settings
            .extend([("Scan".into(), format!("{name}, {geometry}")), ("Scanning probe".into(), self.probe.clone())]);
        let shown_hz = frequencies_hz[frequencies_hz.len() / 2];
        Ok((
            Job {
                options: self,
                reader,
                array,
                summary,
                judge,
                shown_hz,
                frequencies_hz,
                measured: Vec::new(),
                records: Vec::new(),
                gains: Vec::new(),
                tables: Vec::new(),
            },
            scan,
        ))
    }

    pub fn read(&self, path: &Path, reader: &Reader) -> Result<Scan> {
        Scan::new(reader.table(path)?, &self.frequency_hz, self.sweep_columns.as_deref())
    }
}

impl Job<'_> {
    pub fn probe(&self, frequency_hz: f64) -> Result<Response> {
        let name = &self.options.probe;
        let probe = match name.strip_prefix("waveguide:").map(size) {
            Some(Ok([broad_mm, narrow_mm])) if broad_mm >= narrow_mm => Probe::Waveguide { broad_mm, narrow_mm },
            None if name == "ideal" => Probe::Ideal,
            None if Path::new(name).is_file() => {
                Probe::Measured(Arc::new(far_field::read(Path::new(name), frequency_hz, &self.reader)?))
            }
            _ => misuse!("--probe {} is not ideal, a waveguide such as waveguide:22.86,10.16, or a file", quoted(name)),
        };
        probe.at(frequency_hz)
    }

    pub fn size_mm(&self) -> Option<[f64; 2]> {
        self.options.size_mm.or(self.array.as_ref().map(array_size_mm))
    }

    pub fn add_table(&mut self, name: &'static str, text: Vec<u8>) {
        match self.tables.iter_mut().find(|table| table.0 == name) {
            Some((_, table)) if name.ends_with(".csv") => {
                table.extend(text.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default())
            }
            Some((_, table)) => table.extend(text),
            None => self.tables.push((name, text)),
        }
    }

    /// If there is an array, `find` gives its channels at the next frequency.
    pub fn add_gains(&mut self, find: impl FnOnce(&ArrayModel) -> Result<Vec<Gain>>) -> Result<()> {
        self.gains.extend(self.array.as_ref().map(find).transpose()?);
        Ok(())
    }

    pub fn add_gains_on(&mut self, plane: &Plane, probe: &Response, remarks: &mut Remarks) -> Result<()> {
        self.add_gains(|array| {
            let gains = channels::fit(array, plane.frequency_hz, &OnPlane::new(array, plane, probe)?, remarks)?;
            // A retrieved phase is one that the aperture could give, so the fit does not see its errors.
            let sigma =
                (remarks.budget.smooth / 2.0).sqrt() * rms(gains.iter().map(|gain| gain.value.norm())).unwrap_or(0.0);
            Ok(gains.into_iter().map(|gain| gain.blurred(sigma)).collect())
        })
    }

    pub fn add_gains_from(&mut self, field: &FarField, remarks: &mut Remarks) -> Result<()> {
        self.add_gains(|array| channels::fit(array, field.frequency_hz, &FarOff::new(array, field)?, remarks))
    }

    pub fn take_remarks(&mut self, frequency_hz: f64, remarks: Remarks) {
        let is_shown = frequency_hz == self.shown_hz;
        // The same kind of warning from every frequency would bury the rest.
        let kind = |text: &str| text.chars().filter(|letter| letter.is_alphabetic()).collect::<String>();
        for warning in remarks.warnings {
            let text = if is_shown { warning.clone() } else { format!("{warning} (at {})", gigahertz(frequency_hz)) };
            match self.summary.warnings.iter().position(|own| kind(own).starts_with(&kind(&warning))) {
                Some(place) if is_shown => self.summary.warnings[place] = text,
                Some(_) => {}
                None => self.summary.warnings.push(text),
            }
        }
        if let Some(points) = &remarks.spectrum {
            let table = Columns::new()
                .with_fixed("order", points.iter().map(|point| point.0))
                .with_fixed("power_db", points.iter().map(|point| point.1))
                .with_fixed("frequency_hz", points.iter().map(|_| frequency_hz))
                .to_csv();
            self.add_table("modes.csv", table);
        }
        if !is_shown {
            return;
        }
        if self.frequencies_hz.len() > 1 {
            self.summary.line(
                "Shown",
                format!("{}; summary.json and the tables have every frequency", gigahertz(frequency_hz)),
            );
        }
        remarks.lines.into_iter().for_each(|(label, text)| self.summary.line(label, text));
        self.summary.merge(remarks.figures);
        if let Some(points) = remarks.spectrum {
            self.summary.report().sections.push(modes_section(points));
        }
    }

    pub fn add(&mut self, Transformed { field, mut remarks }: Transformed) -> Result<()> {
        let one_sided =
            "only one polarisation was scanned and the other is taken as zero, so cross-polar figures are not measured";
        remarks.warn_if(!field.has_both_polarisations, one_sided.into());
        let mut record = Record::new(&field, self.options, remarks.budget.clone())?;
        let (widest_deg, step_deg) = (
            if field.behind == Behind::Own { 180.0 } else { 90.0 },
            PrincipalCut::both(&field, record.figures.beam)[0].step_deg,
        );
        let usual =
            || half_cuts(widest_deg, round_step_deg((2.0 * step_deg).max(0.02)), if step_deg < 0.2 { 8 } else { 72 });
        let angles =
            self.options.directions.chosen(&self.reader, widest_deg, step_deg)?.unwrap_or_else(|| usual().into());
        self.add_table("far_field.csv", far_field::columns(&field, &angles, record.figures.peak_power).to_csv());
        for (kind, name) in [(Kind::Cut, "far_field.cut"), (Kind::Sph, "far_field.sph")] {
            if self.options.ticra.contains(&kind) {
                self.add_table(name, far_field::write_ticra(&field, kind)?.into());
            }
        }
        record.scan = remarks.figures.clone();
        self.take_remarks(field.frequency_hz, remarks);
        if field.frequency_hz == self.shown_hz {
            record.describe(&mut self.summary);
            self.summary.report().sections.insert(0, planes_section(&field, &record));
        }
        self.add_record(record.measured(), record);
        Ok(())
    }

    pub fn add_record(&mut self, measured: Measured, record: impl serde::Serialize) {
        self.measured.push(measured);
        self.records.push(serde_json::to_value(record).unwrap_or_default());
    }

    fn stage_channels(&mut self, array: &ArrayModel, output: &mut Output) -> Result<()> {
        let (mut spectrum, mut bare) = (Vec::<Gains>::new(), Vec::new());
        for (values, &frequency_hz) in std::mem::take(&mut self.gains).into_iter().zip(&array.frequencies_hz) {
            let noise_warning =
                Estimate::new(values.iter().copied().map(Some).collect()).noise_warning(&array.design_amplitudes());
            self.summary.warnings.extend(noise_warning.filter(|_| frequency_hz == self.shown_hz));
            let mut gains = Gains::all_ok(frequency_hz, values);
            classify_and_normalise(array, &mut gains, self.judge.limits.faults, spectrum.last());
            let loaded = self
                .options
                .constants
                .as_ref()
                .map(|path| constants::read_at(path, array, frequency_hz, &self.reader))
                .transpose()?;
            bare.push(loaded.map_or_else(|| gains.clone(), |loaded| bare_from_loaded(array, &gains, &loaded)));
            spectrum.push(gains);
        }
        let middle = &spectrum[spectrum.len() / 2];
        self.summary.line(
            "Uncertainty",
            format!("{}° and {} dB rms, one sigma", rounded(middle.sigma_deg()), rounded(middle.sigma_db())),
        );
        let view = if self.options.constants.is_some() {
            (View::Loaded, Against::Design)
        } else {
            (View::Bare, Against::Amplitudes)
        };
        self.judge.stage(array, &spectrum, view, &mut self.summary, output)?;
        Alignment::to_boresight(array, &bare).stage(&mut self.summary, output)
    }

    pub fn finish(mut self, output: &mut Output) -> Result<Summary> {
        std::mem::take(&mut self.tables).into_iter().try_for_each(|(name, table)| output.stage(name, table))?;
        let pattern_limits = self.judge.limits.pattern;
        // A file that limits only the pattern says nothing of the channels.
        self.judge.enforced &= !self.judge.limits.channels.is_empty() || pattern_limits.is_empty();
        match self.array.take() {
            Some(array) => self.stage_channels(&array, output)?,
            None if self.judge.enforced => {
                misuse!("the limits file has none under [pattern], or has some for the channels, which need --array")
            }
            None => {}
        }
        if !pattern_limits.is_empty() {
            describe_verdict(pattern_limits.checks(&self.measured), &mut self.summary);
        }
        self.summary.set("frequencies", &self.records);
        self.summary.report().wants_signatures = true;
        self.summary.warnings.extend(self.reader.account()?);
        Ok(self.summary)
    }
}
