//! Taps, laid out for a partitioned convolution.
//!
//! ```text
//! taps   | head | partition | partition | ...
//! ```
//!
//! The head is a plain inner product with the latest frames, so the output needs no block to be full. Each later
//! partition is a block long, and acts on blocks that are already whole, by overlap-save.
//!
//! A complex channel counts as two real ones, and a complex output as two real outputs.

use std::sync::Arc;

use slepbeam_fft::{Complex, RealToComplex, Transformable};
use slepbeam_kernels::{Buffer, Float, MOST_LANES, zeros};
use slepbeam_signal::{Precision, Taps};

/// A head of so many real taps costs about as much as the transforms of a channel.
const CHEAP_HEAD: usize = 128;

/// The longest block, and the block of a filter that is all head.
const BLOCKS: (usize, usize) = (4096, 256);

/// The shape that a [`Convolver`](crate::Convolver) and its [`Kernel`]s share.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    /// The real values in a frame of input, and in one of output.
    pub(crate) width: usize,
    pub(crate) parts: usize,
    pub(crate) precision: Precision,
    pub(crate) block: usize,
    pub(crate) head: usize,
    pub(crate) partitions: usize,
    lags: std::ops::Range<i64>,
}

/// Taps that are ready to run.
#[derive(Debug, Clone)]
pub struct Kernel(pub(crate) Either<Laid<f32>, Laid<f64>>);

#[derive(Debug, Clone)]
pub(crate) enum Either<A, B> {
    Single(A),
    Double(B),
}

#[derive(Debug, Clone)]
pub(crate) struct Laid<F> {
    pub(crate) layout: Layout,
    pub(crate) outputs: Vec<Output<F>>,
}

/// What makes one real output.
#[derive(Debug, Clone)]
pub(crate) struct Output<F> {
    /// In the order of the frames that it weighs, after zeros that fill the first register.
    pub(crate) head: Buffer<F>,
    /// By partition and then by input, each as its real parts and then its imaginary ones.
    pub(crate) spectra: Buffer<F>,
    /// What the partitions give for the frames of the present block.
    pub(crate) tail: Vec<F>,
    pub(crate) bias: f64,
}

impl Layout {
    /// For taps at these lags, which are widened to hold 0. The output may be up to `slack` frames later than
    /// the taps alone make it, if that is quicker.
    pub fn new(
        channels: usize,
        is_complex: bool,
        precision: Precision,
        lags: std::ops::Range<i64>,
        slack: usize,
    ) -> Self {
        let (parts, lags) = (1 + usize::from(is_complex), lags.start.min(0)..lags.end.max(1));
        let (length, width) = (lags.end.abs_diff(lags.start) as usize, channels.max(1) * parts);
        let whole = length.next_power_of_two().clamp(BLOCKS.1, BLOCKS.0);
        let (block, head) = match length * parts {
            cost if cost <= CHEAP_HEAD => (BLOCKS.1, length),
            _ if whole <= slack => (whole, 0),
            // A partition costs a frame as much as about eight taps of the head.
            _ => [(8 * length).isqrt().next_power_of_two().min(BLOCKS.0); 2].into(),
        };
        Self {
            width,
            parts,
            precision,
            block,
            head,
            partitions: (length - head).div_ceil(block),
            lags,
        }
    }

    /// A slack for live input: one millisecond, in which a radio fills whole blocks. Those take a third of the work.
    pub fn unnoticed_frames(rate_hz: f64) -> usize {
        (1e-3 * rate_hz) as usize
    }

    /// The frames by which the output is late.
    pub fn delay_frames(&self) -> u64 {
        self.lags.start.unsigned_abs() + if self.head == 0 { self.block as u64 } else { 0 }
    }

    /// The values of a spectrum's real parts, in whole registers.
    pub(crate) fn bins(&self) -> usize {
        (self.block + 1).next_multiple_of(MOST_LANES)
    }

    /// The values of a head, in whole registers.
    pub(crate) fn head_values(&self) -> usize {
        (self.head * self.width).next_multiple_of(MOST_LANES)
    }

    /// Lays out those of some taps that lie at its lags. They act on the input less its `offsets`, which are
    /// given as the parts of a frame, or not at all.
    pub fn kernel(&self, taps: &Taps, offsets: &[f64]) -> Kernel {
        Kernel(match self.precision {
            Precision::Single => Either::Single(self.laid(taps, offsets)),
            Precision::Double => Either::Double(self.laid(taps, offsets)),
        })
    }

    fn laid<F: Float + Transformable>(&self, taps: &Taps, offsets: &[f64]) -> Laid<F> {
        let (Self { width, parts, block, head, partitions, .. }, bins) =
            (self.clone(), self.bins());
        let mut transform = Forward::<F>::new(block);
        let output = |part: usize| {
            // The gain from a real input to this output, so many frames after the first lag.
            let tap = |index: usize, input: usize| {
                let lag = self.lags.start + index as i64;
                let tap =
                    if lag < self.lags.end { taps.at(lag, input / parts) } else { Complex::ZERO };
                [[tap.re, -tap.im], [tap.im, tap.re]][part][input % parts]
            };
            let (mut heads, mut spectra) =
                (zeros(self.head_values()), zeros(partitions * width * 2 * bins));
            for (value, at) in heads.iter_mut().rev().zip(0..head * width) {
                *value = F::narrow(tap(at / width, width - 1 - at % width));
            }
            for (at, spectrum) in spectra.chunks_exact_mut(2 * bins).enumerate() {
                let first = head + at / width * block;
                let scaled = (first..first + block)
                    .map(|index| F::narrow(tap(index, at % width) / (2 * block) as f64));
                transform.run(scaled.chain(std::iter::repeat(F::default())), spectrum);
            }
            let gain =
                |input| (0..head + partitions * block).map(|index| tap(index, input)).sum::<f64>();
            let bias =
                offsets.iter().zip(0..width).map(|(offset, input)| -offset * gain(input)).sum();
            Output { head: heads, spectra, tail: vec![F::default(); block], bias }
        };
        Laid { layout: self.clone(), outputs: (0..parts).map(output).collect() }
    }
}

/// The transform of two blocks, with its space.
#[derive(Clone)]
pub(crate) struct Forward<F> {
    fft: Arc<dyn RealToComplex<F>>,
    input: Vec<F>,
    bins: Vec<Complex<F>>,
    scratch: Vec<Complex<F>>,
}

impl<F: Transformable> Forward<F> {
    pub(crate) fn new(block: usize) -> Self {
        let fft = slepbeam_fft::real_forward(2 * block);
        Self {
            input: fft.make_input_vec(),
            bins: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    /// Writes the real parts of the bins to the first half of `spectrum`, and the imaginary ones to the second.
    pub(crate) fn run(&mut self, samples: impl Iterator<Item = F>, spectrum: &mut [F]) {
        self.input.iter_mut().zip(samples).for_each(|(value, sample)| *value = sample);
        // It fails only on buffers of other lengths than its own.
        let _ = self.fft.process_with_scratch(&mut self.input, &mut self.bins, &mut self.scratch);
        let (re, im) = spectrum.split_at_mut(spectrum.len() / 2);
        for ((re, im), bin) in re.iter_mut().zip(im).zip(&self.bins) {
            (*re, *im) = (bin.re, bin.im);
        }
    }
}
