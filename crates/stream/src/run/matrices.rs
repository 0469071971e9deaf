//! Cross-spectral matrices in the samples' own unit, for estimators outside this crate.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use num_complex::Complex64;
use slepbeam_geometry::Point;
use slepbeam_signal::{Recording, Sampling};

use crate::dsp::simd::in_precision;
use crate::dsp::stats::power_of_two;
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::plan::sizes::{Bins, SHORTEST_SEGMENT};
use crate::run::job::Job;
use crate::run::survey::Survey;
use crate::stft::cross_spectra::CrossSpectra;
use crate::stft::leakage::leakage_weights;
use crate::stft::segments::gather;
use crate::stft::starts::Starts;
use crate::stft::window::{REDUNDANCY, WINDOW_POWER};

/// The cross-spectral matrices of some bins.
#[derive(Debug)]
pub struct Matrices<'a> {
    sums: Cow<'a, CrossSpectra>,
    sampling: Sampling,
    /// The wave that each channel's windows follow.
    pub alignment: Point,
}

impl Matrices<'_> {
    /// The frames in the shortest segment.
    pub const SHORTEST_SEGMENT: usize = SHORTEST_SEGMENT;

    /// The index and the frequency, carrier included, of each but those that hold mostly another frequency's leakage.
    pub fn bins(&self) -> impl Iterator<Item = (usize, f64)> {
        let own = leakage_weights(&self.sums, &self.sampling)
            .into_iter()
            .enumerate()
            .filter(|&(_, weight)| weight > 0.0);
        own.map(|(index, _)| (index, self.sums.bins.hz(&self.sampling, index)))
    }

    /// The hertz from one to the next.
    pub fn spacing_hz(&self) -> f64 {
        self.sampling.rate_hz() * self.sums.bins.stride as f64 / self.sums.bins.length as f64
    }

    /// The independent snapshots that each is worth, beside its neighbours.
    pub fn snapshots(&self) -> f64 {
        (self.sums.segments as f64 / REDUNDANCY).max(1.0)
    }

    /// The entries of one. Over all bins, those on the diagonal add up to each channel's mean square.
    pub fn entries(&self, index: usize) -> impl Fn(usize, usize) -> Complex64 {
        let CrossSpectra { bins, segments, exponent, .. } = &*self.sums;
        let sides = if self.sampling.is_complex() { 1.0 } else { 2.0 };
        let window = WINDOW_POWER * (bins.length as f64).powi(2);
        let scale = sides * bins.stride as f64 / (window * *segments as f64);
        let unit = power_of_two(*exponent);
        move |m, n| self.sums.entry(index, m, n) * (scale * unit * unit)
    }
}

impl Plan {
    /// The matrices of a job's frames, aligned to the sector's midpoint. The segments' `length` is a power of two,
    /// and the bins count from the carrier.
    ///
    /// # Errors
    /// If the recording does not fit the plan or cannot be read, or the job is cancelled.
    #[doc(hidden)]
    pub fn matrices(
        &self,
        recording: &dyn Recording,
        mut job: Job,
        length: usize,
        bins: RangeInclusive<i64>,
    ) -> Result<Matrices<'static>, Error> {
        let (plan, alignment) = (&*self.0, self.0.settings.sector.midpoint());
        let starts =
            Starts::tiling(plan, length, &plan.span(recording, &job.frames)?, recording.frames());
        let bins = Bins { length, first: *bins.start(), stride: 1, count: bins.count() };
        let (mut sums, segments) =
            (CrossSpectra::new(bins, plan.sensors()), (&starts, 0..starts.count));
        let tick = &mut |share| job.tick((0.0, 1.0), share);
        in_precision!(recording, |T| gather::<T>(
            plan, recording, segments, &alignment, &mut sums, tick
        ))?;
        Ok(Matrices { sums: Cow::Owned(sums), sampling: *plan.sampling(), alignment })
    }

    /// Those of a survey, unless the plan tracks.
    #[doc(hidden)]
    pub fn matrices_of<'a>(&self, survey: &'a Survey) -> Option<Matrices<'a>> {
        let sums = Cow::Borrowed(survey.checked(&self.0).ok()??);
        Some(Matrices {
            sums,
            sampling: *self.0.sampling(),
            alignment: survey.round.attempt.alignment,
        })
    }
}
