//! The filter of each channel, at the bins of one block.
//!
//! ```text
//! y(f) = passband(f) w(f)ᴴ x(f)
//! w = S⁻¹ a / (aᴴ S⁻¹ a)        S = I + Σ_i ρ_i(f) a_i a_iᴴ
//! ```
//!
//! `a` is the wanted wavefront, and each interferer `a_i` has `ρ_i` times the noise's energy. With
//! none, `w` is the matched beam `a / aᴴa`. The gain on `a` is exactly 1 at every frequency.
//!
//! Where the band reaches half the rate, a bin near there may hold either of its two ends. The matched
//! beam then has unit gain on the wavefronts of both.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rayon::prelude::*;
use slepbeam_geometry::{Corrected, Wavefront};
use slepbeam_kernels::{Buffer, dispatch, zeros};

use crate::beam::design::Beam;
use crate::beam::nulls::place_nulls;
use crate::doa::faults::corrections;
use crate::dsp::packing::Packing;
use crate::dsp::simd::{Float, lanes_of, map_group};
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::dsp::steering::SteeringVectors;
use crate::plan::planned::Planned;

/// The bins that one task designs. It steers the first, and turns that vector on from bin to bin,
/// which adds under 10⁻¹³ of rounding.
const RUN: usize = 256;

/// The most noise, over the matched beam's, that passing both ends of the band may add at the fold.
/// That is 1/256 of the rate, so the whole output gains under 0.07 dB of noise. It takes more only if
/// the two wavefronts are nearly opposite, as a few sensors' may be.
const MOST_FOLD_NOISE: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Filter<T> {
    /// `conj(w)` with every scale factor, and with each seat's delay: by group, then by bin.
    pub(crate) groups: Vec<Buffer<T>>,
    pub(crate) steering: SteeringVectors,
    /// Whether it has no nulls and no adaptive weights.
    pub(crate) is_matched: bool,
}

/// The four bins about a fractional index, with their weights in a cubic B-spline. A smoother curve
/// than a polygon has a shorter impulse response.
fn spline(index: f64, count: usize) -> [(usize, f64); 4] {
    let (whole, t) = (index.floor(), index - index.floor());
    let (outer, inner) = (|t: f64| t.powi(3) / 6.0, |t: f64| 2.0 / 3.0 - t * t + t.powi(3) / 2.0);
    let weights = [outer(1.0 - t), inner(t), inner(1.0 - t), outer(t)];
    std::array::from_fn(|i| (((whole + i as f64 - 1.0) as usize).min(count - 1), weights[i]))
}

/// Moves the matched beam `w` a share of the way to the least weights that also have unit gain on
/// its alias, which is its wavefront times `turn`.
fn pass_alias(w: &mut [f64], turn: &[f64], share: f64) {
    let mut alias = w.to_vec();
    split::multiply(&mut alias, turn);
    let overlap = split::inner(w, &alias) / split::energy(w);
    let (missed, apart) = (Complex64::ONE - overlap, 1.0 - overlap.norm_sqr());
    if missed.norm_sqr() < MOST_FOLD_NOISE * apart {
        split::add(&mut alias, -overlap, w);
        split::add(w, share * missed.conj() / apart, &alias);
    }
}

/// Writes `factor conj(w)` to one tap of each group, from a lane on.
fn put<T: Float>(
    w: &[f64],
    factor: Complex64,
    packing: Packing,
    tap: usize,
    lane: usize,
    groups: &mut [&mut [T]],
) {
    let (re, im) = w.split_at(w.len() / 2);
    dispatch!(|simd| for (group, values) in groups.iter_mut().enumerate() {
        let lanes = lanes_of::<T, _>(simd);
        let (real, imaginary) = values[2 * lanes * tap + lane..].split_at_mut(lanes);
        let from = [&re[group * lanes..], &im[group * lanes..]];
        map_group(packing.channels - group * lanes, lanes, from, [real, imaginary], |re, im| {
            let weight = factor * Complex64::new(re, -im);
            (T::from_f64(weight.re), T::from_f64(weight.im))
        });
    });
}

impl<T: Float> Filter<T> {
    pub(crate) fn new(plan: &Planned, beam: &Beam) -> Self {
        let (sampling, block) = (plan.sampling(), plan.sizes.block as f64);
        let model = Corrected::new(&*plan.settings.model, corrections(&beam.faults));
        let towards = |point, learned: &Option<_>| match learned {
            Some(response) => SteeringVectors::learned(response),
            None => SteeringVectors::new(&Wavefront::of(&model, point)),
        };
        let (steering, bins) = (towards(&beam.point, &beam.response), plan.bins(beam.segment));
        let phases = steering.phases_only(plan.sensors());
        let others: Vec<SteeringVectors> =
            beam.nulls.iter().map(|null| towards(&null.point, &null.response)).collect();
        let hz = |bin: i64| sampling.carrier_hz() + sampling.rate_hz() * bin as f64 / block;
        // The matched beam is `a / aᴴa`. A shaped one takes only the phases of `a`.
        let (carried, unit) = if beam.shape.is_empty() {
            (&steering, ratio(1.0, steering.array_gain))
        } else {
            (&phases, 1.0)
        };
        let is_matched = beam.shape.is_empty() && others.is_empty();
        let step = carried.step(sampling.rate_hz() / block);
        // All wavefronts meet at 0 Hz, where a null that kept its depth would amplify without bound. So
        // nulls fade below the lowest bin that was measured, faster than the wavefronts close in.
        let fade = |hz: f64| {
            if hz > 0.0 { (hz / bins.hz(sampling, 0).max(hz)).powi(4) } else { f64::from(hz < 0.0) }
        };
        let weights = |bin: i64, a: &[f64], w: &mut [f64]| {
            let (hz, near) = (hz(bin), || spline(bins.index(bin as f64 / block), bins.count));
            if beam.shape.is_empty() {
                w.copy_from_slice(a);
                if let Some((distance, share)) =
                    plan.passband.alias(bin as f64 / block).filter(|_| is_matched)
                {
                    pass_alias(w, &carried.step(distance * sampling.rate_hz()), share);
                }
            } else {
                w.fill(0.0);
                near()
                    .iter()
                    .for_each(|&(k, share)| split::add(w, Complex64::from(share), &beam.shape[k]));
                split::multiply(w, a);
            }
            if !others.is_empty() {
                let strength = |ratios: &[f64]| {
                    fade(hz) * near().iter().map(|&(k, share)| share * ratios[k]).sum::<f64>()
                };
                let nulls = others.iter().zip(&beam.nulls);
                place_nulls(w, nulls.map(|(other, null)| (other.at(hz), strength(&null.ratios))));
            }
        };

        let packing = Packing::new::<T>(plan.sensors(), sampling.is_complex());
        let per_bin = 2 * packing.lanes;
        let mut groups: Vec<Buffer<T>> =
            (0..packing.groups).map(|_| zeros(plan.taps.len() * per_bin)).collect();
        let mut runs: Vec<Vec<&mut [T]>> = plan.taps.chunks(RUN).map(|_| Vec::new()).collect();
        for group in &mut groups {
            runs.iter_mut()
                .zip(group.chunks_mut(RUN * per_bin))
                .for_each(|(run, part)| run.push(part));
        }
        runs.into_par_iter().zip(plan.taps.par_chunks(RUN)).for_each(|(mut groups, taps)| {
            let [mut a, mut w] = [(); 2].map(|()| split::zeros(plan.sensors()));
            for (tap, &(bin, gain)) in taps.iter().enumerate() {
                if tap > 0 && taps[tap - 1].0 + 1 == bin {
                    split::multiply(&mut a, &step);
                } else {
                    carried.steer(hz(bin), &mut a);
                    split::scale(&mut a, unit);
                }
                weights(bin, &a, &mut w);
                // A real signal's bins stand for their mirror images too, except at 0; and
                // untangling has doubled them.
                let share = match (packing.is_complex, bin) {
                    (true, _) => 1.0,
                    (false, 0) => 0.25,
                    (false, _) => 0.5,
                };
                for (lane, frames) in packing.seats().zip(0..) {
                    let turns = f64::from(frames) * bin as f64 / block;
                    let delay =
                        if frames == 0 { Complex64::ONE } else { Complex64::cis(-TAU * turns) };
                    put(&w, share * gain / block * delay, packing, tap, lane, &mut groups);
                }
            }
        });
        Self { groups, steering: towards(&beam.point, &None), is_matched }
    }
}
