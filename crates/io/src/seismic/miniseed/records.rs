//! Walking through a file's records.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::Path;

use super::header::{Header, MAX_HEADER_BYTES};
use crate::Note;
use crate::error::{Parsed, refuse};
use crate::region::Region;
use crate::seismic::catalogue::Catalogue;
use crate::seismic::code::listed;

/// The bytes that are read at once.
const PIECE_BYTES: usize = 1 << 19;

/// Whether a file starts with a record, with blank records and then one, or with the volume header of
/// a full SEED file.
pub(crate) fn is_miniseed(region: &Region) -> bool {
    let head = region.head(4096).unwrap_or_default();
    let is_numbered = head.first_chunk::<6>().is_some_and(|x| x.iter().all(u8::is_ascii_digit));
    let is_headed = |head: &[u8]| Header::parse(head).is_some();
    let later = || {
        let head = region.head(MAX_HEADER_BYTES).unwrap_or_default();
        (0..head.len()).step_by(128).any(|at| is_headed(&head[at..]))
    };
    // Records that lack blockette 1000 are not read, and are refused by their name.
    let is_bare = || matches!(head.get(6..8), Some([b'D', b' '])) && head.contains(&0);
    is_volume(&head) || is_headed(&head) || (is_numbered && (is_bare() || later()))
}

fn is_volume(head: &[u8]) -> bool {
    head.starts_with(b"000001V 0")
}

/// The records of a region, in the order that they lie. What lies between them is stepped over.
#[derive(Debug)]
pub(crate) struct Records {
    region: Region,
    buffer: Vec<u8>,
    /// Where in the region the buffer starts, and where the next record may.
    buffered: u64,
    next: u64,
    /// The bytes stepped over, but for zeros, blanks and digits, which is what padding holds.
    stray: u64,
}

impl Records {
    pub(crate) fn new(region: Region) -> Self {
        Self { region, buffer: Vec::new(), buffered: 0, next: 0, stray: 0 }
    }

    /// The bytes from the next one on: at least `count`, unless the region ends first.
    fn ahead(&mut self, count: usize) -> io::Result<&[u8]> {
        let left = self.region.len() - self.next;
        if self.next + left.min(count as u64) > self.buffered + self.buffer.len() as u64 {
            self.buffer.resize(left.min(count.max(PIECE_BYTES) as u64) as usize, 0);
            self.region.read_at(self.next, &mut self.buffer)?;
            self.buffered = self.next;
        }
        Ok(&self.buffer[(self.next - self.buffered) as usize..])
    }

    /// The next whole record, and its header.
    pub(crate) fn read(&mut self) -> io::Result<Option<(Header, &[u8])>> {
        while self.next < self.region.len() {
            let left = self.region.len() - self.next;
            let bytes = self.ahead(MAX_HEADER_BYTES)?;
            if let Some(header) = Header::parse(bytes).filter(|h| h.length as u64 <= left) {
                let length = header.length;
                self.ahead(length)?;
                let start = (self.next - self.buffered) as usize;
                self.next += length as u64;
                return Ok(Some((header, &self.buffer[start..start + length])));
            }
            self.stray += u64::from(!matches!(bytes[0], 0 | b' ' | b'\n' | b'0'..=b'9'));
            self.next += 1;
        }
        Ok(None)
    }
}

/// Adds a file's traces to a catalogue.
pub(crate) fn list(path: &Path, region: Region, catalogue: &mut Catalogue) -> Parsed<()> {
    let is_volume = is_volume(&region.head(16)?);
    catalogue.open(path, region.clone(), None);
    let (mut records, mut channels) = (Records::new(region), HashMap::<Vec<u8>, usize>::new());
    let (mut undecodable, mut has_records) = (None, false);
    let (mut calibrating, mut doubtful) = (BTreeSet::new(), BTreeSet::new());
    while let Some((header, record)) = records.read()? {
        has_records = true;
        if header.timing.count == 0 {
            continue;
        }
        if !header.is_decodable() {
            undecodable = Some(header.encoding);
            continue;
        }
        if header.is_calibration {
            calibrating.insert(header.code(record));
            continue;
        }
        doubtful.extend(header.has_doubtful_time.then(|| header.code(record)));
        let name = &record[header.name.clone()];
        let channel = match channels.get(name) {
            Some(&channel) => channel,
            None => {
                let channel = catalogue.channel(header.code(record), Default::default())?;
                *channels.entry(name.to_vec()).or_insert(channel)
            }
        };
        catalogue.formats.insert(if header.version == 2 { "miniSEED 2" } else { "miniSEED 3" });
        let bytes = records.next - header.length as u64..records.next;
        catalogue.add(channel, header.timing, header.quality, bytes);
    }
    if channels.is_empty() && calibrating.is_empty() {
        catalogue.notes.push(Note::Traces(format!("{} holds no samples", path.display())));
    }
    let mut warn =
        |what| catalogue.notes.push(Note::TraceWarning(format!("{}: {what}", path.display())));
    match undecodable {
        Some(encoding) if channels.is_empty() => refuse!(
            Unsupported,
            "its samples are in SEED encoding {encoding}, which is not read; write it again with \
             ObsPy, as STEIM2 or FLOAT32"
        ),
        Some(encoding) => warn(format!("records in SEED encoding {encoding} were left out")),
        None if !has_records && !is_volume => refuse!(
            Damaged,
            "it has no whole miniSEED record with blockette 1000; fetch it again, or write it again \
             with ObsPy"
        ),
        None => {}
    }
    if !calibrating.is_empty() {
        let codes = listed(calibrating);
        warn(format!(
            "records that are flagged as holding a calibration signal were left out of {codes}"
        ));
    }
    if !doubtful.is_empty() {
        let codes = listed(doubtful);
        warn(format!(
            "the time tag is flagged as questionable in {codes}; check the station's clock"
        ));
    }
    // A full SEED volume starts with its metadata, in text.
    if records.stray > 0 && !is_volume {
        warn("part of it is no whole record, and was left out; it is cut short or damaged".into());
    }
    Ok(())
}
