//! The sensors that are in use, as the delay model describes them.

use slepbeam_geometry::{DelayModel, Place, Point, Sector, Wavefront};

use crate::response::Response;

/// A delay model without the sensors that it gives no gain.
#[derive(Debug, Clone)]
pub(crate) struct Sensors<'a> {
    pub(crate) model: &'a dyn DelayModel,
    /// The channel of each sensor in use.
    pub(crate) channels: Vec<usize>,
    /// The slowness in the middle of the sector, in s/m; 0 if the model is not one of waves.
    pub(crate) slowness: f64,
}

impl<'a> Sensors<'a> {
    pub(crate) fn new(model: &'a dyn DelayModel, sector: &Sector) -> Self {
        let middle = sector.midpoint();
        let front = Wavefront::of(model, &middle);
        let channels = (0..model.sensors()).filter(|&m| front.gains()[m] != 0.0).collect();
        let slowness =
            model.offsets_m().map_or(0.0, |_| Place::from_point(&middle).speed_m_s().recip());
        Self { model, channels, slowness }
    }

    pub(crate) fn count(&self) -> usize {
        self.channels.len()
    }

    /// The response with no errors.
    pub(crate) fn nominal(&self, point: &Point) -> Response {
        let all = Wavefront::of(self.model, point);
        let gains = self.channels.iter().map(|&m| all.gains()[m].into()).collect();
        Response { gains, delays_s: self.channels.iter().map(|&m| all.delays_s()[m]).collect() }
    }

    /// A response of the sensors in use, with the others put back in at no gain.
    pub(crate) fn widened(&self, response: &Response, point: &Point) -> Response {
        let mut all = Response::of(self.model, point);
        for (index, &m) in self.channels.iter().enumerate() {
            (all.gains[m], all.delays_s[m]) = (response.gains[index], response.delays_s[index]);
        }
        all
    }

    /// The slowness vector towards a source, over [`Self::slowness`]. A sensor that is moved along
    /// it hears the source sooner.
    pub(crate) fn heading(&self, point: &Point) -> [f64; 3] {
        let place = Place::from_point(point);
        let scale = crate::linear::ratio(place.speed_m_s().recip(), self.slowness);
        place.direction().unit_vector().map(|x| x * scale)
    }

    /// The time that a wave takes from one sensor to another, if the model is one of waves.
    pub(crate) fn crossing_s(&self, m: usize, n: usize) -> Option<f64> {
        let offsets = self.model.offsets_m()?;
        let (a, b) = (offsets[self.channels[m]], offsets[self.channels[n]]);
        Some(self.slowness * (0..3).map(|d| (a[d] - b[d]).powi(2)).sum::<f64>().sqrt())
    }

    /// A response of all channels, at those in use.
    pub(crate) fn narrowed(&self, all: &Response) -> Response {
        Response::new(self.channels.iter().map(|&m| (all.gains[m], all.delays_s[m])))
    }
}
