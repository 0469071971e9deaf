//! Samples as text: a row for each frame, under any titles and header, perhaps beside a column of
//! times or row numbers. They are parsed once into a temporary file of doubles.

mod clock;
mod layout;

use slepbeam_signal::Precision;

use self::clock::Clock;
use self::layout::Layout;
use super::array::{Array, ChannelHint, Elements, Order};
use super::stored::{Stored, known_rate};
use crate::Note;
use crate::encoding::Encoding;
use crate::error::Parsed;
use crate::limits::{MAX_TEXT_BYTES, within};
use crate::region::{Region, Spool};
use crate::table::cells::{Separator, content, figures};
use crate::text;

/// The start of a file that shows whether it is text.
const HEAD_BYTES: usize = 4096;

/// The start of the file, if it is text.
fn head(region: &Region) -> Parsed<Option<String>> {
    let head = text::tidy(&text::decode(&region.head(HEAD_BYTES)?)).into_owned();
    Ok((!head.contains(|c: char| c.is_ascii_control() && !c.is_whitespace())).then_some(head))
}

/// Whether the file is plainly a table, and could not be headerless samples.
pub(super) fn is_mostly_numbers(region: &Region) -> Parsed<bool> {
    let head = head(region)?.unwrap_or_default();
    let lines: Vec<_> = content(&head).collect();
    let separator = Separator::of(&lines);
    let numeric = lines.iter().filter(|line| figures(&separator.row(**line)) > 0).count();
    Ok(numeric >= 8 && 2 * numeric > lines.len())
}

/// The samples, or `None` if the file is no table of numbers.
pub(super) fn open(region: &Region, hint: ChannelHint) -> Parsed<Option<Stored>> {
    let is_table = |head: String| {
        !head.starts_with("# Created by Octave")
            && !head.starts_with("version https:")
            && head.contains(|c: char| c.is_ascii_digit() || c == '\n')
            && head.chars().filter(char::is_ascii).count() > head.chars().count() / 2
    };
    if !head(region)?.is_some_and(is_table) {
        return Ok(None);
    }
    let bytes = region.head(within(region.len(), MAX_TEXT_BYTES, "bytes of text")?)?;
    let text = text::decode(&bytes);
    let text = text::tidy(&text);
    let layout = Layout::find(&text)?;
    let (values, width) = (layout.values(&text)?, layout.columns.len());
    let clock = Clock::find(&layout.headings, &values, width)?;
    let channels = (0..width).filter(|&at| !clock.places.contains(&at));
    let channels: Vec<_> = channels.collect();

    let (encoding, mut spool) = (Encoding::float(Precision::Double), Spool::new()?);
    for rows in values.chunks(1024 * width) {
        let kept = rows.chunks(width).flat_map(|row| channels.iter().map(|&at| row[at]));
        let mut bytes = Vec::new();
        encoding.encode(&kept.collect::<Vec<_>>(), &mut bytes);
        spool.push(&bytes)?;
    }
    let shape = vec![(values.len() / width) as u64, channels.len() as u64];
    let elements = Elements { region: spool.finish(), encoding, complex: false };
    let array = Array::new(shape, Order::LastFastest, elements, None)?;
    let mut stored = array.into_stored("text table", hint)?;
    stored.rate_hz = clock.rate_hz.and_then(known_rate);
    for (rank, &place) in clock.places.iter().enumerate() {
        stored.notes.push(match stored.rate_hz {
            Some(_) if rank == 0 => Note::RateColumn(layout.headings[place].clone()),
            _ => Note::SkippedColumn(layout.columns[place] + 1),
        });
    }
    Ok(Some(stored))
}
