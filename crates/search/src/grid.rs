//! A grid over a sector that is fine enough to miss no lobe.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, MAX_PARAMETERS, Point, Sector, Wavefront, delay_range_s};

use crate::slopes::Slopes;

/// The most points that a [`Grid`] may have.
pub const MAX_GRID_POINTS: usize = 1 << 24;

/// The spacing, in RMS radians across the array. A uniform line's first null is twice as far from
/// its peak, and a source midway between two points loses a fifth of its power.
const PHASE_STEP: f64 = 0.9;

/// The most peaks that [`Grid::peaks`] returns.
const MAX_PEAKS: usize = 6;

/// One coarse point in this many is looked at closely. A source's nearest one need then stand only 2.2 standard
/// deviations over the noise, where its peak needs over 4 to be the highest of a large grid.
const SHORTLIST: usize = 64;

/// Why a grid could not be laid.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GridError {
    /// The model and the sector do not fit each other.
    #[error(transparent)]
    Geometry(#[from] slepbeam_geometry::Error),
    /// The sector holds too many beams.
    #[error(
        "the sector holds {0:.1e} beams, and at most {MAX_GRID_POINTS} can be searched; narrow the \
         sector or the band, and check the speed and that positions are in metres"
    )]
    TooLarge(f64),
}

/// The centres of equal cells that fill a sector. The first axis runs fastest.
#[derive(Debug, Clone)]
pub struct Grid {
    sector: Sector,
    counts: [usize; MAX_PARAMETERS],
    highest_hz: f64,
}

impl Grid {
    /// A grid that resolves the beams of signals up to this frequency, carrier included.
    ///
    /// # Errors
    /// If the model and the sector do not fit, or there would be over [`MAX_GRID_POINTS`].
    pub fn new(
        model: &dyn DelayModel,
        sector: &Sector,
        highest_hz: f64,
    ) -> Result<Self, GridError> {
        delay_range_s(model, sector)?;
        let mut slopes = Slopes::new(model.sensors());
        let mut wavefront = Wavefront::new(model.sensors());
        let mut steepest = [0.0_f64; MAX_PARAMETERS];
        // An even count of intervals would meet a whole circle only at its quarters.
        for point in sector.lattice(if sector.free_axes().count() > 2 { 4 } else { 8 }) {
            wavefront.set(model, &point);
            slopes.measure(model, sector, &point, None);
            let scatter = slopes.information(sector, wavefront.gains());
            for axis in sector.free_axes() {
                steepest[axis] = steepest[axis].max(scatter[axis][axis] / wavefront.array_gain());
            }
        }
        let mut counts = [1.0; MAX_PARAMETERS];
        for axis in sector.free_axes() {
            let phase = TAU * highest_hz * steepest[axis].sqrt() * sector.spans()[axis].width();
            // Four cells at least, so that a mirror image in a small array's one lobe shows.
            counts[axis] = (phase / PHASE_STEP).ceil().max(4.0);
        }
        Self::checked(sector, counts, highest_hz)
    }

    /// A grid with `count(axis)` cells along each free axis.
    ///
    /// # Errors
    /// If there would be over [`MAX_GRID_POINTS`].
    pub fn with_counts(sector: &Sector, count: impl Fn(usize) -> usize) -> Result<Self, GridError> {
        let mut counts = [1.0; MAX_PARAMETERS];
        sector.free_axes().for_each(|axis| counts[axis] = count(axis).max(1) as f64);
        Self::checked(sector, counts, f64::INFINITY)
    }

    fn checked(
        sector: &Sector,
        counts: [f64; MAX_PARAMETERS],
        highest_hz: f64,
    ) -> Result<Self, GridError> {
        match counts.iter().product() {
            total if total > MAX_GRID_POINTS as f64 => Err(GridError::TooLarge(total)),
            _ => Ok(Self {
                sector: sector.clone(),
                counts: counts.map(|count| count as usize),
                highest_hz,
            }),
        }
    }

    /// The sector that the grid fills.
    pub fn sector(&self) -> &Sector {
        &self.sector
    }

    /// The highest frequency whose beams it resolves; infinite if its counts were given.
    pub fn highest_hz(&self) -> f64 {
        self.highest_hz
    }

    /// The number of cells along each axis; 1 for a fixed one.
    pub fn counts(&self) -> &[usize] {
        &self.counts[..self.sector.spans().len()]
    }

    /// The number of points.
    pub fn size(&self) -> usize {
        self.counts.iter().product()
    }

    /// The point with this index, which wraps round at [`Self::size`].
    pub fn point(&self, index: usize) -> Point {
        // Every scan comes through here.
        slepbeam_watch::checkpoint();
        self.shifted(index, |_| 0.0)
    }

    /// Every point, in order.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Point> + '_ {
        (0..self.size()).map(|index| self.point(index))
    }

    fn stride(&self, axis: usize) -> usize {
        self.counts[..axis].iter().product()
    }

    fn shifted(&self, index: usize, cells: impl Fn(usize) -> f64) -> Point {
        self.sector.at(|axis| {
            let cell = index / self.stride(axis) % self.counts[axis];
            (cell as f64 + 0.5 + cells(axis)) / self.counts[axis] as f64
        })
    }

    /// The indices before and after one along an axis, where the grid has them.
    fn neighbours(&self, index: usize, axis: usize) -> [Option<usize>; 2] {
        let (stride, last) = (self.stride(axis), self.counts[axis] - 1);
        let (cell, wraps) = (index / stride % (last + 1), self.sector.is_periodic(axis));
        [
            if cell > 0 { Some(index - stride) } else { wraps.then(|| index + last * stride) },
            if cell < last { Some(index + stride) } else { wraps.then(|| index - last * stride) },
        ]
    }

    /// A score for each point of a large grid, of which only those about the highest peaks are taken; the rest are 0.
    ///
    /// Every other cell along each axis is scored first, and then all the cells about the best of those. A source
    /// keeps 0.44 of its power along each axis at worst, and 0.72 on average.
    pub fn coarse_to_fine(&self, score: &dyn Fn(&[usize]) -> Vec<f64>) -> Vec<f64> {
        let mut coarse = vec![0];
        for axis in (0..MAX_PARAMETERS).filter(|&axis| self.counts[axis] > 1) {
            let offsets = (1..self.counts[axis]).step_by(2).map(|cell| cell * self.stride(axis));
            coarse = offsets.flat_map(|offset| coarse.iter().map(move |at| at + offset)).collect();
        }
        let first = score(&coarse);
        let (mut ranked, kept) = (first.clone(), coarse.len().div_ceil(SHORTLIST));
        let least = *ranked.select_nth_unstable_by(kept - 1, |a, b| b.total_cmp(a)).1;
        let best = coarse
            .iter()
            .zip(first)
            .filter(|(_, score)| score.total_cmp(&least).is_ge())
            .take(2 * kept);
        let mut fine = Vec::from_iter(best.map(|(&index, _)| index));
        for axis in self.sector.free_axes() {
            let beside = fine.iter().flat_map(|&index| self.neighbours(index, axis)).flatten();
            fine.extend(Vec::from_iter(beside));
            fine.sort_unstable();
            fine.dedup();
        }
        let mut scores = vec![0.0; self.size()];
        fine.iter().zip(score(&fine)).for_each(|(&index, score)| scores[index] = score);
        scores
    }

    /// The peaks that could be the highest once climbed, best first, from a beam power for each
    /// point. Each is moved to the top of a parabola through its neighbours' logarithms.
    ///
    /// There is always one: the sector's midpoint if there are too few scores or none is positive.
    pub fn peaks(&self, scores: &[f64]) -> Peaks {
        let mut peaks = Peaks { points: [self.sector.midpoint(); MAX_PEAKS], next: 0, count: 1 };
        let scores = scores.get(..self.size()).unwrap_or_default();
        let best = scores.iter().copied().fold(0.0, f64::max);
        if best <= 0.0 {
            return peaks;
        }
        let worst_loss = self.sector.free_axes().count() as f64 * (PHASE_STEP / 2.0).powi(2);
        let floor = best * (-worst_loss).exp();
        let (mut found, mut count) = ([0; MAX_PEAKS + 1], 0);
        for (index, &score) in scores.iter().enumerate().filter(|&(_, &score)| score >= floor) {
            let mut around =
                self.sector.free_axes().flat_map(|axis| self.neighbours(index, axis)).flatten();
            if around.all(|other| scores[other] <= score) {
                let rank = found[..count].partition_point(|&other| scores[other] >= score);
                found.copy_within(rank..count, rank + 1);
                (found[rank], count) = (index, MAX_PEAKS.min(count + 1));
            }
        }
        for (point, &index) in peaks.points.iter_mut().zip(&found[..count]) {
            *point = self.shifted(index, |axis| match self.neighbours(index, axis) {
                [Some(before), Some(after)] => vertex(scores[before], scores[index], scores[after]),
                _ => 0.0,
            });
        }
        Peaks { count: count.max(1), ..peaks }
    }
}

/// Where a Gaussian through three equally spaced values peaks, in spacings from the middle one.
fn vertex(before: f64, middle: f64, after: f64) -> f64 {
    let (left, right) = ((middle / before).ln(), (middle / after).ln());
    let offset = (left - right) / (2.0 * (left + right));
    if offset.is_finite() { offset } else { 0.0 }
}

/// The starting points that [`Grid::peaks`] found. It needs no heap.
#[derive(Debug, Clone)]
pub struct Peaks {
    points: [Point; MAX_PEAKS],
    next: usize,
    count: usize,
}

impl Iterator for Peaks {
    type Item = Point;

    fn next(&mut self) -> Option<Point> {
        let point = self.points[..self.count].get(self.next).copied()?;
        self.next += 1;
        Some(point)
    }
}
