//! Peaks and crossings of smooth functions.

/// The place of the one maximum between `low` and `high`, by golden sections.
pub fn peak(function: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let mut inner = [high - GOLDEN * (high - low), low + GOLDEN * (high - low)].map(|place| (place, function(place)));
    for _ in 0..30 {
        if inner[0].1 >= inner[1].1 {
            high = inner[1].0;
            let place = high - GOLDEN * (high - low);
            inner = [(place, function(place)), inner[0]];
        } else {
            low = inner[0].0;
            let place = low + GOLDEN * (high - low);
            inner = [inner[1], (place, function(place))];
        }
    }
    (low + high) / 2.0
}

/// Where a test that holds at `inside` and fails at `outside` changes, by bisection.
pub fn boundary(holds: impl Fn(f64) -> bool, mut inside: f64, mut outside: f64) -> f64 {
    for _ in 0..40 {
        let middle = (inside + outside) / 2.0;
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
    (inside + outside) / 2.0
}

/// Climbs from `start` to a maximum by steps along the axes, halving them when none gains. Gains within rounding do not
/// count, so it stays put along a ridge.
pub fn climb(function: impl Fn([f64; 2]) -> f64, start: [f64; 2], mut step: [f64; 2]) -> ([f64; 2], f64) {
    let (mut best, mut halvings) = ((start, function(start)), 0);
    for _ in 0..400 {
        let trials = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]
            .map(|way: [f64; 2]| [0, 1].map(|axis| best.0[axis] + way[axis] * step[axis]));
        match trials.map(|place| (place, function(place))).into_iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some(higher) if higher.1 > best.1 * (1.0 + 1e-6) => best = higher,
            _ if halvings == 10 => break,
            _ => (step, halvings) = (step.map(|size| size / 2.0), halvings + 1),
        }
    }
    best
}
