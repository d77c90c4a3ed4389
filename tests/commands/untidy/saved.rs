//! Every kind of table, as Excel, Notepad, NumPy and MATLAB save it.

use std::io::{Cursor, Write};

use super::*;

struct Sheet {
    name: &'static str,
    headings: Vec<&'static str>,
    rows: Vec<Vec<f64>>,
}

impl Sheet {
    fn new(name: &'static str, header: &'static str, count: usize, row: impl Fn(f64) -> Vec<f64>) -> Self {
        // Six decimals, which every form below keeps.
        let rounded = |place: usize| row(place as f64).iter().map(|value| (value * 1e6).round() / 1e6).collect();
        Self { name, headings: header.split(',').collect(), rows: (0..count).map(rounded).collect() }
    }

    fn header(&self, separator: &str) -> String {
        self.headings.join(separator) + "\n"
    }

    fn body(&self, separator: &str, cell: fn(f64) -> String) -> String {
        self.rows.iter().map(|row| row.iter().copied().map(cell).collect::<Vec<_>>().join(separator) + "\n").collect()
    }

    fn plain(&self, separator: &str) -> String {
        self.header(separator) + &self.body(separator, |value| value.to_string())
    }

    fn numbered(&self) -> String {
        self.headings.iter().zip(1..).map(|(name, number)| format!(" --column {}:{name}={number}", self.name)).collect()
    }

    fn workbook(&self) -> Vec<u8> {
        let texts: String =
            self.headings.iter().map(|text| format!("<c t='inlineStr'><is><t>{text}</t></is></c>")).collect();
        let row = |row: &Vec<f64>| {
            format!("<row>{}</row>", row.iter().map(|value| format!("<c><v>{value}</v></c>")).collect::<String>())
        };
        workbook(&format!("<row>{texts}</row>{}", self.rows.iter().map(row).collect::<String>()), b"<sst/>")
    }
}

/// With a chart on a sheet of its own.
fn workbook(rows: &str, shared_strings: &[u8]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!("<Relationship Id='{id}' Type='{KINDS}/{kind}' Target='{target}'/>")
    };
    let links = link("a", "chartsheet", "chartsheets/sheet1.xml") + &link("b", "worksheet", "worksheets/sheet1.xml");
    let sheets = "<sheet name='Chart' sheetId='1' r:id='a'/><sheet name='Data' sheetId='2' r:id='b'/>";
    let parts = [
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("a", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!("<workbook xmlns:r='{KINDS}'><sheets>{sheets}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/chartsheets/sheet1.xml", "<chartsheet/>".into()),
        ("xl/worksheets/sheet1.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
    ];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in
        parts.iter().map(|(name, text)| (*name, text.as_bytes())).chain([("xl/sharedStrings.xml", shared_strings)])
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The file, and whether it has a header.
type Form = fn(&Sheet) -> (Vec<u8>, bool);

const FORMS: [(&str, Form); 10] = [
    ("Excel, CSV UTF-8", |sheet| (format!("\u{feff}{}", sheet.plain(",").replace('\n', "\r\n")).into(), true)),
    ("Excel, decimal commas", |sheet| (sheet.plain(";").replace('.', ",").replace('\n', "\r\n").into(), true)),
    ("Excel, workbook", |sheet| (sheet.workbook(), true)),
    ("Notepad, Unicode", |sheet| {
        let text = format!("\u{feff}{}", sheet.plain("\t").trim_end().replace('\n', "\r\n"));
        (text.encode_utf16().flat_map(u16::to_le_bytes).collect(), true)
    }),
    ("NumPy, header", |sheet| {
        (format!("# {}{}", sheet.header(" "), sheet.body(" ", |value| format!("{value:.18e}"))).into(), true)
    }),
    ("NumPy, bare", |sheet| (sheet.body(",", |value| format!("{value:.18e}")).into(), false)),
    ("NumPy, complex", |sheet| (sheet.body(" ", |value| format!(" ({value:.18e}+0.000e+00j)")).into(), false)),
    ("MATLAB, writetable", |sheet| (sheet.plain("\t").into(), true)),
    ("MATLAB, writematrix", |sheet| (sheet.body(",", |value| format!("{value}+0i")).into(), false)),
    ("MATLAB, save -ascii", |sheet| (sheet.body("", |value| format!("{value:25.16e}")).into(), false)),
];

fn sheets() -> Vec<Sheet> {
    let gains = some_gains(8, 40.0);
    let swept = |row: f64| {
        let total: Complex64 =
            gains.iter().sum::<Complex64>() + gains[row as usize / 8] * (turn(row % 8.0 * 8.0) - 1.0);
        vec![(row / 8.0).floor(), row % 8.0 * 8.0, 20.0 * total.norm().log10() - 50.0]
    };
    let steered = |row: f64| {
        let u = (row - 8.0) / 8.0;
        let field: Complex64 =
            gains.iter().zip(0..).map(|(gain, n)| gain * polar(0.0, -180.6 * u * (f64::from(n) - 3.5))).sum();
        vec![u, 0.0, field.re, field.im]
    };
    let scanned = |row: f64| {
        let (x, y) = (14.0 * (row % 15.0 - 7.0), 14.0 * ((row / 15.0).floor() - 7.0));
        vec![x, y, 90.0, (-(x * x + y * y) / 2000.0).exp(), 0.0]
    };
    vec![
        Sheet::new("design.txt", "channel,design_db", 8, |n| vec![n, -0.25 * n]),
        Sheet::new("shifter.txt", "phase_code,amplitude_db,phase_deg", 64, |n| vec![n, -0.01 * n, 5.625 * n]),
        Sheet::new("element.txt", "theta_deg,amplitude_db", 19, |n| vec![5.0 * n, -0.05 * n * n]),
        Sheet::new("rev.txt", "channel,phase_code,power_dbm", 64, swept),
        Sheet::new("rest.txt", "channel,phase_code", 8, |n| vec![n, 0.0]),
        Sheet::new("dynamic.txt", "u,v,re,im", 16, steered),
        Sheet::new("gains.txt", "channel,amplitude_db,phase_deg", 8, |n| vec![n, 0.1 * n, 7.5 * n]),
        Sheet::new("baseline.txt", "channel,re,im", 8, |n| vec![n, 1.0, 0.1 * n]),
        Sheet::new("constants.txt", "channel,phase_code,enabled", 8, |n| vec![n, 63.0 - n, 1.0]),
        Sheet::new("taper.txt", "channel,amplitude_db", 8, |n| vec![n, -(n - 3.5).abs()]),
        Sheet::new("towards.txt", "theta_deg,phi_deg", 5, |n| vec![2.5 * n, 0.0]),
        Sheet::new("steps.txt", "gain_code,gain_db", 4, |n| vec![127.0 - 9.0 * n, -0.5 * n]),
        Sheet::new("scan.txt", "x_mm,y_mm,z_mm,ex_re,ex_im", 225, scanned),
        Sheet::new("harmonics.txt", "channel,distance_mm,amplitude_db", 16, |n| {
            let distance_mm: f64 = if n < 8.0 { 60.0 } else { 900.0 };
            vec![n % 8.0, distance_mm, -30.0 * distance_mm.hypot(16.0 * (n % 8.0 - 3.5)).log10()]
        }),
    ]
}

#[test]
fn every_kind_of_table_gives_one_result_however_it_was_saved() {
    let (folder, sheets) = (Folder::new(), sheets());
    folder.array(1, 8, "shifter_table = 'shifter.txt'\n[element]\npattern_table = 'element.txt'");
    folder.write(
        "tabled.toml",
        folder.read("array.toml").replace("[control]", "channel_table = 'design.txt'\n[control]"),
    );
    folder.array(1, 8, "");
    let commands = [
        ("solve tabled.toml rev.txt --rest rest.txt", "channels.csv"),
        ("solve array.toml dynamic.txt", "channels.csv"),
        ("diagnose array.toml gains.txt --baseline baseline.txt", "channels.csv"),
        ("pattern tabled.toml --channels gains.txt --constants constants.txt --directions towards.txt", "pattern.csv"),
        ("pattern array.toml --taper taper.txt --directions towards.txt", "pattern.csv"),
        (
            "export array.toml gains.txt --format adar1000 --beams towards.txt --gain-table steps.txt --date 2020-01-01",
            "adar1000.json",
        ),
        ("nearfield planar scan.txt --frequency-hz 10GHz --directions towards.txt", "far_field.csv"),
        ("element-pattern array.toml harmonics.txt", "element_pattern.csv"),
    ];
    let results = |form: Form| -> Vec<String> {
        sheets.iter().for_each(|sheet| folder.write(sheet.name, form(sheet).0));
        let result = |(number, (line, file)): (usize, &(&str, &str))| {
            let named =
                format!("{line} {}", if line.contains("tabled") { folder.read("tabled.toml") } else { String::new() });
            let bare = sheets.iter().filter(|sheet| !form(sheet).1 && named.contains(sheet.name));
            let said = folder.run(&format!("{line}{} --out {number}", bare.map(Sheet::numbered).collect::<String>()));
            assert!(!said.contains("not used") && !said.contains("left out"), "{line}: {said}");
            folder.read(&format!("{number}/{file}"))
        };
        commands.iter().enumerate().map(result).collect()
    };
    let plain = results(|sheet| (sheet.plain(",").into(), true));
    for (name, form) in FORMS {
        assert!(results(form) == plain, "{name}");
    }
}

#[test]
fn complex_cells_are_read_as_numpy_and_matlab_write_them() {
    let (folder, gains) = (Folder::new(), some_gains(8, 300.0));
    folder.array(2, 4, "");
    let forms: [fn(Complex64) -> String; 3] = [
        |z| format!("({:e}+{:e}j)", z.re, z.im),
        |z| format!("{}{:+}i", z.re, z.im),
        |z| format!("{} {} {}i", z.re, if z.im < 0.0 { '-' } else { '+' }, z.im.abs()),
    ];
    for form in forms {
        let rows: Vec<String> =
            gains.iter().enumerate().map(|(channel, &gain)| format!("{channel},{}", form(gain))).collect();
        folder.write("alone.csv", with_header("channel,s21", &rows));
        folder.run("solve array.toml alone.csv --out a");
        assert!(worst_error(&folder.gains("a"), &gains) < 1e-4, "{rows:?}");
    }
}

#[test]
fn a_code_page_is_guessed_with_a_note_or_named() {
    let folder = Folder::new();
    folder.array(1, 2, "");
    let keys = folder.read("array.toml");
    let save = |name: &[u8]| folder.write("array.toml", [b"name = '", name, b"'\n", keys.as_bytes()].concat());
    for (name, encoding, label) in
        [("相控阵天线测试", encoding_rs::GBK, "cp936"), ("위상 배열 안테나", encoding_rs::EUC_KR, "949")]
    {
        save(&encoding.encode(name).0);
        assert!(folder.run("pattern array.toml --out a").contains(&format!("was read as {}", encoding.name())));
        let said = folder.run(&format!("pattern array.toml --encoding {label} --out a"));
        assert!(said.contains(name) && !said.contains("UTF-8"), "{said}");
    }
    save(&["Größe 5".as_bytes(), b"\xb0"].concat());
    assert!(folder.run("pattern array.toml --out a").contains("Größe 5°"));
}

#[test]
fn other_kinds_of_file_and_backslashes_are_named() {
    let folder = Folder::new();
    folder.array(1, 2, "");
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("gains.npy", zip::write::SimpleFileOptions::default()).unwrap();
    for (name, content, kind) in [
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0".to_vec(), "an old Excel workbook"),
        ("a.npz", archive.finish().unwrap().into_inner(), "a NumPy archive"),
        ("a.json", b"[\n  {\"channel\": 0, \"re\": 1}\n]".to_vec(), "a JSON file"),
        ("a.s1p", b"# GHz S MA\n9.4 1 0\n".to_vec(), "a Touchstone file"),
        ("a.xlsx", workbook("", &b"<si/>".repeat(7_000_000)), "unpacked, the workbook exceeds the limit"),
    ] {
        folder.write(name, content);
        folder.fails(&format!("solve array.toml {name} --out a"), 1, kind);
    }
    for path in [r"tables\new.csv", r"C:\Users\shifter.csv"] {
        folder.array(1, 2, &format!("shifter_table = \"{path}\""));
        folder.fails("pattern array.toml --out a", 1, "needs single quotes");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn what_would_not_fit_in_memory_is_refused() {
    let folder = Folder::new();
    folder.array(1, 2, "");
    folder.write("long.csv", format!("{HEADER}\n{}", "0,0,1\n".repeat(2_100_000)));
    folder.write("long.ffd", format!("0 180 2100\n0 360 1000\n{}", "1 0 0 0\n".repeat(2_100_000)));
    for command in ["solve array.toml long.csv", "convert long.ffd"] {
        let line = format!("ulimit -v 2000000; RAYON_NUM_THREADS=2 {BINARY} {command} --out a 2>&1 | cat");
        let said = folder.tool("sh", &["-c", &line]).unwrap();
        assert!(said.contains("need about 2100 MB, and this process is limited to 2048 MB"), "{said}");
    }
}
