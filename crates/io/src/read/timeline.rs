//! When a file's frames were taken, and the one span of time that several files make of that.
//!
//! SigMF's captures, a Broadcast WAV's time reference and FLAC's frame numbers all say where frames
//! lie in a longer stream. A file that says nothing starts with the others.

use std::collections::BTreeSet;
use std::path::Path;

use slepbeam_signal::{Complex64, SortByValue};

use super::splice::Splice;
use crate::error::fault;
use crate::interpolate::SAME_TIME;
use crate::seismic::Utc;
use crate::{Error, Note};

/// Gaps in all the files are kept while they make the recording up to this many times as long. Past
/// that it is a series of bursts, and zeros would be most of the work.
const MAX_STRETCH: f64 = 4.0;

/// The one field that gives a [`Stamp`].
pub(crate) const DATETIME: &str = "core:datetime";

/// Frames that follow each other both in the file and in time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stretch {
    /// The time of the first, in samples after that of the file's first.
    pub(crate) at: f64,
    /// Where the first lies, in bytes.
    pub(crate) offset: u64,
    pub(crate) frames: u64,
    /// What the receiver added to them.
    pub(crate) phase_deg: f64,
    pub(crate) gain_db: Option<f64>,
}

impl Stretch {
    fn end(&self) -> f64 {
        self.at + self.frames as f64
    }
}

/// The number of a file's first frame in the stream that it is part of.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Index {
    pub(crate) first: i128,
    /// The field that gives it, or `None` for the format's default.
    pub(crate) field: Option<&'static str>,
    /// Whether it counts samples, and is not a clock's reading.
    pub(crate) is_exact: bool,
}

/// A clock's reading.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stamp {
    pub(crate) time: Utc,
    pub(crate) resolution_s: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Timeline {
    /// In order of time. With none, all the frames are one stretch.
    pub(crate) stretches: Vec<Stretch>,
    pub(crate) index: Option<Index>,
    /// `core:datetime`, carried back to the file's first frame.
    pub(crate) stamp: Option<Stamp>,
    /// The fields by which frames are missing between the stretches.
    pub(crate) gaps_by: BTreeSet<&'static str>,
}

/// One file among those of a recording.
#[derive(Debug)]
pub(super) struct Member<'a> {
    pub(super) path: &'a Path,
    pub(super) timeline: &'a Timeline,
    pub(super) frames: u64,
    pub(super) channels: usize,
}

/// The files on one grid of times.
#[derive(Debug)]
pub(super) struct Alignment {
    /// For each file, the frames that it lasts from the common start, and where they lie unless they
    /// are simply its own.
    pub(super) files: Vec<(u64, Option<Vec<Splice>>)>,
    pub(super) start: Option<Utc>,
    pub(super) notes: Vec<Note>,
}

pub(super) fn align(members: &[Member<'_>], rate_hz: Option<f64>) -> Result<Alignment, Error> {
    let mut notes = Vec::new();
    let (offsets, field) = offsets(members, rate_hz, &mut notes);
    let placed = |(member, offset): (&Member<'_>, &f64)| {
        let whole =
            Stretch { at: 0.0, offset: 0, frames: member.frames, phase_deg: 0.0, gain_db: None };
        let own = &member.timeline.stretches;
        let own = own.iter().chain(own.is_empty().then_some(&whole));
        own.map(|stretch| Stretch { at: stretch.at + offset, ..*stretch }).collect::<Vec<_>>()
    };
    let mut all: Vec<Vec<Stretch>> = members.iter().zip(&offsets).map(placed).collect();
    let end_of = |own: &[Stretch]| own[own.len() - 1].end();
    let latest = (0..all.len()).max_by(|&a, &b| all[a][0].at.total_cmp(&all[b][0].at)).unwrap_or(0);
    let first = all[latest][0].at;
    if let Some(early) = all.iter().position(|own| end_of(own) < first + 1.0 - SAME_TIME) {
        let fault = fault!(
            Mismatch,
            "by {} it ends before {} starts; give the files of one take, which are the channels, or \
             take that field out if they started together",
            field.unwrap_or("its captures"),
            members[latest].path.display()
        );
        return Err(fault.in_file(members[early].path));
    }
    let are_closed = close_long_gaps(&mut all, first);
    let end = all.iter().map(|own| end_of(own)).fold(f64::INFINITY, f64::min);
    notes.extend(gaps_note(members, &all, first..end, are_closed));

    let gains: Option<Vec<f64>> = all.iter().flatten().map(|stretch| stretch.gain_db).collect();
    let usual_db = gains.filter(|all| all.iter().any(|gain| *gain != all[0])).map(|mut gains| {
        notes.push(Note::Stated("the gains that the captures state were made equal".into()));
        gains.sort_by(f64::total_cmp);
        gains[gains.len() / 2]
    });
    let splice = |stretch: &Stretch| {
        let excess_db = stretch.gain_db.zip(usual_db).map_or(0.0, |(own, usual)| own - usual);
        let factor =
            Complex64::from_polar(10_f64.powf(-excess_db / 20.0), -stretch.phase_deg.to_radians());
        // Nothing is gained by moving a lone file between its samples.
        let at = if members.len() == 1 { (stretch.at - first).round() } else { stretch.at - first };
        Splice::new(at, stretch.offset, stretch.frames, factor)
    };
    let file = |(own, member): (&Vec<Stretch>, &Member<'_>)| {
        let splices: Vec<Splice> = own.iter().map(splice).collect();
        let is_own = member.timeline.stretches.is_empty() && own[0].at == first;
        (splices[splices.len() - 1].end(), (!is_own).then_some(splices))
    };
    let start = members.iter().zip(&offsets).find_map(|(member, offset)| {
        Some(member.timeline.stamp?.time.plus_seconds((first - offset) / rate_hz?))
    });
    Ok(Alignment { files: all.iter().zip(members).map(file).collect(), start, notes })
}

/// The time of each file's first frame in samples, and the field by which they differ. A count of
/// samples comes before a clock.
fn offsets(
    members: &[Member<'_>],
    rate_hz: Option<f64>,
    notes: &mut Vec<Note>,
) -> (Vec<f64>, Option<&'static str>) {
    let stamps = || members.iter().filter_map(|member| member.timeline.stamp);
    let clocked = stamps().next().zip(rate_hz).map(|(origin, rate_hz)| {
        let late = |stamp: Stamp| stamp.time.seconds_since(origin.time) * rate_hz;
        let offsets = members.iter().map(|member| member.timeline.stamp.map_or(0.0, late));
        let resolution_s = stamps().map(|stamp| stamp.resolution_s).fold(0.0, f64::max);
        (offsets.collect::<Vec<_>>(), resolution_s * rate_hz)
    });
    let indices: Option<Vec<Index>> = members.iter().map(|member| member.timeline.index).collect();
    let counted = indices.and_then(|all| {
        let offsets = Vec::from_iter(all.iter().map(|index| (index.first - all[0].first) as f64));
        Some((offsets, all.iter().find_map(|index| index.field)?, all[0].is_exact))
    });
    let spread = |offsets: &mut dyn Iterator<Item = f64>| {
        let (low, high) = offsets.fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        high - low
    };
    let (offsets, field, is_exact) = match (counted, clocked) {
        (Some((offsets, field, is_exact)), Some((clocked, resolution))) => {
            let conflict = spread(&mut offsets.iter().zip(clocked).map(|(a, b)| a - b));
            if conflict > resolution.max(1.0) - SAME_TIME {
                notes.push(Note::Doubtful(format!(
                    "the files are aligned by {field}, but by {DATETIME} they are up to {conflict:.1} \
                     samples from that; take out {field} if each receiver counts for itself"
                )));
            }
            (offsets, field, is_exact)
        }
        (Some(counted), None) => counted,
        (None, Some((offsets, resolution))) => (offsets, DATETIME, resolution <= SAME_TIME),
        (None, None) => return (vec![0.0; members.len()], None),
    };
    let apart = spread(&mut offsets.iter().copied());
    if apart >= SAME_TIME {
        let done = format!(
            "by {field} the files start up to {} samples apart, and were aligned",
            apart as f32
        );
        notes.push(match is_exact {
            true => Note::Stated(done),
            false => Note::Doubtful(format!(
                "{done}, as well as that clock can tell; take the field out if they started together"
            )),
        });
    }
    (offsets, Some(field))
}

/// Takes out the time after `first` that no file has, if there is too much of it.
fn close_long_gaps(all: &mut [Vec<Stretch>], first: f64) -> bool {
    let mut stretches: Vec<&mut Stretch> = all.iter_mut().flatten().collect();
    stretches.sort_by_value(|x| x.at);
    let (mut reached, mut empty) = (first, 0.0);
    let mut empty_before = |stretch: &&mut Stretch| {
        empty += (stretch.at - reached).max(0.0).floor();
        reached = stretch.end().max(reached);
        empty
    };
    let shifts: Vec<f64> = stretches.iter().map(&mut empty_before).collect();
    let is_too_long = reached - first > MAX_STRETCH * (reached - first - empty);
    if is_too_long {
        stretches.into_iter().zip(shifts).for_each(|(stretch, shift)| stretch.at -= shift);
    }
    is_too_long
}

fn gaps_note(
    members: &[Member<'_>],
    all: &[Vec<Stretch>],
    span: std::ops::Range<f64>,
    are_closed: bool,
) -> Option<Note> {
    let (mut channels, mut before, mut worst) = (Vec::new(), 0, None::<(f64, f64, &Member<'_>)>);
    for (member, own) in members.iter().zip(all) {
        let gaps = own.array_windows().map(|[a, b]| (a.end().max(span.start), b.at.min(span.end)));
        let mut gaps = gaps.filter(|(from, to)| to - from > 0.5).peekable();
        let from = gaps.peek().map_or(0.0, |gap| gap.0 - span.start);
        let missing: f64 = gaps.map(|(from, to)| to - from).sum();
        if missing > 0.0 || (are_closed && own.len() > 1) {
            channels.extend(before + 1..=before + member.channels);
            worst = worst.filter(|worst| worst.0 >= missing).or(Some((missing, from, member)));
        }
        before += member.channels;
    }
    let (missing, from, Member { path, timeline, .. }) = worst?;
    let (path, fields) =
        (path.display(), Vec::from_iter(timeline.gaps_by.iter().copied()).join(" and "));
    let closed = are_closed.then(|| {
        "the captures are far apart, and were put end to end, so times after the first are too early"
            .to_owned()
    });
    let zeroed = (missing > 0.0).then(|| {
        format!("{path} lacks {missing:.0} samples, from sample {from:.0} on, which are taken as 0")
    });
    let message = Vec::from_iter(closed.into_iter().chain(zeroed)).join("; ");
    Some(Note::TraceGaps { channels, message: format!("by {fields}, {message}") })
}
