//! The steps from one explanation to the next: a source more or fewer, and errors learned.

use slepbeam_search::Grid;
use slepbeam_search::policy::GHOST_POWER;
use slepbeam_signal::SortByValue;

use super::roles::{COPY_COHERENCE, is_steady_copy};
use super::score::Explanation;
use super::{Contest, LOOKAHEAD};
use crate::fit::{Effort, State, fit, resume};
use crate::likelihood::{Signals, shares};

const TRIAL: Effort = Effort::new(4, 3.0);
const ROUGH_FIT: Effort = Effort::new(10, 3.0);
const PATIENT_FIT: Effort = Effort::new(20, 0.5);
const FINE_FIT: Effort = Effort::new(48, 0.5);

impl<'a> Contest<'a> {
    fn fit(&self, state: State<'a>, effort: Effort) -> Option<Explanation<'a>> {
        Some(self.scored(fit(&self.setting, self.likelihood, state, effort)?, None))
    }

    /// Fits a state as it is, with its errors learned anew if it has any.
    pub(super) fn fitted(&self, state: State<'a>) -> Option<Explanation<'a>> {
        self.fitted_with(state, PATIENT_FIT)
    }

    fn fitted_with(&self, mut state: State<'a>, effort: Effort) -> Option<Explanation<'a>> {
        if state.has_errors() {
            state.free_errors(&self.setting);
        }
        self.fit(state, effort)
    }

    /// The best fit with one more source from a grid, and the errors as they were.
    pub(super) fn with_source(
        &self,
        from: &Explanation<'a>,
        grid: &'a Grid,
    ) -> Option<Explanation<'a>> {
        let state = Some(from.state()).filter(|state| state.sources.len() < self.most)?;
        let trial = |mut start: State<'a>| {
            let responses = start.responses(&self.setting);
            start.levels =
                self.likelihood.evaluate(&responses, &start.levels, start.signals)?.levels;
            let fitted =
                fit(&self.setting, self.likelihood, State { is_frozen: true, ..start }, TRIAL)?;
            Some(self.scored(fitted, Some(from)))
        };
        // With few dimensions left, the residual's peak says little about where its source is.
        let is_unsure = self.leaves_wavefront(from) || self.is_crowded_by(from.count());
        let trials = self
            .starts(state, grid, is_unsure && from.count() <= LOOKAHEAD)?
            .into_iter()
            .filter_map(trial);
        let best = self.best_of(trials)?;
        // A fit that gains nothing at first will not gain its price later.
        let gain = best.score.weight * (from.score.cost - best.score.cost);
        if state.has_errors()
            || gain < (best.score.price - from.score.price) / 2.0 && !self.leaves_wavefront(from)
        {
            return Some(best);
        }
        Some(self.scored(resume(&self.setting, self.likelihood, best.fitted, PATIENT_FIT), None))
    }

    /// Learns the errors beside some sources, of which the last is new.
    pub(super) fn with_errors(&self, mut state: State<'a>) -> Option<Explanation<'a>> {
        let is_loud = matches!(shares(&state.levels)[..], [strongest, .., newest] if newest > GHOST_POWER * strongest);
        let (mut afresh, had_errors) = (state.clone(), state.has_errors());
        // Errors converge slowly where the noise is far from white, but that noise has then shown them.
        if !had_errors {
            let shown = self.likelihood.noise_errors().chunks(self.setting.sensors.count());
            state.errors.iter_mut().zip(shown).for_each(|(column, shown)| *column = shown.to_vec());
        }
        state.free_errors(&self.setting);
        let continued =
            self.fit(state, if is_loud && had_errors { PATIENT_FIT } else { ROUGH_FIT })?;
        // Errors that were fitted without a loud source may have taken part of it. But a fit that
        // starts without them may give them to that source, so both are tried.
        if !(is_loud && (had_errors || self.is_loose(&continued))) {
            return Some(continued);
        }
        afresh.clear_errors();
        afresh = fit(&self.setting, self.likelihood, afresh.annealed(), TRIAL)?.state;
        afresh.free_errors(&self.setting);
        Some(continued.or_better(self.fit(afresh.annealed(), PATIENT_FIT)))
    }

    /// Drops the source that is worth least, for as long as the score gains by that.
    pub(super) fn pruned(&self, mut best: Explanation<'a>) -> Explanation<'a> {
        while best.count() > 1 {
            let (state, shares) = (best.state(), shares(&best.state().levels));
            let cost = |index: usize| {
                let rest = state.without(index);
                let at = self.likelihood.evaluate(
                    &rest.responses(&self.setting),
                    &rest.levels,
                    rest.signals,
                );
                at.map_or(f64::INFINITY, |at| at.cost)
            };
            let mut weakest: Vec<usize> = (0..shares.len()).collect();
            weakest.sort_by_value(|&at| shares[at]);
            let costs = weakest.into_iter().take(3).map(|index| (index, cost(index)));
            let Some((idle, _)) = costs.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            // The newest source has just been judged, and no errors could stand for a loud, unrelated one.
            let is_judged = match state.has_errors() {
                true => {
                    self.likelihood.snapshots() >= 2.0
                        && shares.iter().all(|share| shares[idle] > GHOST_POWER * share)
                        && (0..shares.len()).all(|j| j == idle || !self.is_coherent(&best, idle, j))
                }
                false => idle + 1 == best.count(),
            };
            // Even at no price, a smaller explanation must fit this well to win.
            let goal = best.score.cost + best.score.price / best.score.weight;
            let effort = Effort { goal, ..PATIENT_FIT };
            let smaller =
                (!is_judged).then(|| self.fitted_with(state.without(idle), effort)).flatten();
            match smaller.filter(|smaller| smaller.odds_against(&best) > 0.0) {
                Some(smaller) => best = smaller,
                None => break,
            }
        }
        best
    }

    /// The best fit of up to this many sources from MUSIC's places. Two choices of those may differ only
    /// in whether their signals are independent.
    pub(super) fn all_at_once(&self, count: usize) -> Option<Explanation<'a>> {
        Some(self.simplest(self.pruned(self.fit(self.music(count)?, PATIENT_FIT)?)))
    }

    /// Joins the neighbours that few snapshots cannot tell from one blurred wave. With a gain of its own in
    /// each bin, a neighbour fits any of those.
    pub(super) fn merged(&self, best: Explanation<'a>) -> Option<Explanation<'a>> {
        let State { sources, signals, .. } = best.state();
        let is_few = self.likelihood.snapshots() < 2.0 * sources.len() as f64;
        let is_twin = |&(i, j): &(usize, usize)| {
            (is_few && *signals == Signals::Correlated)
                && self.are_adjacent(&sources[i].point, &sources[j].point)
                && !is_steady_copy(&best, i, j, COPY_COHERENCE)
        };
        match (0..sources.len()).flat_map(|i| (0..i).map(move |j| (i, j))).find(is_twin) {
            Some((part, whole)) => {
                self.merged(self.fit(best.state().joined(part, whole), FINE_FIT)?)
            }
            None => Some(best),
        }
    }

    /// The same sources with independent signals, if the score prefers that.
    pub(super) fn simplest(&self, best: Explanation<'a>) -> Explanation<'a> {
        let has_echo = (0..best.count()).any(|i| (0..i).any(|j| self.is_coherent(&best, i, j)));
        let state = State { signals: Signals::Independent, ..best.state().clone() };
        // The price of coherence grows as the square of the count, and may have ended the search.
        let is_many = best.count() > LOOKAHEAD + 1 && !self.is_loose(&best);
        let mut independent =
            (is_many || !has_echo).then(|| self.fit(state, PATIENT_FIT)).flatten();
        while let Some(latest) = independent.as_ref().filter(|_| is_many) {
            match self.with_source(latest, self.around).filter(|x| x.odds_against(latest) > 0.0) {
                None => break,
                larger => independent = larger,
            }
        }
        // One source is the same either way, and those that follow it are then taken as independent.
        match independent {
            Some(independent) if best.count() < 2 => independent,
            independent => best.or_better(independent),
        }
    }

    /// Runs a fit with errors on to its end.
    pub(super) fn polished(
        &self,
        Explanation { mut fitted, .. }: Explanation<'a>,
    ) -> Explanation<'a> {
        fitted.state.is_frozen = false;
        let best = self.scored(resume(&self.setting, self.likelihood, fitted, FINE_FIT), None);
        // Scatter can hold a weak source at a wrong place, so the errors that all share are tried alone.
        let shared = best.state().without_scatter(&self.setting).filter(|_| !self.is_loose(&best));
        let best = best.or_better(shared.and_then(|state| self.fit(state, FINE_FIT)));
        // Where a turn of the source takes a third of the phases' freedom, the two can hold each other in place.
        let gains = best.state().without_phases().filter(|_| self.setting.sensors.count() - 1 <= 3);
        best.or_better(gains.and_then(|state| self.fit(state, PATIENT_FIT)))
    }
}
