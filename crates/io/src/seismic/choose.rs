//! Which traces make the array: one component of each sensor.

use std::collections::{BTreeMap, BTreeSet};

use super::catalogue::Channel;
use super::code::{Code, listed};
use crate::Note;
use crate::error::{Parsed, quoted, refuse};

/// The components that are taken unasked. Where they are as common, the later is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Component {
    Pressure,
    Vertical,
}

impl Component {
    /// From a channel's letters: band, instrument and orientation.
    fn of(code: &Code) -> Option<Self> {
        match code.channel.to_ascii_uppercase().as_bytes() {
            // Seismometers, accelerometers, geophones and synthetics, but no mass position.
            [_, b'H' | b'L' | b'N' | b'P' | b'G' | b'X', b'Z'] | [_, b'Z'] | [b'Z'] => {
                Some(Self::Vertical)
            }
            // Infrasound and hydrophones, but no barometer of the weather.
            [_, b'D', b'F' | b'H' | b'G'] => Some(Self::Pressure),
            _ => None,
        }
    }
}

pub(super) fn is_vertical(code: &Code) -> bool {
    Component::of(code) == Some(Component::Vertical)
}

/// Keeps the traces that match the patterns.
pub(super) fn matching(channels: &mut Vec<Channel>, patterns: &str) -> Parsed<()> {
    if !channels.iter().any(|channel| channel.code.matches(patterns)) {
        refuse!(
            Mismatch,
            "no trace matches {}; choose from {}",
            quoted(patterns),
            listed(channels.iter().map(|channel| &channel.code))
        );
    }
    channels.retain(|channel| channel.code.matches(patterns));
    Ok(())
}

/// Keeps the vertical or the pressure channel of each sensor. The traces of one sensor alone are no
/// array, and all stay.
pub(super) fn one_component(channels: &mut Vec<Channel>, notes: &mut Vec<Note>) -> Parsed<()> {
    let codes: Vec<Code> = channels.iter().map(|channel| channel.code.clone()).collect();
    let mut sites = BTreeMap::<_, Vec<&Code>>::new();
    codes.iter().for_each(|code| sites.entry(code.site()).or_default().push(code));
    let kinds: BTreeSet<&str> = codes.iter().map(|code| &*code.channel).collect();
    // Headers may place the channels of one station apart, as of BD1, BD2 and BD3.
    let are_apart = channels.iter().any(|channel| channel.place != channels[0].place);
    if sites.len() == 1 && !are_apart || kinds.len() == 1 {
        return Ok(());
    }
    let having = |wanted| {
        let has = |site: &&Vec<&Code>| site.iter().any(|code| Component::of(code) == Some(wanted));
        (sites.values().filter(has).count(), wanted)
    };
    let (count, component) = having(Component::Vertical).max(having(Component::Pressure));
    if count == 0 {
        if sites.len() == 1 || sites.values().all(|site| site.len() == 1) {
            return Ok(());
        }
        refuse!(
            Ambiguous,
            "its sensors have the channels {}, and none is vertical or pressure; choose one with \
             --traces",
            listed(kinds)
        );
    }

    // Of a sensor's BHZ and HHZ, the one that more sensors have, and else the first.
    let mut counts = BTreeMap::<&str, usize>::new();
    codes.iter().for_each(|code| *counts.entry(&code.channel).or_default() += 1);
    let best = |site: &Vec<&Code>| {
        let fitting = site.iter().filter(|code| Component::of(code) == Some(component));
        let rank = |code: &&&Code| (usize::MAX - counts[&*code.channel], code.channel.clone());
        fitting.min_by_key(rank).map(|&code| code.clone())
    };
    let kept: BTreeSet<Code> = sites.values().filter_map(best).collect();
    channels.retain(|channel| kept.contains(&channel.code));
    let names = |is_kept: bool| {
        let codes = codes.iter().filter(|code| kept.contains(code) == is_kept);
        listed(codes.map(|code| &code.channel).collect::<BTreeSet<_>>())
    };
    if channels.len() < codes.len() {
        notes.push(Note::Traces(format!(
            "the {} channels ({}) are used, and not {}; --traces chooses others",
            if component == Component::Vertical { "vertical" } else { "pressure" },
            names(true),
            names(false)
        )));
    }
    Ok(())
}
