//! Rounds, surveys and steerings as bytes.
//!
//! The bytes are little-endian words of 64 bits: a name, the format's version, the fields in order,
//! and a checksum of all before it. A list is its length and then its items.

use std::ops::Range;

use num_complex::Complex64;
use slepbeam_geometry::{ArrayErrors, Point};
use slepbeam_scene::Response;
use slepbeam_search::{ChannelFault, Fit};

use crate::beam::design::{Beam, Null};
use crate::doa::goodness::Misfit;
use crate::error::Error;
use crate::limits::MAX_CHANNELS;
use crate::plan::fingerprint::checksum;
use crate::plan::sizes::Bins;
use crate::run::estimate::{Estimate, FaultyChannel};
use crate::run::finding::{Attempt, Finding, MAX_ROUNDS};
use crate::run::survey::{Round, Steering, Survey};
use crate::run::track::KINDS;
use crate::stft::cross_spectra::CrossSpectra;

/// The format that is written. A field that is listed after `+ N` below came with format `N`.
const VERSION: u64 = 3;

/// The bytes that are still to be read, and their format.
struct Unread<'a> {
    rest: &'a [u8],
    version: u64,
}

impl Unread<'_> {
    /// A field that formats before `version` do not have.
    fn since<T: Wire + Default>(&mut self, version: u64) -> Option<T> {
        if self.version >= version { T::take(self) } else { Some(T::default()) }
    }
}

trait Wire: Sized {
    fn put(&self, bytes: &mut Vec<u8>);
    fn take(bytes: &mut Unread<'_>) -> Option<Self>;
}

impl Wire for u64 {
    fn put(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.to_le_bytes());
    }

    fn take(bytes: &mut Unread<'_>) -> Option<Self> {
        let (word, rest) = bytes.rest.split_first_chunk()?;
        bytes.rest = rest;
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

            fn take(bytes: &mut Unread<'_>) -> Option<Self> {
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
stored_as!(ChannelFault, usize, |x| KINDS.iter().position(|kind| kind == x).unwrap_or(0), |x| {
    KINDS.get(x).copied()
});

stored_as!(
    ArrayErrors,
    Vec<f64>,
    |x| vec![x.gain_db, x.phase_deg, x.delay_s, x.position_m, x.scatter],
    |values| {
        let mut x = ArrayErrors::default();
        [x.gain_db, x.phase_deg, x.delay_s, x.position_m, x.scatter] = values.try_into().ok()?;
        Some(x)
    }
);
stored_as!(
    Response,
    Vec<f64>,
    |x| x.gains().iter().zip(x.delays_s()).flat_map(|(g, &delay)| [g.re, g.im, delay]).collect(),
    |values| match values.as_chunks() {
        (sensors, []) if values.iter().all(|value| value.is_finite()) => {
            Some(Response::new(
                sensors.iter().map(|&[re, im, delay]| (Complex64::new(re, im), delay)),
            ))
        }
        _ => None,
    }
);

impl Wire for Misfit {
    fn put(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Loose => 0_u64.put(bytes),
            Self::Disjoint => 1_u64.put(bytes),
            Self::Poor => 2_u64.put(bytes),
            Self::Drift => 4_u64.put(bytes),
            Self::Sidelobe(point) => {
                3_u64.put(bytes);
                point.put(bytes);
            }
        }
    }

    fn take(bytes: &mut Unread<'_>) -> Option<Self> {
        match usize::take(bytes)? {
            3 => Wire::take(bytes).map(Self::Sidelobe),
            4 => Some(Self::Drift),
            kind => [Self::Loose, Self::Disjoint, Self::Poor].get(kind).copied(),
        }
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, bytes: &mut Vec<u8>) {
        self.len().put(bytes);
        self.iter().for_each(|item| item.put(bytes));
    }

    // The list grows as its items are read, so a false length allocates nothing.
    fn take(bytes: &mut Unread<'_>) -> Option<Self> {
        (0..usize::take(bytes)?).map(|_| T::take(bytes)).collect()
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, bytes: &mut Vec<u8>) {
        self.is_some().put(bytes);
        self.iter().for_each(|item| item.put(bytes));
    }

    fn take(bytes: &mut Unread<'_>) -> Option<Self> {
        if bool::take(bytes)? { T::take(bytes).map(Some) } else { Some(None) }
    }
}

/// A struct that is stored as its fields, with a check of what was read.
macro_rules! fields {
    ($type:ty: $($field:ident),+ $(+ $version:literal $later:ident)* $(; $check:expr)?) => {
        impl Wire for $type {
            fn put(&self, bytes: &mut Vec<u8>) {
                $(self.$field.put(bytes);)+
                $(self.$later.put(bytes);)*
            }

            fn take(bytes: &mut Unread<'_>) -> Option<Self> {
                let value = Self { $($field: Wire::take(bytes)?,)+ $($later: bytes.since($version)?),* };
                Some(value)$(.filter($check))?
            }
        }
    };
}

fields!(Range<u64>: start, end);
fields!(Bins: length, first, stride, count);
fields!(CrossSpectra: bins, sensors, segments, exponent, rounding, spectrum, sums;
    |x| (1..=MAX_CHANNELS).contains(&x.sensors) && x.is_whole());
fields!(Estimate: time_s, fit, interferers, held + 2 misfit);
fields!(FaultyChannel: channel, fault);
fields!(Null: point, ratios + 2 response);
fields!(Beam: point, faults, segment, nulls, shape + 2 response);
fields!(Finding: middle, estimate, beam);
fields!(Attempt: number, alignment, ambiguous + 3 looks_around;
    |x| x.number < MAX_ROUNDS && x.alignment.iter().all(|value| value.is_finite()));
fields!(Round: fingerprint, span, attempt);
fields!(Survey: round, covered, cross_spectra, windows + 2 tally; |x| x.covered.iter().all(|frames| !frames.is_empty()));
fields!(Steering: fingerprint, span, findings, faults + 2 tally);

/// [`Fit`] is another crate's, and is built by setting its fields.
macro_rules! fit_fields {
    ($($field:ident),+ $(+ $version:literal $later:ident)*) => {
        impl Wire for Fit {
            fn put(&self, bytes: &mut Vec<u8>) {
                self.point.put(bytes);
                $(self.$field.put(bytes);)+
                $(self.$later.put(bytes);)*
            }

            fn take(bytes: &mut Unread<'_>) -> Option<Self> {
                let mut fit = Self::at(Wire::take(bytes)?);
                $(fit.$field = Wire::take(bytes)?;)+
                $(fit.$later = bytes.since($version)?;)*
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
    ambiguous + 2 array_errors + 3 crowded
);

fn to_bytes(name: &[u8; 8], value: &impl Wire) -> Vec<u8> {
    let mut bytes = name.to_vec();
    VERSION.put(&mut bytes);
    value.put(&mut bytes);
    checksum(&bytes).put(&mut bytes);
    bytes
}

fn from_bytes<T: Wire>(name: &[u8; 8], bytes: &[u8]) -> Result<T, String> {
    let rest = bytes.strip_prefix(name).ok_or("these bytes hold something else")?;
    let damaged = || "it is damaged or cut short".to_owned();
    let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let version = u64::from_le_bytes(*version);
    if !(1..=VERSION).contains(&version) {
        return Err(format!("its format is {version}, and only 1 to {VERSION} are known"));
    }
    let (rest, sum) = rest.split_last_chunk().ok_or_else(damaged)?;
    if u64::from_le_bytes(*sum) != checksum(&bytes[..bytes.len() - sum.len()]) {
        return Err(damaged());
    }
    let mut fields = Unread { rest, version };
    T::take(&mut fields).filter(|_| fields.rest.is_empty()).ok_or_else(damaged)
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
