//! The factor `γ` that the alternating minimization leaves between `c` and `x`.
//!
//! ```text
//! θ = argmax |c(θ)ᴴ ĉ|² / |c(θ)|²        γ = ĉᴴ c(θ) / ĉᴴ ĉ
//! ```
//!
//! The inner products are taken between the transfers themselves, so the curve is continuous.

use faer::c64;
use slepbeam_forward::tones::{Tones, entries, set_entries};
use slepbeam_geometry::{Point, Sector, Wavefront};
use slepbeam_kernels::{inner, norm_sqr};
use slepbeam_subspace::Embedding;

use crate::problem::Problem;
use crate::refined::{Estimate, Fitter, ScoreScratch, Source};
use crate::settings::Prior;

/// A wavefront that need not lie on the curve.
pub(crate) struct FreeWavefront<'a> {
    pub(crate) embedding: &'a Embedding,
    /// `ĉ`.
    pub(crate) mix: &'a [c64],
    /// `Σ ĉ_p V_p`.
    pub(crate) transfer: &'a [f64],
    pub(crate) explained: f64,
    /// The weight of each tone in the inner products; see [`weigh_tones`].
    pub(crate) shares: &'a [f64],
}

impl FreeWavefront<'_> {
    /// Finds the nearest point of the curve and `γ`, and turns the source's amplitudes so that they
    /// are the signal at the reference point. `vector` is scratch space.
    pub(crate) fn resolve(
        &self,
        problem: &Problem<'_>,
        sector: &Sector,
        hint: Option<&Point>,
        fitter: &mut Fitter,
        source: &mut Source,
        vector: &mut [f64],
    ) -> (Estimate, c64) {
        let (tones, transfer, shares) = (problem.tones(), self.transfer, self.shares);
        tones.beamform(transfer, transfer, &mut fitter.scratch.beam);
        let size = weighted_sum(self.shares, &fitter.scratch.beam).re.max(1e-100);

        // A plane wave that explained nearly as much is on the right lobe, and near its top.
        let hint = hint.filter(|_| source.estimate.levels.explained > 0.9 * self.explained);
        let closeness = |sample: &[c64]| inner(sample, self.mix).norm_sqr() / norm_sqr(sample);
        let samples = self.embedding.samples().map(|(point, sample)| (point, closeness(sample)));
        let start = hint.or_else(|| samples.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0));
        let start = start.copied().unwrap_or(source.estimate.point);

        let squared: f64 =
            tones.angular_frequencies().iter().zip(shares).map(|(a, w)| a * a * w).sum();
        let top = fitter.maximize(
            problem,
            Some(sector),
            &start,
            &mut |scratch, wavefront, delay_gradient| {
                let (product, gain) = self.against(tones, wavefront, source, scratch);
                // In units of energy, so that the climb gives standard errors.
                let scale = self.explained / (size * gain);
                set_entries(vector, shares.iter().map(|w| product * (w * scale)));
                tones.correlate(
                    source.steering.transfer(),
                    vector,
                    transfer,
                    &mut scratch.misfit.matches,
                    delay_gradient,
                );
                let value = product.norm_sqr() * scale;
                (value, (2.0 * squared * value / gain).max(f64::MIN_POSITIVE), 1e-5 * value)
            },
        );

        fitter.wavefront.set(problem.model, &top.point);
        let (product, gain) = self.against(tones, &fitter.wavefront, source, &mut fitter.scratch);
        // Dividing by γ itself would amplify a bent wavefront, whose |γ| is below 1.
        let turn = c64::from_polar((size / gain).sqrt(), product.arg());
        set_entries(vector, entries(&source.amplitudes).map(|x| x * turn));
        source.amplitudes.copy_from_slice(vector);
        (top, product.conj() / size)
    }

    /// `c(θ)ᴴ ĉ` and `|c(θ)|²` of a wavefront. It leaves the source steered there.
    fn against(
        &self,
        tones: &Tones,
        wavefront: &Wavefront,
        source: &mut Source,
        scratch: &mut ScoreScratch,
    ) -> (c64, f64) {
        tones.steer_and_beamform(wavefront, &mut source.steering, self.transfer, &mut scratch.beam);
        (weighted_sum(self.shares, &scratch.beam), wavefront.array_gain().max(1e-100))
    }
}

fn weighted_sum(shares: &[f64], beam: &[f64]) -> c64 {
    entries(beam).zip(shares).map(|(h, w)| h * w).sum()
}

/// Writes the tone weights of a flat spectrum, or the signal's own if a few tones hold it: the data
/// then say nothing of `ĉ` at the others. With no prior, the amplitudes `x` are too wild to tell.
pub(crate) fn weigh_tones(problem: &Problem<'_>, amplitudes: &[f64], shares: &mut [f64]) {
    let flat = problem.tones().power_shares();
    let powers = entries(amplitudes).zip(flat).map(|(x, share)| x.norm_sqr() * share);
    let total: f64 = powers.clone().sum();
    shares.iter_mut().zip(powers).for_each(|(share, power)| *share = power / total);
    let spread = |shares: &[f64]| shares.iter().map(|share| share * share).sum::<f64>().recip();
    let is_peaked = spread(shares) < spread(flat) / 8.0;
    if !(is_peaked && problem.prior == Prior::Flat) {
        shares.copy_from_slice(flat);
    }
}
