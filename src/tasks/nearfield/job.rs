//! The way from a scan's far fields to the outcome, which all geometries share.

use std::path::Path;

use serde::Serialize;

use super::options::{ScanOptions, array_size_mm, require_size};
use super::record::{Beam, Record};
use crate::align::bare_from_loaded;
use crate::array::{ArrayModel, Gain, Gains};
use crate::error::{Result, gigahertz, misuse};
use crate::fit::Estimate;
use crate::formats::channels::View;
use crate::formats::columns::Columns;
use crate::formats::scan::Scan;
use crate::formats::ticra::Kind;
use crate::formats::{constants, far_field};
use crate::math::stats::rms;
use crate::radiation::Behind;
use crate::radiation::cut::PrincipalCut;
use crate::radiation::far_field::FarField;
use crate::radiation::nearfield::channels::{FarOff, OnPlane};
use crate::radiation::nearfield::plane::Plane;
use crate::radiation::nearfield::probe::Response;
use crate::radiation::nearfield::{Remarks, ScanFigures, Transformed, channels};
use crate::radiation::traces::PlaneTraces;
use crate::tasks::context::{Context, middle, require_frequencies};
use crate::tasks::directions::{half_cuts, round_step_deg};
use crate::tasks::judging::{Against, Alignment, Diagnosed, Judge, Verdict};

/// A gain that exceeds the directivity by more is not explained by the scan's errors.
const GAIN_SLACK_DB: f64 = 0.5;
/// A pattern that needs finer steps is given on 8 cuts, not 72, to keep its table small.
const FINE_STEP_DEG: f64 = 0.2;
const LEAST_STEP_DEG: f64 = 0.02;

/// What a scan gives. The far field and the planes are among the result's tables.
#[derive(Default, Serialize)]
pub struct Scanned {
    pub(crate) geometry: &'static str,
    /// These two, and all that is drawn, are of the middle frequency.
    #[serde(flatten)]
    figures: ScanFigures,
    #[serde(flatten)]
    pub(crate) record: Option<Record>,
    /// The channels, if the array was given.
    #[serde(flatten)]
    pub diagnosed: Option<Diagnosed>,
    /// The constants, if the array was given.
    #[serde(skip)]
    pub alignment: Option<Alignment>,
    /// If the pattern has limits; it then holds the channels' checks too.
    #[serde(flatten)]
    pub(crate) verdict: Option<Verdict>,
    frequencies: Vec<Record>,
    #[serde(skip)]
    pub(crate) frequencies_hz: Vec<f64>,
    #[serde(skip)]
    pub(crate) file_name: String,
    #[serde(skip)]
    pub(crate) probe: String,
    /// What the transform says, by label.
    #[serde(skip)]
    pub(crate) remarks: Vec<(&'static str, String)>,
    #[serde(skip)]
    pub(crate) modes: Option<Vec<(f64, f64)>>,
    #[serde(skip)]
    pub(crate) traces: Vec<PlaneTraces>,
    #[serde(skip)]
    pub(crate) scan_plane: Option<Plane>,
    #[serde(skip)]
    pub(crate) moved_plane: Option<Plane>,
    /// These grow by each frequency.
    #[serde(skip)]
    pub(crate) tables: Vec<(&'static str, Columns)>,
    #[serde(skip)]
    pub(crate) ticra: [String; 2],
}

impl Scanned {
    /// At the middle frequency, unless the scan is one line or one point for each element.
    pub fn directivity_dbi(&self) -> Option<f64> {
        self.record.as_ref()?.measured().directivity_dbi
    }

    /// At the middle frequency, if the probe's or a standard's gain was given.
    pub fn gain_dbi(&self) -> Option<f64> {
        self.record.as_ref()?.gain.gain_dbi
    }
}

/// Gathers the outcome frequency by frequency.
pub struct Job<'a, 'b> {
    pub options: &'a ScanOptions,
    pub context: &'a mut Context<'b>,
    pub array: Option<ArrayModel>,
    pub scanned: Scanned,
    judge: Judge,
    gains: Vec<Vec<Gain>>,
}

impl<'a, 'b> Job<'a, 'b> {
    /// Reads the first scan.
    pub fn start(
        context: &'a mut Context<'b>,
        options: &'a ScanOptions,
        geometry: &'static str,
        path: &Path,
    ) -> Result<(Self, Scan)> {
        // A scan that gives constants may replace those of an earlier scan, but not those of a run on a bench.
        if context.has_journal() {
            context.keep_apart("the scan")?;
        } else if options.array.is_none() {
            context.keep_apart("a scan without --array")?;
        }
        require_frequencies(&options.frequencies_hz)?;
        require_size(options.size_mm)?;
        options.gain.check()?;
        options.equipment.check()?;
        if options.constants.is_some() && options.array.is_none() {
            misuse!("--constants needs --array");
        }
        let judge = options.judging.judge()?;
        let mut array = options.array.as_ref().map(|source| context.array(source)).transpose()?;
        context.protect(&options.constants, "constants.csv")?;
        let scan = options.read(path, &context.reader)?;
        if let Some(array) = &mut array {
            if array.has_normals() {
                misuse!("a scan gives channels only where all elements face +z; for the far field, leave --array out");
            }
            match scan.frequencies_hz.iter().map(|&own_hz| array.frequency_index(own_hz)).collect::<Option<Vec<_>>>() {
                Some(kept) => array.keep_frequencies(&kept),
                None => misuse!(
                    "the array file lacks one of the scan's frequencies; list it there, or choose with --frequency-hz"
                ),
            }
        }
        let scanned = Scanned {
            geometry,
            frequencies_hz: scan.frequencies_hz.clone(),
            file_name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            probe: options.probe_name().to_owned(),
            ..Scanned::default()
        };
        Ok((Self { options, context, array, scanned, judge, gains: Vec::new() }, scan))
    }

    pub fn is_shown(&self, frequency_hz: f64) -> bool {
        frequency_hz == *middle(&self.scanned.frequencies_hz)
    }

    pub fn probe(&self, frequency_hz: f64) -> Result<Response> {
        self.options.probe_at(frequency_hz, &self.context.reader)
    }

    pub fn size_mm(&self) -> Option<[f64; 2]> {
        self.options.size_mm.or(self.array.as_ref().map(array_size_mm))
    }

    pub fn add_table(&mut self, name: &'static str, rows: Columns) {
        match self.scanned.tables.iter_mut().find(|table| table.0 == name) {
            Some((_, table)) => table.append(rows),
            None => self.scanned.tables.push((name, rows)),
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

    pub fn add_remarks(&mut self, frequency_hz: f64, remarks: Remarks) {
        let (is_shown, warnings) = (self.is_shown(frequency_hz), &mut self.context.warnings);
        // The same kind of warning from every frequency would bury the rest.
        let kind = |text: &str| text.chars().filter(|letter| letter.is_alphabetic()).collect::<String>();
        for warning in remarks.warnings {
            match warnings.iter().position(|own| kind(own).starts_with(&kind(&warning))) {
                Some(place) if is_shown => warnings[place] = warning,
                Some(_) => {}
                None if is_shown => warnings.push(warning),
                None => warnings.push(format!("{warning} (at {})", gigahertz(frequency_hz))),
            }
        }
        if let Some(points) = &remarks.spectrum {
            let table = Columns::new()
                .with_fixed("order", points.iter().map(|point| point.0))
                .with_fixed("power_db", points.iter().map(|point| point.1))
                .with_fixed("frequency_hz", points.iter().map(|_| frequency_hz));
            self.add_table("modes.csv", table);
        }
        if is_shown {
            (self.scanned.remarks, self.scanned.figures, self.scanned.modes) =
                (remarks.lines, remarks.figures, remarks.spectrum);
        }
    }

    pub fn add_record(&mut self, record: Record, traces: Vec<PlaneTraces>, remarks: Remarks) {
        self.add_remarks(record.frequency_hz, remarks);
        if self.is_shown(record.frequency_hz) {
            if let Beam::Whole(whole) = &record.beam
                && record.gain.gain_dbi > Some(whole.figures.directivity_dbi + GAIN_SLACK_DB)
            {
                self.context.warn("the gain exceeds the directivity: the antenna is active, or the scan is not S21");
            }
            (self.scanned.record, self.scanned.traces) = (Some(record.clone()), traces);
        }
        self.scanned.frequencies.push(record);
    }

    pub fn add(&mut self, Transformed { field, mut remarks }: Transformed) -> Result<()> {
        let one_sided =
            "only one polarisation was scanned and the other is taken as zero, so cross-polar figures are not measured";
        remarks.warn_if(!field.has_both_polarisations, one_sided.into());
        let (record, traces) = Record::of_field(&field, self.options, &remarks, self.is_shown(field.frequency_hz))?;
        let widest_deg = if field.behind == Behind::Own { 180.0 } else { 90.0 };
        let step_deg = PrincipalCut::both(&field, record.measured().beam)[0].step_deg;
        let directions =
            self.options.directions.chosen(&self.context.reader, widest_deg, step_deg)?.unwrap_or_else(|| {
                let cuts = if step_deg < FINE_STEP_DEG { 8 } else { 72 };
                half_cuts(widest_deg, round_step_deg((2.0 * step_deg).max(LEAST_STEP_DEG)), cuts).into()
            });
        self.add_table("far_field.csv", far_field::columns(&field, &directions, record.peak_power));
        for (kind, text) in [Kind::Cut, Kind::Sph].into_iter().zip(&mut self.scanned.ticra) {
            if self.options.ticra.contains(&kind) {
                *text += &far_field::write_ticra(&field, kind)?;
            }
        }
        self.add_record(record, traces, remarks);
        Ok(())
    }

    fn add_channels(&mut self, array: ArrayModel) -> Result<()> {
        let measured = middle(&self.gains).iter().copied().map(Some).collect();
        self.context.warnings.extend(Estimate::new(measured).noise_warning(&array.design_amplitudes()));
        let fresh = array.frequencies_hz.iter().zip(self.gains.drain(..));
        let mut fresh: Vec<Gains> = fresh.map(|(&frequency_hz, values)| Gains::all_ok(frequency_hz, values)).collect();
        fresh.iter_mut().for_each(|gains| gains.take_out_design_phases(&array));
        let spectrum = self.judge.classify(&array, fresh);
        let mut bare = spectrum.clone();
        if let Some(path) = &self.options.constants {
            for gains in &mut bare {
                let loaded = constants::read_at(path, &array, gains.frequency_hz, &self.context.reader)?;
                *gains = bare_from_loaded(&array, gains, &loaded);
            }
        }
        let view = if self.options.constants.is_some() { View::Loaded } else { View::Bare };
        self.scanned.alignment = Some(Alignment::to_boresight(self.context, &array, &bare));
        self.scanned.diagnosed =
            Some(self.judge.diagnose(self.context, array, &spectrum, view, Against::suiting(view))?);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Scanned> {
        let pattern_limits = self.judge.limits.pattern;
        // A file that limits only the pattern says nothing of the channels.
        self.judge.enforced &= !self.judge.limits.channels.is_empty() || pattern_limits.is_empty();
        match self.array.take() {
            Some(array) => self.add_channels(array)?,
            None if self.judge.enforced => {
                misuse!("the limits file has none under [pattern], or has some for the channels, which need --array")
            }
            None => {}
        }
        let mut scanned = self.scanned;
        if !pattern_limits.is_empty() {
            let of_channels = scanned.diagnosed.as_mut().and_then(|diagnosed| diagnosed.verdict.take());
            let mut checks = of_channels.map_or(Vec::new(), |verdict| verdict.checks);
            checks.extend(pattern_limits.checks(&scanned.frequencies.iter().map(Record::measured).collect::<Vec<_>>()));
            scanned.verdict = Some(Verdict::new(checks));
        }
        self.context.account().map(|()| scanned)
    }
}
