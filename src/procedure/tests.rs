//! Every method against a bench that shares no code with the simulator: a direct sum with its own signs.

use std::f64::consts::TAU;

use super::{Budget, Recorder, Settings, Unwatched};
use crate::array::{ArrayModel, PhaseSense, Probe, Reading, ReadingKind, Setting, State, Status};
use crate::bench::Bench;
use crate::calibration::Calibration;
use crate::error::{Error, Result};
use crate::fit::ShifterModel;
use crate::math::random::Random;
use crate::math::stats::rms;
use crate::math::{Complex64, ZERO, best_factor, from_db_deg};
use crate::methods::Method;

use ReadingKind::{Complex, Power};

type Response = Box<dyn Fn(usize, Setting) -> Complex64>;

struct DirectSum {
    kind: ReadingKind,
    gains: Vec<Complex64>,
    /// From each element to the probe.
    distances_mm: Vec<f64>,
    response: Response,
    stray: Complex64,
    noise: f64,
    random: Random,
    taken: usize,
}

fn even_steps(array: &ArrayModel) -> Response {
    let turn = if array.control.phase_sense == PhaseSense::Lag { -TAU } else { TAU };
    let codes = f64::from(1 << array.control.phase_bits);
    Box::new(move |_, setting| Complex64::cis(turn * f64::from(setting.phase_code) / codes))
}

impl DirectSum {
    fn new(array: &ArrayModel, kind: ReadingKind) -> Self {
        let mut random = Random::new(array.len() as u64, 0);
        let mut gain = |design_db: f64| from_db_deg(design_db + random.normal(), 360.0 * random.uniform());
        let gains = array.elements.iter().map(|element| gain(element.design_db)).collect();
        let distance = |[x, y, _]: [f64; 3]| {
            array
                .probe
                .as_ref()
                .map_or(500.0, |Probe { position_mm: [px, py, pz], .. }| (x - px).hypot(y - py).hypot(*pz))
        };
        let distances_mm = array.elements.iter().map(|element| distance(element.position_mm)).collect();
        Self { kind, gains, distances_mm, response: even_steps(array), stray: ZERO, noise: 1e-3, random, taken: 0 }
    }

    fn calibrate(&mut self, array: &ArrayModel, settings: &Settings) -> Result<Calibration> {
        crate::calibrate(&crate::Array(array.clone()), self, settings)
    }

    /// The largest error of a usable channel, relative to its gain.
    fn worst_error(&self, calibration: &Calibration, frequency: usize) -> f64 {
        let (found, truth): (Vec<_>, Vec<_>) =
            calibration.spectrum[frequency].usable().map(|(n, gain)| (gain.value, self.gains[n])).unzip();
        let factor = best_factor(&found, &truth);
        found.iter().zip(&truth).map(|(found, truth)| (found * factor / truth - 1.0).norm()).fold(0.0, f64::max)
    }
}

impl Bench for DirectSum {
    fn reading_kind(&self) -> ReadingKind {
        self.kind
    }

    fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
        let mut field = self.stray + self.noise * self.random.complex_normal();
        for (n, &setting) in settings.iter().enumerate().filter(|(_, setting)| setting.enabled) {
            let path = Complex64::cis(-TAU * frequencies_hz[0] * self.distances_mm[n] / 299_792_458e3) * 500.0
                / self.distances_mm[n];
            field += self.gains[n] * (self.response)(n, setting) * path;
        }
        self.taken += 1;
        Ok(vec![if self.kind == Power { Reading::PowerMw(field.norm_sqr()) } else { Reading::Complex(field) }])
    }
}

/// Tapered to one side, with lagging shifters, modules, and a probe close by and off the axis.
fn lopsided(rows: usize, columns: usize) -> ArrayModel {
    let mut array = ArrayModel::example(rows, columns);
    (array.control.phase_sense, array.control.can_switch_off) = (PhaseSense::Lag, true);
    array.probe = Some(Probe { position_mm: [70.0, -20.0, 400.0], pattern: Default::default() });
    for (channel, element) in array.elements.iter_mut().enumerate() {
        (element.design_db, element.module) =
            (-6.0 * (channel % columns) as f64 / columns as f64, Some(channel / columns));
    }
    array
}

fn by(method: Method) -> Settings {
    Settings { method, ..Settings::default() }
}

fn every_procedure() -> Vec<(Settings, ReadingKind)> {
    let grouped = |method, link| Settings { link: Some(link), ..by(method) };
    vec![
        (by(Method::Rev), Power),
        (by(Method::Rev), Complex),
        (Settings { rests: Some(3), ..by(Method::Rev) }, Power),
        (by(Method::Mte), Power),
        (by(Method::Mte), Complex),
        (grouped(Method::Rev, Method::Rev), Power),
        (grouped(Method::Rev, Method::Mte), Power),
        (grouped(Method::Mte, Method::Mte), Power),
        (grouped(Method::Rev, Method::Rev), Complex),
        (by(Method::Walsh), Complex),
        (by(Method::Coded), Power),
        (by(Method::Dynamic), Complex),
        (by(Method::Harmonic), Complex),
        (Settings { states: Some(ShifterModel::Bits), ..by(Method::Auto) }, Power),
        (Settings { states: Some(ShifterModel::Bits), ..by(Method::Auto) }, Complex),
    ]
}

#[test]
fn every_method_recovers_the_gains_and_names_the_dead() {
    for (rows, columns) in [(5, 7), (7, 11)] {
        let mut array = lopsided(rows, columns);
        array.frequencies_hz = vec![9.0e9, 9.7e9];
        for (settings, kind) in every_procedure() {
            let mut bench = DirectSum::new(&array, kind);
            (bench.gains[0], bench.gains[17], bench.stray) = (ZERO, ZERO, Complex64::new(0.3, -0.2));
            let calibration =
                bench.calibrate(&array, &settings).unwrap_or_else(|error| panic!("{settings:?}: {error}"));
            for frequency in 0..2 {
                let error = bench.worst_error(&calibration, frequency);
                assert!(error < 0.015, "{settings:?} {kind:?}: {error}");
                assert_eq!(calibration.spectrum[frequency].with_status(Status::Dead), [0, 17], "{settings:?}");
                assert_eq!(calibration.spectrum[frequency].usable().count(), array.len() - 2, "{settings:?}");
            }
            let loaded = |(n, _)| bench.gains[n] * (bench.response)(n, calibration.constants[1].state.0[n]);
            let total: Complex64 = calibration.spectrum[1].usable().map(loaded).sum();
            assert!(
                calibration.spectrum[1].usable().all(|usable| (loaded(usable) / total).arg().to_degrees().abs() < 4.0),
                "{settings:?}"
            );
        }
    }
}

#[test]
fn no_method_exceeds_its_budget_or_accepts_one_too_small() {
    let array = lopsided(6, 12);
    for (settings, kind) in every_procedure() {
        let settings = Settings { method: settings.method.for_readings(kind).unwrap(), ..settings };
        let fewest = Budget::new(&array, &settings, kind, 0).unwrap().fewest;
        for readings in [fewest - 1, fewest, fewest * 3 / 2, 3 * fewest + 1] {
            let mut bench = DirectSum::new(&array, kind);
            bench.gains[5] = ZERO;
            let result = bench.calibrate(&array, &Settings { readings: Some(readings), ..settings.clone() });
            assert!(bench.taken <= readings, "{settings:?}: {} of {readings}", bench.taken);
            match result {
                Ok(calibration) => {
                    assert!(readings >= fewest && bench.worst_error(&calibration, 0) < 0.04, "{settings:?} {readings}")
                }
                Err(error) => assert!(
                    readings < fewest && bench.taken == 0 && error.to_string().contains("too small"),
                    "{settings:?} {readings}: {error}"
                ),
            }
        }
    }
}

#[test]
fn readings_that_ignore_the_codes_are_refused() {
    for array in [lopsided(2, 2), lopsided(2, 4), lopsided(8, 10)] {
        for (settings, kind) in every_procedure().into_iter().filter(|(settings, _)| settings.method != Method::Mte) {
            // The last is a receiver that sees only its own noise, on which a fit searches longest.
            for noise in [0.0, 0.01, 100.0].into_iter().take(if settings.states.is_some() { 2 } else { 3 }) {
                let mut bench =
                    DirectSum { response: Box::new(|_, _| 1.0.into()), noise, ..DirectSum::new(&array, kind) };
                let result = bench.calibrate(&array, &settings);
                assert!(
                    matches!(result, Err(Error::Refused(_))),
                    "{} channels, noise {noise}, {settings:?} {kind:?}",
                    array.len()
                );
            }
        }
    }
}

#[test]
fn modules_that_cannot_switch_off_are_silenced_by_antiphase() {
    let mut array = lopsided(6, 16);
    array.control.can_switch_off = false;
    let mut bench = DirectSum::new(&array, Power);
    bench.gains[32..48].fill(ZERO);
    let calibration = bench.calibrate(&array, &Settings { link: Some(Method::Mte), ..by(Method::Rev) }).unwrap();
    assert!(bench.worst_error(&calibration, 0) < 0.02);
    assert_eq!(calibration.spectrum[0].with_status(Status::Dead), (32..48).collect::<Vec<_>>());
}

/// 12 by 16 in modules of six, with no switches and with phases all round the turn.
fn published_array() -> ArrayModel {
    let mut array = ArrayModel::example(12, 16);
    array.elements.iter_mut().enumerate().for_each(|(channel, element)| element.module = Some(channel / 6));
    array
}

#[test]
fn modules_of_six_unequal_channels_are_silenced() {
    let array = published_array();
    let mut bench = DirectSum::new(&array, Power);
    let calibration = bench.calibrate(&array, &Settings { link: Some(Method::Mte), ..by(Method::Rev) }).unwrap();
    assert!(bench.worst_error(&calibration, 0) < 0.01 && calibration.warnings.is_empty());
}

#[test]
fn a_module_that_cannot_be_silenced_has_rev_link_them_all() {
    let array = published_array();
    let mut bench = DirectSum::new(&array, Power);
    bench.gains[13..18].fill(ZERO);
    let calibration = bench.calibrate(&array, &Settings { link: Some(Method::Mte), ..by(Method::Rev) }).unwrap();
    assert!(bench.worst_error(&calibration, 0) < 0.01);
    assert!(calibration.warnings.iter().any(|warning| warning.contains("linked by REV")));
}

#[test]
fn a_level_that_proves_too_low_is_chosen_again() {
    struct Operator(std::rc::Rc<std::cell::Cell<f64>>);
    impl super::Observer for Operator {
        fn doing(&mut self, what: &str) {
            // A stray path that makes up the whole level goes away once that has been set.
            self.0.set(if what == "sweeping the channels" { 0.0 } else { self.0.get() });
        }
    }
    let (array, stray) = (ArrayModel::example(4, 8), std::rc::Rc::new(std::cell::Cell::new(1.0)));
    let mut raised = 0;
    for seed in 0..20 {
        stray.set(7.0);
        let (steps, path, mut bench) = (even_steps(&array), stray.clone(), DirectSum::new(&array, Power));
        let first_gain = bench.gains[0];
        bench.response =
            Box::new(move |n, setting| steps(n, setting) + if n == 0 { path.get() / first_gain } else { ZERO });
        let (settings, mut operator) = (Settings { seed, ..by(Method::Rev) }, Operator(stray.clone()));
        let budget = Budget::new(&array, &settings, Power, 0).unwrap();
        let mut recorder = Recorder::new(&array, &mut bench, &mut operator);
        let calibration = Calibration::measure(&mut recorder, &settings, Default::default(), budget).unwrap();
        raised += usize::from(calibration.readings > 3 * budget.first / 2);
        assert!(calibration.readings <= budget.most && bench.worst_error(&calibration, 0) < 0.01, "seed {seed}");
    }
    assert!(raised > 0);
}

#[test]
fn a_receiver_retuned_between_modules_changes_nothing() {
    struct Operator(std::rc::Rc<std::cell::Cell<f64>>);
    impl super::Observer for Operator {
        fn pause(&mut self, _next: &str) -> Result<()> {
            self.0.set(self.0.get() * 1.7);
            Ok(())
        }
    }
    let (array, receiver) = (lopsided(5, 8), std::rc::Rc::new(std::cell::Cell::new(1.0)));
    let (steps, gain) = (even_steps(&array), receiver.clone());
    let mut bench = DirectSum {
        response: Box::new(move |n, setting| steps(n, setting) * gain.get()),
        ..DirectSum::new(&array, Power)
    };
    let settings = Settings { link: Some(Method::Rev), pause: true, ..by(Method::Rev) };
    let budget = Budget::new(&array, &settings, Power, 0).unwrap();
    let calibration = Calibration::measure(
        &mut Recorder::new(&array, &mut bench, &mut Operator(receiver.clone())),
        &settings,
        Default::default(),
        budget,
    )
    .unwrap();
    assert!((receiver.get() - 1.7f64.powi(5)).abs() < 1e-9);
    assert!(bench.worst_error(&calibration, 0) < 0.01);
}

#[test]
fn rev_raises_a_total_that_cancels_and_keeps_a_chosen_rest() {
    let array = ArrayModel::example(4, 8);
    let mut bench = DirectSum::new(&array, Power);
    bench.gains = (0..32).map(|n| Complex64::cis(TAU * f64::from(n) / 32.0)).collect();
    let calibration = bench.calibrate(&array, &by(Method::Rev)).unwrap();
    assert!(bench.worst_error(&calibration, 0) < 0.005);
    let resting = |rest: State| Settings { rest: Some(rest), ..by(Method::Rev) };
    let refusal = bench.calibrate(&array, &resting(State::uniform(32, Setting::at(0)))).unwrap_err();
    assert!(matches!(refusal, Error::Refused(_)), "{refusal}");
    let calibration =
        bench.calibrate(&array, &resting(State::from_codes((0..32).map(|n| if n < 16 { 5 } else { 37 })))).unwrap();
    assert!(bench.worst_error(&calibration, 0) < 0.005);
}

/// Uneven steps over 260°, with 3 dB of ripple.
fn analogue(code: u16) -> Complex64 {
    let travel = f64::from(code) / 43.0;
    from_db_deg(1.5 * (5.0 * travel).sin(), 260.0 * travel * travel * (3.0 - 2.0 * travel))
}

#[test]
fn a_tabulated_shifter_works_in_every_method() {
    for mut array in [lopsided(4, 6), lopsided(7, 11)] {
        array.control.shifter_table = Some(vec![(0..44).map(analogue).collect()]);
        for (settings, kind) in every_procedure() {
            let mut bench = DirectSum {
                response: Box::new(|_, setting| analogue(setting.phase_code)),
                ..DirectSum::new(&array, kind)
            };
            let calibration =
                bench.calibrate(&array, &settings).unwrap_or_else(|error| panic!("{settings:?}: {error}"));
            let error = bench.worst_error(&calibration, 0);
            assert!(
                error < 0.02 && calibration.spectrum[0].usable().count() == array.len(),
                "{settings:?} {kind:?}: {error}"
            );
        }
    }
}

#[test]
fn stuck_shifters_are_told_from_dead_ones() {
    let array = lopsided(10, 16);
    for (settings, kind) in
        [(by(Method::Coded), Power), (by(Method::Walsh), Complex), (by(Method::Rev), Power), (by(Method::Mte), Power)]
    {
        let steps = even_steps(&array);
        let working_bits = |n: usize| match n {
            20 => 0b011111,
            70 => 0b101111,
            _ => 0b111111,
        };
        let response = Box::new(move |n, setting: Setting| steps(n, Setting::at(setting.phase_code & working_bits(n))));
        let mut bench = DirectSum { response, ..DirectSum::new(&array, kind) };
        bench.gains[100] = ZERO;
        let calibration = bench.calibrate(&array, &settings).unwrap();
        assert_eq!(calibration.spectrum[0].with_status(Status::Stuck), [20, 70], "{settings:?}");
        assert_eq!(calibration.spectrum[0].with_status(Status::Dead), [100], "{settings:?}");
        assert!(bench.worst_error(&calibration, 0) < 0.01, "{settings:?}");
    }
}

#[test]
fn states_give_every_code_and_name_stuck_bits() {
    let mut array = ArrayModel::example(9, 8);
    (array.control.attenuator_bits, array.control.attenuator_step_db) = (3, 1.0);
    let response = |n: usize, setting: Setting| {
        let phase_code = if n == 7 { setting.phase_code | 4 } else { setting.phase_code };
        let loss_db = f64::from(if n == 9 { setting.attenuator_code & !2 } else { setting.attenuator_code });
        from_db_deg(
            -1.1 * loss_db - 0.3 * f64::from(phase_code >> 5),
            5.625 * f64::from(phase_code) + 3.0 * f64::from(phase_code >> 4 & 1) + loss_db,
        )
    };
    for kind in [Power, Complex] {
        let mut bench = DirectSum { response: Box::new(response), ..DirectSum::new(&array, kind) };
        let calibration =
            bench.calibrate(&array, &Settings { states: Some(ShifterModel::Bits), ..by(Method::Auto) }).unwrap();
        let (channels, shifter) = (&calibration.spectrum[0].channels, array.control.shifter(0));
        assert_eq!(calibration.spectrum[0].with_status(Status::Stuck), [7, 9]);
        assert_eq!(channels[7].responses.as_ref().unwrap().stuck_phase_bits, [2]);
        assert_eq!(channels[9].responses.as_ref().unwrap().stuck_attenuator_bits, [1]);
        let setting = Setting { attenuator_code: 5, ..Setting::at(51) };
        let measured = channels[30].field(&shifter, setting) / channels[30].field(&shifter, Setting::at(0));
        assert!((measured / response(30, setting) - 1.0).norm() < 0.01, "{kind:?}");
    }
}

#[test]
fn smooth_and_free_models_follow_a_vector_modulator() {
    let mut array = ArrayModel::example(2, 3);
    array.control.phase_bits = 4;
    let modulator = |n: usize, setting: Setting| {
        let ideal = Complex64::cis(TAU * f64::from(setting.phase_code) / 16.0);
        ideal + ideal.conj() * Complex64::from_polar(0.1, n as f64) + 0.04 * ideal.powi(-3)
    };
    for model in [ShifterModel::Harmonics, ShifterModel::Table] {
        let mut bench = DirectSum { response: Box::new(modulator), ..DirectSum::new(&array, Power) };
        let calibration = bench.calibrate(&array, &Settings { states: Some(model), ..by(Method::Auto) }).unwrap();
        let phases = &calibration.spectrum[0].channels[2].responses.as_ref().unwrap().phases;
        let error = |code: u16| {
            (phases[usize::from(code)].value / phases[0].value
                - modulator(2, Setting::at(code)) / modulator(2, Setting::at(0)))
            .norm()
        };
        assert!((0..16).all(|code| error(code) < 0.005), "{model:?}");
    }
}

#[test]
fn a_target_is_reached_and_the_sigmas_are_true() {
    let array = ArrayModel::example(12, 16);
    for (method, kind, target_deg) in
        [(Method::Coded, Power, 0.15), (Method::Walsh, Complex, 0.09), (Method::Rev, Power, 1.0)]
    {
        let mut bench = DirectSum { noise: 0.1, ..DirectSum::new(&array, kind) };
        let calibration = bench.calibrate(&array, &Settings { target_deg: Some(target_deg), ..by(method) }).unwrap();
        let (found, sigma_deg) = (calibration.spectrum[0].values(), calibration.sigma_deg());
        assert!(sigma_deg <= target_deg && sigma_deg > 0.7 * target_deg, "{method:?}: {sigma_deg}");
        let factor = best_factor(&found, &bench.gains);
        let error_deg =
            rms(found.iter().zip(&bench.gains).map(|(found, truth)| (found * factor / truth).arg().to_degrees()))
                .unwrap();
        assert!((0.8..1.2).contains(&(error_deg / sigma_deg)), "{method:?}: {error_deg} against {sigma_deg}");
    }
}

#[test]
fn two_channels_keep_their_phase_and_admit_that_amplitudes_may_be_swapped() {
    let array = ArrayModel::example(1, 2);
    let mut bench =
        DirectSum { gains: vec![from_db_deg(0.0, 10.0), from_db_deg(-3.0, 80.0)], ..DirectSum::new(&array, Power) };
    let calibration = bench.calibrate(&array, &by(Method::Coded)).unwrap();
    let (found, sigma_db) = (calibration.spectrum[0].values(), calibration.spectrum[0].sigma_db());
    assert!(((found[1] / found[0]).arg().to_degrees() - 70.0).abs() < 0.2);
    assert!(sigma_db > 1.0 && !calibration.warnings.is_empty());
}

#[test]
fn verification_agrees_unless_the_receiver_compresses_and_honours_the_limit() {
    struct Compressing(DirectSum, f64);
    impl Bench for Compressing {
        fn reading_kind(&self) -> ReadingKind {
            Power
        }
        fn measure(&mut self, settings: &[Setting], frequencies_hz: &[f64]) -> Result<Vec<Reading>> {
            Ok(vec![Reading::PowerMw(self.0.measure(settings, frequencies_hz)?[0].power().min(self.1))])
        }
    }
    let array = ArrayModel { probe: None, ..lopsided(8, 12) };
    let verified = |method: Method, ceiling_mw: f64, max_level_dbm: Option<f64>| {
        let (mut bench, mut observer) = (Compressing(DirectSum::new(&array, Power), ceiling_mw), Unwatched);
        let mut recorder = Recorder::new(&array, &mut bench, &mut observer);
        recorder.max_level_dbm = max_level_dbm;
        let mut calibration = Calibration::measure(
            &mut recorder,
            &by(method),
            Default::default(),
            Budget::new(&array, &by(method), Power, 3).unwrap(),
        )
        .unwrap();
        let verifications = calibration.verify(&mut recorder).unwrap();
        verifications[0].agrees
    };
    assert_eq!([Method::Coded, Method::Rev, Method::Mte].map(|method| verified(method, 1e9, None)), [Some(true); 3]);
    assert_eq!(verified(Method::Coded, 2000.0, None), Some(false));
    assert_eq!(verified(Method::Coded, 1e9, Some(35.0)), None);
}
