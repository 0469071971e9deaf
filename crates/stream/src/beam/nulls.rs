//! The depth of the null on each interferer.

use crate::beam::capon::gain_spread;
use crate::beam::design::Null;
use crate::beam::thresholds::{DEEPEST_NULL, MEAN_CUT_SHARE, MOST_ERROR};
use crate::doa::residual::Residual;
use crate::doa::sources::Fitted;
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::{smoothed, widened};
use crate::dsp::split;
use crate::dsp::stats::{median, ratio};

/// How deep each interferer's null is in each bin.
///
/// Where the array cannot tell sources apart, a joint fit gives each a huge level and leaves no
/// noise, and nulls that deep would amplify every error of the wanted wavefront. So a level is
/// at most a plain beam's, and the wanted source's error counts as noise in every bin.
pub(crate) fn design_nulls(
    spectra: &CorrectedSpectra,
    wanted: &Fitted,
    others: &[Fitted],
    is_exact: bool,
) -> Vec<Null> {
    if others.is_empty() {
        return Vec::new();
    }
    let everything = Residual::project_out(spectra, &[]);
    let energies = |source: &Fitted| -> Vec<f64> {
        let both = source.levels.iter().zip(everything.levels(&source.fit.point));
        both.map(|(joint, plain)| joint.signal().min(ratio(plain.beam, plain.gain))).collect()
    };
    let (own, steering) = (energies(wanted), spectra.steering(&wanted.fit.point));
    let clear = wanted.levels.iter().zip(&own).filter(|(level, own)| **own > level.noise);
    let unexplained = median(clear.map(|(level, &own)| ratio(level.noise, own)));
    // An echo makes the channels' levels differ too, so they count only where no model explains them.
    let spread = if is_exact { 0.0 } else { gain_spread(spectra, &steering) };
    let error = unexplained.max(spread * spread).min(MOST_ERROR);
    // A span cuts each sensor's wave at another instant, which spreads some energy over all bins.
    let mean_energy = spectra.energy.iter().sum::<f64>() / (own.len() as f64 * steering.array_gain);
    let frames = spectra.segments() * spectra.matrices.bins.length as f64 / 2.0;
    let cut = mean_energy * (spectra.plan.sizes.delays.across / frames).min(1.0) * MEAN_CUT_SHARE;
    let null = |source: &Fitted| {
        let noise =
            source.levels.iter().zip(&own).map(|(x, own)| x.noise.max(error * own).max(cut));
        let signal = smoothed(spectra.matrices, widened(energies(source).into_iter()).into_iter());
        let ratios = (signal.iter().zip(smoothed(spectra.matrices, noise)))
            .map(|(&signal, noise)| ratio(signal, noise).min(DEEPEST_NULL));
        let (point, response) = (source.fit.point, spectra.response(&source.fit.point).cloned());
        Null { point, response, ratios: ratios.collect() }
    };
    others.iter().map(null).collect()
}

/// Applies `S⁻¹` to `w`, one interferer at a time, and restores its gain. Each interferer is its
/// steering vector and its `ρ`.
pub(crate) fn place_nulls(w: &mut [f64], interferers: impl Iterator<Item = (Vec<f64>, f64)>) {
    let mut a = w.to_vec();
    split::scale(&mut a, ratio(1.0, split::energy(w)));
    let mut updates: Vec<(Vec<f64>, f64)> = Vec::new();
    for (steering, strength) in interferers {
        let mut solved = steering.clone();
        for (vector, factor) in &updates {
            split::add(&mut solved, -factor * split::inner(vector, &steering), vector);
        }
        let factor = strength / (1.0 + strength * split::inner(&steering, &solved).re.max(0.0));
        updates.push((solved, factor));
    }
    let matched = w.to_vec();
    for (vector, factor) in &updates {
        split::add(w, -factor * split::inner(vector, &matched), vector);
    }
    match split::inner(&a, w).re {
        // An interferer with the wanted source's own wavefront cannot be removed.
        gain if gain > 1e-9 => split::scale(w, gain.recip()),
        _ => w.copy_from_slice(&matched),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_complex::Complex64;
    use slepbeam_kernels::HermitianSolver;

    #[test]
    fn nulls_placed_one_by_one_solve_the_whole_system() {
        let vector =
            |seed: f64| (0..16).map(|i| (seed * f64::from(i * i + 1)).sin()).collect::<Vec<_>>();
        let (a, interferers) = (vector(0.3), [(vector(1.1), 50.0), (vector(2.3), 0.7)]);
        let mut solver = HermitianSolver::new(8);
        for (m, n) in (0..8).flat_map(|m| (0..8).map(move |n| (m, n))) {
            let term = |(v, strength): &(Vec<f64>, f64)| {
                strength * split::get(v, m) * split::get(v, n).conj()
            };
            solver.matrix(8)[(m, n)] =
                interferers.iter().map(term).sum::<Complex64>() + f64::from(m == n);
        }
        let mut solved: Vec<_> = (0..8).map(|m| split::get(&a, m)).collect();
        assert!(solver.solve(&mut solved));
        let gain: Complex64 = (0..8).map(|m| split::get(&a, m).conj() * solved[m]).sum();

        let mut w = a.clone();
        split::scale(&mut w, split::energy(&a).recip());
        place_nulls(&mut w, interferers.into_iter());
        assert!((0..8).all(|m| (split::get(&w, m) - solved[m] / gain).norm() < 1e-12));
    }
}
