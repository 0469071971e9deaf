//! Why a basis was refused.

/// The most continuous functions in a basis, and the largest time-bandwidth product `2ΩT`.
pub const MAX_FUNCTIONS: usize = 4096;

/// The most values, length times count, that [`dpss`](crate::dpss) returns: 2 GiB of them.
pub const MAX_VALUES: usize = 1 << 28;

/// Why a basis could not be made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The count is 0 or too large.
    #[error("{count} Slepian functions were asked for; ask for 1 to {most}")]
    Count {
        /// The count asked for.
        count: usize,
        /// The largest possible here.
        most: usize,
    },
    /// The length is 0 or too large.
    #[error("the sequence length is {0}; give 1 to {MAX_VALUES}")]
    Length(usize),
    /// The half bandwidth of a sequence is not between 0 and half its length.
    #[error(
        "NW is {nw} for sequences of {length} samples; give more than 0 and less than half the length"
    )]
    HalfBandwidth {
        /// The product asked for.
        nw: f64,
        /// The length of the sequences.
        length: usize,
    },
    /// The interval or the band is empty, or their product is too large.
    #[error(
        "{duration} s and a half bandwidth of {half_band} Hz have no Slepian basis; both must be \
         positive, and twice their product at most {MAX_FUNCTIONS}"
    )]
    TimeBandwidth {
        /// The duration, in seconds.
        duration: f64,
        /// The half bandwidth, in hertz.
        half_band: f64,
    },
    /// The tolerance is not a share of the energy.
    #[error("the tolerance is {0}; give a share of the energy from 1e-30 to 0.1")]
    Tolerance(f64),
}
