//! A beam's weights, packed for the transforms of a block.

use std::f64::consts::TAU;

use num_complex::Complex64;
use slepbeam_flow::parallel;
use slepbeam_kernels::{Buffer, dispatch, zeros};

use crate::beam::design::Beam;
use crate::dsp::packing::Packing;
use crate::dsp::simd::{Float, lanes_of, map_group};
use crate::dsp::steering::SteeringVectors;
use crate::plan::planned::Planned;
use crate::render::weights::{RUN, Weights, towards};

#[derive(Debug)]
pub(crate) struct Filter<T> {
    /// `conj(w)` with every scale factor, and with each seat's delay: by [`RUN`] of bins, then by group.
    pub(crate) runs: Vec<Vec<Buffer<T>>>,
    pub(crate) steering: SteeringVectors,
    /// Whether it has no nulls and no adaptive weights.
    pub(crate) is_matched: bool,
}

/// Writes `factor conj(w)` to one tap of each group, from a lane on.
fn put<T: Float>(
    w: &[f64],
    factor: Complex64,
    packing: Packing,
    tap: usize,
    lane: usize,
    groups: &mut [Buffer<T>],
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
        Self::bank(plan, std::slice::from_ref(beam)).remove(0)
    }

    /// The filters of beams whose nulls are mostly the same.
    pub(crate) fn bank(plan: &Planned, beams: &[Beam]) -> Vec<Self> {
        let (sampling, block) = (plan.sampling(), plan.sizes.block as f64);
        let weights = Weights::of_all(plan, beams);
        let packing = Packing::new::<T>(plan.sensors(), sampling.is_complex());
        let per_bin = 2 * packing.lanes;
        let run = |taps: &[(i64, f64)]| {
            let mut designed = vec![vec![zeros(taps.len() * per_bin); packing.groups]; beams.len()];
            weights.along(taps, |beam, tap, w| {
                let (bin, gain) = taps[tap];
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
                    put(w, share * gain / block * delay, packing, tap, lane, &mut designed[beam]);
                }
            });
            designed
        };
        let mut runs = parallel::map(plan.taps.chunks(RUN), run);
        let filter = |(index, beam): (usize, &Beam)| Self {
            runs: runs.iter_mut().map(|run| std::mem::take(&mut run[index])).collect(),
            steering: towards(plan, beam, &beam.point, None),
            is_matched: beam.is_matched(),
        };
        beams.iter().enumerate().map(filter).collect()
    }
}
