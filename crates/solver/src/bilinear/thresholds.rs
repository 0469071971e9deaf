//! The thresholds of the alternating minimization, each with its reason.

/// The iterations end when those to come would gain less than this log-likelihood. The noise in `K`
/// coefficients is worth `K` units, so for `K` over 20 this costs under 1%, or 0.04 dB.
pub(super) const NEGLIGIBLE_GAIN: f64 = 0.2;

/// The `c` step ends when the gain left in it is below this share of what it has gained. The next
/// iteration collects the rest.
pub(super) const STEP_ACCURACY: f64 = 2e-3;

/// The `x` step of a long block ends when a step would gain less than this log-likelihood: a tenth of what
/// ends the iterations, so that it does not decide them.
pub(super) const SIGNAL_ACCURACY: f64 = NEGLIGIBLE_GAIN / 10.0;
