//! The tasks as a Rust program uses them.

use phasecal::tasks::nearfield::{Fresnel, Pair, Planar, ThreeAntenna};
use phasecal::tasks::*;
use phasecal::{Array, Bench, Columns, Complex64, Error, Reading, ReadingKind, Runner, Setting, TableOptions};

use crate::common::*;

struct Rig {
    gains: Vec<Complex64>,
    readings: usize,
    fails_at: Option<usize>,
}

impl Bench for Rig {
    fn reading_kind(&self) -> ReadingKind {
        ReadingKind::Power
    }

    fn measure(&mut self, settings: &[Setting], _: &[f64]) -> phasecal::Result<Vec<Reading>> {
        if self.fails_at.take_if(|&mut at| at == self.readings).is_some() {
            return Err(Error::Bench("gone".into()));
        }
        self.readings += 1;
        let field: Complex64 =
            self.gains.iter().zip(settings).map(|(gain, own)| gain * turn(own.phase_code.into())).sum();
        Ok(vec![Reading::PowerMw(field.norm_sqr())])
    }
}

fn start() -> (Folder, Array) {
    let folder = Folder::new();
    folder.array(4, 4, "");
    let array = Array::from_file(folder.path("array.toml")).unwrap();
    (folder, array)
}

fn gains_of(diagnosed: &Diagnosed) -> Vec<Complex64> {
    diagnosed.channels(9.4e9).unwrap().iter().map(|channel| channel.gain().unwrap()).collect()
}

#[test]
fn a_live_run_resumes_and_its_journal_gives_the_command_the_same_channels() {
    let ((folder, array), gains) = (start(), some_gains(16, 360.0));
    let mut rig = Rig { gains: gains.clone(), readings: 0, fails_at: Some(70) };
    let failed = Runner::new().out(folder.path("a")).run(Calibrate::new(&array, &mut rig));
    assert!(matches!(failed, Err(Error::Bench(_))) && folder.summary("a")["status"] == "failed");
    let mut request = Calibrate::new(&array, &mut rig);
    request.live.resume = true;
    let finished = Runner::new().out(folder.path("a")).run(request).unwrap();
    assert_eq!(finished.outcome.readings, rig.readings);
    assert!(worst_error(&gains_of(&finished.outcome.diagnosed), &gains) < 1e-3);
    assert_eq!(finished.summary_json(), folder.read("a/summary.json"));
    assert_eq!(finished.report_html().unwrap(), folder.read("a/report.html"));
    folder.run("solve array.toml a/journal.jsonl --out b");
    assert_eq!(folder.read("a/channels.csv"), folder.read("b/channels.csv"));
}

#[test]
fn a_plan_and_its_readings_need_no_file() {
    let ((_, array), gains) = (start(), some_gains(16, 360.0));
    let (planned, mut powers_mw) = (Runner::new().run(Plan::new(&array)).unwrap().outcome, Vec::new());
    let mut rig = Rig { gains: gains.clone(), readings: 0, fails_at: None };
    let visited = planned.visit(|settings| {
        let Reading::PowerMw(power_mw) = rig.measure(settings, &[])?[0] else { unreachable!() };
        powers_mw.push(power_mw);
        Ok(())
    });
    visited.unwrap();
    let steps = (0..planned.readings).map(|step| step as f64);
    let readings = Columns::new().with_numbers("step", steps).with_numbers("meter", powers_mw);
    let mut options = TableOptions::default();
    options.columns.push(("power_mw".into(), "meter".into()));
    let runner = Runner::new().hold("log", readings).read_with(None, options);
    let finished = runner.run(Solve::new(&array, "log").following(&planned)).unwrap();
    let Solved::Calibrated(calibrated) = &finished.outcome else { panic!("it is no calibration") };
    assert!(worst_error(&gains_of(&calibrated.diagnosed), &gains) < 1e-3);
    let (name, channels) = &finished.tables()[0];
    assert_eq!((*name, channels.texts("status").unwrap()), ("channels.csv", vec!["ok"; 16]));
}

#[test]
fn what_the_command_line_cannot_say_is_refused_too() {
    fn cause<T>(result: phasecal::Result<T>) -> String {
        result.err().expect("it was accepted").to_string()
    }
    let (_, array) = start();
    let pattern = |change: fn(&mut Pattern)| {
        let mut request = Pattern::new(&array);
        change(&mut request);
        cause(Runner::new().run(request))
    };
    assert!(pattern(|own| own.steer_deg.1 = f64::NAN).contains("steer-deg"));
    assert!(pattern(|own| own.frequency_hz = Some(0.0)).contains("radio frequency"));
    assert!(pattern(|own| own.directions = DirectionChoice::UvMap(1)).contains("uv-map"));
    assert!(pattern(|own| own.directions = DirectionChoice::Grid(usize::MAX, 2)).contains("at most"));
    assert!(pattern(|own| own.loading = Loading::Aligned).contains("--channels"));
    assert!(cause(Runner::new().run(Combine::new([""; 0]))).contains("at least two"));
    assert!(cause(Runner::new().run(Element::new(&array, [""; 0]))).contains("one or two"));
    assert!(cause(Runner::new().run(Fresnel::new("", 1e4, [0.0, 1.0]))).contains("size-mm"));
    assert!(cause(Runner::new().run(ThreeAntenna::new([f64::NAN; 3].map(Pair::S21)))).contains("S21"));
    let uneven = Columns::new().with_numbers("x_mm", [1.0, 2.0]).with_numbers("y_mm", [1.0]);
    assert!(cause(Runner::new().hold("scan", uneven).run(Planar::new("scan"))).contains("has 1 rows"));
}
