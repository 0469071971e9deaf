//! The sources of one window, before any is known to be one of another window's.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_flow::Stretches;
use slepbeam_geometry::Point;
use slepbeam_search::{ChannelFault, Fit};
use slepbeam_signal::Recording;
use slepbeam_spectra::{Block, Blocks};
use slepbeam_stream::FaultyChannel;
use slepbeam_track::{Beams, Sighting};

use crate::beamformer::{Beamformer, TalkerPlans};
use crate::error::{Conflict, Error};

/// The seconds that a block of a meeting hears on either side, so that a turn which it cuts is still learned.
const MARGIN_S: f64 = 2.0;

/// What the sources of a recording are found by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Evidence {
    /// The onsets and the background of a room's sound.
    Onsets,
    /// The cross-spectra.
    Spectra,
}

/// A source in one window.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(super) fit: Fit,
    /// Where its beam is aimed.
    pub(super) aim: Point,
    /// The log odds that it is a source.
    pub(super) surety: f64,
    pub(super) is_steady: bool,
    pub(super) is_inside: bool,
}

impl Seen {
    pub(super) fn sighting(&self) -> Sighting {
        Sighting { fit: self.fit, surety: self.surety, is_steady: self.is_steady }
    }

    pub(super) fn of_wave(fit: Fit, is_inside: bool) -> Self {
        let Sighting { surety, is_steady, .. } = Sighting::of_wave(fit);
        Self { fit, aim: fit.point, surety, is_steady, is_inside }
    }
}

/// What one window holds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Look {
    pub(super) frames: Range<u64>,
    pub(super) evidence: Evidence,
    pub(super) sources: Vec<Seen>,
    /// Whether some wavefront has no known shape.
    pub(super) is_bent: bool,
    pub(super) faults: Vec<FaultyChannel>,
}

impl Look {
    /// What each channel is multiplied by.
    pub(super) fn factors(&self, sensors: usize) -> Vec<f64> {
        let fault = |channel| self.faults.iter().find(|x| x.channel == channel).map(|x| x.fault);
        (0..sensors).map(|channel| fault(channel).map_or(1.0, ChannelFault::correction)).collect()
    }

    pub(super) fn has_talker(&self) -> bool {
        self.sources.iter().any(|seen| seen.surety >= 0.0 && !seen.is_steady)
    }
}

/// Some frames of a block, counted from the first that it hears.
pub(super) fn in_heard(block: &Block, frames: &Range<u64>) -> Range<u64> {
    frames.start - block.heard.start..frames.end - block.heard.start
}

impl Beamformer {
    /// The plans that hear a room.
    pub(super) fn room_plans(&self) -> Result<&TalkerPlans, Error> {
        Ok(self.for_rooms().and_then(Self::talker).ok_or(Conflict::Stray)?)
    }

    /// The windows of a span: those of tracking, or in a room blocks that each learn their own filters.
    pub(super) fn windows(&self, evidence: Evidence, span: Range<u64>) -> Result<Blocks, Error> {
        let frames = |seconds: f64| (seconds * self.sampling().rate_hz()).round() as u64;
        let window = self.settings().track_s.map(frames);
        if evidence == Evidence::Spectra {
            return Ok(Blocks::crossfaded(
                window.ok_or(Conflict::Stray)?,
                self.locator().reach_frames(),
                span,
            ));
        }
        let stft = self.room_plans()?.talker.stft();
        Ok(match window {
            Some(window) => {
                Blocks::windows(stft, window.min(Blocks::longest(stft, self.sensors())), span)
            }
            None => Blocks::even(stft, self.sensors(), span).with_margins(frames(MARGIN_S)),
        })
    }

    /// The unit in which the sources of different windows are compared.
    pub(super) fn beams(&self, evidence: Evidence) -> Result<Beams, Error> {
        let (model, anywhere) =
            (self.settings().model.clone(), self.settings().surroundings.sector()?);
        Ok(match evidence {
            Evidence::Onsets => Beams::of_talkers(model, &anywhere),
            Evidence::Spectra => Beams::within_band(model, &anywhere, &self.sampling()),
        })
    }

    /// The talkers and the steady sources of a block, with some channels known to be faulty.
    pub(super) fn listen(
        &self,
        recording: &dyn Recording,
        block: &Block,
        faults: &[FaultyChannel],
        count: Option<usize>,
    ) -> Result<Look, Error> {
        let (frames, faults) = (block.own.clone(), faults.to_vec());
        let mut look =
            Look { frames, evidence: Evidence::Onsets, sources: Vec::new(), is_bent: true, faults };
        let (heard, factors) =
            (Stretches::one(recording, block.heard.clone()), look.factors(self.sensors()));
        let (focus, least) =
            if self.tracks() { (&block.own, 0) } else { (&block.heard, count.unwrap_or(0)) };
        let found = self.room_plans()?.talker.locate_with(
            &heard,
            in_heard(block, focus),
            &factors,
            least,
        )?;
        look.sources.extend(found.into_iter().map(|x| Seen {
            fit: x.fit,
            aim: x.aim,
            surety: x.surety,
            is_steady: x.is_steady,
            is_inside: x.is_inside,
        }));
        Ok(look)
    }

    /// The waves of some frames.
    pub(super) fn scan(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        count: Option<usize>,
    ) -> Result<Look, Error> {
        let mut located = self.locator().locate(
            recording,
            slepbeam_stream::Job::new().frames(frames.clone()),
            count,
        )?;
        located.sources.retain(|fit| !fit.no_source);
        let inside = located.sources.iter().map(|&fit| Seen::of_wave(fit, true));
        let sources = inside
            .chain(located.outside.iter().map(|&point| Seen::of_wave(Fit::at(point), false)))
            .collect();
        Ok(Look {
            frames,
            evidence: Evidence::Spectra,
            sources,
            is_bent: located.is_bent,
            faults: located.faults,
        })
    }
}
