//! The gain of the output at each frequency.
//!
//! It is 1 over the band, and falls to 0 over a transition of width `Δ` outside each edge. The fall
//! is the integral of `exp(β sqrt(1 - x²))`, a close relative of the first prolate function, so the
//! impulse response has died away after `β / (π Δ)` frames. Where the band reaches half the rate,
//! its two ends fade into each other instead, which is a *fold*.

use std::f64::consts::PI;

use slepbeam_signal::Sampling;

/// `β`, which leaves about 100 dB between the impulse response and what is cut from it.
const SHAPE: f64 = 10.0;

/// The points at which the fall is tabulated.
const STEPS: usize = 2048;

/// The narrowest and the widest transition, in cycles a frame.
const TRANSITIONS: (f64, f64) = (1e-4, 1.0 / 128.0);

/// Below this transition, in cycles a frame, blocks outgrow the cache.
const CHEAP_TRANSITION: f64 = 1.0 / 320.0;

/// The transition of a band that reaches half the rate, in cycles a frame.
const FOLD: f64 = 1.0 / 256.0;

#[derive(Debug, Clone)]
pub(crate) struct Passband {
    /// Where the gain is a half, in cycles a frame.
    edges: (f64, f64),
    transition: f64,
    is_complex: bool,
    has_fold: bool,
    rise: Vec<f64>,
}

impl Passband {
    pub(crate) fn new(sampling: &Sampling) -> Self {
        let (low, high) = sampling.band_hz();
        let (low, high) = (low / sampling.rate_hz(), high / sampling.rate_hz());
        let is_complex = sampling.is_complex();
        let gap = if is_complex { 1.0 - (high - low) } else { 1.0 - 2.0 * high };
        let mut transition = ((high - low) / 16.0).min((gap / 2.0).max(FOLD));
        if !is_complex && low > 0.0 {
            transition = transition.min(CHEAP_TRANSITION.clamp(0.25 * low, 0.75 * low));
        }
        let transition = transition.clamp(TRANSITIONS.0, TRANSITIONS.1);
        let (margin, lowest) = (transition.min(gap) / 2.0, (low - transition / 2.0).max(0.0));
        let edges = (if is_complex { low - margin } else { lowest }, high + margin);

        let mut rise = vec![0.0; STEPS + 1];
        for step in 0..STEPS {
            let x = (2 * step + 1) as f64 / STEPS as f64 - 1.0;
            rise[step + 1] = rise[step] + (SHAPE * (1.0 - x * x).sqrt()).exp();
        }
        let total = rise[STEPS];
        rise.iter_mut().for_each(|value| *value /= total);
        Self { edges, transition, is_complex, has_fold: gap < transition, rise }
    }

    /// The frames that the impulse response reaches to each side.
    pub(crate) fn guard(&self) -> usize {
        (SHAPE / (PI * self.transition)).ceil() as usize
    }

    /// Each bin of a transform of this length that has any gain, with that gain. Bins run on past
    /// half the rate. Real samples get only those from 0 up.
    pub(crate) fn bins(&self, length: usize) -> impl Iterator<Item = (i64, f64)> {
        let bin = move |cycles: f64| (cycles * length as f64) as i64;
        let (low, high) = self.edges;
        let first = bin(low - self.transition).max(if self.is_complex { i64::MIN } else { 0 });
        (first..=bin(high + self.transition))
            .map(move |bin| {
                let cycles = bin as f64 / length as f64;
                let mirror = if self.is_complex { 0.0 } else { self.one_sided(-cycles) };
                (bin, self.one_sided(cycles) + mirror)
            })
            .filter(|&(_, gain)| gain > 0.0)
    }

    /// Near a fold: the distance to the frequency that sampling mixes with this one, which is 1 or -1
    /// cycles a frame, and how far a beam must pass that one too. The share is 1 beyond the fold,
    /// and falls to 0 over one transition before it.
    pub(crate) fn alias(&self, cycles: f64) -> Option<(f64, f64)> {
        let (low, high) = self.has_fold.then_some(self.edges)?;
        let is_upper = !self.is_complex || cycles > low.midpoint(high);
        let (distance, beyond) = if is_upper { (-1.0, cycles - high) } else { (1.0, low - cycles) };
        let share = self.step(beyond + self.transition / 2.0);
        (share > 0.0).then_some((distance, share))
    }

    fn one_sided(&self, cycles: f64) -> f64 {
        self.step(cycles - self.edges.0) - self.step(cycles - self.edges.1)
    }

    /// Rises from 0 to 1 over one transition about 0.
    fn step(&self, cycles: f64) -> f64 {
        let at = (cycles / self.transition + 0.5).clamp(0.0, 1.0) * STEPS as f64;
        let index = (at as usize).min(STEPS - 1);
        self.rise[index] + (at - index as f64) * (self.rise[index + 1] - self.rise[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_is_flat_and_an_offset_is_stopped() {
        let sampling = Sampling::real(1024.0).unwrap().with_band(20.0, 300.0).unwrap();
        let gains: Vec<_> = Passband::new(&sampling).bins(1024).collect();
        assert!(gains[0].0 >= 15 && gains[gains.len() - 1].0 <= 305);
        let flat = gains.iter().filter(|(bin, _)| (20..=300).contains(bin));
        assert_eq!(flat.filter(|(_, gain)| (gain - 1.0).abs() < 1e-12).count(), 281);
    }

    #[test]
    fn the_ends_of_a_full_band_add_up_to_one() {
        let mut folded = [0.0; 4096];
        for (bin, gain) in Passband::new(&Sampling::complex(1.0, 0.0).unwrap()).bins(4096) {
            folded[bin.rem_euclid(4096) as usize] += gain;
        }
        assert!(folded.iter().all(|gain| (gain - 1.0).abs() < 1e-12));
    }
}
