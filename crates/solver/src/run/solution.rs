//! What a solve found.

use faer::c64;
use slepbeam_forward::Forward;
use slepbeam_forward::tones::entries;
use slepbeam_search::{ChannelFault, Fit};

use super::scratch::Scratch;
use crate::bilinear::Alternation;

/// The estimate from one block. It is a view of the [`Scratch`] that it was solved in.
#[derive(Debug, Clone, Copy)]
pub struct Solution<'a> {
    forward: &'a Forward,
    scratch: &'a Scratch,
}

impl<'a> Solution<'a> {
    pub(crate) fn new(forward: &'a Forward, scratch: &'a Scratch) -> Self {
        Self { forward, scratch }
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
        let forward = self.forward;
        let (start, end) = forward.basis().interval_s();
        let value: c64 = if (start..=end).contains(&time_s) {
            let amplitudes = entries(&self.scratch.source.amplitudes);
            forward.tones().at(time_s).zip(amplitudes).map(|(tone, x)| tone * x).sum()
        } else if time_s.is_finite() {
            // Outside, the tones no longer stand for the band, and the prolate functions do.
            let terms = forward.basis_at(time_s).into_iter().zip(self.coefficients());
            terms.map(|(psi, alpha)| psi * alpha).sum()
        } else {
            c64::ZERO
        };
        if forward.sampling().is_complex() { value } else { value.re.into() }
    }

    /// The coefficients `α` in the basis of [`Plan::forward`](crate::Plan::forward).
    pub fn coefficients(&self) -> Vec<c64> {
        self.forward.coefficients(&self.scratch.source.amplitudes)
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
