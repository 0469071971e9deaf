//! What a random scene holds, and its description.

use std::fmt;

use slepbeam_geometry::{Array, Direction, Place, Region, Span, Wavefront};
use slepbeam_signal::Sampling;

use super::hardware::Hardware;
use super::waveform::Waveform;

/// Something that a [`RandomScene`] may hold besides one steady source in noise.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    /// Independent sources outside the sector.
    Rivals,
    /// A delayed copy of a source, from outside the sector.
    Echoes,
    /// A source that is one sinusoid.
    Tones,
    /// A source that comes in bursts or short pulses.
    Pulses,
    /// The wanted source moves within the sector.
    Motion,
    /// Errors of gain, phase or position, receiver ripple, or mutual coupling.
    Flaws,
    /// A dead, noisy or inverted channel.
    Faults,
}

/// The shape of an array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    Line,
    Ring,
    Cloud,
    Solid,
}

/// A wave from outside the sector: a rival's direct path, or any source's echo.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Path {
    /// Whose signal it carries. Source 0 is the wanted one.
    pub(super) source: usize,
    pub(super) direction: Direction,
    /// Its power over that of the wanted source.
    pub(super) level_db: f64,
    /// How many frames an echo comes after the direct path.
    pub(super) lag: Option<f64>,
}

/// An array, a wanted source and whatever disturbs it, all chosen by a seed and an index.
///
/// It prints as a description of one line. [`Self::array`], [`Self::region`] and [`Self::sampling`]
/// are all that an estimator may be told.
///
/// ```
/// use slepbeam_sim::{Complex64, RandomScene};
///
/// let scene = RandomScene::draw(1, 7)?;
/// let take = scene.record();
/// assert_eq!(take.samples::<Complex64>().len(), scene.frames() * scene.array().sensors());
/// println!("{scene}: the optimum reaches {:.1} dB", take.optimum_db());
/// # Ok::<(), slepbeam_sim::Error>(())
/// ```
///
/// # What is drawn
///
/// | what | drawn from |
/// |---|---|
/// | array | 2 to 32 sensors about half the shortest wavelength apart: an even or uneven line, a ring, a planar cloud or a solid one |
/// | samples | 16 to 50,000 frames: real at 16 kHz, or complex at 1 MHz on a carrier of 3 or 400 MHz |
/// | band | 3% of the rate, or wider in a block too short for that; or over half of what the rate holds. It is given in 60% of scenes |
/// | sector | 10° to 40° wide, with the source in its middle four fifths |
/// | level | -80 to 40 dB, and -10 to 50 dB over white or coloured noise that is independent between channels |
/// | signals | steady noise, a tone, bursts, or short pulses |
/// | rivals | up to two, from 10 dB under the source to 30 dB over it |
/// | echoes | one copy of the source or of a rival, 3 to 15 dB down and up to 100 frames late |
/// | motion | at a steady rate across the sector, in recordings of 4000 frames or more |
/// | flaws | any of: gain to 1 dB, phase to 5°, position to 1.5% of a wavelength, receiver ripple to 0.5 dB, and for antennas a mutual coupling to 20% |
/// | faults | on four sensors or more, one channel that is dead, inverted, or 15 to 40 dB noisier |
///
/// The counts of sensors and frames are log-uniform. Rivals and echoes lie 15° or more outside the
/// sector and outside the source's half-power beam, and there are always fewer waves than working
/// sensors. Delays are exact. The true signal includes any response that all sensors share, since
/// no method can tell that from the source.
#[derive(Debug, Clone, PartialEq)]
pub struct RandomScene {
    pub(super) layout: Layout,
    pub(super) array: Array,
    pub(super) hardware: Hardware,
    pub(super) frames: usize,
    pub(super) sampling: Sampling,
    /// The band that every source lies in, whether or not the sampling tells of it.
    pub(super) band_hz: (f64, f64),
    pub(super) speed_m_s: f64,
    pub(super) sector_deg: Span,
    /// The wanted source's azimuth at the start and at the end.
    pub(super) azimuths_deg: (f64, f64),
    /// One for each source, the wanted one first.
    pub(super) waveforms: Vec<Waveform>,
    pub(super) paths: Vec<Path>,
    /// The wanted source's power over 1.
    pub(super) level_db: f64,
    pub(super) snr_db: f64,
    /// Coloured noise falls by 6 dB an octave above this frequency.
    pub(super) noise_corner_hz: Option<f64>,
    /// The seed of the signals and the noise.
    pub(super) seed: u64,
}

impl RandomScene {
    /// The array as it was drawn, without its flaws.
    pub fn array(&self) -> &Array {
        &self.array
    }

    /// The sector that the wanted source stays in, and the true speed.
    pub fn region(&self) -> Region {
        Region::new(self.sector_deg, self.speed_m_s)
    }

    /// The rate and the carrier, and in some scenes the band of the sources.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// The length of the recording.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The wanted source's power over that of the noise in one channel, over all that the rate holds.
    pub fn snr_db(&self) -> f64 {
        self.snr_db
    }

    /// The wanted source's direction, a fraction of the way through the recording.
    pub fn direction_at(&self, fraction: f64) -> Direction {
        let (start, end) = self.azimuths_deg;
        Direction::from_degrees(start + fraction * (end - start), 0.0)
    }

    /// Whether the scene has this feature.
    pub fn has(&self, feature: Feature) -> bool {
        let sounds = |waveform| self.waveforms.contains(&waveform);
        match feature {
            Feature::Rivals => self.waveforms.len() > 1,
            Feature::Echoes => self.paths.iter().any(|path| path.lag.is_some()),
            Feature::Tones => sounds(Waveform::Tone),
            Feature::Pulses => sounds(Waveform::Bursts) || sounds(Waveform::Pulses),
            Feature::Motion => self.azimuths_deg.0 != self.azimuths_deg.1,
            Feature::Flaws => self.hardware.is_flawed(),
            Feature::Faults => self.hardware.fault().is_some(),
        }
    }

    /// Whether it is one still source on a perfect array. Its waveform and its noise may be any.
    pub fn is_clean(&self) -> bool {
        use Feature::{Echoes, Faults, Flaws, Motion, Rivals};
        ![Rivals, Echoes, Motion, Flaws, Faults].into_iter().any(|feature| self.has(feature))
    }

    /// The true delays of a plane wave.
    pub(super) fn wavefront(&self, direction: Direction) -> Wavefront {
        Wavefront::of(&self.hardware.delay_model(), &Place::new(direction, self.speed_m_s).point())
    }
}

impl fmt::Display for RandomScene {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layout = match self.layout {
            Layout::Line => "line",
            Layout::Ring => "ring",
            Layout::Cloud => "cloud",
            Layout::Solid => "solid",
        };
        let kind = if self.sampling.is_complex() { "complex" } else { "real" };
        write!(out, "{layout} of {}, {} {kind} frames", self.array.sensors(), self.frames)?;
        write!(out, " at {:.0} dB", self.level_db)?;
        let (low, high) = self.band_hz;
        let told = if self.sampling.band_hz() == self.band_hz { "given" } else { "not given" };
        let rate = self.sampling.rate_hz();
        write!(out, ", band {:.2}:{:.2} of the rate ({told})", low / rate, high / rate)?;
        write!(out, "; {} at {:.1}°", self.waveforms[0], self.direction_at(0.0).azimuth_deg())?;
        if self.has(Feature::Motion) {
            write!(out, " moving to {:.1}°", self.direction_at(1.0).azimuth_deg())?;
        }
        let colour = if self.noise_corner_hz.is_some() { "coloured" } else { "white" };
        write!(out, ", {:.0} dB over {colour} noise", self.snr_db)?;
        for &Path { source, direction, level_db, lag } in &self.paths {
            match (lag, source) {
                (None, _) => write!(out, "; rival {}", self.waveforms[source])?,
                (Some(lag), 0) => write!(out, "; echo {lag:.1} frames late")?,
                (Some(lag), _) => write!(out, "; rival's echo {lag:.1} frames late")?,
            }
            write!(out, " at {:.0}°", direction.azimuth_deg())?;
            if direction.elevation_deg() != 0.0 {
                write!(out, " and {:.0}° up", direction.elevation_deg())?;
            }
            write!(out, ", {level_db:+.0} dB")?;
        }
        self.hardware.describe(out)
    }
}
