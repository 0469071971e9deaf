//! When the model does not fit.
//!
//! The share of the energy that the model explains cannot tell, since a good fit to a talker in a
//! room may explain a quarter. The question is whether some other single wavefront would explain
//! much more.

/// A fit is poor if the sensors' phases miss the model's by over this variance: 22 degrees RMS,
/// which costs a beam 0.65 dB. Real antennas in a room have 0.06, and 2 mm of position error up to
/// 6 kHz has 0.03. One of four microphones that is one sample late has 0.3.
pub const POOR_FIT: f64 = 0.15;

/// A source outside the sector must be this many times as strong as the beam inside: 1 dB. Less is a
/// fixed elevation that is slightly wrong, or an equal rival.
const OUTSIDE_POWER_RATIO: f64 = 1.25;

/// A beam with under this share of a source's energy may be only its sidelobe, whatever the model
/// says of the pattern. That is a uniform line's first sidelobe, 13 dB down.
const SIDELOBE: f64 = 0.05;

/// Reverberation is uneven, so the best beam of an empty sector holds up to this many times more of
/// it than the mean beam does.
const REVERBERATION_RATIO: f64 = 2.0;

/// The variance of phase that echoes give a talker's wavefront. In rooms the model's beam holds as
/// little as 0.67 of what the best one does.
pub const IN_A_ROOM: f64 = 0.6;

/// Errors of the array matter if they make up this share of what the sources leave.
pub const TELLING_SHARE: f64 = 0.02;

/// Errors of under this mean square (-60 dB) are those of the basis, the windows and rounding.
pub const NEGLIGIBLE_ERROR: f64 = 1e-6;

/// The least mean square of errors that matters beside noise with this share of a source's power. From
/// 0.3 dB or 2 degrees on, they always do.
pub fn least_error(noise_share: f64) -> f64 {
    (TELLING_SHARE * noise_share).clamp(NEGLIGIBLE_ERROR, 1e-3)
}

/// The variance of the sensors' phase errors, in square radians, at which the best fit of so many
/// parameters holds `share` of what the true wavefront would.
///
/// Gaussian errors leave `exp(-variance)` of a beam. A fit absorbs one degree of freedom for each
/// parameter and one for the source's own phase, which on a small array is much of the error.
pub fn phase_variance(share: f64, sensors: usize, parameters: usize) -> f64 {
    let freedom = sensors.saturating_sub(1 + parameters).max(1);
    -share.clamp(1e-9, 1.0).ln() * sensors as f64 / freedom as f64
}

/// Whether a beam that holds `inside` is mostly a sidelobe or an echo of a source whose own beam holds
/// `outside`, and which the model says leaks `leak` into it. All three are without the `noise` that
/// is in every beam.
pub fn is_sidelobe(inside: f64, outside: f64, leak: f64, noise: f64) -> bool {
    let is_echo = inside - leak < REVERBERATION_RATIO * noise && outside > 2.0 * inside;
    outside > OUTSIDE_POWER_RATIO * inside
        && (leak > inside / 2.0 || inside < SIDELOBE * outside || is_echo)
}
