//! What passes between the machines that share a recording, and its bytes.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use slepbeam_diagnose::Damage;
use slepbeam_flow::Backlog;
use slepbeam_signal::{Precision, ReadError, Real, Recording};
use slepbeam_stream as stream;
use slepbeam_stream::stored::Kind;

use crate::error::{Conflict, Error};
use crate::estimators::census;
use crate::estimators::spectral::{State, Step};
use crate::repairs::Repairs;
use crate::report::findings::Findings;
use crate::route::Shape;

/// One pass over a recording: what every piece must agree on before it is surveyed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// The frames that were asked for.
    pub(super) frames: Range<u64>,
    /// Known once any pass has seen the recording.
    pub(super) shape: Option<Shape>,
    pub(super) repairs: Repairs,
    /// What the latest survey of every frame saw.
    pub(super) damage: Damage,
    /// Whether a survey of format 2 saw offsets, which it left in.
    pub(super) keeps_offsets: bool,
    /// The spectral estimator's; `None` until the repairs are measured.
    pub(super) state: Option<State>,
    /// The same of a census.
    pub(super) census: Option<Box<census::State>>,
    /// Whether the method was left to the recording, and that is of speech in a room.
    pub(super) is_room: bool,
}

/// What some pieces of a recording say in one [`Round`]. Its size has a bound that does not depend on
/// their length, except that tracking adds a little for each window.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub(super) round: Round,
    pub(super) observed: Observed,
    pub(super) damage: Damage,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Observed {
    /// Only the recording's length.
    Length,
    /// The pieces' parts of the digest, each with its place there.
    Digest(Vec<(u64, Values)>),
    Spectra(Box<stream::Survey>),
    Sources(census::Pass),
}

/// Frames, in the precision that holds them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Values {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// All that it takes to render any piece of a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[doc(alias = "weights")]
pub struct Steering(pub(super) Round);

/// What follows from a whole [`Survey`].
#[derive(Debug, Clone, PartialEq)]
pub enum Conclusion {
    /// Survey every piece again, in this round.
    Again(Round),
    /// The pieces can be rendered.
    Done(Steering),
}

/// What was found in one piece as it was rendered.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub(super) frames: Range<u64>,
    pub(super) findings: Findings,
}

impl Round {
    pub(super) fn new(frames: Range<u64>) -> Self {
        Self {
            frames,
            shape: None,
            repairs: Repairs::default(),
            damage: Damage::default(),
            keeps_offsets: false,
            state: None,
            census: None,
            is_room: false,
        }
    }

    /// The round of a bare step of `slepbeam-stream`, as formats 1 and 2 are. Format 2 adds counts: of
    /// blocks, offsets and five doubts; of values, dropouts and clicks; of each channel's clipped
    /// samples; and of three faults for each channel.
    fn of_step(frames: Range<u64>, step: Step, counts: &[u64]) -> Self {
        let mut round = Self { state: Some(step.into()), ..Self::new(frames) };
        if let Some((&[_, offsets, .., values, dropped, clicks], rest)) =
            counts.split_first_chunk::<10>()
        {
            let damage = &mut round.damage;
            (damage.values, damage.dropped, damage.clicks) = (values, dropped, clicks);
            (damage.clipped, round.keeps_offsets) = (rest[..rest.len() / 4].to_vec(), offsets > 0);
        }
        round
    }
}

impl Steering {
    /// The frames that it renders.
    pub fn frames(&self) -> Range<u64> {
        self.0.shape.as_ref().map_or(&self.0.frames, |shape| &shape.span).clone()
    }
}

impl Survey {
    /// Adds a survey of other frames in the same round. The order of merging matters only to rounding.
    ///
    /// # Errors
    /// If the other is of another beamformer, recording or round, or of some of the same frames.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        match (&mut self.observed, &other.observed) {
            _ if self.round.repairs != other.round.repairs => return Err(Conflict::Stray.into()),
            (Observed::Spectra(own), Observed::Spectra(more)) => own.merge(more)?,
            (Observed::Sources(own), Observed::Sources(more)) if self.round == other.round => {
                own.merge(more)?
            }
            (Observed::Digest(own), Observed::Digest(more)) if self.round == other.round => {
                own.extend_from_slice(more);
            }
            _ => return Err(Conflict::Stray.into()),
        }
        self.damage.add(&other.damage);
        self.round.keeps_offsets |= other.round.keeps_offsets;
        Ok(())
    }
}

impl Values {
    pub(super) fn read(recording: &dyn Recording, frames: Range<u64>) -> Result<Self, ReadError> {
        fn read<T: Real>(
            recording: &dyn Recording,
            frames: Range<u64>,
        ) -> Result<Vec<T>, ReadError> {
            let mut parts =
                vec![T::default(); (frames.end - frames.start) as usize * recording.frame_width()];
            T::read(recording, frames.start, &mut parts).map(|()| parts)
        }
        Ok(match recording.precision() {
            Precision::Single => Self::Single(read(recording, frames)?),
            Precision::Double => Self::Double(read(recording, frames)?),
        })
    }

    pub(super) fn precision(&self) -> Precision {
        match self {
            Self::Single(_) => Precision::Single,
            Self::Double(_) => Precision::Double,
        }
    }

    pub(super) fn append_to(&self, backlog: &mut Backlog) -> Result<(), ReadError> {
        match self {
            Self::Single(parts) => backlog.feed(parts, |_| Ok(0)),
            Self::Double(parts) => backlog.feed(parts, |_| Ok(0)),
        }
    }
}

macro_rules! storable {
    ($type:ty, $what:literal, $name:literal, $older:expr) => {
        impl $type {
            const KIND: Kind = Kind { name: $name, what: $what };

            /// Bytes with a format version and a checksum, to store or to send to another machine.
            pub fn to_bytes(&self) -> Vec<u8> {
                Self::KIND.write(self)
            }

            /// Reads what [`Self::to_bytes`] wrote, in this release or an earlier one.
            ///
            /// # Errors
            /// If the bytes hold something else, are of a later format, or are damaged.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
                let older: fn(&[u8]) -> Result<Self, stream::Error> = $older;
                Ok(if bytes.starts_with($name) {
                    Self::KIND.read(bytes, |_, _| None)
                } else {
                    older(bytes)
                }?)
            }
        }
    };
}

storable!(Round, "round", b"BEAMROUN", |bytes| {
    stream::Round::from_bytes(bytes)
        .map(|round| Self::of_step(round.frames(), Step::Survey(round), &[]))
});
storable!(Survey, "survey", b"BEAMSURV", |bytes| {
    let (survey, counts) = stream::Survey::with_counts(bytes)?;
    let round =
        Round::of_step(survey.round().frames(), Step::Survey(survey.round().clone()), &counts);
    Ok(Self { damage: round.damage.clone(), round, observed: Observed::Spectra(survey.into()) })
});
storable!(Steering, "steering", b"BEAMSTEE", |bytes| {
    let (steering, counts) = stream::Steering::with_counts(bytes)?;
    Ok(Self(Round::of_step(steering.frames(), Step::Render(steering), &counts)))
});
storable!(Part, "part", b"BEAMPART", |bytes| Self::KIND.read(bytes, |_, _| None));
