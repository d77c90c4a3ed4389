use super::findings::Fault;
use super::groups::Place;
use super::{Diagnosis, Question};
use crate::array::{ArrayModel, Gains, Half, Probe, Status};
use crate::math::random::Random;
use crate::math::{Complex64, ZERO, from_db_deg};

fn in_modules(side: usize) -> ArrayModel {
    let mut array = ArrayModel::example(side, side);
    let lattice = array.lattice.clone().unwrap();
    array
        .elements
        .iter_mut()
        .enumerate()
        .for_each(|(channel, element)| element.module = Some(lattice.module_of(channel, 6, 6)));
    array
}

/// Errors of 0.5 dB and `sigma_deg`, around a common phase on the wrap.
fn healthy(count: usize, sigma_deg: f64, random: &mut Random) -> Vec<Complex64> {
    random.complex_normals(count).iter().map(|draw| from_db_deg(0.5 * draw.re, 180.0 + sigma_deg * draw.im)).collect()
}

fn diagnose(array: &ArrayModel, values: &[Complex64], question: Question) -> Diagnosis {
    Diagnosis::new(array, &Gains::exact(9.4e9, values), Question { should_be_aligned: true, ..question }).unwrap()
}

fn named(diagnosis: &Diagnosis) -> Vec<(Fault, Place)> {
    diagnosis.findings.iter().map(|finding| (finding.fault, finding.place)).collect()
}

fn alter(values: &mut [Complex64], array: &ArrayModel, place: Place, mut factor: impl FnMut() -> Complex64) {
    let channels = Place::all(array).into_iter().find(|group| group.0 == place).map(|group| group.1);
    channels.unwrap().into_iter().for_each(|channel| values[channel] *= factor());
}

#[test]
fn healthy_arrays_seldom_raise_an_alarm_and_their_p_values_are_even() {
    let (array, mut random) = (in_modules(60), Random::new(1, 0));
    let (mut alarms, mut abnormal, mut small_p, mut all_p) = (0, 0, 0, 0);
    for _ in 0..300 {
        let diagnosis = diagnose(&array, &healthy(3600, 5.0, &mut random), Question::default());
        alarms += usize::from(
            !diagnosis.findings.is_empty() || diagnosis.groups.iter().any(|group| !group.flags().is_empty()),
        );
        abnormal += usize::from(diagnosis.phase_normality.unwrap().p_value < 0.05);
        for figure in diagnosis.groups.iter().flat_map(|group| [group.mean_phase_deg, group.std_phase_deg]) {
            (small_p, all_p) = (small_p + usize::from(figure.unwrap().p_value < Some(0.01)), all_p + 1);
        }
    }
    println!(
        "false alarms in {alarms} of 300 arrays; {abnormal} not normal at 5 %; {small_p} of {all_p} p-values under 0.01"
    );
    assert!(alarms <= 3 && (5..=28).contains(&abnormal) && (0.008..0.012).contains(&(small_p as f64 / all_p as f64)));
}

#[test]
fn faults_are_found_and_each_is_one_finding() {
    let (array, mut random) = (in_modules(60), Random::new(2, 0));
    let mut exactly_right = 0;
    for trial in 0..100 {
        let mut values = healthy(3600, 5.0, &mut random);
        let (dead, turned, weak) =
            (Place::Module(trial % 10), Place::Module(20 + trial % 10), Place::Module(40 + trial % 10));
        let (shifted, noisy) =
            (Place::HalfRow(31 + trial % 8, Half::Left), Place::HalfRow(41 + trial % 8, Half::Right));
        alter(&mut values, &array, dead, || ZERO);
        alter(&mut values, &array, turned, || from_db_deg(0.0, 60.0));
        alter(&mut values, &array, weak, || from_db_deg(-9.0, 0.0));
        alter(&mut values, &array, shifted, || from_db_deg(0.0, -16.0));
        alter(&mut values, &array, noisy, || from_db_deg(0.0, 16.0 * random.normal()));
        values[55 * 60..56 * 60].fill(ZERO);
        (values[3500], values[3570]) = (ZERO, values[3570] * from_db_deg(0.0, 45.0));
        let expected = [
            (Fault::Dead, Place::Row(55)),
            (Fault::Dead, dead),
            (Fault::Phase, turned),
            (Fault::Phase, shifted),
            (Fault::Weak, weak),
            (Fault::Spread, noisy),
            (Fault::Dead, Place::Channel(3500)),
            (Fault::Phase, Place::Channel(3570)),
        ];
        let diagnosis = diagnose(&array, &values, Question::default());
        exactly_right += usize::from(named(&diagnosis) == expected);
        assert!(diagnosis.findings.iter().all(|finding| finding.p_value < Some(1e-6)));
    }
    println!("all eight faults and nothing else in {exactly_right} of 100 arrays");
    assert!(exactly_right >= 90);
}

#[test]
fn a_tilt_is_removed_and_an_unaligned_array_is_not_judged() {
    let (array, mut random) = (in_modules(24), Random::new(3, 0));
    let mut values = crate::align::steered(&array, 9.4e9, &[1.0; 576], [0.31, -0.12, 0.0]);
    values.iter_mut().zip(healthy(576, 3.0, &mut random)).for_each(|(value, error)| *value *= error);
    alter(&mut values, &array, Place::Module(3), || from_db_deg(0.0, 50.0));
    let tilted = diagnose(&array, &values, Question::default());
    assert!(!tilted.judges_phase && tilted.findings.is_empty() && tilted.warnings.len() == 1);
    let level = diagnose(&array, &values, Question { remove_tilt: true, ..Question::default() });
    let [u, v] = level.deviations.tilt.unwrap();
    assert!((u - 0.31).abs() < 5e-4 && (v + 0.12).abs() < 5e-4, "{u} {v}");
    assert_eq!(
        (named(&level), level.gains.with_status(Status::Misphased).len()),
        (vec![(Fault::Phase, Place::Module(3))], 36)
    );
}

#[test]
fn a_baseline_shows_crossed_addresses() {
    let (array, mut random) = (in_modules(24), Random::new(4, 0));
    let factory = healthy(576, 1000.0, &mut random);
    let (baseline, modules) = (Gains::exact(9.4e9, &factory), array.modules());
    let question = Question { baseline: Some(&baseline), ..Question::default() };
    let mut now: Vec<Complex64> =
        factory.iter().zip(healthy(576, 1.0, &mut random)).map(|(gain, error)| gain * error).collect();
    let mirrored: Vec<Complex64> = now.chunks(24).flat_map(|row| row.iter().rev().copied()).collect();
    assert!(diagnose(&array, &mirrored, question).findings[0].text.contains("mirrored left to right"));
    now.swap(300, 305);
    now[560..564].fill(ZERO);
    now[240..252].reverse();
    modules[&1].iter().zip(&modules[&14]).for_each(|(&a, &b)| {
        if now[b] != ZERO {
            now.swap(a, b)
        }
    });
    let texts: Vec<String> =
        diagnose(&array, &now, question).findings.into_iter().map(|finding| finding.text).collect();
    for text in ["channel 300 and channel 305 look swapped", "the left half of row 10 looks wired in reverse order"] {
        assert!(texts.iter().any(|own| own == text), "{texts:?}");
    }
}

#[test]
fn a_near_probe_shows_swapped_modules_and_a_mirrored_aperture() {
    let (mut array, mut random) = (in_modules(24), Random::new(5, 0));
    array.probe = Some(Probe { position_mm: [90.0, 40.0, 400.0], pattern: Default::default() });
    let (paths, errors, modules) = (array.paths(9.4e9).unwrap(), healthy(576, 2.0, &mut random), array.modules());
    let driving = |elements: Vec<usize>| {
        (0..576).map(|n| errors[n] * crate::math::unit(paths[elements[n]] / paths[n])).collect::<Vec<_>>()
    };
    let upside_down = driving((0..576).map(|n| (23 - n / 24) * 24 + n % 24).collect());
    assert!(diagnose(&array, &upside_down, Question::default()).findings[0].text.contains("top to bottom"));
    let mut elements: Vec<usize> = (0..576).collect();
    modules[&2].iter().zip(&modules[&12]).for_each(|(&a, &b)| elements.swap(a, b));
    let findings = diagnose(&array, &driving(elements), Question::default()).findings;
    assert_eq!(
        findings.iter().map(|finding| finding.text.as_str()).collect::<Vec<_>>(),
        ["module 2 and module 12 look swapped"]
    );
}
