//! Choosing the basis and the tones for a block.

use std::sync::{Arc, OnceLock};

use faer::{Mat, c64};
use slepbeam_geometry::{DelayModel, Point, Sector, Wavefront, delay_range_s};
use slepbeam_kernels::LANES;
use slepbeam_signal::Sampling;
use slepbeam_slepian::{BandQuadrature, Prolate};

use crate::tones::Tones;
use crate::{Error, MAX_TONES};

/// The share of a flat signal's energy that the basis may leave out, unless another is given.
/// Most of it lies beyond the snapshots, so a noiseless block comes back to about 80 dB.
pub const DEFAULT_TOLERANCE: f64 = 1e-7;

/// A block is long if the part that every sensor sees holds half of its coefficients and this many
/// more. The normal equations then reduce to the block's ends, and save over half of the time.
const LONG_INTERIOR: f64 = 96.0;

/// That reduction needs `EᴴE` to be exact to 1e-11, and its error is the square root of what the
/// basis leaves out. It costs about 30 more tones.
const LONG_TOLERANCE: f64 = 1e-26;

/// The model of one block of snapshots, for every direction in a sector. It is immutable.
///
/// Snapshot `n` is taken at `t_n = n / rate`. The signal at the reference point is
///
/// ```text
/// s(t) = exp(j2π f_0 (t - t_mid)) Σ_k α_k ψ_k(t)
/// ```
///
/// where `f_0` is [`Self::centre_hz`] and `t_mid` the middle of the block. For real samples it is
/// the real part of that.
#[derive(Debug, Clone)]
pub struct Forward {
    model: Arc<dyn DelayModel>,
    sampling: Sampling,
    basis: Prolate,
    centre: f64,
    pub(crate) tones: Tones,
    /// The Slepian coefficients of each tone, `K × F`.
    pub(crate) expansion: OnceLock<Mat<c64>>,
    /// The tones of each Slepian function, `C`.
    pub(crate) synthesis: OnceLock<Mat<c64>>,
}

impl Forward {
    /// The model of blocks of this many snapshots, `N`, to [`DEFAULT_TOLERANCE`].
    ///
    /// # Errors
    /// If the delay model and the sector do not fit, or the block and the wave's crossing together
    /// need more than [`MAX_TONES`] functions.
    pub fn new(
        model: Arc<dyn DelayModel>,
        sector: &Sector,
        sampling: Sampling,
        snapshots: usize,
    ) -> Result<Self, Error> {
        Self::covering(model, &[sector], sampling, snapshots, DEFAULT_TOLERANCE)
    }

    /// One model for several sectors, whose basis leaves out at most `tolerance` of the energy of a
    /// signal with a flat spectrum.
    ///
    /// # Errors
    /// As [`Self::new`], or if the tolerance is not from 1e-30 to 0.1.
    pub fn covering(
        model: Arc<dyn DelayModel>,
        sectors: &[&Sector],
        sampling: Sampling,
        snapshots: usize,
        tolerance: f64,
    ) -> Result<Self, Error> {
        if !(1..=MAX_TONES).contains(&snapshots) {
            return Err(Error::Snapshots(snapshots));
        }
        let mut reach: f64 = 0.0;
        for sector in sectors {
            let (earliest, latest) = delay_range_s(&*model, sector)?;
            reach = reach.max(-earliest).max(latest);
        }
        let rate = sampling.rate_hz();
        let middle = (snapshots - 1) as f64 / rate / 2.0;
        let duration = (2.0 * (middle + reach)).max(1e-3 / rate);

        // A real band that stops short of 0 has a mirror image; any other is one piece.
        let (low, high) = sampling.band_hz();
        let mirrored = !sampling.is_complex() && low > 0.0;
        let low = if sampling.is_complex() || mirrored { low } else { -high };
        let (centre, half_band) = (low.midpoint(high), (high - low) / 2.0);
        let copies = if mirrored { 2 } else { 1 };

        let too_wide = Error::Aperture { crossing: 2.0 * reach * rate, snapshots };
        if 2.0 * half_band * duration > (MAX_TONES / copies) as f64 {
            return Err(too_wide);
        }
        // Kernels work on whole vectors of tones, so the last few come free.
        let count_for = |tolerance| {
            Prolate::count_for(duration, half_band, tolerance)
                .map(|count| count.next_multiple_of(2 * LANES / copies))
        };
        let mut count = count_for(tolerance)?;
        let per_second = 2.0 * half_band * copies as f64;
        if per_second * (2.0 * (middle - reach) - duration / 2.0) > LONG_INTERIOR {
            let exact = count_for(tolerance.min(LONG_TOLERANCE))?;
            count = if exact * copies <= MAX_TONES { exact } else { count };
        }
        if count * copies > MAX_TONES {
            return Err(too_wide);
        }
        let rule = BandQuadrature::new(duration, half_band, count)?;
        let nodes = rule.frequencies_hz().iter().zip(rule.weights());
        let (shift, upper): (f64, Vec<_>) = if mirrored {
            (0.0, nodes.map(|(f, w)| (centre + f, w / 2.0)).collect())
        } else {
            (centre, nodes.skip(count / 2).map(|(&f, &w)| (f, w)).collect())
        };
        Ok(Self {
            tones: Tones::new(model.sensors(), snapshots, &sampling, shift, reach, &upper),
            basis: Prolate::new(
                middle - duration / 2.0,
                middle + duration / 2.0,
                half_band,
                count,
            )?,
            model,
            sampling,
            centre,
            expansion: OnceLock::new(),
            synthesis: OnceLock::new(),
        })
    }

    /// The delay model.
    pub fn model(&self) -> &dyn DelayModel {
        &*self.model
    }

    /// The rate, carrier and band.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The number of sensors, `M`.
    pub fn sensors(&self) -> usize {
        self.tones.sensors()
    }

    /// The number of snapshots in a block, `N`.
    pub fn snapshots(&self) -> usize {
        self.tones.snapshots()
    }

    /// The Slepian basis. Its interval holds every `t_n - τ_m` of the sector.
    pub fn basis(&self) -> &Prolate {
        &self.basis
    }

    /// The frequency `f_0` that the basis is centred on, as an offset from the carrier. It is 0
    /// unless the band is narrowed to one side of 0.
    pub fn centre_hz(&self) -> f64 {
        self.centre
    }

    /// The factors that the solvers run on.
    #[doc(hidden)]
    pub fn tones(&self) -> &Tones {
        &self.tones
    }

    /// The wavefront at a point that a user gave.
    #[doc(hidden)]
    pub fn wavefront(&self, point: &Point) -> Result<Wavefront, Error> {
        Error::check_length("parameters", self.model.parameters(), point.len())?;
        Ok(Wavefront::of(self.model(), point))
    }

    /// Whether the tones are a real band and its mirror image, of which the basis covers one.
    pub(crate) fn is_mirrored(&self) -> bool {
        self.basis.count() < self.tones.count()
    }
}
