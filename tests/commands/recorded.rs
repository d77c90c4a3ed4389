//! `plan` and `solve`, on readings worked out here by direct sums.

use crate::common::*;
use phasecal::Complex64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const REV: &str = "channel,phase_code,power_dbm";
const NO_STRAY: Complex64 = Complex64::new(0.0, 0.0);

#[test]
fn rev_copes_with_uneven_repeated_and_missing_states_and_a_stray_path() {
    let (folder, gains) = (Folder::new(), some_gains(12, 100.0));
    folder.array(3, 4, "");
    let mut rows = rev_rows(&gains, polar(6.0, 70.0), 9.0, &[0, 3, 3, 17, 30, 41, 41, 59]);
    rows.retain(|row| !row.starts_with("4,17") && !row.starts_with("7,3,"));
    folder.write("rev.csv", with_header(REV, &rows));
    folder.run("solve array.toml rev.csv --rest-code 9 --out out");
    assert!(worst_error(&folder.gains("out"), &gains) < 1e-4);
}

#[test]
fn a_wrong_resting_state_is_refused() {
    let folder = Folder::new();
    folder.array(3, 4, "");
    folder.write(
        "rev.csv",
        with_header(REV, &rev_rows(&some_gains(12, 200.0), polar(15.0, 0.0), 24.0, &[0, 16, 32, 48])),
    );
    folder.fails("solve array.toml rev.csv", 1, "resting level jumps");
}

#[test]
fn rev_finds_a_channel_that_outweighs_all_the_others() {
    let folder = Folder::new();
    folder.write("design.csv", "channel,design_db\n0,-12\n1,0\n2,-12\n");
    folder.write(
        "array.toml",
        "frequencies_hz=[1e9]\nlayout={rows=1,columns=3,dx_mm=9,channel_table='design.csv'}\ncontrol={phase_bits=6}",
    );
    let gains = [polar(-11.0, 30.0), polar(0.0, 0.0), polar(-13.0, -20.0)];
    folder.write("rev.csv", with_header(REV, &rev_rows(&gains, NO_STRAY, 0.0, &[0, 10, 20, 30, 40, 50])));
    folder.run("solve array.toml rev.csv --out out");
    assert!(worst_error(&folder.gains("out"), &gains) < 1e-4);
}

#[test]
fn too_few_states_are_refused_and_old_constants_moved_away() {
    let (folder, gains) = (Folder::new(), some_gains(12, 60.0));
    folder.array(3, 4, "");
    let mut rows = rev_rows(&gains, NO_STRAY, 0.0, &[0, 16, 32, 48]);
    rows.drain(20..22);
    folder.write("rev.csv", with_header(REV, &rows));
    assert!(folder.run("solve array.toml rev.csv --out out").contains("1 unmeasured (5)"));
    assert_eq!(folder.table("out/constants.csv").len(), 12);

    folder.write("rev.csv", with_header(REV, &rev_rows(&gains, NO_STRAY, 0.0, &[0, 32, 0, 32])));
    folder.fails("solve array.toml rev.csv --out out", 1, "too few states");
    assert!(!folder.path("out/constants.csv").exists() && folder.path("out/earlier-1/constants.csv").exists());
    assert_eq!(folder.summary("out")["status"], "failed");
}

#[test]
fn mte_finds_the_reference_amplitude_without_a_reading_of_it() {
    let (folder, mut gains) = (Folder::new(), some_gains(9, 360.0));
    gains[3] *= 0.8;
    folder.array(3, 3, "can_switch_off = true");
    let row = |n: usize, code: i32| {
        format!(
            "{n},{},{:.6}",
            5.625 * f64::from(code),
            20.0 * (gains[3] + gains[n] * turn(code.into())).norm().log10()
        )
    };
    let rows: Vec<String> = (0..9).filter(|&n| n != 3).flat_map(|n| [0, 16, 32, 48].map(|code| row(n, code))).collect();
    folder.write("mte.csv", with_header("channel,phase_deg,power_dbm", &rows));
    folder.fails("solve array.toml mte.csv", 2, "may be REV or MTE");
    folder.run("solve array.toml mte.csv --method mte --out out");
    assert!(worst_error(&folder.gains("out"), &gains) < 1e-4);
}

#[test]
fn mte_notes_the_complex_readings_of_its_reference_that_it_leaves_out() {
    let (folder, gains) = (Folder::new(), some_gains(9, 360.0));
    folder.array(3, 3, "can_switch_off = true");
    let row = |n: usize, code: i32| {
        let field = gains[n] * turn(code.into()) + if n == 3 { NO_STRAY } else { gains[3] };
        format!("{n},{code},{:.8},{:.8}", field.re, field.im)
    };
    let solve = |rows: &[String]| {
        folder.write("mte.csv", with_header("channel,phase_code,re,im", rows));
        let (status, out, errors) = folder.try_run("solve array.toml mte.csv --reference 3 --out out");
        assert_eq!(status, 0, "{errors}");
        assert!(worst_error(&folder.gains("out"), &gains) < 1e-4);
        out + &errors
    };
    let mut rows: Vec<String> = (0..9).flat_map(|n| [0, 16, 32, 48].map(|code| row(n, code))).collect();
    assert!(solve(&rows).contains("3 reading(s) of the reference alone are not at its resting code"));
    rows.retain(|row| !row.starts_with("3,") || row.starts_with("3,0,"));
    assert!(!solve(&rows).contains("resting code"));
}

/// Does what each row of a plan asks, and returns the plan with the readings added.
fn run_plan(folder: &Folder, gains: &[Complex64], complex: bool) -> String {
    let rests = if folder.path("plan/rests.csv").exists() { folder.table("plan/rests.csv") } else { Vec::new() };
    let field = |row: &Row| -> Complex64 {
        if !row.contains_key("channel") {
            return (0..gains.len()).map(|n| gains[n] * turn(number(row, &format!("code_{n}")))).sum();
        }
        let own = gains[number(row, "channel") as usize] * turn(number(row, "phase_code"));
        if let Some(reference) = row.get("reference") {
            return own
                + if *reference == row["channel"] { NO_STRAY } else { gains[number(row, "reference") as usize] };
        }
        let others = rests.iter().filter(|rest| rest["rest"] == row["rest"] && rest["channel"] != row["channel"]);
        own + others
            .map(|rest| gains[number(rest, "channel") as usize] * turn(number(rest, "phase_code")))
            .sum::<Complex64>()
    };
    let plan = folder.read("plan/plan.csv");
    let cells = folder.table("plan/plan.csv").into_iter().map(|row| match field(&row) {
        field if complex => format!("{},{}", field.re, field.im),
        field => format!("{}", 20.0 * field.norm().log10()),
    });
    let header = if complex { "re,im" } else { "power_dbm" }.to_owned();
    plan.lines().zip([header].into_iter().chain(cells)).map(|(line, cells)| format!("{line},{cells}\n")).collect()
}

#[test]
fn every_plan_comes_back_through_solve() {
    let gains = some_gains(70, 150.0);
    let prior: Vec<String> =
        gains.iter().enumerate().map(|(n, gain)| format!("{n},{},{}", gain.re * 1.01, gain.im)).collect();
    for options in
        ["rev", "rev --rest-code 7", "rev --rests 2 --prior prior.csv", "mte", "walsh", "coded", "coded --states"]
    {
        let folder = Folder::new();
        folder.array(7, 10, "can_switch_off = true");
        folder.write("prior.csv", with_header("channel,re,im", &prior));
        folder.run(&format!("plan array.toml --method {options} --out plan"));
        let readings = run_plan(&folder, &gains, options == "walsh");
        // Beside its plan, and on its own.
        for name in ["plan/readings.csv", "readings.csv"] {
            folder.write(name, &readings);
            folder.run(&format!("solve array.toml {name} --out out"));
            assert!(worst_error(&folder.gains("out"), &gains) < 1e-4, "{options}, {name}");
        }
    }
}

#[test]
fn readings_of_another_plan_are_refused() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.run("plan array.toml --out plan");
    folder.write("readings.csv", run_plan(&folder, &some_gains(8, 360.0), false));
    folder.fails("plan array.toml --seed 2 --out plan", 2, "holds another plan");
    folder.run("plan array.toml --seed 2 --out other");
    folder.fails(
        "solve array.toml readings.csv --plan other/plan.json",
        1,
        "line 2, column 1 (step): the codes are not those",
    );
}

#[test]
fn mistakes_in_files_are_named_with_line_and_column() {
    let folder = Folder::new();
    for (more, cause) in [
        ("phase_sens = 'lag'", "array.toml, line 9, column 1: unknown key `phase_sens`"),
        ("attenuator_bits = 4", "line 7, column 2: control.attenuator_step_db must be given"),
        ("[probe]\nposition_mm = [0, 0, -5]", "line 10, column 1: probe.position_mm must lie in front"),
        ("phase_sense = 'late'", "line 9, column 15: unknown variant `late`"),
    ] {
        folder.array(2, 2, more);
        folder.fails("plan array.toml", 1, cause);
    }
    folder.array(2, 2, "");
    for (table, cause) in [
        (
            "channel,phase_code,power_dbm\n0,0,-3\n\n1,0,oops\n",
            "rev.csv, line 4, column 3 (power_dbm): \"oops\" is not a number",
        ),
        ("channel,phase_code,power_dbm\n0,0,-3\n1,0,NaN\n", "line 3, column 3"),
        (
            "channel,phase_code,power_dbm\n0,64,-3\n",
            "line 2, column 2 (phase_code): \"64\" is not a whole number from 0 to 63",
        ),
        ("channel,phase_code,power_dbm\n0,0,-3\n9,0,-3\n", "line 3, column 1 (channel): there is no channel 9"),
        ("channel,phase_code,watt_hours\n0,0,-3\n", "no column power_dbm"),
        ("", "no table found"),
    ] {
        folder.write("rev.csv", table);
        folder.fails("solve array.toml rev.csv", 1, cause);
    }
}

#[test]
fn free_positions_need_no_lattice() {
    let folder = Folder::new();
    folder.write(
        "places.csv",
        "channel,x_cm,y_cm,z_mm,module\n0,0,0,0,1\n1,2,0.3,1,1\n2,-1,2,4,5\n3,-2,-2,0,5\n4,1,-3,2,5\n",
    );
    let text = "frequencies_hz=['9.4GHz']\nlayout={channel_table='places.csv'}\ncontrol={phase_bits=6}\nprobe={position_mm=[9,0,'0.2m']}";
    folder.write("array.toml", text);
    folder.run("calibrate array.toml --bench sim --out out");
    assert!(folder.figure("out", "/true_error/0/rms_deg") < 0.5);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_common_factor_and_the_order_of_the_rows_change_nothing(
        (level_db, phase_deg) in (-80.0..60.0, 0.0..360.0),
        keys in prop::collection::vec(any::<u32>(), 600),
    ) {
        for method in ["rev", "mte", "walsh", "coded"] {
            let (folder, gains) = (Folder::new(), some_gains(20, 120.0));
            folder.array(4, 5, "can_switch_off = true");
            folder.run(&format!("plan array.toml --method {method} --out plan"));
            folder.write("plan/plain.csv", run_plan(&folder, &gains, method == "walsh"));
            let scaled: Vec<Complex64> = gains.iter().map(|gain| gain * polar(level_db, phase_deg)).collect();
            let text = run_plan(&folder, &scaled, method == "walsh");
            let mut rows: Vec<(&u32, &str)> = keys.iter().zip(text.lines().skip(1)).collect();
            rows.sort();
            let rows: Vec<String> = rows.into_iter().map(|row| row.1.to_owned()).collect();
            folder.write("plan/changed.csv", with_header(text.lines().next().unwrap(), &rows));
            folder.run("solve array.toml plan/plain.csv --out plain");
            folder.run("solve array.toml plan/changed.csv --out changed");
            for (plain, changed) in folder.gains("plain").iter().zip(folder.gains("changed")) {
                prop_assert!((plain - changed).norm() < 1e-5, "{method}: {plain} and {changed}");
            }
        }
    }
}
