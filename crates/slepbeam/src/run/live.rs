//! Live input, which comes once and has no end yet.

use std::marker::PhantomData;

use slepbeam_flow::{Sink, append};
use slepbeam_geometry::Region;
use slepbeam_signal::{Precision, Real, Recording, Sample};
use slepbeam_stream::LiveBeam;

use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error, NoFilter};
use crate::estimators::census::SourceSink;
use crate::estimators::census::live::LiveCensus;
use crate::estimators::sum::LiveSum;
use crate::estimators::talker::LiveTalker;
use crate::job::Job;
use crate::method::Method;
use crate::report::estimate::Estimate;
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::route::Shape;
use crate::run::buffered::{Beam, Buffered};
use crate::run::delayed::Delayed;

/// The values of a recording that are pushed at once.
const PIECE_VALUES: usize = 1 << 16;

/// Turns input that is pushed in chunks into output, a bounded number of frames later and in memory
/// that does not grow. The way that the input is cut changes no bit of the output.
///
/// Offsets, late channels and faulty ones are repaired from when the input so far shows them.
#[derive(Debug)]
pub struct Live<T = ()>(Kind, PhantomData<T>);

#[derive(Debug)]
enum Kind {
    Buffered(Box<Buffered>),
    Delayed(Box<Delayed>),
}

impl Beamformer {
    /// Starts one pass over live input.
    ///
    /// # Errors
    /// Unless the beamformer has a [delay](crate::Builder::delay), tracks or has a fixed direction: one direction
    /// for a whole recording takes several passes, through [`Pieces`](crate::Pieces). Also if `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        self.settings().check_kind(T::IS_COMPLEX)?;
        self.live_in(T::Part::PRECISION)
    }

    /// As [`Self::live`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn live_in<T>(&self, precision: Precision) -> Result<Live<T>, Error> {
        let settings = self.settings();
        let delayed = || {
            Ok(Live(Kind::Delayed(Delayed::new(self.real_time_in(precision)?).into()), PhantomData))
        };
        let is_fixed = settings.method == Method::Slepian || self.sector().free_axes().count() == 0;
        // A fixed beam starts before any interferer has been heard.
        let is_plain = !self.tracks() && settings.are_interferers_implied;
        let plan =
            if is_plain { &self.stream().without_found_interferers() } else { self.stream() };
        let beam = match (settings.method, settings.taps) {
            _ if settings.delay_s.is_some() => return delayed(),
            (Method::Das, _) => Beam::Sum(LiveSum::new(settings, self.stream())?.into()),
            (_, Some(_)) if self.tracks() => return Err(NoFilter::Tracking.into()),
            (Method::Adaptive, _) if !self.tracks() => {
                return Err(Conflict::UntrackedLiveTalker.into());
            }
            (Method::Adaptive, _) => Beam::Talker(LiveTalker::default()),
            (_, taps) => match LiveBeam::new(plan, precision) {
                Ok(beam) if taps.is_none() => Beam::Spectral(beam.into()),
                // Its nulls or its taps are yet to be learned.
                _ if is_fixed => return delayed(),
                _ => return Err(Conflict::UnsteeredLive.into()),
            },
        };
        self.live_with(beam, precision)
    }

    /// Live input for every source.
    pub(crate) fn live_sources<T>(
        &self,
        count: Option<usize>,
        precision: Precision,
    ) -> Result<Live<T>, Error> {
        if self.settings().delay_s.is_some() {
            return Err(Conflict::Delay.into());
        } else if !self.tracks() {
            return Err(Conflict::UntrackedLiveSources.into());
        }
        self.live_with(Beam::Census(LiveCensus::new(self, count)?.into()), precision)
    }

    fn live_with<T>(&self, beam: Beam, precision: Precision) -> Result<Live<T>, Error> {
        Ok(Live(Kind::Buffered(Buffered::new(self, beam, precision)?.into()), PhantomData))
    }

    /// Runs a recording that is all at hand as if it came live.
    pub(super) fn run_delayed(
        &self,
        recording: &dyn Recording,
        shape: &Shape,
        mut job: Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Report, Error> {
        if job.needs_taps {
            return Err(NoFilter::Delayed.into());
        } else if shape.block_length.is_some() {
            return Err(Conflict::Delay.into());
        }
        let (mut live, width, span) =
            (self.live_in::<()>(recording.precision())?, recording.frame_width(), &shape.span);
        let (step, mut parts) = (PIECE_VALUES.div_ceil(width) as u64, Vec::new());
        for first in span.clone().step_by(step as usize) {
            let end = span.end.min(first + step);
            parts.resize((end - first) as usize * width, 0.0);
            recording.read_f64(first, &mut parts)?;
            live.push_parts(&parts, sink)?;
            job.tick((end - span.start) as f64 / (span.end - span.start) as f64)?;
        }
        let (report, log) = live.finish_into(sink)?;
        let mut estimates = log.to_vec(0)?;
        estimates
            .iter_mut()
            .for_each(|estimate| estimate.delay(span.start as f64 / self.sampling().rate_hz()));
        Ok(Report { estimates, ..report })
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
    /// first frame belongs to the first frame of input. Unless a delay was given, a channel that is
    /// found to be late is waited for, and adds its lateness from then on.
    pub fn delay_frames(&self) -> u64 {
        match &self.0 {
            Kind::Buffered(buffered) => buffered.delay_frames(),
            Kind::Delayed(delayed) => delayed.beam.delay_frames(),
        }
    }

    /// The estimates of the windows so far, after the first `skipped`.
    pub fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        match &self.0 {
            Kind::Buffered(buffered) => buffered.journal.estimates(skipped),
            Kind::Delayed(delayed) => delayed.beam.estimates(skipped),
        }
    }

    /// Moves the sector, from the next chunk on.
    ///
    /// # Errors
    /// If the beamformer has no [delay](crate::Builder::delay), or the region is impossible.
    pub fn steer(&mut self, region: Region) -> Result<(), Error> {
        let Kind::Delayed(delayed) = &mut self.0 else { return Err(Conflict::FixedSector.into()) };
        region.sector()?;
        delayed.beam.steer(region);
        if delayed.waits { delayed.beam.wait() } else { Ok(()) }
    }

    /// Whether a push waits for filters that are due, as by default it does. Input that comes in real time cannot.
    #[doc(hidden)]
    pub fn set_waiting(&mut self, waits: bool) {
        if let Kind::Delayed(delayed) = &mut self.0 {
            delayed.waits = waits;
        }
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
        match &mut self.0 {
            Kind::Buffered(buffered) => buffered.push(parts, sink),
            Kind::Delayed(delayed) => delayed.push(parts, &mut |parts| sink(parts, 1)),
        }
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
        match self.0 {
            Kind::Buffered(buffered) => buffered.finish(sink),
            Kind::Delayed(delayed) => delayed.finish(&mut |parts| sink(parts, 1)),
        }
    }
}
