//! Which traces make the array: one component of each sensor.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::catalogue::Channel;
use super::code::{Code, listed};
use crate::Note;
use crate::error::{Parsed, quoted, refuse};

/// Seismometers are taken before accelerometers if there are this many: enough for a direction.
const FEWEST_SEISMOMETERS: usize = 3;

/// Of one sensor's channels that are as common, the first of these bands is taken: broad before
/// narrow, and then the rates that arrays are mostly used at.
const BANDS: &str = "BHSECDFGMLVU";

/// What is taken unasked. Of instruments that are as common, the later is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Instrument {
    Pressure,
    Accelerometer,
    Seismometer,
}

impl Instrument {
    /// From a channel's letters: band, instrument and orientation. Only a vertical one counts.
    pub(super) fn of(code: &Code) -> Option<Self> {
        match code.channel.to_ascii_uppercase().as_bytes() {
            // Geophones and synthetics too, but no mass position.
            [_, b'H' | b'L' | b'P' | b'X', b'Z'] | [_, b'Z'] | [b'Z'] => Some(Self::Seismometer),
            [_, b'N' | b'G', b'Z'] => Some(Self::Accelerometer),
            // Infrasound and hydrophones, but no barometer of the weather.
            [_, b'D', b'F' | b'H' | b'G'] => Some(Self::Pressure),
            _ => None,
        }
    }
}

/// Keeps the traces that match the patterns, and returns the others.
pub(super) fn matching(channels: &mut Vec<Channel>, patterns: &str) -> Parsed<Vec<Channel>> {
    if !channels.iter().any(|channel| channel.code.matches(patterns)) {
        refuse!(
            Mismatch,
            "no trace matches {}; choose from {}",
            quoted(patterns),
            listed(channels.iter().map(|channel| &channel.code))
        );
    }
    Ok(channels.extract_if(.., |channel| !channel.code.matches(patterns)).collect())
}

/// Keeps the vertical or the pressure channel of each sensor, and returns the others. The traces
/// of one sensor alone are no array, and all stay.
pub(super) fn one_component(
    channels: &mut Vec<Channel>,
    notes: &mut Vec<Note>,
) -> Parsed<Vec<Channel>> {
    let codes: Vec<Code> = channels.iter().map(|channel| channel.code.clone()).collect();
    let mut sites = BTreeMap::<_, Vec<&Code>>::new();
    codes.iter().for_each(|code| sites.entry(code.site()).or_default().push(code));
    let kinds: BTreeSet<&str> = codes.iter().map(|code| &*code.channel).collect();
    // Headers may place the channels of one station apart, as of BD1, BD2 and BD3.
    let are_apart = channels.iter().any(|channel| channel.header.place != channels[0].header.place);
    if sites.len() == 1 && !are_apart || kinds.len() == 1 {
        return Ok(Vec::new());
    }
    let having = |wanted| {
        let has = |site: &&Vec<&Code>| site.iter().any(|code| Instrument::of(code) == Some(wanted));
        (sites.values().filter(has).count(), wanted)
    };
    let vertical = match having(Instrument::Seismometer) {
        enough @ (FEWEST_SEISMOMETERS.., _) => enough,
        few => few.max(having(Instrument::Accelerometer)),
    };
    let (count, instrument) = vertical.max(having(Instrument::Pressure));
    if count == 0 {
        if sites.len() == 1 || sites.values().all(|site| site.len() == 1) {
            return Ok(Vec::new());
        }
        refuse!(
            Ambiguous,
            "its sensors have the channels {}, and none is vertical or pressure; choose one with \
             --traces",
            listed(kinds)
        );
    }

    // Of a sensor's BHZ and HHZ, the one that more sensors have, and high gain before low.
    let mut counts = BTreeMap::<&str, usize>::new();
    codes.iter().for_each(|code| *counts.entry(&code.channel).or_default() += 1);
    let best = |site: &Vec<&Code>| {
        let fitting = site.iter().filter(|code| Instrument::of(code) == Some(instrument));
        let rank = |code: &&&Code| {
            let band = code.channel.chars().next().and_then(|band| BANDS.find(band));
            let is_low_gain = code.channel.get(1..2) == Some("L");
            (Reverse(counts[&*code.channel]), is_low_gain, band.unwrap_or(BANDS.len()))
        };
        fitting.min_by_key(rank).map(|&code| code.clone())
    };
    let kept: BTreeSet<Code> = sites.values().filter_map(best).collect();
    let others = channels.extract_if(.., |channel| !kept.contains(&channel.code)).collect();
    let names = |is_kept: bool| {
        let codes = codes.iter().filter(|code| kept.contains(code) == is_kept);
        listed(codes.map(|code| &code.channel).collect::<BTreeSet<_>>())
    };
    if channels.len() < codes.len() {
        notes.push(Note::Traces(format!(
            "the {} channels ({}) are used, and not {}; --traces chooses others",
            if instrument == Instrument::Pressure { "pressure" } else { "vertical" },
            names(true),
            names(false)
        )));
    }
    Ok(others)
}
