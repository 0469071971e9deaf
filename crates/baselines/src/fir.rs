//! A filter with real taps: `out[i] += Σ_j taps[j] row[i + j stride]`.
//!
//! With a stride of 2 it filters interleaved complex samples. Each output takes the same steps
//! wherever it falls in a slice, so a recording can be cut anywhere without changing a bit.

use std::f64::consts::PI;

use slepbeam_kernels::{LANES, Lanes, dispatch};

/// The vectors of outputs that share each load of a tap.
const UNROLL: usize = 4;

/// The length of `out` is a multiple of this.
pub(crate) const GRAIN: usize = UNROLL * LANES;

/// `sin(πx) / (πx)`.
pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

pub(crate) fn accumulate(out: &mut [f64], row: &[f64], taps: &[f64], stride: usize) {
    dispatch!(|simd| {
        for (index, out) in out.chunks_exact_mut(GRAIN).enumerate() {
            for at in Lanes::steps(simd, LANES) {
                let mut sums = [Lanes::splat(simd, 0.0); UNROLL];
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = Lanes::load(simd, out, at + k * LANES);
                }
                for (j, &tap) in taps.iter().enumerate() {
                    let (row, tap) =
                        (&row[index * GRAIN + j * stride..][..GRAIN], Lanes::splat(simd, tap));
                    for (k, sum) in sums.iter_mut().enumerate() {
                        *sum = sum.plus(tap, Lanes::load(simd, row, at + k * LANES));
                    }
                }
                for (k, sum) in sums.iter().enumerate() {
                    sum.store(out, at + k * LANES);
                }
            }
        }
    });
}
