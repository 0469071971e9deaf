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
use slepbeam_signal::SortByValue;

use super::Contest;
use crate::fit::{Placed, State};
use crate::likelihood::{LEVEL_STEPS, NOISE_FLOOR, Signals};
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
        // A regular array also has dips where no source is, so every choice among them is tried.
        let dips = self.dips(count)?;
        let chosen = |choice: u32| {
            let points = dips.iter().enumerate().filter(|(i, _)| choice >> i & 1 == 1);
            let silence = State::new(sensors, self.likelihood.silence());
            self.with_levels(
                points.fold(silence, |x, (_, &at)| x.with(Placed::on(self.around, at))),
            )
        };
        let choices =
            (0..1 << dips.len()).filter(|choice: &u32| choice.count_ones() as usize == count);
        choices.filter_map(chosen).min_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
    }

    /// A state with its levels fitted, and its cost if the sources are independent. A wrong choice of dips
    /// spans the same space, but mixes the signals.
    fn with_levels(&self, mut state: State<'a>) -> Option<(State<'a>, f64)> {
        let responses = state.responses(&self.setting);
        for _ in 0..LEVEL_STEPS {
            state.levels =
                self.likelihood.evaluate(&responses, &state.levels, state.signals)?.levels;
        }
        let cost = self.likelihood.evaluate(&responses, &state.levels, Signals::Independent)?.cost;
        Some((state, cost))
    }

    /// The places that lie least in the noise that this many sources leave: that many, and any more whose
    /// dips are as deep to within 10 dB.
    fn dips(&self, count: usize) -> Option<Vec<Point>> {
        let (sensors, sector) = (self.setting.sensors, self.around.sector());
        let noise = |matrix: &Mat<c64>| {
            let eigen = hermitian_eigen(matrix.as_ref())?;
            // A tone counts as far as its weakest source stands over its noise.
            let [weakest, noise] =
                [count - 1, count].map(|j| eigen.values[j].max(NOISE_FLOOR * eigen.values[0]));
            let entry = |m, j| eigen.vectors[(m, count + j)] * ratio(weakest - noise, weakest);
            Some(Mat::from_fn(sensors.count(), sensors.count() - count, entry))
        };
        let noise: Vec<_> = self.likelihood.matrices().iter().map(noise).collect::<Option<_>>()?;
        let total: f64 = noise.iter().map(|vectors| vectors.squared_norm_l2()).sum();
        let depth = |point: &Point| {
            let response = sensors.nominal(point);
            let within = |(&hz, noise): (&f64, &Mat<c64>)| {
                let a: Vec<c64> = response.at(hz).collect();
                (0..noise.ncols()).map(|j| inner(&a, noise.col_as_slice(j)).norm_sqr()).sum::<f64>()
            };
            let within: f64 = self.likelihood.hz().iter().zip(&noise).map(within).sum();
            ratio(within, total * response.array_gain())
        };
        // Dips are narrower than beams, so the grid has eight times the points.
        let finer = 8_f64.powf((sector.free_axes().count() as f64).recip());
        let grid = Grid::new(self.search.model, sector, finer * self.around.highest_hz()).ok()?;
        let scores: Vec<f64> = grid.points().map(|point| 1.0 - depth(&point)).collect();
        let mut dips: Vec<_> = grid.peaks(&scores).map(|point| (depth(&point), point)).collect();
        dips.sort_by_value(|x| x.0);
        let shallowest = 10.0 * dips.get(count - 1)?.0;
        Some(dips.into_iter().filter(|dip| dip.0 <= shallowest).map(|dip| dip.1).collect())
    }
}
