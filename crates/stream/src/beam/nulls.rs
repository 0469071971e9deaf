//! The depth of the null on each interferer.

use num_complex::Complex64;
use slepbeam_kernels::{inner, norm_sqr};

use crate::beam::capon::gain_spread;
use crate::beam::design::Null;
use crate::beam::thresholds::{DEEPEST_NULL, MEAN_CUT_SHARE, MOST_ERROR};
use crate::doa::residual::Residual;
use crate::doa::sources::Fitted;
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::{smoothed, widened};
use crate::dsp::split;
use crate::dsp::stats::{median, ratio};

/// A source, and its energy at unit gain in each bin.
///
/// Where the array cannot tell sources apart, a joint fit gives each a huge level and leaves no
/// noise, and nulls that deep would amplify every error of the wanted wavefront. So an energy is
/// at most a plain beam's.
pub(crate) struct Heard<'a> {
    pub(crate) source: &'a Fitted,
    energies: Vec<f64>,
}

impl<'a> Heard<'a> {
    /// A lone source needs no nulls, and so no energies.
    pub(crate) fn each(spectra: &CorrectedSpectra, sources: &[&'a Fitted]) -> Vec<Self> {
        let everything = (sources.len() > 1).then(|| Residual::project_out(spectra, &[]));
        let heard = |&source: &&'a Fitted| {
            let plain = everything.iter().flat_map(|all| all.levels(&source.fit.point));
            let both = source.levels.iter().zip(plain);
            let energies =
                both.map(|(joint, plain)| joint.signal().min(ratio(plain.beam, plain.gain)));
            Self { source, energies: energies.collect() }
        };
        sources.iter().map(heard).collect()
    }
}

/// How deep the null on each source but the `wanted` one is in each bin. The wanted source's error
/// counts as noise in every bin.
pub(crate) fn design_nulls(
    spectra: &CorrectedSpectra,
    sources: &[Heard<'_>],
    wanted: usize,
    is_exact: bool,
) -> Vec<Null> {
    if sources.len() < 2 {
        return Vec::new();
    }
    let others = sources[..wanted].iter().chain(&sources[wanted + 1..]);
    let Heard { source: wanted, energies: own } = &sources[wanted];
    let steering = spectra.steering(&wanted.fit.point);
    let clear = wanted.levels.iter().zip(own).filter(|(level, own)| **own > level.noise);
    let unexplained = median(clear.map(|(level, &own)| ratio(level.noise, own)));
    // An echo makes the channels' levels differ too, so they count only where no model explains them.
    let spread = if is_exact { 0.0 } else { gain_spread(spectra, &steering) };
    let error = unexplained.max(spread * spread).min(MOST_ERROR);
    // A span cuts each sensor's wave at another instant, which spreads some energy over all bins.
    let mean_energy = spectra.energy.iter().sum::<f64>() / (own.len() as f64 * steering.array_gain);
    let frames = spectra.segments() * spectra.matrices.bins.length as f64 / 2.0;
    let cut = mean_energy * (spectra.plan.sizes.delays.across / frames).min(1.0) * MEAN_CUT_SHARE;
    let null = |Heard { source, energies }: &Heard<'_>| {
        let noise = source.levels.iter().zip(own).map(|(x, own)| x.noise.max(error * own).max(cut));
        let signal = smoothed(spectra.matrices, widened(energies.iter().copied()).into_iter());
        let ratios = (signal.iter().zip(smoothed(spectra.matrices, noise)))
            .map(|(&signal, noise)| ratio(signal, noise).min(DEEPEST_NULL));
        let (point, response) = (source.fit.point, spectra.response(&source.fit.point).cloned());
        Null { point, response, ratios: ratios.collect() }
    };
    others.map(null).collect()
}

/// The steering vectors `A` of some sources in one bin, and `Aᴴ A`. The beams on all of them share these.
#[derive(Debug, Default)]
pub(crate) struct Nullable {
    /// The columns of `A`, end to end.
    pub(crate) vectors: Vec<f64>,
    /// The lower triangle, by rows.
    gram: Vec<Vec<Complex64>>,
}

impl Nullable {
    /// From the vectors of this many values.
    pub(crate) fn new(vectors: Vec<f64>, length: usize) -> Self {
        let mut nullable = Self { vectors, gram: Vec::new() };
        nullable.refresh(length);
        nullable
    }

    /// Follows a change of the vectors.
    pub(crate) fn refresh(&mut self, length: usize) {
        let row = |(i, a)| split::inners(&self.vectors[..(i + 1) * length], a);
        self.gram.clear();
        self.gram.extend(self.vectors.chunks_exact(length).enumerate().map(row));
    }

    /// Applies `S⁻¹` to `w`, and restores its gain. Each source has a strength `ρ`, which may be 0.
    ///
    /// ```text
    /// S⁻¹ w = w - A √ρ (I + √ρ AᴴA √ρ)⁻¹ √ρ Aᴴ w
    /// ```
    pub(crate) fn place_nulls(&self, w: &mut [f64], strengths: &[f64]) {
        let (count, roots) = (strengths.len(), Vec::from_iter(strengths.iter().map(|x| x.sqrt())));
        // Cholesky's factor, by rows and with its diagonal inverted, is made beside the forward substitution.
        let (mut factor, mut x) =
            (vec![Complex64::ZERO; count * count], split::inners(&self.vectors, w));
        for i in 0..count {
            let (above, row) = factor.split_at_mut(i * count);
            for (j, known) in above.chunks_exact(count).enumerate() {
                let entry = self.gram[i][j].conj() * (roots[i] * roots[j]);
                row[j] = (entry - inner(&known[..j], &row[..j])) * known[j].re;
            }
            let pivot = 1.0 + (strengths[i] * self.gram[i][i].re - norm_sqr(&row[..i])).max(0.0);
            row[i] = pivot.sqrt().recip().into();
            let known: Complex64 = row.iter().zip(&x[..i]).map(|(l, x)| l * x).sum();
            x[i] = (x[i] * roots[i] - known) * row[i].re;
        }
        for (i, row) in factor.chunks_exact(count.max(1)).enumerate().rev() {
            let solved = x[i] * row[i].re;
            x.iter_mut().zip(&row[..i]).for_each(|(x, l)| *x -= l.conj() * solved);
            x[i] = -solved * roots[i];
        }
        let mut nulled = vec![0.0; w.len()];
        split::combine(&self.vectors, &x, &mut nulled);
        split::add(&mut nulled, Complex64::ONE, w);
        // An interferer with the wanted source's own wavefront cannot be removed.
        let gain = ratio(split::inner(w, &nulled).re, split::energy(w));
        if gain > 1e-9 {
            w.iter_mut().zip(nulled).for_each(|(w, nulled)| *w = nulled / gain);
        }
    }
}

/// [`Nullable::place_nulls`] for one beam. Each interferer is its steering vector and its `ρ`.
pub(crate) fn place_nulls(w: &mut [f64], interferers: impl Iterator<Item = (Vec<f64>, f64)>) {
    let (vectors, strengths): (Vec<_>, Vec<_>) = interferers.map(|(a, x)| (a, x.max(0.0))).unzip();
    Nullable::new(vectors.concat(), w.len()).place_nulls(w, &strengths);
}

#[cfg(test)]
mod tests {
    use super::*;
    use slepbeam_kernels::HermitianSolver;

    #[test]
    fn nulls_solve_the_whole_system() {
        let vector =
            |seed: f64| (0..16).map(|i| (seed * f64::from(i * i + 1)).sin()).collect::<Vec<_>>();
        let (a, interferers) = (
            vector(0.3),
            [(vector(1.1), 50.0), (vector(0.7), 0.0), (vector(2.3), 0.7), (vector(1.9), 8.0)],
        );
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
