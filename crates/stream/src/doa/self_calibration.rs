//! Learning the array's errors and counting the sources again, where the first fit leaves a misfit.

use slepbeam_calibrate::{Scene, Search, Spectra};
use slepbeam_search::{Fit, Grid, Interferers};

use crate::doa::enumeration::has_copies;
use crate::doa::residual::Residual;
use crate::doa::sources::{Fitted, Source, measure, points_without};
use crate::doa::spectra::CorrectedSpectra;
use crate::dsp::stats::ratio;
use crate::plan::settings::Method;
use crate::stft::window::OVERLAP_REDUNDANCY;

/// The errors are few beside the data, so some of the bins measure them well enough: as many as hold
/// this many entries, within these counts.
const ENTRIES: usize = 1 << 17;
const BINS: (usize, usize) = (16, 64);

/// The most sensors whose errors are learned. Their sixteen matrices take 128 MiB.
const MOST_SENSORS: usize = 512;

/// The most that a grid's size times the sensors may be, for other sources to be looked for in it.
const MOST_SCANNED: usize = 1 << 23;

/// A tracking window with no interferers learns only errors of this mean square, which cost 0.1 dB.
const COSTLY_ERROR: f64 = 0.023;

/// A direction that is off by this share of a grid's cell costs up to 0.04 dB.
const COSTLY_PULL: f64 = 0.1;

/// The sources of a recording, and its spectra with their steering vectors as they were learned.
pub(crate) struct Learned<'a> {
    pub(crate) spectra: CorrectedSpectra<'a>,
    pub(crate) sources: Vec<Source<'a>>,
    pub(crate) fitted: Vec<Fitted>,
}

/// The wanted source and its interferers anew, if the array's errors or diffuse noise change them.
pub(crate) fn learn_extraction<'a>(
    spectra: &CorrectedSpectra<'a>,
    sources: &[Source],
    fitted: &[Fitted],
    interferers: Interferers,
) -> Option<Learned<'a>> {
    let (plan, wanted) = (spectra.plan, &fitted[0]);
    let is_alone = !plan.looks_around() && plan.grids.named.is_empty();
    // A loud source that nobody mentioned pulls the direction, which its standard error then shows.
    let (spans, cells) = (plan.settings.sector.spans(), plan.grids.sector.counts());
    let is_vague = |axis: usize| {
        wanted.fit.standard_error[axis] * cells[axis] as f64 > COSTLY_PULL * spans[axis].width()
    };
    let is_pulled = is_alone
        && plan.sizes.window.is_none()
        && wanted.misfit.is_beyond_noise
        && (0..spans.len()).any(is_vague);
    // Errors could bend a steering vector to a source beyond the edge, and so hide that it is there.
    let is_due = match is_alone {
        _ if plan.settings.method != Method::Refined => false,
        true if wanted.fit.no_source || wanted.fit.on_edge || plan.is_steered() => false,
        true => {
            is_pulled
                || wanted.misfit.steady_error > plan.sizes.window.map_or(0.0, |_| COSTLY_ERROR)
        }
        false => is_misfit(spectra, sources, fitted),
    };
    let (settings, around) =
        (&plan.settings, plan.settings.surroundings.as_ref().filter(|_| is_due)?);
    let anywhere = Grid::new(&*settings.model, around, plan.sampling().highest_hz()).ok()?;
    let zones = [&plan.grids.sector].into_iter().chain(&plan.grids.named);
    let search = zones.fold(Search::new(&spectra.model, &anywhere), Search::zone);
    let scene = find_scene(spectra, fitted, (search, anywhere.size()), interferers)?;
    let mut listed = scene.listed(interferers);
    // Beside learned errors, a peak that is under the noise of its own beam is more likely their rest
    // than a source, and a null on it would gain nothing.
    if interferers == Interferers::Auto && scene.errors.is_some() {
        let (all, zones) = (measured(spectra, fitted, &scene, &listed), 1 + plan.grids.named.len());
        let mut is_heard = all.fitted.iter().map(|source| source.fit.snr >= 1.0);
        listed.retain(|&index| is_heard.next() == Some(true) || index < zones);
    }
    if is_pulled && scene.has_rival() && !scene.sources[0].is_faint {
        return Some(measured(spectra, fitted, &scene, &listed));
    }
    let learned = relearned(spectra, fitted, &scene, &listed)?;
    // On all the bins, a lone source's new steering vector must gather more than the one that was drawn.
    let is_better =
        !scene.sources[0].is_faint && learned.fitted[0].fit.explained > wanted.fit.explained;
    (is_better || !is_alone).then_some(learned)
}

/// The sources of the plan's sector anew, likewise. `count` is their number, if that is known.
pub(crate) fn learn_sources<'a>(
    spectra: &CorrectedSpectra<'a>,
    (sources, fitted): (&[Source], &[Fitted]),
    count: Option<usize>,
) -> Option<Learned<'a>> {
    let grid = Some(&spectra.plan.grids.sector).filter(|_| is_misfit(spectra, sources, fitted))?;
    let count = count.map_or(Interferers::Auto, Interferers::Count);
    let scene =
        find_scene(spectra, fitted, (Search::new(&spectra.model, grid), grid.size()), count)?;
    relearned(spectra, fitted, &scene, &scene.listed(count))
}

/// Whether the fit of several sources leaves more than white noise, or has taken errors for sources.
fn is_misfit(spectra: &CorrectedSpectra, sources: &[Source], fitted: &[Fitted]) -> bool {
    fitted.iter().any(|source| source.misfit.is_beyond_noise && !source.fit.no_source)
        || has_copies(spectra, sources)
}

fn find_scene(
    spectra: &CorrectedSpectra,
    fitted: &[Fitted],
    (search, points): (Search<'_>, usize),
    count: Interferers,
) -> Option<Scene> {
    let (plan, sensors) = (spectra.plan, spectra.plan.sensors());
    if !plan.settings.self_calibrates || sensors > MOST_SENSORS || points * sensors > MOST_SCANNED {
        return None;
    }
    let segment_s = spectra.matrices.bins.length as f64 / plan.sampling().rate_hz();
    let mut chosen = Spectra::new(spectra.segments() / OVERLAP_REDUNDANCY)
        .with_windows(segment_s, &spectra.steering(&spectra.alignment).delays_s);
    for k in telling_bins(spectra, fitted) {
        chosen.push(spectra.hz[k], sensors, |m, n| spectra.matrices.entry(k, m, n));
    }
    let least = if let Interferers::Count(count) = count { count } else { 0 };
    chosen
        .self_calibrate(&search.hints(fitted.iter().map(|source| source.fit.point)).at_least(least))
}

/// The most coherent bin of each run of neighbours, and the bin in which each source is clearest.
fn telling_bins(spectra: &CorrectedSpectra, fitted: &[Fitted]) -> Vec<usize> {
    let (bins, own) = (spectra.hz.len(), &spectra.leakage_weights);
    let run = bins.div_ceil((ENTRIES / spectra.plan.sensors().pow(2)).clamp(BINS.0, BINS.1));
    let best = |range: std::ops::Range<usize>, value: &dyn Fn(usize) -> f64| {
        range
            .filter(|&k| own[k] > 0.5)
            .max_by(|&a, &b| (own[a] * value(a)).total_cmp(&(own[b] * value(b))))
    };
    let coherence = Residual::project_out(spectra, &[]).coherence();
    let runs = (0..bins)
        .step_by(run)
        .filter_map(|first| best(first..bins.min(first + run), &|k| coherence[k]));
    let clearest = fitted
        .iter()
        .filter_map(|x| best(0..bins, &|k| ratio(x.levels[k].beam, x.levels[k].noise)));
    let mut chosen: Vec<usize> = runs.chain(clearest).collect();
    chosen.sort_unstable();
    chosen.dedup();
    chosen
}

/// The listed sources of a scene, measured on every bin; `None` if the first fit had them right.
fn relearned<'a>(
    spectra: &CorrectedSpectra<'a>,
    first: &[Fitted],
    scene: &Scene,
    listed: &[usize],
) -> Option<Learned<'a>> {
    scene.improves_on(first.len(), listed.len()).then(|| measured(spectra, first, scene, listed))
}

fn measured<'a>(
    spectra: &CorrectedSpectra<'a>,
    first: &[Fitted],
    scene: &Scene,
    listed: &[usize],
) -> Learned<'a> {
    let (found, grid) =
        (listed.iter().map(|&index| &scene.sources[index]), &spectra.plan.grids.sector);
    let spectra =
        spectra.with_responses(found.clone().map(|x| (x.point, x.response.clone())).collect());
    let sources: Vec<Source> = found.clone().map(|source| Source::at(grid, source.point)).collect();
    let fit = |(index, source): (usize, &slepbeam_calibrate::Source)| {
        let residual = Residual::project_out(&spectra, &points_without(&sources, index));
        let levels = residual.levels(&source.point);
        let mut fit: Fit = measure(&residual, source.point, &levels, grid.size());
        scene.describe(listed[index], &mut fit, &first[0].fit);
        Fitted { fit, levels, misfit: Default::default() }
    };
    let fitted = found.enumerate().map(fit).collect();
    Learned { spectra, sources, fitted }
}
