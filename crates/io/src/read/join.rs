//! Whether several files make one recording.

use std::path::PathBuf;

use super::stored::Stored;
use super::timeline::{self, Alignment, Member};
use crate::error::fault;
use crate::{Error, Note, Positions, Utc};

/// One file of a recording.
#[derive(Debug)]
pub(super) struct Part {
    pub(super) path: PathBuf,
    pub(super) stored: Stored,
    pub(super) frames: u64,
}

/// Refuses the first file that differs from most of the others.
pub(super) fn check_alike(parts: &[Part]) -> Result<(), Error> {
    agree(parts, "resample the files to one rate", |part| {
        Some(format!("a rate of {} Hz", part.stored.rate_hz?))
    })?;
    agree(parts, "give files of one capture", |part| {
        Some(format!("a carrier of {} Hz", part.stored.carrier_hz?))
    })?;
    agree(parts, "give files of one kind", |part| {
        let field = if part.stored.complex { "complex" } else { "real" };
        Some(match part.stored.block_length {
            Some(length) => format!("{field} samples in blocks of {length}"),
            None => format!("{field} samples"),
        })
    })
}

/// Puts the files' frames at their times, and returns the time of the first if it is known.
pub(super) fn align(parts: &mut [Part], notes: &mut Vec<Note>) -> Result<Option<Utc>, Error> {
    let members = parts.iter().map(|Part { path, stored, frames }| Member {
        path,
        timeline: &stored.timeline,
        frames: *frames,
        channels: stored.channels,
    });
    let rate_hz = parts.iter().find_map(|part| part.stored.rate_hz);
    let Alignment { files, start, notes: own } =
        timeline::align(&Vec::from_iter(members), rate_hz)?;
    let mut lengths = Vec::new();
    for (part, (frames, splices)) in parts.iter_mut().zip(files) {
        // A file that was cut short is told of as that.
        lengths
            .push(frames + part.stored.promised.map_or(0, |all| all.saturating_sub(part.frames)));
        part.frames = frames;
        if let Some(splices) = splices {
            part.stored.panels.iter_mut().for_each(|panel| panel.splice(&splices));
        }
    }
    notes.extend(own.into_iter().chain(check_lengths(parts, &lengths)?));
    Ok(start)
}

/// Recorders stop a buffer or so apart, so the files are read to the end of the shortest. One that
/// would cost over half of the recording is taken for a wrong file.
fn check_lengths(parts: &[Part], lengths: &[u64]) -> Result<Option<Note>, Error> {
    let all = || parts.iter().zip(lengths.iter().copied());
    let ends = all().min_by_key(|file| file.1).zip(all().max_by_key(|file| file.1));
    let Some(((short, frames), (long, longest))) = ends else { return Ok(None) };
    if frames < longest.div_ceil(2) {
        let fault = fault!(
            Mismatch,
            "it has {frames} samples, but {} has {longest} samples; give files of one take, or \
             cut them to the same start and length",
            long.path.display()
        );
        return Err(fault.in_file(&short.path));
    }
    Ok((frames < longest).then(|| Note::UnequalLengths {
        path: short.path.clone(),
        frames,
        longest,
    }))
}

/// Sorts files that say which channels they hold. Others stay in the order given.
pub(super) fn put_in_order(parts: &mut [Part]) -> Result<Option<Note>, Error> {
    let place = |part: &Part| part.stored.first_channel;
    // A writer that puts the same number in every file says nothing by it.
    let is_unnumbered = parts.iter().any(|part| place(part).is_none())
        || parts.iter().all(|part| place(part) == place(&parts[0]));
    if is_unnumbered {
        return Ok(None);
    }
    let was_sorted = parts.is_sorted_by_key(place);
    parts.sort_by_key(place);
    let end =
        |part: &Part| place(part).map(|first| first.saturating_add(part.stored.channels as u64));
    if let Some([earlier, later]) = parts.array_windows().find(|[a, b]| place(b) < end(a)) {
        let fault = fault!(
            Mismatch,
            "its spatial:channel_index, {}, is also a channel of {}; give each channel once",
            place(later).unwrap_or_default(),
            earlier.path.display()
        );
        return Err(fault.in_file(&later.path));
    }
    Ok((!was_sorted).then_some(Note::SortedByChannel))
}

/// The positions of all the files' channels, if each file has its own.
pub(super) fn positions(parts: &[Part]) -> Option<Positions> {
    let mut each = parts.iter().map(|part| part.stored.positions.as_ref());
    let mut all = each.next()??.clone();
    for positions in each {
        all.metres.extend(&positions?.metres);
    }
    Some(all)
}

fn agree(
    parts: &[Part],
    way_out: &str,
    fact: impl Fn(&Part) -> Option<String>,
) -> Result<(), Error> {
    let facts: Vec<_> = parts.iter().filter_map(|part| Some((&part.path, fact(part)?))).collect();
    let mut votes = std::collections::HashMap::new();
    for (_, fact) in &facts {
        *votes.entry(fact).or_insert(0) += 1;
    }
    let Some((usual_path, usual)) = facts.iter().rev().max_by_key(|(_, fact)| votes[fact]) else {
        return Ok(());
    };
    facts.iter().find(|(_, fact)| fact != usual).map_or(Ok(()), |(path, odd)| {
        let other = usual_path.display();
        Err(fault!(Mismatch, "it has {odd}, but {other} has {usual}; {way_out}").in_file(path))
    })
}

pub(super) fn describe(parts: &[Part]) -> String {
    let mut kinds: Vec<_> = parts.iter().map(|part| part.stored.describe()).collect();
    kinds.sort();
    kinds.dedup();
    match parts.len() {
        1 => kinds.concat(),
        count => format!("{count} files of {}", kinds.join(" and ")),
    }
}
