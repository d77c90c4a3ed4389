//! Arrays that have changed since their baseline, in more than a few channels.

use phasecal::Complex64;

use crate::common::{Folder, Noise, polar, with_header};

/// Each finding's text, and the terminal's. `now` gets the baseline and a channel.
fn diagnosed(
    size: [usize; 2],
    module: Option<[usize; 2]>,
    now: impl Fn(&[Complex64], usize) -> Complex64,
) -> (Vec<String>, String) {
    let (folder, mut noise, [rows, columns]) = (Folder::new(), Noise(7), size);
    let modules = module.map(|[rows, columns]| format!("module_rows = {rows}\nmodule_columns = {columns}\n"));
    let layout = format!("rows = {rows}\ncolumns = {columns}\ndx_mm = 15\ndy_mm = 14\n{}", modules.unwrap_or_default());
    folder.write("array.toml", format!("frequencies_hz = [10e9]\n[layout]\n{layout}[control]\nphase_bits = 6\n"));
    let before: Vec<Complex64> =
        (0..rows * columns).map(|_| polar(0.7 * noise.complex().re, 360.0 * noise.uniform())).collect();
    let after =
        (0..before.len()).map(|n| now(&before, n) * (1.0 + 0.015 * noise.complex()) * polar(1.0, 170.0)).collect();
    for (name, gains) in [("before.csv", before), ("after.csv", after)] {
        let row =
            |(n, gain): (usize, &Complex64)| format!("{n},{},{}", 20.0 * gain.norm().log10(), gain.arg().to_degrees());
        let rows: Vec<String> = gains.iter().enumerate().map(row).collect();
        folder.write(name, with_header("channel,amplitude_db,phase_deg", &rows));
    }
    let said = folder.run("diagnose array.toml after.csv --baseline before.csv --out o");
    let findings = folder.summary("o")["findings"].as_array().unwrap().clone();
    assert_eq!(said.contains("Faulty       none"), findings.is_empty(), "{said}");
    assert_eq!(folder.read("o/report.html").contains("No fault found"), findings.is_empty());
    assert!(!said.contains("--baseline"), "{said}");
    (findings.iter().map(|finding| finding["text"].as_str().unwrap().into()).collect(), said)
}

#[track_caller]
fn assert_one((findings, said): (Vec<String>, String), words: &[&str]) {
    assert!(findings.len() == 1 && words.iter().all(|word| findings[0].contains(word)), "{words:?}: {said}");
}

#[test]
fn half_an_array_that_has_jumped_is_one_finding() {
    let cases = [
        ([1, 8], Some([1, 4]), ["module 1 by", "against module 0"]),
        ([1, 8], None, ["the right half by", "against the left half"]),
        ([8, 8], Some([4, 8]), ["module 1 by", "against module 0"]),
        ([8, 8], Some([4, 4]), ["modules 2, 3 by", "against modules 0, 1"]),
        ([8, 8], None, ["rows 4", "against rows 0"]),
    ];
    for (size, module, words) in cases {
        for jump_deg in [30.0, -90.0, 180.0] {
            let now = |old: &[Complex64], n: usize| old[n] * polar(0.0, jump_deg * (2 * n / old.len()) as f64);
            let found = diagnosed(size, module, now);
            let told = found.1.split(" by ").find_map(|rest| rest.split('°').next()?.parse::<f64>().ok());
            assert!(told.is_some_and(|deg| (polar(0.0, deg - jump_deg) - 1.0).norm() < 0.04), "{}", found.1);
            assert_one(found, &[words[0], words[1], "cannot tell which"]);
        }
    }
}

#[test]
fn a_jump_hides_no_other_fault() {
    let factor = |n: usize| match n {
        3 => polar(-40.0, 0.0),
        9 => polar(0.0, -40.0),
        _ => polar(0.0, 90.0 * (n / 32) as f64),
    };
    let (findings, said) = diagnosed([8, 8], Some([4, 8]), |old, n| old[n] * factor(n));
    assert!(findings.len() == 3 && findings[0].contains("jumped"), "{said}");
    assert!(findings[1] == "channel 3 is dead" && findings[2].starts_with("channel 9 is -"), "{said}");
}

#[test]
fn a_wrong_order_in_every_chip_or_every_other_row_is_one_finding() {
    let rotated = |old: &[Complex64], n: usize| old[n / 4 * 4 + (n + 1) % 4];
    for size in [[1, 8], [8, 8]] {
        assert_one(diagnosed(size, Some([1, 4]), rotated), &["rotated by 1 place within each module"]);
        assert_one(diagnosed(size, None, rotated), &["rotated by 1 place within each group of 4"]);
    }
    let round_a_tile =
        |old: &[Complex64], n: usize| old[[[n + 1, n + 8], [n.wrapping_sub(8), n.wrapping_sub(1)]][n / 8 % 2][n % 2]];
    assert_one(diagnosed([8, 8], Some([2, 2]), round_a_tile), &["quarter turn from +x to +y within each module"]);
    for (size, parity, name) in
        [([8, 8], 1, "odd"), ([4, 4], 0, "even"), ([2, 4], 1, "odd"), ([3, 8], 1, "odd"), ([3, 8], 0, "even")]
    {
        let last = size[1] - 1;
        let now = |old: &[Complex64], n: usize| old[if n / size[1] % 2 == parity { n ^ last } else { n }];
        assert_one(diagnosed(size, None, now), &["serpentine", name]);
    }
    assert_one(diagnosed([8, 8], None, |old, n| old[n ^ 7]), &["looks mirrored left to right"]);
}

#[test]
fn a_change_in_no_pattern_is_still_a_change() {
    let draw = |n: usize| Noise(100 + n as u64).complex().re;
    for size in [[1, 8], [4, 4], [8, 8]] {
        assert_one(diagnosed(size, None, |old, n| old[n] * polar(0.0, 500.0 * draw(n))), &["has changed", "phases"]);
        assert_eq!(diagnosed(size, None, |old, n| old[n]).0, [""; 0]);
    }
    assert_one(diagnosed([8, 8], None, |old, n| old[n] * polar(0.0, 18.0 * draw(n))), &["has changed", "phases"]);
    assert_one(diagnosed([8, 8], None, |old, n| old[n] * polar(-4.0 * (n / 32) as f64, 0.0)), &["levels by 2.0 dB"]);
    // A gentle slope is no jump.
    assert_eq!(diagnosed([8, 8], None, |old, n| old[n] * polar(0.0, 0.3 * n as f64)).0, [""; 0]);
}
