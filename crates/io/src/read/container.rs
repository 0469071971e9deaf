//! Files of named arrays, and which of the arrays is the recording.

use super::array::{Array, ChannelHint, shape_text};
use super::format::Format;
use super::stored::{Stored, known_rate};
use super::{hdf5, mat, npz};
use crate::Note;
use crate::error::{Parsed, quoted, refuse};
use crate::region::Region;

/// Names of a single number that is the rate in hertz, in lower case and without `_`.
const RATE_NAMES: [&str; 8] =
    ["fs", "sr", "rate", "ratehz", "samplerate", "samplingrate", "samplefreq", "samplingfrequency"];

/// Likewise for the carrier.
const CARRIER_NAMES: [&str; 5] = ["fc", "carrier", "carrierhz", "centerfreq", "centerfrequency"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Npz,
    Mat,
    Mat73,
    Hdf5,
}

impl Kind {
    pub(crate) fn open(self, region: &Region) -> Parsed<Box<dyn Container>> {
        Ok(match self {
            Self::Npz => Box::new(npz::Archive::open(region)?),
            Self::Mat => Box::new(mat::Workspace::open(region)?),
            Self::Mat73 | Self::Hdf5 => Box::new(hdf5::Hierarchy::open(region)?),
        })
    }
}

/// A variable, as far as it is known before it is unpacked.
#[derive(Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) content: Content,
}

#[derive(Debug)]
pub(crate) enum Content {
    /// An array of numbers, with its shape.
    Numbers(Vec<u64>),
    /// Anything else, with a word for it.
    Other(&'static str),
}

impl Variable {
    pub(crate) fn shape(&self) -> Option<&[u64]> {
        match &self.content {
            Content::Numbers(shape) => Some(shape),
            Content::Other(_) => None,
        }
    }

    fn describe(&self) -> String {
        match &self.content {
            Content::Numbers(shape) => format!("{} ({})", quoted(&self.name), shape_text(shape)),
            Content::Other(what) => format!("{} ({what})", quoted(&self.name)),
        }
    }
}

pub(crate) trait Container {
    fn variables(&self) -> &[Variable];

    /// Unpacks a variable that holds numbers.
    fn load(&self, index: usize) -> Parsed<Array>;

    /// The numbers that are attached to a variable, by name.
    fn attributes(&self, _index: usize) -> Vec<(String, f64)> {
        Vec::new()
    }
}

pub(super) fn recording(
    kind: Kind,
    region: &Region,
    name: Option<&str>,
    hint: ChannelHint,
) -> Parsed<Stored> {
    let container = kind.open(region)?;
    let variables = container.variables();
    let index = name.map_or_else(|| only_fit(variables, hint), |name| named(variables, name))?;
    let mut stored = container.load(index)?.into_stored(Format::Container(kind).name(), hint)?;
    stored.notes.insert(0, Note::Variable(variables[index].name.clone()));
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

/// The indices of the numeric variables whose shape passes `test`.
pub(crate) fn matching(variables: &[Variable], test: impl Fn(&[u64]) -> bool) -> Vec<usize> {
    (0..variables.len()).filter(|&index| variables[index].shape().is_some_and(&test)).collect()
}

pub(crate) fn listing<'a>(variables: impl ExactSizeIterator<Item = &'a Variable>) -> String {
    const SHOWN: usize = 20;
    let count = variables.len();
    let shown = variables.take(SHOWN).map(Variable::describe).collect::<Vec<_>>().join(", ");
    match count {
        0 => "nothing".to_owned(),
        1..=SHOWN => shown,
        _ => format!("{shown} and {} more", count - SHOWN),
    }
}

/// The number that goes by one of `names`: an attribute of the recording, or else a variable
/// beside it. Several that disagree give none.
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
                found.push((name.clone(), array.get(&[]).ok()?));
            }
        }
    }
    let (name, value) = found.first()?.clone();
    (value.is_finite() && found.iter().all(|other| other.1 == value)).then_some((name, value))
}

pub(super) fn split_group(name: &str) -> (&str, &str) {
    name.rsplit_once('/').unwrap_or(("", name))
}
