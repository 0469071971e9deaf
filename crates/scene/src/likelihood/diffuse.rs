//! Diffuse noise on an array with errors.
//!
//! It passes through each sensor's response as the sources do, so its covariance is `D = d G Γ Gᴴ`.
//! At low frequencies `Γ` leaves most directions empty, and a decibel of error leaks more into them
//! than the white noise there. A crowd of sources would be fitted to that.
//!
//! `G = diag exp(gain + j phase + j v lead)` at the relative frequency `v` is found by Fisher scoring.
//! For a change `δ` of `ln G`:
//!
//! ```text
//! gain in likelihood = 2 Re Σ_m δ_m [D (C⁻¹ R - I) C⁻¹]_mm
//! information        = 2 Re Σ_mn δ_m δ_n (D C⁻¹)_mn (D C⁻¹)_nm + δ_m δ_n* (D C⁻¹ D)_mn (C⁻¹)_nm
//! ```

use faer::{Mat, c64};
use slepbeam_kernels::hermitian_eigen;
use slepbeam_search::policy::FALSE_ALARM;

use super::bin::Bin;
use super::bins::{Bins, Covariance};
use super::{Evaluation, Likelihood, Signals, USUAL_VARIANCE};
use crate::linear::{Cholesky, adjoint_times, along, times, times_adjoint};
use crate::response::Response;

/// The unknowns of a sensor: its gain, its phase and its lead.
const KINDS: usize = 3;

/// The most steps. The first few are short, while the white noise's level still holds the leak.
const MOST_STEPS: usize = 12;

/// The first step promises about this many times less than all of them gain.
const SHORTFALL: f64 = 2.0;

/// A step that adds under this share to the gain so far is the last. The errors are then known to a tenth
/// of their size, so what they leak is 20 dB down.
const LEAST_GAIN_SHARE: f64 = 0.01;

/// A step of the unknowns, kind after kind, and the gain in log-likelihood that it promises.
struct Step {
    change: Vec<f64>,
    gain: f64,
}

impl Bins {
    /// As [`Likelihood::with_noise_errors`].
    pub(super) fn with_diffuse_errors(
        &self,
        responses: &[Response],
        at: &Evaluation,
        signals: Signals,
        rival: f64,
    ) -> Option<Self> {
        // Each unknown pays 1, as in Akaike's criterion, when it is first fitted.
        let unknowns = KINDS * self.sensors() - self.noise_errors().len();
        let price = unknowns as f64 - FALSE_ALARM.ln();
        let first = self.step(at).filter(|step| SHORTFALL * step.gain - price > rival)?;
        let mut bins = self.moved(&first.change)?;
        let mut latest = bins.evaluate(responses, &at.levels, signals)?;
        let gained = |latest: &Evaluation| at.weight * (at.cost - latest.cost);
        for _ in 1..MOST_STEPS {
            latest = bins.evaluate(responses, &latest.levels, signals)?;
            let Some(step) = bins.step(&latest).filter(|step| step.gain > 1.0) else { break };
            let moved = bins.moved(&step.change)?;
            let next = moved.evaluate(responses, &latest.levels, signals)?;
            // Where the model is loose, a step may promise a gain and bring a loss.
            let gain = gained(&next) - gained(&latest);
            if gain > 0.0 {
                (bins, latest) = (moved, next);
            }
            if gain < LEAST_GAIN_SHARE * gained(&latest).abs() {
                break;
            }
        }
        (gained(&latest) - price > rival).then_some(bins)
    }

    /// The change of `ln G` that a unit of each kind makes in a bin.
    fn slopes(&self, bin: usize) -> [c64; KINDS] {
        let rms_hz = (along(self.hz(), self.hz()) / self.hz().len() as f64).sqrt();
        [c64::ONE, c64::I, c64::I * (self.hz()[bin] / rms_hz)]
    }

    fn step(&self, at: &Evaluation) -> Option<Step> {
        let (sensors, size) = (self.sensors(), KINDS * self.sensors());
        let (mut gradient, mut information) = (vec![0.0; size], vec![0.0; size * size]);
        for (k, bin) in self.bins.iter().enumerate() {
            let (level, slopes) = (at.levels[k].diffuse, self.slopes(k));
            let Some(basis) = bin.basis.as_ref().filter(|_| level != 0.0) else { continue };
            slepbeam_watch::checkpoint();
            let (score, [across, crossed]) =
                derivatives(bin, basis, level, at.tones[k].covariance.as_ref()?);
            // A gain that all sensors share is the noise's level, and such a phase does nothing.
            let mean = score.iter().sum::<c64>() / sensors as f64;
            for (row, (kind, m)) in
                (0..KINDS).flat_map(|x| (0..sensors).map(move |m| (x, m))).enumerate()
            {
                let a = 2.0 * at.weight * slopes[kind];
                gradient[row] += (a * (score[m] - mean)).re;
                let lower = information[row * size..].chunks_mut(sensors).zip(&slopes[..=kind]);
                for (entries, b) in lower {
                    let (ab, a_by_b) = (a * b, a * b.conj());
                    let terms = across.col_as_slice(m).iter().zip(crossed.col_as_slice(m));
                    entries
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(x, (p, q))| *x += (ab * p + a_by_b * q).re);
                }
            }
        }
        (0..size).for_each(|i| information[i * size + i] += USUAL_VARIANCE.recip());
        let mut change = gradient.clone();
        Cholesky::new(size, information)?.solve(&mut change);
        Some(Step { gain: along(&gradient, &change) / 2.0, change })
    }

    /// The same bins, in the eigenvectors of the coherence after a change of `G`.
    fn moved(&self, change: &[f64]) -> Option<Self> {
        let sensors = self.sensors();
        let moved = |(k, bin): (usize, &Bin)| {
            let Some(basis) = &bin.basis else { return Some(bin.clone()) };
            let slopes = self.slopes(k);
            let response = |m: usize| {
                (0..KINDS).map(|kind| slopes[kind] * change[kind * sensors + m]).sum::<c64>().exp()
            };
            let responses: Vec<c64> = (0..sensors).map(response).collect();
            let root = Mat::from_fn(sensors, sensors, |m, j| {
                responses[m] * basis[(m, j)] * bin.eigenvalues[j].sqrt()
            });
            let eigen = hermitian_eigen(times_adjoint(&root, &root).as_ref())?;
            let turn = adjoint_times(basis, &eigen.vectors);
            Some(Bin {
                measured: adjoint_times(&turn, &times(&bin.measured, &turn)),
                eigenvalues: eigen.values.iter().map(|value| value.max(0.0)).collect(),
                basis: Some(eigen.vectors),
                ..*bin
            })
        };
        let bins = self.bins.iter().enumerate().map(moved).collect::<Option<_>>()?;
        let mut errors = change.to_vec();
        errors.iter_mut().zip(self.noise_errors()).for_each(|(sum, earlier)| *sum += earlier);
        Some(self.with_errors_in(bins, errors))
    }
}

/// The diagonal of the gradient's matrix in one bin, and the two matrices of the information, transposed. All are by sensor.
fn derivatives(
    bin: &Bin,
    basis: &Mat<c64>,
    level: f64,
    Covariance { noise, filter, mixing, .. }: &Covariance,
) -> (Vec<c64>, [Mat<c64>; 2]) {
    let sensors = noise.len();
    let diffuse = Vec::from_iter(bin.eigenvalues.iter().map(|value| level * value));
    let rows = |x: &Mat<c64>, factor: &dyn Fn(usize) -> f64| {
        let factors = Vec::from_iter((0..sensors).map(factor));
        Mat::from_fn(sensors, x.ncols(), |m, j| x[(m, j)] * factors[m])
    };
    // C⁻¹ = N⁻¹ - W Vᴴ, and each D multiplies a diagonal and a thin factor.
    let whitened = rows(mixing, &|m| noise[m].recip());
    let turned = |x: &Mat<c64>| [times(basis, x), times(basis, &rows(x, &|m| diffuse[m]))];
    let (lefts, rights) = (turned(filter), turned(&whitened));
    let [inverse, seen, both] = [(0, 0), (1, 0), (1, 1)].map(|(left, right): (usize, usize)| {
        let scale = |j: usize| diffuse[j].powi((left + right) as i32) / noise[j];
        let scales = Vec::from_iter((0..sensors).map(scale));
        let scaled = Mat::from_fn(sensors, sensors, |m, j| basis[(m, j)] * scales[j]);
        times_adjoint(&scaled, basis) - times_adjoint(&lefts[left], &rights[right])
    });
    let solve =
        |x: &Mat<c64>| rows(x, &|m| noise[m].recip()) - times(filter, &adjoint_times(&whitened, x));
    let between = solve(&solve(&bin.measured).adjoint().to_owned());
    let image = times(basis, &rows(&between, &|m| diffuse[m]));
    let score = |m: usize| {
        (0..sensors).map(|j| image[(m, j)] * basis[(m, j)].conj()).sum::<c64>() - seen[(m, m)]
    };
    let across = Mat::from_fn(sensors, sensors, |n, m| seen[(m, n)] * seen[(n, m)]);
    let crossed = Mat::from_fn(sensors, sensors, |n, m| both[(m, n)] * inverse[(n, m)]);
    ((0..sensors).map(score).collect(), [across, crossed])
}
