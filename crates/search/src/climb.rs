//! Newton's method from a point on a lobe to its top.
//!
//! A beam's power `J` depends on the parameters only through the delays. Near a peak,
//!
//! ```text
//! ∂J/∂θ_a       = Σ_m p_m τ'_ma
//! -∂²J/∂θ_a∂θ_b = H Σ_m g_m² (τ'_ma - mean_a)(τ'_mb - mean_b) - Σ_m p_m τ''_mab
//! ```
//!
//! where `p_m = ∂J/∂τ_m` is the delay gradient, and `H = -∂²J/∂τ_m²` at unit gain the delay
//! Hessian. The first term over the noise variance is the Fisher information. The second keeps the
//! convergence quick where the slopes vanish: along an array's axis, in its plane and at a pole.

use std::f64::consts::TAU;

use slepbeam_geometry::{DelayModel, MAX_PARAMETERS, Point, Sector, Wavefront};

use crate::quadratic::{Matrix, Principal, Vector, diagonal, dot, form};
use crate::slopes::Slopes;

/// The most scores that one climb takes.
const MAX_EVALUATIONS: usize = 60;

/// The longest step, in RMS radians across the array at the highest frequency. It stays on a lobe.
const MAX_PHASE_STEP: f64 = 1.0;

/// A rival is as good as the best peak if it is within this log-likelihood of it.
const RIVAL_LOG_LIKELIHOOD: f64 = 3.0;

/// How well one wavefront fits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Score {
    value: f64,
    delay_hessian: f64,
    tolerance: f64,
}

impl Score {
    /// - `value` is what the climb maximizes, such as the energy explained.
    /// - `delay_hessian` is minus its second derivative by the delay of one sensor of unit gain.
    ///   For the energy explained that is `2 Σ_f (2πf)² |S(f)|²`. A rough value only slows the
    ///   climb.
    /// - `tolerance` is a gain in value that is not worth another score. The step that would bring
    ///   it is still taken.
    pub fn new(value: f64, delay_hessian: f64, tolerance: f64) -> Self {
        Self { value, delay_hessian, tolerance }
    }
}

/// A local maximum, and the curvature there.
#[doc(alias = "maximum", alias = "peak")]
#[derive(Debug, Clone, Copy)]
pub struct Summit {
    point: Point,
    score: Score,
    last_gain: f64,
    on_edge: bool,
    /// The variance of each parameter, for unit delay Hessian and noise.
    unit_variance: Point,
    /// The most that each parameter can be off by.
    widths: Point,
}

impl Summit {
    /// The best parameters, within the sector.
    pub fn point(&self) -> Point {
        self.point
    }

    /// The value at the top, with the last step's gain foreseen.
    pub fn value(&self) -> f64 {
        self.score.value + self.last_gain
    }

    /// Whether the value still rises across the sector's boundary.
    pub fn on_edge(&self) -> bool {
        self.on_edge
    }

    /// The standard error of each parameter, where `value / noise` is the log-likelihood.
    ///
    /// It is 0 for a fixed parameter and infinite for one that the array cannot separate from the
    /// others; otherwise it is at most the sector's width.
    pub fn standard_error(&self, noise: f64) -> Point {
        self.unit_variance.map(|axis, unit_variance| match unit_variance {
            0.0 | f64::INFINITY => unit_variance,
            _ => (unit_variance * noise / self.score.delay_hessian).sqrt().min(self.widths[axis]),
        })
    }

    /// Whether another summit is a different place that fits about as well as this one.
    pub fn is_rivalled_by(&self, other: &Self, sector: &Sector, noise: f64) -> bool {
        let slack = RIVAL_LOG_LIKELIHOOD * noise + self.score.tolerance + 1e-7 * self.value().abs();
        let unresolved = self.standard_error(noise + self.score.tolerance);
        let gaps = sector.difference(&self.point, &other.point);
        let apart = (gaps.iter().zip(unresolved.iter()).zip(self.widths.iter()))
            .any(|((gap, error), width)| gap.abs() > 4.0 * error + 1e-3 * width);
        apart && self.value() - other.value() <= slack
    }
}

/// Newton's method with a trust region, and its scratch space. A climb allocates nothing.
#[doc(alias = "newton", alias = "maximizer")]
#[derive(Debug, Clone)]
pub struct Climber {
    highest_hz: f64,
    wavefront: Wavefront,
    trial: Vec<f64>,
    here: Vec<f64>,
    delay_gradient: Vec<f64>,
    slopes: Slopes,
}

/// The objective to second order, around the best point so far.
struct QuadraticModel {
    point: Point,
    score: Score,
    gradient: Vector,
    information: Matrix,
    second_order: Matrix,
}

impl Climber {
    /// For models of this many sensors, and signals up to this frequency, carrier included.
    pub fn new(sensors: usize, highest_hz: f64) -> Self {
        let [trial, here, delay_gradient] = std::array::from_fn(|_| vec![0.0; sensors]);
        let (wavefront, slopes) = (Wavefront::new(sensors), Slopes::new(sensors));
        Self { highest_hz, wavefront, trial, here, delay_gradient, slopes }
    }

    /// Climbs from `start` to the top of its lobe within the sector.
    ///
    /// `objective` scores a wavefront, and writes the *delay gradient*: the value's derivative by
    /// each sensor's delay. To leave a sensor out, give it no gain in the model.
    pub fn climb(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        start: &Point,
        objective: &mut dyn FnMut(&Wavefront, &mut [f64]) -> Score,
    ) -> Summit {
        if self.delay_gradient.len() != model.sensors() {
            *self = Self::new(model.sensors(), self.highest_hz);
        }
        let start = sector.clamp(start);
        let score = self.score(model, &start, objective);
        let mut local = self.differentiate(model, sector, start, score);
        // `hessian_scale` corrects the delay Hessian by what the steps so far have met.
        let (mut trust_radius, mut hessian_scale) = (1.0, 1.0);
        for _ in 1..MAX_EVALUATIONS {
            let curvature = local.curvature(hessian_scale);
            let (step, next) = self.propose(model, sector, &local, &curvature, trust_radius);
            let rise = dot(&local.gradient, &step);
            let gain = rise - form(&curvature, &step) / 2.0;
            if gain.is_nan() || gain <= local.score.tolerance {
                let worthwhile = gain > 0.0;
                let (last, gain) = if worthwhile { (next, gain) } else { (local.point, 0.0) };
                return local.summit(sector, &last, gain);
            }
            let score = self.score(model, &next, objective);
            if score.value >= local.score.value {
                local = self.differentiate(model, sector, next, score);
                let met = rise - dot(&local.gradient, &step) + form(&local.second_order, &step);
                let foreseen = score.delay_hessian * form(&local.information, &step);
                // A long step meets the lobe's flanks, which say nothing of its top.
                let is_short = foreseen < 0.02 * score.value.abs() && foreseen > rise / 8.0;
                hessian_scale = if is_short { (met / foreseen).clamp(0.1, 10.0) } else { 1.0 };
                trust_radius = f64::min(1.0, 2.0 * trust_radius);
            } else {
                trust_radius /= 4.0;
            }
        }
        local.summit(sector, &local.point, 0.0)
    }

    fn score(
        &mut self,
        model: &dyn DelayModel,
        point: &Point,
        objective: &mut dyn FnMut(&Wavefront, &mut [f64]) -> Score,
    ) -> Score {
        slepbeam_watch::checkpoint();
        self.wavefront.set(model, point);
        self.delay_gradient.fill(0.0);
        objective(&self.wavefront, &mut self.delay_gradient)
    }

    /// Differentiates at the point that was scored last.
    fn differentiate(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        point: Point,
        score: Score,
    ) -> QuadraticModel {
        self.here.copy_from_slice(self.wavefront.delays_s());
        let second_order = self.slopes.measure(model, sector, &point, Some(&self.delay_gradient));
        let gradient = self.slopes.project(sector, &self.delay_gradient);
        let information = self.slopes.information(sector, self.wavefront.gains());
        QuadraticModel { point, score, gradient, information, second_order }
    }

    /// Newton's step and where it lands, shortened to stay within the sector and on the lobe.
    fn propose(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        local: &QuadraticModel,
        curvature: &Matrix,
        trust_radius: f64,
    ) -> (Vector, Point) {
        let newton = local.bounded_step(sector, curvature);
        let widths = sector.free_axes().map(|a| newton[a].abs() / sector.spans()[a].width());
        let mut length = trust_radius / widths.fold(1.0, f64::max);
        let longest = MAX_PHASE_STEP / (TAU * self.highest_hz);
        loop {
            let next = local.point.map(|axis, x| {
                let limits = sector.limits(axis);
                (x + length * newton[axis]).max(limits.low()).min(limits.high())
            });
            model.delays(&next, &mut self.trial);
            let moves = self.trial.iter().zip(&self.here).map(|(a, b)| a - b);
            let (sum, squares) =
                moves.fold((0.0, 0.0), |(sum, squares), x| (sum + x, squares + x * x));
            let count = self.here.len() as f64;
            let moved = (squares / count - (sum / count).powi(2)).max(0.0).sqrt();
            if moved > longest && length > 1e-12 {
                length *= (0.9 * longest / moved).max(0.1);
            } else {
                let at = |point: &Point, axis: usize| point.get(axis).copied().unwrap_or(0.0);
                return (std::array::from_fn(|a| at(&next, a) - at(&local.point, a)), next);
            }
        }
    }
}

impl QuadraticModel {
    /// Minus the Hessian.
    fn curvature(&self, hessian_scale: f64) -> Matrix {
        let delay_hessian = hessian_scale * self.score.delay_hessian;
        std::array::from_fn(|a| {
            std::array::from_fn(|b| {
                delay_hessian * self.information[a][b] - self.second_order[a][b]
            })
        })
    }

    /// Whether moving this way along an axis would leave the sector at once.
    fn is_blocked(&self, sector: &Sector, axis: usize, way: f64) -> bool {
        let (limits, x) = (sector.limits(axis), self.point[axis]);
        (way < 0.0 && x <= limits.low()) || (way > 0.0 && x >= limits.high())
    }

    /// Newton's step along the axes that the boundary leaves open.
    fn bounded_step(&self, sector: &Sector, curvature: &Matrix) -> Vector {
        let size = std::array::from_fn(|a| {
            self.score.delay_hessian * self.information[a][a] + self.second_order[a][a].abs()
        });
        let (mut gradient, mut open) = (self.gradient, [false; MAX_PARAMETERS]);
        for axis in sector.free_axes() {
            open[axis] = !self.rises_outward(sector, axis);
            if open[axis] && self.is_blocked(sector, axis, gradient[axis].signum()) {
                // On a mirror the slope is only rounding, and the way to try is inwards.
                gradient[axis] = -gradient[axis];
            }
        }
        loop {
            let principal =
                Principal::new(curvature, &size, sector.free_axes().filter(|&a| open[a]));
            let step = principal.step(&gradient, 4.0 * self.score.tolerance);
            match sector.free_axes().find(|&a| open[a] && self.is_blocked(sector, a, step[a])) {
                Some(axis) => open[axis] = false,
                None => return step,
            }
        }
    }

    /// Whether the value rises across the boundary by more than rounding.
    fn rises_outward(&self, sector: &Sector, axis: usize) -> bool {
        let rise = self.gradient[axis].abs() * sector.spans()[axis].width();
        self.is_blocked(sector, axis, self.gradient[axis]) && rise > 1e-7 * self.score.value.abs()
    }

    fn summit(&self, sector: &Sector, last: &Point, last_gain: f64) -> Summit {
        let widths = self.point.map(|axis, _| sector.spans()[axis].width());
        let sizes = diagonal(&self.information);
        let variances =
            Principal::new(&self.information, &sizes, sector.free_axes()).inverse_diagonal();
        // A slope that vanishes only here, as on a mirror, leaves a finite error: the width.
        let unit_variance = widths.map(|axis, width| match variances[axis] {
            _ if width == 0.0 => 0.0,
            f64::INFINITY if sizes[axis] == 0.0 && self.second_order[axis][axis] != 0.0 => f64::MAX,
            variance => variance,
        });
        let arrived = Self { point: *last, ..*self };
        let on_edge = sector.free_axes().any(|a| arrived.rises_outward(sector, a));
        let point = sector.clamp(last);
        Summit { point, score: self.score, last_gain, on_edge, unit_variance, widths }
    }
}
