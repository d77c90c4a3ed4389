//! Readings as people and instruments save them.

use crate::common::*;
use phasecal::Complex64;

const CODES: [u16; 4] = [0, 16, 32, 48];

fn touchstone(at: impl Fn(f64) -> Complex64) -> String {
    let line = |gigahertz: f64| format!("{gigahertz} 0.1 0 {} {} 0.5 0.5 0.1 0\n", at(gigahertz).re, at(gigahertz).im);
    "! sample\n# GHz S RI R 50\n".to_owned() + &[9.0, 9.3, 9.45, 10.0].map(line).concat()
}

#[test]
fn one_column_for_each_state_and_a_workbook_give_the_same_result() {
    let (folder, gains) = (Folder::new(), some_gains(12, 90.0));
    folder.array(3, 4, "");
    let long = rev_rows(&gains, 0.0.into(), 0.0, &CODES);
    let wide = |(n, rows): (usize, &[String])| {
        format!(
            "{};{}",
            n + 1,
            rows.iter().map(|row| row.rsplit(',').next().unwrap().replace('.', ",")).collect::<Vec<_>>().join(";")
        )
    };
    for header in ["Element;0;16;32;48", "Element;0°;90°;180°;270°", "ch;state 0;State_16;code32 (dBm);48"] {
        folder.write("wide.csv", with_header(header, &long.chunks(4).enumerate().map(wide).collect::<Vec<_>>()));
        assert!(folder.run("solve array.toml wide.csv --out out").contains("count from 1"));
        assert!(worst_error(&folder.gains("out"), &gains) < 1e-4, "{header}");
    }
    if folder.has_python_module("openpyxl") {
        folder.write("long.csv", long.join("\n"));
        let script = "import openpyxl\nbook = openpyxl.Workbook()\nbook.active.append(['Notes'])\nsheet = book.create_sheet('Data')\n\
            rows = [['Unit 7'], [], ['Element', 'State', 'Power (dBm)']] + [list(map(float, line.split(','))) for line in open('long.csv')]\n\
            [sheet.append([None] + row) for row in rows]\nbook.save('rev.xlsx')";
        folder.tool(&python(), &["-c", script]);
        folder.fails("solve array.toml rev.xlsx", 1, "--sheet");
        folder.run("solve array.toml rev.xlsx --sheet data --out book");
        assert!(worst_error(&folder.gains("book"), &gains) < 1e-4);
    }
}

#[test]
fn one_analyser_file_for_each_state_or_channel_is_read() {
    let (folder, gains) = (Folder::new(), some_gains(4, 360.0));
    folder.array(2, 2, "");
    ["states", "alone"].iter().for_each(|name| std::fs::create_dir(folder.path(name)).unwrap());
    let (total, mut list) = (gains.iter().sum::<Complex64>(), Vec::new());
    let cable = |gigahertz: f64| polar(-gigahertz, -300.0 * gigahertz);
    for (n, code) in (0..4).flat_map(|n| CODES.map(|code| (n, code))) {
        let field = total + gains[n] * (turn(code.into()) - 1.0);
        folder.write(&format!("states/Ch{}_code{code}.s2p", n + 1), touchstone(|gigahertz| field * cable(gigahertz)));
        let csv = format!(
            "!CSV A.01.01\n!CW Freq: 9400000000 Hz\nBEGIN CH1_DATA\n\"Time(s)\",\"b2,1 (REAL)\",\"b2,1 (IMAG)\"\n0.1,{0},{1}\n0.2,{0},{1}\nEND\n",
            field.re, -field.im
        );
        folder.write(&format!("{n}-{code}.csv"), csv);
        list.push(format!("{n}-{code}.csv,{n},{code}"));
        folder.write(&format!("alone/element {n}.s2p"), touchstone(|gigahertz| gains[n] * cable(gigahertz)));
    }
    folder.write("list.csv", with_header("file,channel,phase_code", &list));
    for readings in ["states", "list.csv --conjugate --parameter b2,1", "alone"] {
        folder.run(&format!("solve array.toml {readings} --out out"));
        assert!(worst_error(&folder.gains("out"), &gains) < 1e-4, "{readings}");
    }
    folder.fails("solve array.toml states --parameter S31", 1, "it has no S31");
}

#[test]
fn a_folder_of_touchstone_files_is_a_shifter_table() {
    let (folder, gains) = (Folder::new(), some_gains(9, 80.0));
    std::fs::create_dir(folder.path("shifter")).unwrap();
    let response = |code: usize| polar(-8.0 - (0.4 * code as f64).sin(), -0.6 * (code * code) as f64);
    (0..22).for_each(|code| {
        folder.write(
            &format!("shifter/V{}.s2p", code as f64 / 2.0),
            touchstone(|gigahertz| response(code) * polar(0.0, -50.0 * gigahertz)),
        )
    });
    folder.array(3, 3, "shifter_table = 'shifter'");
    let total = gains.iter().sum::<Complex64>() * response(0);
    let row = |(n, code): (usize, usize)| {
        format!("{n},{code},{}", 20.0 * (total + gains[n] * (response(code) - response(0))).norm().log10())
    };
    folder.write(
        "rev.csv",
        with_header(
            "channel,phase_code,power_dbm",
            &(0..9).flat_map(|n| [0, 10, 14, 17, 21].map(|code| (n, code))).map(row).collect::<Vec<_>>(),
        ),
    );
    assert!(folder.run("solve array.toml rev.csv --out out").contains("phase sense lag"));
    assert!(worst_error(&folder.gains("out"), &gains) < 1e-4);
}
