//! Newton's method from a point on a lobe to its top.
//!
//! A beam's power `J` depends on the parameters only through the delays. Near a peak,
//!
//! ```text
//! ∂J/∂θ_a       = Σ_m pull_m τ'_ma
//! -∂²J/∂θ_a∂θ_b = stiffness Σ_m g_m² (τ'_ma - mean_a)(τ'_mb - mean_b) - Σ_m pull_m τ''_mab
//! ```
//!
//! The first term over the noise variance is the Fisher information. The second keeps the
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
    stiffness: f64,
    tolerance: f64,
}

impl Score {
    /// - `value` is what the climb maximizes, such as the energy explained.
    /// - `stiffness` is minus its second derivative by the delay of one sensor of unit gain. For the
    ///   energy explained that is `2 Σ_f (2πf)² |S(f)|²`. A rough value only slows the climb.
    /// - `tolerance` is a gain in value that is not worth another score. The step that would bring
    ///   it is still taken.
    pub fn new(value: f64, stiffness: f64, tolerance: f64) -> Self {
        Self { value, stiffness, tolerance }
    }
}

/// The top of a lobe.
#[derive(Debug, Clone, Copy)]
pub struct Summit {
    point: Point,
    scored_at: Point,
    score: Score,
    last_gain: f64,
    on_edge: bool,
    /// The variance of each parameter, for unit stiffness and noise.
    spread: Point,
    /// The most that each parameter can be off by.
    widths: Point,
}

impl Summit {
    /// The best parameters, within the sector.
    pub fn point(&self) -> Point {
        self.point
    }

    /// The best point that was scored: one last short step before [`Self::point`].
    pub fn scored_at(&self) -> Point {
        self.scored_at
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
        self.spread.map(|axis, spread| match spread {
            0.0 | f64::INFINITY => spread,
            _ => (spread * noise / self.score.stiffness).sqrt().min(self.widths[axis]),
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

/// The scratch space of a climb. A climb allocates nothing.
#[derive(Debug, Clone)]
pub struct Climber {
    highest_hz: f64,
    wavefront: Wavefront,
    trial: Vec<f64>,
    here: Vec<f64>,
    pull: Vec<f64>,
    slopes: Slopes,
}

/// The surface around the best point so far.
struct Surface {
    point: Point,
    score: Score,
    gradient: Vector,
    scatter: Matrix,
    bend: Matrix,
}

impl Climber {
    /// For models of this many sensors, and signals up to this frequency, carrier included.
    pub fn new(sensors: usize, highest_hz: f64) -> Self {
        let [trial, here, pull] = std::array::from_fn(|_| vec![0.0; sensors]);
        let (wavefront, slopes) = (Wavefront::new(sensors), Slopes::new(sensors));
        Self { highest_hz, wavefront, trial, here, pull, slopes }
    }

    /// Climbs from `start` to the top of its lobe within the sector.
    ///
    /// `objective` scores a wavefront, and writes the *pull*: the value's derivative by each
    /// sensor's delay. To leave a sensor out, give it no gain in the model.
    pub fn climb(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        start: &Point,
        objective: &mut dyn FnMut(&Wavefront, &mut [f64]) -> Score,
    ) -> Summit {
        if self.pull.len() != model.sensors() {
            *self = Self::new(model.sensors(), self.highest_hz);
        }
        let start = sector.clamp(start);
        let score = self.score(model, &start, objective);
        let mut surface = self.survey(model, sector, start, score);
        // `firmness` corrects the stiffness by what the steps so far have met.
        let (mut reach, mut firmness) = (1.0, 1.0);
        for _ in 1..MAX_EVALUATIONS {
            let curvature = surface.curvature(firmness);
            let (step, next) = self.propose(model, sector, &surface, &curvature, reach);
            let rise = dot(&surface.gradient, &step);
            let gain = rise - form(&curvature, &step) / 2.0;
            if gain.is_nan() || gain <= surface.score.tolerance {
                let worthwhile = gain > 0.0;
                let (last, gain) = if worthwhile { (next, gain) } else { (surface.point, 0.0) };
                return surface.summit(sector, &last, gain);
            }
            let score = self.score(model, &next, objective);
            if score.value >= surface.score.value {
                surface = self.survey(model, sector, next, score);
                let met = rise - dot(&surface.gradient, &step) + form(&surface.bend, &step);
                let foreseen = score.stiffness * form(&surface.scatter, &step);
                // A long step meets the lobe's flanks, which say nothing of its top.
                let is_short = foreseen < 0.02 * score.value.abs() && foreseen > rise / 8.0;
                firmness = if is_short { (met / foreseen).clamp(0.1, 10.0) } else { 1.0 };
                reach = f64::min(1.0, 2.0 * reach);
            } else {
                reach /= 4.0;
            }
        }
        surface.summit(sector, &surface.point, 0.0)
    }

    fn score(
        &mut self,
        model: &dyn DelayModel,
        point: &Point,
        objective: &mut dyn FnMut(&Wavefront, &mut [f64]) -> Score,
    ) -> Score {
        self.wavefront.set(model, point);
        self.pull.fill(0.0);
        objective(&self.wavefront, &mut self.pull)
    }

    /// Differentiates at the point that was scored last.
    fn survey(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        point: Point,
        score: Score,
    ) -> Surface {
        self.here.copy_from_slice(self.wavefront.delays_s());
        let bend = self.slopes.measure(model, sector, &point, Some(&self.pull));
        let gradient = self.slopes.project(sector, &self.pull);
        let scatter = self.slopes.scatter(sector, self.wavefront.gains());
        Surface { point, score, gradient, scatter, bend }
    }

    /// Newton's step and where it lands, shortened to stay within the sector and on the lobe.
    fn propose(
        &mut self,
        model: &dyn DelayModel,
        sector: &Sector,
        surface: &Surface,
        curvature: &Matrix,
        reach: f64,
    ) -> (Vector, Point) {
        let newton = surface.bounded_step(sector, curvature);
        let widths = sector.free_axes().map(|a| newton[a].abs() / sector.spans()[a].width());
        let mut length = reach / widths.fold(1.0, f64::max);
        let longest = MAX_PHASE_STEP / (TAU * self.highest_hz);
        loop {
            let next = surface.point.map(|axis, x| {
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
                return (std::array::from_fn(|a| at(&next, a) - at(&surface.point, a)), next);
            }
        }
    }
}

impl Surface {
    /// Minus the Hessian.
    fn curvature(&self, firmness: f64) -> Matrix {
        let stiffness = firmness * self.score.stiffness;
        std::array::from_fn(|a| {
            std::array::from_fn(|b| stiffness * self.scatter[a][b] - self.bend[a][b])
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
            self.score.stiffness * self.scatter[a][a] + self.bend[a][a].abs()
        });
        let (mut gradient, mut open) = (self.gradient, [false; MAX_PARAMETERS]);
        for axis in sector.free_axes() {
            open[axis] = !self.presses(sector, axis);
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
    fn presses(&self, sector: &Sector, axis: usize) -> bool {
        let rise = self.gradient[axis].abs() * sector.spans()[axis].width();
        self.is_blocked(sector, axis, self.gradient[axis]) && rise > 1e-7 * self.score.value.abs()
    }

    fn summit(&self, sector: &Sector, last: &Point, last_gain: f64) -> Summit {
        let widths = self.point.map(|axis, _| sector.spans()[axis].width());
        let sizes = diagonal(&self.scatter);
        let variances =
            Principal::new(&self.scatter, &sizes, sector.free_axes()).inverse_diagonal();
        // A slope that vanishes only here, as on a mirror, leaves a finite error: the width.
        let spread = widths.map(|axis, width| match variances[axis] {
            _ if width == 0.0 => 0.0,
            f64::INFINITY if sizes[axis] == 0.0 && self.bend[axis][axis] != 0.0 => f64::MAX,
            variance => variance,
        });
        let arrived = Self { point: *last, ..*self };
        let on_edge = sector.free_axes().any(|a| arrived.presses(sector, a));
        let (point, scored_at) = (sector.clamp(last), sector.clamp(&self.point));
        Summit { point, scored_at, score: self.score, last_gain, on_edge, spread, widths }
    }
}
