//! Where the sources roughly are: each onset votes for the direction that fits its phases best.

use std::ops::Range;

use faer::c64;
use rayon::prelude::*;
use slepbeam_geometry::Wavefront;
use slepbeam_kernels::{ComplexLanes, Float, LANES, Lanes, dispatch};
use slepbeam_spectra::{Bin, Spectra, Stft};

use crate::cells::{GROUP, SILENCE, onsets};
use crate::field::steering;

/// The most bins that vote.
const VOTERS: usize = 72;

/// One cell in this many votes: those with the sharpest onsets.
const ONE_IN: usize = 4;

/// The bins of one task, whose steering vectors follow from one another by a rotation.
const TASK_BINS: usize = 24;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Vote {
    pub(crate) segment: usize,
    pub(crate) direction: usize,
    /// The fourth power of the share of the cell's phases that the direction explains.
    pub(crate) weight: f32,
}

/// The votes of some bins among some directions.
pub(crate) fn votes(
    stft: &Stft,
    spectra: &Spectra,
    numbers: Range<usize>,
    directions: &[Wavefront],
) -> Vec<Vote> {
    let step = numbers.len().div_ceil(VOTERS);
    let phases = |hz: f64| -> Vec<c64> {
        let vectors = directions.iter().flat_map(|wavefront| steering(wavefront, hz));
        vectors.map(|a| a / (a.norm_sqr() + 1e-30).sqrt()).collect()
    };
    let (voters, turn) = (Vec::from_iter(numbers.step_by(step)), phases(stft.hz(step)));
    let task = |numbers: &[usize]| {
        let (mut vectors, mut votes) = (phases(stft.hz(numbers[0])), Vec::new());
        for number in numbers {
            cast(&spectra.bins[number - spectra.first], &vectors, &mut votes);
            vectors.iter_mut().zip(&turn).for_each(|(a, turn)| *a *= turn);
        }
        votes
    };
    voters.par_chunks(TASK_BINS).flat_map_iter(task).collect()
}

/// The segments of a bin's sharpest onsets, and those cells' phases over the number of channels.
fn voters(bin: &Bin) -> (Vec<usize>, Bin) {
    let onsets = onsets(&bin.power(|_| 1.0));
    let mut segments: Vec<usize> = (0..bin.segments()).collect();
    let count = bin.segments().div_ceil(ONE_IN).next_multiple_of(GROUP);
    if count < segments.len() {
        segments.select_nth_unstable_by(count, |&a, &b| onsets[b].total_cmp(&onsets[a]));
        segments.truncate(count);
    }
    let mut phases = Bin::new(bin.channels(), segments.len());
    for channel in 0..bin.channels() {
        let ([re, im], [out_re, out_im]) = (bin.row(channel), phases.row_mut(channel));
        for (k, &t) in segments.iter().enumerate() {
            let size = bin.channels() as f32 * (re[t] * re[t] + im[t] * im[t] + SILENCE).sqrt();
            (out_re[k], out_im[k]) = (re[t] / size, im[t] / size);
        }
    }
    (segments, phases)
}

/// Adds one bin's votes. `vectors` holds the phases of one direction after another.
fn cast(bin: &Bin, vectors: &[c64], votes: &mut Vec<Vote>) {
    let (segments, phases) = voters(bin);
    let vectors: Vec<[f32; 2]> = vectors.iter().map(|a| [a.re as f32, a.im as f32]).collect();
    for (group, segments) in segments.chunks(GROUP).enumerate() {
        let part = |part: &[f32]| part.as_chunks::<GROUP>().0[group];
        let cells: Vec<_> =
            (0..bin.channels()).map(|channel| phases.row(channel).map(part)).collect();
        let (mut fits, mut best, mut winners) =
            ([0.0_f32; GROUP], [0.0_f32; GROUP], [0_u32; GROUP]);
        dispatch!(f32, |simd| {
            for (direction, vector) in (0..).zip(vectors.chunks_exact(cells.len())) {
                for at in f32::steps(simd, LANES) {
                    let mut sums = [ComplexLanes::<_, f32>::splat(simd, c64::ZERO); 4];
                    for (&[a_re, a_im], [re, im]) in vector.iter().zip(&cells) {
                        let a = ComplexLanes {
                            re: Lanes::splat(simd, a_re),
                            im: Lanes::splat(simd, a_im),
                        };
                        for (k, sum) in sums.iter_mut().enumerate() {
                            *sum = sum
                                .plus_conj(a, ComplexLanes::read(simd, [re, im], at + k * LANES));
                        }
                    }
                    for (k, sum) in sums.into_iter().enumerate() {
                        (sum.re * sum.re).plus(sum.im, sum.im).store(&mut fits, at + k * LANES);
                    }
                }
                for ((fit, best), winner) in fits.iter().zip(&mut best).zip(&mut winners) {
                    (*best, *winner) =
                        if fit > best { (*fit, direction) } else { (*best, *winner) };
                }
            }
        });
        votes.extend(segments.iter().zip(best).zip(winners).map(|((&segment, fit), winner)| {
            Vote { segment, direction: winner as usize, weight: fit.powi(4) }
        }));
    }
}
