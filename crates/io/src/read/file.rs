//! An open recording: the panels of one or more files, joined side by side.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use slepbeam_signal::{Precision, ReadError, Real, Recording, first_non_finite};

use super::join::{self, Part};
use super::panel::{self, Panel};
use super::stored::channel_count;
use crate::checks::{check_selection, not_finite, zero_non_finite};
use crate::error::{Fault, fault};
use crate::seismic::Utc;
use crate::sensors::Positions;
use crate::{Error, Note};

/// A recording in one file, or in one file for each sensor, read in pieces as a [`Recording`].
///
/// Errors in reading are [`ReadError::Source`], around an [`Error`] that names the file and counts
/// channels as the files do, before any selection.
#[derive(Debug)]
pub struct RecordingFile {
    panels: Vec<Panel>,
    /// The index of each panel's file.
    owners: Vec<usize>,
    /// Each file, with the number of channels up to and including its own.
    files: Vec<(PathBuf, usize)>,
    selection: Vec<usize>,
    frames: u64,
    piece_frames: usize,
    complex: bool,
    has_floats: bool,
    block_length: Option<usize>,
    rate_hz: Option<f64>,
    carrier_hz: Option<f64>,
    pub(super) description: String,
    pub(super) notes: Vec<Note>,
    /// Of a capture: the frame and the channel of the first sample that was taken as 0.
    pub(super) zeroed: Option<Mutex<Option<(u64, usize)>>>,
    pub(super) start: Option<Utc>,
    pub(super) names: Option<Vec<String>>,
    pub(super) positions: Option<Positions>,
    /// The frames that each selected channel lacks, and the channels that are read as silent for that.
    pub(super) gaps: Vec<Vec<Range<u64>>>,
    silenced: Vec<usize>,
}

impl RecordingFile {
    /// The sample rate, if the file gives one.
    pub fn rate_hz(&self) -> Option<f64> {
        self.rate_hz
    }

    /// The carrier of complex samples, if the file gives one.
    pub fn carrier_hz(&self) -> Option<f64> {
        self.carrier_hz
    }

    /// The time of the first frame, if the file has a clock.
    pub fn start(&self) -> Option<Utc> {
        self.start
    }

    /// The name of each stored channel, such as `CN.YKR1..SHZ`, if the file has names.
    pub fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The position of each stored channel, if the recording holds them, or if its traces were paired
    /// by name with [`OpenOptions::array`](crate::OpenOptions::array).
    pub fn positions(&self) -> Option<&Positions> {
        self.positions.as_ref()
    }

    /// The format and the sample type in words, such as `WAV, 24-bit integer`.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// What was decided or noticed on the way.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// [`Note::Zeroed`], if this is a [capture](crate::OpenOptions::open_capture) and such samples
    /// have been read.
    pub fn zeroed(&self) -> Option<Note> {
        let (frame, channel) =
            (*self.zeroed.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))?;
        Some(Note::Zeroed { path: self.files.first()?.0.clone(), frame, channel })
    }

    /// The number of channels in the files, before any selection.
    pub fn stored_channels(&self) -> usize {
        self.files.last().map_or(0, |file| file.1)
    }

    /// For each channel that is read, its place among the stored ones, from 0.
    pub fn selection(&self) -> &[usize] {
        &self.selection
    }

    /// Makes the channels that lack much of these frames silent throughout, so that an estimate over all
    /// of them leaves those out. One set of weights cannot serve both with a sensor and without it.
    ///
    /// Lacking 1% of the time costs as much as the sensor gains at an SNR of 20 dB. Nothing is done if
    /// over a third of the channels would go, which costs 1.8 dB, or under three would stay.
    pub fn silence_broken_channels(&mut self, frames: Range<u64>) {
        let length = frames.end.min(self.frames).saturating_sub(frames.start);
        let is_broken =
            |&channel: &usize| frames_within(&self.gaps[channel], &frames) > length / 100;
        let (all, broken) =
            (self.channels(), Vec::from_iter((0..self.channels()).filter(is_broken)));
        let is_worth_it = 3 * broken.len() <= all && all - broken.len() >= 3;
        self.silenced = if is_worth_it { broken } else { Vec::new() };
    }

    pub(super) fn join(mut parts: Vec<Part>, selection: Option<&[usize]>) -> Result<Self, Error> {
        let mut notes = Vec::from_iter(join::put_in_order(&mut parts)?);
        if parts.is_empty() {
            return Err(
                fault!(Mismatch, "no file is named; give at least one").in_file("recording")
            );
        }
        join::check_alike(&parts)?;
        let (start, first) = (join::align(&mut parts, &mut notes)?, &parts[0]);
        let total = parts.iter().map(|part| part.stored.channels as u64).sum();
        let total = channel_count(total).map_err(|fault| fault.in_file(&first.path))?;
        let selection = selection.map_or_else(|| (0..total).collect(), <[usize]>::to_vec);
        check_selection(&selection, total).map_err(|fault| fault.in_file(&first.path))?;

        let mut recording = Self {
            panels: Vec::new(),
            owners: Vec::new(),
            files: Vec::new(),
            gaps: vec![Vec::new(); selection.len()],
            silenced: Vec::new(),
            selection,
            frames: parts.iter().map(|part| part.frames).fold(first.frames, u64::min),
            piece_frames: 1,
            complex: first.stored.complex,
            has_floats: false,
            block_length: first.stored.block_length,
            rate_hz: parts.iter().find_map(|part| part.stored.rate_hz),
            carrier_hz: parts.iter().find_map(|part| part.stored.carrier_hz),
            description: join::describe(&parts),
            notes,
            zeroed: None,
            start,
            names: None,
            positions: join::positions(&parts),
        };
        let mut places = vec![None; total];
        for (place, &channel) in recording.selection.iter().enumerate() {
            places[channel] = Some(place);
        }
        parts.into_iter().for_each(|part| recording.append(part, &places));
        recording.piece_frames = panel::frames_in_a_piece(&recording.panels);
        Ok(recording)
    }

    /// Adds a file's channels. `places` says where in a frame each stored channel goes.
    fn append(&mut self, Part { path, stored, .. }: Part, places: &[Option<usize>]) {
        let (before, parts) = (self.stored_channels(), 1 + usize::from(self.complex));
        let route = |value: usize| Some(places[before + value / parts]? * parts + value % parts);
        let mut missing = BTreeMap::new();
        for panel in stored.panels.into_iter().filter_map(|panel| panel.rerouted(route)) {
            self.has_floats |= panel.has_floats();
            let marked: Vec<_> = panel.marked().filter(|(_, gaps)| !gaps.is_empty()).collect();
            missing.extend(marked.iter().map(|(place, gaps)| {
                (self.selection[place / parts] + 1, frames_within(gaps, &(0..u64::MAX)))
            }));
            let all =
                marked.into_iter().chain(panel.lost()).filter(|(place, _)| place % parts == 0);
            all.for_each(|(place, gaps)| self.gaps[place / parts].extend(gaps));
            self.panels.push(panel);
            self.owners.push(self.files.len());
        }
        if !missing.is_empty() {
            let (samples, channels) = (missing.values().sum(), missing.into_keys().collect());
            self.notes.push(Note::Missing { path: path.clone(), samples, channels });
        }
        self.files.push((path, before + stored.channels));
        for note in stored.notes {
            if !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    fn read<T: Real>(&self, first: u64, parts: &mut [T]) -> Result<(), ReadError> {
        self.frames_in_read(first, parts.len())?;
        let width = self.frame_width();
        let starts = (first..).step_by(self.piece_frames);
        for (piece, start) in parts.chunks_mut(self.piece_frames * width).zip(starts) {
            panel::read(&self.panels, start, piece, width).map_err(|(panel, error)| {
                Fault::from(error).in_file(&self.files[self.owners[panel]].0)
            })?;
            let parts = 1 + usize::from(self.complex);
            for channel in &self.silenced {
                let samples = piece[channel * parts..].chunks_mut(width);
                samples.for_each(|rest| rest[..parts].fill(T::default()));
            }
            if self.has_floats
                && let Some(at) = first_non_finite(piece)
            {
                let channel = self.selection[at % width * self.channels() / width];
                let file = self.files.partition_point(|file| file.1 <= channel);
                let frame = start + (at / width) as u64;
                if let Some(first) = &self.zeroed {
                    let mut first = first.lock().unwrap_or_else(PoisonError::into_inner);
                    *first =
                        first.filter(|&known| known < (frame, channel)).or(Some((frame, channel)));
                    zero_non_finite(piece);
                    continue;
                }
                let fault = not_finite(channel, frame, self.block_length, piece[at]);
                return Err(fault.in_file(&self.files[file].0).into());
            }
        }
        Ok(())
    }
}

fn frames_within(gaps: &[Range<u64>], frames: &Range<u64>) -> u64 {
    gaps.iter().map(|gap| gap.end.min(frames.end).saturating_sub(gap.start.max(frames.start))).sum()
}

impl Recording for RecordingFile {
    fn channels(&self) -> usize {
        self.selection.len()
    }

    fn frames(&self) -> u64 {
        self.frames
    }

    fn is_complex(&self) -> bool {
        self.complex
    }

    fn precision(&self) -> Precision {
        let double = |panel: &Panel| panel.precision() == Precision::Double;
        if self.panels.iter().any(double) { Precision::Double } else { Precision::Single }
    }

    fn block_length(&self) -> Option<usize> {
        self.block_length
    }

    slepbeam_signal::read_by!(read);
}
