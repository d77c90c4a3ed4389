//! `phasecal serve` as an instrument.

use super::*;

#[test]
fn our_server_works_with_pyvisa() {
    let folder = Folder::new();
    if folder.has_python_module("pyvisa_py") {
        let (_server, receiver, _) = served(&folder, "arrays/triangular.toml");
        let script = repository("tests/peers/pyvisa_client.py");
        assert_eq!(
            folder.tool(&python(), &[script.to_str().unwrap(), receiver.rsplit(':').next().unwrap()]).unwrap().trim(),
            "agreed"
        );
    }
}
