//! Numbers as people write them: `-0,25`, `1,234.5`, `2.5D-1`, `12 mm`, `62.5°N`.

use crate::sensors::unit::LengthUnit;

/// What follows a number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Suffix {
    None,
    Length(LengthUnit),
    /// A degree sign, with the hemisphere if one is named.
    Degrees(Option<char>),
}

/// What a number shows about its table's decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    None,
    Decimal(char),
    /// As in `1,234`: it may be a decimal mark, or part thousands.
    Either(char),
}

/// A number, as far as it can be read without the rest of its table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Figure {
    /// The value, with [`Mark::Either`] taken for a decimal mark.
    pub(crate) value: f64,
    pub(crate) mark: Mark,
    pub(crate) suffix: Suffix,
}

impl Figure {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        Self::as_programs_write(text).or_else(|| Self::as_people_write(text))
    }

    /// The usual case, without allocating: a table of samples has millions.
    fn as_programs_write(text: &str) -> Option<Self> {
        let value: f64 = text.parse().ok().filter(|value: &f64| value.is_finite())?;
        let mark = match text.trim_start_matches(['-', '+']).split_once('.') {
            None => Mark::None,
            Some((whole, decimals)) if may_lead(whole) && decimals.len() == 3 => {
                if decimals.contains(['e', 'E']) { Mark::Decimal('.') } else { Mark::Either('.') }
            }
            Some(_) => Mark::Decimal('.'),
        };
        Some(Self { value, mark, suffix: Suffix::None })
    }

    fn as_people_write(text: &str) -> Option<Self> {
        // Spreadsheets keep a number as text with `'` or `="..."`.
        let text = text.trim().trim_start_matches(['\'', '=']).trim_matches(['"', '\'']);
        // A full stop after a unit is no decimal point.
        let unstopped = text.strip_suffix('.').filter(|rest| rest.ends_with(char::is_alphabetic));
        let end = unstopped.unwrap_or(text).rfind(|c: char| c.is_ascii_digit() || c == '.')?;
        let (digits, suffix) = text.split_at(end + 1);
        let suffix = Suffix::parse(suffix.trim())?;
        let digits = digits.replace(['\u{2212}', '\u{2013}'], "-").replace(['d', 'D', 'E'], "e");
        let (mantissa, exponent) = digits.split_once('e').unwrap_or((&digits, "0"));
        let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with(['-', '+'])));
        let (whole, fraction, mark) = split(mantissa)?;
        let mark = match mark {
            Mark::Either(mark) if digits.contains('e') => Mark::Decimal(mark),
            mark => mark,
        };
        let value: f64 = format!("{sign}{whole}.{fraction}e{exponent}").parse().ok()?;
        value.is_finite().then_some(Self { value, mark, suffix })
    }

    /// The value of a bare number that stands alone, if it can mean only one thing.
    pub(crate) fn plain(self) -> Option<f64> {
        (self.suffix == Suffix::None && self.mark != Mark::Either(',')).then_some(self.value)
    }

    /// The value of a bare whole number.
    pub(crate) fn integer(self) -> Option<i64> {
        let whole = self.suffix == Suffix::None && self.value.fract() == 0.0;
        whole.then_some(self.value as i64)
    }
}

impl Suffix {
    fn parse(text: &str) -> Option<Self> {
        match text.trim_start_matches(['\u{b0}', '\u{ba}', ' ']) {
            _ if text.is_empty() => Some(Self::None),
            "" => Some(Self::Degrees(None)),
            side @ ("N" | "S" | "E" | "W") => Some(Self::Degrees(side.chars().next())),
            _ => LengthUnit::named(text).map(Self::Length),
        }
    }
}

/// The digits before and after the decimal mark of an unsigned number.
fn split(text: &str) -> Option<(String, &str, Mark)> {
    let (whole, fraction, mark) =
        match text.rfind(['.', ',']).map(|at| (at, char::from(text.as_bytes()[at]))) {
            Some((at, mark)) if !text[..at].contains(mark) => {
                (&text[..at], &text[at + 1..], Some(mark))
            }
            _ => (text, "", None),
        };
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let groups: Vec<_> =
        whole.split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}', '\u{2019}']).collect();
    let grouped = may_lead(groups[0]) && groups[1..].iter().all(|group| group.len() == 3);
    if !(groups.len() == 1 || grouped)
        || !groups.iter().all(|group| digits(group))
        || !digits(fraction)
    {
        return None;
    }
    let mark = match mark {
        None => Mark::None,
        Some(mark) if groups.len() == 1 && may_lead(whole) && fraction.len() == 3 => {
            Mark::Either(mark)
        }
        Some(mark) => Mark::Decimal(mark),
    };
    Some((groups.concat(), fraction, mark))
}

/// Whether digits can stand before a thousands separator.
fn may_lead(digits: &str) -> bool {
    matches!(digits.len(), 1..=3) && !digits.starts_with('0')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_usual_case_agrees_with_the_general_one(
            text in "[-+]?[0-9]{1,4}(\\.[0-9]{0,4})?([eE]-?[0-9]{1,2})?",
        ) {
            prop_assert_eq!(Figure::as_programs_write(&text), Figure::as_people_write(&text));
        }
    }
}
