//! SigMF: JSON in `NAME.sigmf-meta` describes the headerless samples in `NAME.sigmf-data`.
//! An archive, `NAME.sigmf`, is a tar file that holds such a pair.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::stored::{Stored, channel_count, known_rate};
use crate::error::{Fault, Parsed, fault, quoted, refuse};
use crate::limits::{MAX_ENTRIES, MAX_HEADER_BYTES, within};
use crate::region::Region;
use crate::{RawFormat, RawFormatError};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";

/// The two files of a recording.
#[derive(Debug)]
pub(crate) struct Pair {
    pub(crate) meta: PathBuf,
    pub(crate) data: PathBuf,
}

impl Pair {
    /// The pair of which `path` names either file.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?;
        let cased = |other: &str| match extension.starts_with('S') {
            true => path.with_extension(other.to_ascii_uppercase()),
            false => path.with_extension(other),
        };
        match extension.to_ascii_lowercase().as_str() {
            META => Some(Self { meta: path.to_owned(), data: cased(DATA) }),
            DATA => Some(Self { meta: cased(META), data: path.to_owned() }),
            _ => None,
        }
    }

    /// As [`Self::of`]; an input may also be named without its extension.
    pub(crate) fn for_input(path: &Path) -> Option<Self> {
        Self::of(path).or_else(|| {
            let meta = path.with_added_extension(META);
            (!path.exists() && meta.is_file()).then(|| Self::of(&meta))?
        })
    }

    /// The file of samples that the metadata names in place of the usual one, if any.
    pub(crate) fn foreign_dataset(&self) -> Option<PathBuf> {
        let meta = self.meta.is_file().then(|| Region::open(&self.meta).ok())??;
        Metadata::read(&meta).ok()?.dataset(&self.meta)
    }

    pub(super) fn open(&self) -> Parsed<Stored> {
        if self.data.exists() && !self.meta.exists() {
            refuse!(
                Mismatch,
                "{} is missing; put it beside the samples, or describe them with --raw",
                self.meta.display()
            );
        }
        let metadata = Metadata::read(&Region::open(&self.meta)?)?;
        let data = metadata.dataset(&self.meta).unwrap_or_else(|| self.data.clone());
        if !data.exists() {
            refuse!(Mismatch, "its samples, {}, are missing; put them beside it", data.display());
        }
        metadata.describe("SigMF", &Region::open(&data)?)
    }
}

#[derive(Deserialize)]
struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    start: u64,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

impl Metadata {
    fn read(region: &Region) -> Parsed<Self> {
        let bytes = region.head(within(region.len(), MAX_HEADER_BYTES, "bytes of metadata")?)?;
        serde_json::from_str(&crate::text::decode(&bytes)).map_err(|error| {
            fault!(Damaged, "its SigMF metadata is not valid: {error}; mend that place")
        })
    }

    /// The format allows only a name in the metadata's own folder.
    fn dataset(&self, meta: &Path) -> Option<PathBuf> {
        Some(meta.with_file_name(Path::new(self.global.dataset.as_ref()?).file_name()?))
    }

    fn describe(&self, name: &'static str, data: &Region) -> Parsed<Stored> {
        let Global { datatype, sample_rate, channels, trailing_bytes, .. } = &self.global;
        let channels = channel_count(channels.unwrap_or(1))?;
        let format = RawFormat::from_type_name(datatype)
            .ok_or_else(|| RawFormatError::SampleType(datatype.clone()))
            .and_then(|format| format.with_channels(channels))
            .map_err(|error| fault!(Unsupported, "in core:datatype, {error}"))?;
        if let Some(capture) = self.captures.iter().skip(1).find(|capture| capture.header_bytes > 0)
        {
            refuse!(
                Unsupported,
                "a header interrupts the samples at sample {}; save each capture apart",
                capture.start
            );
        }
        let header_bytes = self.captures.first().map_or(0, |capture| capture.header_bytes);
        let samples = data.part(0, data.len().saturating_sub(*trailing_bytes)).after(header_bytes);
        Ok(Stored {
            rate_hz: sample_rate.and_then(known_rate),
            carrier_hz: self.carrier_hz()?.filter(|_| format.is_complex()),
            ..Stored::raw(name, samples, format)?
        })
    }

    fn carrier_hz(&self) -> Parsed<Option<f64>> {
        let mut tunings =
            self.captures.iter().filter_map(|capture| Some((capture.start, capture.frequency?)));
        let Some((_, first)) = tunings.next() else { return Ok(None) };
        match tunings.find(|&(_, frequency)| frequency != first) {
            None => Ok(Some(first)),
            Some((start, other)) => refuse!(
                Ambiguous,
                "the carrier changes from {first} Hz to {other} Hz at sample {start}; save each \
                 capture apart"
            ),
        }
    }
}

pub(super) fn open_archive(file: &Region) -> Parsed<Stored> {
    let members = tar_members(file)?;
    let with = |extension: &str| -> Vec<_> {
        members.iter().filter(|m| m.0.ends_with(extension)).collect()
    };
    match (&with(META)[..], &with(DATA)[..]) {
        ([(_, meta, _)], [(_, data, cut)]) => {
            let stored = Metadata::read(meta)?.describe("SigMF archive", data)?;
            Ok(Stored { ragged: stored.ragged || *cut, ..stored })
        }
        ([], _) | (_, []) => refuse!(
            Unsupported,
            "it is a tar archive without both files of a SigMF recording; unpack it, or if it was \
             cut short copy it again"
        ),
        (metas, _) => refuse!(
            Ambiguous,
            "it holds several recordings, the first being {}; unpack it with tar and give one",
            quoted(&metas[0].0)
        ),
    }
}

/// The name and content of each file in a tar archive, and whether it was cut short.
fn tar_members(file: &Region) -> Parsed<Vec<(String, Region, bool)>> {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_matches(['\0', ' ']).to_owned();
    let (mut members, mut rest) = (Vec::new(), file.clone());
    // A `pax` header holds the name and size of the next file where they are too long for its own.
    let mut extended = String::new();
    for count in 1.. {
        within(count, MAX_ENTRIES, "members")?;
        let Some(header) = rest.bytes_at::<512>(0).ok().filter(|header| header[0] != 0) else {
            break;
        };
        let record =
            |key: &str| extended.lines().find_map(|line| line.split_once(' ')?.1.strip_prefix(key));
        let name = record("path=").map_or_else(|| text(&header[..100]), str::to_owned);
        let size = record("size=").and_then(|size| size.parse().ok());
        let size = size.or_else(|| u64::from_str_radix(&text(&header[124..136]), 8).ok());
        let size =
            size.ok_or_else(|| Fault::damaged(format_args!("{} has no size", quoted(&name))))?;
        let content = rest.part(512, size);
        rest = rest.after(512 + content.len().next_multiple_of(512));
        extended = if header[156] == b'x' { text(&content.head(1 << 16)?) } else { String::new() };
        // macOS adds a `._NAME` of attributes for each file.
        if matches!(header[156], b'0' | 0)
            && !super::container::split_group(&name).1.starts_with("._")
        {
            let cut = content.len() < size;
            members.push((name, content, cut));
        }
    }
    Ok(members)
}
