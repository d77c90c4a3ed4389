//! The Python adapters.

use super::*;

#[test]
fn the_adar1000_adapter_sets_exact_phases_and_latches() {
    let folder = Folder::new();
    folder.copy("scripts", ".");
    folder.copy("tests/peers", ".");
    let requests = "{\"op\":\"hello\",\"channels\":4}\n{\"op\":\"measure\",\"id\":1,\"read\":false,\"channel\":[0,3],\"phase\":[127,1]}\n";
    let mut adapter = assert_cmd::Command::new(python());
    adapter
        .args(["adar1000_adapter.py", "--uri", "none", "--chips", "BEAM0"])
        .current_dir(folder.path(""))
        .write_stdin(requests);
    assert!(String::from_utf8_lossy(&adapter.assert().success().get_output().stdout).contains("{\"id\": 1}"));
    assert_eq!(folder.read("latched.txt").lines().last(), Some("357.1875 - - 2.8125"));
}
