//! A fixed beam on live input, which trails it by no more than its filters reach ahead.

use std::ops::Range;

use slepbeam_fir::{Convolver, Layout};
use slepbeam_flow::{Backlog, Sink};
use slepbeam_signal::{Precision, Recording};

use crate::beam::design::Beam;
use crate::error::Error;
use crate::plan::planned::{Plan, Planned};
use crate::render::ends::{carried_on, known_frames};
use crate::render::weights::{Weights, towards};
use crate::run::running::ChannelWatch;

/// The values that are read at once.
const PIECE_VALUES: usize = 1 << 15;

/// Towards the sector's midpoint, with the channels that are healthy now.
#[derive(Debug)]
pub(crate) struct Fixed {
    beam: Beam,
    convolver: Convolver,
    pub(crate) watch: ChannelWatch,
    /// The next frame of input. It starts before the first one, as far as the filters reach back.
    fed: i64,
    rendered: u64,
}

impl Fixed {
    pub(crate) fn new(plan: &Plan, precision: Precision) -> Self {
        let (beam, sampling) = (Beam::to_midpoint(&plan.0), plan.0.sampling());
        let (taps, slack) =
            (Weights::new(&plan.0, &beam).taps(), Layout::unnoticed_frames(sampling.rate_hz()));
        let convolver = Convolver::of(&taps, sampling.is_complex(), precision, slack);
        Self {
            beam,
            convolver,
            watch: ChannelWatch::new(plan),
            fed: 1 - taps.lags().end,
            rendered: 0,
        }
    }

    pub(crate) fn delay_frames(&self, plan: &Planned) -> u64 {
        self.convolver.layout().delay_frames().max(known_frames(plan) as u64)
    }

    /// Renders all that the input settles, and returns the first frame still needed.
    pub(crate) fn advance(
        &mut self,
        plan: &Planned,
        input: &Backlog,
        sink: &mut Sink<'_>,
    ) -> Result<u64, Error> {
        plan.span(input, &(0..u64::MAX))?;
        let (ahead, layout) = (self.delay_frames(plan), self.convolver.layout().clone());
        let end = input.settled(ahead);
        while self.rendered < end {
            let until = self.watch.judge(input, self.rendered, ahead)?.min(end);
            if *self.watch.faults_by_channel() != self.beam.faults {
                self.beam.faults.clone_from(self.watch.faults_by_channel());
                // At the start there is nothing to fade from.
                let fade = if self.rendered == 0 { 0 } else { plan.sizes.guard };
                self.convolver
                    .fade_to(layout.kernel(&Weights::new(plan, &self.beam).taps(), &[]), fade);
            }
            self.feed(plan, input, &layout, until, sink)?;
        }
        Ok(self.watch.advance(input)?.min(end.saturating_sub(known_frames(plan) as u64)))
    }

    /// Hands on the output up to a frame.
    fn feed(
        &mut self,
        plan: &Planned,
        input: &Backlog,
        layout: &Layout,
        until: u64,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        let (last, total) = ((until + layout.delay_frames()) as i64, input.frames() as i64);
        let (width, mut output) = (input.frame_width(), Vec::new());
        while self.fed < last {
            let end = match self.fed {
                ..0 => 0,
                fed if fed < total => {
                    last.min(total).min(fed + PIECE_VALUES.div_ceil(width) as i64)
                }
                _ => total + layout.delay_frames() as i64,
            };
            let parts = self.read(plan, input, self.fed..end)?;
            let parts = &parts[..(end.min(last) - self.fed) as usize * width];
            output.resize(parts.len() / plan.sensors(), 0.0);
            self.convolver.process(parts, &mut output)?;
            self.fed = end.min(last);
            let done = (self.fed - layout.delay_frames() as i64).max(0) as u64;
            sink(&output[output.len() - (done - self.rendered) as usize * plan.parts()..])
                .map_err(Error::Sink)?;
            self.rendered = done;
        }
        Ok(())
    }

    /// Some frames that lie all before the input, all within it or all after it.
    fn read(&self, plan: &Planned, input: &Backlog, frames: Range<i64>) -> Result<Vec<f64>, Error> {
        let (width, known, total) =
            (input.frame_width(), known_frames(plan) as i64, input.frames() as i64);
        let count = (frames.end - frames.start) as usize * width;
        let wider = match frames.start {
            ..0 => frames.start..known.min(total),
            start if start >= total => (total - known).max(0)..frames.end,
            start => {
                let mut parts = vec![0.0; count];
                input.read_f64(start as u64, &mut parts)?;
                return Ok(parts);
            }
        };
        let (skipped, steering) = (
            (frames.start - wider.start) as usize,
            towards(plan, &self.beam, &self.beam.point, None),
        );
        Ok(carried_on(plan, input, wider, &steering)?[skipped * width..][..count].to_vec())
    }
}
