//! Detection on live input.

use std::marker::PhantomData;

use slepbeam_flow::Backlog;
use slepbeam_signal::{Precision, Real, Recording, Sample};

use super::bulletin::Gatherer;
use super::detector::Detector;
use super::results::{Bulletin, Window};
use crate::error::Error;
use crate::estimators::Blockwise;
use crate::estimators::arrivals::Arrivals;
use crate::job::Job;
use crate::report::findings::Findings;
use crate::run::live_input::LiveInput;

/// Gives each window as soon as its frames have come, and keeps only the events. Its figures are those of a
/// recording that is all at hand to about five digits, and the way that the input is cut changes no bit.
#[derive(Debug)]
pub struct LiveDetector<T = ()> {
    input: LiveInput,
    scan: Scan,
    sample: PhantomData<T>,
}

#[derive(Debug)]
struct Scan {
    detector: Detector,
    gatherer: Gatherer,
    findings: Findings,
    /// The first frame of the next window.
    next: u64,
}

impl Detector {
    /// Starts one pass over live input.
    ///
    /// # Errors
    /// If `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<LiveDetector<T>, Error> {
        self.settings.check_kind(T::IS_COMPLEX)?;
        self.live_in(T::Part::PRECISION)
    }

    /// As [`Self::live`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn live_in<T>(&self, precision: Precision) -> Result<LiveDetector<T>, Error> {
        let input = LiveInput::new(
            &self.settings,
            &self.checker,
            precision,
            self.plan.window_frames() + self.plan.halo_frames(),
        )?;
        let (gatherer, findings) = (Gatherer::new(&self.settings, &self.plan), Findings::default());
        Ok(LiveDetector {
            input,
            scan: Scan { detector: self.clone(), gatherer, findings, next: 0 },
            sample: PhantomData,
        })
    }
}

impl<T: Sample> LiveDetector<T> {
    /// Takes the next samples, frame after frame in a chunk of any size, and returns the windows that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T]) -> Result<Vec<Window>, Error> {
        self.push_parts(T::parts(chunk))
    }
}

impl<T> LiveDetector<T> {
    /// The most frames after its end at which a window is given. The band's filter needs most of them.
    pub fn delay_frames(&self) -> u64 {
        self.input.delay_frames(&self.scan.detector.checker) + self.scan.detector.plan.halo_frames()
    }

    /// As [`Self::push`], of the samples' parts.
    #[doc(hidden)]
    pub fn push_parts<R: Real>(&mut self, parts: &[R]) -> Result<Vec<Window>, Error> {
        let (checker, mut windows) = (self.scan.detector.checker.clone(), Vec::new());
        self.input.push(&checker, parts, &mut |clean| self.scan.advance(clean, &mut windows))?;
        Ok(windows)
    }

    /// Ends the input. The bulletin has the last windows, and all the events.
    ///
    /// # Errors
    /// If the input ends within a frame, or does not fill one window.
    pub fn finish(self) -> Result<Bulletin, Error> {
        let (Self { mut input, mut scan, .. }, mut windows) = (self, Vec::new());
        let checker = scan.detector.checker.clone();
        input.end(&checker, &mut |clean| scan.advance(clean, &mut windows))?;
        scan.detector.plan.check_length(input.raw.frames(), None)?;
        input.repairs.tell(&mut scan.findings);
        Ok(scan.gatherer.finish(windows, &scan.findings))
    }
}

impl Scan {
    /// Appends the windows that the input settles, and returns the first frame still needed.
    fn advance(&mut self, clean: &Backlog, windows: &mut Vec<Window>) -> Result<u64, Error> {
        let Detector { plan, checker, .. } = &self.detector;
        while self.next + plan.window_frames() <= clean.settled(plan.halo_frames()) {
            let arrivals = Arrivals {
                plan,
                checker,
                span: 0..clean.frames(),
                take: None,
                clearest: self.findings.coherence,
            };
            let mut found = arrivals.solve(
                clean,
                self.next..self.next + 1,
                &mut Job::new(),
                &mut |_| Ok(()),
            )?;
            windows.extend(found.windows.drain(..).map(|window| self.gatherer.add(window)));
            arrivals.join(&mut self.findings, found);
            self.next += plan.step_frames();
        }
        Ok(self.next.saturating_sub(plan.halo_frames()))
    }
}
