//! Whether several files make one recording.

use std::path::{Path, PathBuf};

use super::stored::Stored;
use crate::error::fault;
use crate::{Error, Note};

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
    })?;
    agree(parts, "cut the files to the same start and length", |part| {
        Some(format!("{} samples", part.intended_frames()))
    })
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
pub(super) fn order_note(parts: &[Part]) -> Option<Note> {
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
