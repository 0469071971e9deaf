//! The thresholds of the diagnosis. Those of the test of fit are in `slepbeam_search::policy`.

/// A channel holds the source if its squared correlation with the beam, times the independent bins,
/// exceeds the logarithm of the lags tried by this. Noise does so once in 8000 channels.
pub(crate) const CORRELATION_MARGIN: f64 = 9.0;

/// The first pass flattens the spectrum down to this share of its energy-weighted mean. A narrow
/// signal then still outweighs a wide floor of noise 20 dB under it, by 10 dB.
pub(crate) const WHITENING: f64 = 0.1;

/// The frequencies at which a measured wavefront is compared with the model's. Their mean match
/// scatters by 0.15 for a delay that is wrong by many periods.
pub(crate) const PROBES: usize = 24;

/// An explanation is good if it leaves under this share of the misfit, for each degree of freedom.
/// On four sensors in a square, a wrong elevation explains all but 2 of a late channel's.
pub(crate) const UNEXPLAINED_SHARE: f64 = 0.15;

/// It is also good if it leaves under this variance of phase: 8 degrees, as a built array has.
pub(crate) const BUILT_PHASE_VARIANCE: f64 = 0.02;

/// A channel is out of line if the mean cosine of its phase error is under this: 53 degrees.
pub(crate) const OUT_OF_LINE: f64 = 0.6;

/// A shift or a swap puts a channel right if it brings that cosine over this: 26 degrees.
pub(crate) const IN_LINE: f64 = 0.9;

/// A slip is whole if the measured delay is within this many samples of a whole number, besides its
/// own error. Two positions in five that are wrong by chance also pass, and a shift helps them too.
pub(crate) const WHOLE_SLIP_TOLERANCE: f64 = 0.2;

/// Two channels are copies if they differ by under this share of their energy. Sensors with noise of
/// their own 60 dB down differ by more.
pub(crate) const COPY_TOLERANCE: f64 = 1e-7;

/// The most products of a phasor and a sample that one scan may take, which is about 50 ms.
pub(crate) const SCAN_WORK: usize = 1 << 22;
