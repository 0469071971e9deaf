//! A start for all sources at once: MUSIC.
//!
//! Where the sources take a third or more of a small array's dimensions, each lies on the others'
//! sidelobes, and a search for one at a time may end in a wrong place. But their steering vectors are all
//! orthogonal to the eigenvectors of the noise, whichever is found first.

use faer::{Mat, c64};
use slepbeam_geometry::Point;
use slepbeam_kernels::hermitian_eigen;
use slepbeam_search::Grid;
use slepbeam_search::policy::FEW_SENSORS;

use super::Contest;
use crate::fit::{Placed, State};
use crate::likelihood::{LEVEL_STEPS, QUIETEST, Signals, shares};
use crate::linear::{inner, ratio};

impl<'a> Contest<'a> {
    /// Whether this many sources crowd the array.
    pub(super) fn is_crowded_by(&self, count: usize) -> bool {
        self.setting.sensors.count() <= 3 * count
    }

    /// The state with this many sources at MUSIC's dips; `None` if there are fewer, or if the search for
    /// one at a time will do.
    pub(super) fn music(&self, count: usize) -> Option<State<'a>> {
        let sensors = self.setting.sensors.count();
        (self.is_crowded_by(count) && sensors <= FEW_SENSORS).then_some(())?;
        let silence = State::new(sensors, self.likelihood.silence());
        let with = |state: State<'a>, point| state.with(Placed::on(self.around, point));
        // A regular array also has dips where no source is. So two more are taken, and those to which
        // the least power is fitted are dropped.
        let dips = self.dips(count)?.take(count + 2);
        let mut state = dips.fold(State { signals: Signals::Independent, ..silence }, with);
        loop {
            let responses = state.responses(&self.setting);
            for _ in 0..LEVEL_STEPS {
                let at = self.likelihood.evaluate(&responses, &state.levels, state.signals)?;
                state.levels = at.levels;
            }
            let shares = shares(&state.levels);
            if shares.len() <= count {
                return (shares.len() == count)
                    .then_some(State { signals: Signals::Correlated, ..state });
            }
            let idle = (0..shares.len()).min_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
            state = state.without(idle);
        }
    }

    /// The places that lie least in the noise that this many sources leave, best first.
    fn dips(&self, count: usize) -> Option<impl Iterator<Item = Point> + use<>> {
        let (sensors, sector) = (self.setting.sensors, self.around.sector());
        let noise = |matrix: &Mat<c64>| {
            let eigen = hermitian_eigen(matrix.as_ref())?;
            // A tone counts as far as its weakest source stands over its noise.
            let [weakest, noise] =
                [count - 1, count].map(|j| eigen.values[j].max(QUIETEST * eigen.values[0]));
            let entry = |m, j| eigen.vectors[(m, count + j)] * ratio(weakest - noise, weakest);
            Some(Mat::from_fn(sensors.count(), sensors.count() - count, entry))
        };
        let noise: Vec<_> = self.likelihood.matrices().iter().map(noise).collect::<Option<_>>()?;
        let total: f64 = noise.iter().map(|vectors| vectors.squared_norm_l2()).sum();
        let score = |point: Point| {
            let response = sensors.nominal(&point);
            let within = |(&hz, noise): (&f64, &Mat<c64>)| {
                let a: Vec<c64> = response.at(hz).collect();
                (0..noise.ncols()).map(|j| inner(&a, noise.col_as_slice(j)).norm_sqr()).sum::<f64>()
            };
            let within: f64 = self.likelihood.hz().iter().zip(&noise).map(within).sum();
            1.0 - ratio(within, total * response.array_gain())
        };
        // Dips are narrower than beams, so the grid has eight times the points.
        let finer = 8_f64.powf((sector.free_axes().count() as f64).recip());
        let grid = Grid::new(self.search.model, sector, finer * self.around.highest_hz()).ok()?;
        Some(grid.peaks(&grid.points().map(score).collect::<Vec<_>>()))
    }
}
