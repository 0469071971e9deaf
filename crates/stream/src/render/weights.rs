//! A beam's weights at the bins of one block, and its taps.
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

use num_complex::Complex64;
use slepbeam_geometry::{Corrected, Point, Wavefront};
use slepbeam_scene::Response;
use slepbeam_signal::Taps;

use crate::beam::design::{Beam, Null};
use crate::beam::nulls::Nullable;
use crate::doa::faults::corrections;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::dsp::steering::SteeringVectors;
use crate::plan::planned::Planned;
use crate::plan::sizes::Bins;

/// The bins that are designed in one run. It steers the first, and turns that vector on from bin to bin,
/// which adds under 10⁻¹³ of rounding.
pub(crate) const RUN: usize = 256;

/// The most noise, over the matched beam's, that passing both ends of the band may add at the fold.
/// That is 1/256 of the rate, so the whole output gains under 0.07 dB of noise. It takes more only if
/// the two wavefronts are nearly opposite, as a few sensors' may be.
const MOST_FOLD_NOISE: f64 = 4.0;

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

/// The steering vectors of a point, or those that were learned for it.
pub(crate) fn towards(
    plan: &Planned,
    beam: &Beam,
    point: &Point,
    learned: Option<&Response>,
) -> SteeringVectors {
    let model = Corrected::new(&*plan.settings.model, corrections(&beam.faults));
    learned.map_or_else(
        || SteeringVectors::new(&Wavefront::of(&model, point)),
        SteeringVectors::learned,
    )
}

/// Some beams, ready to give their weights.
pub(crate) struct Weights<'a> {
    plan: &'a Planned,
    beams: Vec<Prepared<'a>>,
    /// The wavefronts that any of them has a null on.
    nulled: Vec<SteeringVectors>,
}

struct Prepared<'a> {
    beam: &'a Beam,
    bins: Bins,
    /// The matched beam is `a / aᴴa`. A shaped one takes only the phases of `a`.
    carried: SteeringVectors,
    unit: f64,
    /// The index of each null's wavefront.
    nulls: Vec<usize>,
}

impl<'a> Weights<'a> {
    pub(crate) fn new(plan: &'a Planned, beam: &'a Beam) -> Self {
        Self::of_all(plan, std::slice::from_ref(beam))
    }

    pub(crate) fn of_all(plan: &'a Planned, beams: &'a [Beam]) -> Self {
        let mut nulled: Vec<SteeringVectors> = Vec::new();
        let prepared = |beam: &'a Beam| {
            let steering = towards(plan, beam, &beam.point, beam.response.as_ref());
            let (unit, carried) = match beam.shape.is_empty() {
                true => (ratio(1.0, steering.array_gain), steering),
                false => (1.0, steering.phases_only(plan.sensors())),
            };
            let index = |null: &Null| {
                let wavefront = towards(plan, beam, &null.point, null.response.as_ref());
                nulled.iter().position(|known| *known == wavefront).unwrap_or_else(|| {
                    nulled.push(wavefront);
                    nulled.len() - 1
                })
            };
            let nulls = beam.nulls.iter().map(index).collect();
            Prepared { beam, bins: plan.bins(beam.segment), carried, unit, nulls }
        };
        Self { plan, beams: beams.iter().map(prepared).collect(), nulled }
    }

    /// Hands `take` the beam's index, the bin's and `w`, for each of a run of the plan's bins.
    pub(crate) fn along(&self, run: &[(i64, f64)], mut take: impl FnMut(usize, usize, &[f64])) {
        let spacing_hz = self.plan.sampling().rate_hz() / self.plan.sizes.block as f64;
        let carried = self.beams.iter().map(|x| (&x.carried, x.unit));
        let wavefronts = Vec::from_iter(carried.chain(self.nulled.iter().map(|x| (x, 1.0))));
        let steps = Vec::from_iter(wavefronts.iter().map(|(x, _)| x.step(spacing_hz)));
        let mut w = split::zeros(self.plan.sensors());
        let mut own = w.repeat(self.beams.len());
        let mut nullable = Nullable::new(w.repeat(self.nulled.len()), w.len());
        for (index, &(bin, _)) in run.iter().enumerate() {
            let vectors =
                own.chunks_exact_mut(w.len()).chain(nullable.vectors.chunks_exact_mut(w.len()));
            for (a, (step, (wavefront, unit))) in vectors.zip(steps.iter().zip(&wavefronts)) {
                if index > 0 && run[index - 1].0 + 1 == bin {
                    split::multiply(a, step);
                } else {
                    wavefront.steer(self.hz(bin), a);
                    split::scale(a, *unit);
                }
            }
            nullable.refresh(w.len());
            for (number, (beam, a)) in self.beams.iter().zip(own.chunks_exact(w.len())).enumerate()
            {
                self.at(beam, bin, (a, &nullable), &mut w);
                take(number, index, &w);
            }
        }
    }

    /// The impulse response of each channel's filter for a lone beam, as far as the plan lets it ring.
    pub(crate) fn taps(&self) -> Taps {
        let (plan, mut gains) = (self.plan, Vec::new());
        for run in plan.taps.chunks(RUN) {
            self.along(run, |_, index, w| {
                let (bin, gain) = run[index];
                gains.push((
                    bin,
                    (0..plan.sensors()).map(|m| gain * split::get(w, m).conj()).collect(),
                ));
            });
        }
        let (reach, is_complex) = (plan.sizes.filter_reach(), plan.sampling().is_complex());
        slepbeam_fir::impulse_response(
            gains,
            plan.sizes.block,
            plan.sensors(),
            is_complex,
            -reach.end..1 - reach.start,
        )
    }

    fn hz(&self, bin: i64) -> f64 {
        let sampling = self.plan.sampling();
        sampling.carrier_hz() + sampling.rate_hz() * bin as f64 / self.plan.sizes.block as f64
    }

    fn at(&self, own: &Prepared<'_>, bin: i64, (a, nullable): (&[f64], &Nullable), w: &mut [f64]) {
        let (Prepared { beam, bins, carried, nulls, .. }, plan, hz) =
            (own, self.plan, self.hz(bin));
        let cycles = bin as f64 / plan.sizes.block as f64;
        let near = || spline(bins.index(cycles), bins.count);
        if beam.shape.is_empty() {
            w.copy_from_slice(a);
            if let Some((distance, share)) =
                plan.passband.alias(cycles).filter(|_| beam.is_matched())
            {
                pass_alias(w, &carried.step(distance * plan.sampling().rate_hz()), share);
            }
        } else {
            w.fill(0.0);
            near()
                .iter()
                .for_each(|&(k, share)| split::add(w, Complex64::from(share), &beam.shape[k]));
            split::multiply(w, a);
        }
        if !nulls.is_empty() {
            // All wavefronts meet at 0 Hz, where a null that kept its depth would amplify without bound. So
            // nulls fade below the lowest bin that was measured, faster than the wavefronts close in.
            let lowest = bins.hz(plan.sampling(), 0);
            let fade = if hz > 0.0 { (hz / lowest.max(hz)).powi(4) } else { f64::from(hz < 0.0) };
            let (near, mut strengths) = (near(), vec![0.0; self.nulled.len()]);
            for (&index, null) in nulls.iter().zip(&beam.nulls) {
                let depth: f64 = near.iter().map(|&(k, share)| share * null.ratios[k]).sum();
                strengths[index] += fade * depth.max(0.0);
            }
            nullable.place_nulls(w, &strengths);
        }
    }
}
