//! An orthonormal basis for the range of a linear map, from random samples of it.
//!
//! This is the adaptive randomized range finder. The random numbers are a fixed sequence, so the
//! basis is the same in every run.

use faer::{Accum, Mat};

use crate::product;

/// The basis is whole once this many samples in a row add nothing. A direction ten times over the
/// tolerance escapes one sample with a chance of 0.1.
const CONFIRMATIONS: usize = 5;

/// The basis, as columns of length `rows`, or `None` if it would take more than `most`. Columns of
/// zeros bring their number to a multiple of `multiple`, and to one at least.
///
/// `sample` returns a column: the image of a vector drawn from the generator that it is given,
/// which is uniform on `[-1, 1]`. Parts of a sample shorter than `tolerance` are left out.
pub fn randomized_range(
    rows: usize,
    tolerance: f64,
    most: usize,
    multiple: usize,
    sample: &mut dyn FnMut(&mut dyn FnMut() -> f64) -> Mat<f64>,
) -> Option<Mat<f64>> {
    let mut state = 0x2545_f491_4f6c_dd1d_u64;
    let mut random = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    };
    let (mut basis, mut rank, mut misses) = (Mat::zeros(rows, most + multiple), 0, 0);
    while misses < CONFIRMATIONS && rank < rows {
        let (mut column, mut known) = (sample(&mut random), Mat::zeros(rank, 1));
        // The second pass of Gram-Schmidt removes what rounding left of the first.
        for _ in (0..2).filter(|_| rank > 0) {
            let found = basis.subcols(0, rank);
            product(known.as_mut(), Accum::Replace, found.transpose(), column.as_ref(), 1.0);
            product(column.as_mut(), Accum::Add, found, known.as_ref(), -1.0);
        }
        let column = column.col_as_slice(0);
        let length = column.iter().map(|x| x * x).sum::<f64>().sqrt();
        if length <= tolerance {
            misses += 1;
        } else if rank == most {
            return None;
        } else {
            basis.col_as_slice_mut(rank).iter_mut().zip(column).for_each(|(q, x)| *q = x / length);
            (rank, misses) = (rank + 1, 0);
        }
    }
    Some(basis.subcols(0, rank.max(1).next_multiple_of(multiple)).to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cubics_span_four_dimensions() {
        let mut cubic = |random: &mut dyn FnMut() -> f64| {
            let [a, b, c, d] = [(); 4].map(|()| random());
            Mat::from_fn(20, 1, |i, _| {
                [a, b, c, d].iter().fold(0.0, |y, k| y * i as f64 / 20.0 + k)
            })
        };
        assert!(randomized_range(20, 1e-10, 3, 1, &mut cubic).is_none());
        let basis = randomized_range(20, 1e-10, 10, 1, &mut cubic).unwrap();
        assert_eq!(basis.ncols(), 4);
        let kept = |k: usize| (0..20).map(|i| basis[(i, k)] * i as f64).sum::<f64>().powi(2);
        assert!(((0..4).map(kept).sum::<f64>() - 19.0 * 20.0 * 39.0 / 6.0).abs() < 1e-9);
    }
}
