//! Input that is pushed in chunks.

use slepbeam_signal::Sample;
use slepbeam_stream::{FaultyChannel, Steering};

use crate::beamformer::Beamformer;
use crate::engine::{Dried, Engine, Streamed};
use crate::error::Error;
use crate::method::Method;
use crate::monitor::Monitor;
use crate::report::estimate::Estimate;
use crate::report::findings::Unit;
use crate::report::whole::Report;
use crate::room::separator::LiveSeparator;

/// Turns input that is pushed in chunks into output, a bounded number of frames later. The way that
/// the input is cut changes no bit of the output.
///
/// Clicks, offsets and late channels are not repaired here. The report names them.
#[derive(Debug)]
pub struct Live<T> {
    former: Beamformer,
    engine: Box<dyn Engine<T>>,
    monitor: Monitor<T>,
    /// The samples that were taken so far.
    pushed: u64,
}

impl Beamformer {
    /// Starts one pass over live input.
    ///
    /// # Errors
    /// Unless the beamformer tracks or has a fixed direction: one direction for a whole recording
    /// takes two passes, through [`Pieces`](crate::Pieces). Also if `T` is of the wrong kind.
    pub fn live<T: Sample>(&self) -> Result<Live<T>, Error> {
        if self.talker().is_none() {
            // A fixed beam starts before any interferer has been heard.
            let is_fixed =
                self.settings().track_s.is_none() && self.settings().are_interferers_implied;
            let plan =
                if is_fixed { &self.stream().without_found_interferers() } else { self.stream() };
            return self.start(plan.live()?, &[]);
        }
        if T::IS_COMPLEX {
            return Err(Error::SampleKind { complex: true });
        }
        self.drive(Box::new(LiveSeparator::<T::Part>::new(self)?))
    }

    pub(crate) fn replay<T: Sample>(&self, steering: &Steering) -> Result<Live<T>, Error> {
        if self.method() == Method::Das && steering.frames().start > 0 {
            return Err(Error::Conflict(
                "das replays a recording from its start; survey all of it",
            ));
        }
        self.start(self.stream().replay(steering)?, &steering.outcome().faults)
    }

    fn start<T: Sample>(
        &self,
        stream: slepbeam_stream::Live<T>,
        faults: &[FaultyChannel],
    ) -> Result<Live<T>, Error> {
        let sum = match self.method() {
            Method::Das => Some(slepbeam_baselines::Live::new(self.delay_and_sum(faults)?)?),
            _ => None,
        };
        self.drive(Box::new(Streamed {
            stream,
            sum,
            partial: Vec::new(),
            channels: self.sensors(),
        }))
    }

    fn drive<T: Sample>(&self, mut engine: Box<dyn Engine<T>>) -> Result<Live<T>, Error> {
        if let Some(plan) = self.dereverberator() {
            engine = Box::new(Dried { first: plan.live(self.sensors())?, then: engine });
        }
        let monitor = Monitor::new(self.checker(), self.sensors());
        Ok(Live { former: self.clone(), engine, monitor, pushed: 0 })
    }
}

impl<T: Sample> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted: its
    /// first frame belongs to the first frame of input.
    pub fn delay_frames(&self) -> u64 {
        self.engine.delay_frames()
    }

    /// The estimates of the tracking windows so far, after the first `skipped`.
    pub fn estimates(&self, skipped: usize) -> Vec<Estimate> {
        self.engine.estimates(self.former.settings(), skipped)
    }

    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.engine.push(&self.former.settings().equalizer.chunk(chunk, self.pushed), output)?;
        self.pushed += chunk.len() as u64;
        self.monitor.push(chunk)
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame, or is empty or too short for the array.
    pub fn finish(self, output: &mut Vec<T>) -> Result<Report, Error> {
        let mut findings = self.engine.finish(self.former.settings(), output)?;
        self.monitor.finish(self.former.checker(), &mut findings)?;
        Ok(findings.into_report(self.former.settings(), Unit::Windows))
    }
}
