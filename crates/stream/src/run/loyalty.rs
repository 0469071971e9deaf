//! Keeping to the source that was in the sector first, when a louder one comes through.

use std::collections::BTreeMap;

use slepbeam_geometry::Point;
use slepbeam_track::{Beams, Sighting, Tracker};

use crate::plan::planned::Planned;
use crate::run::finding::Finding;

/// A source is a rival once it has been heard beside the own one in this many windows. Before that it may
/// be the own source, blurred by its motion or at a new place.
const RIVAL_WINDOWS: u32 = 3;

/// The windows for which the beam waits for its own source, while only a rival is in the sector.
const PATIENCE: u32 = 20;

/// Where the own source is in a window.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Whereabouts {
    /// It is the finding's source, if that has one.
    Found,
    /// It is expected here, too near a rival to be measured.
    Hidden(Point),
    /// The finding's source is a rival.
    Silent,
}

#[derive(Debug)]
pub(crate) struct Loyalty {
    tracker: Tracker,
    own: Option<usize>,
    /// The windows in which each other track was heard beside the own one.
    beside: BTreeMap<usize, u32>,
    /// The windows since the own source was last found or hidden.
    missed: u32,
}

impl Loyalty {
    pub(crate) fn new(plan: &Planned) -> Self {
        let anywhere = plan.settings.surroundings.as_ref().unwrap_or(&plan.settings.sector);
        let beams = Beams::within_band(plan.settings.model.clone(), anywhere, plan.sampling());
        Self {
            tracker: Tracker::new(beams, u64::MAX),
            own: None,
            beside: BTreeMap::new(),
            missed: 0,
        }
    }

    /// Makes the own source the finding's, where another of the sector was stronger.
    pub(crate) fn keep_to_own(&mut self, finding: &mut Finding) -> Whereabouts {
        let (rivals, estimate) = (std::mem::take(&mut finding.rivals), &mut finding.estimate);
        let fits = [&estimate.fit]
            .into_iter()
            .chain(&estimate.interferers)
            .filter(|_| !estimate.fit.no_source);
        let sightings = Vec::from_iter(fits.map(|fit| Sighting::of_wave(*fit)));
        let step = self.tracker.step(&sightings);
        let Some(&strongest) = step.tracks.first() else { return Whereabouts::Found };
        let index = step.tracks.iter().position(|track| track.is_some() && *track == self.own);
        if index.is_some() {
            let others = step.tracks.iter().flatten().filter(|&&track| Some(track) != self.own);
            others.for_each(|&track| *self.beside.entry(track).or_default() += 1);
        }
        let is_rival = strongest
            .and_then(|track| self.beside.get(&track))
            .is_some_and(|&n| n >= RIVAL_WINDOWS);
        let beam = index.and_then(|index| {
            rivals.into_iter().find(|beam| beam.point == sightings[index].fit.point)
        });
        let hidden = step.hidden.iter().find(|hidden| Some(hidden.0) == self.own);
        let whereabouts = match (index.zip(beam), hidden) {
            (Some((index, beam)), _) => {
                std::mem::swap(&mut estimate.fit, &mut estimate.interferers[index - 1]);
                finding.beam = beam;
                Whereabouts::Found
            }
            (_, Some(&(_, point))) if is_rival => Whereabouts::Hidden(point),
            _ if is_rival && self.missed < PATIENCE => Whereabouts::Silent,
            _ => {
                if strongest.is_some() && strongest != self.own {
                    (self.own, self.beside) = (strongest, BTreeMap::new());
                }
                Whereabouts::Found
            }
        };
        self.missed = if whereabouts == Whereabouts::Silent { self.missed + 1 } else { 0 };
        whereabouts
    }
}
