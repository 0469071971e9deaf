//! One Gauss-Newton step on the errors and the places, in time that is linear in the sensors.
//!
//! With the signals held fixed, each sensor's errors meet only each other, so the information matrix
//! is block-diagonal. The signals can follow a change in few ways: each may take on a multiple of any
//! other, or of itself, that is linear in frequency. Those multiples are nuisance parameters (this is
//! parameter-expanded EM). With the places they form a narrow border:
//!
//! ```text
//! | D   X | | errors |   | g |
//! | Xᵀ  B | | border | = | h |        solved through  B - Xᵀ D⁻¹ X
//! ```
//!
//! In a narrow band this is the information matrix with the signals eliminated. In a wide one it is a
//! little larger, which only shortens the step. The gradient is exact, so the fit's end is too.

use faer::{Accum, Mat, MatRef, c64};
use slepbeam_kernels::{dispatch, product};

use super::places;
use super::state::{Setting, State, Tangent, kind};
use crate::likelihood::{Evaluation, Likelihood};
use crate::linear::{Cholesky, along, inner, ratio};

/// The information that a place has before any data, for a whole span of its axis.
const PLACE_PRIOR: f64 = 1.0;

/// This share of the border's diagonal is added to it, against rounding in the Schur complement.
const RIDGE: f64 = 1e-11;

/// The sums over the tones for one source, by sensor. Its three coordinates at a sensor are the
/// log-gain, the phase and the lead.
struct Sums {
    gradient: Vec<[f64; 3]>,
    /// `2 Σ information vᵖ`, to be multiplied by `|a_m|²`.
    moments: [f64; 3],
    /// `2 Σ information conj(a_m) n_m vᵖ` in row `m`, with a column for each nuisance `n` and for `p`
    /// of 0 and 1.
    cross: Mat<c64>,
    /// The information among the nuisances.
    gram: Mat<c64>,
}

impl Sums {
    /// Nuisance `2j + p` adds `xᵖ` of this source's signal to source `j`'s, where `x` runs over the band.
    fn new(setting: &Setting<'_>, hz: &[f64], evaluation: &Evaluation, i: usize) -> Self {
        let (sensors, sources) = (setting.sensors.count(), evaluation.tones[0].snr.len());
        let mut sums = Self {
            gradient: vec![[0.0; 3]; sensors],
            moments: [0.0; 3],
            cross: Mat::zeros(sensors, 4 * sources),
            gram: Mat::zeros(2 * sources, 2 * sources),
        };
        let mut terms = vec![c64::ZERO; sensors];
        dispatch!(|_simd| for (tone, hz) in evaluation.tones.iter().zip(hz) {
            let (v, weight) = (hz / setting.reference_hz, 2.0 * evaluation.weight);
            let (x, information) =
                (ratio(v - setting.band.0, setting.band.1), weight * tone.information[i]);
            for (sum, score) in sums.gradient.iter_mut().zip(tone.score.col_as_slice(i)) {
                let terms = [score.re, -score.im, -v * score.im];
                (0..3).for_each(|q| sum[q] += weight * terms[q]);
            }
            (0..3).for_each(|p| sums.moments[p] += information * v.powi(p as i32));
            // A source can take on another's signal only where it is itself heard.
            let heard = |j: usize| {
                if j == i { 1.0 } else { 1.0 - (1.0 + tone.snr[j] * sensors as f64).recip() }
            };
            for j in 0..sources {
                let (own, other) = (tone.steering.col_as_slice(i), tone.steering.col_as_slice(j));
                let size = information * heard(j);
                for (term, (a, b)) in terms.iter_mut().zip(own.iter().zip(other)) {
                    *term = a.conj() * b * size;
                }
                for (column, factor) in (4 * j..).zip([1.0, v, x, x * v]) {
                    for (sum, term) in sums.cross.col_as_slice_mut(column).iter_mut().zip(&terms) {
                        *sum += term * factor;
                    }
                }
                for l in 0..=j {
                    let prior = if l == j && j != i { tone.snr[j].recip() } else { 0.0 };
                    let shared = inner(other, tone.steering.col_as_slice(l)) + prior;
                    for (p, q) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                        let term = shared * size * heard(l) * [1.0, x, x * x][p + q];
                        sums.gram[(2 * j + p, 2 * l + q)] += term;
                    }
                }
            }
        });
        sums
    }

    /// The information matrix of a sensor's coordinates, times a change of them.
    fn apply(&self, power_gain: f64, [gain, phase, lead]: [f64; 3]) -> [f64; 3] {
        let [zeroth, first, second] = self.moments.map(|moment| moment * power_gain);
        [zeroth * gain, zeroth * phase + first * lead, first * phase + second * lead]
    }
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The linearized likelihood.
pub(crate) struct System {
    /// The columns of errors that are unknowns.
    pub(crate) columns: Vec<usize>,
    /// The border begins with one unknown for each of these.
    pub(crate) tangents: Vec<Tangent>,
    sensors: usize,
    width: usize,
    /// `D`, `X` and `g` of each sensor in turn, by rows.
    blocks: Vec<f64>,
    cross: Vec<f64>,
    gradient: Vec<f64>,
    /// The lower triangle of `B`, by rows, and `h`.
    border: Vec<f64>,
    pub(crate) border_gradient: Vec<f64>,
}

/// The posterior of a [`System`] under some prior variances.
pub(crate) struct Posterior {
    /// The mean of each sensor's errors in turn.
    pub(crate) errors: Vec<f64>,
    /// For each of those, the share of its prior variance that the data remove.
    pub(crate) seen: Vec<f64>,
    /// The step along each tangent, and its variance.
    pub(crate) moves: Vec<f64>,
    pub(crate) move_variances: Vec<f64>,
    /// The gain in log-posterior that the step promises.
    pub(crate) promise: f64,
    /// The errors' Occam factor: the logarithm of their prior's volume over their posterior's.
    pub(crate) occam: f64,
}

impl System {
    pub(crate) fn new(
        setting: &Setting<'_>,
        likelihood: &dyn Likelihood,
        state: &State<'_>,
        evaluation: &Evaluation,
    ) -> Self {
        let (sensors, sources) = (setting.sensors.count(), state.sources.len());
        let headings: Vec<_> =
            state.sources.iter().map(|x| setting.sensors.heading(&x.point)).collect();
        let (columns, tangents) = (state.free_columns(&headings), state.tangents(setting));
        let (size, places) = (columns.len(), tangents.len());
        if let Some((border, gradient)) = (size == 0)
            .then(|| places::linearize(setting, likelihood, evaluation, &tangents))
            .flatten()
        {
            return Self::of_places(tangents, border, gradient);
        }
        let width = 2 * places + 4 * sources * sources;
        let mut system = Self {
            blocks: vec![0.0; sensors * size * size],
            cross: vec![0.0; sensors * size * width],
            gradient: vec![0.0; sensors * size],
            border: vec![0.0; width * width],
            border_gradient: vec![0.0; width],
            columns,
            tangents,
            sensors,
            width,
        };
        for (i, heading) in headings.iter().enumerate() {
            let sums = Sums::new(setting, likelihood.hz(), evaluation, i);
            let gains = evaluation.tones[0].steering.col_as_slice(i);
            for (m, gain) in gains.iter().enumerate() {
                let slopes: Vec<_> =
                    system.columns.iter().map(|&c| state.slope(c, i, m, heading)).collect();
                system.add_sensor(&sums, i, m, gain.norm_sqr(), &slopes);
            }
            system.add_nuisances(&sums, i, setting.band);
        }
        // Diffuse noise imitates a move. That is a second move, whose prior leaves the right share.
        for (t, tangent) in system.tangents.iter().enumerate() {
            let visible =
                likelihood.visibility(evaluation, tangent.source, &tangent.leads).min(0.999);
            let information = system.border[t * width + t];
            system.border[(places + t) * (width + 1)] += information * visible / (1.0 - visible);
        }
        system.with_priors()
    }

    /// The system of the places alone, from their information matrix and their gradient.
    fn of_places(tangents: Vec<Tangent>, border: Vec<f64>, border_gradient: Vec<f64>) -> Self {
        let (columns, blocks, cross, gradient) = Default::default();
        let (sensors, width) = (0, tangents.len());
        Self { columns, tangents, sensors, width, blocks, cross, gradient, border, border_gradient }
            .with_priors()
    }

    /// The information on the move along one tangent, with all else held.
    pub(crate) fn information(&self, tangent: usize) -> f64 {
        self.border[tangent * (self.width + 1)]
    }

    fn with_priors(mut self) -> Self {
        for (index, diagonal) in self.border.iter_mut().step_by(self.width + 1).enumerate() {
            let prior = if index < self.tangents.len() { PLACE_PRIOR } else { 1e-9 };
            *diagonal += RIDGE * *diagonal + prior;
        }
        self
    }

    /// Where a source's nuisances begin in the border: the real and imaginary part of each in turn.
    fn first_nuisance(&self, sums: &Sums, source: usize) -> usize {
        2 * self.tangents.len() + 2 * source * sums.gram.nrows()
    }

    /// Adds what one source at one sensor says. `slopes` has an entry for each column.
    fn add_sensor(
        &mut self,
        sums: &Sums,
        i: usize,
        m: usize,
        power_gain: f64,
        slopes: &[[f64; 3]],
    ) {
        let (size, width, places) = (self.columns.len(), self.width, self.tangents.len());
        // Each unknown of the border that this source has, with the information matrix times it.
        let mut images = Vec::with_capacity(2 * (places + sums.gram.nrows()));
        let own = || self.tangents.iter().enumerate().filter(|(_, tangent)| tangent.source == i);
        let change = |tangent: &Tangent| [tangent.gains[m], 0.0, tangent.leads[m]];
        for (t, tangent) in own() {
            let image = sums.apply(power_gain, change(tangent));
            images.extend([(t, image), (places + t, image)]);
            self.border_gradient[t] += dot(change(tangent), sums.gradient[m]);
        }
        let nuisances = sums.gram.nrows();
        for n in 0..nuisances {
            let (flat, sloped) = (sums.cross[(m, 2 * n)], sums.cross[(m, 2 * n + 1)]);
            let index = self.first_nuisance(sums, i) + 2 * n;
            images.extend([
                (index, [flat.re, flat.im, sloped.im]),
                (index + 1, [-flat.im, flat.re, sloped.re]),
            ]);
        }
        for (t, tangent) in own() {
            for column in [t, places + t] {
                for &(row, image) in images.iter().filter(|(row, _)| *row >= column) {
                    self.border[row * width + column] += dot(change(tangent), image);
                }
            }
        }
        for (a, &slope) in slopes.iter().enumerate().filter(|(_, slope)| **slope != [0.0; 3]) {
            let (row, image) = (m * size + a, sums.apply(power_gain, slope));
            self.gradient[row] += dot(slope, sums.gradient[m]);
            (0..size).for_each(|b| self.blocks[row * size + b] += dot(slopes[b], image));
            images
                .iter()
                .for_each(|&(index, image)| self.cross[row * width + index] += dot(slope, image));
        }
    }

    fn add_nuisances(&mut self, sums: &Sums, i: usize, band: (f64, f64)) {
        let (first, width) = (self.first_nuisance(sums, i), self.width);
        for (n, l) in (0..sums.gram.nrows()).flat_map(|n| (0..=n).map(move |l| (n, l))) {
            let (entry, at) = (sums.gram[(n, l)], (first + 2 * n) * width + first + 2 * l);
            (self.border[at], self.border[at + 1]) = (entry.re, -entry.im);
            (self.border[at + width], self.border[at + width + 1]) = (entry.im, entry.re);
        }
        // A gain, phase or lead that all sensors share is the signal's own, and takes the same gradient.
        let [gain, phase, lead] =
            [0, 1, 2].map(|q| sums.gradient.iter().map(|g| g[q]).sum::<f64>());
        let own = &mut self.border_gradient[first + 4 * i..];
        (own[0], own[1], own[3]) = (gain, phase, ratio(lead - band.0 * phase, band.1));
    }

    /// The posterior about a state, with some tangents each `held` to a given step.
    pub(crate) fn solve(&self, state: &State<'_>, held: &[(usize, f64)]) -> Option<Posterior> {
        let (size, width, places) = (self.columns.len(), self.width, self.tangents.len());
        let precisions: Vec<f64> =
            self.columns.iter().map(|&c| state.variances[kind(c)].recip()).collect();
        let error = |row: usize| state.errors[self.columns[row % size]][row / size];
        let pull: Vec<f64> = (self.gradient.iter().enumerate())
            .map(|(row, gradient)| gradient - error(row) * precisions[row % size])
            .collect();

        // With D = L Lᵀ, `cross` becomes L⁻¹ X and `step` L⁻¹ g.
        let (mut cross, mut step, mut factors) = (self.cross.clone(), pull.clone(), Vec::new());
        for m in 0..self.sensors {
            let mut block = self.blocks[m * size * size..][..size * size].to_vec();
            (0..size).for_each(|a| block[a * (size + 1)] += precisions[a]);
            let factor = Cholesky::new(size, block)?;
            factor.forward(&mut cross[m * size * width..][..size * width]);
            factor.forward(&mut step[m * size..][..size]);
            factors.push(factor);
        }
        let mut border = self.border.clone();
        held.iter().for_each(|&(t, _)| border[t * (width + 1)] *= 1e12);
        let mut moves = self.border_gradient.clone();
        held.iter().for_each(|&(t, step)| moves[t] += border[t * (width + 1)] * step);
        let (mut schur, rows) = (border.clone(), self.sensors * size);
        let reduced = MatRef::from_column_major_slice(&cross, width, rows);
        let target = faer::MatMut::from_column_major_slice_mut(&mut schur, width, width);
        product(target, Accum::Add, reduced, reduced.transpose(), -1.0);
        let (border, schur) = (Cholesky::new(width, border)?, Cholesky::new(width, schur)?);

        for (row, step) in cross.chunks_exact(width.max(1)).zip(&step) {
            moves.iter_mut().zip(row).for_each(|(sum, x)| *sum -= x * step);
        }
        schur.solve(&mut moves);
        step.iter_mut()
            .zip(cross.chunks_exact(width.max(1)))
            .for_each(|(x, row)| *x -= along(row, &moves));

        // The errors' covariance is D⁻¹ + (D⁻¹ X) (B - Xᵀ D⁻¹ X)⁻¹ (D⁻¹ X)ᵀ.
        let mut variances = Vec::with_capacity(rows);
        for (m, factor) in factors.iter().enumerate() {
            factor.backward(&mut step[m * size..][..size]);
            factor.backward(&mut cross[m * size * width..][..size * width]);
            variances.extend(factor.inverse_diagonal());
        }
        let (inverse, mut spread) = (schur.inverse_factor(), Mat::zeros(width, rows));
        let inverse = MatRef::from_row_major_slice(&inverse, width, width);
        product(
            spread.as_mut(),
            Accum::Replace,
            inverse,
            MatRef::from_column_major_slice(&cross, width, rows),
            1.0,
        );
        let seen = (0..rows)
            .map(|row| {
                let column = spread.col_as_slice(row);
                1.0 - (variances[row] + along(column, column)) * precisions[row % size]
            })
            .collect();

        let errors: Vec<f64> =
            step.iter().enumerate().map(|(row, step)| error(row) + step).collect();
        let occam = factors.iter().map(Cholesky::log_determinant).sum::<f64>()
            + (schur.log_determinant() - border.log_determinant())
            - self.sensors as f64 * precisions.iter().map(|x| x.ln()).sum::<f64>();
        Some(Posterior {
            promise: (along(&step, &pull) + along(&moves, &self.border_gradient)) / 2.0,
            occam: occam / 2.0,
            move_variances: schur.inverse_diagonal()[..places].to_vec(),
            moves: moves[..places].to_vec(),
            errors,
            seen,
        })
    }
}
