//! A NumPy array as a [`Recording`], read where it lies.
//!
//! ```text
//! sample[block, frame, channel] is at byte  first + block·block_step + frame·frame_step + channel·channel_step
//! ```
//!
//! Going by bytes serves every order, stride, alignment and choice of channels with one reader.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use slepbeam::{Precision, ReadError, Recording};
use slepbeam_signal::{Real, first_non_finite};

use crate::error::refusal;
use crate::work::Watch;

/// The frames that are gathered together where channels lie apart. They stay in the cache.
const TILE_FRAMES: usize = 32;

/// The Python class `Memory`: the bytes that an array spans, and where its samples are in them.
#[derive(FromPyObject)]
pub(crate) struct Memory<'py> {
    data: PyReadonlyArray1<'py, u8>,
    layout: Layout,
}

#[derive(Debug, FromPyObject)]
struct Layout {
    /// NumPy's letter for the kind of number, and the bytes in a real or an imaginary part.
    kind: char,
    part_bytes: usize,
    is_big_endian: bool,
    /// `None` for one recording.
    blocks: Option<usize>,
    length: usize,
    block_step: isize,
    frame_step: isize,
    first: usize,
    channel_step: isize,
    /// The number of channels in the array, and those that are used, from 1, unless all are.
    stored: usize,
    picked: Option<Vec<usize>>,
    /// The first frame, as messages name it.
    origin: u64,
}

impl Layout {
    /// The channels that are used, from 0.
    fn channels(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        let count = self.picked.as_ref().map_or(self.stored, Vec::len);
        (0..count).map(|index| self.picked.as_ref().map_or(index, |picked| picked[index] - 1))
    }
}

impl Memory<'_> {
    /// The part that other threads may use.
    pub(crate) fn view(&self) -> PyResult<View<'_>> {
        let bytes = self.data.as_slice().map_err(refusal)?;
        Ok(View { bytes, layout: &self.layout, watch: None })
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct View<'a> {
    bytes: &'a [u8],
    layout: &'a Layout,
    watch: Option<&'a Watch>,
}

impl<'a> View<'a> {
    /// The same samples, whose reads fail once the call is cancelled. That stops any stage of it.
    pub(crate) fn watched(self, watch: &'a Watch) -> Self {
        Self { watch: Some(watch), ..self }
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        if self.watch.is_some_and(Watch::is_cancelled) {
            return Err(ReadError::Source(slepbeam::Error::Cancelled.into()));
        }
        macro_rules! gather {
            ($number:ty) => {
                if self.layout.is_big_endian {
                    self.gather(first, parts, |bytes| <$number>::from_be_bytes(bytes) as f64)
                } else {
                    self.gather(first, parts, |bytes| <$number>::from_le_bytes(bytes) as f64)
                }
            };
        }
        match (self.layout.kind, self.layout.part_bytes) {
            ('f' | 'c', 4) => gather!(f32),
            ('f' | 'c', 8) => gather!(f64),
            ('i', 1) => gather!(i8),
            ('i', 2) => gather!(i16),
            ('i', 4) => gather!(i32),
            ('i', 8) => gather!(i64),
            ('u', 1) => gather!(u8),
            ('u', 2) => gather!(u16),
            ('u', 4) => gather!(u32),
            ('u', 8) => gather!(u64),
            _ => return Err(ReadError::Source("the samples are not of a numeric type".into())),
        }
        let Some(index) = first_non_finite(parts) else { return Ok(()) };
        let (width, channels) = (self.frame_width(), Vec::from_iter(self.layout.channels()));
        Err(ReadError::NotFinite {
            frame: self.layout.origin + first + (index / width) as u64,
            channel: channels[index % width * channels.len() / width],
            value: parts[index].into(),
        })
    }

    fn gather<T: Real, const N: usize>(
        &self,
        first: u64,
        mut parts: &mut [T],
        decode: impl Fn([u8; N]) -> f64,
    ) {
        let Layout { length, block_step, frame_step, channel_step, .. } = *self.layout;
        let start =
            |channel| self.layout.first.wrapping_add_signed(channel as isize * channel_step);
        let starts = Vec::from_iter(self.layout.channels().map(start));
        let (width, mut frame) = (self.frame_width(), first as usize);
        let sample_parts = if self.is_complex() { 2 } else { 1 };
        let is_row = starts.windows(2).all(|pair| pair[1] == pair[0] + sample_parts * N);
        let copy = |at: usize, out: &mut [T]| {
            let stored = self.bytes[at..at + out.len() * N].as_chunks().0;
            out.iter_mut().zip(stored).for_each(|(out, &x)| *out = T::from_f64(decode(x)));
        };
        while !parts.is_empty() {
            let (block, within) = (frame / length, frame % length);
            let count = (length - within).min(parts.len() / width);
            let count = if is_row { count } else { count.min(TILE_FRAMES) };
            let (tile, rest) = parts.split_at_mut(count * width);
            let shift = block as isize * block_step + within as isize * frame_step;
            let at = |start: usize, row: usize| {
                start.wrapping_add_signed(shift + row as isize * frame_step)
            };
            if is_row && frame_step == (width * N) as isize {
                copy(at(starts[0], 0), tile);
            } else if is_row {
                (0..)
                    .zip(tile.chunks_mut(width))
                    .for_each(|(row, out)| copy(at(starts[0], row), out));
            } else {
                for (channel, &start) in starts.iter().enumerate() {
                    for part in 0..sample_parts {
                        let column =
                            tile[channel * sample_parts + part..].iter_mut().step_by(width);
                        for (row, out) in column.enumerate() {
                            copy(at(start + part * N, row), std::slice::from_mut(out));
                        }
                    }
                }
            }
            (parts, frame) = (rest, frame + count);
        }
    }
}

impl Recording for View<'_> {
    fn channels(&self) -> usize {
        self.layout.channels().len()
    }

    fn frames(&self) -> u64 {
        (self.layout.blocks.unwrap_or(1) * self.layout.length) as u64
    }

    fn is_complex(&self) -> bool {
        self.layout.kind == 'c'
    }

    fn precision(&self) -> Precision {
        match (self.layout.kind, self.layout.part_bytes) {
            ('f' | 'c', 4) | (_, 1 | 2) => Precision::Single,
            _ => Precision::Double,
        }
    }

    fn block_length(&self) -> Option<usize> {
        self.layout.blocks.map(|_| self.layout.length)
    }

    slepbeam_signal::read_by!(read);
}
