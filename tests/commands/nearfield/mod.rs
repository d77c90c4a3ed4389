//! Scans of dipoles, whose near and far fields are known in closed form.

mod channels;
mod dipoles;
mod fresnel;
mod planar;
mod round;
mod ticra;
