//! Whether several files make one recording.

use std::path::{Path, PathBuf};

use super::stored::Stored;
use crate::error::fault;
use crate::{Error, Note, Positions};

/// One file of a recording.
#[derive(Debug)]
pub(super) struct Part {
    pub(super) path: PathBuf,
    pub(super) stored: Stored,
    pub(super) frames: u64,
}

impl Part {
    /// The length that the file was meant to have.
    fn intended_frames(&self) -> u64 {
        self.stored.promised.unwrap_or(self.frames)
    }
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

/// Recorders stop a buffer or so apart, so the files are read to the end of the shortest. One that
/// would cost over half of the recording is taken for a wrong file.
pub(super) fn check_lengths(parts: &[Part]) -> Result<Option<Note>, Error> {
    let by_length = |part: &&Part| part.intended_frames();
    let ends = parts.iter().min_by_key(by_length).zip(parts.iter().max_by_key(by_length));
    let Some((short, long)) = ends else { return Ok(None) };
    let (frames, longest) = (short.intended_frames(), long.intended_frames());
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
        return Ok(order_note(parts));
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

/// Notices the order in which a shell lists `mic*.wav`: 1, 10, 11, 2.
fn order_note(parts: &[Part]) -> Option<Note> {
    let numbers: Vec<_> =
        parts.iter().map(|part| last_number(&part.path)).collect::<Option<_>>()?;
    let fall = numbers.windows(2).position(|pair| pair[0] > pair[1])?;
    let shorter = numbers[fall + 1].checked_ilog10() < numbers[fall].checked_ilog10();
    shorter.then(|| Note::FileOrder {
        earlier: parts[fall].path.clone(),
        later: parts[fall + 1].path.clone(),
    })
}

fn last_number(path: &Path) -> Option<u64> {
    let stem = path.file_stem()?.to_str()?;
    stem.rsplit(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}
