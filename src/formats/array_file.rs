//! The array file.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::control_keys::{ControlKeys, control};
use super::document::{Document, Hertz, LARGEST_DOCUMENT_MB, Millimetres};
use super::table::Reader;
use super::text::read_bytes;
use super::{channel_table, pattern_table};
use crate::array::{
    Array, ArrayModel, Control, Element, ElementPattern, FREQUENCY_SLACK, LIGHT_MM_PER_S, Lattice, LatticeKind,
    MOST_CHANNELS, Probe, WriteUnit,
};
use crate::error::{Error, Result};

const MOST_FREQUENCIES: usize = 2001;
const MOST_GAINS: usize = 2_000_000;
/// An arc that is deeper than this share of its width turns its end elements by over 10°.
const BENT_SHARE: f64 = 0.045;
/// The cells of a surface lie a tenth of a wavelength apart or more, and centimetres read as millimetres give a twentieth.
const LEAST_PITCH_WAVELENGTHS: f64 = 0.06;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ArrayFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    name: Option<String>,
    frequencies_hz: Vec<Hertz>,
    layout: LayoutKeys,
    /// A digital array has none.
    control: Option<ControlKeys>,
    probe: Option<ProbeKeys>,
    element: Option<ElementKeys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LayoutKeys {
    lattice: Option<LatticeKind>,
    rows: Option<usize>,
    columns: Option<usize>,
    dx_mm: Option<Millimetres>,
    dy_mm: Option<Millimetres>,
    module_rows: Option<usize>,
    module_columns: Option<usize>,
    channel_table: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProbeKeys {
    position_mm: [Millimetres; 3],
    cosine_exponent: Option<f64>,
    pattern_table: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ElementKeys {
    cosine_exponent: Option<f64>,
    pattern_table: Option<PathBuf>,
}

impl Array {
    /// Reads an array file.
    ///
    /// # Errors
    /// If it cannot be read or holds a mistake; the error names the line and column.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let reader = Reader::default();
        let array = read_array(path.as_ref(), &reader)?;
        reader.account().map(|_| Self(array))
    }

    /// Reads the text of an array file. Tables that it names are looked for in the working directory.
    ///
    /// # Errors
    /// As for [`from_file`](Self::from_file).
    pub fn from_toml(text: &str) -> Result<Self> {
        let reader = Reader::default();
        let array = parse_array(text, &reader)?;
        reader.account().map(|_| Self(array))
    }
}

pub fn parse_array(text: &str, reader: &Reader) -> Result<ArrayModel> {
    model(&Document::new(Path::new("array"), text.to_owned()), reader)
}

pub fn read_array(path: &Path, reader: &Reader) -> Result<ArrayModel> {
    let text = reader.for_file(path).decode(read_bytes(path, LARGEST_DOCUMENT_MB)?, path)?;
    model(&Document::new(path, text), reader)
}

fn model(document: &Document, reader: &Reader) -> Result<ArrayModel> {
    let file: ArrayFile = document.parse()?;
    let mut frequencies_hz: Vec<f64> = file.frequencies_hz.iter().map(|frequency| frequency.0).collect();
    if !frequencies_hz.is_sorted() {
        reader.note(format!("{}: its frequencies are taken in rising order", document.path.display()));
    }
    frequencies_hz.sort_by(f64::total_cmp);
    if !(1..=MOST_FREQUENCIES).contains(&frequencies_hz.len())
        || frequencies_hz.windows(2).any(|pair| pair[1] - pair[0] <= 2.0 * FREQUENCY_SLACK * pair[1])
    {
        return Err(
            document.error("frequencies_hz", format!("must list 1 to {MOST_FREQUENCIES} different frequencies"))
        );
    }
    let (lattice, elements) = layout(document, &file.layout, reader)?;
    if elements.len() * frequencies_hz.len() > MOST_GAINS {
        return Err(document.error("frequencies_hz", format!("times the channels exceeds the limit of {MOST_GAINS}")));
    }
    let pattern = |table: &str, cosine_exponent: Option<f64>, path: &Option<PathBuf>| match (cosine_exponent, path) {
        (None, None) => Ok(ElementPattern::Isotropic),
        (None, Some(path)) => pattern_table::read(&document.beside(path), &frequencies_hz, reader),
        (Some(exponent), None) if (0.0..=1000.0).contains(&exponent) => Ok(ElementPattern::Cosine(exponent)),
        _ => Err(document.error(
            &format!("{table}.cosine_exponent"),
            "must lie between 0 and 1000, and not stand beside pattern_table",
        )),
    };
    let probe = |keys: &ProbeKeys| {
        let position_mm = keys.position_mm.map(|part| part.0);
        let pattern = pattern("probe", keys.cosine_exponent, &keys.pattern_table)?;
        Ok::<_, Error>(Probe { position_mm, pattern })
    };
    let stem = || document.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let array = ArrayModel {
        name: file.name.unwrap_or_else(stem),
        control: file
            .control
            .map_or(Ok(Control::default()), |keys| control(document, &keys, &frequencies_hz, reader))?,
        probe: file.probe.as_ref().map(probe).transpose()?,
        element_pattern: file.element.map_or(Ok(ElementPattern::Isotropic), |keys| {
            pattern("element", keys.cosine_exponent, &keys.pattern_table)
        })?,
        frequencies_hz,
        lattice,
        elements,
    };
    if array.control.write_unit == WriteUnit::Module && array.modules().is_empty() {
        return Err(document.error("control.write_unit", "is \"module\", but the layout has no modules"));
    }
    if let Some(cause) = array.probe.as_ref().and_then(|probe| objection_to_place(&array, probe)) {
        return Err(document.error("probe.position_mm", cause));
    }
    match (array.control.delay_line, array.code_delays_s()) {
        (Some(true), None) => {
            let cause = "is true, but the table's phases do not grow in proportion to the frequency, by under 180° a code";
            return Err(document.error("control.delay_line", cause));
        }
        (None, Some(_)) if array.control.delay_step_ps.is_none() => reader.note(format!(
            "{}: the shifter table is that of a delay line, so one table of codes serves the band; delay_line = true or \
             false settles it",
            document.path.display()
        )),
        _ => {}
    }
    let pitch_wavelengths = array.pitch_mm() * array.frequencies_hz[array.frequencies_hz.len() - 1] / LIGHT_MM_PER_S;
    if pitch_wavelengths > 0.0 && pitch_wavelengths < LEAST_PITCH_WAVELENGTHS {
        reader.note(format!(
            "{}: the elements are only {pitch_wavelengths:.4} wavelengths apart. Lengths are in millimetres; in any other \
             unit, steered beams and patterns come out wrong",
            document.path.display()
        ));
    }
    if is_bent(&array) && !array.has_normals() && array.element_pattern != ElementPattern::Isotropic {
        reader.note(format!(
            "{}: the array is not flat, and yet every element is taken to face +z. If they face different ways, give \
             normal_x, normal_y and normal_z in the channel table",
            document.path.display()
        ));
    }
    Ok(array)
}

fn is_bent(array: &ArrayModel) -> bool {
    let [width_mm, height_mm, depth_mm] = array.extent_mm();
    depth_mm > BENT_SHARE * width_mm.max(height_mm)
}

fn objection_to_place(array: &ArrayModel, probe: &Probe) -> Option<&'static str> {
    let [x_mm, y_mm, z_mm] = probe.position_mm;
    let [width_mm, height_mm, _] = array.extent_mm();
    let is_behind = z_mm < 0.0 || array.elements.iter().any(|element| element.position_mm[2] > z_mm);
    let is_in_lattice =
        array.lattice.is_some() && z_mm == 0.0 && x_mm.abs() <= width_mm / 2.0 && y_mm.abs() <= height_mm / 2.0;
    if is_behind && !array.has_normals() {
        Some("must lie in front of the array or in its plane, unless the channel table gives the elements' normals")
    } else if is_in_lattice || array.elements.iter().any(|element| probe.seen_from(element.position_mm).0 < 1e-3) {
        Some("lies on an element or inside the lattice; z is its distance in front of the array")
    } else if probe.position_mm == [0.0; 3] && probe.pattern != ElementPattern::Isotropic {
        Some("is the origin, at which a probe with a pattern would be aimed")
    } else {
        None
    }
}

fn lattice(document: &Document, keys: &LayoutKeys) -> Result<Lattice> {
    let count = |key: &str, value: Option<usize>| {
        value.filter(|&count| count > 0).ok_or_else(|| document.error(key, "must be given, and be 1 or more"))
    };
    let (rows, columns) = (count("layout.rows", keys.rows)?, count("layout.columns", keys.columns)?);
    if !(2..=MOST_CHANNELS).contains(&rows.saturating_mul(columns)) {
        return Err(document.error("layout.rows", format!("times columns must make 2 to {MOST_CHANNELS} channels")));
    }
    // A single row or column needs only one step.
    let step = |key: &str, own: Option<Millimetres>, other: Option<Millimetres>, count: usize| {
        let step_mm =
            own.or(other.filter(|_| count == 1)).map(|step| step.0).filter(|step_mm| (1e-3..=1e6).contains(step_mm));
        step_mm.ok_or_else(|| document.error(key, "must be given, and be a positive length"))
    };
    let (dx_mm, dy_mm) =
        (step("layout.dx_mm", keys.dx_mm, keys.dy_mm, columns)?, step("layout.dy_mm", keys.dy_mm, keys.dx_mm, rows)?);
    Ok(Lattice { kind: keys.lattice.unwrap_or_default(), rows, columns, dx_mm, dy_mm })
}

fn layout(document: &Document, keys: &LayoutKeys, reader: &Reader) -> Result<(Option<Lattice>, Vec<Element>)> {
    let tiled = keys.module_rows.is_some() || keys.module_columns.is_some();
    let has_lattice =
        keys.lattice.is_some() || keys.rows.is_some() || keys.columns.is_some() || keys.dx_mm.or(keys.dy_mm).is_some();
    let lattice =
        (has_lattice || tiled || keys.channel_table.is_none()).then(|| lattice(document, keys)).transpose()?;
    let mut elements = lattice.as_ref().map(Lattice::elements);
    if let Some((lattice, elements)) = lattice.as_ref().zip(elements.as_mut()).filter(|_| tiled) {
        let side = |key: &str, size: Option<usize>, whole: usize| {
            let divides = |size: &usize| *size > 0 && whole.is_multiple_of(*size);
            size.filter(divides).ok_or_else(|| {
                document
                    .error(key, format!("must be given and divide {whole}; a channel table can give uneven modules"))
            })
        };
        let module_rows = side("layout.module_rows", keys.module_rows, lattice.rows)?;
        let module_columns = side("layout.module_columns", keys.module_columns, lattice.columns)?;
        for (channel, element) in elements.iter_mut().enumerate() {
            element.module = Some(lattice.module_of(channel, module_rows, module_columns));
        }
    }
    let Some(path) = &keys.channel_table else { return Ok((lattice, elements.unwrap_or_default())) };
    let elements = channel_table::read(&document.beside(path), elements, reader)?;
    // Positions from the table may leave the lattice, and then its fast transforms no longer hold.
    let on_lattice =
        |lattice: &Lattice| lattice.elements().iter().zip(&elements).all(|(own, given)| own.distance_mm(given) < 1e-6);
    Ok((lattice.filter(on_lattice), elements))
}
