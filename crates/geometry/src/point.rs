//! One value for each parameter of a delay model.

use std::ops::{Deref, DerefMut};

use crate::limits::MAX_PARAMETERS;

/// The parameters `θ` of a [`DelayModel`](crate::DelayModel): a short slice that needs no heap.
#[derive(Clone, Copy, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "Vec<f64>", try_from = "Vec<f64>"))]
pub struct Point {
    values: [f64; MAX_PARAMETERS],
    count: u8,
}

impl Point {
    /// Copies the values, unless there are too many.
    pub(crate) fn holding(values: &[f64]) -> Option<Self> {
        let zeros = Self { count: values.len() as u8, ..Self::default() };
        (values.len() <= MAX_PARAMETERS).then(|| zeros.map(|axis, _| values[axis]))
    }

    /// A point of the same length, from each index and value of this one.
    #[must_use]
    pub fn map(mut self, mut change: impl FnMut(usize, f64) -> f64) -> Self {
        self.iter_mut().enumerate().for_each(|(axis, value)| *value = change(axis, *value));
        self
    }

    pub(crate) fn from_four([a, b, c, d]: [f64; 4]) -> Self {
        Self { values: [a, b, c, d, 0.0, 0.0], count: 4 }
    }
}

impl Deref for Point {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.values[..usize::from(self.count)]
    }
}

impl DerefMut for Point {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[..usize::from(self.count)]
    }
}

impl From<Point> for Vec<f64> {
    fn from(point: Point) -> Self {
        point.to_vec()
    }
}

impl TryFrom<Vec<f64>> for Point {
    type Error = &'static str;

    fn try_from(values: Vec<f64>) -> Result<Self, Self::Error> {
        Self::holding(&values).ok_or("a point has too many parameters")
    }
}

impl std::fmt::Debug for Point {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}
