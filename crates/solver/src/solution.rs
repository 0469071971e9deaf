//! What a solve found.

use faer::c64;
use slepbeam_forward::tones::entries;
use slepbeam_search::{ChannelFault, Fit};

use crate::{Alternation, Plan, Scratch};

/// The estimate from one block. It is a view of the [`Scratch`] that it was solved in.
#[derive(Debug, Clone, Copy)]
pub struct Solution<'a> {
    plan: &'a Plan,
    scratch: &'a Scratch,
}

impl<'a> Solution<'a> {
    pub(crate) fn new(plan: &'a Plan, scratch: &'a Scratch) -> Self {
        Self { plan, scratch }
    }

    /// The direction with its standard error, the signal and noise levels, and any doubts.
    pub fn fit(&self) -> &'a Fit {
        &self.scratch.fits[0]
    }

    /// The signal at the reference point at each snapshot. For real samples it is real.
    pub fn signal(&self) -> &'a [c64] {
        &self.scratch.signal
    }

    /// The signal at any time after the first snapshot. Beyond the basis's interval it fades.
    pub fn signal_at(&self, time_s: f64) -> c64 {
        let forward = self.plan.forward();
        let (start, end) = forward.basis().interval_s();
        let value: c64 = if (start..=end).contains(&time_s) {
            let weights = entries(&self.scratch.source.weights);
            forward.tones().at(time_s).zip(weights).map(|(tone, x)| tone * x).sum()
        } else if time_s.is_finite() {
            // Outside, the tones no longer stand for the band, and the prolate functions do.
            let terms = forward.basis_at(time_s).into_iter().zip(self.coefficients());
            terms.map(|(psi, alpha)| psi * alpha).sum()
        } else {
            c64::ZERO
        };
        if forward.sampling().is_complex() { value } else { value.re.into() }
    }

    /// The coefficients `α` in the basis of [`Plan::forward`].
    pub fn coefficients(&self) -> Vec<c64> {
        self.plan.forward().coefficients(&self.scratch.source.weights)
    }

    /// The other sources that were solved for, strongest first.
    pub fn interferers(&self) -> &'a [Fit] {
        &self.scratch.fits[1..]
    }

    /// The channels, from 0, that were left out or corrected.
    pub fn faults(&self) -> &'a [(usize, ChannelFault)] {
        self.scratch.faults()
    }

    /// How the alternating minimization went, if the method is
    /// [`Bilinear`](crate::Method::Bilinear).
    pub fn alternation(&self) -> Option<&'a Alternation> {
        let alternator = self.scratch.alternator.as_ref().filter(|_| self.scratch.alternated);
        alternator.map(|alternator| &alternator.outcome)
    }
}
