//! report.html, as text and in a browser.

use crate::common::*;

#[test]
fn a_large_report_is_small_and_stands_alone() {
    let folder = Folder::new();
    folder.run("calibrate arrays/modules-3600.toml --bench sim --method walsh --readings 8192 --out out");
    let page = folder.read("out/report.html");
    assert!(page.len() < 3_000_000 && !page.contains("src=") && !page.contains("href=") && !page.contains("NaN"));
    for name in ["amplitude", "phase", "status", "half-row-amplitude", "pattern-x", "pattern-y", "residuals"] {
        assert!(page.contains(&folder.read(&format!("out/figures/{name}.svg"))), "{name}");
    }
}

#[test]
fn a_browser_shows_the_verdict_the_values_on_hover_and_names_as_text() {
    let folder = Folder::new();
    let name = "</title></h1><script>document.body.remove()</script>";
    folder.write("array.toml", folder.read("arrays/demo.toml").replace("\"demo\"", &format!("'{name}'")));
    folder.run("calibrate array.toml --bench sim:arrays/faults.sim.toml --unit '<b>7' --out out");
    // Channel 37 lies in row 2 and column 5, counted from the bottom left.
    let probe = r#"<script>
        const map = document.querySelector("svg[data-box]"), [left, top_, width, height] = map.dataset.box.split(",").map(Number);
        const at = new DOMPoint(left + width * 5.5 / 16, top_ + height * (1 - 2.5 / 12)).matrixTransform(map.getScreenCTM());
        map.dispatchEvent(new PointerEvent("pointermove", { clientX: at.x, clientY: at.y }));
        const seen = [document.querySelector("h1").textContent.startsWith("<b>7, </title>"), document.querySelector(".verdict").textContent,
            tip.hidden, tip.textContent.split("\n")[0], map.getBoundingClientRect().width > 300, document.documentElement.scrollWidth <= innerWidth];
        document.documentElement.textContent = seen.join("|");
    </script>"#;
    folder.write("probed.html", folder.read("out/report.html").replace("</body>", &format!("{probe}</body>")));
    let (profile, page) = (
        format!("--user-data-dir={}", folder.path("profile").display()),
        format!("file://{}", folder.path("probed.html").display()),
    );
    let mut arguments = vec![
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ];
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&folder.path("out").metadata().unwrap()) == 0 {
        // Chromium will not start as root otherwise.
        arguments.push("--no-sandbox");
    }
    arguments.extend(["--window-size=1200,900", "--dump-dom", &profile, &page]);
    let Some(dom) = folder.tool(&std::env::var("CHROMIUM").unwrap_or("chromium".into()), &arguments) else { return };
    assert!(
        dom.contains("true|5 faults. First: module 9 is dead|false|Channel 37: dead|true|true"),
        "{}",
        &dom[..dom.len().min(500)]
    );
}

#[test]
fn an_aligned_arrays_phases_get_a_scale_of_their_size_and_commands_are_set_as_code() {
    let folder = Folder::new();
    folder.run("calibrate arrays/practice.toml --bench sim --unit `17` --out bare");
    folder.run("calibrate arrays/practice.toml --bench sim --constants bare/constants.csv --out aligned");
    let has_tick = |out: &str, tick: &str| folder.read(&format!("{out}/figures/phase.svg")).contains(tick);
    assert!(has_tick("bare", ">180<") && !has_tick("aligned", ">180<"));
    let page = folder.read("bare/report.html");
    assert!(page.contains("<code>combine</code>") && page.contains("`17`"));
}

#[test]
fn constants_that_cost_gain_are_not_said_to_raise_it() {
    let folder = Folder::new();
    folder.array(4, 4, "attenuator_bits = 5\nattenuator_step_db = 0.5");
    folder.write("aligned.toml", "phase_error_deg = 2");
    let printed = folder.run("calibrate array.toml --bench sim:aligned.toml --out out");
    assert!(printed.contains("change the boresight gain by -"), "{printed}");
}
