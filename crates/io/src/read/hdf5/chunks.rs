//! The elements of a chunked HDF5 dataset, in row order.
//!
//! Plain chunks of whole rows, as Acoular writes them, are read in place. Others are unpacked into
//! a temporary file. The library unpacks whole rows, and in a MATLAB file a row is a whole
//! channel, so only chunks with the scale-offset filter are left to it.

use std::collections::BTreeMap;

use hdf5_pure::{Chunk, Dataset, FilterId};

use super::filters::{self, SCALE_OFFSET, UNDONE_HERE};
use crate::error::{Fault, Parsed, refuse};
use crate::limits::{MAX_CHUNK_BYTES, within};
use crate::read::array::shape_text;
use crate::region::{Region, Spool};

/// Deflate, the strongest filter, shrinks data by less than this factor.
const BEST_RATIO: u64 = 1100;

/// Neighbouring chunks are joined up to this size, so that narrow ones make few writes.
const TILE_BYTES: u64 = 32 << 20;

/// The elements of `dataset`, each of `size` bytes, in row order.
pub(super) fn unpack(file: &Region, dataset: &Dataset, size: usize) -> Parsed<Region> {
    let filters: Vec<u16> = dataset.filters()?.into_iter().map(FilterId::get).collect();
    let shape = dataset.shape()?;
    let chunk = dataset.chunk_shape()?;
    let (chunked, chunk) = (chunk.is_some(), chunk.unwrap_or_else(|| shape.clone()));
    if let Some(filter) =
        filters.iter().find(|id| !UNDONE_HERE.contains(id) && **id != SCALE_OFFSET)
    {
        refuse!(
            Unsupported,
            "it is packed by HDF5 filter {filter}; repack it with `h5repack -f GZIP=1`"
        );
    }
    let (bytes, chunk_bytes) = (bytes_in(&shape, size), bytes_in(&chunk, size));
    if bytes == 0 {
        return Ok(file.part(0, 0));
    }
    let room = file.len().saturating_mul(BEST_RATIO);
    if chunk.len() != shape.len() || chunk_bytes == 0 || bytes.max(chunk_bytes) > room {
        let (shape, chunk, len) = (shape_text(&shape), shape_text(&chunk), file.len());
        return Err(Fault::damaged(format_args!(
            "{shape} numbers in chunks of {chunk} cannot be in {len} bytes"
        )));
    }
    within(chunk_bytes, MAX_CHUNK_BYTES, "bytes in a chunk")?;

    if chunked {
        let chunks = dataset.chunks()?;
        if matches!(shape.len(), 1..=3) && filters.iter().all(|id| UNDONE_HERE.contains(id)) {
            return Tiling::new(&shape, &chunk, size).unpack(file, &chunks, &filters);
        }
        // The library allocates whatever size a chunk claims, and makes up those that are missing.
        let needed: u64 = shape.iter().zip(&chunk).map(|(len, step)| len.div_ceil(*step)).product();
        let whole = chunks.iter().filter(|chunk| is_within(chunk, file)).count();
        if whole < chunks.len() || (whole as u64) < needed {
            return Err(Fault::damaged(format_args!(
                "only {whole} of its {needed} chunks are whole"
            )));
        }
    }
    by_rows(dataset, &shape, &chunk, size)
}

fn is_within(chunk: &Chunk, file: &Region) -> bool {
    chunk.storage_size <= file.after(chunk.address).len()
}

fn bytes_in(shape: &[u64], size: usize) -> u64 {
    shape.iter().fold(size as u64, |bytes, &len| bytes.saturating_mul(len))
}

fn by_rows(dataset: &Dataset, shape: &[u64], chunk: &[u64], size: usize) -> Parsed<Region> {
    let (&rows, row) = shape.split_first().unwrap_or((&1, &[]));
    let chunk_rows = chunk.first().map_or(1, |&len| len.min(rows));
    let band = within(
        chunk_rows.saturating_mul(bytes_in(row, size)),
        MAX_CHUNK_BYTES,
        "bytes in a row of chunks",
    )?;
    let step = chunk_rows * ((4 << 20) / band).max(1) as u64;
    let mut spool = Spool::new()?;
    for start in (0..rows).step_by(step as usize) {
        spool.push(&dataset.read_raw_rows(start, step)?)?;
    }
    Ok(spool.finish())
}

/// A dataset and its chunks, both given three axes.
struct Tiling {
    shape: [u64; 3],
    chunk: [u64; 3],
    /// The first axis that the dataset really has. Chunks that start together on it are a band.
    lead: usize,
    size: usize,
}

/// A chunk, after the index of its first element.
type Placed<'a> = ([u64; 3], &'a Chunk);

fn three(axes: &[u64], fill: u64) -> [u64; 3] {
    std::array::from_fn(|axis| (axis + axes.len()).checked_sub(3).map_or(fill, |at| axes[at]))
}

impl Tiling {
    fn new(shape: &[u64], chunk: &[u64], size: usize) -> Self {
        Self { shape: three(shape, 1), chunk: three(chunk, 1), lead: 3 - shape.len(), size }
    }

    /// As many of the first rows as the file holds.
    fn unpack(&self, file: &Region, chunks: &[Chunk], filters: &[u16]) -> Parsed<Region> {
        let mut placed = self.in_order(chunks)?;
        let (inner, chunk_bytes) = (self.lead + 1.., bytes_in(&self.chunk, self.size));
        if filters.is_empty() && self.chunk[inner.clone()] == self.shape[inner.clone()] {
            return Ok(file.paged(chunk_bytes, placed.iter().map(|(_, chunk)| chunk.address)));
        }
        let whole = placed.iter().take_while(|(_, chunk)| is_within(chunk, file)).count() as u64;
        placed.truncate((whole - whole % self.grid()[inner].iter().product::<u64>()) as usize);

        let (mut spool, mut tile) = (Spool::new()?, Vec::new());
        let side_by_side = placed.chunk_by(|(a, _), (b, _)| a[..2] == b[..2]);
        let joined = (TILE_BYTES / chunk_bytes).max(1) as usize;
        for neighbours in side_by_side.flat_map(|row| row.chunks(joined)) {
            let origin = neighbours[0].0;
            let extent = self.extent(origin, neighbours.len() as u64);
            tile.resize(bytes_in(&extent, self.size) as usize, 0);
            for (index, (_, chunk)) in neighbours.iter().enumerate() {
                let elements = filters::undo(file, chunk, filters, self.size, chunk_bytes)?;
                self.paste(&elements, index, extent, &mut tile);
            }
            self.write(&tile, origin, extent, &mut spool)?;
        }
        Ok(spool.finish())
    }

    /// The number of chunks along each axis.
    fn grid(&self) -> [u64; 3] {
        std::array::from_fn(|axis| self.shape[axis].div_ceil(self.chunk[axis]))
    }

    /// The chunks in row order. The last ones may be missing, but none before one that is there.
    fn in_order<'a>(&self, chunks: &'a [Chunk]) -> Parsed<Vec<Placed<'a>>> {
        let grid = self.grid();
        let numbered = |chunk: &'a Chunk| {
            let origin = three(&chunk.offset, 0);
            let number = (0..3).try_fold(0, |number, axis| {
                let (at, step) = (origin[axis], self.chunk[axis]);
                (at < self.shape[axis] && at % step == 0).then(|| number * grid[axis] + at / step)
            });
            Some((number?, (origin, chunk)))
        };
        let placed: BTreeMap<u64, _> = chunks.iter().filter_map(numbered).collect();
        if let Some((missing, _)) = (0..).zip(placed.keys()).find(|(due, found)| due != *found) {
            refuse!(
                Damaged,
                "chunk {} of its dataset was never written; fill the gap, or cut the dataset there",
                missing + 1
            );
        }
        Ok(placed.into_values().collect())
    }

    /// The shape of the part of the dataset in `count` chunks side by side from `origin`.
    fn extent(&self, origin: [u64; 3], count: u64) -> [u64; 3] {
        let span = [self.chunk[0], self.chunk[1], self.chunk[2] * count];
        std::array::from_fn(|axis| span[axis].min(self.shape[axis] - origin[axis]))
    }

    /// Copies a chunk to place `index` among its neighbours in a tile of shape `extent`.
    fn paste(&self, chunk: &[u8], index: usize, extent: [u64; 3], tile: &mut [u8]) {
        let row_and_plane = |[_, rows, columns]: [u64; 3]| {
            (columns as usize * self.size, (rows * columns) as usize * self.size)
        };
        let ((from_row, from_plane), (to_row, to_plane)) =
            (row_and_plane(self.chunk), row_and_plane(extent));
        let start = index * from_row;
        let len = from_row.min(to_row - start);
        for (from, to) in chunk.chunks_exact(from_plane).zip(tile.chunks_exact_mut(to_plane)) {
            for (from, to) in from.chunks_exact(from_row).zip(to.chunks_exact_mut(to_row)) {
                to[start..start + len].copy_from_slice(&from[..len]);
            }
        }
    }

    fn write(&self, tile: &[u8], origin: [u64; 3], extent: [u64; 3], to: &mut Spool) -> Parsed<()> {
        let (shape, [_, rows, columns]) = (self.shape, extent);
        // Rows as wide as the dataset's follow each other there too.
        let step = if columns == shape[2] { rows } else { 1 };
        let runs = tile.chunks_exact((step * columns) as usize * self.size);
        for (run, index) in runs.zip((0..).step_by(step as usize)) {
            let (plane, row) = (origin[0] + index / rows, origin[1] + index % rows);
            to.write_at(((plane * shape[1] + row) * shape[2] + origin[2]) * self.size as u64, run)?;
        }
        Ok(())
    }
}
