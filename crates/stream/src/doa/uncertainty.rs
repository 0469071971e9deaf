//! The standard errors of a direction.

use std::f64::consts::TAU;

use slepbeam_geometry::{Point, Sector};
use slepbeam_search::Summit;

use crate::doa::misfit::{Scores, is_significant};
use crate::doa::residual::{Level, Projected, Residual};
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::dsp::steering::SteeringVectors;
use crate::stft::window::REDUNDANCY;

/// How a steering vector changes along one axis, less the delay that all sensors share.
struct Tangent {
    /// The steering vector with each gain times its sensor's change of delay.
    derivative: SteeringVectors,
    /// The energy of that.
    whole: f64,
}

impl Tangent {
    fn new(steering: &SteeringVectors, moved: &SteeringVectors) -> Self {
        let mut derivative = steering.clone();
        for (m, gain) in derivative.gains.iter_mut().enumerate() {
            *gain *= moved.delays_s[m] - steering.delays_s[m];
        }
        let mean = derivative.gains.iter().zip(&steering.gains).map(|(d, g)| d * g).sum::<f64>();
        let shift = mean / steering.array_gain;
        derivative.gains.iter_mut().zip(&steering.gains).for_each(|(d, g)| *d -= shift * g);
        Self { whole: derivative.gains.iter().map(|d| d * d).sum(), derivative }
    }
}

/// The standard error of each parameter at a summit of `Σ weights_k B_k`.
///
/// It is the scatter of the slope over the curvature. The slope along an axis is the beam times
/// the noise in the direction `d = ∂a/∂θ`, and that noise is measured in each bin, so neither
/// its spectrum nor its correlation between sensors needs to be known.
///
/// Echoes and errors of the array also tilt the slope, and by the same amount however long the
/// recording is. Where they show, their scatter is added from the `scores` of the sensors' delays
/// (a sandwich estimate): among the sub-bands for echoes, and among the sensors for the array.
pub(crate) fn standard_errors(
    residual: &Residual,
    sector: &Sector,
    summit: &Summit,
    weights: &[f64],
    levels: &[Level],
    scores: &Scores,
) -> Point {
    let (spectra, point) = (residual.spectra, summit.point());
    let steered = residual.steered(&point);
    let steering = &steered.steering;
    let from_array = scores.excess(residual.dimensions - 1.0 - sector.free_axes().count() as f64);
    let tangent = |axis: usize| {
        let step = 1e-4 * sector.spans()[axis].width();
        let moved = point.map(|a, x| if a == axis { x + step } else { x });
        (step != 0.0).then(|| Tangent::new(steering, &spectra.steering(&moved)))
    };
    let tangents: Vec<Option<Tangent>> = (0..point.len()).map(tangent).collect();
    // Every axis is measured while a bin is in the cache.
    let terms = spectra.per_bin(|k| {
        let Projected { b, gain, .. } =
            (weights[k] > 0.0).then(|| residual.bins[k].project(spectra, &steered, k))??;
        let level = levels[k];
        let floor = spectra.matrices.rounding * spectra.energy[k] / spectra.sensors;
        let weight = weights[k] * (TAU * spectra.hz[k]).powi(2);
        let assumed =
            (level.beam - residual.bins[k].energy / residual.dimensions).max(0.01 * level.beam);
        let measure = |Tangent { derivative, whole }: &Tangent| {
            let mut d = derivative.at(spectra.hz[k]);
            split::project_out(&mut d, &residual.bins[k].basis);
            let along = split::inner(&b, &d) / gain;
            split::add(&mut d, -along, &b);
            let kept = ratio(split::energy(&d), *whole);
            let noise = ratio(spectra.matrices.energy(k, &d), *whole).max(kept * floor);
            let scatter = weight * weights[k] * level.beam * noise / gain;
            let curvature = weight * (kept * level.beam - noise) / gain;
            [scatter, curvature, weight * assumed / steering.array_gain]
        };
        Some(tangents.iter().map(|x| x.as_ref().map_or([0.0; 3], measure)).collect::<Vec<_>>())
    });
    point.map(|axis, _| {
        let Some(Tangent { ref derivative, whole }) = tangents[axis] else { return 0.0 };
        let [scatter, curvature, assumed] =
            [0, 1, 2].map(|i| terms.iter().flatten().map(|bin| bin[axis][i]).sum::<f64>());
        let from_noise = REDUNDANCY / spectra.segments() * scatter / 2.0;
        let along = |band: &[f64]| band.iter().zip(&derivative.gains).map(|(z, d)| z * d).sum();
        let (from_bands, freedom) = (ratio(scores.along(along).1, whole), scores.spread() - 1.0);
        let has_echoes = is_significant(ratio(from_bands, from_noise) * freedom, freedom);
        let variance = if has_echoes { from_bands } else { from_noise } + from_array;
        // The summit divides by the curvature that the climb assumed.
        let noise = 2.0 * variance * assumed / curvature.powi(2);
        let is_known =
            (curvature > 0.0 || whole == 0.0) && assumed > 0.0 && residual.dimensions >= 2.0;
        if is_known { summit.standard_error(noise.min(f64::MAX))[axis] } else { f64::INFINITY }
    })
}
