//! Emission that is far wider than the beam, such as the Galaxy or a room's first echoes.
//!
//! It shows only in the pairs of sensors that are close together. Where a fit leaves far more in those than in the
//! others, compact sources are fitted without them, as radio astronomers leave out short baselines. What those
//! sources leave of all pairs is then fitted too, for the map alone.

use slepbeam_geometry::DelayModel;
use slepbeam_search::policy::FEW_SENSORS;
use slepbeam_signal::SortByValue;

use crate::fit::{Fit, Levels};
use crate::normal::Columns;
use crate::subband::{Subband, Visibilities};
use crate::surface::length;

/// Short baselines are left out if that cuts the variance of a source's power by this factor. In a wind tunnel it
/// is 1.03, and under the Galaxy 6.
const LEAST_GAIN: f64 = 3.0;

/// The most pairs that are left out. Each adds a row to every product.
const MOST_OMITTED: usize = 1 << 13;

/// The pairs of channels in use, shortest first. A small array has none to spare.
fn baselines(subband: &Subband, model: &dyn DelayModel) -> Vec<[usize; 2]> {
    let Some(offsets) = model.offsets_m().filter(|_| subband.sensors() > FEW_SENSORS) else {
        return Vec::new();
    };
    let pairs = (0..offsets.len()).flat_map(|n| (0..n).map(move |m| [m, n]));
    let apart =
        |[m, n]: [usize; 2]| length([0, 1, 2].map(|axis| offsets[m][axis] - offsets[n][axis]));
    let mut pairs = Vec::from_iter(
        pairs
            .filter(|&[m, n]| subband.weights[m] * subband.weights[n] > 0.0)
            .map(|pair| (apart(pair), pair)),
    );
    pairs.sort_by_value(|x| x.0);
    pairs.into_iter().map(|(_, pair)| pair).collect()
}

/// The most baselines that may be left out.
pub(crate) fn shorter_half(subband: &Subband, model: &dyn DelayModel) -> Vec<[usize; 2]> {
    let mut pairs = baselines(subband, model);
    pairs.truncate(MOST_OMITTED.min(pairs.len() / 2));
    pairs
}

/// The shortest baselines, without which a source's power is best measured: up to half of all. With them comes the
/// variance of the others' residual, over that of all. It is `None` if too little is gained.
pub(crate) fn short_baselines(
    fit: &Fit<'_>,
    model: &dyn DelayModel,
) -> Option<(Vec<[usize; 2]>, f64)> {
    let mut pairs =
        Vec::from_iter(baselines(fit.subband, model).into_iter().map(|pair| (pair, 0.0)));
    for (index, levels) in fit.levels.iter().enumerate() {
        let residual = fit.residual(index);
        pairs
            .iter_mut()
            .for_each(|([m, n], left)| *left += residual[(*m, *n)].norm_sqr() / levels.variance);
    }
    let (whole, all) = (pairs.iter().map(|pair| pair.1).sum::<f64>(), pairs.len() as f64);
    let lefts = pairs.iter().scan(whole, |left, pair| {
        *left -= pair.1;
        Some(*left / whole)
    });
    let cuts = lefts.zip(1..).take(MOST_OMITTED.min(pairs.len() / 2));
    let variances = cuts.map(|(left, count)| (left * (all / (all - count as f64)).powi(2), count));
    let (variance, count) = variances.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let omitted = || pairs[..count].iter().map(|pair| pair.0).collect();
    (variance * LEAST_GAIN < 1.0).then(|| (omitted(), variance * (all - count as f64) / all))
}

/// What a fit of compact sources leaves of a whole sub-band. `noise_share` is that of [`short_baselines`].
pub(crate) fn rest(whole: &Subband, compact: &Fit<'_>, noise_share: f64) -> Subband {
    let columns = Columns::new(&compact.fronts, whole, Vec::new());
    let left = |(bin, levels): (&Visibilities, &Levels)| {
        bin.with_matrix(&bin.matrix - columns.model(bin, &[&[0.0], &levels.powers[1..]].concat()))
    };
    let bins = whole.bins.iter().zip(&compact.levels).map(left).collect();
    Subband { noise_share: (LEAST_GAIN * noise_share).min(1.0), ..whole.with_bins(bins) }
}
