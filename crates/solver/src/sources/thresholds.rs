//! The thresholds of source enumeration, each with its reason.

/// A source outside its sector replaces the one inside only if it gains this log-likelihood. With
/// up to four free parameters, noise gains as much with a chance under 1 in 2000.
pub(super) const SECTOR_MARGIN: f64 = 10.0;

/// Sources below this share of the block's energy are taken for the model's own error. It is 20 dB
/// over the tolerance of the basis in a joint solve.
pub(super) const DYNAMIC_RANGE: f64 = 1e-8;

/// The rounds of a joint fit in which each direction moves with the other signals held fixed. Each
/// such round cuts the error by the sources' overlap, so few are needed for sources a beam apart.
pub(super) const RELAXED_ROUNDS: usize = 3;

/// The most rounds of a joint fit. It only bounds the time.
pub(super) const MAX_ROUNDS: usize = 20;

/// A round that gains less than this log-likelihood is the last: noise gains as much from four free
/// parameters, on average.
pub(super) const NEGLIGIBLE_GAIN: f64 = 2.0;

/// The neighbouring tones over which a ghost's gain is taken as constant.
pub(super) const GHOST_TONES: usize = 8;

/// A ghost is this many times as coherent with its source as an unrelated signal is on average.
pub(super) const GHOST_COHERENCE: f64 = 2.5;

/// The least share of some errors of the array that the best of its beams leaves, but once in a
/// hundred times. A random vector of `d` dimensions leaves under `t` outside one direction with the
/// chance `t^(d - 1)`, and there are about twice as many beams as sensors.
pub(super) fn least_share_left(sensors: usize, sources: usize) -> f64 {
    (0.005 / sensors as f64).powf((sensors.saturating_sub(sources + 1) as f64).recip())
}

/// Sources count as separated if they overlap by less than this: twice the highest sidelobe of a
/// uniform line. A Newton step for one then moves another's optimum by under a third as much.
pub(super) const SEPARATED_OVERLAP: f64 = 0.1;

/// Before the fitted sources are refined, a new one must explain this share of what they leave.
/// Their errors lie along their own wavefronts, of which a separated one holds less.
pub(super) const NEW_SOURCE_SHARE: f64 = SEPARATED_OVERLAP;

/// The longest Newton step of separated sources gains this share of the value: 0.3 radians RMS.
pub(super) const TRUSTED_GAIN: f64 = 0.1;

/// Conjugate gradients end when a step would gain less than this log-likelihood; or, while the
/// directions still move, less than this share of what they have gained.
pub(super) const CG_TOLERANCES: (f64, f64) = (0.05, 1e-2);

/// Two sources are confusable if at some tone they overlap by more than this. Below it, a step of
/// conjugate gradients shows at least `1 - sqrt(0.1)` of what is left to gain there.
pub(super) const CONFUSABLE_OVERLAP: f64 = 0.1;

/// The last gain for confusable sources. On the paper's line beside two interferers of 20 dB, the
/// signal is then that of a dense solve to 0.1 dB over 64 blocks; ending at 0.05 lost 2.8 dB.
pub(super) const SOLVED_EXACTLY: f64 = 1e-6;
