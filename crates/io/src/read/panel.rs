//! The one form that every format is brought to: panels of frames.
//!
//! A panel is a run of equal frames in a file. An interleaved file is one panel; an array stored
//! channel by channel has a panel for each channel, and two where real and imaginary parts lie
//! apart. Each panel knows where its values go in the frames that the caller sees.

use std::cell::RefCell;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use slepbeam_signal::{Precision, Real};

use super::correction::{Correction, GapFinder, Packing};
use super::splice::Splice;
use crate::encoding::{Encoding, Number};
use crate::region::Region;

const PIECE_BYTES: usize = 256 << 10;
const PANEL_BYTES: usize = 8 << 10;

/// Every panel fills its part of this many frames while they stay in the nearest cache.
const TILE_FRAMES: usize = 64;

thread_local! {
    /// Stored bytes and their values, kept so that a read allocates nothing. `f64` aligns both.
    static SCRATCH: RefCell<[Vec<f64>; 2]> = const { RefCell::new([Vec::new(), Vec::new()]) };
}

/// Values that are neighbours both in a stored frame and in the caller's.
#[derive(Debug, Clone, Copy)]
struct Run {
    from: usize,
    to: usize,
    len: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Panel {
    region: Region,
    encoding: Encoding,
    /// Values in a stored frame.
    width: usize,
    runs: Vec<Run>,
    correction: Option<Arc<Correction>>,
    /// Where its frames lie in the recording, unless they are simply the recording's.
    splices: Option<Arc<[Splice]>>,
}

impl Panel {
    /// A panel whose `width` values go to place `to` and on.
    pub(crate) fn new(region: Region, encoding: Encoding, width: usize, to: usize) -> Self {
        Self {
            region,
            encoding,
            width,
            runs: vec![Run { from: 0, to, len: width }],
            correction: None,
            splices: None,
        }
    }

    pub(crate) fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// The type that holds its values without loss.
    pub(crate) fn precision(&self) -> Precision {
        let shifts = self.correction.as_ref().is_some_and(|correction| correction.shifts());
        if shifts { Precision::Double } else { self.encoding.precision() }
    }

    /// Whether a value may be NaN or infinite.
    pub(crate) fn has_floats(&self) -> bool {
        self.encoding.number() == Number::Float || self.correction.is_some()
    }

    pub(crate) fn splice(&mut self, splices: &[Splice]) {
        self.splices = Some(splices.into());
    }

    /// Makes the values what `packing` says they stand for. If it has marks for missing samples,
    /// the first `frames` frames are read once to find them. A sample has so many `parts`.
    pub(crate) fn unpack(
        &mut self,
        packing: &Packing,
        frames: u64,
        parts: usize,
    ) -> io::Result<()> {
        let frames = if packing.marks_gaps() { frames.min(self.frames()) } else { 0 };
        let step = frames_in_a_piece(std::slice::from_ref(self));
        let mut finder = GapFinder::new(packing, self.width);
        let (mut bytes, mut values) = (Vec::new(), Vec::new());
        for first in (0..frames).step_by(step) {
            values.resize((frames - first).min(step as u64) as usize * self.width, 0.0);
            self.load(first, &mut bytes, &mut values)?;
            finder.push(&values);
        }
        let mut scalings = vec![[1.0, 0.0]; self.width];
        self.columns().for_each(|(from, to)| scalings[from] = packing.of_channel(to / parts));
        self.correction = finder.finish(scalings).map(Arc::new);
        Ok(())
    }

    /// Each place in the caller's frames, with the frames that are marked as missing there.
    pub(crate) fn marked(&self) -> impl Iterator<Item = (usize, Vec<Range<u64>>)> {
        self.columns()
            .filter_map(|(from, to)| Some((to, self.correction.as_ref()?.gaps(from).collect())))
    }

    /// Likewise with the frames between its splices.
    pub(crate) fn lost(&self) -> impl Iterator<Item = (usize, Vec<Range<u64>>)> {
        let between =
            self.splices.iter().flat_map(|all| all.array_windows().map(|[a, b]| a.gap_to(b)));
        let gaps: Vec<_> = between.filter(|gap| !gap.is_empty()).collect();
        self.columns().map(move |(_, to)| (to, gaps.clone()))
    }

    /// Each value's place in a stored frame, and in the caller's.
    fn columns(&self) -> impl Iterator<Item = (usize, usize)> {
        self.runs.iter().flat_map(|run| (run.from..run.from + run.len).zip(run.to..))
    }

    pub(crate) fn frame_bytes(&self) -> usize {
        self.width * self.encoding.size()
    }

    /// The whole frames that the file holds.
    pub(crate) fn frames(&self) -> u64 {
        self.region.len() / self.frame_bytes() as u64
    }

    /// Sends the value bound for place `p` to `route(p)`. A panel with nothing left is dropped.
    pub(crate) fn rerouted(self, route: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        let mut runs: Vec<Run> = Vec::new();
        for run in &self.runs {
            for (from, to) in (0..run.len).filter_map(|i| Some((run.from + i, route(run.to + i)?)))
            {
                match runs.last_mut() {
                    Some(last) if (last.from + last.len, last.to + last.len) == (from, to) => {
                        last.len += 1;
                    }
                    _ => runs.push(Run { from, to, len: 1 }),
                }
            }
        }
        (!runs.is_empty()).then_some(Self { runs, ..self })
    }

    /// Whether the stored frames are the caller's, which are `width` wide.
    fn is_whole(&self, width: usize) -> bool {
        matches!(self.runs[..], [run] if run.len == width && width == self.width)
    }

    /// Copies stored frames to their places in the caller's.
    fn scatter<T: Real>(&self, stored: &[T], frames: &mut [T], width: usize) {
        for &Run { from, to, len } in &self.runs {
            let pairs = frames.chunks_exact_mut(width).zip(stored.chunks_exact(self.width));
            match len {
                1 => pairs.for_each(|(frame, stored)| frame[to] = stored[from]),
                2 => pairs.for_each(|(frame, stored)| {
                    frame[to..to + 2].copy_from_slice(&stored[from..from + 2]);
                }),
                _ => pairs.for_each(|(frame, stored)| {
                    frame[to..to + len].copy_from_slice(&stored[from..from + len]);
                }),
            }
        }
    }

    fn load<T: Real>(&self, first: u64, bytes: &mut Vec<f64>, values: &mut [T]) -> io::Result<()> {
        let mut read = |offset, first, values: &mut [T]| self.decode(offset, first, bytes, values);
        match &self.splices {
            Some(splices) => Splice::fill(splices, first, values, self.width, read),
            None => read(0, first, values),
        }
    }

    /// The stored frames that follow an offset in bytes, from `first` on.
    fn decode<T: Real>(
        &self,
        offset: u64,
        first: u64,
        bytes: &mut Vec<f64>,
        values: &mut [T],
    ) -> io::Result<()> {
        let offset = offset + first * self.frame_bytes() as u64;
        if self.encoding.is_native::<T>() {
            self.region.read_at(offset, bytemuck::cast_slice_mut(values))?;
        } else {
            let bytes = scratch(bytes, values.len() * self.encoding.size());
            self.region.read_at(offset, bytes)?;
            self.encoding.decode(bytes, values);
        }
        if let Some(correction) = &self.correction {
            correction.apply(first, values);
        }
        Ok(())
    }
}

/// The frames that [`read`] should be asked for at a time, so that they are converted and checked
/// in cache. Many panels get more room, since each costs a call to the system.
pub(crate) fn frames_in_a_piece(panels: &[Panel]) -> usize {
    let room = PIECE_BYTES.max(panels.len() * PANEL_BYTES);
    (room / panels.iter().map(Panel::frame_bytes).sum::<usize>().max(1)).max(1)
}

/// Fills `frames`, which are `width` wide and start at frame `first`. An error comes with the
/// index of its panel.
pub(crate) fn read<T: Real>(
    panels: &[Panel],
    first: u64,
    frames: &mut [T],
    width: usize,
) -> Result<(), (usize, io::Error)> {
    SCRATCH.with_borrow_mut(|[bytes, values]| {
        if let [panel] = panels
            && panel.is_whole(width)
        {
            return panel.load(first, bytes, frames).map_err(|error| (0, error));
        }
        let count = frames.len() / width;
        let stored = scratch(values, panels.iter().map(|panel| count * panel.width).sum());
        let mut start = 0;
        for (index, panel) in panels.iter().enumerate() {
            let own = &mut stored[start..][..count * panel.width];
            panel.load(first, bytes, own).map_err(|error| (index, error))?;
            start += own.len();
        }
        for (tile, frame) in frames.chunks_mut(TILE_FRAMES * width).zip((0..).step_by(TILE_FRAMES))
        {
            let mut start = 0;
            for panel in panels {
                panel.scatter(&stored[start + frame * panel.width..], tile, width);
                start += count * panel.width;
            }
        }
        Ok(())
    })
}

fn scratch<T: bytemuck::Pod>(store: &mut Vec<f64>, len: usize) -> &mut [T] {
    let words = (len * size_of::<T>()).div_ceil(size_of::<f64>());
    store.resize(store.len().max(words), 0.0);
    &mut bytemuck::cast_slice_mut(store)[..len]
}
