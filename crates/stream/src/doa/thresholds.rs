//! The thresholds of direction finding. Those that blocks share are in `slepbeam_search::policy`.

/// A steering vector lies in the span of the other sources' if under this share of its energy is
/// left. Dividing by what is left then magnifies single precision's rounding (1e-7) to a tenth.
pub(crate) const RANK_TOLERANCE: f64 = 1e-6;

/// A level is averaged over at least this many segments times bins, so that it scatters by about
/// `1 / sqrt(24)`, or 1 dB.
pub(crate) const SMOOTHING: usize = 24;

/// Peaks are ranked once a step would gain under this share of their value, which is a thousandth
/// of the margin that [`RIVAL_PEAK_SHARE`] leaves.
pub(crate) const RANKING_TOLERANCE: f64 = 1e-4;

/// The peak that is reported is climbed to this share of its value: a millionth of a beamwidth,
/// since the value is quadratic there.
pub(crate) const FINAL_TOLERANCE: f64 = 1e-12;

/// A peak with this share of the best one's value is climbed again on the likelihood, in case the
/// direction is ambiguous. A mirror image or a grating lobe has all of it, and a sidelobe of a
/// uniform line has 0.05.
pub(crate) const RIVAL_PEAK_SHARE: f64 = 0.9;

/// The most rounds of alternating projection, in which each source is climbed beside the others.
/// It bounds the time that two nearly equal wavefronts can take.
pub(crate) const MAX_SWEEPS: usize = 16;

/// The share of a source's energy that errors of gain and position may put outside its steering
/// vector. An RMS error of `δ` in gain or in radians puts `δ²` there: this is 0.8 dB or 6 degrees.
pub(crate) const MISCALIBRATION: f64 = 0.01;

/// Two fits found the same source if their steering vectors overlap by this much, which loses 0.5 dB.
pub(crate) const SAME_PLACE: f64 = 0.9;

/// A source that explains this share of the energy by itself is barely pulled by the rest: what has half
/// its power, through sidelobes 10 dB down, moves its peak by a few hundredths of a beam.
pub(crate) const UNBIASED_SHARE: f64 = 2.0 / 3.0;

/// A tracking window learns only errors of this mean square, which cost 0.1 dB.
pub(crate) const COSTLY_ERROR: f64 = 0.023;

/// A tracking window looks for interferers only if one has this share of its source's power. Through
/// sidelobes 10 dB down, a fainter one is 30 dB under the source.
pub(crate) const RIVAL_POWER: f64 = 0.01;

/// A span is surveyed again if the segments' misalignment is this share of what the fit leaves
/// unexplained, which costs 0.2 dB.
pub(crate) const MISALIGNMENT_SHARE: f64 = 0.05;

/// `locate` surveys again only if misalignment puts this share of the strongest source outside its
/// steering vector, where it can hide a source that is 30 dB weaker.
pub(crate) const HIDING_MISMATCH: f64 = 1e-3;

/// With up to this many sensors, one inverted channel can move the peak to another lobe. It leaves
/// `((M - 2) / M)²` of the main lobe, which is 0.64 here and a quarter with four sensors.
pub(crate) const SMALL_ARRAY: usize = 10;

/// The bins whose median the test of fit takes.
pub(crate) const FIT_PROBES: usize = 15;

/// The steps of power iteration. A wavefront with twice the next eigenvalue is then right to 0.4%.
pub(crate) const POWER_ITERATIONS: usize = 4;

/// A misfit is beyond doubt if the beam leaves this many times what the top eigenvector leaves: 10
/// dB. Rooms, earthquakes and infrasound give 1 to 3 dB, and wiring faults at 20 dB SNR give 16 or more.
pub(crate) const GROSS_MISFIT_RATIO: f64 = 10.0;

/// From this ratio on, which is 2 dB, a misfit is worth a look at the samples. Two swapped channels
/// of eight give it at 3 dB SNR.
pub(crate) const LOOSE_MISFIT_RATIO: f64 = 1.6;

/// The most products that the scan all round may take, which is about 30 ms.
pub(crate) const SCAN_ALL_ROUND: usize = 1 << 27;

/// A channel with this many times the median power is set aside while the source is found. Among
/// eleven sensors it would hold half of the energy.
pub(crate) const SET_ASIDE: f64 = 10.0;

/// With fewer segments than this, the top eigenvalue is mostly chance, and the samples must settle
/// whether the model fits.
pub(crate) const FEW_SEGMENTS: f64 = 4.0;

/// Two channels share a signal if their squared coherence is over this, which a wave gives from
/// 0 dB SNR up. They share none if it is under a tenth of that of the best pair.
pub(crate) const SHARED_COHERENCE: f64 = 0.25;

/// In a room, a source outside the sector must leave under this share of the variance that the
/// sector leaves. Talkers 90 degrees from the sector, in six simulated rooms of 0.2 to 0.7 s, left
/// from 0.03 to 0.68.
pub(crate) const OUTSIDE_VARIANCE_SHARE: f64 = 0.75;

/// A source of the sector may be the one that is followed, so it matters even when faint. But what a moving
/// source leaves has a peak too, whose steering vector overlaps its own by 0.17. Another source's does so by less.
pub(crate) const BEYOND_BLUR: f64 = 0.1;
