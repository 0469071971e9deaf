//! The frames beyond the ends of a recording, which the filters reach into.
//!
//! Zeros there would turn an offset or a strong rumble into a click within the band, and would take
//! from the source whatever some sensors were too late to record. So the frames are carried on, in
//! the first of these ways that leaves less unexplained than linear prediction does:
//!
//! - As a wave within the band, which is fitted to all the channels. The output is then as good at
//!   its ends as a block's. What that leaves is predicted.
//! - As a wave of any band. The beam supplies what the wave had already brought to other channels.
//! - By linear prediction of each channel.

use std::ops::Range;

use num_complex::Complex64;
use slepbeam_signal::{ReadError, Recording};

use crate::dsp::frames::Frames;
use crate::dsp::packing::Packing;
use crate::dsp::predict::Predictor;
use crate::dsp::reader::{Reader, Stretch};
use crate::dsp::simd::Float;
use crate::dsp::split;
use crate::dsp::stats::power_of_two;
use crate::dsp::steering::SteeringVectors;
use crate::plan::planned::Planned;
use crate::render::wave_fit::WaveFit;

/// The frames that a wave is fitted to. Over random arrays at an SNR of 40 dB, an end then adds as
/// much error as 30 to 50 frames of noise do; with half as many it added up to 3000.
const FITTED_FRAMES: usize = 512;

/// The turns in which the beam fills in the missing samples and is then formed again from them.
/// Each about halves the error.
const TURNS: usize = 10;

/// The frames over which a fractional delay is felt.
const MARGIN: usize = 48;

/// The most samples that are filled in from the beam.
const MOST_SAMPLES: usize = 1 << 21;

/// One end of a recording, seen with time running outwards.
struct End<'a> {
    plan: &'a Planned,
    packing: Packing,
    steering: &'a SteeringVectors,
    /// Whether the beam lets in all that its wavefront does. Otherwise the fitted wave would hold some
    /// of an interferer, and carry that on from the wrong direction.
    is_matched: bool,
    /// 1 at the last frame, and -1 at the first.
    way: f64,
}

/// The frames at an end that those beyond it are made from.
pub(crate) fn known_frames(plan: &Planned) -> usize {
    FITTED_FRAMES.max(2 * (plan.sizes.delays.span() + MARGIN))
}

/// The parts of some frames that reach beyond the recording, for the matched beam on a wavefront.
pub(crate) fn carried_on(
    plan: &Planned,
    recording: &dyn Recording,
    frames: Range<i64>,
    steering: &SteeringVectors,
) -> Result<Vec<f64>, ReadError> {
    let (sensors, length) = (plan.sensors(), (frames.end - frames.start) as usize);
    let packing = Packing::new::<f64>(sensors, plan.sampling().is_complex());
    let mut reader = Reader::<f64>::new(packing, length);
    let mut stretch = reader.read(recording, frames)?;
    extend(plan, &mut stretch, length, steering, true);
    let (parts, values) = (plan.parts(), stretch.values().chunks_exact(packing.width).take(length));
    Ok(values
        .flat_map(|frame| (0..frame.len()).map(move |at| frame[at % parts * sensors + at / parts]))
        .collect())
}

/// Fills the frames of a stretch of `length` that lie outside the recording.
pub(crate) fn extend<T: Float>(
    plan: &Planned,
    stretch: &mut Stretch<T>,
    length: usize,
    steering: &SteeringVectors,
    is_matched: bool,
) {
    let packing = Packing::new::<T>(plan.sensors(), plan.sampling().is_complex());
    let recorded = stretch.recorded.clone();
    let known = recorded.len().min(known_frames(plan));
    if recorded.end < length {
        let order: Vec<usize> = (recorded.end - known..length).collect();
        End { plan, packing, steering, is_matched, way: 1.0 }.fill(stretch, &order, known);
    }
    if recorded.start > 0 {
        let order: Vec<usize> = (0..recorded.start + known).rev().collect();
        End { plan, packing, steering, is_matched, way: -1.0 }.fill(stretch, &order, known);
    }
}

impl End<'_> {
    /// Where a value of a packed frame lies in one of [`Frames`].
    fn place(&self, value: usize) -> usize {
        let half = self.packing.width.div_ceil(2);
        if value < half { value } else { value - half + split::padded(half) }
    }

    /// Writes the frames at `order[known..]` from those before them in that order.
    fn fill<T: Float>(&self, stretch: &mut Stretch<T>, order: &[usize], known: usize) {
        let Packing { width, channels, is_complex, .. } = self.packing;
        let (unit, values) = (power_of_two(stretch.exponent), stretch.values());
        let mut frames = Frames::zeros(known, width.div_ceil(2), is_complex);
        let used: Vec<usize> =
            (0..width).filter(|value| self.steering.gains[value % channels] != 0.0).collect();
        for (frame, &n) in frames.iter_mut().zip(order) {
            used.iter()
                .for_each(|&at| frame[self.place(at)] = values[n * width + at].into() / unit);
        }
        let frames = self.carry_on(frames, order.len() - known);
        let largest = power_of_two(T::MAX_EXPONENT + 3);
        for (frame, &n) in frames.iter().zip(order).skip(known) {
            for (value, sample) in values[n * width..][..width].iter_mut().enumerate() {
                *sample = T::from_f64((frame[self.place(value)] * unit).clamp(-largest, largest));
            }
        }
    }

    /// Some frames, and `count` more.
    fn carry_on(&self, frames: Frames, count: usize) -> Frames {
        let mut centred = frames.clone();
        let mean = centred.take_mean();
        let predictor = Predictor::fit(&centred);
        let error = predictor.error_after(self.plan.sizes.delays.span().div_ceil(4));
        self.as_wave_in_band(frames, count, error).unwrap_or_else(|| {
            let mut predicted = centred.clone();
            predictor.extend(&mut predicted, count);
            let mut frames = self.with_source(centred, &predicted, error).unwrap_or(predicted);
            frames.add_to_each(1.0, &mean);
            frames
        })
    }

    /// The frames carried on as a wave within the band, if that leaves less of a frame unexplained
    /// than prediction's `error`.
    fn as_wave_in_band(&self, mut rest: Frames, count: usize, error: f64) -> Option<Frames> {
        let Self { plan, steering, is_matched, way, packing: Packing { channels, .. } } = *self;
        let period = (3 * rest.len() + plan.sizes.delays.span()).next_power_of_two();
        (is_matched && period * channels <= MOST_SAMPLES).then_some(())?;
        let wave = WaveFit { sampling: plan.sampling(), steering, channels, way, period }
            .fit(&rest, error)?;
        let add = |frames: &mut Frames, sign: f64| {
            frames
                .iter_mut()
                .zip(0..)
                .for_each(|(frame, n)| split::add(frame, sign.into(), wave.at(n)));
        };
        add(&mut rest, -1.0);
        let mean = rest.take_mean();
        Predictor::fit(&rest).extend(&mut rest, count);
        rest.add_to_each(1.0, &mean);
        add(&mut rest, 1.0);
        Some(rest)
    }

    /// The frames carried on with the beam's help, if it leaves less of a frame unexplained than
    /// prediction's `error`.
    fn with_source(&self, mut rest: Frames, predicted: &Frames, error: f64) -> Option<Frames> {
        let Packing { channels, is_complex, .. } = self.packing;
        let (known, span) = (rest.len(), self.plan.sizes.delays.span());
        let used = known.min(2 * (span + MARGIN));
        let filled = used + (predicted.len() - known).min(span + MARGIN);
        let length = (filled + span).next_power_of_two();
        if length * channels > MOST_SAMPLES || self.steering.array_gain == 0.0 {
            return None;
        }
        let parts = |m: usize| {
            [self.place(m)].into_iter().chain(is_complex.then(|| self.place(channels + m)))
        };
        let mut samples = vec![Complex64::ZERO; channels * length];
        for (n, frame) in predicted.iter().skip(known - used).take(filled).enumerate() {
            for (m, channel) in samples.chunks_exact_mut(length).enumerate() {
                let mut values = parts(m).map(|at| frame[at]);
                channel[n] = Complex64::new(values.next()?, values.next().unwrap_or(0.0));
            }
        }
        let source = self.fit_source(samples, length, used..filled);
        let add = |frame: &mut [f64], n: usize, sign: f64| {
            for (m, channel) in source.chunks_exact(length).enumerate() {
                parts(m)
                    .zip([channel[n].re, channel[n].im])
                    .for_each(|(at, x)| frame[at] += sign * x);
            }
        };

        // The first of the frames used lack what came before them, as the last lack what follows.
        rest.keep_last(used.div_ceil(2));
        let kept = rest.len();
        rest.iter_mut().zip(used - kept..).for_each(|(frame, n)| add(frame, n, -1.0));
        if rest.iter().map(split::energy).sum::<f64>() >= error * kept as f64 {
            return None;
        }
        Predictor::fit(&rest).extend(&mut rest, filled - used);
        let mut frames = predicted.clone();
        for ((frame, rest), n) in
            frames.iter_mut().skip(known).zip(rest.iter().skip(kept)).zip(used..)
        {
            let share = (2.0 * (filled - n) as f64 / MARGIN.min(filled - used) as f64).min(1.0);
            frame.iter_mut().zip(rest).for_each(|(value, rest)| *value += share * (rest - *value));
            add(frame, n, share);
        }
        Some(frames)
    }

    /// The source as each channel hears it, fitted to channels of `length` that lie end to end and
    /// whose `missing` samples are only guesses.
    fn fit_source(
        &self,
        mut samples: Vec<Complex64>,
        length: usize,
        missing: std::ops::Range<usize>,
    ) -> Vec<Complex64> {
        let sampling = self.plan.sampling();
        let mut vectors = vec![Complex64::ZERO; samples.len()];
        for k in 0..length {
            let cycles = k as f64 / length as f64 - f64::from(2 * k >= length);
            let a =
                self.steering.at(sampling.carrier_hz() + self.way * cycles * sampling.rate_hz());
            (0..self.packing.channels).for_each(|m| vectors[m * length + k] = split::get(&a, m));
        }
        let (forward, inverse) = (slepbeam_fft::forward(length), slepbeam_fft::inverse(length));
        let zeros = |count: usize| vec![Complex64::ZERO; count];
        let (mut beam, mut next, mut wave) = (zeros(length), zeros(length), zeros(length));
        let capacity = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let (mut scratch, scale) =
            (zeros(capacity), (self.steering.array_gain * length as f64).recip());
        // A channel is filled in from one beam and added to the next while it is in the cache.
        for turn in 0..=TURNS {
            next.fill(Complex64::ZERO);
            for (channel, a) in samples.chunks_exact_mut(length).zip(vectors.chunks_exact(length)) {
                if turn > 0 {
                    wave.iter_mut().zip(a).zip(&beam).for_each(|((x, a), beam)| *x = a * beam);
                    inverse.process_with_scratch(&mut wave, &mut scratch);
                    let replaced = if turn < TURNS { missing.clone() } else { 0..length };
                    channel[replaced.clone()].copy_from_slice(&wave[replaced]);
                }
                if turn < TURNS {
                    wave.copy_from_slice(channel);
                    forward.process_with_scratch(&mut wave, &mut scratch);
                    next.iter_mut()
                        .zip(&wave)
                        .zip(a)
                        .for_each(|((sum, x), a)| *sum += a.conj() * x);
                }
            }
            beam.iter_mut().zip(&next).for_each(|(beam, sum)| *beam = sum * scale);
        }
        samples
    }
}
