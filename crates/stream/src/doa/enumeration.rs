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

use std::sync::Arc;

use slepbeam_search::policy::MAX_FOUND_SOURCES;
use slepbeam_search::{Grid, Interferers};

use crate::doa::residual::{Level, Residual};
use crate::doa::sources::{
    Source, points_without, search, search_hard, search_loud, settle, settle_roughly, stands_out,
};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::steered::Steered;
use crate::doa::thresholds::{
    APART, ECHO_COHERENCE, FEW_SOURCES, LEAST_KEPT, LOUDEST_ECHO, MAX_ECHOES, SAME_PEAK,
};
use crate::doa::weights::blind_weights;
use crate::dsp::split;
use crate::dsp::stats::ratio;
use crate::stft::window::OVERLAP_REDUNDANCY;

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
    steered: Arc<Steered>,
    levels: Vec<Level>,
}

impl<'a> Member<'a> {
    fn all(spectra: &'a CorrectedSpectra, sources: &[Source]) -> Vec<Self> {
        let member = |(index, source): (usize, &Source)| {
            let residual = Residual::project_out(spectra, &points_without(sources, index));
            let (steered, levels) =
                (residual.steered(&source.point), residual.levels(&source.point));
            Self { residual, steered, levels }
        };
        sources.iter().enumerate().map(member).collect()
    }

    /// The mean over the bins in which this source stands clear of the noise.
    fn mean(&self, value: impl Fn(usize) -> f64 + Sync) -> f64 {
        let spectra = self.residual.spectra;
        let terms = spectra.per_bin(|k| {
            let Level { beam, noise, .. } = self.levels[k];
            let weight = spectra.leakage_weights[k] * ratio(beam - noise, beam).max(0.0).powi(4);
            (if weight > 0.0 { weight * value(k) } else { 0.0 }, weight)
        });
        ratio(terms.iter().map(|term| term.0).sum(), terms.iter().map(|term| term.1).sum())
    }

    fn kept(&self) -> f64 {
        self.mean(|k| self.levels[k].gain / self.steered.steering.array_gain)
    }

    fn is_distinct(&self) -> bool {
        self.kept() > LEAST_KEPT
    }

    /// The squared coherence of two sources' signals in one bin.
    fn coherence(&self, other: &Self, k: usize) -> f64 {
        let [Some(b), Some(c)] =
            [self, other].map(|x| x.residual.bins[k].project(x.residual.spectra, &x.steered, k))
        else {
            return 0.0;
        };
        let (own, theirs) = (self.levels[k], other.levels[k]);
        let cross = split::inner(&b.b, &c.image) - own.noise * split::inner(&b.b, &c.b);
        ratio(cross.norm_sqr(), own.beam * own.gain * theirs.beam * theirs.gain).min(1.0)
    }

    fn is_echo_of(&self, other: &Self) -> bool {
        let (spectra, coherence) = (self.residual.spectra, self.mean(|k| self.coherence(other, k)));
        let share = self.mean(|k| {
            let (own, theirs) = (self.levels[k].signal(), other.levels[k].signal().max(0.0));
            ratio(own, own + theirs)
        });
        let chance = OVERLAP_REDUNDANCY / spectra.segments();
        coherence > ECHO_COHERENCE + 1.5 * chance
            && (share < LOUDEST_ECHO * (1.0 - share) || self.kept() < APART)
    }
}

/// The sources so far.
#[derive(Clone, Default)]
struct Enumeration<'a> {
    sources: Vec<Source<'a>>,
    roles: Vec<Role>,
}

impl<'a> Enumeration<'a> {
    fn with(&self, spectra: &CorrectedSpectra, role: Role, source: Source<'a>) -> Self {
        let mut enumeration = self.clone();
        enumeration.sources.push(source);
        enumeration.roles.push(role);
        settle_roughly(spectra, &mut enumeration.sources);
        enumeration
    }

    fn count(&self, role: Role) -> usize {
        self.roles.iter().filter(|&&other| other == role).count()
    }

    /// The same with a peak that nobody asked for, unless it cannot be told from the others.
    ///
    /// An interferer's echo is worth a null too, so `in_extraction` only the wanted source has any.
    fn with_peak(
        &self,
        spectra: &CorrectedSpectra,
        peak: Source<'a>,
        in_extraction: bool,
    ) -> Option<Self> {
        let mut enumeration = self.with(spectra, Role::Found, peak);
        let members = Member::all(spectra, &enumeration.sources);
        let (new, known) = members.split_last()?;
        let is_heard = |member: &Member, source: &Source| stands_out(&member.residual, source);
        let mut all = members.iter().zip(&enumeration.sources);
        if !all.all(|(member, source)| member.is_distinct() || !is_heard(member, source))
            || !new.is_distinct()
        {
            return None;
        }
        let mut origins = known.iter().zip(&self.roles);
        if origins
            .any(|(x, &role)| (!in_extraction || role == Role::Required(0)) && new.is_echo_of(x))
        {
            enumeration.roles[known.len()] = Role::Echo;
        }
        Some(enumeration)
    }

    /// Whether the wanted source, which came last, is only the skirt of the source at this index:
    /// as when that lies in the sector but for an elevation that was wrongly fixed.
    fn is_skirt_of(&self, spectra: &CorrectedSpectra, index: usize) -> bool {
        let members = Member::all(spectra, &self.sources);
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
        !stands_out(&last.residual, wanted)
            || last.is_echo_of(&members[index])
            || !Member::all(spectra, &pair)[1].is_distinct()
    }
}

/// Whether any source is coherent with another, as when errors of the array were taken for sources.
pub(crate) fn has_copies(spectra: &CorrectedSpectra, sources: &[Source]) -> bool {
    let members = if sources.len() > 1 { Member::all(spectra, sources) } else { Vec::new() };
    let is_copy = |(i, own): (usize, &Member)| {
        members.iter().enumerate().any(|(j, other)| i != j && own.is_echo_of(other))
    };
    members.iter().enumerate().any(is_copy)
}

/// For each source after the first and each bin, the share of its energy that is no copy of the
/// first one's signal. Too few segments cannot show a copy.
pub(crate) fn independence(spectra: &CorrectedSpectra, sources: &[Source]) -> Vec<Vec<f64>> {
    let (members, chance) =
        (Member::all(spectra, sources), OVERLAP_REDUNDANCY / spectra.segments());
    let share = |member: &Member, k: usize| match chance {
        ..0.3 => ((1.0 - member.coherence(&members[0], k)) / (1.0 - chance)).min(1.0),
        _ => 1.0,
    };
    members[1..].iter().map(|member| spectra.per_bin(|k| share(member, k))).collect()
}

/// One source in each of `required`, in that order, and then `extra` more from `anywhere`.
/// `loudest` is the best peak of `anywhere`, if that has been searched already.
pub(crate) fn enumerate_sources<'a>(
    spectra: &CorrectedSpectra<'a>,
    required: &[&'a Grid],
    anywhere: Option<&'a Grid>,
    extra: Interferers,
    mut loudest: Option<Source<'a>>,
) -> Vec<Source<'a>> {
    let capacity = (spectra.sensors as usize).saturating_sub(1 + required.len());
    let (mut most, is_counted) = match extra {
        Interferers::Count(count) => (count.min(capacity), true),
        Interferers::Auto => (capacity.min(MAX_FOUND_SOURCES), false),
        _ => (0, false),
    };
    let in_extraction = !anywhere.is_some_and(|grid| std::ptr::eq(grid, required[0]));
    let mut enumeration = Enumeration::default();
    loop {
        let residual =
            Residual::project_out(spectra, &points_without(&enumeration.sources, usize::MAX));
        let weights = blind_weights(&residual);
        let homed = (0..required.len())
            .filter(|&place| enumeration.count(Role::Required(place)) == 0)
            .map(|place| (place, search_hard(&residual, required[place], &weights)))
            .reduce(|best, next| if next.1.value > best.1.value { next } else { best });
        let echoes = enumeration.count(Role::Echo);
        let has_room = enumeration.count(Role::Found) + echoes < most && echoes <= MAX_ECHOES;
        let known = loudest.take();
        let with_stray = anywhere
            .filter(|_| has_room && (in_extraction || homed.is_none()))
            .and_then(|grid| match known {
                Some(known) => Some(known),
                None if in_extraction && !is_counted => search_loud(&residual, grid, &weights),
                None => Some(search(&residual, grid, &weights)),
            })
            .filter(|stray| homed.as_ref().is_none_or(|x| stray.value > SAME_PEAK * x.1.value))
            .filter(|stray| is_counted || stands_out(&residual, stray))
            .and_then(|stray| match is_counted {
                true => Some(enumeration.with(spectra, Role::Found, stray)),
                false => enumeration.with_peak(spectra, stray, in_extraction),
            });
        enumeration = match (with_stray, homed) {
            (Some(larger), _) => larger,
            (None, Some((place, source))) => {
                let larger = enumeration.with(spectra, Role::Required(place), source);
                let mut found =
                    (0..enumeration.roles.len()).filter(|&i| enumeration.roles[i] == Role::Found);
                match found.find(|&i| place == 0 && larger.is_skirt_of(spectra, i)) {
                    Some(itself) => {
                        // Whatever came after it is weaker than the error of the model.
                        enumeration.sources.truncate(itself);
                        enumeration.roles.truncate(itself);
                        most = if is_counted { most } else { 0 };
                        let rest = Residual::project_out(
                            spectra,
                            &points_without(&enumeration.sources, usize::MAX),
                        );
                        let source = search(&rest, required[0], &blind_weights(&rest));
                        enumeration.with(spectra, Role::Required(0), source)
                    }
                    None => larger,
                }
            }
            (None, None) => break,
        };
    }
    let mut ordered: Vec<_> = enumeration.roles.into_iter().zip(enumeration.sources).collect();
    ordered.retain(|(role, _)| *role != Role::Echo);
    ordered.sort_by_key(|(role, _)| *role);
    let mut sources: Vec<_> = ordered.into_iter().map(|(_, source)| source).collect();
    if sources.len() <= FEW_SOURCES {
        settle(spectra, &mut sources)
    } else {
        settle_roughly(spectra, &mut sources)
    }
    sources
}
