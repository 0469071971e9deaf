//! The normal matrix, from the factors alone: `AᴴA = (EᴴE) ⊙ (DᴴD)`.

use faer::{Accum, MatMut, MatRef, c64};
use slepbeam_kernels::{
    Buffer, Float, Lanes, SymmetricSolver, dispatch, lower_gram, product, zeros,
};

use super::{Steering, Tones};

/// Room to form and solve one source's normal equations.
#[derive(Debug, Clone)]
pub struct Normal<T = f64> {
    solver: SymmetricSolver<T>,
    parts: [Buffer<T>; 2],
    right: Buffer<T>,
}

impl<T: Float> Normal<T> {
    /// Room for these tones.
    pub fn new(tones: &Tones) -> Self {
        let count = tones.count();
        let parts = [zeros(count * count), zeros(count * count)];
        Self { solver: SymmetricSolver::new(count), parts, right: zeros(2 * count) }
    }
}

impl Tones {
    /// Solves `(AᴴA + ridge) weights = beam` for one wavefront. Returns false, with no weight
    /// changed, if rounding leaves the matrix indefinite.
    ///
    /// The carrier cancels in `AᴴA`, so in terms of cosines and sines the matrix is real.
    #[must_use]
    pub fn solve<T: Float>(
        &self,
        steering: &Steering<T>,
        ridge: f64,
        beam: &[T],
        weights: &mut [T],
        normal: &mut Normal<T>,
    ) -> bool {
        let Normal { solver, parts: [sums, _], right } = normal;
        let (count, half) = (self.count(), self.count() / 2);
        lower_gram(sums, &steering.rotations, count);
        let (by_cos, by_sin) = sums.split_at_mut(count * half);
        for (h, column) in by_sin.chunks_exact_mut(count).enumerate() {
            column
                .iter_mut()
                .zip(by_cos.chunks_exact(count))
                .for_each(|(to, from)| *to = from[half + h]);
        }

        // This is half the matrix, which the weights make up for below.
        let (left, lower_right) = solver.matrix().split_at_mut(count * half);
        let columns = left.chunks_exact_mut(count).zip(lower_right.chunks_exact_mut(count));
        dispatch!(T, |simd| for (h, (of_cos, of_sin)) in columns.enumerate() {
            let (by_cos, by_sin) =
                (&sums[h * count..][..count], &sums[(half + h) * count..][..count]);
            let [even, odd] = self.columns(&self.overlaps, h);
            for at in T::steps(simd, half) {
                let (even, odd) = (Lanes::load(simd, even, at), Lanes::load(simd, odd, at));
                let (cc, sc) =
                    (Lanes::load(simd, by_cos, at), Lanes::load(simd, by_cos, half + at));
                let (cs, ss) =
                    (Lanes::load(simd, by_sin, at), Lanes::load(simd, by_sin, half + at));
                (even * cc).plus(odd, ss).store(of_cos, at);
                (odd * cs).minus(even, sc).store(of_cos, half + at);
                (even * ss).plus(odd, cc).store(of_sin, half + at);
            }
            of_cos[h] = of_cos[h] + T::narrow(ridge / 2.0);
            of_sin[half + h] = of_sin[half + h] + T::narrow(ridge / 2.0);
        });

        let at = |split: &[T], f: usize| c64::new(split[f].into(), split[count + f].into());
        let set = |split: &mut [T], f: usize, value: c64| {
            (split[f], split[count + f]) = (T::narrow(value.re), T::narrow(value.im))
        };
        for h in 0..half {
            let (up, down) = (at(beam, h), at(beam, half + h));
            set(right, h, up + down);
            set(right, half + h, c64::I * (up - down));
        }
        let solved = solver.solve(right);
        for h in (0..half).filter(|_| solved) {
            let (cos, sin) = (at(right, h) / 4.0, c64::I * at(right, half + h) / 4.0);
            set(weights, h, cos - sin);
            set(weights, half + h, cos + sin);
        }
        solved
    }

    /// `out = A_aᴴ A_b`, `F × F`, for any two transfers. Of a transfer with itself, only the lower
    /// triangle is filled.
    pub fn cross_normal(
        &self,
        a: &[f64],
        b: &[f64],
        mut out: MatMut<'_, c64>,
        normal: &mut Normal,
    ) {
        let [re, im] = &mut normal.parts;
        let (count, half, sensors) = (self.count(), self.count() / 2, self.sensors);
        let stacked = |planes| MatRef::from_column_major_slice(planes, count, 2 * sensors);
        let apart = |planes| {
            MatRef::from_column_major_slice(planes, 2 * count, sensors).split_at_row(count)
        };
        let ((a_re, a_im), (b_re, b_im), is_own) = (apart(a), apart(b), std::ptr::eq(a, b));
        let mut mixed = MatMut::from_column_major_slice_mut(im, count, count);
        product(mixed.as_mut(), Accum::Replace, a_re, b_im.transpose(), 1.0);
        if is_own {
            lower_gram(re, a, count);
            for j in 0..count {
                (j..count).for_each(|i| im[j * count + i] -= im[i * count + j]);
            }
        } else {
            product(mixed, Accum::Add, a_im, b_re.transpose(), -1.0);
            product(
                MatMut::from_column_major_slice_mut(re, count, count),
                Accum::Replace,
                stacked(a),
                stacked(b).transpose(),
                1.0,
            );
        }
        for (j, (re, im)) in re.chunks_exact(count).zip(im.chunks_exact(count)).enumerate() {
            let [even, odd] = self.columns::<f64>(&self.overlaps, j % half);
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
