//! Growing the model: scan the residual, add its peaks, refit, and drop what is no longer needed.

use faer::{Mat, c64};
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{inner, norm_sqr};
use slepbeam_search::policy::MAX_FOUND_SOURCES;
use slepbeam_search::{Grid, noise_ceiling};
use slepbeam_signal::SortByValue;

use crate::fit::{Fit, Ground, Node};
use crate::normal::adjoint_times;
use crate::scan::{Beam, Folded, scan};
use crate::space::{BEAM, phase_distance};
use crate::subband::Subband;

/// The most nodes. A step takes their cube.
const MOST_NODES: usize = 128;

/// The most scans of a sub-band.
const MOST_PASSES: usize = 32;

/// The products of a scan while sources are still being found, and of the last one, which must miss none.
const SCAN_WORK: [usize; 2] = [1 << 24, 1 << 30];

/// A source between the points of a grid keeps this share of its score: a fifth of its power is lost along
/// each of two axes, and the score is the square.
const OFF_GRID: f64 = 0.45;

/// Peaks under this share of the best score wait for the next pass. They may be its sidelobes, at -7 dB.
const PEAK_SHARE: f64 = 0.04;

/// The steps that move the nodes in each pass, and at the end.
const STEPS: [usize; 2] = [3, 30];

/// A wavefront is looked for beyond the map if its share of a residual's energy, times its share of the bin's, is over
/// this. That is so for up to four loud ones, and for a lone one from 6 dB under the map's sources.
const FOREIGN_SHARES: f64 = 0.05;

/// The most points of a scan, which take about a second.
pub(crate) const MOST_POINTS: usize = 1 << 20;

/// The statistic that noise exceeds once in a thousand scans. Half of the bins give a place no power.
fn threshold(bins: usize, grid: &Grid) -> f64 {
    2.0 * noise_ceiling((bins as f64 / 4.0).max(0.5), grid.size())
}

/// The residuals of the bins that a scan can afford, those furthest over their noise first. Each is scaled to
/// unit variance.
fn residuals(fit: &Fit<'_>, grid: &Grid, work: usize) -> Vec<(f64, Mat<c64>)> {
    let (subband, mut order) = (fit.subband, Vec::from_iter(0..fit.levels.len()));
    let excess = |k: usize| {
        fit.levels[k].residual / subband.chance(&subband.bins[k]).max(fit.levels[k].variance)
    };
    order.sort_by_value(|&at| -excess(at));
    order.truncate((work / (2 * grid.size() * subband.weights.len().pow(2))).max(2));
    // A scan takes a source's norm over all pairs of channels.
    let share = subband.values() / (subband.values() + 2.0 * subband.omitted.len() as f64);
    let scale = |k: usize| faer::Scale(c64::from((share * fit.levels[k].variance).sqrt().recip()));
    order.into_iter().map(|k| (subband.bins[k].hz, fit.residual(k) * scale(k))).collect()
}

/// Up to `most` peaks of some residuals that may be sources, each a beam from the others.
fn peaks<'a>(
    subband: &Subband,
    ground: Ground<'a>,
    residuals: &[(f64, Mat<c64>)],
    most: usize,
) -> Vec<Node<'a>> {
    let Ground { space, grid } = ground;
    let folded = Vec::from_iter(residuals.iter().map(|(hz, matrix)| Folded::new(*hz, matrix, 1.0)));
    let scores =
        scan(space, &subband.weights, &folded, (grid.size(), &|i| grid.point(i)), Beam::explained);
    let best = scores.iter().copied().fold(0.0, f64::max);
    let least = (OFF_GRID * threshold(residuals.len(), grid)).max(PEAK_SHARE * best);
    let mut order = Vec::from_iter((0..scores.len()).filter(|&i| scores[i] > least));
    order.sort_by_value(|&at| -scores[at]);
    let mut found: Vec<(Node, Wavefront)> = Vec::new();
    for point in order.into_iter().map(|index| grid.point(index)) {
        let node = Node { ground, point };
        let front = node.wavefront();
        if found.len() == most {
            break;
        } else if found.iter().all(|x| phase_distance(&x.1, &front, subband.highest_hz) > BEAM) {
            found.push((node, front));
        }
    }
    found.into_iter().map(|x| x.0).collect()
}

/// The energy of a Hermitian matrix's leading eigenvector by power iteration, or 0 if its eigenvalue is negative.
fn leading_energy(matrix: &Mat<c64>) -> f64 {
    let (mut vector, mut value) =
        (Mat::from_fn(matrix.nrows(), 1, |m, _| c64::cis((m * m) as f64)), 0.0);
    for _ in 0..12 {
        let image = adjoint_times(matrix.as_ref(), vector.as_ref());
        value = inner(vector.col_as_slice(0), image.col_as_slice(0)).re
            / norm_sqr(vector.col_as_slice(0));
        vector = &image * faer::Scale(c64::from(image.norm_l2().recip()));
    }
    value.max(0.0).powi(2)
}

/// Drops the nodes that do not stand out, weakest first. Of neighbours only one goes at a time, since the
/// other may then stand out.
fn pruned<'a>(mut fit: Fit<'a>, grid: &Grid) -> Fit<'a> {
    let least = [fit.levels.len(), 1].map(|bins| threshold(bins, grid));
    loop {
        let significance = Vec::from_iter(
            fit.significance().into_iter().map(|x| (x[0] / least[0]).min(x[1] / least[1])),
        );
        let mut weak = Vec::from_iter((0..fit.nodes.len()).filter(|&i| significance[i] < 1.0));
        weak.sort_by_value(|&at| significance[at]);
        let mut dropped: Vec<usize> = Vec::new();
        for i in weak {
            if dropped.iter().all(|&j| significance[j] == 0.0 || fit.distance(i, j) > BEAM) {
                dropped.push(i);
            }
        }
        if dropped.is_empty() {
            return fit;
        }
        let kept = (0..fit.nodes.len()).filter(|i| !dropped.contains(i)).map(|i| fit.nodes[i]);
        fit = Fit::new(fit.subband, kept.collect(), &[]);
    }
}

/// The fit with some more nodes, if that is better.
fn grown<'a>(fit: &Fit<'a>, added: &[Node<'a>], grid: &Grid) -> Option<Fit<'a>> {
    let least = threshold(fit.levels.len(), grid);
    let grown = (!added.is_empty())
        .then(|| Fit::new(fit.subband, [&fit.nodes[..], added].concat(), &[]))?;
    Some(pruned(grown.refined(STEPS[0], least / 2.0), grid))
        .filter(|grown| grown.gain_over(fit) > least)
}

/// Whether a residual is mostly one loud wavefront.
fn holds_foreign_wave(fit: &Fit<'_>, (hz, residual): &(f64, Mat<c64>), grid: &Grid) -> bool {
    let whole = fit
        .bins()
        .find(|(bin, _)| bin.hz == *hz)
        .map_or(0.0, |(bin, levels)| bin.energy / levels.variance);
    let least = (FOREIGN_SHARES * residual.squared_norm_l2() * whole).sqrt();
    leading_energy(residual) > least.max(threshold(1, grid))
}

/// Adds to some nodes every source that stands out on the map's ground.
pub(crate) fn pursue<'a>(
    subband: &'a Subband,
    start: Vec<Node<'a>>,
    ground: Ground<'a>,
) -> Fit<'a> {
    // Eight values for each node, or as many nodes as a small array can tell apart.
    let most =
        (subband.values() as usize / 8).max(subband.sensors().saturating_sub(1)).min(MOST_NODES);
    let (mut fit, mut work) = (Fit::new(subband, start, &[]).refined(STEPS[0], 1.0), SCAN_WORK[0]);
    for _ in (0..MOST_PASSES).take_while(|_| !subband.bins.is_empty()) {
        let (left, room) =
            (residuals(&fit, ground.grid, work), most.saturating_sub(fit.nodes.len()));
        match grown(
            &fit,
            &peaks(subband, ground, &left, room.min(4 + fit.nodes.len())),
            ground.grid,
        ) {
            Some(grown) => fit = grown,
            None if left.len() < subband.bins.len() && work < SCAN_WORK[1] => work = SCAN_WORK[1],
            None => break,
        }
    }
    let enough = 1.0 + fit.nodes.len() as f64;
    pruned(fit.refined(STEPS[1], enough), ground.grid)
}

/// The same fit with the loud sources of the `surroundings`, which would hide faint ones or be drawn as their own
/// sidelobes. It is `None` if there are none.
pub(crate) fn with_foreign<'a>(
    fit: &Fit<'a>,
    ground: Ground<'a>,
    surroundings: Ground<'a>,
) -> Option<Fit<'a>> {
    let once = |fit: &Fit<'a>| {
        let left = residuals(fit, ground.grid, 0);
        left.first().filter(|x| {
            surroundings.grid.size() <= MOST_POINTS && holds_foreign_wave(fit, x, ground.grid)
        })?;
        let mut found = peaks(fit.subband, surroundings, &left[..1], 1);
        // One that is seen through the map is a source there that is out of focus.
        found.retain(|node| !ground.space.is_in_sight(&node.wave()));
        let grown = grown(fit, &found, ground.grid)?;
        Some(pursue(fit.subband, grown.nodes, ground))
    };
    std::iter::successors(once(fit), once).take(MAX_FOUND_SOURCES).last()
}
