//! One eigenvector of a symmetric tridiagonal matrix, in time and space that grow with its size.

/// A symmetric tridiagonal matrix; `beside[i]` joins rows `i` and `i + 1`.
pub(crate) struct Tridiagonal {
    pub(crate) diagonal: Vec<f64>,
    pub(crate) beside: Vec<f64>,
}

/// Shifts tried at once. Their divisions overlap, so seven cost little more than one.
const SHIFTS: usize = 7;

impl Tridiagonal {
    /// The unit eigenvector of the eigenvalue that has `rank` others below it, up to its sign.
    ///
    /// A twisted factorization builds it outwards from its largest entry by ratios alone, so even
    /// entries of 1e-100 keep their digits. Small concentrations are read from such entries.
    pub(crate) fn eigenvector(&self, rank: usize) -> Vec<f64> {
        slepbeam_watch::checkpoint();
        let (size, shift) = (self.diagonal.len(), self.eigenvalue(rank));
        let mut down: Vec<f64> = self.diagonal.iter().map(|d| nonzero(d - shift)).collect();
        let mut up = down.clone();
        for i in 1..size {
            down[i] = nonzero(down[i] - self.beside[i - 1].powi(2) / down[i - 1]);
            let j = size - 1 - i;
            up[j] = nonzero(up[j] - self.beside[j].powi(2) / up[j + 1]);
        }
        let defect = |i: usize| (down[i] + up[i] - (self.diagonal[i] - shift)).abs();
        let twist = (0..size).min_by(|&a, &b| defect(a).total_cmp(&defect(b))).unwrap_or(0);
        let mut vector = vec![1.0; size];
        for i in (0..twist).rev() {
            vector[i] = -self.beside[i] / down[i] * vector[i + 1];
        }
        for i in twist + 1..size {
            vector[i] = -self.beside[i - 1] / up[i] * vector[i - 1];
        }
        normalize(&mut vector);
        vector
    }

    /// Narrows a bracket by Sturm counts until it cannot shrink.
    fn eigenvalue(&self, rank: usize) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let bound = 1.01 * (largest(&self.diagonal) + 2.0 * largest(&self.beside));
        let (mut low, mut high) = (-bound, bound);
        while high - low > f64::EPSILON * (4.0 * low.abs().max(high.abs()) + 1e-4 * bound) {
            let step = (high - low) / (SHIFTS + 1) as f64;
            let shifts = std::array::from_fn(|k| low + step * (k + 1) as f64);
            let passed =
                self.counts_below(shifts).iter().take_while(|&&count| count <= rank).count();
            low = if passed > 0 { shifts[passed - 1] } else { low };
            high = shifts.get(passed).copied().unwrap_or(high);
        }
        low.midpoint(high)
    }

    fn counts_below(&self, shifts: [f64; SHIFTS]) -> [usize; SHIFTS] {
        let (mut pivots, mut counts) = ([1.0; SHIFTS], [0; SHIFTS]);
        for (diagonal, before) in self.diagonal.iter().zip([0.0].iter().chain(&self.beside)) {
            for k in 0..SHIFTS {
                pivots[k] = nonzero(diagonal - shifts[k] - before * before / pivots[k]);
                counts[k] += usize::from(pivots[k] < 0.0);
            }
        }
        counts
    }
}

/// Moves a pivot off zero, by far less than its rounding.
fn nonzero(pivot: f64) -> f64 {
    if pivot.abs() < 1e-100 { 1e-100 } else { pivot }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn normalize(vector: &mut [f64]) {
    let norm = dot(vector, vector).sqrt();
    vector.iter_mut().for_each(|x| *x /= norm);
}
