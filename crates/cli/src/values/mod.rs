//! The values that options take.
//!
//! `quantity` reads one number with its unit, and `span` two of them. Every option that takes
//! numbers goes through these, so that all accept the same spellings.

mod layout;
mod lists;
mod quantity;
mod span;

use slepbeam::Span;
use slepbeam_io::Utc;

pub(crate) use self::layout::{Layout, is_built_in_array, layout};
pub(crate) use self::lists::{Channels, Numbers, channels, count, frequencies, numbers};
use self::quantity::Quantity;
use self::span::Ends;

pub(crate) fn number(text: &str) -> Result<f64, String> {
    Quantity::Number.parse(text)
}

pub(crate) fn frequency(text: &str) -> Result<f64, String> {
    Quantity::Frequency.parse(text)
}

pub(crate) fn seconds(text: &str) -> Result<f64, String> {
    Quantity::Time.parse(text)
}

/// A time in a recording.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// From its start.
    Seconds(f64),
    Utc(Utc),
}

/// What starts with a year and a dash is a date.
pub(crate) fn moment(text: &str) -> Result<Moment, String> {
    match text.trim().as_bytes().split_first_chunk::<4>() {
        Some((year, [b'-', ..])) if year.iter().all(u8::is_ascii_digit) => {
            text.parse::<Utc>().map(Moment::Utc).map_err(|error| error.to_string())
        }
        _ => seconds(text).map(Moment::Seconds),
    }
}

pub(crate) fn degrees(text: &str) -> Result<f64, String> {
    Quantity::Angle.parse(text)
}

pub(crate) fn metres(text: &str) -> Result<f64, String> {
    Quantity::Length.parse(text)
}

pub(crate) fn decibels(text: &str) -> Result<f64, String> {
    Quantity::Level.parse(text)
}

pub(crate) fn azimuth(text: &str) -> Result<Span, String> {
    Ends::parse(text, Quantity::Angle).map(Ends::span)
}

/// `80+-20` stops at the pole.
pub(crate) fn elevation(text: &str) -> Result<Span, String> {
    Ok(match Ends::parse(text, Quantity::Angle)? {
        Ends::Around(centre, half) if centre.abs() <= 90.0 => {
            Span::new((centre - half).max(-90.0), (centre + half).min(90.0))
        }
        ends => ends.span(),
    })
}

/// A span of distances, whose far end may be `inf`.
pub(crate) fn range(text: &str) -> Result<Span, String> {
    Ends::parse(text, Quantity::Length).map(Ends::span)
}

/// A span of speeds, whose upper end may be `inf`.
pub(crate) fn speed(text: &str) -> Result<Span, String> {
    Ends::parse(text, Quantity::Speed).map(Ends::span)
}

pub(crate) fn band(text: &str) -> Result<Span, String> {
    let span = Ends::parse(text, Quantity::Frequency)?.span();
    if span.is_fixed() {
        Err("a band has two edges; write LO:HI, as in 200:7kHz".into())
    } else {
        Ok(span)
    }
}

/// Whether a word holds nothing but numbers, units and the marks of spans and lists.
pub(crate) fn is_piece_of_a_value(word: &str) -> bool {
    let is_option = word
        .strip_prefix('-')
        .is_some_and(|rest| rest.starts_with(|first: char| first == '-' || first.is_alphabetic()));
    let is_known = |name: &str| {
        ["", "e", "E", "to", "inf"].contains(&name)
            || Quantity::ALL.iter().any(|quantity| quantity.unit(name).is_some())
    };
    let is_mark = |c: char| c.is_ascii_digit() || " +-±−–…:.,".contains(c);
    !word.is_empty() && !is_option && word.replace("+/-", "±").split(is_mark).all(is_known)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Parser<T> = fn(&str) -> Result<T, String>;

    #[test]
    fn every_spelling_of_a_span_gives_the_same_ends() {
        let cases: [(Parser<Span>, _, &[&str]); 15] = [
            (azimuth, (-35.0, -25.0), &["-35:-25", "-30+-5", "-30±5", "−30 +/- 5", "-35--25"]),
            (azimuth, (20.0, 40.0), &["20..40", "20-40", "20 – 40", "20 to 40", "20°-40°"]),
            (azimuth, (20.0, 40.0), &["30°±10°", "20:40deg", "200e-1-4e1", "[20, 40]", "20...40"]),
            (azimuth, (350.0, 70.0), &["350..70", "350:70°"]),
            (elevation, (60.0, 90.0), &["80+-20", "60:90"]),
            (speed, (333.0, 353.0), &["Air+-10", "343+-10m/s", "0.333:0.353km/s"]),
            (speed, (8000.0, f64::INFINITY), &["8000:inf", "8km/s:inf", "8:inf km/s"]),
            (range, (0.5, 30.0), &["50cm:30m", "0.5..30", "50cm:30", "500:30000mm"]),
            (range, (0.5, f64::INFINITY), &["0.5:inf", "50cm-∞"]),
            (band, (-1e5, 1e5), &["-100:100kHz", "-100k:100k", "-100kHz:100", "0+-100kHz"]),
            (band, (300.0, 3400.0), &["300-3400", "300HZ:3.4KHZ", "300:3.4kHz", "0.3-3.4 kHz"]),
            (band, (1000.0, 3400.0), &["1kHz:3400", "1kHz:3.4", "2.2kHz+-1200"]),
            (band, (20.0, 20e3), &["20:20kHz", "20Hz-20kHz"]),
            (band, (1.0, 7000.0), &["1Hz:7kHz"]),
            (band, (1000.0, 7000.0), &["1:7kHz"]),
        ];
        for (parse, (low, high), spellings) in cases {
            for text in spellings {
                assert_eq!(parse(text), Ok(Span::new(low, high)), "{text}");
            }
        }
        for text in ["", "nan", "1:2:3", "30+--5", "inf", "20,40", "20 40", "30m", "20-", "é-é"] {
            assert!(azimuth(text).is_err(), "{text}");
        }
    }

    #[test]
    fn units_scale_exactly() {
        let cases: [(Parser<f64>, f64, &[&str]); 8] = [
            (frequency, 44_100.0, &["44.1k", "44.1 kHz", "441e2", "0.0441mhz"]),
            (frequency, 0.02, &["20mHz"]),
            (frequency, -2.4e9, &["-2.4GHz"]),
            (seconds, 0.2, &["0.2", "200ms", "0.2 s", "0:00.2", "200000us"]),
            (seconds, 3690.0, &["1:01:30", "61:30", "61.5min"]),
            (degrees, 30.0, &["30", "30°", "30 degrees"]),
            (decibels, -6.0, &["-6", "-6dB"]),
            (number, 1e-3, &["1e-3", "+.001"]),
        ];
        for (parse, value, spellings) in cases {
            spellings.iter().for_each(|text| assert_eq!(parse(text), Ok(value), "{text}"));
        }
        assert!(["kHz", "3 parsecs", "1e308GHz", "5é"].iter().all(|text| frequency(text).is_err()));
        assert!(["5m", "0:75", "1.5:30", "inf", "-1:30"].iter().all(|text| seconds(text).is_err()));
        assert!(seconds("0,5").unwrap_err().contains("point"));
    }

    #[test]
    fn a_unit_on_the_last_frequency_covers_the_lower_ones() {
        for text in ["500,2,4kHz", "500Hz; 2 kHz; 4 kHz", "0.5k 2000 4k"] {
            assert_eq!(frequencies(text), Ok(Numbers(vec![500.0, 2e3, 4e3])), "{text}");
        }
        assert!(frequencies(",").is_err() && frequencies("2,x").is_err());
    }

    #[test]
    fn channels_count_from_one_and_keep_their_order() {
        for text in ["1, 6-4", "1,6:4", "1 6..4", "1;6 - 4"] {
            assert_eq!(channels(text), Ok(Channels(vec![0, 5, 4, 3])), "{text}");
        }
        for text in ["0", "1,1", "1-99999999999", "", "2-", "1:2:8"] {
            assert!(channels(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_array_is_built_or_read() {
        for text in ["UPA:4x2:0.1", "upa:4x2:10cm", "upa:4×2:100 mm"] {
            let Ok(Layout::Built(array, _)) = layout(text.into()) else { panic!("{text}") };
            let grid = slepbeam::Array::planar(4, 2, 0.1).unwrap();
            assert_eq!(array.positions_m(), grid.positions_m());
        }
        assert!(matches!(layout(r"c:\mics.csv".into()), Ok(Layout::File(_))));
        assert!(layout("ula:8".into()).unwrap_err().contains("SPACING"));
        assert!(layout("ula:4000000000:1".into()).unwrap_err().contains("4000000000"));
    }
}
