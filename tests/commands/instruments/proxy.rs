//! A proxy that spoils replies.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;

/// What a proxy does with a line from the server.
pub enum Mishap {
    Pass,
    Replace(&'static str),
    /// Give each field a line of its own.
    Split,
    HangUp,
    /// Hand it to the next connection, as some instruments do.
    Delay,
}

/// Stands before a server. Returns its own address, and its count of the server's lines.
pub fn proxy(server: String, mishap: fn(usize, &str) -> Mishap) -> (String, Arc<AtomicUsize>) {
    let (listener, count) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicUsize::new(0)));
    let (address, lines) = (listener.local_addr().unwrap().to_string(), count.clone());
    std::thread::spawn(move || {
        let mut late = String::new();
        for mut client in listener.incoming().map(Result::unwrap) {
            let server = TcpStream::connect(&server).unwrap();
            [&client, &server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
            let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
            std::thread::spawn(move || {
                drop((std::io::copy(&mut from, &mut to), to.shutdown(std::net::Shutdown::Both)))
            });
            let _ = client.write_all(std::mem::take(&mut late).as_bytes());
            for line in BufReader::new(server).lines().map_while(Result::ok) {
                match mishap(lines.fetch_add(1, SeqCst), &line) {
                    Mishap::Pass => drop(client.write_all((line + "\r\n").as_bytes())),
                    Mishap::Replace(other) => drop(client.write_all(other.as_bytes())),
                    Mishap::Split => drop(client.write_all((line.replace(';', "\n") + "\n").as_bytes())),
                    Mishap::HangUp => drop(client.shutdown(std::net::Shutdown::Both)),
                    Mishap::Delay => late = line + "\n",
                }
            }
        }
    });
    (address, count)
}
