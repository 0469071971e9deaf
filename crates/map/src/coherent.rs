//! The cross terms `a bᴴ` of loud sources.
//!
//! Coherent sources have them, and so do any sources over few snapshots. They hardly show on a map, but they count as
//! noise, and hide a faint source. So where they are most of a residual, they are taken out of the data.

use faer::{Mat, c64};
use slepbeam_kernels::{inner, norm_sqr};
use slepbeam_signal::SortByValue;

use crate::fit::{Fit, Node};
use crate::normal::adjoint_times;
use crate::space::BEAM;
use crate::subband::{Subband, without};

/// The most sources whose cross terms are taken out. They also take at most a quarter of the dimensions, and so a
/// sixteenth of the noise.
const MOST_SOURCES: usize = 8;

/// The RMS radians between them. The cross term of nearer nodes looks like a source that lies between the two.
const LEAST_DISTANCE: f64 = 1.3 * BEAM;

/// The share of a residual that they must hold. Those of an airfoil in a wind tunnel hold up to a third.
const LEAST_SHARE: f64 = 0.7;

/// The rounds of each estimate. One gains a factor of about the sensors.
const ROUNDS: usize = 3;

/// A source counts if this share of its steering vector's energy lies outside those of louder ones.
const LEAST_OWN: f64 = 0.3;

/// Those of some columns that stand apart, by rows and conjugated, and their dual vectors `b`, for which `bᴴ a` is
/// 1 on their own column and 0 on the others.
fn duals(steering: &Mat<c64>, columns: &[usize]) -> [Mat<c64>; 2] {
    let (mut own, mut duals): (Vec<&[c64]>, Vec<Vec<c64>>) = Default::default();
    for a in columns.iter().map(|&column| steering.col_as_slice(column)) {
        let (shares, mut rest) =
            (Vec::from_iter(duals.iter().map(|dual| inner(dual, a))), a.to_vec());
        for (other, share) in own.iter().zip(&shares) {
            rest.iter_mut().zip(*other).for_each(|(x, other)| *x -= share * other);
        }
        let energy = norm_sqr(&rest);
        if energy > LEAST_OWN * norm_sqr(a) {
            rest.iter_mut().for_each(|x| *x /= energy);
            for (dual, share) in duals.iter_mut().zip(&shares) {
                dual.iter_mut().zip(&rest).for_each(|(x, new)| *x -= share.conj() * new);
            }
            own.push(a);
            duals.push(rest);
        }
    }
    let size = (steering.nrows(), own.len());
    [
        Mat::from_fn(size.1, size.0, |i, m| own[i][m].conj()),
        Mat::from_fn(size.0, size.1, |m, i| duals[i][m]),
    ]
}

/// The sub-band of a fit less the cross terms of its loudest sources, and their nodes, if those terms are most of the
/// residual. They pull the nodes and may split them, so the two are estimated in turn from one node for each source.
pub(crate) fn without_cross_terms<'a>(fit: &Fit<'a>) -> Option<(Subband, Vec<Node<'a>>)> {
    let (powers, mut loudest) = (fit.powers(), Vec::<usize>::new());
    let mut order = Vec::from_iter(0..powers.len());
    order.sort_by_value(|&at| -powers[at]);
    for i in order {
        let is_apart = loudest.iter().all(|&j| fit.distance(i, j) > LEAST_DISTANCE);
        loudest.extend(
            (is_apart && loudest.len() < MOST_SOURCES.min(fit.subband.sensors() / 4)).then_some(i),
        );
    }
    if loudest.len() < 2 || less_cross_terms(fit, &loudest).1 < LEAST_SHARE {
        return None;
    }
    let (mut nodes, all) =
        (Vec::from_iter(loudest.iter().map(|&i| fit.nodes[i])), Vec::from_iter(0..loudest.len()));
    let peeled =
        |nodes: &[Node<'a>]| less_cross_terms(&Fit::new(fit.subband, nodes.to_vec(), &[]), &all).0;
    for _ in 0..ROUNDS {
        let subband = peeled(&nodes);
        let moved = Fit::new(&subband, nodes.clone(), &[]).refined(ROUNDS, 1.0).nodes;
        nodes.iter_mut().zip(moved).for_each(|(node, moved)| node.point = moved.point);
    }
    Some((peeled(&nodes), nodes))
}

/// The sub-band of a fit less the cross terms of some nodes, and their share of the residual.
fn less_cross_terms(fit: &Fit<'_>, nodes: &[usize]) -> (Subband, f64) {
    let subband = fit.subband;
    let diagonal = Vec::from_iter((0..subband.weights.len()).map(|m| [m, m]));
    let (mut bins, mut sums) = (Vec::new(), [0.0; 2]);
    for (index, (bin, levels)) in fit.bins().enumerate() {
        let ([rows, duals], residual) =
            (duals(&fit.columns.steering(bin.hz), nodes), fit.residual(index));
        let spread = |signals: &Mat<c64>| {
            adjoint_times(rows.as_ref(), adjoint_times(signals.as_ref(), rows.as_ref()).as_ref())
        };
        let seen = |matrix: Mat<c64>| without(without(matrix, &diagonal), &subband.omitted);
        let mut signals = Mat::zeros(rows.nrows(), rows.nrows());
        for _ in 0..ROUNDS {
            let left = &residual - seen(spread(&signals));
            signals += adjoint_times(
                duals.as_ref(),
                adjoint_times(left.as_ref(), duals.as_ref()).as_ref(),
            );
        }
        let left = (&residual - seen(spread(&signals))).squared_norm_l2();
        sums = [sums[0] + left / levels.variance, sums[1] + levels.residual / levels.variance];
        // The diagonal corrects the sources' own powers, and stays in the data.
        let terms = seen(spread(&without(signals, &diagonal[..rows.nrows()])));
        bins.push(bin.with_matrix(&bin.matrix - terms));
    }
    (subband.with_bins(bins), 1.0 - sums[0] / sums[1])
}
