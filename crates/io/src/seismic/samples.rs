//! A segment's samples, decoded as they are needed.

use std::io;
use std::ops::Range;

use super::catalogue::{File, Segment};
use super::miniseed::Records;
use crate::Error;
use crate::error::Fault;

/// The most plain samples that are read at once.
const PIECE: u64 = 1 << 14;

/// Moves forward through a segment, and keeps only the samples that are still wanted.
#[derive(Debug)]
pub(super) struct Samples<'a> {
    files: &'a [File],
    segment: &'a Segment,
    /// The extent being read, its bytes that were read if they are plain, and its records if not.
    extent: usize,
    taken: u64,
    records: Option<Records>,
    held: Vec<f64>,
    /// The index in the segment of the first sample held.
    first: u64,
}

impl<'a> Samples<'a> {
    pub(super) fn new(files: &'a [File], segment: &'a Segment) -> Self {
        Self { files, segment, extent: 0, taken: 0, records: None, held: Vec::new(), first: 0 }
    }

    /// The samples at some indices, which start at most one earlier than those of the last call.
    /// Beyond the segment's ends, its first and last samples repeat.
    pub(super) fn get(&mut self, indices: Range<i64>, out: &mut Vec<f64>) -> Result<(), Error> {
        let within = |index: i64| (index.max(0) as u64).min(self.segment.count - 1);
        let (low, high) = (within(indices.start), within(indices.end - 1));
        while self.first + self.held.len() as u64 <= high {
            let spent = low.saturating_sub(self.first + 1).min(self.held.len() as u64);
            self.held.drain(..spent as usize);
            self.first += spent;
            let extents = &self.segment.extents;
            let file = &self.files[extents[self.extent.min(extents.len() - 1)].file];
            self.decode_more(file).map_err(|error| Fault::from(error).in_file(&file.path))?;
        }
        let [low_at, high_at] = [low, high].map(|index| index.saturating_sub(self.first) as usize);
        let count = (indices.end - indices.start) as usize;
        let before = (low as i64 - indices.start).clamp(0, count as i64) as usize;
        out.clear();
        out.resize(before, self.held[low_at]);
        out.extend_from_slice(&self.held[low_at..=high_at]);
        out.resize(count, self.held[high_at]);
        Ok(())
    }

    fn decode_more(&mut self, file: &File) -> io::Result<()> {
        // The extents run out only if the file has changed since it was listed.
        let extent = self.segment.extents.get(self.extent).ok_or(io::ErrorKind::UnexpectedEof)?;
        let region = file.region.part(extent.bytes.start, extent.bytes.end - extent.bytes.start);
        let is_spent = if let Some(encoding) = file.plain {
            let bytes = region.after(self.taken).head(PIECE as usize * encoding.size())?;
            let before = self.held.len();
            self.held.resize(before + bytes.len() / encoding.size(), 0.0);
            encoding.decode(&bytes, &mut self.held[before..]);
            self.taken += bytes.len() as u64;
            bytes.is_empty()
        } else {
            let record = self.records.get_or_insert_with(|| Records::new(region)).read()?;
            record.map(|(header, record)| header.decode(record, &mut self.held)).is_none()
        };
        if is_spent {
            (self.extent, self.taken, self.records) = (self.extent + 1, 0, None);
        }
        Ok(())
    }
}
