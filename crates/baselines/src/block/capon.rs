//! The methods that take their weights from the block's own covariance.

use std::f64::consts::FRAC_PI_4;
use std::sync::Arc;

use num_complex::Complex64;
use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::{Fit, Summit};
use slepbeam_signal::{Recording, Sample};

use super::bands::{Spectrum, SubBand};
use super::settings::{Method, PlanBuilder};
use crate::beam::{energy, inner, scaled};
use crate::covariance::DEFAULT_MISMATCH;
use crate::das::longest_delay;
use crate::error::ensure;
use crate::passband::Passband;
use crate::powers::Powers;
use crate::samples::{normalize, sample_at, store};
use crate::waves::SectorWaves;
use crate::{Beam, Covariance, Error, SectorConstraint, default_epsilon, steering_vector};

/// A block is narrowband if its longest delay times its bandwidth is under this. One phase for
/// the whole band is then off by under 0.08 radians at the worst sensor and frequency.
const NARROWBAND: f64 = 0.025;

/// The most rows of a matrix that is diagonalized for each block.
const MAX_RANK: usize = 2048;

/// The most complex numbers that RCB or DCRCB holds of the sector's waves, in each sub-band.
const MAX_WAVE_ENTRIES: usize = 1 << 17;

/// How one sub-band finds its steering vector.
#[derive(Debug, Clone)]
enum Rule {
    Mvdr,
    Rcb(UncertaintySet),
    Dcrcb(UncertaintySet),
    MvdrRab(Box<SectorConstraint>),
}

/// The uncertainty set of RCB and DCRCB: a ball of squared radius `ε` around `a₀`.
#[derive(Debug, Clone)]
struct UncertaintySet {
    epsilon: f64,
    /// `None` for a sector too wide to sample, in which no phase is corrected.
    waves: Option<Box<SectorWaves>>,
}

impl UncertaintySet {
    fn new(settings: &PlanBuilder, frequency_hz: f64) -> Result<Self, Error> {
        let PlanBuilder { model, sector, epsilon, .. } = settings;
        let epsilon =
            epsilon.map_or_else(|| default_epsilon(&**model, sector, frequency_hz), Ok)?;
        let waves = SectorWaves::new(Arc::clone(model), sector, frequency_hz, MAX_WAVE_ENTRIES);
        Ok(Self { epsilon, waves: waves.ok().map(Box::new) })
    }

    /// RCB and DCRCB return a steering vector in phase with `a₀`, which inverts a source beyond the
    /// first null of `a₀`'s beam. If over half of the vector's energy is one wave of the sector, and
    /// the two are over 45 degrees apart in phase, the vector takes that wave's phase.
    fn correct_phase(&self, beam: Beam) -> Beam {
        let Some(waves) = &self.waves else { return beam };
        let nearest = waves.nearest(&beam.steering);
        let angle = inner(&beam.steering, &waves.wave(&nearest.point())).arg();
        if angle.abs() < FRAC_PI_4 || nearest.value() < energy(&beam.steering) / 2.0 {
            return beam;
        }
        let turn = Complex64::cis(angle);
        Beam {
            weights: scaled(&beam.weights, turn),
            steering: scaled(&beam.steering, turn),
            ..beam
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Adaptive {
    /// `None` for the textbook form, whose snapshots are the frames themselves.
    spectrum: Option<Spectrum>,
    bands: Vec<SubBand>,
    rules: Vec<Rule>,
    passband: Passband,
}

impl Rule {
    fn new(settings: &PlanBuilder, frequency_hz: f64) -> Result<Self, Error> {
        let PlanBuilder { model, sector, .. } = settings;
        Ok(match settings.method {
            Method::Rcb => Self::Rcb(UncertaintySet::new(settings, frequency_hz)?),
            Method::Dcrcb => Self::Dcrcb(UncertaintySet::new(settings, frequency_hz)?),
            Method::MvdrRab => {
                let all = settings.surroundings.as_ref().ok_or(Error::NoSurroundings)?;
                Self::MvdrRab(Box::new(SectorConstraint::new(
                    Arc::clone(model),
                    sector,
                    all,
                    frequency_hz,
                )?))
            }
            Method::Mvdr | Method::DelayAndSum => Self::Mvdr,
        })
    }

    fn beam(&self, covariance: &Covariance, presumed: &[Complex64]) -> Result<Beam, Error> {
        match self {
            Self::Mvdr => covariance.mvdr(presumed),
            Self::Rcb(set) => Ok(set.correct_phase(covariance.rcb(presumed, set.epsilon)?)),
            Self::Dcrcb(set) => Ok(set.correct_phase(covariance.dcrcb(presumed, set.epsilon)?)),
            Self::MvdrRab(constraint) => covariance.mvdr_rab(constraint),
        }
    }

    /// The beam's expected energy in noise alone, over the noise's power. A steering vector that is
    /// fitted to the data finds the largest eigenvalue, at the Marchenko-Pastur edge.
    fn freedom(&self, snapshots: f64, sensors: f64) -> f64 {
        if matches!(self, Self::Mvdr) {
            snapshots
        } else {
            (snapshots.sqrt() + sensors.sqrt()).powi(2)
        }
    }
}

impl Adaptive {
    pub(super) fn new(settings: &PlanBuilder) -> Result<Self, Error> {
        let (model, sampling, snapshots) =
            (&*settings.model, settings.sampling, settings.snapshots);
        let longest = longest_delay(model, &settings.sector, &sampling)?;
        let anywhere = settings
            .surroundings
            .as_ref()
            .map_or(Ok(0.0), |all| longest_delay(model, all, &sampling))?;
        let rank = model.sensors().min(snapshots + longest as usize);
        let advice = "adaptive methods take at most 2048; use fewer sensors or shorter blocks";
        ensure(rank <= MAX_RANK, "covariance's rank", rank as f64, advice)?;

        let is_narrow =
            sampling.is_complex() && longest.max(anywhere) * sampling.band_share() < NARROWBAND;
        let spectrum = (!is_narrow || sampling.band_hz() != sampling.full_band_hz())
            .then(|| Spectrum::new(sampling, snapshots, longest));
        let frequency_hz = sampling.carrier_hz();
        let bands = match &spectrum {
            Some(spectrum) => spectrum.sub_bands(model.sensors(), is_narrow),
            None => vec![SubBand {
                frequency_hz,
                inside: 0..snapshots,
                covered: 0..snapshots,
                share: 1.0,
            }],
        };
        let rules = bands
            .iter()
            .map(|band| Rule::new(settings, band.frequency_hz))
            .collect::<Result<_, _>>()?;
        Ok(Self { spectrum, bands, rules, passband: Passband::new(&sampling) })
    }

    pub(super) fn run<T: Sample>(
        &self,
        settings: &PlanBuilder,
        point: &Point,
        block: &dyn Recording,
        output: &mut [T],
    ) -> Result<Fit, Error> {
        let (model, sensors) = (&*settings.model, block.channels());
        longest_delay(model, &settings.sector.fixed_at(point), &settings.sampling)?;
        let wavefront = Wavefront::of(model, point);
        let mut parts = vec![0.0; output.len() * block.frame_width()];
        block.read_f64(0, &mut parts)?;
        let scale = normalize(&mut parts);
        let mut snapshots: Vec<_> =
            (0..output.len() * sensors).map(|at| sample_at(&parts, at, T::IS_COMPLEX)).collect();
        let mut mismatch = DEFAULT_MISMATCH;
        if let Some(spectrum) = &self.spectrum {
            snapshots = spectrum.analyse(&snapshots, &wavefront, &self.bands);
            mismatch = spectrum.mismatch(&wavefront).clamp(mismatch, 1.0);
        }

        let (mut signal, mut outcome) = (Vec::new(), Outcome::default());
        for (band, rule) in self.bands.iter().zip(&self.rules) {
            let inside = &snapshots[band.inside.start * sensors..band.inside.end * sensors];
            let mut covariance =
                Covariance::from_snapshots(inside, sensors)?.with_mismatch(mismatch)?;
            if let Some(loading) = settings.loading {
                covariance = covariance.with_loading((loading / scale / scale).min(1e300))?;
            }
            let beam = rule.beam(&covariance, &steering_vector(&wavefront, band.frequency_hz))?;
            let covered = &snapshots[band.covered.start * sensors..band.covered.end * sensors];
            signal.extend(covered.chunks_exact(sensors).map(|snapshot| beam.apply(snapshot)));
            outcome.add(band, rule, inside, &covariance, &beam);
        }

        if let Some(spectrum) = &self.spectrum {
            signal = spectrum.synthesize(&signal);
        }
        let each = 1 + usize::from(T::IS_COMPLEX);
        let parts = signal.iter().flat_map(|y| [y.re * scale, y.im * scale].into_iter().take(each));
        store(&self.passband.apply_padded(&parts.collect::<Vec<_>>()), output);
        Ok(outcome.fit(point, sensors, scale))
    }
}

/// What the sub-bands have found so far.
#[derive(Default)]
struct Outcome {
    powers: Powers,
    /// MVDR-RAB's nearest wave in the sub-band that says most about the direction: that sub-band's
    /// Fisher information up to a factor, the wave, and the noise on its squared correlation.
    nearest: Option<(f64, Summit, f64)>,
}

impl Outcome {
    fn add(
        &mut self,
        band: &SubBand,
        rule: &Rule,
        snapshots: &[Complex64],
        covariance: &Covariance,
        beam: &Beam,
    ) {
        let (count, sensors) = (band.inside.len() as f64, covariance.sensors());
        let seen = snapshots.chunks_exact(sensors).map(|x| inner(beam.steering(), x).norm_sqr());
        let along = seen.sum::<f64>() / energy(beam.steering());
        self.powers.total += band.share * energy(snapshots) / count;
        self.powers.along += band.share * along / count;
        self.powers.output += band.share * beam.power();
        self.powers.output_noise += band.share * covariance.noise_level() * energy(beam.weights());
        self.powers.values += count;
        self.powers.freedom += rule.freedom(count, sensors as f64);
        if let Some(peak) = beam.nearest {
            let noise = covariance.noise_level().max(f64::MIN_POSITIVE) / along;
            let information = band.frequency_hz.powi(2) * peak.value() / noise;
            if self.nearest.is_none_or(|(best, ..)| information > best) {
                self.nearest = Some((information, peak, noise));
            }
        }
    }

    fn fit(&self, steered: &Point, sensors: usize, scale: f64) -> Fit {
        let mut fit = self.powers.fit(*steered, sensors, scale);
        if let Some((_, peak, noise)) = self.nearest {
            (fit.point, fit.standard_error) = (peak.point(), peak.standard_error(noise));
            fit.on_edge = peak.on_edge();
        }
        fit
    }
}
