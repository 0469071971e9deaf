//! The paper's three experiments.

use std::sync::Arc;

use slepbeam_geometry::{Array, DelayModel, Region, Sector, Span, Wave};
use slepbeam_signal::Sampling;

use crate::{Block, BlockScene, Error};

const LIGHT_M_S: f64 = 299_792_458.0;
const CARRIER_HZ: f64 = 20e9;
const BROAD_RATE_HZ: f64 = 10e9;
const NARROW_RATE_HZ: f64 = 10e6;
const SNAPSHOTS: usize = 32;

/// One of the paper's experiments: 32 snapshots of a critically sampled band around 20 GHz, on
/// elements half a wavelength apart at the top of the band.
#[derive(Debug, Clone)]
pub struct Setting {
    array: Array,
    model: Arc<dyn DelayModel>,
    region: Region,
    sector: Sector,
    sampling: Sampling,
    scene: BlockScene,
}

impl Setting {
    /// The nominal SNRs of the figures, per element and sample.
    pub const NOMINAL_SNRS_DB: [f64; 11] =
        [-30.0, -24.0, -18.0, -12.0, -6.0, 0.0, 6.0, 12.0, 18.0, 24.0, 30.0];

    /// The half widths of the line array's sectors: π/60, π/40 and π/20.
    pub const HALF_WIDTHS_DEG: [f64; 3] = [3.0, 4.5, 9.0];

    /// A line of 64 elements, a band of ±5 GHz, and a sector around 30 degrees from broadside.
    ///
    /// # Errors
    /// If the half width is not finite.
    pub fn line(half_width_deg: f64) -> Result<Self, Error> {
        Self::line_at(BROAD_RATE_HZ, half_width_deg)
    }

    /// As [`Self::line`], with a band of ±5 MHz.
    ///
    /// # Errors
    /// If the half width is not finite.
    pub fn narrowband(half_width_deg: f64) -> Result<Self, Error> {
        Self::line_at(NARROW_RATE_HZ, half_width_deg)
    }

    /// A 16 × 16 grid, a band of ±5 GHz, and a sector around azimuth 60 and elevation 45 degrees.
    /// The paper's half width is 4.5 degrees.
    ///
    /// # Errors
    /// If the half width is negative or over 45 degrees.
    pub fn planar(half_width_deg: f64) -> Result<Self, Error> {
        let region = Region::new(Span::around(60.0, half_width_deg), LIGHT_M_S)
            .with_elevation(Span::around(45.0, half_width_deg));
        Self::new(Array::planar(16, 16, spacing_m(BROAD_RATE_HZ))?, region, BROAD_RATE_HZ)
    }

    fn line_at(rate_hz: f64, half_width_deg: f64) -> Result<Self, Error> {
        let region = Region::new(Span::around(30.0, half_width_deg), LIGHT_M_S);
        Self::new(Array::line(64, spacing_m(rate_hz))?, region, rate_hz)
    }

    fn new(array: Array, region: Region, rate_hz: f64) -> Result<Self, Error> {
        let model: Arc<dyn DelayModel> = Arc::new(Wave::new(&array));
        let sampling = Sampling::complex(rate_hz, CARRIER_HZ)?;
        let scene = BlockScene::new(Arc::clone(&model), sampling, SNAPSHOTS)?;
        Ok(Self { array, model, region, sector: region.sector()?, sampling, scene })
    }

    /// The elements' positions.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// The model of plane waves on the array.
    pub fn model(&self) -> Arc<dyn DelayModel> {
        Arc::clone(&self.model)
    }

    /// Where the source may be, in degrees.
    pub fn region(&self) -> Region {
        self.region
    }

    /// Where the source may be, in the model's parameters.
    pub fn sector(&self) -> &Sector {
        &self.sector
    }

    /// The rate, the carrier and the band.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The snapshots in a block, `N`.
    pub fn snapshots(&self) -> usize {
        SNAPSHOTS
    }

    /// The scene, to draw blocks with sources of one's own.
    pub fn scene(&self) -> &BlockScene {
        &self.scene
    }

    /// Trial number `index`: one source of unit power, anywhere in the sector.
    ///
    /// # Errors
    /// As [`BlockScene::trial`].
    pub fn trial(&self, seed: u64, index: u64) -> Result<Block, Error> {
        self.scene.trial(&self.sector, seed, index)
    }
}

fn spacing_m(rate_hz: f64) -> f64 {
    LIGHT_M_S / (CARRIER_HZ + rate_hz / 2.0) / 2.0
}
