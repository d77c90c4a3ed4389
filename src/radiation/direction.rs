//! Directions as unit vectors (u, v, cosθ).

pub type Direction = [f64; 3];

/// (θ, φ) in degrees.
pub type Angles = (f64, f64);

pub const AXES: [Direction; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
pub const BORESIGHT: Direction = AXES[2];

pub fn towards(theta_deg: f64, phi_deg: f64) -> Direction {
    spherical_axes(theta_deg, phi_deg)[0]
}

/// r̂, θ̂ and φ̂.
pub fn spherical_axes(theta_deg: f64, phi_deg: f64) -> [Direction; 3] {
    let ((sin_theta, cos_theta), (sin_phi, cos_phi)) =
        (theta_deg.to_radians().sin_cos(), phi_deg.to_radians().sin_cos());
    [
        [sin_theta * cos_phi, sin_theta * sin_phi, cos_theta],
        [cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta],
        [-sin_phi, cos_phi, 0.0],
    ]
}

/// In front of the x-y plane; `None` in invisible space.
pub fn from_uv([u, v]: [f64; 2]) -> Option<Direction> {
    let square = 1.0 - u * u - v * v;
    (square >= -1e-12).then(|| [u, v, square.max(0.0).sqrt()])
}

/// (θ, φ), with φ from 0 up to 360.
pub fn angles_deg([x, y, z]: Direction) -> (f64, f64) {
    let phi_deg = if x.hypot(y) < 1e-12 { 0.0 } else { (y.atan2(x).to_degrees() + 1e-9).rem_euclid(360.0) - 1e-9 };
    (x.hypot(y).atan2(z).to_degrees(), phi_deg.max(0.0))
}

/// Azimuth turns from +z towards +x, and elevation rises from there towards +y. Returns r̂, and the ways in which each
/// of the two grows.
pub fn azimuth_axes(azimuth_deg: f64, elevation_deg: f64) -> [Direction; 3] {
    let ((sin_az, cos_az), (sin_el, cos_el)) =
        (azimuth_deg.to_radians().sin_cos(), elevation_deg.to_radians().sin_cos());
    [[cos_el * sin_az, sin_el, cos_el * cos_az], [cos_az, 0.0, -sin_az], [-sin_el * sin_az, cos_el, -sin_el * cos_az]]
}

pub fn azimuth_elevation_deg([x, y, z]: Direction) -> (f64, f64) {
    (x.atan2(z).to_degrees(), y.atan2(x.hypot(z)).to_degrees())
}

pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// From a frame's own components to the world's.
pub fn in_world(frame: &[Direction; 3], local: [f64; 3]) -> Direction {
    std::array::from_fn(|axis| (0..3).map(|own| local[own] * frame[own][axis]).sum())
}

/// The unit vector across `direction` that lies nearest to `axis`.
pub fn across(direction: Direction, axis: Direction) -> Direction {
    let rest: [f64; 3] = std::array::from_fn(|i| axis[i] - dot(axis, direction) * direction[i]);
    let length = dot(rest, rest).sqrt();
    // A beam along the axis itself: its plane is then the one through z.
    if length < 1e-9 {
        across(direction, if axis[2].abs() < 0.9 { BORESIGHT } else { AXES[0] })
    } else {
        rest.map(|part| part / length)
    }
}

/// A great circle through `centre`, along which angles count from there.
#[derive(Clone, Copy)]
pub struct Circle {
    centre: Direction,
    tangent: Direction,
}

impl Circle {
    /// In the plane that holds `centre` and `axis`.
    pub fn new(centre: Direction, axis: Direction) -> Self {
        Self { centre, tangent: across(centre, axis) }
    }

    pub fn at(&self, angle_deg: f64) -> Direction {
        let (sine, cosine) = angle_deg.to_radians().sin_cos();
        std::array::from_fn(|axis| cosine * self.centre[axis] + sine * self.tangent[axis])
    }
}
