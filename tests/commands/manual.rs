//! What the manual and the help tell a new user to type.

use crate::common::*;

/// The lines of a page's `sh` blocks that run phasecal, without its name.
fn commands(page: &str) -> Vec<&str> {
    let blocks = page.split("```sh").skip(1).filter_map(|rest| rest.split("```").next());
    let arguments =
        |line| ["phasecal ", "cargo run --release -- "].iter().find_map(|name| str::strip_prefix(line, name));
    blocks.flat_map(str::lines).filter_map(arguments).collect()
}

#[test]
fn each_pages_commands_run_with_only_the_files_of_init() {
    let pages = std::fs::read_dir(repository("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([repository("README.md")]);
    let mut count = 0;
    for path in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        let (folder, page) = (Folder::new(), std::fs::read_to_string(&path).unwrap());
        std::fs::remove_dir_all(folder.path("arrays")).unwrap();
        folder.run("init");
        for line in commands(&page).into_iter().filter(|&line| line != "init") {
            folder.run(line);
            count += 1;
        }
    }
    assert!(count > 25, "{count}");
}

#[test]
fn every_help_has_examples_that_parse() {
    let (folder, mut open, mut count) = (Folder::new(), vec![String::new()], 0);
    while let Some(command) = open.pop() {
        // A narrower terminal wraps the examples.
        let printed = folder.command(&format!("{command} --help")).env("COLUMNS", "120").output().unwrap();
        let help = String::from_utf8(printed.stdout).unwrap();
        let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        let names = listed
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help"].contains(name));
        open.extend(names.map(|name| format!("{command} {name}")));
        let examples: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix("  phasecal ")).collect();
        assert!(!examples.is_empty(), "{command} has no example");
        for example in examples {
            // An unknown option or a bad value is an error before the --help at the end is reached.
            folder.run(&format!("{} --help", example.split(['(', '>']).next().unwrap()));
        }
        count += 1;
    }
    assert!(count > 20, "{count}");
}

#[test]
fn init_gives_a_working_rig_and_keeps_edits() {
    let folder = Folder::new();
    folder.run("init");
    folder.run(&format!("calibrate array.toml --bench 'exec:{} adapter.py' --out a", python()));
    let pretended: Vec<_> = (0..32).map(|channel| polar(0.0, f64::from(37 * channel * channel))).collect();
    assert!(worst_error(&folder.gains("a"), &pretended) < 1e-3);
    // A wrong key would be named first, so no connection is tried.
    folder.write("bench.toml", folder.read("bench.toml").replace("keysight-pna", "edited"));
    folder.fails("check array.toml --bench bench.toml --out b", 1, "edited");
    std::fs::remove_file(folder.path("adapter.py")).unwrap();
    assert!(folder.run("init").contains("Kept as they were: array.toml, bench.toml"));
    assert!(folder.read("bench.toml").contains("edited") && folder.path("adapter.py").exists());
    folder.fails("init", 2, "already");
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(Folder::new().run(&format!("completions {shell}")).contains("element-pattern"));
    }
}
