//! Faulty channels, as the baselines are told of them.

use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Point, Wave};
use slepbeam_search::ChannelFault;

/// The array's model, with no gain at a channel that is left out and the opposite at one inverted.
#[derive(Debug)]
pub(crate) struct Mended {
    pub(crate) wave: Arc<Wave>,
    pub(crate) faults: Vec<(usize, ChannelFault)>,
}

impl DelayModel for Mended {
    fn sensors(&self) -> usize {
        self.wave.sensors()
    }

    fn parameters(&self) -> usize {
        self.wave.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.wave.delays(point, delays_s);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.wave.gains(point, gains);
        for &(channel, fault) in &self.faults {
            gains[channel] *= fault.correction();
        }
    }
}
