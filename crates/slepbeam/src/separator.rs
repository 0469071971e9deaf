//! Every source of a recording: where it is, when it is active, and its signal.

use std::sync::Arc;

use slepbeam_flow::SinkError;
use slepbeam_signal::{Precision, Real, Recording, Sample, Samples};

use crate::beamformer::Beamformer;
use crate::covariances::refuse_covariance;
use crate::error::{Conflict, Error};
use crate::estimators::blocks::Task;
use crate::estimators::census::SourceSink;
use crate::estimators::spectral::State;
use crate::job::Job;
use crate::report::whole::Report;
use crate::route::{Estimator, Route, Shape};
use crate::run::live::Live;
use crate::run::pieces::Pieces;
use crate::run::router::Router;
use crate::settings::Builder;

/// Finds the sources of a beamformer's region, and gives the signal of each.
///
/// Talkers in a room are found by their onsets and get learned filters, and may outnumber the microphones. Other
/// sources are fitted together. With [tracking](Builder::track) they may move, appear and cross. The beamformer's
/// method and interferers play no part. [`Beamformer::separator`] makes one.
#[derive(Debug, Clone)]
pub struct Separator {
    former: Beamformer,
    count: Option<usize>,
    gives_signals: bool,
}

/// The signal of each source, and what is known of it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Separation<T> {
    /// For each source in the report's order, one sample for each frame: that source at the array's centroid.
    /// Of a stack, each block's sources fill the first signals.
    pub signals: Vec<Vec<T>>,
    /// The sources and the warnings.
    pub report: Report,
}

/// Appends the frames of a [`SourceSink`] to a signal for each source. One that is new starts with silence, as
/// long as the others are.
fn deal<T: Sample>(
    signals: &mut Vec<Vec<T>>,
) -> impl FnMut(&[f64], usize) -> Result<(), SinkError> {
    move |parts, sources| {
        let (width, before) = (1 + usize::from(T::IS_COMPLEX), signals.first().map_or(0, Vec::len));
        signals.resize_with(sources.max(signals.len()), || vec![T::default(); before]);
        for (source, signal) in signals.iter_mut().enumerate().take(sources) {
            let own = parts.chunks_exact(width).skip(source).step_by(sources).flatten();
            slepbeam_flow::append(signal)(&Vec::from_iter(own.copied()))?;
        }
        Ok(())
    }
}

impl Beamformer {
    /// A separator of `count` sources, or of as many as stand out.
    ///
    /// # Errors
    /// If the count is 0.
    pub fn separator(&self, count: Option<usize>) -> Result<Separator, Error> {
        match count {
            Some(0) => Err(Conflict::NoSources.into()),
            _ => Ok(Separator { former: self.clone(), count, gives_signals: true }),
        }
    }

    /// Finds the sources in the region, as a [`Separator`] does: `count` of them, or as many as stand out.
    ///
    /// # Errors
    /// As [`Separator::run`], or if the count is 0.
    pub fn locate(
        &self,
        recording: &dyn Recording,
        job: Job<'_>,
        count: Option<usize>,
    ) -> Result<Report, Error> {
        self.separator(count)?.without_signals().run(recording, job, &mut |_, _| Ok(()))
    }

    /// Separates every source of one recording in memory: frame after frame, with the channel running fastest.
    ///
    /// # Errors
    /// As [`Self::extract`].
    pub fn separate<T: Sample>(&self, samples: &[T]) -> Result<Separation<T>, Error> {
        self.separator(None)?.separate_from(&Samples::new(samples, self.sensors())?, Job::new())
    }
}

impl Separator {
    /// The same, for the report alone.
    #[must_use]
    pub fn without_signals(self) -> Self {
        Self { gives_signals: false, ..self }
    }

    /// As [`Beamformer::separate`], from a file, a stack of blocks or any other [`Recording`].
    ///
    /// # Errors
    /// As [`Self::run`], or if `T` is real and the recording complex, or the reverse.
    pub fn separate_from<T: Sample>(
        &self,
        recording: &dyn Recording,
        job: Job<'_>,
    ) -> Result<Separation<T>, Error> {
        self.former.check(recording)?;
        if T::IS_COMPLEX != recording.is_complex() {
            return Err(Conflict::OutputKind.into());
        }
        let mut signals = Vec::new();
        let report = self.run(recording, job, &mut deal(&mut signals))?;
        Ok(Separation { signals, report })
    }

    /// Hands the signals to `sink`, in memory that does not grow with their length. Every call has the same
    /// number of sources, and with none there is no call.
    ///
    /// # Errors
    /// As [`Beamformer::run`], or if the count is more than the array can tell apart.
    pub fn run(
        &self,
        recording: &dyn Recording,
        mut job: Job<'_>,
        sink: &mut SourceSink<'_>,
    ) -> Result<Report, Error> {
        refuse_covariance(recording)?;
        self.former.check(recording)?;
        let shape =
            Shape::of(recording, job.frames(recording.frames(), self.former.sampling().rate_hz())?);
        let (count, route) = (self.count, |channels| {
            self.former.route(&shape, Task::Sources { count: self.count, channels })
        });
        let mut chosen = route(self.gives_signals.then_some(count.unwrap_or(0)))?;
        let mut channels = count.filter(|_| self.gives_signals).unwrap_or(0);
        let are_blocks = matches!(chosen.estimator, Estimator::Blockwise(_));
        // Blocks are solved one by one, so the most sources that any has takes a pass of its own.
        if are_blocks && self.gives_signals && count.is_none() {
            let found = chosen.run(
                recording,
                &mut Job::new().progress(&mut |_| job.report(0.0)),
                &mut |_, _| Ok(()),
            )?;
            channels = found.estimates.iter().filter_map(|source| source.id).max().unwrap_or(0);
            chosen = route(Some(channels))?;
        }
        let findings = chosen.run(recording, &mut job, &mut |parts, sources| match parts {
            [] => Ok(()),
            _ => sink(parts, if are_blocks { channels } else { sources }),
        })?;
        Ok(findings.into_report(self.former.settings(), chosen.unit, chosen.form))
    }

    /// The steps for a recording that comes in pieces. Rendering gives the frames of
    /// [`Pieces::sources`] signals, and the report needs every part.
    pub fn pieces(&self) -> Pieces<'_> {
        Pieces(self)
    }

    /// Starts one pass over live input. With a count, there are that many signals from the start.
    ///
    /// # Errors
    /// Unless the beamformer tracks, or if `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<LiveSeparation<T>, Error> {
        self.former.settings().check_kind(T::IS_COMPLEX)?;
        self.live_in(T::Part::PRECISION).map(LiveSeparation)
    }

    /// As [`Self::live`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn live_in<T>(&self, precision: Precision) -> Result<Live<T>, Error> {
        self.former.live_sources(self.count, precision)
    }
}

impl Router for Separator {
    fn settings(&self) -> &Builder {
        self.former.settings()
    }

    fn shared(&self) -> Arc<dyn Router> {
        Arc::new(self.clone())
    }

    fn route_of(&self, shape: &Shape, _: Option<&State>) -> Result<Route<'_>, Error> {
        let channels = self.gives_signals.then_some(self.count.unwrap_or(0));
        let route = self.former.route(shape, Task::Sources { count: self.count, channels })?;
        match route.estimator {
            Estimator::Blockwise(_) if channels == Some(0) => Err(Conflict::UncountedBlocks.into()),
            _ => Ok(route),
        }
    }

    fn channels(&self) -> usize {
        self.count.unwrap_or(0)
    }
}

/// Separates input that is pushed in chunks, as [`Live`] extracts from it. A source gets the next identity
/// when it first appears. Until one has, there is one silent signal.
#[derive(Debug)]
pub struct LiveSeparation<T>(Live<T>);

impl<T: Sample> LiveSeparation<T> {
    /// The most frames by which the output trails the input.
    pub fn delay_frames(&self) -> u64 {
        self.0.delay_frames()
    }

    /// Takes the next samples, and appends the frames that they complete to the signal of each source. A new
    /// source's starts with silence, as long as the first signal is.
    ///
    /// # Errors
    /// As [`Live::push`].
    pub fn push(&mut self, chunk: &[T], signals: &mut Vec<Vec<T>>) -> Result<(), Error> {
        self.0.push_sources(T::parts(chunk), &mut deal(signals))
    }

    /// Ends the input, and appends the rest of the signals.
    ///
    /// # Errors
    /// As [`Live::finish`].
    pub fn finish(self, signals: &mut Vec<Vec<T>>) -> Result<Report, Error> {
        let (report, log) = self.0.finish_sources(&mut deal(signals))?;
        Ok(Report { estimates: log.to_vec(0)?, ..report })
    }
}
