//! The rules that blocks and long recordings share, so that one frame more changes no verdict.

mod faults;
mod misfit;

pub use faults::{
    Agreement, Channel, confirm, faults_by_agreement, faults_by_power, median, most_gain,
};
pub use misfit::{IN_A_ROOM, POOR_FIT, is_sidelobe, phase_variance};

/// The chance that noise alone passes for a source somewhere in one search.
pub const FALSE_ALARM: f64 = 1e-3;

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
