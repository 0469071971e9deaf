//! Rounds, surveys and steerings as bytes, with the reader of formats 1 and 2.
//!
//! Those are little-endian words of 64 bits, with the fields in order. A list is its length and then
//! its items. Surveys and steerings of format 2 end with a list of counts, which the crate `slepbeam`
//! put there.

use std::ops::Range;

use num_complex::Complex64;
use slepbeam_geometry::{ArrayErrors, Point};
use slepbeam_scene::Response;
use slepbeam_search::{ChannelFault, Fit};

use crate::beam::design::{Beam, Null};
use crate::doa::goodness::Misfit;
use crate::error::Error;
use crate::plan::sizes::Bins;
use crate::run::estimate::{Estimate, FaultyChannel};
use crate::run::finding::{Attempt, Finding};
use crate::run::follower::KINDS;
use crate::run::stored::Kind;
use crate::run::survey::{Round, Steering, Survey};
use crate::stft::cross_spectra::CrossSpectra;

/// The words that are still to be read, and their format.
struct Words<'a> {
    rest: &'a [u8],
    version: u64,
}

trait Read: Sized {
    fn read(words: &mut Words<'_>) -> Option<Self>;
}

impl Words<'_> {
    fn next<T: Read>(&mut self) -> Option<T> {
        T::read(self)
    }

    /// A field that format 1 does not have.
    fn added<T: Read + Default>(&mut self) -> Option<T> {
        if self.version > 1 { self.next() } else { Some(T::default()) }
    }
}

impl<T: Read> Read for Vec<T> {
    // The list grows as its items are read, so a false length allocates nothing.
    fn read(words: &mut Words<'_>) -> Option<Self> {
        (0..words.next::<usize>()?).map(|_| words.next()).collect()
    }
}

impl<T: Read> Read for Option<T> {
    fn read(words: &mut Words<'_>) -> Option<Self> {
        if words.next()? { words.next().map(Some) } else { Some(None) }
    }
}

macro_rules! read {
    // A struct of these fields, with those of format 2 and later ones after semicolons.
    ($type:ty { $($field:ident),+; $($added:ident)?; $($later:ident)? }) => {
        read!($type, |words| Some(Self {
            $($field: words.next()?,)+
            $($added: words.added()?,)?
            $($later: Default::default(),)?
        }));
    };
    ($type:ty, |$words:ident| $body:expr) => {
        impl Read for $type {
            fn read($words: &mut Words<'_>) -> Option<Self> {
                $body
            }
        }
    };
}

read!(u64, |words| {
    let (word, rest) = words.rest.split_first_chunk()?;
    words.rest = rest;
    Some(Self::from_le_bytes(*word))
});
read!(usize, |words| u32::try_from(words.next::<u64>()?).ok().map(|x| x as usize));
read!(i64, |words| words.next().map(u64::cast_signed));
read!(i32, |words| i16::try_from(words.next::<i64>()?).ok().map(i32::from));
read!(bool, |words| words.next::<u64>().filter(|&x| x < 2).map(|x| x == 1));
read!(f64, |words| words.next().map(f64::from_bits).filter(|x| !x.is_nan()));
read!(Point, |words| Point::new(&words.next::<Vec<f64>>()?).ok());
read!(ChannelFault, |words| KINDS.get(words.next::<usize>()?).copied());
read!(ArrayErrors, |words| {
    let mut x = ArrayErrors::default();
    [x.gain_db, x.phase_deg, x.delay_s, x.position_m, x.scatter] =
        words.next::<Vec<f64>>()?.try_into().ok()?;
    Some(x)
});
read!(Response, |words| {
    let values: Vec<f64> = words.next()?;
    let (sensors, []) = values.as_chunks() else { return None };
    Some(Response::new(sensors.iter().map(|&[re, im, delay]| (Complex64::new(re, im), delay))))
});
read!(Misfit, |words| match words.next::<usize>()? {
    3 => words.next().map(Self::Sidelobe),
    kind => [Self::Loose, Self::Disjoint, Self::Poor].get(kind).copied(),
});
read!(Fit, |words| {
    let mut fit = Fit::at(words.next()?);
    fit.standard_error = words.next()?;
    for level in [&mut fit.signal_power, &mut fit.noise_power, &mut fit.snr, &mut fit.explained] {
        *level = words.next()?;
    }
    (fit.on_edge, fit.no_source, fit.ambiguous) = (words.next()?, words.next()?, words.next()?);
    fit.array_errors = words.added()?;
    Some(fit)
});
read!(Range<u64> { start, end;; });
read!(Bins { length, first, stride, count;; });
read!(CrossSpectra { bins, sensors, segments, exponent, rounding, spectrum, sums;; });
read!(Estimate { time_s, fit, interferers, held; misfit; });
read!(FaultyChannel { channel, fault;; });
read!(Null { point, ratios; response; });
read!(Beam { point, faults, segment, nulls, shape; response; });
read!(Finding { middle, estimate, beam;; rivals });
read!(Attempt { number, alignment, ambiguous;; looks_around });
read!(Round { fingerprint, span, attempt;; });
read!(Survey { round, covered, cross_spectra, windows;; });
read!(Steering { fingerprint, span, findings, faults;; });

macro_rules! storable {
    ($type:ty, $what:literal, $name:literal) => {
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
                Self::with_counts(bytes).map(|(value, _)| value)
            }

            /// The same, and any counts that follow it.
            #[doc(hidden)]
            pub fn with_counts(bytes: &[u8]) -> Result<(Self, Vec<u64>), Error> {
                let mut counts = Vec::new();
                let value = Self::KIND.read(bytes, |version, rest| {
                    let mut words = Words { rest, version };
                    let value = words.next()?;
                    counts = words.next().unwrap_or_default();
                    Some(value)
                })?;
                Ok((value, counts))
            }
        }
    };
}

storable!(Round, "round", b"SLEPROUN");
storable!(Survey, "survey", b"SLEPSURV");
storable!(Steering, "steering", b"SLEPSTEE");
