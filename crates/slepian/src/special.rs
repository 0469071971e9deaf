//! Legendre and spherical Bessel functions of all orders up to a limit.

/// Fills `values` by Legendre's recurrence from its first two entries.
fn recur(x: f64, first: f64, second: f64, count: usize) -> Vec<f64> {
    let mut values = vec![first, second];
    for k in 1..count {
        let order = k as f64;
        values.push(((2.0 * order + 1.0) * x * values[k] - order * values[k - 1]) / (order + 1.0));
    }
    values.truncate(count);
    values
}

/// `P_k(x)` for `k < count`.
pub(crate) fn legendre(x: f64, count: usize) -> Vec<f64> {
    recur(x, 1.0, x, count)
}

/// `Q_k(x)`, of the second kind, for `|x| < 1`.
pub(crate) fn legendre_second_kind(x: f64, count: usize) -> Vec<f64> {
    recur(x, x.atanh(), x * x.atanh() - 1.0, count)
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
