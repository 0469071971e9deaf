//! The fields of `NAME.sigmf-meta` that bear on the samples.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::captures::{Capture, Dataset, net_gain_db};
use super::spatial::{self, Element};
use crate::error::{Parsed, fault, quoted, refuse};
use crate::json::Whole;
use crate::limits::{MAX_HEADER_BYTES, within};
use crate::read::stored::{Stored, channel_count, known_rate};
use crate::region::Region;
use crate::{Positions, RawFormat, RawFormatError};

/// The first three are honoured. The others describe the signals or the recording's history, and
/// change nothing about how its samples are read.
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
    #[serde(rename = "antenna:gain", default)]
    gain_db: Value,
    #[serde(rename = "antenna:cable_loss", default)]
    cable_loss_db: Value,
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
        for_calibration: bool,
    ) -> Parsed<Stored> {
        let Global { datatype, sample_rate, channels, trailing_bytes, offset, .. } = &self.global;
        self.global.extensions.check()?;
        let channels = channel_count(channels.map_or(1, |count| count.0))?;
        let format = RawFormat::from_type_name(datatype)
            .ok_or_else(|| RawFormatError::SampleType(datatype.clone()))
            .and_then(|format| format.with_channels(channels))
            .map_err(|error| fault!(Unsupported, "in core:datatype, {error}"))?;
        let samples = data.part(0, data.len().saturating_sub(trailing_bytes.0));
        let mut stored = Stored::raw(name, samples.clone(), format)?;
        stored.rate_hz = sample_rate.and_then(known_rate);

        let [gain_db, loss_db] =
            [&self.global.gain_db, &self.global.cable_loss_db].map(Value::as_f64);
        let dataset = Dataset {
            bytes: samples.len(),
            first_index: offset.0,
            gain_db: net_gain_db(gain_db, loss_db),
            for_calibration,
        };
        let captures = dataset.lay_out(&self.captures, &mut stored)?;
        let carrier_hz = steady(&captures, |capture| capture.frequency).map_err(|(first, other, start)| {
            fault!(
                Ambiguous,
                "the carrier changes from {first} Hz to {other} Hz at sample {start}; save each \
                 capture apart"
            )
        })?;
        stored.carrier_hz = carrier_hz.filter(|_| format.is_complex());

        stored.first_channel = self.global.channel_index.map(|index| index.0);
        let (place, shared) = collection.unzip();
        let first = stored.first_channel.or(place.map(|place| (place * channels) as u64));
        let geometry =
            steady(&captures, |capture| capture.geometry.as_deref()).map_err(|(.., start)| {
                fault!(
                    Ambiguous,
                    "spatial:element_geometry changes at sample {start}; save each capture apart"
                )
            })?;
        let geometry = geometry.or(self.captures.iter().find_map(|c| c.geometry.as_deref()));
        stored.positions = geometry.or(shared).and_then(|all| spatial::own(all, first, channels));
        Ok(stored)
    }
}

/// A field that is the same in all the captures that have it; or two of its values, and where it changes.
fn steady<'a, T: PartialEq>(
    captures: &[&'a Capture],
    value: impl Fn(&'a Capture) -> Option<T>,
) -> Result<Option<T>, (T, T, u64)> {
    let mut values = captures.iter().filter_map(|capture| Some((capture.start.0, value(capture)?)));
    let Some((_, first)) = values.next() else { return Ok(None) };
    match values.find(|(_, other)| *other != first) {
        None => Ok(Some(first)),
        Some((start, other)) => Err((first, other, start)),
    }
}
