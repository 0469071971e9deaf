//! Points that cover a sector evenly in phase.
//!
//! Each axis is cut as finely as the values of the later axes need. Over azimuth and slowness that
//! makes rings, with few points near zero slowness: half as many in all as a box would have.

use slepbeam_geometry::{DelayModel, Point, Sector};
use slepbeam_kernels::LANES;
use slepbeam_signal::SortByValue;

use crate::error::PlanError;
use crate::metric::{centred_delays, rms, tangent_s};

/// The spacing, in RMS radians across the array at the band's RMS frequency. A wave midway between
/// two points loses 15% of its coherence there.
const PHASE_STEP: f64 = 0.8;

/// The most points, and the most delays over all of them.
const MAX_POINTS: usize = 1 << 20;
const MAX_DELAYS: usize = 1 << 26;

/// The best points that are searched for peaks.
const SHORTLIST: usize = 64;

#[derive(Debug)]
pub(crate) struct Grid {
    pub(crate) sector: Sector,
    /// Each point, and the size of its cell along each axis.
    cells: Vec<(Point, Point)>,
    /// Delays in seconds: for each tile of [`LANES`] points, a row of them for each sensor.
    pub(crate) tiles: Vec<f64>,
}

impl Grid {
    /// A grid for a band of this RMS angular frequency.
    pub(crate) fn new(
        model: &dyn DelayModel,
        sector: Sector,
        angular_hz: f64,
    ) -> Result<Self, PlanError> {
        let (middle, sensors) = (sector.midpoint(), model.sensors());
        let most = MAX_POINTS.min(MAX_DELAYS / sensors);
        let mut cells = vec![(middle, middle.map(|_, _| 0.0))];
        let free: Vec<usize> = sector.free_axes().collect();
        for &axis in free.iter().rev() {
            let (span, mut finer) = (sector.spans()[axis], Vec::new());
            for (point, size) in cells {
                let phase = angular_hz * longest_s(model, &sector, &point, axis);
                // Four cells at least, so that a mirror image in a small array's one lobe shows.
                let count = (phase / PHASE_STEP).ceil().max(4.0);
                if finer.len() as f64 + count > most as f64 {
                    return Err(PlanError::TooManyBeams(most));
                }
                let with = |of: &Point, value| of.map(|a, x| if a == axis { value } else { x });
                finer.extend((0..count as usize).map(|cell| {
                    let centre = span.at((cell as f64 + 0.5) / count);
                    (with(&point, centre), with(&size, span.width() / count))
                }));
            }
            cells = finer;
        }
        let mut tiles = vec![0.0; cells.len().next_multiple_of(LANES) * sensors];
        for (index, (point, _)) in cells.iter().enumerate() {
            for (sensor, delay) in centred_delays(model, point).into_iter().enumerate() {
                tiles[(index / LANES * sensors + sensor) * LANES + index % LANES] = delay;
            }
        }
        Ok(Self { sector, cells, tiles })
    }

    pub(crate) fn size(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn point(&self, index: usize) -> Point {
        self.cells[index].0
    }

    /// The least share of a peak's height that shows at the nearest point.
    pub(crate) fn least_share(&self) -> f64 {
        (-(self.sector.free_axes().count() as f64) * (PHASE_STEP / 2.0).powi(2)).exp()
    }

    /// The local maxima of the scores that reach a floor, highest first.
    pub(crate) fn peaks(&self, scores: &[f32], floor: f64) -> Vec<Point> {
        let mut best: Vec<usize> =
            (0..self.size()).filter(|&index| f64::from(scores[index]) >= floor).collect();
        best.sort_by_value(|&at| -f64::from(scores[at]));
        best.truncate(SHORTLIST);
        let is_peak = |rank: &usize| !best[..*rank].iter().any(|&i| self.touch(i, best[*rank]));
        (0..best.len()).filter(is_peak).map(|rank| self.point(best[rank])).collect()
    }

    /// Whether two cells share a side or a corner.
    fn touch(&self, a: usize, b: usize) -> bool {
        let ((a, a_size), (b, b_size)) = (&self.cells[a], &self.cells[b]);
        let gaps = self.sector.difference(a, b);
        self.sector.free_axes().all(|axis| gaps[axis].abs() <= 0.6 * (a_size[axis] + b_size[axis]))
    }
}

/// The most that the delays change along an axis, with the later axes as in `point`.
fn longest_s(model: &dyn DelayModel, sector: &Sector, point: &Point, axis: usize) -> f64 {
    const PROBES: usize = 5;
    let open: Vec<usize> = sector.free_axes().filter(|&other| other <= axis).collect();
    let length_at = |index: usize| {
        let probe = point.map(|a, x| match open.iter().position(|&other| other == a) {
            // Sevenths meet a whole circle at five different angles to any line.
            Some(place) => {
                let step = index / PROBES.pow(place as u32) % PROBES;
                sector.spans()[a].at([0.0, 1.0, 3.0, 5.0, 7.0][step] / 7.0)
            }
            None => x,
        });
        rms(&tangent_s(model, sector, &probe, axis))
    };
    (0..PROBES.pow(open.len() as u32)).map(length_at).fold(0.0, f64::max)
}
