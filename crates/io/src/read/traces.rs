//! Seismic traces as a recording.

use std::path::Path;

use slepbeam_signal::Precision;

use super::file::RecordingFile;
use super::format::Format;
use super::join::Part;
use super::panel::Panel;
use super::stored::Stored;
use crate::Error;
use crate::encoding::Encoding;
use crate::error::fault;
use crate::region::Region;
use crate::seismic::{Assembly, Catalogue, Choices, Places, Stations, assemble, miniseed, sac};
use crate::sensors::Positions;

/// What the caller says of the traces.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wishes<'a> {
    pub(super) choices: &'a Choices,
    pub(super) array: Option<&'a Positions>,
    pub(super) sensors: Option<usize>,
    pub(super) selection: Option<&'a [usize]>,
}

pub(super) fn holds_traces(region: &Region) -> bool {
    matches!(Format::detect(region), Ok(Some(Format::Miniseed | Format::Sac)))
}

/// Lists the traces of some miniSEED and SAC files.
pub(super) fn catalogue<'a>(
    files: impl IntoIterator<Item = (&'a Path, Region)>,
) -> Result<Catalogue, Error> {
    let mut catalogue = Catalogue::default();
    for (path, region) in files {
        let listed = Format::detect(&region).and_then(|format| match format {
            Some(Format::Miniseed) => miniseed::list(path, region, &mut catalogue),
            Some(Format::Sac) => sac::list(path, region, &mut catalogue),
            _ => Err(fault!(
                Mismatch,
                "it is neither miniSEED nor SAC, as other files are; give files of one kind, and \
                 the stations' file with --array"
            )),
        });
        listed.map_err(|fault| fault.in_file(path))?;
    }
    Ok(catalogue)
}

pub(super) fn open(mut catalogue: Catalogue, wishes: Wishes<'_>) -> Result<RecordingFile, Error> {
    let stations = match wishes.array {
        Some(Positions { inventory: Some(epochs), .. }) => Stations::Inventory(epochs.clone()),
        Some(Positions { names: Some(names), .. }) => Stations::Named(names.clone()),
        _ => wishes.sensors.map_or(Stations::Unknown, Stations::Rows),
    };
    let Assembly { samples, clock, codes, places, gaps } =
        assemble(&mut catalogue, wishes.choices, &stations)?;

    let positions = match (places, wishes.array) {
        (Places::Geographic(places), array) => {
            let source = array.map_or("the traces' headers", |_| "paired by code and epoch");
            Some(Positions::geographic(&places, source))
        }
        (Places::Rows(rows), Some(table)) => Some(Positions {
            metres: rows.iter().map(|&row| table.metres[row]).collect(),
            description: format!("{}, paired by name", table.description),
            channels: None,
            ..table.clone()
        }),
        _ => None,
    };
    let (encoding, bytes) = (Encoding::float(Precision::Double), 8 * clock.frames);
    let panel = |index| Panel::new(samples.part(index as u64 * bytes, bytes), encoding, 1, index);
    let stored = Stored {
        rate_hz: Some(clock.rate_hz),
        notes: catalogue.notes,
        ..Stored::new("traces", (0..codes.len()).map(panel).collect(), codes.len(), false)
    };
    let part = Part { path: catalogue.files[0].path.clone(), stored, frames: clock.frames };
    let mut recording = RecordingFile::join(vec![part], wishes.selection)?;
    let formats = Vec::from_iter(catalogue.formats).join(" and ");
    recording.description = match catalogue.files.len() {
        1 => formats,
        count => format!("{count} files of {formats}"),
    };
    recording.start = (!catalogue.lacks_clock).then_some(clock.start);
    recording.positions = positions.map(|all| Positions { names: Some(codes.clone()), ..all });
    recording.names = Some(codes);
    recording.gaps = recording.selection().iter().map(|&channel| gaps[channel].clone()).collect();
    Ok(recording)
}
