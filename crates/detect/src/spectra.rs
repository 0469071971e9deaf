//! A window's spectra within the band, and their whitening.

use std::f64::consts::TAU;

use slepbeam_kernels::LANES;
use slepbeam_signal::{Complex64, Sampling};
use slepbeam_spectra::{Dft, Segment, Workspace, tukey};

use crate::leakage::{TAPERED_SHARE, voters};

/// The frequency bins of the band.
#[derive(Debug)]
pub(crate) struct Bins {
    /// The first bin; negative below a carrier.
    first: i64,
    pub(crate) count: usize,
    /// The frequency of each as it travels, carrier included, padded to a multiple of [`LANES`].
    pub(crate) hz: Vec<f64>,
    pub(crate) spacing_hz: f64,
}

impl Bins {
    pub(crate) fn new(sampling: Sampling, window: usize) -> Self {
        let (spacing_hz, (low, high)) = (sampling.rate_hz() / window as f64, sampling.band_hz());
        // The bin at half the rate has no sign, and a real one at 0 has no phase.
        let highest = (window as i64 - 1) / 2;
        let lowest = if sampling.is_complex() { -highest } else { 1 };
        let first = ((low / spacing_hz - 1e-9).ceil() as i64).max(lowest);
        let last = ((high / spacing_hz + 1e-9).floor() as i64).min(highest);
        let count = (last + 1 - first).max(0) as usize;
        let hz = (first..).map(|bin| sampling.carrier_hz() + bin as f64 * spacing_hz);
        Self { first, count, hz: hz.take(count.next_multiple_of(LANES)).collect(), spacing_hz }
    }

    /// The root mean square of the angular frequencies. It sets the width of the beam.
    pub(crate) fn angular_hz(&self) -> f64 {
        let squares: f64 = self.hz[..self.count].iter().map(|hz| hz * hz).sum();
        TAU * (squares / self.count as f64).sqrt()
    }
}

/// A spectrum for each channel: a row of real parts, padded with zeros, then one of imaginary parts.
#[derive(Debug, Clone)]
pub(crate) struct Spectra {
    values: Vec<f64>,
    padded: usize,
    /// The bins that take part. The others are zero.
    pub(crate) voting: usize,
}

impl Spectra {
    pub(crate) fn zeros(channels: usize, bins: &Bins) -> Self {
        let padded = bins.hz.len();
        Self { values: vec![0.0; 2 * channels * padded], padded, voting: bins.count }
    }

    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(2 * self.padded)
    }

    pub(crate) fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.values.chunks_exact_mut(2 * self.padded)
    }

    pub(crate) fn scale(&mut self, channel: usize, factor: f64) {
        self.rows_mut().nth(channel).into_iter().flatten().for_each(|value| *value *= factor);
    }

    /// Gives every bin and every channel one vote. Bins go first, so that a channel's level is
    /// measured over the whole band, and last, so that each is a unit vector.
    pub(crate) fn whitened(&self) -> Self {
        let mut votes = self.clone();
        let before = votes.normalize_bins();
        for row in votes.rows_mut() {
            let scale = inverse_root(row.iter().map(|value| value * value).sum());
            row.iter_mut().for_each(|value| *value *= scale);
        }
        // The product is the spectrum of the channels once their levels are equal.
        let after = votes.energies();
        let voters = voters(&before.iter().zip(&after).map(|(a, b)| a * b).collect::<Vec<_>>());
        votes.voting = voters.iter().filter(|&&votes| votes).count();
        votes.scale_bins(
            after
                .iter()
                .zip(voters)
                .map(|(&energy, votes)| f64::from(votes) * inverse_root(energy)),
        );
        votes
    }

    /// Makes each bin a unit vector, and returns the energies that they had.
    pub(crate) fn normalize_bins(&mut self) -> Vec<f64> {
        let energies = self.energies();
        self.scale_bins(energies.iter().copied().map(inverse_root));
        energies
    }

    fn energies(&self) -> Vec<f64> {
        let mut energies = vec![0.0; self.padded];
        for half in self.values.chunks_exact(self.padded) {
            energies.iter_mut().zip(half).for_each(|(energy, value)| *energy += value * value);
        }
        energies
    }

    fn scale_bins(&mut self, scales: impl Iterator<Item = f64>) {
        let scales: Vec<f64> = scales.collect();
        for half in self.values.chunks_exact_mut(self.padded) {
            half.iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale);
        }
    }
}

fn inverse_root(energy: f64) -> f64 {
    if energy.is_normal() { energy.sqrt().recip() } else { 0.0 }
}

/// The numbers of a row of [`Spectra`], padding included.
pub(crate) fn complex(row: &[f64]) -> impl Iterator<Item = Complex64> + Clone {
    let (re, im) = row.split_at(row.len() / 2);
    re.iter().zip(im).map(|(&re, &im)| Complex64::new(re, im))
}

/// The tapered Fourier transform of a window.
#[derive(Debug)]
pub(crate) struct Transform {
    dft: Dft,
    is_complex: bool,
    /// Scaled so that the squares of a channel's bins add up to its mean square within the band.
    taper: Vec<f64>,
    /// The bins for each independent one in stationary noise: the taper correlates neighbours.
    pub(crate) redundancy: f64,
}

impl Transform {
    pub(crate) fn new(window: usize, is_complex: bool) -> Self {
        let (taper, sides) = (tukey(window, TAPERED_SHARE), if is_complex { 1.0 } else { 2.0 });
        let moment = |power| taper.iter().map(|x| x.powi(power)).sum::<f64>() / window as f64;
        let (scale, redundancy) =
            ((sides / moment(2)).sqrt() / window as f64, moment(4) / moment(2).powi(2));
        let taper = taper.iter().map(|weight| scale * weight).collect();
        Self { dft: Dft::new(window, is_complex), is_complex, taper, redundancy }
    }

    /// The spectra of a window of some frames, which are `stride` values apart. It starts at frame
    /// `start`, and each channel's own taper that many frames later as its shift says.
    pub(crate) fn spectra(
        &self,
        frames: &[f64],
        stride: usize,
        start: usize,
        shifts: &[isize],
        bins: &Bins,
    ) -> Spectra {
        let (mut spectra, mut workspace) =
            (Spectra::zeros(shifts.len(), bins), Workspace::default());
        for (channel, (row, &delay)) in spectra.rows_mut().zip(shifts).enumerate() {
            let frames = &frames[start.saturating_add_signed(delay) * stride..];
            // A receiver's offset is coherent, and is no wave.
            let (window, removes_mean) = (&self.taper[..], self.is_complex);
            let segment = Segment { frames, stride, channel, window, delay, removes_mean };
            let spectrum = self.dft.transform(segment, &mut workspace);
            let (re, im) = row.split_at_mut(row.len() / 2);
            for ((re, im), bin) in re.iter_mut().zip(im).zip(bins.first..).take(bins.count) {
                Complex64 { re: *re, im: *im } = spectrum.at(bin);
            }
        }
        spectra
    }
}
