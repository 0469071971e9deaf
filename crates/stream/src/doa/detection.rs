//! Whether a source is there at all: a likelihood-ratio test against noise.

use slepbeam_geometry::Point;
use slepbeam_search::policy::FALSE_ALARM;

use crate::doa::residual::{Level, Residual};
use crate::doa::thresholds::MISCALIBRATION;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::stft::window::{OVERLAP_REDUNDANCY, REDUNDANCY};

/// Whether the beam at a point holds more than noise would give at the best of `looks` places.
///
/// In noise, the beam's share `s` of a bin's energy is one part in `D` dimensions, whatever the
/// noise's spectrum. The likelihood ratio against that is tested on runs of 1, 4, 16... bins,
/// so that a tone and a faint wide band are both found.
pub(crate) fn is_source(
    residual: &Residual,
    point: &Point,
    levels: &[Level],
    looks: usize,
) -> bool {
    let (spectra, dimensions) = (residual.spectra, residual.dimensions);
    if dimensions < 2.0 {
        return levels.iter().any(|level| level.beam > 0.0) && spectra.sensors < 2.0;
    }
    let ghosts = ghost_energies(residual, point);
    let share = |k: usize| {
        let (bin, chance) = (&residual.bins[k], dimensions.recip());
        let energy = (bin.energy - ghosts[k]).max(bin.floor);
        let share = if bin.energy > 0.0 { (levels[k].beam - ghosts[k]) / energy } else { chance };
        // All that the other sources left behind may lie in this one beam, and says nothing.
        let left = if bin.basis.is_empty() { 0.0 } else { ratio(1.5 * bin.floor, energy) };
        let share = (share - left).max(share.min(chance));
        chance + spectra.leakage_weights[k] * (share.clamp(0.0, 1.0 - 1e-12) - chance)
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
                spectra.segments() * (bins / REDUNDANCY).max(1.0 / OVERLAP_REDUNDANCY);
            let rest = dimensions * (1.0 - share) / (dimensions - 1.0);
            let likelihood = -(dimensions * share).ln() - (dimensions - 1.0) * rest.ln();
            dimensions * share > 1.0 && independent * likelihood > (tests / FALSE_ALARM).ln()
        })
    })
}

/// For each bin, the energy in the beam at a point that is a faint copy of the other sources'
/// signals, as an imperfect array makes it.
fn ghost_energies(residual: &Residual, point: &Point) -> Vec<f64> {
    let steering = residual.spectra.steering(point);
    residual.spectra.per_bin(|k| {
        let bin = &residual.bins[k];
        if bin.basis.is_empty() {
            return 0.0;
        }
        let mut b = residual.zeros();
        let Some(gain) = residual.steer(k, &steering, &mut b) else { return 0.0 };
        let copy = |(unit, image): (&[f64], &[f64])| {
            let own = split::inner(unit, image).re.max(0.0);
            ratio(split::inner(image, &b).norm_sqr(), gain * own).min(MISCALIBRATION * own)
        };
        bin.basis.chunks_exact(b.len()).zip(bin.images.chunks_exact(b.len())).map(copy).sum()
    })
}
