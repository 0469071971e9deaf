//! The data behind a plot: the fit over the region, and the spectrum before and after.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use slepbeam_geometry::{Point, Span, Wave};
use slepbeam_search::Grid;
use slepbeam_signal::{Complex64, Sample};

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::inspection::{Inspection, Quantity};
use crate::solvers::block::SHORT_FRAMES;
use crate::solvers::stack::Stack;

/// The most blocks of a stack that its spectra are averaged over.
const AVERAGED_BLOCKS: usize = 32;

/// In the order of the parameters of [`Wave`].
const QUANTITIES: [Quantity; 4] =
    [Quantity::Azimuth, Quantity::Elevation, Quantity::Range, Quantity::Speed];

impl Beamformer {
    pub(crate) fn inspect_long(
        &self,
        seen: &slepbeam_stream::Inspection,
        findings: &Findings,
    ) -> Inspection {
        let ((axes, points), spectrum) = (self.map(findings), seen.spectrum());
        Inspection {
            axes,
            explained: seen.fit_at(&points),
            frequencies_hz: spectrum.frequencies_hz.clone(),
            before: spectrum.before.clone(),
            after: spectrum.after.clone(),
        }
    }

    pub(crate) fn inspected_blocks(&self, stack: &Stack<'_>) -> Range<usize> {
        0..stack.count.min(AVERAGED_BLOCKS)
    }

    /// `output` holds the parts of the signal of the inspected blocks, if there is one.
    pub(crate) fn inspect_short(
        &self,
        stack: &Stack<'_>,
        output: &[f64],
        findings: &Findings,
    ) -> Result<Inspection, Error> {
        let ((axes, points), blocks) = (self.map(findings), self.inspected_blocks(stack));
        let (sensors, length) = (self.sensors(), stack.length);
        let mapped = self.settings().solved_frames(length);
        let plan = self.settings().plain_solver(self.sector(), mapped).build()?;
        let (scratch, first) = (&mut plan.scratch(), ..mapped * sensors);
        let (explained, input) = if self.sampling().is_complex() {
            let samples = stack.read::<Complex64>(&blocks)?;
            (
                plan.beam_shares(&points, &samples[first], scratch)?,
                Complex64::parts(&samples).to_vec(),
            )
        } else {
            let samples = stack.read::<f64>(&blocks)?;
            (plan.beam_shares(&points, &samples[first], scratch)?, samples)
        };
        // The transforms below are plain sums, so a long block is cut into shorter ones.
        let length = length.min(SHORT_FRAMES);
        let (half, rate) = (length as i32 / 2, self.sampling().rate_hz());
        let bins =
            if self.sampling().is_complex() { -half..length as i32 - half } else { 0..half + 1 };
        let frequencies_hz: Vec<f64> = bins.map(|k| f64::from(k) * rate / length as f64).collect();
        let spectrum = |parts: &[f64], channels| {
            let density = |&hz: &f64| self.density(parts, (length, channels), hz);
            frequencies_hz.iter().filter(|_| !parts.is_empty()).map(density).collect()
        };
        let (before, after) = (spectrum(&input, sensors), spectrum(output, 1));
        Ok(Inspection { axes, explained, frequencies_hz, before, after })
    }

    /// The power of a real signal for each hertz, at the frequencies of an inspection.
    pub(crate) fn spectrum_of(&self, signal: &[f64], frequencies_hz: &[f64]) -> Vec<f64> {
        let length = signal.len().clamp(1, SHORT_FRAMES);
        frequencies_hz.iter().map(|&hz| self.density(signal, (length, 1), hz)).collect()
    }

    /// The mean periodogram at one frequency, over blocks and channels, under a Hann window.
    fn density(&self, parts: &[f64], (length, channels): (usize, usize), hz: f64) -> f64 {
        let (rate, width) =
            (self.sampling().rate_hz(), 1 + usize::from(self.sampling().is_complex()));
        let window = |n: usize| (PI * (n as f64 + 0.5) / length as f64).sin().powi(2);
        let kernel: Vec<Complex64> = (0..length)
            .map(|n| Complex64::from_polar(window(n), -TAU * hz * n as f64 / rate))
            .collect();
        let power = |block: &[f64], channel: usize| {
            let samples = block.chunks_exact(width).skip(channel).step_by(channels);
            let value = |pair: &[f64]| Complex64::new(pair[0], pair.get(1).copied().unwrap_or(0.0));
            samples.zip(&kernel).map(|(y, k)| value(y) * k).sum::<Complex64>().norm_sqr()
        };
        let blocks = parts.chunks_exact(length * channels * width);
        let count = (blocks.len() * channels * width) as f64;
        let total: f64 = blocks.flat_map(|block| (0..channels).map(move |m| power(block, m))).sum();
        let scale = rate * kernel.iter().map(Complex64::norm_sqr).sum::<f64>();
        // A real signal's power at a negative frequency counts at the positive one.
        2.0 * total / (count * scale)
    }

    /// The axes of the map, and its points.
    fn map(&self, findings: &Findings) -> (Vec<(Quantity, Vec<f64>)>, Vec<Point>) {
        let (sector, model) = (self.sector(), &*self.settings().model);
        let best = findings.estimates.first().map_or(sector.midpoint(), Estimate::point);
        let beams = Grid::new(model, sector, self.sampling().highest_hz());
        let free: Vec<usize> = sector.free_axes().take(2).collect();
        let (least, most) = if free.len() == 2 { (48, 240) } else { (360, 2000) };
        let mut spans: Vec<(usize, Span, usize)> = (free.iter())
            .map(|&axis| {
                let cells = beams.as_ref().map_or(most, |beams| 4 * beams.counts()[axis]);
                (axis, sector.spans()[axis], cells.clamp(least, most))
            })
            .collect();
        if spans.is_empty() {
            spans.push((Wave::AZIMUTH, Span::new(-180.0, 180.0), most));
        }
        let (mut axes, mut points) = (Vec::new(), vec![best]);
        for (axis, span, cells) in spans {
            let values = (0..cells).map(|cell| span.at((cell as f64 + 0.5) / cells as f64));
            let moved =
                |value| points.iter().map(move |p| p.map(|a, x| if a == axis { value } else { x }));
            points = values.clone().flat_map(moved).collect();
            let is_inverse = matches!(axis, Wave::CURVATURE | Wave::SLOWNESS);
            axes.push((
                QUANTITIES[axis],
                values.map(|x| if is_inverse { x.recip() } else { x }).collect(),
            ));
        }
        (axes, points)
    }
}
