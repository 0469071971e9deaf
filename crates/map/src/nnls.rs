//! Non-negative least squares, by block principal pivoting (Júdice and Pires; Kim and Park).

use faer::Mat;
use slepbeam_kernels::Cholesky;

/// The share by which the diagonal is raised, so that columns which coincide still have a solution.
const RIDGE: f64 = 1e-9;

/// The exchanges of whole blocks that may fail to help, before single ones take over. Those always end.
const CHANCES: usize = 3;

/// The factor of some rows and columns of a Gram matrix.
pub(crate) fn factor(gram: &Mat<f64>, indices: &[usize]) -> Option<Cholesky> {
    let entry = |i: usize, j: usize| gram[(j, i)] * if i == j { 1.0 + RIDGE } else { 1.0 };
    let rows = indices.iter().flat_map(|&i| indices.iter().map(move |&j| entry(i, j)));
    Cholesky::new(indices.len(), rows.collect())
}

/// The `x ≥ 0` that minimizes `xᵀ G x - 2 bᵀ x`. `G` may have more rows than `b`, which play no part.
pub(crate) fn solve(gram: &Mat<f64>, right: &[f64]) -> Vec<f64> {
    let size = right.len();
    let mut is_free = Vec::from_iter((0..size).map(|i| right[i] > 0.0 && gram[(i, i)] > 0.0));
    let (mut x, mut fewest, mut chances) = (vec![0.0; size], usize::MAX, CHANCES);
    for _ in 0..4 * size + 8 {
        let free = Vec::from_iter((0..size).filter(|&i| is_free[i]));
        let Some(factor) = factor(gram, &free) else { break };
        let mut values = Vec::from_iter(free.iter().map(|&i| right[i]));
        factor.solve(&mut values);
        x.fill(0.0);
        free.iter().zip(values).for_each(|(&i, value)| x[i] = value);
        let pull = |i: usize| right[i] - free.iter().map(|&j| gram[(j, i)] * x[j]).sum::<f64>();
        let is_wrong = |&i: &usize| match is_free[i] {
            true => x[i] < 0.0,
            false => pull(i) > 2.0 * RIDGE * right[i].abs(),
        };
        let wrong = Vec::from_iter((0..size).filter(is_wrong));
        let exchanged = match wrong.len() {
            0 => break,
            count if count < fewest => {
                (fewest, chances) = (count, CHANCES);
                &wrong[..]
            }
            _ if chances > 0 => {
                chances -= 1;
                &wrong[..]
            }
            count => &wrong[count - 1..],
        };
        exchanged.iter().for_each(|&i| is_free[i] ^= true);
    }
    x.iter().map(|x| x.max(0.0)).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_solution_is_that_of_coordinate_descent() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for size in (1..40).map(|case| 1 + case % 13) {
            let a = Mat::from_fn(2 * size + 3, size + 1, |_, _| rng.random_range(-0.5..1.0));
            let gram = a.transpose() * &a;
            let right = Vec::from_iter((0..size).map(|i| gram[(i, size)]));
            let mut plain = vec![0.0_f64; size];
            for i in (0..size).cycle().take(3000 * size) {
                let pull = right[i] - (0..size).map(|j| gram[(i, j)] * plain[j]).sum::<f64>();
                plain[i] = (plain[i] + pull / gram[(i, i)]).max(0.0);
            }
            assert!(solve(&gram, &right).iter().zip(&plain).all(|(x, y)| (x - y).abs() < 1e-6));
        }
    }
}
