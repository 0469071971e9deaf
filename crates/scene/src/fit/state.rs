//! The unknowns: each sensor's errors, and the place of each source.
//!
//! Source `i` reaches sensor `m`, at the frequency `v f₀`, through
//!
//! ```text
//! a_mi = nominal · exp(gain_m + j phase_m + j v (lead_m + shift_m · u_i)) · (1 + scatter_mi)
//! ```
//!
//! `u_i` points to the source, and `f₀` is the band's RMS frequency. All errors are in nepers or
//! radians. Each kind has a Gaussian prior about 0, whose variance is estimated with them.

use std::f64::consts::{LN_10, TAU};

use faer::c64;
use slepbeam_geometry::{ArrayErrors, Point, Sector};
use slepbeam_search::Grid;
use slepbeam_search::policy::SIGNIFICANT_ERRORS;

use crate::likelihood::{Levels, Signals};
use crate::linear::ratio;
use crate::response::Response;
use crate::sensors::Sensors;

/// The errors of a sensor that all sources share: gain, phase, lead and three of shift. After them
/// come the real and imaginary scatter of each source.
pub(crate) const SHARED_ERRORS: usize = 6;

/// The kinds of error. Each source's scatter is one more.
const GAIN: usize = 0;
const PHASE: usize = 1;
const LEAD: usize = 2;
const SHIFT: usize = 3;
const SCATTER: usize = 4;

/// The variance that each kind starts from: 0.9 dB, or 6 degrees.
const FIRST_VARIANCE: f64 = 0.01;

/// The noise floor that an annealed fit starts from, as a share of a bin's power.
const FIRST_FLOOR: f64 = 0.1;

/// In a band whose RMS width is under this share of its frequency, a lead is only a phase.
const NARROWBAND_WIDTH: f64 = 0.005;

/// No working array is off by more than this RMS, in nepers (8.7 dB) or in radians at the band's RMS
/// frequency. Such a fit has met a miswired array, or a model that does not hold.
const LARGEST_PLAUSIBLE_ERRORS: (f64, f64) = (1.0, 1.0);

/// The step of a finite difference, as a share of an axis's span.
const STEP: f64 = 1e-6;

/// The kind of the errors in one column.
pub(crate) fn kind(column: usize) -> usize {
    if column < SHARED_ERRORS { column.min(SHIFT) } else { SCATTER + (column - SHARED_ERRORS) / 2 }
}

/// The sensors and the band.
#[derive(Debug)]
pub(crate) struct Setting<'a> {
    pub(crate) sensors: &'a Sensors<'a>,
    /// `f₀`.
    pub(crate) reference_hz: f64,
    /// The mean and the standard deviation of `v` over the tones.
    pub(crate) band: (f64, f64),
}

impl<'a> Setting<'a> {
    pub(crate) fn new(sensors: &'a Sensors<'a>, hz: &[f64]) -> Self {
        let mean =
            |term: &dyn Fn(f64) -> f64| hz.iter().map(|&f| term(f)).sum::<f64>() / hz.len() as f64;
        let (middle, reference_hz) = (mean(&|f| f), mean(&|f| f * f).sqrt());
        let width = mean(&|f| (f - middle).powi(2)).sqrt();
        Self { sensors, reference_hz, band: (middle / reference_hz, width / reference_hz) }
    }
}

/// A source's place, and the sector that it may move in.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Placed<'a> {
    pub(crate) point: Point,
    pub(crate) sector: &'a Sector,
    /// The number of beams in that sector.
    pub(crate) looks: usize,
    /// Whether it stays where it is, while a source that may be missing is tried.
    pub(crate) is_held: bool,
    /// Whether it is fitted only because it was asked for.
    pub(crate) is_faint: bool,
}

impl<'a> Placed<'a> {
    /// A source that was found on a grid.
    pub(crate) fn on(grid: &'a Grid, point: Point) -> Self {
        Self { point, sector: grid.sector(), looks: grid.size(), is_held: false, is_faint: false }
    }
}

/// How a response changes with one parameter of its source, for each whole span of that axis.
#[derive(Debug)]
pub(crate) struct Tangent {
    pub(crate) source: usize,
    pub(crate) axis: usize,
    /// The change of each sensor's log-gain.
    pub(crate) gains: Vec<f64>,
    /// The change of each sensor's lead, less what all share.
    pub(crate) leads: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct State<'a> {
    pub(crate) sources: Vec<Placed<'a>>,
    /// Each column holds one error of every sensor.
    pub(crate) errors: Vec<Vec<f64>>,
    /// The prior variance of each kind; 0 for one that was dropped.
    pub(crate) variances: Vec<f64>,
    /// Whether the errors are held as they are, while a new source is tried.
    pub(crate) is_frozen: bool,
    pub(crate) signals: Signals,
    pub(crate) levels: Vec<Levels>,
    /// The least white noise of any group, which falls with each step of a fit.
    pub(crate) noise_floor: f64,
}

impl<'a> State<'a> {
    pub(crate) fn new(sensors: usize, levels: Vec<Levels>) -> Self {
        let (errors, variances) = (vec![vec![0.0; sensors]; SHARED_ERRORS], vec![0.0; SCATTER]);
        let (sources, signals) = (Vec::new(), Signals::Correlated);
        Self { sources, errors, variances, is_frozen: false, signals, levels, noise_floor: 0.0 }
    }

    /// The same, to be fitted with each bin's noise held over a falling floor (graduated
    /// non-convexity). Where the sources leave few dimensions, a wrong fit is exact in some bins by
    /// chance. Their noise then seems to vanish, and they hold the fit in place.
    pub(crate) fn annealed(self) -> Self {
        let noise_floor = if self.levels.len() > 1 { FIRST_FLOOR } else { 0.0 };
        self.with_levels(&self.levels, noise_floor)
    }

    /// The same with other levels, whose white noise is raised to a floor.
    pub(crate) fn with_levels(&self, levels: &[Levels], noise_floor: f64) -> Self {
        let raised = |at: &Levels| Levels { white: at.white.max(noise_floor), ..at.clone() };
        Self { levels: levels.iter().map(raised).collect(), noise_floor, ..self.clone() }
    }

    /// The same with one more source, as loud as the noise.
    pub(crate) fn with(&self, source: Placed<'a>) -> Self {
        let (mut state, sensors) = (self.clone(), self.errors[0].len());
        state.sources.push(source);
        state.errors.extend([vec![0.0; sensors], vec![0.0; sensors]]);
        state.variances.push(0.0);
        state.levels.iter_mut().for_each(|at| at.powers.push(at.white + at.diffuse));
        state
    }

    /// The same without one source.
    pub(crate) fn without(&self, source: usize) -> Self {
        let mut state = self.clone();
        state.sources.remove(source);
        state.errors.drain(SHARED_ERRORS + 2 * source..SHARED_ERRORS + 2 * source + 2);
        state.variances.remove(SCATTER + source);
        for at in &mut state.levels {
            at.powers.remove(source);
        }
        state
    }

    /// The same with one source's power given to another, whose scatter is forgotten.
    pub(crate) fn joined(&self, part: usize, whole: usize) -> Self {
        let mut state = self.clone();
        state.levels.iter_mut().for_each(|at| at.powers[whole] += at.powers[part]);
        state.errors[SHARED_ERRORS + 2 * whole..][..2]
            .iter_mut()
            .for_each(|column| column.fill(0.0));
        state.sources[whole].is_faint &= self.sources[part].is_faint;
        state.without(part)
    }

    /// Lets every kind be learned that these sources and this band can tell from the others. One
    /// source cannot tell a shift from a lead, or scatter from a gain and a phase.
    ///
    /// The signals become independent, since errors can imitate any copy of a signal.
    pub(crate) fn free_errors(&mut self, setting: &Setting<'_>) {
        let (several, is_wide) = (self.sources.len() > 1, setting.band.1 > NARROWBAND_WIDTH);
        (self.is_frozen, self.signals) = (false, Signals::Independent);
        if self.sources.len() == 1 {
            self.absorb_own_errors(setting, if is_wide { LEAD } else { PHASE });
        }
        for (kind, variance) in self.variances.iter_mut().enumerate() {
            let is_free = match kind {
                GAIN | PHASE => true,
                LEAD => is_wide,
                SHIFT => several && setting.sensors.slowness > 0.0,
                _ => several,
            };
            *variance = if is_free { variance.max(FIRST_VARIANCE) } else { 0.0 };
        }
    }

    /// Turns a lone source's scatter into gains and phases, and its shifts into errors of one `kind`.
    fn absorb_own_errors(&mut self, setting: &Setting<'_>, kind: usize) {
        let heading = setting.sensors.heading(&self.sources[0].point);
        for m in 0..self.errors[0].len() {
            let scatter = self.scattered(0, m).ln();
            self.errors[GAIN][m] += scatter.re;
            self.errors[PHASE][m] += scatter.im;
            self.errors[kind][m] +=
                (0..3).map(|d| self.errors[SHIFT + d][m] * heading[d]).sum::<f64>();
        }
        self.errors[SHIFT..].iter_mut().for_each(|column| column.fill(0.0));
        for (variance, errors) in self.variances.iter_mut().zip(&self.errors).take(SHIFT) {
            *variance =
                variance.max(errors.iter().map(|x| x * x).sum::<f64>() / errors.len() as f64);
        }
    }

    /// The same with every kind free but scatter; `None` if there is no scatter.
    pub(crate) fn without_scatter(&self, setting: &Setting<'_>) -> Option<Self> {
        let has_scatter = self.variances[SCATTER..].iter().any(|&variance| variance > 0.0);
        let mut state = has_scatter.then(|| self.clone())?;
        state.free_errors(setting);
        state.errors[SHARED_ERRORS..].iter_mut().for_each(|column| column.fill(0.0));
        state.variances[SCATTER..].fill(0.0);
        Some(state.annealed())
    }

    /// A lone source with errors of gain alone; `None` if there are others, or no errors of phase.
    pub(crate) fn without_phases(&self) -> Option<Self> {
        let mut state =
            (self.sources.len() == 1 && self.phase_variance() > 0.0).then(|| self.clone())?;
        state.errors[PHASE..].iter_mut().for_each(|column| column.fill(0.0));
        state.variances[PHASE..].fill(0.0);
        state.variances[GAIN] = state.variances[GAIN].max(FIRST_VARIANCE);
        Some(state.annealed())
    }

    /// Raises the variances to what a few values cannot rule out, at three standard errors of Student's
    /// law. Phases may seem exact, to within the `noise` on each, because the sources' places took their
    /// errors; they are then doubted up to the size of the gains' errors.
    pub(crate) fn doubt_variances(&mut self, freedom: f64, noise: f64) {
        // Wallace's approximation of its quantile, squared and over the normal one's. One value bounds nothing.
        let squared = SIGNIFICANT_ERRORS.powi(2);
        let student = freedom * (squared / (freedom - 0.25)).exp_m1() / squared;
        let student = if freedom > 1.0 { student } else { f64::MAX };
        let hidden = (student * self.phase_variance().max(noise)).min(self.variances[GAIN]);
        self.variances.iter_mut().for_each(|variance| *variance *= 1.0 + squared / 2.0 / freedom);
        self.variances[PHASE] += (hidden - self.phase_variance()).max(0.0);
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.variances.iter().any(|&variance| variance > 0.0)
    }

    pub(crate) fn clear_errors(&mut self) {
        self.errors.iter_mut().for_each(|column| column.fill(0.0));
        self.variances.fill(0.0);
    }

    /// The negative logarithm of the errors' prior under some variances, but for a constant.
    pub(crate) fn penalty(&self, variances: &[f64]) -> f64 {
        let term = |(column, errors): (usize, &Vec<f64>)| {
            ratio(errors.iter().map(|x| x * x).sum(), 2.0 * variances[kind(column)])
        };
        self.errors.iter().enumerate().map(term).sum()
    }

    /// The response at any point, with the errors that all sources share.
    pub(crate) fn shared_response(&self, setting: &Setting<'_>) -> impl Fn(&Point) -> Response {
        let (gains, phases) = (&self.errors[GAIN], &self.errors[PHASE]);
        let is_off = |errors: &[f64]| errors.iter().any(|&error| error != 0.0);
        let factors = (is_off(gains) || is_off(phases))
            .then(|| Vec::from_iter(gains.iter().zip(phases).map(|(&g, &p)| c64::new(g, p).exp())));
        let leads = Vec::from_iter((LEAD..SHARED_ERRORS).filter(|&x| is_off(&self.errors[x])));
        move |point| {
            let mut response = setting.sensors.nominal(point);
            if let Some(factors) = &factors {
                response.gains.iter_mut().zip(factors).for_each(|(gain, factor)| *gain *= factor);
            }
            let heading = if leads.is_empty() { [0.0; 3] } else { setting.sensors.heading(point) };
            for &column in &leads {
                let along = if column == LEAD { 1.0 } else { heading[column - SHIFT] };
                let (scale, errors) = (along / (TAU * setting.reference_hz), &self.errors[column]);
                response.delays_s.iter_mut().zip(errors).for_each(|(x, lead)| *x -= scale * lead);
            }
            response
        }
    }

    /// `1 + scatter` of one source at one sensor.
    fn scattered(&self, source: usize, m: usize) -> c64 {
        let column = SHARED_ERRORS + 2 * source;
        c64::new(1.0 + self.errors[column][m], self.errors[column + 1][m])
    }

    pub(crate) fn responses(&self, setting: &Setting<'_>) -> Vec<Response> {
        let shared = self.shared_response(setting);
        let response = |(i, source): (usize, &Placed<'_>)| {
            let mut response = shared(&source.point);
            response.gains.iter_mut().enumerate().for_each(|(m, g)| *g *= self.scattered(i, m));
            response
        };
        self.sources.iter().enumerate().map(response).collect()
    }

    /// How one column of a sensor's errors changes the log-gain, phase and lead of one source.
    pub(crate) fn slope(
        &self,
        column: usize,
        source: usize,
        m: usize,
        heading: &[f64; 3],
    ) -> [f64; 3] {
        match column {
            GAIN => [1.0, 0.0, 0.0],
            PHASE => [0.0, 1.0, 0.0],
            LEAD => [0.0, 0.0, 1.0],
            SHIFT..SHARED_ERRORS => [0.0, 0.0, heading[column - SHIFT]],
            _ if kind(column) == SCATTER + source => {
                let change = [c64::ONE, c64::I][column % 2] / self.scattered(source, m);
                [change.re, change.im, 0.0]
            }
            _ => [0.0; 3],
        }
    }

    /// The columns that are being learned.
    pub(crate) fn free_columns(&self, headings: &[[f64; 3]]) -> Vec<usize> {
        let is_seen = |column: usize| {
            kind(column) != SHIFT || headings.iter().any(|u| u[column - SHIFT] != 0.0)
        };
        let is_free = |&c: &usize| !self.is_frozen && self.variances[kind(c)] > 0.0 && is_seen(c);
        (0..self.errors.len()).filter(is_free).collect()
    }

    /// One for each free axis of each source.
    pub(crate) fn tangents(&self, setting: &Setting<'_>) -> Vec<Tangent> {
        let (mut tangents, shared) = (Vec::new(), self.shared_response(setting));
        for (source, Placed { point, sector, .. }) in
            self.sources.iter().enumerate().filter(|x| !x.1.is_held)
        {
            let here = shared(point);
            for axis in sector.free_axes() {
                let step = STEP * sector.spans()[axis].width();
                let moved = point.map(|a, x| if a == axis { x + step } else { x });
                let there = shared(&moved);
                let gains = there
                    .gains
                    .iter()
                    .zip(&here.gains)
                    .map(|(a, b)| (a.norm_sqr() / b.norm_sqr()).ln() / (2.0 * STEP));
                let gaps = there.delays_s.iter().zip(&here.delays_s).map(|(a, b)| a - b);
                let leads = here.centred(gaps.map(|gap| -TAU * setting.reference_hz * gap / STEP));
                tangents.push(Tangent { source, axis, gains: here.centred(gains), leads });
            }
        }
        tangents
    }

    /// The RMS of each kind, in everyday units.
    pub(crate) fn summary(&self, setting: &Setting<'_>) -> ArrayErrors {
        let (rms, angular) =
            (|kind: usize| self.variances[kind].sqrt(), TAU * setting.reference_hz);
        let mut errors = ArrayErrors::default();
        errors.gain_db = 20.0 / LN_10 * rms(GAIN);
        errors.phase_deg = rms(PHASE).to_degrees();
        errors.delay_s = rms(LEAD) / angular;
        errors.position_m = ratio(rms(SHIFT), angular * setting.sensors.slowness);
        errors.scatter =
            (2.0 * self.variances[SCATTER..].iter().copied().fold(0.0, f64::max)).sqrt();
        errors
    }

    /// The variance of the phase at `f₀` that the shared errors put on a source.
    pub(crate) fn phase_variance(&self) -> f64 {
        self.variances[PHASE..SCATTER].iter().sum()
    }

    /// The same with the variance of the gains, up to the most that a working array has.
    pub(crate) fn shared_variance(&self) -> f64 {
        self.variances[GAIN].min(LARGEST_PLAUSIBLE_ERRORS.0.powi(2))
            + self.phase_variance().min(LARGEST_PLAUSIBLE_ERRORS.1.powi(2))
    }

    /// Whether a working array could have the errors that all sources share.
    pub(crate) fn is_plausible(&self) -> bool {
        self.variances[GAIN].sqrt() <= LARGEST_PLAUSIBLE_ERRORS.0
            && self.phase_variance().sqrt() <= LARGEST_PLAUSIBLE_ERRORS.1
    }
}
