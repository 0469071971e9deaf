//! Point sources and a diffuse field, fitted to the bins of a sub-band.
//!
//! ```text
//! minimize  Σ_k ln ‖R_k - d_k D_k - Σ_i p_ik a_ik a_ikᴴ‖²      over the places, and p, d ≥ 0
//! ```
//!
//! The norm leaves the diagonal out. The logarithm lets each bin have a noise level of its own. The powers
//! are eliminated, and the places take Levenberg-Marquardt steps together.

use faer::{Mat, c64};
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_kernels::{Cholesky, along, ratio, times};
use slepbeam_search::Grid;

use crate::nnls;
use crate::normal::{Columns, STEP};
use crate::space::{Space, cell_width, phase_distance};
use crate::subband::{Subband, Visibilities};

/// A bin's residual counts as at least this share of its energy. A source 50 dB under the loudest then
/// still stands out, and rounding does not.
const LEAST_RESIDUAL: f64 = 1e-10;

/// A residual counts as at least this many values, so that on a small array a source that explains a tenth
/// of it stands out. Otherwise a second source would pass for the first one's noise.
const LEAST_VALUES: f64 = 200.0;

/// Sensors that are half a wave apart share no diffuse noise, and so cannot measure it. This ridge keeps its power at
/// 0 there. It is the variance of a poor fit's entries, over that of a power which lies between 0 and 1.
const DIFFUSE_RIDGE: f64 = 1e-3;

/// The longest step, in RMS radians across the array. It stays on a lobe.
const LONGEST_STEP: f64 = 1.0;

/// The damping of the first step.
const DAMPING: f64 = 1e-2;

/// The places of one space at the sub-band's highest frequency.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ground<'a> {
    pub(crate) space: &'a Space,
    pub(crate) grid: &'a Grid,
}

/// One point source of the model.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Node<'a> {
    pub(crate) ground: Ground<'a>,
    pub(crate) point: Point,
}

impl Node<'_> {
    pub(crate) fn wave(&self) -> Point {
        self.ground.space.wave(&self.point)
    }

    pub(crate) fn wavefront(&self) -> Wavefront {
        Wavefront::of(&*self.ground.space.model, &self.wave())
    }

    /// The same, some cells further along an axis.
    fn moved(mut self, axis: usize, cells: f64) -> Self {
        self.point[axis] += cells * cell_width(self.ground.grid, axis);
        self
    }
}

/// The best powers in one bin.
#[derive(Debug)]
pub(crate) struct Levels {
    pub(crate) gram: Mat<f64>,
    /// The inner product of each column with the residual.
    pub(crate) pulls: Vec<f64>,
    /// The diffuse field's, and then each node's.
    pub(crate) powers: Vec<f64>,
    /// Its energy.
    pub(crate) residual: f64,
    /// The mean square of a sensor's own noise.
    pub(crate) own_noise: f64,
    /// The variance of an entry of the residual.
    pub(crate) variance: f64,
    /// The part of that which more snapshots would not take away.
    misfit: f64,
}

impl Levels {
    fn new(subband: &Subband, bin: &Visibilities, columns: &Columns, nodes: usize) -> Self {
        let (mut gram, right) = columns.equations(bin);
        gram[(0, 0)] += DIFFUSE_RIDGE;
        let powers = nnls::solve(&gram, &right[..=nodes]);
        let pull =
            |(j, right): (usize, &f64)| right - along(&gram.col_as_slice(j)[..=nodes], &powers);
        let pulls = Vec::from_iter(right.iter().enumerate().map(pull));
        let explained = along(&powers, &right[..=nodes]) + along(&powers, &pulls[..=nodes]);
        let residual = (bin.energy - explained).max(0.0) + LEAST_RESIDUAL * bin.energy;

        let heard = |i: usize| powers[i] * columns.array_gain(i) / subband.sensors() as f64;
        let whole = bin.diagonal.iter().sum::<f64>() / subband.sensors() as f64;
        let own_noise = (whole - (1..=nodes).map(heard).sum::<f64>()).max(0.0);
        let variance = (subband.noise_share * residual / subband.values().max(LEAST_VALUES))
            .max(own_noise.powi(2) / bin.snapshots);
        // Of all the products that chance leaves, a source's with itself is in its power.
        let chance =
            (whole * whole - (1..=nodes).map(|i| heard(i).powi(2)).sum::<f64>()) / bin.snapshots;
        let misfit = (variance - chance.max(0.0)).max(0.0);
        Self { gram, pulls, powers, residual, own_noise, variance, misfit }
    }

    /// The columns whose power is not 0.
    pub(crate) fn active(&self) -> Vec<usize> {
        (0..self.powers.len()).filter(|&i| self.powers[i] > 0.0).collect()
    }
}

#[derive(Debug)]
pub(crate) struct Fit<'a> {
    pub(crate) subband: &'a Subband,
    pub(crate) nodes: Vec<Node<'a>>,
    pub(crate) fronts: Vec<Wavefront>,
    /// The node and the axis of each slope. Their columns follow those of the nodes.
    pub(crate) slopes: Vec<(usize, usize)>,
    pub(crate) columns: Columns,
    pub(crate) levels: Vec<Levels>,
}

impl<'a> Fit<'a> {
    /// The best powers at these places. The columns of some `probes` come last, and get none.
    pub(crate) fn new(subband: &'a Subband, nodes: Vec<Node<'a>>, probes: &[Wavefront]) -> Self {
        let axes = |(i, node): (usize, &Node<'a>)| {
            node.ground.space.sector.free_axes().map(move |axis| (i, axis))
        };
        let slopes = Vec::from_iter(nodes.iter().enumerate().flat_map(axes));
        let stepped = slopes.iter().map(|&(i, axis)| nodes[i].moved(axis, STEP));
        let mut fronts =
            Vec::from_iter(nodes.iter().copied().chain(stepped).map(|x| x.wavefront()));
        fronts.extend_from_slice(probes);
        let pairs = slopes.iter().zip(nodes.len() + 1..).map(|(&(i, _), column)| (column, i + 1));
        let columns = Columns::new(&fronts, subband, pairs.collect());
        let levels = subband
            .bins
            .iter()
            .map(|bin| Levels::new(subband, bin, &columns, nodes.len()))
            .collect();
        fronts.truncate(nodes.len());
        Self { subband, nodes, fronts, slopes, columns, levels }
    }

    pub(crate) fn bins(&self) -> impl Iterator<Item = (&'a Visibilities, &Levels)> {
        self.subband.bins.iter().zip(&self.levels)
    }

    /// Twice the log-likelihood ratio of this fit to another of the same bins.
    pub(crate) fn gain_over(&self, other: &Self) -> f64 {
        let values = self.subband.values().max(LEAST_VALUES) / self.subband.noise_share;
        let gain = |(own, other): (&Levels, &Levels)| {
            values * ((other.residual - own.residual) / (values * own.variance)).ln_1p()
        };
        self.levels.iter().zip(&other.levels).map(gain).sum()
    }

    /// The mean square of each node.
    pub(crate) fn powers(&self) -> Vec<f64> {
        let power = |i: usize| self.bins().map(|(bin, levels)| bin.unit * levels.powers[i]).sum();
        (1..=self.nodes.len()).map(power).collect()
    }

    /// The RMS radians between two nodes.
    pub(crate) fn distance(&self, i: usize, j: usize) -> f64 {
        phase_distance(&self.fronts[i], &self.fronts[j], self.subband.highest_hz)
    }

    /// Fisher's information on the slopes' parameters with the powers eliminated, by rows, and the gradient
    /// of the log-likelihood.
    fn information(&self) -> (Vec<f64>, Vec<f64>) {
        let (count, first) = (self.slopes.len(), self.nodes.len() + 1);
        let (mut information, mut gradient) = (vec![0.0; count * count], vec![0.0; count]);
        for levels in &self.levels {
            let (active, gram) = (levels.active(), &levels.gram);
            let Some(factor) = nnls::factor(gram, &active) else { continue };
            let rows = active.iter().flat_map(|&i| &gram.col_as_slice(i)[first..first + count]);
            let mut shared = Vec::from_iter(rows.copied());
            factor.forward(&mut shared);
            let shared = faer::MatRef::from_row_major_slice(&shared, active.len(), count);
            let taken = times(shared.transpose(), shared);
            let powers = Vec::from_iter(self.slopes.iter().map(|&(i, _)| levels.powers[i + 1]));
            for (s, row) in information.chunks_exact_mut(count.max(1)).enumerate() {
                let weight = powers[s] / levels.variance;
                let entries =
                    gram.col_as_slice(first + s)[first..].iter().zip(taken.col_as_slice(s));
                (row.iter_mut().zip(entries).zip(&powers)).for_each(
                    |((sum, (whole, taken)), power)| *sum += weight * power * (whole - taken),
                );
                gradient[s] += weight * levels.pulls[first + s];
            }
        }
        (information, gradient)
    }

    /// The factor of the information, damped. A parameter that presses on its sector's edge is held there.
    fn damped(
        &self,
        (information, gradient): &(Vec<f64>, Vec<f64>),
        damping: f64,
    ) -> Option<Cholesky> {
        let (count, mut rows) = (self.slopes.len(), information.clone());
        let own = |s: usize| information[s * count + s].abs();
        for (s, &(i, axis)) in self.slopes.iter().enumerate() {
            let node = &self.nodes[i];
            let (limits, value) = (node.ground.space.sector.limits(axis), node.point[axis]);
            let is_held =
                if gradient[s] > 0.0 { value >= limits.high() } else { value <= limits.low() };
            // A slope vanishes at a pole and in an array's plane, so the node's other slopes set a floor.
            let floor = (0..count).filter(|&t| self.slopes[t].0 == i).map(own).fold(1.0, f64::max);
            rows[s * count + s] +=
                if is_held { 1e9 * floor } else { damping * (own(s) + 1e-4 * floor) };
        }
        Cholesky::new(count, rows)
    }

    /// The nodes after a step, which is cut short for each that would leave its lobe.
    fn stepped(&self, step: &[f64]) -> Vec<Node<'a>> {
        let moved = |i: usize| {
            let by = |share: f64| {
                let own = self.slopes.iter().zip(step).filter(|(slope, _)| slope.0 == i);
                let node = own
                    .fold(self.nodes[i], |node, (slope, cells)| node.moved(slope.1, share * cells));
                Node { point: node.ground.space.sector.clamp(&node.point), ..node }
            };
            let stays = |node: &Node| {
                phase_distance(&node.wavefront(), &self.fronts[i], self.subband.highest_hz)
                    <= LONGEST_STEP
            };
            (0..16).map(|halvings| by(0.5_f64.powi(halvings))).find(stays).unwrap_or(self.nodes[i])
        };
        (0..self.nodes.len()).map(moved).collect()
    }

    /// Moves the nodes for up to so many steps, or until one gains under `enough`.
    pub(crate) fn refined(mut self, steps: usize, enough: f64) -> Self {
        let (mut damping, mut known) = (DAMPING, None);
        for _ in 0..steps {
            let equations = known.take().unwrap_or_else(|| self.information());
            let mut step = equations.1.clone();
            let factor = self.damped(&equations, damping);
            factor.iter().for_each(|factor| factor.solve(&mut step));
            if factor.is_some() && along(&step, &equations.1) < enough {
                break;
            }
            let trial = factor.map(|_| Self::new(self.subband, self.stepped(&step), &[]));
            match trial.map(|trial| (trial.gain_over(&self), trial)) {
                Some((gain, trial)) if gain >= enough => (self, damping) = (trial, damping / 4.0),
                Some((0.0.., trial)) => return trial,
                _ => (known, damping) = (Some(equations), 16.0 * damping),
            }
        }
        self
    }

    /// The standard error of each node's parameters.
    pub(crate) fn standard_errors(&self) -> Vec<Point> {
        let (information, gradient) = self.information();
        let level = (information, vec![0.0; gradient.len()]);
        let variances = self.damped(&level, 1e-6).map(|factor| factor.inverse_diagonal());
        let mut errors = Vec::from_iter(self.nodes.iter().map(|node| node.point.map(|_, _| 0.0)));
        for (s, &(i, axis)) in self.slopes.iter().enumerate() {
            let (grid, cells) = (
                self.nodes[i].ground.grid,
                variances.as_ref().map_or(f64::INFINITY, |x| x[s].sqrt()),
            );
            errors[i][axis] = cells.min(grid.counts()[axis] as f64) * cell_width(grid, axis);
        }
        errors
    }

    /// For each node, two of Wald's statistics that it has any power: against the noise of all bins, and against the
    /// misfit of a typical one. Errors of the array are the same in every bin, so more bins do not average them away.
    ///
    /// Few snapshots leave chance products of the other sources with each other and with the noise. They
    /// gather near those sources, so where their variance is over the residual's, it counts.
    pub(crate) fn significance(&self) -> Vec<[f64; 2]> {
        let (mut sums, floor) =
            (vec![[0.0; 3]; self.nodes.len()], (self.subband.sensors() as f64).recip());
        for (bin, levels) in self.bins() {
            let (active, Levels { gram, powers, .. }) = (levels.active(), levels);
            let Some(factor) = nnls::factor(gram, &active) else { continue };
            for (&i, inverse) in
                active.iter().zip(factor.inverse_diagonal()).filter(|(i, _)| **i > 0)
            {
                let leak = |&j: &usize| powers[j] * (gram[(j, i)] / gram[(i, i)] + floor).max(0.0);
                let leaks = || active.iter().filter(|&&j| j != i && j > 0).map(leak);
                let ambient = leaks().sum::<f64>() + levels.own_noise / self.columns.array_gain(i);
                let products =
                    (ambient * ambient - leaks().map(|x| x * x).sum::<f64>()) / bin.snapshots;
                let (explained, [whole, squares, misfits]) =
                    (ratio(powers[i].powi(2), inverse), &mut sums[i - 1]);
                *whole += explained / levels.variance.max(products * gram[(i, i)]);
                (*squares, *misfits) =
                    (*squares + explained * explained, *misfits + explained * levels.misfit);
            }
        }
        sums.into_iter()
            .map(|[whole, squares, misfits]| [whole, squares / misfits.max(f64::MIN_POSITIVE)])
            .collect()
    }

    /// What the fit leaves of a bin.
    pub(crate) fn residual(&self, index: usize) -> Mat<c64> {
        let bin = &self.subband.bins[index];
        &bin.matrix - self.columns.model(bin, &self.levels[index].powers)
    }
}
