//! The readable account of a run.

use std::path::PathBuf;

use anyhow::Result;
use slepbeam::{
    Estimate, EstimateLog, Method, Recording, Region, Sampling, Span, TapsCost, WarningCode,
    Weights,
};
use slepbeam_io::RecordingFile;

use crate::input::Sensors;
use crate::json::{self, back_azimuth_deg};
use crate::terminal::Terminal;

/// The most blocks or windows that are listed one by one.
const LISTED: usize = 8;

/// A number to four significant digits, with no zeros to spare.
pub(crate) fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e9).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// The power of a thousand, and its prefix, that leaves a value from 1 to 1000.
pub(crate) fn prefix(value: f64) -> (f64, &'static str) {
    let known =
        [(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")];
    known.into_iter().find(|(size, _)| value.abs() >= *size).unwrap_or((1.0, ""))
}

pub(crate) fn hertz(value: f64) -> String {
    let (size, prefix) = prefix(value);
    format!("{} {prefix}Hz", rounded(value / size))
}

pub(crate) fn seconds(value: f64) -> String {
    let (size, prefix) = if value >= 0.01 { (1.0, "") } else { prefix(value) };
    format!("{} {prefix}s", rounded(value / size))
}

pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A value with its standard error, to the digits that the error leaves.
fn measured(value: f64, error: f64, unit: &str) -> String {
    if error.is_infinite() {
        format!("{}{unit} (not measurable)", rounded(value))
    } else if error > 0.0 {
        let digits = (1.0 - error.log10().floor()).clamp(0.0, 4.0) as usize;
        format!("{value:.digits$} ± {error:.digits$}{unit}")
    } else {
        format!("{}{unit}", rounded(value))
    }
}

/// An azimuth as its sector was typed, and as the plot's axis has it: 250° in 230:270, not -110°.
pub(crate) fn in_sector(azimuth_deg: f64, sector: Span) -> f64 {
    // An estimate on the sector's edge may lie a rounding error outside it.
    const SLACK_DEG: f64 = 1e-6;
    let turned = azimuth_deg + 360.0 * ((sector.at(0.5) - azimuth_deg) / 360.0).round();
    let is_inside = |deg| (sector.low() - SLACK_DEG..=sector.high() + SLACK_DEG).contains(&deg);
    if is_inside(turned) && !is_inside(azimuth_deg) { turned } else { azimuth_deg }
}

/// A position, to about three digits of its largest coordinate.
pub(crate) fn position(metres: [f64; 3]) -> String {
    let largest = metres.iter().fold(1e-6, |most: f64, x| most.max(x.abs()));
    let digits = (2.5 - largest.log10()).ceil().max(0.0) as usize;
    format!("at ({}) m", metres.map(|x| format!("{x:.digits$}")).join(", "))
}

/// The size of a source, if it is wider than the beam.
pub(crate) fn extent(degrees: Option<f64>, metres: Option<f64>) -> Option<String> {
    let (size, unit) = metres.map(|size| (size, " m")).or(degrees.map(|size| (size, "°")))?;
    let size: f64 = format!("{size:.1e}").parse().unwrap_or(size);
    Some(format!("extended over about {size}{unit}, which is wider than the beam"))
}

pub(crate) fn place(estimate: &Estimate, region: Region, is_geographic: bool) -> String {
    let azimuth_deg = in_sector(estimate.azimuth_deg, region.azimuth_deg());
    let mut words =
        vec![format!("azimuth {}", measured(azimuth_deg, estimate.azimuth_std_deg, "°"))];
    if is_geographic {
        words.push(format!("back-azimuth {:.1}°", back_azimuth_deg(estimate)));
    }
    if estimate.elevation_deg != 0.0 || estimate.elevation_std_deg != 0.0 {
        words.push(format!(
            "elevation {}",
            measured(estimate.elevation_deg, estimate.elevation_std_deg, "°")
        ));
    }
    if let Some((range, error)) = estimate.range_m.zip(estimate.range_std_m) {
        words.push(format!("range {}", measured(range, error, " m")));
    }
    words.extend(estimate.position_m.map(position));
    words.extend(extent(estimate.extent_deg, estimate.extent_m));
    if estimate.speed_std_m_s != 0.0 {
        words.push(format!(
            "speed {}",
            measured(estimate.speed_m_s, estimate.speed_std_m_s, " m/s")
        ));
        if is_geographic {
            words.push(format!("slowness {} s/km", rounded(1e3 / estimate.speed_m_s)));
        }
    }
    words.push(format!("level {:.1} dB, SNR {:.1} dB", estimate.level_db, estimate.snr_db));
    words.join(", ")
}

/// The sums of the squares of each kind of array error, over the estimates that learned any.
#[derive(Debug, Default)]
struct LearnedErrors {
    squares: [f64; 5],
    learned: usize,
    estimates: usize,
}

impl LearnedErrors {
    fn add(&mut self, estimate: &Estimate) {
        self.estimates += 1;
        let Some(x) = estimate.array_errors else { return };
        self.learned += 1;
        let kinds = [x.gain_db, x.phase_deg, x.delay_s, x.position_m, x.scatter];
        self.squares.iter_mut().zip(kinds).for_each(|(sum, error)| *sum += error * error);
    }
}

impl Terminal {
    pub(crate) fn recording(self, name: &str, file: &RecordingFile, rate_hz: Option<f64>) {
        let kind = if file.is_complex() { "complex sample" } else { "sample" };
        let mut shape = format!("{} x ", counted(file.channels() as u64, "channel"));
        shape += &match file.block_length().map(|length| length.max(1) as u64) {
            Some(length) => {
                format!("{} x {}", counted(length, kind), counted(file.frames() / length, "block"))
            }
            None => counted(file.frames(), kind),
        };
        if let Some(rate) = rate_hz {
            shape += &format!(" at {} ({})", hertz(rate), seconds(file.frames() as f64 / rate));
        }
        self.row("recording", format_args!("{name} ({}): {shape}", file.description()));
        file.start().into_iter().for_each(|start| self.row("start", start));
        file.notes()
            .iter()
            .filter(|note| !json::is_warning(note))
            .for_each(|note| self.row("note", note));
        if let Some(own) = file.rate_hz().filter(|&own| Some(own) != rate_hz) {
            self.row("note", format_args!("--rate overrides the file's {}", hertz(own)));
        }
    }

    pub(crate) fn live(self, what: &str, frames: u64, sampling: Sampling) {
        let delay = seconds(frames as f64 / sampling.rate_hz());
        self.row("live", format_args!("{what} follows within {frames} samples ({delay})"));
    }

    pub(crate) fn weights(self, weights: &Weights) {
        let (taps, rate_hz) = (weights.taps(), weights.sampling().rate_hz());
        let (length, channels) =
            (counted(taps.length() as u64, "tap"), counted(taps.channels() as u64, "channel"));
        let delay = seconds(taps.delay() as f64 / rate_hz);
        self.row(
            "weights",
            format_args!(
                "{length} for each of {channels}; run causally, they delay by {} ({delay})",
                taps.delay()
            ),
        );
    }

    pub(crate) fn taps_cost(self, TapsCost { taps, error_db, loss_db, .. }: TapsCost) {
        let taps = counted(taps as u64, "tap");
        self.row("filters", format_args!("with {taps} the output is {:.0} dB from the full beam's, which costs about {loss_db:.1} dB of SNR", -error_db));
    }

    pub(crate) fn array(self, sensors: &Sensors) {
        let Sensors { array, description, .. } = sensors;
        let (count, aperture) =
            (counted(array.sensors() as u64, "sensor"), rounded(array.aperture_m()));
        self.row("array", format_args!("{description}: {count}, {aperture} m across"));
    }

    pub(crate) fn band(self, sampling: Sampling) {
        let (low, high) = sampling.band_hz();
        let mut band = format!("{} to {}", hertz(low), hertz(high));
        if sampling.is_complex() {
            band += &format!(" from the carrier at {}", hertz(sampling.carrier_hz()));
        }
        self.row("band", band);
    }

    /// The method, and the sector as it was understood.
    pub(crate) fn search(self, method: Method, region: Region) {
        let span = |span: Span, unit: &str| match [span.low(), span.high()].map(rounded) {
            [low, _] if span.is_fixed() => format!("{low}{unit}"),
            [low, high] => format!("{low} to {high}{unit}"),
        };
        let (azimuth, elevation) =
            (span(region.azimuth_deg(), "°"), span(region.elevation_deg(), "°"));
        let range = region
            .range_m()
            .map(|range| format!(", range {}", span(range, " m")))
            .unwrap_or_default();
        let speed = span(region.speed_m_s(), " m/s");
        self.row(
            "method",
            format_args!("{method}, over azimuth {azimuth}, elevation {elevation}{range}, {speed}"),
        );
    }

    /// The source of an extraction, as a whole or by block or window.
    pub(crate) fn estimates(
        self,
        log: &EstimateLog,
        region: Region,
        is_geographic: bool,
    ) -> Result<()> {
        let (step, mut shown) = (log.len().div_ceil(LISTED).max(1), Vec::new());
        let (mut index, mut held, mut explained, mut errors) =
            (0, 0, 0.0, LearnedErrors::default());
        log.read(0, |estimate| {
            shown.extend((index % step == 0).then(|| estimate.clone()));
            held += usize::from(estimate.doubts.contains(&WarningCode::Held));
            (index, explained) = (index + 1, explained + estimate.explained / log.len() as f64);
            errors.add(estimate);
            anyhow::Ok(())
        })?;
        if let [Estimate { track, .. }] = &mut shown[..]
            && !track.is_empty()
        {
            let windows = counted(track.len() as u64, "window");
            self.row("motion", format_args!("the source moves, and was followed in {windows}"));
            return self.estimates(&std::mem::take(track).into(), region, is_geographic);
        }
        for estimate in &shown {
            let heading = if log.len() == 1 { "source".into() } else { seconds(estimate.time_s) };
            let words = match estimate.doubts.contains(&WarningCode::Held) {
                true => format!(
                    "not measured; the beam is held at azimuth {:.1}°",
                    estimate.azimuth_deg
                ),
                false if log.len() == 1 || estimate.doubts.is_empty() => {
                    place(estimate, region, is_geographic)
                }
                false => {
                    let doubts: Vec<_> = estimate.doubts.iter().map(|code| code.name()).collect();
                    format!("{} ({})", place(estimate, region, is_geographic), doubts.join(", "))
                }
            };
            self.row(&heading, words);
            for other in &estimate.interferers {
                self.row("interferer", place(other, region, is_geographic));
            }
        }
        if step > 1 {
            self.row("", format_args!("(one in {step} of {}; --report has them all)", log.len()));
        }
        if held > 0 {
            let all = counted(log.len() as u64, "window");
            self.row(
                "held",
                format_args!(
                    "{held} of {all} had no source to measure, and keep an earlier direction"
                ),
            );
        }
        self.array_errors(&errors);
        self.row(
            "fit",
            format_args!("explains {:.1}% of the energy in the band", 100.0 * explained),
        );
        Ok(())
    }

    pub(crate) fn sources(self, sources: &[Estimate], region: Region, is_geographic: bool) {
        let blocks = sources.chunk_by(|a, b| a.time_s == b.time_s);
        for block in blocks.clone().take(LISTED) {
            if block.len() < sources.len() {
                self.row("block", format_args!("at {}", seconds(block[0].time_s)));
            }
            for (rank, source) in (1..).zip(block) {
                self.row(&format!("source {rank}"), place(source, region, is_geographic));
                if block.len() == sources.len() {
                    self.activity(source);
                }
            }
        }
        if blocks.count() > LISTED {
            self.row("", "(--report has the other blocks)");
        }
        let mut errors = LearnedErrors::default();
        sources.iter().for_each(|source| errors.add(source));
        self.array_errors(&errors);
    }

    /// When a source was active, and where it went.
    fn activity(self, source: &Estimate) {
        let (Some([start, _]), Some([_, end])) = (source.active_s.first(), source.active_s.last())
        else {
            return;
        };
        let mut words = format!("active from {} to {}", seconds(*start), seconds(*end));
        if source.active_s.len() > 1 {
            let total: f64 = source.active_s.iter().map(|[start, end]| end - start).sum();
            words += &format!(
                ", for {} in {}",
                seconds(total),
                counted(source.active_s.len() as u64, "turn")
            );
        }
        if let [first, .., last] = &source.track[..] {
            words += &format!(
                "; at first at azimuth {:.1}°, at last at {:.1}°",
                first.azimuth_deg, last.azimuth_deg
            );
        }
        self.row("", words);
    }

    fn array_errors(self, errors: &LearnedErrors) {
        // An RMS over a few sensors is not known to more than two digits.
        let [gain, phase, delay, position, scatter] = errors.squares.map(|sum| {
            let rms = (sum / errors.learned as f64).sqrt();
            format!("{rms:.1e}").parse().ok().filter(|&rms: &f64| rms > 0.0)
        });
        let kinds = [
            gain.map(|db| format!("gains {} dB", rounded(db))),
            phase.map(|degrees| format!("phases {}°", rounded(degrees))),
            delay.map(|delay| format!("delays {}", seconds(delay))),
            position.map(|metres| format!("positions {} m", rounded(metres))),
            scatter.map(|share| format!("scatter {}%", rounded(100.0 * share))),
        ];
        let words = kinds.into_iter().flatten().collect::<Vec<_>>().join(", ");
        match (errors.learned, errors.estimates) {
            (0, _) => {}
            (some, all) if some < all => self.row(
                "errors",
                format_args!("{words} (RMS), learned and corrected in {some} of {all}"),
            ),
            _ => self.row("errors", format_args!("{words} (RMS), learned and corrected")),
        }
    }

    pub(crate) fn close(self, warnings: &[json::Warning], written: &[PathBuf]) {
        if !written.is_empty() {
            let names: Vec<_> = written.iter().map(|path| path.display().to_string()).collect();
            self.row("wrote", names.join(", "));
        }
        warnings.iter().for_each(|warning| self.warn(warning.code, &warning.message));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_the_digits_that_matter() {
        assert_eq!(measured(33.312_49, 0.0213, "°"), "33.312 ± 0.021°");
        assert_eq!(measured(351.7, 12.0, " m/s"), "352 ± 12 m/s");
        assert_eq!(measured(30.0, 0.0, "°"), "30°");
        assert_eq!((hertz(44_100.0), seconds(3.2e-9)), ("44.1 kHz".into(), "3.2 ns".into()));
    }

    #[test]
    fn an_azimuth_is_written_as_its_sector_was() {
        let written = |azimuth, low, high| in_sector(azimuth, Span::new(low, high));
        assert_eq!(written(-110.0, 230.0, 270.0), 250.0);
        assert_eq!(written(170.0, -200.0, -160.0), -190.0);
        assert_eq!((written(-160.0, 20.0, 40.0), written(180.0, -180.0, 180.0)), (-160.0, 180.0));
    }
}
