//! Making a detector, and running it.

use std::cell::RefCell;
use std::sync::Arc;

use slepbeam_detect::Plan;
use slepbeam_flow::SinkError;
use slepbeam_geometry::{Region, Span};
use slepbeam_signal::{Recording, Sample, Samples};

use super::bulletin::Gatherer;
use super::results::{Bulletin, Window};
use crate::checker::Checker;
use crate::covariances::refuse_covariance;
use crate::error::Error;
use crate::estimators::arrivals::{Arrivals, Take};
use crate::estimators::spectral::State;
use crate::job::Job;
use crate::method::Form;
use crate::report::findings::Unit;
use crate::route::{Estimator, Route, Shape};
use crate::run::messages::{Part, Steering};
use crate::run::pieces::Pieces;
use crate::run::router::Router;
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
    pub(super) settings: Builder,
    pub(super) plan: Arc<Plan>,
    pub(super) checker: Arc<Checker>,
}

impl Builder {
    /// A detector of waves from the region, in place of a beamformer. The method, the interferers
    /// and tracking play no part.
    ///
    /// # Errors
    /// If a span or a setting is impossible, the window is too short for the band or the array, or
    /// the region holds too many beams.
    pub fn detector(mut self, windows: Windows) -> Result<Detector, Error> {
        self = self.calibrated()?.track(None);
        let Windows { window_s, step_s, false_alarm, keeps_beams } = windows;
        let plan =
            Plan::builder(self.model.clone(), self.region.sector()?, self.sampling, window_s)
                .surroundings(and_faster(self.surroundings).sector()?)
                .step_s(step_s)
                .mend_channels(self.mends_channels)
                .keep_beams(keeps_beams);
        let plan = false_alarm.into_iter().fold(plan, slepbeam_detect::Builder::false_alarm);
        let (plan, checker) = (Arc::new(plan.build()?), Arc::new(Checker::new(&self)?));
        Ok(Detector { plan, checker, settings: self })
    }
}

/// Where the speed is searched, a wave may also be steeper than the search allows.
fn and_faster(region: Region) -> Region {
    let speed = region.speed_m_s();
    let speed = if speed.is_fixed() { speed } else { Span::new(speed.low(), f64::INFINITY) };
    let wider = Region::new(region.azimuth_deg(), speed).with_elevation(region.elevation_deg());
    region.range_m().map_or(wider, |range| wider.with_range(range))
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
        refuse_covariance(recording)?;
        self.settings.check(recording)?;
        let span = job.frames(recording.frames(), self.settings.sampling.rate_hz())?;
        let mut gatherer = Gatherer::new(&self.settings, &self.plan);
        let take: &mut Take<'_> = &mut |window| take(gatherer.add(window));
        let findings = self.route(&Shape::of(recording, span), Some(take))?.run(
            recording,
            &mut job,
            &mut |_, _| Ok(()),
        )?;
        Ok(gatherer.finish(Vec::new(), &findings))
    }

    /// The steps for a recording that comes in pieces. Rendering a piece gives no signal, only its
    /// [`Part`] for [`Self::bulletin`].
    pub fn pieces(&self) -> Pieces<'_> {
        Pieces(self)
    }

    /// The bulletin of a recording in pieces. It has the bits of the whole's if the pieces are those
    /// of a [schedule](Pieces::schedule).
    ///
    /// # Errors
    /// If some parts are missing.
    pub fn bulletin(&self, steering: &Steering, parts: Vec<Part>) -> Result<Bulletin, Error> {
        let mut findings = self.pieces().findings(steering, parts)?;
        let mut gatherer = Gatherer::new(&self.settings, &self.plan);
        let windows = findings.windows.drain(..).map(|window| gatherer.add(window)).collect();
        Ok(gatherer.finish(windows, &findings))
    }

    fn route<'a>(
        &'a self,
        shape: &Shape,
        take: Option<&'a mut Take<'a>>,
    ) -> Result<Route<'a>, Error> {
        let (span, checker) = (shape.span.clone(), &*self.checker);
        self.plan.check_length(span.end - span.start, shape.block_length)?;
        let arrivals = Arrivals {
            plan: &self.plan,
            checker,
            span: span.clone(),
            take: take.map(RefCell::new),
            clearest: 0.0,
        };
        let estimator = Estimator::Blockwise(Box::new(arrivals));
        Ok(Route {
            estimator,
            checker,
            span,
            cannot_restart: true,
            unit: Unit::Windows,
            form: Form::Stft,
        })
    }
}

impl Router for Detector {
    fn settings(&self) -> &Builder {
        &self.settings
    }

    fn shared(&self) -> Arc<dyn Router> {
        Arc::new(self.clone())
    }

    fn route_of(&self, shape: &Shape, _: Option<&State>) -> Result<Route<'_>, Error> {
        self.route(shape, None)
    }
}
