//! Which traces some files hold, and where in the files their samples lie.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::code::Code;
use super::utc::Utc;
use crate::Note;
use crate::encoding::Encoding;
use crate::error::Parsed;
use crate::limits::{MAX_CHANNELS, within};
use crate::region::Region;

/// Rates within this share of each other are one rate, measured by different clocks.
const RATE_TOLERANCE: f64 = 1e-4;

/// Longitude and latitude in degrees, and height in metres.
pub(crate) type Place = [f64; 3];

pub(crate) fn is_same_rate(a_hz: f64, b_hz: f64) -> bool {
    (a_hz / b_hz - 1.0).abs() <= RATE_TOLERANCE
}

/// The place, if it is on the Earth.
pub(crate) fn place(latitude: f64, longitude: f64, height_m: f64) -> Option<Place> {
    (latitude.abs() <= 90.0 && longitude.abs() <= 360.0 && height_m.abs() < 1e7)
        .then_some([longitude, latitude, height_m])
}

#[derive(Debug)]
pub(crate) struct File {
    pub(crate) path: PathBuf,
    pub(crate) region: Region,
    /// The type of its samples if they lie one after another, and `None` for miniSEED records.
    pub(crate) plain: Option<Encoding>,
}

/// Bytes of one file that hold consecutive samples of one trace.
#[derive(Debug)]
pub(crate) struct Extent {
    pub(crate) file: usize,
    pub(crate) bytes: Range<u64>,
}

/// When some evenly spaced samples were taken.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) start: Utc,
    pub(crate) rate_hz: f64,
    pub(crate) count: u64,
}

impl Timing {
    /// The time of the last sample.
    pub(crate) fn last(&self) -> Utc {
        self.start.plus_seconds((self.count - 1) as f64 / self.rate_hz)
    }

    /// Whether other samples carry on from these, to within half a sample.
    fn leads_to(&self, next: &Self) -> bool {
        let miss = next.start.seconds_since(self.start) * self.rate_hz - self.count as f64;
        miss.abs() <= 0.5 && is_same_rate(self.rate_hz, next.rate_hz)
    }
}

/// Samples with no gap among them.
#[derive(Debug)]
pub(crate) struct Segment {
    pub(crate) timing: Timing,
    pub(crate) extents: Vec<Extent>,
}

impl Segment {
    fn append(&mut self, count: u64, extent: Extent) {
        self.timing.count += count;
        match self.extents.last_mut() {
            Some(last) if (last.file, last.bytes.end) == (extent.file, extent.bytes.start) => {
                last.bytes.end = extent.bytes.end;
            }
            _ => self.extents.push(extent),
        }
    }
}

/// All that one channel recorded. It has at least one segment, and each has at least one sample.
#[derive(Debug)]
pub(crate) struct Channel {
    pub(crate) code: Code,
    /// Where its own header puts it.
    pub(crate) place: Option<Place>,
    /// The first file that holds any of it.
    file: usize,
    pub(crate) segments: Vec<Segment>,
}

impl Channel {
    pub(crate) fn start(&self) -> Utc {
        self.segments[0].timing.start
    }

    pub(crate) fn last(&self) -> Utc {
        self.segments.iter().map(|segment| segment.timing.last()).fold(Utc::EARLIEST, Utc::max)
    }

    pub(crate) fn rate_hz(&self) -> f64 {
        self.segments[0].timing.rate_hz
    }

    /// Puts the segments in order of time, and joins those that meet.
    fn settle(&mut self) {
        self.segments.sort_by_key(|segment| segment.timing.start);
        self.segments.dedup_by(|next, segment| {
            let meets = segment.timing.leads_to(&next.timing);
            if meets {
                segment.timing.count += next.timing.count;
                segment.extents.append(&mut next.extents);
            }
            meets
        });
    }
}

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    pub(crate) files: Vec<File>,
    /// The formats met, in words.
    pub(crate) formats: BTreeSet<&'static str>,
    /// Whether some header has no date, so that its times count from 1970.
    pub(crate) lacks_clock: bool,
    pub(crate) notes: Vec<Note>,
    channels: Vec<Channel>,
    /// Headers that share a code but not a place are of different sensors.
    index: HashMap<(Code, Option<[u64; 3]>), usize>,
}

impl Catalogue {
    /// Begins a file. Samples that are added from now on lie in it.
    pub(crate) fn open(&mut self, path: &Path, region: Region, plain: Option<Encoding>) {
        self.files.push(File { path: path.to_owned(), region, plain });
    }

    /// The index of a channel, which is new if need be. Samples must then be added to it.
    pub(crate) fn channel(&mut self, code: Code, place: Option<Place>) -> Parsed<usize> {
        let key = (code.clone(), place.map(|place| place.map(f64::to_bits)));
        let index = *self.index.entry(key).or_insert(self.channels.len());
        if index == self.channels.len() {
            within(index as u64 + 1, MAX_CHANNELS, "traces")?;
            let file = self.files.len() - 1;
            self.channels.push(Channel { code, place, file, segments: Vec::new() });
        }
        Ok(index)
    }

    pub(crate) fn add(&mut self, channel: usize, timing: Timing, bytes: Range<u64>) {
        let extent = Extent { file: self.files.len() - 1, bytes };
        let segments = &mut self.channels[channel].segments;
        match segments.last_mut().filter(|last| last.timing.leads_to(&timing)) {
            Some(last) => last.append(timing.count, extent),
            None => segments.push(Segment { timing, extents: vec![extent] }),
        }
    }

    /// Takes the channels out: in the order of the files, and within a file by their codes.
    pub(crate) fn take_channels(&mut self) -> Vec<Channel> {
        let mut channels = std::mem::take(&mut self.channels);
        self.index.clear();
        channels.iter_mut().for_each(Channel::settle);
        channels.sort_by(|a, b| (a.file, &a.code).cmp(&(b.file, &b.code)));
        channels
    }
}
