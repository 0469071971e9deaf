//! One number and its unit: `16kHz`, `10 cm`, `200ms`, `30°`.

use slepbeam::speed_in;

/// What a number measures. Without a unit it is in hertz, seconds, metres, metres a second,
/// degrees or decibels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    Number,
    Frequency,
    Time,
    Length,
    Speed,
    Angle,
    Level,
}

/// The size of a unit: a power of ten, times a factor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Unit(i32, f64);

/// A number as it was typed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Typed {
    number: f64,
    pub(super) unit: Option<Unit>,
    /// Whether it is a name such as `air`, which takes no unit.
    is_named: bool,
}

impl Typed {
    /// The value, in `other` if it has no unit of its own.
    pub(super) fn value(self, other: Option<Unit>) -> f64 {
        match self.unit.or(other) {
            // Reading the prefix as an exponent keeps 44.1kHz a whole number.
            Some(Unit(exponent, factor)) if !self.is_named => {
                format!("{}e{exponent}", self.number).parse().unwrap_or(self.number) * factor
            }
            _ => self.number,
        }
    }
}

impl Quantity {
    pub(super) const ALL: [Self; 7] = [
        Self::Number,
        Self::Frequency,
        Self::Time,
        Self::Length,
        Self::Speed,
        Self::Angle,
        Self::Level,
    ];

    /// The unit of this name, in any letter case.
    pub(super) fn unit(self, name: &str) -> Option<Unit> {
        let decimal = |exponent| Unit(exponent, 1.0);
        Some(match (self, name.to_lowercase().as_str()) {
            // "mhz" is megahertz typed in haste; only the exact symbol is millihertz.
            (Self::Frequency, _) if name == "mHz" => decimal(-3),
            (Self::Frequency, "hz") => decimal(0),
            (Self::Frequency, "k" | "khz") => decimal(3),
            (Self::Frequency, "m" | "mhz") => decimal(6),
            (Self::Frequency, "g" | "ghz") => decimal(9),
            (Self::Time, "ns") => decimal(-9),
            (Self::Time, "us" | "µs" | "μs") | (Self::Length, "um" | "µm" | "μm") => {
                decimal(-6)
            }
            (Self::Time, "ms") | (Self::Length, "mm") => decimal(-3),
            (Self::Time, "s" | "sec" | "second" | "seconds") => decimal(0),
            (Self::Time, "min") => Unit(0, 60.0),
            (Self::Time, "h") => Unit(0, 3600.0),
            (Self::Length, "cm") => decimal(-2),
            (Self::Length, "m") | (Self::Speed, "m/s" | "mps") => decimal(0),
            (Self::Length, "km") | (Self::Speed, "km/s") => decimal(3),
            (Self::Length, "in") => Unit(0, 0.0254),
            (Self::Length, "ft") | (Self::Speed, "ft/s") => Unit(0, 0.3048),
            (Self::Speed, "km/h") => Unit(0, 1.0 / 3.6),
            (Self::Angle, "°" | "º" | "deg" | "degree" | "degrees") => decimal(0),
            (Self::Angle, "rad") => Unit(0, 1_f64.to_degrees()),
            (Self::Level, "db") => decimal(0),
            _ => return None,
        })
    }

    /// One finite value.
    pub(super) fn parse(self, text: &str) -> Result<f64, String> {
        let value = self.typed(text).map(|typed| typed.value(None));
        value.filter(|value| value.is_finite()).ok_or_else(|| self.refusal(text))
    }

    /// A number with or without a unit, or a name for one. A length or a speed may be infinite.
    pub(super) fn typed(self, text: &str) -> Option<Typed> {
        // A minus sign may have been pasted from a document.
        let text = text.trim().replace(['−', '–'], "-");
        let named = match self {
            Self::Speed => speed_in(&text),
            Self::Time if text.contains(':') => Some(clock_seconds(&text)?),
            _ => None,
        };
        if let Some(number) = named {
            return Some(Typed { number, unit: None, is_named: true });
        }
        let endless =
            ["infinity", "inf", "Inf", "∞"].iter().find_map(|word| text.strip_prefix(word));
        let (number, name) = match endless {
            Some(name) if matches!(self, Self::Length | Self::Speed) => (f64::INFINITY, name),
            _ => {
                let end = text.rfind(|c: char| c.is_ascii_digit() || c == '.')? + 1;
                (text[..end].parse().ok().filter(|x: &f64| x.is_finite())?, &text[end..])
            }
        };
        let unit = if name.is_empty() { None } else { Some(self.unit(name.trim())?) };
        let typed = Typed { number, unit, is_named: false };
        (typed.value(None).is_finite() == number.is_finite()).then_some(typed)
    }

    pub(super) fn refusal(self, text: &str) -> String {
        let (noun, examples) = match self {
            Self::Number => ("number", "12, -0.5 or 1e3"),
            Self::Frequency => ("frequency", "16000, 16e3 or 16kHz"),
            Self::Time => ("time", "0.5, 200ms, 2min or 1:30"),
            Self::Length => ("length", "0.1, 10cm or 2km"),
            Self::Speed => ("speed", "343, 343m/s, 6km/s, air, water or light"),
            Self::Angle => ("angle", "30, -12.5 or 30°"),
            Self::Level => ("level", "10 or -6dB"),
        };
        let decimals = if text.contains(',') { ", with a point before any decimals" } else { "" };
        format!("{:?} is no {noun}; write it as in {examples}{decimals}", text.trim())
    }
}

/// `M:SS` or `H:MM:SS`, where the seconds may have decimals.
fn clock_seconds(text: &str) -> Option<f64> {
    let (whole, seconds) = text.rsplit_once(':')?;
    let (hours, minutes) = whole.split_once(':').unwrap_or(("0", whole));
    let (hours, minutes) = (hours.parse::<u32>().ok()?, minutes.parse::<u32>().ok()?);
    let seconds = seconds.parse::<f64>().ok().filter(|seconds| (0.0..60.0).contains(seconds))?;
    (hours == 0 || minutes < 60)
        .then(|| 3600.0 * f64::from(hours) + 60.0 * f64::from(minutes) + seconds)
}
