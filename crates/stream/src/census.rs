//! How many sources there are.
//!
//! Sources are added one at a time. In white noise it is enough to stop at the first peak that
//! noise could give. A room, the ground and an imperfect array leave peaks that are far over the
//! noise and yet are no sources, so each is also tested against the others in their joint fit:
//!
//! ```text
//! kept      = mean_k bᴴb / aᴴa                          what the others leave of its array gain
//! coherence = mean_k |bᴴ R c|² / (bᴴ R b  cᴴ R c)       c is the `b` of a stronger source
//! ```
//!
//! A peak that keeps little cannot be told from the others, and a coherent one is an echo.

use slepbeam_search::{Grid, Interferers};

use crate::evidence::{Evidence, Level, Residual};
use crate::segments::OVERLAP_REDUNDANCY;
use crate::sources::{Source, points_without};
use crate::split::{self, Front};
use crate::weights::ratio;

/// Two searches found the same source if their values are within this ratio.
const SAME: f64 = 1.02;

/// The most interferers that are found without being asked for.
const MAX_FOUND: usize = 12;

/// Sources that keep less than this share of their array gain are one source, badly modelled.
const LEAST_KEPT: f64 = 0.1;

/// A peak is an echo if it is this coherent with a source, beyond chance, and has at most this
/// share of its energy.
const ECHO_COHERENCE: f64 = 0.25;
const LOUDEST_ECHO: f64 = 0.7;

/// A peak that keeps less than this share of its array gain may be a scattered part of its
/// neighbour, however loud it is.
const APART: f64 = 0.7;

/// Up to this many sources are climbed together until they move less than their standard errors.
const FEW: usize = 4;

/// The search goes on beneath this many echoes.
const MAX_ECHOES: usize = 2;

/// Why a source is in the fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    /// It was asked for in the grid with this index.
    Required(usize),
    Found,
    /// It is fitted only so that weaker sources show.
    Echo,
}

/// One source beside all the others.
struct Member<'a> {
    residual: Residual<'a>,
    front: Front,
    levels: Vec<Level>,
}

impl<'a> Member<'a> {
    fn all(evidence: &'a Evidence, sources: &[Source]) -> Vec<Self> {
        let member = |(index, source): (usize, &Source)| {
            let residual = evidence.beside(&points_without(sources, index));
            let (front, levels) =
                (evidence.model.front(&source.point), residual.levels(&source.point));
            Self { residual, front, levels }
        };
        sources.iter().enumerate().map(member).collect()
    }

    /// The mean over the bins in which this source stands clear of the noise.
    fn mean(&self, value: impl Fn(usize) -> f64 + Sync) -> f64 {
        let evidence = self.residual.evidence;
        let terms = evidence.per_bin(|k| {
            let Level { beam, noise, .. } = self.levels[k];
            let weight = evidence.trust[k] * ratio(beam - noise, beam).max(0.0).powi(4);
            (if weight > 0.0 { weight * value(k) } else { 0.0 }, weight)
        });
        ratio(terms.iter().map(|term| term.0).sum(), terms.iter().map(|term| term.1).sum())
    }

    fn kept(&self) -> f64 {
        self.mean(|k| self.levels[k].gain / self.front.array_gain)
    }

    fn is_distinct(&self) -> bool {
        self.kept() > LEAST_KEPT
    }

    /// The squared coherence of two sources' signals in one bin.
    fn coherence(&self, other: &Self, k: usize) -> f64 {
        let [mut b, mut c] = [self.residual.zeros(), self.residual.zeros()];
        self.residual.steer(k, &self.front, &mut b);
        other.residual.steer(k, &other.front, &mut c);
        let (own, theirs) = (self.levels[k], other.levels[k]);
        let image = self.residual.evidence.apply(k, &c);
        let cross = split::inner(&b, &image) - own.noise * split::inner(&b, &c);
        ratio(cross.norm_sqr(), own.beam * own.gain * theirs.beam * theirs.gain).min(1.0)
    }

    fn is_echo_of(&self, other: &Self) -> bool {
        let (evidence, coherence) =
            (self.residual.evidence, self.mean(|k| self.coherence(other, k)));
        let share = self.mean(|k| {
            let (own, theirs) = (self.levels[k].signal(), other.levels[k].signal().max(0.0));
            ratio(own, own + theirs)
        });
        let chance = OVERLAP_REDUNDANCY / evidence.segments();
        coherence > ECHO_COHERENCE + 1.5 * chance
            && (share < LOUDEST_ECHO * (1.0 - share) || self.kept() < APART)
    }
}

/// The sources so far.
#[derive(Clone, Default)]
struct Census<'a> {
    sources: Vec<Source<'a>>,
    roles: Vec<Role>,
}

impl<'a> Census<'a> {
    fn with(&self, evidence: &Evidence, role: Role, source: Source<'a>) -> Self {
        let mut census = self.clone();
        census.sources.push(source);
        census.roles.push(role);
        evidence.settle_roughly(&mut census.sources);
        census
    }

    fn count(&self, role: Role) -> usize {
        self.roles.iter().filter(|&&other| other == role).count()
    }

    /// The same with a peak that nobody asked for, unless it cannot be told from the others.
    ///
    /// An interferer's echo is worth a null too, so `in_extraction` only the wanted source has any.
    fn with_peak(
        &self,
        evidence: &Evidence,
        peak: Source<'a>,
        in_extraction: bool,
    ) -> Option<Self> {
        let mut census = self.with(evidence, Role::Found, peak);
        let members = Member::all(evidence, &census.sources);
        let (new, known) = members.split_last()?;
        let is_heard = |member: &Member, source: &Source| member.residual.holds(source);
        let mut all = members.iter().zip(&census.sources);
        if !all.all(|(member, source)| member.is_distinct() || !is_heard(member, source))
            || !new.is_distinct()
        {
            return None;
        }
        let mut origins = known.iter().zip(&self.roles);
        if origins
            .any(|(x, &role)| (!in_extraction || role == Role::Required(0)) && new.is_echo_of(x))
        {
            census.roles[known.len()] = Role::Echo;
        }
        Some(census)
    }

    /// Whether the wanted source, which came last, is only the skirt of the source at this index:
    /// as when that lies in the sector but for an elevation that was wrongly fixed.
    fn is_skirt_of(&self, evidence: &Evidence, index: usize) -> bool {
        let members = Member::all(evidence, &self.sources);
        let (wanted, last) = (&self.sources[members.len() - 1], &members[members.len() - 1]);
        let (sector, other) = (wanted.grid.sector(), &self.sources[index].point);
        let nearest = sector.clamp(other);
        let gaps = sector.difference(other, &nearest);
        let is_in_line = sector.free_axes().count() > 0
            && sector.free_axes().all(|axis| gaps[axis].abs() < 1e-9);
        if !is_in_line {
            return false;
        }
        let pair = [Source::at(wanted.grid, nearest), self.sources[index].clone()];
        !last.residual.holds(wanted)
            || last.is_echo_of(&members[index])
            || !Member::all(evidence, &pair)[1].is_distinct()
    }
}

impl<'a> Evidence<'a> {
    /// For each source after the first and each bin, the share of its energy that is no copy of the
    /// first one's signal. Too few segments cannot show a copy.
    pub(crate) fn independence(&self, sources: &[Source]) -> Vec<Vec<f64>> {
        let (members, chance) = (Member::all(self, sources), OVERLAP_REDUNDANCY / self.segments());
        let share = |member: &Member, k: usize| match chance {
            ..0.3 => ((1.0 - member.coherence(&members[0], k)) / (1.0 - chance)).min(1.0),
            _ => 1.0,
        };
        members[1..].iter().map(|member| self.per_bin(|k| share(member, k))).collect()
    }

    /// One source in each of `required`, in that order, and then `extra` more from `anywhere`.
    pub(crate) fn sources(
        &self,
        required: &[&'a Grid],
        anywhere: Option<&'a Grid>,
        extra: Interferers,
    ) -> Vec<Source<'a>> {
        let room = (self.sensors as usize).saturating_sub(1 + required.len());
        let (mut most, is_counted) = match extra {
            Interferers::Count(count) => (count.min(room), true),
            Interferers::Auto => (room.min(MAX_FOUND), false),
            _ => (0, false),
        };
        let in_extraction = !anywhere.is_some_and(|grid| std::ptr::eq(grid, required[0]));
        let mut census = Census::default();
        loop {
            let residual = self.beside(&points_without(&census.sources, usize::MAX));
            let weights = residual.blind_weights();
            let homed = (0..required.len())
                .filter(|&place| census.count(Role::Required(place)) == 0)
                .map(|place| (place, residual.search_hard(required[place], &weights)))
                .reduce(|best, next| if next.1.value > best.1.value { next } else { best });
            let echoes = census.count(Role::Echo);
            let has_room = census.count(Role::Found) + echoes < most && echoes <= MAX_ECHOES;
            let with_stray = anywhere
                .filter(|_| has_room && (in_extraction || homed.is_none()))
                .map(|grid| residual.search(grid, &weights))
                .filter(|stray| homed.as_ref().is_none_or(|x| stray.value > SAME * x.1.value))
                .filter(|stray| is_counted || residual.holds(stray))
                .and_then(|stray| match is_counted {
                    true => Some(census.with(self, Role::Found, stray)),
                    false => census.with_peak(self, stray, in_extraction),
                });
            census = match (with_stray, homed) {
                (Some(larger), _) => larger,
                (None, Some((place, source))) => {
                    let larger = census.with(self, Role::Required(place), source);
                    let mut found =
                        (0..census.roles.len()).filter(|&i| census.roles[i] == Role::Found);
                    match found.find(|&i| place == 0 && larger.is_skirt_of(self, i)) {
                        Some(itself) => {
                            // Whatever came after it is weaker than the error of the model.
                            census.sources.truncate(itself);
                            census.roles.truncate(itself);
                            most = if is_counted { most } else { 0 };
                            let rest = self.beside(&points_without(&census.sources, usize::MAX));
                            let source = rest.search(required[0], &rest.blind_weights());
                            census.with(self, Role::Required(0), source)
                        }
                        None => larger,
                    }
                }
                (None, None) => break,
            };
        }
        let mut ordered: Vec<_> = census.roles.into_iter().zip(census.sources).collect();
        ordered.retain(|(role, _)| *role != Role::Echo);
        ordered.sort_by_key(|(role, _)| *role);
        let mut sources: Vec<_> = ordered.into_iter().map(|(_, source)| source).collect();
        if sources.len() <= FEW {
            self.settle(&mut sources)
        } else {
            self.settle_roughly(&mut sources)
        }
        sources
    }
}
