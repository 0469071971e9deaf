//! A beam's gain against direction and frequency.

use std::f64::consts::TAU;

use slepbeam_baselines::steering_vector;
use slepbeam_geometry::{Array, DelayModel, Place, Point, Span, Wave, Wavefront};
use slepbeam_signal::{Complex64, Weights};

use crate::report::inspection::Quantity;

/// The frequencies of a pattern, and the share of them that its mean over a second quantity takes.
const FREQUENCIES: (usize, usize) = (192, 6);

/// The fewest and the most azimuths. In between, a main lobe gets about eight.
const AZIMUTHS: (usize, usize) = (720, 2880);

/// The values of a second quantity.
const ROWS: usize = 61;

/// The gain of an exact null, as a power.
const DEEPEST: f64 = 1e-30;

/// A beam's gain in decibels: what becomes of a wave of unit amplitude at the array's centroid.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Pattern {
    /// Rising from -180 to 180 degrees. Those of the source and the interferers are among them.
    pub azimuths_deg: Vec<f64>,
    /// Rising over the band, as offsets from any carrier.
    pub frequencies_hz: Vec<f64>,
    /// For each frequency, the gain at each azimuth. Elevation, range and speed are the source's.
    pub gain_db: Vec<f64>,
    /// For each azimuth, the mean power of that over the band. Frequencies that are faint in the recording count less.
    pub band_gain_db: Vec<f64>,
    /// A second quantity with its values, if one is searched.
    pub across: Option<(Quantity, Vec<f64>)>,
    /// For each of those values, the mean over the band at each azimuth.
    pub across_gain_db: Vec<f64>,
}

/// A beam's weights at some evenly spaced frequencies, for the array of a model.
pub(crate) struct Steered<'a> {
    model: &'a dyn DelayModel,
    carrier_hz: f64,
    frequencies_hz: Vec<f64>,
    /// For each frequency, `conj(w)`.
    gains: Vec<Vec<Complex64>>,
    /// What each counts for in a mean.
    shares: Vec<f64>,
}

impl<'a> Steered<'a> {
    pub(crate) fn new(
        model: &'a dyn DelayModel,
        carrier_hz: f64,
        band_hz: Span,
        gains: impl Fn(f64) -> Vec<Complex64>,
    ) -> Self {
        let frequencies_hz = Vec::from_iter(
            (0..FREQUENCIES.0).map(|k| band_hz.at((k as f64 + 0.5) / FREQUENCIES.0 as f64)),
        );
        Self {
            model,
            carrier_hz,
            gains: frequencies_hz.iter().map(|&hz| gains(hz)).collect(),
            frequencies_hz,
            shares: vec![1.0; FREQUENCIES.0],
        }
    }

    /// Lets each frequency count by a power density, so that a band with nothing in it hides no null. The loudest
    /// quarter count alike, so that the bass of speech does not decide alone.
    pub(crate) fn weighted(self, density: impl Fn(f64) -> f64) -> Self {
        let powers = Vec::from_iter(self.frequencies_hz.iter().map(|&hz| density(hz)));
        let full = *powers.clone().select_nth_unstable_by(3 * FREQUENCIES.0 / 4, f64::total_cmp).1;
        let share = |power: &f64| if full > 0.0 { (power / full).clamp(DEEPEST, 1.0) } else { 1.0 };
        Self { shares: powers.iter().map(share).collect(), ..self }
    }

    /// The mean of some [`Self::powers`], in decibels.
    fn mean_db(&self, powers: &[f64]) -> f64 {
        let stride = FREQUENCIES.0 / powers.len();
        let shares = || self.shares.iter().skip(stride / 2).step_by(stride);
        decibels(
            powers.iter().zip(shares()).map(|(power, share)| power * share).sum::<f64>()
                / shares().sum::<f64>(),
        )
    }

    /// The power gain on the wave from a point, at every `stride`-th frequency.
    fn powers(&self, point: &Point, stride: usize) -> Vec<f64> {
        let (wavefront, first) = (Wavefront::of(self.model, point), stride / 2);
        let mut wave = steering_vector(&wavefront, self.carrier_hz + self.frequencies_hz[first]);
        let step_hz = self.frequencies_hz[stride] - self.frequencies_hz[0];
        let turns = Vec::from_iter(
            wavefront.delays_s().iter().map(|delay| Complex64::cis(-TAU * step_hz * delay)),
        );
        let power = |gains: &Vec<Complex64>| {
            let output: Complex64 = gains.iter().zip(&wave).map(|(gain, a)| gain * a).sum();
            wave.iter_mut().zip(&turns).for_each(|(a, turn)| *a *= turn);
            output.norm_sqr()
        };
        self.gains.iter().skip(first).step_by(stride).map(power).collect()
    }

    /// The pattern about the first of some sources. `across` is a parameter of [`Wave`] and its span.
    pub(crate) fn pattern(self, sources: &[Point], across: Option<(usize, Span)>) -> Pattern {
        let (own, ends) =
            (sources[0], [self.frequencies_hz[0], self.frequencies_hz[FREQUENCIES.0 - 1]]);
        let highest_hz =
            ends.map(|hz| (self.carrier_hz + hz).abs()).into_iter().fold(0.0, f64::max);
        let size_s = self
            .model
            .offsets_m()
            .into_iter()
            .flatten()
            .map(|p| p[0].hypot(p[1]) * own[Wave::SLOWNESS]);
        let count = ((16.0 * TAU * highest_hz * size_s.fold(0.0, f64::max)) as usize)
            .clamp(AZIMUTHS.0, AZIMUTHS.1);
        let mut azimuths_deg =
            Vec::from_iter((0..=count).map(|n| 360.0 * n as f64 / count as f64 - 180.0));
        azimuths_deg.extend(sources.iter().map(|point| point[Wave::AZIMUTH]));
        azimuths_deg.sort_by(f64::total_cmp);
        azimuths_deg.dedup();

        let moved = |point: Point, axis, value| point.map(|a, x| if a == axis { value } else { x });
        let circle = |point: Point, stride| {
            slepbeam_watch::checkpoint();
            Vec::from_iter(
                azimuths_deg
                    .iter()
                    .map(|&azimuth| self.powers(&moved(point, Wave::AZIMUTH, azimuth), stride)),
            )
        };
        let mean = |powers: &Vec<f64>| self.mean_db(powers);
        let cut = circle(own, 1);
        let rows = across.map(|(axis, span)| {
            (axis, Vec::from_iter((0..ROWS).map(|n| span.at((n as f64 + 0.5) / ROWS as f64))))
        });
        let places = rows
            .iter()
            .flat_map(|(axis, values)| values.iter().map(|&value| moved(own, *axis, value)));
        Pattern {
            gain_db: (0..FREQUENCIES.0)
                .flat_map(|k| cut.iter().map(move |powers| decibels(powers[k])))
                .collect(),
            band_gain_db: cut.iter().map(mean).collect(),
            across_gain_db: places
                .flat_map(|place| Vec::from_iter(circle(place, FREQUENCIES.1).iter().map(mean)))
                .collect(),
            across: rows.map(|(axis, values)| Quantity::along(axis, values)),
            frequencies_hz: self.frequencies_hz,
            azimuths_deg,
        }
    }
}

fn decibels(power: f64) -> f64 {
    10.0 * power.max(DEEPEST).log10()
}

impl Pattern {
    /// The array's own response: the pattern of the matched beam towards a place, over a band of
    /// frequencies with any carrier included. The second quantity is the elevation.
    pub fn of_array(array: &Array, towards: Place, band_hz: impl Into<Span>) -> Self {
        let (model, point) = (Wave::new(array), towards.point());
        let wavefront = Wavefront::of(&model, &point);
        let matched = |hz| {
            steering_vector(&wavefront, hz)
                .iter()
                .map(|a| a.conj() / wavefront.array_gain())
                .collect()
        };
        Steered::new(&model, 0.0, band_hz.into(), matched)
            .pattern(&[point], Some((Wave::ELEVATION, Span::new(-90.0, 90.0))))
    }
}

/// The complex gain of some weights on the wave from each place, at each of some offsets from any carrier. The
/// frequency runs fastest, and the array is taken as drawn.
///
/// # Errors
/// If the weights' positions are not finite.
pub fn beam_gains(
    weights: &Weights,
    places: &[Place],
    frequencies_hz: &[f64],
) -> Result<Vec<Complex64>, slepbeam_geometry::Error> {
    let (model, carrier_hz) =
        (Wave::new(&Array::new(weights.positions_m())?), weights.sampling().carrier_hz());
    let each = Vec::from_iter(frequencies_hz.iter().map(|&hz| (carrier_hz + hz, weights.at(hz))));
    let gains = |place: &Place| {
        let wavefront = Wavefront::of(&model, &place.point());
        each.iter().map(move |(hz, w)| {
            w.iter()
                .zip(steering_vector(&wavefront, *hz))
                .map(|(w, a)| w.conj() * a)
                .sum::<Complex64>()
        })
    };
    Ok(places.iter().flat_map(gains).collect())
}
