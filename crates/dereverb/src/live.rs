//! Input that is pushed in chunks.

use std::marker::PhantomData;

use slepbeam_flow::Backlog;
use slepbeam_signal::{Real, Recording};

use crate::error::Error;
use crate::plan::{Dereverberator, Echoes};

/// Dereverberates input that is pushed in chunks. The way that it is cut changes no bit of the
/// output. Each [window](Dereverberator::with_window) learns from the last six seconds, so the
/// first second or two keep most of their echoes.
#[derive(Debug)]
pub struct Live<T> {
    input: Backlog,
    state: State,
    sample: PhantomData<T>,
}

#[derive(Debug)]
struct State {
    plan: Dereverberator,
    /// The number of blocks that are done, and the echoes of the last, which fade into the next.
    done: u64,
    fading: Option<Echoes>,
}

impl Dereverberator {
    /// Starts on live input of so many channels. With no window set, it is 0.5 s.
    ///
    /// # Errors
    /// If there are no channels.
    pub fn live<T: Real>(&self, channels: usize) -> Result<Live<T>, Error> {
        if channels == 0 {
            return Err(Error::Setting {
                name: "number of channels",
                value: 0.0,
                rule: "1 or more",
            });
        }
        let state = State { plan: self.for_live_input(), done: 0, fading: None };
        Ok(Live { input: Backlog::of::<T>(channels), state, sample: PhantomData })
    }
}

impl<T: Real> Live<T> {
    /// The most frames by which the output trails the input. The output itself is not shifted.
    pub fn delay_frames(&self) -> u64 {
        self.state.plan.blocks(self.input.channels(), None).delay_frames()
    }

    /// Takes the next samples, frame after frame in a chunk of any size, and appends to `output`
    /// the frames that they complete.
    ///
    /// # Errors
    /// If a sample is not finite, in which case none of the chunk is taken.
    pub fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        self.input.feed(chunk, |input| self.state.advance(input, output))
    }

    /// Ends the input, and appends the rest of the output.
    ///
    /// # Errors
    /// If the input ends within a frame.
    pub fn finish(mut self, output: &mut Vec<T>) -> Result<(), Error> {
        self.input.end()?;
        self.state.advance(&self.input, output).map(drop)
    }
}

impl State {
    /// Works through the blocks that have arrived, and returns the first frame still needed.
    fn advance<T: Real>(&mut self, input: &Backlog, output: &mut Vec<T>) -> Result<u64, Error> {
        let (blocks, mut needed) = (self.plan.blocks(input.channels(), Some(input.frames())), 0);
        while self.done < blocks.known_by(input.arrived()) {
            let block = blocks.get(self.done);
            let (frames, start) = (block.completed(), output.len());
            output.resize(start + block.within(&frames).len() * input.channels(), T::default());
            T::read(input, frames.start, &mut output[start..])?;
            // The last block may be short, but it hears nothing that the one before it did not.
            needed = block.heard.start;
            let echoes = self.plan.echoes(input, block)?;
            for echoes in self.fading.iter().chain([&echoes]) {
                echoes.subtract_from(frames.start, &mut output[start..]);
            }
            (self.fading, self.done) = (Some(echoes), self.done + 1);
        }
        Ok(needed)
    }
}
