//! The beam of live input. A tracking window or a replayed block is run by the same code as for a file, once all
//! its frames have come.

use std::ops::Range;

use slepbeam_flow::{Backlog, Sink};
use slepbeam_signal::{Precision, Recording};

use crate::beam::design::Beam;
use crate::error::Error;
use crate::plan::planned::{Plan, Planned};
use crate::render::renderer::{Crossfade, Output, Renderer};
use crate::run::estimate::Estimate;
use crate::run::fixed::Fixed;
use crate::run::outcome::Outcome;
use crate::run::survey::Steering;
use crate::run::track::{Tracker, Windows};

/// A beam that follows a [`Backlog`].
pub struct LiveBeam {
    plan: Plan,
    kind: Kind,
}

#[allow(clippy::large_enum_variant, reason = "there is one for a whole run")]
enum Kind {
    Tracking(Tracker),
    Fixed(Fixed),
    /// As an earlier survey of the same input steered it.
    Steered(Steady, Outcome),
}

struct Steady {
    renderer: Renderer,
    beam: Beam,
    span: Range<u64>,
    rendered: u64,
}

impl std::fmt::Debug for LiveBeam {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("LiveBeam").field("plan", &self.plan).finish_non_exhaustive()
    }
}

impl LiveBeam {
    /// The beam of a plan that tracks, or whose direction is fixed.
    ///
    /// # Errors
    /// If the plan needs two passes.
    pub fn new(plan: &Plan, precision: Precision) -> Result<Self, Error> {
        let kind = match plan.0.sizes.window {
            Some(_) => Kind::Tracking(Tracker::new(Renderer::new(&plan.0, precision))),
            None if plan.0.is_steered() => Kind::Fixed(Fixed::new(plan, precision)),
            None => return Err(Error::NeedsTwoPasses),
        };
        Ok(Self { plan: plan.clone(), kind })
    }

    /// The beam of a steering with no tracking, which has been checked.
    pub(crate) fn steered(plan: &Plan, steering: &Steering, precision: Precision) -> Self {
        let (plan, span) = (steering.renderer(&plan.0), steering.frames());
        let (renderer, beam) = (Renderer::new(plan, precision), steering.findings[0].beam.clone());
        let steady = Steady { renderer, beam, rendered: span.start, span };
        Self { plan: Plan(plan.clone()), kind: Kind::Steered(steady, steering.outcome()) }
    }

    /// The most frames by which the output trails the input.
    pub fn delay_frames(&self) -> u64 {
        let plan = &self.plan.0;
        match (&self.kind, plan.sizes.window) {
            (Kind::Fixed(fixed), _) => fixed.delay_frames(plan),
            (_, Some(window)) => window + window.div_ceil(2) + lookahead(plan, window),
            (_, None) => plan.sizes.hop() + plan.sizes.filter_reach().end as u64,
        }
    }

    /// The estimates of the tracking windows that have not been taken.
    pub fn estimates(&self) -> &[Estimate] {
        match &self.kind {
            Kind::Tracking(tracker) => &tracker.follower.estimates,
            _ => &[],
        }
    }

    /// Takes those estimates away.
    pub fn take_estimates(&mut self) -> Vec<Estimate> {
        match &mut self.kind {
            Kind::Tracking(tracker) => std::mem::take(&mut tracker.follower.estimates),
            _ => Vec::new(),
        }
    }

    /// Renders all that the input settles, and returns the first frame still needed.
    ///
    /// # Errors
    /// If the sink fails, or the input has ended and is empty or too short for the array.
    pub fn advance(&mut self, input: &Backlog, sink: &mut Sink<'_>) -> Result<u64, Error> {
        let plan = &*self.plan.0;
        let history = (plan.sizes.segment as i64 - plan.sizes.filter_reach().start) as u64;
        match &mut self.kind {
            Kind::Tracking(tracker) => {
                let length = plan.sizes.window.unwrap_or(1);
                let windows = Windows { span: plan.span(input, &(0..u64::MAX))?, length };
                let ready = input.settled(lookahead(plan, length)) / length;
                let end = if input.has_ended() { windows.count() } else { ready };
                tracker.advance(plan, input, &windows, end, &mut |parts, _| {
                    sink(parts).map_err(Error::Sink)
                })?;
                Ok((end.saturating_sub(1) * length).saturating_sub(history))
            }
            Kind::Fixed(fixed) => fixed.advance(plan, input, sink),
            Kind::Steered(steady, _) => {
                let end = steady.settled(plan, input)?;
                steady.render(input, end, &mut |parts, _| sink(parts).map_err(Error::Sink))?;
                Ok(if end == steady.span.end {
                    input.arrived()
                } else {
                    end.saturating_sub(history)
                })
            }
        }
    }

    /// The outcome, once [`Self::advance`] has seen the end of the input.
    ///
    /// # Errors
    /// As [`Self::advance`].
    pub fn finish(self, input: &Backlog) -> Result<Outcome, Error> {
        match self.kind {
            Kind::Tracking(tracker) => Ok(tracker.follower.outcome()),
            Kind::Fixed(fixed) => fixed.watch.finish(input),
            Kind::Steered(_, outcome) => Ok(outcome),
        }
    }
}

impl Steady {
    /// The end of the blocks whose input has all come.
    fn settled(&self, plan: &Planned, input: &Backlog) -> Result<u64, Error> {
        let (span, hop) = (plan.span(input, &self.span)?, plan.sizes.hop());
        Ok(match input.settled(plan.sizes.filter_reach().end as u64) {
            settled if settled >= span.end => span.end,
            settled => span.start + settled.saturating_sub(span.start) / hop * hop,
        })
    }

    fn render(&mut self, input: &Backlog, end: u64, output: &mut Output) -> Result<(), Error> {
        let whole =
            Crossfade::steady(self.span.start..self.span.end.min(input.frames()), &self.beam);
        self.renderer.render(input, &[whole], &(self.rendered..end), output)?;
        self.rendered = self.rendered.max(end);
        Ok(())
    }
}

/// The frames after a window's end that must have come before it is estimated and rendered.
fn lookahead(plan: &Planned, window: u64) -> u64 {
    let sizes = &plan.sizes;
    let rendering = (sizes.filter_reach().end as u64).saturating_sub(window / 2);
    rendering.max((sizes.segment + sizes.delays.span()) as u64)
}
