//! How the rank and the number of angles are chosen.

use crate::Error;

/// Energies below this share of the largest are rounding.
const ROUNDING: f64 = 1e-15;

/// How large an embedding is: from a tolerance, by default 1e-8, or as given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Truncation {
    pub(crate) tolerance: f64,
    rank: Option<usize>,
    pub(crate) angles: Option<usize>,
}

impl Default for Truncation {
    fn default() -> Self {
        Self { tolerance: 1e-8, rank: None, angles: None }
    }
}

impl Truncation {
    /// The share of the energy, averaged over the sector, that may be left out.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The rank `P`, in place of the tolerance's.
    #[must_use]
    pub fn with_rank(self, rank: usize) -> Self {
        Self { rank: Some(rank), ..self }
    }

    /// The number of angles along each free axis, in place of the tolerance's. `Q` is their product.
    #[must_use]
    pub fn with_angles(self, per_axis: usize) -> Self {
        Self { angles: Some(per_axis.max(1)), ..self }
    }

    /// The rank to keep of these squared singular values, which fall.
    pub(crate) fn rank(&self, energies: &[f64]) -> Result<usize, Error> {
        let most = energies.iter().take_while(|&&energy| energy > ROUNDING * energies[0]).count();
        let allowed = self.tolerance * energies[..most].iter().sum::<f64>();
        let enough = (1..most).find(|&rank| energies[rank..most].iter().sum::<f64>() <= allowed);
        match self.rank.or(enough).unwrap_or(most) {
            rank if (1..=most).contains(&rank) => Ok(rank),
            rank => Err(Error::Rank { rank, most }),
        }
    }
}
