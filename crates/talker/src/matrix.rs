//! Hermitian matrices of a few rows, for which a general library's overheads would dominate.

use faer::c64;

/// `aᴴ b`.
pub(crate) fn inner(a: &[c64], b: &[c64]) -> c64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// A Hermitian matrix, with both triangles stored row by row.
#[derive(Debug, Clone)]
pub(crate) struct Hermitian {
    size: usize,
    entries: Vec<c64>,
}

impl Hermitian {
    /// Asks for each entry `(i, j)` with `j <= i`, row by row.
    #[inline(always)]
    pub(crate) fn from_lower(size: usize, mut entry: impl FnMut(usize, usize) -> c64) -> Self {
        let mut entries = vec![c64::ZERO; size * size];
        for i in 0..size {
            for j in 0..=i {
                let value = entry(i, j);
                (entries[j * size + i], entries[i * size + j]) = (value.conj(), value);
            }
        }
        Self { size, entries }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub(crate) fn at(&self, i: usize, j: usize) -> c64 {
        self.entries[i * self.size + j]
    }

    pub(crate) fn trace(&self) -> f64 {
        (0..self.size).map(|i| self.at(i, i).re).sum()
    }

    /// `self + weight * other`.
    pub(crate) fn plus(mut self, weight: f64, other: &Self) -> Self {
        self.entries.iter_mut().zip(&other.entries).for_each(|(a, b)| *a += weight * b);
        self
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    /// Scales the diagonal's mean to 1, and adds `loading` to the diagonal.
    pub(crate) fn normalised(mut self, loading: f64) -> Self {
        let scale = self.size as f64 / (self.trace() + 1e-100);
        self = self.scaled(scale);
        self.entries.iter_mut().step_by(self.size + 1).for_each(|entry| entry.re += loading);
        self
    }

    /// `self v`.
    pub(crate) fn times(&self, vector: &[c64]) -> Vec<c64> {
        let row = |row: &[c64]| row.iter().zip(vector).map(|(a, b)| a * b).sum();
        self.entries.chunks_exact(self.size).map(row).collect()
    }

    /// `vᴴ self v`.
    pub(crate) fn form(&self, vector: &[c64]) -> f64 {
        inner(vector, &self.times(vector)).re
    }

    /// `Qᴴ self Q`, for the columns of `Q`.
    pub(crate) fn within(&self, basis: &[Vec<c64>]) -> Self {
        let images: Vec<_> = basis.iter().map(|column| self.times(column)).collect();
        Self::from_lower(basis.len(), |i, j| inner(&basis[i], &images[j]))
    }

    /// The inverse and the logarithm of the determinant, by Cholesky's factor `L`. The matrix must
    /// be [normalised](Self::normalised); a pivot that rounding has left too small is raised.
    pub(crate) fn inverse(&self) -> (Self, f64) {
        let n = self.size;
        // Row `i` of `factor` is that of `L`, and row `j` of `undone` is column `j` of `L⁻¹`.
        let (mut factor, mut undone) = (self.entries.clone(), vec![c64::ZERO; n * n]);
        let mut determinant = 1.0;
        for i in 0..n {
            let (above, row) = factor.split_at_mut(i * n);
            for j in 0..i {
                row[j] = (row[j] - inner(&above[j * n..][..j], &row[..j])) * undone[j * n + j].re;
            }
            let pivot = (row[i].re - row[..i].iter().map(c64::norm_sqr).sum::<f64>()).max(1e-9);
            let shrink = pivot.sqrt().recip();
            determinant *= pivot;
            undone[i * n + i] = shrink.into();
            for j in 0..i {
                let known = row[j..i].iter().zip(&undone[j * n + j..]).map(|(l, x)| l * x);
                undone[j * n + i] = known.sum::<c64>() * -shrink;
            }
        }
        let entry = |i: usize, j: usize| inner(&undone[i * n + i..][..n - i], &undone[j * n + i..]);
        (Self::from_lower(n, entry), determinant.ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_of_the_identity_plus_rank_one_is_sherman_and_morrisons() {
        let v: Vec<c64> = (0..7).map(|k| c64::from_polar(1.0, f64::from(k * k))).collect();
        let identity = |i, j| c64::from(f64::from(u8::from(i == j)));
        let (inverse, log_determinant) =
            Hermitian::from_lower(7, |i, j| identity(i, j) + v[i] * v[j].conj()).inverse();
        let expected = Hermitian::from_lower(7, |i, j| identity(i, j) - v[i] * v[j].conj() / 8.0);
        assert!(inverse.plus(-1.0, &expected).entries.iter().all(|miss| miss.norm() < 1e-14));
        assert!((log_determinant - 8_f64.ln()).abs() < 1e-14);
    }
}
