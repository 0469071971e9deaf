//! From the command line to a recording, an array and a sampling.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use slepbeam::{Array, Recording, Sampling, Span};
use slepbeam_io::{OpenOptions, Positions, RecordingFile};

use crate::args::Reading;
use crate::capture::{self, Capture};
use crate::failure::wrong_call;
use crate::interrupt;
use crate::terminal::Terminal;
use crate::values::Layout;

pub(crate) const STANDARD_INPUT: &str = "standard input";

/// The values that are read at once.
const PIECE_VALUES: usize = 1 << 18;

/// Whether a path stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// An array, and where it came from.
#[derive(Debug, Clone)]
pub(crate) struct Sensors {
    pub(crate) array: Array,
    pub(crate) description: String,
    pub(crate) names: Option<Vec<String>>,
    /// Whether x is east and y is north.
    pub(crate) is_geographic: bool,
    /// The file that they were read from, for pairing with traces.
    file: Option<(PathBuf, Positions)>,
}

impl Sensors {
    pub(crate) fn read(layout: &Layout) -> Result<Self> {
        Ok(match layout {
            Layout::Built(array, description) => Self {
                array: array.clone(),
                description: (*description).to_owned(),
                names: None,
                is_geographic: false,
                file: None,
            },
            Layout::File(path) => {
                let positions = Positions::read(path)?;
                let sensors = Self::placed(&path.display().to_string(), &positions)?;
                Self { file: Some((path.clone(), positions)), ..sensors }
            }
        })
    }

    fn placed(source: &str, positions: &Positions) -> Result<Self> {
        let array = Array::new(positions.metres());
        Ok(Self {
            array: array.map_err(|error| anyhow::anyhow!("{source}: {error}"))?,
            description: format!("{source} ({})", positions.description()),
            names: positions.names().map(<[String]>::to_vec),
            is_geographic: positions.origin().is_some(),
            file: None,
        })
    }

    /// The sensors of a recording: those that were given, as its traces were paired with them, and
    /// else its own.
    pub(crate) fn of(file: &RecordingFile, given: Option<Self>) -> Result<Option<Self>> {
        let source = match &given {
            Some(Self { file: Some((path, _)), .. }) if file.names().is_some() => {
                path.display().to_string()
            }
            Some(_) => return Ok(given),
            None => "the recording".to_owned(),
        };
        let Some(positions) = file.positions() else { return Ok(given) };
        let all = Self::placed(&source, positions)?;
        all.picked(file.selection()).map(Some)
    }

    fn picked(self, picked: &[usize]) -> Result<Self> {
        let names = self.names.map(|names| picked.iter().map(|&m| names[m].clone()).collect());
        Ok(Self { array: self.array.select(picked)?, names, file: None, ..self })
    }

    /// The channels that the array's file puts the sensors on, out of `stored`.
    pub(crate) fn wiring(&self, stored: usize) -> Option<&[usize]> {
        self.file.as_ref()?.1.channels(stored)
    }

    /// The sensors of the channels that were picked, out of `stored`.
    pub(crate) fn pair(self, recording: &str, picked: &[usize], stored: usize) -> Result<Self> {
        let on = |wiring: &[usize]| picked.iter().map(|m| wiring.binary_search(m).ok()).collect();
        if let Some(sensors) = self.wiring(stored).and_then::<Vec<_>, _>(on) {
            return self.picked(&sensors);
        }
        let (sensors, channels, array) = (self.array.sensors(), picked.len(), &self.description);
        if sensors == channels {
            Ok(self)
        } else if sensors == stored {
            self.picked(picked)
        } else if channels == stored {
            let pairs =
                if channels == 2 * sensors { "; if they are I and Q, give --iq" } else { "" };
            bail!(
                "{recording} has {channels} channels, and the array, {array}, has {sensors} sensors; \
                 give one position for each channel, or pick the channels with --channels{pairs}"
            )
        } else {
            bail!(
                "--channels picks {channels} of the {stored} channels of {recording}, and the array, \
                 {array}, has {sensors} sensors; give {channels} or {stored} positions"
            )
        }
    }
}

pub(crate) fn no_array(recording: &str) -> anyhow::Error {
    wrong_call(format_args!("{recording} does not say where its sensors are; give --array"))
}

/// The files that a run reads, and so must not write.
pub(crate) fn files<'a>(recordings: &'a [PathBuf], layout: Option<&'a Layout>) -> Vec<&'a Path> {
    let array = layout.and_then(|layout| match layout {
        Layout::File(path) => Some(path),
        Layout::Built(..) => None,
    });
    // Standard input may be redirected from the very file that an output names.
    let file = |path: &'a PathBuf| if is_standard(path) { Path::new("/dev/stdin") } else { path };
    recordings.iter().map(file).chain(array.map(PathBuf::as_path)).collect()
}

/// What messages call a recording.
pub(crate) fn name(recordings: &[PathBuf]) -> String {
    match recordings {
        [only] if is_standard(only) => STANDARD_INPUT.to_owned(),
        [only] => only.display().to_string(),
        [first, .., last] => format!("{} to {}", first.display(), last.display()),
        [] => String::new(),
    }
}

/// Takes a band within a sampling.
pub(crate) fn narrowed(sampling: Sampling, band: Option<Span>) -> Result<Sampling> {
    let narrowed = band.map_or(Ok(sampling), |band| sampling.with_band(band.low(), band.high()));
    narrowed.map_err(|error| wrong_call(format_args!("--band: {error}")))
}

/// Hands over a whole recording in order, a piece at a time.
pub(crate) fn each_piece(
    recording: &dyn Recording,
    terminal: Terminal,
    mut take: impl FnMut(&[f64]) -> Result<()>,
) -> Result<()> {
    let (width, frames) = (recording.frame_width(), recording.frames());
    let step = (PIECE_VALUES / width).max(1);
    let (mut piece, mut progress) = (vec![0.0; step * width], terminal.progress());
    for first in (0..frames).step_by(step) {
        let piece = &mut piece[..(frames - first).min(step as u64) as usize * width];
        recording.read_f64(first, piece)?;
        take(piece)?;
        let _ = progress(first as f64 / frames as f64);
    }
    Ok(())
}

impl Reading {
    /// Opens a recording with the command's own options and these, for an array if one is given.
    pub(crate) fn open(
        &self,
        options: OpenOptions,
        paths: &[PathBuf],
        sensors: Option<&Sensors>,
    ) -> Result<RecordingFile> {
        let mut options = match sensors {
            Some(Sensors { file: Some((_, positions)), .. }) => options.array(positions),
            Some(sensors) => options.sensors(sensors.array.sensors()),
            None => options,
        };
        options = self.units.into_iter().fold(options, OpenOptions::units);
        options = self.traces.iter().fold(options, OpenOptions::traces);
        options = self.raw.into_iter().fold(options, OpenOptions::raw);
        options = self.variable.iter().fold(options, OpenOptions::variable);
        options =
            self.channels.iter().fold(options, |options, list| options.select(list.0.clone()));
        options = options.iq_pairs(self.iq);
        Ok(match paths {
            [only] if is_standard(only) => match Capture::standard_input()? {
                pipe if interrupt::is_capturing() => options.open_capture(STANDARD_INPUT, pipe)?,
                file => options.open_reader(STANDARD_INPUT, file)?,
            },
            [only] if capture::is_pipe(only) => {
                let pipe = Capture::open(only);
                let pipe = pipe.map_err(|error| anyhow::anyhow!("{}: {error}", only.display()))?;
                options.open_capture(only, pipe)?
            }
            _ if paths.iter().any(|path| is_standard(path)) => {
                return Err(wrong_call(
                    "standard input (-) must hold every channel; name it alone",
                ));
            }
            _ => {
                // Every file stays open. If the limit cannot be raised, the error says so.
                let _ = rlimit::increase_nofile_limit(u64::MAX);
                let file = options.open_all(paths)?;
                let can_reopen = !paths.iter().any(|path| capture::is_pipe(path));
                if can_reopen && self.implies_iq(&file, sensors) {
                    options.iq_pairs(true).open_all(paths)?
                } else {
                    file
                }
            }
        })
    }

    /// Real samples have no carrier, so with one, two channels for each sensor are its I and Q.
    fn implies_iq(&self, file: &RecordingFile, sensors: Option<&Sensors>) -> bool {
        let has_pairs =
            sensors.is_some_and(|given| 2 * given.array.sensors() == file.stored_channels());
        has_pairs && self.carrier.is_some() && self.channels.is_none() && !file.is_complex()
    }

    pub(crate) fn sampling_of(&self, name: &str, file: &RecordingFile) -> Result<Sampling> {
        self.sampling(name, file.is_complex(), file.rate_hz(), file.carrier_hz())
    }

    /// The sampling of a recording, from the options or else from what its file says.
    pub(crate) fn sampling(
        &self,
        name: &str,
        is_complex: bool,
        rate: Option<f64>,
        carrier: Option<f64>,
    ) -> Result<Sampling> {
        let Some(rate) = self.rate.or(rate) else {
            return Err(wrong_call(format_args!(
                "{name} does not say its sample rate; give --rate"
            )));
        };
        match (is_complex, self.carrier.or(carrier)) {
            (true, Some(carrier)) => Sampling::complex(rate, carrier).map_err(wrong_call),
            (true, None) => Err(wrong_call(format_args!(
                "{name} holds complex samples; give --carrier, the frequency that they were \
                 demodulated from, which may be 0"
            ))),
            (false, Some(carrier)) if self.carrier.is_some() && carrier != 0.0 => {
                Err(wrong_call(format_args!(
                    "{name} holds real samples, which have no carrier; leave out --carrier \
                     {carrier}, or give --iq if each two channels are I and Q"
                )))
            }
            (false, _) => Sampling::real(rate).map_err(wrong_call),
        }
    }
}
