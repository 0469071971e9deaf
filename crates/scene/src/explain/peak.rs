//! The highest peaks of the residual over a grid of any size.
//!
//! A large grid is scanned coarsely in the lowest part of the band. The peak is then followed upwards,
//! an octave at a time, on a few points about it. A narrow band has no such part, and its grid is scanned
//! from coarse to fine.

use faer::{Mat, c64};
use slepbeam_geometry::Point;
use slepbeam_search::Grid;
use slepbeam_signal::SortByValue;

use super::Contest;
use super::scan::scan;
use crate::response::Response;

/// The most points times sensors that are scanned, where the band allows a coarser grid.
const MOST_SCANNED: usize = 1 << 18;

/// The fewest tones that a coarse scan takes, so that grating lobes do not line up.
const FEWEST_TONES: usize = 3;

/// Each octave tries this many points to each side along an axis, half a cell apart.
const REACH: usize = 3;

impl Contest<'_> {
    /// The best point that `is_allowed`, or the best of all if none is; and then the grid's other peaks
    /// that may be as high, such as grating lobes.
    pub(super) fn peaks(
        &self,
        grid: &Grid,
        residual: &[Mat<c64>],
        response: &dyn Fn(&Point) -> Response,
        is_allowed: &dyn Fn(&Point) -> bool,
    ) -> Vec<Point> {
        let (hz, sector) = (self.likelihood.hz(), grid.sector());
        let top_hz = hz.iter().fold(0.0, |top: f64, hz| top.max(hz.abs()));
        let scores = |up_to_hz: f64, count: usize, point: &dyn Fn(usize) -> Point| {
            let tones = (0..hz.len()).filter(|&f| hz[f].abs() <= up_to_hz);
            let (columns, hz): (Vec<_>, Vec<_>) =
                tones.map(|f| (residual[f].clone(), hz[f])).unzip();
            scan(&columns, &hz, count, |index| response(&point(index)))
        };
        let best = |scores: &[f64], point: &dyn Fn(usize) -> Point| {
            let mut order: Vec<usize> =
                (0..scores.len()).filter(|&at| at == 0 || scores[at] > 0.0).collect();
            order.sort_by_value(|&at| -scores[at]);
            order
                .iter()
                .map(|&index| point(index))
                .find(is_allowed)
                .unwrap_or_else(|| point(order[0]))
        };
        let coarse = self.coarser(grid, residual, top_hz);
        let grid = coarse.as_ref().unwrap_or(grid);
        let has_tones = hz.iter().any(|hz| hz.abs() <= grid.highest_hz());
        let mut up_to_hz = if has_tones { grid.highest_hz() } else { top_hz };
        let first = match grid.size() * self.setting.sensors.count() > 4 * MOST_SCANNED {
            true => grid.coarse_to_fine(&|at| scores(up_to_hz, at.len(), &|i| grid.point(at[i]))),
            false => scores(up_to_hz, grid.size(), &|index| grid.point(index)),
        };
        let mut peak = best(&first, &|index| grid.point(index));
        let others: Vec<Point> =
            grid.peaks(&first).skip(1).filter(|x| up_to_hz >= top_hz && is_allowed(x)).collect();
        let (axes, side, mut cell) = (sector.free_axes().collect::<Vec<_>>(), 2 * REACH + 1, 1.0);
        while up_to_hz < top_hz {
            (up_to_hz, cell) = (2.0 * up_to_hz, cell / 2.0);
            let near = |index: usize| {
                let mut point = peak;
                for (&axis, digit) in axes.iter().zip(0..) {
                    let steps = (index / side.pow(digit) % side) as f64 - REACH as f64;
                    point[axis] +=
                        steps * cell * sector.spans()[axis].width() / grid.counts()[axis] as f64;
                }
                sector.clamp(&point)
            };
            peak = best(&scores(up_to_hz, side.pow(axes.len() as u32), &near), &near);
        }
        [peak].into_iter().chain(others).collect()
    }

    /// A grid for the lower tones alone, if this one is large and those tones hold their share of what
    /// is left.
    fn coarser(&self, grid: &Grid, residual: &[Mat<c64>], top_hz: f64) -> Option<Grid> {
        let (hz, axes) = (self.likelihood.hz(), grid.sector().free_axes().count());
        let excess = (grid.size() * self.setting.sensors.count()) as f64 / MOST_SCANNED as f64;
        let affordable = grid.highest_hz().min(top_hz) / excess.powf((axes as f64).recip());
        let mut tones: Vec<_> = hz
            .iter()
            .map(|hz| hz.abs())
            .zip(residual.iter().map(|x| x.squared_norm_l2()))
            .collect();
        tones.sort_by_value(|x| x.0);
        let mean = tones.iter().map(|tone| tone.1).sum::<f64>() / tones.len() as f64;
        let is_heard = |tone: &&(f64, f64)| tone.1 > mean / 8.0;
        let lowest_hz =
            tones.iter().filter(is_heard).nth(FEWEST_TONES - 1).or(tones.iter().rfind(is_heard))?.0;
        let up_to_hz =
            Some(affordable.max(lowest_hz)).filter(|&hz| excess > 1.0 && hz < grid.highest_hz())?;
        Grid::new(self.search.model, grid.sector(), up_to_hz).ok()
    }
}
