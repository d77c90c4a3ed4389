//! Digital arrays. The recordings are direct sums of sines, so any delay is exact.

use std::f64::consts::TAU;

use phasecal::Complex64;

use crate::common::*;

const LAYOUT: &str = "frequencies_hz = [2.4e9]\n[layout]\nrows = 1\ncolumns = 4\ndx_mm = 60\n";
const LIGHT_MM_PER_S: f64 = 299_792_458e3;
const COUNT: usize = 2048;
const NO_LAGS: [f64; 4] = [0.0; 4];

/// By channel, then sample.
type Samples = Vec<Vec<Complex64>>;

fn digital() -> Folder {
    let folder = Folder::new();
    folder.write("array.toml", LAYOUT);
    folder
}

/// Each line is (cycles a sample, amplitude).
fn received(lines: &[(f64, Complex64)], gains: &[Complex64], lags: [f64; 4]) -> Samples {
    let channel = |(gain, lag): (&Complex64, f64)| {
        let mut values = vec![Complex64::ZERO; COUNT];
        for &(cycles, amplitude) in lines {
            let (mut wave, step) =
                (gain * amplitude * Complex64::cis(-TAU * cycles * lag), Complex64::cis(TAU * cycles));
            for value in &mut values {
                *value += wave;
                wave *= step;
            }
        }
        values
    };
    gains.iter().zip(lags).map(channel).collect()
}

fn tone(gains: &[Complex64]) -> Samples {
    received(&[(0.0731, Complex64::ONE)], gains, NO_LAGS)
}

/// Of unit power.
fn wideband(gains: &[Complex64], lags: [f64; 4]) -> Samples {
    let mut random = Noise(7);
    let line = |_| (0.8 * random.uniform() - 0.4, Complex64::cis(TAU * random.uniform()) / 20.0);
    received(&(0..400).map(line).collect::<Vec<_>>(), gains, lags)
}

/// Adds each receiver's own noise, with this sigma in I and in Q, and a DC offset.
fn with_noise(mut samples: Samples, sigmas: [f64; 4], seed: u64) -> Samples {
    let mut random = Noise(seed);
    for (own, sigma) in samples.iter_mut().zip(sigmas) {
        let offset = random.complex();
        own.iter_mut().for_each(|value| *value += offset + random.complex() * sigma);
    }
    samples
}

fn wide(samples: &Samples) -> String {
    let row = |t: usize| samples.iter().map(|own| format!("{},{}", own[t].re, own[t].im)).collect::<Vec<_>>().join(",");
    with_header("i0,q0,i1,q1,i2,q2,i3,q3", &(0..samples[0].len()).map(row).collect::<Vec<_>>())
}

fn solve(folder: &Folder, samples: &Samples) -> String {
    folder.write("iq.csv", wide(samples));
    folder.run("solve array.toml iq.csv --sample-rate-hz 1MHz --out a")
}

fn refused(samples: &Samples, cause: &str) {
    let folder = digital();
    folder.write("iq.csv", wide(samples));
    folder.fails("solve array.toml iq.csv --out a", 1, cause);
}

fn weights(folder: &Folder, file: &str) -> Vec<Complex64> {
    folder.table(file).iter().map(|row| Complex64::new(number(row, "weight_re"), number(row, "weight_im"))).collect()
}

#[test]
fn a_tone_is_read_in_every_layout_and_gives_no_delay() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    let samples: Samples = tone(&truth).into_iter().map(|own| own[..16].to_vec()).collect();
    let cell = |n: usize, t: usize| format!("{},{}", samples[n][t].re, samples[n][t].im);
    let rows = |row: &dyn Fn(usize) -> String| (0..64).map(row).collect::<Vec<_>>();
    folder.write("wide.csv", wide(&samples));
    folder.write("long.csv", with_header("channel,i,q", &rows(&|k| format!("{},{}", k % 4, cell(k % 4, k / 4)))));
    let timed = rows(&|k| format!("{},{},{}", k % 4, k / 4, cell(k % 4, k / 4)));
    folder.write("timed.csv", with_header("channel,time_us,i,q", &timed));
    folder.write(
        "sorted.csv",
        with_header("channel,i,q", &rows(&|k| format!("{},{}", k / 16 + 1, cell(k / 16, k % 16)))),
    );
    folder.write("coded.toml", format!("{LAYOUT}[control]\nphase_bits = 16\n"));
    let coded = ["coded.toml wide", "coded.toml long", "coded.toml timed"];
    for files in
        coded.into_iter().chain(["array.toml wide", "array.toml long", "array.toml sorted", "array.toml timed"])
    {
        assert!(folder.run(&format!("solve {files}.csv --out a")).contains("a tone gives no delay"), "{files}");
        assert!(worst_error(&folder.gains("a"), &truth) < 1e-5 && !folder.path("a/delays.csv").exists(), "{files}");
    }
    assert!((folder.figure("a", "/sample_rate_hz") - 1e6).abs() < 1e-3);
    folder.write("short.csv", with_header("channel,time_us,i,q", &timed[..63]));
    folder.fails("solve array.toml short.csv --out b", 1, "channel 0 has 16 samples and channel 3 has 15");
    folder.write("gap.csv", with_header("channel,time_us,i,q", &[&timed[..9], &timed[10..]].concat()));
    folder.fails("solve array.toml gap.csv --out b", 1, "sample 2 of channel 1 has another time");
}

#[test]
fn sigmas_are_honest_whatever_each_receivers_noise() {
    let (folder, truth, lags) = (digital(), some_gains(4, 360.0), [0.0, 140.3, -37.75, 5.5]);
    let (clean, mut squares) = (wideband(&truth, lags), [0.0; 3]);
    for seed in 0..10 {
        solve(&folder, &with_noise(clean.clone(), [0.7, 0.05, 0.3, 0.1], 1000 * seed));
        let found = folder.gains("a");
        let factor: Complex64 = found.iter().zip(&truth).map(|(found, truth)| found * truth.conj()).sum();
        let factor = factor / truth.iter().map(Complex64::norm_sqr).sum::<f64>();
        for (n, (row, delay)) in folder.table("a/channels.csv").iter().zip(folder.table("a/delays.csv")).enumerate() {
            let ratio = found[n] / (truth[n] * factor);
            let true_ps = 1e6 * (lags[n] - lags.iter().sum::<f64>() / 4.0);
            squares[0] += (20.0 * ratio.norm().log10() / number(row, "sigma_db")).powi(2);
            squares[1] += (ratio.arg().to_degrees() / number(row, "sigma_deg")).powi(2);
            squares[2] += ((number(&delay, "delay_ps") - true_ps) / number(&delay, "sigma_ps")).powi(2);
        }
    }
    let ratios = squares.map(|sum| (sum / 40.0).sqrt());
    assert!(ratios.iter().all(|ratio| (0.6..1.45).contains(ratio)), "{ratios:?}");
    assert!(folder.figure("a", "/sigma_deg") < 0.7);
}

#[test]
fn a_dead_receiver_is_named_even_if_it_is_channel_0_and_loud() {
    let (folder, mut truth) = (digital(), some_gains(4, 360.0));
    truth[0] = Complex64::ZERO;
    for (clean, sigma) in [(tone(&truth), 2.0), (wideband(&truth, [0.0, 3.0, 9.5, 0.0]), 2.0), (tone(&truth), 0.0)] {
        let text = solve(&folder, &with_noise(clean, [sigma, 0.02, 0.02, 0.02], 1));
        assert!(text.contains("1 dead (0)") && !text.contains("clipped"), "{text}");
        let weights = weights(&folder, "a/constants.csv");
        let aligned: Vec<_> = weights.iter().zip(&truth).map(|(weight, gain)| weight * gain).collect();
        assert!(weights[0] == Complex64::ZERO && worst_error(&aligned[1..], &[Complex64::ONE; 3]) < 5e-3);
    }
}

#[test]
fn the_path_to_the_probe_is_taken_out_of_gains_and_delays() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    folder.write("array.toml", format!("{LAYOUT}[probe]\nposition_mm = [200, 0, 300]\n"));
    let ranges_mm = [-90.0, -30.0, 30.0, 90.0].map(|x_mm: f64| (200.0 - x_mm).hypot(300.0));
    let path = |range_mm: f64| Complex64::from_polar(300.0 / range_mm, -TAU * 2.4e9 * range_mm / LIGHT_MM_PER_S);
    let seen: Vec<_> = truth.iter().zip(ranges_mm).map(|(gain, range_mm)| gain * path(range_mm)).collect();
    folder.write("iq.csv", wide(&wideband(&seen, ranges_mm.map(|range_mm| 1e9 * range_mm / LIGHT_MM_PER_S))));
    assert!(folder.run("solve array.toml iq.csv --out a").contains("give --sample-rate-hz"));
    folder.run("solve array.toml iq.csv --sample-rate-hz 1GHz --out a");
    assert!(worst_error(&folder.gains("a"), &truth) < 1e-3);
    assert!(folder.table("a/delays.csv").iter().all(|row| number(row, "delay_ps").abs() < 1.0));

    // Tuned 100 MHz below the array's frequency, the same paths have other phases.
    let lags = ranges_mm.map(|range_mm| 1e9 * range_mm / LIGHT_MM_PER_S);
    let below: Vec<_> = seen.iter().zip(lags).map(|(gain, lag)| gain * Complex64::cis(TAU * 0.1 * lag)).collect();
    folder.write("iq.csv", wide(&wideband(&below, lags)));
    folder.run("solve array.toml iq.csv --sample-rate-hz 1GHz --centre-hz 2.3GHz --out a");
    assert!(worst_error(&folder.gains("a"), &truth) < 1e-3);
    folder.fails("solve array.toml iq.csv --sample-rate-hz 1MHz --centre-hz 2.3GHz --out a", 2, "in their band");
}

#[test]
fn spoilt_recordings_are_refused_or_doubted() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    refused(&with_noise(tone(&[Complex64::ZERO; 4]), [1.0; 4], 1), "no signal in common");
    refused(&vec![vec![Complex64::ONE; 64]; 4], "no signal in common");
    refused(&vec![vec![Complex64::ONE; 3]; 4], "at least 8");
    for clean in [tone(&truth), wideband(&truth, NO_LAGS)] {
        let sound = with_noise(clean, [0.05; 4], 2);
        solve(&folder, &sound);
        assert!(!folder.read("a/report.html").contains("in doubt"));
        let (mut slipped, mut clipped) = (sound.clone(), sound);
        slipped[2].copy_within(1301.., 1300);
        refused(&slipped, "channel 2 changes against the others near sample 1");
        clipped[1].iter_mut().for_each(|own| *own = Complex64::new(own.re.clamp(-1.0, 1.0), own.im.clamp(-1.0, 1.0)));
        assert!(solve(&folder, &clipped).contains("channel 1 is clipped"));
        assert!(folder.read("a/report.html").contains("in doubt"));
    }
    let other = received(&[(-0.21, Complex64::ONE / 2.0)], &[Complex64::ONE; 4], NO_LAGS);
    let both = tone(&truth).into_iter().zip(other).map(|(a, b)| a.iter().zip(b).map(|(a, b)| a + b).collect());
    assert!(solve(&folder, &with_noise(both.collect(), [0.05; 4], 3)).contains("a second source"));
}

#[test]
fn a_spur_does_not_pass_for_the_signal() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    let (noise, spur) = (wideband(&truth, [0.0, 4.0, 0.0, 0.0]), tone(&[Complex64::ONE / 2.0; 4]));
    let both = noise.into_iter().zip(spur).map(|(a, b)| a.iter().zip(b).map(|(a, b)| a + b).collect());
    assert!(solve(&folder, &with_noise(both.collect(), [0.02; 4], 4)).contains("taken for spurs"));
    assert!(worst_error(&folder.gains("a"), &truth) < 5e-3);
    assert!((folder.figure("a", "/delays_samples/1") - 3.0).abs() < 0.01);
}

#[test]
fn a_long_table_is_read_in_pieces_and_its_errors_keep_their_lines() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    // Padding makes it long, and leaves few samples to work on.
    let padded = wide(&tone(&truth)).replace('\n', &format!("{}\n", " ".repeat(6500)));
    folder.write("iq.csv", format!("# a title\n{padded}"));
    folder.run("solve array.toml iq.csv --out a");
    assert!(worst_error(&folder.gains("a"), &truth) < 1e-5 && folder.figure("a", "/samples") == COUNT as f64);
    folder.write("iq.csv", format!("# a title\n{padded}1,1,1,oops,1,1,1,1\n"));
    folder.fails("solve array.toml iq.csv --out a", 1, &format!("line {}, column 4", COUNT + 3));
}

const LOAD: &str = "import numpy as np\nd = np.loadtxt('iq.csv', delimiter=',', skiprows=1)\n";

#[test]
fn numpy_files_are_read_in_every_order() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    if !folder.has_python_module("numpy") {
        return;
    }
    folder.write("iq.csv", wide(&tone(&truth)));
    let script = "x = d.view(complex)
for n, own in enumerate([x, x.T, x.T.copy(), np.asfortranarray(x), x.astype('>c8'), x.astype('<c8'), x.astype('>c16')]):
    np.save(f'{n}.npy', own)
np.lib.format.write_array(open('7.npy', 'wb'), x, version=(3, 0))
np.save('real.npy', d)
x[70, 2] = np.nan
np.save('nan.npy', x)";
    folder.tool(&python(), &["-c", &format!("{LOAD}{script}")]);
    for n in 0..8 {
        folder.run(&format!("solve array.toml {n}.npy --out a"));
        assert!(worst_error(&folder.gains("a"), &truth) < 1e-5, "{n}");
    }
    folder.write("cut.npy", &std::fs::read(folder.path("0.npy")).unwrap()[..5000]);
    folder.fails("solve array.toml cut.npy --out a", 1, "ends before");
    folder.fails("solve array.toml real.npy --out a", 1, "complex64 or complex128");
    folder.fails("solve array.toml nan.npy --out a", 1, "sample 70 of channel 2");
    folder.fails("solve arrays/digital.toml 0.npy --out a", 1, "[8, samples]");
}

#[test]
fn sigmf_recordings_are_read_in_every_type() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    if !folder.has_python_module("sigmf") {
        return;
    }
    let kinds = "ci8 cu8 ci16_le ci16_be cu16_le ci32_be cf32_le cf32_be cf64_le cf64_be";
    folder.write("iq.csv", wide(&wideband(&truth, [0.0, 2.5, 0.0, 1.5])));
    let script = "import sigmf, sys
for kind in sys.argv[1].split():
    part = ('>' if kind.endswith('be') else '<') + kind[1] + str(int(kind[2:].split('_')[0]) // 8)
    np.round(30 * d + 128 * (kind[1] == 'u')).astype(part).tofile(f'{kind}.sigmf-data')
    keys = {'core:datatype': kind, 'core:sample_rate': 2e6, 'core:num_channels': 4}
    meta = sigmf.SigMFFile(data_file=f'{kind}.sigmf-data', global_info=keys)
    meta.add_capture(0, metadata={'core:frequency': 2.4e9})
    meta.tofile(f'{kind}.sigmf-meta')";
    folder.tool(&python(), &["-c", &format!("{LOAD}{script}"), kinds]);
    let check = |name: &str| {
        folder.run(&format!("solve array.toml {name}.sigmf-meta --out a"));
        assert!(worst_error(&folder.gains("a"), &truth) < 2e-3, "{name}");
        assert!((number(&folder.table("a/delays.csv")[1], "delay_ps") - 750e3).abs() < 1e3, "{name}");
    };
    kinds.split(' ').for_each(check);

    let data = std::fs::read(folder.path("ci8.sigmf-data")).unwrap();
    let mut meta: serde_json::Value = serde_json::from_str(&folder.read("ci8.sigmf-meta")).unwrap();
    folder.write("framed.bin", [b"abc", &data[..800], b"defgh", &data[800..], b"i"].concat());
    (meta["global"]["core:dataset"], meta["global"]["core:trailing_bytes"]) = ("framed.bin".into(), 1.into());
    meta["captures"] = serde_json::json!([
        {"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 100, "core:header_bytes": 5},
    ]);
    folder.write("framed.sigmf-meta", meta.to_string());
    check("framed");
    folder.write("ci8.sigmf-data", &data[1..]);
    folder.fails("solve array.toml ci8.sigmf-meta --out a", 1, "cut short");
    folder.fails("solve arrays/digital.toml cu8.sigmf-meta --out a", 1, "core:num_channels is 4");
    folder.write("cu8.sigmf-meta", folder.read("cu8.sigmf-meta").replace("\"cu8\"", "\"ru8\""));
    folder.fails("solve array.toml cu8.sigmf-meta --out a", 1, "must be complex");
}

#[test]
fn weights_steer_and_taper_in_every_format_that_holds_them() {
    let (folder, truth) = (digital(), some_gains(4, 360.0));
    solve(&folder, &tone(&truth));
    folder.write("taper.csv", "channel,amplitude_db\n0,-6\n1,0\n2,0\n3,-6\n");
    let export = "export array.toml a/channels.csv --steer-deg 30,0 --taper taper.csv --out e";
    folder.run(&format!("{export} --format csv --format json --format c"));
    let (weights, step_deg) = (weights(&folder, "e/export.csv"), 360.0 * 2.4e9 * 30.0 / LIGHT_MM_PER_S);
    let wanted = (0..4).zip([-6.0, 0.0, 0.0, -6.0]).map(|(n, level_db)| polar(level_db, -step_deg * f64::from(n)));
    let fields: Vec<_> = weights.iter().zip(&truth).map(|(weight, gain)| weight * gain).collect();
    assert!(worst_error(&fields, &wanted.collect::<Vec<_>>()) < 1e-5);
    let json: serde_json::Value = serde_json::from_str(&folder.read("e/export.json")).unwrap();
    assert!((json["tables"][0]["weight_im"][2].as_f64().unwrap() - weights[2].im).abs() < 1e-7);
    let main = r#"int main(void) { printf("%.7f", phasecal_weight_re[0][3]); return 0; }"#;
    folder.write("main.c", format!("#include <stdio.h>\n#include \"e/export.h\"\n{main}\n"));
    if folder.tool("cc", &["-Wall", "-Werror", "main.c", "-o", "main"]).is_some() {
        let printed = folder.tool(folder.path("main").to_str().unwrap(), &[]).unwrap();
        assert!((printed.parse::<f64>().unwrap() - weights[3].re).abs() < 1e-6);
    }
    for format in ["verilog", "binary", "adar1000"] {
        folder.fails(&format!("{export} --format {format}"), 2, &format!("--format {format} holds codes"));
    }

    let loss_db = |options: &str| {
        folder.run(&format!("pattern array.toml --channels a/channels.csv {options} --out p"));
        folder.figure("p", "/loss_from_errors_db")
    };
    assert!(loss_db("") > 1.0 && loss_db("--aligned") < 1e-6);
    assert!(loss_db("--constants a/constants.csv --steer-deg 20,0") < 1e-6);
    folder.fails("pattern array.toml --quantise --out p", 2, "has none");
}

#[test]
fn only_the_simulator_calibrates_a_digital_array() {
    let folder = Folder::new();
    folder.write("sim.toml", "dead = [0]\ndelay_error_ps = 50000\nnoise_floor = 0.3\n");
    assert!(folder.run("calibrate arrays/digital.toml --bench sim:sim.toml --out a").contains("every fault found"));
    assert_eq!(folder.summary("a")["dead"], serde_json::json!([0]));
    assert!((0.3..2.0).contains(&folder.figure("a", "/true_error/0/rms_sigmas")));
    assert!(
        folder.figure("a", "/true_error/0/rms_deg") < 0.5 && folder.figure("a", "/true_error/0/rms_delay_ps") < 60.0
    );
    let live = ["calibrate --bench exec:absent", "calibrate --dry-run", "check --bench sim", "reflections --bench sim"];
    for command in live.into_iter().chain(["coupling --bench sim", "plan"]) {
        folder.fails(&format!("{command} arrays/digital.toml --out b"), 2, "phasecal solve");
    }
    folder.fails("serve arrays/digital.toml", 2, "phasecal solve");
}
