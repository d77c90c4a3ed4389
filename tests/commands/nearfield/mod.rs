//! Scans of dipoles, whose near and far fields are known in closed form.

mod channels;
mod dipoles;
mod fresnel;
mod line;
mod planar;
mod record;
mod round;
mod ticra;
