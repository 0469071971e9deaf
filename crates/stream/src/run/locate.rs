//! Finding every source of a recording.

use std::ops::ControlFlow::{self, Break, Continue};

use slepbeam_scene::{Role, Scene};
use slepbeam_search::Interferers;
use slepbeam_signal::{Recording, SortByValue};

use crate::beam::steer::steer_each;
use crate::doa::alignment::realignment;
use crate::doa::measured::{Measured, measure_scene};
use crate::doa::scene::Goal;
use crate::doa::sources::measure_all;
use crate::doa::thresholds::HIDING_MISMATCH;
use crate::error::Error;
use crate::plan::planned::Plan;
use crate::run::bank::Bank;
use crate::run::estimate::faulty_channels;
use crate::run::extract::ROUND_ENDS;
use crate::run::finding::{Attempt, Examined};
use crate::run::inspect::Inspection;
use crate::run::job::Job;
use crate::run::outcome::Located;
use crate::run::survey::{OTHER_PLAN, Round, Survey};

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
        self.check_count(count)?;
        let plan = self.for_locating();
        let mut round = plan.first_round(job.frames.clone());
        loop {
            let number = round.attempt.number as usize;
            let mut progress = job.stage((ROUND_ENDS[number], ROUND_ENDS[number + 1]));
            let survey = plan.survey_job(&round, recording, Job::new().progress(&mut progress))?;
            drop(progress);
            match plan.conclude_sources(&survey, count, job.inspects, false)? {
                Continue(next) => round = next,
                Break((located, _)) => return job.tick((0.0, 1.0), 1.0).map(|()| located),
            }
        }
    }

    /// Checks a number of sources.
    ///
    /// # Errors
    /// If it is 0 or more than the array can tell apart.
    #[doc(hidden)]
    pub fn check_count(&self, count: Option<usize>) -> Result<(), Error> {
        let limit = self.0.settings.most_sources();
        count
            .filter(|count| !(1..=limit).contains(count))
            .map_or(Ok(()), |asked| Err(Error::Sources { asked, limit }))
    }

    /// The sources of the merged surveys of a plan [for locating](Self::for_locating), and their beams if it
    /// `steers`; or the second and last round.
    ///
    /// # Errors
    /// As [`Self::conclude`].
    #[doc(hidden)]
    pub fn conclude_sources(
        &self,
        survey: &Survey,
        count: Option<usize>,
        inspects: bool,
        steers: bool,
    ) -> Result<ControlFlow<(Located, Bank), Round>, Error> {
        let (plan, Round { span, attempt, .. }) = (&*self.0, &survey.round);
        let cross_spectra = survey.checked(plan)?.ok_or(OTHER_PLAN)?;
        let examined =
            Examined::new(plan, cross_spectra, attempt.alignment, &plan.grids.sector, true);
        // A loud source's misalignment can hide a weak one, or pass for one.
        let better = realignment(&examined.spectra, std::slice::from_ref(&examined.alone));
        let hides = |x: &_| {
            attempt.number == 0
                && examined.spectra.mismatch(x, &attempt.alignment) > HIDING_MISMATCH
        };
        if let Some(alignment) = better.filter(hides) {
            let attempt = Attempt { number: 1, alignment, ..*attempt };
            return Ok(Continue(Round { attempt, ..survey.round.clone() }));
        }
        let (examined, found) = examined.with_scene(Goal::Sources(count.unwrap_or(0)));
        let scene = found.as_ref().map(|found| &found.scene);
        let mut measured = match found.as_ref().filter(|found| !found.scene.sources.is_empty()) {
            Some(found) => {
                let listed =
                    found.scene.listed(count.map_or(Interferers::Auto, Interferers::Count));
                let is_outside = |&index: &usize| found.scene.sources[index].role == Role::Outside;
                let outside: Vec<usize> =
                    (0..found.scene.sources.len()).filter(is_outside).collect();
                measure_scene(&examined.spectra, found, &listed, &outside, &examined.alone)
            }
            // Every bin together may show a source that is too faint for the scene's few.
            None if scene.is_none_or(|x| !x.is_sound()) || !examined.leaves_more(span) => {
                Measured::alone(&examined.spectra, &examined.alone)
            }
            None => Measured {
                sources: Vec::new(),
                ..Measured::alone(&examined.spectra, &examined.alone)
            },
        };
        let points = Some(measured.points()).filter(|points| !points.is_empty());
        let misfit = examined.misfit(scene, &points.unwrap_or(vec![examined.alone.fit.point]));
        measured.sources.retain(|source| count.is_some() || !source.fit.no_source);
        measured.sources.sort_by_value(|x| -x.fit.signal_power);

        let (points, listed, is_bent) =
            (measured.points(), measured.sources.len(), scene.is_some_and(Scene::is_bent));
        let Measured { spectra, mut sources, hidden } = measured;
        let (fits, mut bank) = (sources.iter().map(|source| source.fit).collect(), Bank::default());
        if steers {
            if listed < points.len() {
                sources.extend(measure_all(&spectra, &points, 1).drain(listed..));
            }
            bank.0 = steer_each(&spectra, &sources, listed, is_bent, &examined.faults);
        }
        let faults = faulty_channels(&examined.faults);
        let inspection = inspects.then(|| {
            Inspection::new(self, cross_spectra.clone(), attempt.alignment, &faults, None)
        });
        let located = Located {
            time_s: plan.middle_s(span),
            sources: fits,
            outside: hidden,
            is_bent,
            misfit,
            faults,
            inspection,
        };
        Ok(Break((located, bank)))
    }
}
