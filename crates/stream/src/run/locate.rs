//! Finding every source of a recording.

use slepbeam_scene::Role;
use slepbeam_search::{Fit, Interferers};
use slepbeam_signal::Recording;

use crate::doa::alignment::realignment;
use crate::doa::measured::{Measured, measure_scene};
use crate::doa::scene::Goal;
use crate::doa::thresholds::HIDING_MISMATCH;
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::run::estimate::faulty_channels;
use crate::run::extract::ROUND_ENDS;
use crate::run::finding::{Attempt, Examined};
use crate::run::inspect::Inspection;
use crate::run::job::Job;
use crate::run::outcome::Located;
use crate::run::survey::sum_spectra;

impl Plan {
    /// Finds `count` sources in the plan's sector, or with `None` as many as stand out from the
    /// noise. The method, the interferers and tracking play no part.
    ///
    /// # Errors
    /// As [`Self::extract`], and if the count is 0 or more than the array can tell apart.
    pub fn locate(
        &self,
        recording: &dyn Recording,
        mut job: Job,
        count: Option<usize>,
    ) -> Result<Located, Error> {
        let limit = self.0.settings.most_sources();
        if let Some(asked) = count.filter(|count| !(1..=limit).contains(count)) {
            return Err(Error::Sources { asked, limit });
        }
        let this = self.for_locating();
        let (plan, span) = (&*this.0, this.0.span(recording, &job.frames)?);
        let mut attempt = Attempt::first(plan);
        let (cross_spectra, faults, mut sources, misfit) = loop {
            let stage =
                (ROUND_ENDS[attempt.number as usize], ROUND_ENDS[attempt.number as usize + 1]);
            let cross_spectra =
                sum_spectra(plan, recording, &span, &span, &attempt, &mut |x| job.tick(stage, x))?;
            let examined =
                Examined::new(plan, &cross_spectra, attempt.alignment, &plan.grids.sector, true);
            job.tick(stage, 1.0)?;
            // A loud source's misalignment can hide a weak one, or pass for one.
            let better = realignment(&examined.spectra, std::slice::from_ref(&examined.alone));
            let hides = |x: &_| {
                attempt.number == 0
                    && examined.spectra.mismatch(x, &attempt.alignment) > HIDING_MISMATCH
            };
            if let Some(alignment) = better.filter(hides) {
                attempt = Attempt { number: 1, alignment, ..attempt };
                continue;
            }
            let (examined, found) = examined.with_scene(Goal::Sources(count.unwrap_or(0)));
            let scene = found.as_ref().map(|found| &found.scene);
            let measured = match found.as_ref().filter(|found| !found.scene.sources.is_empty()) {
                Some(found) => {
                    let listed =
                        found.scene.listed(count.map_or(Interferers::Auto, Interferers::Count));
                    let is_outside =
                        |&index: &usize| found.scene.sources[index].role == Role::Outside;
                    let outside: Vec<usize> =
                        (0..found.scene.sources.len()).filter(is_outside).collect();
                    measure_scene(&examined.spectra, found, &listed, &outside, &examined.alone)
                }
                // Every bin together may show a source that is too faint for the scene's few.
                None if scene.is_none_or(|x| !x.is_sound()) || !examined.leaves_more(&span) => {
                    Measured::alone(&examined.spectra, &examined.alone)
                }
                None => Measured {
                    sources: Vec::new(),
                    ..Measured::alone(&examined.spectra, &examined.alone)
                },
            };
            let points = Some(measured.points()).filter(|points| !points.is_empty());
            let misfit = examined.misfit(scene, &points.unwrap_or(vec![examined.alone.fit.point]));
            let sources: Vec<Fit> = measured.sources.iter().map(|source| source.fit).collect();
            let faults = faulty_channels(&examined.faults);
            break (cross_spectra, faults, sources, misfit);
        };
        sources.retain(|source| count.is_some() || !source.no_source);
        sources.sort_by(|a, b| b.signal_power.total_cmp(&a.signal_power));
        job.tick((0.5, 1.0), 1.0)?;
        let inspection = job
            .inspects
            .then(|| Inspection::new(&this, cross_spectra, attempt.alignment, &faults, None));
        Ok(Located { time_s: plan.middle_s(&span), sources, misfit, faults, inspection })
    }
}
