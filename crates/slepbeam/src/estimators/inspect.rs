//! The data behind a plot: the fit over the region, and the spectrum before and after.

use std::ops::Range;

use slepbeam_geometry::{Point, Span, Wave};
use slepbeam_search::Grid;
use slepbeam_signal::{Complex64, Sample};
use slepbeam_spectra::Welch;

use crate::beamformer::Beamformer;
use crate::error::Error;
use crate::report::estimate::Estimate;
use crate::report::findings::Findings;
use crate::report::inspection::{Inspection, Quantity};
use crate::solvers::block::SHORT_FRAMES;
use crate::solvers::stack::Stack;

/// The most blocks of a stack that its spectra are averaged over.
const AVERAGED_BLOCKS: usize = 32;

impl Beamformer {
    /// The map is of what the interferers leave, if it is `beside` those of a source.
    pub(crate) fn inspect_long(
        &self,
        seen: &slepbeam_stream::Inspection,
        findings: &Findings,
        beside: Option<(Point, Vec<Point>)>,
    ) -> Inspection {
        let ((axes, points), spectrum) = (self.map(findings), seen.spectrum());
        Inspection {
            axes,
            explained: match beside {
                Some((own, others)) => seen.fit_beside(&own, &others, &points),
                None => seen.fit_at(&points),
            },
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
            let rest = self.without_interferers(&samples[first], findings)?;
            (plan.beam_shares(&points, &rest, scratch)?, Complex64::parts(&samples).to_vec())
        } else {
            let samples = stack.read::<f64>(&blocks)?;
            (
                plan.beam_shares(
                    &points,
                    &self.without_interferers(&samples[first], findings)?,
                    scratch,
                )?,
                samples,
            )
        };
        let length = length.min(SHORT_FRAMES);
        let density = |parts: &[f64], channels| {
            let mut welch = Welch::new(self.sampling(), length, channels);
            welch.add_segments(parts);
            welch.density()
        };
        let (before, after) = (density(&input, sensors), density(output, 1));
        let frequencies_hz = Welch::frequencies_hz(self.sampling(), length);
        Ok(Inspection { axes, explained, frequencies_hz, before, after })
    }

    /// A block less the wave of each of its interferers, as fitted beside all the other sources.
    fn without_interferers<T: Sample<Part = f64>>(
        &self,
        block: &[T],
        findings: &Findings,
    ) -> Result<Vec<T>, Error> {
        let (mut rest, frames) = (block.to_vec(), block.len() / self.sensors());
        let Some(own) = findings.estimates.first() else { return Ok(rest) };
        let sources = own.interferers.iter().chain([own]);
        let places = Vec::from_iter(sources.map(|source| self.sector().fixed_at(&source.point())));
        for (index, place) in places[..own.interferers.len()].iter().enumerate() {
            let others = places[..index].iter().chain(&places[index + 1..]);
            let plan = others
                .fold(self.settings().plain_solver(place, frames), |plan, at| {
                    plan.interferer_in(at)
                })
                .build()?;
            let coefficients = plan.solve(block, &mut plan.scratch())?.coefficients();
            let wave = plan
                .forward()
                .apply(&place.midpoint(), &coefficients)
                .map_err(slepbeam_solver::Error::from)?;
            for (sample, wave) in
                T::parts_mut(&mut rest).chunks_exact_mut(1 + usize::from(T::IS_COMPLEX)).zip(wave)
            {
                sample.iter_mut().zip([wave.re, wave.im]).for_each(|(part, wave)| *part -= wave);
            }
        }
        Ok(rest)
    }

    /// The power of a real signal for each hertz, at the frequencies of an inspection.
    pub(crate) fn spectrum_of(&self, signal: &[f64], inspection: &Inspection) -> Vec<f64> {
        let mut welch = Welch::new(self.sampling(), 2 * (inspection.frequencies_hz.len() - 1), 1);
        welch.push(signal);
        welch.density()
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
            axes.push(Quantity::along(axis, values.collect()));
        }
        (axes, points)
    }
}
