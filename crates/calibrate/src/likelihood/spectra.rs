//! The likelihood of cross-spectral matrices.
//!
//! ```text
//! C = N + B P Bᴴ        N = σ² I + d Γ        Γ_mn = sinc(2 f |p_m - p_n| / c)
//! W = N⁻¹ B Σ           Σ = (Bᴴ N⁻¹ B + P⁻¹)⁻¹        S = Wᴴ R W
//! ```
//!
//! `B` holds the steering vectors, `P` the sources' powers and `R` the measured matrix. `Wᴴ` is the
//! Wiener filter of the signals and `S` their covariance. All is worked in the eigenvectors of the
//! diffuse coherence `Γ`, where `N` is diagonal, so a bin costs `M²` for each source and not `M³`.
//!
//! A source that is not aligned with the segments is windowed a little differently at each sensor.
//! To first order that adds an unrelated signal along `a_m (τ_m - τ̄)`, so `B` has a second column
//! for each source, with the same power.

use std::f64::consts::PI;

use faer::{Mat, c64};
use slepbeam_kernels::hermitian_eigen;

use super::{Evaluation, FAINTEST, Levels, Likelihood, QUIETEST, Tone, scored_powers};
use crate::linear::{adjoint_times, inner, invert, ratio, times, times_adjoint};
use crate::response::Response;
use crate::sensors::Sensors;

/// On a larger array, the eigenvectors of `Γ` cost more than the fit, and the noise is taken as white.
const MOST_SENSORS_IN_DIFFUSE_NOISE: usize = 128;

/// White noise is at least this share of diffuse noise, whose model is no better than that.
const LEAST_WHITE: f64 = 1e-3;

/// `∫ w'² / ∫ w²` of Hann's window of unit length.
const WINDOW_SLOPE: f64 = 4.0 * PI * PI / 3.0;

/// The directions of each bin's residual that are scanned, and the power iterations that find each.
const RESIDUAL_RANK: usize = 3;
const POWER_ITERATIONS: usize = 6;

/// The cross-spectral matrices of some frequency bins of a recording.
#[derive(Debug, Clone)]
pub struct Spectra {
    hz: Vec<f64>,
    matrices: Vec<Mat<c64>>,
    snapshots: f64,
    segment_s: f64,
    alignment_s: Vec<f64>,
}

impl Spectra {
    /// No bins yet. Each will be a sum over segments that are worth this many independent snapshots.
    pub fn new(snapshots: f64) -> Self {
        let (hz, matrices, alignment_s) = Default::default();
        Self { hz, matrices, snapshots, segment_s: f64::INFINITY, alignment_s }
    }

    /// Says that the segments were Hann windows of this length, each channel's later by its delay
    /// here. What the windows then spill of a strong source is not taken for another.
    #[must_use]
    pub fn with_windows(self, length_s: f64, delays_s: &[f64]) -> Self {
        Self { segment_s: length_s, alignment_s: delays_s.to_vec(), ..self }
    }

    /// Adds the bin at a frequency, carrier included. `entry(m, n)` is `Σ x_m conj(x_n)`, in any unit.
    pub fn push(&mut self, hz: f64, channels: usize, entry: impl FnMut(usize, usize) -> c64) {
        self.hz.push(hz);
        self.matrices.push(Mat::from_fn(channels, channels, entry));
    }
}

/// One bin, in the eigenvectors of `Γ` and scaled to unit power.
#[derive(Debug)]
struct Bin {
    measured: Mat<c64>,
    /// The eigenvectors; `None` where the noise is taken as white.
    basis: Option<Mat<c64>>,
    eigenvalues: Vec<f64>,
}

/// The bins of the sensors in use.
#[derive(Debug)]
pub(crate) struct Bins {
    hz: Vec<f64>,
    bins: Vec<Bin>,
    snapshots: f64,
    segment_s: f64,
    alignment_s: Vec<f64>,
}

/// The matrices of one bin. `B` is scaled by the roots of the powers, and the others to match.
struct Solved {
    /// `a`, by sensor.
    steering: Mat<c64>,
    /// The diagonal of `N`.
    noise: Vec<f64>,
    mixing: Mat<c64>,
    /// `Σ`.
    posterior: Mat<c64>,
    log_determinant: f64,
    /// `W`.
    filter: Mat<c64>,
    /// `R W`.
    image: Mat<c64>,
}

impl Bin {
    fn to_basis(&self, vectors: Mat<c64>) -> Mat<c64> {
        self.basis.as_ref().map(|basis| adjoint_times(basis, &vectors)).unwrap_or(vectors)
    }

    fn to_sensors(&self, vectors: Mat<c64>) -> Mat<c64> {
        self.basis.as_ref().map(|basis| times(basis, &vectors)).unwrap_or(vectors)
    }

    fn noise(&self, levels: &Levels) -> Vec<f64> {
        self.eigenvalues.iter().map(|value| levels.white + levels.diffuse * value).collect()
    }

    /// `C⁻¹ R - I`, which is 0 if the model is exact and the snapshots are many.
    fn misfit(&self, solved: &Solved) -> Mat<c64> {
        let mut misfit = times_adjoint(&solved.mixing, &solved.image);
        for n in 0..misfit.ncols() {
            let pairs = misfit.col_as_slice_mut(n).iter_mut().zip(self.measured.col_as_slice(n));
            pairs.zip(&solved.noise).for_each(|((z, r), noise)| *z = (r - *z) / noise);
            misfit[(n, n)] -= 1.0;
        }
        misfit
    }

    /// Fisher scoring on the two noise levels. Direction `m` has `freedom[m]` degrees of freedom
    /// that no source takes, and `residual[m]` is left in it.
    fn scored_noise(&self, levels: &Levels, residual: &[f64], freedom: &[f64]) -> (f64, f64) {
        let (mut white, mut diffuse) = (levels.white, levels.diffuse);
        for _ in 0..3 {
            let (mut moments, mut sums) = ([0.0; 3], [0.0; 2]);
            for ((&value, left), freedom) in self.eigenvalues.iter().zip(residual).zip(freedom) {
                let weight = (white + diffuse * value).powi(-2);
                (0..3).for_each(|p| moments[p] += weight * freedom * value.powi(p as i32));
                (0..2).for_each(|p| sums[p] += weight * left * value.powi(p as i32));
            }
            let determinant = moments[0] * moments[2] - moments[1] * moments[1];
            // One direction cannot measure two levels.
            let has_room = self.eigenvalues.len() > levels.powers.len() + 1;
            let is_separable = has_room && determinant > 1e-3 * moments[0] * moments[2];
            let free = (moments[0] * sums[1] - moments[1] * sums[0]) / determinant;
            diffuse = if is_separable { free.min(sums[1] / moments[2]).max(0.0) } else { 0.0 };
            white = ((sums[0] - diffuse * moments[1]) / moments[0])
                .max(LEAST_WHITE * diffuse)
                .max(QUIETEST);
        }
        (white, diffuse)
    }
}

impl Bins {
    /// Leaves out bins that are silent, not finite or of another size than the model.
    pub(crate) fn new(spectra: &Spectra, sensors: &Sensors<'_>) -> Self {
        let (count, channels) = (sensors.count(), &sensors.channels);
        let bin = |(&hz, all): (&f64, &Mat<c64>)| {
            let all = Some(all).filter(|all| all.nrows() == sensors.model.sensors())?;
            let power = channels.iter().map(|&m| all[(m, m)].re).sum::<f64>() / count as f64;
            let power = Some(power).filter(|power| power.is_normal() && hz.is_finite())?;
            let measured =
                Mat::from_fn(count, count, |m, n| all[(channels[m], channels[n])] / power);
            let coherence = |m, n| match 2.0 * PI * hz * sensors.crossing_s(m, n).unwrap_or(0.0) {
                0.0 => c64::ONE,
                phase => (phase.sin() / phase).into(),
            };
            let is_modelled = sensors.slowness > 0.0 && count <= MOST_SENSORS_IN_DIFFUSE_NOISE;
            let eigen = is_modelled.then(|| Mat::from_fn(count, count, coherence));
            let bin = match eigen.and_then(|matrix| hermitian_eigen(matrix.as_ref())) {
                Some(eigen) => Bin {
                    measured: adjoint_times(&eigen.vectors, &times(&measured, &eigen.vectors)),
                    eigenvalues: eigen.values.iter().map(|value| value.max(0.0)).collect(),
                    basis: Some(eigen.vectors),
                },
                None => Bin { measured, basis: None, eigenvalues: vec![0.0; count] },
            };
            Some((hz, bin))
        };
        let (hz, bins) = spectra.hz.iter().zip(&spectra.matrices).filter_map(bin).unzip();
        let aligned = |&m: &usize| spectra.alignment_s.get(m).copied().unwrap_or(0.0);
        let (snapshots, segment_s) = (spectra.snapshots, spectra.segment_s);
        Self { hz, bins, snapshots, segment_s, alignment_s: channels.iter().map(aligned).collect() }
    }

    /// For each source and sensor, the factor on `a_m` of what the windows spill.
    fn spills(&self, responses: &[Response]) -> Vec<Vec<f64>> {
        let scale = WINDOW_SLOPE.sqrt() / self.segment_s;
        let spill = |response: &Response| {
            let gaps = response.delays_s.iter().zip(&self.alignment_s).map(|(a, b)| a - b);
            response.centred(gaps.map(|gap| gap * scale))
        };
        responses.iter().map(spill).collect()
    }

    fn solve(&self, k: usize, responses: &[Response], spills: &[Vec<f64>], at: &Levels) -> Solved {
        let (bin, sensors, sources) = (&self.bins[k], self.alignment_s.len(), responses.len());
        let (mut steering, mut mixing) =
            (Mat::zeros(sensors, sources), Mat::zeros(sensors, 2 * sources));
        for (i, response) in responses.iter().enumerate() {
            let size = at.powers[i].sqrt();
            for (m, a) in response.at(self.hz[k]).enumerate() {
                steering[(m, i)] = a;
                mixing[(m, i)] = a * size;
                mixing[(m, sources + i)] = a * size * spills[i][m];
            }
        }
        let (mixing, noise) = (bin.to_basis(mixing), bin.noise(at));
        let whitened = Mat::from_fn(sensors, 2 * sources, |m, j| mixing[(m, j)] / noise[m]);
        let mut posterior = adjoint_times(&mixing, &whitened);
        (0..2 * sources).for_each(|j| posterior[(j, j)] += 1.0);
        let log_determinant = invert(&mut posterior) + noise.iter().map(|x| x.ln()).sum::<f64>();
        let filter = times(&whitened, &posterior);
        let image = times(&bin.measured, &filter);
        Solved { steering, noise, mixing, posterior, log_determinant, filter, image }
    }
}

impl Likelihood for Bins {
    fn hz(&self) -> &[f64] {
        &self.hz
    }

    fn silence(&self) -> Vec<Levels> {
        vec![Levels { white: 1.0, diffuse: 0.0, powers: Vec::new() }; self.bins.len()]
    }

    fn chance_coherence(&self) -> f64 {
        self.snapshots.recip()
    }

    fn most_sources(&self) -> usize {
        usize::MAX
    }

    fn evaluate(&self, responses: &[Response], levels: &[Levels]) -> Option<Evaluation> {
        let (sensors, sources, spills) =
            (self.alignment_s.len(), responses.len(), self.spills(responses));
        let (mut cost, mut misfit) = (0.0, 0.0);
        let (mut next, mut tones, mut signals) = (Vec::new(), Vec::new(), Vec::new());
        for (k, (bin, at)) in self.bins.iter().zip(levels).enumerate() {
            let solved = self.solve(k, responses, &spills, at);
            let z = bin.misfit(&solved);
            for n in 0..sensors {
                let below: f64 = (n + 1..sensors).map(|m| (z[(m, n)] * z[(n, m)]).re).sum();
                misfit += 2.0 * below + (z[(n, n)] * z[(n, n)]).re;
            }
            let Solved { steering, noise, mixing, posterior, filter, image, .. } = solved;
            let covariance = adjoint_times(&filter, &image);
            let explained = times(&mixing, &covariance);

            let mut residual: Vec<f64> = (0..sensors).map(|m| bin.measured[(m, m)].re).collect();
            let mut freedom = vec![1.0; sensors];
            for j in 0..2 * sources {
                cost += covariance[(j, j)].re;
                for (m, b) in mixing.col_as_slice(j).iter().enumerate() {
                    residual[m] += (b.conj() * (explained[(m, j)] - image[(m, j)] * 2.0)).re;
                    freedom[m] -= (b.conj() * filter[(m, j)]).re;
                }
            }
            cost += solved.log_determinant;
            cost += residual.iter().zip(&noise).map(|(left, noise)| left / noise).sum::<f64>();

            let (white, diffuse) = bin.scored_noise(at, &residual, &freedom);
            let seen = |i, j| c64::from(f64::from(i == j)) - posterior[(i, j)];
            let excess: Vec<f64> =
                (0..sources).map(|i| (covariance[(i, i)] - seen(i, i)).re).collect();
            let floor = FAINTEST * (white + diffuse) / sensors as f64;
            let powers = scored_powers(&at.powers, &excess, |i, j| seen(i, j).norm_sqr(), floor);
            next.push(Levels { white, diffuse, powers });

            let sizes: Vec<f64> = at.powers.iter().map(|power| power.sqrt()).collect();
            let mut score = bin.to_sensors(Mat::from_fn(sensors, sources, |m, i| {
                (image[(m, i)] - explained[(m, i)]) / noise[m] - filter[(m, i)]
            }));
            for (i, size) in sizes.iter().enumerate() {
                let pairs = score.col_as_slice_mut(i).iter_mut().zip(steering.col_as_slice(i));
                pairs.for_each(|(score, a)| *score = score.conj() * a * size);
            }
            // An error shows only in the directions that no source takes, so their noise counts.
            let seen_through =
                freedom.iter().zip(&noise).map(|(freedom, noise)| freedom.max(1e-9) / noise);
            let precision =
                seen_through.sum::<f64>() / freedom.iter().map(|x| x.max(1e-9)).sum::<f64>();
            let snr: Vec<f64> = at.powers.iter().map(|power| power * precision).collect();
            let information =
                (0..sources).map(|i| covariance[(i, i)].re.max(0.0) * snr[i]).collect();
            tones.push(Tone { steering, score, information, snr, precision });
            signals.push(Mat::from_fn(sources, sources, |i, j| {
                covariance[(i, j)] * sizes[i] * sizes[j]
            }));
        }
        // An echo is the same in every segment, so more segments do not average it away. The misfit
        // of an exact model is M² over the snapshots, and the data are worth as many as it implies.
        let implied = (self.bins.len() * sensors * sensors) as f64 / misfit.max(0.0);
        let weight = self.snapshots.min(implied);
        cost.is_finite().then_some(Evaluation { cost, weight, levels: next, tones, signals })
    }

    /// The leading terms of `C⁻¹ R C⁻¹ - C⁻¹`, whose form in `a` is the gradient by a new source's power.
    fn residual(&self, responses: &[Response], levels: &[Levels]) -> Option<Vec<Mat<c64>>> {
        let (sensors, spills) = (self.alignment_s.len(), self.spills(responses));
        let leading = |(k, (bin, at)): (usize, (&Bin, &Levels))| {
            let solved = self.solve(k, responses, &spills, at);
            let mut ratios = bin.misfit(&solved);
            (0..sensors).for_each(|m| ratios[(m, m)] += 1.0);
            // Eigenvectors w of C⁻¹ R are orthogonal under C, so each is kept beside its C w.
            let coloured = |w: &Mat<c64>| {
                let sources = times(&solved.mixing, &adjoint_times(&solved.mixing, w));
                Mat::from_fn(sensors, 1, |m, _| sources[(m, 0)] + w[(m, 0)] * solved.noise[m])
            };
            let (mut found, mut columns) = (Vec::new(), Mat::zeros(sensors, RESIDUAL_RANK));
            for rank in 0..RESIDUAL_RANK.min(sensors) {
                let mut w = Mat::from_fn(sensors, 1, |m, _| c64::cis((m * m * (rank + 1)) as f64));
                for _ in 0..POWER_ITERATIONS {
                    w = times(&ratios, &w);
                    for (known, image) in &found {
                        let along = adjoint_times(image, &w)[(0, 0)];
                        let known: &Mat<c64> = known;
                        (0..sensors).for_each(|m| w[(m, 0)] -= along * known[(m, 0)]);
                    }
                }
                let size = adjoint_times(&w, &coloured(&w))[(0, 0)].re.sqrt();
                w.col_as_slice_mut(0).iter_mut().for_each(|x| *x *= ratio(1.0, size));
                let value = adjoint_times(&w, &times(&bin.measured, &w))[(0, 0)].re;
                // The gain in log-likelihood, for a source along w, is value - 1 - ln value.
                let gain = if value > 1.0 { value - 1.0 - value.ln() } else { 0.0 };
                let scale = ratio(gain, w.col_as_slice(0).iter().map(c64::norm_sqr).sum()).sqrt();
                (0..sensors).for_each(|m| columns[(m, rank)] = w[(m, 0)] * scale);
                let image = coloured(&w);
                found.push((w, image));
            }
            bin.to_sensors(columns)
        };
        Some(self.bins.iter().zip(levels).enumerate().map(leading).collect())
    }

    fn visibility(&self, evaluation: &Evaluation, source: usize, delays: &[f64]) -> f64 {
        let (mut seen, mut whole) = (0.0, 0.0);
        for k in (0..self.bins.len()).step_by(2) {
            let (tone, noise) = (&evaluation.tones[k], self.bins[k].noise(&evaluation.levels[k]));
            let a = tone.steering.col_as_slice(source);
            let pair = Mat::from_fn(a.len(), 2, |m, j| a[m] * [1.0, delays[m]][j]);
            let mut pair = self.bins[k].to_basis(pair);
            let size = inner(pair.col_as_slice(1), pair.col_as_slice(1)).re;
            for j in 0..2 {
                pair.col_as_slice_mut(j).iter_mut().zip(&noise).for_each(|(x, n)| *x /= n.sqrt());
            }
            let (a, d) = (pair.col_as_slice(0), pair.col_as_slice(1));
            let weight = tone.information[source] * self.hz[k].powi(2);
            seen += weight * (inner(d, d).re - inner(a, d).norm_sqr() / inner(a, a).re)
                / tone.precision;
            whole += weight * size;
        }
        if whole > 0.0 { (seen / whole).clamp(1e-4, 1.0) } else { 1.0 }
    }
}
