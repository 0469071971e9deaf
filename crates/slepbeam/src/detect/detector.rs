//! Making a detector, and running it.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use slepbeam_detect::Plan;
use slepbeam_geometry::{Region, Span};
use slepbeam_signal::{Recording, Sample, Samples};
use slepbeam_stream::SinkError;

use super::bulletin::Gatherer;
use super::results::{Bulletin, Window};
use super::rows;
use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::Job;
use crate::settings::Builder;

/// How a [`Detector`] cuts a recording, and what it calls a detection.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Windows {
    window_s: f64,
    step_s: Option<f64>,
    false_alarm: Option<f64>,
    keeps_beams: bool,
}

impl Windows {
    /// Windows of this many seconds. About 25 over the band's width in hertz is a good start.
    pub fn new(window_s: f64) -> Self {
        Self { window_s, step_s: None, false_alarm: None, keeps_beams: false }
    }

    /// The seconds from one window to the next; by default half a window.
    pub fn step_s(self, step_s: impl Into<Option<f64>>) -> Self {
        Self { step_s: step_s.into(), ..self }
    }

    /// The false-alarm probability under which a window is a detection; by default 0.001.
    pub fn false_alarm(self, false_alarm: impl Into<Option<f64>>) -> Self {
        Self { false_alarm: false_alarm.into(), ..self }
    }

    /// Whether each window keeps its [`beam`](Window::beam); by default it does not.
    pub fn keep_beams(self, keeps_beams: bool) -> Self {
        Self { keeps_beams, ..self }
    }
}

/// Finds arrivals: a direction and a false-alarm probability for each sliding window, and the events
/// that runs of detections make. No window's result rests on another's.
///
/// [`Builder::detector`] makes one. Clones share its plan, and any number of threads may use it.
#[derive(Debug, Clone)]
pub struct Detector {
    settings: Builder,
    plan: Arc<Plan>,
}

impl Builder {
    /// A detector of waves from the region, in place of a beamformer. The method, the interferers
    /// and tracking play no part.
    ///
    /// # Errors
    /// If a span or a setting is impossible, the window is too short for the band or the array, or
    /// the region holds too many beams.
    pub fn detector(mut self, windows: Windows) -> Result<Detector, Error> {
        self = self.calibrated()?;
        let Windows { window_s, step_s, false_alarm, keeps_beams } = windows;
        let plan =
            Plan::builder(self.model.clone(), self.region.sector()?, self.sampling, window_s)
                .surroundings(and_faster(self.surroundings).sector()?)
                .step_s(step_s)
                .mend_channels(self.mends_channels)
                .keep_beams(keeps_beams);
        let plan = false_alarm.into_iter().fold(plan, slepbeam_detect::Builder::false_alarm);
        Ok(Detector { plan: Arc::new(plan.build()?), settings: self })
    }
}

/// Where the speed is searched, a wave may also be steeper than the search allows.
fn and_faster(region: Region) -> Region {
    let speed = region.speed_m_s();
    let speed = if speed.is_fixed() { speed } else { Span::new(speed.low(), f64::INFINITY) };
    let wider = Region::new(region.azimuth_deg(), speed).with_elevation(region.elevation_deg());
    region.range_m().map_or(wider, |range| wider.with_range(range))
}

impl Beamformer {
    /// As [`Builder::detector`], with this beamformer's settings.
    ///
    /// # Errors
    /// As that.
    pub fn detector(&self, windows: Windows) -> Result<Detector, Error> {
        self.settings().clone().detector(windows)
    }
}

impl Detector {
    /// The length of a window, rounded to whole samples.
    pub fn window_s(&self) -> f64 {
        self.plan.window_frames() as f64 / self.settings.sampling.rate_hz()
    }

    /// The time from one window to the next, rounded to whole samples.
    pub fn step_s(&self) -> f64 {
        self.plan.step_frames() as f64 / self.settings.sampling.rate_hz()
    }

    /// The false-alarm probability under which a window is a detection.
    pub fn false_alarm(&self) -> f64 {
        self.plan.false_alarm()
    }

    /// Scans one recording in memory: frame after frame, with the channel running fastest.
    ///
    /// # Errors
    /// If the samples are not whole frames, or as [`Self::run`].
    pub fn detect<T: Sample>(&self, samples: &[T]) -> Result<Bulletin, Error> {
        self.detect_in(&Samples::new(samples, self.settings.channel_numbers.len())?, Job::new())
    }

    /// As [`Self::detect`], in a file or any other [`Recording`].
    ///
    /// # Errors
    /// As [`Self::run`].
    pub fn detect_in(&self, recording: &dyn Recording, job: Job<'_>) -> Result<Bulletin, Error> {
        let mut windows = Vec::new();
        let bulletin = self.run(recording, job, &mut |window| {
            windows.push(window);
            Ok(())
        })?;
        Ok(Bulletin { windows, ..bulletin })
    }

    /// Hands each window to `take` in order, and keeps only the events, so that memory does not grow
    /// with the recording's length.
    ///
    /// # Errors
    /// If the recording does not fit the array or the sampling, cannot be read, or does not fill one
    /// window; or if `take` fails or the job is cancelled.
    pub fn run(
        &self,
        recording: &dyn Recording,
        mut job: Job<'_>,
        take: &mut dyn FnMut(Window) -> Result<(), SinkError>,
    ) -> Result<Bulletin, Error> {
        let frames = self.frames(recording, &job)?;
        let total = self.plan.windows_in(frames.end - frames.start);
        let (mut gatherer, mut done, mut failure) =
            (Gatherer::new(&self.settings, &self.plan), 0, None);
        let scanned =
            self.plan.scan(&self.settings.equalizer.wrap(recording), frames, &mut |found| {
                done += 1;
                failure = take(gatherer.add(found)).err();
                match &failure {
                    Some(_) => ControlFlow::Break(()),
                    None if done % self.plan.batch_windows() == 0 || done == total => {
                        job.report(done as f64 / total as f64)
                    }
                    None => ControlFlow::Continue(()),
                }
            });
        failure.map_or(Ok(()), |error| Err(Error::Sink(error)))?;
        scanned?;
        let poor_fit = gatherer.poor_fit(&self.settings.equalizer.wrap(recording))?;
        let mut bulletin = gatherer.finish(Vec::new());
        bulletin.warnings.extend(poor_fit);
        Ok(bulletin)
    }

    fn frames(&self, recording: &dyn Recording, job: &Job<'_>) -> Result<Range<u64>, Error> {
        let frames = job.frames(recording.frames(), self.settings.sampling.rate_hz())?;
        self.plan.check(recording, &frames)?;
        Ok(frames)
    }

    /// Cuts a job into pieces, as near to some frames as keeps every bit of the result. Returns the
    /// frames of each, and the halo of frames that it needs on either side.
    #[doc(hidden)]
    pub fn pieces(
        &self,
        recording: &dyn Recording,
        job: &Job<'_>,
        near: &[u64],
    ) -> Result<(Vec<Range<u64>>, u64), Error> {
        let (frames, plan) = (self.frames(recording, job)?, &self.plan);
        let (total, batch) = (plan.windows_in(frames.end - frames.start), plan.batch_windows());
        let window_at = |frame: &u64| frame.saturating_sub(frames.start) / plan.step_frames();
        let mut cuts: Vec<u64> =
            near.iter().map(|frame| total.min(window_at(frame) / batch * batch)).collect();
        cuts.extend([0, total]);
        cuts.sort_unstable();
        cuts.dedup();
        let first = |window: u64| frames.start + window * plan.step_frames();
        let piece = |pair: &[u64]| first(pair[0])..first(pair[1] - 1) + plan.window_frames();
        Ok((cuts.windows(2).map(piece).collect(), plan.halo_frames()))
    }

    /// The windows of one of the [`Self::pieces`], as rows for [`Self::gather`].
    #[doc(hidden)]
    pub fn scan_piece(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Vec<f64>, Error> {
        let mut all = Vec::new();
        self.plan.scan(&self.settings.equalizer.wrap(recording), frames, &mut |window| {
            rows::append(&mut all, &window, recording.channels());
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// The bulletin of the rows of every piece, in order.
    #[doc(hidden)]
    pub fn gather(&self, all: &[f64]) -> Bulletin {
        let mut gatherer = Gatherer::new(&self.settings, &self.plan);
        let found = all.chunks_exact(rows::FIXED + self.settings.channel_numbers.len());
        let windows = found.filter_map(rows::read).map(|found| gatherer.add(found)).collect();
        gatherer.finish(windows)
    }
}
