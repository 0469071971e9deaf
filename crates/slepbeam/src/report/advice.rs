//! The words of each warning: what was seen, why it may be so, and what to try.

use std::collections::BTreeMap;

use slepbeam_diagnose::{Cause, Damage};
use slepbeam_geometry::{Array, Place, Point, Region};
use slepbeam_search::ChannelFault;

use crate::report::warning::{Warning, WarningCode};

/// The most channels that a message lists.
const LISTED: usize = 8;

/// Above this elevation in degrees, delays are under a twentieth of a level wave's.
const OVERHEAD_DEG: f64 = 87.0;

/// An array has no width if that is under this share of its height.
const UPRIGHT_WIDTH_SHARE: f64 = 0.02;

/// Some items, as "a, b and c".
fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(LISTED);
    let mut items: Vec<String> =
        items.take(LISTED).chain((more > 0).then(|| format!("{more} more"))).collect();
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// What a channel is called.
pub(crate) fn number(numbers: &[usize], channel: usize) -> usize {
    numbers.get(channel).copied().unwrap_or(channel.saturating_add(1))
}

/// "channel 3", or "channels 3 and 5".
fn named(numbers: impl ExactSizeIterator<Item = usize>) -> String {
    let noun = if numbers.len() == 1 { "channel" } else { "channels" };
    format!("{noun} {}", listed(numbers.map(|number| number.to_string())))
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "channel 3 is 2 samples late".
fn lateness(number: usize, frames: f64) -> String {
    let (size, way) =
        ((10.0 * frames.abs()).round() / 10.0, if frames < 0.0 { "early" } else { "late" });
    format!("channel {number} is {size} sample{} {way}", if size == 1.0 { "" } else { "s" })
}

fn slips(slips: &[(usize, i64)], numbers: &[usize]) -> String {
    listed(slips.iter().map(|&(m, slip)| lateness(number(numbers, m), slip as f64)))
}

/// What a doubt means, before it is said how many estimates have it.
pub(crate) fn finding(code: WarningCode) -> &'static str {
    match code {
        WarningCode::EdgeOfSector => "the best fit lies on the sector's boundary",
        WarningCode::NoSource => "the fit is no better than noise would give",
        WarningCode::Ambiguous => "the array cannot tell two places in the sector apart",
        WarningCode::OutsideSector => {
            "the sector holds mostly the sidelobes or echoes of a source outside it"
        }
        WarningCode::SeveralSources => {
            "the sector holds more than one source, and the strongest was taken"
        }
        _ => "one strong wavefront is there, and it is none of this array's",
    }
}

/// What to try about a doubt whose cause is not known.
pub(crate) fn remedy(code: WarningCode) -> &'static str {
    match code {
        WarningCode::EdgeOfSector => "the source is probably outside, so widen the sector",
        WarningCode::NoSource => {
            "check the sector, the band, the speed and the order of the channels"
        }
        WarningCode::Ambiguous => {
            "narrow the sector to one side of a mirror image or a grating lobe, or fix a parameter"
        }
        WarningCode::OutsideSector => {
            "locate the sources, and then move the sector or remove them as interferers"
        }
        WarningCode::SeveralSources => {
            "locate the sources and narrow the sector to one, or track a source that moves"
        }
        _ => {
            "check the order of the channels, the positions and their unit, the speed, and that the \
             channels share a clock; give a range if the source is near, and calibrate receivers with \
             unequal phases"
        }
    }
}

/// Where a source outside the region is, and which mistakes would put it there.
pub(crate) fn elsewhere(point: &Point, region: Region) -> String {
    let place = Place::from_point(point);
    let (azimuth, elevation) = (place.direction().azimuth_deg(), place.direction().elevation_deg());
    let mut words = format!("that source is at azimuth {azimuth:.1}°");
    let heights = region.elevation_deg();
    let is_too_steep = elevation > heights.high() + 1.0 || elevation < heights.low() - 1.0;
    if is_too_steep || !heights.is_fixed() {
        words += &format!(", elevation {elevation:.1}°");
    }
    words += ". If you want it, move the sector there";
    let turn = |degrees: f64| (degrees - region.azimuth_deg().low()).rem_euclid(360.0);
    let is_within = |degrees: f64| turn(degrees) <= region.azimuth_deg().width();
    let scale = heights.at(0.5).to_radians().cos() / elevation.to_radians().cos();
    words
        + &if elevation > OVERHEAD_DEG {
            ". What reaches all channels at once looks the same: hum, crosstalk, or positions that are far too large".into()
        } else if is_within(azimuth) && is_too_steep && scale > 1.0 {
            format!(
                ". Positions that are {scale:.2} times too large, or a speed as much too low, look the same"
            )
        } else if is_within(azimuth) {
            String::new()
        } else if is_within(90.0 - azimuth) {
            ". A compass bearing given as the azimuth, or x and y exchanged, would put it there"
                .into()
        } else if is_within(-azimuth) || is_within(180.0 - azimuth) || is_within(180.0 + azimuth) {
            ". Mirrored positions, channels in reverse order, or I and Q exchanged would put it there".into()
        } else {
            String::new()
        }
}

/// The cause of a poor fit, and its cure.
pub(crate) fn cause(cause: &Cause, numbers: &[usize]) -> String {
    let pairs = |pairs: &[(usize, usize)]| {
        listed(
            pairs
                .iter()
                .map(|&(m, n)| format!("{} with {}", number(numbers, m), number(numbers, n))),
        )
    };
    let lags = |lags: &[(usize, f64)]| {
        listed(lags.iter().map(|&(m, lag)| lateness(number(numbers, m), lag)))
    };
    match cause {
        Cause::Copies(copies) => format!(
            "some channels hold the same samples ({}); check that the driver does not mix or copy them",
            pairs(copies)
        ),
        Cause::Late(late) => format!("{}; shift the samples back into step", slips(late, numbers)),
        Cause::EitherLate(choices) => format!(
            "either {}; the array is too small to tell which, so check the recorder",
            choices.iter().map(|late| slips(late, numbers)).collect::<Vec<_>>().join(", or ")
        ),
        Cause::Swapped(swaps) => {
            format!(
                "exchanging channel {} makes it fit; check the cables and the order of the positions",
                pairs(swaps)
            )
        }
        Cause::Inverted(channels) => format!(
            "the sign is reversed on {}, and was not corrected; check the wiring",
            named(channels.iter().map(|&m| number(numbers, m)))
        ),
        Cause::Unrelated(channels) => format!(
            "nothing of it is on {}; check that each is connected and on the same clock, or leave it out",
            named(channels.iter().map(|&m| number(numbers, m)))
        ),
        Cause::Misplaced(late) => {
            format!(
                "{} for the position given; check positions and cables, or calibrate",
                lags(late)
            )
        }
        Cause::Unsynchronized(late) => {
            format!(
                "{}, more than any wave could make it; record all channels on one clock",
                lags(late)
            )
        }
        Cause::Near(point) => format!(
            "a source at a range of {:.3} m fits; give a range",
            Place::from_point(point).range_m().unwrap_or(f64::INFINITY)
        ),
        Cause::Scale(scale) => format!(
            "the delays are {scale:.3} times what the positions and the speed give; check the unit of \
             the positions, the speed, the rate and any carrier"
        ),
        Cause::Phases(degrees) => format!(
            "the channels' phases are off by {degrees:.0}° RMS; calibrate the receivers, or check the \
             order of the channels, the positions and the carrier"
        ),
        Cause::Drift => "the channels' delays grow steadily with time, as when recorders run at different rates; record all channels on one clock, or take those of one recorder".into(),
        _ => remedy(WarningCode::PoorFit).into(),
    }
}

/// The channels that were left out, turned over or moved.
pub(crate) fn faulty_channels(
    faults: &BTreeMap<(usize, ChannelFault), usize>,
    blocks: usize,
    moved: &[(usize, i64)],
    numbers: &[usize],
) -> Option<Warning> {
    let faulty = faults.iter().map(|(&(channel, fault), count)| {
        let what = match fault {
            ChannelFault::Inverted => "is inverted, and was corrected",
            ChannelFault::Noisy => "is very noisy, and was left out",
            _ => "is dead, and was left out",
        };
        match blocks {
            0 | 1 => format!("channel {} {what}", number(numbers, channel)),
            all => {
                format!("channel {} {what} in {count} of {all} blocks", number(numbers, channel))
            }
        }
    });
    let late = moved.iter().map(|&(m, slip)| {
        format!("{}, and was moved into step", lateness(number(numbers, m), slip as f64))
    });
    let message = faulty.chain(late).collect::<Vec<_>>().join("; ");
    let named = faults.keys().map(|key| key.0).chain(moved.iter().map(|slip| slip.0));
    let mut channels: Vec<usize> = named.map(|m| number(numbers, m)).collect();
    channels.sort_unstable();
    channels.dedup();
    (!channels.is_empty()).then_some(Warning {
        code: WarningCode::FaultyChannels,
        message,
        channels,
    })
}

impl Warning {
    fn new(code: WarningCode, message: String) -> Self {
        Self { code, message, channels: Vec::new() }
    }

    /// The warnings of damaged samples, whose channels go by these numbers.
    pub(crate) fn of_damage(
        damage: &Damage,
        numbers: &[usize],
        are_clicks_removed: bool,
    ) -> Vec<Self> {
        let mut warnings = Vec::new();
        let clipped = damage.clipped.iter().zip(numbers).filter(|(count, _)| **count > 0);
        let channels: Vec<usize> = clipped.map(|(_, &number)| number).collect();
        if !channels.is_empty() {
            let share =
                100.0 * damage.clipped.iter().sum::<u64>() as f64 / damage.values.max(1) as f64;
            let digits = (1.0 - share.log10().floor()).clamp(0.0, 6.0) as usize;
            let place = match channels.len() {
                all if all == numbers.len() => "every channel".into(),
                _ => named(channels.iter().copied()),
            };
            let message = format!(
                "{share:.digits$}% of the samples are clipped at full scale, on {place}; that distorts \
                 the signal, so record with less gain"
            );
            warnings.push(Self { code: WarningCode::Clipped, message, channels });
        }
        let fate =
            if are_clicks_removed { "removed" } else { "left in, and may spoil the direction" };
        let gaps = [
            (damage.clicks > 0).then(|| {
                format!(
                    "{} held a click, far louder than all around, which was {fate}",
                    counted(damage.clicks, "frame")
                )
            }),
            (damage.dropped > 0).then(|| {
                format!(
                    "{} in the midst of sound are exact zeros, as a driver leaves lost samples",
                    counted(damage.dropped, "frame")
                )
            }),
        ];
        let gaps: Vec<String> = gaps.into_iter().flatten().collect();
        if !gaps.is_empty() {
            warnings.push(Self::new(
                WarningCode::Gaps,
                format!("{}; check the cables and the recorder", gaps.join("; ")),
            ));
        }
        warnings
    }
}

pub(crate) fn offsets(are_removed: bool) -> Warning {
    let fate = match are_removed {
        true => "they were taken out, so keep faulty channels if they are a carrier that you want",
        false => "they were left in and may spoil the direction, so subtract each channel's mean",
    };
    Warning::new(
        WarningCode::Offsets,
        format!("the channels have constant offsets, as a receiver adds; {fate}"),
    )
}

/// Positions that cannot measure what the region asks of them.
pub(crate) fn positions(array: &Array, region: Region) -> Option<Warning> {
    let extent = |axis: usize| {
        let values = || array.positions_m().iter().map(|position| position[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    let (width, height) = (extent(0).hypot(extent(1)), extent(2));
    let finding = match width {
        _ if array.sensors() < 2 => return None,
        0.0 if height == 0.0 => {
            "all the positions are the same place, so no direction can be measured"
        }
        _ if width < UPRIGHT_WIDTH_SHARE * height && !region.azimuth_deg().is_fixed() => {
            "the positions lie on one vertical line, which cannot measure an azimuth"
        }
        _ => return None,
    };
    let message =
        format!("{finding}; give each sensor's own position, not the site's, with all its digits");
    Some(Warning::new(WarningCode::Positions, message))
}
