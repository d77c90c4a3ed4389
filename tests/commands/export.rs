//! Every export is read back by what would load it. Needs a C compiler and Icarus Verilog; see the README.

use std::f64::consts::TAU;

use crate::common::*;
use phasecal::Complex64;

const NAME: &str = "=1+1 */ \"a,b\" ??/\n</script> \\ ü";

/// Six channels whose addresses run backwards with a gap, at two frequencies.
fn exported() -> Folder {
    let folder = Folder::new();
    folder.write("addresses.csv", "channel,address\n0,9\n1,8\n2,3\n3,2\n4,1\n5,0\n");
    let control =
        "control={phase_bits=6,phase_sense='lag',attenuator_bits=4,attenuator_step_db=0.5,can_switch_off=true}";
    let layout = "layout={rows=2,columns=3,dx_mm=16,dy_mm=15,channel_table='addresses.csv'}";
    folder.write(
        "array.toml",
        format!("name={}\nfrequencies_hz=[9e9,10e9]\n{layout}\n{control}", serde_json::json!(NAME)),
    );
    let row = |(n, gain): (usize, Complex64)| {
        [9e9, 10e9].map(|frequency_hz| {
            format!("{n},{frequency_hz},{},{}", gain.re * f64::from(n != 4), gain.im * f64::from(n != 4))
        })
    };
    folder.write(
        "channels.csv",
        with_header(
            "channel,frequency_hz,re,im",
            &some_gains(6, 360.0).into_iter().enumerate().flat_map(row).collect::<Vec<_>>(),
        ),
    );
    let options = "--format csv,json,c,verilog,binary --steer-deg 0,0 --steer-deg 30,70 --unit @SN-1 --temperature-c -5.5 --date 2026-03-04";
    folder.run(&format!("export array.toml channels.csv {options} --out out"));
    folder
}

/// "address phase attenuator enabled" for each row of export.csv.
fn expected(folder: &Folder) -> Vec<String> {
    folder
        .table("out/export.csv")
        .iter()
        .map(|row| ["address", "phase_code", "attenuator_code", "enabled"].map(|column| row[column].as_str()).join(" "))
        .collect()
}

#[test]
fn the_codes_point_the_beam_and_text_stays_text() {
    let (folder, gains) = (exported(), some_gains(6, 360.0));
    let rows = folder.table("out/export.csv");
    assert_eq!(
        rows.iter().take(6).map(|row| row["address"].as_str()).collect::<Vec<_>>(),
        ["0", "1", "2", "3", "8", "9"]
    );
    assert_eq!(
        (rows[0]["array"].clone(), rows[0]["unit"].as_str(), rows[1]["enabled"].as_str()),
        (format!("'{}", NAME.replace('\n', " ")), "'@SN-1", "0")
    );
    let field = |row: &Row| {
        let n = number(row, "channel") as usize;
        let lead_mm = 0.5
            * (16.0 * ((n % 3) as f64 - 1.0) * 70f64.to_radians().cos()
                + 15.0 * ((n / 3) as f64 - 0.5) * 70f64.to_radians().sin());
        gains[n]
            * turn(-number(row, "phase_code"))
            * polar(-0.5 * number(row, "attenuator_code"), 0.0)
            * Complex64::cis(TAU * 10e9 * lead_mm / 299_792_458e3)
    };
    let fields: Vec<Complex64> = rows[18..].iter().filter(|row| row["enabled"] == "1").map(field).collect();
    assert!(worst_error(&fields, &[1.0.into(); 5]) < 0.07);

    let json: serde_json::Value = serde_json::from_str(&folder.read("out/export.json")).unwrap();
    assert_eq!(
        (json["array"].as_str(), json["temperature_c"].as_f64(), json["phase_sense"].as_str()),
        (Some(NAME), Some(-5.5), Some("lag"))
    );
    assert!(
        (0..24).all(|i| json["tables"][i / 6]["phase_code"][i % 6].as_f64() == Some(number(&rows[i], "phase_code")))
    );
}

#[test]
fn the_header_compiles_and_holds_the_same_codes() {
    let folder = exported();
    let program = r#"#include <stdio.h>
        #include "out/export.h"
        int main(void) {
            for (int t = 0; t < PHASECAL_TABLES; t++)
                for (int n = 0; n < PHASECAL_CHANNELS; n++)
                    printf("%u %d %d %d\n", (unsigned)phasecal_address[n], phasecal_phase_code[t][n], phasecal_attenuator_code[t][n], phasecal_enabled[t][n]);
            printf("%s|%g|%g", PHASECAL_ARRAY, PHASECAL_TEMPERATURE_C, phasecal_frequency_hz[2]);
            return 0;
        }
    "#;
    folder.write("main.c", program);
    let Some(_) = folder.tool("cc", &["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main"])
    else {
        return;
    };
    assert_eq!(
        folder.tool(folder.path("main").to_str().unwrap(), &[]).unwrap(),
        format!("{}\n{NAME}|-5.5|1e+10", expected(&folder).join("\n"))
    );
}

#[test]
fn the_memory_file_loads_in_icarus_verilog() {
    let folder = exported();
    let module = r#"module load; reg [10:0] words [0:39]; integer i;
        initial begin
            $readmemh("out/export.mem", words);
            for (i = 0; i < 40; i = i + 1)
                if (^words[i] !== 1'bx) $display("%0d %0d %0d %0d", i % 10, words[i][5:0], words[i][9:6], words[i][10]);
        end endmodule"#;
    folder.write("load.v", module);
    let Some(_) = folder.tool("iverilog", &["-o", "load", "load.v"]) else { return };
    assert_eq!(folder.tool("vvp", &["load"]).unwrap().lines().collect::<Vec<_>>(), expected(&folder));
}

#[test]
fn the_binary_reads_back_by_its_documented_layout() {
    let folder = exported();
    let bytes = std::fs::read(folder.path("out/export.bin")).unwrap();
    let at = |offset: usize, size: usize| {
        bytes[offset..offset + size].iter().rev().fold(0u64, |value, &byte| value << 8 | u64::from(byte))
    };
    let crc = !bytes[..bytes.len() - 4].iter().fold(!0u32, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| crc >> 1 ^ if crc & 1 == 1 { 0xedb8_8320 } else { 0 })
    });
    assert_eq!((&bytes[..16], at(bytes.len() - 4, 4)), (&b"PHASECAL\x01\0\x06\x04\x01\x01\0\0"[..], u64::from(crc)));
    assert_eq!(
        (at(16, 4), at(20, 4), f32::from_bits(at(28, 4) as u32), &bytes[32..43]),
        (6, 4, -5.5, &b"2026-03-04\0"[..])
    );
    assert!(
        bytes[48..].starts_with(NAME.as_bytes())
            && bytes[112..].starts_with(b"@SN-1\0")
            && bytes.len() == 176 + 24 + 4 * 40 + 4
    );
    let entry = |i: usize| {
        let offset = 200 + i / 6 * 40 + 16 + i % 6 * 4;
        format!(
            "{} {} {} {}",
            at(176 + i % 6 * 4, 4),
            at(offset, 2),
            at(offset + 2, 2) & 0x7fff,
            at(offset + 2, 2) >> 15
        )
    };
    assert_eq!(((0..24).map(entry).collect::<Vec<_>>(), f64::from_bits(at(280, 8))), (expected(&folder), 10e9));
}

#[test]
fn adar1000_gains_go_through_the_measured_table_and_its_phases() {
    let (folder, gains) = (Folder::new(), some_gains(8, 360.0));
    let step = |code: f64, attenuator: bool| {
        polar(20.0 * ((code + 3.0) / 130.0).log10() - 22.0 * f64::from(attenuator), 0.3 * (127.0 - code))
    };
    let row = |code: i32| {
        format!(
            "{},{},{},{}",
            code % 128,
            code / 128,
            20.0 * step((code % 128).into(), code > 127).norm().log10(),
            0.3 * f64::from(127 - code % 128)
        )
    };
    folder.write(
        "gain.csv",
        with_header("gain_code,attenuator,gain_db,phase_deg", &(0..256).map(row).collect::<Vec<_>>()),
    );
    folder.write(
        "channels.csv",
        with_header(
            "channel,re,im",
            &gains.iter().enumerate().map(|(n, gain)| format!("{n},{},{}", gain.re, gain.im)).collect::<Vec<_>>(),
        ),
    );
    folder.run("export arrays/line-8.toml channels.csv --format adar1000 --gain-table gain.csv --taper chebyshev:30 --transmit --out out");
    let json: serde_json::Value = serde_json::from_str(&folder.read("out/adar1000.json")).unwrap();
    let field = |n: usize| {
        let element = &json["tables"][0]["elements"][(n + 1).to_string()];
        let phase_deg = element["tx_phase"].as_f64().unwrap();
        assert!((0.0..360.0).contains(&phase_deg) && phase_deg % 2.8125 == 0.0 && element["tx_enable"] == true);
        gains[n] * polar(0.0, phase_deg) * step(element["tx_gain"].as_f64().unwrap(), element["tx_attenuator"] == true)
    };
    let dolph = [0.2622, 0.5187, 0.8120, 1.0, 1.0, 0.8120, 0.5187, 0.2622].map(Complex64::from);
    assert!(worst_error(&(0..8).map(field).collect::<Vec<_>>(), &dolph) < 0.09);
}

#[test]
fn compensation_wins_back_sidelobes() {
    let folder = Folder::new();
    let rows: Vec<String> = (0..32).map(|n| format!("{n},{},0", u8::from(n != 3 && n != 26))).collect();
    folder.write("channels.csv", with_header("channel,re,im", &rows));
    folder.array(1, 32, "attenuator_bits = 7\nattenuator_step_db = 0.25");
    folder.run("export array.toml channels.csv --format csv --taper taylor:30 --compensate --out out");
    let (before_db, after_db) = (
        folder.figure("out", "/compensation/0/sidelobe_before_db"),
        folder.figure("out", "/compensation/0/sidelobe_after_db"),
    );
    assert!(before_db > -25.5 && after_db < -28.0, "{before_db} to {after_db}");
    folder.run("pattern array.toml --channels channels.csv --constants out/export.csv --out pattern");
    assert!((folder.figure("pattern", "/highest_sidelobe/level_db") - after_db).abs() < 0.01);
}

#[test]
fn measured_states_give_the_same_codes_as_the_run_that_measured_them() {
    let folder = Folder::new();
    folder.array(2, 4, "attenuator_bits = 3\nattenuator_step_db = 1");
    folder.run("calibrate array.toml --bench sim --states --out run");
    folder.run("export array.toml run/channels.csv --states run/states.csv --format csv --out out");
    let codes = |name: &str| {
        folder
            .table(name)
            .iter()
            .map(|row| (row["phase_code"].clone(), row["attenuator_code"].clone()))
            .collect::<Vec<_>>()
    };
    assert_eq!(codes("out/export.csv"), codes("run/constants.csv"));
    let (line, row) =
        ("export array.toml run/channels.csv --states more.csv --format csv --out out", "0,9.4e9,1,1,0,0,1,1,1\n");
    folder.write("more.csv", folder.read("run/states.csv") + row);
    assert!(folder.run(line).contains("1 row(s) with both codes above zero"));
    folder.write("more.csv", folder.read("more.csv") + row);
    folder.fails(line, 1, "repeats");
}

#[test]
fn a_table_without_statuses_has_its_dead_channels_compensated() {
    let folder = Folder::new();
    folder.array(1, 32, "attenuator_bits = 6\nattenuator_step_db = 0.5\ncan_switch_off = true");
    let table = |last: &str, status: fn(bool) -> &'static str| {
        let row = |n: usize| format!("{n},{},0{}", if n == 11 { -45 } else { 0 }, status(n == 11));
        with_header(&format!("channel,amplitude_db,phase_deg{last}"), &(0..32).map(row).collect::<Vec<_>>())
    };
    folder.write("plain.csv", table("", |_| ""));
    folder.write("judged.csv", table(",status", |is_dead| if is_dead { ",dead" } else { ",ok" }));
    for name in ["plain", "judged"] {
        folder.run(&format!("export array.toml {name}.csv --format csv --taper taylor:30 --compensate --out {name}"));
    }
    assert_eq!(folder.summary("plain")["compensation"], folder.summary("judged")["compensation"]);
    assert_eq!(folder.summary("plain")["compensation"][0]["used"], true);
}

#[test]
fn a_channel_that_is_only_lost_in_the_noise_stays_on() {
    let folder = Folder::new();
    folder.array(1, 8, "attenuator_bits = 6\nattenuator_step_db = 0.5\ncan_switch_off = true");
    let row = |n: usize| match n {
        2 => "2,-4,90,3,20,dead".to_owned(),
        5 => "5,-40,90,9,57,dead".to_owned(),
        _ => format!("{n},0,0,0.1,0.5,ok"),
    };
    let rows: Vec<String> = (0..8).map(row).collect();
    folder.write("channels.csv", with_header("channel,amplitude_db,phase_deg,sigma_db,sigma_deg,status", &rows));
    for more in ["", "--compensate"] {
        let said = folder.run(&format!("export array.toml channels.csv --format json {more} --out a"));
        assert!(said.contains("channel 2 is lost in the noise") && said.contains("channel 5 is dead"), "{said}");
        let export: serde_json::Value = serde_json::from_str(&folder.read("a/export.json")).unwrap();
        let table = &export["tables"][0];
        assert_eq!([2, 5].map(|n| table["enabled"][n].clone()), [true, false], "{table}");
        assert!(!more.is_empty() || (table["phase_code"][2] == 48 && table["attenuator_code"][2] == 0), "{table}");
    }
}

#[test]
fn a_folder_of_results_passes_its_unit_on() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.run("calibrate array.toml --bench sim --unit SN-17 --out run");
    for (options, unit) in [("", "SN-17"), ("--unit SN-18", "SN-18")] {
        folder.run(&format!("export array.toml run --format csv {options} --out out"));
        assert_eq!(folder.table("out/export.csv")[0]["unit"], unit);
        assert_eq!(folder.summary("out")["unit"], unit);
    }
}
