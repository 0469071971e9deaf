//! The tones that stand for a band over a short block.

use std::f64::consts::TAU;

use faer::{Mat, c64};
use slepbeam_kernels::hermitian_eigen;
use slepbeam_signal::Sampling;
use slepbeam_slepian::{BandQuadrature, Prolate};

use crate::linear::{adjoint_times, times_adjoint};
use crate::response::Response;

/// The share of a flat signal's energy that the tones may miss, as beside a strong interferer.
const TOLERANCE: f64 = 1e-8;

/// A signal over some frames is `E x`. With a flat spectrum, the entries of `x` are independent and
/// have the signal's power.
#[derive(Debug, Clone)]
pub(crate) struct Tones {
    /// Each tone's frequency, carrier included. Real samples also have a mirror image of each,
    /// and those follow in the same order.
    pub(crate) hz: Vec<f64>,
    pub(crate) is_mirrored: bool,
    /// `E`.
    pub(crate) time: Mat<c64>,
    /// `Eᴴ E`.
    pub(crate) overlaps: Mat<c64>,
}

impl Tones {
    /// For this many frames, with sensors that lead or lag by up to `reach_s`; `None` if that would
    /// take more than `most` tones.
    pub(crate) fn new(
        sampling: &Sampling,
        frames: usize,
        reach_s: f64,
        most: usize,
    ) -> Option<Self> {
        let (rate, (low, high)) = (sampling.rate_hz(), sampling.band_hz());
        let (duration, half_band) =
            ((frames - 1) as f64 / rate + 2.0 * reach_s, (high - low) / 2.0);
        let (duration, is_mirrored) = (duration.max(1e-3 / rate), !sampling.is_complex());
        let copies = 1 + usize::from(is_mirrored);
        if 2.0 * half_band * duration > (most / copies) as f64 {
            return None;
        }
        let count = Prolate::count_for(duration, half_band, TOLERANCE).ok()?;
        let rule = BandQuadrature::new(duration, half_band, count).ok()?;
        let offsets: Vec<f64> = rule.frequencies_hz().iter().map(|f| low + half_band + f).collect();
        let time = Mat::from_fn(frames, copies * offsets.len(), |n, column| {
            let (f, sign) =
                (column % offsets.len(), if column < offsets.len() { 1.0 } else { -1.0 });
            let time = (n as f64 - (frames - 1) as f64 / 2.0) / rate;
            let size = (rule.weights()[f] / copies as f64).sqrt();
            c64::from_polar(size, sign * TAU * offsets[f] * time)
        });
        let hz = offsets.iter().map(|f| sampling.carrier_hz() + f).collect();
        Some(Self { hz, is_mirrored, overlaps: adjoint_times(&time, &time), time })
    }

    /// `F`, mirror images included.
    pub(crate) fn count(&self) -> usize {
        self.time.ncols()
    }

    /// The discrete Slepian sequences that lie mostly within the band, as columns.
    pub(crate) fn in_band(&self) -> Option<Mat<c64>> {
        let eigen = hermitian_eigen(times_adjoint(&self.time, &self.time).as_ref())?;
        let kept = eigen.values.iter().filter(|&&value| value > 0.5 * eigen.values[0]).count();
        Some(eigen.vectors.subcols(0, kept).to_owned())
    }

    /// The same tones, seen through some orthonormal sequences.
    pub(crate) fn projected(self, sequences: &Mat<c64>) -> Self {
        let time = adjoint_times(sequences, &self.time);
        Self { overlaps: adjoint_times(&time, &time), time, ..self }
    }

    /// The steering vector of each tone of each source, times that source's `size`.
    pub(crate) fn mixing(&self, responses: &[Response], size: impl Fn(usize) -> f64) -> Mat<c64> {
        let sensors = responses.first().map_or(0, |response| response.gains.len());
        let mut mixing = Mat::zeros(sensors, responses.len() * self.count());
        let tones = self.hz.len();
        for (i, response) in responses.iter().enumerate() {
            let size = size(i);
            for (column, &hz) in (i * self.count()..).zip(&self.hz) {
                let entries = mixing.col_as_slice_mut(column);
                response.at(hz).enumerate().for_each(|(m, a)| entries[m] = a * size);
                if self.is_mirrored {
                    (0..sensors)
                        .for_each(|m| mixing[(m, column + tones)] = mixing[(m, column)].conj());
                }
            }
        }
        mixing
    }
}
