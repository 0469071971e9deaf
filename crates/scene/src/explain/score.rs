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
//! | a zone that is left empty | the same odds |
//! | a level in one group | 1, as in Akaike's criterion |
//! | the errors | their Gaussian prior and Occam factor, by Laplace's method, and a prior on their variance |

use slepbeam_geometry::Point;
use slepbeam_search::policy::FALSE_ALARM;

use super::Contest;
use crate::fit::{Fitted, State, System};
use crate::likelihood::{Evaluation, Signals, USUAL_VARIANCE, shares};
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

/// What is remembered of an explanation: its score, and each source's place and share of the power.
pub(super) struct Tried {
    pub(super) score: Score,
    pub(super) sources: Vec<(Point, f64)>,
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

    /// The energy that it leaves, over what a smaller explanation does, in the groups that the smaller
    /// one fits worst.
    pub(super) fn share_left(&self, smaller: &Self) -> f64 {
        let misfit = |group: usize| smaller.evaluation().misfits.get(group).copied().unwrap_or(1.0);
        let residual = |x: &Self| {
            let levels = x.evaluation().levels.iter().enumerate();
            let noise: f64 =
                levels.map(|(group, at)| misfit(group) * (at.white + at.diffuse)).sum();
            noise * (x.state().errors[0].len() - x.count()) as f64
        };
        residual(self) / residual(smaller)
    }

    pub(super) fn odds_against(&self, other: &Self) -> f64 {
        self.score.odds_against(other.score)
    }

    /// The same for one more source that is known to be there. It pays for the places that were tried, and
    /// for what its levels gain by chance.
    pub(super) fn odds_against_chance(&self, smaller: &Self) -> f64 {
        let looks = self.state().sources.last().map_or(1, |source| source.looks) as f64;
        let levels = (self.evaluation().parameters - smaller.evaluation().parameters) / 2.0;
        self.score.weight * (smaller.score.cost - self.score.cost)
            - levels
            - (looks / FALSE_ALARM).ln()
    }

    /// This one, unless there is a better one.
    pub(super) fn or_better(self, other: Option<Self>) -> Self {
        other.filter(|other| other.odds_against(&self) > 0.0).unwrap_or(self)
    }
}

impl<'a> Contest<'a> {
    /// Scores a fit. Errors that it held fixed cost what they did in the explanation `before`.
    pub(super) fn scored(
        &self,
        fitted: Fitted<'a>,
        before: Option<&Explanation<'a>>,
    ) -> Explanation<'a> {
        let Fitted { state, evaluation } = &fitted;
        let errors_price = match before {
            _ if !state.has_errors() => 0.0,
            Some(before) if state.is_frozen => before.errors_price,
            _ => {
                let system = System::new(&self.setting, self.likelihood, state, evaluation);
                let occam = system.solve(state, &[]).map_or(f64::INFINITY, |x| x.occam);
                -FALSE_ALARM.ln()
                    + state.penalty(&state.variances)
                    + occam
                    + state.shared_variance() / USUAL_VARIANCE
            }
        };
        let (sensors, snapshots) =
            (self.setting.sensors.count() as f64, self.likelihood.snapshots());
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
        if state.is_plausible() {
            let places = state.sources.iter().map(|source| source.point);
            let sources = places.zip(shares(&state.levels)).collect();
            self.tried.borrow_mut().push(Tried { score, sources });
        }
        Explanation { fitted, score, errors_price }
    }

    /// Whether one explanation is better than another, given that each zone should hold a source.
    pub(super) fn prefers(&self, one: &Explanation<'_>, other: &Explanation<'_>) -> bool {
        let doubt =
            |x: &Explanation<'_>| -FALSE_ALARM.ln() * self.empty_zones(x.state()).count() as f64;
        one.odds_against(other) > doubt(one) - doubt(other)
    }

    /// The best of some explanations; of equals, the first.
    pub(super) fn best_of(
        &self,
        all: impl IntoIterator<Item = Explanation<'a>>,
    ) -> Option<Explanation<'a>> {
        all.into_iter().reduce(|best, next| if self.prefers(&next, &best) { next } else { best })
    }

    /// Whether an explanation leaves wavefronts of no known shape.
    pub(super) fn is_loose(&self, explanation: &Explanation<'_>) -> bool {
        let Evaluation { weight, misfits, .. } = explanation.evaluation();
        !misfits.is_empty() && *weight < (self.likelihood.snapshots() / 2.0).min(LOOSE_SNAPSHOTS)
    }

    /// Whether it leaves any, if only in one group, as a tone does. That group's misfit is then over half
    /// of the most that there can be; and with under two snapshots it always may be.
    pub(super) fn leaves_wavefront(&self, explanation: &Explanation<'_>) -> bool {
        let dimensions = (self.setting.sensors.count() - explanation.count()) as f64;
        let is_filled = |misfit: &f64| *misfit > dimensions * (dimensions - 1.0).max(1.0) / 2.0;
        self.is_loose(explanation) || explanation.evaluation().misfits.iter().any(is_filled)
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
            let (phases, delays) =
                (gain(i, &|z, _| [z.im, 1.0]), gain(i, &|z, pitch| [z.im, pitch]));
            gain(i, &|z, _| [z.re, 1.0]) + phases.max(delays)
        };
        // In a loose fit the gain cannot show until the errors are learned, so no price is asked yet.
        let price = if self.leaves_wavefront(explanation) { 0.0 } else { -FALSE_ALARM.ln() };
        (0..explanation.count()).map(source).sum::<f64>() - price
    }
}
