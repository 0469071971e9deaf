//! Where a source is going: the straight line through its last places.

use std::collections::VecDeque;

use slepbeam_search::policy::SIGNIFICANT_ERRORS;

/// The places that are remembered. More would lag behind a ship that turns.
const MEMORY: usize = 10;

/// Some windows, each with coordinates of one length.
#[derive(Debug, Clone, Default)]
pub(crate) struct Course(VecDeque<(f64, Vec<f64>)>);

impl Course {
    pub(crate) fn add(&mut self, window: u64, coordinates: Vec<f64>) {
        if self.0.len() == MEMORY {
            self.0.pop_front();
        }
        self.0.push_back((window as f64, coordinates));
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn last(&self) -> &[f64] {
        self.0.back().map_or(&[], |(_, coordinates)| coordinates)
    }

    /// The line's coordinates at a window. A slope that the scatter about the line could give is taken as 0.
    pub(crate) fn at(&self, window: u64) -> Vec<f64> {
        let (count, axes) = (self.0.len() as f64, 0..self.last().len());
        let middle = self.0.iter().map(|(time, _)| time).sum::<f64>() / count;
        let spread = self.0.iter().map(|(time, _)| (time - middle).powi(2)).sum::<f64>() + 1e-9;
        let line = |axis: usize| {
            let mean = self.0.iter().map(|(_, x)| x[axis]).sum::<f64>() / count;
            let slope =
                self.0.iter().map(|(time, x)| (time - middle) * x[axis]).sum::<f64>() / spread;
            let left =
                self.0.iter().map(|(time, x)| (x[axis] - mean - slope * (time - middle)).powi(2));
            (mean, slope, left.sum::<f64>())
        };
        let lines = Vec::from_iter(axes.map(line));
        let explained = spread * lines.iter().map(|line| line.1 * line.1).sum::<f64>();
        let scatter = lines.iter().map(|line| line.2).sum::<f64>() / (count - 2.0).max(1.0);
        let ahead = if explained > SIGNIFICANT_ERRORS.powi(2) * scatter {
            window as f64 - middle
        } else {
            0.0
        };
        lines.iter().map(|(mean, slope, _)| mean + slope * ahead).collect()
    }
}
