//! What turns live input into output, for each kind of method.

use slepbeam_signal::Sample;

use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::room::separator::LiveSeparator;
use crate::settings::Builder;

/// A stage of live processing. The later stages of rooms take real samples, which are their own
/// parts; behind this trait, [`Live`](crate::Live) need not say so of its type.
pub(crate) trait Engine<T>: std::fmt::Debug + Send + Sync {
    fn delay_frames(&self) -> u64;

    fn estimates(&self, settings: &Builder, skipped: usize) -> Vec<Estimate>;

    fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error>;

    fn finish(self: Box<Self>, settings: &Builder, output: &mut Vec<T>) -> Result<Findings, Error>;
}

/// The methods of `slepbeam-stream`.
#[derive(Debug)]
pub(crate) struct Streamed<T> {
    pub(crate) stream: slepbeam_stream::Live<T>,
    /// With delay-and-sum this makes the output, and the stream only the figures.
    pub(crate) sum: Option<slepbeam_baselines::Live<T>>,
    /// For delay-and-sum, the samples of a frame that is not yet whole.
    pub(crate) partial: Vec<T>,
    pub(crate) channels: usize,
}

impl<T: Sample> Engine<T> for Streamed<T> {
    fn delay_frames(&self) -> u64 {
        self.sum.as_ref().map_or(self.stream.delay_frames(), |sum| sum.delay_frames() as u64)
    }

    fn estimates(&self, settings: &Builder, skipped: usize) -> Vec<Estimate> {
        self.stream.estimates().iter().skip(skipped).map(|new| settings.tracked(new)).collect()
    }

    fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        let Some(sum) = &mut self.sum else { return Ok(self.stream.push(chunk, output)?) };
        self.stream.push(chunk, &mut Vec::new())?;
        self.partial.extend_from_slice(chunk);
        let whole = self.partial.len() - self.partial.len() % self.channels;
        Ok(sum.push(self.partial.drain(..whole).as_slice(), output)?)
    }

    fn finish(self: Box<Self>, settings: &Builder, output: &mut Vec<T>) -> Result<Findings, Error> {
        let outcome = match self.sum {
            Some(sum) => {
                let outcome = self.stream.finish(&mut Vec::new())?;
                sum.finish(output)?;
                outcome
            }
            None => self.stream.finish(output)?,
        };
        Ok(Findings::of(settings, &outcome))
    }
}

/// Appends to real samples what some work appends to their parts.
fn appending<T: Sample, R>(output: &mut Vec<T>, work: impl FnOnce(&mut Vec<T::Part>) -> R) -> R {
    let (mut parts, start) = (Vec::new(), output.len());
    let result = work(&mut parts);
    output.resize(start + parts.len(), T::default());
    T::parts_mut(&mut output[start..]).copy_from_slice(&parts);
    result
}

impl<T: Sample> Engine<T> for LiveSeparator<T::Part> {
    fn delay_frames(&self) -> u64 {
        self.delay_frames()
    }

    fn estimates(&self, _: &Builder, skipped: usize) -> Vec<Estimate> {
        self.estimates().iter().skip(skipped).cloned().collect()
    }

    fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        appending(output, |parts| self.push(T::parts(chunk), parts))
    }

    fn finish(self: Box<Self>, _: &Builder, output: &mut Vec<T>) -> Result<Findings, Error> {
        appending(output, |parts| (*self).finish(parts))
    }
}

/// Dereverberation, and then another engine.
#[derive(Debug)]
pub(crate) struct Dried<T: Sample> {
    pub(crate) first: slepbeam_dereverb::Live<T::Part>,
    pub(crate) then: Box<dyn Engine<T>>,
}

impl<T: Sample> Engine<T> for Dried<T> {
    fn delay_frames(&self) -> u64 {
        self.first.delay_frames() + self.then.delay_frames()
    }

    fn estimates(&self, settings: &Builder, skipped: usize) -> Vec<Estimate> {
        self.then.estimates(settings, skipped)
    }

    fn push(&mut self, chunk: &[T], output: &mut Vec<T>) -> Result<(), Error> {
        let mut dry = Vec::new();
        appending::<T, _>(&mut dry, |parts| self.first.push(T::parts(chunk), parts))?;
        self.then.push(&dry, output)
    }

    fn finish(self: Box<Self>, settings: &Builder, output: &mut Vec<T>) -> Result<Findings, Error> {
        let (Self { first, mut then }, mut dry) = (*self, Vec::new());
        appending::<T, _>(&mut dry, |parts| first.finish(parts))?;
        then.push(&dry, output)?;
        then.finish(settings, output)
    }
}
