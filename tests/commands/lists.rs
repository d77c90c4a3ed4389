//! Benches that take a list of states in one request.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use phasecal::Complex64;
use serde_json::{Value, json};

use crate::common::*;

/// The states of each request that was answered or spoilt.
type Seen = Arc<Mutex<Vec<Vec<Value>>>>;
type Spoil = fn(&mut Value);

/// A direct sum of 8 channels on loopback. `spoil` may change the reply to the third request; `null` is never sent.
fn bench(hello: Value, spoil: Spoil) -> (String, Seen) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (name, seen) = (format!("tcp://{}", listener.local_addr().unwrap()), Seen::default());
    let (requests, gains) = (seen.clone(), some_gains(8, 360.0));
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let mut codes = [f64::NAN; 8];
            let mut read = |state: &Value| {
                for (place, channel) in state["channel"].as_array().unwrap().iter().enumerate() {
                    codes[channel.as_u64().unwrap() as usize] = state["phase"][place].as_f64().unwrap();
                }
                let sum: Complex64 = gains.iter().zip(codes).map(|(gain, code)| gain * turn(code)).sum();
                let at = |frequency_hz: &Value| sum * frequency_hz.as_f64().unwrap() / 9e9;
                let all = state["frequencies_hz"].as_array().cloned().unwrap_or(vec![state["frequency_hz"].clone()]);
                let (re, im): (Vec<f64>, Vec<f64>) = all.iter().map(at).map(|field| (field.re, field.im)).unzip();
                json!({"re": re, "im": im})
            };
            for line in BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok) {
                let mut request: Value = serde_json::from_str(&line).unwrap();
                let [op, id] = ["op", "id"].map(|key| request.as_object_mut().unwrap().remove(key).unwrap_or_default());
                let states = request["states"].as_array().cloned().unwrap_or(vec![request.clone()]);
                let mut reply = match op.as_str().unwrap() {
                    "hello" => hello.clone(),
                    "measure" => read(&request),
                    _ => json!({"readings": states.iter().map(&mut read).collect::<Vec<_>>()}),
                };
                if op != "hello" {
                    reply["id"] = id;
                    requests.lock().unwrap().push(states);
                    if requests.lock().unwrap().len() == 3 {
                        spoil(&mut reply);
                    }
                }
                if !reply.is_null() && stream.write_all(format!("{reply}\n").as_bytes()).is_err() {
                    break;
                }
            }
        }
    });
    (name, seen)
}

fn offering(longest_list: usize) -> Value {
    json!({"reading": "complex", "longest_list": longest_list})
}

fn folder() -> Folder {
    let folder = Folder::new();
    folder.array(2, 4, "");
    folder.write("array.toml", folder.read("array.toml").replace("[9.4e9]", "[9.3e9, 9.4e9, 9.5e9]"));
    folder
}

fn readings(folder: &Folder, out: &str) -> Vec<String> {
    let journal = folder.read(&format!("{out}/journal.jsonl"));
    journal.lines().filter(|line| line.contains("\"step\":")).map(String::from).collect()
}

fn longest(seen: &Seen) -> usize {
    seen.lock().unwrap().iter().map(Vec::len).max().unwrap()
}

#[test]
fn lists_hold_the_same_states_and_give_the_same_result() {
    let folder = folder();
    let rows: Vec<String> = (0..8).map(|n| format!("{n},{},0,{}", 16 * n, n / 4)).collect();
    folder.write("layout.csv", with_header("channel,x_mm,y_mm,module", &rows));
    let control = "[control]\nphase_bits = 6\nwrite_unit = 'module'";
    folder
        .write("modules.toml", format!("frequencies_hz = [9.4e9]\n[layout]\nchannel_table = 'layout.csv'\n{control}"));
    folder.run("calibrate array.toml --bench sim --method walsh --out first");
    for (sweep, options) in [
        (false, "array.toml"),
        (true, "array.toml"),
        (true, "array.toml --constants first/constants.csv"),
        (false, "modules.toml --method rev"),
    ] {
        let hellos = [
            json!({"reading": "complex", "sweep": sweep}),
            json!({"reading": "complex", "sweep": sweep, "longest_list": 7}),
        ];
        let method = if options.contains("method") { "" } else { "--method walsh" };
        let [(single, singly), (listing, listed)] = hellos.map(|hello| bench(hello, |_| ()));
        folder.run(&format!("calibrate {options} {method} --bench {single} --out single --restart"));
        folder.run(&format!("calibrate {options} {method} --bench {listing} --out listed --restart"));
        assert_eq!((longest(&singly), longest(&listed)), (1, 7), "{options}");
        assert_eq!(singly.lock().unwrap().concat(), listed.lock().unwrap().concat(), "{options}");
        assert_eq!(readings(&folder, "single"), readings(&folder, "listed"));
        assert_eq!(folder.read("single/channels.csv"), folder.read("listed/channels.csv"));
    }
}

#[test]
fn a_bad_reply_loses_only_its_list() {
    let (folder, run) = (folder(), "calibrate array.toml --method walsh --timeout-s 0.5 --bench");
    folder.run(&format!("{run} {} --out whole", bench(offering(1), |_| ()).0));
    let cases: [(Spoil, &str); 7] = [
        (|reply| drop(reply["readings"].as_array_mut().unwrap().pop()), "a list of 4 states was answered with 3"),
        (|reply| reply["readings"].as_array_mut().unwrap().push(json!({"re": 1, "im": 0})), "answered with 5"),
        (|reply| reply["readings"][2]["re"] = json!(9.91e37), "in entry 2 of the readings"),
        (|reply| reply["readings"][1] = json!({"error": "no trigger"}), "it reports \"no trigger\""),
        (|reply| reply["readings"] = Value::Null, "expected readings, with an entry for each state"),
        (|reply| reply["id"] = json!(2), "with id 3"),
        (|reply| *reply = Value::Null, "no reply to a list of 4 states within 2 s"),
    ];
    for (spoil, cause) in cases {
        let (name, seen) = bench(offering(4), spoil);
        folder.fails(&format!("{run} {name} --out cut --restart"), 1, cause);
        assert_eq!(readings(&folder, "cut"), readings(&folder, "whole")[..8]);
        folder.run(&format!("{run} {name} --out cut --resume"));
        assert_eq!(readings(&folder, "cut"), readings(&folder, "whole"));
        assert_eq!(seen.lock().unwrap().concat().len(), readings(&folder, "whole").len() + 4);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_does_not_wait_for_a_list() {
    let (folder, (name, seen)) = (folder(), bench(offering(4), |reply| *reply = Value::Null));
    let mut command = folder.command(&format!("calibrate array.toml --method walsh --bench {name} --out cut"));
    let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
    while seen.lock().unwrap().len() < 3 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    folder.tool("sh", &["-c", &format!("kill -INT {}", child.id())]);
    let stderr = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(stderr.contains("--resume") && !stderr.contains("no reply"), "{stderr}");
    assert_eq!(readings(&folder, "cut").len(), 8);
}

#[test]
fn a_maximum_level_stops_at_the_first_reading_over_it() {
    let (folder, (name, seen)) = (folder(), bench(offering(50), |reply| reply["re"] = json!([1e3])));
    let (status, _, stderr) =
        folder.try_run(&format!("calibrate array.toml --method walsh --bench {name} --max-level-dbm 40"));
    assert!(status == 1 && stderr.contains("over the maximum") && stderr.contains("one state at a time"), "{stderr}");
    assert_eq!(seen.lock().unwrap().concat().len(), 3);
}

#[test]
fn an_offer_must_be_a_count() {
    for offer in [json!(0), json!(true), json!(2.5)] {
        let (name, _) = bench(json!({"reading": "complex", "longest_list": offer}), |_| ());
        folder().fails(&format!("calibrate array.toml --bench {name}"), 1, "from 1 up for longest_list");
    }
}

#[test]
fn the_adapter_takes_lists() {
    let folder = Folder::new();
    folder.copy("scripts", ".");
    let script = folder.read("adapter.py").replace("longest_list = 1 ", "longest_list = 16 ");
    folder.write("adapter.py", script.replace("return [measure(", "print(len(states), 'states'); return [measure("));
    let (status, _, stderr) =
        folder.try_run(&format!("calibrate arrays/line-8.toml --bench 'exec:{} adapter.py' --out out", python()));
    assert!(status == 0 && stderr.contains("16 states"), "{stderr}");
    let truth: Vec<_> = (0..8).map(|n| polar(0.0, 37.0 * f64::from(n * n))).collect();
    assert!(worst_error(&folder.gains("out"), &truth) < 0.01);
}
