//! A beam that is learned from the past, window after window, for filters that another party runs.

use std::ops::Range;

use slepbeam_flow::Stretches;
use slepbeam_signal::{Recording, Taps};

use crate::beam::design::Beam;
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::render::weights::Weights;
use crate::run::estimate::{Estimate, FaultyChannel, faulty_channels};
use crate::run::follower::Follower;
use crate::run::known::Known;
use crate::run::outcome::Outcome;
use crate::run::track::Windows;

/// It keeps to one source, and holds the beam in its pauses.
#[derive(Debug)]
pub struct Pursuit {
    plan: Plan,
    follower: Follower,
    beam: Beam,
    known: Option<Known>,
}

impl Pursuit {
    /// Starts with the matched beam at the sector's midpoint.
    pub fn new(plan: &Plan) -> Self {
        Self {
            plan: plan.clone(),
            follower: Follower::default(),
            beam: Beam::to_midpoint(&plan.0),
            known: None,
        }
    }

    /// The frames of the segments that its nulls are learned on.
    pub fn segment_frames(&self) -> u64 {
        self.plan.0.sizes.segment as u64
    }

    /// The frames before a window that it may read, and the fewest that a window may have.
    pub fn reach_frames(&self) -> u64 {
        2 * self.plan.0.sizes.delays.span() as u64 + self.segment_frames()
    }

    /// Steers by some frames, and reads none after them.
    ///
    /// # Errors
    /// If the recording does not fit the plan, or cannot be read.
    pub fn learn(
        &mut self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<Vec<Estimate>, Error> {
        let (plan, past) = (&*self.plan.0, Stretches::one(recording, 0..frames.end));
        let span = plan.span(&past, &frames)?;
        let window = Windows { length: span.end - span.start, span };
        let followed = match &mut self.known {
            Some(known) => {
                known.follow(plan, &window.survey(plan, &past, &known.attempt())?, &window.span)
            }
            None => None,
        };
        let is_new = followed.is_none();
        for mut finding in
            followed.map_or_else(|| window.find(plan, &past, 0..1), |finding| Ok(vec![finding]))?
        {
            self.follower.follow(plan, &mut finding);
            if is_new || finding.estimate.held {
                self.known = Known::of(plan, &finding);
            }
            self.beam = finding.beam;
        }
        Ok(std::mem::take(&mut self.follower.estimates))
    }

    /// The filters of the present beam.
    pub fn taps(&self) -> Taps {
        Weights::new(self.plan.0.surveying(!self.beam.is_matched()), &self.beam).taps()
    }

    /// The channels that it leaves out or corrects.
    pub fn faults(&self) -> Vec<FaultyChannel> {
        faulty_channels(&self.beam.faults)
    }

    /// The faults that lasted.
    pub fn finish(self) -> Outcome {
        self.follower.outcome()
    }
}
