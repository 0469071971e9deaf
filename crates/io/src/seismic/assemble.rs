//! From a catalogue of traces to one recording.

use super::align::{Breaks, Clock, lay};
use super::catalogue::{Catalogue, Channel, Place};
use super::choose::{matching, one_component};
use super::code::listed;
use super::gains::gains;
use super::inventory::Response;
use super::pair::{Partner, Stations, pair};
use crate::error::{Parsed, refuse};
use crate::region::{Region, Spool};
use crate::{Error, Note};

/// Where the channels' sensors are.
#[derive(Debug)]
pub(crate) enum Places {
    Unknown,
    /// In these rows of the caller's table.
    Rows(Vec<usize>),
    Geographic(Vec<Place>),
}

/// Traces on one grid of times.
#[derive(Debug)]
pub(crate) struct Assembly {
    /// Little-endian 64-bit floats, one whole channel after another.
    pub(crate) samples: Region,
    pub(crate) clock: Clock,
    pub(crate) codes: Vec<String>,
    pub(crate) places: Places,
}

/// Adds what it decides to the catalogue's notes. The catalogue holds at least one channel.
pub(crate) fn assemble(
    catalogue: &mut Catalogue,
    patterns: Option<&str>,
    stations: &Stations,
) -> Result<Assembly, Error> {
    let (mut channels, has_clock) = (catalogue.take_channels(), !catalogue.lacks_clock);
    let Catalogue { files, notes, .. } = catalogue;
    let mut plan = || -> Parsed<_> {
        patterns.map_or(Ok(()), |patterns| matching(&mut channels, patterns))?;
        one_component(&mut channels, notes)?;
        let partners = pair(&mut channels, stations, has_clock, notes)?;
        let places = places(&channels, &partners, stations)?;
        Ok((partners, places, Clock::common(&channels, notes)?, Spool::new()?))
    };
    let (partners, places, clock, mut spool) = plan().map_err(|f| f.in_file(&files[0].path))?;

    let response = |partner| match partner {
        Partner::Place(_, response) => response,
        _ => Response::default(),
    };
    let responses: Vec<Response> = partners.into_iter().map(response).collect();
    let gains = gains(files, &channels, &responses, notes)?;
    let lay = |(channel, gain)| lay(files, channel, gain, clock, &mut spool);
    let breaks: Vec<Breaks> = channels.iter().zip(gains).map(lay).collect::<Result<_, _>>()?;
    notes.extend(gaps_note(&channels, &breaks, clock));
    let codes = channels.iter().map(|channel| channel.code.to_string()).collect();
    Ok(Assembly { samples: spool.finish(), clock, codes, places })
}

fn places(channels: &[Channel], partners: &[Partner], stations: &Stations) -> Parsed<Places> {
    let (mut rows, mut places) = (Vec::new(), Vec::new());
    for partner in partners {
        match partner {
            Partner::None => return Ok(Places::Unknown),
            Partner::Row(row) => rows.push(*row),
            Partner::Place(place, _) => places.push(*place),
        }
    }
    let is_one_place =
        rows.iter().all(|row| *row == rows[0]) && places.iter().all(|p| *p == places[0]);
    if is_one_place && channels.iter().any(|channel| channel.code.site() != channels[0].code.site())
    {
        if matches!(stations, Stations::Unknown) {
            return Ok(Places::Unknown);
        }
        refuse!(
            Mismatch,
            "the array gives one position for all of {}; give each sensor's own, as a data centre \
             does at level=channel",
            listed(channels.iter().map(|channel| &channel.code))
        );
    }
    Ok(if rows.is_empty() { Places::Geographic(places) } else { Places::Rows(rows) })
}

fn gaps_note(channels: &[Channel], breaks: &[Breaks], clock: Clock) -> Option<Note> {
    let seconds = |frames: u64| (frames as f64 / clock.rate_hz) as f32;
    let (mut gaps, mut overlaps, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
    for ((Channel { code, .. }, breaks), number) in channels.iter().zip(breaks).zip(1..) {
        if let Some(first) = breaks.first_missing {
            let first = clock.start.plus_seconds(first as f64 / clock.rate_hz);
            let parts =
                if breaks.gaps > 1 { format!(" in {} gaps", breaks.gaps) } else { String::new() };
            gaps.push(format!("{code} ({} s{parts}, from {first})", seconds(breaks.missing)));
        }
        if breaks.repeated > 0 {
            overlaps.push(format!("{code} ({} s)", seconds(breaks.repeated)));
        }
        numbers.extend((breaks.missing + breaks.repeated > 0).then_some(number));
    }
    let gaps = (!gaps.is_empty()).then(|| {
        format!("missing or damaged samples were bridged by straight lines in {}", listed(gaps))
    });
    let overlaps = (!overlaps.is_empty())
        .then(|| format!("records overlap, and the earlier were kept, in {}", listed(overlaps)));
    let message = gaps.into_iter().chain(overlaps).collect::<Vec<_>>().join("; ");
    (!numbers.is_empty()).then_some(Note::TraceGaps { channels: numbers, message })
}
