//! Output with the filter's delay taken out: of a recording, and of chunks.

use std::marker::PhantomData;
use std::ops::Range;

use slepbeam_flow::{Sink, append, in_order, tasks_ahead};
use slepbeam_signal::{Precision, Real, Recording, Sample, Taps, Weights};

use crate::convolver::Convolver;
use crate::error::Error;
use crate::kernel::Layout;

/// The fewest frames of one task, and the fewest filter lengths. Each task runs in for one length.
const TASK: (u64, u64) = (1 << 15, 16);

/// The values that are read at once: few enough to stay in the second-level cache.
const PIECE_VALUES: usize = 1 << 15;

/// Hands `sink` a sample for each frame of a recording, with zeros taken outside it. It runs on the current
/// rayon pool, in memory that does not grow, and gives the same bits for any number of threads.
///
/// # Errors
/// If the recording is a stack, is not of the weights' shape or cannot be read; or if the sink fails.
pub fn apply(
    weights: &Weights,
    recording: &dyn Recording,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    weights.check_shape(recording.channels(), recording.is_complex())?;
    if recording.block_length().is_some() {
        return Err(Error::Stack);
    }
    apply_taps(weights.taps(), recording, 0..recording.frames(), sink)
}

/// As [`apply`], for some frames.
#[doc(hidden)]
pub fn apply_taps(
    taps: &Taps,
    recording: &dyn Recording,
    frames: Range<u64>,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let layout = Layout::new(
        taps.channels(),
        recording.is_complex(),
        recording.precision(),
        taps.lags(),
        usize::MAX,
    );
    let (kernel, step) = (layout.kernel(taps, &[]), TASK.0.max(TASK.1 * taps.length() as u64));
    let task = |start: u64| {
        let (mut convolver, end) = (Convolver::new(kernel.clone()), frames.end.min(start + step));
        let read = start.saturating_sub(taps.lags().end as u64 - 1)..end + layout.delay_frames();
        let mut output = match recording.precision() {
            Precision::Single => through::<f32>(&mut convolver, recording, read)?,
            Precision::Double => through::<f64>(&mut convolver, recording, read)?,
        };
        output.drain(..output.len() - (end - start) as usize * layout.parts);
        Ok::<_, Error>(output)
    };
    in_order(frames.clone().step_by(step as usize), tasks_ahead(0, 4), task, |parts| {
        sink(&parts?).map_err(Error::Sink)
    })
}

/// The output for some frames, which may run past the recording's end.
fn through<R: Real>(
    convolver: &mut Convolver,
    recording: &dyn Recording,
    frames: Range<u64>,
) -> Result<Vec<f64>, Error> {
    let Layout { width, parts, .. } = *convolver.layout();
    let (step, mut output) =
        (PIECE_VALUES.div_ceil(width), vec![0.0; (frames.end - frames.start) as usize * parts]);
    let mut piece = vec![R::default(); step * width];
    for (first, output) in frames.step_by(step).zip(output.chunks_mut(step * parts)) {
        let piece = &mut piece[..output.len() / parts * width];
        let held = recording.frames().saturating_sub(first).min(step as u64) as usize;
        let (held, beyond) = piece.split_at_mut((held * width).min(piece.len()));
        R::read(recording, first.min(recording.frames()), held)?;
        beyond.fill(R::default());
        convolver.process(piece, output)?;
    }
    Ok(output)
}

/// Runs some weights on chunks as they come. The output trails the input by the taps' own delay and no more,
/// and the way that the input is cut changes no bit.
#[derive(Debug)]
pub struct Filter<T = ()> {
    convolver: Convolver,
    output: Vec<f64>,
    sample: PhantomData<T>,
}

impl<T: Sample> Filter<T> {
    /// One that has had no input.
    ///
    /// # Errors
    /// If `T` is real and the weights are for complex samples, or the reverse.
    pub fn new(weights: &Weights) -> Result<Self, Error> {
        weights.check_shape(weights.taps().channels(), T::IS_COMPLEX)?;
        Ok(Self::in_precision(weights, T::Part::PRECISION))
    }

    /// Takes whole frames, and appends the output that they complete.
    ///
    /// # Errors
    /// If the samples are not whole frames or not finite. None is then taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.push_parts(T::parts(chunk), &mut append(output))
    }

    /// Appends the rest of the output, as if silence followed.
    pub fn finish(self, output: &mut Vec<T>) {
        // Silence is finite, and appending does not fail.
        let _ = self.finish_into(&mut append(output));
    }
}

impl<T> Filter<T> {
    /// As [`Self::new`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn in_precision(weights: &Weights, precision: Precision) -> Self {
        let convolver =
            Convolver::of(weights.taps(), weights.sampling().is_complex(), precision, 0);
        Self { convolver, output: Vec::new(), sample: PhantomData }
    }

    /// The frames by which the output trails the input. The output itself is not shifted.
    pub fn delay_frames(&self) -> u64 {
        self.convolver.layout().delay_frames()
    }

    /// As [`Self::push`], of the samples' parts and into a sink.
    #[doc(hidden)]
    pub fn push_parts<R: Real>(&mut self, parts: &[R], sink: &mut Sink<'_>) -> Result<(), Error> {
        let early = self.delay_frames().saturating_sub(self.convolver.frames()) as usize;
        let layout = self.convolver.layout();
        let (early, values) = (early * layout.parts, parts.len() / layout.width * layout.parts);
        self.output.resize(values, 0.0);
        self.convolver.process(parts, &mut self.output)?;
        sink(&self.output[early.min(values)..]).map_err(Error::Sink)
    }

    /// As [`Self::finish`], into a sink.
    #[doc(hidden)]
    pub fn finish_into(mut self, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.push_parts(
            &vec![0.0_f32; self.delay_frames() as usize * self.convolver.layout().width],
            sink,
        )
    }
}
