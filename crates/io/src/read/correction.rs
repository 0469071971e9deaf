//! netCDF's scaling and missing samples. The stored values are corrected as they are read.

use std::ops::{Range, RangeInclusive};

use slepbeam_signal::Real;

use crate::error::{Parsed, refuse};

/// netCDF's conventions: a stored `x` stands for `x * scale + offset`, unless it marks a missing sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Packing {
    /// None, one for all the channels, or one for each.
    pub(crate) scales: Vec<f64>,
    pub(crate) offsets: Vec<f64>,
    pub(crate) missing: Vec<f64>,
    pub(crate) valid: RangeInclusive<f64>,
}

impl Packing {
    pub(crate) const NONE: Self = Self {
        scales: Vec::new(),
        offsets: Vec::new(),
        missing: Vec::new(),
        valid: f64::NEG_INFINITY..=f64::INFINITY,
    };

    pub(crate) fn check(&self, channels: usize) -> Parsed<()> {
        for (name, values) in [("scale_factor", &self.scales), ("add_offset", &self.offsets)] {
            if values.len() > 1 && values.len() != channels {
                refuse!(
                    Ambiguous,
                    "its {name} has {} values for {channels} channels; give one, or one for each",
                    values.len()
                );
            }
        }
        Ok(())
    }

    pub(crate) fn scales(&self) -> bool {
        self.scales.iter().any(|&scale| scale != 1.0) || self.offsets.iter().any(|&x| x != 0.0)
    }

    pub(crate) fn marks_gaps(&self) -> bool {
        !self.missing.is_empty() || self.valid != Self::NONE.valid
    }

    /// A channel's scale and offset.
    pub(crate) fn of_channel(&self, channel: usize) -> [f64; 2] {
        let own = |all: &[f64]| all.get(channel).or(all.first()).copied();
        [own(&self.scales).unwrap_or(1.0), own(&self.offsets).unwrap_or(0.0)]
    }

    /// A mark may be given in double precision for samples in single.
    fn is_missing(&self, stored: f64) -> bool {
        let is_mark = |&mark: &f64| {
            stored == mark || stored == f64::from(mark as f32) || (stored.is_nan() && mark.is_nan())
        };
        self.missing.iter().any(is_mark)
            || stored < *self.valid.start()
            || stored > *self.valid.end()
    }
}

/// Missing samples in a row, and the stored values on either side of them.
#[derive(Debug, Clone)]
pub(crate) struct Gap {
    frames: Range<u64>,
    before: Option<f64>,
    after: Option<f64>,
}

impl Gap {
    /// A straight line across the gap. Zeros would be a click in a channel that has an offset.
    fn bridge(&self, frame: u64) -> f64 {
        let before = self.before.or(self.after).unwrap_or(0.0);
        let share = (frame + 1 - self.frames.start) as f64 / (self.len() + 1) as f64;
        before + share * (self.after.unwrap_or(before) - before)
    }

    fn len(&self) -> u64 {
        self.frames.end - self.frames.start
    }
}

/// Finds the gaps in each column of frames that are handed to it in order.
#[derive(Debug)]
pub(crate) struct GapFinder<'a> {
    packing: &'a Packing,
    /// Each column's latest value that was not missing, and its gaps.
    columns: Vec<(Option<f64>, Vec<Gap>)>,
    frame: u64,
}

impl<'a> GapFinder<'a> {
    pub(crate) fn new(packing: &'a Packing, width: usize) -> Self {
        Self { packing, columns: vec![(None, Vec::new()); width], frame: 0 }
    }

    pub(crate) fn push(&mut self, values: &[f64]) {
        for frame in values.chunks_exact(self.columns.len()) {
            for (&value, (latest, gaps)) in frame.iter().zip(&mut self.columns) {
                let open = gaps.last_mut().filter(|gap| gap.frames.end == self.frame);
                match (self.packing.is_missing(value), open) {
                    (true, Some(gap)) => gap.frames.end += 1,
                    (true, None) => {
                        let frames = self.frame..self.frame + 1;
                        gaps.push(Gap { frames, before: *latest, after: None });
                    }
                    (false, Some(gap)) => (gap.after, *latest) = (Some(value), Some(value)),
                    (false, None) => *latest = Some(value),
                }
            }
            self.frame += 1;
        }
    }

    /// The correction by each column's scale and offset, unless the values stand for themselves.
    pub(crate) fn finish(self, scalings: Vec<[f64; 2]>) -> Option<Correction> {
        let gaps: Vec<_> = self.columns.into_iter().map(|(_, gaps)| gaps).collect();
        let is_needed = self.packing.scales() || gaps.iter().any(|gaps| !gaps.is_empty());
        is_needed.then_some(Correction { scalings, gaps })
    }
}

/// Bridges the gaps of each column, and then scales it.
#[derive(Debug)]
pub(crate) struct Correction {
    scalings: Vec<[f64; 2]>,
    gaps: Vec<Vec<Gap>>,
}

impl Correction {
    /// Corrects frames from frame `first` on.
    pub(crate) fn apply<T: Real>(&self, first: u64, values: &mut [T]) {
        let width = self.scalings.len();
        let end = first + (values.len() / width) as u64;
        for (column, gaps) in self.gaps.iter().enumerate() {
            let ahead = &gaps[gaps.partition_point(|gap| gap.frames.end <= first)..];
            for gap in ahead.iter().take_while(|gap| gap.frames.start < end) {
                for frame in gap.frames.start.max(first)..gap.frames.end.min(end) {
                    values[(frame - first) as usize * width + column] =
                        T::from_f64(gap.bridge(frame));
                }
            }
        }
        for frame in values.chunks_exact_mut(width) {
            for (x, [scale, offset]) in frame.iter_mut().zip(&self.scalings) {
                *x = T::from_f64((*x).into() * scale + offset);
            }
        }
    }

    /// The frames that a column lacks.
    pub(crate) fn gaps(&self, column: usize) -> impl Iterator<Item = Range<u64>> {
        self.gaps[column].iter().map(|gap| gap.frames.clone())
    }

    /// Whether an offset is added, beside which single precision could lose the signal.
    pub(crate) fn shifts(&self) -> bool {
        self.scalings.iter().any(|[_, offset]| *offset != 0.0)
    }
}
