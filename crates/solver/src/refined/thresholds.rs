//! The thresholds of one source's fit, each with its reason.

/// The most peaks that are refined on the exact likelihood: as many as a grid search returns.
pub(super) const MAX_PEAKS: usize = 6;

/// A coarse peak is refined if it reaches this share of the highest. If a wave takes `c` of a
/// block's `N` snapshots to cross a line, the coarse likelihood misses `c / 3N` of its energy, at
/// the block's ends. That is a sixth at `c = N / 2`.
pub(super) const CONTENDER_SHARE: f64 = 0.8;

/// A Newton step that gains less than this share of the value is not checked by a new score. It
/// turns the phases by `sqrt(0.003)`, or 0.055 radians RMS, where a beam is quadratic to 0.1%.
pub(super) const UNCHECKED_GAIN: f64 = 0.003;

/// The maximization is repeated if its ridge was this many times (15 dB) too high. A smaller error
/// is left, since it biases only the direction: the amplitudes are solved again in any case.
pub(super) const RIDGE_SLACK: f64 = 30.0;

/// A grid point is on a main lobe if it has this share of the best point's power. The neighbours of
/// a peak do, and the highest sidelobe of a uniform line, 0.047, does not.
pub(super) const ON_A_LOBE: f64 = 0.08;

/// A beam with this share of what a lone source would give it has no rival but its own images. Any
/// share over a half would do; the rest is a margin.
pub(crate) const DOMINANT_SHARE: f64 = 0.6;

/// The share of its power that a source keeps when it lies midway between two points of the grid,
/// along one axis and at the highest frequency.
pub(super) const GRID_LOSS: f64 = 0.8;

/// The most of a source's power, at the highest frequency, that subarrays lose by being steered to
/// the centre of its cell: a phase error of 0.2 radians RMS. What they lose shows in other
/// directions, at most 14 dB down, which is under the first sidelobe of a uniform line.
pub(super) const SUBARRAY_LOSS: f64 = 0.04;

/// A beam with this share of the block's energy is more than what subarrays let in from elsewhere.
pub(super) const NO_LEAK: f64 = 5.0 * SUBARRAY_LOSS;

/// In single precision, the last solve keeps the normal matrix of the last score if no tone has
/// turned by more radians than this. Only the coefficients at the block's ends change, and by less
/// than this share (-54 dB); single precision is not used past an SNR of 53 dB in the beam.
pub(super) const REUSE_PHASE: f64 = 2e-3;
