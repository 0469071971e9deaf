//! A beam on each of several sources, rendered from one transform of the channels.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use slepbeam_flow::{Pool, Sink, in_order, tasks_ahead};
use slepbeam_geometry::Point;
use slepbeam_signal::{ReadError, Recording};

use crate::beam::design::Beam;
use crate::beam::steer::steer_each;
use crate::doa::faults::{Faults, corrections};
use crate::doa::sources::measure_all;
use crate::doa::spectra::CorrectedSpectra;
use crate::dsp::simd::{Float, in_precision};
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::render::block::Blocks;
use crate::render::filter::Filter;
use crate::run::estimate::FaultyChannel;
use crate::run::finding::Attempt;
use crate::run::survey::{OTHER_PLAN, sum_spectra};

/// The tasks that may be finished and waiting.
const SPARE_TASKS: usize = 2;

/// The beams of some sources, each with a null on all the others.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Bank(pub(crate) Vec<Beam>);

impl Plan {
    /// The beams on the first `wanted` of some places that are known, in some frames. `is_bent` says that
    /// their wavefronts are not just those of the delay model.
    ///
    /// # Errors
    /// If the recording does not fit or cannot be read.
    #[doc(hidden)]
    pub fn bank_at(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        (places, wanted): (&[Point], usize),
        (is_bent, faulty): (bool, &[FaultyChannel]),
    ) -> Result<Bank, Error> {
        let (plan, span) = (&*self.0, self.0.span(recording, &frames)?);
        let attempt = Attempt {
            alignment: places
                .first()
                .copied()
                .map_or(plan.settings.sector.midpoint(), |x| plan.settings.sector.clamp(&x)),
            ..Attempt::first(plan)
        };
        let sums = sum_spectra(plan, recording, &span, &span, &attempt, &mut |_| Ok(()))?;
        let fault = |channel| faulty.iter().find(|x| x.channel == channel).map(|x| x.fault);
        let faults: Faults = (0..plan.sensors()).map(fault).collect();
        let spectra = CorrectedSpectra::new(plan, &sums, attempt.alignment, corrections(&faults));
        let sources = measure_all(&spectra, places, 1);
        Ok(Bank(steer_each(&spectra, &sources, wanted, is_bent, &faults)))
    }

    /// Hands `sink` the output of a bank for some frames: frame after frame, with the source running fastest.
    ///
    /// # Errors
    /// If the bank is another plan's, the recording does not fit or cannot be read, or the sink fails.
    #[doc(hidden)]
    pub fn render_bank(
        &self,
        bank: &Bank,
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        let frames = self.0.span(recording, &frames)?;
        match bank.0.iter().all(|beam| beam.fits(&self.0)) {
            false => Err(OTHER_PLAN),
            true if bank.0.is_empty() => Ok(()),
            true => in_precision!(recording, |T| self
                .render_bank_in::<T>(bank, recording, frames, sink)),
        }
    }

    fn render_bank_in<T: Float>(
        &self,
        bank: &Bank,
        recording: &dyn Recording,
        frames: Range<u64>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Error> {
        let plan = &Arc::new(self.0.for_frames(recording.frames()));
        let (blocks, workers, hop, width) =
            (Blocks::<T>::new(plan), Pool::default(), plan.sizes.hop(), plan.parts());
        let filters = Filter::bank(plan, &bank.0);
        let task = |start: u64| {
            let block = start..frames.end.min(start + hop);
            workers.lend(
                || blocks.worker(),
                |worker| {
                    let (unit, beams) = blocks.filter(recording, &block, &filters, worker)?;
                    let mut parts = vec![0.0; (block.end - start) as usize * width * beams.len()];
                    for (source, beam) in beams.iter().enumerate() {
                        let samples =
                            parts.chunks_exact_mut(width).skip(source).step_by(beams.len());
                        samples
                            .flatten()
                            .zip(*beam)
                            .for_each(|(part, y)| *part = (unit * y).clamp(f64::MIN, f64::MAX));
                    }
                    Ok::<_, ReadError>(parts)
                },
            )
        };
        let window = tasks_ahead(blocks.worker_bytes(), SPARE_TASKS);
        in_order(frames.clone().step_by(hop as usize), window, task, |parts| {
            sink(&parts?).map_err(Error::Sink)
        })
    }

    /// The frames that a search or a bank may read on either side of its own.
    #[doc(hidden)]
    pub fn reach_frames(&self) -> u64 {
        (self.0.sizes.guard + self.0.sizes.delays.span()) as u64
    }
}
