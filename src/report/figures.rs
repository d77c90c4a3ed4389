//! The sections that reports are made of.

use rayon::prelude::*;

use super::aperture::{CYCLIC, Cells, RISING};
use super::chart::{Axis, BLUE, GREY, Mark, ORANGE, Series, chart, limit_lines};
use super::{Figure, Section};
use crate::array::{ArrayModel, Channel, Element, Gains, Half, Status};
use crate::diagnose::Diagnosis;
use crate::diagnose::groups::{GroupStatistics, Judged, Place};
use crate::diagnose::thresholds::Thresholds;
use crate::fit::FitQuality;
use crate::math::decimal::Writer;
use crate::math::stats::{quantile, thinned};
use crate::math::{amplitude_to_db, power_to_db};
use crate::radiation::traces::{PlaneTraces, Role};

const MOST_DOTS: usize = 2500;
const PHASE_SCALES_DEG: [f64; 4] = [5.0, 10.0, 20.0, 45.0];

/// JSON rows, by channel: x, y, amplitude, phase, their sigmas, status, row and module.
pub fn hover(array: &ArrayModel, gains: &Gains) -> String {
    const CHANNELS_PER_TASK: usize = 1024;
    let rows = |(elements, channels): (&[Element], &[Channel])| {
        let mut text = Writer(Vec::with_capacity(64 * channels.len()));
        for (element, channel) in elements.iter().zip(channels) {
            let figures = [
                Some(element.position_mm[1]),
                channel.gain().map(|gain| power_to_db(gain.norm_sqr())),
                channel.gain().map(|gain| gain.arg().to_degrees()),
                channel.sigma_db(),
                channel.sigma_deg(),
            ];
            text.word("[").number::<2>(element.position_mm[0]);
            for figure in figures {
                match figure {
                    Some(value) => text.word(",").number::<2>(value),
                    None => text.word(",null"),
                };
            }
            text.word(",").whole(channel.status as usize).word(",").whole(element.row);
            match element.module {
                Some(module) => text.word(",").whole(module).word("],"),
                None => text.word(",null],"),
            };
        }
        text.finish()
    };
    let parts = array.elements.par_chunks(CHANNELS_PER_TASK).zip(gains.channels.par_chunks(CHANNELS_PER_TASK));
    let mut text = parts.map(rows).collect::<Vec<String>>().concat();
    text.pop();
    text
}

/// A map of levels about zero, whose scale covers nearly all of them.
pub fn level_map(cells: &Cells, name: &str, title: &str, levels_db: &[Option<f64>]) -> Figure {
    let reach_db = quantile(levels_db.iter().flatten().map(|level_db| level_db.abs()), 0.99)
        .unwrap_or(1.0)
        .ceil()
        .clamp(1.0, 30.0);
    cells.values(name, title, levels_db.iter().copied(), Axis::new("dB", -reach_db, reach_db), RISING)
}

pub fn phase_map(cells: &Cells, name: &str, title: &str, phases_deg: impl Iterator<Item = Option<f64>>) -> Figure {
    cells.values(name, title, phases_deg, Axis::new("°", -180.0, 180.0), CYCLIC)
}

/// A map of small phase errors, whose scale covers nearly all of them. Larger errors get the whole circle.
fn phase_error_map(cells: &Cells, title: &str, errors_deg: &[Option<f64>]) -> Figure {
    let most_deg = quantile(errors_deg.iter().flatten().map(|error_deg| error_deg.abs()), 0.99);
    match PHASE_SCALES_DEG.into_iter().find(|&reach_deg| Some(reach_deg) >= most_deg) {
        Some(reach_deg) => {
            cells.values("phase", title, errors_deg.iter().copied(), Axis::new("°", -reach_deg, reach_deg), RISING)
        }
        None => phase_map(cells, "phase", title, errors_deg.iter().copied()),
    }
}

/// `against` names what the channels are compared with.
pub fn aperture(array: &ArrayModel, diagnosis: &Diagnosis, against: &str) -> Section {
    let (cells, channels) = (Cells::of(array), &diagnosis.gains.channels);
    let level_db = |(amplitude, channel): (&Option<f64>, &Channel)| {
        amplitude.filter(|_| channel.status != Status::Dead).map(amplitude_to_db)
    };
    let levels_db: Vec<Option<f64>> = diagnosis.deviations.amplitudes.iter().zip(channels).map(level_db).collect();
    let phase_deg = |(deviation, channel): (&Option<f64>, &Channel)| {
        deviation.map(|own| if diagnosis.judges_phase { own } else { channel.value().arg().to_degrees() })
    };
    let phases_deg: Vec<Option<f64>> = diagnosis.deviations.phases_deg.iter().zip(channels).map(phase_deg).collect();
    let levels = || level_map(&cells, "amplitude", &format!("Amplitude against {against}"), &levels_db);
    let phases = || match diagnosis.judges_phase {
        true => phase_error_map(&cells, &format!("Phase against {against}"), &phases_deg),
        false => phase_map(&cells, "phase", "Phase", phases_deg.iter().copied()),
    };
    let statuses = || cells.statuses(&channels.iter().map(|channel| channel.status).collect::<Vec<_>>());
    let (phases, (levels, statuses)) = rayon::join(phases, || rayon::join(levels, statuses));
    let figures = vec![levels, phases, statuses];
    Section::new(
        "Aperture",
        "Seen from the front. A cross marks a channel with no value. Point at a channel for its numbers.",
        figures,
    )
}

/// Phases are drawn only where they were judged.
pub fn half_rows(diagnosis: &Diagnosis, thresholds: Thresholds) -> Section {
    let rows = || {
        diagnosis.groups.iter().filter_map(|group| {
            if let Place::HalfRow(row, half) = group.place { Some((row as f64, half, group)) } else { None }
        })
    };
    let x = Axis {
        grain: 1.0,
        ..Axis::new(
            "Row",
            rows().map(|row| row.0).fold(f64::MAX, f64::min) - 0.6,
            rows().map(|row| row.0).fold(0.0, f64::max) + 0.6,
        )
    };
    let bars =
        |name: &str, title: &str, label: &str, figure: fn(&GroupStatistics) -> Option<Judged>, limits: &[f64]| {
            let side = |side: Half, colour, shift: f64| {
                let points = rows()
                    .filter(|row| row.1 == side)
                    .filter_map(|(row, _, group)| Some((row + shift, figure(group)?.value)))
                    .collect();
                Series::new(&format!("{} half", side.name()), colour, Mark::Bars(0.38), points)
            };
            let mut series = vec![side(Half::Left, BLUE, -0.2), side(Half::Right, ORANGE, 0.2)];
            let values =
                || series.iter().flat_map(|series| &series.points).map(|point| point.1).chain(limits.iter().copied());
            let y = Axis::new(label, 1.15 * values().fold(0.0, f64::min), 1.15 * values().fold(0.0, f64::max));
            series.extend(limit_lines("limit", &x, limits));
            chart(name, title, [x.clone(), y], &series)
        };
    let mut figures = vec![bars(
        "half-row-amplitude",
        "Mean amplitude",
        "Share of the expected",
        |group| group.mean_amplitude,
        &[thresholds.dead_amplitude],
    )];
    if diagnosis.judges_phase {
        let limit_deg = thresholds.mean_phase_deg;
        figures.push(bars(
            "half-row-phase",
            "Mean phase",
            "Phase, °",
            |group| group.mean_phase_deg,
            &[-limit_deg, limit_deg],
        ));
        figures.push(bars(
            "half-row-spread",
            "Phase spread",
            "Standard deviation, °",
            |group| group.std_phase_deg,
            &[thresholds.spread_deg],
        ));
    }
    let note = if diagnosis.judges_phase {
        "Dead channels do not enter the phases."
    } else {
        "The array was not aligned, so its phases are not judged."
    };
    Section::new("Half-rows", note, figures)
}

pub fn principal_planes(name: &str, planes: &[PlaneTraces]) -> Vec<Figure> {
    let draw = |PlaneTraces { axis, angles_deg, traces }: &PlaneTraces| {
        let line = |(name, role, levels_db): &(&str, Role, Vec<f64>)| {
            let colour = match role {
                Role::Earlier => GREY,
                Role::Beside => ORANGE,
                Role::Main => BLUE,
            };
            Series::new(name, colour, Mark::Line, angles_deg.iter().copied().zip(levels_db.iter().copied()).collect())
        };
        let typical_db =
            traces.last().and_then(|main| crate::math::stats::median(main.2.iter().copied())).unwrap_or(0.0);
        let floor_db = (10.0 * (typical_db / 10.0).floor() - 20.0).clamp(-90.0, -40.0);
        let (first_deg, last_deg) = (*angles_deg.first().unwrap_or(&-90.0), *angles_deg.last().unwrap_or(&90.0));
        let axes = [Axis::new("Angle from the beam, °", first_deg, last_deg), Axis::new("Level, dB", floor_db, 3.0)];
        let series: Vec<Series> = traces.iter().map(line).collect();
        chart(&format!("{name}-{axis}"), &format!("Cut through the beam, along {axis}"), axes, &series)
    };
    planes.iter().map(draw).collect()
}

pub fn residuals(quality: &FitQuality) -> Option<Section> {
    let (all, stride) = (&quality.residuals, quality.residuals.len().div_ceil(MOST_DOTS).max(1));
    let dots = |far: bool| {
        let drawn = all.iter().enumerate().step_by(if far { 1 } else { stride });
        let kept = drawn.filter(|(_, residual)| (residual.abs() > 5.0) == far);
        kept.take(MOST_DOTS).map(|(i, &residual)| (i as f64, f64::from(residual))).collect()
    };
    let (x, mut counts) =
        (Axis { grain: 1.0, ..Axis::new("Residuals in the order of reading", 0.0, all.len() as f64) }, [0.0; 25]);
    let in_time = [
        Series::new("", BLUE, Mark::Dots, dots(false)),
        Series::new("beyond five sigmas, drawn at most at the edge", ORANGE, Mark::Dots, dots(true)),
    ];
    let percent = 100.0 / thinned(all).len() as f64;
    thinned(all).for_each(|&residual| counts[(2.0 * residual + 12.5).clamp(0.0, 24.0) as usize] += percent);
    let normal = (-60..=60)
        .map(|step| f64::from(step) / 10.0)
        .map(|sigmas| (sigmas, 19.947 * (-0.5 * sigmas * sigmas).exp()))
        .collect();
    let bars = counts.iter().enumerate().map(|(bin, &percent)| (bin as f64 / 2.0 - 6.0, percent)).collect();
    let spread =
        [Series::new("residuals", BLUE, Mark::Bars(0.45), bars), Series::new("normal law", ORANGE, Mark::Line, normal)];
    let figures = vec![
        chart(
            "residuals",
            "Residuals",
            [x, Axis::new("Sigmas", -8.0, 8.0)],
            &in_time[..1 + usize::from(!in_time[1].points.is_empty())],
        ),
        chart(
            "residual-spread",
            "Their distribution",
            [Axis::new("Sigmas", -6.5, 6.5), Axis::new("Share, %", 0.0, 1.1 * counts.into_iter().fold(20.0, f64::max))],
            &spread,
        ),
    ];
    let note = format!(
        "What the model leaves unexplained: {:.3} dB rms, with {} readings set aside. A trend or a step means that the bench changed.",
        crate::math::DB_PER_NEPER * quality.unexplained,
        quality.outliers
    );
    (!all.is_empty()).then(|| Section::new("Fit", note, figures))
}
