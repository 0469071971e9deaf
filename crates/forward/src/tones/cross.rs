//! `A_aᴴ A_b = (EᴴE) ⊙ (D_aᴴ D_b)`: the normal matrix of any two transfers, entry by entry.

use faer::{Accum, MatMut, MatRef, c64};
use slepbeam_kernels::{Buffer, lower_gram, steady_product, zeros};

use super::tables::Tones;

/// Scratch space for [`Tones::cross_normal`].
#[derive(Debug, Clone)]
pub struct CrossScratch([Buffer; 2]);

impl CrossScratch {
    /// For these tones.
    pub fn new(tones: &Tones) -> Self {
        Self([(); 2].map(|()| zeros(tones.count() * tones.count())))
    }
}

impl Tones {
    /// `out = A_aᴴ A_b`, `F × F`, for any two transfers. Of a transfer with itself, only the lower
    /// triangle is filled.
    pub fn cross_normal(
        &self,
        a: &[f64],
        b: &[f64],
        mut out: MatMut<'_, c64>,
        scratch: &mut CrossScratch,
    ) {
        let [re, im] = &mut scratch.0;
        let (count, half, sensors) = (self.count(), self.count() / 2, self.sensors);
        let stacked = |spectra| MatRef::from_column_major_slice(spectra, count, 2 * sensors);
        let apart = |spectra| {
            MatRef::from_column_major_slice(spectra, 2 * count, sensors).split_at_row(count)
        };
        let ((a_re, a_im), (b_re, b_im), is_own) = (apart(a), apart(b), std::ptr::eq(a, b));
        let mut mixed = MatMut::from_column_major_slice_mut(im, count, count);
        steady_product(mixed.as_mut(), Accum::Replace, a_re, b_im.transpose(), 1.0);
        if is_own {
            lower_gram(re, a, count);
            for j in 0..count {
                (j..count).for_each(|i| im[j * count + i] -= im[i * count + j]);
            }
        } else {
            steady_product(mixed, Accum::Add, a_im, b_re.transpose(), -1.0);
            steady_product(
                MatMut::from_column_major_slice_mut(re, count, count),
                Accum::Replace,
                stacked(a),
                stacked(b).transpose(),
                1.0,
            );
        }
        for (j, (re, im)) in re.chunks_exact(count).zip(im.chunks_exact(count)).enumerate() {
            let [even, odd] = self.columns::<f64>(&self.overlap.dense, j % half);
            let Some(column) = out.as_mut().col_mut(j).try_as_col_major_mut() else { continue };
            let halves = column.as_slice_mut().chunks_exact_mut(half);
            for (side, out) in halves.enumerate().skip(if is_own { j / half } else { 0 }) {
                let sign = if side == j / half { 1.0 } else { -1.0 };
                let parts = re[side * half..].iter().zip(&im[side * half..]);
                for ((out, (&re, &im)), (even, odd)) in
                    out.iter_mut().zip(parts).zip(even.iter().zip(odd))
                {
                    *out = c64::new(re, im) * (even + sign * odd);
                }
            }
        }
    }
}
