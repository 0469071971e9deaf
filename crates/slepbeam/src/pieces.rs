//! One long recording in pieces, on many machines or in two passes.

use std::ops::Range;

use slepbeam_signal::{Recording, Sample};
use slepbeam_stream::{Conclusion, Round, Steering, Survey, Surveyor};

use crate::{Beamformer, Error, Live, Method, Report, Sink, Warning};

/// The steps of [`Beamformer::run`] on a recording of over [`LONGEST_BLOCK`](crate::LONGEST_BLOCK)
/// frames, for a caller that has it only in pieces.
///
/// Survey every piece in a [`Round`], [merge](Survey::merge) the surveys and conclude, again if the
/// [`Conclusion`] asks. Then render each piece. The result is the whole recording's, to rounding.
/// Rounds, surveys and steerings go to and from bytes.
///
/// ```
/// use slepbeam::{Array, Beamformer, Conclusion, Region, Sampling};
///
/// let (array, region) = (Array::circular(4, 0.1)?, Region::new((20.0, 40.0), 343.0));
/// let former = Beamformer::builder(&array, region, Sampling::real(8e3)?).build()?;
/// let samples: Vec<f64> = (0..4 * 5000).map(|i| f64::from(i * i).sin()).collect();
///
/// // Two passes, or a few more, over chunks of any size.
/// let pieces = former.pieces();
/// let mut round = pieces.first_round(0..u64::MAX);
/// let steering = loop {
///     let mut surveyor = pieces.surveyor(&round)?;
///     samples.chunks(999).try_for_each(|chunk| surveyor.push(chunk))?;
///     match pieces.conclude(&surveyor.finish()?)? {
///         Conclusion::Again(next) => round = next,
///         Conclusion::Done(steering) => break steering,
///     }
/// };
/// let (mut live, mut signal) = (pieces.replay(&steering)?, Vec::new());
/// samples.chunks(999).try_for_each(|chunk| live.push(chunk, &mut signal))?;
/// live.finish(&mut signal)?;
/// assert_eq!(signal, former.extract(&samples)?.signal);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Pieces<'a>(&'a Beamformer);

impl Beamformer {
    /// The steps for a recording that comes in pieces.
    pub fn pieces(&self) -> Pieces<'_> {
        Pieces(self)
    }
}

impl Pieces<'_> {
    /// The frames that a survey or a rendering may read on each side of its own. An
    /// [`Excerpt`](crate::Excerpt) with that much to spare will do for the recording.
    pub fn halo_frames(&self) -> u64 {
        let sum = self.0.delay_and_sum(&[]).ok().filter(|_| self.0.method() == Method::Das);
        self.0.stream().halo_frames().max(sum.map_or(0, |sum| sum.reach_frames()))
    }

    /// The first round over some frames of a recording. They may run past its end.
    pub fn first_round(&self, frames: Range<u64>) -> Round {
        self.0.stream().first_round(frames)
    }

    /// Surveys some frames of the recording.
    ///
    /// # Errors
    /// If the round is another beamformer's, or the recording does not fit or cannot be read.
    pub fn survey(
        &self,
        round: &Round,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Survey, Error> {
        self.0.check(recording)?;
        Ok(self.0.stream().survey(round, recording, frames)?)
    }

    /// Starts to survey the whole recording, pushed in chunks from its first frame on.
    ///
    /// # Errors
    /// If the beamformer tracks, the round is another's, or `T` is of the wrong kind.
    pub fn surveyor<T: Sample>(&self, round: &Round) -> Result<Surveyor<T>, Error> {
        Ok(self.0.stream().surveyor(round)?)
    }

    /// Estimates the source from the merged surveys of a round.
    ///
    /// # Errors
    /// If the survey is another beamformer's, or some frames were not surveyed.
    pub fn conclude(&self, survey: &Survey) -> Result<Conclusion, Error> {
        Ok(self.0.stream().conclude(survey)?)
    }

    /// The estimates and warnings of a steering.
    ///
    /// # Errors
    /// If it names channels that this beamformer lacks.
    pub fn report(&self, steering: &Steering) -> Result<Report, Error> {
        Ok(self.0.settings().report(&self.outcome(steering)?))
    }

    /// Hands `sink` the output for those of `frames` that the steering spans.
    ///
    /// # Errors
    /// If the steering is another beamformer's, the recording does not fit or cannot be read, or
    /// the sink fails.
    pub fn render(
        &self,
        steering: &Steering,
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        self.0.check(recording)?;
        if self.0.method() != Method::Das {
            return Ok(self.0.stream().render(steering, recording, frames, sink)?);
        }
        let (span, faults) = (steering.frames(), self.outcome(steering)?.faults);
        let frames = frames.start.max(span.start)..frames.end.min(span.end).min(recording.frames());
        self.0.sum(&faults, recording, frames, sink, &mut |_| Ok(()))
    }

    /// Starts to render the whole recording, pushed again in chunks from its first frame on.
    ///
    /// # Errors
    /// If the beamformer tracks, the steering is another's, or `T` is of the wrong kind.
    pub fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        self.outcome(steering)?;
        self.0.replay(steering)
    }

    /// What the warnings of a report on a stack of blocks rest on. Where a stack is extracted in
    /// parts, add their tallies entry by entry, and give the sum to [`Self::warnings`].
    pub fn tally(&self, report: &Report) -> Vec<usize> {
        self.0.settings().tally(report)
    }

    /// The warnings of a whole stack of blocks, from the sum of its parts' [tallies](Self::tally).
    ///
    /// # Errors
    /// If the tally is of another array.
    pub fn warnings(&self, tally: &[usize]) -> Result<Vec<Warning>, Error> {
        self.0.settings().tallied_warnings(tally).ok_or(Error::Conflict(
            "the tally was made for another array; use one beamformer throughout",
        ))
    }

    fn outcome(&self, steering: &Steering) -> Result<slepbeam_stream::Outcome, Error> {
        let outcome = steering.outcome();
        let fits = outcome.estimates.iter().flat_map(|e| e.interferers.iter().chain([&e.fit]));
        let is_wave =
            fits.flat_map(|fit| [fit.point.len(), fit.standard_error.len()]).all(|n| n == 4);
        if is_wave && outcome.faults.iter().all(|faulty| faulty.channel < self.0.sensors()) {
            Ok(outcome)
        } else {
            Err(Error::Conflict(
                "the steering was made for another array; use one beamformer throughout",
            ))
        }
    }
}
