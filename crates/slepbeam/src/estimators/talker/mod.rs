//! The adaptive method, for a talker in a room: a filter for each block, and fades between them.

mod block;

use std::ops::Range;

use slepbeam_flow::{Backlog, Sink};
use slepbeam_signal::Recording;
use slepbeam_spectra::{Block, Blocks};

use crate::beamformer::{Beamformer, TalkerPlans};
use crate::error::{Error, NoFilter};
use crate::estimators::Blockwise;
use crate::job::Job;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::warning::WarningCode;

#[derive(Debug)]
pub(crate) struct Talker<'a> {
    former: &'a Beamformer,
    plans: &'a TalkerPlans,
    blocks: Blocks,
}

impl<'a> Talker<'a> {
    pub(crate) fn new(former: &'a Beamformer, plans: &'a TalkerPlans, span: Range<u64>) -> Self {
        let (stft, sensors) = (plans.talker.stft(), former.sensors());
        let blocks = match former.settings().track_s {
            Some(seconds) => {
                let frames = (seconds * stft.rate_hz()).round() as u64;
                Blocks::windows(stft, frames.min(Blocks::longest(stft, sensors)), span)
            }
            None => Blocks::even(stft, sensors, span),
        };
        Self { former, plans, blocks }
    }

    /// The frames that a block completes, and its findings. `fading` is the end of the last block's
    /// signal, and becomes that of this one's.
    fn play(
        &self,
        recording: &dyn Recording,
        block: &Block,
        fading: &mut Vec<f64>,
        inspects: bool,
    ) -> Result<(Vec<f64>, Findings), Error> {
        let block::Separated { mut signal, findings } =
            self.former.separate_block(self.plans, recording, block, inspects)?;
        signal.iter_mut().zip(&*fading).for_each(|(sum, earlier)| *sum += earlier);
        *fading = signal.split_off(block.within(&block.completed()).len());
        Ok((signal, findings))
    }
}

impl Blockwise for Talker<'_> {
    fn solve(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        if job.needs_taps && self.blocks.count() > 1 {
            let stft = self.plans.talker.stft();
            let longest_s = Blocks::longest(stft, self.former.sensors()) as f64 / stft.rate_hz();
            return Err(NoFilter::Blocks { longest_s }.into());
        }
        let (mut findings, mut fading) = (Findings::default(), Vec::new());
        let indices = self.blocks.playing(&frames);
        for index in indices.clone() {
            let block = self.blocks.get(index);
            let inspects = job.inspects && !findings.estimates.iter().any(is_heard);
            let (signal, found) = self.play(recording, &block, &mut fading, inspects)?;
            if frames.contains(&block.own.start) {
                self.join(&mut findings, found);
            }
            let done = block.completed();
            let [start, end] = [frames.start, frames.end]
                .map(|frame| (frame.clamp(done.start, done.end) - done.start) as usize);
            sink(&signal[start..end]).map_err(Error::Sink)?;
            job.tick((index + 1 - indices.start) as f64 / (indices.end - indices.start) as f64)?;
        }
        Ok(findings)
    }

    fn halo_frames(&self) -> u64 {
        self.blocks.reach_frames()
    }

    /// With tracking there is an estimate for each window. Without, the one estimate is that of the
    /// block where the talker is loudest: people move a little and pause a lot, so a mean would
    /// describe no moment.
    fn join(&self, findings: &mut Findings, mut later: Findings) {
        if self.former.settings().track_s.is_none() {
            let rank = |of: &Findings| of.estimates.first().map(|x| (is_heard(x), x.level_db));
            if rank(&later) > rank(findings) {
                std::mem::swap(&mut later, findings);
            }
            return findings.append(Findings {
                estimates: Vec::new(),
                outside: None,
                cause: None,
                ..later
            });
        }
        join_window(findings, later);
    }
}

/// Adds the findings of the next window.
pub(crate) fn join_window(findings: &mut Findings, mut later: Findings) {
    let has_place = |x: &&Estimate| is_heard(x) || x.has(WarningCode::Held);
    for mut window in std::mem::take(&mut later.estimates) {
        if !is_heard(&window) {
            hold(&mut window, findings.estimates.last().filter(has_place));
        }
        findings.estimates.push(window);
    }
    findings.append(later);
    // While the talker pauses, a rival outside the sector is no sign of a wrong sector.
    if findings.estimates.last().filter(has_place).is_some() {
        findings.outside = None;
    }
}

pub(crate) fn is_heard(estimate: &Estimate) -> bool {
    !estimate.has(WarningCode::NoSource)
}

/// Gives a pause the place that the talker last had, if any.
fn hold(pause: &mut Estimate, last: Option<&Estimate>) {
    pause.doubts = vec![WarningCode::NoSource];
    if let Some(&Estimate { azimuth_deg, elevation_deg, range_m, position_m, speed_m_s, .. }) = last
    {
        *pause = Estimate {
            azimuth_deg,
            elevation_deg,
            range_m,
            position_m,
            speed_m_s,
            ..pause.clone()
        };
        pause.doubts.push(WarningCode::Held);
    }
}

/// The adaptive method on live input, where each window learns from its past alone.
#[derive(Debug, Default)]
pub(crate) struct LiveTalker {
    done: u64,
    fading: Vec<f64>,
}

impl LiveTalker {
    pub(crate) fn delay_frames(talker: Talker<'_>) -> u64 {
        talker.blocks.causal().delay_frames()
    }

    /// Plays the windows that have arrived, and returns the first frame still needed. The talker's
    /// span is all of the input.
    pub(crate) fn advance(
        &mut self,
        talker: Talker<'_>,
        input: &Backlog,
        findings: &mut Findings,
        sink: &mut Sink<'_>,
    ) -> Result<u64, Error> {
        let (blocks, mut needed) = (talker.blocks.clone().causal(), 0);
        while self.done < blocks.known_by(input.arrived()) {
            let block = blocks.get(self.done);
            let (signal, found) = talker.play(input, &block, &mut self.fading, false)?;
            talker.join(findings, found);
            (needed, self.done) = (block.heard.start, self.done + 1);
            sink(&signal).map_err(Error::Sink)?;
        }
        Ok(needed)
    }
}

impl TalkerPlans {
    /// The windows of so many frames that end at a frame, each of which learns from its past alone.
    pub(crate) fn windows(&self, window: u64, end: u64) -> Blocks {
        Blocks::windows(self.talker.stft(), window, 0..end).causal()
    }

    /// The findings of the last of some windows.
    pub(crate) fn latest(
        &self,
        former: &Beamformer,
        recording: &dyn Recording,
        windows: &Blocks,
    ) -> Result<Findings, Error> {
        Ok(former
            .separate_block(self, recording, &windows.get(windows.count() - 1), false)?
            .findings)
    }
}
