//! The reflected signal, of apertures in which every pair of channels couples.

use phasecal::Complex64;
use serde_json::json;

use crate::common::*;
use crate::diagnosis::texts;

#[test]
fn reflections_show_four_breaks_and_four_losses() {
    let folder = Folder::new();
    folder.array(4, 16, "");
    folder.write("healthy.toml", "dead = []\ncoupling_decay = 1");
    folder.write("broken.toml", "dead = []\ncoupling_decay = 1\nfaults = [{ channels = [3, 20, 21, 50], open = true }, { channels = [8, 30, 41, 63], gain_db = -10 }]");
    folder.run("reflections array.toml --bench sim:healthy.toml --out healthy");
    assert!(texts(&folder, "healthy").is_empty());
    folder
        .run("reflections array.toml --bench sim:broken.toml --seed 1 --baseline healthy/reflections.csv --out broken");
    let rows = folder.table("broken/reflections.csv");
    let with = |word: &str| (0..64).filter(|&n| rows[n]["finding"] == word).collect::<Vec<_>>();
    assert_eq!((with("break"), with("loss")), (vec![3, 20, 21, 50], vec![8, 30, 41, 63]));
    assert!([8, 30, 41, 63].iter().all(|&n| (number(&rows[n], "change_db") + 20.0).abs() < 3.0));
    folder.run("solve array.toml broken/journal.jsonl --out again");
    assert_eq!(folder.table("again/reflections.csv")[3]["amplitude_db"], rows[3]["amplitude_db"]);
}

#[test]
fn reflections_and_coupling_come_through_the_protocol_from_a_full_matrix() {
    let (own, mutual) =
        (some_gains(15, 360.0), |i: usize, j: usize| polar(-8.0 - 0.3 * (i + j) as f64, 20.0 * (i * j) as f64));
    let reflections = own.clone();
    let reflect = move |codes: &[f64], request: &serde_json::Value| {
        assert_eq!(request["path"], "reflected");
        let entry = |i: usize, j: usize| {
            if i == j { reflections[i] } else { mutual(i, j) }
        };
        (0..225)
            .map(|cell| entry(cell / 15, cell % 15) * turn(codes[cell / 15] + codes[cell % 15]))
            .sum::<phasecal::Complex64>()
            + 0.7
    };
    let (bench, _) = serve_fields(15, json!({"reading": "complex", "paths": ["reflected"]}), reflect, |_, _, reply| {
        Some(reply.to_string())
    });
    let folder = Folder::new();
    folder.array(3, 5, "");
    folder.run(&format!("reflections array.toml --bench {bench} --out own"));
    folder.run(&format!("coupling array.toml --bench {bench} --out mutual"));
    let value = |row: &Row| polar(number(row, "amplitude_db"), number(row, "phase_deg"));
    assert!(
        folder.table("own/reflections.csv").iter().zip(&own).all(|(row, truth)| (value(row) - truth).norm() < 1e-5)
    );
    let rows = folder.table("mutual/coupling.csv");
    assert_eq!(rows.len(), 22);
    assert!(
        rows.iter()
            .all(|row| (value(row) - mutual(number(row, "channel") as usize, number(row, "neighbour") as usize))
                .norm()
                < 1e-5)
    );
    folder.fails(&format!("calibrate array.toml --bench {bench} --pilot"), 1, "does not offer the path \"pilot\"");
}

/// Neighbours couple at −20 dB, falling as 1/r. Each shifter's two top bits are off by about 2° and 0.2 dB.
fn coupled_bench(side: usize, own: &[Complex64], glitch_at: usize) -> String {
    let (own, mut noise, count) = (own.to_vec(), Noise(7), side * side);
    let bits: Vec<[Complex64; 2]> = (0..count).map(|_| [0, 1].map(|_| (0.03 * noise.complex()).exp())).collect();
    let entry = |cell: usize| {
        let (i, j) = (cell / count, cell % count);
        let steps = ((i / side).abs_diff(j / side) as f64).hypot((i % side).abs_diff(j % side) as f64);
        if i == j { own[i] } else { Complex64::from_polar(0.1 / steps, -3.1 * steps) }
    };
    let matrix: Vec<Complex64> = (0..count * count).map(entry).collect();
    let reflect = move |codes: &[f64], request: &serde_json::Value| {
        let through = |(&code, bits): (&f64, &[Complex64; 2])| {
            turn(code)
                * bits[0].powf(f64::from(code as u8 >> 4 & 1) - 0.5)
                * bits[1].powf(f64::from(code as u8 >> 5) - 0.5)
        };
        let weights: Vec<Complex64> = codes.iter().zip(&bits).map(through).collect();
        let in_row = |(row, weight): (&[Complex64], &Complex64)| {
            weight * row.iter().zip(&weights).map(|(entry, other)| entry * other).sum::<Complex64>()
        };
        matrix.chunks(count).zip(&weights).map(in_row).sum::<Complex64>()
            + 100.0 * f64::from(request["id"] == glitch_at)
    };
    serve_fields(count, json!({"reading": "complex", "paths": ["reflected"]}), reflect, |_, _, reply| {
        Some(reply.to_string())
    })
    .0
}

#[test]
fn sigmas_cover_what_coupling_adds_through_the_shifters_errors() {
    let (folder, own) = (Folder::new(), some_gains(144, 360.0).iter().map(|gain| 0.18 * gain).collect::<Vec<_>>());
    folder.array(12, 12, "");
    folder.run(&format!("reflections array.toml --bench {} --out a", coupled_bench(12, &own, usize::MAX)));
    let in_sigmas = |(row, truth): (&Row, &Complex64)| {
        let error = polar(number(row, "amplitude_db"), number(row, "phase_deg")) / truth;
        assert!((error - 1.0).norm() < 0.3, "{row:?}");
        (error.arg().to_degrees() / number(row, "sigma_deg")).powi(2)
    };
    let ratio = (folder.table("a/reflections.csv").iter().zip(&own).map(in_sigmas).sum::<f64>() / 144.0).sqrt();
    assert!((0.7..1.3).contains(&ratio), "{ratio}");
}

#[test]
fn a_glitch_leaves_its_group_unmeasured_and_not_broken() {
    let (folder, own) = (Folder::new(), vec![polar(-15.0, 0.0); 36]);
    folder.array(6, 6, "");
    let said = folder.run(&format!("reflections array.toml --bench {} --out a", coupled_bench(6, &own, 20)));
    let findings: Vec<String> = folder.table("a/reflections.csv").iter().map(|row| row["finding"].clone()).collect();
    assert_eq!(findings, [vec!["unmeasured"; 7], vec!["ok"; 29]].concat());
    assert!(said.contains("cannot be judged"), "{said}");
}

#[test]
fn a_budget_too_small_for_groups_says_what_it_leaves_in() {
    let folder = Folder::new();
    folder.array(5, 6, "");
    let said = folder.run("reflections array.toml --bench sim --readings 200 --out a");
    assert!(said.contains("only the neighbours' coupling") && said.contains("--readings 240"), "{said}");
    folder.fails("reflections array.toml --bench sim --readings 100 --out b", 1, "needs 240 readings");
}

#[test]
fn a_stopped_run_resumes_within_a_group() {
    let folder = Folder::new();
    folder.array(3, 4, "");
    for command in ["reflections", "coupling"] {
        folder.run(&format!("{command} array.toml --bench sim --out {command}"));
        let (journal, table) = (format!("{command}/journal.jsonl"), format!("{command}/{command}.csv"));
        let whole = folder.read(&table);
        folder.write(&journal, folder.read(&journal).split_inclusive('\n').take(90).collect::<String>());
        folder.run(&format!("{command} array.toml --bench sim --resume --out {command}"));
        assert_eq!(folder.read(&table), whole);
    }
}

#[test]
fn a_journal_of_version_1_goes_on_with_its_own_blocks() {
    let folder = Folder::new();
    folder.array(5, 6, "");
    // Three of the four blocks that the first release took for this array.
    folder.run("reflections array.toml --bench sim --readings 200 --out a");
    let journal = folder.read("a/journal.jsonl").replacen("\"version\":2", "\"version\":1", 1);
    folder.write("a/journal.jsonl", journal.replacen("\"readings\":200", "\"readings\":null", 1));
    folder.run("reflections array.toml --bench sim --resume --out a");
    assert_eq!(folder.summary("a")["readings"], 256);
}

#[test]
fn losses_show_among_thousands_of_channels_that_all_couple() {
    let folder = Folder::new();
    folder.array(45, 45, "");
    let healthy = "dead = []\ncoupling_db = -20\ncoupling_decay = 1\n";
    folder.write("healthy.toml", healthy);
    folder.write("lossy.toml", format!("{healthy}faults = [{{ channels = [8, 1012], gain_db = -10 }}]"));
    folder.run("reflections array.toml --bench sim:healthy.toml --out healthy");
    folder.run("reflections array.toml --bench sim:lossy.toml --seed 1 --baseline healthy/reflections.csv --out lossy");
    let rows = folder.table("lossy/reflections.csv");
    let faulty: Vec<usize> =
        (0..rows.len()).filter(|&n| ["loss", "break"].contains(&rows[n]["finding"].as_str())).collect();
    assert_eq!(faulty, [8, 1012]);
}
