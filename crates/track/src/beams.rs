//! The distance between two places, in beams.

use std::f64::consts::TAU;
use std::sync::Arc;

use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront};
use slepbeam_signal::Sampling;

/// From a uniform line's peak to its first null, in RMS radians across the array.
const NULL_PHASE: f64 = 1.8;

/// A beam is at most this share of the distance between opposite directions: about 30 degrees.
const WIDEST: f64 = 0.25;

/// What onsets resolve on any array that suits a room: about 11 degrees.
const TALKER_WIDTH: f64 = 0.1;

/// A unit of distance between the places of a delay model.
#[derive(Debug, Clone)]
pub struct Beams {
    model: Arc<dyn DelayModel>,
    /// Everywhere that a source may be.
    pub(crate) anywhere: Sector,
    /// The RMS difference of the delays of two places that are a beam apart.
    beam_s: f64,
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

impl Beams {
    /// For waves of about this frequency, carrier included, from `anywhere`.
    pub fn at(model: Arc<dyn DelayModel>, anywhere: &Sector, hz: f64) -> Self {
        let widest = Self::of_width(model, anywhere, WIDEST);
        Self { beam_s: widest.beam_s.min(NULL_PHASE / (TAU * hz.abs())), ..widest }
    }

    /// The same at the RMS frequency of a sampling's band.
    pub fn within_band(model: Arc<dyn DelayModel>, anywhere: &Sector, sampling: &Sampling) -> Self {
        let (low, high) = sampling.band_hz();
        Self::at(
            model,
            anywhere,
            (sampling.carrier_hz() + low.midpoint(high)).hypot((high - low) / 12_f64.sqrt()),
        )
    }

    /// For talkers in a room, who are found by their onsets.
    pub fn of_talkers(model: Arc<dyn DelayModel>, anywhere: &Sector) -> Self {
        Self::of_width(model, anywhere, TALKER_WIDTH)
    }

    fn of_width(model: Arc<dyn DelayModel>, anywhere: &Sector, share: f64) -> Self {
        let unit = Self { model, anywhere: anywhere.clone(), beam_s: 1.0 };
        let radius = anywhere
            .lattice(4)
            .map(|point| unit.place(&point).iter().map(|x| x * x).sum::<f64>().sqrt());
        Self { beam_s: (2.0 * share * radius.fold(0.0, f64::max)).max(1e-100), ..unit }
    }

    /// Coordinates in which a beam is 1.
    pub(crate) fn place(&self, point: &Point) -> Vec<f64> {
        let wavefront = Wavefront::of(&*self.model, point);
        let (delays, count) = (wavefront.delays_s(), self.model.sensors() as f64);
        let mean = delays.iter().sum::<f64>() / count;
        delays.iter().map(|delay| (delay - mean) / (self.beam_s * count.sqrt())).collect()
    }

    /// The beams between two places.
    pub fn between(&self, a: &Point, b: &Point) -> f64 {
        distance(&self.place(a), &self.place(b))
    }
}
