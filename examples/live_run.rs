//! A live run with a journal: the bench fails half-way, and a second run goes on from there.
//!
//! `cargo run --example live_run [FOLDER]`

use phasecal::tasks::Calibrate;
use phasecal::{Array, Bench, Complex64, Error, Observer, Reading, ReadingKind, Runner, Setting};

const ARRAY: &str = r#"
    frequencies_hz = [9.4e9]
    layout = { rows = 4, columns = 4, dx_mm = 16.0, dy_mm = 16.0 }
    control = { phase_bits = 6 }
"#;

/// Stands in for a controller and a power meter.
struct Rig {
    readings: usize,
    fails_at: Option<usize>,
}

impl Bench for Rig {
    fn reading_kind(&self) -> ReadingKind {
        ReadingKind::Power
    }

    fn measure(&mut self, settings: &[Setting], _frequencies_hz: &[f64]) -> phasecal::Result<Vec<Reading>> {
        if self.fails_at.take_if(|&mut at| at == self.readings).is_some() {
            return Err(Error::Bench("the meter does not answer".into()));
        }
        self.readings += 1;
        let phase_deg = |(channel, own): (usize, &Setting)| 40.0 * channel as f64 + 5.625 * f64::from(own.phase_code);
        let field: Complex64 = settings.iter().enumerate().map(|own| Complex64::cis(phase_deg(own).to_radians())).sum();
        Ok(vec![Reading::PowerMw(field.norm_sqr())])
    }
}

struct Printer;

impl Observer for Printer {
    fn tell(&mut self, text: &str) {
        eprintln!("{text}");
    }
}

fn main() -> phasecal::Result<()> {
    let folder = std::env::args().nth(1).unwrap_or("phasecal-out".into());
    let (array, mut rig) = (Array::from_toml(ARRAY)?, Rig { readings: 0, fails_at: Some(60) });

    let mut request = Calibrate::new(&array, &mut rig);
    request.live.restart = true;
    if let Err(error) = Runner::new().out(&folder).observer(Printer).run(request) {
        eprintln!("{error}");
    }

    let mut request = Calibrate::new(&array, &mut rig);
    request.live.resume = true;
    let finished = Runner::new().out(&folder).observer(Printer).run(request)?;
    print!("{finished}");
    if let Some(constants) = finished.outcome.alignment.as_ref().and_then(|alignment| alignment.constants(9.4e9)) {
        println!("{:?}", constants.iter().map(|setting| setting.phase_code).collect::<Vec<_>>());
    }
    Ok(())
}
