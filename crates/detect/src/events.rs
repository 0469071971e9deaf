//! Runs of detections from one direction.

use std::ops::{Deref, Range};

use slepbeam_signal::SortByValue;

use crate::metric::{centred_delays, rms};
use crate::plan::Plan;
use crate::window::Window;

/// A run of detections from one direction.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// From the start of its first window to the end of its last.
    pub frames: Range<u64>,
    /// The number of its detections.
    pub detections: usize,
    /// The most coherent of them.
    pub best: Window,
}

/// An event that a later window may still join, with the mean of its waves' delays.
#[derive(Debug)]
struct Open {
    event: Event,
    delays_s: Vec<f64>,
}

/// Merges detections into [`Event`]s as they come.
///
/// A detection joins the event whose mean wave is nearest, if that is within about 10 degrees and the
/// beam's main lobe, or within three standard errors. So two sources that take turns make two events,
/// and an arrival stands apart from a steady source beside it. An event ends once a window's length,
/// or two steps if that is longer, has passed with no detection.
#[derive(Debug)]
pub struct Events<P> {
    plan: P,
    open: Vec<Open>,
    closed: Vec<Event>,
}

impl<P: Deref<Target = Plan>> Events<P> {
    /// No events yet, for the windows of this plan.
    pub fn new(plan: P) -> Self {
        Self { plan, open: Vec::new(), closed: Vec::new() }
    }

    /// Takes the next window, detected or not.
    pub fn add(&mut self, window: &Window) {
        if !window.is_detected() {
            return;
        }
        let (plan, end) = (&*self.plan, window.first + self.plan.window_frames());
        let patience = plan.step + plan.window_frames().max(2 * plan.step);
        let ended = self.open.extract_if(.., |open| open.event.frames.end + patience < end);
        self.closed.extend(ended.map(|open| open.event));

        let delays_s = centred_delays(&*plan.model, &window.fit.point);
        let remoteness = |open: &Open| {
            let gaps: Vec<f64> = delays_s.iter().zip(&open.delays_s).map(|(a, b)| a - b).collect();
            let error_s = open.event.best.delay_error_s.hypot(window.delay_error_s);
            rms(&gaps) / plan.same_direction_s.max(3.0 * error_s).max(f64::MIN_POSITIVE)
        };
        let near = self.open.iter_mut().map(|open| (remoteness(open), open)).filter(|x| x.0 <= 1.0);
        let kept = || Window { beam: Vec::new(), ..window.clone() };
        if let Some((_, open)) = near.min_by(|a, b| a.0.total_cmp(&b.0)) {
            open.event.frames.end = end;
            open.event.detections += 1;
            let weight = (open.event.detections as f64).recip();
            open.delays_s
                .iter_mut()
                .zip(delays_s)
                .for_each(|(mean, x)| *mean += weight * (x - *mean));
            if window.coherence > open.event.best.coherence {
                open.event.best = kept();
            }
        } else {
            let event = Event { frames: window.first..end, detections: 1, best: kept() };
            self.open.push(Open { event, delays_s });
        }
    }

    /// The events, in the order of their starts.
    pub fn finish(mut self) -> Vec<Event> {
        self.closed.extend(self.open.into_iter().map(|open| open.event));
        self.closed.sort_by_value(|event| event.frames.start as f64);
        self.closed
    }
}
