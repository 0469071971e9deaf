//! A filter with real taps: `out[i] += Σ_j taps[j] row[i + j stride]`.
//!
//! With a stride of 2 it filters interleaved complex samples. Each output takes the same steps
//! wherever it falls in a slice, so a recording can be cut anywhere without changing a bit.

use std::f64::consts::PI;

use slepbeam_kernels::{Float, Lanes, MOST_LANES, dispatch};

/// The vectors of outputs that share each load of a tap.
const UNROLL: usize = 8;

/// The length of `out` is a multiple of this.
pub(crate) const GRAIN: usize = UNROLL * MOST_LANES;

/// `sin(πx) / (πx)`.
pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

pub(crate) fn accumulate<F: Float>(out: &mut [F], row: &[F], taps: &[f64], stride: usize) {
    let taps: Vec<F> = taps.iter().map(|&tap| F::narrow(tap)).collect();
    // Two taps this far apart read the same values for neighbouring outputs, and so share loads.
    let apart = MOST_LANES / stride;
    let paired = taps.len() - taps.len() % (2 * apart);
    dispatch!(|simd| {
        for (index, out) in out.chunks_exact_mut(GRAIN).enumerate() {
            let row = &row[index * GRAIN..];
            for at in F::steps(simd, MOST_LANES) {
                let mut sums = [Lanes::<_, F>::near(simd, 0.0); UNROLL];
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = Lanes::load(simd, out, at + k * MOST_LANES);
                }
                for first in (0..paired).step_by(2 * apart) {
                    for j in first..first + apart {
                        let row = &row[j * stride..][..GRAIN + MOST_LANES];
                        let (near, far) =
                            (Lanes::splat(simd, taps[j]), Lanes::splat(simd, taps[j + apart]));
                        let mut values = Lanes::load(simd, row, at);
                        for (k, sum) in sums.iter_mut().enumerate() {
                            let next = Lanes::load(simd, row, at + (k + 1) * MOST_LANES);
                            (*sum, values) = (sum.plus(near, values).plus(far, next), next);
                        }
                    }
                }
                for (j, &tap) in taps.iter().enumerate().skip(paired) {
                    let (row, tap) = (&row[j * stride..][..GRAIN], Lanes::splat(simd, tap));
                    for (k, sum) in sums.iter_mut().enumerate() {
                        *sum = sum.plus(tap, Lanes::load(simd, row, at + k * MOST_LANES));
                    }
                }
                for (k, sum) in sums.iter().enumerate() {
                    sum.store(out, at + k * MOST_LANES);
                }
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_filter_is_the_plain_sum_at_every_length_and_width() {
        let value = |i: usize| ((i * i) as f64).sin();
        for (count, stride) in (1..40).flat_map(|count| [(count, 1), (count, 2)]) {
            let taps: Vec<f64> = (1000..1000 + count).map(value).collect();
            let row: Vec<f64> = (0..2 * GRAIN + (count - 1) * stride).map(value).collect();
            slepbeam_kernels::at_every_width(|| {
                let mut out = vec![1.0; 2 * GRAIN];
                accumulate(&mut out, &row, &taps, stride);
                let (mut single, narrow) = ([1.0; 2 * GRAIN], row.iter().map(|&x| x as f32));
                accumulate(&mut single, &narrow.collect::<Vec<_>>(), &taps, stride);
                for (i, (out, single)) in out.iter().zip(single).enumerate() {
                    let plain: f64 = (0..count).map(|j| taps[j] * row[i + j * stride]).sum();
                    assert!(
                        (out - 1.0 - plain).abs() < 1e-12 && (out - f64::from(single)).abs() < 1e-5
                    );
                }
            });
        }
    }
}
