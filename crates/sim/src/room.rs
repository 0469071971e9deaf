//! A rectangular room, by the image method.

use std::f64::consts::PI;

use num_complex::Complex64;
use slepbeam_geometry::{Array, Direction};

use crate::error::{Error, require};
use crate::random::Trial;

const SPEED_M_S: f64 = 343.0;

/// The taps on each side of an arrival's fractional delay.
const HALF_TAPS: usize = 8;

/// An array in a room whose walls, floor and ceiling all absorb alike.
///
/// The echoes fall by 60 dB in about the reverberation time, and are followed for two thirds of it.
#[derive(Debug, Clone)]
pub struct Room {
    size_m: [f64; 3],
    reverberation_s: f64,
    centre_m: [f64; 3],
    microphones: Vec<[f64; 3]>,
    rate_hz: f64,
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

impl Room {
    /// A room with a corner at the origin, and an array whose centroid is at `centre_m`.
    ///
    /// # Errors
    /// Unless the sides are 2 to 50 m, the reverberation time 0 to 2 s, the rate 4 to 384 kHz, and
    /// every microphone in the room.
    pub fn new(
        size_m: [f64; 3],
        reverberation_s: f64,
        (array, centre_m): (&Array, [f64; 3]),
        rate_hz: f64,
    ) -> Result<Self, Error> {
        for side in size_m {
            require((2.0..=50.0).contains(&side), "room's side", side, "give 2 to 50 m")?;
        }
        let is_likely = (0.0..=2.0).contains(&reverberation_s);
        require(is_likely, "reverberation time", reverberation_s, "give 0 to 2 s")?;
        require((4e3..=384e3).contains(&rate_hz), "rate", rate_hz, "give 4 to 384 kHz")?;
        let centroid = array.centroid_m();
        let moved = |p: &[f64; 3]| [0, 1, 2].map(|axis| p[axis] - centroid[axis] + centre_m[axis]);
        let microphones = array.positions_m().iter().map(moved).collect();
        let room = Self { size_m, reverberation_s, centre_m, microphones, rate_hz };
        room.microphones.iter().try_for_each(|&place| room.check(place))?;
        Ok(room)
    }

    fn check(&self, place: [f64; 3]) -> Result<(), Error> {
        place.into_iter().zip(self.size_m).try_for_each(|(x, side)| {
            require(
                (0.0..=side).contains(&x),
                "coordinate",
                x,
                "keep sources and microphones in the room",
            )
        })
    }

    /// What the microphones hear of a source, frame after frame. The direct sound reaches the
    /// array's centroid with no delay and at the source's own level.
    ///
    /// # Errors
    /// If the source is outside the room, or nearer than 0.1 m.
    pub fn hear(
        &self,
        signal: &[f64],
        direction: Direction,
        range_m: f64,
    ) -> Result<Vec<f64>, Error> {
        require(range_m >= 0.1, "range", range_m, "give at least 0.1 m")?;
        let towards = direction.unit_vector();
        let source = [0, 1, 2].map(|axis| self.centre_m[axis] + range_m * towards[axis]);
        self.check(source)?;
        let (responses, width) = (self.responses(source, range_m), self.microphones.len());
        let lead = HALF_TAPS + (range_m / SPEED_M_S * self.rate_hz).ceil() as usize;
        let length = (signal.len() + responses[0].len()).next_power_of_two();
        let (forward, inverse) = (slepbeam_fft::forward(length), slepbeam_fft::inverse(length));
        let spectrum = |samples: &[f64]| {
            let mut values: Vec<Complex64> = samples.iter().map(Into::into).collect();
            values.resize(length, Complex64::ZERO);
            forward.process(&mut values);
            values
        };
        let (sent, mut heard) = (spectrum(signal), vec![0.0; signal.len() * width]);
        for (channel, response) in responses.iter().enumerate() {
            let mut values = spectrum(response);
            values.iter_mut().zip(&sent).for_each(|(value, sent)| *value *= sent / length as f64);
            inverse.process(&mut values);
            heard
                .chunks_exact_mut(width)
                .zip(&values[lead..])
                .for_each(|(frame, y)| frame[channel] = y.re);
        }
        Ok(heard)
    }

    /// Each microphone's impulse response. The direct sound reaches the centroid on a whole sample.
    fn responses(&self, source: [f64; 3], range_m: f64) -> Vec<Vec<f64>> {
        let per_metre = self.rate_hz / SPEED_M_S;
        let lag = (range_m * per_metre).ceil() - range_m * per_metre;
        let reach_m = range_m + 1e-6 + SPEED_M_S * self.reverberation_s * 2.0 / 3.0;
        let length =
            ((reach_m + distance([0.0; 3], self.size_m)) * per_metre) as usize + 2 * HALF_TAPS + 2;
        let mut responses = vec![vec![0.0; length]; self.microphones.len()];
        for (image, gain) in self.images(source, reach_m) {
            for (response, &microphone) in responses.iter_mut().zip(&self.microphones) {
                let metres = distance(image, microphone).max(0.01);
                add_arrival(response, metres * per_metre + lag, gain * range_m / metres);
            }
        }
        responses
    }

    /// The source's mirror images within reach of the array, with the gain of their reflections.
    fn images(&self, source: [f64; 3], reach_m: f64) -> Vec<([f64; 3], f64)> {
        // Eyring's formula: a wall is met every 4 V / S metres.
        let free_path_m = 2.0 / self.size_m.iter().map(|side| side.recip()).sum::<f64>();
        let kept = 1e-3_f64.powf(free_path_m / (SPEED_M_S * self.reverberation_s));
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let (side, x) = (self.size_m[axis], source[axis]);
            let most = (reach_m / side).ceil() as i32 + 1;
            let mirrored = move |n: i32| {
                (f64::from(n) * side + if n % 2 == 0 { x } else { side - x }, n.abs())
            };
            Vec::from_iter((-most..=most).map(mirrored))
        });
        let (mut images, mut trial) = (Vec::new(), Trial::new(0, 0));
        for (&(x, i), &(y, j)) in xs.iter().flat_map(|x| ys.iter().map(move |y| (x, y))) {
            for &(z, k) in zs.iter().filter(|(z, _)| distance([x, y, *z], self.centre_m) <= reach_m)
            {
                // Late echoes that all had one sign would pile up at the lowest frequencies.
                let sign = if i + j + k > 2 { trial.normal().signum() } else { 1.0 };
                images.push(([x, y, z], sign * kept.powi(i + j + k)));
            }
        }
        images
    }
}

/// Adds a windowed sinc that peaks [`HALF_TAPS`] samples after `delay`.
fn add_arrival(response: &mut [f64], delay: f64, gain: f64) {
    let (first, fraction) = (delay as usize + 1, delay.fract().clamp(1e-9, 1.0 - 1e-9));
    let mut sine = gain * (PI * fraction).sin() / PI;
    for (tap, value) in response[first..first + 2 * HALF_TAPS].iter_mut().enumerate() {
        let offset = (tap + 1) as f64 - HALF_TAPS as f64 - fraction;
        *value += sine / offset * (1.0 - (offset / HALF_TAPS as f64).powi(2)).powi(2);
        sine = -sine;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn impulse_response(reverberation_s: f64) -> Vec<f64> {
        let array = Array::new(vec![[0.0; 3]]).unwrap();
        let room =
            Room::new([5.0, 4.0, 3.0], reverberation_s, (&array, [2.1, 1.7, 1.2]), 8e3).unwrap();
        let impulse: Vec<f64> = (0..2400).map(|n| f64::from(u8::from(n == 10))).collect();
        room.hear(&impulse, Direction::from_degrees(30.0, 10.0), 1.3).unwrap()
    }

    #[test]
    fn with_no_echoes_the_centroid_hears_the_source_itself() {
        let heard = impulse_response(0.0);
        assert!(
            (heard[10] - 1.0).abs() < 1e-6 && heard.iter().map(|x| x * x).sum::<f64>() < 1.0001
        );
    }

    #[test]
    fn echoes_decay_at_about_the_rate_that_was_asked() {
        let heard = impulse_response(0.4);
        let level_db =
            |at: usize| 10.0 * heard[at..at + 400].iter().map(|x| x * x).sum::<f64>().log10();
        // Sound along the longest side meets fewer walls, so the decay is slower than Eyring's 15 dB.
        let fall_db = level_db(300) - level_db(1100);
        assert!((9.0..17.0).contains(&fall_db), "{fall_db}");
    }
}
