//! Controllers that lose writes, and receivers whose jumps look like that.

use super::*;

#[test]
fn lost_writes_are_named_and_their_readings_left_out() {
    let rig = Rig { loses: |count, _, _, drawn| count > 0 && drawn < 0.004, ..SOUND };
    corrects(rig, &["complex walsh", "power coded"], "lost_writes", 2.0..25.0, 0.3);
}

#[test]
fn a_channel_that_does_not_return_to_its_rest_is_named() {
    let rig =
        Rig { loses: |count, channel, _, _| channel == 9 && (60..300).contains(&count) && count % 8 != 0, ..SOUND };
    let folder = rig.calibrate("complex rev");
    assert!(kinds(&folder, "out").contains(&"lost_writes".into()), "{}", folder.summary("out")["bench_effects"]);
}

/// It stays on from its first visit to its second, so that the channels in between are read only with it.
#[test]
fn a_channel_that_stays_on_is_not_taken_for_two_jumps_of_the_receiver() {
    let rig =
        Rig { loses: |count, channel, codes, _| channel == 14 && codes.is_off && (40..300).contains(&count), ..SOUND };
    let folder = rig.calibrate("complex mte");
    let [error_deg, sigmas] = phase_errors(&folder, &gains());
    assert!(kinds(&folder, "out") == ["lost_writes"] && error_deg < 0.4 && sigmas < 1.6, "{error_deg}°, {sigmas}");
    let folder = rig.calibrate("power mte");
    assert_eq!(kinds(&folder, "out"), ["lost_writes"]);
    assert_eq!(folder.summary("out")["bench_effects"][0]["corrected"], false);
}
