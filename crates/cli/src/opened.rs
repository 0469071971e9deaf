//! A scene's recording, opened and paired with its array.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use slepbeam::{Beamformer, Builder, Calibration, Job, Recording, Sampling, Span};
use slepbeam_io::{
    OpenOptions, OutputFormat, RecordingFile, Utc, Wiring, WriteOptions, calibration_from_bytes,
};

use crate::args::{Reading, Scene};
use crate::clock::Clock;
use crate::failure::wrong_call;
use crate::input::{self, Sensors};
use crate::json::Bearings;
use crate::terminal::Terminal;

pub(crate) struct Opened {
    pub(crate) name: String,
    pub(crate) file: RecordingFile,
    pub(crate) sensors: Sensors,
    pub(crate) sampling: Sampling,
}

impl Opened {
    /// Opens one recording's files. `given` is the array of `--array`.
    pub(crate) fn new(
        options: OpenOptions,
        files: &[PathBuf],
        reading: &Reading,
        given: Option<Sensors>,
        band: Option<Span>,
    ) -> Result<Self> {
        let options =
            band.iter().fold(options, |options, band| options.band(band.low(), band.high()));
        let (name, file) = (input::name(files), reading.open(options, files, given.as_ref())?);
        slepbeam::refuse_covariance(&file).map_err(|error| blame(&name, error))?;
        let sensors = Sensors::of(&file, given)?.ok_or_else(|| input::no_array(&name))?;
        let sensors = sensors.pair(&name, file.selection(), file.stored_channels())?;
        let sampling = input::narrowed(reading.sampling_of(&name, &file)?, band)?;
        Ok(Self { name, file, sensors, sampling })
    }

    /// Compass bearings are told where they were asked in, or x is known to be east.
    pub(crate) fn bearings(&self, are_asked_for: bool) -> Bearings {
        let is_geographic = are_asked_for || self.sensors.is_geographic;
        Bearings { is_geographic, clock: Clock(self.file.start()) }
    }
}

impl Scene {
    /// Whether a pipe must be saved before any of it is used.
    pub(crate) fn needs_all(&self) -> bool {
        self.start.is_some() || self.end.is_some() || self.papers.plot.is_some()
    }

    pub(crate) fn inputs(&self) -> Vec<&Path> {
        let mut files = input::files(&self.recordings, self.array.as_ref());
        files.extend(self.calibration.as_deref());
        files
    }

    pub(crate) fn open(&self, terminal: Terminal) -> Result<Opened> {
        let given = self.array.as_ref().map(Sensors::read).transpose()?;
        let opened = Opened::new(
            OpenOptions::new(),
            &self.recordings,
            &self.reading,
            given,
            self.whereabouts.band,
        )?;
        terminal.recording(&opened.name, &opened.file, Some(opened.sampling.rate_hz()));
        terminal.array(&opened.sensors);
        terminal.band(opened.sampling);
        Ok(opened)
    }

    /// As [`Self::open`], for one estimate over the whole span, which takes a channel wholly or not at all.
    pub(crate) fn open_as_one(&self, terminal: Terminal) -> Result<Opened> {
        let mut opened = self.open(terminal)?;
        let frames = self.job(&opened)?.frames(opened.file.frames(), opened.sampling.rate_hz());
        if let Some(frames) = frames.ok().filter(|_| !self.keep_faulty) {
            opened.file.silence_broken_channels(frames);
        }
        Ok(opened)
    }

    pub(crate) fn builder(
        &self,
        azimuth: Span,
        sensors: &Sensors,
        sampling: Sampling,
    ) -> Result<Builder> {
        let calibration = self.calibration(sensors, Some(sampling))?;
        let region = self.whereabouts.region(azimuth, self.speed);
        Ok(Beamformer::builder(&sensors.array, region, sampling)
            .mend_channels(!self.keep_faulty)
            .channel_numbers(self.channel_numbers())
            .calibration(calibration)
            .trust_array(self.trust_array))
    }

    /// The number that warnings call each channel by, if some were picked.
    pub(crate) fn channel_numbers(&self) -> impl Iterator<Item = usize> {
        self.reading.channels.iter().flat_map(|list| &list.0).map(|channel| channel + 1)
    }

    /// Reads any calibration, and checks that it is for these sensors and this sampling.
    pub(crate) fn calibration(
        &self,
        sensors: &Sensors,
        sampling: Option<Sampling>,
    ) -> Result<Option<Calibration>> {
        // Far more than the largest array takes, so that a recording given by mistake is not read whole.
        const LONGEST: u64 = 1 << 26;
        let carrier_hz =
            sampling.filter(Sampling::is_complex).map(|sampling| sampling.carrier_hz());
        let channels = self.reading.channels.as_ref().map(|list| &list.0[..]);
        let read = |path: &Path| -> Result<_> {
            let mut bytes = Vec::new();
            let file = std::fs::File::open(path)
                .and_then(|file| file.take(LONGEST).read_to_end(&mut bytes));
            file.map_err(|error| {
                anyhow!("{error}; give the file that `slepbeam calibrate` wrote")
            })?;
            let calibration = calibration_from_bytes(
                &bytes,
                Wiring { array: &sensors.array, channels, carrier_hz },
            )?;
            let picked = calibration.for_array(&sensors.array)?;
            sampling
                .iter()
                .try_for_each(|sampling| picked.check_band(carrier_hz, sampling.band_hz()))?;
            Ok(calibration)
        };
        let named =
            |path: &Path| read(path).map_err(|error| anyhow!("{}: {error}", path.display()));
        self.calibration.as_deref().map(named).transpose()
    }

    pub(crate) fn job<'a>(&self, Opened { file, sampling, .. }: &Opened) -> Result<Job<'a>> {
        let duration_s = file.frames() as f64 / sampling.rate_hz();
        let (start_s, end_s) = Clock(file.start()).span(self.start, self.end, duration_s)?;
        Ok(Job::new().start_s(start_s).end_s(end_s).inspect(self.papers.plot.is_some()))
    }
}

/// Names the recording in an error that does not name a file of its own.
pub(crate) fn blame(name: &str, error: slepbeam::Error) -> anyhow::Error {
    use slepbeam::Error::{
        Band, Conflict, CovarianceAsSamples, Dereverberation, Filter, Geometry, Map, NoFilter,
        Read, Sink, Window,
    };
    match error {
        Read(_) | Sink(_) => error.into(),
        CovarianceAsSamples(size) => wrong_call(format_args!(
            "{name} is a Hermitian matrix of {size} x {size}, as a covariance is; give it to locate or map with \
             --covariance N, where N is its number of snapshots"
        )),
        Band { .. } | Map(_) | Geometry(_) => wrong_call(error),
        Conflict(_) | Dereverberation(_) | Filter(_) | NoFilter(_) | Window { .. } => {
            wrong_call(format_args!("{name}: {error}"))
        }
        _ => anyhow!("{name}: {error}"),
    }
}

/// The beam is like the recording. In miniSEED it is the station `BEAM` of the same network.
pub(crate) fn write_options(
    file: &RecordingFile,
    sampling: Sampling,
    job: &Job<'_>,
    output: Option<&Path>,
) -> WriteOptions {
    let mut options = WriteOptions::new(sampling).precision(file.precision());
    options = file.block_length().into_iter().fold(options, WriteOptions::block_length);
    if let Some(name) = file.names().map(|names| &names[file.selection()[0]]) {
        let (network, channel) = (name.split('.').next(), name.rsplit('.').next());
        options =
            options.code(&[network.unwrap_or(""), "BEAM", "", channel.unwrap_or("")].join("."));
    }
    let first = job.frames(file.frames(), sampling.rate_hz()).map_or(0, |frames| frames.start);
    let is_miniseed = output
        .is_some_and(|path| matches!(OutputFormat::from_path(path), Ok(OutputFormat::Miniseed)));
    // miniSEED must have a time, and SigMF must not have a wrong one.
    let start = file.start().or(is_miniseed.then_some(Utc::UNIX_EPOCH));
    let start = start.map(|start| start.plus_seconds(first as f64 / sampling.rate_hz()));
    start.into_iter().fold(options, WriteOptions::start)
}
