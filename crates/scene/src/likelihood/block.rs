//! The likelihood of a short block.
//!
//! Sensor `m` records `E Σ_i (a_mi ⊙ x_i)` in white noise, where `x_i` holds the tones of source `i`.
//! With the columns of `B` scaled by `sqrt(p_i) / σ`, the signals' posterior is
//!
//! ```text
//! Σ = (I + (Bᴴ B) ⊙ (Eᴴ E))⁻¹        x = Σ Σ_m conj(b_m) ⊙ Eᴴ y_m / σ
//! ```
//!
//! `Σ` costs the cube of the tones. So a block is cut into pieces that share it, each one to three
//! times as long as a wave takes to cross the array. In a narrow band a piece is one snapshot.

use std::ops::Range;

use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, Conj, Mat, Side, c64};
use slepbeam_kernels::{complex_product, dispatch, norm_sqr};

use super::{
    Evaluation, Levels, Likelihood, NOISE_FLOOR, POWER_FLOOR, Signals, Tone, Tones, scored_powers,
};
use crate::linear::{adjoint_times, inner, lower_gram, ratio, times, times_adjoint};
use crate::response::Response;

/// The most tones of all sources together. One evaluation then takes some 50 ms.
pub(crate) const MOST_UNKNOWNS: usize = 640;

/// A spectrum is averaged over this many tones to each side, which hold three or four independent values.
/// Of a flat one, such a mean falls under [`FLAT_TOLERANCE`] once in 10⁴ times.
const SMOOTHING: usize = 3;
const FLAT_TOLERANCE: f64 = 0.03;

/// The pieces of a block, scaled to unit power.
#[derive(Debug)]
pub(crate) struct Pieces<'a> {
    tones: &'a Tones,
    sensors: usize,
    /// A column for each sensor of each piece, with the sensor running fastest.
    samples: Mat<c64>,
    /// `Eᴴ y` of each column.
    spectra: Mat<c64>,
    /// The mean power of the samples as they were given.
    pub(crate) power: f64,
}

/// The signals that fit best, and what they leave.
pub(crate) struct Separated {
    mixing: Mat<c64>,
    /// `(Bᴴ B) ⊙ (Eᴴ E)` plus the identity, factored; `None` with no source.
    normal: Option<Llt<c64>>,
    /// `x`, over the root of its source's power, with a column for each piece.
    pub(crate) amplitudes: Mat<c64>,
    /// The residual over `σ`, laid out as the samples are.
    pub(crate) residual: Mat<c64>,
}

impl<'a> Pieces<'a> {
    /// `None` if the samples are silent or not finite.
    pub(crate) fn new(tones: &'a Tones, sensors: usize, mut samples: Mat<c64>) -> Option<Self> {
        let power = samples.squared_norm_l2() / (samples.nrows() * samples.ncols()) as f64;
        let scale = Some(power).filter(|power| power.is_normal())?.sqrt().recip();
        samples.col_iter_mut().flat_map(|column| column.iter_mut()).for_each(|y| *y *= scale);
        Some(Self { tones, sensors, spectra: adjoint_times(&tones.time, &samples), samples, power })
    }

    fn count(&self) -> usize {
        self.samples.ncols() / self.sensors
    }

    /// For each tone of some spectra, a column for each piece.
    fn by_tone(&self, spectra: &Mat<c64>) -> Vec<Mat<c64>> {
        let tone =
            |f| Mat::from_fn(self.sensors, self.count(), |m, p| spectra[(f, p * self.sensors + m)]);
        (0..self.tones.hz.len()).map(tone).collect()
    }

    /// The independent complex values that a piece holds for each of its own.
    fn weight(&self) -> f64 {
        if self.tones.is_mirrored { 0.5 } else { 1.0 }
    }

    /// `Bᴴ B`, whose entries each meet one of `Eᴴ E`.
    fn with_overlaps(&self, matrix: &mut Mat<c64>) {
        let (overlaps, tones) = (&self.tones.overlaps, self.tones.count());
        dispatch!(|_simd| for column in 0..matrix.ncols() {
            for run in matrix.col_as_slice_mut(column).chunks_exact_mut(tones) {
                for (x, e) in run.iter_mut().zip(overlaps.col_as_slice(column % tones)) {
                    *x *= e;
                }
            }
        });
    }

    /// The sources, each with a flat spectrum.
    fn separate(&self, responses: &[Response], levels: &Levels) -> Option<Separated> {
        self.solve(
            self.tones.mixing(responses, |i| (levels.powers[i] / levels.white).sqrt()),
            levels,
        )
    }

    /// The same, with the other sources taken out by the spectra that all turn out to have. So an
    /// interferer is nulled only where it is heard. The first source is not filtered by its own.
    pub(crate) fn extract(&self, responses: &[Response], levels: &Levels) -> Option<Separated> {
        let (flat, tones) = (self.separate(responses, levels)?, self.tones.count());
        let mut spectra = self.spectra_of(&flat.amplitudes);
        if responses.len() < 2 || spectra.iter().all(|&share| share >= 1.0) {
            return Some(flat);
        }
        let shaped = |spectra: &[f64]| {
            let entry = |m, c| flat.mixing[(m, c)] * f64::sqrt(spectra[c]);
            self.solve(Mat::from_fn(self.sensors, spectra.len(), entry), levels)
        };
        let once = shaped(&spectra)?.amplitudes;
        spectra = self.spectra_of(&Mat::from_fn(once.nrows(), once.ncols(), |c, p| {
            once[(c, p)] * spectra[c].sqrt()
        }));
        let Separated { mixing, amplitudes, residual, .. } = shaped(&spectra)?;
        let own = |f, column: usize| {
            mixing[(column % self.sensors, f)] * amplitudes[(f, column / self.sensors)]
        };
        let heard =
            times(&self.tones.time, &Mat::from_fn(tones, residual.ncols(), own)) + &residual;
        let samples = heard * faer::Scale(c64::from(levels.white.sqrt()));
        let alone = Self { spectra: adjoint_times(&self.tones.time, &samples), samples, ..*self };
        Some(Separated { residual, ..alone.separate(&responses[..1], levels)? })
    }

    /// The smoothed power of each tone of each source, over that source's mean. A dip that chance could
    /// give is filled in.
    fn spectra_of(&self, amplitudes: &Mat<c64>) -> Vec<f64> {
        let (tones, count) = (self.tones.count(), self.tones.hz.len());
        let spectrum = |source: usize| {
            let power = |f: usize| amplitudes.row(source * tones + f).squared_norm_l2();
            let width = |f: usize| self.tones.overlaps[(f, f)].re;
            let density =
                |run: Range<usize>| ratio(run.clone().map(power).sum(), run.map(width).sum());
            let near =
                |f: usize| density(f.saturating_sub(SMOOTHING)..count.min(f + SMOOTHING + 1));
            let mean = density(0..count);
            let shares = (0..tones).map(|f| ratio(near(f % count), mean));
            shares.map(|share| (share / FLAT_TOLERANCE).min(share.max(1.0))).collect::<Vec<_>>()
        };
        (0..amplitudes.nrows() / tones).flat_map(spectrum).collect()
    }

    fn solve(&self, mixing: Mat<c64>, levels: &Levels) -> Option<Separated> {
        let (tones, scale) = (self.tones.count(), levels.white.sqrt().recip());
        let (unknowns, columns) = (mixing.ncols(), self.samples.ncols());
        let by_tone = mixing.transpose().to_owned();
        let mut amplitudes = Mat::<c64>::zeros(unknowns, self.count());
        let mut received = Mat::<c64>::zeros(tones, columns);
        let mut normal = None;
        let places = (0..self.count())
            .flat_map(|piece| (0..self.sensors).map(move |m| (piece, m)))
            .enumerate();
        if unknowns > 0 {
            let mut matrix = lower_gram(&by_tone);
            self.with_overlaps(&mut matrix);
            (0..unknowns).for_each(|c| matrix[(c, c)] += 1.0);
            // The sum over the sensors, for each tone.
            dispatch!(|_simd| for (column, (piece, m)) in places.clone() {
                let sources = by_tone.col_as_slice(m).chunks_exact(tones);
                for (b, sums) in
                    sources.zip(amplitudes.col_as_slice_mut(piece).chunks_exact_mut(tones))
                {
                    for (sum, (b, z)) in
                        sums.iter_mut().zip(b.iter().zip(self.spectra.col_as_slice(column)))
                    {
                        *sum += b.conj() * z * scale;
                    }
                }
            });
            normal.insert(matrix.llt(Side::Lower).ok()?).solve_in_place(amplitudes.as_mut());
            dispatch!(|_simd| for (column, (piece, m)) in places {
                let sources = by_tone.col_as_slice(m).chunks_exact(tones);
                for (b, x) in sources.zip(amplitudes.col_as_slice(piece).chunks_exact(tones)) {
                    for (sum, (b, x)) in
                        received.col_as_slice_mut(column).iter_mut().zip(b.iter().zip(x))
                    {
                        *sum += b * x;
                    }
                }
            });
        }
        let fitted = times(&self.tones.time, &received);
        let left = |n, column| self.samples[(n, column)] * scale - fitted[(n, column)];
        Some(Separated {
            mixing,
            normal,
            amplitudes,
            residual: Mat::from_fn(fitted.nrows(), columns, left),
        })
    }

    /// Each source's signal at unit gain, over the root of its power, with the pieces end to end.
    pub(crate) fn signals(&self, amplitudes: &Mat<c64>) -> Vec<Vec<c64>> {
        let tones = self.tones.count();
        let signal = |i: usize| {
            let frames = times(&self.tones.time, &amplitudes.subrows(i * tones, tones).to_owned());
            frames.col_iter().flat_map(|piece| piece.iter().copied()).collect()
        };
        (0..amplitudes.nrows() / tones).map(signal).collect()
    }
}

impl Likelihood for Pieces<'_> {
    fn hz(&self) -> &[f64] {
        &self.tones.hz
    }

    fn silence(&self) -> Vec<Levels> {
        vec![Levels { white: 1.0, diffuse: 0.0, powers: Vec::new() }]
    }

    fn snapshots(&self) -> f64 {
        self.weight() * (self.count() * self.samples.nrows()) as f64
    }

    fn powers(&self) -> Vec<f64> {
        vec![self.power]
    }

    fn most_sources(&self) -> usize {
        MOST_UNKNOWNS / self.tones.count()
    }

    fn evaluate(
        &self,
        responses: &[Response],
        levels: &[Levels],
        _: Signals,
    ) -> Option<Evaluation> {
        let (at, sources, sensors) = (&levels[0], responses.len(), self.sensors);
        let (tones, pieces, rows) = (self.tones.count(), self.count() as f64, self.samples.nrows());
        let Separated { mixing, normal, amplitudes, residual } = self.separate(responses, at)?;
        let pivots = normal.iter().flat_map(|normal| normal.L().diagonal().column_vector().iter());
        let log_determinant: f64 = pivots.map(|pivot| 2.0 * pivot.re.ln()).sum();
        let mut posterior = normal.map_or(Mat::zeros(0, 0), |normal| normal.inverse());

        let (left, values) = (residual.squared_norm_l2() / pieces, (sensors * rows) as f64);
        let size = |i: usize| amplitudes.subrows(i * tones, tones).squared_norm_l2() / pieces;
        let cost =
            left + (0..sources).map(size).sum::<f64>() + log_determinant + values * at.white.ln();

        let mut seen = vec![0.0; sources];
        let mut fisher = vec![0.0; sources * sources];
        for c in 0..sources * tones {
            let (i, own) = (c / tones, posterior[(c, c)].re);
            seen[i] += 1.0 - own;
            fisher[i * sources + i] += 1.0 - 2.0 * own;
            for (j, run) in posterior.col_as_slice(c).chunks_exact(tones).enumerate() {
                fisher[i * sources + j] += norm_sqr(run);
            }
        }
        let freedom = (values - seen.iter().sum::<f64>()).max(0.01 * values);
        let white = (at.white * left / freedom).max(NOISE_FLOOR);
        let excess: Vec<f64> = (0..sources).map(|i| size(i) - seen[i]).collect();
        let floor = POWER_FLOOR * white / sensors as f64;
        let powers = scored_powers(&at.powers, &excess, |i, j| fisher[i * sources + j], floor);

        // The gradient of the log-determinant is conj(B) (Σᵀ ⊙ Eᴴ E), and Σᵀ is conj(Σ).
        (0..posterior.ncols())
            .for_each(|c| posterior.col_as_slice_mut(c).iter_mut().for_each(|x| *x = x.conj()));
        self.with_overlaps(&mut posterior);
        let mut spread = Mat::zeros(mixing.nrows(), mixing.ncols());
        let factors = ((mixing.as_ref(), Conj::Yes), (posterior.as_ref(), Conj::No));
        complex_product(spread.as_mut(), Accum::Replace, factors.0, factors.1);
        // `conj(Eᴴ r)`, with a column for each tone.
        let heard = adjoint_times(&residual, &self.tones.time);

        let signals = self.signals(&amplitudes);
        let covariance = Mat::from_fn(sources, sources, |i, j| {
            inner(&signals[j], &signals[i]) * (at.powers[i] * at.powers[j]).sqrt() / pieces
        });
        // A source's energy is shared out among its tones as their amplitudes suggest.
        let strength = |c: usize| {
            amplitudes.row(c).squared_norm_l2() * self.tones.overlaps[(c % tones, c % tones)].re
        };
        let totals: Vec<f64> =
            (0..sources).map(|i| (i * tones..(i + 1) * tones).map(strength).sum()).collect();
        let snr: Vec<f64> = at.powers.iter().map(|power| power / at.white).collect();
        // A mirror image says what its tone says.
        let copies = self.weight().recip();
        let tone = |f: usize| {
            let [mut steering, mut score] = [(); 2].map(|()| Mat::<c64>::zeros(sensors, sources));
            dispatch!(|_simd| for (i, snr) in snr.iter().enumerate() {
                let (c, size) = (i * tones + f, snr.sqrt().recip());
                let (b, score) = (mixing.col_as_slice(c), score.col_as_slice_mut(i));
                for (p, heard) in heard.col_as_slice(f).chunks_exact(sensors).enumerate() {
                    let amplitude = amplitudes[(c, p)] / pieces;
                    for (sum, heard) in score.iter_mut().zip(heard) {
                        *sum += heard * amplitude;
                    }
                }
                for (score, (spread, b)) in
                    score.iter_mut().zip(spread.col_as_slice(c).iter().zip(b))
                {
                    *score = (*score - spread) * b * copies;
                }
                for (a, b) in steering.col_as_slice_mut(i).iter_mut().zip(b) {
                    *a = b * size;
                }
            });
            let information = |i: usize| {
                copies * covariance[(i, i)].re / at.white
                    * ratio(strength(i * tones + f), totals[i])
            };
            Tone {
                steering,
                score,
                information: (0..sources).map(information).collect(),
                snr: snr.clone(),
                precision: at.white.recip(),
                covariance: None,
            }
        };
        let tones = (0..self.tones.hz.len()).map(tone).collect();
        cost.is_finite().then(|| Evaluation {
            cost,
            weight: self.weight() * pieces,
            parameters: sources as f64,
            misfits: Vec::new(),
            levels: vec![Levels { white, diffuse: 0.0, powers }],
            tones,
            signals: vec![covariance],
        })
    }

    fn residual(
        &self,
        responses: &[Response],
        levels: &[Levels],
        _: Signals,
    ) -> Option<Vec<Mat<c64>>> {
        let residual = self.separate(responses, &levels[0])?.residual;
        Some(self.by_tone(&adjoint_times(&self.tones.time, &residual)))
    }

    fn matrices(&self) -> Vec<Mat<c64>> {
        self.by_tone(&self.spectra).iter().map(|x| times_adjoint(x, x)).collect()
    }
}
