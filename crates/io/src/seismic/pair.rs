//! Finding each trace's sensor: by its code and its time, and not by its order.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::catalogue::{Channel, Place};
use super::code::{Code, listed};
use super::inventory::Epoch;
use super::response::Response;
use crate::Note;
use crate::error::{Parsed, refuse};

/// What is known of the array apart from the traces.
#[derive(Debug, Clone, Default)]
pub(crate) enum Stations {
    /// Nothing: the traces' own headers may place them.
    #[default]
    Unknown,
    /// A table of this many rows, with no names to go by.
    Rows(usize),
    /// A table with a name in each row.
    Named(Vec<String>),
    Inventory(Arc<[Epoch]>),
}

/// Where a trace's sensor is.
#[derive(Debug, Clone)]
pub(super) enum Partner {
    /// The caller pairs it, if anyone does.
    None,
    Row(usize),
    Place(Place),
}

/// Finds each channel's partner, and drops the channels that have none.
pub(super) fn pair(
    channels: &mut Vec<Channel>,
    stations: &Stations,
    has_clock: bool,
    notes: &mut Vec<Note>,
) -> Parsed<Vec<Partner>> {
    let (partners, known): (Vec<Option<Partner>>, Vec<String>) = match stations {
        Stations::Inventory(epochs) => in_inventory(channels, epochs, has_clock, notes),
        Stations::Named(names) => match in_table(channels, names) {
            // Rows that are only numbered have no names.
            (partners, _)
                if partners.iter().all(Option::is_none)
                    && names.iter().all(|name| name.parse::<u32>().is_ok()) =>
            {
                return pair(channels, &Stations::Rows(names.len()), has_clock, notes);
            }
            found => found,
        },
        Stations::Unknown if channels.iter().any(|channel| channel.header.place.is_some()) => {
            let own = |channel: &Channel| channel.header.place.map(Partner::Place);
            (channels.iter().map(own).collect(), Vec::new())
        }
        Stations::Unknown | Stations::Rows(_) => {
            if matches!(stations, Stations::Rows(2..)) {
                notes.push(Note::TraceWarning(format!(
                    "the positions have no station names, so they must be in the order {}; add a \
                     column of names to be sure",
                    listed(channels.iter().map(|channel| &channel.code))
                )));
            }
            return Ok(vec![Partner::None; channels.len()]);
        }
    };

    let alone = channels.iter().zip(&partners).filter(|(_, partner)| partner.is_none());
    let alone = listed(alone.map(|(channel, _)| &channel.code));
    if partners.iter().all(Option::is_none) {
        refuse!(
            Mismatch,
            "none of its traces has a position at {}: they are {alone}, and the array has {}; give \
             the positions of these stations, by their names and for that time",
            channels[0].start(),
            listed(known)
        );
    }
    if !alone.is_empty() {
        notes.push(Note::TraceWarning(format!(
            "left out, for want of a position at the time of the recording: {alone}"
        )));
    }
    if !known.is_empty() {
        notes.push(Note::Traces(format!("positions that no trace uses: {}", listed(known))));
    }
    let mut is_paired = partners.iter().map(Option::is_some);
    channels.retain(|_| is_paired.next() == Some(true));
    Ok(partners.into_iter().flatten().collect())
}

/// Gives their responses to components that were not chosen, in case a rotation needs them.
pub(super) fn describe(channels: &mut [Channel], stations: &Stations, has_clock: bool) {
    if let Stations::Inventory(epochs) = stations {
        in_inventory(channels, epochs, has_clock, &mut Vec::new());
    }
}

/// Each channel's row, and the names of the rows that are left over.
fn in_table(channels: &[Channel], names: &[String]) -> (Vec<Option<Partner>>, Vec<String>) {
    let key = |name: &str| name.trim().trim_end_matches('.').to_uppercase();
    let mut rows = HashMap::new();
    for (row, name) in names.iter().enumerate() {
        // A name that two rows share names neither.
        rows.entry(key(name)).and_modify(|row| *row = None).or_insert(Some(row));
    }
    let is_one_station = channels.iter().all(|c| c.code.station == channels[0].code.station);
    let row_of = |Channel { code, .. }: &Channel| {
        // Within one station, its sensors go by their locations or their channels.
        let own = [&code.location, &code.channel].into_iter().filter(|_| is_one_station).cloned();
        code.names().into_iter().chain(own).find_map(|name| *rows.get(&key(&name))?)
    };
    let found: Vec<Option<usize>> = channels.iter().map(row_of).collect();
    let used: BTreeSet<usize> = found.iter().flatten().copied().collect();
    let spare = (0..names.len()).filter(|row| !used.contains(row));
    let spare = spare.map(|row| names[row].replace(char::is_control, " "));
    (found.into_iter().map(|row| row.map(Partner::Row)).collect(), spare.collect())
}

/// Each channel's place, and the names of the stations that are left over. A channel whose own epoch
/// is found takes its response.
fn in_inventory(
    channels: &mut [Channel],
    epochs: &[Epoch],
    has_clock: bool,
    notes: &mut Vec<Note>,
) -> (Vec<Option<Partner>>, Vec<String>) {
    let mut stations = HashMap::<&str, Vec<&Epoch>>::new();
    epochs.iter().for_each(|epoch| stations.entry(&epoch.code.station).or_default().push(epoch));
    let (mut used, mut changed) = (BTreeSet::new(), Vec::new());
    let mut partner = |channel: &mut Channel| {
        let (start, last) = (channel.start(), channel.last());
        let overlap_s = |epoch: &Epoch| epoch.end.min(last).seconds_since(epoch.start.max(start));
        let mut fitting: Vec<(u8, &Epoch)> = (stations.get(&*channel.code.station)?.iter())
            .filter(|epoch| !has_clock || (overlap_s(epoch) >= 0.0 && epoch.end > start))
            .filter_map(|&epoch| Some((closeness(&channel.code, epoch)?, epoch)))
            .collect();
        let closest = fitting.iter().map(|fit| fit.0).max()?;
        fitting.retain(|fit| fit.0 == closest);
        let rank =
            |epoch: &Epoch| (if has_clock { overlap_s(epoch) as i64 } else { 0 }, epoch.start);
        let epoch = fitting.iter().map(|fit| fit.1).max_by_key(|epoch| rank(epoch))?;
        let is_exact = epoch.code.channel == channel.code.channel;
        let differs = |other: &Epoch| {
            other.place != epoch.place || (is_exact && other.response != epoch.response)
        };
        if fitting.iter().any(|(_, other)| differs(other) && (!has_clock || overlap_s(other) > 0.0))
        {
            changed.push(channel.code.to_string());
        }
        used.insert(epoch.code.site());
        // A table with no channels states the response of whichever a station has.
        if is_exact || epoch.code.channel.is_empty() {
            let Response { azimuth_deg, dip_deg, .. } = epoch.response;
            channel.response = Response {
                azimuth_deg: azimuth_deg.or(channel.header.azimuth_deg),
                dip_deg: dip_deg.or(channel.header.dip_deg),
                ..epoch.response.clone()
            };
        }
        Some(Partner::Place(epoch.place))
    };
    let partners = channels.iter_mut().map(&mut partner).collect();
    if !changed.is_empty() {
        notes.push(Note::TraceWarning(format!(
            "more than one position or response fits {}; the epoch that covers most of the \
             recording is used",
            listed(changed)
        )));
    }
    let spare: BTreeSet<_> = epochs.iter().map(|epoch| epoch.code.site()).collect();
    let name = |site: &[&str; 3]| site.join(".").trim_end_matches('.').to_owned();
    (partners, spare.difference(&used).map(name).collect())
}

/// How well an epoch of the trace's station describes it: as the whole station, as another component
/// of its sensor, or as the channel itself. Where no network is named, any will do.
fn closeness(code: &Code, epoch: &Epoch) -> Option<u8> {
    let other = &epoch.code;
    // A spreadsheet saves the location 00 as 0.
    let number = |code: &Code| code.location.parse::<u8>().ok();
    let is_there = code.location == other.location
        || (number(code).is_some() && number(code) == number(other));
    if !(code.network.is_empty() || other.network.is_empty() || code.network == other.network) {
        None
    } else if other.channel.is_empty() {
        (is_there || other.location.is_empty()).then_some(u8::from(is_there))
    } else {
        is_there.then(|| 2 + u8::from(code.channel == other.channel))
    }
}
