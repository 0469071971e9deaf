//! What stands between the field and the samples: flaws of the array, and a faulty channel.
//!
//! ```text
//! C_mn = c exp(-j 2π d / λ) / max(1, 2d / λ)^1.5     for sensors m ≠ n that are d apart
//! H_m(f) = g_m (1 + Σ_k r_mk exp(-j 2π f k / rate))    over k = -3, -1, 1, 3
//! ```
//!
//! `C` is the mutual coupling, `g` the error of gain and phase, and `r` the receiver's ripple.

use std::f64::consts::TAU;
use std::fmt;

use num_complex::Complex64;
use slepbeam_geometry::{Array, DelayModel, Wavefront};
use slepbeam_signal::Sampling;

use crate::{ArrayErrors, Error, Fault, ImperfectArray, Trial, from_db};

/// The delays of the ripple's taps, in frames.
const RIPPLE_LAGS: [f64; 4] = [-3.0, -1.0, 1.0, 3.0];

/// The size of each flaw; 0 where the array does not have it.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
struct Flaws {
    gain_db: f64,
    /// Real channels have the delay that turns the top of the band by this much.
    phase_deg: f64,
    /// In hundredths of the shortest wavelength.
    position_percent: f64,
    ripple_db: f64,
    /// The share of a sensor's voltage that reaches its neighbour, `|c|`.
    coupling: f64,
}

impl Flaws {
    fn draw(trial: &mut Trial, may_couple: bool) -> Self {
        if !trial.chance(0.4) {
            return Self::default();
        }
        let mut size = |low, high| if trial.chance(0.5) { trial.uniform(low, high) } else { 0.0 };
        Self {
            gain_db: size(0.2, 1.0),
            phase_deg: size(1.0, 5.0),
            position_percent: size(0.3, 1.5),
            ripple_db: size(0.1, 0.5),
            coupling: if may_couple { size(0.03, 0.2) } else { 0.0 },
        }
    }
}

/// An array as it was built, with its receivers.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Hardware {
    flaws: Flaws,
    sampling: Sampling,
    built: ImperfectArray,
    /// Each `g_m`.
    responses: Vec<Complex64>,
    /// Each receiver's taps `r_mk`.
    ripples: Vec<[Complex64; 4]>,
    /// The rows of `C`; none without coupling.
    coupling: Vec<Vec<Complex64>>,
    fault: Option<(usize, Fault)>,
}

impl Hardware {
    /// Draws the flaws. Only antennas are coupled, and only if the source `is_still`: coupling
    /// gives the whole array a gain that depends on direction, which no estimator could undo.
    pub(super) fn draw(
        trial: &mut Trial,
        nominal: &Array,
        sampling: Sampling,
        wavelength_m: f64,
        is_still: bool,
    ) -> Result<Self, Error> {
        let flaws = Flaws::draw(trial, sampling.is_complex() && is_still);
        let errors = ArrayErrors::default()
            .with_gain_db(flaws.gain_db)
            .with_position_m(flaws.position_percent / 100.0 * wavelength_m);
        let errors = match sampling.is_complex() {
            true => errors.with_phase_deg(flaws.phase_deg),
            false => errors.with_delay_s(flaws.phase_deg / 360.0 / sampling.highest_hz()),
        };
        let built = errors.draw(nominal, trial)?;

        // Half of the taps' power moves the gain, and the other half the phase.
        let tap_rms =
            (from_db(flaws.ripple_db / 2.0) - 1.0) * (2.0 / RIPPLE_LAGS.len() as f64).sqrt();
        let taps = |_| RIPPLE_LAGS.map(|_| trial.noise(sampling.is_complex()) * tap_rms);
        let ripples = (0..nominal.sensors()).map(taps).collect();
        let strength = Complex64::from_polar(flaws.coupling, trial.uniform(0.0, TAU));
        let coupling = match flaws.coupling > 0.0 {
            true => coupling_matrix(built.array(), strength, wavelength_m),
            false => Vec::new(),
        };
        let responses = built.responses();
        Ok(Self { flaws, sampling, built, responses, ripples, coupling, fault: None })
    }

    /// Spoils one channel. `noise_db` is the level of the noise in a healthy one.
    pub(super) fn draw_fault(&mut self, trial: &mut Trial, noise_db: f64) {
        let noisy = Fault::Noisy(noise_db + trial.uniform(15.0, 40.0));
        let fault = trial.pick([Fault::Dead, Fault::Inverted, noisy]);
        self.fault = Some((trial.index(self.responses.len()), fault));
    }

    pub(super) fn is_flawed(&self) -> bool {
        self.flaws != Flaws::default()
    }

    /// The faulty channel, counted from 0, and its fault.
    pub(super) fn fault(&self) -> Option<(usize, Fault)> {
        self.fault
    }

    pub(super) fn delay_model(&self) -> impl DelayModel + use<> {
        self.built.delay_model()
    }

    /// Turns the field at each sensor into what a healthy channel gives, at an offset from the carrier.
    pub(super) fn receive(&self, hz: f64, field: &mut [Complex64]) {
        if !self.is_flawed() {
            return;
        }
        if !self.coupling.is_empty() {
            let alone = field.to_vec();
            for (value, row) in field.iter_mut().zip(&self.coupling) {
                *value = row.iter().zip(&alone).map(|(c, x)| c * x).sum();
            }
        }
        let turns =
            RIPPLE_LAGS.map(|lag| Complex64::cis(-TAU * hz * lag / self.sampling.rate_hz()));
        for ((value, response), taps) in field.iter_mut().zip(&self.responses).zip(&self.ripples) {
            let ripple: Complex64 = taps.iter().zip(turns).map(|(tap, turn)| tap * turn).sum();
            *value *= response * (1.0 + ripple);
        }
    }

    /// Writes the true steering vector of a wave, as healthy channels give it.
    pub(super) fn steer(&self, wavefront: &Wavefront, hz: f64, vector: &mut [Complex64]) {
        let radians_per_s = TAU * (self.sampling.carrier_hz() + hz);
        for (entry, delay_s) in vector.iter_mut().zip(wavefront.delays_s()) {
            *entry = Complex64::cis(-radians_per_s * delay_s);
        }
        self.receive(hz, vector);
    }

    /// Writes a clause for each flaw and for the fault.
    pub(super) fn describe(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Flaws { gain_db, phase_deg, position_percent, ripple_db, coupling } = self.flaws;
        let sizes = [
            ("gain errors", gain_db, " dB"),
            ("phase errors", phase_deg, "°"),
            ("position errors", position_percent, "% of a wavelength"),
            ("ripple", ripple_db, " dB"),
            ("coupling", 100.0 * coupling, "%"),
        ];
        for (name, size, unit) in sizes.into_iter().filter(|flaw| flaw.1 > 0.0) {
            write!(out, "; {name} {size:.1}{unit}")?;
        }
        let Some((channel, fault)) = self.fault else { return Ok(()) };
        write!(out, "; channel {} ", channel + 1)?;
        match fault {
            Fault::Dead => write!(out, "dead"),
            Fault::Deaf => write!(out, "deaf"),
            Fault::Inverted => write!(out, "inverted"),
            Fault::Noisy(level_db) => write!(out, "noisy, {level_db:+.0} dB"),
        }
    }
}

fn coupling_matrix(array: &Array, strength: Complex64, wavelength_m: f64) -> Vec<Vec<Complex64>> {
    let positions = array.positions_m();
    let entry = |m: usize, n: usize| {
        let squares = positions[m].iter().zip(positions[n]).map(|(a, b)| (a - b).powi(2));
        let gap = squares.sum::<f64>().sqrt() / wavelength_m;
        let passed = Complex64::from_polar((2.0 * gap).max(1.0).powf(-1.5), -TAU * gap);
        if m == n { Complex64::ONE } else { strength * passed }
    };
    (0..positions.len()).map(|m| (0..positions.len()).map(|n| entry(m, n)).collect()).collect()
}
