//! Learning short filters from the past of live input.
//!
//! At fixed frames the method finds its full beam on the latest input. That beam looks far ahead, so taps are
//! then fitted to it that look no further ahead than the delay allows.

use std::ops::Range;
use std::sync::Mutex;

use slepbeam_fir::{CrossSpectra, Effort, Kernel, Layout, fit};
use slepbeam_flow::Stretches;
use slepbeam_geometry::Region;
use slepbeam_signal::{Precision, Taps};
use slepbeam_stream::Pursuit;

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::estimators::talker::{is_heard, join_window};
use crate::method::Method;
use crate::report::journal::Journal;
use crate::report::whole::TapsCost;
use crate::run::live_input::LiveInput;
use crate::run::schedule::{Schedule, lags};
use crate::solvers::block::lock;

/// The cross-spectra that weigh an error of the taps remember at least so many of their own segments.
const REMEMBERED_SEGMENTS: u64 = 16;

/// The most steps of a design.
const MOST_STEPS: usize = 60;

/// It ends sooner if its error is this share of the beam's noise, which costs 0.04 dB.
const ENOUGH: f64 = 0.01;

/// Windows that overlap show the same fault eight times or more, and the first ones are short. So what no more
/// than this share of them shows is no warning.
const LASTING_SHARE: f64 = 0.25;

#[derive(Debug)]
pub(super) struct Learner {
    former: Beamformer,
    input: LiveInput,
    pursuit: Pursuit,
    pub(super) schedule: Schedule,

    lags: Range<i64>,
    layout: Layout,
    spectra: CrossSpectra,
    /// Whether the default method has heard speech in a room, and tries the adaptive one from then on.
    is_in_room: bool,
    /// The adaptive method's last filter for a talker who spoke.
    spoken: Option<Taps>,
    cost: Option<TapsCost>,
}

impl Learner {
    pub(super) fn new(former: &Beamformer, precision: Precision) -> Result<Self, Error> {
        let (sampling, sensors, pursuit) =
            (former.sampling(), former.sensors(), Pursuit::new(former.stream()));
        let (mut schedule, (lags, spare)) =
            (Schedule::new(former, &pursuit), lags(former, &pursuit)?);
        let spectra = CrossSpectra::new(
            sensors,
            sampling.is_complex(),
            lags.end.abs_diff(lags.start) as usize,
        )?;
        let slack = spare.min(Layout::unnoticed_frames(sampling.rate_hz()));
        let layout = Layout::new(sensors, sampling.is_complex(), precision, lags.clone(), slack);
        let mut input =
            LiveInput::new(former.settings(), former.checker(), precision, schedule.next)?;
        input.kept_frames = schedule.hop.min(schedule.window).max(spectra.length() as u64);
        schedule.trail = input.delay_frames(former.checker());
        Ok(Self {
            former: former.clone(),
            input,
            pursuit,
            schedule,

            lags,
            layout,
            spectra,
            is_in_room: false,
            spoken: None,
            cost: None,
        })
    }

    /// The filters to start with: the matched beam at the sector's midpoint.
    pub(super) fn first_kernel(&self) -> Kernel {
        self.layout.kernel(&self.pursuit.taps(), &[])
    }

    /// The raw frames that it has had.
    pub(super) fn frames(&self) -> u64 {
        self.input.raw.arrived()
    }

    pub(super) fn push(&mut self, parts: &[f64]) -> Result<(), Error> {
        let listener =
            if self.former.may_adapt() { self.former.for_rooms() } else { Some(&self.former) };
        let talker = listener
            .and_then(Beamformer::talker)
            .map(|plans| plans.windows(self.schedule.hop, 0).reach_frames());
        let heard = talker.unwrap_or(0).max(self.schedule.window + self.pursuit.reach_frames());
        let past = heard + self.schedule.trail;
        self.input.push(self.former.checker(), parts, &mut |clean| {
            Ok(clean.arrived().saturating_sub(past))
        })
    }

    /// Forgets the source, and looks in another sector from now on.
    pub(super) fn steer(&mut self, region: Region) -> Result<(), Error> {
        self.former = self.former.settings().moved_to(region).build()?;
        (self.pursuit, self.spoken) = (Pursuit::new(self.former.stream()), None);
        Ok(())
    }

    /// The filters that follow from the latest input.
    pub(super) fn learn(&mut self, journal: &Mutex<Journal>) -> Result<Kernel, Error> {
        let end = self.schedule.next.min(self.input.clean.frames.arrived());
        if end < self.schedule.window.min(self.pursuit.reach_frames()) {
            return Ok(self.first_kernel());
        }
        let beam = self.find_beam(end, journal)?;
        let (chain, repairs) = (&self.former.checker().chain, &self.input.repairs.repairs);
        let (now, segment) = (self.frames(), self.spectra.length() as u64);
        let new = self.schedule.hop.min(self.schedule.window);
        self.spectra.forget(
            1.0 - new as f64 / self.schedule.window.max(REMEMBERED_SEGMENTS * segment) as f64,
        );
        self.spectra.add(&self.input.raw, now.saturating_sub(new.max(segment))..now)?;
        let heard = lock(journal).findings.estimates.last().filter(|x| is_heard(x)).cloned();
        let noise = heard.as_ref().map_or(0.0, TapsCost::noise_share);
        let effort =
            Effort { steps: MOST_STEPS, enough: (ENOUGH * noise).max(Effort::FULL.enough) };
        let fitted =
            fit(&chain.folded_into(&beam, repairs), self.lags.clone(), &self.spectra, effort)?;
        self.cost = heard.map(|estimate| TapsCost::of(&fitted, &estimate)).or(self.cost);
        let parts = 1 + usize::from(self.former.sampling().is_complex());
        let offsets = Vec::from_iter(
            chain.raw_offsets(repairs).iter().flat_map(|x| [x.re, x.im].into_iter().take(parts)),
        );
        Ok(self.layout.kernel(&fitted.taps, &offsets))
    }

    /// The full beam of the window that ends at a clean frame. Its estimate goes to the journal.
    fn find_beam(&mut self, end: u64, journal: &Mutex<Journal>) -> Result<Taps, Error> {
        let (settings, clean) = (self.former.settings(), &self.input.clean.frames);

        if !self.is_in_room && self.former.may_adapt() {
            self.is_in_room = self.former.hears_room(&Stretches::one(
                clean,
                end.saturating_sub(self.schedule.window)..end,
            ))?;
        }
        let former =
            self.is_in_room.then(|| self.former.for_rooms()).flatten().unwrap_or(&self.former);
        let heard = former
            .talker()
            .map(|plans| plans.latest(former, clean, &plans.windows(self.schedule.hop, end)));
        if let Some(mut found) = heard.transpose()? {
            // A pause teaches nothing of where the talker will speak again.
            let is_held = self.spoken.is_some() && !found.estimates.iter().all(is_heard);
            // The default stays the refined method unless a learned filter beats that.
            if is_held || !self.is_in_room || found.method.is_some() {
                self.spoken = found.taps.take().filter(|_| !is_held).or(self.spoken.take());
                let journal = &mut lock(journal);
                join_window(&mut journal.findings, found);
                journal.spill();
                return Ok(self.spoken.clone().unwrap_or_else(|| self.pursuit.taps()));
            }
            self.spoken = None;
        }
        let estimates = self.pursuit.learn(clean, end.saturating_sub(self.schedule.window)..end)?;
        {
            let journal = &mut lock(journal);
            journal.findings.add_windows(settings, &estimates);
            journal.spill();
        }
        Ok(if settings.method == Method::Das {
            settings.sum_around(&self.pursuit.faults())?.taps()
        } else {
            self.pursuit.taps()
        })
    }

    /// Ends the input, and completes the journal. Input that was too short for a lesson still gets an estimate.
    pub(super) fn finish(
        mut self,
        journal: &Mutex<Journal>,
    ) -> Result<(Beamformer, Option<TapsCost>), Error> {
        self.input.end(self.former.checker(), &mut |_| Ok(0))?;
        if lock(journal).findings.estimates.is_empty() {
            self.find_beam(self.frames(), journal)?;
        }
        let findings = &mut lock(journal).findings;
        if !self.former.tracks() {
            findings.keep_lasting(LASTING_SHARE);
        }
        if self.former.talker().is_none() && findings.method.is_none() {
            findings.conclude(self.former.settings(), &self.pursuit.finish());
        }
        self.input.repairs.finish(self.former.checker(), findings)?;
        Ok((self.former, self.cost))
    }
}
