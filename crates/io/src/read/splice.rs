//! A run of a file's frames at its own place in the recording.

use std::io;
use std::ops::Range;

use slepbeam_signal::{Complex64, Real};

use crate::interpolate::{Interpolator, REACH, SAME_TIME};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Splice {
    /// The recording's frame that is nearest to the first, and by how much of a sample it is later.
    first: i64,
    fraction: f64,
    /// Where the first lies, in bytes.
    offset: u64,
    frames: i64,
    /// Real, unless the samples are complex.
    factor: Complex64,
}

impl Splice {
    /// The first of the frames was taken `at` this time, in the recording's samples.
    pub(super) fn new(at: f64, offset: u64, frames: u64, factor: Complex64) -> Self {
        let at = at.clamp(-1e17, 1e17);
        Self {
            first: at.round() as i64,
            fraction: at.round() - at,
            offset,
            frames: frames as i64,
            factor,
        }
    }

    /// The recording's frame after its last.
    pub(super) fn end(&self) -> u64 {
        (self.first + self.frames).max(0) as u64
    }

    /// The recording's frames between it and the next.
    pub(super) fn gap_to(&self, next: &Self) -> Range<u64> {
        self.end()..next.first.max(0) as u64
    }

    /// Fills the recording's frames of `width` values from `first` on, with zeros between the splices.
    /// `read` gives a splice's own frames, from its offset and a number of frames into it.
    pub(super) fn fill<T: Real>(
        splices: &[Self],
        first: u64,
        values: &mut [T],
        width: usize,
        mut read: impl FnMut(u64, u64, &mut [T]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut at, end) = (first as i64, first as i64 + (values.len() / width) as i64);
        let place = |frame: i64| (frame - first as i64) as usize * width;
        let ahead = &splices[splices.partition_point(|splice| splice.end() <= first)..];
        for splice in ahead.iter().take_while(|splice| splice.first < end) {
            let from = splice.first.max(at);
            let to = (splice.first + splice.frames).clamp(from, end);
            values[place(at)..place(from)].fill(T::default());
            let own = &mut values[place(from)..place(to)];
            if splice.fraction.abs() < SAME_TIME {
                read(splice.offset, (from - splice.first) as u64, own)?;
            } else if from < to {
                splice.interpolate(from - splice.first, own, width, &mut read)?;
            }
            splice.scale(own);
            at = to;
        }
        values[place(at)..].fill(T::default());
        Ok(())
    }

    fn interpolate<T: Real>(
        &self,
        skipped: i64,
        values: &mut [T],
        width: usize,
        read: &mut impl FnMut(u64, u64, &mut [T]) -> io::Result<()>,
    ) -> io::Result<()> {
        let start = skipped - REACH as i64;
        let mut near = vec![T::default(); values.len() + 2 * REACH * width];
        let held = [start.max(0), (start + (near.len() / width) as i64).min(self.frames)];
        let [from, to] = held.map(|frame| (frame - start) as usize * width);
        read(self.offset, held[0] as u64, &mut near[from..to])?;
        let (near, mut moved) = (Vec::from_iter(near.into_iter().map(Into::into)), Vec::new());
        Interpolator::new(self.fraction).run(&near, width, &mut moved);
        values.iter_mut().zip(moved).for_each(|(value, moved)| *value = T::from_f64(moved));
        Ok(())
    }

    fn scale<T: Real>(&self, values: &mut [T]) {
        if self.factor.im != 0.0 {
            for sample in values.as_chunks_mut().0 {
                let [re, im]: [f64; 2] = sample.map(Into::into);
                let turned = Complex64::new(re, im) * self.factor;
                *sample = [turned.re, turned.im].map(T::from_f64);
            }
        } else if self.factor.re != 1.0 {
            values.iter_mut().for_each(|x| *x = T::from_f64((*x).into() * self.factor.re));
        }
    }
}
