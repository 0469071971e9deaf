//! From each bin's beams to one spectrum, in the talker's own colour.

use slepbeam_spectra::Bin;

use crate::beam::Beam;
use crate::cells::combined;

/// The most that the colour is corrected by: 20 dB.
const MOST_LOSS: f64 = 10.0;

/// The mean of a value over about a third of an octave on each side of each bin.
fn over_octaves(first: usize, values: &[f64]) -> Vec<f64> {
    let mean = |index: usize| {
        let reach = ((first + index) / 4).max(6);
        let (low, high) = (index.saturating_sub(reach), (index + reach + 1).min(values.len()));
        values[low..high].iter().sum::<f64>() / (high - low) as f64
    };
    (0..values.len()).map(mean).collect()
}

/// The output's bins, learned or plain. Delay-and-sum loses the early echoes at high frequencies but
/// not at low ones, and the learned beam takes its gain from it. A smooth equalizer gives that loss
/// back. Bins count by the talker's energy, since the loss of one that holds only noise is random.
pub(crate) fn spectrum(first: usize, beams: &[Beam], is_learned: bool) -> Vec<Bin> {
    let weighted = |value: &dyn Fn(&Beam) -> f64| {
        over_octaves(first, &Vec::from_iter(beams.iter().map(|x| x.energy * value(x))))
    };
    let (losses, weights) = (weighted(&|x| x.loss.clamp(1.0, MOST_LOSS).ln()), weighted(&|_| 1.0));
    let chosen = |(beam, (loss, weight)): (&Beam, (f64, f64))| {
        let gain = if is_learned { (loss / (weight + 1e-100)).exp() as f32 } else { 1.0 };
        let mut bin = Bin::new(1, beam.outputs.segments());
        for (out, part) in
            bin.row_mut(0).into_iter().zip(beam.outputs.row(usize::from(!is_learned)))
        {
            out.iter_mut().zip(part).for_each(|(out, cell)| *out = gain * cell);
        }
        bin
    };
    beams.iter().zip(losses.into_iter().zip(weights)).map(chosen).collect()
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
