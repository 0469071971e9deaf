//! One long recording in pieces, on many machines or in two passes.

use std::ops::Range;

use slepbeam_diagnose::{Meter, Screened};
use slepbeam_signal::{Recording, Sample};
use slepbeam_stream::{Conclusion, Round, Steering, Survey, Surveyor};

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::{Job, Sink};
use crate::live::Live;
use crate::method::Method;
use crate::report::findings::{Findings, Unit};
use crate::report::tally::Tally;
use crate::report::warning::Warning;
use crate::report::whole::Report;

/// The steps of [`Beamformer::run`] on a recording of over [`LONGEST_BLOCK`](crate::LONGEST_BLOCK)
/// frames, for a caller that has it only in pieces.
///
/// Survey every piece in a [`Round`], [merge](Survey::merge) the surveys and conclude, again if the
/// [`Conclusion`] asks. Then render each piece. The result is the whole recording's, to rounding.
/// Rounds, surveys and steerings go to and from bytes.
///
/// No piece sees the whole recording, so offsets and late channels are not repaired here, and a poor
/// fit is reported without its cause. [`Beamformer::run`] on a few seconds of it names that.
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
        let filters = self.0.stream().halo_frames().max(sum.map_or(0, |sum| sum.reach_frames()));
        filters + self.0.room_reach_frames() + Screened::reach(self.0.checker().examiner.crossing())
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
        let own = frames.start..frames.end.min(recording.frames()).max(frames.start);
        let screened = self.0.checker().screened(recording, own.clone());
        self.check_surveyed()?;
        let equalized = self.0.settings().equalizer.wrap(&screened);
        let survey =
            self.0.dried(&equalized, |dry| Ok(self.0.stream().survey(round, dry, frames)?))?;
        // The first frames belong to the segments of the piece before, but to this one's tally.
        Meter::measure(
            &screened,
            own.start..own.end.min(own.start.saturating_add(self.halo_frames())),
        )?;
        let offsets = self.0.checker().examiner.offsets(&equalized, own)?.is_some().into();
        let tally = Tally { offsets, damage: screened.damage()?, ..Tally::default() };
        Ok(survey.with_tally(
            tally.counts(self.0.sensors()).into_iter().map(|count| count as u64).collect(),
        ))
    }

    /// Starts to survey the whole recording, pushed in chunks from its first frame on.
    ///
    /// # Errors
    /// If the beamformer tracks, the round is another's, or `T` is of the wrong kind.
    pub fn surveyor<T: Sample>(&self, round: &Round) -> Result<Surveyor<T>, Error> {
        self.check_pushed()?;
        Ok(self.0.stream().surveyor(round)?.with_equalizer(self.0.settings().equalizer.clone()))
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
        let mut findings = Findings::of(self.0.settings(), &self.outcome(steering)?);
        let counts: Vec<usize> = steering.tally().iter().map(|&count| count as usize).collect();
        if let Some(Tally { offsets, damage, .. }) = Tally::from_counts(&counts, self.0.sensors()) {
            findings.tally = Tally { offsets, damage, ..findings.tally };
            findings.removed = (self.0.checker().repairs, false);
        }
        Ok(findings.into_report(self.0.settings(), Unit::Windows))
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
        let screened = self.0.checker().screened(recording, 0..0);
        let recording = &self.0.settings().equalizer.wrap(&screened);
        self.check_surveyed()?;
        if self.0.method() != Method::Das {
            return self.0.dried(recording, |dry| {
                Ok(self.0.stream().render(steering, dry, frames, sink)?)
            });
        }
        let (span, faults) = (steering.frames(), self.outcome(steering)?.faults);
        let frames = frames.start.max(span.start)..frames.end.min(span.end).min(recording.frames());
        self.0.dried(recording, |dry| self.0.sum(&faults, dry, frames, sink, &mut |_| Ok(())))
    }

    /// The one step of [`Method::Adaptive`], which needs no survey. It hands `sink` the output for
    /// some `frames` of the `span` that is extracted, and reports on the blocks or the windows that
    /// begin within them, which may be none.
    ///
    /// With tracking, the whole's estimates are those of the pieces, end to end. Without, it has the
    /// one with the highest level, among those that found a source if any did.
    ///
    /// # Errors
    /// If the method is another, the frames are none or not all within the span and the recording,
    /// the recording does not fit or cannot be read, or the sink fails.
    pub fn separate(
        &self,
        recording: &dyn Recording,
        span: Range<u64>,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<Report, Error> {
        self.0.check(recording)?;
        let span = span.start..span.end.min(recording.frames());
        if frames.is_empty() || frames.start < span.start || frames.end > span.end {
            return Err(Error::Conflict(
                "the piece has no frames, or some outside the span; give frames within it",
            ));
        }
        let separate = |dry: &dyn Recording| {
            self.0.separate(dry, (span, frames.clone()), &mut Job::new(), sink)
        };
        let findings = self
            .0
            .checker()
            .screen(recording, frames.clone(), |clean| self.0.dried(clean, separate))?;
        Ok(findings.into_report(self.0.settings(), Unit::Windows))
    }

    /// Starts to render the whole recording, pushed again in chunks from its first frame on.
    ///
    /// # Errors
    /// If the beamformer tracks, the steering is another's, or `T` is of the wrong kind.
    pub fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        self.outcome(steering)?;
        self.check_pushed()?;
        self.0.replay(steering)
    }

    /// What the warnings of a report on a stack of blocks rest on. Where a stack is extracted in
    /// parts, add their tallies entry by entry, and give the sum to [`Self::warnings`].
    pub fn tally(&self, report: &Report) -> Vec<usize> {
        report.tally.counts(self.0.sensors())
    }

    /// The warnings of a whole stack of blocks, from the sum of its parts' [tallies](Self::tally).
    ///
    /// # Errors
    /// If the tally is of another array.
    pub fn warnings(&self, tally: &[usize]) -> Result<Vec<Warning>, Error> {
        let tally = Tally::from_counts(tally, self.0.sensors()).ok_or(Error::Conflict(
            "the tally was made for another array; use one beamformer throughout",
        ))?;
        let (blocks, repairs) = (tally.blocks, self.0.checker().repairs);
        let findings = Findings { tally, removed: (repairs, repairs), ..Findings::default() };
        Ok(findings.warnings(self.0.settings(), blocks, Unit::Blocks))
    }

    fn check_surveyed(&self) -> Result<(), Error> {
        match self.0.method() {
            Method::Adaptive => {
                Err(Error::Conflict("the adaptive method has no surveys; separate each piece"))
            }
            _ => Ok(()),
        }
    }

    fn check_pushed(&self) -> Result<(), Error> {
        match self.0.room_reach_frames() {
            0 => Ok(()),
            _ => Err(Error::Conflict(
                "the adaptive method and dereverberation learn from many seconds at once, and take \
                 chunks only as live input; set tracking, or give the whole recording",
            )),
        }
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
