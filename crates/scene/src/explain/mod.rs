//! Explanations compete on one score, and the best one becomes the [`Scene`].
//!
//! There are two families. On the array as drawn, the sources may be coherent. On an array with
//! errors they are independent, since errors can imitate any copy of a signal. Each family grows by
//! one source at a time, and the second starts from the first where errors promise more than another
//! source would gain.
//!
//! Sources are first sought level with the sector, where most are. Unless that explains all, they are
//! sought again everywhere, and each pays for its further parameters.
//!
//! Diffuse noise passes through the errors too. Where that gains more than the next source would, it
//! changes the likelihood of every explanation, so the search starts again.

mod conclusion;
mod music;
mod peak;
mod roles;
mod scan;
mod score;
mod starts;
mod steps;

use std::cell::{OnceCell, RefCell};

use slepbeam_geometry::{Point, Sector, Wave};
use slepbeam_search::Grid;

use crate::fit::{Setting, State};
use crate::likelihood::{Likelihood, Signals};
use crate::scene::{Scene, Verdict};
use crate::search::Search;
use crate::sensors::Sensors;
use score::{Explanation, Tried};

/// The most sources that are fitted together.
pub const MAX_SOURCES: usize = 32;

/// The sources that may be added beyond the best explanation. Of three equal sources, neither the
/// first nor the second gains much until the third is fitted.
const LOOKAHEAD: usize = 2;

/// Such a source must leave under this share of the residual, as one of four equal sources does.
const PROMISING_RESIDUAL: f64 = 0.75;

/// The most times that the search starts again with a better model of diffuse noise. The first model
/// may have been fitted before all sources were known.
const MOST_RESTARTS: usize = 3;

/// The data and the search that all explanations share.
struct Contest<'a> {
    setting: Setting<'a>,
    likelihood: &'a dyn Likelihood,
    search: &'a Search<'a>,
    /// Where new sources are sought.
    around: &'a Grid,
    /// The wave that reaches every sensor at once, if the model is one of waves. Hum and crosstalk do.
    common: Option<&'a Sector>,
    /// The most sources that leave a dimension to measure the noise in.
    most: usize,
    /// Every explanation that was scored.
    tried: &'a RefCell<Vec<Tried>>,
    /// Takes a better likelihood, which ends the search; `None` if it may not start again.
    successor: Option<&'a Successor>,
}

type Successor = OnceCell<Box<dyn Likelihood>>;

/// The best explanation, and how well it does.
struct Decision<'a> {
    winner: Explanation<'a>,
    verdict: Verdict,
}

/// `None` if the data are too few.
pub(crate) fn explain(
    sensors: &Sensors<'_>,
    likelihood: &dyn Likelihood,
    search: &Search<'_>,
) -> Option<Scene> {
    let mut better: Option<Box<dyn Likelihood>> = None;
    for _ in 0..MOST_RESTARTS {
        let successor = Successor::new();
        let latest = better.as_deref().unwrap_or(likelihood);
        let scene = explain_once(sensors, latest, search, Some(&successor));
        match successor.into_inner() {
            None => return scene,
            successor => better = successor,
        }
    }
    explain_once(sensors, better.as_deref().unwrap_or(likelihood), search, None)
}

fn explain_once(
    sensors: &Sensors<'_>,
    likelihood: &dyn Likelihood,
    search: &Search<'_>,
    successor: Option<&Successor>,
) -> Option<Scene> {
    let most = sensors.count().saturating_sub(1).min(likelihood.most_sources()).min(MAX_SOURCES);
    if likelihood.hz().is_empty() || most < (search.zones.len() + search.least).max(1) {
        return None;
    }
    let around = search.anywhere.sector();
    let instant = around.midpoint().map(|axis, x| if axis < Wave::CURVATURE { x } else { 0.0 });
    let common = search.model.offsets_m().map(|_| around.fixed_at(&instant));
    let tried = RefCell::default();
    let contest = |around| {
        let setting = Setting::new(sensors, likelihood.hz());
        Contest {
            setting,
            likelihood,
            search,
            around,
            common: common.as_ref(),
            most,
            tried: &tried,
            successor,
        }
    };
    let level = search.level();
    let first = level.as_ref().and_then(|level| contest(level).decide());
    let contest = contest(search.anywhere);
    let Decision { winner, verdict } = match first {
        _ if contest.is_superseded() => return None,
        Some(first) if contest.is_final(&first) => first,
        Some(first) => {
            contest.decide().filter(|x| contest.prefers(&x.winner, &first.winner)).unwrap_or(first)
        }
        None => contest.decide()?,
    };
    contest.conclude(winner, verdict)
}

impl<'a> Contest<'a> {
    /// The best explanation on the array as drawn, and the best with errors if any were tried.
    fn contenders(&self) -> Option<(Explanation<'a>, Option<Explanation<'a>>)> {
        let silence = State::new(self.setting.sensors.count(), self.likelihood.silence());
        let mut latest = self.fitted(silence)?;
        let (mut passed, mut flawed): (Option<Explanation<'a>>, Option<Explanation<'a>>) =
            (None, None);
        let mut fork: Option<usize> = None;
        loop {
            let larger = self.with_source(&latest, self.around);
            let odds = larger.as_ref().map_or(0.0, |larger| larger.odds_against(&latest));
            // Errors can imitate a copy, so however much one gains, they may gain the same.
            let is_copy = larger.as_ref().is_some_and(|x| {
                (0..latest.count()).any(|j| self.is_coherent(x, latest.count(), j))
            });
            let rival = if is_copy { 0.0 } else { odds.max(0.0) };
            if fork.is_none() && self.can_learn_errors() && self.promise_of_errors(&latest) > rival
            {
                (flawed, fork) = (self.flawed(latest.state().clone()), Some(latest.count()));
            }
            if self.is_superseded() {
                return None;
            }
            let drawn =
                passed.as_ref().filter(|x| x.odds_against(&latest) > 0.0).unwrap_or(&latest);
            let best = flawed.as_ref().filter(|x| x.odds_against(drawn) > 0.0).unwrap_or(drawn);
            let goes_on = |larger: &Explanation<'a>| {
                let behind = fork.filter(|_| !std::ptr::eq(best, drawn));
                let is_unmeasured = latest.evaluation().misfits.is_empty();
                let has_more = is_unmeasured || self.leaves_wavefront(&latest) || behind.is_some();
                let is_promising = larger.share_left(&latest) < PROMISING_RESIDUAL
                    && larger.count() <= behind.unwrap_or(drawn.count()) + LOOKAHEAD;
                larger.odds_against(best) > 0.0 || has_more && is_promising
            };
            let Some(larger) = larger.filter(goes_on) else { break };
            passed = Some(std::mem::replace(&mut latest, larger).or_better(passed));
        }
        // A source that was set between two others, or on a sidelobe, is idle once they are fitted.
        let drawn = self.pruned(latest.or_better(passed));
        let is_settled = flawed.as_ref().is_some_and(|x| {
            !self.leaves_wavefront(x) && x.odds_against(&drawn) > 0.0 && x.count() == 1
        });
        if is_settled {
            return Some((self.simplest(drawn), flawed));
        }
        Some(self.restarted(self.simplest(drawn), flawed))
    }

    /// Both families again from MUSIC's places, with as many sources as either has and with one more.
    fn restarted(
        &self,
        mut drawn: Explanation<'a>,
        mut flawed: Option<Explanation<'a>>,
    ) -> (Explanation<'a>, Option<Explanation<'a>>) {
        let found: Vec<usize> = flawed.iter().chain([&drawn]).map(Explanation::count).collect();
        let is_near = |count: &usize| found.iter().any(|&x| (x..=x + 1).contains(count));
        for count in (2..=self.most).filter(is_near) {
            let Some(anew) = self.all_at_once(count) else { continue };
            let is_short = |x: &Explanation<'a>| x.count() < count && self.leaves_wavefront(x);
            let is_news = self.prefers(&anew, &drawn) || flawed.as_ref().is_some_and(is_short);
            if is_news && self.can_learn_errors() && self.promise_of_errors(&anew) > 0.0 {
                flawed = self.best_of(flawed.into_iter().chain(self.flawed(anew.state().clone())));
            }
            if self.prefers(&anew, &drawn) {
                drawn = anew;
            }
        }
        (drawn, flawed)
    }

    /// Whether a decision leaves nothing that a source off the level could stand for.
    fn is_final(&self, Decision { winner, verdict, .. }: &Decision<'a>) -> bool {
        let is_plain =
            !winner.state().has_errors() && winner.state().signals == Signals::Independent;
        let has_room = winner.count() < self.most;
        let gains = |larger: Explanation<'a>| larger.odds_against(winner) > 0.0;
        *verdict == Verdict::Exact
            && is_plain
            && !self.leaves_wavefront(winner)
            && has_room
            && !self.with_source(winner, self.around).is_some_and(gains)
    }

    fn decide(&self) -> Option<Decision<'a>> {
        let (drawn, flawed) = self.contenders()?;
        let drawn = self.merged(drawn)?;
        let winner = match flawed {
            Some(flawed) if self.prefers(&flawed, &drawn) => flawed,
            _ => drawn,
        };
        let is_plausible = winner.state().is_plausible();
        if winner.state().has_errors() && !(is_plausible && self.search.learns_errors) {
            // Errors that are not applied have still shown which sources are real.
            let mut state = winner.into_state();
            state.clear_errors();
            let verdict = if is_plausible { Verdict::Loose } else { Verdict::Miswired };
            return Some(Decision { winner: self.fitted(state)?, verdict });
        }
        let verdict = if self.is_loose(&winner) { Verdict::Loose } else { Verdict::Exact };
        Some(Decision { winner, verdict })
    }

    /// The best explanation with errors that grows from some sources.
    fn flawed(&self, state: State<'a>) -> Option<Explanation<'a>> {
        let mut best = self.with_errors(state)?;
        // A new source is judged beside errors that are held, so that they cannot imitate it.
        while let Some(larger) = self.with_source(&best, self.around) {
            // A faint copy is left to the errors, unless it is most of what they have left.
            if self.is_ghost(&larger, best.count()) && larger.share_left(&best) > 0.5 {
                break;
            }
            let is_wanted = larger.odds_against(&best) > 0.0;
            if is_wanted && self.blames_noise(&best, larger.odds_against(&best)) {
                return None;
            }
            let is_promising =
                self.leaves_wavefront(&best) && larger.share_left(&best) < PROMISING_RESIDUAL;
            let learned =
                (is_wanted || is_promising).then(|| self.with_errors(larger.state().clone()));
            match learned.map(|x| larger.or_better(x)).filter(|x| x.odds_against(&best) > 0.0) {
                Some(learned) => best = learned,
                None => break,
            }
        }
        Some(self.polished(self.pruned(best)))
    }

    /// Whether errors that diffuse noise passes through gain more than a source's odds. If so, the
    /// search is superseded.
    fn blames_noise(&self, explanation: &Explanation<'a>, odds: f64) -> bool {
        // Beside that source, it takes two more dimensions to tell diffuse noise from white.
        let has_room =
            (1..self.setting.sensors.count().saturating_sub(2)).contains(&explanation.count());
        let Some(successor) = self.successor.filter(|_| has_room) else {
            return false;
        };
        let (state, at) = (explanation.state(), explanation.evaluation());
        let responses = state.responses(&self.setting);
        let better = self.likelihood.with_noise_errors(&responses, at, state.signals, odds);
        better.is_some_and(|better| successor.set(better).is_ok())
    }

    fn is_superseded(&self) -> bool {
        self.successor.is_some_and(|successor| successor.get().is_some())
    }

    /// One snapshot is a single wavefront, which errors would explain down to nothing.
    fn can_learn_errors(&self) -> bool {
        let snapshots = self.likelihood.snapshots() * self.likelihood.silence().len() as f64;
        snapshots >= 2.0
    }

    /// The squared overlap of the steering vectors of two places: 1 if the array cannot tell them apart.
    fn overlap(&self, a: &Point, b: &Point) -> f64 {
        let sensors = self.setting.sensors;
        sensors.nominal(a).overlap(&sensors.nominal(b), self.likelihood.hz())
    }
}
