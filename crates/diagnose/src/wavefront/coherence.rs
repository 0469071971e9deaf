//! A quick measure of the power that neighbouring sensors share, whatever its direction.

use slepbeam_geometry::Array;
use slepbeam_signal::{Complex64, Sample};

/// The pairs that are measured. More would steady the estimate, and cost over a fiftieth of a solve.
const PAIRS: usize = 4;

/// The most frames that are used.
const FRAMES: usize = 256;

/// Pairs of nearest neighbours, spread over the array, each with its distance in metres.
pub(crate) fn neighbours(array: &Array) -> Vec<(usize, usize, f64)> {
    let positions = array.positions_m();
    let nearest = |m: usize| {
        let gap =
            |n: usize| (0..3).map(|i| (positions[m][i] - positions[n][i]).powi(2)).sum::<f64>();
        let others = (0..positions.len()).filter(|&n| n != m);
        others.min_by(|&a, &b| gap(a).total_cmp(&gap(b))).map(|n| (m, n, gap(n).sqrt()))
    };
    (0..positions.len()).step_by(positions.len().div_ceil(PAIRS)).filter_map(nearest).collect()
}

/// A lower bound on the mean square of the strongest wavefront in a block.
///
/// It is the peak of each pair's cross-correlation within its `reach` in frames, less what chance
/// adds. Half-sample lags are interpolated, so a white signal loses at most a tenth between lags.
pub(crate) fn shared_power<T: Sample>(
    block: &[T],
    channels: usize,
    pairs: &[(usize, usize, usize)],
) -> f64 {
    let frames = (block.len() / channels).min(FRAMES);
    let read = |m: usize, into: &mut Vec<Complex64>| {
        into.clear();
        into.extend(block[m..].iter().step_by(channels).take(frames).map(|sample| {
            let parts = T::parts(std::slice::from_ref(sample));
            Complex64::new(parts[0].into(), parts.get(1).map_or(0.0, |&im| im.into()))
        }));
    };
    let [mut a, mut b, mut lags] = [(); 3].map(|()| Vec::with_capacity(frames));
    let (mut shared, mut total, mut most_lags) = (0.0, 0.0, 1);
    for &(m, n, reach) in pairs {
        read(m, &mut a);
        read(n, &mut b);
        let mean = |x: &[Complex64], y: &[Complex64]| {
            x.iter().zip(y).map(|(x, y)| x * y.conj()).sum::<Complex64>() / frames as f64
        };
        let reach = (reach + 1).min(frames / 2);
        lags.clear();
        lags.extend((1..=reach).rev().map(|lag| mean(&a[lag..], &b)));
        lags.extend((0..=reach).map(|lag| mean(&a, &b[lag..])));
        let halves = lags.windows(4).map(|x| 0.62 * (x[1] + x[2]) - 0.14 * (x[0] + x[3]));
        shared +=
            lags.iter().copied().chain(halves).map(|x| x.norm_sqr()).fold(0.0, f64::max).sqrt();
        total += (mean(&a, &a).re * mean(&b, &b).re).sqrt();
        most_lags = most_lags.max(lags.len());
    }
    // The largest of so many lags, and two standard deviations of the mean over the pairs.
    let count = pairs.len().max(1) as f64;
    let tails = if T::IS_COMPLEX { 1.0 } else { 2.0 };
    let chance =
        ((tails * (most_lags as f64).ln()).sqrt() + (2.0 / count).sqrt()) / (frames as f64).sqrt();
    (shared - chance * (total - shared).max(0.0)) / count
}
