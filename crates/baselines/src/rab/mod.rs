//! MVDR-RAB: the strongest steering vector that leaks no more outside the sector than a wave from
//! inside it does.
//!
//! ```text
//! minimize aᴴ R⁻¹ a    subject to    |a|² = M,    aᴴ C a ≤ Δ₀
//! ```
//!
//! The paper prints this problem, and credits it to Khabbazibasmenj, Vorobyov and Hassanien (2012).

mod constraint;
mod dual;
mod quadrature;

use faer::{Conj, Mat};
use num_complex::Complex64;

pub use constraint::SectorConstraint;

use crate::beam::{energy, inner, scaled};
use crate::covariance::multiply;
use crate::error::same_size;
use crate::{Beam, Covariance, Error};

impl Covariance {
    /// The MVDR-RAB beam. Its steering vector takes the phase and the norm of the nearest wave in
    /// the sector, which is [`Beam::point`].
    ///
    /// # Errors
    /// If the constraint is for another number of sensors, or the model's gains are all 0.
    pub fn mvdr_rab(&self, constraint: &SectorConstraint) -> Result<Beam, Error> {
        same_size("constraint's number of sensors", self.sensors(), constraint.leak.nrows())?;
        let (leak, limit) = (constraint.leak.as_ref(), constraint.limit);
        let direction = match (!self.values.is_empty()).then(|| self.vectors.col_as_slice(0)) {
            None => constraint.waves.middle(),
            Some(principal) if dual::quadratic_form(leak, principal) <= limit => principal.to_vec(),
            Some(_) => {
                dual::minimize(self.inverse().as_ref(), leak, limit, constraint.waves.middle())?
            }
        };
        let nearest = constraint.waves.nearest(&direction);
        let wave = constraint.waves.wave(&nearest.point());
        let steering = scaled(
            &direction,
            Complex64::from_polar(energy(&wave).sqrt(), inner(&direction, &wave).arg()),
        );
        Ok(Beam { nearest: Some(nearest), ..self.resolve(&steering)?.beam(self.loading()) })
    }

    /// The loaded `R⁻¹`, scaled to a least eigenvalue of 1.
    fn inverse(&self) -> Mat<Complex64> {
        let (sensors, rank) = self.vectors.shape();
        let inverse_of = |value: f64| self.level(value, self.loading()).recip();
        let null = if rank < sensors { inverse_of(0.0) } else { 0.0 };
        let factors: Vec<_> = self.values.iter().map(|&value| inverse_of(value) - null).collect();
        let weighted = Mat::from_fn(sensors, rank, |m, k| self.vectors[(m, k)] * factors[k]);
        let mut inverse =
            multiply((weighted.as_ref(), Conj::No), (self.vectors.transpose(), Conj::Yes));
        (0..sensors).for_each(|m| inverse[(m, m)] += null);
        inverse
    }
}
