//! The steps of a route, on a recording that is all at hand.

use slepbeam_signal::Recording;

use crate::error::Error;
use crate::estimators::census::SourceSink;
use crate::estimators::spectral::Spectral;
use crate::job::Job;
use crate::repairs::Repairs;
use crate::report::findings::Findings;
use crate::route::{Estimator, Route};

impl Route<'_> {
    /// Measures the repairs, and runs the estimator on the repaired recording. Only a census tells the sink its sources.
    pub(crate) fn run(
        &self,
        recording: &dyn Recording,
        job: &mut Job<'_>,
        sink: &mut SourceSink<'_>,
    ) -> Result<Findings, Error> {
        Ok(self.run_with_repairs(recording, job, sink)?.0)
    }

    /// The same, and what was measured.
    pub(crate) fn run_with_repairs(
        &self,
        recording: &dyn Recording,
        job: &mut Job<'_>,
        sink: &mut SourceSink<'_>,
    ) -> Result<(Findings, Repairs), Error> {
        let (chain, span) = (&self.checker.chain, self.span.clone());
        let screened = chain.screened(recording, span.clone());
        let repairs = self.checker.screen(
            &chain.digest(&chain.calibrated(&screened), span.clone()),
            self.cannot_restart,
        )?;
        let mut findings = chain.repaired(&screened, &repairs, |clean| match &self.estimator {
            Estimator::Spectral(spectral) => {
                Spectral { is_suspect: repairs.is_suspect, ..spectral.clone() }.run(
                    clean.dry,
                    job,
                    &mut |parts| sink(parts, 1),
                )
            }
            Estimator::Census(census) => census.run(clean, job, sink),
            Estimator::Blockwise(blockwise) => {
                blockwise.solve(clean.dry, span, job, &mut |parts| sink(parts, 1))
            }
        })?;
        findings.damage = screened.damage()?;
        repairs.tell(&mut findings);
        Ok((findings, repairs))
    }
}
