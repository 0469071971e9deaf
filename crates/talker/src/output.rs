//! From each bin's two beams to one spectrum: the learned beam where it is better, in the talker's
//! own colour.

use slepbeam_stft::Bin;

use crate::beam::Beam;
use crate::cells::{combined, total};

/// The most that the colour is corrected by: 20 dB.
const MOST_LOSS: f64 = 10.0;

/// The learned beam must lower the logarithm of the power by `LEAST_GAIN + CHANCE p / n`, where it
/// has `p` free weights and `n` segments. On dry speech in white noise it gains under half of that.
const LEAST_GAIN: f64 = 0.05;
const CHANCE: f64 = 4.0;

/// The mean of a value over about a third of an octave on each side of each bin.
fn over_octaves(first: usize, values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    let mean = |index: usize| {
        let reach = ((first + index) / 4).max(6);
        let (low, high) = (index.saturating_sub(reach), (index + reach + 1).min(values.len()));
        (sums[high] - sums[low]) / (high - low) as f64
    };
    (0..values.len()).map(mean).collect()
}

/// For each bin, whether the learned beam beats delay-and-sum by more than chance: in the bins
/// around it, or by far in that bin alone, as it does at a hum. It does so in none unless it does
/// on the whole, with each bin counted by its amplitude.
pub(crate) fn improved(first: usize, beams: &[Beam], unknowns: usize) -> Vec<bool> {
    let gains: Vec<f64> = beams.iter().map(|beam| beam.gain).collect();
    let least = LEAST_GAIN + CHANCE * unknowns as f64 / beams[0].outputs.segments() as f64;
    let excess =
        |beam: &Beam| f64::from(total(&beam.plain_power())).sqrt() * (beam.gain - 2.0 * least);
    let is_better = beams.iter().map(excess).sum::<f64>() > 0.0;
    let around = over_octaves(first, &gains).into_iter().zip(gains);
    around.map(|(around, own)| is_better && (around > least || own > 1.0 + least)).collect()
}

/// The output's bins. Delay-and-sum loses the early echoes at high frequencies but not at low ones,
/// and the learned beam takes its gain from it. A smooth equalizer gives that loss back.
pub(crate) fn spectrum(first: usize, beams: &[Beam], is_learned: &[bool]) -> Vec<Bin> {
    let losses: Vec<f64> = beams.iter().map(|beam| beam.loss.clamp(1.0, MOST_LOSS).ln()).collect();
    let chosen = |((beam, &is_learned), loss): ((&Beam, &bool), f64)| {
        let gain = if is_learned { loss.exp() as f32 } else { 1.0 };
        let mut bin = Bin::new(1, beam.outputs.segments());
        for (out, part) in
            bin.row_mut(0).into_iter().zip(beam.outputs.row(usize::from(!is_learned)))
        {
            out.iter_mut().zip(part).for_each(|(out, cell)| *out = gain * cell);
        }
        bin
    };
    beams.iter().zip(is_learned).zip(over_octaves(first, &losses)).map(chosen).collect()
}

/// The power of some bins in each segment: of the talker's cells, and of all.
pub(crate) fn powers<'a>(bins: impl Iterator<Item = &'a Bin>, beams: &[Beam]) -> [Vec<f32>; 2] {
    let mut sums = [0, 1].map(|_| vec![0.0; beams[0].shares.len()]);
    for (bin, beam) in bins.zip(beams) {
        let power = bin.power(|_| 1.0);
        for (sums, cells) in
            sums.iter_mut().zip([combined(&power, &beam.shares, |a, b| a * b), power])
        {
            sums.iter_mut().zip(cells).for_each(|(sum, cell)| *sum += cell);
        }
    }
    sums
}
