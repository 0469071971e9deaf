//! The bytes that pass between machines, and that users may store.
//!
//! They are a name of eight letters, the format's version, the value in `postcard`'s encoding, and a
//! checksum of all before it. That encoding names no field, so any change to a stored type needs a new
//! version, and a reader for the old one.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Error;
use crate::plan::fingerprint::checksum;

/// The format that is written. Formats 1 and 2 are in `word_formats.rs`.
const VERSION: u64 = 3;

/// A kind of stored value.
#[derive(Debug, Clone, Copy)]
pub struct Kind {
    /// What its bytes start with.
    pub name: &'static [u8; 8],
    /// What messages call it.
    pub what: &'static str,
}

impl Kind {
    /// The bytes of a value.
    pub fn write(self, value: &impl Serialize) -> Vec<u8> {
        let head = [*self.name, VERSION.to_le_bytes()].concat();
        // Only a sequence of unknown length fails, and no stored type has one.
        let mut bytes = postcard::to_extend(value, head).unwrap_or_default();
        bytes.extend(checksum(&bytes).to_le_bytes());
        bytes
    }

    /// Reads a value, with `older` for the version and the body of an earlier format.
    ///
    /// # Errors
    /// If the bytes hold something else, are of a later format, or are damaged.
    pub fn read<T: DeserializeOwned>(
        self,
        bytes: &[u8],
        older: impl FnOnce(u64, &[u8]) -> Option<T>,
    ) -> Result<T, Error> {
        let refusal = |why: &str| Error::Format { what: self.what, why: why.into() };
        let damaged = || refusal("it is damaged or cut short");
        let rest = bytes
            .strip_prefix(self.name)
            .ok_or_else(|| refusal("these bytes hold something else"))?;
        let (version, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let version = u64::from_le_bytes(*version);
        if !(1..=VERSION).contains(&version) {
            return Err(refusal(&format!(
                "its format is {version}, and only 1 to {VERSION} are known"
            )));
        }
        let (body, sum) = rest.split_last_chunk().ok_or_else(damaged)?;
        if u64::from_le_bytes(*sum) != checksum(&bytes[..bytes.len() - sum.len()]) {
            return Err(damaged());
        }
        match version {
            VERSION => postcard::from_bytes(body).ok(),
            _ => older(version, body),
        }
        .ok_or_else(damaged)
    }
}
