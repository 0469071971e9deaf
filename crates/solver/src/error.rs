//! Why a plan or a block was refused.

/// Why a plan could not be made, or a block could not be solved.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The forward model refused the block's length, the aperture, a point or a slice.
    #[error(transparent)]
    Forward(#[from] slepbeam_forward::Error),
    /// The sector could not be embedded.
    #[error(transparent)]
    Embedding(#[from] slepbeam_subspace::Error),
    /// The sector could not be searched.
    #[error(transparent)]
    Grid(#[from] slepbeam_search::GridError),
    /// More sources were asked for than a block can separate.
    #[error(
        "{asked} sources were asked for, and this array and block length can separate {most}; ask \
         for fewer"
    )]
    TooManySources {
        /// The number asked for, the wanted source included.
        asked: usize,
        /// The most that can be fitted.
        most: usize,
    },
    /// The samples are real and the plan complex, or the reverse.
    #[error("the plan is for {expected} samples and the block has the other kind; plan for those")]
    SampleKind {
        /// `"real"` or `"complex"`.
        expected: &'static str,
    },
    /// A sample is NaN, infinite, or too large to square.
    #[error(
        "channel {}, sample {} is {value:e}; mend that sample or leave its channel out",
        channel + 1, snapshot + 1
    )]
    Sample {
        /// The snapshot, from 0. The message counts from 1.
        snapshot: usize,
        /// The channel, from 0. The message counts from 1.
        channel: usize,
        /// The sample, or its offending part.
        value: f64,
    },
    /// A point to steer to has a parameter that is NaN or infinite.
    #[error("cannot steer to {0:?}; give finite parameters")]
    Point(slepbeam_geometry::Point),
    /// A least-squares problem of the [`reference`](crate::reference) module has no unique solution.
    #[error(
        "the least-squares problem has no unique solution; check that the samples are finite and \
         not all zero, and that they outnumber the unknowns"
    )]
    Singular,
    /// The scratch space belongs to another plan.
    #[error("this scratch space was made by another plan; make one with this plan's `scratch`")]
    ForeignScratch,
}
