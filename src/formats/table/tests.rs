use std::path::Path;

use proptest::prelude::*;

use super::{Options, Reader, Table};
use crate::error::Result;
use crate::math::fuzz::{config, damaged};

const CLEAN: &str = "channel,x_mm,power_dbm\n0,12.5,-30\n1,-250,-20\n";

fn parse(bytes: &[u8], options: Options) -> Result<Table> {
    let path = Path::new("t.csv");
    Reader::new([(String::new(), options)].into()).for_file(path).parse(bytes.to_vec(), path)
}

fn values(bytes: &[u8], options: Options) -> Result<Vec<f64>> {
    let table = parse(bytes, options)?;
    let channels = table.channels("channel", 2)?.into_iter().map(|channel| channel as f64);
    Ok(channels
        .chain(table.numbers("x_mm")?)
        .chain(table.numbers("power_dbm")?)
        .map(|value| (value * 1e9).round() / 1e9)
        .collect())
}

#[test]
fn every_way_of_saving_gives_the_same_numbers() {
    let utf16 = |to_bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>()
    };
    let files = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, ""),
        encoding_rs::WINDOWS_1251.encode("Протокол, канал 3\nКанал;x, мм;Мощность, дБм\n1;12,5;-30\n2;-250;-20\n").0.into_owned(),
        encoding_rs::WINDOWS_1252.encode("Größe\nElement\tX (µm)\tPower [W]\n0\t12500\t1e-6\n\n1\t-250000\t1,0E-5\n\t\t\n").0.into_owned(),
        "Run 7; channel test\nFrequency, 9.4\n# by hand\n\n  CH   X (cm)   P (mW)\n  0   1.25   0.001\n! aside\n  1  −25   .01\n".into(),
        "# channel,x_m,power_dBW\n0,\"0,0125\",-60,\n1,\"-0,25\",-50,\n".into(),
        "sep=;\nnote;Channel No.;x;Level\n;-;mm;dBm\n\"a;\";1.0;+12.5;-30\n\"b\nc\";2.0;-250;-20\n".into(),
        CLEAN.replacen('\n', "\n-,,-\n", 1).into_bytes(),
        CLEAN.replacen('\n', "\nn/a,[mm],(dBm)\n", 1).into_bytes(),
        "channel\tx\tpower_dbm\n\tcm\n0\t1.25\t-30\n1\t-25\t-20\n".into(),
    ];
    for file in files {
        assert_eq!(
            values(&file, Options::default()).map_err(|error| error.to_string()),
            Ok(vec![0.0, 1.0, 12.5, -250.0, -30.0, -20.0]),
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn options_map_set_and_adjust_columns() {
    let pairs =
        |pairs: &[(&str, &str)]| pairs.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned())).collect();
    let options = Options {
        columns: pairs(&[("channel", "1"), ("x_cm", "2")]),
        constants: pairs(&[("power_w", "1e-6")]),
        offsets: vec![("x_mm".into(), 1.0)],
        scales: vec![("x_mm".into(), 2.0)],
        ..Options::default()
    };
    assert_eq!(values(b"0 1.25\n1 3\n", options).unwrap(), [0.0, 1.0, 26.0, 61.0, -30.0, -30.0]);
    let table = parse(b"Re(S21);Im(S21)\n1;2\n", Options { conjugate: true, ..Options::default() }).unwrap();
    assert_eq!(table.complex("").unwrap(), [crate::Complex64::new(1.0, -2.0)]);
}

#[test]
fn what_is_ambiguous_is_named() {
    let files = [
        ("channel,x,power_dbm\n0,1,2\n", "\"x\" does not say its unit"),
        ("channel,x_mm,power_dbm\n-,cm,dBm\n0,1,2\n", "no column x_mm; found \"channel\", \"x_mm cm\""),
        ("channel,x_mm,x_cm,power_dbm\n0,1,2,3\n", "both \"x_mm\" and \"x_cm\""),
        ("channel,x_mm,power_dbm\n0,12,5,-30\n", "line 2, column 4: this row has 4 cells"),
        ("channel;x_mm;power_dbm\n0;1,250;-3\n1;2.5;-3\n", "mixes commas and points"),
        ("channel,x_mm,power_dbm\n0,1,-3\n1,\"2,-3\n0,1,2\n", "line 3"),
        ("channel,x_mm,power_dbm\n0,1,-3\n#DIV/0!,1,-3\n", "line 3, column 1"),
        ("channel,x_mm,power_w\n0,1,-1e-9\n", "not a possible one"),
        ("channel,x_mm,power_dbm\n0,1,9.91E37\n", "line 2, column 3"),
    ];
    for (file, cause) in files {
        let error = values(file.as_bytes(), Options::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{file}: {error}");
    }
}

#[test]
fn a_wholly_empty_column_is_named() {
    let table = parse(b"channel,Level (dBm),re,im\n0,,,\n1,,,\n", Options::default()).unwrap();
    let errors = [table.partly_filled("power_mw").unwrap_err(), table.partly_filled_complex("").unwrap_err()];
    for (error, column) in errors.iter().zip(["column 2 (Level (dBm))", "column 3 (re)"]) {
        assert!(error.to_string().contains(&format!("{column}: the whole column is empty")), "{error}");
    }
    let table = parse(b"channel,power_mw\n0,\n1,2\n", Options::default()).unwrap();
    assert_eq!(table.partly_filled("power_mw").unwrap(), [None, Some(2.0)]);
}

#[test]
fn a_long_regular_table_reads_as_it_does_with_a_comment_at_its_end() {
    for (separator, ending) in [(",", "\n"), (";", "\r\n"), ("\t", "\n")] {
        let row =
            |n: i32| format!("{n}{separator}{}{separator}{:e}{ending}", f64::from(n - 9000) / 64.0, f64::from(n) / 7.0);
        let text = format!("step{separator}x_mm{separator}y_mm{ending}{}", (0..20_000).map(row).collect::<String>());
        let read = |text: String| {
            let table = parse(text.as_bytes(), Options::default()).unwrap();
            let line = table.error(12_345, "x_mm", "").to_string();
            (
                table.integers("step", 20_000).unwrap(),
                table.numbers("x_mm").unwrap(),
                table.numbers("y_mm").unwrap(),
                line,
            )
        };
        let quickly = read(text.clone());
        assert_eq!(quickly, read(text + "# the end"));
        assert!(quickly.1[1] == -8999.0 / 64.0 && quickly.3.contains("line 12347"));
    }
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn a_comment_at_the_end_changes_no_value(bytes in damaged(format!("{CLEAN}1,0.000000001,-3\r\n0,7,8\n").into_bytes())) {
        if let Ok(plain) = values(&[&bytes[..], b"\n"].concat(), Options::default()) && bytes.is_ascii() && !bytes.contains(&b'"') {
            prop_assert_eq!(values(&[&bytes[..], b"\n# the end"].concat(), Options::default()).ok(), Some(plain));
        }
    }

    #[test]
    fn damaged_tables_give_finite_numbers_or_an_error(bytes in damaged(format!("Title\n{CLEAN}\"0\", 3 ,4\r\n").into_bytes())) {
        prop_assert!(values(&bytes, Options::default()).unwrap_or_default().iter().all(|value| value.is_finite()));
    }
}
