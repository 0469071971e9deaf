//! A delay model whose sensors have been corrected.

use std::fmt::Debug;
use std::ops::Deref;

use crate::model::DelayModel;
use crate::point::Point;

/// A delay model with each sensor's gain multiplied by a factor: 1 for a healthy sensor, -1 for an
/// inverted one, and 0 for one that is left out.
///
/// The model and the factors may each be borrowed or owned. Sensors beyond the last factor keep
/// their gain.
#[derive(Debug, Clone)]
pub struct Corrected<M, F> {
    model: M,
    factors: F,
}

impl<M, F: AsRef<[f64]>> Corrected<M, F> {
    /// `model` is a reference or a pointer to a [`DelayModel`].
    pub fn new(model: M, factors: F) -> Self {
        Self { model, factors }
    }

    /// The factor of each sensor.
    pub fn factors(&self) -> &[f64] {
        self.factors.as_ref()
    }
}

impl<M, F> DelayModel for Corrected<M, F>
where
    M: Deref<Target: DelayModel> + Debug + Send + Sync,
    F: AsRef<[f64]> + Debug + Send + Sync,
{
    fn sensors(&self) -> usize {
        self.model.sensors()
    }

    fn parameters(&self) -> usize {
        self.model.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.model.delays(point, delays_s);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.model.gains(point, gains);
        gains.iter_mut().zip(self.factors()).for_each(|(gain, factor)| *gain *= factor);
    }

    fn offsets_m(&self) -> Option<&[[f64; 3]]> {
        self.model.offsets_m()
    }
}
