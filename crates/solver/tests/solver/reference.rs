//! The reference against the paper's matrices, and the fast alternation against dense alternation.

use std::sync::Arc;

use faer::linalg::solvers::SolveLstsq;
use faer::{Col, Mat};
use proptest::prelude::*;
use slepbeam_geometry::{Array, Region, Sector, Wave};
use slepbeam_signal::{Complex64, Sampling};
use slepbeam_sim::{Block, BlockScene, Setting, energy, nmse, snr_db};
use slepbeam_solver::reference::{Bilinear, Model};
use slepbeam_solver::{Error, Method, Plan, Prior, Start};

use crate::common::{LIGHT, seeded};

const SNAPSHOTS: usize = 12;

/// The paper's band on a line short enough for dense matrices.
struct Small {
    wave: Arc<Wave>,
    sector: Sector,
    sampling: Sampling,
}

impl Small {
    fn new(sensors: usize, half_width_deg: f64) -> Self {
        let region = Region::new((30.0 - half_width_deg, 30.0 + half_width_deg), LIGHT);
        Self {
            wave: Arc::new(Wave::new(&Array::line(sensors, 0.006).unwrap())),
            sector: region.sector().unwrap(),
            sampling: Sampling::complex(10e9, 20e9).unwrap(),
        }
    }

    fn block(&self, index: u64) -> Block {
        let scene = BlockScene::new(self.wave.clone(), self.sampling, SNAPSHOTS).unwrap();
        scene.trial(&self.sector, 9, index).unwrap()
    }

    fn model(&self) -> Model {
        Model::new(self.wave.clone(), &self.sector, self.sampling, SNAPSHOTS).unwrap()
    }
}

/// The `x` that minimizes `|y - A x|² + Σ penalty_i |x_i|²`, by QR, and that minimum.
fn least_squares(a: &Mat<Complex64>, y: &[Complex64], penalties: &[f64]) -> (Col<Complex64>, f64) {
    let rows = a.nrows();
    let tall = Mat::from_fn(rows + a.ncols(), a.ncols(), |l, i| match l.checked_sub(rows) {
        None => a[(l, i)],
        Some(row) => (f64::from(row == i) * penalties[i].sqrt()).into(),
    });
    let right = Col::from_fn(tall.nrows(), |l| y.get(l).copied().unwrap_or_default());
    let x = tall.qr().solve_lstsq(&right);
    let cost = (right - &tall * &x).squared_norm_l2();
    (x, cost)
}

/// Alternation on the matrices `A_α` and `A_c`, each formed in full from the `U_l`. It returns the
/// last `c` and `α`, and the cost after each solve for `α`. The penalty on `α` scales with `|c|²`.
fn alternate(
    u: &[Mat<Complex64>],
    y: &[Complex64],
    start: &[Complex64],
    penalties: &[f64],
    iterations: usize,
) -> (Col<Complex64>, Col<Complex64>, Vec<f64>) {
    let (count, rank) = u[0].shape();
    let (mut c, mut costs) = (Col::from_fn(rank, |p| start[p]), Vec::new());
    loop {
        let a = Mat::from_fn(u.len(), count, |l, k| u[l].row(k) * &c);
        let (alpha, cost) = least_squares(&a, y, penalties);
        costs.push(cost);
        if costs.len() > iterations {
            return (c, alpha, costs);
        }
        let penalty: f64 = alpha.iter().zip(penalties).map(|(a, w)| a.norm_sqr() * w).sum();
        let a = Mat::from_fn(u.len(), rank, |l, p| alpha.transpose() * u[l].col(p));
        c = least_squares(&a, y, &vec![penalty / energy(start); rank]).0;
        c *= faer::Scale(Complex64::from((energy(start) / c.squared_norm_l2()).sqrt()));
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    /// Both run on the same `U_l`, so they can differ only through the fast solver's inexact steps.
    #[test]
    fn the_fast_alternation_is_the_dense_one(
        index in 0..1000_u64, sensors in 10..20_usize, half_width in 2.0..5.0, snr in 10.0..35.0,
        has_prior: bool,
    ) {
        let small = Small::new(sensors, half_width);
        let (prior, start) =
            if has_prior { (Prior::Flat, Start::Best) } else { (Prior::None, Start::Midpoint) };
        let plan = Plan::builder(small.wave.clone(), &small.sector, small.sampling, SNAPSHOTS)
            .method(Method::Bilinear).prior(prior).start(start).mend_channels(false).build().unwrap();
        let (y, mut scratch) = (small.block(index).noisy::<Complex64>(snr), plan.scratch());
        let fast = plan.solve(&y, &mut scratch).unwrap();
        let (run, fit, embedding) = (fast.alternation().unwrap(), fast.fit(), plan.embedding().unwrap());

        // With no prior, the solver keeps only a ridge against rounding.
        let ridge = if has_prior { fit.noise_power / fit.signal_power } else { 1e-12 * sensors as f64 };
        let shares = plan.forward().basis().concentrations();
        let penalties: Vec<_> = shares.iter().map(|s| ridge * shares.iter().sum::<f64>() / s).collect();
        let u: Vec<_> = (0..y.len()).map(|l| embedding.row_matrix(l).unwrap()).collect();
        let first = embedding.curve(&small.sector.midpoint()).unwrap();
        let (c, alpha, costs) = alternate(&u, &y, &first, &penalties, 30);

        // From the same start the first step is the same. At the end, the fast solver may leave
        // under one unit of log-likelihood, which is one sample's noise, still to gain.
        prop_assert!(has_prior || (run.costs()[0] / costs[0] - 1.0).abs() < 1e-3);
        prop_assert!((run.costs()[run.iterations()] - costs[30]).abs() < fit.noise_power);

        // The two signals differ by far less than the noise that is left in them.
        let curve = embedding.curve(&fit.point).unwrap();
        let gamma: Complex64 = c.iter().zip(&curve).map(|(c, on)| c.conj() * on).sum();
        let turn = Complex64::from_polar(1.0 + ridge / sensors as f64, -gamma.arg());
        let at = |n: usize| -> Complex64 {
            let basis = plan.forward().basis_at(n as f64 / 10e9);
            basis.iter().zip(alpha.iter()).map(|(psi, a)| psi * a * turn).sum()
        };
        let agreement = snr_db(&(0..SNAPSHOTS).map(at).collect::<Vec<_>>(), fast.signal());
        prop_assert!(agreement > snr + 10.0 * (sensors as f64).log10() + 12.0);
    }

    /// The SVD here is faer's own, of `W` itself.
    #[test]
    fn the_reference_takes_the_papers_steps(index in 0..1000_u64, sensors in 6..12_usize, snr in 0.0..30.0) {
        let small = Small::new(sensors, 6.0);
        let (model, y) = (small.model(), small.block(index).noisy::<Complex64>(snr));
        let bilinear = Bilinear::new(&model, 9, 1e-6).unwrap();
        let estimate = bilinear.solve(&y).unwrap();

        let (count, rank) = (model.basis().count(), bilinear.rank());
        let points: Vec<_> = small.sector.lattice(9).collect();
        let a: Vec<_> = points.iter().map(|point| model.matrix(point).unwrap()).collect();
        let w = Mat::from_fn(y.len() * count, 9, |row, q| a[q][(row / count, row % count)]);
        let left = w.thin_svd().unwrap().U().subcols(0, rank).to_owned();
        let u: Vec<_> = (0..y.len()).map(|l| left.subrows(l * count, count).to_owned()).collect();
        let grid = left.adjoint() * &w;
        let (c, alpha, costs) =
            alternate(&u, &y, grid.col_as_slice(4), &vec![0.0; count], estimate.costs().len() - 1);
        prop_assert!(snr_db(&costs, estimate.costs()) > 140.0);

        let gamma = |q: usize| c.adjoint() * grid.col(q) / c.squared_norm_l2();
        let distance = |q: usize| (grid.col(q) - &c * faer::Scale(gamma(q))).norm_l2();
        let nearest = (0..9).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap();
        let expected: Vec<_> = alpha.iter().map(|alpha| alpha / gamma(nearest)).collect();
        prop_assert_eq!(estimate.point(), points[nearest]);
        prop_assert!(snr_db(&expected, estimate.coefficients()) > 120.0);
    }
}

#[test]
fn the_reference_recovers_the_signal_on_the_papers_line() {
    let setting = Setting::line(3.0).unwrap();
    let model = Model::new(setting.model(), setting.sector(), setting.sampling(), 32).unwrap();
    // The block lasts 31 samples, and a wave from 33 degrees takes 6.9 more to cross.
    assert_eq!(model.basis().count(), 38);
    let bilinear = Bilinear::new(&model, 33, 1e-6).unwrap();
    for block in (0..3).map(|index| setting.trial(2, index).unwrap()) {
        let y = block.noisy(30.0);
        let known = model.known_angle(&block.point()).unwrap().solve(&y).unwrap();
        let estimate = bilinear.solve(&y).unwrap();
        assert!(nmse(&known, estimate.coefficients()).sqrt() < 0.02);
        assert!((estimate.point()[0] - block.point()[0]).abs() < 6.0 / 32.0);
        assert!(snr_db(&block.truth(), &model.signal(estimate.coefficients())) > 18.0);
    }
}

#[test]
fn the_reference_refuses_what_it_cannot_solve() {
    let small = Small::new(6, 6.0);
    let (model, y) = (small.model(), small.block(0).noisy::<Complex64>(10.0));
    assert!(Model::new(small.wave.clone(), &small.sector, small.sampling, 0).is_err());
    assert!(Bilinear::new(&model, usize::MAX, 1e-6).is_err());
    assert!(Bilinear::new(&model, 9, f64::NAN).is_err());
    assert!(model.known_angle(&Default::default()).is_err());
    let bilinear = Bilinear::new(&model, 9, 1e-6).unwrap();
    assert!(bilinear.solve(&y[1..]).is_err());
    for value in [0.0, f64::NAN] {
        assert_eq!(bilinear.solve(&vec![value.into(); y.len()]).err(), Some(Error::Singular));
    }
}
