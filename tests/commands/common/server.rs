//! The bench protocol, served on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use phasecal::Complex64;
use serde_json::{Value, json};

use super::{some_gains, turn};

pub type Requests = Arc<Mutex<Vec<Value>>>;

/// `field` gives the reading for the phase codes. `answer` gets the count of measurements so far, the request, and the
/// right reply; `None` hangs up. Returns the bench's name and the requests that it saw.
pub fn serve_fields(
    channels: usize,
    hello: Value,
    field: impl Fn(&[f64], &Value) -> Complex64 + Send + 'static,
    answer: impl Fn(usize, &Value, Value) -> Option<String> + Send + 'static,
) -> (String, Requests) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (name, requests) = (format!("tcp://{}", listener.local_addr().unwrap()), Requests::default());
    let seen = requests.clone();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            stream.set_nodelay(true).unwrap();
            let mut codes = vec![f64::NAN; channels];
            for line in BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok) {
                let Ok(request) = serde_json::from_str::<Value>(&line) else { break };
                let mut reply = Some(hello.to_string());
                if request["op"] == "measure" {
                    for (channel, code) in
                        request["channel"].as_array().unwrap().iter().zip(request["phase"].as_array().unwrap())
                    {
                        codes[channel.as_u64().unwrap() as usize] = code.as_f64().unwrap();
                    }
                    let (field, mut right) = (field(&codes, &request), json!({"id": request["id"], "other": 1}));
                    match hello["reading"] == "power" {
                        true => right["power_dbm"] = json!(20.0 * field.norm().log10()),
                        false => (right["re"], right["im"]) = (json!(field.re), json!(field.im)),
                    }
                    seen.lock().unwrap().push(request.clone());
                    let count = seen.lock().unwrap().len();
                    reply = answer(count, &request, right);
                }
                if reply.is_none_or(|reply| stream.write_all((reply + "\n").as_bytes()).is_err()) {
                    break;
                }
            }
        }
    });
    (name, requests)
}

/// The array of [`some_gains`], radiating to a far probe.
pub fn serve(
    channels: usize,
    hello: Value,
    answer: impl Fn(usize, &Value, Value) -> Option<String> + Send + 'static,
) -> (String, Requests) {
    let gains = some_gains(channels, 360.0);
    serve_fields(
        channels,
        hello,
        move |codes, _| gains.iter().zip(codes).map(|(gain, &code)| gain * turn(code)).sum(),
        answer,
    )
}
