//! Which traces some files hold, and where in the files their samples lie.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::code::Code;
use super::response::Response;
use super::utc::Utc;
use crate::Note;
use crate::encoding::Encoding;
use crate::error::Parsed;
use crate::interpolate::SAME_TIME;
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
    /// The step that the header counts its start in.
    pub(crate) resolution_s: f64,
    pub(crate) rate_hz: f64,
    pub(crate) count: u64,
}

impl Timing {
    /// The time of the last sample.
    pub(crate) fn last(&self) -> Utc {
        self.start.plus_seconds((self.count - 1) as f64 / self.rate_hz)
    }

    /// By how many samples others miss carrying on from these, beyond the rounding of their times.
    fn miss(&self, next: &Self) -> f64 {
        let miss = next.start.seconds_since(self.start) * self.rate_hz - self.count as f64;
        let rounding = self.resolution_s.max(next.resolution_s) * self.rate_hz;
        if !is_same_rate(self.rate_hz, next.rate_hz) {
            f64::INFINITY
        } else if miss.abs() <= rounding {
            0.0
        } else {
            miss.abs()
        }
    }
}

/// Samples with no gap among them.
#[derive(Debug)]
pub(crate) struct Segment {
    /// One after another. A new run starts where the clock steps, by up to half a sample.
    pub(crate) runs: Vec<Timing>,
    pub(crate) count: u64,
    /// Higher for records that have been checked: miniSEED's publication version.
    pub(crate) quality: u8,
    pub(crate) extents: Vec<Extent>,
}

impl Segment {
    pub(crate) fn start(&self) -> Utc {
        self.runs[0].start
    }

    pub(crate) fn last_run(&self) -> Timing {
        self.runs[self.runs.len() - 1]
    }

    fn leads_to(&self, next: &Timing, quality: u8) -> bool {
        self.quality == quality
            && self.last_run().miss(next) <= 0.5
            && is_same_rate(self.runs[0].rate_hz, next.rate_hz)
    }

    fn append(
        &mut self,
        runs: impl IntoIterator<Item = Timing>,
        extents: impl IntoIterator<Item = Extent>,
    ) {
        for run in runs {
            self.count += run.count;
            match self.runs.last_mut() {
                Some(last) if last.rate_hz == run.rate_hz && last.miss(&run) < SAME_TIME => {
                    last.count += run.count;
                }
                _ => self.runs.push(run),
            }
        }
        for extent in extents {
            match self.extents.last_mut() {
                Some(last) if (last.file, last.bytes.end) == (extent.file, extent.bytes.start) => {
                    last.bytes.end = extent.bytes.end;
                }
                _ => self.extents.push(extent),
            }
        }
    }
}

/// What the samples of seismic traces are measured in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TraceUnits {
    /// The digitizer's, perhaps filtered. The sensitivities are yet to be applied.
    Counts,
    /// Those of the ground or the air: the sensitivities have been removed.
    Physical,
}

/// What a trace's own header says, apart from its code and its times.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Header {
    pub(crate) place: Option<Place>,
    pub(crate) azimuth_deg: Option<f64>,
    pub(crate) dip_deg: Option<f64>,
    pub(crate) units: Option<TraceUnits>,
    pub(crate) scale: Option<f64>,
}

/// All that one channel recorded. It has at least one segment, and each has at least one sample.
#[derive(Debug)]
pub(crate) struct Channel {
    pub(crate) code: Code,
    pub(crate) header: Header,
    /// As the header has it, until an inventory says more.
    pub(crate) response: Response,
    /// The first file that holds any of it.
    file: usize,
    /// The best quality first, and then in order of time.
    pub(crate) segments: Vec<Segment>,
}

impl Channel {
    pub(crate) fn start(&self) -> Utc {
        self.segments.iter().map(Segment::start).fold(Utc::LATEST, Utc::min)
    }

    pub(crate) fn last(&self) -> Utc {
        self.segments.iter().map(|segment| segment.last_run().last()).fold(Utc::EARLIEST, Utc::max)
    }

    /// The longest segment of the best quality.
    pub(crate) fn main_segment(&self) -> &Segment {
        let main =
            self.segments.iter().rev().max_by_key(|segment| (segment.quality, segment.count));
        main.unwrap_or(&self.segments[0])
    }

    pub(crate) fn rate_hz(&self) -> f64 {
        self.segments[0].runs[0].rate_hz
    }

    /// Puts the segments in order, and joins those that meet.
    fn settle(&mut self) {
        self.segments.sort_by_key(|segment| (Reverse(segment.quality), segment.start()));
        self.segments.dedup_by(|next, segment| {
            let meets = segment.leads_to(&next.runs[0], next.quality);
            if meets {
                segment.append(next.runs.drain(..), next.extents.drain(..));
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
    pub(crate) fn channel(&mut self, code: Code, header: Header) -> Parsed<usize> {
        let key = (code.clone(), header.place.map(|place| place.map(f64::to_bits)));
        let index = *self.index.entry(key).or_insert(self.channels.len());
        if index == self.channels.len() {
            within(index as u64 + 1, MAX_CHANNELS, "traces")?;
            let file = self.files.len() - 1;
            let Header { azimuth_deg, dip_deg, .. } = header;
            let response = Response { azimuth_deg, dip_deg, ..Response::default() };
            self.channels.push(Channel { code, header, response, file, segments: Vec::new() });
        }
        Ok(index)
    }

    pub(crate) fn add(&mut self, channel: usize, timing: Timing, quality: u8, bytes: Range<u64>) {
        let extent = Extent { file: self.files.len() - 1, bytes };
        let segments = &mut self.channels[channel].segments;
        match segments.last_mut().filter(|last| last.leads_to(&timing, quality)) {
            Some(last) => last.append([timing], [extent]),
            None => {
                let (runs, extents) = (vec![timing], vec![extent]);
                segments.push(Segment { runs, count: timing.count, quality, extents });
            }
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
