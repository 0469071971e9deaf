//! From a window's scores on the grid to its wave, its errors and its false-alarm probability.

use slepbeam_geometry::{Point, Wavefront};
use slepbeam_search::{ChannelFault, Climber, Fit, Summit};

use crate::coherence::Steered;
use crate::false_alarm::probability;
use crate::grid::Grid;
use crate::metric::{centred_delays, distance_s};
use crate::plan::{MIN_BINS, Plan};
use crate::scan::scan;
use crate::spectra::Spectra;
use crate::window::Window;

/// The most peaks of the grid that are climbed.
const MAX_CLIMBS: usize = 4;

/// A window with a false-alarm probability over this, and over the threshold, gets no second look:
/// one peak is climbed, and no channel's sign is questioned.
const SECOND_LOOK_FALSE_ALARM: f64 = 0.1;

/// Of two or three channels, an inverted one cannot be told from a wave from elsewhere.
const MIN_TO_MEND: usize = 4;

/// In an array of up to this many channels, one that is inverted can make a strong wave look like noise.
const MAX_TO_CANCEL: usize = 5;

/// In an array of up to this many channels, one that is inverted can move the peak to another lobe,
/// so the grid is scanned again with each one's sign changed.
const MAX_TO_RESCAN: usize = 10;

/// The share of the false-alarm probability that is allowed for trying other signs.
const MENDING_SHARE: f64 = 0.1;

/// A window's spectra.
#[derive(Debug)]
pub(crate) struct Observed {
    pub(crate) first: u64,
    /// Whether each channel holds a signal. The others' spectra are zero.
    pub(crate) takes_part: Vec<bool>,
    pub(crate) spectra: Spectra,
    pub(crate) whitened: Spectra,
}

/// The best wave for one choice of the channels' signs.
#[derive(Debug)]
struct Candidate {
    summit: Summit,
    rivals: Vec<Summit>,
    inverted: Vec<usize>,
}

/// The search of one window.
struct Search<'a> {
    plan: &'a Plan,
    /// The channels and the bins that take part.
    channels: usize,
    bins: usize,
    steered: Steered<'a>,
    climber: &'a mut Climber,
}

/// `aligned` gives the window's spectra with each channel's taper delayed by so many seconds.
pub(crate) fn analyse(
    plan: &Plan,
    climber: &mut Climber,
    mut observed: Observed,
    scores: &[f32],
    aligned: &dyn Fn(&[f64]) -> Spectra,
) -> Window {
    let sector = &plan.grid.sector;
    let left_out = (0..plan.sensors()).filter(|&channel| !observed.takes_part[channel]);
    let mut faults: Vec<_> = left_out.map(|channel| (channel, ChannelFault::Dead)).collect();
    let channels = plan.sensors() - faults.len();
    if channels < 2 || !scores.iter().any(|&score| score > 0.0) {
        let mut fit = Fit::at(sector.midpoint());
        sector.free_axes().for_each(|axis| fit.standard_error[axis] = f64::INFINITY);
        return Window { faults, ..Window::empty(observed.first, fit) };
    }
    let steered = Steered::new(&plan.bins, plan.sensors(), channels);
    let mut search = Search { plan, channels, bins: observed.whitened.voting, steered, climber };

    let mut best = search.best(&plan.grid, &observed.whitened, scores);
    let mut ceiling = 1.0;
    if plan.mends_channels
        && channels >= MIN_TO_MEND
        && (channels <= MAX_TO_CANCEL || search.is_promising(best.summit.value()))
        && let Some(mended) = search.mended(&observed, &best)
    {
        // The window is at least as significant as it was with the channels as they came.
        ceiling = search.window(&observed, &best).false_alarm;
        best = mended;
        for &channel in &best.inverted {
            observed.whitened.scale(channel, -1.0);
            observed.spectra.scale(channel, -1.0);
            faults.push((channel, ChannelFault::Inverted));
        }
    }
    let mut window = search.window(&observed, &best);
    window.false_alarm = window.false_alarm.min(ceiling);
    window.fit.no_source = window.false_alarm >= plan.threshold;
    window.outside = window.is_detected() && search.is_outdone(&observed.whitened, &window);
    if window.is_detected() && plan.margin > 1 {
        // Tapers that start together hold different stretches of the wave, which reads as noise and as
        // a change of slowness. The test above had to use them; the measurement need not.
        observed.spectra = aligned(&centred_delays(&*plan.model, &window.fit.point));
        faults
            .iter()
            .for_each(|(channel, fault)| observed.spectra.scale(*channel, fault.correction()));
        observed.whitened = observed.spectra.whitened();
        best.summit = search.climb(&plan.grid, &observed.whitened, &window.fit.point);
        let Window { mut fit, delay_error_s, .. } = search.window(&observed, &best);
        (fit.no_source, fit.ambiguous) = (false, window.fit.ambiguous);
        (window.fit, window.delay_error_s) = (fit, delay_error_s);
    }
    search.measure_levels(&observed.spectra, &mut window.fit);
    Window { faults, ..window }
}

impl Search<'_> {
    fn steer(&mut self, spectra: &Spectra, point: &Point) {
        self.steered.steer(spectra, Wavefront::of(&*self.plan.model, point).delays_s());
    }

    fn climb(&mut self, grid: &Grid, whitened: &Spectra, start: &Point) -> Summit {
        self.climber.climb(&*self.plan.model, &grid.sector, start, &mut |wavefront, gradient| {
            self.steered.steer(whitened, wavefront.delays_s());
            self.steered.score(gradient)
        })
    }

    fn false_alarm(&self, coherence: f64, redundancy: f64) -> f64 {
        // Making the channels equal over a few bins leaves only the phases random, which is half the
        // degrees of freedom. A lone line is such a case.
        let channels = self.channels as f64;
        let channels = if self.bins < MIN_BINS { (channels + 1.0) / 2.0 } else { channels };
        probability(
            coherence,
            channels,
            (self.bins as f64 / redundancy).max(1.0),
            &self.plan.volumes,
        )
    }

    fn is_promising(&self, coherence: f64) -> bool {
        self.false_alarm(coherence, self.plan.transform.redundancy)
            < SECOND_LOOK_FALSE_ALARM.max(self.plan.threshold)
    }

    /// The score on the grid that stands for a coherence of 1.
    fn full_score(&self) -> f64 {
        (self.channels * self.bins) as f64
    }

    /// The least score at which a peak of this coherence can show on a grid.
    fn least_score(&self, grid: &Grid, coherence: f64) -> f64 {
        let chance = (self.channels as f64).recip();
        self.full_score() * (chance + (coherence - chance) * grid.least_share())
    }

    /// Climbs each peak of the grid that may be the highest.
    fn best(&mut self, grid: &Grid, whitened: &Spectra, scores: &[f32]) -> Candidate {
        let (index, highest) = highest(&scores[..grid.size()]);
        let mut summit = self.climb(grid, whitened, &grid.point(index));
        let mut rivals = Vec::new();
        if self.is_promising(summit.value()) {
            let floor = self.least_score(grid, summit.value()).min(highest);
            for start in grid.peaks(scores, floor).iter().take(MAX_CLIMBS).skip(1) {
                let mut other = self.climb(grid, whitened, start);
                if other.value() > summit.value() {
                    std::mem::swap(&mut summit, &mut other);
                }
                rivals.push(other);
            }
        }
        Candidate { summit, rivals, inverted: Vec::new() }
    }

    /// A better wave with some channels' signs changed, if each of those then plainly agrees with
    /// the rest. An unrelated channel passes in about one window of a thousand.
    fn mended(&mut self, observed: &Observed, plain: &Candidate) -> Option<Candidate> {
        let (plan, sensors) = (self.plan, 0..self.plan.sensors());
        let plainly =
            (2.0 * (100.0 * self.channels as f64).ln() * plan.transform.redundancy).sqrt();
        self.steer(&observed.whitened, &plain.summit.point());
        let agreements = self.steered.agreements();
        let opposed: Vec<usize> = sensors.clone().filter(|&m| agreements[m] < -plainly).collect();
        let mut choices = Vec::new();
        if self.channels <= MAX_TO_RESCAN {
            choices.extend(sensors.filter(|&m| observed.takes_part[m]).map(|m| vec![m]));
        }
        if !opposed.is_empty() && 2 * opposed.len() < self.channels && !choices.contains(&opposed) {
            choices.push(opposed);
        }
        let with_signs = |inverted: &Vec<usize>| {
            let mut whitened = observed.whitened.clone();
            inverted.iter().for_each(|&channel| whitened.scale(channel, -1.0));
            whitened
        };
        let trials: Vec<Spectra> = choices.iter().map(with_signs).collect();
        let scores = scan(&plan.grid, &plan.bins, &trials.iter().collect::<Vec<_>>());
        let heights = scores.iter().map(|scores| highest(&scores[..plan.grid.size()]).1);
        let (choice, height) = heights.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if height < self.least_score(&plan.grid, plain.summit.value()) {
            return None;
        }
        let mended = self.best(&plan.grid, &trials[choice], &scores[choice]);
        self.steer(&trials[choice], &mended.summit.point());
        let (agreements, inverted) = (self.steered.agreements(), choices.swap_remove(choice));
        // A sign is changed only on odds that outweigh the number of ways to change one.
        let gain = (mended.summit.value() - plain.summit.value()) / self.steered.noise();
        let is_better = gain > plainly * plainly / 2.0;
        (is_better && inverted.iter().all(|&channel| agreements[channel] > plainly))
            .then_some(Candidate { inverted, ..mended })
    }

    fn window(&mut self, observed: &Observed, best: &Candidate) -> Window {
        let (Candidate { summit, rivals, inverted }, sector) = (best, &self.plan.grid.sector);
        let (channels, free) = (self.channels as f64, sector.free_axes().count() as f64);
        self.steer(&observed.whitened, &summit.point());
        let (coherence, hessian) = (self.steered.coherence(), self.steered.delay_hessian());
        let redundancy =
            self.steered.redundancy(&observed.takes_part).max(self.plan.transform.redundancy);
        let choices = (channels / MENDING_SHARE).powi(inverted.len() as i32);

        // Two estimates of the errors: from the noise in the bins, and from how far each sensor's own
        // best delay is from the wave's. The second holds the ground's and the survey's errors too.
        let mut gradient = vec![0.0; self.plan.sensors()];
        self.steered.delay_gradient(&mut gradient);
        let misfit = gradient.iter().map(|slope| slope * slope).sum::<f64>() / hessian;
        // It also holds whatever makes bins alike, given enough sensors to measure it with.
        let spare = channels - 1.0 - free;
        let alike = if spare < 3.0 { redundancy } else { self.plan.transform.redundancy };
        let from_bins = alike * self.steered.noise();
        let noise = from_bins.max(misfit / spare.max(1.0));

        let mut fit = Fit::at(summit.point());
        // The climb took every sensor to have a part in the curvature.
        fit.standard_error = summit.standard_error(noise * self.plan.sensors() as f64 / channels);
        fit.on_edge = summit.on_edge();
        fit.ambiguous = rivals.iter().any(|rival| summit.is_rivalled_by(rival, sector, from_bins))
            || fit.standard_error.iter().any(|error| error.is_infinite());
        Window {
            coherence,
            false_alarm: (choices * self.false_alarm(coherence, redundancy)).min(1.0),
            delay_error_s: (free * noise / (hessian * channels)).sqrt(),
            ..Window::empty(observed.first, fit)
        }
    }

    /// Whether a wave from outside the sector, and from another lobe, is more coherent.
    fn is_outdone(&mut self, whitened: &Spectra, window: &Window) -> bool {
        let Some(grid) = &self.plan.surroundings else { return false };
        let scores = scan(grid, &self.plan.bins, &[whitened]).concat();
        let other = self.best(grid, whitened, &scores).summit;
        self.steer(whitened, &other.point());
        let (model, point) = (&*self.plan.model, other.point());
        // Odds of a thousand to one.
        other.value() - window.coherence > 7.0 * self.steered.noise()
            && !self.plan.grid.sector.contains(&point)
            && distance_s(model, &point, &window.fit.point) > self.plan.same_direction_s
    }

    fn measure_levels(&mut self, spectra: &Spectra, fit: &mut Fit) {
        self.steer(spectra, &fit.point);
        let ((beam, total), channels) = (self.steered.powers(), self.channels as f64);
        fit.noise_power = (total - beam).max(0.0) * channels / (channels - 1.0);
        fit.signal_power = (beam - fit.noise_power / channels).max(0.0);
        fit.snr = fit.signal_power * channels / fit.noise_power.max(f64::MIN_POSITIVE);
        fit.explained = (beam / total.max(f64::MIN_POSITIVE)).min(1.0);
    }
}

/// The index and the value of the first of the highest scores.
fn highest(scores: &[f32]) -> (usize, f64) {
    let best = scores.iter().copied().fold(0.0, f32::max);
    (scores.iter().position(|&score| score == best).unwrap_or(0), best.into())
}
