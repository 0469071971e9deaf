//! The words that options take.

use std::path::PathBuf;

use slepbeam::{Array, Interferers, Span, speed_in};

/// The most channel numbers that one list may stand for.
const MAX_LISTED: usize = slepbeam_io::limits::MAX_CHANNELS;

/// A finite number. A minus sign pasted from a document counts.
pub(crate) fn number(text: &str) -> Result<f64, String> {
    let parsed = text.trim().replace('−', "-").parse::<f64>().ok().filter(|x| x.is_finite());
    parsed.ok_or_else(|| format!("{text:?} is not a number; write it as in 12, -0.5 or 1e3"))
}

/// `30`, `25:35`, `30+-5` or `30±5`, with each value read by `value`.
fn span_of(text: &str, value: impl Fn(&str) -> Result<f64, String>) -> Result<Span, String> {
    if let Some((low, high)) = text.split_once(':') {
        return Ok(Span::new(value(low)?, value(high)?));
    }
    let Some((centre, half)) = ["+/-", "+-", "±"].iter().find_map(|sign| text.split_once(sign))
    else {
        return value(text)
            .map(Span::from)
            .map_err(|why| format!("{why}, or a span as in 25:35 or 30+-5"));
    };
    match (value(centre)?, value(half)?) {
        (centre, half) if half >= 0.0 => Ok(Span::around(centre, half)),
        (_, half) => Err(format!("the half width is {half}; give 0 or more")),
    }
}

pub(crate) fn span(text: &str) -> Result<Span, String> {
    span_of(text, number)
}

/// A span of distances, whose far end may be `inf`.
pub(crate) fn range(text: &str) -> Result<Span, String> {
    span_of(text, |end| if end.trim() == "inf" { Ok(f64::INFINITY) } else { number(end) })
}

pub(crate) fn speed(text: &str) -> Result<Span, String> {
    let refusal =
        |end: &str| format!("{end:?} is no speed; give metres a second, air, water or light");
    span_of(text, |end| speed_in(end.trim()).or(number(end).ok()).ok_or_else(|| refusal(end)))
}

/// `16000`, `16e3`, `16k`, `16kHz` or `16 kHz`.
pub(crate) fn frequency(text: &str) -> Result<f64, String> {
    let (digits, unit) =
        text.trim().split_at(text.trim().trim_end_matches(char::is_alphabetic).len());
    let is_hertz = unit.to_ascii_lowercase().ends_with("hz");
    let exponent = match &unit[..unit.len() - if is_hertz { 2 } else { 0 }] {
        "" => Some(0),
        "k" | "K" => Some(3),
        // "mhz" is megahertz typed in haste; only the exact symbol is millihertz.
        "m" if unit == "mHz" => Some(-3),
        "M" | "m" => Some(6),
        "G" | "g" => Some(9),
        _ => None,
    };
    // Reading the prefix as an exponent keeps 44.1kHz a whole number.
    let scaled = |x: f64, e| format!("{x}e{e}").parse().ok().filter(|x: &f64| x.is_finite());
    (number(digits).ok().zip(exponent).and_then(|(x, e)| scaled(x, e)))
        .ok_or_else(|| format!("{text:?} is no frequency; write it as in 16000, 16e3 or 16kHz"))
}

pub(crate) fn band(text: &str) -> Result<Span, String> {
    let span = span_of(text, frequency)?;
    if span.is_fixed() {
        Err("a band has two edges; write LO:HI, as in 200:7kHz".into())
    } else {
        Ok(span)
    }
}

/// Channels in the order listed, counted from 0.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub(crate) struct Channels(pub(crate) Vec<usize>);

/// `1,3-6`.
pub(crate) fn channels(text: &str) -> Result<Channels, String> {
    let one = |word: &str| {
        let parsed = word.trim().parse::<usize>().ok().filter(|n| (1..=MAX_LISTED).contains(n));
        parsed.ok_or_else(|| format!("{word:?} is no channel; count from 1, as in 1,3-6"))
    };
    let mut listed = Vec::new();
    for item in text.split(',') {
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

/// Up to three numbers between commas.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Numbers(pub(crate) Vec<f64>);

pub(crate) fn numbers(text: &str) -> Result<Numbers, String> {
    match text.split(',').map(number).collect::<Result<Vec<_>, _>>()? {
        numbers if numbers.len() <= 3 => Ok(Numbers(numbers)),
        numbers => Err(format!("{} numbers were given; give at most 3", numbers.len())),
    }
}

/// What `--array` names.
#[derive(Debug, Clone)]
pub(crate) enum Layout {
    Built(Array, &'static str),
    File(PathBuf),
}

/// `ula:COUNT:SPACING`, `upa:NXxNY:SPACING`, `uca:COUNT:RADIUS`, `spiral:COUNT:RADIUS` or a path.
pub(crate) fn layout(text: std::ffi::OsString) -> Result<Layout, String> {
    let words = text.to_str().unwrap_or_default().to_ascii_lowercase();
    let (kind, rest) = words.split_once(':').unwrap_or_default();
    let form = match kind {
        "ula" => "ula:COUNT:SPACING",
        "upa" => "upa:NXxNY:SPACING",
        "uca" => "uca:COUNT:RADIUS",
        "spiral" => "spiral:COUNT:RADIUS",
        _ => return Ok(Layout::File(text.into())),
    };
    let refusal = || format!("write {form}, with the length in metres");
    let (counts, length) = rest.split_once(':').ok_or_else(refusal)?;
    let (count, length) =
        (|word: &str| word.trim().parse().map_err(|_| refusal()), number(length)?);
    let (array, description) = match kind {
        "ula" => (Array::line(count(counts)?, length), "a line along y"),
        "uca" => (Array::circular(count(counts)?, length), "a ring in the xy plane"),
        "spiral" => (Array::spiral(count(counts)?, length), "a spiral in the xy plane"),
        _ => {
            let (x, y) = counts.split_once(['x', '×']).ok_or_else(refusal)?;
            (Array::planar(count(x)?, count(y)?, length), "a grid in the xy plane")
        }
    };
    array.map(|array| Layout::Built(array, description)).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_has_four_spellings() {
        for text in ["-35:-25", "-30+-5", "-30±5", "−30 +/- 5"] {
            assert_eq!(span(text), Ok(Span::new(-35.0, -25.0)));
        }
        assert_eq!(speed("Air+-10"), Ok(Span::new(333.0, 353.0)));
        assert_eq!(range("0.5:inf").map(|span| span.high()), Ok(f64::INFINITY));
        for text in ["", "nan", "1:2:3", "30+--5", "inf"] {
            assert!(span(text).is_err(), "{text}");
        }
    }

    #[test]
    fn frequencies_take_units() {
        let known = [("16e3", 16e3), ("16 kHz", 16e3), ("44.1k", 44_100.0), ("2.4GHz", 2.4e9)];
        for (text, hz) in
            known.into_iter().chain([("10mhz", 1e7), ("20mHz", 0.02), ("-5MHz", -5e6)])
        {
            assert_eq!(frequency(text), Ok(hz));
        }
        assert!(["kHz", "3 parsecs", "1e308GHz", "5é"].iter().all(|text| frequency(text).is_err()));
        assert_eq!(band("-1k:2kHz"), Ok(Span::new(-1e3, 2e3)));
    }

    #[test]
    fn channels_count_from_one_and_keep_their_order() {
        assert_eq!(channels("1, 6-4"), Ok(Channels(vec![0, 5, 4, 3])));
        assert!(["0", "1,1", "1-99999999999", "", "2-"].iter().all(|text| channels(text).is_err()));
    }

    #[test]
    fn an_array_is_built_or_read() {
        assert!(
            matches!(layout("UPA:4x2:0.1".into()), Ok(Layout::Built(a, _)) if a.sensors() == 8)
        );
        assert!(matches!(layout(r"c:\mics.csv".into()), Ok(Layout::File(_))));
        assert!(layout("ula:8".into()).unwrap_err().contains("SPACING"));
        assert!(layout("ula:4000000000:1".into()).unwrap_err().contains("4000000000"));
    }
}
