//! What is worked out once for a job.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use slepbeam_baselines::SectorConstraint;
use slepbeam_flow::ENDLESS;
use slepbeam_geometry::{DelayModel, Sector};
use slepbeam_search::{Grid, Interferers};
use slepbeam_signal::{Recording, Sampling};

use crate::dsp::passband::Passband;
use crate::error::Error;
use crate::plan::settings::{Method, PlanBuilder};
use crate::plan::sizes::{Bins, Delays, SHORTEST_SEGMENT};

/// Designing a filter with a null costs as much as running it on more blocks than this.
const FEW_BLOCKS: u64 = 4;

/// Lengths in frames.
#[derive(Debug, Clone)]
pub(crate) struct Sizes {
    pub(crate) delays: Delays,
    /// The longest segment of a survey.
    pub(crate) segment: usize,
    /// The tracking window.
    pub(crate) window: Option<u64>,
    /// How far a channel's filter rings to each side of its delay.
    pub(crate) guard: usize,
    /// The transform that filters.
    pub(crate) block: usize,
}

impl Sizes {
    pub(crate) fn new(delays: Delays, segment: usize, window: Option<u64>, guard: usize) -> Self {
        let overlap = 2 * guard + delays.span();
        let block = overlap + (2 * overlap).min(window.unwrap_or(ENDLESS).max(64) as usize);
        Self { delays, segment, window, guard, block: block.next_power_of_two() }
    }

    /// The input frames that an output frame depends on, counted from it.
    pub(crate) fn filter_reach(&self) -> Range<i64> {
        self.delays.reach.start - self.guard as i64..self.delays.reach.end + self.guard as i64
    }

    /// The output frames that one block yields.
    pub(crate) fn hop(&self) -> u64 {
        (self.block - 2 * self.guard - self.delays.span()) as u64
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Grids {
    pub(crate) sector: Grid,
    pub(crate) named: Vec<Grid>,
    pub(crate) surroundings: Option<Grid>,
}

#[derive(Debug, Clone)]
pub(crate) struct Planned {
    pub(crate) settings: PlanBuilder,
    pub(crate) sizes: Sizes,
    pub(crate) grids: Grids,
    pub(crate) passband: Passband,
    /// The bins of a block that pass, with their gains.
    pub(crate) taps: Vec<(i64, f64)>,
    pub(crate) constraints: Constraints,
    pub(crate) fingerprint: u64,
    /// The most by which a source may be louder at one sensor than at the median one.
    pub(crate) most_gain: f64,
    /// Where interferers are only looked for, the plan with none. A span is first surveyed by that, and
    /// if one source explains it, that plan's shorter segments and filters serve throughout.
    pub(crate) plain: Option<Arc<Planned>>,
}

impl Planned {
    pub(crate) fn sensors(&self) -> usize {
        self.settings.model.sensors()
    }

    pub(crate) fn sampling(&self) -> &Sampling {
        &self.settings.sampling
    }

    /// The values in a frame of the output.
    pub(crate) fn parts(&self) -> usize {
        if self.sampling().is_complex() { 2 } else { 1 }
    }

    /// The time of a span's middle.
    pub(crate) fn middle_s(&self, span: &Range<u64>) -> f64 {
        (span.start as f64).midpoint(span.end as f64) / self.sampling().rate_hz()
    }

    pub(crate) fn bins(&self, length: usize) -> Bins {
        Bins::new(self.sampling(), length, self.sensors())
    }

    pub(crate) fn looks_around(&self) -> bool {
        self.settings.interferers.are_sought()
    }

    /// The plan of a survey that does or does not look around.
    pub(crate) fn surveying(&self, looks_around: bool) -> &Self {
        self.plain.as_deref().filter(|_| !looks_around).unwrap_or(self)
    }

    /// The same plan with the shortest block that takes a recording in a few steps. A filter with nulls takes far
    /// longer to design than to run once, and its memory grows with the block.
    pub(crate) fn for_frames(&self, frames: u64) -> Self {
        let mut plan = self.clone();
        let overlap = plan.sizes.block - plan.sizes.hop() as usize;
        let needed = overlap as u64 + frames.div_ceil(FEW_BLOCKS);
        plan.sizes.block = needed.next_power_of_two().min(plan.sizes.block as u64) as usize;
        plan.taps = plan.passband.bins(plan.sizes.block).collect();
        plan
    }

    /// Whether something that carries this fingerprint may be used with this plan.
    pub(crate) fn owns(&self, fingerprint: u64) -> bool {
        [self, self.surveying(false)].iter().any(|plan| plan.fingerprint == fingerprint)
    }

    /// Whether the beam is known before any sample is, faulty channels aside.
    pub(crate) fn is_steered(&self) -> bool {
        let (method, sector) = (self.settings.method, &self.settings.sector);
        let is_fixed = method == Method::Slepian
            || method == Method::Refined && sector.free_axes().count() == 0;
        is_fixed && !self.looks_around() && self.grids.named.is_empty()
    }

    pub(crate) fn is_segment(&self, length: usize) -> bool {
        length.is_power_of_two() && (SHORTEST_SEGMENT..=self.sizes.segment).contains(&length)
    }

    /// Checks a recording against the plan, and cuts the frames asked for down to it.
    pub(crate) fn span(
        &self,
        recording: &dyn Recording,
        frames: &Range<u64>,
    ) -> Result<Range<u64>, Error> {
        self.check_shape(recording.channels(), recording.is_complex())?;
        let total = recording.frames();
        let span = frames.start..frames.end.min(total).min(ENDLESS);
        if span.is_empty() || total > 2 * ENDLESS {
            return Err(Error::Empty { start: frames.start, frames: total });
        }
        // The reach has a frame and some slack at each end.
        match (self.surveying(false).sizes.delays.span().saturating_sub(2) as f64 / 1.06) as u64 {
            crossing if crossing > total => Err(Error::Aperture { crossing, frames: total }),
            _ => Ok(span),
        }
    }

    pub(crate) fn check_shape(&self, channels: usize, complex: bool) -> Result<(), Error> {
        if channels != self.sensors() {
            Err(Error::Channels { expected: self.sensors(), actual: channels })
        } else if complex != self.sampling().is_complex() {
            Err(Error::Kind { complex })
        } else {
            Ok(())
        }
    }
}

/// Everything about a job that does not depend on the samples. It never changes, its clones share
/// one copy, and any number of threads may use it at once.
#[derive(Debug, Clone)]
pub struct Plan(pub(crate) Arc<Planned>);

impl Plan {
    /// Starts a plan for a source within `sector` of `model`.
    pub fn builder(model: Arc<dyn DelayModel>, sector: Sector, sampling: Sampling) -> PlanBuilder {
        PlanBuilder {
            model,
            sector,
            sampling,
            method: Method::default(),
            interferers: Interferers::None,
            surroundings: None,
            named: Vec::new(),
            track_s: None,
            mends_channels: true,
            self_calibrates: true,
            loading: None,
            epsilon: None,
        }
    }

    /// The same plan, unless it looks for as many interferers as stand out; and then the one with none.
    #[doc(hidden)]
    pub fn without_found_interferers(&self) -> Self {
        self.0.plain.clone().map_or_else(|| self.clone(), Self)
    }

    /// The same plan with no tracking, and with segments and filters that are long enough to take one
    /// source from beside another.
    #[doc(hidden)]
    pub fn for_locating(&self) -> Self {
        let mut plan = self.0.surveying(false).clone();
        plan.settings.interferers = Interferers::None;
        let delays = plan.sizes.delays.clone();
        let segment = delays.segment(plan.sampling(), plan.sensors(), true);
        // A null reaches as far as its source's delays, which may be those of the surroundings.
        let guard = plan.passband.guard() + segment.max(delays.across as usize);
        plan.sizes = Sizes::new(delays, segment, None, guard);
        plan.taps = plan.passband.bins(plan.sizes.block).collect();
        Self(Arc::new(plan))
    }

    /// The frames that [`Self::survey`] and [`Self::render`] may read on each side of their range.
    pub fn halo_frames(&self) -> u64 {
        let Sizes { delays, segment, window, block, .. } = &self.0.sizes;
        (*block.max(segment) + delays.span()) as u64 + window.unwrap_or(0)
    }
}

/// MVDR-RAB's constraint in each bin of a plan's longest segment, kept from window to window.
pub(crate) type Constraints = Arc<[OnceLock<Option<SectorConstraint>>]>;
