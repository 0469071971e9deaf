//! The fields of `NAME.sigmf-meta` that bear on the samples.

use std::path::{Path, PathBuf};

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::spatial::{self, Element};
use crate::error::{Parsed, fault, quoted, refuse};
use crate::limits::{MAX_HEADER_BYTES, within};
use crate::read::correction::Correction;
use crate::read::stored::{Stored, channel_count, known_rate};
use crate::region::Region;
use crate::{Note, Positions, RawFormat, RawFormatError};

/// `spatial` is honoured. The others describe the antennas, the signals or the recording's history,
/// and change nothing about how its samples are read.
const KNOWN_EXTENSIONS: [&str; 7] =
    ["spatial", "antenna", "capture_details", "signal", "traceability", "adsb", "wifi"];

#[derive(Deserialize)]
pub(super) struct Metadata {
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
    channels: Option<Whole>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: Whole,
    /// The index of the first sample, where a recording is split over several files.
    #[serde(rename = "core:offset", default)]
    offset: Whole,
    #[serde(rename = "core:extensions", default)]
    extensions: Extensions,
    #[serde(rename = "spatial:num_elements")]
    elements: Option<Whole>,
    #[serde(rename = "spatial:channel_index")]
    channel_index: Option<Whole>,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:sample_start", default)]
    start: Whole,
    #[serde(rename = "core:frequency")]
    frequency: Option<f64>,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: Whole,
    #[serde(rename = "spatial:phase_offset")]
    phase_offset_deg: Option<f64>,
    #[serde(rename = "spatial:element_geometry")]
    geometry: Option<Vec<Element>>,
}

/// A count, which MATLAB and NumPy may write as `5.0`.
#[derive(Clone, Copy, Default)]
struct Whole(u64);

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = serde_json::Number::deserialize(deserializer)?;
        let float = number.as_f64().filter(|value| *value >= 0.0 && value.fract() == 0.0);
        let whole = number.as_u64().or(float.map(|value| value as u64));
        whole.map(Self).ok_or_else(|| D::Error::custom(format_args!("{number} is no count")))
    }
}

/// The list of the extensions in use. Before version 1 it had another form, which requires none.
#[derive(Deserialize, Default)]
pub(super) struct Extensions(Value);

impl Extensions {
    pub(super) fn check(&self) -> Parsed<()> {
        let listed = self.0.as_array().into_iter().flatten();
        let required = listed.filter(|extension| extension["optional"] == false);
        let mut names = required.filter_map(|extension| extension["name"].as_str());
        match names.find(|name| !KNOWN_EXTENSIONS.contains(name)) {
            None => Ok(()),
            Some(name) => refuse!(
                Unsupported,
                "it requires the SigMF extension {}, which is not known here and may change what \
                 the samples mean; if it does not, mark it as optional in core:extensions",
                quoted(name)
            ),
        }
    }
}

pub(super) fn from_json<T: DeserializeOwned>(region: &Region) -> Parsed<T> {
    let bytes = region.head(within(region.len(), MAX_HEADER_BYTES, "bytes of metadata")?)?;
    serde_json::from_str(&crate::text::tidy(&crate::text::decode(&bytes))).map_err(|error| {
        fault!(Damaged, "its SigMF metadata is not valid: {error}; mend that place")
    })
}

impl Metadata {
    pub(super) fn read(region: &Region) -> Parsed<Self> {
        from_json(region)
    }

    /// The format allows only a name in the metadata's own folder.
    pub(super) fn dataset(&self, meta: &Path) -> Option<PathBuf> {
        Some(meta.with_file_name(Path::new(self.global.dataset.as_ref()?).file_name()?))
    }

    /// The positions of all the array's elements.
    pub(super) fn array(&self) -> Parsed<Positions> {
        let is_whole = |listed: &&[Element]| {
            self.global.elements.is_none_or(|Whole(count)| count == listed.len() as u64)
        };
        let listed = self.captures.iter().find_map(|capture| capture.geometry.as_deref());
        listed.filter(is_whole).and_then(spatial::positions).ok_or_else(spatial::no_positions)
    }

    /// `collection` is the recording's place in one, and the geometry that is given there.
    pub(super) fn describe(
        &self,
        name: &'static str,
        data: &Region,
        collection: Option<(usize, &[Element])>,
    ) -> Parsed<Stored> {
        let Global { datatype, sample_rate, channels, trailing_bytes, .. } = &self.global;
        self.global.extensions.check()?;
        let channels = channel_count(channels.map_or(1, |count| count.0))?;
        let format = RawFormat::from_type_name(datatype)
            .ok_or_else(|| RawFormatError::SampleType(datatype.clone()))
            .and_then(|format| format.with_channels(channels))
            .map_err(|error| fault!(Unsupported, "in core:datatype, {error}"))?;
        let header_bytes = self.captures.first().map_or(0, |capture| capture.header_bytes.0);
        let samples = data.part(0, data.len().saturating_sub(trailing_bytes.0)).after(header_bytes);
        let mut stored = Stored::raw(name, samples, format)?;

        let captures = self.captures_within(stored.panels[0].frames());
        if let Some((start, _)) = captures.iter().skip(1).find(|(_, c)| c.header_bytes.0 > 0) {
            refuse!(
                Unsupported,
                "a header interrupts the samples at sample {start}; save each capture apart"
            );
        }
        stored.rate_hz = sample_rate.and_then(known_rate);
        stored.carrier_hz = carrier_hz(&captures)?.filter(|_| format.is_complex());
        align(&mut stored, &captures)?;

        stored.first_channel = self.global.channel_index.map(|index| index.0);
        let (place, shared) = collection.unzip();
        let first = stored.first_channel.or(place.map(|place| (place * channels) as u64));
        let geometry = captures.iter().find_map(|(_, capture)| capture.geometry.as_deref());
        stored.positions = geometry.or(shared).and_then(|all| spatial::own(all, first, channels));
        Ok(stored)
    }

    /// The captures that hold any of the file's `frames`, each after the frame that it starts at.
    fn captures_within(&self, frames: u64) -> Vec<(u64, &Capture)> {
        // Some writers count from the offset, and some from the start of the file.
        let first = self.captures.first().map_or(0, |capture| capture.start.0);
        let origin = if first >= self.global.offset.0 { self.global.offset.0 } else { 0 };
        let placed = self.captures.iter().map(|c| (c.start.0.saturating_sub(origin), c));
        let held = placed.enumerate().filter(|&(index, (start, _))| index == 0 || start < frames);
        let mut captures: Vec<_> = held.map(|(_, capture)| capture).collect();
        captures.sort_by_key(|&(start, _)| start);
        captures
    }
}

fn carrier_hz(captures: &[(u64, &Capture)]) -> Parsed<Option<f64>> {
    let mut tunings =
        captures.iter().filter_map(|(start, capture)| Some((start, capture.frequency?)));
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

/// Multiplies each capture's samples by `exp(-i phase_offset)`, as the `spatial` extension asks.
fn align(stored: &mut Stored, captures: &[(u64, &Capture)]) -> Parsed<()> {
    let phases = captures.iter().map(|(start, c)| (*start, c.phase_offset_deg.unwrap_or(0.0)));
    let phases: Vec<_> = phases.collect();
    let Some((_, degrees)) = phases.iter().find(|(_, degrees)| *degrees != 0.0) else {
        return Ok(());
    };
    if !stored.complex {
        refuse!(
            Unsupported,
            "its spatial:phase_offset is {degrees}, but real samples cannot be turned in phase; \
             align them, and set it to 0"
        );
    }
    stored.panels[0].correct(Correction::Align(phases));
    stored.notes.push(Note::PhaseAligned);
    Ok(())
}
