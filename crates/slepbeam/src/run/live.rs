//! Live input, which comes once and has no end yet.
//!
//! ```text
//! chunks → raw backlog → repairs → dereverberation → clean backlog → beam → output
//! ```

use std::marker::PhantomData;
use std::ops::Range;

use slepbeam_flow::{Backlog, Sink, append};
use slepbeam_signal::{Precision, Real, Recording, Sample};
use slepbeam_stream::LiveBeam;

use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error};
use crate::estimators::census::SourceSink;
use crate::estimators::census::live::LiveCensus;
use crate::estimators::sum::LiveSum;
use crate::estimators::talker::{LiveTalker, Talker};
use crate::method::{Form, Method};
use crate::report::estimate::Estimate;
use crate::report::findings::{Findings, Unit};
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::run::live_repairs::LiveRepairs;

/// The estimates that are written to the log at once. They take about 250 kB.
const LOGGED_AT_ONCE: usize = 1024;

/// Turns input that is pushed in chunks into output, a bounded number of frames later and in memory
/// that does not grow. The way that the input is cut changes no bit of the output.
///
/// Offsets, late channels and faulty ones are repaired from when the input so far shows them.
#[derive(Debug)]
pub struct Live<T = ()> {
    input: Backlog,
    repairs: LiveRepairs,
    stages: Stages,
    sample: PhantomData<T>,
}

/// All that follows the repairs.
#[derive(Debug)]
struct Stages {
    former: Beamformer,
    dereverberation: Option<slepbeam_dereverb::Live<f64>>,
    clean: Backlog,
    beam: Beam,
    findings: Findings,
    log: EstimateLog,
}

#[derive(Debug)]
enum Beam {
    Spectral(Box<LiveBeam>),
    Sum(Box<LiveSum>),
    Talker(LiveTalker),
    Census(Box<LiveCensus>),
}

impl Beamformer {
    /// Starts one pass over live input.
    ///
    /// # Errors
    /// Unless the beamformer tracks or has a fixed direction: one direction for a whole recording
    /// takes several passes, through [`Pieces`](crate::Pieces). Also if `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        self.settings().check_kind(T::IS_COMPLEX)?;
        self.live_in(T::Part::PRECISION)
    }

    /// As [`Self::live`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn live_in<T>(&self, precision: Precision) -> Result<Live<T>, Error> {
        let settings = self.settings();
        let beam = match settings.method {
            Method::Adaptive if !self.tracks() => return Err(Conflict::UntrackedLiveTalker.into()),
            Method::Adaptive => Beam::Talker(LiveTalker::default()),
            Method::Das => Beam::Sum(LiveSum::new(settings, self.stream())?.into()),
            // A fixed beam starts before any interferer has been heard.
            _ if !self.tracks() && settings.are_interferers_implied => Beam::Spectral(
                LiveBeam::new(&self.stream().without_found_interferers(), precision)?.into(),
            ),
            _ => Beam::Spectral(LiveBeam::new(self.stream(), precision)?.into()),
        };
        self.live_with(beam, precision)
    }

    /// Live input for every source.
    pub(crate) fn live_sources<T>(
        &self,
        count: Option<usize>,
        precision: Precision,
    ) -> Result<Live<T>, Error> {
        if !self.tracks() {
            return Err(Conflict::UntrackedLiveSources.into());
        }
        self.live_with(Beam::Census(LiveCensus::new(self, count)?.into()), precision)
    }

    fn live_with<T>(&self, beam: Beam, precision: Precision) -> Result<Live<T>, Error> {
        let (settings, checker) = (self.settings(), self.checker());
        let dereverberator = checker.chain.dereverberator.as_ref();
        let stages = Stages {
            former: self.clone(),
            dereverberation: dereverberator.map(|plan| plan.live(self.sensors())).transpose()?,
            clean: settings.backlog(precision),
            beam,
            findings: Findings::default(),
            log: EstimateLog::default(),
        };
        let repairs = LiveRepairs::new(settings, checker, stages.delay_frames());
        Ok(Live { input: settings.backlog(precision), repairs, stages, sample: PhantomData })
    }
}

impl<T: Sample> Live<T> {
    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.push_parts(T::parts(chunk), &mut append(output))
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(self, output: &mut Vec<T>) -> Result<Report, Error> {
        let (report, log) = self.finish_into(&mut append(output))?;
        Ok(Report { estimates: log.to_vec(0)?, ..report })
    }
}

impl<T> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted: its
    /// first frame belongs to the first frame of input. A channel that is found to be late must be
    /// waited for, and adds its lateness from then on.
    pub fn delay_frames(&self) -> u64 {
        self.repairs.delay_frames(self.stages.former.checker()) + self.stages.delay_frames()
    }

    /// The estimates of the tracking windows so far, after the first `skipped`.
    pub fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        let Stages { log, findings, .. } = &self.stages;
        // A log that cannot be read back fails the end of the run.
        let mut estimates = log.to_vec(skipped).unwrap_or_default();
        estimates
            .extend(findings.estimates.iter().skip(skipped.saturating_sub(log.len())).cloned());
        estimates
    }

    /// As [`Self::push`], of the samples' parts and into a sink.
    #[doc(hidden)]
    pub fn push_parts<R: Real>(&mut self, parts: &[R], sink: &mut Sink<'_>) -> Result<(), Error> {
        self.push_sources(parts, &mut |parts, _| sink(parts))
    }

    /// The same, for the input of a [`Separator`](crate::Separator).
    #[doc(hidden)]
    pub fn push_sources<R: Real>(
        &mut self,
        parts: &[R],
        sink: &mut SourceSink<'_>,
    ) -> Result<(), Error> {
        let former = self.stages.former.clone();
        let take = &mut |clean: &dyn Recording, frames| self.stages.take(clean, frames, sink);
        self.input.feed(parts, |input| self.repairs.advance(former.checker(), input, take))
    }

    /// As [`Self::finish`], into a sink. The estimates are in the log and not in the report, so
    /// that those of a long run need never be in memory together.
    ///
    /// # Errors
    /// As [`Self::finish`], or if the sink fails.
    pub fn finish_into(self, sink: &mut Sink<'_>) -> Result<(Report, EstimateLog), Error> {
        self.finish_sources(&mut |parts, _| sink(parts))
    }

    /// The same, for the input of a [`Separator`](crate::Separator).
    #[doc(hidden)]
    pub fn finish_sources(self, sink: &mut SourceSink<'_>) -> Result<(Report, EstimateLog), Error> {
        let Self { mut input, mut repairs, mut stages, .. } = self;
        let former = stages.former.clone();
        input.end()?;
        if input.frames() == 0 {
            return Err(Error::Empty);
        }
        repairs.advance(former.checker(), &input, &mut |clean, frames| {
            stages.take(clean, frames, sink)
        })?;
        let unit =
            if matches!(stages.beam, Beam::Census(_)) { Unit::Sources } else { Unit::Windows };
        let (mut findings, mut log) = stages.finish(sink)?;
        repairs.finish(former.checker(), &mut findings)?;
        let mut report = findings.into_report(former.settings(), unit, Form::Stft);
        log.hold(std::mem::take(&mut report.estimates));
        Ok((report, log))
    }
}

impl Stages {
    fn delay_frames(&self) -> u64 {
        let beam = match &self.beam {
            Beam::Spectral(beam) => beam.delay_frames(),
            Beam::Sum(sum) => sum.delay_frames(),
            Beam::Census(_) => LiveCensus::delay_frames(&self.former),
            Beam::Talker(_) => {
                talker(&self.former, &self.clean).map_or(0, LiveTalker::delay_frames)
            }
        };
        beam + self.dereverberation.as_ref().map_or(0, slepbeam_dereverb::Live::delay_frames)
    }

    /// Takes the next frames of the repaired input.
    fn take(
        &mut self,
        repaired: &dyn Recording,
        frames: Range<u64>,
        sink: &mut SourceSink<'_>,
    ) -> Result<(), Error> {
        match &mut self.dereverberation {
            None => self.clean.copy_from(repaired, frames)?,
            Some(stage) => {
                let mut wet = vec![0.0; (frames.end - frames.start) as usize * repaired.channels()];
                let mut dry = Vec::new();
                repaired.read_f64(frames.start, &mut wet)?;
                stage.push(&wet, &mut dry)?;
                self.clean.feed(&dry, |_| Ok::<_, Error>(0))?;
            }
        }
        self.advance(sink)
    }

    /// Lets the beam catch up with the clean input.
    fn advance(&mut self, sink: &mut SourceSink<'_>) -> Result<(), Error> {
        let Self { former, clean, findings, .. } = self;
        let one = &mut |parts: &[f64]| sink(parts, 1);
        let needed = match &mut self.beam {
            Beam::Census(census) => census.advance(former, clean, sink)?,
            Beam::Spectral(beam) => {
                let needed = beam.advance(clean, one)?;
                findings.add_windows(former.settings(), &beam.take_estimates());
                needed
            }
            Beam::Sum(sum) => sum.advance(former.settings(), clean, one)?,
            Beam::Talker(live) => match talker(former, clean) {
                Some(talker) => live.advance(talker, clean, findings, one)?,
                None => u64::MAX,
            },
        };
        clean.release(needed);
        // The latest estimate stays, since a pause takes its place from it.
        while findings.estimates.len() > LOGGED_AT_ONCE {
            let earlier = Vec::from_iter(findings.estimates.drain(..LOGGED_AT_ONCE));
            findings.logged = std::mem::take(&mut findings.logged).with(&earlier);
            self.log.write(earlier);
        }
        Ok(())
    }

    fn finish(mut self, sink: &mut SourceSink<'_>) -> Result<(Findings, EstimateLog), Error> {
        let mut dry = Vec::new();
        self.dereverberation.take().map(|stage| stage.finish(&mut dry)).transpose()?;
        self.clean.feed(&dry, |_| Ok::<_, Error>(0))?;
        self.clean.end()?;
        self.advance(sink)?;
        let outcome = match self.beam {
            Beam::Spectral(beam) => Some(beam.finish(&self.clean)?),
            Beam::Sum(sum) => Some(sum.finish(&self.clean)?),
            Beam::Talker(_) => None,
            Beam::Census(census) => {
                return Ok((census.findings(&self.former, self.clean.frames()), self.log));
            }
        };
        outcome.inspect(|outcome| self.findings.conclude(self.former.settings(), outcome));
        Ok((self.findings, self.log))
    }
}

/// The adaptive method over all of the input.
fn talker<'a>(former: &'a Beamformer, input: &Backlog) -> Option<Talker<'a>> {
    former.talker().map(|plans| Talker::new(former, plans, 0..input.frames()))
}
