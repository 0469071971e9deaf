//! Derivatives of a delay model, by central differences.

use slepbeam_geometry::{DelayModel, MAX_PARAMETERS, Point, Sector};

use crate::quadratic::{Matrix, Vector};

/// The difference step, as a share of an axis's width: near the fourth root of the machine
/// precision, which suits second derivatives and leaves first ones good to eight digits.
const STEP: f64 = 1e-4;

/// `∂τ_m/∂θ_a` at one point, for each free axis `a` of a sector.
#[derive(Debug, Clone)]
pub(crate) struct Slopes {
    sensors: usize,
    /// One row of sensors for each axis.
    first: Vec<f64>,
    /// Delays at the point, a step ahead and a step behind.
    probes: [Vec<f64>; 3],
}

impl Slopes {
    pub(crate) fn new(sensors: usize) -> Self {
        let first = vec![0.0; sensors * MAX_PARAMETERS];
        Self { sensors, first, probes: std::array::from_fn(|_| vec![0.0; sensors]) }
    }

    /// Takes the slopes at a point, and returns `Σ_m delay_gradient_m ∂²τ_m/∂θ_a∂θ_b`.
    pub(crate) fn measure(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        point: &Point,
        delay_gradient: Option<&[f64]>,
    ) -> Matrix {
        let step = |axis: usize| STEP * sector.spans()[axis].width();
        let [here, ahead, behind] = &mut self.probes;
        if delay_gradient.is_some() {
            model.delays(point, here);
        }
        let mut second_order = Matrix::default();
        for a in sector.free_axes() {
            // The second difference along a and b together holds the mixed derivative.
            let earlier = sector.free_axes().filter(|&b| b < a && delay_gradient.is_some());
            for b in std::iter::once(a).chain(earlier) {
                let moved = |sign: f64| {
                    point.map(
                        |axis, x| if axis == a || axis == b { x + sign * step(axis) } else { x },
                    )
                };
                model.delays(&moved(1.0), ahead);
                model.delays(&moved(-1.0), behind);
                let sides = ahead.iter().zip(behind.iter());
                let second: f64 =
                    (delay_gradient.unwrap_or_default().iter().zip(here.iter()).zip(sides.clone()))
                        .map(|((delay_gradient, here), (ahead, behind))| {
                            delay_gradient * (ahead - here + (behind - here))
                        })
                        .sum();
                if a == b {
                    let (row, scale) = (&mut self.first[a * self.sensors..], 0.5 / step(a));
                    row.iter_mut().zip(sides).for_each(|(slope, (x, y))| *slope = (x - y) * scale);
                    second_order[a][a] = second / step(a).powi(2);
                } else {
                    let pure =
                        second_order[a][a] * step(a).powi(2) + second_order[b][b] * step(b).powi(2);
                    second_order[a][b] = (second - pure) / (2.0 * step(a) * step(b));
                    second_order[b][a] = second_order[a][b];
                }
            }
        }
        second_order
    }

    fn row(&self, axis: usize) -> &[f64] {
        &self.first[axis * self.sensors..][..self.sensors]
    }

    /// `Σ_m weights_m ∂τ_m/∂θ_a`.
    pub(crate) fn project(&self, sector: &Sector, weights: &[f64]) -> Vector {
        let mut sums = Vector::default();
        for axis in sector.free_axes() {
            sums[axis] = self.row(axis).iter().zip(weights).map(|(slope, w)| slope * w).sum();
        }
        sums
    }

    /// `Σ_m g_m² (τ'_ma - mean_a)(τ'_mb - mean_b)`. The mean goes because a delay that all sensors
    /// share is just a later signal.
    pub(crate) fn information(&self, sector: &Sector, gains: &[f64]) -> Matrix {
        let total = gains.iter().map(|g| g * g).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut mean = Vector::default();
        let mut information = Matrix::default();
        for a in sector.free_axes() {
            mean[a] = self.row(a).iter().zip(gains).map(|(x, g)| x * g * g).sum::<f64>() / total;
            for b in sector.free_axes().filter(|&b| b <= a) {
                information[a][b] = (self.row(a).iter().zip(self.row(b)).zip(gains))
                    .map(|((x, y), g)| (x - mean[a]) * (y - mean[b]) * g * g)
                    .sum();
                information[b][a] = information[a][b];
            }
        }
        information
    }
}
