//! The test of fit: does a free wavefront hold much more of the data than the model's best?

use slepbeam_geometry::{Point, Sector};
use slepbeam_search::policy::{POOR_FIT, is_sidelobe, phase_variance};
use slepbeam_signal::Complex64;

use crate::wavefront::diagnosis::{Cause, Diagnosis};
use crate::wavefront::matching::Matcher;
use crate::wavefront::spectra::{Arrival, Spectra};

/// Judges a measured wavefront whose beam holds `share` of the energy. With the verdict comes the
/// variance of phase that the sector's best point leaves.
pub(crate) fn judge(
    spectra: &Spectra,
    matcher: Matcher,
    share: f64,
    [sector, surroundings]: [&Sector; 2],
    known: &[Point],
) -> (Diagnosis, f64) {
    let count = matcher.arrivals.len();
    let held = |point: &Point| spectra.energy(&spectra.beam(&matcher.expected(point)));
    let variance = |point: &Point, sector: &Sector| {
        phase_variance(held(point) / share, count, sector.free_axes().count())
    };
    if let Some(own) = known.iter().map(|point| variance(point, sector)).find(|&x| x < POOR_FIT) {
        return (Diagnosis::Fits, own);
    }
    let inside = matcher.best(sector).0;
    let own = variance(&inside, sector);
    if own < POOR_FIT {
        return (Diagnosis::Fits, own);
    }
    let outside = matcher.best(surroundings).0;
    if variance(&outside, surroundings) >= POOR_FIT {
        return (Diagnosis::PoorFit(Cause::Unknown), own);
    }
    let answer = known.first().unwrap_or(&inside);
    let leak = leak(spectra, &matcher.expected(&outside), &matcher.expected(answer));
    let noise = (1.0 - share) / (count - 1) as f64;
    let is_outside = is_sidelobe(held(answer) - noise, held(&outside) - noise, leak, noise);
    (if is_outside { Diagnosis::Outside(outside) } else { Diagnosis::Fits }, own)
}

/// The energy that the wave `from` puts into the beam `into`.
fn leak(spectra: &Spectra, from: &[(usize, Arrival)], into: &[(usize, Arrival)]) -> f64 {
    let mut pattern = vec![Complex64::ZERO; spectra.weights.len()];
    for ((_, a), (_, b)) in from.iter().zip(into) {
        let gap = Arrival { delay: a.delay - b.delay, phase: a.phase - b.phase };
        pattern.iter_mut().zip(spectra.response(gap)).for_each(|(sum, x)| *sum += x);
    }
    pattern.iter_mut().zip(spectra.beam(from)).for_each(|(x, beam)| *x *= beam / from.len() as f64);
    spectra.energy(&pattern)
}
