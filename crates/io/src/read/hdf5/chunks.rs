//! Unpacking a chunked HDF5 dataset into a temporary file.
//!
//! The library reads whole rows, and in a MATLAB file a row is a whole channel. So chunks with the
//! usual filters are unpacked here, one at a time, and only the rest are left to the library.

use std::io::Read;

use flate2::read::ZlibDecoder;
use hdf5_pure::{Chunk, Dataset};

use crate::error::{Fault, Parsed, refuse};
use crate::limits::{MAX_CHUNK_BYTES, within};
use crate::read::array::shape_text;
use crate::region::{Region, Spool};

const DEFLATE: u16 = 1;
const SHUFFLE: u16 = 2;
const FLETCHER: u16 = 3;
const SCALE_OFFSET: u16 = 6;
const LZF: u16 = 32_000;

/// Deflate, the strongest filter, shrinks data by less than this factor.
const BEST_RATIO: u64 = 1100;

/// The elements of `dataset`, each of `size` bytes, in row order.
pub(super) fn unpack(file: &Region, dataset: &Dataset, size: usize) -> Parsed<Region> {
    let (shape, filters) = (dataset.shape()?, dataset.filters());
    let chunk = dataset.chunk_shape()?.unwrap_or_else(|| shape.clone());
    if let Some(filter) =
        filters.iter().find(|id| ![DEFLATE, SHUFFLE, FLETCHER, SCALE_OFFSET, LZF].contains(id))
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

    let usual = shape.len() <= 3 && filters.iter().all(|id| [DEFLATE, SHUFFLE].contains(id));
    match dataset.chunks() {
        Ok(chunks) if usual => Tiling::new(&shape, &chunk, size).unpack(file, &chunks, &filters),
        _ => by_rows(dataset, &shape, &chunk, size),
    }
}

fn bytes_in(shape: &[u64], size: usize) -> u64 {
    shape.iter().fold(size as u64, |bytes, &len| bytes.saturating_mul(len))
}

fn by_rows(dataset: &Dataset, shape: &[u64], chunk: &[u64], size: usize) -> Parsed<Region> {
    let (&rows, row) = shape.split_first().unwrap_or((&1, &[]));
    let chunk_rows = chunk.first().map_or(1, |&len| len.min(rows));
    let band =
        within(chunk_rows * bytes_in(row, size), MAX_CHUNK_BYTES, "bytes in a row of chunks")?;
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
    size: usize,
}

fn three(axes: &[u64], fill: u64) -> [u64; 3] {
    std::array::from_fn(|axis| (axis + axes.len()).checked_sub(3).map_or(fill, |at| axes[at]))
}

impl Tiling {
    fn new(shape: &[u64], chunk: &[u64], size: usize) -> Self {
        Self { shape: three(shape, 1), chunk: three(chunk, 1), size }
    }

    fn unpack(&self, file: &Region, chunks: &[Chunk], filters: &[u16]) -> Parsed<Region> {
        let on_grid = |origin: &[u64; 3]| {
            (0..3).all(|axis| {
                origin[axis] < self.shape[axis] && origin[axis].is_multiple_of(self.chunk[axis])
            })
        };
        let placed = chunks.iter().map(|chunk| (three(&chunk.offset, 0), chunk));
        let placed: std::collections::BTreeMap<_, _> =
            placed.filter(|(origin, _)| on_grid(origin)).collect();
        let needed: u64 = (0..3).map(|axis| self.shape[axis].div_ceil(self.chunk[axis])).product();
        if (placed.len() as u64) < needed {
            refuse!(
                Damaged,
                "only {} of its {needed} chunks were written; cut the dataset to the part that was",
                placed.len()
            );
        }
        let mut spool = Spool::new()?;
        for (origin, chunk) in placed {
            self.place(&self.unfilter(file, chunk, filters)?, origin, &mut spool)?;
        }
        Ok(spool.finish())
    }

    fn unfilter(&self, file: &Region, chunk: &Chunk, filters: &[u16]) -> Parsed<Vec<u8>> {
        let expected = bytes_in(&self.chunk, self.size);
        let mut bytes =
            file.part(chunk.address, chunk.storage_size).head(2 * expected as usize + 1024)?;
        for (index, &filter) in filters.iter().enumerate().take(32).rev() {
            match filter {
                _ if chunk.filter_mask >> index & 1 == 1 => {}
                SHUFFLE => bytes = unshuffle(&bytes, self.size),
                _ => {
                    let packed = std::mem::take(&mut bytes);
                    ZlibDecoder::new(&packed[..]).take(expected + 1).read_to_end(&mut bytes)?;
                }
            }
        }
        if bytes.len() as u64 != expected {
            return Err(Fault::damaged(format_args!(
                "a chunk has {} bytes in place of {expected}",
                bytes.len()
            )));
        }
        Ok(bytes)
    }

    /// Writes the part of a chunk that lies within the dataset.
    fn place(&self, bytes: &[u8], origin: [u64; 3], spool: &mut Spool) -> Parsed<()> {
        let Self { shape, chunk, size } = *self;
        let [planes, rows, columns] =
            std::array::from_fn(|axis| chunk[axis].min(shape[axis] - origin[axis]));
        // Rows as wide as the dataset's follow each other there too.
        let (rows, run) = if chunk[2] == shape[2] { (1, rows * columns) } else { (rows, columns) };
        for (plane, row) in (0..planes).flat_map(|plane| (0..rows).map(move |row| (plane, row))) {
            let from = ((plane * chunk[1] + row) * chunk[2]) as usize;
            let to = ((origin[0] + plane) * shape[1] + origin[1] + row) * shape[2] + origin[2];
            spool.write_at(to * size as u64, &bytes[from * size..][..run as usize * size])?;
        }
        Ok(())
    }
}

/// Undoes the filter that stores every first byte, then every second, and so on.
fn unshuffle(bytes: &[u8], size: usize) -> Vec<u8> {
    let mut elements = bytes.to_vec();
    for (index, plane) in bytes.chunks_exact((bytes.len() / size).max(1)).take(size).enumerate() {
        elements
            .chunks_exact_mut(size)
            .zip(plane)
            .for_each(|(element, &byte)| element[index] = byte);
    }
    elements
}
