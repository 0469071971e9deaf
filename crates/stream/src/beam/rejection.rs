//! Nulls from the data, where the model's are not exact: dominant-mode rejection.
//!
//! ```text
//! w ∝ (I + Σ_i (λ_i / λ_s - 1) u_i u_iᴴ)⁻¹ a        over the modes with λ_i > λ_s
//! ```
//!
//! This is MVDR with every eigenvalue raised to the wanted source's own, `λ_s`. Nothing weaker than
//! that source is adapted to, so nothing can be used to cancel it.
//!
//! Chance correlates the source with each mode, and so lets in `1 / J` of its power for each, over `J`
//! segments. Smoothing the weights over `n` independent bins divides that by `n`, and blurs the nulls.
//! Stein's unbiased estimate of the risk chooses `n`, and the model's own nulls compete as `n = ∞`.

use crate::beam::design::Null;
use crate::beam::nulls::place_nulls;
use crate::doa::dominant::{Mode, share_within};
use crate::doa::residual::Residual;
use crate::doa::sources::Fitted;
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::smoothed;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::stft::window::{OVERLAP_REDUNDANCY, REDUNDANCY};

/// The bins to each side that weights may be smoothed over.
const RADII: [usize; 6] = [0, 1, 2, 4, 8, 16];

/// Weights for each bin, and the energy that they let in besides the source.
pub(crate) struct Rejection {
    pub(crate) weights: Vec<Vec<f64>>,
    pub(crate) residual: f64,
}

/// The best weights from the data, and what the `modelled` weights let in by the same measure.
/// Beside modes, a null is only as deep as what they and the source leave in its direction.
pub(crate) fn reject_modes(
    spectra: &CorrectedSpectra,
    wanted: &Fitted,
    modes: &[Vec<Mode>],
    nulls: &[Null],
    modelled: &[Vec<f64>],
) -> (Rejection, f64) {
    let (steering, bins) = (spectra.steering(&wanted.fit.point), modes.len());
    let others: Vec<_> = nulls.iter().map(|null| spectra.steering(&null.point)).collect();
    let left = Residual::beside(spectra, modes, &[wanted.fit.point]);
    let depths = |null: &Null| {
        let levels = left.levels(&null.point);
        let heard = levels.iter().map(|level| ratio(level.signal(), level.noise));
        smoothed(spectra.matrices, heard)
    };
    let depths: Vec<_> = nulls.iter().map(depths).collect();
    let raw = spectra.per_bin(|k| {
        let span: Vec<f64> = modes[k].iter().flat_map(|mode| mode.shape.iter().copied()).collect();
        let depth = |i: usize| match span.is_empty() {
            true => nulls[i].ratios[k],
            false => depths[i][k].min(nulls[i].ratios[k]).max(0.0),
        };
        let weaker =
            others.iter().enumerate().map(|(i, other)| (other.at(spectra.hz[k]), depth(i)));
        let weaker = weaker.filter(|(vector, _)| share_within(vector, &span) < 0.5);
        let mut w = steering.at(spectra.hz[k]);
        split::scale(&mut w, steering.array_gain.recip());
        place_nulls(
            &mut w,
            modes[k].iter().map(|mode| (mode.shape.clone(), mode.ratio - 1.0)).chain(weaker),
        );
        w
    });
    let chance = spectra.per_bin(|k| {
        spectra.matrices.energy(k, &raw[k]) * modes[k].len() as f64 * OVERLAP_REDUNDANCY
            / spectra.segments()
    });
    let risk = |k: usize, w: &[f64], independent: f64| {
        let mut change = w.to_vec();
        split::add(&mut change, (-1.0).into(), &raw[k]);
        let leak: f64 =
            modes[k].iter().map(|x| x.energy * split::inner(&x.shape, &change).norm_sqr()).sum();
        // What the steering vector misses of the source is no noise in its beam.
        let noise =
            modes[k].iter().fold(wanted.levels[k].noise, |noise, mode| noise.min(mode.floor));
        noise * split::energy(w) + leak + chance[k] * (2.0 / independent - 1.0)
    };

    let phases = steering.phases_only(spectra.plan.sensors());
    let undone = phases.conjugate();
    let aligned = spectra.per_bin(|k| {
        let mut w = raw[k].clone();
        split::multiply(&mut w, &undone.at(spectra.hz[k]));
        w
    });
    let averaged = |radius: usize| {
        let each = spectra.per_bin(|k| {
            let (reach, mut w) = (radius.min(k).min(bins - 1 - k), vec![0.0; raw[k].len()]);
            let count = (2 * reach + 1) as f64;
            aligned[k - reach..=k + reach]
                .iter()
                .for_each(|x| split::add(&mut w, count.recip().into(), x));
            split::multiply(&mut w, &phases.at(spectra.hz[k]));
            let risk = risk(k, &w, (count * OVERLAP_REDUNDANCY / REDUNDANCY).max(1.0));
            (w, risk)
        });
        let residual = each.iter().map(|bin| bin.1).sum();
        Rejection { weights: each.into_iter().map(|bin| bin.0).collect(), residual }
    };
    let better =
        |best: Rejection, next: Rejection| if next.residual < best.residual { next } else { best };
    let best = RADII[1..].iter().map(|&radius| averaged(radius)).fold(averaged(RADII[0]), better);
    (best, (0..bins).map(|k| risk(k, &modelled[k], f64::INFINITY)).sum())
}
