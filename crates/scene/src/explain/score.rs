//! The score: the negative logarithm of an explanation's evidence.
//!
//! ```text
//! score = weight · cost + price
//! ```
//!
//! `cost` is the negative log-likelihood of one snapshot, and `weight` the number of snapshots that the
//! data are worth. That is fewer than there are where the model is not exact, since an echo is the
//! same in every snapshot (a quasi-likelihood). The `price` has a term for each kind of parameter:
//!
//! | parameter | price |
//! |---|---|
//! | a source, or errors at all | the prior odds against it, `ln(1 / FALSE_ALARM)` |
//! | a source's place | the logarithm of the number of places that its SNR tells apart |
//! | a level in one group | 1, as in Akaike's criterion |
//! | the errors | their Gaussian prior and Occam factor, by Laplace's method |

use slepbeam_search::policy::FALSE_ALARM;

use super::Contest;
use crate::fit::{Fitted, State, System};
use crate::likelihood::{Evaluation, Signals};
use crate::linear::ratio;
use crate::scene::Score;

/// A fit is loose if its misfit leaves the data worth under half their snapshots, and under this
/// many. The model's covariance is then off by over a sixth in every direction.
const LOOSE_SNAPSHOTS: f64 = 30.0;

/// A fit and its score.
pub(super) struct Explanation<'a> {
    pub(super) fitted: Fitted<'a>,
    pub(super) score: Score,
    /// The part of the price that the errors take.
    errors_price: f64,
}

impl<'a> Explanation<'a> {
    pub(super) fn state(&self) -> &State<'a> {
        &self.fitted.state
    }

    pub(super) fn into_state(self) -> State<'a> {
        self.fitted.state
    }

    pub(super) fn evaluation(&self) -> &Evaluation {
        &self.fitted.evaluation
    }

    pub(super) fn count(&self) -> usize {
        self.state().sources.len()
    }

    /// The energy that the sources leave, in all groups.
    pub(super) fn residual(&self) -> f64 {
        let dimensions = self.state().errors[0].len() - self.count();
        self.evaluation().levels.iter().map(|at| at.white + at.diffuse).sum::<f64>() * dimensions as f64
    }

    pub(super) fn odds_against(&self, other: &Self) -> f64 {
        self.score.odds_against(other.score)
    }

    /// This one, unless there is a better one.
    pub(super) fn or_better(self, other: Option<Self>) -> Self {
        other.filter(|other| other.odds_against(&self) > 0.0).unwrap_or(self)
    }
}

impl<'a> Contest<'a> {
    /// Scores a fit. Errors that it held fixed cost what they did in the explanation `before`.
    pub(super) fn scored(&self, fitted: Fitted<'a>, before: Option<&Explanation<'a>>) -> Explanation<'a> {
        let Fitted { state, evaluation } = &fitted;
        let errors_price = match before {
            _ if !state.has_errors() => 0.0,
            Some(before) if state.is_frozen => before.errors_price,
            _ => {
                let system = System::new(&self.setting, self.likelihood, state, evaluation);
                let occam = system.solve(state, &[]).map_or(f64::INFINITY, |x| x.occam);
                -FALSE_ALARM.ln() + state.penalty(&state.variances) + occam
            }
        };
        let (sensors, snapshots) = (self.setting.sensors.count() as f64, self.likelihood.snapshots());
        let axes = |i: usize| state.sources[i].sector.free_axes().count() as f64;
        let source = |i: usize| {
            let snr: f64 = evaluation.tones.iter().map(|tone| tone.information[i]).sum();
            // Beside the first source, another may be a copy, whose complex gain the data also pin down.
            let is_copy = i > 0 && state.signals == Signals::Correlated && snapshots > 1.0;
            let parameters = axes(i) + if is_copy { 2.0 } else { 0.0 };
            (state.sources[i].looks as f64 / FALSE_ALARM).ln()
                + parameters / 2.0 * (evaluation.weight * sensors * snr).ln_1p()
        };
        let sources = 0..state.sources.len();
        let price = sources.clone().map(source).sum::<f64>() + evaluation.parameters + errors_price;

        // With few snapshots, the share that noise gives a source follows a beta law, whose tail is set
        // by the dimensions that the sources and their places leave.
        let (count, values) = (sources.len() as f64, snapshots * state.levels.len() as f64);
        let left = values * (sensors - count) - sources.map(axes).sum::<f64>() / 2.0;
        let freedom = left.max(0.0) / (values * (sensors - count.min(snapshots)));
        let score = Score { cost: evaluation.cost, weight: evaluation.weight * freedom, price };
        Explanation { fitted, score, errors_price }
    }

    /// Whether an explanation leaves wavefronts of no known shape.
    pub(super) fn is_loose(&self, explanation: &Explanation<'_>) -> bool {
        let Evaluation { weight, tones, .. } = explanation.evaluation();
        let measures_misfit = tones.iter().all(|tone| tone.covariance.is_some());
        measures_misfit && *weight < (self.likelihood.snapshots() / 2.0).min(LOOSE_SNAPSHOTS)
    }

    /// The odds that errors of gain and phase promise, from the gradient by each sensor's own (a score
    /// test). A variance that is fitted to `n` scores of mean square `z` gains `n (z - 1 - ln z) / 2`.
    pub(super) fn promise_of_errors(&self, explanation: &Explanation<'_>) -> f64 {
        let (evaluation, sensors) = (explanation.evaluation(), self.setting.sensors.count());
        let freedom = (sensors - explanation.count()) as f64;
        let gain = |i: usize, part: &dyn Fn(faer::c64, f64) -> [f64; 2]| {
            let sensor = |m: usize| {
                let terms = evaluation.tones.iter().zip(self.likelihood.hz()).map(|(tone, hz)| {
                    let [score, slope] = part(tone.score[(m, i)], hz / self.setting.reference_hz);
                    let information = tone.information[i] * tone.steering[(m, i)].norm_sqr();
                    (score * slope, information * slope * slope)
                });
                let (score, information) = terms.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
                2.0 * evaluation.weight * ratio(score * score, information)
            };
            let mean_square = ((0..sensors).map(sensor).sum::<f64>() / freedom).max(1.0);
            freedom * (mean_square - 1.0 - mean_square.ln()) / 2.0
        };
        let source = |i: usize| {
            let (phases, delays) = (gain(i, &|z, _| [z.im, 1.0]), gain(i, &|z, pitch| [z.im, pitch]));
            gain(i, &|z, _| [z.re, 1.0]) + phases.max(delays)
        };
        // In a loose fit the gain cannot show until the errors are learned, so no price is asked yet.
        let price = if self.is_loose(explanation) { 0.0 } else { -FALSE_ALARM.ln() };
        (0..explanation.count()).map(source).sum::<f64>() - price
    }
}
