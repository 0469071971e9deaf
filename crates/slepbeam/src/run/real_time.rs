//! A filter for a real-time loop, and the thread that teaches it.
//!
//! ```text
//! caller's thread    input ──► convolver ──► output
//!                      │           ▲
//! learner's thread     └─► learner ┘ kernels
//! ```

use std::marker::PhantomData;

use slepbeam_fir::Convolver;
use slepbeam_geometry::Region;
use slepbeam_signal::{Precision, Real, Sample};

use crate::beamformer::Beamformer;
use crate::error::{Conflict, Error};
use crate::report::estimate::Estimate;
use crate::report::log::EstimateLog;
use crate::report::whole::Report;
use crate::run::learner::Learner;
use crate::run::schedule::Schedule;
use crate::run::teacher::{Queues, Teacher};

/// The frames that are filtered at once.
const STEP_FRAMES: usize = 1024;

/// A beam for a real-time loop. [`Self::process`] neither allocates, locks nor waits, while a thread of its
/// own learns the filters from the past. They fade in when they are ready, so the output depends on the machine.
#[derive(Debug)]
pub struct RealTime<T = ()> {
    convolver: Convolver,
    /// The values of a frame of input, and of output.
    pub(super) widths: (usize, usize),
    output: Vec<f64>,
    schedule: Schedule,
    /// The values that the queue had no room for.
    owed: usize,
    /// The latest sector, while the queue has no room for it, and the number of those that were sent.
    unsent: Option<Region>,
    moves: u64,
    teacher: Teacher,
    sample: PhantomData<T>,
}

impl Beamformer {
    /// Starts a beam for a real-time loop, within the [delay](crate::Builder::delay). It learns on as many
    /// threads as the current rayon pool has.
    ///
    /// # Errors
    /// If `T` is of the wrong kind, the beamformer dereverberates, the taps are too many, or no thread can be started.
    pub fn real_time<T: Sample>(&self) -> Result<RealTime<T>, Error> {
        self.settings().check_kind(T::IS_COMPLEX)?;
        self.real_time_in(T::Part::PRECISION)
    }

    /// As [`Self::real_time`], for samples whose type is known only at run time.
    #[doc(hidden)]
    pub fn real_time_in<T>(&self, precision: Precision) -> Result<RealTime<T>, Error> {
        if self.settings().dereverberates {
            return Err(Conflict::Delay.into());
        }
        let (learner, parts) =
            (Learner::new(self, precision)?, 1 + usize::from(self.sampling().is_complex()));
        let (convolver, width) = (Convolver::new(learner.first_kernel()), parts * self.sensors());

        Ok(RealTime {
            schedule: learner.schedule,
            teacher: Teacher::start(learner, width, 4 * STEP_FRAMES)?,
            output: vec![0.0; STEP_FRAMES * parts],
            widths: (width, parts),
            owed: 0,
            unsent: None,
            moves: 0,
            convolver,

            sample: PhantomData,
        })
    }
}

impl<T: Sample> RealTime<T> {
    /// Takes whole frames, and writes a sample for each. The signal is [`Self::delay_frames`] late.
    ///
    /// # Errors
    /// If the lengths do not agree or a sample is not finite. None of the chunk is then taken.
    pub fn process(&mut self, chunk: &[T], output: &mut [T]) -> Result<(), Error> {
        self.process_parts(T::parts(chunk), T::parts_mut(output))
    }
}

impl<T> RealTime<T> {
    /// The frames by which the signal is late.
    pub fn delay_frames(&self) -> u64 {
        self.convolver.layout().delay_frames()
    }

    /// As [`Self::process`], of the samples' parts.
    #[doc(hidden)]
    pub fn process_parts<R: Real, O: Real>(
        &mut self,
        parts: &[R],
        output: &mut [O],
    ) -> Result<(), Error> {
        let (values, (width, stride)) = (self.check(parts)?, self.widths);
        if values != output.len() {
            return Err(slepbeam_fir::Error::Output { room: output.len(), values }.into());
        }
        for (parts, output) in
            parts.chunks(STEP_FRAMES * width).zip(output.chunks_mut(STEP_FRAMES * stride))
        {
            self.send_region();
            self.take_kernel();
            self.convolver.process(parts, &mut self.output[..output.len()])?;
            output
                .iter_mut()
                .zip(&self.output)
                .for_each(|(part, &value)| *part = O::from_f64(value));
            self.enqueue(parts);
        }
        Ok(())
    }

    /// Moves the sector. The filters follow once the learner has planned for it and looked at the latest input.
    /// It neither allocates nor waits, so an impossible region is told by [`Self::wait`] or at the end.
    pub fn steer(&mut self, region: Region) {
        self.unsent = Some(region);
        self.send_region();
    }

    /// Waits until all the input so far has been learned from. It is not for the real-time thread.
    ///
    /// # Errors
    /// With the learner's first failure since the last call. It goes on with the filters and the sector that it had.
    pub fn wait(&mut self) -> Result<(), Error> {
        let frames = self.frames() - (self.owed / self.widths.0) as u64;
        self.teacher.wait(frames, self.moves)?;
        self.send_region();
        self.teacher.wait(frames, self.moves)
    }

    /// The estimates so far, after the first `skipped`. It is not for the real-time thread.
    pub fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        self.teacher.estimates(skipped)
    }

    /// Ends the input, and returns the report of all of it.
    ///
    /// # Errors
    /// If the input was empty or too short for the array, or as [`Self::wait`].
    pub fn finish(self) -> Result<Report, Error> {
        let (report, log) = self.close()?;
        Ok(Report { estimates: log.to_vec(0)?, ..report })
    }

    pub(super) fn close(mut self) -> Result<(Report, EstimateLog), Error> {
        self.wait()?;
        self.teacher.finish()
    }

    pub(super) fn check<R: Real>(&self, parts: &[R]) -> Result<usize, Error> {
        Ok(self.convolver.check(parts)?)
    }

    pub(super) fn frames(&self) -> u64 {
        self.convolver.frames()
    }

    /// The frames that may be taken before a lesson is due, and at most a quarter of the queue.
    pub(super) fn room(&mut self) -> usize {
        let spare = self.teacher.queues().input.buffer().capacity() / 4 / self.widths.0;
        (self.schedule.due() - self.frames()).min(spare as u64) as usize
    }

    /// Whether the queue is over half full.
    pub(super) fn is_crowded(&mut self) -> bool {
        let input = &self.teacher.queues().input;
        input.slots() < input.buffer().capacity() / 2
    }

    /// The output of the input so far that is still in the filters. The learner hears none of the silence that pushes it out.
    pub(super) fn drain(&self) -> Result<Vec<f64>, Error> {
        let (frames, mut convolver) = (self.delay_frames() as usize, self.convolver.clone());
        let mut output = vec![0.0; frames * self.widths.1];
        convolver.process(&vec![0.0_f32; frames * self.widths.0], &mut output)?;
        Ok(output)
    }

    fn send_region(&mut self) {
        if self
            .unsent
            .take_if(|region| self.teacher.queues().regions.push(*region).is_ok())
            .is_some()
        {
            self.moves += 1;
            self.teacher.wake();
        }
    }

    /// Fades to the latest kernel, unless a fade is under way.
    fn take_kernel(&mut self) {
        let Queues { kernels, spent, .. } = self.teacher.queues();
        while !self.convolver.is_fading()
            && let Ok(kernel) = kernels.pop()
        {
            let unused = if kernels.is_empty() {
                self.convolver.fade_to(kernel, self.schedule.fade)
            } else {
                Some(kernel)
            };
            // There is room for every kernel that the learner can have sent.
            unused.into_iter().for_each(|kernel| drop(spent.push(kernel)));
        }
    }

    fn enqueue<R: Real>(&mut self, parts: &[R]) {
        let input = &mut self.teacher.queues().input;
        let silent = self.owed.min(input.slots()).min(4 * parts.len());
        let heard = if silent == self.owed { parts.len().min(input.slots() - silent) } else { 0 };
        if let Ok(room) = input.write_chunk_uninit(silent + heard) {
            room.fill_from_iter(
                std::iter::repeat_n(0.0, silent).chain(parts.iter().map(|&part| part.into())),
            );
        }
        self.owed = self.owed - silent + parts.len() - heard;
        if self.frames() >= self.schedule.due() || self.is_crowded() {
            self.teacher.wake();
        }
        while self.frames() >= self.schedule.due() {
            self.schedule = self.schedule.later();
        }
    }
}
