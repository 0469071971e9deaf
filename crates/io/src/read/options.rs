//! Opening recordings: the options, and which parser a file goes to.

use std::io::Read;
use std::path::Path;

use super::array::ChannelHint;
use super::file::RecordingFile;
use super::format::{self, Format};
use super::join::Part;
use super::sigmf::Collection;
use super::stored::Stored;
use super::traces::{self, Wishes};
use super::{container, npy, order, sigmf, table, wav};
use crate::error::{Parsed, fault, refuse};
use crate::limits::MAX_CHANNELS;
use crate::region::{Region, Spool};
use crate::seismic::{Catalogue, Choices, Trace, TraceUnits};
use crate::sensors::Positions;
use crate::system;
use crate::{Error, Note, RawFormat};

/// What a file cannot say about itself.
///
/// ```no_run
/// # use slepbeam_io::OpenOptions;
/// let first_eight = OpenOptions::new().select(0..8).open("take3.wav")?;
/// let capture = OpenOptions::new().raw("ci16_le:4".parse()?).open("capture.iq")?;
/// let matrix = OpenOptions::new().variable("x").sensors(16).open("trial.mat")?;
/// let sensors = OpenOptions::new().open_all(["north.wav", "east.wav", "west.wav"])?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct OpenOptions {
    raw: Option<RawFormat>,
    variable: Option<String>,
    sensors: Option<usize>,
    selection: Option<Vec<usize>>,
    array: Option<Positions>,
    choices: Choices,
    iq_pairs: bool,
    for_calibration: bool,
}

impl OpenOptions {
    /// Every channel of a file that describes itself.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the files as headerless samples of this format.
    pub fn raw(self, format: RawFormat) -> Self {
        Self { raw: Some(format), ..self }
    }

    /// Takes the array of this name from a `.npz`, `.mat` or HDF5 file.
    pub fn variable(self, name: impl Into<String>) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// The number of sensors in the array. It decides which axis of a matrix holds the channels,
    /// and which of several variables fits. A recording with another count still opens.
    pub fn sensors(self, count: usize) -> Self {
        Self { sensors: Some(count), ..self }
    }

    /// The array's positions. This implies [`Self::sensors`]. miniSEED and SAC traces are paired
    /// with them by name, and scaled by any sensitivities; see [`RecordingFile::positions`].
    /// Of other recordings, any [`Positions::channels`] are selected.
    pub fn array(self, positions: &Positions) -> Self {
        Self { array: Some(positions.clone()), ..self.sensors(positions.metres().len()) }
    }

    /// Keeps only the miniSEED or SAC traces that match one of some patterns between commas, such as
    /// `BHN` or `YKR?,CN.YKB0..SHZ`. A pattern names a channel, a station or a whole code.
    pub fn traces(self, patterns: impl Into<String>) -> Self {
        Self { choices: Choices { patterns: Some(patterns.into()), ..self.choices }, ..self }
    }

    /// Says whether the sensitivities are yet to be applied to miniSEED or SAC traces, which their
    /// samples do not always show.
    pub fn units(self, units: TraceUnits) -> Self {
        Self { choices: Choices { units: Some(units), ..self.choices }, ..self }
    }

    /// The frequencies of interest. The gains of miniSEED or SAC traces are made equal there, and
    /// their responses are compared.
    pub fn band(self, low_hz: f64, high_hz: f64) -> Self {
        Self { choices: Choices { band_hz: Some((low_hz, high_hz)), ..self.choices }, ..self }
    }

    /// Of a SigMF recording that has both, reads the calibration captures and not the data.
    pub fn for_calibration(self, for_calibration: bool) -> Self {
        Self { for_calibration, ..self }
    }

    /// Keeps only these channels, counted from 0 over all the files, in this order.
    pub fn select(self, channels: impl IntoIterator<Item = usize>) -> Self {
        Self { selection: Some(channels.into_iter().take(MAX_CHANNELS + 1).collect()), ..self }
    }

    /// Reads each two real channels as I and Q of one complex channel, as radio software saves
    /// them in WAV. A selection then counts the pairs. Complex samples stay as they are.
    pub fn iq_pairs(self, iq_pairs: bool) -> Self {
        Self { iq_pairs, ..self }
    }

    /// Opens one file. Its content decides the format.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged or ambiguous, is over a limit, holds no whole
    /// frame, or does not fit the options.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<RecordingFile, Error> {
        self.open_all([path])
    }

    /// Opens files that hold the channels of one recording, in the order given unless SigMF
    /// metadata numbers them or they come as a shell lists them (1, 10, 2). Each is placed at any time
    /// that it states. A SigMF collection stands for its recordings. miniSEED and SAC files may also
    /// continue each other in time.
    ///
    /// # Errors
    /// As [`Self::open`], or if the files differ in rate or kind, one is under half as long as
    /// another, or there are none.
    pub fn open_all(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<RecordingFile, Error> {
        let paths: Vec<_> = paths.into_iter().collect();
        let mut paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        let have_moved = order::by_number(&mut paths);
        let mut recording = self.open_in_order(&paths)?;
        recording.notes.extend(have_moved.then_some(Note::SortedByNumber));
        Ok(recording)
    }

    fn open_in_order(&self, paths: &[&Path]) -> Result<RecordingFile, Error> {
        // A pipe can be opened only once, so it is not looked into here.
        let is_seismic = |path: &Path| {
            system::is_file(path)
                && Region::open(path).is_ok_and(|region| traces::holds_traces(&region))
        };
        if self.raw.is_none() && paths.iter().any(|path| is_seismic(path)) {
            let open = |path| Ok((path, Region::open(path).map_err(|fault| fault.in_file(path))?));
            let files = paths.iter().copied().map(open);
            let catalogue = traces::catalogue(files.collect::<Result<Vec<_>, Error>>()?)?;
            return traces::open(catalogue, self.wishes());
        }
        let hint = if paths.len() == 1 { self.hint() } else { ChannelHint::default() };
        let mut parts = Vec::new();
        for &path in paths {
            match Collection::at(path).transpose().map_err(|fault| fault.in_file(path))? {
                None => parts.push(self.part(path, self.parse_path(path, hint))?),
                Some(collection) => {
                    for (place, pair) in collection.recordings.iter().enumerate() {
                        parts.push(
                            self.part(&pair.meta, collection.open(place, self.for_calibration))?,
                        );
                    }
                }
            }
        }
        self.join(parts)
    }

    /// Copies a stream such as standard input to a temporary file, and opens that once the stream
    /// has ended. Messages call it `name`. For frames as they arrive, see
    /// [`RawReader`](crate::RawReader).
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn open_reader(
        &self,
        name: impl AsRef<Path>,
        reader: impl Read,
    ) -> Result<RecordingFile, Error> {
        let name = name.as_ref();
        self.open_spooled(name, Region::spool(reader).map_err(|fault| fault.in_file(name))?)
    }

    /// As [`Self::open_reader`], for a stream that cannot be had again. If it breaks off, or the
    /// temporary file has no more room, what has come is used; and a sample that is not finite is
    /// taken as 0. [`RecordingFile::notes`] and [`RecordingFile::zeroed`] say so.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn open_capture(
        &self,
        name: impl AsRef<Path>,
        reader: impl Read,
    ) -> Result<RecordingFile, Error> {
        let name = name.as_ref();
        let mut spool = Spool::new().map_err(|fault| fault.in_file(name))?;
        let failure = spool.fill(reader).err().map(|fault| fault.in_file(name));
        let mut file = match self.open_spooled(name, spool.finish()) {
            Ok(file) => file,
            Err(error) => return Err(failure.unwrap_or(error)),
        };
        file.notes.extend(failure.map(|error| Note::BrokenOff(error.to_string())));
        file.zeroed = Some(Default::default());
        Ok(file)
    }

    fn open_spooled(&self, name: &Path, region: Region) -> Result<RecordingFile, Error> {
        let region = region.not_empty().map_err(|fault| fault.in_file(name))?;
        if self.raw.is_none() && traces::holds_traces(&region) {
            return traces::open(traces::catalogue([(name, region)])?, self.wishes());
        }
        self.join(vec![self.part(name, self.parse(name, region, self.hint()))?])
    }

    /// Opens traces that are in memory, as if one miniSEED file held them. Messages call it `name`.
    ///
    /// # Errors
    /// If the traces differ in rate, share no time, or do not fit the options.
    pub fn open_traces(
        &self,
        name: impl AsRef<Path>,
        traces: &[Trace<'_>],
    ) -> Result<RecordingFile, Error> {
        let catalogue = Catalogue::of_traces(name.as_ref(), traces);
        traces::open(catalogue.map_err(|fault| fault.in_file(name))?, self.wishes())
    }

    fn wishes(&self) -> Wishes<'_> {
        let (choices, selection) = (&self.choices, self.selection.as_deref());
        Wishes { choices, array: self.array.as_ref(), sensors: self.sensors, selection }
    }

    /// Joins files whose channels have no codes.
    fn join(&self, parts: Vec<Part>) -> Result<RecordingFile, Error> {
        let fault = match self.choices {
            Choices { patterns: Some(_), .. } => {
                Some(fault!(Mismatch, "it has no codes for --traces to match; use --channels"))
            }
            Choices { units: Some(_), .. } => Some(fault!(
                Mismatch,
                "--units is for miniSEED and SAC, whose codes find their sensitivities; leave it out"
            )),
            _ => None,
        };
        if let Some((fault, part)) = fault.zip(parts.first()) {
            return Err(fault.in_file(&part.path));
        }
        let stored = parts.iter().map(|part| part.stored.channels).sum();
        let wired = self.array.as_ref().and_then(|array| array.channels(stored));
        let mut recording = RecordingFile::join(parts, self.selection.as_deref().or(wired))?;
        if self.array.as_ref().is_some_and(|array| array.inventory.is_some()) {
            recording.notes.push(Note::TraceWarning(
                "the channels have no station codes, so they must be in the order that the \
                 inventory lists its stations, and its sensitivities and dips are not applied; give \
                 the miniSEED or SAC files to be sure"
                    .into(),
            ));
        }
        Ok(recording)
    }

    fn hint(&self) -> ChannelHint<'_> {
        if self.iq_pairs {
            return ChannelHint { sensors: self.sensors.map(|count| 2 * count), selection: None };
        }
        ChannelHint { sensors: self.sensors, selection: self.selection.as_deref() }
    }

    fn part(&self, path: &Path, stored: Parsed<Stored>) -> Result<Part, Error> {
        let settle = |mut stored: Stored| {
            if self.iq_pairs {
                stored.pair_channels()?;
            }
            Ok(Part { path: path.to_owned(), frames: stored.settle_frames(path)?, stored })
        };
        stored.and_then(settle).map_err(|fault| fault.in_file(path))
    }

    fn parse_path(&self, path: &Path, hint: ChannelHint) -> Parsed<Stored> {
        match sigmf::Pair::for_input(path) {
            Some(pair) if self.raw.is_none() => pair.open(None, self.for_calibration),
            _ => self.parse(path, Region::open(path)?, hint),
        }
    }

    fn parse(&self, path: &Path, region: Region, hint: ChannelHint) -> Parsed<Stored> {
        let format = Format::detect(&region)?;
        if let Some(raw) = self.raw {
            return match format {
                Some(format) => refuse!(
                    Mismatch,
                    "it is a {} file, whose header would be read as samples; leave out --raw",
                    format.name()
                ),
                None if table::is_mostly_numbers(&region)? => refuse!(
                    Mismatch,
                    "it is a table of numbers, whose letters would be read as samples; leave out --raw"
                ),
                None => Stored::raw("headerless", region, raw),
            };
        }
        let Some(format) = format else {
            return table::open(&region, hint)?.ok_or_else(|| format::unknown(path, &region));
        };
        match format {
            Format::Wav => wav::open(&region),
            #[cfg(feature = "flac")]
            Format::Flac => super::flac::open(&region),
            #[cfg(not(feature = "flac"))]
            Format::Flac => {
                refuse!(Unsupported, "this build lacks the `flac` feature; convert it to WAV")
            }
            Format::Miniseed | Format::Sac => {
                refuse!(Unsupported, "traces are not read from a pipe by its name; save them first")
            }
            Format::SigmfArchive => sigmf::open_archive(&region, self.for_calibration),
            Format::Npy => npy::open(region)?.into_stored(Format::Npy.name(), hint),
            Format::Container(kind) => {
                container::recording(kind, &region, self.variable.as_deref(), hint)
            }
        }
    }
}

impl RecordingFile {
    /// Opens one file with the default [`OpenOptions`].
    ///
    /// # Errors
    /// As [`OpenOptions::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        OpenOptions::new().open(path)
    }
}
