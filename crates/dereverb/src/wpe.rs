//! Weighted prediction error in one bin. The equations are on the crate's front page.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side, c64};
use slepbeam_kernels::dot;
use slepbeam_spectra::Bin;

use crate::products::{Interleaved, predict};

/// The sizes of one prediction, and how the talker's power `λ` is estimated.
#[derive(Debug, Clone)]
pub(crate) struct Wpe {
    /// The channels whose past predicts every channel.
    pub(crate) sources: Vec<usize>,
    pub(crate) taps: usize,
    pub(crate) delay: usize,
    pub(crate) iterations: usize,
    /// The segments to learn from. Later ones run past the clip's end, and would teach that
    /// sound stops dead.
    pub(crate) segments: usize,
    pub(crate) weighting: Weighting,
}

/// Departures from the textbook, which keep a few quiet cells from deciding the filter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Weighting {
    /// The share of the cells before and after that a cell's power takes in.
    pub(crate) smoothing: f32,
    /// The least power, as a share of the mean.
    pub(crate) floor: f32,
    /// The share of the normal matrix's diagonal that is added to it.
    pub(crate) loading: f64,
    /// Whether channels count alike whatever their level, so that a noisy one does not set `λ`.
    pub(crate) equalises: bool,
}

impl Weighting {
    /// Against a floor of 1e-3 and no smoothing, these gain 0.7 dB of SDR on a lone talker in
    /// random rooms. The loading covers the rounding of single-precision sums.
    pub(crate) const ROBUST: Self =
        Self { smoothing: 0.3, floor: 5e-3, loading: 1e-5, equalises: true };
}

/// What the past predicts of a bin.
#[derive(Debug)]
pub(crate) struct Prediction {
    pub(crate) echoes: Bin,
    /// The logarithm of the factor by which the last iteration lowered the weighted power.
    pub(crate) gain: f64,
    /// The segments that the last iteration learned from, each with its weight.
    pub(crate) weights: Vec<(usize, f32)>,
}

impl Wpe {
    pub(crate) fn unknowns(&self) -> usize {
        self.taps * self.sources.len()
    }

    pub(crate) fn predict(&self, bin: &Bin) -> Prediction {
        let (lead, unknowns) = (self.delay + self.taps - 1, self.unknowns());
        let all: Vec<usize> = (0..bin.channels()).collect();
        let past = Interleaved::new(bin, &self.sources, lead);
        // Where every channel is a source, the present follows its past in one run of memory.
        let apart = (self.sources != all).then(|| Interleaved::new(bin, &all, 0));
        let present = apart.as_ref().map_or((&past, lead), |present| (present, 0));
        let scales: Vec<f32> = all.iter().map(|&channel| self.scale(bin.row(channel))).collect();
        let heard = bin.power(|channel| scales[channel]);

        let (mut power, mut last) = (heard.clone(), None);
        for iteration in 1..=self.iterations {
            slepbeam_watch::checkpoint();
            // Segments overlap, so every other one will do until the last filter.
            let is_thinned = iteration < self.iterations && self.segments > 8 * unknowns;
            let weights = self.weights(&power, &heard, if is_thinned { 2 } else { 1 });
            let normal = past.correlation((&past, 0), unknowns, unknowns, &weights);
            let cross = past.correlation(present, unknowns, all.len(), &weights);
            let Some(filter) = self.solve(normal, &cross) else { break };
            let echoes = predict(bin, &self.sources, lead, filter.as_ref());
            power = power_left(bin, &echoes, &scales);
            let weighted = |power: &[f32]| -> f64 {
                weights.iter().map(|&(t, weight)| f64::from(weight * power[t])).sum::<f64>() + 1e-30
            };
            let gain = (weighted(&heard) / weighted(&power)).ln();
            last = Some(Prediction { echoes, gain, weights });
        }
        last.unwrap_or_else(|| Prediction {
            echoes: Bin::new(all.len(), bin.segments()),
            gain: 0.0,
            weights: Vec::new(),
        })
    }

    /// What a channel's power is multiplied by within `λ`.
    fn scale(&self, [re, im]: [&[f32]; 2]) -> f32 {
        match dot(re, re) + dot(im, im) {
            _ if !self.weighting.equalises => 1.0,
            energy if energy > 1e-25 => energy.recip() as f32,
            _ => 0.0,
        }
    }

    /// Every `step`th segment, with `1 / λ`. A segment of digital silence is a gap, and is left out.
    fn weights(&self, power: &[f32], heard: &[f32], step: usize) -> Vec<(usize, f32)> {
        let Weighting { smoothing, floor, .. } = self.weighting;
        let mean = power[..self.segments].iter().sum::<f32>() / self.segments as f32 + 1e-30;
        let weight = |t: usize| {
            let beside = power[t.saturating_sub(1)] + power[(t + 1).min(self.segments - 1)];
            (t, 1.0 / ((power[t] + smoothing * beside) / mean + floor))
        };
        (0..self.segments).step_by(step).filter(|&t| heard[t] > 0.0).map(weight).collect()
    }

    /// The filter `G`. Where copied channels leave the matrix singular, the loading is raised.
    fn solve(&self, mut normal: Mat<c64>, cross: &Mat<c64>) -> Option<Mat<c64>> {
        [1.0, 100.0].into_iter().find_map(|factor| {
            for k in 0..normal.nrows() {
                let loaded = normal[(k, k)].re * (1.0 + factor * self.weighting.loading);
                normal[(k, k)] = c64::from(loaded + 1e-25);
            }
            Some(normal.llt(Side::Lower).ok()?.solve(cross))
        })
    }
}

/// The power of each cell once the echoes are taken away.
fn power_left(bin: &Bin, echoes: &Bin, scales: &[f32]) -> Vec<f32> {
    let mut power = vec![0.0; bin.padded()];
    for (channel, scale) in scales.iter().enumerate() {
        for (heard, echo) in bin.row(channel).into_iter().zip(echoes.row(channel)) {
            for ((sum, heard), echo) in power.iter_mut().zip(heard).zip(echo) {
                *sum += scale * (heard - echo) * (heard - echo);
            }
        }
    }
    power
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `tests/nara_wpe/make.py` wrote these: a line for each cell, with its parts before and after.
    #[test]
    fn the_textbook_weighting_gives_what_nara_wpe_gives() {
        let cases = [
            (include_str!("../tests/nara_wpe/3-channels.txt"), 3, (3, 2, 3)),
            (include_str!("../tests/nara_wpe/5-channels.txt"), 5, (2, 3, 2)),
        ];
        for (text, channels, (taps, delay, iterations)) in cases {
            let numbers: Vec<f32> = text.split_whitespace().map(|x| x.parse().unwrap()).collect();
            let cells = numbers.as_chunks::<4>().0;
            let segments = cells.len() / channels;
            let mut bin = Bin::new(channels, segments);
            for (index, cell) in cells.iter().enumerate() {
                let [re, im] = bin.row_mut(index / segments);
                (re[index % segments], im[index % segments]) = (cell[0], cell[1]);
            }
            let weighting =
                Weighting { smoothing: 0.0, floor: 0.0, loading: 0.0, equalises: false };
            let sources = (0..channels).collect();
            let wpe = Wpe { sources, taps, delay, iterations, segments, weighting };
            let echoes = wpe.predict(&bin).echoes;
            for (index, cell) in cells.iter().enumerate() {
                let [re, im] = echoes.row(index / segments).map(|part| part[index % segments]);
                let miss = (cell[0] - re - cell[2]).hypot(cell[1] - im - cell[3]);
                assert!(miss < 1e-3, "cell {index} of {channels} channels is off by {miss}");
            }
        }
    }
}
