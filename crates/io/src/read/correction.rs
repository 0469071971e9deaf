//! What a file's metadata says must be done to its stored values: netCDF's scaling and missing
//! samples, and SigMF's phase offsets. It is done as they are read.

use std::ops::Range;

use slepbeam_signal::Real;

/// netCDF's conventions: a stored `x` stands for `x * scale + offset`, unless it marks a missing sample.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Packing {
    pub(crate) scale: f64,
    pub(crate) offset: f64,
    pub(crate) missing: Vec<f64>,
}

impl Packing {
    pub(crate) const NONE: Self = Self { scale: 1.0, offset: 0.0, missing: Vec::new() };

    pub(crate) fn scales(&self) -> bool {
        (self.scale, self.offset) != (1.0, 0.0)
    }

    /// A mark may be given in double precision for samples in single.
    fn is_missing(&self, stored: f64) -> bool {
        let is_mark = |&mark: &f64| {
            stored == mark || stored == f64::from(mark as f32) || (stored.is_nan() && mark.is_nan())
        };
        self.missing.iter().any(is_mark)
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

    /// The correction, unless the values stand for themselves after all.
    pub(crate) fn finish(self) -> Option<Correction> {
        let Packing { scale, offset, .. } = *self.packing;
        let gaps: Vec<_> = self.columns.into_iter().map(|(_, gaps)| gaps).collect();
        let is_needed = self.packing.scales() || gaps.iter().any(|gaps| !gaps.is_empty());
        is_needed.then_some(Correction::Unpack { scale, offset, gaps })
    }
}

#[derive(Debug)]
pub(crate) enum Correction {
    /// Bridges the gaps of each column, and then scales.
    Unpack { scale: f64, offset: f64, gaps: Vec<Vec<Gap>> },
    /// From each of these frames on, takes a phase in degrees out of complex samples.
    Align(Vec<(u64, f64)>),
}

impl Correction {
    /// Corrects frames of `width` values, from frame `first` on.
    pub(crate) fn apply<T: Real>(&self, first: u64, values: &mut [T], width: usize) {
        let end = first + (values.len() / width) as u64;
        let place = |frame: u64| (frame.clamp(first, end) - first) as usize * width;
        match self {
            Self::Unpack { scale, offset, gaps } => {
                for (column, gaps) in gaps.iter().enumerate() {
                    let ahead = &gaps[gaps.partition_point(|gap| gap.frames.end <= first)..];
                    for gap in ahead.iter().take_while(|gap| gap.frames.start < end) {
                        for frame in gap.frames.start.max(first)..gap.frames.end.min(end) {
                            values[place(frame) + column] = T::from_f64(gap.bridge(frame));
                        }
                    }
                }
                values.iter_mut().for_each(|x| *x = T::from_f64((*x).into() * scale + offset));
            }
            Self::Align(phases) => {
                let ends = phases.iter().skip(1).map(|&(start, _)| start).chain([end]);
                for (&(start, degrees), stop) in phases.iter().zip(ends) {
                    let (sin, cos) = degrees.to_radians().sin_cos();
                    let stretch = &mut values[place(start)..place(stop.max(start))];
                    for sample in stretch.as_chunks_mut().0 {
                        let [re, im]: [f64; 2] = sample.map(Into::into);
                        *sample = [re * cos + im * sin, im * cos - re * sin].map(T::from_f64);
                    }
                }
            }
        }
    }

    /// The number of a column's samples that are missing.
    pub(crate) fn missing(&self, column: usize) -> u64 {
        match self {
            Self::Unpack { gaps, .. } => gaps[column].iter().map(Gap::len).sum(),
            Self::Align(_) => 0,
        }
    }

    /// Whether an offset is added, beside which single precision could lose the signal.
    pub(crate) fn shifts(&self) -> bool {
        matches!(self, Self::Unpack { offset, .. } if *offset != 0.0)
    }
}
