//! Controllers over TCP and serial ports.

use super::*;

#[test]
fn every_kind_of_controller_works_and_the_server_describes_itself() {
    let folder = Folder::new();
    small_band(&folder);
    let (_server, receiver, controller) = served(&folder, "array.toml");
    let by_module = format!(
        "address='{controller}'\nchannel_command='{{phase:03}} 0 1'\nmodule_command='MODULE {{module}} {{channels}}'\nlatch='LATCH'\nreplies='each'\nsettle_s=0.001"
    );
    for keys in [by_module, format!("protocol='tcp://{controller}'")] {
        write_bench(&folder, &receiver, "profile='keysight-pna'", &keys);
        calibrates(&folder, "array.toml");
    }
    for bench in ["served/served.bench.toml".into(), format!("tcp://{controller}")] {
        assert!(folder.run(&format!("check array.toml --bench {bench} --out check")).contains("The bench is ready"));
    }
    assert!((0.003..0.03).contains(&folder.figure("check", "/noise_db")));
    write_bench(&folder, &receiver, "profile='keysight-pna'", &by_text(&controller).replace("latch = 'LATCH'", ""));
    folder.fails("check array.toml --bench bench.toml --out check", 1, "ignore the phase codes");
    write_bench(
        &folder,
        &receiver,
        "profile='rs-zna'\naverages=4\ntrigger=['INIT:IMM','*OPC?','INIT:IMM;*WAI','INIT:IMM;*OPC?']",
        &by_text(&controller),
    );
    assert!(folder.run("check array.toml --bench bench.toml --out check").contains("clear any averaging"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_board_that_restarts_when_its_serial_port_opens_misses_nothing() {
    use serialport::SerialPort;
    let folder = Folder::new();
    let (_server, receiver, controller) = served(&folder, "arrays/line-8.toml");
    let (mut far_end, near_end) = serialport::TTYPort::pair().unwrap();
    far_end.set_timeout(std::time::Duration::from_secs(60)).unwrap();
    let (mut forward, mut back) = (TcpStream::connect(&controller).unwrap(), far_end.try_clone().unwrap());
    let mut replies = forward.try_clone().unwrap();
    far_end.set_baud_rate(1200).unwrap();
    std::thread::spawn(move || {
        // A pseudo-terminal has no DTR, but the new baud rate shows that it was opened.
        while far_end.baud_rate().unwrap() != 9600 {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        std::thread::sleep(std::time::Duration::from_millis(100));
        far_end.clear(serialport::ClearBuffer::Input).unwrap();
        far_end.write_all(b"board started\r\n").unwrap();
        std::io::copy(&mut far_end, &mut forward)
    });
    std::thread::spawn(move || std::io::copy(&mut replies, &mut back));
    let keys = by_text(&near_end.name().unwrap()).replacen("address", "serial_port", 1)
        + "\nterminator = \"\\r\\n\"\nbaud = 9600";
    write_bench(&folder, &receiver, "profile='rs-nrp'", &keys);
    assert!(!calibrates(&folder, "arrays/line-8.toml").contains("taken again"));
}
