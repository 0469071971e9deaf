//! Finding the sources strongest first, with the array's errors learned anew after each.
//!
//! Every source that stands out is fitted, asked for or not: one that was left out would capture the
//! errors, which could bend the wanted source's steering vector towards it.

use slepbeam_geometry::{Point, Sector};

use super::conclusion::{conclude, echo_of, is_coherent, is_loose, polish};
use super::iteration::{Effort, Fitted, fit, resume};
use super::scan::scan;
use super::state::{Placed, Setting, State};
use crate::likelihood::{Likelihood, is_peer, shares};
use crate::scene::Scene;
use crate::search::Search;
use crate::sensors::Sensors;

/// The most sources that are fitted together. The border of a step grows as their square.
pub const MAX_SOURCES: usize = 8;

/// A source must gain this much in log-likelihood, and 1 more for each power that it brings. Noise
/// gains that at one place in `e¹²`, and a quarter for each power.
const LEAST_GAIN: f64 = 12.0;

/// A new source with this share of the strongest one's power (15 dB less) may have spoilt the errors.
const LOUD: f64 = 0.03;

/// Two steering vectors that overlap by more than this are within half a beam of each other.
const SAME_BEAM: f64 = 0.5;

/// Two steering vectors that overlap by more than this are one source: to separate them would raise
/// the noise by 10 dB.
const SAME_SOURCE: f64 = 0.9;

/// A source lies in a zone if it overlaps the zone's nearest point by more than this.
const IN_ZONE: f64 = 0.98;

/// Two steering vectors that overlap by less than this are over a beam apart.
const SIDELOBE: f64 = 0.1;

/// Over a band whose RMS width is under this share of its frequency, errors can imitate any wave.
const NARROW: f64 = 0.05;

const TRIAL: Effort = Effort { evaluations: 4, tolerance: 3.0 };
const PATIENT: Effort = Effort { evaluations: 20, tolerance: 0.5 };
const ROUGH: Effort = Effort { evaluations: 10, tolerance: 3.0 };

struct Enumeration<'a> {
    setting: Setting<'a>,
    likelihood: &'a dyn Likelihood,
    search: &'a Search<'a>,
}

/// `None` if no plausible array explains the data, or they are too few.
pub(crate) fn enumerate(
    sensors: &Sensors<'_>,
    likelihood: &dyn Likelihood,
    search: &Search<'_>,
) -> Option<Scene> {
    let most = sensors.count().saturating_sub(1).min(likelihood.most_sources()).min(MAX_SOURCES);
    if likelihood.hz().is_empty() || most < (search.zones.len() + search.least).max(1) {
        return None;
    }
    let task = Enumeration { setting: Setting::new(sensors, likelihood.hz()), likelihood, search };
    let mut fitted = task.fit(State::new(sensors.count(), likelihood.silence()), TRIAL)?;
    // A place is kept for the source of each zone.
    let strays = |state: &State<'_>| state.sources.iter().filter(|x| x.zone.is_none()).count();
    let has_room = |state: &State<'_>| strays(state) + search.zones.len() < most;
    let (mut is_searching, mut is_due) = (true, false);
    while fitted.state.sources.len() < most || is_due {
        let known = fitted.state.sources.len();
        let can_add = is_searching && has_room(&fitted.state);
        let larger = can_add.then(|| task.with_source(&fitted, None)).flatten();
        let is_better = larger.as_ref().is_some_and(|larger| {
            task.is_better(larger, &fitted) || known + 2 <= most && task.leads_on(larger)
        });
        match larger {
            // Until errors are learned, sources that no errors could pass for are simply added.
            Some(larger)
                if is_better
                    && !fitted.state.has_errors()
                    && (known == 0 || task.is_plain(&larger, &fitted)?) =>
            {
                (fitted, is_due) = (task.assigned(larger), true);
            }
            _ if is_due => (fitted, is_due) = (task.learn(fitted)?, false),
            Some(mut larger) if is_better || strays(&fitted.state) < search.least => {
                larger.state.sources[known].is_faint = !is_better;
                fitted = task.assigned(task.learn(larger)?);
            }
            _ => {
                let Some(zone) = task.empty_zones(&fitted.state).next() else { break };
                fitted = task.fill(fitted, zone)?;
                is_searching = fitted.state.sources.get(known).is_some_and(|x| !x.is_faint);
            }
        }
    }
    fitted = task.pruned(task.merged(fitted)?)?;
    // Two parts of one source may only come together as the fit runs on.
    while !fitted.state.sources.is_empty() {
        let count = fitted.state.sources.len();
        fitted = task.merged(polish(&task.setting, likelihood, fitted)?)?;
        if fitted.state.sources.len() == count {
            break;
        }
    }
    let is_cut_short = fitted.state.sources.len() == MAX_SOURCES;
    conclude(&task.setting, likelihood, search, fitted).map(|scene| Scene { is_cut_short, ..scene })
}

/// The least share of some errors of the array that the best of its beams leaves, but once in a
/// hundred times. A random vector of `d` dimensions leaves under `t` outside one direction with the
/// chance `t^(d - 1)`, and there are about twice as many beams as sensors.
fn least_share_left(sensors: usize, sources: usize) -> f64 {
    (0.005 / sensors as f64).powf((sensors.saturating_sub(sources + 1) as f64).recip())
}

/// Whether a point is within every free span of a sector, whatever its fixed parameters.
fn is_in_line(point: &Point, sector: &Sector) -> bool {
    let gaps = sector.difference(point, &sector.clamp(point));
    let is_within = |axis: usize| gaps[axis].abs() <= 1e-9 * sector.spans()[axis].width();
    sector.free_axes().count() > 0 && sector.free_axes().all(is_within)
}

impl<'a> Enumeration<'a> {
    fn fit(&self, state: State<'a>, effort: Effort) -> Option<Fitted<'a>> {
        fit(&self.setting, self.likelihood, state, effort)
    }

    fn overlap(&self, a: &Point, b: &Point) -> f64 {
        let sensors = self.setting.sensors;
        sensors.nominal(a).overlap(&sensors.nominal(b), self.likelihood.hz())
    }

    fn is_better(&self, larger: &Fitted<'_>, smaller: &Fitted<'_>) -> bool {
        let gain = larger.evaluation.weight * (smaller.evaluation.cost - larger.evaluation.cost);
        gain > LEAST_GAIN + larger.state.levels.len() as f64
    }

    /// Whether a source that gains little by itself is the first of two that gain much. On a small
    /// array, two equal sources pass for diffuse noise until both are fitted.
    fn leads_on(&self, fitted: &Fitted<'a>) -> bool {
        self.search.hints.len() > fitted.state.sources.len()
            && is_loose(self.likelihood, fitted)
            && self.with_source(fitted, None).is_some_and(|larger| self.is_better(&larger, fitted))
    }

    /// The best peak of the residual that is not within half a beam of a source. In a zone any
    /// peak will do, and elsewhere a hint may be nearer.
    fn candidate(&self, state: &State<'a>, zone: Option<usize>) -> Option<Point> {
        let (grid, hz) =
            (zone.map_or(self.search.anywhere, |z| self.search.zones[z]), self.likelihood.hz());
        let residual = self.likelihood.residual(&state.responses(&self.setting), &state.levels)?;
        let response = state.shared_response(&self.setting);
        let beams = |count, point: &dyn Fn(usize) -> Point| {
            scan(&residual, hz, count, |index| response(&point(index)))
        };
        let nearness = |point: &Point| {
            state.sources.iter().map(|x| self.overlap(point, &x.point)).fold(0.0, f64::max)
        };
        let scores = beams(grid.size(), &|index| grid.point(index));
        let mut order: Vec<usize> = (0..scores.len()).collect();
        order.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        let apart = order.iter().map(|&index| grid.point(index)).find(|x| nearness(x) < SAME_BEAM);
        let apart = apart.or(zone.map(|_| grid.point(order[0])));
        let hints = self.search.hints.iter().copied().filter(|hint| grid.sector().contains(hint));
        let points: Vec<Point> = hints.filter(|x| nearness(x) < SAME_SOURCE).chain(apart).collect();
        let scores = beams(points.len().max(1), &|index| {
            points.get(index).copied().unwrap_or(grid.point(0))
        });
        points.into_iter().zip(scores).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(point, _)| point)
    }

    /// The fit with one more source, and the errors as they were.
    fn with_source(&self, fitted: &Fitted<'a>, zone: Option<usize>) -> Option<Fitted<'a>> {
        let sector = zone.map_or(self.search.anywhere, |z| self.search.zones[z]).sector();
        let mut state = fitted.state.with(Placed {
            point: self.candidate(&fitted.state, zone)?,
            sector,
            zone,
            is_faint: false,
        });
        state.levels =
            self.likelihood.evaluate(&state.responses(&self.setting), &state.levels)?.levels;
        self.fit(State { is_frozen: true, ..state }, TRIAL)
    }

    /// Learns the errors beside a source that has just been accepted.
    fn learn(&self, Fitted { mut state, evaluation }: Fitted<'a>) -> Option<Fitted<'a>> {
        let is_loud = matches!(shares(&state.levels)[..], [strongest, .., newest] if newest > LOUD * strongest);
        let (mut afresh, had_errors) = (state.clone(), state.has_errors());
        state.free_errors(&self.setting);
        let effort = if is_loud && had_errors { PATIENT } else { ROUGH };
        let continued =
            resume(&self.setting, self.likelihood, Fitted { state, evaluation }, effort);
        // Errors that were fitted without a loud source may have taken part of it. But a fit that
        // starts without them may give them to that source, so both are tried.
        if !(is_loud && (had_errors || is_loose(self.likelihood, &continued))) {
            return Some(continued);
        }
        afresh.clear_errors();
        afresh = self.fit(afresh.annealed(), TRIAL)?.state;
        afresh.free_errors(&self.setting);
        Some(self.fit(afresh.annealed(), PATIENT)?.or_better(continued))
    }

    /// Joins sources that a flawed array cannot tell apart; and those within half a beam, if they are
    /// coherent or the model is too loose to show it. They are one source and its scattering, and a
    /// null on either would cancel the other.
    fn merged(&self, mut fitted: Fitted<'a>) -> Option<Fitted<'a>> {
        loop {
            let (sources, shares) = (&fitted.state.sources, shares(&fitted.state.levels));
            let strays = || (0..sources.len()).filter(|&i| sources[i].zone.is_none());
            let is_part = |&(i, j): &(usize, usize)| {
                let is_copy = is_coherent(self.likelihood, &fitted, (i, j));
                let least = if is_copy || is_loose(self.likelihood, &fitted) {
                    SAME_BEAM
                } else {
                    SAME_SOURCE
                };
                (sources[j].zone.is_some() || shares[j] > shares[i])
                    && self.overlap(&sources[i].point, &sources[j].point) > least
            };
            let mut pairs = strays().flat_map(|i| (0..sources.len()).map(move |j| (i, j)));
            let can_drop = fitted.state.has_errors() && strays().count() > self.search.least;
            let Some((part, whole)) = pairs.find(is_part).filter(|_| can_drop) else {
                return Some(fitted);
            };
            let mut state = fitted.state.joined(part, whole);
            state.free_errors(&self.setting);
            fitted = self.fit(state, PATIENT)?;
        }
    }

    /// Drops, weakest first, the faint sources that only stood for errors which were not yet learned.
    fn pruned(&self, mut fitted: Fitted<'a>) -> Option<Fitted<'a>> {
        loop {
            let (state, shares) = (&fitted.state, shares(&fitted.state.levels));
            let strays = || (0..shares.len()).filter(|&i| state.sources[i].zone.is_none());
            let least = LOUD * shares.iter().copied().fold(0.0, f64::max);
            let weakest = strays().min_by(|&a, &b| shares[a].total_cmp(&shares[b]));
            let can_drop = state.has_errors() && strays().count() > self.search.least;
            let Some(weakest) = weakest.filter(|&i| can_drop && shares[i] < least) else {
                return Some(fitted);
            };
            let mut state = state.without(weakest);
            state.free_errors(&self.setting);
            let smaller = self.fit(state, PATIENT)?;
            if self.is_better(&fitted, &smaller) {
                return Some(fitted);
            }
            fitted = smaller;
        }
    }

    /// Gives the newest source to an empty zone that it lies in. It stays free to leave that zone.
    fn assigned(&self, mut fitted: Fitted<'a>) -> Fitted<'a> {
        let newest = fitted.state.sources.len() - 1;
        let point = fitted.state.sources[newest].point;
        let zone = self.empty_zones(&fitted.state).find(|&zone| self.lies_in(&point, zone));
        fitted.state.sources[newest].zone = zone;
        fitted
    }

    /// Whether the newest source is unrelated to the others, and explains too much or is too loud to be
    /// their errors.
    ///
    /// `None` if it explains that much as a copy from another direction, in a narrow band. Errors
    /// would then swallow a real wave, so none can be learned.
    fn is_plain(&self, larger: &Fitted<'_>, smaller: &Fitted<'_>) -> Option<bool> {
        let (sensors, newest) = (self.setting.sensors.count(), smaller.state.sources.len());
        let noise = |x: &Fitted<'_>| {
            x.evaluation.levels.iter().map(|at| at.white + at.diffuse).sum::<f64>()
        };
        let left = noise(larger) / noise(smaller) * (1.0 - ((sensors - newest) as f64).recip());
        let origin = echo_of(self.likelihood, larger, newest);
        if left > least_share_left(sensors, newest) {
            return Some(origin.is_none() && is_peer(&larger.state.levels, newest));
        }
        let Some(origin) = origin else { return Some(true) };
        let [copy, origin] = [newest, origin].map(|index| &larger.state.sources[index].point);
        (self.setting.band.1 > NARROW || self.overlap(copy, origin) > SIDELOBE).then_some(false)
    }

    /// Whether a source is in a zone. A zone's fixed parameters are often a guess, and an error in
    /// them must not make its source an interferer.
    fn lies_in(&self, point: &Point, zone: usize) -> bool {
        let sector = self.search.zones[zone].sector();
        let nearest = sector.clamp(point);
        self.overlap(point, &nearest) > if is_in_line(point, sector) { SAME_BEAM } else { IN_ZONE }
    }

    /// Gives a zone its source. If none stands out there, one that lies within half a beam of it, or
    /// within its free spans, is taken for it, since to null that would null the wanted source.
    fn fill(&self, mut fitted: Fitted<'a>, zone: usize) -> Option<Fitted<'a>> {
        let mut larger = self.with_source(&fitted, Some(zone))?;
        let known = fitted.state.sources.len();
        if self.is_better(&larger, &fitted) && echo_of(self.likelihood, &larger, known).is_none() {
            return self.learn(larger);
        }
        let sector = self.search.zones[zone].sector();
        let is_near = |point| {
            is_in_line(point, sector) || self.overlap(point, &sector.clamp(point)) > SAME_BEAM
        };
        match fitted.state.sources.iter().position(|x| x.zone.is_none() && is_near(&x.point)) {
            Some(index) => fitted.state.sources[index].zone = Some(zone),
            None => {
                larger.state.sources[known].is_faint = true;
                return Some(larger);
            }
        }
        Some(fitted)
    }

    fn empty_zones(&self, state: &State<'_>) -> impl Iterator<Item = usize> {
        (0..self.search.zones.len())
            .filter(|&zone| state.sources.iter().all(|x| x.zone != Some(zone)))
    }
}
