//! From a recording to the covariances of its bands, and telling a covariance from samples.

use std::ops::{Range, RangeInclusive};

use faer::Mat;
use slepbeam_geometry::Wavefront;
use slepbeam_map::{Bin, Covariances, Focus, MAX_SENSORS};
use slepbeam_signal::{Complex64, Recording, Sampling};
use slepbeam_stream::{self as stream, Matrices};

use crate::error::Error;
use crate::job::Job;
use crate::settings::Builder;

/// A band holds this many bins if the recording allows. Hann's window spreads a tone over four.
const BAND_BINS: f64 = 8.0;

/// A band is pooled into at least this many matrices, so that a tone is not lost in the noise of all of it.
const LEAST_POOLS: usize = 4;

/// The longest segment.
const LONGEST_SEGMENT: f64 = (1 << 18) as f64;

/// The most entries in the matrices of one pass over a recording, which take 64 MiB.
const PASS_ENTRIES: usize = 1 << 23;

/// The most entries in the pooled matrices of all bands, which take 1 GiB.
const MOST_ENTRIES: f64 = (1 << 26) as f64;

/// The edges of a band, carrier included.
pub(crate) type Edges = [f64; 2];

/// Refuses a square Hermitian matrix, or a stack of them, that is given as samples.
///
/// # Errors
/// If the recording is one, or cannot be read.
pub fn refuse_covariance(recording: &dyn Recording) -> Result<(), Error> {
    let (size, width) = (recording.channels(), recording.frame_width());
    let frames = recording.block_length().map_or(recording.frames(), |length| length as u64);
    if frames != size as u64 || recording.frames() < frames || size > MAX_SENSORS {
        return Ok(());
    }
    let mut parts = vec![0.0; size * width];
    recording.read_f64(0, &mut parts)?;
    let value = |x: &[f64]| Complex64::new(x[0], x.get(1).copied().unwrap_or(0.0));
    match slepbeam_map::is_covariance(&Vec::from_iter(
        parts.chunks_exact(width / size.max(1)).map(value),
    )) {
        true => Err(Error::CovarianceAsSamples(size)),
        false => Ok(()),
    }
}

/// How many neighbouring bins of this width may be summed, for an RMS spread of frequencies. Hann's window
/// spreads each by a third of its squared width.
fn pool_size(spread_hz: f64, spacing_hz: f64, bins: usize) -> usize {
    let most = (12.0 * (spread_hz / spacing_hz).powi(2) - 3.0).max(1.0).sqrt();
    (most as usize).clamp(1, (bins / LEAST_POOLS).max(1))
}

/// The part of some matrices that lies in a band, pooled. A bin on its edge counts by its share.
pub(crate) fn pooled(
    settings: &Builder,
    spread_hz: f64,
    matrices: &Matrices<'_>,
    [low, high]: Edges,
) -> Vec<Bin> {
    let (size, spacing) = (settings.model.sensors(), matrices.spacing_hz());
    let share = |hz: f64| (high.min(hz + spacing / 2.0) - low.max(hz - spacing / 2.0)) / spacing;
    let own = Vec::from_iter(matrices.bins().filter(|&(_, hz)| share(hz) > 1e-6));
    let bin = |&(index, hz): &(usize, f64)| {
        let (entry, share) = (matrices.entries(index), share(hz));
        Bin {
            hz,
            snapshots: matrices.snapshots(),
            matrix: Mat::from_fn(size, size, |m, n| share * entry(m, n)),
        }
    };
    let aligned = Wavefront::of(&*settings.model, &matrices.alignment);
    let most = pool_size(spread_hz, spacing, own.len());
    let runs = own
        .chunk_by(|a, b| a.0 + 1 == b.0)
        .flat_map(|run| run.chunks(run.len().div_ceil(run.len().div_ceil(most))));
    runs.filter_map(|bins| Bin::pooled(&Vec::from_iter(bins.iter().map(bin)), aligned.delays_s()))
        .collect()
}

/// Some bins of segments of one length.
#[derive(Debug)]
struct Pass {
    length: usize,
    bins: RangeInclusive<i64>,
    /// The indices of the bands that it serves.
    bands: Vec<usize>,
}

/// The segments and the bins of one band. Those of real samples leave out the two that an offset fills.
fn pass_of(sampling: Sampling, spread_hz: f64, edges: Edges, frames: u64) -> Result<Pass, Error> {
    let (rate, [low, high]) = (sampling.rate_hz(), edges.map(|hz| hz - sampling.carrier_hz()));
    let below = if sampling.is_complex() || low <= 0.0 { f64::INFINITY } else { low / 2.0 };
    let spacing = spread_hz.min((high - low) / BAND_BINS).min(below);
    let wanted = ((rate / spacing).clamp(256.0, LONGEST_SEGMENT) as usize).next_power_of_two();
    let length = wanted.min(1 << (frames / 4).max(Matrices::SHORTEST_SEGMENT as u64).ilog2());
    let (half, bin) = (length as i64 / 2, |hz: f64| (hz / rate * length as f64).round() as i64);
    let limits = if sampling.is_complex() { (-half, half) } else { (2, half - 1) };
    let bins = bin(low).max(limits.0)..=bin(high).min(limits.1);
    if bins.is_empty() || length as u64 > frames {
        return Err(Error::TooShort { frames, band_hz: edges });
    }
    Ok(Pass { length, bins, bands: Vec::new() })
}

/// The passes that give some bands, in bounded memory. Bands share a pass where that fits.
fn passes(
    settings: &Builder,
    spread_hz: f64,
    bands: &[Edges],
    frames: u64,
) -> Result<Vec<Pass>, Error> {
    let (entries, mut held) = (settings.model.sensors().pow(2), 0.0);
    let (most, mut passes) = ((PASS_ENTRIES / entries) as i64, Vec::<Pass>::new());
    for (band, &edges) in bands.iter().enumerate() {
        let Pass { length, bins, .. } = pass_of(settings.sampling, spread_hz, edges, frames)?;
        let (first, last, count) = (*bins.start(), *bins.end(), bins.count());
        held += (count / pool_size(spread_hz, settings.sampling.rate_hz() / length as f64, count)
            * entries) as f64;
        if held > MOST_ENTRIES {
            return Err(Error::TooWide { sensors: settings.model.sensors(), band_hz: edges });
        }
        let joined = |pass: &Pass| {
            let finer = |bin: i64, side: i64| (2 * bin + side) * (pass.length / length) as i64 / 2;
            let end = pass.length as i64 / 2 - i64::from(!settings.sampling.is_complex());
            finer(first, -1).max(-end).min(*pass.bins.start())
                ..=finer(last, 1).min(end).max(*pass.bins.end())
        };
        let has_room =
            |pass: &&mut Pass| pass.length >= length && joined(pass).count() as i64 <= most;
        match passes.last_mut().filter(has_room) {
            Some(pass) => {
                pass.bins = joined(pass);
                pass.bands.push(band);
            }
            None => passes.extend((first..=last).step_by(most as usize).map(|start| Pass {
                length,
                bins: start..=last.min(start + most - 1),
                bands: vec![band],
            })),
        }
    }
    Ok(passes)
}

/// The covariances of each band over some frames of a repaired recording.
pub(crate) fn measure(
    settings: &Builder,
    Focus { alignment, spread_hz }: Focus,
    recording: &dyn Recording,
    span: Range<u64>,
    bands: &[Edges],
    job: &mut Job<'_>,
) -> Result<Vec<Covariances>, Error> {
    let aligned = settings.region.sector()?.fixed_at(&alignment);
    let plan = stream::Plan::builder(settings.model.clone(), aligned, settings.sampling).build()?;
    let (passes, mut bins) =
        (passes(settings, spread_hz, bands, span.end - span.start)?, vec![Vec::new(); bands.len()]);
    for (done, pass) in passes.iter().enumerate() {
        let mut progress =
            job.stage(done as f64 / passes.len() as f64..(done + 1) as f64 / passes.len() as f64);
        let job = stream::Job::new().frames(span.clone()).progress(&mut progress);
        let matrices = plan.matrices(recording, job, pass.length, pass.bins.clone())?;
        for &band in &pass.bands {
            bins[band].extend(pooled(settings, spread_hz, &matrices, bands[band]));
        }
    }
    Ok(bins.into_iter().map(Covariances::from_iter).collect())
}
