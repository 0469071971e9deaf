//! Legendre and spherical Bessel functions of all orders up to a limit.

/// `P_k(x)` for `k < count`.
pub(crate) fn legendre(x: f64, count: usize) -> Vec<f64> {
    let mut values = vec![1.0, x];
    for k in 1..count {
        let order = k as f64;
        values.push(((2.0 * order + 1.0) * x * values[k] - order * values[k - 1]) / (order + 1.0));
    }
    values.truncate(count);
    values
}

/// Which of the two solutions of Legendre's recurrence a series is in.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    /// `P_k`.
    First,
    /// `Q_k`, for `|x| < 1`.
    Second,
}

/// The sum of a Legendre series at each of many points, which go through the recurrence together.
pub(crate) fn legendre_sums(kind: Kind, series: &[f64], points: &[f64]) -> Vec<f64> {
    let start = |&x: &f64| match kind {
        Kind::First => (1.0, x),
        Kind::Second => (x.atanh(), x * x.atanh() - 1.0),
    };
    let (mut here, mut next): (Vec<f64>, Vec<f64>) = points.iter().map(start).unzip();
    let mut sums = vec![0.0; points.len()];
    for (k, weight) in series.iter().enumerate() {
        slepbeam_watch::checkpoint();
        let ratio = (k + 1) as f64 / (k + 2) as f64;
        for ((sum, here), (next, x)) in sums.iter_mut().zip(&mut here).zip(next.iter().zip(points))
        {
            *sum += weight * *here;
            *here = x * next + ratio * (x * next - *here);
        }
        std::mem::swap(&mut here, &mut next);
    }
    sums
}

/// The Legendre series of a series's derivative.
pub(crate) fn derivative(series: &[f64]) -> Vec<f64> {
    let (mut slopes, mut tails) = (vec![0.0; series.len()], [0.0; 2]);
    for k in (1..series.len()).rev() {
        tails[k % 2] += series[k];
        slopes[k - 1] = (2 * k - 1) as f64 * tails[k % 2];
    }
    slopes
}

/// `P'_k(x)`.
pub(crate) fn legendre_slope(x: f64, count: usize) -> Vec<f64> {
    let values = legendre(x, count);
    let mut slopes = vec![0.0; count];
    for k in 1..count {
        slopes[k] = k as f64 * values[k - 1] + x * slopes[k - 1];
    }
    slopes
}

/// `j_k(z)` for `z > 0`: by recurrence upwards while it oscillates, and by ratios from above
/// where it decays, since each way is stable only there.
pub(crate) fn spherical_bessel(z: f64, count: usize) -> Vec<f64> {
    let mut values = vec![z.sin() / z; count];
    let turn = (z as usize).min(count - 1);
    let mut before = z.cos() / z;
    for k in 0..turn {
        (values[k + 1], before) = ((2 * k + 1) as f64 / z * values[k] - before, values[k]);
    }
    let mut ratio = 0.0;
    for k in (turn + 1..2 * count + 20).rev() {
        ratio = z / ((2 * k + 1) as f64 - z * ratio);
        if k < count {
            values[k] = ratio;
        }
    }
    for k in turn + 1..count {
        values[k] *= values[k - 1];
    }
    values
}
