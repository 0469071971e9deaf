//! Goodness of fit: whether some other single wavefront would fit much better than the one found.
//!
//! With the channels' powers made equal, each bin's cross-spectral matrix gives
//!
//! ```text
//! b = the beam's share of the trace        t = the top eigenvalue's share
//! ```
//!
//! Noise and late echoes lower both alike, so `b / t` measures the model's error alone. If it is
//! low, a scan all round looks for a source that the beam holds only a sidelobe of.

use serde::{Deserialize, Serialize};
use slepbeam_geometry::{Point, Sector};
use slepbeam_search::Grid;
use slepbeam_search::policy::{IN_A_ROOM, POOR_FIT, is_sidelobe, phase_variance};
use slepbeam_signal::SortByValue;

use crate::doa::residual::{Level, Residual};
use crate::doa::sources::{search, settle, stands_out};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::thresholds::{
    FEW_SEGMENTS, FIT_PROBES, GROSS_MISFIT_RATIO, LOOSE_MISFIT_RATIO, OUTSIDE_VARIANCE_SHARE,
    POWER_ITERATIONS, SCAN_ALL_ROUND, SHARED_COHERENCE,
};
use crate::dsp::split;
use crate::dsp::stats::{median, ratio};

/// How the model fails to fit a recording.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Misfit {
    /// Another wavefront would fit better, but by no more than echoes or noise can account for. This
    /// alone is no reason for doubt; `slepbeam-diagnose` can settle it.
    Loose,
    /// Some channels share a signal that others lack, as when they are far out of step. Whether
    /// they are, `slepbeam-diagnose` can settle.
    Disjoint,
    /// One strong wavefront is there, and it is none that the delay model can give.
    Poor,
    /// What was found is mostly a sidelobe of a source at this point of the surroundings.
    Sidelobe(Point),
    /// The sensors' delays grow steadily with time, as when their clocks run at different rates.
    Drift,
}

/// Tests the fit of some sources, of which the first is the wanted one.
pub(crate) fn test_fit(spectra: &CorrectedSpectra, sources: &[Point]) -> Option<Misfit> {
    let (settings, sensors) = (&spectra.plan.settings, spectra.sensors as usize);
    if sensors < 2 {
        return None;
    }
    let unsettled = (spectra.segments() < FEW_SEGMENTS).then_some(Misfit::Loose);
    // One segment is all one wavefront, whatever it holds.
    if spectra.segments() < 2.0 {
        return unsettled;
    }
    let everything = Residual::project_out(spectra, &[]);
    let bins = probe_bins(&everything);
    let unsettled = is_disjoint(spectra, &bins).then_some(Misfit::Disjoint).or(unsettled);
    let variance = |shares: &[(f64, f64)], sector: &Sector| {
        let parameters = sector.free_axes().count();
        median(shares.iter().map(|&(b, t)| phase_variance(ratio(b, t), sensors, parameters)))
    };
    // The norm of a matrix bounds its top eigenvalue, which clears most recordings at once.
    let bounded = |&k: &usize| {
        let beam = beam_energy(spectra, k, sources, &spectra.mask);
        (beam, spectra.squared_norm[k].sqrt())
    };
    if variance(&bins.iter().map(bounded).collect::<Vec<_>>(), &settings.sector) < POOR_FIT {
        return unsettled;
    }
    let tops: Vec<(Vec<f64>, f64)> = bins.iter().map(|&k| top_share(spectra, k)).collect();
    let shares = |sources: &[Point]| -> Vec<(f64, f64)> {
        let share = |(&k, (scales, top)): (&usize, &(Vec<f64>, f64))| {
            (beam_energy(spectra, k, sources, scales) / spectra.sensors, *top)
        };
        bins.iter().zip(&tops).map(share).collect()
    };
    let found = shares(sources);
    let own = variance(&found, &settings.sector);
    if own < POOR_FIT {
        return unsettled;
    }

    let dominance = median(found.iter().map(|&(b, t)| (1.0 - b) / (1.0 - t).max(1e-9)));
    if let (Some(surroundings), [wanted]) = (&settings.surroundings, sources)
        && let Some(outside) = scan_all_round(&everything, surroundings, &bins)
    {
        let theirs = variance(&shares(&[outside]), surroundings);
        let is_echoed = dominance < GROSS_MISFIT_RATIO
            && theirs < (OUTSIDE_VARIANCE_SHARE * own).min(2.0 * IN_A_ROOM);
        if theirs < POOR_FIT || is_echoed {
            let [inside, beyond, leak, noise] = beam_levels(&everything, wanted, &outside, &bins);
            // A source that itself fits loosely must be twice as strong, or it may be diffuse noise.
            let is_clear = theirs < POOR_FIT || beyond > 2.0 * inside;
            let is_sidelobe = is_clear && is_sidelobe(inside, beyond, leak, noise);
            if is_sidelobe || theirs < POOR_FIT {
                return is_sidelobe.then_some(Misfit::Sidelobe(outside)).or(unsettled);
            }
        }
    }
    match dominance {
        GROSS_MISFIT_RATIO.. => Some(Misfit::Poor),
        LOOSE_MISFIT_RATIO.. => unsettled.or(Some(Misfit::Loose)),
        _ => unsettled,
    }
}

/// Bins that each stand for an equal part of what is coherent across the array. Higher frequencies
/// count for more, since at low ones every wavefront looks alike.
fn probe_bins(everything: &Residual) -> Vec<usize> {
    let (spectra, mut total) = (everything.spectra, 0.0);
    let add = |(k, coherence): (usize, f64)| {
        total += spectra.leakage_weights[k] * coherence * coherence * spectra.hz[k].abs();
        total
    };
    let sums: Vec<f64> = everything.coherence().into_iter().enumerate().map(add).collect();
    let quantile = |part: usize| total * (part as f64 + 0.5) / FIT_PROBES as f64;
    let parts = (0..FIT_PROBES).filter(|_| total > 0.0);
    parts.map(|part| sums.partition_point(|&sum| sum < quantile(part))).collect()
}

/// Whether the first, the middle or the last channel shares a signal with some and none with others.
fn is_disjoint(spectra: &CorrectedSpectra, bins: &[usize]) -> bool {
    let (channels, chance): (Vec<usize>, _) =
        (spectra.in_use().collect(), spectra.segments().recip());
    let entry = |k: usize, m: usize, n: usize| spectra.matrices.entry(k, m, n);
    let bins: Vec<usize> = bins.iter().copied().skip(1).step_by(3).collect();
    let powers = |&m: &usize| bins.iter().map(|&k| spectra.powers[k][m]).collect::<Vec<_>>();
    let powers: Vec<Vec<f64>> = channels.iter().map(powers).collect();
    [0, channels.len() / 2, channels.len() - 1].into_iter().any(|i| {
        let coherence = |j: usize| {
            let each = bins.iter().zip(powers[i].iter().zip(&powers[j]));
            let each = each
                .map(|(&k, (a, b))| ratio(entry(k, channels[i], channels[j]).norm_sqr(), a * b));
            ratio(each.sum(), bins.len() as f64) - chance
        };
        let others = (0..channels.len()).filter(|&j| j != i).map(coherence);
        let (least, most) = others.fold((1.0_f64, 0.0_f64), |(a, b), x| (a.min(x), b.max(x)));
        most > SHARED_COHERENCE + 2.0 * chance && least < most / 10.0
    })
}

/// Multiplies each sensor's entry by its scale.
fn scaled(mut vector: Vec<f64>, scales: &[f64]) -> Vec<f64> {
    vector.iter_mut().zip(scales.iter().cycle()).for_each(|(value, scale)| *value *= scale);
    vector
}

/// The most energy of a bin that a unit beam to any of the sources holds, with each channel scaled.
fn beam_energy(spectra: &CorrectedSpectra, k: usize, sources: &[Point], scales: &[f64]) -> f64 {
    let energy = |point: &Point| {
        let mut steering = spectra.steering(point);
        steering.gains.iter_mut().for_each(|gain| *gain = gain.signum());
        spectra.matrices.energy(k, &scaled(steering.at(spectra.hz[k]), scales))
    };
    sources.iter().map(energy).fold(0.0, f64::max) / spectra.sensors
}

/// The scales that give each channel of a bin unit power, and `t` with them, by power iteration.
fn top_share(spectra: &CorrectedSpectra, k: usize) -> (Vec<f64>, f64) {
    let mut scales = vec![0.0; spectra.mask.len()];
    let mut vector = split::zeros(scales.len());
    let first = spectra.in_use().next().unwrap_or(0);
    for m in spectra.in_use() {
        scales[m] = ratio(1.0, spectra.powers[k][m].sqrt());
        // A column is already near the top eigenvector, unless its own channel is faulty.
        let column = spectra.matrices.entry(k, m, first) * scales[m] * scales[first];
        split::set(&mut vector, m, column + 0.1 * (m as f64).sin());
    }
    let mut top = 0.0;
    for _ in 0..POWER_ITERATIONS {
        let size = split::energy(&vector).sqrt();
        vector = scaled(spectra.matrices.apply(k, &scaled(vector, &scales)), &scales);
        top = ratio(split::energy(&vector).sqrt(), size);
    }
    // The eigenvector takes one segment's worth of the noise with it.
    let left = (1.0 - top / spectra.sensors) * spectra.segments() / (spectra.segments() - 1.0);
    (scales, 1.0 - left)
}

/// The strongest source of the surroundings in some bins, if it stands out from the noise. A large
/// array is scanned in the lowest of them only.
fn scan_all_round(everything: &Residual, surroundings: &Sector, bins: &[usize]) -> Option<Point> {
    let (spectra, mut bins) = (everything.spectra, bins.to_vec());
    bins.sort_by_value(|&at| spectra.hz[at].abs());
    let (count, grid) = [bins.len(), bins.len() / 2, 3, 1].into_iter().find_map(|count| {
        let highest_hz = spectra.hz[*bins.get(count.checked_sub(1)?)?].abs();
        let grid = Grid::new(&spectra.model, surroundings, highest_hz).ok()?;
        let work = grid.size() * count * spectra.matrices.work();
        (work <= SCAN_ALL_ROUND).then_some((count, grid))
    })?;
    let mut weights = vec![0.0; spectra.hz.len()];
    let scale = spectra.segments() * spectra.sensors;
    bins[..count].iter().for_each(|&k| weights[k] += ratio(scale, spectra.energy[k]));
    let mut source = [search(everything, &grid, &weights)];
    settle(spectra, &mut source);
    stands_out(everything, &source[0]).then_some(source[0].point)
}

/// What [`is_sidelobe`] takes, as shares of the energy of some bins.
fn beam_levels(everything: &Residual, wanted: &Point, outside: &Point, bins: &[usize]) -> [f64; 4] {
    let spectra = everything.spectra;
    let [(own, inner), (theirs, outer)] =
        [wanted, outside].map(|x| (spectra.steering(x), everything.levels(x)));
    let [mut inside, mut beyond, mut leak, mut floor] = [0.0; 4];
    for &k in bins {
        let Level { beam, noise, .. } = outer[k];
        let overlap = split::inner(&own.at(spectra.hz[k]), &theirs.at(spectra.hz[k])).norm_sqr();
        let share = |energy: f64| ratio(energy - noise, spectra.energy[k]);
        (inside, beyond) = (inside + share(inner[k].beam), beyond + share(beam));
        floor += ratio(noise, spectra.energy[k]);
        leak += share(beam) * ratio(overlap, own.array_gain * theirs.array_gain);
    }
    [inside, beyond, leak, floor]
}
