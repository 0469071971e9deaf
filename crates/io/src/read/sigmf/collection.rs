//! A collection: the list of the recordings that are the channels of one array.

use std::path::{Component, Path};

use serde::Deserialize;

use super::metadata::{Extensions, from_json};
use super::pair::{META, Pair};
use super::spatial::{self, Element};
use crate::Positions;
use crate::error::{Parsed, refuse};
use crate::limits::{MAX_CHANNELS, within};
use crate::read::stored::Stored;
use crate::region::Region;

#[derive(Debug)]
pub(crate) struct Collection {
    pub(crate) recordings: Vec<Pair>,
    geometry: Vec<Element>,
}

#[derive(Deserialize)]
struct File {
    collection: Fields,
}

#[derive(Deserialize)]
struct Fields {
    #[serde(rename = "core:streams", default)]
    streams: Vec<Stream>,
    #[serde(rename = "core:extensions", default)]
    extensions: Extensions,
    #[serde(rename = "spatial:element_geometry", default)]
    geometry: Vec<Element>,
}

/// A recording's name and hash, as an object or in the older form of a list.
#[derive(Deserialize)]
#[serde(untagged)]
enum Stream {
    Listed(Vec<String>),
    Named { name: String },
}

impl Collection {
    /// The collection at `path`, if that is the name of one.
    pub(crate) fn at(path: &Path) -> Option<Parsed<Self>> {
        path.extension()?.eq_ignore_ascii_case("sigmf-collection").then(|| Self::read(path))
    }

    fn read(path: &Path) -> Parsed<Self> {
        let File { collection: Fields { streams, extensions, geometry } } =
            from_json(&Region::open(path)?)?;
        extensions.check()?;
        within(streams.len() as u64, MAX_CHANNELS, "recordings")?;
        let pair = |stream: &Stream| {
            let name = Path::new(match stream {
                Stream::Named { name } => name,
                Stream::Listed(fields) => fields.first()?,
            });
            // Recordings lie in the collection's folder or below it, wherever they were written.
            let is_below = name.components().all(|part| matches!(part, Component::Normal(_)));
            let name =
                path.with_file_name(if is_below { name.as_os_str() } else { name.file_name()? });
            Pair::of(&name).or_else(|| Pair::of(&name.with_added_extension(META)))
        };
        match streams.iter().map(pair).collect::<Option<Vec<_>>>() {
            Some(recordings) if !recordings.is_empty() => Ok(Self { recordings, geometry }),
            _ => refuse!(Damaged, "its core:streams must name each recording; list them there"),
        }
    }

    /// Opens the recording at `place` in the list.
    pub(crate) fn open(&self, place: usize, for_calibration: bool) -> Parsed<Stored> {
        self.recordings[place].open(Some((place, &self.geometry)), for_calibration)
    }

    /// The positions of its recordings' channels, in channel order.
    pub(super) fn array(&self) -> Parsed<Positions> {
        let mut placed = Vec::new();
        for place in 0..self.recordings.len() {
            let Stored { first_channel, positions, .. } = self.open(place, false)?;
            placed.push((first_channel, positions.ok_or_else(spatial::no_positions)?));
        }
        placed.sort_by_key(|(first_channel, _)| *first_channel);
        let metres = placed.iter().flat_map(|(_, own)| own.metres()).copied().collect();
        Ok(Positions::new(metres, placed[0].1.description.clone()))
    }
}
