//! Arrays that differ from their drawing.
//!
//! ```text
//! sensor m receives    10^(g_m / 20) exp(j φ_m) · x(p_m + Δp_m, t - δ_m)
//! ```
//!
//! `x(p, t)` is the field at a position. The errors of gain `g`, phase `φ`, delay `δ` and position
//! `Δp` are the same for every source and frequency.

use num_complex::Complex64;
use slepbeam_geometry::{Array, DelayModel, Point, Wave};

use crate::error::require;
use crate::{Error, Trial, from_db};

/// The standard deviation of each kind of sensor error. The default is a perfect array.
///
/// ```
/// use slepbeam_sim::{Array, ArrayErrors, Sampling, Scene, Trial};
///
/// let drawing = Array::circular(8, 0.1)?;
/// let errors = ArrayErrors::default().with_gain_db(1.0).with_position_m(0.002);
/// let built = errors.draw(&drawing, &mut Trial::new(7, 0))?;
/// let scene = Scene::imperfect(&built, Sampling::real(16e3)?, 2.0);
/// # Ok::<(), slepbeam_sim::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct ArrayErrors {
    gain_db: f64,
    phase_deg: f64,
    delay_s: f64,
    position_m: f64,
}

impl ArrayErrors {
    /// Sets the error of each sensor's gain.
    #[must_use]
    pub fn with_gain_db(self, gain_db: f64) -> Self {
        Self { gain_db, ..self }
    }

    /// Sets the error of each sensor's phase, which is the same at every frequency.
    #[must_use]
    pub fn with_phase_deg(self, phase_deg: f64) -> Self {
        Self { phase_deg, ..self }
    }

    /// Sets the error of each channel's delay. Like a cable's, it also turns the carrier.
    #[must_use]
    pub fn with_delay_s(self, delay_s: f64) -> Self {
        Self { delay_s, ..self }
    }

    /// Sets the error of each of a sensor's three coordinates.
    #[must_use]
    pub fn with_position_m(self, position_m: f64) -> Self {
        Self { position_m, ..self }
    }

    /// Draws Gaussian errors for every sensor of `nominal`.
    ///
    /// Each kind then has its mean over the sensors removed. No method can tell an error that all
    /// sensors share from a change in the signal, so this keeps the true signal well defined. The
    /// same random numbers are used whatever the deviations, so a curve against one is smooth.
    ///
    /// # Errors
    /// If a deviation is negative or not finite, or that of the gain is over 20 dB.
    pub fn draw(&self, nominal: &Array, trial: &mut Trial) -> Result<ImperfectArray, Error> {
        let Self { gain_db, phase_deg, delay_s, position_m } = *self;
        require((0.0..=20.0).contains(&gain_db), "gain error", gain_db, "give 0 to 20 dB")?;
        for (name, value) in
            [("phase error", phase_deg), ("delay error", delay_s), ("position error", position_m)]
        {
            require((0.0..1e12).contains(&value), name, value, "give 0 or more, under 1e12")?;
        }
        let [gains_db, phases_deg, delays_s, x, y, z] =
            [gain_db, phase_deg, delay_s, position_m, position_m, position_m]
                .map(|deviation| centred_normals(trial, nominal.sensors(), deviation));
        let moved = nominal.positions_m().iter().enumerate();
        let moved = moved.map(|(m, p)| [p[0] + x[m], p[1] + y[m], p[2] + z[m]]);
        let array = Array::new(moved.collect::<Vec<_>>())?;
        Ok(ImperfectArray { array, gains_db, phases_deg, delays_s })
    }
}

fn centred_normals(trial: &mut Trial, count: usize, deviation: f64) -> Vec<f64> {
    let values: Vec<f64> = (0..count).map(|_| trial.normal()).collect();
    let mean = values.iter().sum::<f64>() / count as f64;
    // Adding 0 turns -0 into 0.
    values.iter().map(|value| (value - mean) * deviation + 0.0).collect()
}

/// An array as it was built: the true positions, and each channel's errors.
///
/// [`ArrayErrors::draw`] makes one. [`Scene::imperfect`](crate::Scene::imperfect) and
/// [`BlockScene::imperfect`](crate::BlockScene::imperfect) record with it.
#[derive(Debug, Clone, PartialEq)]
pub struct ImperfectArray {
    array: Array,
    gains_db: Vec<f64>,
    phases_deg: Vec<f64>,
    delays_s: Vec<f64>,
}

impl ImperfectArray {
    /// The true positions.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// Each sensor's gain.
    pub fn gains_db(&self) -> &[f64] {
        &self.gains_db
    }

    /// Each sensor's phase lead. For real samples it is that of the positive frequencies.
    pub fn phases_deg(&self) -> &[f64] {
        &self.phases_deg
    }

    /// How late each channel is.
    pub fn delays_s(&self) -> &[f64] {
        &self.delays_s
    }

    /// The true delays of a wave, from the positions and the channels. Its points are those of
    /// [`Wave`]. With [`Self::responses`] it gives the true steering vectors.
    pub fn delay_model(&self) -> impl DelayModel + use<> {
        DelayedWave { wave: Wave::new(&self.array), delays_s: self.delays_s.clone() }
    }

    /// Each sensor's gain and phase as one complex factor.
    pub fn responses(&self) -> Vec<Complex64> {
        let errors = self.gains_db.iter().zip(&self.phases_deg);
        errors.map(|(db, deg)| Complex64::from_polar(from_db(db / 2.0), deg.to_radians())).collect()
    }
}

/// A wave, heard through channels that each add a delay.
#[derive(Debug)]
struct DelayedWave {
    wave: Wave,
    delays_s: Vec<f64>,
}

impl DelayModel for DelayedWave {
    fn sensors(&self) -> usize {
        self.wave.sensors()
    }

    fn parameters(&self) -> usize {
        self.wave.parameters()
    }

    fn delays(&self, point: &Point, delays_s: &mut [f64]) {
        self.wave.delays(point, delays_s);
        delays_s.iter_mut().zip(&self.delays_s).for_each(|(delay, error)| *delay += error);
    }

    fn gains(&self, point: &Point, gains: &mut [f64]) {
        self.wave.gains(point, gains);
    }
}
