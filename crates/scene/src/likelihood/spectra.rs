//! Cross-spectral matrices, as a caller hands them over.

use std::f64::consts::PI;

use faer::{Mat, c64};

/// `∫ w'² / ∫ w²` of Hann's window of unit length.
const WINDOW_SLOPE: f64 = 4.0 * PI * PI / 3.0;

/// The cross-spectral matrices of some frequency bins of a recording.
#[derive(Debug, Clone)]
pub struct Spectra {
    pub(crate) hz: Vec<f64>,
    pub(crate) matrices: Vec<Mat<c64>>,
    /// Each bin's RMS offset from its frequency, over that of a flat spectrum.
    pub(super) widths: Vec<f64>,
    pub(super) snapshots: f64,
    /// The mean square of a signal's offset from its bin's frequency, in radians a second.
    pub(super) spread: f64,
    pub(super) alignment_s: Vec<f64>,
}

impl Spectra {
    /// No bins yet. Each will be a sum over segments that are worth this many independent snapshots.
    pub fn new(snapshots: f64) -> Self {
        let (hz, matrices, widths, alignment_s) = Default::default();
        Self { hz, matrices, widths, snapshots, spread: 0.0, alignment_s }
    }

    /// Says that the segments were Hann windows of this length, each channel's later by its delay
    /// here. What the windows then spill of a strong source is not taken for another.
    #[must_use]
    pub fn with_windows(self, length_s: f64, delays_s: &[f64]) -> Self {
        let spread = self.spread + WINDOW_SLOPE / (length_s * length_s);
        Self { spread, alignment_s: delays_s.to_vec(), ..self }
    }

    /// Says that each matrix is a sum over a band this wide, and not that of one bin.
    #[must_use]
    pub fn with_bandwidth(self, width_hz: f64) -> Self {
        Self { spread: self.spread + (2.0 * PI * width_hz).powi(2) / 12.0, ..self }
    }

    /// Adds the bin at a frequency, carrier included. `entry(m, n)` is `Σ x_m conj(x_n)`, in any unit.
    pub fn push(&mut self, hz: f64, channels: usize, entry: impl FnMut(usize, usize) -> c64) {
        self.push_with_width(hz, 1.0, channels, entry);
    }

    /// The same for a bin whose content lies `width` times as far from its frequency as a flat spectrum's
    /// does. That is 0 for a tone of just this frequency, and over 1 on the skirt of a band.
    pub fn push_with_width(
        &mut self,
        hz: f64,
        width: f64,
        channels: usize,
        entry: impl FnMut(usize, usize) -> c64,
    ) {
        self.hz.push(hz);
        self.widths.push(width);
        self.matrices.push(Mat::from_fn(channels, channels, entry));
    }
}
