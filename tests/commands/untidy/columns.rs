//! Every column and row is used, named in a note, or refused; and the advice in a refusal works.

use super::*;

fn solved(folder: &Folder, options: &str) -> String {
    let said = folder.run(&format!("solve array.toml rev.csv {options} --out a"));
    assert!(worst_error(&folder.gains("a"), &some_gains(8, 40.0)) < 1e-3, "{options}: {said}");
    said
}

fn with_column(heading: &str, cell: impl Fn(usize) -> String) -> String {
    let rows: Vec<String> =
        sweeps(40.0).iter().enumerate().map(|(row, text)| format!("{text},{}", cell(row))).collect();
    with_header(&format!("{HEADER},{heading}"), &rows)
}

/// Runs a command that fails, and returns the options of this kind that its message names.
fn advice(folder: &Folder, line: &str, option: &str) -> String {
    let (status, _, message) = folder.try_run(&format!("{line} --out a"));
    assert_eq!(status, 1, "{line}: {message}");
    let words: Vec<&str> = message.split_whitespace().collect();
    let named = words.windows(2).filter(|pair| pair[0] == option);
    let options: Vec<String> = named.map(|pair| format!("{option} {}", pair[1].trim_end_matches([';', '.']))).collect();
    assert!(!options.is_empty(), "{line}: no {option} in {message}");
    options.join(" ")
}

#[test]
fn an_unused_column_is_named_and_one_that_could_matter_is_refused() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    for heading in ["Humidity (%)", "Std (dB)", "operator", ""] {
        folder.write("rev.csv", with_column(heading, |row| format!("{}", 20 + row % 3)));
        let title = if heading.is_empty() { "number 4".into() } else { format!("{heading:?}") };
        assert!(solved(&folder, "").contains(&format!("the column {title} is not used")), "{heading}");
    }
    for heading in [
        "Cable loss (dB)",
        "LO (GHz)",
        "Cable (deg)",
        "attenuator_code",
        "Source power (dBm)",
        "Gain (dB)",
        "Phase trim",
    ] {
        folder.write("rev.csv", with_column(heading, |_| "3".into()));
        assert!(solved(&folder, "").contains("is not used"), "{heading}");
        folder.write("rev.csv", with_column(heading, |row| format!("{}", row / 8)));
        let options = advice(&folder, "solve array.toml rev.csv", "--ignore");
        assert!(solved(&folder, &options).contains("is not used"), "{heading}");
    }
    folder.write("design.csv", "channel,design_db,trim_deg\n0,0,0\n1,0,90\n");
    folder
        .write("array.toml", folder.read("array.toml").replace("[control]", "channel_table = 'design.csv'\n[control]"));
    assert_eq!(advice(&folder, "calibrate array.toml --bench exec:never-started", "--ignore"), "--ignore design.csv:3");
    assert!(phasecal::Array::from_file(folder.path("array.toml")).is_err());
}

#[test]
fn a_condition_that_splits_repeats_is_never_blended() {
    let folder = Folder::new();
    folder.array(2, 4, "");
    let set = |label: &str, spread_deg: f64| {
        sweeps(spread_deg).iter().map(|row| format!("{row},{label}")).collect::<Vec<_>>()
    };
    for (heading, first, second) in [("Port", "a", "b"), ("temp_lna", "25.0", "60.0"), ("fixture", "1", "2")] {
        folder.write(
            "rev.csv",
            with_header(&format!("{HEADER},{heading}"), &[set(first, 40.0), set(second, 70.0)].concat()),
        );
        let options = advice(&folder, "solve array.toml rev.csv", "--where");
        assert!(solved(&folder, &options).contains("64 of 128 rows"));
    }
    for (heading, first, second) in [("repeat", "1", "2"), ("temp_c", "25.0", "25.4")] {
        folder.write(
            "rev.csv",
            with_header(&format!("{HEADER},{heading}"), &[set(first, 40.0), set(second, 40.0)].concat()),
        );
        solved(&folder, "");
        assert_eq!(folder.summary("a")["readings"], 128);
    }
}

#[test]
fn rows_with_the_tables_shape_are_data_and_others_are_counted() {
    let (folder, rows) = (Folder::new(), sweeps(40.0));
    folder.array(2, 4, "");
    let labelled = |label: fn(usize) -> String| {
        with_header(
            &format!("note,{HEADER}"),
            &rows.iter().enumerate().map(|(row, text)| format!("{},{text}", label(row))).collect::<Vec<_>>(),
        )
    };
    let dittoed = rows
        .iter()
        .enumerate()
        .map(|(row, text)| if row % 8 == 0 { text.clone() } else { format!("\"{}", &text[1..]) });
    for text in [
        labelled(|row| if row % 5 == 0 { "#2 retake".into() } else { String::new() }),
        labelled(|row| format!("#{row}")),
        with_column("note", |row| if row == 0 { "cable A".into() } else { "\"".into() }),
        with_column("note,more", |row| if row == 0 { "A,B".into() } else { "\",\"".into() }),
        with_header(HEADER, &dittoed.collect::<Vec<_>>()),
    ] {
        folder.write("rev.csv", &text);
        solved(&folder, "");
        assert_eq!(folder.summary("a")["readings"], 64, "{text}");
    }
    folder.write("rev.csv", format!("7,0,-3\n{}#7,8,-3\n# the end\n", with_header(HEADER, &rows)));
    let said = solved(&folder, "");
    assert!(
        said.contains("1 row(s) above the header") && said.contains("comments were left out: line(s) 67\n"),
        "{said}"
    );
    folder.write("rev.csv", format!("Carrier: 9.6 GHz\n{}", with_header(HEADER, &rows)));
    assert!(solved(&folder, "").contains("the line \"Carrier: 9.6 GHz\" above the table is not used"));
    folder.write("rev.csv", with_column("note", |row| ["\"cable A", "", "cable B\"", ""][row.min(3)].into()));
    folder.fails("solve array.toml rev.csv --out a", 1, "line 2, column 4: a quotation mark here joins the rows");
}

#[test]
fn headings_of_states_are_codes_or_degrees_as_their_span_shows() {
    let (folder, rows) = (Folder::new(), sweeps(40.0));
    let wide = |heading: fn(usize) -> String, under: &str, cell: fn(f64) -> f64| {
        let levels = |own: &[String]| {
            own.iter()
                .map(|row| cell(row.rsplit(',').next().unwrap().parse().unwrap()).to_string())
                .collect::<Vec<_>>()
                .join(",")
        };
        let body: Vec<String> =
            rows.chunks(8).enumerate().map(|(channel, own)| format!("{channel},{}", levels(own))).collect();
        with_header(&format!("channel,{}{under}", (0..8).map(heading).collect::<Vec<_>>().join(",")), &body)
    };
    for (bits, text) in [
        (6, wide(|state| format!("{}.0", 8 * state), "", |dbm| dbm)),
        (10, wide(|state| format!("{}", 45 * state), "", |dbm| dbm)),
        (3, wide(|state| state.to_string(), &format!("\n-{}", ",dBm".repeat(8)), |dbm| dbm)),
        (3, wide(|state| format!("state {state} (mW)"), "", |dbm| 10f64.powf(dbm / 10.0))),
    ] {
        folder.array(2, 4, "");
        folder.write("array.toml", folder.read("array.toml").replace("bits = 6", &format!("bits = {bits}")));
        folder.write("rev.csv", text);
        solved(&folder, "");
    }
}

#[test]
fn a_phase_is_the_reading_or_the_command_as_the_rows_show() {
    let (folder, gains) = (Folder::new(), some_gains(8, 300.0));
    folder.array(2, 4, "");
    let row = |(channel, gain): (usize, &Complex64)| {
        format!("{channel},{},{}", 20.0 * gain.norm().log10(), gain.arg().to_degrees())
    };
    folder.write(
        "alone.csv",
        with_header("channel,amplitude_db,phase_deg", &gains.iter().enumerate().map(row).collect::<Vec<_>>()),
    );
    for options in ["", "--set phase_code=0"] {
        folder.run(&format!("solve array.toml alone.csv {options} --out a"));
        assert!(worst_error(&folder.gains("a"), &gains) < 1e-4);
    }
    folder.write("rev.csv", with_column("phase_deg", |row| (45 * (row % 8)).to_string()));
    assert!(solved(&folder, "").contains("only repeat the codes"));
    folder.write("rev.csv", with_column("phase_deg", |_| "0".into()));
    assert!(solved(&folder, "").contains("taken as powers"));
}

#[test]
fn the_advice_on_units_and_complex_columns_leads_to_the_result() {
    let (folder, rows) = (Folder::new(), sweeps(40.0));
    folder.array(2, 4, "");
    folder.write("rev.csv", with_header("channel,phase_code,power", &rows));
    solved(&folder, &advice(&folder, "solve array.toml rev.csv", "--column"));
    folder.fails("solve array.toml rev.csv --column power_mw=3 --out a", 1, "every power is negative");
    folder.write("rev.csv", with_column("CW Freq", |_| "9400".into()));
    assert_eq!(advice(&folder, "solve array.toml rev.csv", "--column"), "--column frequency_mhz=4");
    solved(&folder, "--column frequency_mhz=4");
    folder.write("rev.csv", with_column("Marker (GHz)", |_| "9.6".into()));
    assert!(solved(&folder, "").contains("is the test frequency, say --column frequency_ghz=4"));
    folder.write("rev.csv", with_column("Level (dBm)", |row| row.to_string()));
    solved(&folder, &advice(&folder, "solve array.toml rev.csv", "--ignore"));

    let gains = some_gains(8, 40.0);
    let row = |(channel, gain): (usize, &Complex64)| format!("{channel},{gain},0.1-0.2j");
    folder.write("rev.csv", with_header("channel,trace,match", &gains.iter().enumerate().map(row).collect::<Vec<_>>()));
    solved(&folder, &advice(&folder, "solve array.toml rev.csv", "--column"));
}

#[test]
fn options_reach_every_table() {
    let folder = Folder::new();
    folder.array(1, 2, "shifter_table = 'shifter.csv'");
    folder.write("array.toml", folder.read("array.toml").replace("bits = 6", "bits = 2"));
    folder.write("shifter.csv", "phase_code,phase\n0,0\n1,1.57\n2,3.14\n3,4.71\n");
    folder.write("towards.csv", "0,0\n30,0\n");
    let shifter = advice(&folder, "calibrate array.toml --bench sim", "--column");
    assert_eq!(shifter, "--column shifter.csv:phase_rad=2");
    for command in ["calibrate array.toml --bench sim", "check array.toml --bench sim", "plan array.toml --method rev"]
    {
        folder.run(&format!("{command} {shifter} --out {}", &command[..4]));
    }
    let pattern = format!("pattern array.toml --directions towards.csv {shifter}");
    let form = advice(&folder, &pattern, "--column");
    assert_eq!(form, "--column towards.csv:NAME=NUMBER");
    for scope in ["towards.csv:", ""] {
        folder.run(&format!("{pattern} --column {scope}theta_deg=1 --column {scope}phi_deg=2 --out a"));
        // Two elements 16 mm apart, at 31.893 mm.
        let expected_db = 20.0 * (std::f64::consts::PI * 16.0 / 31.893 * 0.5).cos().log10();
        assert!((number(&folder.table("a/pattern.csv")[1], "amplitude_db") - expected_db).abs() < 1e-3);
    }
    folder.fails(
        &format!("pattern array.toml {shifter} --column other.csv:x_mm=1 --out a"),
        2,
        "read none of that name",
    );
    folder.fails("pattern array.toml --column shifter.csv:phase_deg=2 --out a", 1, "if they are radians");
    folder.write("shifter.csv", "phase_code,phase\n0,0\n1,2\n2,4\n3,6\n");
    let said = folder.run("pattern array.toml --column shifter.csv:phase_deg=2 --conjugate --out a");
    assert!(said.contains("if they are radians") && said.contains("had no effect"), "{said}");
}

#[test]
fn the_advice_on_a_scans_columns_leads_to_the_result() {
    let folder = Folder::new();
    let points: Vec<(f64, f64, Complex64)> = (0..21 * 21)
        .map(|point| (14.0 * f64::from(point % 21 - 10), 14.0 * f64::from(point / 21 - 10)))
        .map(|(x, y)| (x, y, polar(-(x * x + y * y) / 400.0, 0.3 * x)))
        .collect();
    let write = |header: &str, row: fn(f64, f64, Complex64) -> String| {
        folder.write(
            "scan.csv",
            with_header(header, &points.iter().map(|&(x, y, field)| row(x, y, field)).collect::<Vec<_>>()),
        )
    };
    let line = "nearfield planar scan.csv --set z_mm=90 --frequency-hz 10.187GHz";
    let beam = |options: &str| {
        folder.run(&format!("{line} {options} --out a")).lines().find(|own| own.contains("Beam")).unwrap().to_owned()
    };
    write("x_mm,y_mm,ex_re,ex_im", |x, y, field| format!("{x},{y},{},{}", field.re, field.im));
    let plain = beam("");
    write("x_mm,y_mm,Mag (dB),Phase (rad)", |x, y, field| {
        format!("{x},{y},{},{}", 20.0 * field.norm().log10(), field.arg())
    });
    assert_eq!(beam(&advice(&folder, line, "--column")), plain);
    write("x_mm,y_mm,E", |x, y, field| format!("{x},{y},{field}"));
    assert_eq!(beam(&advice(&folder, line, "--column")), plain);
    write("Frequency,x_mm,y_mm,10186666666.7,10186666666.7", |x, y, field| {
        format!("Point,{x},{y},{},{}", field.re, field.im)
    });
    assert_eq!(beam(&advice(&folder, line, "--sweep-columns")), plain);
}
