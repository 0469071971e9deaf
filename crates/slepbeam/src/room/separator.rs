//! The adaptive method over a whole recording, a part of one, or live input.

use std::ops::Range;

use slepbeam_signal::{Real, Recording};
use slepbeam_stft::{Backlog, Blocks, Stft};

use super::account::Account;
use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::job::{Job, Sink};
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;

const NOT_ADAPTIVE: Error =
    Error::Conflict("only the adaptive method separates; survey and render for any other");

/// Takes blocks in order, and joins their signals and their findings.
#[derive(Debug, Default)]
struct Separator {
    /// The end of the last block's signal, which fades into the next block's.
    fading: Vec<f64>,
    account: Account,
}

impl Separator {
    /// The frames that a block completes. Its findings are kept if it `counts`.
    fn advance(
        &mut self,
        former: &Beamformer,
        recording: &dyn Recording,
        block: &slepbeam_stft::Block,
        (counts, inspects): (bool, bool),
    ) -> Result<Vec<f64>, Error> {
        let plans = former.adaptive().ok_or(NOT_ADAPTIVE)?;
        let mut passage = former.passage(plans, recording, block, inspects)?;
        passage.signal.iter_mut().zip(&self.fading).for_each(|(sum, earlier)| *sum += earlier);
        self.fading = passage.signal.split_off(block.within(&block.completed()).len());
        match former.settings().track_s {
            _ if !counts => {}
            Some(_) => self.account.add_window(passage.findings),
            None => self.account.add_block(passage.findings),
        }
        Ok(passage.signal)
    }
}

impl Beamformer {
    /// The adaptive method's blocks of some frames.
    fn blocks(&self, span: Range<u64>) -> Result<Blocks, Error> {
        let rate_hz = self.sampling().rate_hz();
        let stft = Stft::for_speech(rate_hz).ok_or(NOT_ADAPTIVE)?;
        let longest = Blocks::longest(&stft, self.sensors());
        Ok(match self.settings().track_s {
            Some(seconds) => {
                Blocks::windows(&stft, ((seconds * rate_hz).round() as u64).min(longest), span)
            }
            None => Blocks::even(&stft, self.sensors(), span),
        })
    }

    /// The frames that the adaptive method and dereverberation read on each side of their own.
    pub(crate) fn room_reach_frames(&self) -> u64 {
        let blocks = self.talker().and_then(|_| self.blocks(0..Blocks::ENDLESS).ok());
        let drying = self.dereverberator().map(|plan| plan.reach_frames(self.sensors()));
        blocks.map_or(0, |blocks| blocks.reach_frames()) + drying.unwrap_or(0)
    }

    /// Does some work on a recording, without its late echoes if that was asked for.
    pub(crate) fn dried<T>(
        &self,
        recording: &dyn Recording,
        work: impl FnOnce(&dyn Recording) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match self.dereverberator() {
            Some(plan) => work(&plan.recording(recording)?),
            None => work(recording),
        }
    }

    /// Hands the sink the talker's signal for some frames of a span. The findings are those of the
    /// blocks that begin within the frames.
    pub(crate) fn separate(
        &self,
        recording: &dyn Recording,
        (span, frames): (Range<u64>, Range<u64>),
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error> {
        if recording.block_length().is_some() {
            return Err(Error::Conflict(
                "the recording is a stack of independent blocks, and the adaptive method learns \
                 from seconds of continuous sound; give samples x channels, or choose refined",
            ));
        }
        let (blocks, mut separator) = (self.blocks(span)?, Separator::default());
        let indices = blocks.playing(&frames);
        for index in indices.clone() {
            let block = blocks.get(index);
            let inspects = job.inspects && !separator.account.has_heard();
            let signal = separator.advance(
                self,
                recording,
                &block,
                (frames.contains(&block.own.start), inspects),
            )?;
            let done = block.completed();
            let [start, end] = [frames.start, frames.end]
                .map(|frame| (frame.clamp(done.start, done.end) - done.start) as usize);
            sink(&signal[start..end]).map_err(Error::Sink)?;
            job.tick((index + 1 - indices.start) as f64 / (indices.end - indices.start) as f64)?;
        }
        Ok(separator.account.findings)
    }
}

/// The adaptive method on input that is pushed in chunks. Each window learns from its past alone.
#[derive(Debug)]
pub(crate) struct LiveSeparator<T> {
    former: Beamformer,
    endless: Blocks,
    input: Backlog<T>,
    done: u64,
    separator: Separator,
}

impl<T: Real> LiveSeparator<T> {
    pub(crate) fn new(former: &Beamformer) -> Result<Self, Error> {
        if former.settings().track_s.is_none() {
            return Err(Error::Conflict(
                "the adaptive method learns a filter for each window of live input; set tracking, \
                 with a window of 0.5 s or so",
            ));
        }
        let (endless, input) =
            (former.blocks(0..Blocks::ENDLESS)?.causal(), Backlog::new(former.sensors()));
        Ok(Self {
            former: former.clone(),
            endless,
            input,
            done: 0,
            separator: Separator::default(),
        })
    }

    pub(crate) fn delay_frames(&self) -> u64 {
        self.endless.delay_frames()
    }

    pub(crate) fn estimates(&self) -> &[Estimate] {
        &self.separator.account.findings.estimates
    }

    pub(crate) fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.input.push(chunk)?;
        self.advance(&self.endless.clone(), self.endless.known_by(self.input.frames()), output)
    }

    pub(crate) fn finish(mut self, output: &mut Vec<T>) -> Result<Findings, Error> {
        self.input.check_whole()?;
        if self.input.frames() == 0 {
            return Err(Error::Empty);
        }
        let blocks = self.former.blocks(0..self.input.frames())?.causal();
        self.advance(&blocks, blocks.count(), output)?;
        Ok(self.separator.account.findings)
    }

    fn advance(&mut self, blocks: &Blocks, count: u64, output: &mut Vec<T>) -> Result<(), Error> {
        while self.done < count {
            let block = blocks.get(self.done);
            let signal =
                self.separator.advance(&self.former, &self.input, &block, (true, false))?;
            output.extend(signal.into_iter().map(T::from_f64));
            self.input.forget_before(block.heard.start);
            self.done += 1;
        }
        Ok(())
    }
}
