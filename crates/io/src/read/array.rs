//! A numeric array in a file, and how its axes become blocks, samples and channels.
//!
//! | axes | read as | or, transposed |
//! |---|---|---|
//! | 1 | samples | |
//! | 2 | samples x channels | channels x samples |
//! | 3 | blocks x samples x channels | blocks x channels x samples |

use slepbeam_signal::Complex64;

use super::panel::Panel;
use super::stored::{Stored, channel_count};
use crate::Note;
use crate::encoding::Encoding;
use crate::error::{Fault, Parsed, refuse};
use crate::limits::{MAX_ARRAY_VALUES, MAX_BLOCK_LENGTH, within};
use crate::region::{Region, Spool};

/// With nothing better to go by, the longer axis holds the samples once it is longer than this.
const LIKELY_CHANNELS: u64 = 1024;

/// Which index runs fastest in the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// As in C.
    LastFastest,
    /// As in Fortran and MATLAB.
    FirstFastest,
}

/// The stored elements of an array, or of one of its two parts.
#[derive(Debug, Clone)]
pub(crate) struct Elements {
    pub(crate) region: Region,
    pub(crate) encoding: Encoding,
    /// Whether each is a real part followed by an imaginary one.
    pub(crate) complex: bool,
}

impl Elements {
    fn parts(&self) -> usize {
        1 + usize::from(self.complex)
    }

    fn size(&self) -> u64 {
        (self.parts() * self.encoding.size()) as u64
    }
}

/// What is known of the channel count from outside the file.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ChannelHint<'a> {
    pub(crate) sensors: Option<usize>,
    pub(crate) selection: Option<&'a [usize]>,
}

impl ChannelHint<'_> {
    /// Whether `channels` of `samples` each can pair with the sensors, whole or once selected.
    pub(crate) fn fits(&self, channels: u64, samples: u64) -> bool {
        let selected = self.selection.is_some_and(|selection| {
            Some(selection.len()) == self.sensors
                && selection.iter().all(|&channel| (channel as u64) < channels)
                && channels <= samples.max(LIKELY_CHANNELS)
        });
        selected || self.sensors.is_some_and(|sensors| sensors as u64 == channels)
    }

    /// Whether a matrix holds its channels in rows.
    fn transposes(&self, rows: u64, columns: u64) -> bool {
        let too_wide = columns > rows.max(LIKELY_CHANNELS) || (rows == 1 && columns > 1);
        !self.fits(columns, rows) && (self.fits(rows, columns) || too_wide)
    }
}

#[derive(Debug)]
pub(crate) struct Array {
    shape: Vec<u64>,
    order: Order,
    elements: Elements,
    /// The imaginary parts, where they lie apart from the real ones.
    imaginary: Option<Elements>,
}

/// The length of an axis, and the elements from one index to the next.
#[derive(Debug, Clone, Copy)]
struct Axis {
    len: u64,
    stride: u64,
}

impl Array {
    pub(crate) fn new(
        shape: Vec<u64>,
        order: Order,
        elements: Elements,
        imaginary: Option<Elements>,
    ) -> Parsed<Self> {
        // Every offset into an array of at most 2^56 elements fits in 64 bits.
        let count = shape.iter().try_fold(1_u64, |count, &len| count.checked_mul(len.max(1)));
        if count.is_none_or(|count| count > 1 << 56) {
            return Err(Fault::damaged(format_args!(
                "no file holds {} elements",
                shape_text(&shape)
            )));
        }
        Ok(Self { shape, order, elements, imaginary })
    }

    pub(crate) fn shape(&self) -> &[u64] {
        &self.shape
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.elements.complex || self.imaginary.is_some()
    }

    fn axes(&self) -> Vec<Axis> {
        let axis = |index: usize| {
            let faster = match self.order {
                Order::LastFastest => &self.shape[index + 1..],
                Order::FirstFastest => &self.shape[..index],
            };
            Axis { len: self.shape[index], stride: faster.iter().product() }
        };
        (0..self.shape.len()).map(axis).collect()
    }

    /// The element at `index` of a real array.
    pub(crate) fn get(&self, index: &[u64]) -> Parsed<f64> {
        let Elements { region, encoding, .. } = &self.elements;
        let place: u64 = self.axes().iter().zip(index).map(|(axis, i)| axis.stride * i).sum();
        let (mut bytes, mut value) = ([0; 8], [0.0]);
        region.read_at(place * self.elements.size(), &mut bytes[..encoding.size()])?;
        encoding.decode(&bytes, &mut value);
        Ok(value[0])
    }

    /// Every element, with the last axis running fastest.
    pub(crate) fn values(&self) -> Parsed<Vec<Complex64>> {
        let count = within(self.shape.iter().product(), MAX_ARRAY_VALUES, "values in one array")?;
        let parts = |elements: &Elements| -> Parsed<Vec<f64>> {
            let (mut bytes, mut parts) =
                (vec![0; count * elements.size() as usize], vec![0.0; count * elements.parts()]);
            elements.region.read_at(0, &mut bytes)?;
            elements.encoding.decode(&bytes, &mut parts);
            Ok(parts)
        };
        let (first, second, axes) =
            (parts(&self.elements)?, self.imaginary.as_ref().map(parts).transpose()?, self.axes());
        let value = |index: u64| {
            let step = |(rest, place): (u64, u64), axis: &Axis| {
                (rest / axis.len, place + rest % axis.len * axis.stride)
            };
            let place = axes.iter().rev().fold((index, 0), step).1 as usize;
            match self.elements.complex {
                true => Complex64::new(first[2 * place], first[2 * place + 1]),
                false => {
                    Complex64::new(first[place], second.as_ref().map_or(0.0, |parts| parts[place]))
                }
            }
        };
        Ok((0..count as u64).map(value).collect())
    }

    pub(super) fn into_stored(self, format: &'static str, hint: ChannelHint) -> Parsed<Stored> {
        let single = Axis { len: 1, stride: 1 };
        let (blocks, rows, columns) = match self.axes()[..] {
            _ if self.shape.contains(&0) => {
                refuse!(Damaged, "its array is {}, and holds no samples", shape_text(&self.shape))
            }
            [samples] => (None, samples, single),
            [rows, columns] => (None, rows, columns),
            [blocks, rows, columns] => (Some(blocks), rows, columns),
            _ => refuse!(
                Unsupported,
                "its array is {}; save samples x channels, or blocks x samples x channels",
                shape_text(&self.shape)
            ),
        };
        let transposed = self.shape.len() > 1 && hint.transposes(rows.len, columns.len);
        let (samples, channels) = if transposed { (columns, rows) } else { (rows, columns) };
        let count = channel_count(channels.len)?;
        let in_a_block = |_| within(samples.len, MAX_BLOCK_LENGTH, "samples in a block");
        let block_length = blocks.map(in_a_block).transpose()?;

        let grid = Grid { blocks: blocks.unwrap_or(single), samples, channels };
        let panels = match &self.imaginary {
            None => grid.panels(&self.elements, self.elements.parts(), 0)?,
            Some(imaginary) => {
                [grid.panels(&self.elements, 2, 0)?, grid.panels(imaginary, 2, 1)?].concat()
            }
        };
        Ok(Stored {
            block_length,
            promised: Some(grid.blocks.len * samples.len),
            notes: transposed.then_some(Note::Transposed).into_iter().collect(),
            ..Stored::new(format, panels, count, self.is_complex())
        })
    }
}

/// The axes of an array, by what they mean.
#[derive(Debug, Clone, Copy)]
struct Grid {
    blocks: Axis,
    samples: Axis,
    channels: Axis,
}

impl Grid {
    /// Panels that put `elements` at part `part` and on of samples with `parts` parts.
    fn panels(&self, elements: &Elements, parts: usize, part: usize) -> Parsed<Vec<Panel>> {
        let Self { blocks, samples, channels } = *self;
        let steps = |axis: Axis, stride: u64| axis.len == 1 || axis.stride == stride;
        let (encoding, own) = (elements.encoding, elements.parts());
        let interleaved = steps(channels, 1)
            && steps(samples, channels.len)
            && steps(blocks, channels.len * samples.len);
        if !interleaved && blocks.len == 1 {
            let panel = |channel: u64| {
                let region = elements.region.after(channel * channels.stride * elements.size());
                Panel::new(region, encoding, own, channel as usize * parts + part)
            };
            return Ok((0..channels.len).map(panel).collect());
        }
        let region = if interleaved { elements.region.clone() } else { self.interleave(elements)? };
        let panel = Panel::new(region, encoding, channels.len as usize * own, 0);
        Ok(panel
            .rerouted(|value| Some(value / own * parts + part + value % own))
            .into_iter()
            .collect())
    }

    /// Copies a stack of blocks to a temporary file in frame order, a tile of frames at a time.
    fn interleave(&self, elements: &Elements) -> Parsed<Region> {
        const TILE_BYTES: u64 = 16 << 20;
        let Self { blocks, samples, channels } = *self;
        let frame_bytes = channels.len * elements.size();
        // Only blocks whose last element is in the file are copied.
        let last = (samples.len - 1) * samples.stride + (channels.len - 1) * channels.stride;
        let after_last = (elements.region.len() / elements.size()).saturating_sub(last);
        let whole_blocks = after_last.div_ceil(blocks.stride).min(blocks.len);
        let tile_samples = (TILE_BYTES / frame_bytes).clamp(1, samples.len);
        let tile_blocks = (TILE_BYTES / (tile_samples * frame_bytes)).max(1);

        let (mut spool, mut tile) = (Spool::new()?, Vec::new());
        for block in (0..whole_blocks).step_by(tile_blocks as usize) {
            for sample in (0..samples.len).step_by(tile_samples as usize) {
                let part = Self {
                    blocks: Axis { len: tile_blocks.min(whole_blocks - block), ..blocks },
                    samples: Axis { len: tile_samples.min(samples.len - sample), ..samples },
                    channels,
                };
                part.gather(elements, block * blocks.stride + sample * samples.stride, &mut tile)?;
                spool.push(&tile)?;
            }
        }
        Ok(spool.finish())
    }

    /// Fills `tile` with this grid's elements from `origin` on, in frame order.
    fn gather(&self, elements: &Elements, origin: u64, tile: &mut Vec<u8>) -> Parsed<()> {
        let Self { blocks, samples, channels } = *self;
        let size = elements.size() as usize;
        // Each axis with its stride in the tile. One that is contiguous in the file comes first.
        let mut axes =
            [(blocks, samples.len * channels.len), (samples, channels.len), (channels, 1)];
        axes.sort_by_key(|(axis, _)| (axis.stride, std::cmp::Reverse(axis.len)));
        let [(run, run_step), (inner, inner_step), (outer, outer_step)] = axes;
        tile.resize((run.len * inner.len * outer.len) as usize * size, 0);
        let mut bytes = vec![0; run.len as usize * size];
        for (i, j) in (0..outer.len).flat_map(|i| (0..inner.len).map(move |j| (i, j))) {
            let from = origin + i * outer.stride + j * inner.stride;
            elements.region.read_at(from * size as u64, &mut bytes)?;
            let places = (i * outer_step + j * inner_step..).step_by(run_step as usize);
            for (element, to) in bytes.chunks_exact(size).zip(places) {
                tile[to as usize * size..][..size].copy_from_slice(element);
            }
        }
        Ok(())
    }
}

/// `8000 x 8`.
pub(crate) fn shape_text(shape: &[u64]) -> String {
    if shape.is_empty() {
        return "a single number".to_owned();
    }
    shape.iter().map(u64::to_string).collect::<Vec<_>>().join(" x ")
}
