//! Bins that hold mostly what leaks from a stronger one.
//!
//! Such a bin repeats its neighbour, so it must not vote again. The choice rests on powers alone,
//! which in noise are independent of the bins' directions, so it leaves the statistic's law as it is.

use std::f64::consts::PI;

/// The share of the Tukey window that is tapered. It costs 9% of the independent bins, where a Hann
/// window costs half.
pub(crate) const TAPERED_SHARE: f64 = 0.25;

/// A bin votes if it is this many times the most that could leak into it.
const MARGIN: f64 = 3.0;

/// The envelope of the window's power response, this many bins from the bin that is nearest a line.
fn envelope(bins: usize) -> f64 {
    // At one bin, noise would often be taken for leakage.
    let from_line = (bins as f64 - 0.5).max(1.5);
    let roll_off = ((from_line * TAPERED_SHARE).powi(2) - 1.0).max(1.0);
    (PI * (1.0 - TAPERED_SHARE / 2.0) * from_line * roll_off).powi(-2)
}

/// Whether each bin of a power spectrum votes.
pub(crate) fn voters(powers: &[f64]) -> Vec<bool> {
    let mut votes: Vec<bool> = powers.iter().map(|power| power.is_normal()).collect();
    let normal = || powers.iter().copied().filter(|power| power.is_normal());
    let (least, most) = (normal().fold(f64::MAX, f64::min), normal().fold(0.0, f64::max));
    let shares = (1..powers.len()).map(|bins| MARGIN * envelope(bins));
    let shares: Vec<f64> = shares.take_while(|share| share * most > least).collect();
    for (bin, power) in powers.iter().enumerate() {
        let leaks = shares.iter().map(|share| share * power).take_while(|&leak| leak > least);
        for (leak, distance) in leaks.zip(1..) {
            for other in [bin.wrapping_sub(distance), bin + distance] {
                if powers.get(other).is_some_and(|&own| own < leak) {
                    votes[other] = false;
                }
            }
        }
    }
    // A line between two bins fills both, and leaves them alone among bins that it leaks into.
    for bin in 1..powers.len() {
        let is_out = |other: usize| votes.get(other) != Some(&true);
        if votes[bin - 1] && votes[bin] && is_out(bin.wrapping_sub(2)) && is_out(bin + 1) {
            votes[bin - usize::from(powers[bin - 1] < powers[bin])] = false;
        }
    }
    votes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_votes_once_and_a_smooth_slope_in_full() {
        let line = |bin: i32| {
            1.0 + 300.0
                * (f64::from(bin) - 20.4).powi(-2).min(9.0)
                * f64::from((bin - 20).abs() < 5)
        };
        let votes = voters(&(0..40).map(line).collect::<Vec<_>>());
        assert_eq!((16..25).filter(|&bin| votes[bin]).collect::<Vec<_>>(), [20]);
        assert!(votes[..8].iter().chain(&votes[33..]).all(|&vote| vote));
        let slope: Vec<f64> = (5..40).map(|bin| f64::from(bin).powi(-4)).collect();
        assert!(voters(&slope).iter().all(|&vote| vote));
    }
}
