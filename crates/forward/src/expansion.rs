//! The change of basis between tones and Slepian functions.

use faer::{Accum, Conj, Mat, c64};
use slepbeam_kernels::{complex_product, hermitian_eigen};

use crate::Forward;
use crate::tones::entries;

impl Forward {
    /// The Slepian coefficients `α` of a split vector of tone amplitudes.
    #[doc(hidden)]
    pub fn coefficients(&self, amplitudes: &[f64]) -> Vec<c64> {
        let row = |row: faer::RowRef<'_, c64>| {
            row.iter().zip(entries(amplitudes)).map(|(a, x)| a * x).sum()
        };
        // A real signal is twice the real part of its positive frequencies.
        let scale = if self.is_mirrored() { 2.0 } else { 1.0 };
        self.expansion().row_iter().map(row).map(|alpha: c64| alpha * scale).collect()
    }

    fn expansion(&self) -> &Mat<c64> {
        self.expansion.get_or_init(|| {
            let (count, tones) = (self.basis().count(), &self.tones);
            let mut matrix = Mat::zeros(count, tones.count());
            // With a mirror image, the first `count` tones are the positive ones.
            for f in 0..count {
                let offset = tones.frequencies_hz()[f] + tones.shift_hz() - self.centre_hz();
                for (k, part) in self.basis().tone(offset).into_iter().enumerate() {
                    let unit = if k % 2 == 0 { c64::ONE } else { c64::I };
                    matrix[(k, f)] = unit * part * tones.power_shares()[f].sqrt();
                }
            }
            matrix
        })
    }

    /// The factor `C`, `F × K`: the inverse of the expansion `P`. The rows of `P` are nearly
    /// orthogonal, so once they have unit length `Pᴴ (P Pᴴ)⁻¹` is well conditioned.
    pub(crate) fn synthesis(&self) -> &Mat<c64> {
        self.synthesis.get_or_init(|| {
            let expansion = self.expansion();
            let (count, tones) = expansion.shape();
            let length =
                |row: faer::RowRef<'_, c64>| row.iter().map(c64::norm_sqr).sum::<f64>().sqrt();
            let lengths: Vec<f64> =
                expansion.row_iter().map(length).map(|x| x.max(1e-150)).collect();
            let rows = Mat::from_fn(count, tones, |k, f| expansion[(k, f)] / lengths[k]);
            let (mut gram, mut inverse) = (Mat::zeros(count, count), Mat::zeros(count, count));
            complex_product(
                gram.as_mut(),
                Accum::Replace,
                (rows.as_ref(), Conj::No),
                (rows.transpose(), Conj::Yes),
            );
            let mut synthesis = Mat::zeros(tones, count);
            if let Some(eigen) = hermitian_eigen(gram.as_ref()) {
                let root = Mat::from_fn(count, count, |k, j| {
                    eigen.vectors[(k, j)] / eigen.values[j].max(1e-12).sqrt()
                });
                let scaled = Mat::from_fn(count, count, |j, k| root[(k, j)].conj() / lengths[k]);
                complex_product(
                    inverse.as_mut(),
                    Accum::Replace,
                    (root.as_ref(), Conj::No),
                    (scaled.as_ref(), Conj::No),
                );
                complex_product(
                    synthesis.as_mut(),
                    Accum::Replace,
                    (rows.transpose(), Conj::Yes),
                    (inverse.as_ref(), Conj::No),
                );
            }
            synthesis
        })
    }
}
