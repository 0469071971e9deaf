//! The `x` step: the signal's amplitudes under a free wavefront.
//!
//! ```text
//! (Aᴴ A + ρ) x = Aᴴ y        A = Σ_p c_p U_p
//! ```

use faer::c64;
use slepbeam_forward::tones::{CrossScratch, Tones, entries, set_entries};
use slepbeam_kernels::{HermitianSolver, dot};

use crate::conjugate::Conjugate;
use crate::problem::raise_ridge_until;
use crate::refined::{ScoreScratch, Source};

/// The scratch space of the step.
#[derive(Debug)]
pub(super) enum SignalStep {
    /// A short block factors the matrix, at `M F² + F³`.
    Direct { solver: HermitianSolver, cross: CrossScratch, right: Vec<c64> },
    /// A long one has a plane wave's factor for `F R + R³`, and goes on from its last amplitudes.
    Iterative(Conjugate),
}

impl SignalStep {
    pub(super) fn new(tones: &Tones) -> Self {
        match tones.is_reduced() {
            true => Self::Iterative(Conjugate::new(tones, 1)),
            false => Self::direct(tones),
        }
    }

    fn direct(tones: &Tones) -> Self {
        Self::Direct {
            solver: HermitianSolver::new(tones.count()),
            cross: CrossScratch::new(tones),
            right: vec![c64::ZERO; tones.count()],
        }
    }

    /// Solves for the amplitudes of a source, to within `accuracy` of the energy that they can explain. It returns
    /// that energy, and leaves the residual in `scratch`. The source is steered to a plane wave near `transfer`.
    pub(super) fn solve(
        &mut self,
        tones: &Tones,
        (transfer, spectra): (&[f64], &[f64]),
        accuracy: f64,
        scratch: &mut ScoreScratch,
        source: &mut Source,
    ) -> f64 {
        match self {
            Self::Direct { solver, cross, right } => {
                tones.beamform(transfer, spectra, &mut scratch.beam);
                right.iter_mut().zip(entries(&scratch.beam)).for_each(|(right, h)| *right = h);
                source.amplitudes.fill(0.0);
                let factor = raise_ridge_until(|factor| {
                    let mut matrix = solver.matrix(right.len());
                    tones.cross_normal(transfer, transfer, matrix.as_mut(), cross);
                    (0..right.len()).for_each(|f| matrix[(f, f)] += factor * source.ridge);
                    solver.solve(right)
                });
                if let Some(factor) = factor {
                    set_entries(&mut source.amplitudes, right.iter().copied());
                    source.ridge *= factor;
                }
                subtract(tones, transfer, spectra, scratch, source);
                dot(&scratch.beam, &source.amplitudes)
            }
            Self::Iterative(conjugate) => {
                let (Source { steering, ridge, .. }, normal) =
                    (&*source, &mut conjugate.normals[0]);
                let ScoreScratch { received, residual, .. } = scratch;
                let solved = raise_ridge_until(|x| tones.factor(steering, x * ridge, 0.0, normal))
                    .and_then(|_| {
                        let (terms, data) =
                            (&mut [(transfer, &mut *source)], (spectra, &mut residual[..]));
                        conjugate.solve(tones, terms, data, (accuracy, 0.0), received)
                    });
                // Steps that ran out have still lowered the cost.
                if solved.is_none() {
                    subtract(tones, transfer, spectra, scratch, source);
                }
                explained_by_residual(tones, transfer, spectra, scratch, source)
            }
        }
    }
}

/// The energy that any amplitudes explain, less the prior's penalty. It leaves the residual in `scratch`.
pub(super) fn explained(
    tones: &Tones,
    transfer: &[f64],
    spectra: &[f64],
    scratch: &mut ScoreScratch,
    source: &Source,
) -> f64 {
    subtract(tones, transfer, spectra, scratch, source);
    explained_by_residual(tones, transfer, spectra, scratch, source)
}

/// `Re <Aᴴ y + Aᴴ r - ρ x, x>`, whose last two terms cancel at the optimum.
fn explained_by_residual(
    tones: &Tones,
    transfer: &[f64],
    spectra: &[f64],
    ScoreScratch { beam, residual, .. }: &mut ScoreScratch,
    Source { amplitudes, ridge, .. }: &Source,
) -> f64 {
    let along = |spectra: &[f64]| {
        tones.beamform(transfer, spectra, beam);
        dot(beam, amplitudes)
    };
    [spectra, residual].map(along).iter().sum::<f64>() - ridge * dot(amplitudes, amplitudes)
}

fn subtract(
    tones: &Tones,
    transfer: &[f64],
    spectra: &[f64],
    ScoreScratch { received, residual, .. }: &mut ScoreScratch,
    source: &Source,
) {
    tones.propagate(transfer, &source.amplitudes, received);
    tones.observe(received, -1.0, Some(spectra), residual);
}

#[cfg(test)]
mod tests {
    use slepbeam_forward::Forward;
    use slepbeam_geometry::Wavefront;
    use slepbeam_sim::Setting;

    use super::*;

    #[test]
    fn conjugate_gradients_reach_the_direct_solution() {
        let setting = Setting::line(4.5).unwrap();
        let (model, sector) = (setting.model(), setting.sector());
        let forward = Forward::covering(model, &[sector], setting.sampling(), 320, 1e-7).unwrap();
        let (tones, point) = (forward.tones(), sector.midpoint());
        assert!(tones.is_reduced());
        let (mut scratch, mut start) = (ScoreScratch::new(tones), Source::new(tones, point));
        tones.steer(&Wavefront::of(forward.model(), &point), &mut start.steering);
        let (mut transfer, mut spectra) = (tones.spectra::<f64>(), tones.spectra::<f64>());
        for (seed, ridge) in [(1, 10.0), (2, 0.1), (3, 1e-3)] {
            let value = |i: usize| ((seed * i * i) as f64).sin();
            let sensors = start.steering.transfer().chunks(2 * tones.count()).enumerate();
            let bent =
                sensors.flat_map(|(m, row)| row.iter().map(move |d| d * (1.0 + 0.3 * value(m))));
            transfer.iter_mut().zip(bent).for_each(|(out, d)| *out = d);
            scratch.received.iter_mut().enumerate().for_each(|(i, x)| *x = value(i));
            tones.observe(&mut scratch.received, 1.0, None, &mut spectra);
            let [quick, plain] =
                [SignalStep::new(tones), SignalStep::direct(tones)].map(|mut step| {
                    let mut source = Source { ridge, ..start.clone() };
                    step.solve(tones, (&transfer, &spectra), 1e-6, &mut scratch, &mut source)
                });
            assert!((quick / plain - 1.0).abs() < 1e-6, "{ridge}: {quick} {plain}");
        }
    }
}
