//! The chain of repairs on live input, which has no digest. Offsets and late channels are measured on
//! the latest frames, at fixed places in the input, and what is found holds from there on.

use std::ops::Range;

use slepbeam_diagnose::{Diagnosis, Meter};
use slepbeam_flow::Backlog;
use slepbeam_signal::Recording;

use crate::checker::{Checker, Symptoms};
use crate::error::Error;
use crate::repairs::Repairs;
use crate::report::findings::{Findings, Slips};
use crate::settings::Builder;

/// Frames are repaired in runs of this many, so that the way that the input is cut changes nothing.
const RUN_FRAMES: u64 = 32;

/// The fewest frames on which a constant is told from a slow wave.
const LEAST_FRAMES: u64 = 256;

/// Looks come ever more rarely, until they are this many seconds apart or no longer overlap.
const PERIOD_S: f64 = 2.0;

/// Takes some frames of the repaired input.
type Take<'a> = dyn FnMut(&dyn Recording, Range<u64>) -> Result<(), Error> + 'a;

#[derive(Debug)]
pub(crate) struct LiveRepairs {
    pub(super) repairs: Repairs,
    meter: Meter,
    clicks: u64,
    /// The frames that have been handed on.
    done: u64,
    /// The frame at which the next look ends. Nothing is handed on before the first.
    next_look: u64,
    has_looked: bool,
    period: u64,
    /// The loudest look since the last repair, with its energy, for a diagnosis at the end.
    loudest: Option<(f64, Backlog)>,
}

impl LiveRepairs {
    /// The first look is at `held` frames, which the beam would wait for anyway.
    pub(super) fn new(settings: &Builder, checker: &Checker, held: u64) -> Self {
        let period = checker.chain.look_frames.max((PERIOD_S * settings.sampling.rate_hz()) as u64);
        Self {
            repairs: Repairs::default(),
            meter: Meter::new(settings.model.sensors(), settings.sampling.is_complex()),
            clicks: 0,
            done: 0,
            next_look: (held - held % RUN_FRAMES).max(RUN_FRAMES),
            has_looked: false,
            period: period.next_multiple_of(RUN_FRAMES),
            loudest: None,
        }
    }

    /// The most frames by which the repaired input trails the raw.
    pub(super) fn delay_frames(&self, checker: &Checker) -> u64 {
        checker.chain.screening_frames() + RUN_FRAMES + self.lateness()
    }

    /// The frames that the latest channel must be waited for.
    fn lateness(&self) -> u64 {
        let latest = self.repairs.slips.iter().map(|slip| slip.1.max(0) as u64).max();
        latest.unwrap_or(0).next_multiple_of(RUN_FRAMES)
    }

    /// Hands `take` the repaired recording and the frames of it that are new, and returns the first
    /// raw frame still needed.
    pub(super) fn advance(
        &mut self,
        checker: &Checker,
        input: &Backlog,
        take: &mut Take<'_>,
    ) -> Result<u64, Error> {
        let (chain, ended) = (&checker.chain, input.has_ended());
        let screened = input.settled(chain.screening_frames());
        let known = if ended { screened } else { screened - screened % RUN_FRAMES };
        while self.next_look <= known {
            self.hand_on(checker, input, self.next_look.saturating_sub(self.lateness()), take)?;
            self.look(checker, input, self.next_look)?;
            self.next_look += self.next_look.min(self.period);
        }
        if ended && !self.has_looked {
            self.look(checker, input, known)?;
        } else if ended {
            // Too late for a repair, but these frames may be the ones to name a cause on.
            let latest = self.latest(checker, input, known)?;
            let is_suspect = matches!(checker.diagnose_unaided(&latest)?, Diagnosis::PoorFit(_));
            self.keep_if_loudest(latest, is_suspect)?;
        }
        self.hand_on(
            checker,
            input,
            if ended { known } else { known.saturating_sub(self.lateness()) },
            take,
        )?;
        // A channel may be as early as a diagnosis can find, and one that is found adds to it.
        let earliest =
            self.repairs.slips.iter().map(|slip| slip.1.unsigned_abs()).max().unwrap_or(0);
        Ok(self.done.saturating_sub(2 * chain.look_frames + earliest + chain.screening_frames()))
    }

    /// Adds what was wrong with the samples to their findings.
    pub(crate) fn tell(&self, findings: &mut Findings) {
        findings.damage = self.meter.damage();
        findings.damage.clicks = self.clicks;
        self.repairs.tell(findings);
    }

    /// The same, and the cause of a poor fit.
    pub(super) fn finish(self, checker: &Checker, findings: &mut Findings) -> Result<(), Error> {
        self.tell(findings);
        if let Some((_, loudest)) = &self.loudest {
            let mut symptoms = Symptoms::of(findings);
            symptoms.is_suspect = self.repairs.is_suspect;
            let only = (findings.tally().estimates == 1).then_some(0);
            findings.note(checker.diagnose(loudest, &symptoms)?, only);
        }
        Ok(())
    }

    /// The chain but for dereverberation, which has a live form of its own.
    fn with_repaired<T>(
        &self,
        checker: &Checker,
        input: &Backlog,
        work: impl FnOnce(&dyn Recording) -> T,
    ) -> T {
        let screened = checker.chain.screened(input, 0..0);
        let calibrated = checker.chain.calibrated(&screened);
        work(
            &checker
                .chain
                .without_offsets(&calibrated, &self.repairs)
                .without_slips(&self.repairs.slips),
        )
    }

    fn hand_on(
        &mut self,
        checker: &Checker,
        input: &Backlog,
        end: u64,
        take: &mut Take<'_>,
    ) -> Result<(), Error> {
        if !self.has_looked || end <= self.done {
            return Ok(());
        }
        let (frames, screened) = (self.done..end, checker.chain.screened(input, self.done..end));
        self.meter.read(&screened, frames.clone())?;
        (self.clicks, self.done) = (self.clicks + screened.clicks(), end);
        self.with_repaired(checker, input, |clean| take(clean, frames))
    }

    /// Measures what the repairs so far leave in the frames before `end`, and adds that to them.
    fn look(&mut self, checker: &Checker, input: &Backlog, end: u64) -> Result<(), Error> {
        self.has_looked = true;
        let mut latest = self.latest(checker, input, end)?;
        let offsets = checker.examiner.offsets(&latest, 0..u64::MAX)?;
        if let Some(offsets) =
            offsets.filter(|_| latest.frames() >= LEAST_FRAMES || input.has_ended())
        {
            self.repairs.offsets.resize(offsets.len(), 0.0.into());
            self.repairs.offsets.iter_mut().zip(offsets).for_each(|(sum, more)| *sum += more);
            (latest, self.loudest) = (self.latest(checker, input, end)?, None);
        }
        let diagnosis = checker.diagnose_unaided(&latest)?;
        let slips = confirmed_slips(checker, &latest, &diagnosis)?;
        let is_suspect = slips.is_empty() && matches!(diagnosis, Diagnosis::PoorFit(_));
        if !slips.is_empty() {
            self.add_slips(&slips);
            (latest, self.loudest) = (self.latest(checker, input, end)?, None);
        }
        self.keep_if_loudest(latest, is_suspect)
    }

    fn keep_if_loudest(&mut self, latest: Backlog, is_suspect: bool) -> Result<(), Error> {
        let energy = energy(&latest)?;
        if self.loudest.as_ref().is_none_or(|(most, _)| energy > *most) {
            (self.loudest, self.repairs.is_suspect) = (Some((energy, latest)), is_suspect);
        }
        Ok(())
    }

    /// A copy of the repaired frames that the input up to `end` settles, as many as a diagnosis takes.
    fn latest(&self, checker: &Checker, input: &Backlog, end: u64) -> Result<Backlog, Error> {
        let end = end.saturating_sub(self.lateness());
        let mut copy = Backlog::new(input.channels(), input.is_complex(), input.precision());
        let frames = end.saturating_sub(checker.chain.look_frames)..end;
        self.with_repaired(checker, input, |clean| copy.copy_from(clean, frames))?;
        copy.end()?;
        Ok(copy)
    }

    fn add_slips(&mut self, slips: &Slips) {
        let known = &mut self.repairs.slips;
        for &(channel, frames) in slips {
            match known.iter_mut().find(|slip| slip.0 == channel) {
                Some(slip) => slip.1 += frames,
                None => known.push((channel, frames)),
            }
        }
        known.retain(|slip| slip.1 != 0);
    }
}

/// The late channels of a diagnosis, if each half of its frames shows the same. A long run makes
/// thousands of diagnoses, and one that is wrong by chance would spoil all that follows it.
fn confirmed_slips(
    checker: &Checker,
    frames: &dyn Recording,
    diagnosis: &Diagnosis,
) -> Result<Slips, Error> {
    let (Some(slips), middle) = (checker.slips_in(diagnosis), frames.frames() / 2) else {
        return Ok(Slips::new());
    };
    for half in [0..middle, middle..frames.frames()] {
        if checker.examiner.diagnose(frames, half)? != *diagnosis {
            return Ok(Slips::new());
        }
    }
    Ok(slips)
}

/// The energy of some of a recording's values, which take in every channel.
fn energy(recording: &dyn Recording) -> Result<f64, Error> {
    let mut parts = vec![0.0; recording.frames() as usize * recording.frame_width()];
    recording.read_f64(0, &mut parts)?;
    Ok(parts.iter().step_by(recording.frame_width() + 1).map(|part| part * part).sum())
}
