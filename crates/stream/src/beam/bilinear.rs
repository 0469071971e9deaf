//! `bilinear` on long recordings: a ridge fit of a wavefront that is a mixture of the sector's.
//!
//! This is not the paper's alternation, which `slepbeam-solver` runs on blocks. It shares the
//! paper's model, but has plane waves in place of the embedding.
//!
//! ```text
//! x_jk = a_k(c) s_jk + noise        a_k(c) = a(f_k, θ) + Σ_q c_q a(f_k, θ_q)
//! ```
//!
//! The `θ_q` are a lattice about the refined `θ`, so a wide sector costs no more than a narrow one.
//! Least squares alternates between the signal `s`, which leaves only `R_k a_k` to compute, and the
//! coefficients `c`. A ridge draws `c` to 0, that is to the refined wavefront, where the data say
//! little. The factor that `a` and `s` can trade is settled in each bin against that wavefront
//! in the middle of the array, where the two differ least.

use faer::{Accum, Conj, Mat, c64};
use slepbeam_geometry::Point;
use slepbeam_kernels::{complex_product, hermitian_eigen};
use slepbeam_search::Grid;

use crate::beam::thresholds::{MAX_ITERATIONS, NODES, PRIOR, TAPER, TOLERANCE};
use crate::doa::residual::{Level, Residual};
use crate::doa::weights::likelihood_weights;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::dsp::steering::SteeringVectors;
use crate::stft::window::REDUNDANCY;

/// The lattice about a point: the grid's own spacing or finer, moved to lie within the sector.
fn lattice(grid: &Grid, point: &Point) -> Vec<Point> {
    let sector = grid.sector();
    let count = NODES[sector.free_axes().count().clamp(1, NODES.len()) - 1];
    let mut points = vec![*point];
    for axis in sector.free_axes() {
        let span = sector.spans()[axis];
        let width = span.width() * ((count - 1) as f64 / grid.counts()[axis] as f64).min(1.0);
        let low = match point[axis] - width / 2.0 {
            low if sector.is_periodic(axis) => low,
            low => low.min(span.high() - width).max(span.low()),
        };
        let moved = |point: Point, node: usize| {
            point.map(
                |a, x| if a == axis { low + width * node as f64 / (count - 1) as f64 } else { x },
            )
        };
        points = points
            .iter()
            .flat_map(|&point| (0..count).map(move |node| moved(point, node)))
            .collect();
    }
    points
}

/// A wavefront that is tapered towards the sensors whose delays change least over the lattice.
fn middle_of(plane: &SteeringVectors, nodes: &[SteeringVectors]) -> SteeringVectors {
    let change =
        |m: usize| nodes.iter().map(|x| (x.delays_s[m] - plane.delays_s[m]).powi(2)).sum::<f64>();
    let changes = (0..plane.gains.len()).filter(|&m| plane.gains[m] != 0.0).map(change);
    let (least, most) = (changes.clone().fold(f64::MAX, f64::min), changes.fold(0.0, f64::max));
    let taper = |m: usize| (-TAPER * ratio(change(m) - least, most).max(0.0)).exp();
    let gains = plane.gains.iter().enumerate().map(|(m, gain)| gain * taper(m)).collect();
    SteeringVectors { gains, ..plane.clone() }
}

/// For each bin, the weights of the beam that is matched to the bilinear wavefront.
pub(crate) fn bilinear_weights(
    residual: &Residual,
    point: &Point,
    levels: &[Level],
) -> Vec<Vec<f64>> {
    let spectra = residual.spectra;
    let plane = spectra.steering(point);
    let nodes: Vec<SteeringVectors> =
        lattice(&spectra.plan.grids.sector, point).iter().map(|x| spectra.steering(x)).collect();
    let weights = likelihood_weights(residual, levels);
    let mixture = |k: usize, c: &[c64]| {
        let columns: Vec<Vec<f64>> = nodes.iter().map(|node| node.at(spectra.hz[k])).collect();
        let mut a = plane.at(spectra.hz[k]);
        columns.iter().zip(c).for_each(|(column, &c)| split::add(&mut a, c, column));
        (a, columns)
    };

    let mut c = vec![c64::ZERO; nodes.len()];
    let normal = hermitian_eigen(normal_matrix(residual, &nodes, &weights, levels).as_ref());
    let total: f64 =
        weights.iter().zip(&residual.bins).map(|(weight, bin)| weight * bin.energy).sum();
    let mut before = 0.0;
    for _ in 0..MAX_ITERATIONS {
        let Some(normal) = &normal else { break };
        let terms = spectra.per_bin(|k| {
            let (mut b, columns) = (weights[k] > 0.0).then(|| mixture(k, &c))?;
            split::project_out(&mut b, &residual.bins[k].basis);
            let (gain, mut slope) = (split::energy(&b), spectra.apply(k, &b));
            let beam = ratio(split::inner(&b, &slope).re, gain);
            split::project_out(&mut slope, &residual.bins[k].basis);
            split::add(&mut slope, (-beam).into(), &b);
            let gradient =
                |column: &Vec<f64>| split::inner(column, &slope) * ratio(weights[k], gain);
            Some((weights[k] * beam, columns.iter().map(gradient).collect::<Vec<_>>()))
        });
        let ridge = REDUNDANCY / PRIOR + 1e-9 * normal.values[0];
        let (mut value, mut slope) = (0.0, c.iter().map(|c| -ridge * c).collect::<Vec<_>>());
        for (term, gradients) in terms.into_iter().flatten() {
            value += term;
            slope.iter_mut().zip(gradients).for_each(|(slope, gradient)| *slope += gradient);
        }
        if value - before <= TOLERANCE * (total - value).abs() {
            break;
        }
        before = value;
        for (mode, &curvature) in normal.vectors.col_iter().zip(&normal.values) {
            let along: c64 = mode.iter().zip(&slope).map(|(v, slope)| v.conj() * slope).sum();
            let step = along / (curvature.max(0.0) + ridge);
            c.iter_mut().zip(mode.iter()).for_each(|(c, v)| *c += step * v);
        }
    }
    let middle = middle_of(&plane, &nodes);
    spectra.per_bin(|k| {
        let (bent, a) = (mixture(k, &c).0, plane.at(spectra.hz[k]));
        let overlap = split::inner(&bent, &middle.at(spectra.hz[k]));
        let size = (split::energy(&bent) * plane.array_gain).sqrt();
        let mut weights = residual.zeros();
        match overlap / (overlap.norm() * size) {
            factor if factor.is_finite() => split::add(&mut weights, factor, &bent),
            _ => split::add(&mut weights, plane.array_gain.recip().into(), &a),
        }
        weights
    })
}

/// The matrix of the least squares for `c`, with the signal's energy as the refined fit has it.
fn normal_matrix(
    residual: &Residual,
    nodes: &[SteeringVectors],
    weights: &[f64],
    levels: &[Level],
) -> Mat<c64> {
    let (sensors, mut b) = (residual.spectra.plan.sensors(), residual.zeros());
    let (mut normal, mut columns) =
        (Mat::zeros(nodes.len(), nodes.len()), Mat::zeros(sensors, nodes.len()));
    for (k, level) in levels.iter().enumerate().filter(|&(k, _)| weights[k] > 0.0) {
        let scale = ratio(weights[k] * level.beam, level.gain).sqrt();
        for (q, node) in nodes.iter().enumerate() {
            residual.steer(k, node, &mut b);
            (0..sensors).for_each(|m| columns[(m, q)] = scale * split::get(&b, m));
        }
        let (left, right) = ((columns.transpose(), Conj::Yes), (columns.as_ref(), Conj::No));
        complex_product(normal.as_mut(), Accum::Add, left, right);
    }
    normal
}
