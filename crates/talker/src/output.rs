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

/// What is kept of one bin's beam.
#[derive(Debug)]
pub(crate) struct Output {
    /// The learned filter's output, and perhaps that of delay-and-sum.
    cells: Bin,
    loss: f64,
    energy: f64,
}

impl Output {
    /// The learned output alone.
    pub(crate) fn learned(beam: &Beam) -> Self {
        Self { cells: row_of(&beam.outputs, 0), loss: beam.loss, energy: beam.energy }
    }

    pub(crate) fn both(beam: &Beam) -> Self {
        Self { cells: beam.outputs.clone(), loss: beam.loss, energy: beam.energy }
    }
}

fn row_of(bin: &Bin, channel: usize) -> Bin {
    let mut row = Bin::new(1, bin.segments());
    row.row_mut(0)
        .into_iter()
        .zip(bin.row(channel))
        .for_each(|(to, from)| to.copy_from_slice(from));
    row
}

/// The gain of each bin. Delay-and-sum loses the early echoes at high frequencies but not at low ones, and the
/// learned beam takes its gain from it. A smooth equalizer gives that loss back. Bins count by the talker's
/// energy, since the loss of one that holds only noise is random.
pub(crate) fn equalizer(first: usize, outputs: &[Output], is_learned: bool) -> Vec<f64> {
    let weighted = |value: &dyn Fn(&Output) -> f64| {
        over_octaves(first, &Vec::from_iter(outputs.iter().map(|x| x.energy * value(x))))
    };
    let (losses, weights) = (weighted(&|x| x.loss.clamp(1.0, MOST_LOSS).ln()), weighted(&|_| 1.0));
    let gain = |(loss, weight): (f64, f64)| {
        if is_learned { (loss / (weight + 1e-100)).exp() } else { 1.0 }
    };
    losses.into_iter().zip(weights).map(gain).collect()
}

/// The output's bins, learned or plain, through the equalizer.
pub(crate) fn spectrum(first: usize, outputs: Vec<Output>, is_learned: bool) -> Vec<Bin> {
    let gains = equalizer(first, &outputs, is_learned);
    let chosen = |(Output { cells, .. }, gain): (Output, f64)| {
        let mut bin =
            if cells.channels() == 1 { cells } else { row_of(&cells, usize::from(!is_learned)) };
        bin.row_mut(0)
            .into_iter()
            .for_each(|row| row.iter_mut().for_each(|cell| *cell *= gain as f32));
        bin
    };
    outputs.into_iter().zip(gains).map(chosen).collect()
}

/// The power of some bins in each segment: of the talker's cells, and of all.
#[derive(Debug, Clone, Default)]
pub(crate) struct Powers {
    pub(crate) own: Vec<f32>,
    pub(crate) all: Vec<f32>,
}

impl Powers {
    pub(crate) fn of<'a>(bins: impl Iterator<Item = &'a Bin>, beams: &[Beam]) -> Self {
        let mut sums = Self::default();
        bins.zip(beams).for_each(|(bin, beam)| sums.add(&Self::in_bin(bin.power(|_| 1.0), beam)));
        sums
    }

    pub(crate) fn in_bin(all: Vec<f32>, beam: &Beam) -> Self {
        Self { own: combined(&all, &beam.shares, |a, b| a * b), all }
    }

    pub(crate) fn add(&mut self, more: &Self) {
        for (sums, more) in [(&mut self.own, &more.own), (&mut self.all, &more.all)] {
            sums.resize(more.len(), 0.0);
            sums.iter_mut().zip(more).for_each(|(sum, cell)| *sum += cell);
        }
    }
}
