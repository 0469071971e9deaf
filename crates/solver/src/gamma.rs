//! The factor `γ` that the alternating minimization leaves between `c` and `x`.
//!
//! ```text
//! θ = argmax |c(θ)ᴴ ĉ|² / |c(θ)|²        γ = ĉᴴ c(θ) / ĉᴴ ĉ
//! ```
//!
//! The inner products are taken between the transfers themselves, so the curve is continuous.

use faer::c64;
use slepbeam_forward::tones::{Tones, entries, set_entries};
use slepbeam_geometry::{Point, Wavefront};

use crate::Prior;
use crate::bilinear::{Run, inner, norm_sqr};
use crate::levels::Problem;
use crate::refined::Fitter;
use crate::score::Room;
use crate::source::{Estimate, Source};

/// A wavefront that need not lie on the curve.
pub(crate) struct Free<'a> {
    /// `ĉ`.
    pub(crate) mix: &'a [c64],
    /// `Σ ĉ_p V_p`.
    pub(crate) transfer: &'a [f64],
    pub(crate) explained: f64,
    /// The weight of each tone in the inner products; see [`weigh_tones`].
    pub(crate) shares: &'a [f64],
}

impl Free<'_> {
    /// Finds the nearest point of the curve and `γ`, and turns the source's weights so that they are
    /// the signal at the reference point. `vector` is scratch space.
    pub(crate) fn resolve(
        &self,
        run: &Run<'_>,
        hint: Option<&Point>,
        fitter: &mut Fitter,
        source: &mut Source,
        vector: &mut [f64],
    ) -> (Estimate, c64) {
        let (problem, tones, transfer) = (run.problem, run.problem.tones(), self.transfer);
        let shares = self.shares;
        tones.gather(transfer, transfer, &mut fitter.room.beam);
        let size = weighted_sum(self.shares, &fitter.room.beam).re.max(1e-100);

        // A plane wave that explained nearly as much is on the right lobe, and near its top.
        let hint = hint.filter(|_| source.estimate.levels.explained > 0.9 * self.explained);
        let closeness = |sample: &[c64]| inner(sample, self.mix).norm_sqr() / norm_sqr(sample);
        let samples = run.embedding.samples().map(|(point, sample)| (point, closeness(sample)));
        let start = hint.or_else(|| samples.max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0));
        let start = start.copied().unwrap_or(source.estimate.point);

        let squared: f64 =
            tones.angular_frequencies().iter().zip(shares).map(|(a, w)| a * a * w).sum();
        let top = fitter.ascend(problem, Some(run.sector), &start, &mut |room, wavefront, pull| {
            let (product, gain) = self.against(tones, wavefront, source, room);
            // In units of energy, so that the climb gives standard errors.
            let scale = self.explained / (size * gain);
            set_entries(vector, shares.iter().map(|w| product * (w * scale)));
            tones.compare(
                source.steering.transfer(),
                vector,
                transfer,
                &mut room.misfit.matches,
                pull,
            );
            let value = product.norm_sqr() * scale;
            (value, (2.0 * squared * value / gain).max(f64::MIN_POSITIVE), 1e-5 * value)
        });

        fitter.wavefront.set(problem.model, &top.point);
        let (product, gain) = self.against(tones, &fitter.wavefront, source, &mut fitter.room);
        // Dividing by γ itself would amplify a bent wavefront, whose |γ| is below 1.
        let turn = c64::from_polar((size / gain).sqrt(), product.arg());
        set_entries(vector, entries(&source.weights).map(|x| x * turn));
        source.weights.copy_from_slice(vector);
        (top, product.conj() / size)
    }

    /// `c(θ)ᴴ ĉ` and `|c(θ)|²` of a wavefront. It leaves the source steered there.
    fn against(
        &self,
        tones: &Tones,
        wavefront: &Wavefront,
        source: &mut Source,
        room: &mut Room,
    ) -> (c64, f64) {
        tones.steer_and_gather(wavefront, &mut source.steering, self.transfer, &mut room.beam);
        (weighted_sum(self.shares, &room.beam), wavefront.array_gain().max(1e-100))
    }
}

fn weighted_sum(shares: &[f64], beam: &[f64]) -> c64 {
    entries(beam).zip(shares).map(|(h, w)| h * w).sum()
}

/// Writes the weights of a flat spectrum, or the signal's own if a few tones hold it: the data then
/// say nothing of `ĉ` at the others. With no prior, the weights `x` are too wild to tell.
pub(crate) fn weigh_tones(problem: &Problem<'_>, weights: &[f64], shares: &mut [f64]) {
    let flat = problem.tones().power_shares();
    let powers = entries(weights).zip(flat).map(|(x, share)| x.norm_sqr() * share);
    let total: f64 = powers.clone().sum();
    shares.iter_mut().zip(powers).for_each(|(share, power)| *share = power / total);
    let spread = |shares: &[f64]| shares.iter().map(|share| share * share).sum::<f64>().recip();
    let is_peaked = spread(shares) < spread(flat) / 8.0;
    if !(is_peaked && problem.prior == Prior::Flat) {
        shares.copy_from_slice(flat);
    }
}
