//! A quick test of whether one source leaves any other: a beam scan of the residual on a few sensors.
//!
//! The sensors that lie closest together have wide beams, so a few of those cover all directions. They
//! show a source that is some 11 dB under the noise. A fainter one adds under a tenth to the noise in
//! the whole array's beam, even through its highest sidelobe.

use faer::c64;
use slepbeam_forward::Forward;
use slepbeam_geometry::{Corrected, Sector, Wavefront};
use slepbeam_kernels::{Buffer, ComplexLanes, Float, Lanes, dispatch, dot, zeros};
use slepbeam_search::policy::FEW_SENSORS;
use slepbeam_search::{Grid, is_beyond_noise, noise_ceiling};

use crate::problem::Problem;

/// The numbers of sensors that are tried, until the table fits in [`TABLE_VALUES`].
const SUBARRAYS: [usize; 4] = [FEW_SENSORS, 8, 6, 4];

/// The values that a table should hold at most, to stay in the cache; and that it may hold at all.
const TABLE_VALUES: (usize, usize) = (1 << 17, 1 << 22);

/// False alarms may be this many times as common as those of a search. Each costs a few plain solves.
const LENIENCE: f64 = 10.0;

/// The beams of a subarray towards all the surroundings.
#[derive(Debug)]
pub(crate) struct Screen {
    /// The subarray's channels, in order.
    pub(crate) sensors: Vec<usize>,
    /// Each point's steering vectors, laid out as spectra are.
    table: Buffer<f32>,
    looks: usize,
}

impl Screen {
    /// `None` if even the closest sensors have too many beams.
    pub(crate) fn new(forward: &Forward, surroundings: &Sector) -> Option<Self> {
        let (model, tones) = (forward.model(), forward.tones());
        let fronts: Vec<_> = surroundings.lattice(4).map(|x| Wavefront::of(model, &x)).collect();
        let apart = |m: usize, from: Option<usize>| {
            let gap = |x: &Wavefront| x.delays_s()[m] - from.map_or(0.0, |n| x.delays_s()[n]);
            fronts.iter().map(|front| gap(front).powi(2)).sum::<f64>()
        };
        let mut order: Vec<usize> = (0..model.sensors()).collect();
        let middle =
            order.iter().copied().min_by(|&a, &b| apart(a, None).total_cmp(&apart(b, None)));
        order.sort_by(|&a, &b| apart(a, middle).total_cmp(&apart(b, middle)));
        let subarray = |count: usize| {
            let (mut sensors, mut mask) =
                (order[..count.min(order.len())].to_vec(), vec![0.0; order.len()]);
            sensors.sort_unstable();
            sensors.iter().for_each(|&m| mask[m] = 1.0);
            let grid = Grid::new(
                &Corrected::new(model, mask),
                surroundings,
                forward.sampling().highest_hz(),
            )
            .ok()?;
            let values = 2 * grid.size() * sensors.len() * tones.count();
            let most = if count == SUBARRAYS[SUBARRAYS.len() - 1] {
                TABLE_VALUES.1
            } else {
                TABLE_VALUES.0
            };
            (values <= most).then_some((sensors, grid, values))
        };
        let (sensors, grid, values) = SUBARRAYS.into_iter().find_map(subarray)?;
        let mut table = zeros(values);
        for (point, rows) in grid.points().zip(table.chunks_exact_mut(values / grid.size())) {
            let front = Wavefront::of(model, &point);
            for (&m, row) in sensors.iter().zip(rows.chunks_exact_mut(2 * tones.count())) {
                for (f, angular) in tones.angular_frequencies().iter().enumerate() {
                    let turn = c64::cis(-angular * front.delays_s()[m]);
                    (row[f], row[tones.count() + f]) = (turn.re as f32, turn.im as f32);
                }
            }
        }
        Some(Self { sensors, table, looks: grid.size() })
    }

    /// Whether the subarray's `residual` holds a wave. `scaled` is scratch space of its length.
    pub(crate) fn shows_source<T: Float>(
        &self,
        problem: &Problem<'_>,
        residual: &[T],
        scaled: &mut [f32],
    ) -> bool {
        let (energy, count) = (dot(residual, residual), problem.tones().count());
        if energy <= problem.rounding() || problem.live < 3 {
            return false;
        }
        let scale = T::narrow(energy.sqrt().recip());
        scaled.iter_mut().zip(residual).for_each(|(out, &x)| *out = (x * scale).into() as f32);
        let mut highest = 0.0_f32;
        dispatch!(f32, |simd| for steering in self.table.chunks_exact(scaled.len()) {
            let mut power = Lanes::splat(simd, 0.0_f32);
            for at in f32::steps(simd, count) {
                let mut beam = ComplexLanes::splat(simd, c64::ZERO);
                for (a, x) in steering.chunks_exact(2 * count).zip(scaled.chunks_exact(2 * count)) {
                    beam = beam.plus_conj(
                        ComplexLanes::load(simd, a, at),
                        ComplexLanes::load(simd, x, at),
                    );
                }
                power = power.plus(beam.re, beam.re).plus(beam.im, beam.im);
            }
            highest = highest.max(power.sum());
        });
        // The fitted source has taken one of the array's dimensions.
        let sensors = self.sensors.len() as f64;
        let (samples, dimensions) =
            (problem.samples(), sensors * (1.0 - (problem.live as f64).recip()));
        let share = f64::from(highest) / sensors;
        is_beyond_noise(share, samples, samples * dimensions, self.looks as f64 / LENIENCE)
            || (self.sensors.len() < FEW_SENSORS || problem.live <= FEW_SENSORS)
                && has_shape(problem, residual, dimensions.min(problem.live as f64 - 1.0))
    }
}

/// Whether the residual of a few sensors, which has this many dimensions, has any shape: John's test of
/// sphericity, as a likelihood ratio. With fewer samples than dimensions, the two trade places.
pub(crate) fn has_shape<T: Float>(problem: &Problem<'_>, residual: &[T], dimensions: f64) -> bool {
    let (count, energy) = (problem.tones().count(), dot(residual, residual));
    let (many, few) = (problem.samples().max(dimensions), problem.samples().min(dimensions));
    if few < 2.0 || energy <= problem.rounding() {
        return false;
    }
    let rows = || residual.chunks_exact(2 * count).map(|row| row.split_at(count));
    let mut squares = 0.0;
    for (m, (a, b)) in rows().enumerate() {
        for (n, (c, d)) in rows().enumerate().take(m + 1) {
            let product = c64::new(dot(a, c) + dot(b, d), dot(b, c) - dot(a, d)) / energy;
            squares += product.norm_sqr() * if m == n { 1.0 } else { 2.0 };
        }
    }
    let (chance, freedom) = ((many + few) / (many * few + 1.0), (few * few - 1.0) / 2.0);
    let left = ((1.0 - squares) / (1.0 - chance)).max(f64::EPSILON);
    freedom - (many - 1.0) * few * (few - 1.0) / 2.0 * left.ln() > noise_ceiling(freedom, 1)
}
