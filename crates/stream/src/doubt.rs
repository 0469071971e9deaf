//! Whether a source is there at all, and how far its direction may be off.

use std::f64::consts::TAU;

use slepbeam_geometry::{Point, Sector};
use slepbeam_search::Summit;

use crate::evidence::{Level, Residual};
use crate::segments::{OVERLAP_REDUNDANCY, REDUNDANCY};
use crate::split;
use crate::weights::ratio;

/// The chance that noise alone passes for a source somewhere in a search.
const FALSE_ALARM: f64 = 1e-3;

/// Errors of gain and position leave up to this share of a source outside its steering vector.
const MISCALIBRATION: f64 = 0.01;

impl Residual<'_> {
    /// Whether the beam at a point holds more than noise would give at the best of `looks` places.
    ///
    /// In noise, the beam's share `s` of a bin's energy is one part in `D` dimensions, whatever the
    /// noise's spectrum. The likelihood ratio against that is tested on runs of 1, 4, 16... bins,
    /// so that a tone and a faint wide band are both found.
    pub(crate) fn is_source(&self, point: &Point, levels: &[Level], looks: usize) -> bool {
        let (evidence, dimensions) = (self.evidence, self.dimensions);
        if dimensions < 2.0 {
            return levels.iter().any(|level| level.beam > 0.0) && evidence.sensors < 2.0;
        }
        let ghosts = self.ghosts(point);
        let share = |k: usize| {
            let (bin, chance) = (&self.bins[k], dimensions.recip());
            let energy = (bin.energy - ghosts[k]).max(bin.floor);
            let share =
                if bin.energy > 0.0 { (levels[k].beam - ghosts[k]) / energy } else { chance };
            // All that the other sources left behind may lie in this one beam, and says nothing.
            let left = if bin.basis.is_empty() { 0.0 } else { ratio(1.5 * bin.floor, energy) };
            let share = (share - left).max(share.min(chance));
            chance + evidence.trust[k] * (share.clamp(0.0, 1.0 - 1e-12) - chance)
        };
        let shares: Vec<f64> = (0..levels.len()).map(share).collect();
        let runs = std::iter::successors(Some(1), |&run| (run < shares.len()).then_some(4 * run));
        let scales = runs.clone().count();
        runs.into_iter().any(|run| {
            let tests = (looks * scales * shares.len().div_ceil(run)) as f64;
            shares.chunks(run).any(|shares| {
                let bins = shares.len() as f64;
                let share = shares.iter().sum::<f64>() / bins;
                let independent =
                    evidence.segments() * (bins / REDUNDANCY).max(1.0 / OVERLAP_REDUNDANCY);
                let rest = dimensions * (1.0 - share) / (dimensions - 1.0);
                let likelihood = -(dimensions * share).ln() - (dimensions - 1.0) * rest.ln();
                dimensions * share > 1.0 && independent * likelihood > (tests / FALSE_ALARM).ln()
            })
        })
    }

    /// For each bin, the energy in the beam at a point that is a faint copy of the other sources'
    /// signals, as an imperfect array makes it.
    fn ghosts(&self, point: &Point) -> Vec<f64> {
        let front = self.evidence.model.front(point);
        self.evidence.per_bin(|k| {
            let (mut b, bin) = (self.zeros(), &self.bins[k]);
            let Some(gain) = self.steer(k, &front, &mut b) else { return 0.0 };
            let copy = |(unit, image): (&[f64], &[f64])| {
                let own = split::inner(unit, image).re.max(0.0);
                ratio(split::inner(image, &b).norm_sqr(), gain * own).min(MISCALIBRATION * own)
            };
            bin.basis.chunks_exact(b.len()).zip(bin.images.chunks_exact(b.len())).map(copy).sum()
        })
    }

    /// The standard error of each parameter at a summit of `Σ weights_k B_k`.
    ///
    /// It is the scatter of the slope over the curvature. The slope along an axis is the beam times
    /// the noise in the direction `d = ∂a/∂θ`, and that noise is measured in each bin, so neither
    /// its spectrum nor its correlation between sensors needs to be known.
    pub(crate) fn standard_error(
        &self,
        sector: &Sector,
        summit: &Summit,
        weights: &[f64],
        levels: &[Level],
    ) -> Point {
        let (evidence, point) = (self.evidence, summit.point());
        let front = evidence.model.front(&point);
        point.map(|axis, value| {
            let step = 1e-4 * sector.spans()[axis].width();
            if step == 0.0 {
                return 0.0;
            }
            let moved =
                evidence.model.front(&point.map(|a, x| if a == axis { value + step } else { x }));
            let mut derivative = front.clone();
            for (m, gain) in derivative.gains.iter_mut().enumerate() {
                *gain *= moved.delays_s[m] - front.delays_s[m];
            }
            let mean = derivative.gains.iter().zip(&front.gains).map(|(d, g)| d * g).sum::<f64>();
            let shift = mean / front.array_gain;
            derivative.gains.iter_mut().zip(&front.gains).for_each(|(d, g)| *d -= shift * g);
            let whole: f64 = derivative.gains.iter().map(|d| d * d).sum();

            let terms = evidence.per_bin(|k| {
                let (mut b, level) = (self.zeros(), levels[k]);
                let gain = (weights[k] > 0.0).then(|| self.steer(k, &front, &mut b))??;
                let mut d = derivative.at(evidence.hz[k]);
                split::project_out(&mut d, &self.bins[k].basis);
                let along = split::inner(&b, &d) / gain;
                split::add(&mut d, -along, &b);
                let floor = evidence.moments.rounding * evidence.energy[k] / evidence.sensors;
                let kept = ratio(split::energy(&d), whole);
                let noise = ratio(evidence.moments.energy(k, &d), whole).max(kept * floor);
                let weight = weights[k] * (TAU * evidence.hz[k]).powi(2);
                let scatter = weight * weights[k] * level.beam * noise / gain;
                let curvature = weight * (kept * level.beam - noise) / gain;
                let assumed =
                    (level.beam - self.bins[k].energy / self.dimensions).max(0.01 * level.beam);
                Some([scatter, curvature, weight * assumed / front.array_gain])
            });
            let [scatter, curvature, assumed] = terms
                .into_iter()
                .flatten()
                .fold([0.0; 3], |sums, terms| std::array::from_fn(|i| sums[i] + terms[i]));
            // The summit divides by the curvature that the climb assumed.
            let noise = REDUNDANCY / evidence.segments() * scatter * assumed / curvature.powi(2);
            let is_known =
                (curvature > 0.0 || whole == 0.0) && assumed > 0.0 && self.dimensions >= 2.0;
            if is_known { summit.standard_error(noise.min(f64::MAX))[axis] } else { f64::INFINITY }
        })
    }
}
