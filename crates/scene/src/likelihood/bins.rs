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
//! Independent signals have a diagonal `P`, which is fitted by Fisher scoring. For correlated ones
//! the best `P` has a closed form: the part of the whitened `R`, within the span of the steering
//! vectors, that exceeds the noise.
//!
//! A source that is not aligned with the segments is windowed a little differently at each sensor.
//! That adds unrelated signals along `a_m d_m` and `a_m d_m² / √2`, where `d` is the centred delay times
//! the RMS width of a bin. So `B` has up to three columns for each source, with the same power.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use faer::{Mat, c64};
use slepbeam_kernels::hermitian_eigen;

use super::bin::{Bin, Sizes, Solved};
use super::spectra::Spectra;
use super::{
    Evaluation, Levels, Likelihood, NOISE_FLOOR, POWER_FLOOR, Signals, Tone, scored_powers,
};
use crate::linear::{adjoint_times, inner, invert, log_product, ratio, times, times_adjoint};
use crate::response::Response;
use crate::sensors::Sensors;

/// On a larger array, the eigenvectors of `Γ` cost more than the fit, and the noise is taken as white.
const MOST_SENSORS_IN_DIFFUSE_NOISE: usize = 128;

/// However loose a fit is, all bins together are worth this many snapshots. With fewer, not even the
/// loudest source of a single bin could pay its price.
const LEAST_WORTH: f64 = 16.0;

/// A peak of the scan is taken to leave at least this share of a wavefront, since it lies on a grid.
const MODEL_ERROR: f64 = 0.01;

/// What the windows spill is left out of a bin where it is under this share of the noise in one beam.
const NEGLIGIBLE_SPILL: f64 = 1e-3;

/// The directions of each bin's residual that are scanned, and the power iterations that find each.
const RESIDUAL_RANK: usize = 3;
const POWER_ITERATIONS: usize = 6;

/// The bins of the sensors in use.
#[derive(Debug)]
pub(crate) struct Bins {
    hz: Vec<f64>,
    pub(super) bins: Vec<Bin>,
    snapshots: f64,
    spread: f64,
    alignment_s: Vec<f64>,
    /// As [`Likelihood::noise_errors`].
    errors: Vec<f64>,
}

/// The model's covariance of one bin, as `C⁻¹ = N⁻¹ - W (N⁻¹ B)ᴴ`.
#[derive(Debug)]
pub(crate) struct Covariance {
    pub(super) noise: Vec<f64>,
    pub(super) mixing: Mat<c64>,
    pub(super) filter: Mat<c64>,
    /// As in [`Sizes`].
    span: Option<Mat<c64>>,
}

impl Bins {
    /// Leaves out bins that are silent, not finite or of another size than the model.
    pub(crate) fn new(spectra: &Spectra, sensors: &Sensors<'_>) -> Self {
        let (count, channels) = (sensors.count(), &sensors.channels);
        let bin = |(index, (&hz, all)): (usize, (&f64, &Mat<c64>))| {
            let width = Some(spectra.widths[index]).filter(|x| x.is_finite())?;
            let all = Some(all).filter(|all| all.nrows() == sensors.model.sensors())?;
            let power = channels.iter().map(|&m| all[(m, m)].re).sum::<f64>() / count as f64;
            let power = Some(power).filter(|power| power.is_normal() && hz.is_finite())?;
            let measured =
                Mat::from_fn(count, count, |m, n| all[(channels[m], channels[n])] / power);
            let coherence = |m, n| match 2.0 * PI * hz * sensors.crossing_s(m, n).unwrap_or(0.0) {
                0.0 => c64::ONE,
                phase => (phase.sin() / phase).into(),
            };
            // A tone's echoes make one wavefront, and diffuse noise in its bin could stand in for its turn.
            let is_modelled =
                width > 0.0 && sensors.slowness > 0.0 && count <= MOST_SENSORS_IN_DIFFUSE_NOISE;
            let eigen = is_modelled.then(|| Mat::from_fn(count, count, coherence));
            let bin = match eigen.and_then(|matrix| hermitian_eigen(matrix.as_ref())) {
                Some(eigen) => Bin {
                    measured: adjoint_times(&eigen.vectors, &times(&measured, &eigen.vectors)),
                    power,
                    width,
                    eigenvalues: eigen.values.iter().map(|value| value.max(0.0)).collect(),
                    basis: Some(eigen.vectors),
                },
                None => Bin { measured, power, width, basis: None, eigenvalues: vec![0.0; count] },
            };
            Some((hz, bin))
        };
        let (hz, bins) =
            spectra.hz.iter().zip(&spectra.matrices).enumerate().filter_map(bin).unzip();
        let aligned = |&m: &usize| spectra.alignment_s.get(m).copied().unwrap_or(0.0);
        let (snapshots, spread) = (spectra.snapshots, spectra.spread);
        let alignment_s = channels.iter().map(aligned).collect();
        Self { hz, bins, snapshots, spread, alignment_s, errors: Vec::new() }
    }

    pub(super) fn with_errors_in(&self, bins: Vec<Bin>, errors: Vec<f64>) -> Self {
        let (hz, alignment_s) = (self.hz.clone(), self.alignment_s.clone());
        Self { hz, bins, alignment_s, errors, ..*self }
    }

    pub(super) fn sensors(&self) -> usize {
        self.alignment_s.len()
    }

    /// For each source and sensor, the factor on `a_m` of what the windows spill.
    fn spills(&self, responses: &[Response]) -> Vec<Vec<f64>> {
        let scale = self.spread.sqrt();
        let spill = |response: &Response| {
            let gaps = response.delays_s.iter().zip(&self.alignment_s).map(|(a, b)| a - b);
            response.centred(gaps.map(|gap| gap * scale))
        };
        responses.iter().map(spill).collect()
    }

    fn solve(
        &self,
        k: usize,
        responses: &[Response],
        spills: &[Vec<f64>],
        at: &Levels,
        signals: Signals,
    ) -> Option<Solved> {
        slepbeam_watch::checkpoint();
        let (bin, sensors, sources) = (&self.bins[k], self.alignment_s.len(), responses.len());
        let shows = |order: i32| {
            let spilt = |(spill, power): (&Vec<f64>, &f64)| {
                power * spill.iter().map(|x| (x * bin.width).powi(2 * order)).sum::<f64>()
            };
            spills.iter().zip(&at.powers).map(spilt).sum::<f64>() > NEGLIGIBLE_SPILL * at.white
        };
        let width = sources * (1 + (1..=2).take_while(|&order| shows(order)).count());
        let (mut steering, mut columns) =
            (Mat::zeros(sensors, sources), Mat::zeros(sensors, width));
        for (i, response) in responses.iter().enumerate() {
            for (m, a) in response.at(self.hz[k]).enumerate() {
                let spill = bin.width * spills[i][m];
                let kept = a * (1.0 + spill * spill + spill.powi(4) / 2.0).sqrt().recip();
                let terms = [1.0, spill, spill * spill * FRAC_1_SQRT_2];
                (i..width)
                    .step_by(sources)
                    .zip(terms)
                    .for_each(|(j, x)| columns[(m, j)] = kept * x);
                steering[(m, i)] = a;
            }
        }
        let noise = bin.noise(at);
        let mut mixing = bin.to_basis(columns);
        let direct = mixing.subcols(0, sources).to_owned();
        let sizes = if signals == Signals::Correlated && sources > 0 {
            bin.correlated_sizes(&direct, &noise)?
        } else {
            let size = |i: usize, j| c64::from(if i == j { at.powers[i].sqrt() } else { 0.0 });
            let root = Mat::from_fn(sources, sources, size);
            Sizes { root, powers: at.powers.clone(), parameters: sources, span: None }
        };
        mixing.subcols_mut(0, sources).copy_from(times(&direct, &sizes.root));
        for j in sources..width {
            let size = sizes.powers[j % sources].sqrt();
            mixing.col_as_slice_mut(j).iter_mut().for_each(|x| *x *= size);
        }
        let whitened = Mat::from_fn(sensors, width, |m, j| mixing[(m, j)] / noise[m]);
        let mut posterior = adjoint_times(&mixing, &whitened);
        (0..width).for_each(|j| posterior[(j, j)] += 1.0);
        let log_determinant = invert(&mut posterior) + log_product(noise.iter().copied());
        let filter = times(&whitened, &posterior);
        let image = times(&bin.measured, &filter);
        Some(Solved { steering, sizes, noise, mixing, posterior, log_determinant, filter, image })
    }
}

impl Likelihood for Bins {
    fn hz(&self) -> &[f64] {
        &self.hz
    }

    fn silence(&self) -> Vec<Levels> {
        vec![Levels { white: 1.0, diffuse: 0.0, powers: Vec::new() }; self.bins.len()]
    }

    fn snapshots(&self) -> f64 {
        self.snapshots
    }

    fn powers(&self) -> Vec<f64> {
        self.bins.iter().map(|bin| bin.power).collect()
    }

    fn most_sources(&self) -> usize {
        usize::MAX
    }

    fn evaluate(
        &self,
        responses: &[Response],
        levels: &[Levels],
        relation: Signals,
    ) -> Option<Evaluation> {
        let (sensors, sources, spills) =
            (self.alignment_s.len(), responses.len(), self.spills(responses));
        let (mut cost, mut misfits, mut parameters) = (0.0, Vec::new(), 0.0);
        let (mut next, mut tones, mut signals) = (Vec::new(), Vec::new(), Vec::new());
        for (k, (bin, at)) in self.bins.iter().zip(levels).enumerate() {
            let solved = self.solve(k, responses, &spills, at, relation)?;
            let z = bin.misfit(&solved);
            let column = |n: usize| {
                let below: f64 = (n + 1..sensors).map(|m| (z[(m, n)] * z[(n, m)]).re).sum();
                2.0 * below + (z[(n, n)] * z[(n, n)]).re
            };
            misfits.push((0..sensors).map(column).sum::<f64>().max(0.0));
            let Solved { steering, sizes, noise, mixing, posterior, filter, image, .. } = solved;
            let covariance = adjoint_times(&filter, &image);
            let explained = times(&mixing, &covariance);

            let mut residual: Vec<f64> = (0..sensors).map(|m| bin.measured[(m, m)].re).collect();
            let mut freedom = vec![1.0; sensors];
            for j in 0..mixing.ncols() {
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
            let floor = POWER_FLOOR * (white + diffuse) / sensors as f64;
            let powers = match relation {
                Signals::Independent => {
                    scored_powers(&at.powers, &excess, |i, j| seen(i, j).norm_sqr(), floor)
                }
                Signals::Correlated => sizes.powers.iter().map(|power| power.max(floor)).collect(),
            };
            next.push(Levels { white, diffuse, powers });
            parameters += sizes.parameters as f64;

            let gradient = Mat::from_fn(sensors, sources, |m, i| {
                (image[(m, i)] - explained[(m, i)]) / noise[m] - filter[(m, i)]
            });
            let mut score = bin.to_sensors(times_adjoint(&gradient, &sizes.root));
            for i in 0..sources {
                let pairs = score.col_as_slice_mut(i).iter_mut().zip(steering.col_as_slice(i));
                pairs.for_each(|(score, a)| *score = score.conj() * a);
            }
            // An error shows only in the directions that no source takes, so their noise counts.
            let seen_through =
                freedom.iter().zip(&noise).map(|(freedom, noise)| freedom.max(1e-9) / noise);
            let precision =
                seen_through.sum::<f64>() / freedom.iter().map(|x| x.max(1e-9)).sum::<f64>();
            let snr: Vec<f64> = sizes.powers.iter().map(|x| x.max(floor) * precision).collect();
            let direct = covariance.submatrix(0, 0, sources, sources).to_owned();
            let estimated = times_adjoint(&times(&sizes.root, &direct), &sizes.root);
            let information =
                (0..sources).map(|i| estimated[(i, i)].re.max(0.0) * precision).collect();
            let covariance = Some(Covariance { noise, mixing, filter, span: sizes.span });
            tones.push(Tone { steering, score, information, snr, precision, covariance });
            signals.push(estimated);
        }
        // An echo is the same in every segment, so more segments do not average it away. The misfit
        // of an exact model is M² over the snapshots, and the data are worth as many as it implies.
        let implied = (self.bins.len() * sensors * sensors) as f64 / misfits.iter().sum::<f64>();
        let weight = self.snapshots.min(implied.max(LEAST_WORTH / self.bins.len() as f64));
        let evaluation =
            Evaluation { cost, weight, parameters, misfits, levels: next, tones, signals };
        cost.is_finite().then_some(evaluation)
    }

    fn matrices(&self) -> Vec<Mat<c64>> {
        self.bins.iter().map(|bin| bin.by_sensor(bin.measured.clone())).collect()
    }

    fn noise_errors(&self) -> &[f64] {
        &self.errors
    }

    fn with_noise_errors(
        &self,
        responses: &[Response],
        at: &Evaluation,
        signals: Signals,
        rival: f64,
    ) -> Option<Box<dyn Likelihood>> {
        Some(Box::new(self.with_diffuse_errors(responses, at, signals, rival)?))
    }

    fn whitened_gram(&self, at: &Evaluation, tone: usize, vectors: Mat<c64>) -> Option<Mat<c64>> {
        let Covariance { noise, mixing, filter, span } = at.tones[tone].covariance.as_ref()?;
        let mut vectors = self.bins[tone].to_basis(vectors);
        // Correlated signals can follow any change within the span of their steering vectors.
        if let Some(span) = span {
            let whitened =
                Mat::from_fn(noise.len(), vectors.ncols(), |m, j| vectors[(m, j)] / noise[m]);
            vectors -= times(span, &adjoint_times(span, &whitened));
        }
        let explained = times(mixing, &adjoint_times(filter, &vectors));
        let left = |m, j| (vectors[(m, j)] - explained[(m, j)]) / noise[m];
        Some(adjoint_times(&vectors, &Mat::from_fn(noise.len(), vectors.ncols(), left)))
    }

    /// The leading terms of `C⁻¹ R C⁻¹ - C⁻¹`, whose form in `a` is the gradient by a new source's power.
    fn residual(
        &self,
        responses: &[Response],
        levels: &[Levels],
        signals: Signals,
    ) -> Option<Vec<Mat<c64>>> {
        let (sensors, spills) = (self.alignment_s.len(), self.spills(responses));
        let leading = |(k, (bin, at)): (usize, (&Bin, &Levels))| {
            let solved = self.solve(k, responses, &spills, at, signals)?;
            let mut ratios = bin.misfit(&solved);
            (0..sensors).for_each(|m| ratios[(m, m)] += 1.0);
            // The noise has the dimensions that no source takes, and all but one would stay its own.
            let taken: f64 =
                (0..solved.posterior.nrows()).map(|j| 1.0 - solved.posterior[(j, j)].re).sum();
            let total =
                ((0..sensors).map(|m| ratios[(m, m)].re).sum::<f64>() - taken).max(NOISE_FLOOR);
            let others = (sensors as f64 - taken - 1.0).max(1.0);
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
                // The gain in log-likelihood for a source along w, with the noise fitted again.
                let rest = (total - value).max(MODEL_ERROR * total) / others;
                let gain = match value > total / (others + 1.0) {
                    true => {
                        (others + 1.0) * (total / (others + 1.0)).ln()
                            - value.ln()
                            - others * rest.ln()
                    }
                    false => 0.0,
                };
                let scale = ratio(gain, w.col_as_slice(0).iter().map(c64::norm_sqr).sum()).sqrt();
                (0..sensors).for_each(|m| columns[(m, rank)] = w[(m, 0)] * scale);
                let image = coloured(&w);
                found.push((w, image));
            }
            Some(bin.to_sensors(columns))
        };
        self.bins.iter().zip(levels).enumerate().map(leading).collect()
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
