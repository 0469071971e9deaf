//! From the moments of a span of frames to what is reported of it and how it is steered.

use std::ops::Range;

use slepbeam_geometry::Point;
use slepbeam_search::{ChannelFault, Fit, Interferers};

use crate::evidence::Evidence;
use crate::faults::{Faults, median};
use crate::moments::Moments;
use crate::plan::Planned;
use crate::sources::{Fitted, Source};
use crate::weights::{ratio, smoothed, widened};
use crate::{FaultHandling, Method, split};

/// The most times that a span is surveyed.
pub(crate) const MAX_ROUNDS: u64 = 3;

/// A span is surveyed again if misalignment is this share of what the fit leaves unexplained.
const MISALIGNED: f64 = 0.05;

/// The deepest null, as the interferer's energy over the noise's.
const DEEPEST: f64 = 1e10;

/// The most of the wanted source's energy that is taken to miss its steering vector.
const MOST_ERROR: f64 = 0.05;

/// The wanted source over a whole recording, or over one tracking window.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The middle of the frames that it describes, from the start of the recording.
    pub time_s: f64,
    /// The wanted source.
    pub fit: Fit,
    /// The other sources: those of named sectors in their order, and then the rest.
    pub interferers: Vec<Fit>,
    /// The source was silent in this window, so its place is that of the last window with sound.
    pub held: bool,
}

/// A channel that was left out or corrected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FaultyChannel {
    /// The channel, from 0.
    pub channel: usize,
    /// What is wrong with it.
    pub fault: ChannelFault,
}

pub(crate) fn faulty_channels(faults: &Faults) -> Vec<FaultyChannel> {
    let named =
        |(channel, fault): (usize, &Option<_>)| Some(FaultyChannel { channel, fault: (*fault)? });
    faults.iter().enumerate().filter_map(named).collect()
}

/// An interferer to be kept out of a beam.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Null {
    pub(crate) point: Point,
    /// For each bin, its energy at unit gain over the noise's.
    pub(crate) ratios: Vec<f64>,
}

/// All that it takes to design a filter for each channel.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Beam {
    pub(crate) point: Point,
    pub(crate) faults: Faults,
    /// The length of the segments whose bins `nulls` and `shape` are given at.
    pub(crate) segment: usize,
    pub(crate) nulls: Vec<Null>,
    /// For each bin, the weights once the delays of `point` are undone. Empty for a matched beam.
    pub(crate) shape: Vec<Vec<f64>>,
}

impl Beam {
    /// The matched beam at the sector's midpoint.
    pub(crate) fn to_midpoint(plan: &Planned) -> Self {
        let (point, faults) = (plan.settings.sector.midpoint(), vec![None; plan.sensors()]);
        Self { point, faults, segment: plan.sizes.segment, nulls: Vec::new(), shape: Vec::new() }
    }

    /// Whether every length is what the plan needs.
    pub(crate) fn fits(&self, plan: &Planned) -> bool {
        let parameters = plan.settings.model.parameters();
        let shape = 2 * split::padded(plan.sensors());
        plan.is_segment(self.segment)
            && (self.point.len(), self.faults.len()) == (parameters, plan.sensors())
            && self.nulls.iter().all(|null| {
                (null.point.len(), null.ratios.len()) == (parameters, plan.bins(self.segment).count)
            })
            && [0, plan.bins(self.segment).count].contains(&self.shape.len())
            && self.shape.iter().all(|weights| weights.len() == shape)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Finding {
    /// The frame in the middle of the span.
    pub(crate) middle: u64,
    pub(crate) estimate: Estimate,
    pub(crate) beam: Beam,
}

impl Finding {
    pub(crate) fn is_whole(&self, plan: &Planned) -> bool {
        self.beam.fits(plan) && self.estimate.fit.point == self.beam.point
    }
}

/// What one survey of a span leaves for the next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Attempt {
    /// The number of surveys before this one.
    pub(crate) number: u64,
    /// The wavefront that segments are aligned to.
    pub(crate) alignment: Point,
    /// Aligning to one of two equal peaks favours it, so an earlier doubt stands.
    pub(crate) ambiguous: bool,
}

impl Attempt {
    pub(crate) fn first(plan: &Planned) -> Self {
        Self { number: 0, alignment: plan.settings.sector.midpoint(), ambiguous: false }
    }
}

impl Planned {
    fn looks_around(&self) -> bool {
        !matches!(self.settings.interferers, Interferers::None | Interferers::Count(0))
    }

    /// Whether the beam is known before any sample is, faulty channels aside.
    pub(crate) fn is_steered(&self) -> bool {
        let (method, sector) = (self.settings.method, &self.settings.sector);
        let is_fixed = method == Method::Slepian
            || method == Method::Refined && sector.free_axes().count() == 0;
        is_fixed && !self.looks_around() && self.grids.named.is_empty()
    }

    /// The evidence with its faults mended, and the strongest source if that came with them.
    pub(crate) fn examine<'a>(
        &'a self,
        moments: &'a Moments,
        alignment: Point,
    ) -> (Faults, Evidence<'a>, Option<Source<'a>>) {
        let evidence = Evidence::new(self, moments, alignment, vec![1.0; self.sensors()]);
        let around = self.grids.surroundings.as_ref().filter(|_| self.looks_around());
        match self.settings.faults {
            FaultHandling::On => evidence.diagnose(around.unwrap_or(&self.grids.sector)),
            FaultHandling::Off => (vec![None; self.sensors()], evidence, None),
        }
    }

    /// What a beam to the sector's midpoint holds, with every channel in use.
    pub(crate) fn assess_midpoint(&self, moments: &Moments, span: &Range<u64>) -> Estimate {
        let middle = self.settings.sector.midpoint();
        let evidence = Evidence::new(self, moments, middle, vec![1.0; self.sensors()]);
        let everything = evidence.beside(&[]);
        let fit = everything.measure(middle, &everything.levels(&middle), 1);
        Estimate { time_s: self.middle_s(span), fit, interferers: Vec::new(), held: false }
    }

    /// What the moments say, or the attempt that would say it better.
    pub(crate) fn find(
        &self,
        moments: &Moments,
        span: &Range<u64>,
        attempt: &Attempt,
    ) -> Result<Finding, Box<Attempt>> {
        let (faults, evidence, strongest) = self.examine(moments, attempt.alignment);
        let (grids, method) = (&self.grids, self.settings.method);
        let is_alone = !self.looks_around() && grids.named.is_empty();
        let sources = match strongest {
            _ if is_alone && method == Method::Slepian => {
                vec![Source::at(&grids.midpoint, grids.midpoint.point(0))]
            }
            Some(source) if is_alone => vec![source],
            _ => {
                let required: Vec<_> = [&grids.sector].into_iter().chain(&grids.named).collect();
                evidence.sources(&required, grids.surroundings.as_ref(), self.settings.interferers)
            }
        };
        let mut others = evidence.fit(&sources);
        others[0].fit.ambiguous |= attempt.ambiguous;
        if attempt.number + 1 < MAX_ROUNDS
            && let Some(alignment) = evidence.realignment(&others)
        {
            let ambiguous = others.len() == 1 && others[0].fit.ambiguous;
            return Err(Box::new(Attempt { number: attempt.number + 1, alignment, ambiguous }));
        }
        let mut wanted = others.remove(0);

        let points: Vec<Point> = others.iter().map(|other| other.fit.point).collect();
        if method == Method::Slepian && !is_alone {
            let (residual, middle) = (evidence.beside(&points), grids.midpoint.point(0));
            wanted.fit = residual.measure(middle, &residual.levels(&middle), 1);
        }
        let (point, levels) = (wanted.fit.point, &wanted.levels);
        let mut shape = match method {
            Method::Bilinear if !wanted.fit.no_source => {
                evidence.beside(&points).bend(&point, levels)
            }
            _ if method.is_adaptive() => evidence.adapt(&point, levels),
            _ => Vec::new(),
        };
        let phases = evidence.model.front(&point).phases_only(self.sensors());
        for (weights, hz) in shape.iter_mut().zip(&evidence.hz) {
            split::multiply(weights, &phases.at(-hz));
        }
        let nulls = if method.is_adaptive() {
            Vec::new()
        } else {
            evidence.nulls(&sources, &wanted, &others)
        };
        let interferers = others.iter().map(|other| other.fit).collect();
        let time_s = self.middle_s(span);
        Ok(Finding {
            middle: span.start.midpoint(span.end),
            estimate: Estimate { time_s, fit: wanted.fit, interferers, held: false },
            beam: Beam { point, faults, segment: moments.bins.length, nulls, shape },
        })
    }
}

impl Evidence<'_> {
    /// The strongest source's point, if segments aligned to it would fit noticeably better.
    pub(crate) fn realignment(&self, sources: &[Fitted]) -> Option<Point> {
        let fits = || sources.iter().map(|source| &source.fit);
        let strongest = fits().max_by(|a, b| a.signal_power.total_cmp(&b.signal_power))?;
        let total: f64 = fits().map(|fit| fit.signal_power).sum();
        let share =
            |fit: &Fit| if sources.len() == 1 { 1.0 } else { ratio(fit.signal_power, total) };
        let missed = |alignment: &Point| -> f64 {
            fits().map(|fit| share(fit) * self.mismatch(&fit.point, alignment)).sum()
        };
        let (now, then) = (missed(&self.alignment), missed(&strongest.point));
        let explained = strongest.explained;
        // Beside other sources the nulls matter most, and they do not need the last decibel.
        let weakest = fits().map(share).fold(1.0, f64::min);
        let matters = sources.len() == 1 || now > (MISALIGNED * weakest).max(2.0 * then);
        let shows = (now - then) * explained > (MISALIGNED * (1.0 - explained)).max(1e-9);
        (!strongest.no_source && matters && shows).then_some(strongest.point)
    }

    /// How deep each interferer's null is in each bin.
    ///
    /// Where the array cannot tell sources apart, a joint fit gives each a huge level and leaves no
    /// noise, and nulls that deep would amplify every error of the wanted wavefront. So a level is
    /// at most a plain beam's, and the wanted source's error counts as noise in every bin. A copy of
    /// the wanted signal gets a null only where that costs little array gain.
    fn nulls(&self, sources: &[Source], wanted: &Fitted, others: &[Fitted]) -> Vec<Null> {
        if others.is_empty() {
            return Vec::new();
        }
        let everything = self.beside(&[]);
        let energies = |source: &Fitted, share: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let both = source.levels.iter().zip(everything.levels(&source.fit.point)).enumerate();
            both.map(|(k, (joint, plain))| {
                (share(k) * joint.signal()).min(ratio(plain.beam, plain.gain))
            })
            .collect()
        };
        let (own, front) = (energies(wanted, &|_| 1.0), self.model.front(&wanted.fit.point));
        let clear = wanted.levels.iter().zip(&own).filter(|(level, own)| **own > level.noise);
        let unexplained = median(clear.map(|(level, &own)| ratio(level.noise, own)));
        let spread = self.gain_spread(&front);
        let error = unexplained.max(spread * spread).min(MOST_ERROR);
        let null = |(source, independent): (&Fitted, Vec<f64>)| {
            let share =
                |k: usize| independent[k].max((wanted.levels[k].gain / front.array_gain).powi(4));
            let noise = source.levels.iter().zip(&own).map(|(x, own)| x.noise.max(error * own));
            let signal =
                smoothed(self.moments, widened(energies(source, &share).into_iter()).into_iter());
            let ratios = (signal.iter().zip(smoothed(self.moments, noise)))
                .map(|(&signal, noise)| ratio(signal, noise).min(DEEPEST));
            Null { point: source.fit.point, ratios: ratios.collect() }
        };
        others.iter().zip(self.independence(sources)).map(null).collect()
    }
}
