//! From covariances to the sources of each band, and their maps.

use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::Arc;

use slepbeam_flow::{in_order, tasks_ahead};
use slepbeam_geometry::{Array, DelayModel, Point, Region, Sector, Span, Wave, Wavefront};
use slepbeam_search::ChannelFault;
use slepbeam_search::policy::most_gain;
use slepbeam_signal::SortByValue;

use crate::covariances::{Bin, Covariances};
use crate::error::Error;
use crate::faults::{Faults, by_agreement, by_power, corrections, is_better, score, suspects};
use crate::fit::Ground;
use crate::layers::{Found, Layers, explained, fit};
use crate::pursuit::MOST_POINTS;
use crate::scan::{Beam, Folded, scan};
use crate::sheet::Sheet;
use crate::sources::{Part, Source, merged};
use crate::space::{Space, cell_width, phase_distance};
use crate::subband::{Subband, cut, information};
use crate::surface::{Plane, Surface};

/// The most sensors.
pub const MAX_SENSORS: usize = 1024;

/// Sources are fitted this many cells of a scan beyond the map's edge, which is about a beam.
const MARGIN_CELLS: f64 = 2.0;

/// The share of its power that a source in the map's corner may lose, as the frequencies of one bin differ: 0.2 dB.
const SMEARING_LOSS: f64 = 0.045;

/// The surroundings are scanned as for this share of the frequency. Only loud sources are sought there.
const COARSE: f64 = 0.7;

/// The most points of a scan times the square of the sensors, which takes some seconds.
const MOST_SCAN_WORK: f64 = (1_u64 << 35) as f64;

/// An array and a surface, ready for any covariances.
#[derive(Debug, Clone)]
pub struct Imager {
    space: Space,
    region: Region,
    surroundings: Space,
    mends_channels: bool,
}

/// The covariances that suit a surface.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Focus {
    /// The wave whose delays are nearest to those of all the surface. Each channel's windows should follow it.
    pub alignment: Point,
    /// The most RMS hertz by which the frequencies in one matrix may then differ.
    pub spread_hz: f64,
}

/// What comes from where in one band.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Emission {
    /// The sources, on the surface and off it, by their [peak power](Source::peak_power).
    pub sources: Vec<Source>,
    /// The mean square of what comes evenly from all round.
    pub diffuse_power: f64,
    /// That of a sensor's own noise, and of all that the fit leaves.
    pub noise_power: f64,
    /// The share that the fit explains of what the channels have in common.
    pub explained: f64,
    /// Whether there is emission so wide that the sources were fitted without the shortest baselines.
    pub is_broad: bool,
    /// What the map is drawn from.
    parts: Vec<Part>,
}

/// The emission in each of some bands, and the channels that were repaired.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Survey {
    /// One for each band.
    pub bands: Vec<Emission>,
    /// The channels, from 0, that were left out or turned over.
    pub faults: Vec<(usize, ChannelFault)>,
    /// Whether some channel does not follow the fit, as one that is out of step would not. It may have been kept.
    pub has_stray_channel: bool,
}

impl Imager {
    /// For an array as it was drawn.
    ///
    /// # Errors
    /// If a span is impossible, or the array has under two places or over [`MAX_SENSORS`] sensors.
    pub fn new(array: &Array, surface: Surface) -> Result<Self, Error> {
        if array.sensors() > MAX_SENSORS || array.aperture_m() == 0.0 {
            return Err(Error::Sensors(array.sensors()));
        }
        let (plane, region, sector) = match surface {
            Surface::Directions(region) => (None, region, region.sector()?),
            Surface::Plane { spans_m, speed_m_s } => {
                let plane = Plane::new(array, spans_m, speed_m_s)?;
                (Some(plane), plane.region()?, plane.sector()?)
            }
        };
        let (model, around) = (Arc::new(Wave::new(array)), region.surroundings(array).sector()?);
        let surroundings = Space { model: model.clone(), plane: None, sector: around };
        Ok(Self {
            space: Space { model, plane, sector },
            region,
            surroundings,
            mends_channels: true,
        })
    }

    /// Takes the delays from a calibrated model of the same array, which has the parameters of [`Wave`].
    #[must_use]
    pub fn with_model(mut self, model: Arc<dyn DelayModel>) -> Self {
        (self.space.model, self.surroundings.model) = (model.clone(), model);
        self
    }

    /// Whether dead and very noisy channels are left out, and inverted ones turned over. By default they are.
    #[must_use]
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// A region that holds the surface.
    pub fn region(&self) -> Region {
        self.region
    }

    /// How the covariances of a recording should be measured for this surface.
    pub fn focus(&self) -> Focus {
        let waves =
            Vec::from_iter(self.space.sector.lattice(5).map(|point| self.space.wave(&point)));
        let fronts =
            Vec::from_iter(waves.iter().map(|wave| Wavefront::of(&*self.space.model, wave)));
        let worst = |own| {
            fronts.iter().map(|other| phase_distance(own, other, TAU.recip())).fold(0.0, f64::max)
        };
        let best =
            waves.iter().copied().zip(fronts.iter().map(worst)).min_by(|a, b| a.1.total_cmp(&b.1));
        let (alignment, worst_s) = best.unwrap_or_default();
        Focus { alignment, spread_hz: SMEARING_LOSS.sqrt() / (TAU * worst_s) }
    }

    /// The cells of the surface, `step` metres or degrees apart. By default that is about a quarter of the beam at
    /// the highest frequency.
    ///
    /// # Errors
    /// If the range or the speed is a span, the step is impossible, or the surface holds too many beams.
    pub fn sheet(&self, step: Option<f64>, highest_hz: f64) -> Result<Sheet, Error> {
        self.widened(highest_hz)?;
        Sheet::new(&self.space, step, highest_hz)
    }

    /// The map's space with a margin, which reaches no mirror image.
    fn widened(&self, hz: f64) -> Result<Space, Error> {
        let (grid, Space { sector, plane, .. }) = (self.space.grid(hz)?, &self.space);
        if grid.size() > MOST_POINTS
            || grid.size() as f64 * self.space.sensors().pow(2) as f64 > MOST_SCAN_WORK
        {
            return Err(Error::Beams(grid.size()));
        }
        let wider = |axis: usize| {
            let (span, margin) = (sector.spans()[axis], MARGIN_CELLS * cell_width(&grid, axis));
            let limits = match self.surroundings.sector.spans()[axis] {
                _ if plane.is_some() || axis == 0 && self.surroundings.sector.is_periodic(0) => {
                    Span::around(0.0, f64::MAX)
                }
                limits => limits,
            };
            Span::new(
                (span.low() - margin).max(limits.low()).min(span.low()),
                (span.high() + margin).min(limits.high()).max(span.high()),
            )
        };
        let sector = match plane {
            Some(_) => Sector::new([wider(0), wider(1)])?,
            None => {
                let region =
                    Region::new(wider(0), self.region.speed_m_s()).with_elevation(wider(1));
                self.region.range_m().into_iter().fold(region, Region::with_range).sector()?
            }
        };
        Ok(Space { sector, ..self.space.clone() })
    }

    fn subband(&self, bins: &[Bin], faults: &Faults) -> Subband {
        Subband::new(
            bins,
            &corrections(faults),
            &*self.space.model,
            &self.space.wave(&self.space.sector.midpoint()),
        )
    }

    /// Fits a sub-band, and looks at the fit.
    fn fitted<T>(
        &self,
        bins: &[Bin],
        faults: &Faults,
        look: impl FnOnce(Layers<'_>) -> T,
    ) -> Result<T, Error> {
        let subband = self.subband(bins, faults);
        let space = self.widened(subband.highest_hz)?;
        let (grid, around) = (
            space.grid(subband.highest_hz)?,
            self.surroundings.grid(COARSE * subband.highest_hz).ok(),
        );
        let around = around.as_ref().filter(|_| self.surroundings.sector != space.sector);
        let around = around.map(|grid| Ground { space: &self.surroundings, grid });
        Ok(fit(&subband, Ground { space: &space, grid: &grid }, around, look))
    }

    /// The faults that the most telling sub-band shows, and whether a channel strays. With them comes what is
    /// found there, unless that fit showed a fault.
    fn judge(&self, bins: &[Bin]) -> Result<(Faults, bool, Option<Found>), Error> {
        let sensors = self.space.sensors();
        if !self.mends_channels {
            return Ok((vec![None; sensors], false, None));
        }
        let known = by_power(bins, sensors, most_gain(&self.space, &self.space.sector));
        let (mut faults, has_stray, found, suspects, mut best) =
            self.fitted(bins, &known, |layers| {
                let fit = layers.compact;
                let (faults, has_stray) = by_agreement(fit, bins, &known);
                let found = (faults == known).then(|| layers.found());
                (faults, has_stray, found, suspects(fit, bins, &known), score(fit))
            })?;
        for suspect in suspects {
            let mut turned = known.clone();
            turned[suspect] = Some(ChannelFault::Inverted);
            let own = self.fitted(bins, &turned, |layers| score(layers.compact))?;
            if is_better(own, best) {
                (faults, best) = (turned, own);
            }
        }
        let found = found.filter(|_| faults == known);
        Ok((faults, has_stray, found))
    }

    fn check(&self, band: &Covariances) -> Result<(), Error> {
        let sensors = self.space.sensors();
        match band.bins().iter().find(|bin| bin.matrix.shape() != (sensors, sensors)) {
            Some(bin) => Err(Error::Channels { channels: bin.matrix.nrows(), sensors }),
            None => Ok(()),
        }
    }

    /// Finds the sources of each band. `progress` hears the share that is done, and may cancel the work.
    ///
    /// # Errors
    /// If a matrix is not of the array's size, the surface holds too many beams, or the work is cancelled.
    pub fn survey(
        &self,
        bands: &[Covariances],
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Survey, Error> {
        bands.iter().try_for_each(|band| self.check(band))?;
        let mut subbands = Vec::from_iter(bands.iter().enumerate().flat_map(|(band, own)| {
            cut(own.bins()).into_iter().map(move |bins| (information(bins), band, bins))
        }));
        subbands.sort_by_value(|x| -x.0);
        let (mut faults, mut has_stray_channel, mut found) = (Vec::new(), false, Vec::new());
        if let Some(&(_, _, bins)) = subbands.first() {
            let first;
            (faults, has_stray_channel, first) = self.judge(bins)?;
            found.extend(first);
        }
        let fit = |&(_, _, bins): &(f64, usize, &[Bin])| {
            self.fitted(bins, &faults, |layers| layers.found())
        };
        in_order(subbands.iter().skip(found.len()), tasks_ahead(0, 0), fit, |next| {
            found.push(next?);
            let is_cancelled = progress(found.len() as f64 / subbands.len() as f64).is_break();
            if is_cancelled { Err(Error::Cancelled) } else { Ok(()) }
        })?;
        let emission = |band: usize| {
            let own = || {
                found
                    .iter()
                    .zip(&subbands)
                    .filter(move |(_, x)| x.1 == band)
                    .map(|(found, _)| found)
            };
            let sum = |of: fn(&Found) -> f64| own().map(of).sum::<f64>();
            Emission {
                sources: merged(&*self.space.model, own().map(|x| &x.sources[..])),
                diffuse_power: sum(|x| x.diffuse_power),
                noise_power: sum(|x| x.noise_power),
                explained: explained([sum(|x| x.norms[0]), sum(|x| x.norms[1])]),
                is_broad: own().any(|x| x.is_broad),
                parts: own().flat_map(|x| x.parts.iter().cloned()).collect(),
            }
        };
        let named = faults.iter().enumerate().filter_map(|(m, fault)| Some((m, (*fault)?)));
        Ok(Survey {
            bands: (0..bands.len()).map(emission).collect(),
            faults: named.collect(),
            has_stray_channel,
        })
    }

    /// The sources of the one third of an octave that tells most about their places, on channels with these faults.
    ///
    /// # Errors
    /// As [`Self::survey`].
    pub fn sharpest(
        &self,
        band: &Covariances,
        faults: &[(usize, ChannelFault)],
    ) -> Result<Vec<Source>, Error> {
        self.check(band)?;
        let best = cut(band.bins())
            .into_iter()
            .map(|bins| (information(bins), bins))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(Ok(Vec::new()), |(_, bins)| {
            self.fitted(bins, &self.each_channel(faults), |layers| layers.found().sources)
        })
    }

    fn each_channel(&self, faults: &[(usize, ChannelFault)]) -> Faults {
        (0..self.space.sensors()).map(|m| faults.iter().find(|x| x.0 == m).map(|x| x.1)).collect()
    }

    /// The map of the plain beam, on channels with these faults: in each cell, the mean square of the lone source
    /// there that fits best. Its cells do not add up.
    ///
    /// # Errors
    /// If a matrix is not of the array's size.
    pub fn plain_map(
        &self,
        sheet: &Sheet,
        band: &Covariances,
        faults: &[(usize, ChannelFault)],
    ) -> Result<Vec<f64>, Error> {
        self.check(band)?;
        let faults = self.each_channel(faults);
        let mut power = vec![0.0; sheet.cells()];
        for subband in cut(band.bins()).into_iter().map(|bins| self.subband(bins, &faults)) {
            let unit = subband.bins.iter().map(|bin| bin.unit).sum::<f64>();
            let folded = Vec::from_iter(
                subband.bins.iter().map(|bin| Folded::new(bin.hz, &bin.matrix, bin.unit / unit)),
            );
            let levels = scan(
                &self.space,
                &subband.weights,
                &folded,
                (sheet.cells(), &|cell| sheet.point(cell)),
                Beam::level,
            );
            power.iter_mut().zip(levels).for_each(|(sum, level)| *sum += unit * level);
        }
        Ok(power.into_iter().map(|sum| sum.max(0.0)).collect())
    }
}

impl Emission {
    /// Each cell's part of the mean square at the array's centroid.
    pub fn map(&self, sheet: &Sheet) -> Vec<f64> {
        let mut power = vec![0.0; sheet.cells()];
        self.parts.iter().for_each(|part| sheet.draw(part, &mut power));
        power
    }
}
