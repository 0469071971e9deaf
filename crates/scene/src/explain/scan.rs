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
    // As real matrices, these times [Re a; Im a] give the real and imaginary parts of aᴴ w.
    let split = |f: usize| {
        let entry = |i: usize, j: usize| {
            let w = residual[f][(j % sensors, i / 2)];
            ([[w.re, w.im], [w.im, -w.re]][j / sensors][i % 2] * scale) as f32
        };
        ((hz[f] - middle_hz) as f32, Mat::from_fn(2 * residual[f].ncols(), 2 * sensors, entry))
    };
    let tones: Vec<_> = (0..hz.len()).step_by(run).filter_map(strongest).map(split).collect();

    let mut scores = vec![0.0; points];
    let [mut delays, mut phases, mut re, mut im] = [(); 4].map(|()| vec![0.0_f32; CHUNK * sensors]);
    let (mut steering, mut beams) =
        (vec![0.0; 2 * CHUNK * sensors], Mat::zeros(tones[0].1.nrows(), CHUNK));
    for (chunk, scores) in scores.chunks_mut(CHUNK).enumerate() {
        for p in 0..scores.len() {
            let response = response(chunk * CHUNK + p);
            let unit = response.array_gain().sqrt().recip();
            let [delays, phases, re, im] = [&mut delays, &mut phases, &mut re, &mut im]
                .map(|x| &mut x[p * sensors..][..sensors]);
            let (gains, delays_s) = (&response.gains[..sensors], &response.delays_s[..sensors]);
            dispatch!(|_simd| for m in 0..sensors {
                let turns = -middle_hz * delays_s[m];
                (delays[m], phases[m]) = (delays_s[m] as f32, (turns - turns.trunc()) as f32);
                (re[m], im[m]) = ((gains[m].re * unit) as f32, (gains[m].im * unit) as f32);
            });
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
            for (part, accum) in [Accum::Replace, Accum::Add].into_iter().enumerate() {
                let vectors = &steering[part * delays.len()..][..delays.len()];
                let vectors = MatRef::from_column_major_slice(vectors, sensors, CHUNK);
                product(
                    beams.as_mut(),
                    accum,
                    columns.subcols(part * sensors, sensors),
                    vectors,
                    1.0,
                );
            }
            for (p, sum) in scores.iter_mut().enumerate() {
                *sum += f64::from(beams.col_as_slice(p).iter().map(|x| x * x).sum::<f32>());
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
