//! The map from a few parameters to each sensor's delay and gain.

use crate::{Error, Point, Sector};

/// How a source reaches the sensors: sensor `m` receives `g_m(θ) s(t - τ_m(θ))`.
///
/// Implement it for a layered medium, a measured table, or any other delays that change smoothly
/// with their parameters. Searches probe a little outside the sector, to take derivatives.
///
/// ```
/// use slepbeam_geometry::{DelayModel, Point, Sector, delay_range_s};
///
/// /// Eight taps along a cable; the one parameter is the delay from tap to tap, in seconds.
/// #[derive(Debug)]
/// struct Cable;
///
/// impl DelayModel for Cable {
///     fn sensors(&self) -> usize { 8 }
///     fn parameters(&self) -> usize { 1 }
///     fn delays(&self, point: &Point, delays_s: &mut [f64]) {
///         for (tap, delay) in delays_s.iter_mut().enumerate() {
///             *delay = tap as f64 * point[0];
///         }
///     }
/// }
///
/// assert_eq!(delay_range_s(&Cable, &Sector::new([(0.25, 0.5)])?)?, (0.0, 3.5));
/// # Ok::<(), slepbeam_geometry::Error>(())
/// ```
pub trait DelayModel: std::fmt::Debug + Send + Sync {
    /// The number of sensors, `M`.
    fn sensors(&self) -> usize;

    /// The length of a [`Point`] of this model.
    fn parameters(&self) -> usize;

    /// Writes each sensor's delay `τ_m`, in seconds after the place where the signal is wanted.
    fn delays(&self, point: &Point, delays_s: &mut [f64]);

    /// Writes each sensor's gain `g_m`, which is 1 unless the model says otherwise.
    fn gains(&self, _point: &Point, gains: &mut [f64]) {
        gains.fill(1.0);
    }

    /// Each sensor's offset from the centroid, if the model's points are those of
    /// [`Wave`](crate::Wave). Self-calibration needs them to learn positions and to allow for
    /// diffuse noise.
    fn offsets_m(&self) -> Option<&[[f64; 3]]> {
        None
    }
}

/// The delays and gains of one point of a model, in buffers that can be used again.
#[derive(Debug, Clone, PartialEq)]
pub struct Wavefront {
    delays: Vec<f64>,
    gains: Vec<f64>,
}

impl Wavefront {
    /// A wave that reaches all of `sensors` at once, with unit gain.
    pub fn new(sensors: usize) -> Self {
        Self { delays: vec![0.0; sensors], gains: vec![1.0; sensors] }
    }

    /// The wavefront of a model at a point.
    pub fn of(model: &dyn DelayModel, point: &Point) -> Self {
        let mut wavefront = Self::new(model.sensors());
        wavefront.set(model, point);
        wavefront
    }

    /// Becomes the wavefront of a model at a point. It allocates only if the model has more
    /// sensors than any before it.
    pub fn set(&mut self, model: &dyn DelayModel, point: &Point) {
        self.delays.resize(model.sensors(), 0.0);
        self.gains.resize(model.sensors(), 1.0);
        model.delays(point, &mut self.delays);
        model.gains(point, &mut self.gains);
    }

    /// Each sensor's delay `τ_m`.
    pub fn delays_s(&self) -> &[f64] {
        &self.delays
    }

    /// Each sensor's gain `g_m`.
    pub fn gains(&self) -> &[f64] {
        &self.gains
    }

    /// The gains, to weight sensors or to leave them out.
    pub fn gains_mut(&mut self) -> &mut [f64] {
        &mut self.gains
    }

    /// `Σ g_m²`: the factor by which an ideal beam raises the SNR in white noise.
    pub fn array_gain(&self) -> f64 {
        // Four sums at once hide their latency.
        let (fours, rest) = self.gains.as_chunks::<4>();
        let add = |sums: [f64; 4], x: &[f64; 4]| std::array::from_fn(|i| sums[i] + x[i] * x[i]);
        let sums = fours.iter().fold([0.0; 4], add);
        sums.into_iter().chain(rest.iter().map(|gain| gain * gain)).sum()
    }
}

/// The earliest and the latest delay of any sensor over a sector, in seconds. This also checks
/// that the two fit each other.
///
/// The sector is probed on a lattice, so an extreme between its points is missed by up to a few
/// percent in a sector with three or more wide axes.
///
/// # Errors
/// If the model has no sensors, too many, or another number of parameters than the sector, or
/// gives a delay or gain that is not finite.
pub fn delay_range_s(model: &dyn DelayModel, sector: &Sector) -> Result<(f64, f64), Error> {
    let (expected, actual) = (model.parameters(), sector.spans().len());
    if expected != actual {
        return Err(Error::ParameterCount { expected, actual });
    }
    if !(1..=crate::MAX_SENSORS).contains(&model.sensors()) {
        return Err(Error::SensorCount(model.sensors() as u128));
    }
    let probes = match sector.free_axes().count() {
        0 | 1 => 65,
        2 => 17,
        3 => 9,
        _ => 5,
    };
    let mut wavefront = Wavefront::new(model.sensors());
    let (mut earliest, mut latest) = (f64::INFINITY, f64::NEG_INFINITY);
    for point in sector.lattice(probes) {
        wavefront.set(model, &point);
        for (sensor, (&delay, gain)) in wavefront.delays.iter().zip(&wavefront.gains).enumerate() {
            if !(delay.is_finite() && gain.is_finite()) {
                return Err(Error::NotFinite { sensor, point });
            }
            (earliest, latest) = (earliest.min(delay), latest.max(delay));
        }
    }
    Ok((earliest, latest))
}
