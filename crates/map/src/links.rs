//! Telling an extended source from a row of points.
//!
//! The fit stands for a continuous source by a node every beam or so, as a quadrature rule does. Half of a
//! node's power could then as well lie midway to the next. So two neighbours are *linked* unless the data rule
//! that out, with every node free to move and to change its power.

use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{along, ratio};
use slepbeam_search::policy::{FEW_SENSORS, SIGNIFICANT_ERRORS};

use crate::fit::Fit;
use crate::nnls;
use crate::space::BEAM;
use crate::surface::{vector_of, wave_like};

/// The most RMS radians between the nodes of a continuous source. A row that is denser than the first null of
/// the beam, at 1.8, looks continuous at any SNR, and noise hides a somewhat wider one.
const LONGEST_LINK: f64 = 1.5 * BEAM;

/// Neighbouring nodes of a continuous source have at least this share of each other's power, bin by bin. Of a
/// uniform line, the last has about half.
pub(crate) const COMPARABLE: f64 = 0.2;

/// The share of a node's power that could lie midway to the next, if their source is continuous.
const MIDWAY_SHARE: f64 = 0.5;

/// The log-likelihood by which a gap must beat that. A row of points costs more parameters than a line does.
const GAP_LOG_ODDS: f64 = 1.0;

/// A node that has this many times the power of all within two links is a point on a fainter background. The
/// middle one of three on a uniform line has 1.6 times.
const POINT_CONTRAST: f64 = 2.0;

/// The pairs of nodes that are near and comparable, with no such node between them (Gabriel's graph).
fn neighbours(fit: &Fit<'_>) -> Vec<[usize; 2]> {
    let (powers, count) = (fit.powers(), fit.nodes.len());
    // Tones of different frequencies have nothing in common.
    let shared = |i: usize, j: usize| {
        fit.bins().map(|(bin, x)| bin.unit * x.powers[i + 1].min(x.powers[j + 1])).sum::<f64>()
    };
    let is_alike = |i: usize, j: usize| {
        std::ptr::eq(fit.nodes[i].ground.space, fit.nodes[j].ground.space)
            && shared(i, j) > COMPARABLE * powers[i].max(powers[j])
    };
    let are_neighbours = |&[i, j]: &[usize; 2]| {
        let apart = fit.distance(i, j);
        let is_between =
            |k: usize| is_alike(i, k) && fit.distance(i, k).hypot(fit.distance(j, k)) < apart;
        apart < LONGEST_LINK
            && is_alike(i, j)
            && !(0..count).filter(|k| ![i, j].contains(k)).any(is_between)
    };
    let pairs =
        Vec::from_iter((0..count).flat_map(|j| (0..j).map(move |i| [i, j])).filter(are_neighbours));
    let beside =
        |i: usize| pairs.iter().filter(move |pair| pair.contains(&i)).map(move |[a, b]| a + b - i);
    let is_point = |i: usize| {
        let mut near = beside(i).flat_map(|j| beside(j).chain([j])).filter(|&j| j != i);
        near.all(|j| powers[i] > POINT_CONTRAST * powers[j])
    };
    pairs.iter().copied().filter(|pair| !pair.iter().any(|&i| is_point(i))).collect()
}

/// The pairs of nodes that may be parts of one continuous source.
pub(crate) fn links(fit: &Fit<'_>) -> Vec<[usize; 2]> {
    let pairs = neighbours(fit);
    if pairs.len() < 2 {
        return Vec::new();
    }
    let midway = |pair: &[usize; 2]| {
        let [a, b] = pair.map(|i| vector_of(&fit.nodes[i].wave()));
        let node = &fit.nodes[pair[0]];
        Wavefront::of(
            &*node.ground.space.model,
            &wave_like([0, 1, 2].map(|axis| a[axis].midpoint(b[axis])), &node.wave()),
        )
    };
    let fit = Fit::new(fit.subband, fit.nodes.clone(), &Vec::from_iter(pairs.iter().map(midway)));
    let first_slope = fit.nodes.len() + 1;

    // For each pair, the score and the information on the share of the weaker node's power that lies midway.
    let mut sums = vec![(0.0, 0.0); pairs.len()];
    for (bin, levels) in fit.bins() {
        let (gram, powers, scatter) = (&levels.gram, &levels.powers, fit.columns.scatter(bin));
        let is_telling = |&(column, &(i, _)): &(usize, &(usize, usize))| {
            powers[i + 1] > 0.0 && gram[(column, column)] > 1e-4 * gram[(i + 1, i + 1)]
        };
        let mut free = levels.active();
        free.extend((first_slope..).zip(&fit.slopes).filter(is_telling).map(|slope| slope.0));
        let Some(factor) = nnls::factor(gram, &free) else { continue };
        for ((sum, &[i, j]), probe) in
            sums.iter_mut().zip(&pairs).zip(first_slope + fit.slopes.len()..)
        {
            // The part of the probe that the model cannot imitate.
            let mut imitation = Vec::from_iter(free.iter().map(|&column| gram[(column, probe)]));
            factor.solve(&mut imitation);
            let mut own = vec![0.0; gram.nrows()];
            free.iter().zip(imitation).for_each(|(&column, x)| own[column] = -x);
            own[probe] = 1.0;
            let norm = along(&own, gram.col_as_slice(probe)).max(0.0);
            let chance: f64 = free
                .iter()
                .chain([&probe])
                .map(|&k| own[k] * along(&own, scatter.col_as_slice(k)))
                .sum();
            let (signal, variance) =
                (powers[i + 1].min(powers[j + 1]) * norm, chance.max(levels.variance * norm));
            sum.0 += ratio(signal * along(&own, &levels.pulls), variance);
            sum.1 += ratio(signal * signal, variance);
        }
    }
    // A small array cannot rule much out, and a few sources are then the likelier cause. It needs proof.
    let may_be_filled = |(score, information): (f64, f64)| match fit.subband.sensors() > FEW_SENSORS
    {
        true => MIDWAY_SHARE * (score - MIDWAY_SHARE * information / 2.0) > -GAP_LOG_ODDS,
        false => score > SIGNIFICANT_ERRORS * information.sqrt(),
    };
    pairs
        .into_iter()
        .zip(sums)
        .filter(|(_, sum)| may_be_filled(*sum))
        .map(|(pair, _)| pair)
        .collect()
}
