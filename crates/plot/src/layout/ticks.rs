//! Ticks at round numbers, and their labels.

use super::scale::Scale;
use crate::Axis;

/// How far past an end, in lengths of the axis, rounding may put a tick that belongs on it.
const SLACK: f64 = 1e-6;

#[derive(Clone, Debug, Default)]
pub(super) struct Ticks {
    /// Fractions of the axis, rising, with their labels.
    pub(super) major: Vec<(f64, String)>,
    pub(super) minor: Vec<f64>,
}

impl Ticks {
    /// Ticks that cut the axis into about `intervals` parts or fewer.
    pub(super) fn new(axis: &Axis, scale: Scale, intervals: f64) -> Self {
        let intervals = intervals.clamp(1.0, 12.0);
        let (major, minor) = if scale.log {
            logarithmic(axis, scale, intervals)
        } else {
            (linear(axis, scale.low, scale.high, intervals), Vec::new())
        };
        let place = |at| Some(scale.fraction_at(at)).filter(|f| (-SLACK..=1.0 + SLACK).contains(f));
        Self {
            major: major.into_iter().filter_map(|(at, label)| Some((place(at)?, label))).collect(),
            minor: minor.into_iter().filter_map(place).collect(),
        }
    }
}

/// The number `digits × 10^exponent`, held exactly so that its label has no rounding noise.
#[derive(Clone, Copy, Debug)]
struct Decimal {
    digits: i64,
    exponent: i32,
}

impl Decimal {
    fn value(self) -> f64 {
        self.digits as f64 * 10f64.powf(f64::from(self.exponent))
    }

    fn log10(self) -> f64 {
        (self.digits as f64).log10() + f64::from(self.exponent)
    }

    fn plain(self) -> String {
        let decimals = self.exponent.min(0).unsigned_abs() as usize;
        format!("{:.decimals$}", self.value()).replace('-', "−")
    }

    fn scientific(self) -> String {
        let digits = self.digits.unsigned_abs().to_string();
        let power = raised(self.exponent + digits.len() as i32 - 1);
        let sign = if self.digits < 0 { "−" } else { "" };
        match digits.trim_end_matches('0').split_at_checked(1) {
            None => "0".to_owned(),
            Some(("1", "")) => format!("{sign}10{power}"),
            Some((first, "")) => format!("{sign}{first}×10{power}"),
            Some((first, rest)) => format!("{sign}{first}.{rest}×10{power}"),
        }
    }
}

fn raised(exponent: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    exponent.to_string().chars().map(raise).collect()
}

/// Whether numbers of this size read better without a power of ten.
fn is_moderate(size: f64) -> bool {
    (1e-3..1e6).contains(&size)
}

/// `value` to three significant digits, or to the unit if it has more.
pub(super) fn short_number(value: f64) -> String {
    if value.is_nan() {
        return "no value".to_owned();
    }
    if value.is_infinite() {
        return if value > 0.0 { "∞" } else { "−∞" }.to_owned();
    }
    if value == 0.0 || (is_moderate(value.abs()) && (value.fract() == 0.0 || value.abs() >= 100.0))
    {
        return Decimal { digits: value.round() as i64, exponent: 0 }.plain();
    }
    let exponent = (value.abs().log10().floor() as i32 - 2).max(-307);
    let digits = (value / Decimal { digits: 1, exponent }.value()).round() as i64;
    let decimal = Decimal { digits, exponent };
    if is_moderate(value.abs()) { decimal.plain() } else { decimal.scientific() }
}

/// The least round step that is no less than `least`.
fn round_step(axis: &Axis, least: f64) -> Decimal {
    let least = if axis.integers { least.max(1.0) } else { least };
    let (choices, exponent): (&[i64], i32) =
        if axis.is_in_degrees() && (10.0..180.0).contains(&least) {
            (&[10, 15, 30, 45, 90, 180], 0)
        } else {
            (&[1, 2, 5], least.log10().floor() as i32)
        };
    let mut steps = choices.iter().map(|&digits| Decimal { digits, exponent });
    let next_power = Decimal { digits: 1, exponent: exponent + 1 };
    steps.find(|step| step.value() >= least * (1.0 - SLACK)).unwrap_or(next_power)
}

/// Multiples of one round step from `low` to `high`. The step shrinks until there are two.
fn linear(axis: &Axis, low: f64, high: f64, intervals: f64) -> Vec<(f64, String)> {
    let multiples = |intervals: f64| {
        let step = round_step(axis, (high - low) / intervals);
        let first = (low / step.value() - SLACK).ceil() as i64;
        let last = (high / step.value() + SLACK).floor() as i64;
        (first..=last).map(|k| Decimal { digits: k * step.digits, ..step }).collect::<Vec<_>>()
    };
    let mut attempts = (0..6).map(|extra| multiples(intervals + f64::from(extra)));
    let ticks = attempts.find(|ticks| ticks.len() >= 2).unwrap_or_else(|| multiples(intervals));
    let size = low.abs().max(high.abs());
    // Far from zero, a power of ten would only add to the digits that tell the ticks apart.
    let plain = is_moderate(size) || ((1.0..1e15).contains(&size) && high - low < 1e-3 * size);
    let label = if plain { Decimal::plain } else { Decimal::scientific };
    ticks.into_iter().map(|tick| (tick.value(), label(tick))).collect()
}

/// Major and minor ticks as coordinates: at powers of ten, at 1, 2 and 5 times them on a shorter
/// axis, and evenly spaced in value on one that is shorter still.
fn logarithmic(axis: &Axis, scale: Scale, intervals: f64) -> (Vec<(f64, String)>, Vec<f64>) {
    let Scale { low, high, .. } = scale;
    let multiples = |choices: &[i64], stride: i32| -> Vec<Decimal> {
        let decades = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
        decades
            .flat_map(|exponent| choices.iter().map(move |&digits| Decimal { digits, exponent }))
            .filter(|tick| (low - SLACK..=high + SLACK).contains(&tick.log10()))
            .collect()
    };
    let least_stride = (scale.span() / (1.3 * intervals)).max(1.0);
    let stride = round_step(&Axis::default(), least_stride).value().round() as i32;
    let mut major = multiples(&[1], stride);
    if major.len() < 3 && stride == 1 && 3.0 * scale.span() <= 1.3 * intervals {
        major = multiples(&[1, 2, 5], 1);
    }
    if major.len() < 3 && scale.span() < 1.0 && low > -290.0 && high < 300.0 {
        let ticks = linear(axis, 10f64.powf(low), 10f64.powf(high), intervals.min(5.0));
        return (ticks.into_iter().map(|(at, label)| (at.log10(), label)).collect(), Vec::new());
    }
    let minor = match stride {
        1 if scale.span() <= intervals => multiples(&[2, 3, 4, 5, 6, 7, 8, 9], 1),
        2..=5 => multiples(&[1], 1),
        _ => Vec::new(),
    };
    let plain = major.iter().all(|tick| (-3..=4).contains(&tick.exponent));
    let label = if plain { Decimal::plain } else { Decimal::scientific };
    let major = major.into_iter().map(|tick| (tick.log10(), label(tick))).collect();
    (major, minor.into_iter().map(Decimal::log10).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::layout::scale::Extent;
    use crate::layout::tests::seeded;

    fn labels(axis: Axis, low: f64, high: f64) -> String {
        let scale = Scale::new(&axis, Extent::of(&axis, [low, high]));
        let ticks = Ticks::new(&axis, scale, 5.0).major;
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn linear_ticks_are_round() {
        let axis = Axis::default;
        assert_eq!(labels(axis(), -0.2, 0.3), "−0.2 −0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(axis(), 0.0, 1.6e-9), "0 5×10⁻¹⁰ 10⁻⁹ 1.5×10⁻⁹");
        assert_eq!(labels(axis(), -1e200, 1e200), "−10²⁰⁰ −5×10¹⁹⁹ 0 5×10¹⁹⁹ 10²⁰⁰");
        assert_eq!(labels(axis(), 2e7, 2e7 + 3.0), "20000000 20000001 20000002 20000003");
        assert_eq!(labels(axis(), 0.0, 0.0), "−1.0 −0.5 0.0 0.5 1.0");
        assert_eq!(labels(axis().integers(), 1.0, 3.0), "1 2 3");
        assert_eq!(labels(axis().unit("°"), -180.0, 180.0), "−180 −90 0 90 180");
    }

    #[test]
    fn logarithmic_ticks_suit_the_span() {
        let axis = || Axis::default().log();
        assert_eq!(labels(axis(), 1e-12, 1.0), "10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰");
        assert_eq!(labels(axis(), 0.01, 10.0), "0.01 0.1 1 10");
        assert_eq!(labels(axis(), 200.0, 7000.0), "200 500 1000 2000 5000");
        assert_eq!(labels(axis(), 30.0, 34.0), "30 31 32 33 34");
    }

    #[test]
    fn numbers_keep_three_digits() {
        let written = [17.94, -0.012_34, 12_345.6, 3.0, 0.0, 2.5e-7].map(short_number);
        assert_eq!(written, ["17.9", "−0.0123", "12346", "3", "0", "2.5×10⁻⁷"]);
    }

    /// Reads a label back, with the standard library's parser.
    fn parse(label: &str) -> f64 {
        let raised = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";
        let (head, power) =
            label.split_at(label.find(|c| raised.contains(c)).unwrap_or(label.len()));
        let lower = |c| "0123456789-".chars().nth(raised.chars().position(|r| r == c)?);
        let power: String = power.chars().filter_map(lower).collect();
        let text = match (head.strip_suffix("×10"), head.strip_suffix('0')) {
            (Some(mantissa), _) => format!("{mantissa}e{power}"),
            (_, Some(one)) if !power.is_empty() => format!("{one}e{power}"),
            _ => head.to_owned(),
        };
        text.replace('−', "-").parse().unwrap()
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn labels_tell_the_truth(
            start in -9.0..9.0_f64,
            power in prop_oneof![-8..8, -250..250],
            relative_span in -11.0..4.0_f64,
            log: bool,
        ) {
            let axis = if log { Axis::default().log() } else { Axis::default() };
            let low = if log { start.abs() } else { start } * 10f64.powi(power);
            let high = low + low.abs() * 10f64.powf(relative_span);
            let scale = Scale::new(&axis, Extent::of(&axis, [low, high]));
            let ticks = Ticks::new(&axis, scale, 6.0).major;
            prop_assert!((2..=13).contains(&ticks.len()), "{ticks:?}");
            for (fraction, label) in &ticks {
                prop_assert!((scale.fraction(parse(label)) - fraction).abs() < 1e-3, "{ticks:?}");
            }
        }
    }
}
