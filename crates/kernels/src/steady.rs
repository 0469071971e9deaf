//! Products that allocate nothing, on any processor.

use faer::{Accum, MatMut, MatRef};

use crate::{Float, product};

/// faer multiplies where the factors lie as long as no side is longer than this.
const TILE: usize = 16;

/// As [`product`], for a loop that must not allocate.
///
/// With AVX2, faer packs its factors in a buffer that each thread keeps. Elsewhere it takes a new one for
/// every large product, so that is made of small ones.
pub fn steady_product<T: Float>(
    out: MatMut<'_, T>,
    accum: Accum,
    a: MatRef<'_, T>,
    b: MatRef<'_, T>,
    scale: f64,
) {
    if cfg!(target_arch = "x86_64") && !matches!(pulp::Arch::new(), pulp::Arch::Scalar) {
        product(out, accum, a, b, scale);
    } else {
        by_tiles(out, accum, a, b, scale);
    }
}

fn by_tiles<T: Float>(
    mut out: MatMut<'_, T>,
    accum: Accum,
    a: MatRef<'_, T>,
    b: MatRef<'_, T>,
    scale: f64,
) {
    // An empty sum has one empty tile, which clears `out`.
    let tiles =
        |size: usize| (0..size.max(1)).step_by(TILE).map(move |at| (at, TILE.min(size - at)));
    slepbeam_watch::checkpoint();
    for (j, columns) in tiles(out.ncols()) {
        for (i, rows) in tiles(out.nrows()) {
            for (k, depth) in tiles(a.ncols()) {
                let (a, b) = (a.submatrix(i, k, rows, depth), b.submatrix(k, j, depth, columns));
                let tile = out.as_mut().submatrix_mut(i, j, rows, columns);
                T::product(tile, if k == 0 { accum } else { Accum::Add }, a, b, scale);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn tiles_add_up_to_the_whole_product(rows in 0..40_usize, columns in 0..40_usize, depth in 0..40_usize, adds: bool) {
            let filled = |rows, columns| Mat::from_fn(rows, columns, |i, j| ((i * i + 31 * j + rows) as f64).sin());
            let (a, b) = (filled(depth, rows), filled(depth, columns));
            let accum = if adds { Accum::Add } else { Accum::Replace };
            let [mut tiled, mut whole] = [(); 2].map(|()| filled(rows, columns));
            by_tiles(tiled.as_mut(), accum, a.transpose(), b.as_ref(), -0.5);
            product(whole.as_mut(), accum, a.transpose(), b.as_ref(), -0.5);
            let mut entries = (0..rows * columns).map(|at| (at % rows, at / rows));
            prop_assert!(entries.all(|at| (tiled[at] - whole[at]).abs() < 1e-13));
        }
    }
}
