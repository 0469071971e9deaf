//! Counts, and lists of numbers.

use slepbeam::Interferers;

use super::quantity::Quantity;
use super::span::RANGE_MARKS;

/// The most channel numbers that one list may stand for.
const MAX_LISTED: usize = slepbeam_io::limits::MAX_CHANNELS;

/// Channels in the order listed, counted from 0.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub(crate) struct Channels(pub(crate) Vec<usize>);

/// `1,3-6`. Spaces or semicolons may part the items, and a run is written as any span is.
pub(crate) fn channels(text: &str) -> Result<Channels, String> {
    let one = |word: &str| {
        let parsed = word.trim().parse::<usize>().ok().filter(|n| (1..=MAX_LISTED).contains(n));
        parsed.ok_or_else(|| format!("{word:?} is no channel; count from 1, as in 1,3-6"))
    };
    let mut listed = Vec::new();
    let dashed = RANGE_MARKS.iter().fold(text.to_owned(), |text, mark| text.replace(mark, "-"));
    let dashed = dashed.split('-').map(str::trim).collect::<Vec<_>>().join("-");
    for item in dashed.split([',', ';', ' ']).filter(|item| !item.is_empty()) {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let (first, last) = (one(first)?, one(last)?);
        for step in 0..=first.abs_diff(last) {
            let channel = if first <= last { first + step } else { first - step };
            if listed.contains(&(channel - 1)) {
                return Err(format!("channel {channel} is listed twice; list each once"));
            }
            listed.push(channel - 1);
        }
    }
    if listed.is_empty() {
        return Err("no channel is listed; write them as in 1,3-6".into());
    }
    Ok(Channels(listed))
}

/// `auto` or a count.
pub(crate) fn count(text: &str) -> Result<Interferers, String> {
    match text.trim() {
        word if word.eq_ignore_ascii_case("auto") => Ok(Interferers::Auto),
        word => (word.parse().map(Interferers::Count))
            .map_err(|_| format!("{text:?} is no count; give auto or a whole number")),
    }
}

/// Some numbers between commas.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Numbers(pub(crate) Vec<f64>);

/// `2kHz,4kHz`. Spaces or semicolons may part them too. A unit on the last alone covers the others, as in
/// `2,4,8kHz`, unless they would then lie above it.
pub(crate) fn frequencies(text: &str) -> Result<Numbers, String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split([',', ';', ' ']).filter(|word| !word.is_empty()) {
        match words.last_mut().filter(|_| word.starts_with(char::is_alphabetic)) {
            Some(number) => number.push_str(word),
            None => words.push(word.to_owned()),
        }
    }
    let last = words.last().ok_or("no frequency is listed; write them as in 2kHz,4kHz")?;
    let (unit, highest) = (
        &last[last.trim_end_matches(char::is_alphabetic).len()..],
        Quantity::Frequency.parse(last)?,
    );
    let is_shared = words.iter().filter(|word| word.ends_with(char::is_alphabetic)).count() == 1;
    let hertz = |word: &String| match Quantity::Frequency.parse(&format!("{word}{unit}")) {
        Ok(hz) if is_shared && hz <= highest => Ok(hz),
        _ => Quantity::Frequency.parse(word),
    };
    words.iter().map(hertz).collect::<Result<_, _>>().map(Numbers)
}

/// An azimuth, and perhaps an elevation, a level and a range.
pub(crate) fn numbers(text: &str) -> Result<Numbers, String> {
    let quantity = |place: usize| {
        [Quantity::Angle, Quantity::Angle, Quantity::Level, Quantity::Length][place.min(3)]
    };
    let numbers = text.split(',').enumerate().map(|(place, word)| quantity(place).parse(word));
    match numbers.collect::<Result<Vec<_>, _>>()? {
        numbers if numbers.len() > 4 => {
            Err(format!("{} numbers were given; give at most 4", numbers.len()))
        }
        numbers if numbers.get(3).is_some_and(|range| *range <= 0.0) => {
            Err("the range must be over 0".into())
        }
        numbers => Ok(Numbers(numbers)),
    }
}
