//! Every source of live input. A source gets the next identity once it is confirmed, and keeps it.

use slepbeam_flow::{Backlog, Stretches};
use slepbeam_signal::Recording;
use slepbeam_spectra::{Block, Blocks};
use slepbeam_track::Tracker;

use super::SourceSink;
use super::look::{Evidence, Look};
use super::play::Mixer;
use super::roster::Roster;
use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::method::Method;
use crate::report::activity::Activity;
use crate::report::findings::Findings;

#[derive(Debug)]
pub(crate) struct LiveCensus {
    /// This many channels of output, or one for each source so far.
    count: Option<usize>,
    tracker: Tracker,
    /// Whether a talker has been heard in a room. From then on every window is heard by its onsets.
    is_room: bool,
    roster: Roster,
    mixer: Mixer,
    activity: Vec<Activity>,
}

impl LiveCensus {
    pub(crate) fn new(former: &Beamformer, count: Option<usize>) -> Result<Self, Error> {
        if former.for_rooms().is_none() || count > Some(slepbeam_scene::MAX_SOURCES) {
            former.locator().check_count(count)?;
        }
        let (tracker, (roster, mixer, activity)) =
            (Tracker::new(former.beams(Evidence::Spectra)?, u64::MAX), Default::default());
        Ok(Self { count, tracker, is_room: false, roster, mixer, activity })
    }

    /// Sound that may turn out to be a room's needs windows that hear their past.
    fn windows(former: &Beamformer, frames: u64) -> Result<Blocks, Error> {
        Ok(match former.for_rooms() {
            Some(_) => former
                .windows(Evidence::Onsets, 0..frames)?
                .with_margins(former.locator().reach_frames())
                .causal(),
            None => former.windows(Evidence::Spectra, 0..frames)?,
        })
    }

    pub(crate) fn delay_frames(former: &Beamformer) -> u64 {
        Self::windows(former, slepbeam_flow::ENDLESS).map_or(0, |windows| windows.delay_frames())
    }

    /// Plays the windows that have arrived, and returns the first frame still needed.
    pub(crate) fn advance(
        &mut self,
        former: &Beamformer,
        input: &Backlog,
        sink: &mut SourceSink<'_>,
    ) -> Result<u64, Error> {
        let (windows, mut needed) = (Self::windows(former, input.frames())?, 0);
        while (self.roster.windows.len() as u64) < windows.known_by(input.arrived()) {
            let index = self.roster.windows.len();
            let block = windows.get(index as u64);
            let look = self.look(former, input, &block)?;
            self.roster.add(&mut self.tracker, look);
            self.roster.enlist(&self.tracker, self.count.unwrap_or(usize::MAX));
            let played = self.roster.play(former, input, index, &block)?;
            self.activity.resize(self.roster.listed.len(), Activity::default());
            played
                .iter()
                .for_each(|own| own.tell(&mut self.activity, &block.own, former.bridged_frames()));
            let shape = (
                self.count.unwrap_or(self.activity.len().max(1)),
                1 + usize::from(input.is_complex()),
            );
            let parts = self.mixer.mix(&block, &played, &block.played, shape);
            sink(&parts, shape.0).map_err(Error::Sink)?;
            needed = block.heard.start;
        }
        Ok(needed)
    }

    fn look(&mut self, former: &Beamformer, input: &Backlog, block: &Block) -> Result<Look, Error> {
        let heard = Stretches::one(input, block.heard.clone());
        if self.is_room || former.hears_room(&heard)? {
            let (_, faults) = former.room_plans()?.inspect(&heard, false)?;
            let usable = faults.iter().filter(|faulty| faulty.fault.correction() == 0.0).count()
                + 1
                < former.sensors();
            let look = former.listen(input, block, if usable { &faults } else { &[] }, None)?;
            if !self.is_room && look.has_talker() {
                self.is_room = true;
                self.tracker.measure_in(former.beams(Evidence::Onsets)?);
            }
            return Ok(look);
        }
        former.scan(input, block.own.clone(), None)
    }

    /// The sources so far, in input of so many frames.
    pub(crate) fn findings(&self, former: &Beamformer, frames: u64) -> Findings {
        let mut findings = self.roster.findings(former, &(0..frames));
        findings.method = self.is_room.then_some(Method::Adaptive);
        findings.identify(0, &self.activity, former.sampling().rate_hz());
        findings
    }
}
