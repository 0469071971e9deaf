//! One bin's filter, from the talker's share of each cell.
//!
//! With `S` the covariance of the talker's cells and `N` that of the rest, the filter is the top
//! generalized eigenvector of `(S, N)`: the MVDR beamformer for the steering vector that the data
//! suggest. It is solved again with `N = Σ_t x_t x_tᴴ / λ_t`, where `λ` is the talker's power in
//! the first output. That is the weighted MPDR beamformer, which also learns from the talker's
//! quiet cells and needs no mask to be exact.

use faer::c64;
use slepbeam_kernels::dot;
use slepbeam_spectra::Bin;

use crate::cells::{Outer, SILENCE, beams, combined, smoothed, total};
use crate::matrix::{Hermitian, inner};

/// The steps of power iteration towards the eigenvector. They start from delay-and-sum, so where
/// the data say little the filter stays near that.
const POWER_STEPS: usize = 5;

/// What is added to the diagonal of `N`, to cover the rounding of its sums.
const LOADING: f64 = 1e-6;

/// The same for a beam that trusts the array's model, which is good to about 30 dB.
const MODEL_LOADING: f64 = 1e-3;

/// The floor of `λ` as a share of its mean, unless the noise is lower still.
const FLOOR: f32 = 0.005;

/// One bin of output.
#[derive(Debug)]
pub(crate) struct Beam {
    /// The learned filter's output, and then that of delay-and-sum.
    pub(crate) outputs: Bin,
    /// The weights of those two.
    pub(crate) weights: [Vec<c64>; 2],
    /// How much louder the talker is at the microphones than in the learned output, as a factor.
    pub(crate) loss: f64,
    /// The talker's energy in delay-and-sum.
    pub(crate) energy: f64,
    /// The talker's share of each cell.
    pub(crate) shares: Vec<f32>,
}

fn delay_and_sum(steering: &[c64]) -> Vec<c64> {
    let gain = inner(steering, steering).re + 1e-100;
    steering.iter().map(|a| a / gain).collect()
}

/// The filter against `noise` whose gain and phase on the talker are nearest to those of `plain`.
fn eigenfilter(talker: &Hermitian, noise: Hermitian, plain: &[c64]) -> Vec<c64> {
    let inverse = noise.normalised(LOADING).inverse().0;
    let weights = (0..POWER_STEPS).fold(plain.to_vec(), |w, _| inverse.times(&talker.times(&w)));
    let scale = inner(&weights, &talker.times(plain)) / (talker.form(&weights) + 1e-100);
    weights.iter().map(|w| w * scale).collect()
}

impl Beam {
    /// The beam of a talker who has these shares of the cells. `recency` says how much each segment
    /// tells of where they are now, and `concern` how much it matters what the beam lets through then.
    pub(crate) fn learned(
        bin: &Bin,
        outer: &Outer,
        steering: &[c64],
        shares: Vec<f32>,
        recency: &[f32],
        concern: Option<&[f32]>,
    ) -> Self {
        let (plain, power) = (delay_and_sum(steering), &outer.power);
        // Cells count by their amplitude. By their power, a few loud ones that a rival shares would
        // set the steering vector, which costs 1 dB.
        let own = combined(&combined(&shares, recency, |a, b| a * b), power, |own, power| {
            own * power.sqrt()
        });
        let power =
            &concern.map_or(power.clone(), |concern| combined(power, concern, |a, b| a * b));
        let others = combined(&shares, power, |share, power| (1.0 - share).max(1e-6) * power);
        let mut both = outer.covariances(&[own, others]);
        let (rest, talker) = (both.remove(1), both.remove(0).normalised(0.0));
        let first = beams(bin, &[eigenfilter(&talker, rest, &plain)]).power(|_| 1.0);

        let variance = smoothed(&combined(&shares, &first, |a, b| a * b));
        let mean = total(&variance) / bin.segments() as f32 + SILENCE;
        let floor =
            (FLOOR * mean).min(3.0 * quiet_level(&first[..bin.segments()])).max(1e-7 * mean);
        let weights =
            combined(&variance, power, |variance, power| power * (floor / (variance + floor)));
        let learned = eigenfilter(&talker, outer.covariances(&[weights]).remove(0), &plain);

        let image = talker.times(&learned);
        let heard = (inner(&image, &image).re * inner(&plain, &plain).re).sqrt();
        let loss = (heard + 1e-50) / (talker.form(&learned) + 1e-50);

        let weights = [learned, plain];
        let outputs = beams(bin, &weights);
        let energy = dot(&outputs.power(|channel| f32::from(channel == 1)), &shares);
        Self { outputs, weights, loss, energy, shares }
    }

    /// The MPDR beam towards a direction where nobody speaks.
    pub(crate) fn unattended(bin: &Bin, outer: &Outer, steering: &[c64]) -> Self {
        let all = outer.covariances(&[&outer.power]).remove(0).normalised(MODEL_LOADING);
        let weights = all.inverse().0.times(steering);
        let gain = inner(steering, &weights).re + 1e-100;
        let weights = [weights.iter().map(|w| w / gain).collect(), delay_and_sum(steering)];
        let outputs = beams(bin, &weights);
        let energy = total(&outputs.power(|channel| f32::from(channel == 1))).into();
        Self { outputs, weights, loss: 1.0, energy, shares: vec![0.0; bin.padded()] }
    }

    /// The same beam with weights on the microphones, if it was made on a basis of theirs.
    pub(crate) fn out_of(mut self, basis: Option<&[Vec<c64>]>) -> Self {
        for (w, basis) in self.weights.iter_mut().zip(basis.into_iter().cycle()) {
            *w = (0..basis[0].len())
                .map(|m| basis.iter().zip(&*w).map(|(column, w)| column[m] * w).sum())
                .collect();
        }
        self
    }

    pub(crate) fn learned_power(&self) -> Vec<f32> {
        self.outputs.power(|channel| f32::from(channel == 0))
    }

    pub(crate) fn plain_power(&self) -> Vec<f32> {
        self.outputs.power(|channel| f32::from(channel == 1))
    }
}

/// About the power of the noise: the lower quartile of every fourth cell, which is 0.29 of the mean
/// of noise alone.
fn quiet_level(power: &[f32]) -> f32 {
    let mut some: Vec<f32> = power.iter().step_by(4).copied().collect();
    let rank = some.len() / 4;
    *some.select_nth_unstable_by(rank, f32::total_cmp).1 / 0.29
}
