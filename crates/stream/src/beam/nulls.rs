//! The depth of the null on each interferer.

use crate::beam::adaptive::gain_spread;
use crate::beam::design::Null;
use crate::beam::thresholds::{DEEPEST, MOST_ERROR};
use crate::doa::enumeration::independence;
use crate::doa::residual::Residual;
use crate::doa::sources::{Fitted, Source};
use crate::doa::spectra::CorrectedSpectra;
use crate::doa::weights::{smoothed, widened};
use crate::dsp::stats::{median, ratio};

/// How deep each interferer's null is in each bin.
///
/// Where the array cannot tell sources apart, a joint fit gives each a huge level and leaves no
/// noise, and nulls that deep would amplify every error of the wanted wavefront. So a level is
/// at most a plain beam's, and the wanted source's error counts as noise in every bin. A copy of
/// the wanted signal gets a null only where that costs little array gain.
pub(crate) fn design_nulls(
    spectra: &CorrectedSpectra,
    sources: &[Source],
    wanted: &Fitted,
    others: &[Fitted],
) -> Vec<Null> {
    if others.is_empty() {
        return Vec::new();
    }
    let everything = Residual::project_out(spectra, &[]);
    let energies = |source: &Fitted, share: &dyn Fn(usize) -> f64| -> Vec<f64> {
        let both = source.levels.iter().zip(everything.levels(&source.fit.point)).enumerate();
        both.map(|(k, (joint, plain))| {
            (share(k) * joint.signal()).min(ratio(plain.beam, plain.gain))
        })
        .collect()
    };
    let (own, steering) = (energies(wanted, &|_| 1.0), spectra.steering(&wanted.fit.point));
    let clear = wanted.levels.iter().zip(&own).filter(|(level, own)| **own > level.noise);
    let unexplained = median(clear.map(|(level, &own)| ratio(level.noise, own)));
    let spread = gain_spread(spectra, &steering);
    let error = unexplained.max(spread * spread).min(MOST_ERROR);
    let null = |(source, independent): (&Fitted, Vec<f64>)| {
        let share =
            |k: usize| independent[k].max((wanted.levels[k].gain / steering.array_gain).powi(4));
        let noise = source.levels.iter().zip(&own).map(|(x, own)| x.noise.max(error * own));
        let signal =
            smoothed(spectra.matrices, widened(energies(source, &share).into_iter()).into_iter());
        let ratios = (signal.iter().zip(smoothed(spectra.matrices, noise)))
            .map(|(&signal, noise)| ratio(signal, noise).min(DEEPEST));
        let (point, response) = (source.fit.point, spectra.response(&source.fit.point).cloned());
        Null { point, response, ratios: ratios.collect() }
    };
    others.iter().zip(independence(spectra, sources)).map(null).collect()
}
