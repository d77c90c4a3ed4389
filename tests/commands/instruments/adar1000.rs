//! The ADAR1000 adapter and export together, through the real pyadi-iio over tests/peers/iio.py.

use super::*;

/// The element on each input of the two chips, as on ADI's Phaser board.
const WIRING: [usize; 8] = [7, 8, 5, 6, 3, 4, 1, 2];

const OPEN_BOARD: &str = "import adi, json\narray = adi.adar1000_array('mock:', ['BEAM0', 'BEAM1'], [[1], [2]], \
                          [list(range(1, 9))], {1: [7, 8, 5, 6], 2: [3, 4, 1, 2]})\n";

fn joined(numbers: &[usize]) -> String {
    numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(",")
}

/// Writes a line of channels with these addresses. `first` is the number of the first channel.
fn write_array(folder: &Folder, addresses: &[usize], first: usize) {
    let rows: Vec<_> = addresses.iter().enumerate().map(|(n, address)| format!("{},{address}", n + first)).collect();
    folder.write("map.csv", with_header("channel,address", &rows));
    let layout = format!("layout={{rows=1,columns={},dx_mm=15,dy_mm=15,channel_table='map.csv'}}", addresses.len());
    folder
        .write("array.toml", format!("frequencies_hz=[10e9]\n{layout}\ncontrol={{phase_bits=7,can_switch_off=true}}"));
}

/// The mock is first on Python's path, since it lies beside the scripts.
fn folder_with_board() -> Option<Folder> {
    let folder = Folder::new();
    folder.copy("scripts", ".");
    folder.copy("tests/peers", ".");
    // pyadi-iio cannot be imported without an `iio`.
    folder.has_python_module("importlib.metadata as packages; packages.version('pyadi-iio')").then_some(folder)
}

#[test]
fn an_export_loaded_as_the_manual_says_aligns_the_board_that_the_adapter_calibrated() {
    let cases =
        [([0, 1, 2, 3, 4, 5, 6, 7], 0, "rx"), ([5, 2, 7, 0, 1, 6, 3, 4], 0, "rx"), ([8, 1, 6, 3, 2, 7, 4, 5], 1, "tx")];
    for (addresses, first, side) in cases {
        let Some(folder) = folder_with_board() else { return };
        write_array(&folder, &addresses, first);
        let (_server, receiver, controller) = served(&folder, "array.toml");
        let transmit = if side == "tx" { "--transmit" } else { "" };
        let options = format!("--uri mock: --chips BEAM0,BEAM1 --elements {} {transmit}", joined(&WIRING));
        let adapter = format!("protocol='exec:{} adar1000_adapter.py {options}'", python());
        write_bench(&folder, &receiver, "profile='rs-fsw'", &adapter);
        let input_addresses = WIRING.map(|element| element - 1 + first);
        let mut run = folder.command("calibrate array.toml --bench bench.toml --verify --out out");
        let run =
            run.env("BOARD_CONTROLLER", &controller).env("BOARD_WIRING", joined(&input_addresses)).output().unwrap();
        assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
        let truth = folder.gains("truth");
        assert!(worst_error(&folder.gains("out"), &truth) < 0.01, "{addresses:?}");

        folder.run(&format!("export array.toml out/channels.csv --format adar1000 {transmit} --out ."));
        let manual = std::fs::read_to_string(repository("docs/export.md")).unwrap();
        let loader = manual.split("```python").nth(1).unwrap().split("```").next().unwrap();
        folder.write("load.py", format!("{OPEN_BOARD}{}", loader.replace("latch_rx", &format!("latch_{side}"))));
        std::fs::remove_file(folder.path("board.json")).unwrap();
        folder.tool(&python(), &["load.py"]).unwrap();
        let board: serde_json::Value = serde_json::from_str(&folder.read("board.json")).unwrap();
        let mut sum = phasecal::Complex64::ZERO;
        for (input, address) in input_addresses.iter().enumerate() {
            let (phase_deg, gain_code, is_attenuated, is_on): (f64, u8, bool, bool) =
                serde_json::from_value(board[side][input].clone()).unwrap();
            assert_eq!((gain_code, is_attenuated, is_on), (127, false, true));
            sum += truth[addresses.iter().position(|own| own == address).unwrap()] * polar(0.0, phase_deg);
        }
        let best: f64 = truth.iter().map(|gain| gain.norm()).sum();
        assert!(sum.norm() > 0.999 * best, "{addresses:?}: {} of {best}", sum.norm());
    }
}

#[test]
fn the_adapter_names_the_list_that_is_wrong() {
    let Some(folder) = folder_with_board() else { return };
    write_array(&folder, &[2, 3, 4, 5, 6, 7, 8, 9], 0);
    let (_server, receiver, _) = served(&folder, "array.toml");
    let cases = [
        ("--chips BEAM0", "1 chips have 4 elements, and the array has 8 channels"),
        ("--chips BEAM0,BEAM1 --elements 1,1,2,3,4,5,6,7", "--elements must hold each of 1 to 8 once"),
        ("--chips BEAM0,BEAM1", "the addresses must be 0 to 7, or 1 to 8"),
    ];
    for (options, cause) in cases {
        let bench = format!("exec:{} adar1000_adapter.py --uri mock: {options}", python());
        write_bench(&folder, &receiver, "profile='rs-nrp'", &format!("protocol='{bench}'"));
        folder.fails("check array.toml --bench bench.toml --out out", 1, cause);
    }
}

#[test]
fn the_export_says_how_addresses_became_elements() {
    let cases = [
        ([1, 2, 3, 4], 1, ["1", "2", "3", "4"], "the addresses are 1 to 4, so they are the ADAR1000 element numbers"),
        ([1, 2, 3, 7], 0, ["2", "3", "4", "8"], "its address plus 1, so these are not set: 1"),
    ];
    for (addresses, first, elements, note) in cases {
        let folder = Folder::new();
        write_array(&folder, &addresses, first);
        folder.write("channels.csv", "channel,re,im\n0,1,0\n1,0,1\n2,-1,0\n3,0,-1\n");
        let text = folder.run("export array.toml channels.csv --format adar1000 --out out");
        let export: serde_json::Value = serde_json::from_str(&folder.read("out/adar1000.json")).unwrap();
        assert!(
            export["tables"][0]["elements"].as_object().unwrap().keys().eq(elements) && text.contains(note),
            "{text}"
        );
    }
}
