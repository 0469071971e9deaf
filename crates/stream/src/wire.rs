//! Rounds, surveys and steerings as bytes.
//!
//! The bytes are little-endian words of 64 bits: a name, the format's version, the fields in order,
//! and a checksum of all before it. A list is its length and then its items.

use std::ops::Range;

use slepbeam_geometry::Point;
use slepbeam_search::{ChannelFault, Fit};

use crate::finding::{Attempt, Beam, Finding, MAX_ROUNDS, Null};
use crate::moments::Moments;
use crate::sizes::Bins;
use crate::{Error, Estimate, FaultyChannel, MAX_CHANNELS, Round, Steering, Survey};

const VERSION: u64 = 1;

/// Changes with any one word, and with nearly every other damage.
pub(crate) fn checksum(bytes: &[u8]) -> u64 {
    let word = |chunk: &[u8]| chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let mix =
        |sum: u64, word: u64| (sum.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bytes.chunks(8).map(word).fold(bytes.len() as u64, mix)
}

trait Wire: Sized {
    fn put(&self, bytes: &mut Vec<u8>);
    fn take(bytes: &mut &[u8]) -> Option<Self>;
}

impl Wire for u64 {
    fn put(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.to_le_bytes());
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let (word, rest) = bytes.split_first_chunk()?;
        *bytes = rest;
        Some(Self::from_le_bytes(*word))
    }
}

/// A type that is stored as another.
macro_rules! stored_as {
    ($type:ty, $stored:ty, $put:expr, $take:expr) => {
        impl Wire for $type {
            fn put(&self, bytes: &mut Vec<u8>) {
                let put: fn(&Self) -> $stored = $put;
                put(self).put(bytes);
            }

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                let take: fn($stored) -> Option<Self> = $take;
                take(Wire::take(bytes)?)
            }
        }
    };
}

stored_as!(usize, u64, |&x| x as u64, |x| u32::try_from(x).ok().map(|x| x as usize));
stored_as!(i64, u64, |x| x.cast_unsigned(), |x| Some(x.cast_signed()));
stored_as!(i32, i64, |&x| x.into(), |x| i16::try_from(x).ok().map(i32::from));
stored_as!(bool, u64, |&x| x.into(), |x| (x < 2).then_some(x == 1));
stored_as!(f64, u64, |x| x.to_bits(), |x| Some(f64::from_bits(x)).filter(|x| !x.is_nan()));
stored_as!(Point, Vec<f64>, |x| x.to_vec(), |x| Point::new(&x).ok());
stored_as!(
    ChannelFault,
    usize,
    |x| crate::track::KINDS.iter().position(|kind| kind == x).unwrap_or(0),
    |x| crate::track::KINDS.get(x).copied()
);

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, bytes: &mut Vec<u8>) {
        self.len().put(bytes);
        self.iter().for_each(|item| item.put(bytes));
    }

    // The list grows as its items are read, so a false length allocates nothing.
    fn take(bytes: &mut &[u8]) -> Option<Self> {
        (0..usize::take(bytes)?).map(|_| T::take(bytes)).collect()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, bytes: &mut Vec<u8>) {
        self.is_some().put(bytes);
        self.iter().for_each(|item| item.put(bytes));
    }

    fn take(bytes: &mut &[u8]) -> Option<Self> {
        if bool::take(bytes)? { T::take(bytes).map(Some) } else { Some(None) }
    }
}

/// A struct that is stored as its fields, with a check of what was read.
macro_rules! fields {
    ($type:ty: $($field:ident),+ $(; $check:expr)?) => {
        impl Wire for $type {
            fn put(&self, bytes: &mut Vec<u8>) {
                $(self.$field.put(bytes);)+
            }

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Wire::take(bytes)?),+ })$(.filter($check))?
            }
        }
    };
}

fields!(Range<u64>: start, end);
fields!(Bins: length, first, stride, count);
fields!(Moments: bins, sensors, segments, exponent, rounding, spectrum, sums;
    |x| (1..=MAX_CHANNELS).contains(&x.sensors) && x.is_whole());
fields!(Estimate: time_s, fit, interferers, held);
fields!(FaultyChannel: channel, fault);
fields!(Null: point, ratios);
fields!(Beam: point, faults, segment, nulls, shape);
fields!(Finding: middle, estimate, beam);
fields!(Attempt: number, alignment, ambiguous;
    |x| x.number < MAX_ROUNDS && x.alignment.iter().all(|value| value.is_finite()));
fields!(Round: fingerprint, span, attempt);
fields!(Survey: round, covered, moments, windows; |x| x.covered.iter().all(|frames| !frames.is_empty()));
fields!(Steering: fingerprint, span, findings, faults);

/// [`Fit`] is another crate's, and is built by setting its fields.
macro_rules! fit_fields {
    ($($field:ident),+) => {
        impl Wire for Fit {
            fn put(&self, bytes: &mut Vec<u8>) {
                self.point.put(bytes);
                $(self.$field.put(bytes);)+
            }

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                let mut fit = Self::at(Wire::take(bytes)?);
                $(fit.$field = Wire::take(bytes)?;)+
                Some(fit)
            }
        }
    };
}

fit_fields!(
    standard_error,
    signal_power,
    noise_power,
    snr,
    explained,
    on_edge,
    no_source,
    ambiguous
);

fn to_bytes(name: &[u8; 8], value: &impl Wire) -> Vec<u8> {
    let mut bytes = name.to_vec();
    VERSION.put(&mut bytes);
    value.put(&mut bytes);
    checksum(&bytes).put(&mut bytes);
    bytes
}

fn from_bytes<T: Wire>(name: &[u8; 8], bytes: &[u8]) -> Result<T, String> {
    let mut rest = bytes.strip_prefix(name).ok_or("these bytes hold something else")?;
    let damaged = || "it is damaged or cut short".to_owned();
    let version = u64::take(&mut rest).ok_or_else(damaged)?;
    if version != VERSION {
        return Err(format!("its format is {version}, and only {VERSION} is known"));
    }
    let (mut fields, sum) = rest.split_last_chunk().ok_or_else(damaged)?;
    if u64::from_le_bytes(*sum) != checksum(&bytes[..bytes.len() - sum.len()]) {
        return Err(damaged());
    }
    T::take(&mut fields).filter(|_| fields.is_empty()).ok_or_else(damaged)
}

macro_rules! storable {
    ($type:ty, $what:literal, $name:literal) => {
        impl $type {
            /// Bytes with a format version and a checksum, to store or to send to another machine.
            pub fn to_bytes(&self) -> Vec<u8> {
                to_bytes($name, self)
            }

            /// Reads what [`Self::to_bytes`] wrote.
            ///
            /// # Errors
            /// If the bytes hold something else, are of another format version, or are damaged.
            pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
                from_bytes($name, bytes).map_err(|why| Error::Format { what: $what, why })
            }
        }
    };
}

storable!(Round, "round", b"SLEPROUN");
storable!(Survey, "survey", b"SLEPSURV");
storable!(Steering, "steering", b"SLEPSTEE");
