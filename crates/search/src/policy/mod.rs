//! The rules that blocks and long recordings share, so that one frame more changes no verdict.

mod faults;
mod misfit;

pub use faults::{
    Agreement, Channel, confirm, faults_by_agreement, faults_by_power, median, most_gain,
};
pub use misfit::{
    IN_A_ROOM, NEGLIGIBLE_ERROR, POOR_FIT, TELLING_SHARE, is_sidelobe, least_error, phase_variance,
};

/// The chance that noise alone passes for a source somewhere in one search.
pub const FALSE_ALARM: f64 = 1e-3;

/// A gap is significant if it is this many standard errors.
pub const SIGNIFICANT_ERRORS: f64 = 3.0;

/// Two steering vectors that overlap by more than this lie within each other's half-power beam.
pub const SAME_BEAM: f64 = 0.5;

/// To separate two steering vectors that overlap by more than this would raise the noise by 15 dB.
pub const SAME_SOURCE: f64 = 0.97;

/// A *ghost* is a copy of a source that errors of the array make. It has at most this share of that
/// source's power, which errors of 17% RMS scatter.
pub const GHOST_POWER: f64 = 0.03;

/// The most sources that are found unasked, besides those with a sector of their own. Each costs a
/// scan, and a joint fit with all the others.
pub const MAX_FOUND_SOURCES: usize = 12;

/// On up to this many sensors, a fitted source may take so much of another that the rest is no wave. So
/// the eigenvectors of what is left are looked at too, which costs no more than a scan there.
pub const FEW_SENSORS: usize = 12;

/// The most sources that an array can fit together and still have a dimension left to measure the
/// noise in.
pub fn most_sources(sensors: usize) -> usize {
    sensors.saturating_sub(1).max(1)
}
