//! Samples at times that lie between those of a file.

use std::f64::consts::PI;

/// The samples on each side that an interpolated one is made from. The error is under -70 dB up to
/// 0.4 of the rate.
pub(crate) const REACH: usize = 16;

/// Times within this share of a sample are the same time. At 0.4 of the rate that is 1.4 degrees.
pub(crate) const SAME_TIME: f64 = 0.01;

/// A sinc under a Blackman window, with unit gain for a constant.
#[derive(Debug)]
pub(crate) struct Interpolator {
    fraction: f64,
    taps: [f64; 2 * REACH + 1],
}

impl Interpolator {
    /// For times that are up to half a sample later or earlier than the samples.
    pub(crate) fn new(fraction: f64) -> Self {
        let taps: [f64; 2 * REACH + 1] = std::array::from_fn(|tap| {
            let angle = PI * (tap as f64 - REACH as f64 - fraction);
            let turn = angle / (REACH as f64 + 0.5);
            let window = 0.42 + 0.5 * turn.cos() + 0.08 * (2.0 * turn).cos();
            if angle == 0.0 { window } else { window * angle.sin() / angle }
        });
        let sum: f64 = taps.iter().sum();
        Self { fraction, taps: taps.map(|tap| tap / sum) }
    }

    /// Whether it serves for this fraction too.
    pub(crate) fn serves(&self, fraction: f64) -> bool {
        (fraction - self.fraction).abs() < 1e-4
    }

    /// Interpolates all but the [`REACH`] frames at each end, which have `width` values each. Beside a
    /// missing sample, the nearest one is taken.
    pub(crate) fn run(&self, samples: &[f64], width: usize, out: &mut Vec<f64>) {
        let nearest = &samples[REACH * width..samples.len() - REACH * width];
        out.clear();
        if self.fraction.abs() < SAME_TIME {
            return out.extend_from_slice(nearest);
        }
        out.resize(nearest.len(), 0.0);
        for (lag, tap) in self.taps.iter().enumerate() {
            out.iter_mut().zip(&samples[lag * width..]).for_each(|(sum, x)| *sum += tap * x);
        }
        out.iter_mut().zip(nearest).filter(|(sum, _)| !sum.is_finite()).for_each(|(x, y)| *x = *y);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_is_shifted_to_within_the_stated_error() {
        for (cycles, fraction) in [(0.01, 0.3), (0.25, -0.5), (0.4, 0.5), (0.4, -0.1)] {
            let tone = |time: f64| (2.0 * PI * cycles * time).sin();
            let (samples, mut out): (Vec<f64>, _) =
                ((0..99).map(f64::from).map(tone).collect(), vec![]);
            Interpolator::new(fraction).run(&samples, 1, &mut out);
            for (value, n) in out.iter().zip(REACH..) {
                assert!((value - tone(n as f64 + fraction)).abs() < 3.2e-4, "{cycles} {fraction}");
            }
        }
    }
}
