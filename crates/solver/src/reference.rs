//! The paper's method as it is printed, on dense matrices.
//!
//! Read it beside Singh, DeLude, Davenport and Romberg, *Robust Broadband Beamforming using Bilinear
//! Programming*. For real work use a [`Plan`](crate::Plan), which is far quicker and more accurate.
//!
//! | section | step | here |
//! |---|---|---|
//! | II-A | `K = ⌈2ΩT⌉` Slepian functions, and `A(θ)` | [`Model`] |
//! | II-A | least squares at a known angle | [`KnownAngle`] |
//! | II-B | `W`, its truncated SVD, and the matrices `U_l` | [`Bilinear::new`] |
//! | III | alternating minimization, then `γ` from the grid | [`Bilinear::solve`] |
//!
//! Three things cannot work as printed:
//!
//! 1. Section II-A has `y_l = a_lᵀ α`, and II-B has `y_l = a_lᴴ α` for the same `a_l`, which would
//!    reverse the carrier's phase. We keep the first, so `y_l = αᵀ U_l c` and nothing is conjugated.
//! 2. `γ_q = c_qᵀ ĉ / ĉᵀ ĉ` minimizes `|c_q - γ ĉ|` only if the vectors are real. We use the
//!    minimizer, `ĉᴴ c_q / ĉᴴ ĉ`.
//! 3. `T` depends on the unknown angle. We take its largest value in the sector, so that one basis
//!    serves every angle.
//!
//! The paper leaves `P`, `Q` and the stopping rule open.
//!
//! ```
//! use slepbeam_sim::{Setting, nmse};
//! use slepbeam_solver::reference::{Bilinear, Model};
//!
//! // The paper's line array, with a source somewhere within 30 ± 3 degrees.
//! let setting = Setting::line(3.0)?;
//! let block = setting.trial(1, 0)?;
//! let y = block.noisy(30.0);
//!
//! let model = Model::new(setting.model(), setting.sector(), setting.sampling(), 32)?;
//! let estimate = Bilinear::new(&model, 33, 1e-6)?.solve(&y)?;
//! let known = model.known_angle(&block.point())?.solve(&y)?;
//! assert!(nmse(&known, estimate.coefficients()).sqrt() < 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::f64::consts::TAU;
use std::sync::Arc;

use faer::{Accum, Conj, Mat, MatRef, c64};
use slepbeam_forward::Error as ShapeError;
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront, delay_range_s};
use slepbeam_kernels::{HermitianSolver, complex_product, hermitian_eigen};
use slepbeam_signal::Sampling;
use slepbeam_slepian::Prolate;

use crate::Error;

/// The alternation stops when an iteration lowers the squared residual by less than this share.
const RESIDUAL_TOLERANCE: f64 = 1e-6;

/// It also stops after this many iterations.
const MAX_ITERATIONS: usize = 100;

/// Section II-A: `y = A(θ) α + noise`, for `N` snapshots of `M` sensors and any `θ` of a sector.
#[derive(Debug, Clone)]
pub struct Model {
    delays: Arc<dyn DelayModel>,
    sector: Sector,
    sampling: Sampling,
    snapshots: usize,
    basis: Prolate,
}

impl Model {
    /// Takes `K = ⌈2ΩT⌉` functions. `±Ω` holds the band, and `T` spans every time `t_n - τ_m(θ)`.
    ///
    /// # Errors
    /// If the sector does not fit the delay model, or the block is empty or too large.
    pub fn new(
        delays: Arc<dyn DelayModel>,
        sector: &Sector,
        sampling: Sampling,
        snapshots: usize,
    ) -> Result<Self, Error> {
        if !(1..=slepbeam_forward::MAX_TONES).contains(&snapshots) {
            return Err(ShapeError::Snapshots(snapshots).into());
        }
        let (earliest, latest) = delay_range_s(&*delays, sector).map_err(ShapeError::from)?;
        let (start, end) = (-latest, (snapshots - 1) as f64 / sampling.rate_hz() - earliest);
        let half_band = sampling.band_hz().1.max(-sampling.band_hz().0);
        let count = (2.0 * half_band * (end - start)).ceil() as usize;
        let basis = Prolate::new(start, end, half_band, count).map_err(ShapeError::from)?;
        ShapeError::check_size(delays.sensors() * snapshots, count)?;
        Ok(Self { delays, sector: sector.clone(), sampling, snapshots, basis })
    }

    /// The Slepian functions `ψ_k`.
    pub fn basis(&self) -> &Prolate {
        &self.basis
    }

    /// `A(θ)`, `MN × K`. Row `l = nM + m` holds `exp(-j2π f_c τ_m) ψ_k(t_n - τ_m)`, times the
    /// sensor's gain, which is 1 for a plane wave.
    ///
    /// # Errors
    /// If the point does not fit the delay model.
    pub fn matrix(&self, point: &Point) -> Result<Mat<c64>, Error> {
        ShapeError::check_length("parameters", self.delays.parameters(), point.len())?;
        if !point.iter().all(|x| x.is_finite()) {
            return Err(Error::Point(*point));
        }
        let (wavefront, sensors) = (Wavefront::of(&*self.delays, point), self.delays.sensors());
        let mut matrix = Mat::zeros(self.rows(), self.basis.count());
        for l in 0..self.rows() {
            let (n, m) = (l / sensors, l % sensors);
            let (delay, gain) = (wavefront.delays_s()[m], wavefront.gains()[m]);
            let carrier = c64::from_polar(gain, -TAU * self.sampling.carrier_hz() * delay);
            for (k, psi) in self.basis.values(self.time_s(n) - delay).into_iter().enumerate() {
                matrix[(l, k)] = carrier * psi;
            }
        }
        Ok(matrix)
    }

    /// The signal `s(t_n) = Σ_k α_k ψ_k(t_n)` at each snapshot.
    pub fn signal(&self, alpha: &[c64]) -> Vec<c64> {
        let at = |n| self.basis.values(self.time_s(n)).iter().zip(alpha).map(|(p, a)| p * a).sum();
        (0..self.snapshots).map(at).collect()
    }

    /// The paper's benchmark: least squares at one angle, true or guessed.
    ///
    /// # Errors
    /// As [`Self::matrix`].
    pub fn known_angle(&self, point: &Point) -> Result<KnownAngle, Error> {
        let matrix = self.matrix(point)?;
        Ok(KnownAngle { normal: adjoint_times(matrix.as_ref(), matrix.as_ref()), matrix })
    }

    fn rows(&self) -> usize {
        self.delays.sensors() * self.snapshots
    }

    fn time_s(&self, snapshot: usize) -> f64 {
        snapshot as f64 / self.sampling.rate_hz()
    }
}

/// Section II-A: `α̂ = (AᴴA)⁻¹ Aᴴ y` at one angle. [`Model::known_angle`] makes it.
#[derive(Debug, Clone)]
pub struct KnownAngle {
    matrix: Mat<c64>,
    normal: Mat<c64>,
}

impl KnownAngle {
    /// The coefficients `α̂` of a block, given snapshot after snapshot.
    ///
    /// # Errors
    /// If the block has the wrong length or is not finite, or `AᴴA` is singular.
    pub fn solve(&self, y: &[c64]) -> Result<Vec<c64>, Error> {
        solve(self.normal.as_ref(), correlate(self.matrix.as_ref(), y)?)
    }
}

/// Sections II-B and III: the model `y_l = αᵀ U_l c + noise`, and its solver.
#[derive(Debug, Clone)]
pub struct Bilinear {
    /// `MN × PK`. Row `l` is `U_l`, one column after another, so that `y = B (c ⊗ α)`.
    stacked: Mat<c64>,
    /// `BᴴB`, from which both steps take their normal equations.
    gram: Mat<c64>,
    /// Each `θ_q` with its `c_q`.
    grid: Vec<(Point, Vec<c64>)>,
    /// `c⁰`, which belongs to the sector's midpoint.
    start: Vec<c64>,
}

impl Bilinear {
    /// Section II-B. It samples `angles` evenly along each free axis of the sector, for `Q` in all,
    /// and keeps the least `P` that leaves out at most `tolerance` of `Σ σ_p²`.
    ///
    /// # Errors
    /// If `W` would pass 1 GiB, or the tolerance is not from 1e-13 to 0.1.
    pub fn new(model: &Model, angles: usize, tolerance: f64) -> Result<Self, Error> {
        if !(1e-13..=0.1).contains(&tolerance) {
            return Err(slepbeam_subspace::Error::Tolerance(tolerance).into());
        }
        let (rows, count, angles) = (model.rows(), model.basis.count(), angles.max(1));
        let columns = angles.saturating_pow(model.sector.free_axes().count() as u32);
        ShapeError::check_size((rows * count).max(columns), columns)?;

        // W, MNK × Q: column q holds every entry of A(θ_q).
        let points: Vec<Point> = model.sector.lattice(angles).collect();
        let mut w = Mat::zeros(rows * count, points.len());
        for (q, point) in points.iter().enumerate() {
            w.col_as_slice_mut(q).copy_from_slice(&flatten(&model.matrix(point)?));
        }

        // v_p and σ_p² from the small matrix WᴴW, and then u_p = W v_p / σ_p.
        let eigen = hermitian_eigen(adjoint_times(w.as_ref(), w.as_ref()).as_ref());
        let eigen = eigen.filter(|eigen| eigen.values[0] > 0.0).ok_or(Error::Singular)?;
        let (v, sigma) = (&eigen.vectors, |p: usize| eigen.values[p].sqrt());
        let tail = |rank: usize| eigen.values[rank..].iter().sum::<f64>();
        let rank = (1..v.ncols()).find(|&p| tail(p) <= tolerance * tail(0)).unwrap_or(v.ncols());
        ShapeError::check_size(rank * count, rank * count)?;
        let scaled = Mat::from_fn(v.nrows(), rank, |q, p| v[(q, p)] / sigma(p));
        let u = product((w.as_ref(), Conj::No), scaled.as_ref());

        // U_l[k, p] is entry (l, k) of u_p. Since W ≈ Σ σ_p u_p v_pᴴ, c_q[p] is σ_p conj(v_p[q]).
        let stacked = Mat::from_fn(rows, rank * count, |l, i| u[(i % count * rows + l, i / count)]);
        let mix = |q: usize| (0..rank).map(|p| sigma(p) * v[(q, p)].conj()).collect();
        Ok(Self {
            gram: adjoint_times(stacked.as_ref(), stacked.as_ref()),
            grid: points.iter().enumerate().map(|(q, point)| (*point, mix(q))).collect(),
            start: correlate(u.as_ref(), &flatten(&model.matrix(&model.sector.midpoint())?))?,
            stacked,
        })
    }

    /// The number of singular vectors that were kept, `P`.
    pub fn rank(&self) -> usize {
        self.start.len()
    }

    /// Section III, on one block, given snapshot after snapshot. It stops when an iteration lowers
    /// the squared residual by under a millionth, or after 100.
    ///
    /// # Errors
    /// If the block has the wrong length or is not finite, or a step has no unique solution.
    pub fn solve(&self, y: &[c64]) -> Result<Estimate, Error> {
        let seen = correlate(self.stacked.as_ref(), y)?;
        let (energy, count) = (inner(y, y).re, seen.len() / self.rank());

        // The paper's A_α is B (c ⊗ I), and its A_c is B (I ⊗ α).
        let solve_alpha = |c: &[c64]| self.least_squares(&seen, c, |p, k| p * count + k);
        let solve_c = |alpha: &[c64]| self.least_squares(&seen, alpha, |k, p| p * count + k);
        let (mut c, (mut alpha, mut explained)) = (self.start.clone(), solve_alpha(&self.start)?);
        let mut costs = vec![energy - explained];
        for _ in 0..MAX_ITERATIONS {
            let before = explained;
            (c, _) = solve_c(&alpha)?;
            (alpha, explained) = solve_alpha(&c)?;
            costs.push(energy - explained);
            if explained - before <= RESIDUAL_TOLERANCE * (energy - before).abs() {
                break;
            }
        }

        // q* = argmin |c_q - γ_q ĉ|², and α̂ / γ_q* is the estimate.
        let offsets = self.grid.iter().map(|(point, c_q)| {
            let gamma = inner(&c, c_q) / inner(&c, &c);
            let distance: f64 = c_q.iter().zip(&c).map(|(a, b)| (a - gamma * b).norm_sqr()).sum();
            (distance, *point, gamma)
        });
        let (_, point, gamma) =
            offsets.min_by(|a, b| a.0.total_cmp(&b.0)).ok_or(Error::Singular)?;
        let coefficients = alpha.iter().map(|alpha| alpha / gamma).collect();
        Ok(Estimate { coefficients, point, gamma, costs })
    }

    /// The exact least squares for one of `c` and `α` with the other `fixed`, and the energy that it
    /// explains. `seen` is `Bᴴ y`. Entry `i` of the fixed vector times entry `a` of the unknown one
    /// multiplies column `column(i, a)` of `B`.
    fn least_squares(
        &self,
        seen: &[c64],
        fixed: &[c64],
        column: impl Fn(usize, usize) -> usize,
    ) -> Result<(Vec<c64>, f64), Error> {
        let unknowns = seen.len() / fixed.len();
        let contract = |vector: &[c64], a: usize| -> c64 {
            fixed.iter().enumerate().map(|(i, x)| x.conj() * vector[column(i, a)]).sum()
        };
        let mut normal = Mat::zeros(unknowns, unknowns);
        for b in 0..unknowns {
            let mut image = vec![c64::ZERO; seen.len()];
            for (i, x) in fixed.iter().enumerate() {
                let entries = self.gram.col_as_slice(column(i, b));
                image.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += x * entry);
            }
            (0..unknowns).for_each(|a| normal[(a, b)] = contract(&image, a));
        }
        let right: Vec<c64> = (0..unknowns).map(|a| contract(seen, a)).collect();
        let solution = solve(normal.as_ref(), right.clone())?;
        let explained = inner(&right, &solution).re;
        Ok((solution, explained))
    }
}

/// What [`Bilinear::solve`] found.
#[derive(Debug, Clone)]
pub struct Estimate {
    coefficients: Vec<c64>,
    point: Point,
    gamma: c64,
    costs: Vec<f64>,
}

impl Estimate {
    /// The Slepian coefficients `α̂ / γ`. [`Model::signal`] turns them into samples.
    pub fn coefficients(&self) -> &[c64] {
        &self.coefficients
    }

    /// The angle `θ_q*` of the grid whose `c_q` is nearest to a multiple of `ĉ`.
    pub fn point(&self) -> Point {
        self.point
    }

    /// That multiple, `γ_q*`.
    pub fn gamma(&self) -> c64 {
        self.gamma
    }

    /// The squared residual at the sector's midpoint, and then after each iteration.
    pub fn costs(&self) -> &[f64] {
        &self.costs
    }
}

/// A matrix's entries, one column after another.
fn flatten(matrix: &Mat<c64>) -> Vec<c64> {
    (0..matrix.ncols()).flat_map(|k| matrix.col_as_slice(k)).copied().collect()
}

/// `aᴴ b`.
fn inner(a: &[c64], b: &[c64]) -> c64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

fn product(a: (MatRef<'_, c64>, Conj), b: MatRef<'_, c64>) -> Mat<c64> {
    let mut out = Mat::zeros(a.0.nrows(), b.ncols());
    complex_product(out.as_mut(), Accum::Replace, a, (b, Conj::No));
    out
}

/// `Aᴴ B`.
fn adjoint_times(a: MatRef<'_, c64>, b: MatRef<'_, c64>) -> Mat<c64> {
    product((a.transpose(), Conj::Yes), b)
}

/// `Aᴴ y`.
fn correlate(a: MatRef<'_, c64>, y: &[c64]) -> Result<Vec<c64>, Error> {
    ShapeError::check_length("samples", a.nrows(), y.len())?;
    Ok(flatten(&adjoint_times(a, MatRef::from_column_major_slice(y, y.len(), 1))))
}

/// Solves normal equations by Cholesky's method.
fn solve(normal: MatRef<'_, c64>, mut right: Vec<c64>) -> Result<Vec<c64>, Error> {
    let mut solver = HermitianSolver::new(right.len());
    solver.matrix(right.len()).copy_from(normal);
    let is_solved = solver.solve(&mut right) && right.iter().all(|x| x.is_finite());
    if is_solved { Ok(right) } else { Err(Error::Singular) }
}
