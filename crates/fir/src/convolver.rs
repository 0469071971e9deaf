//! Running a [`Kernel`]: a sample of output for each frame of input, with no allocation.

use std::sync::Arc;

use slepbeam_fft::{Complex, ComplexToReal, Transformable};
use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, MOST_LANES, dispatch, zeros};
use slepbeam_signal::{Precision, ReadError, Real, ShapeError, Taps, first_non_finite};

use crate::error::Error;
use crate::kernel::{Either, Forward, Kernel, Laid, Layout, Output};

/// The sums that are made at once, which share their loads.
const ABREAST: usize = 8;

/// Filters chunks of any size. The way that they are cut changes no bit, and once it is made it never allocates.
#[derive(Clone)]
pub struct Convolver(Either<Typed<f32>, Typed<f64>>);

macro_rules! either {
    ($value:expr, |$typed:ident| $body:expr) => {
        match $value {
            Either::Single($typed) => $body,
            Either::Double($typed) => $body,
        }
    };
}

impl std::fmt::Debug for Convolver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Convolver").field(self.layout()).finish()
    }
}

impl Convolver {
    /// One that has heard only silence.
    pub fn new(kernel: Kernel) -> Self {
        Self(match kernel.0 {
            Either::Single(laid) => Either::Single(Typed::new(laid)),
            Either::Double(laid) => Either::Double(Typed::new(laid)),
        })
    }

    /// The same for some taps, with the `slack` of [`Layout::new`].
    pub fn of(taps: &Taps, is_complex: bool, precision: Precision, slack: usize) -> Self {
        Self::new(
            Layout::new(taps.channels(), is_complex, precision, taps.lags(), slack)
                .kernel(taps, &[]),
        )
    }

    /// The layout of its kernels.
    pub fn layout(&self) -> &Layout {
        either!(&self.0, |typed| &typed.kernel.layout)
    }

    /// The frames that it has taken.
    pub fn frames(&self) -> u64 {
        either!(&self.0, |typed| typed.frames)
    }

    /// Whether an earlier kernel is still heard.
    pub fn is_fading(&self) -> bool {
        either!(&self.0, |typed| typed.fade.left > 0)
    }

    /// Fades to a kernel over so many frames, and cuts off any fade before. Returns a kernel that is no longer
    /// needed, so that another thread can free it: an earlier one, or this one if it is of another layout.
    pub fn fade_to(&mut self, kernel: Kernel, frames: usize) -> Option<Kernel> {
        match (&mut self.0, kernel.0) {
            (Either::Single(typed), Either::Single(laid)) => {
                typed.fade_to(laid, frames).map(Either::Single)
            }
            (Either::Double(typed), Either::Double(laid)) => {
                typed.fade_to(laid, frames).map(Either::Double)
            }
            (_, other) => Some(other),
        }
        .map(Kernel)
    }

    /// The values of output that some values of input give, if [`Self::process`] would take them.
    ///
    /// # Errors
    /// If they are not whole frames, or not finite.
    pub fn check<R: Real>(&self, input: &[R]) -> Result<usize, Error> {
        let Layout { width, parts, .. } = *self.layout();
        if !input.len().is_multiple_of(width) {
            return Err(ShapeError::Frames {
                samples: input.len() / parts,
                channels: width / parts,
            }
            .into());
        }
        if let Some(at) = first_non_finite(input) {
            let (frame, channel) = (self.frames() + (at / width) as u64, at % width / parts);
            return Err(ReadError::NotFinite { frame, channel, value: input[at].into() }.into());
        }
        Ok(input.len() / width * parts)
    }

    /// Takes the parts of some frames, and writes those of as many samples, which are
    /// [`Layout::delay_frames`] late.
    ///
    /// # Errors
    /// As [`Self::check`], or if the output is of another length. None of the input is then taken.
    pub fn process<R: Real>(&mut self, input: &[R], output: &mut [f64]) -> Result<(), Error> {
        match self.check(input)? {
            values if values != output.len() => {
                return Err(Error::Output { room: output.len(), values });
            }
            _ if R::PRECISION == Precision::Single => {
                self.process_f32(bytemuck::cast_slice(input), output)
            }
            _ => self.process_f64(bytemuck::cast_slice(input), output),
        }
        Ok(())
    }

    // These two keep the kernels from being compiled again in each caller's crate.
    fn process_f32(&mut self, input: &[f32], output: &mut [f64]) {
        either!(&mut self.0, |typed| typed.process(input, output));
    }

    fn process_f64(&mut self, input: &[f64], output: &mut [f64]) {
        either!(&mut self.0, |typed| typed.process(input, output));
    }
}

#[derive(Clone)]
struct Typed<F> {
    kernel: Laid<F>,
    fade: Fade<F>,
    past: Past<F>,
    frames: u64,
}

#[derive(Clone)]
struct Fade<F> {
    from: Option<Laid<F>>,
    length: usize,
    left: usize,
    /// Space for the earlier kernel's output.
    output: Vec<f64>,
}

/// The input so far, which does not depend on the kernel.
#[derive(Clone)]
struct Past<F> {
    /// A register of zeros, the last block, the present one, and room to read on past that.
    frames: Buffer<F>,
    /// The frames of the present block.
    filled: usize,
    /// The spectrum of each input, for each of the latest pairs of blocks. They form a ring.
    spectra: Buffer<F>,
    latest: usize,
    forward: Forward<F>,
    inverse: Arc<dyn ComplexToReal<F>>,
    sums: Buffer<F>,
    bins: Vec<Complex<F>>,
    samples: Vec<F>,
    scratch: Vec<Complex<F>>,
}

impl<F: Float + Transformable> Typed<F> {
    fn new(kernel: Laid<F>) -> Self {
        let (Layout { width, parts, block, partitions, .. }, bins) =
            (kernel.layout.clone(), kernel.layout.bins());
        let inverse = slepbeam_fft::real_inverse(2 * block);
        let past = Past {
            frames: zeros(MOST_LANES + (2 * block + ABREAST) * width),
            filled: 0,
            spectra: zeros(partitions * width * 2 * bins),
            latest: 0,
            forward: Forward::new(block),
            sums: zeros(2 * bins),
            bins: inverse.make_input_vec(),
            samples: inverse.make_output_vec(),
            scratch: inverse.make_scratch_vec(),
            inverse,
        };
        let fade = Fade { from: None, length: 0, left: 0, output: vec![0.0; block * parts] };
        Self { kernel, fade, past, frames: 0 }
    }

    fn fade_to(&mut self, mut kernel: Laid<F>, frames: usize) -> Option<Laid<F>> {
        if kernel.layout != self.kernel.layout {
            return Some(kernel);
        }
        self.past.add_up_tails(&mut kernel);
        (self.fade.length, self.fade.left) = (frames, frames);
        self.fade.from.replace(std::mem::replace(&mut self.kernel, kernel))
    }

    fn process<R: Real>(&mut self, mut input: &[R], mut output: &mut [f64]) {
        let Layout { width, parts, block, .. } = self.kernel.layout;
        while !input.is_empty() {
            let count = (input.len() / width).min(block - self.past.filled);
            let (taken, given);
            (taken, input) = input.split_at(count * width);
            (given, output) = output.split_at_mut(count * parts);
            let room = &mut self.past.frames[MOST_LANES + (block + self.past.filled) * width..];
            room.iter_mut().zip(taken).for_each(|(value, &part)| *value = F::narrow(part.into()));
            self.step(given);
        }
    }

    /// Gives the output of the frames that were just added to the present block.
    fn step(&mut self, output: &mut [f64]) {
        let Self { kernel, fade, past, frames } = self;
        past.filter(kernel, output);
        let (earlier, parts) = (&mut fade.output[..output.len()], kernel.layout.parts);
        if let Some(from) = fade.from.as_ref().filter(|_| fade.left > 0) {
            past.filter(from, earlier);
            for (now, earlier) in output.chunks_exact_mut(parts).zip(earlier.chunks_exact(parts)) {
                fade.left = fade.left.saturating_sub(1);
                // A smooth step has no kink at either end to click.
                let left = fade.left as f64 / fade.length as f64;
                let share = left * left * (3.0 - 2.0 * left);
                now.iter_mut()
                    .zip(earlier)
                    .for_each(|(now, earlier)| *now += share * (earlier - *now));
            }
        }
        past.filled += output.len() / parts;
        *frames += (output.len() / parts) as u64;
        if past.filled == kernel.layout.block {
            past.close_block(&kernel.layout);
            past.add_up_tails(kernel);
            fade.from.iter_mut().filter(|_| fade.left > 0).for_each(|from| past.add_up_tails(from));
        }
    }
}

impl<F: Float + Transformable> Past<F> {
    /// A kernel's output from the first frame after those that were `filled`.
    fn filter(&self, Laid { layout, outputs }: &Laid<F>, output: &mut [f64]) {
        let (Layout { width, block, .. }, length) = (layout.clone(), layout.head_values());
        let frames = &self.frames[MOST_LANES + (block + self.filled + 1) * width - length..];
        match &outputs[..] {
            [real] => self.add_heads::<1, ABREAST>([real], frames, width, output),
            [re, im, ..] => self.add_heads::<2, { ABREAST / 2 }>([re, im], frames, width, output),
            [] => {}
        }
    }

    /// The inner product of each head with the frames up to each output's own, and the tail.
    fn add_heads<const PARTS: usize, const FRAMES: usize>(
        &self,
        outputs: [&Output<F>; PARTS],
        frames: &[F],
        width: usize,
        output: &mut [f64],
    ) {
        let length = outputs[0].head.len();
        let heads = outputs.map(|output| &output.head[..length]);
        dispatch!(|simd| for (group, output) in output.chunks_mut(FRAMES * PARTS).enumerate() {
            let (mut sums, mut rows) =
                ([[Lanes::<_, F>::near(simd, 0.0); PARTS]; FRAMES], [&frames[..length]; FRAMES]);
            for (n, row) in rows.iter_mut().enumerate() {
                *row = &frames[(group * FRAMES + n) * width..][..length];
            }
            for at in F::steps(simd, length) {
                for (sums, row) in sums.iter_mut().zip(rows) {
                    let values = Lanes::load(simd, row, at);
                    for (sum, head) in sums.iter_mut().zip(heads) {
                        *sum = sum.plus(Lanes::load(simd, head, at), values);
                    }
                }
            }
            for ((sample, sums), n) in
                output.chunks_exact_mut(PARTS).zip(sums).zip(self.filled + group * FRAMES..)
            {
                for ((part, sum), Output { tail, bias, .. }) in
                    sample.iter_mut().zip(sums).zip(outputs)
                {
                    *part = (sum.sum() + tail[n]).into() + bias;
                }
            }
        });
    }

    /// Transforms the last two blocks, and begins another.
    fn close_block(&mut self, layout: &Layout) {
        let (Layout { width, block, partitions, .. }, size) = (layout.clone(), 2 * layout.bins());
        let frames = &mut self.frames[MOST_LANES..][..2 * block * width];
        if partitions > 0 {
            self.latest = (self.latest + partitions - 1) % partitions;
            let spectra = self.spectra[self.latest * width * size..].chunks_exact_mut(size);
            for (input, spectrum) in (0..width).zip(spectra) {
                self.forward.run(frames.chunks_exact(width).map(|frame| frame[input]), spectrum);
            }
        }
        frames.copy_within(block * width.., 0);
        self.filled = 0;
    }

    /// Works out what a kernel's partitions give for the present block.
    fn add_up_tails(&mut self, Laid { layout, outputs }: &mut Laid<F>) {
        let (bins, block) = (layout.bins(), layout.block);
        let (older, newer) = self.spectra.split_at(self.latest * layout.width * 2 * bins);
        for Output { spectra, tail, .. } in outputs.iter_mut().filter(|_| layout.partitions > 0) {
            let inputs = newer.chunks_exact(2 * bins).chain(older.chunks_exact(2 * bins));
            let sums = &mut self.sums[..2 * bins];
            sums.fill(F::default());
            dispatch!(|simd| for (input, taps) in inputs.zip(spectra.chunks_exact(2 * bins)) {
                for at in F::steps(simd, bins) {
                    let (x, h) =
                        (ComplexLanes::load(simd, input, at), ComplexLanes::load(simd, taps, at));
                    ComplexLanes::load(simd, sums, at).plus(x, h).store(sums, at);
                }
            });
            let parts = sums[..bins].iter().zip(&sums[bins..]);
            self.bins
                .iter_mut()
                .zip(parts)
                .for_each(|(bin, (&re, &im))| *bin = Complex::new(re, im));
            // The lengths are the transform's own, and the ends have no imaginary part.
            let _ = self.inverse.process_with_scratch(
                &mut self.bins,
                &mut self.samples,
                &mut self.scratch,
            );
            tail.copy_from_slice(&self.samples[block..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use slepbeam_signal::{Complex64, Sample};

    use super::*;

    /// The sum itself, `late` frames late.
    fn plain(taps: &Taps, x: &[Complex64], offset: Complex64, late: u64, n: usize) -> Complex64 {
        let sample = |lag: i64, m| {
            let frame = usize::try_from(n as i64 - late as i64 - lag);
            frame.map_or(Complex64::ZERO, |frame| x[frame * taps.channels() + m]) - offset
        };
        taps.lags()
            .flat_map(|lag| (0..taps.channels()).map(move |m| taps.at(lag, m) * sample(lag, m)))
            .sum()
    }

    #[test]
    fn chunks_of_any_size_give_the_plain_sums_and_fade_between_them() {
        let mut rng = ChaCha8Rng::seed_from_u64(3);
        for case in 0..32 {
            let (is_complex, is_single, slack) = (case & 1 == 1, case & 2 == 2, (case & 4) * 1000);
            let (channels, length) =
                (rng.random_range(1..6), rng.random_range(1..if case < 16 { 60 } else { 700 }));
            let (delay, turn, fade) =
                (rng.random_range(0..length), rng.random_range(0..1500), rng.random_range(1..400));
            let mut values = |count: usize| -> Vec<Complex64> {
                let mut part = || rng.random_range(-1.0..1.0);
                (0..count).map(|_| Complex64::new(part(), part() * f64::from(is_complex))).collect()
            };
            let [first, second] =
                [(); 2].map(|()| Taps::new(values(length * channels), channels, delay).unwrap());
            let (x, offset, parts) =
                (values(2000 * channels), values(1)[0], 1 + usize::from(is_complex));
            let flat = |x: &[Complex64]| {
                Vec::from_iter(Complex64::parts(x).iter().step_by(3 - parts).copied())
            };
            let precision = if is_single { Precision::Single } else { Precision::Double };
            let layout = Layout::new(channels, is_complex, precision, first.lags(), slack);
            let run = |chunk: usize| {
                let (mut convolver, mut y) =
                    (Convolver::new(layout.kernel(&first, &[])), vec![0.0; 2000 * parts]);
                for span in [0..turn, turn..2000] {
                    for start in span.clone().step_by(chunk) {
                        let end = span.end.min(start + chunk);
                        convolver
                            .process(
                                &flat(&x[start * channels..end * channels]),
                                &mut y[start * parts..end * parts],
                            )
                            .unwrap();
                    }
                    convolver.fade_to(layout.kernel(&second, &flat(&vec![offset; channels])), fade);
                }
                y
            };
            let expected = |n: usize| {
                let left = 1.0 - ((n + 1).saturating_sub(turn) as f64 / fade as f64).min(1.0);
                let (share, late) = (left * left * (3.0 - 2.0 * left), layout.delay_frames());
                share * plain(&first, &x, Complex64::ZERO, late, n)
                    + (1.0 - share) * plain(&second, &x, offset, late, n)
            };
            let expected = flat(&Vec::from_iter((0..2000).map(expected)));
            slepbeam_kernels::at_every_width(|| {
                let y = run(2000);
                assert_eq!(y, run(1 + case), "{case}");
                let worst = y.iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
                assert!(worst < if is_single { 1e-4 } else { 1e-11 }, "{case}: {worst}");
            });
        }
    }
}
