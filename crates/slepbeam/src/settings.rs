//! The choices that a beamformer is made from.

use std::ops::RangeInclusive;
use std::sync::Arc;

use slepbeam_baselines::DelayAndSum;
use slepbeam_calibrate::Equalizer;
use slepbeam_dereverb::Dereverberator;
use slepbeam_flow::Backlog;
use slepbeam_geometry::{
    Array, Calibration, Corrected, DelayModel, Region, Sector, Wave, delay_range_s,
};
use slepbeam_search::{ChannelFault, Interferers};
use slepbeam_signal::{Precision, Recording, Sampling};
use slepbeam_spectra::SPEECH_RATES_HZ;
use slepbeam_talker::Talker;

use crate::error::{Conflict, Error};
use crate::method::Method;

/// The speed of sound in air, from a freezing room to a hot one.
const AIR_M_S: RangeInclusive<f64> = 320.0..=360.0;

/// The settings of a [`Beamformer`](crate::Beamformer). A method ignores those that it has no use for.
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder {
    pub(crate) array: Array,
    pub(crate) model: Arc<dyn DelayModel>,
    /// With a calibration, `model` holds for samples that have passed through this.
    pub(crate) equalizer: Equalizer,
    calibration: Option<Calibration>,
    trusts_array: bool,
    pub(crate) region: Region,
    pub(crate) surroundings: Region,
    pub(crate) sampling: Sampling,
    /// [`Method::Auto`] is [`Method::Refined`] here.
    pub(crate) method: Method,
    /// Whether the method is left to the recording.
    pub(crate) is_auto: bool,
    /// Whether the adaptive method stands in for the refined one, and so must beat all that that can do.
    pub(crate) is_stand_in: bool,
    pub(crate) interferers: Interferers,
    /// Whether that was left to the method and the mode.
    pub(crate) are_interferers_implied: bool,
    pub(crate) named: Vec<Region>,
    pub(crate) track_s: Option<f64>,
    pub(crate) dereverberates: bool,
    pub(crate) mends_channels: bool,
    pub(crate) delay_s: Option<f64>,
    pub(crate) taps: Option<usize>,
    epsilon: Option<f64>,
    loading: Option<f64>,
    pub(crate) channel_numbers: Vec<usize>,
}

impl Builder {
    pub(crate) fn new(array: &Array, region: Region, sampling: Sampling) -> Self {
        let array = &array.sited_for(&region);
        Self {
            array: array.clone(),
            model: Arc::new(Wave::new(array)),
            equalizer: Equalizer::default(),
            calibration: None,
            trusts_array: false,
            region,
            surroundings: region.surroundings(array),
            sampling,
            method: Method::Refined,
            is_auto: true,
            is_stand_in: false,
            interferers: Interferers::None,
            are_interferers_implied: true,
            named: Vec::new(),
            track_s: None,
            dereverberates: false,
            mends_channels: true,
            delay_s: None,
            taps: None,
            epsilon: None,
            loading: None,
            channel_numbers: (1..=array.sensors()).collect(),
        }
    }

    /// The estimator; by default [`Method::Auto`].
    pub fn method(self, method: Method) -> Self {
        let is_auto = method == Method::Auto;
        Self { method: if is_auto { Method::Refined } else { method }, is_auto, ..self }
    }

    /// How many other sources to find and remove. By default [`Method::Refined`] removes as many as
    /// stand out, and follows a source that moves; the other methods remove none.
    /// [`Interferers::None`] gives the plain beam. With any count, [`Method::Auto`] is the refined method.
    pub fn interferers(self, interferers: impl Into<Option<Interferers>>) -> Self {
        let given = interferers.into();
        Self {
            interferers: given.unwrap_or_default(),
            are_interferers_implied: given.is_none(),
            ..self
        }
    }

    /// Adds one interferer that is known to lie in this region.
    pub fn interferer_in(mut self, region: Region) -> Self {
        self.named.push(region);
        self
    }

    /// Whether a room's late echoes are removed before the method runs; by default they are not.
    /// It takes real, continuous sound, and leaves a recording with no echoes as it is.
    pub fn dereverberate(self, dereverberates: bool) -> Self {
        Self { dereverberates, ..self }
    }

    /// Finds a direction for each window of this many seconds, and not one for the whole recording.
    pub fn track(self, window_s: impl Into<Option<f64>>) -> Self {
        Self { track_s: window_s.into(), ..self }
    }

    /// Whether faults are repaired; by default they are. Dead and very noisy channels are left out,
    /// inverted ones are turned over, late ones are moved into step, and clicks and offsets are
    /// taken out. Each repair is named in a warning.
    pub fn mend_channels(self, mends_channels: bool) -> Self {
        Self { mends_channels, ..self }
    }

    /// Corrects the array by what [`calibrate`](crate::calibrate) measured, for every method. The
    /// array may be some of the calibrated sensors.
    pub fn calibration(self, calibration: impl Into<Option<Calibration>>) -> Self {
        Self { calibration: calibration.into(), ..self }
    }

    /// Whether the array is taken to be just as it was drawn or calibrated. By default it is not:
    /// [`Method::Refined`] and [`locate`](crate::Beamformer::locate) learn the errors of gain, phase,
    /// delay and position that a recording shows. None are learned if channels are not mended.
    pub fn trust_array(self, trusts_array: bool) -> Self {
        Self { trusts_array, ..self }
    }

    /// The most by which live output may trail the input. The filters are then learned from the past, and fade
    /// into each other. A recording that is all at hand gives the output that it would have given live.
    pub fn delay(self, seconds: impl Into<Option<f64>>) -> Self {
        Self { delay_s: seconds.into(), ..self }
    }

    /// The length of the filters. They are designed so that their output is nearest to the full beam's, and
    /// the report has what that [costs](crate::TapsCost). Short blocks are solved with no filters.
    ///
    /// For [`Method::Das`] it is the length of each channel's sinc, by default 32. Its filters are designed anew only
    /// for a delay or for [weights](crate::Job::weights), where all channels must fit into that length.
    pub fn taps(self, taps: impl Into<Option<usize>>) -> Self {
        Self { taps: taps.into(), ..self }
    }

    /// The bound `ε` on the steering vector's squared error, for [`Method::Rcb`] and
    /// [`Method::Dcrcb`]. The vector's own squared norm is the number of sensors.
    pub fn epsilon(self, epsilon: impl Into<Option<f64>>) -> Self {
        Self { epsilon: epsilon.into(), ..self }
    }

    /// What the adaptive methods add to the covariance's diagonal, in place of their own choice.
    pub fn loading(self, loading: impl Into<Option<f64>>) -> Self {
        Self { loading: loading.into(), ..self }
    }

    /// The number that warnings call each channel by, where the channels were picked from more. By
    /// default they count from 1.
    pub fn channel_numbers(mut self, numbers: impl IntoIterator<Item = usize>) -> Self {
        self.channel_numbers.iter_mut().zip(numbers).for_each(|(own, number)| *own = number);
        self
    }

    /// Checks a recording's shape, and reads none of it.
    pub(crate) fn check(&self, recording: &dyn Recording) -> Result<(), Error> {
        let (channels, sensors) = (recording.channels(), self.model.sensors());
        if channels != sensors {
            return Err(Error::Channels { channels, sensors });
        }
        self.check_kind(recording.is_complex())
    }

    pub(crate) fn check_kind(&self, complex: bool) -> Result<(), Error> {
        if complex == self.sampling.is_complex() {
            Ok(())
        } else {
            Err(Error::SampleKind { complex })
        }
    }

    /// Whether the samples may be of sound in air, at a rate that suits speech.
    pub(crate) fn is_sound(&self) -> bool {
        let speed = self.region.speed_m_s();
        let is_air = speed.low() <= *AIR_M_S.end() && speed.high() >= *AIR_M_S.start();
        is_air && !self.sampling.is_complex() && SPEECH_RATES_HZ.contains(&self.sampling.rate_hz())
    }

    /// Whether the region holds mirror images that the array cannot tell apart.
    pub(crate) fn holds_mirrors(&self) -> bool {
        let has_both_sides =
            |x: Region| x.elevation_deg().low() < 0.0 && x.elevation_deg().high() > 0.0;
        self.region.azimuth_deg().width() > self.surroundings.azimuth_deg().width()
            || has_both_sides(self.region) && !has_both_sides(self.surroundings)
    }

    /// An empty backlog for this array's samples.
    pub(crate) fn backlog(&self, precision: Precision) -> Backlog {
        Backlog::new(self.model.sensors(), self.sampling.is_complex(), precision)
    }

    /// The same settings for another sector.
    pub(crate) fn moved_to(&self, region: Region) -> Self {
        Self { region, surroundings: region.surroundings(&self.array), ..self.clone() }
    }

    /// The most by which a wave from the sector reaches a sensor after the centroid.
    pub(crate) fn least_delay_s(&self) -> Result<f64, Error> {
        Ok(delay_range_s(&*self.model, &self.region.sector()?)?.1.max(0.0))
    }

    /// The delay, in frames.
    pub(crate) fn delay_frames(&self) -> Result<Option<u64>, Error> {
        let Some(delay_s) = self.delay_s else { return Ok(None) };
        let least_s = self.least_delay_s()?;
        match delay_s {
            _ if self.dereverberates => Err(Conflict::Delay.into()),
            // A product such as 0.29 s times 100 Hz falls short of its whole number.
            _ if (least_s..f64::MAX).contains(&delay_s) => {
                Ok(Some((delay_s * self.sampling.rate_hz() + 1e-6) as u64))
            }
            _ => Err(Error::Delay { delay_s, least_s }),
        }
    }

    pub(crate) fn talker(&self) -> Result<Option<Talker>, Error> {
        if self.method != Method::Adaptive {
            return Ok(None);
        }
        let talker =
            Talker::with_model(&self.array, self.model.clone(), self.region, self.sampling)?;
        if self.track_s.is_some_and(|seconds| seconds < 0.1) {
            return Err(Conflict::ShortTalkerWindow.into());
        }
        Ok(Some(if self.is_stand_in { talker.cautious() } else { talker }))
    }

    pub(crate) fn dereverberator(&self) -> Result<Option<Dereverberator>, Error> {
        let plan = || {
            self.track_s
                .into_iter()
                .try_fold(Dereverberator::new(self.sampling)?, Dereverberator::with_window)
        };
        Ok(self.dereverberates.then(plan).transpose()?)
    }

    /// Puts any calibration into the model and the equalizer.
    pub(crate) fn calibrated(mut self) -> Result<Self, Error> {
        if let Some(stored) = self.calibration.take() {
            let (calibration, sampling) = (stored.for_array(&self.array)?, self.sampling);
            calibration.check_band(
                sampling.is_complex().then(|| sampling.carrier_hz()),
                sampling.band_hz(),
            )?;
            (self.model, self.equalizer) =
                (Arc::new(calibration.model()), Equalizer::new(&calibration));
        }
        Ok(self)
    }

    /// The same, with the interferers that the method looks for unasked.
    pub(crate) fn with_implied_interferers(self) -> Self {
        let looks = self.are_interferers_implied && self.method == Method::Refined;
        Self { interferers: if looks { Interferers::Auto } else { self.interferers }, ..self }
    }

    /// Whether a block is first solved for one source, and screened for others.
    pub(crate) fn screens(&self) -> bool {
        self.method == Method::Refined
            && self.interferers == Interferers::Auto
            && self.named.is_empty()
    }

    pub(crate) fn self_calibrates(&self) -> bool {
        self.mends_channels && !self.trusts_array
    }

    /// Whether other sources are solved for.
    pub(crate) fn separates(&self) -> bool {
        let looks_around = self.interferers.are_sought();
        looks_around || !self.named.is_empty()
    }

    fn named_sectors(&self) -> Result<Vec<Sector>, Error> {
        Ok(self.named.iter().map(Region::sector).collect::<Result<_, _>>()?)
    }

    pub(crate) fn stream_plan(&self) -> Result<slepbeam_stream::Plan, Error> {
        let mut plan = slepbeam_stream::Plan::builder(
            self.model.clone(),
            self.region.sector()?,
            self.sampling,
        )
        .method(self.method.on_streams())
        .surroundings(self.surroundings.sector()?)
        .interferers(self.interferers)
        .self_calibrate(self.self_calibrates())
        .mend_channels(self.mends_channels);
        plan = self.named_sectors()?.into_iter().fold(plan, |plan, at| plan.interferer_in(at));
        plan = self.track_s.into_iter().fold(plan, |plan, seconds| plan.track(seconds));
        plan = self.loading.into_iter().fold(plan, |plan, loading| plan.loading(loading));
        plan = self.epsilon.into_iter().fold(plan, |plan, epsilon| plan.epsilon(epsilon));
        Ok(plan.build()?)
    }

    /// The solver for one source in a sector, by the refined method.
    pub(crate) fn plain_solver(&self, sector: &Sector, frames: usize) -> slepbeam_solver::Builder {
        let plan =
            slepbeam_solver::Plan::builder(self.model.clone(), sector, self.sampling, frames);
        plan.mend_channels(self.mends_channels)
    }

    pub(crate) fn solver(
        &self,
        sector: &Sector,
        frames: usize,
    ) -> Result<slepbeam_solver::Builder, Error> {
        let plan = (self.plain_solver(sector, frames).method(self.method.on_blocks().0))
            .interferers(self.interferers, &self.surroundings.sector()?);
        Ok(self.named_sectors()?.iter().fold(plan, |plan, at| plan.interferer_in(at)))
    }

    /// The array's model, with no gain at a channel that is left out and the opposite at one inverted.
    pub(crate) fn corrected(
        &self,
        faults: impl IntoIterator<Item = (usize, ChannelFault)>,
    ) -> Corrected<Arc<dyn DelayModel>, Vec<f64>> {
        let mut factors = vec![1.0; self.model.sensors()];
        faults.into_iter().for_each(|(channel, fault)| factors[channel] = fault.correction());
        Corrected::new(self.model.clone(), factors)
    }

    pub(crate) fn baseline(
        &self,
        method: slepbeam_baselines::Method,
        model: Arc<dyn DelayModel>,
        frames: usize,
    ) -> Result<slepbeam_baselines::Plan, Error> {
        let sector = self.region.sector()?;
        let plan = slepbeam_baselines::Plan::builder(model, sector, self.sampling, frames, method)
            .with_surroundings(self.surroundings.sector()?)
            .with_taps(self.taps)
            .with_epsilon(self.epsilon)
            .with_loading(self.loading);
        Ok(plan.build()?)
    }

    pub(crate) fn delay_and_sum(&self, model: &dyn DelayModel) -> Result<DelayAndSum, Error> {
        let taps = self.taps.unwrap_or(DelayAndSum::DEFAULT_TAPS);
        Ok(DelayAndSum::new(model, &self.region.sector()?.midpoint(), self.sampling, taps)?)
    }
}
