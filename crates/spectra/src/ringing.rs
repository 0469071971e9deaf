//! How much of a bin is the source's own ringing.
//!
//! Prediction removes whatever the past foretells, and the past foretells all of a sustained note. But
//! a source that rings does so alike at every microphone. So each channel foretells it from its own
//! past, by one filter `g` that serves them all:
//!
//! ```text
//! gain = ln(Σ_t w_t |x_t|² / min_g Σ_t w_t |x_t - Σ_k g_k x_(t-Δ-k)|²)
//! ```
//!
//! A room's echoes differ from microphone to microphone, and give that filter little to work with.

use slepbeam_kernels::{ComplexLanes, Float, LANES, dispatch, dot};
use slepbeam_signal::Complex64;

use crate::cells::Bin;
use crate::speech::OVERLAP;

/// The taps of that filter. Each foretells one spectral line, and few instruments put over three into
/// a bin. They start [`OVERLAP`] segments back, where the past shares no sample with the present.
pub const RINGING_TAPS: usize = 3;

/// The share of the diagonal that is added to it, to cover the rounding of single-precision sums.
const LOADING: f64 = 1e-5;

/// The most gain that a room of any reverberation time gives with even weights. Its power response is
/// exponentially distributed over frequency, so by Kolmogorov's formula for the error of prediction
/// the gain is Euler's constant, or 2.5 dB.
const MOST_ROOM_GAIN: f64 = 0.577_215_664_9;

/// How far each channel's own past lowers the logarithm of a bin's power, by one filter for all and
/// with a weight for each segment. Channels count alike whatever their level.
pub fn ringing_gain(bin: &Bin, weights: &[f32]) -> f64 {
    let mut sums = [[Complex64::ZERO; RINGING_TAPS + 1]; RINGING_TAPS + 1];
    let roots: Vec<f32> = weights.iter().take(bin.segments()).map(|weight| weight.sqrt()).collect();
    for row @ [re, im] in (0..bin.channels()).map(|channel| bin.row(channel)) {
        let scale = (dot(re, re) + dot(im, im) + 1e-25).recip();
        // Each tap's past, and last the present.
        let delayed: [[Vec<f32>; 2]; RINGING_TAPS + 1] = std::array::from_fn(|tap| {
            let lag = if tap < RINGING_TAPS { OVERLAP + tap } else { 0 };
            row.map(|part| {
                let mut cells = vec![0.0; lag.min(roots.len())];
                cells.extend(roots.iter().skip(lag).zip(part).map(|(root, x)| root * x));
                cells
            })
        });
        for (i, [x_re, x_im]) in delayed.iter().enumerate() {
            for (sum, [y_re, y_im]) in sums[i][..=i].iter_mut().zip(&delayed) {
                let re = dot(x_re, y_re) + dot(x_im, y_im);
                *sum += scale * Complex64::new(re, dot(x_im, y_re) - dot(x_re, y_im));
            }
        }
    }
    gain_of(sums)
}

/// The gain, from the lower triangle of the products of each tap's past and last the present.
fn gain_of(mut sums: [[Complex64; RINGING_TAPS + 1]; RINGING_TAPS + 1]) -> f64 {
    (0..=RINGING_TAPS).for_each(|k| sums[k][k] = (sums[k][k].re * (1.0 + LOADING) + 1e-25).into());
    let heard = sums[RINGING_TAPS][RINGING_TAPS].re;
    // Eliminating the taps from the lower triangle leaves the error of prediction in its corner.
    for k in 0..RINGING_TAPS {
        let column = sums.map(|row| row[k]);
        for (i, row) in sums.iter_mut().enumerate().skip(k + 1) {
            (k + 1..=i).for_each(|j| row[j] -= column[i] * column[j].conj() / column[k].re);
        }
    }
    (heard / sums[RINGING_TAPS][RINGING_TAPS].re.max(LOADING * heard)).ln()
}

/// Whether a bin rings more than any room could make it.
pub fn holds_tone(bin: &Bin) -> bool {
    even_gain(bin) > MOST_ROOM_GAIN
}

/// [`ringing_gain`] with even weights, under which every product is the autocorrelation at some lag.
fn even_gain(bin: &Bin) -> f64 {
    const LAGS: usize = OVERLAP + RINGING_TAPS;
    let mut correlations = [Complex64::ZERO; LAGS];
    let mut past = [0, 1].map(|_| vec![0.0; LANES + bin.padded()]);
    for row in (0..bin.channels()).map(|channel| bin.row(channel)) {
        past.iter_mut().zip(row).for_each(|(past, part)| past[LANES..].copy_from_slice(part));
        let own: [Complex64; LAGS] = dispatch!(f32, |simd| {
            let mut sums = [ComplexLanes::<_, f32>::splat(simd, Complex64::ZERO); LAGS];
            for at in f32::steps(simd, bin.padded()) {
                let now = ComplexLanes::read(simd, row, at);
                for (lag, sum) in sums.iter_mut().enumerate() {
                    *sum = sum.plus_conj(
                        ComplexLanes::read(simd, [&past[0], &past[1]], LANES + at - lag),
                        now,
                    );
                }
            }
            let mut own = [Complex64::ZERO; LAGS];
            for (own, sum) in own.iter_mut().zip(sums) {
                *own = sum.sum();
            }
            own
        });
        correlations.iter_mut().zip(own).for_each(|(sum, x)| *sum += x / (own[0].re + 1e-25));
    }
    let lag = |tap: usize| if tap < RINGING_TAPS { OVERLAP + tap } else { 0 };
    let product = |i: usize, j: usize| match correlations[lag(i).abs_diff(lag(j))] {
        sum if lag(i) > lag(j) => sum.conj(),
        sum => sum,
    };
    gain_of(std::array::from_fn(|i| std::array::from_fn(|j| product(i, j))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_autocorrelation_gives_the_gain_of_even_weights() {
        for seed in 1..20 {
            // The last cells are silent, so that no lag runs past the end.
            let mut bin = Bin::new(3, 200);
            for (channel, t) in (0..3).flat_map(|channel| (0..190).map(move |t| (channel, t))) {
                let [n, m, k] = [t, channel, seed].map(|x| x as f64);
                let cell = Complex64::cis(0.3 * k * n + m)
                    + Complex64::from_polar(0.1 * k, (n + k) * n * (m + 1.7));
                let [re, im] = bin.row_mut(channel);
                (re[t], im[t]) = (cell.re as f32, cell.im as f32);
            }
            assert!((even_gain(&bin) - ringing_gain(&bin, &[1.0; 200])).abs() < 1e-3, "{seed}");
        }
    }
}
