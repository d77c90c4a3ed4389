//! A bench's vices do not bring a dead channel to life.

use phasecal::Complex64;

use super::rig::*;
use crate::common::*;

const DEAD: usize = 14;

fn alive(channel: usize) -> f64 {
    f64::from(channel != DEAD)
}

#[track_caller]
fn is_dead(rig: Rig) -> usize {
    let folder = rig.calibrate("complex walsh");
    let statuses: Vec<String> = folder.table("out/channels.csv").iter().map(|row| row["status"].clone()).collect();
    assert_eq!(statuses[DEAD], "dead");
    assert_eq!(statuses.iter().filter(|status| *status != "ok").count(), 1);
    assert!(folder.read("out/journal.jsonl").contains("\"retest\""));
    folder.figure("out", "/readings") as usize
}

#[test]
fn a_jump_of_the_receiver_during_a_re_test_is_no_sign_of_life() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static JUMP_AT: AtomicUsize = AtomicUsize::new(usize::MAX);
    let rig = Rig {
        channel: |n, _, _| alive(n).into(),
        receiver: |fields, _| fields[0] * polar(if fields.len() > JUMP_AT.load(Relaxed) { 1.0 } else { 0.0 }, 0.0),
        ..SOUND
    };
    // The re-test ends with eight steps of its sweep, and five with the others off.
    let end = is_dead(rig) - 5;
    for before_the_end in [2, 4, 6] {
        JUMP_AT.store(end - before_the_end, Relaxed);
        is_dead(rig);
    }
}

#[test]
fn nor_is_what_its_shifter_does_to_its_neighbours() {
    let channel = |n: usize, codes: &[Codes], _| {
        let near = (0..CHANNELS).filter(|m| (m / SIDE).abs_diff(n / SIDE) + (m % SIDE).abs_diff(n % SIDE) == 1);
        alive(n) * (1.0 + near.map(|m| polar(-24.0, 50.0) * turn(2.0 * codes[m].phase)).sum::<Complex64>())
    };
    is_dead(Rig { channel, ..SOUND });
}
