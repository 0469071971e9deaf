//! Cutting a grid into cells, and the array into the subarrays that serve each.
//!
//! A subarray holds the sensors whose delays change most nearly alike over the cell, so any geometry
//! will do. Steered to the cell's centre, it hears a wave from another point of the cell as one sensor
//! would, but for the little that the spread of those changes costs.

use std::f64::consts::TAU;
use std::ops::Range;

use slepbeam_forward::Forward;
use slepbeam_geometry::Wavefront;
use slepbeam_search::Grid;

use super::thresholds::SUBARRAY_LOSS;

/// The most points in a cell. The subarrays' own steering is a small part of the cost by then.
const MAX_CELL: usize = 64;

/// The sensors in a subarray: the size that makes the two steps of a scan cost about the same.
pub(super) fn subarray_size(sensors: usize) -> usize {
    (((sensors as f64).sqrt() / 1.5).round() as usize).max(1)
}

/// The number of subarrays of an array.
pub(super) fn subarray_count(sensors: usize) -> usize {
    sensors.div_ceil(subarray_size(sensors))
}

/// Consecutive points of a grid that share their subarrays' beams.
#[derive(Debug)]
pub(super) struct Cell {
    pub(super) points: Range<usize>,
    /// The sensors, subarray after subarray.
    pub(super) order: Vec<usize>,
}

/// How a subarray that is steered to one wavefront hears another. Both have unit array gain.
#[derive(Debug, Clone, Copy)]
pub(super) struct Response {
    /// `Σ g_m g'_m`.
    pub(super) shared: f64,
    /// `Σ g_m²` of the wavefront that it is steered to.
    pub(super) own: f64,
    /// The mean of the sensors' differences of delay.
    pub(super) delay_s: f64,
    /// Their variance.
    pub(super) variance: f64,
}

impl Response {
    /// The share of the wave's power that this subarray keeps, at an angular frequency of 0; and what
    /// it loses of that for each square of the angular frequency.
    pub(super) fn power(&self) -> (f64, f64) {
        let kept = self.shared * self.shared / self.own;
        (kept, kept * self.variance)
    }
}

/// A grid point's wavefront, at unit array gain.
pub(super) fn unit_wavefront(forward: &Forward, grid: &Grid, point: usize) -> Wavefront {
    let mut wavefront = Wavefront::of(forward.model(), &grid.point(point));
    let unit = wavefront.array_gain().max(f64::MIN_POSITIVE).sqrt().recip();
    wavefront.gains_mut().iter_mut().for_each(|gain| *gain *= unit);
    wavefront
}

impl Cell {
    /// The longest cell from point `first` on that loses no more than [`SUBARRAY_LOSS`]. The search
    /// starts at `guess` points.
    pub(super) fn longest(forward: &Forward, grid: &Grid, first: usize, guess: usize) -> Self {
        let (most, mut run) = (MAX_CELL.min(grid.size() - first), Vec::new());
        let mut of_length = |length: usize| {
            run.extend(
                (first + run.len()..first + length).map(|q| unit_wavefront(forward, grid, q)),
            );
            Self::checked(first, &run[..length], TAU * forward.sampling().highest_hz())
        };
        let guess = guess.min(most);
        let longer = (guess..=most).map_while(&mut of_length).last();
        let found = longer.or_else(|| (2..guess).rev().find_map(of_length));
        found.unwrap_or_else(|| Self {
            points: first..first + 1,
            order: (0..forward.sensors()).collect(),
        })
    }

    /// The cell of some wavefronts, unless one loses too much at this angular frequency.
    fn checked(first: usize, run: &[Wavefront], angular: f64) -> Option<Self> {
        let ends = run[run.len() - 1].delays_s().iter().zip(run[0].delays_s());
        let mut changes: Vec<(f64, usize)> =
            ends.map(|(last, first)| last - first).zip(0..).collect();
        changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let cell =
            Self { points: first..first + run.len(), order: changes.iter().map(|x| x.1).collect() };
        let keeps_enough = |point: &Wavefront| {
            let powers = cell.responses(&run[run.len() / 2], point).map(|x| x.power());
            powers.map(|(kept, lost)| kept - angular * angular * lost).sum::<f64>()
                >= 1.0 - SUBARRAY_LOSS
        };
        run.iter().all(keeps_enough).then_some(cell)
    }

    /// The point that the subarrays are steered to.
    pub(super) fn centre(&self) -> usize {
        self.points.start + self.points.len() / 2
    }

    /// How each subarray hears a point when it is steered to the centre.
    pub(super) fn responses<'a>(
        &'a self,
        centre: &'a Wavefront,
        point: &'a Wavefront,
    ) -> impl Iterator<Item = Response> + 'a {
        self.order.chunks(subarray_size(self.order.len())).map(|sensors| {
            let [mut shared, mut own, mut weight, mut sum, mut squares] =
                [0.0, 1e-12, 1e-12, 0.0, 0.0];
            for &m in sensors {
                let (gain, gap) = (centre.gains()[m], point.delays_s()[m] - centre.delays_s()[m]);
                let both = gain * point.gains()[m];
                (shared, own, weight) = (shared + both, own + gain * gain, weight + both.abs());
                (sum, squares) = (sum + both.abs() * gap, squares + both.abs() * gap * gap);
            }
            let delay_s = sum / weight;
            Response { shared, own, delay_s, variance: squares / weight - delay_s * delay_s }
        })
    }
}
