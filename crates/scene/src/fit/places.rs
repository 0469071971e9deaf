//! The information on the places alone, where each tone has a covariance `C` of its own.
//!
//! ```text
//! F_tu = 2 J Σ_tones Re(d_tᴴ C⁻¹ d_u  S_ji)        d_t = ∂a_i/∂θ_t,  d_u = ∂a_j/∂θ_u
//! ```
//!
//! `S` is the covariance of the estimated signals. Its terms between two sources are what make a
//! close or coherent pair converge, and give it true standard errors.

use faer::{Mat, c64};

use super::state::{Setting, Tangent};
use crate::likelihood::{Evaluation, Likelihood};

/// `F` by rows, and the gradient of the log-likelihood; `None` if the tones are not independent.
pub(super) fn linearize(
    setting: &Setting<'_>,
    likelihood: &dyn Likelihood,
    evaluation: &Evaluation,
    tangents: &[Tangent],
) -> Option<(Vec<f64>, Vec<f64>)> {
    let (count, sensors, weight) =
        (tangents.len(), setting.sensors.count(), 2.0 * evaluation.weight);
    let (mut information, mut gradient) = (vec![0.0; count * count], vec![0.0; count]);
    for (k, (tone, hz)) in evaluation.tones.iter().zip(likelihood.hz()).enumerate() {
        let pitch = hz / setting.reference_hz;
        let change =
            |m: usize, t: usize| c64::new(tangents[t].gains[m], pitch * tangents[t].leads[m]);
        let slope = |m, t: usize| tone.steering[(m, tangents[t].source)] * change(m, t);
        let gram = likelihood.whitened_gram(evaluation, k, Mat::from_fn(sensors, count, slope))?;
        for (t, own) in tangents.iter().enumerate() {
            let scores = tone.score.col_as_slice(own.source).iter().enumerate();
            gradient[t] += weight * scores.map(|(m, score)| (score * change(m, t)).re).sum::<f64>();
            for (u, other) in tangents.iter().enumerate() {
                let shared = evaluation.signals[k][(other.source, own.source)];
                information[t * count + u] += weight * (gram[(t, u)] * shared).re;
            }
        }
    }
    Some((information, gradient))
}
