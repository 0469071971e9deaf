//! The thresholds of the tests on samples.

/// The frames whose largest sample is taken at once.
pub(crate) const CELL: usize = 32;

/// A frame is wild if its largest sample is this many times any within [`CONTEXT_FRAMES`] frames, on any
/// channel. That is 20 dB over the peaks, and so about 30 dB over the RMS of a Gaussian signal. A
/// weaker click holds under a tenth of the energy of 10,000 frames.
pub(crate) const CLICK_RATIO: f64 = 10.0;

/// The most frames that a click lasts. What lasts longer is left to the test of the fit.
pub(crate) const LONGEST_CLICK: usize = 8;

/// The frames to each side that a click must stand out from: three cells, so that the cell after
/// next always lies within them.
pub(crate) const CONTEXT_FRAMES: usize = 3 * CELL;

/// A value belongs to a burst if it is over this many times the largest nearby. Of Gaussian samples,
/// that largest is 3 standard deviations or more, and 7 in a million pass 4.5.
pub(crate) const BURST_RATIO: f64 = 1.5;

/// Clipping piles samples up at the extreme value. They must outnumber those within this share of
/// it. A Gaussian signal that is clipped at 3 standard deviations has 1.6 times as many, and one
/// clipped at 4, which costs nothing, has 0.8.
pub(crate) const NEAR_PEAK_SHARE: f64 = 0.05;

/// The fewest samples at the extreme that count as a pile.
pub(crate) const LEAST_CLIPPED: usize = 8;

/// Samples must take this many values before a pile means clipping. Coarse quantization and a tone
/// with a short period also repeat their extreme. With 64 values, [`NEAR_PEAK_SHARE`] spans two steps.
pub(crate) const LEAST_VALUES: usize = 64;

/// The fewest frames of exact zeros, on every channel, that are a dropout. Drivers lose whole
/// buffers, which are longer, and two cells always hold a whole one.
pub(crate) const SHORTEST_DROPOUT: u64 = 2 * CELL as u64;

/// Silence is a dropout only if the frames on both sides reach this share of the largest sample. A
/// sound that fades into digital silence does not.
pub(crate) const DROPOUT_EDGE_SHARE: f64 = 0.01;

/// An offset is judged from the means of this many stretches, spread over the recording.
pub(crate) const STRETCHES: usize = 8;

/// An offset is real if its square is this many times its variance, which the stretches' scatter
/// gives. By Fisher's distribution with 2 and 14 degrees of freedom, chance does that 3 times in
/// 10,000, even if all channels hold one signal.
pub(crate) const OFFSET_F_RATIO: f64 = 15.0;

/// An offset matters from this share of the other power on. In one bin of 256 it is then a quarter
/// of what white noise puts there.
pub(crate) const LEAST_OFFSET: f64 = 1e-3;
