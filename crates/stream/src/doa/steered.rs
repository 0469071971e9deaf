//! A wavefront's steering vectors and their products with the cross-spectral matrices.
//!
//! Every figure of a source follows from `a` and `R a`, and `R a` is a pass over all the matrices.
//! An estimate asks for the same few wavefronts again and again, so the latest are kept.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::dsp::steering::SteeringVectors;
use crate::stft::cross_spectra::CrossSpectra;

/// The most wavefronts that are kept, which is enough for the sources of one scene and a climb.
const MOST_KEPT: usize = 12;

/// The most bytes that they take, unless two take more.
const KEPT_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub(crate) struct Steered {
    pub(crate) steering: SteeringVectors,
    /// `a` and `R a` of each bin that has been asked for.
    bins: Vec<OnceLock<[Vec<f64>; 2]>>,
}

impl Steered {
    /// `a` and `R a` of one bin, whose frequency is given.
    pub(crate) fn bin(&self, matrices: &CrossSpectra, k: usize, hz: f64) -> &[Vec<f64>; 2] {
        self.bins[k].get_or_init(|| {
            let a = self.steering.at(hz);
            let image = matrices.apply(k, &a);
            [a, image]
        })
    }
}

/// The wavefronts that one set of matrices was last steered to, the latest last.
#[derive(Debug, Default)]
pub(crate) struct RecentlySteered(Mutex<Vec<Arc<Steered>>>);

impl RecentlySteered {
    pub(crate) fn get(&self, steering: SteeringVectors, bins: usize) -> Arc<Steered> {
        let most = (KEPT_BYTES / (4 * bins * size_of_val(&steering.gains[..]))).clamp(2, MOST_KEPT);
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let steered = match kept.iter().position(|known| known.steering == steering) {
            Some(index) => kept.remove(index),
            None => Arc::new(Steered { steering, bins: vec![OnceLock::new(); bins] }),
        };
        if kept.len() >= most {
            kept.remove(0);
        }
        kept.push(steered.clone());
        steered
    }
}
