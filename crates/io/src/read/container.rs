//! Files of named arrays, and which of the arrays is the recording.

use super::array::ChannelHint;
use super::correction::Packing;
use super::format::{Format, Kind};
use super::stored::{Stored, known_rate};
use super::variable::{Container, Variable, listing, matching, split_group};
use super::{hdf5, mat, npz};
use crate::Note;
use crate::error::{Parsed, quoted, refuse};
use crate::region::Region;

/// Names of a single number that is the rate in hertz, in lower case and without `_`.
const RATE_NAMES: [&str; 8] =
    ["fs", "sr", "rate", "ratehz", "samplerate", "samplingrate", "samplefreq", "samplingfrequency"];

/// Likewise for the carrier.
const CARRIER_NAMES: [&str; 5] = ["fc", "carrier", "carrierhz", "centerfreq", "centerfrequency"];

pub(crate) fn open(kind: Kind, region: &Region) -> Parsed<Box<dyn Container>> {
    Ok(match kind {
        Kind::Npz => Box::new(npz::Archive::open(region)?),
        Kind::Mat => Box::new(mat::Workspace::open(region)?),
        Kind::Mat73 | Kind::Hdf5 => Box::new(hdf5::Hierarchy::open(region)?),
    })
}

pub(super) fn recording(
    kind: Kind,
    region: &Region,
    name: Option<&str>,
    hint: ChannelHint,
) -> Parsed<Stored> {
    let mut container = open(kind, region)?;
    name.inspect(|name| container.follow(name.trim_start_matches('/')));
    let variables = container.variables();
    let index = name.map_or_else(|| only_fit(variables, hint), |name| named(variables, name))?;
    let mut stored = container.load(index)?.into_stored(Format::Container(kind).name(), hint)?;
    stored.notes.insert(0, Note::Variable(variables[index].name.clone()));
    let packing = container.packing(index)?;
    if packing != Packing::NONE {
        packing.check(stored.channels)?;
        let (frames, parts) =
            (stored.promised.unwrap_or(u64::MAX), 1 + usize::from(stored.complex));
        stored.panels.iter_mut().try_for_each(|panel| panel.unpack(&packing, frames, parts))?;
        stored.notes.extend(packing.scales().then_some(Note::Scaled));
    }
    if let Some((name, rate_hz)) = setting(&*container, index, &RATE_NAMES) {
        stored.rate_hz = known_rate(rate_hz);
        stored.notes.extend(stored.rate_hz.map(|_| Note::RateVariable(name)));
    }
    if let Some((name, carrier_hz)) = setting(&*container, index, &CARRIER_NAMES)
        && stored.complex
    {
        stored.carrier_hz = Some(carrier_hz);
        stored.notes.push(Note::CarrierVariable(name));
    }
    Ok(stored)
}

fn named(variables: &[Variable], name: &str) -> Parsed<usize> {
    let find = |name: &str| variables.iter().position(|variable| variable.name == name);
    // MATLAB's users write a struct's field as `trial.x`.
    match find(name.trim_start_matches('/')).or_else(|| find(&name.replace('.', "/"))) {
        Some(index) if variables[index].shape().is_some() => Ok(index),
        Some(index) => refuse!(
            Unsupported,
            "{} is not an array of numbers; save the samples as a variable of their own",
            variables[index].describe()
        ),
        None => refuse!(
            Mismatch,
            "it has no variable {}; choose from {}",
            quoted(name),
            listing(variables.iter())
        ),
    }
}

/// The only array that can be a recording, or else the only one that fits the sensors.
fn only_fit(variables: &[Variable], hint: ChannelHint) -> Parsed<usize> {
    let has_samples =
        |shape: &[u64]| shape.len() <= 3 && !shape.contains(&0) && shape.iter().any(|&len| len > 1);
    let arrays = matching(variables, has_samples);
    // A matrix of up to three numbers a sensor is their positions.
    let fitting = matching(variables, |shape| match *shape {
        [.., rows, columns] if has_samples(shape) && hint.sensors.is_some() => {
            (rows > 3 && hint.fits(columns, rows)) || (columns > 3 && hint.fits(rows, columns))
        }
        [.., rows, columns] => has_samples(shape) && rows > 1 && columns > 1,
        _ => false,
    });
    let acoular = arrays.iter().find(|&&index| variables[index].name == "time_data");
    match (&arrays[..], &fitting[..], acoular) {
        ([index], _, _) | (_, _, Some(index)) | (_, [index], _) => Ok(*index),
        ([], ..) => refuse!(
            Unsupported,
            "it holds no array of samples, only {}; save the samples as a numeric variable of \
             their own",
            listing(variables.iter())
        ),
        _ => refuse!(
            Ambiguous,
            "it holds several arrays: {}; choose one with --variable NAME",
            listing(arrays.iter().map(|&index| &variables[index]))
        ),
    }
}

/// The number that goes by one of `names`: an attribute of the recording, or else a variable
/// beside it. Several that disagree give none, and so does a unit that is not known.
fn setting(container: &dyn Container, recording: usize, names: &[&str]) -> Option<(String, f64)> {
    let known = |name: &str| names.contains(&name.to_lowercase().replace('_', "").as_str());
    let mut found = container.attributes(recording);
    found.retain(|(name, _)| known(name));
    if found.is_empty() {
        let variables = container.variables();
        let (group, _) = split_group(&variables[recording].name);
        for index in matching(variables, |shape| shape.iter().all(|&len| len == 1)) {
            let name = &variables[index].name;
            if matches!(split_group(name), (own, leaf) if own == group && known(leaf)) {
                let array = container.load(index).ok().filter(|array| !array.is_complex())?;
                let hertz = container.unit(index).map_or(Some(1.0), |unit| hertz_in(&unit))?;
                found.push((name.clone(), hertz * array.get(&[]).ok()?));
            }
        }
    }
    let (name, value) = found.first()?.clone();
    (value.is_finite() && found.iter().all(|other| other.1 == value)).then_some((name, value))
}

fn hertz_in(unit: &str) -> Option<f64> {
    match unit.trim() {
        "mHz" => Some(1e-3),
        unit => match &*unit.to_lowercase() {
            "" | "hz" | "hertz" | "1/s" | "s-1" | "sps" | "samples/s" => Some(1.0),
            "khz" | "ksps" => Some(1e3),
            "mhz" | "msps" => Some(1e6),
            "ghz" => Some(1e9),
            _ => None,
        },
    }
}
