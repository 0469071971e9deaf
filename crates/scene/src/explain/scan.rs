//! A beam scan of what the fitted sources leave.

use faer::{Accum, Mat, MatRef, c64};
use slepbeam_kernels::{Float, Lanes, MOST_LANES, dispatch, product};

use crate::linear::ratio;
use crate::response::Response;

/// The most entries of steering vectors that one scan makes, unless that leaves too few tones.
const MOST_SCAN_ENTRIES: usize = 1 << 22;
const FEWEST_TONES: usize = 8;

/// The points that are steered at once.
const CHUNK: usize = 4 * MOST_LANES;

/// `Σ |aᴴ w|² / aᴴa` over the tones and their columns `w`, for each of `points` responses, as a
/// share of `Σ wᴴw`.
///
/// It only picks where a fit starts, so it is in single precision, and good to a few parts in 1000.
pub(super) fn scan(
    residual: &[Mat<c64>],
    hz: &[f64],
    points: usize,
    response: impl Fn(usize) -> Response,
) -> Vec<f64> {
    let sensors = residual[0].nrows();
    // Where there are too many tones, the strongest of each run stands for the run.
    let run = hz.len().div_ceil((MOST_SCAN_ENTRIES / (points * sensors)).max(FEWEST_TONES));
    let energies: Vec<f64> = residual.iter().map(|columns| columns.squared_norm_l2()).collect();
    let strongest = |first: usize| {
        (first..hz.len().min(first + run)).max_by(|&a, &b| energies[a].total_cmp(&energies[b]))
    };
    // The phase at the middle tone is taken apart, so that a carrier costs no precision.
    let middle_hz = hz[hz.len() / 2];
    let scale = ratio(1.0, energies.iter().sum::<f64>().sqrt());
    // As real matrices, [Re a, Im a] times these gives the real and imaginary parts of aᴴ w.
    let split = |f: usize| {
        let entry = |row: usize, column: usize| {
            let w = residual[f][(row % sensors, column / 2)];
            ([[w.re, w.im], [w.im, -w.re]][row / sensors][column % 2] * scale) as f32
        };
        ((hz[f] - middle_hz) as f32, Mat::from_fn(2 * sensors, 2 * residual[f].ncols(), entry))
    };
    let tones: Vec<_> = (0..hz.len()).step_by(run).filter_map(strongest).map(split).collect();

    let mut scores = vec![0.0; points];
    let [mut delays, mut phases, mut re, mut im] = [(); 4].map(|()| vec![0.0_f32; CHUNK * sensors]);
    let (mut steering, mut beams) =
        (vec![0.0; 2 * CHUNK * sensors], Mat::zeros(CHUNK, tones[0].1.ncols()));
    for (chunk, scores) in scores.chunks_mut(CHUNK).enumerate() {
        for p in 0..scores.len() {
            let response = response(chunk * CHUNK + p);
            let unit = response.array_gain().sqrt().recip();
            for (m, (gain, &delay)) in response.gains.iter().zip(&response.delays_s).enumerate() {
                let at = m * CHUNK + p;
                let turns = -middle_hz * delay;
                (delays[at], phases[at]) = (delay as f32, (turns - (turns as i64) as f64) as f32);
                (re[at], im[at]) = ((gain.re * unit) as f32, (gain.im * unit) as f32);
            }
        }
        for (hz, columns) in &tones {
            let (real, imaginary) = steering.split_at_mut(delays.len());
            dispatch!(|simd| {
                for at in f32::steps(simd, delays.len()) {
                    let (phase, delay) =
                        (Lanes::load(simd, &phases, at), Lanes::load(simd, &delays, at));
                    let (sin, cos) =
                        phase.minus(delay, Lanes::splat(simd, *hz)).rough_sin_cos_turns();
                    let (re, im) = (Lanes::load(simd, &re, at), Lanes::load(simd, &im, at));
                    (re * cos).minus(im, sin).store(real, at);
                    (re * sin).plus(im, cos).store(imaginary, at);
                }
            });
            let steering = MatRef::from_column_major_slice(&steering, CHUNK, 2 * sensors);
            product(beams.as_mut(), Accum::Replace, steering, columns.as_ref(), 1.0);
            for column in 0..beams.ncols() {
                scores
                    .iter_mut()
                    .zip(beams.col_as_slice(column))
                    .for_each(|(sum, x)| *sum += f64::from(x * x));
            }
        }
    }
    scores
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scan_is_the_plain_sum_of_beams() {
        let value =
            |a: usize, b: usize| c64::from_polar(1.0 + (a % 3) as f64, (a * a + 3 * b) as f64);
        let (hz, sensors) = ([1e6 + 3.0, 1e6 + 4.5], 5);
        let residual = [1, 2].map(|f| Mat::from_fn(sensors, 2, |m, j| value(m + f, j)));
        let response =
            |p: usize| Response::new((0..sensors).map(|m| (value(m, p), (p * m) as f64 / 97.0)));
        for (p, score) in scan(&residual, &hz, CHUNK + 3, response).into_iter().enumerate() {
            let beam = |f: usize, j: usize| {
                let a: Vec<c64> = response(p).at(hz[f]).collect();
                crate::linear::inner(&a, residual[f].col_as_slice(j)).norm_sqr()
            };
            let plain = beam(0, 0) + beam(0, 1) + beam(1, 0) + beam(1, 1);
            let total: f64 = residual.iter().map(|columns| columns.squared_norm_l2()).sum();
            assert!((score * total * response(p).array_gain() / plain - 1.0).abs() < 1e-2);
        }
    }
}
