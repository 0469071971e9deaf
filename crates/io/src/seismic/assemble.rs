//! From a catalogue of traces to one recording.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::align::{Breaks, PIECE, lay};
use super::catalogue::{Catalogue, Channel, File, Place, TraceUnits};
use super::choose::{matching, one_component};
use super::clock::Clock;
use super::code::listed;
use super::gains::gains;
use super::orient::{Mix, orient};
use super::pair::{Partner, Stations, describe, pair};
use crate::error::{Parsed, refuse};
use crate::region::{Region, Spool};
use crate::{Error, Note};

/// What the caller says of the traces.
#[derive(Debug, Clone, Default)]
pub(crate) struct Choices {
    pub(crate) patterns: Option<String>,
    pub(crate) units: Option<TraceUnits>,
    pub(crate) band_hz: Option<(f64, f64)>,
}

impl Choices {
    /// Where the responses are compared: the band of interest, and else the middle of what the rate
    /// holds. It spans at most two decades.
    fn band_at(&self, rate_hz: f64) -> (f64, f64) {
        let given = self.band_hz.filter(|band| band.1 > 0.0);
        let (low, high) = given.unwrap_or((rate_hz / 100.0, rate_hz / 4.0));
        let high = high.min(0.4 * rate_hz);
        (low.max(high / 100.0).min(high), high)
    }
}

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
    /// The frames that each channel lacks.
    pub(crate) gaps: Vec<Vec<Range<u64>>>,
}

/// Adds what it decides to the catalogue's notes.
pub(crate) fn assemble(
    catalogue: &mut Catalogue,
    choices: &Choices,
    stations: &Stations,
) -> Result<Assembly, Error> {
    let (mut traces, has_clock) = (catalogue.take_channels(), !catalogue.lacks_clock);
    let Catalogue { files, notes, .. } = catalogue;
    let mut plan = || -> Parsed<_> {
        if traces.is_empty() {
            refuse!(
                Damaged,
                "it has no samples of the ground or the air, only a log, calibration or metadata; \
                 give the files that hold the traces"
            );
        }
        let unmatched = choices.patterns.as_ref().map(|patterns| matching(&mut traces, patterns));
        let mut others = unmatched.transpose()?.unwrap_or_default();
        others.extend(one_component(&mut traces, notes)?);
        let partners = pair(&mut traces, stations, has_clock, notes)?;
        describe(&mut others, stations, has_clock);
        let places = places(&traces, &partners, stations)?;
        Ok((others, places, Clock::common(&traces, notes)?, Spool::new()?))
    };
    let (others, places, clock, mut spool) = plan().map_err(|f| f.in_file(&files[0].path))?;

    let codes: Vec<String> = traces.iter().map(|channel| channel.code.to_string()).collect();
    traces.extend(others);
    let mut mixes = orient(&traces, codes.len(), notes);
    let used: BTreeSet<usize> = mixes.iter().flatten().map(|term| term.0).collect();
    let sensors: Vec<&Channel> = used.iter().map(|&index| &traces[index]).collect();
    let gains = gains(files, &sensors, choices.units, choices.band_at(clock.rate_hz), notes)?;
    let gains: BTreeMap<usize, f64> = used.into_iter().zip(gains).collect();
    mixes.iter_mut().flatten().for_each(|(index, weight)| *weight *= gains[index]);

    let mut breaks = Vec::new();
    for (mix, number) in mixes.iter().zip(1..) {
        let own = lay_mix(files, &traces, mix, clock, &mut spool)?;
        breaks.extend(mix.iter().zip(own).map(|(term, own)| (number, &traces[term.0], own)));
    }
    notes.extend(breaks_notes(&breaks, clock));
    let mut gaps = vec![Vec::new(); codes.len()];
    breaks.into_iter().for_each(|(number, _, own)| gaps[number - 1].extend(own.gaps));
    Ok(Assembly { samples: spool.finish(), clock, codes, places, gaps })
}

/// Appends the weighted sum of some traces to the spool, and returns the breaks of each.
fn lay_mix(
    files: &[File],
    traces: &[Channel],
    mix: &Mix,
    clock: Clock,
    spool: &mut Spool,
) -> Result<Vec<Breaks>, Error> {
    let lay_all = |spool: &mut Spool| {
        let lay =
            |&(index, weight): &(usize, f64)| lay(files, &traces[index], weight, clock, spool);
        mix.iter().map(lay).collect::<Result<Vec<_>, _>>()
    };
    if mix.len() == 1 {
        return lay_all(spool);
    }
    let mut terms = Spool::new().map_err(|fault| fault.in_file(&files[0].path))?;
    let breaks = lay_all(&mut terms)?;
    add_up(&terms.finish(), clock.frames, spool).map_err(|fault| fault.in_file(&files[0].path))?;
    Ok(breaks)
}

/// Appends the sum of channels of `frames` samples that lie one after another.
fn add_up(terms: &Region, frames: u64, spool: &mut Spool) -> Parsed<()> {
    for first in (0..frames).step_by(PIECE) {
        let mut sums = vec![0.0; PIECE.min((frames - first) as usize)];
        for start in (8 * first..terms.len()).step_by(8 * frames as usize) {
            let bytes = terms.after(start).head(8 * sums.len())?;
            let samples = bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes));
            sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
        }
        spool.push(&sums.iter().flat_map(|sum| sum.to_le_bytes()).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn places(channels: &[Channel], partners: &[Partner], stations: &Stations) -> Parsed<Places> {
    let (mut rows, mut places) = (Vec::new(), Vec::new());
    for partner in partners {
        match partner {
            Partner::None => return Ok(Places::Unknown),
            Partner::Row(row) => rows.push(*row),
            Partner::Place(place) => places.push(*place),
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

/// Tells the breaks of each trace, which goes into the channel of that number.
fn breaks_notes(breaks: &[(usize, &Channel, Breaks)], clock: Clock) -> Vec<Note> {
    let seconds = |frames: u64| (frames as f64 / clock.rate_hz) as f32;
    let time = |frame: u64| clock.start.plus_seconds(frame as f64 / clock.rate_hz);
    let [mut stopped, mut gaps, mut overlaps, mut checked] = [const { Vec::new() }; 4];
    let mut numbers = BTreeSet::new();
    for (number, Channel { code, .. }, breaks) in breaks {
        let (inner, last) =
            breaks.gaps.split_at(breaks.gaps.partition_point(|gap| gap.end < clock.frames));
        stopped.extend(last.iter().map(|gap| format!("{code} (from {})", time(gap.start))));
        if let Some(first) = inner.first() {
            let parts =
                if inner.len() > 1 { format!(" in {} gaps", inner.len()) } else { String::new() };
            let length = seconds(inner.iter().map(|gap| gap.end - gap.start).sum());
            gaps.push(format!("{code} ({length} s{parts}, from {})", time(first.start)));
        }
        if breaks.repeated > 0 {
            overlaps.push(format!("{code} ({} s)", seconds(breaks.repeated)));
        }
        checked.extend((breaks.superseded > 0).then(|| code.to_string()));
        numbers.extend((breaks.repeated > 0 || !breaks.gaps.is_empty()).then_some(*number));
    }
    let sentence = |start: &str, names: Vec<String>| {
        (!names.is_empty()).then(|| format!("{start} {}", listed(names)))
    };
    let sentences = [
        sentence("the recording goes on without", stopped),
        sentence("missing or damaged samples were bridged by straight lines in", gaps),
        sentence("records overlap, and the earlier were kept, in", overlaps),
    ];
    let message = sentences.into_iter().flatten().collect::<Vec<_>>().join("; ");
    let gaps = (!numbers.is_empty())
        .then(|| Note::TraceGaps { channels: numbers.into_iter().collect(), message });
    let checked = sentence("records of a lower quality are used only to fill gaps, in", checked);
    gaps.into_iter().chain(checked.map(Note::Traces)).collect()
}
