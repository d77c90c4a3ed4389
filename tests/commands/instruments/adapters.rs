//! The Python adapters.

use super::*;

#[test]
fn nothing_that_drivers_print_reaches_the_protocol() {
    let folder = Folder::new();
    folder.copy("scripts", ".");
    folder.write(
        "noisy.py",
        "import os\nprint({'driver': 'loaded'}, flush=True)\nos.write(1, b'searching... ')\nimport adapter\n\
         class Noisy(adapter.Rig):\n    def latch(self):\n        os.write(1, b'{\"from\": \"C\"}\\n')\n        print('latched')\n\
         adapter.serve(Noisy)\n",
    );
    let (status, _, stderr) =
        folder.try_run(&format!("calibrate arrays/line-8.toml --bench 'exec:{} noisy.py' --out out", python()));
    assert_eq!(status, 0, "{stderr}");
    for printed in ["{'driver': 'loaded'}", "searching...", "{\"from\": \"C\"}", "latched"] {
        assert!(stderr.contains(printed), "{printed}: {stderr}");
    }
    let truth: Vec<_> = (0..8).map(|n| polar(0.0, 37.0 * f64::from(n * n))).collect();
    assert!(worst_error(&folder.gains("out"), &truth) < 0.01);

    folder.write("other.py", "input()\nprint('usage: other.py')");
    let line = format!("check arrays/line-8.toml --bench 'exec:{} other.py' --out other", python());
    folder.fails(&line, 1, "it printed \"usage: other.py\", which is no JSON object");
}

#[test]
fn the_adapters_need_no_later_python_than_the_wheel() {
    let folder = Folder::new();
    if folder.has_python_module("vermin") {
        folder.copy("scripts", ".");
        let project: toml::Table = std::fs::read_to_string(repository("pyproject.toml")).unwrap().parse().unwrap();
        let oldest = project["project"]["requires-python"].as_str().unwrap().trim_start_matches(">=");
        let target = format!("--target={oldest}-");
        let arguments = ["-c", "import vermin; vermin.main()", &target, "adapter.py", "adar1000_adapter.py"];
        assert!(folder.tool(&python(), &arguments).unwrap().contains("Minimum required versions"));
    }
}

#[test]
fn examples_quote_a_bench_as_every_shell_accepts() {
    let folder = Folder::new();
    for text in [folder.run("init"), folder.read("adapter.py"), folder.run("calibrate --help")] {
        assert!(text.contains("\"exec:") && !text.contains("'exec:"), "{text}");
    }
}
