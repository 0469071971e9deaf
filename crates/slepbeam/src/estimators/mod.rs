//! The estimators. Each reads a [`Recording`] that has been repaired, and knows nothing of how its
//! frames arrive. Each module imports only those before it.

mod inspect;

pub(crate) mod sum;

pub(crate) mod spectral;

pub(crate) mod census;

pub(crate) mod blocks;

pub(crate) mod talker;

pub(crate) mod arrivals;

pub(crate) mod drawing;

pub(crate) mod visibilities;

use std::ops::Range;

use slepbeam_flow::Sink;
use slepbeam_signal::Recording;

use crate::error::Error;
use crate::job::Job;
use crate::report::findings::Findings;

/// An estimator whose blocks are decided one by one, so that it needs no survey of the whole.
pub(crate) trait Blockwise {
    /// Hands the sink the output for some frames of the span. The findings are those of the blocks
    /// that begin within them.
    fn solve(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
        job: &mut Job<'_>,
        sink: &mut Sink<'_>,
    ) -> Result<Findings, Error>;

    /// The frames that it reads on either side of those.
    fn halo_frames(&self) -> u64;

    /// Pieces begin a whole number of these frames into the span.
    fn grain_frames(&self) -> u64 {
        1
    }

    /// Adds the findings of later frames.
    fn join(&self, findings: &mut Findings, later: Findings) {
        findings.append(later);
    }
}
