//! One window's coherence at one wavefront, with its derivatives and its errors.
//!
//! Steering turns the whitened spectra into `y_km = u_km exp(jω_k τ_m)`. Their sum over the `M`
//! channels that take part is the beam `s_k`, and a bin's share in it is `b_k = |s_k|² / M`.

use std::f64::consts::TAU;

use slepbeam_kernels::{ComplexLanes, Lanes, dispatch};
use slepbeam_search::Score;

use crate::spectra::{Bins, Spectra, complex};

/// A climb ends when a step would gain less log-likelihood than this: a tenth of a standard error.
const TOLERANCE: f64 = 0.005;

/// Spectra that are steered to a wavefront, and their beam.
#[derive(Debug)]
pub(crate) struct Steered<'a> {
    bins: &'a Bins,
    /// The channels that take part.
    channels: f64,
    spectra: Spectra,
    beam: Vec<f64>,
}

/// Means over the bins.
#[derive(Debug, Default)]
struct Moments {
    /// Of `b`.
    coherence: f64,
    /// Of `ω² b`.
    gross: f64,
    /// Of `ω² (b - n)`, where `n = (1 - b) / (M - 1)` is the noise's part of a share.
    net: f64,
    /// Of `ω² b n`.
    scatter: f64,
}

impl<'a> Steered<'a> {
    pub(crate) fn new(bins: &'a Bins, sensors: usize, channels: usize) -> Self {
        let (spectra, beam) = (Spectra::zeros(sensors, bins), vec![0.0; 2 * bins.hz.len()]);
        Self { bins, channels: channels as f64, spectra, beam }
    }

    pub(crate) fn steer(&mut self, spectra: &Spectra, delays_s: &[f64]) {
        let (hz, beam) = (&self.bins.hz, &mut self.beam);
        beam.fill(0.0);
        self.spectra.voting = spectra.voting.max(1);
        let rows = spectra.rows().zip(self.spectra.rows_mut());
        dispatch!(|simd| {
            for ((row, steered), &delay) in rows.zip(delays_s) {
                for at in Lanes::steps(simd, hz.len()) {
                    let turns = Lanes::load(simd, hz, at) * Lanes::splat(simd, delay);
                    let (im, re) = turns.sin_cos_turns();
                    let y = ComplexLanes::load(simd, row, at) * ComplexLanes { re, im };
                    y.store(steered, at);
                    (ComplexLanes::load(simd, beam, at) + y).store(beam, at);
                }
            }
        });
    }

    fn voting(&self) -> f64 {
        self.spectra.voting as f64
    }

    fn moments(&self) -> Moments {
        let (mut sums, weight) = (Moments::default(), self.voting().recip());
        for (s, hz) in complex(&self.beam).zip(&self.bins.hz).filter(|(s, _)| s.norm_sqr() > 0.0) {
            let (share, squared) = (s.norm_sqr() / self.channels, weight * (TAU * hz).powi(2));
            let noise = (1.0 - share).max(0.0) / (self.channels - 1.0);
            sums.coherence += weight * share;
            sums.gross += squared * share;
            sums.net += squared * (share - noise);
            sums.scatter += squared * share * noise;
        }
        // In noise alone the difference may vanish, and a climb needs some curvature.
        Moments { net: sums.net.max(0.2 * sums.gross).max(f64::MIN_POSITIVE), ..sums }
    }

    pub(crate) fn coherence(&self) -> f64 {
        self.moments().coherence.min(1.0)
    }

    /// Minus the coherence's second derivative by one sensor's delay.
    pub(crate) fn delay_hessian(&self) -> f64 {
        2.0 * self.moments().net / self.channels
    }

    /// The coherence that is worth one unit of log-likelihood, were the bins independent.
    pub(crate) fn noise(&self) -> f64 {
        let Moments { net, scatter, .. } = self.moments();
        scatter / net / self.voting()
    }

    /// Writes the coherence's derivative by each sensor's delay.
    pub(crate) fn delay_gradient(&self, gradient: &mut [f64]) {
        let (hz, scale) = (&self.bins.hz, -2.0 * TAU / (self.channels * self.voting()));
        dispatch!(|simd| {
            for (row, slope) in self.spectra.rows().zip(gradient) {
                let mut sum = Lanes::splat(simd, 0.0);
                for at in Lanes::steps(simd, hz.len()) {
                    let s = ComplexLanes::load(simd, &self.beam, at);
                    let y = ComplexLanes::load(simd, row, at);
                    sum = sum.plus(Lanes::load(simd, hz, at), (s.re * y.im).minus(s.im, y.re));
                }
                *slope = scale * sum.sum();
            }
        });
    }

    pub(crate) fn score(&self, gradient: &mut [f64]) -> Score {
        self.delay_gradient(gradient);
        let Moments { coherence, net, scatter, .. } = self.moments();
        let noise = scatter / net / self.voting();
        Score::new(coherence, 2.0 * net / self.channels, TOLERANCE * noise + 1e-12)
    }

    /// For each channel, its correlation with the beam of the others, in standard deviations of what
    /// an unrelated channel would give.
    pub(crate) fn agreements(&self) -> Vec<f64> {
        let agreement = |row: &[f64]| {
            let (mut sum, mut variance) = (0.0, f64::MIN_POSITIVE);
            for (y, s) in complex(row).zip(complex(&self.beam)) {
                let product = (s - y).conj() * y;
                (sum, variance) = (sum + product.re, variance + product.norm_sqr() / 2.0);
            }
            sum / variance.sqrt()
        };
        self.spectra.rows().map(agreement).collect()
    }

    /// The mean square of the beam at unit gain, and that of the mean channel.
    pub(crate) fn powers(&self) -> (f64, f64) {
        let energy = |row: &[f64]| row.iter().map(|value| value * value).sum::<f64>();
        let total: f64 = self.spectra.rows().map(energy).sum();
        (energy(&self.beam) / self.channels.powi(2), total / self.channels)
    }

    /// The bins for each independent one, as the part of the spectra outside the beam shows it.
    ///
    /// A burst that fills only part of the window makes bins alike, and
    /// noise then reaches a higher coherence. This is `1 + 2 Σ_d |ρ_d|²` over the lags `d`, up to the
    /// first whose correlation `ρ_d` is under two standard errors. Each that counts is raised by one,
    /// which makes up for those left out.
    ///
    /// `|ρ_d|²` is the mean product of two nearby pairs' inner products. The square of one pair's would
    /// also count a second wave, which puts the bins along one vector but with unrelated phases.
    pub(crate) fn redundancy(&self, takes_part: &[bool]) -> f64 {
        let (count, dimensions) = (self.bins.count, self.channels - 1.0);
        let mut residuals = self.spectra.clone();
        for (row, _) in residuals.rows_mut().zip(takes_part).filter(|(_, part)| **part) {
            row.iter_mut().zip(&self.beam).for_each(|(y, s)| *y -= s / self.channels);
        }
        residuals.normalize_bins();
        let (mut redundancy, mut lag) = (1.0, 1);
        let (mut re, mut im) = (vec![0.0; count], vec![0.0; count]);
        while 2 * lag + 3 < count {
            let pairs = count - lag;
            let (re, im) = (&mut re[..pairs], &mut im[..pairs]);
            re.fill(0.0);
            im.fill(0.0);
            for row in residuals.rows() {
                let (x, y) = row.split_at(row.len() / 2);
                let (x0, y0, x1, y1) = (&x[..pairs], &y[..pairs], &x[lag..count], &y[lag..count]);
                for k in 0..pairs {
                    re[k] += x0[k] * x1[k] + y0[k] * y1[k];
                    im[k] += x0[k] * y1[k] - y0[k] * x1[k];
                }
            }
            let products = (lag + 1..pairs).zip(0..).map(|(k, l)| re[k] * re[l] + im[k] * im[l]);
            let products = products.filter(|&product| product != 0.0);
            let terms = products.clone().count().max(1) as f64;
            let squared = products.clone().sum::<f64>() / terms;
            let error = products.map(|x| (x - squared).powi(2)).sum::<f64>().sqrt() / terms;
            if squared <= 2.0 * error {
                break;
            }
            // Far lags change slowly, so each that is measured stands for several.
            let stands_for = (1 + lag / 4).min(pairs);
            // Scaling to unit length hides about 1 / (dimensions + 1) of a correlation.
            let squared = (squared + error) * (1.0 + dimensions.recip());
            redundancy += 2.0 * squared * (stands_for * pairs) as f64 / count as f64;
            lag += stands_for;
        }
        redundancy.min(self.voting() / 2.0)
    }
}
