//! The samples of one record.

use super::header::Header;
use super::steim;
use crate::encoding::{Encoding, Number};

/// SEED's numbers for the encodings that are read.
#[derive(Debug, Clone, Copy)]
enum Scheme {
    Plain(Number, usize),
    Steim { is_second: bool },
}

impl Header {
    fn scheme(&self) -> Option<Scheme> {
        Some(match self.encoding {
            1 | 32 => Scheme::Plain(Number::Signed, 2),
            2 => Scheme::Plain(Number::Signed, 3),
            3 => Scheme::Plain(Number::Signed, 4),
            4 => Scheme::Plain(Number::Float, 4),
            5 => Scheme::Plain(Number::Float, 8),
            10 | 11 => Scheme::Steim { is_second: self.encoding == 11 },
            _ => return None,
        })
    }

    pub(super) fn is_decodable(&self) -> bool {
        self.scheme().is_some()
    }

    /// Appends the record's samples. Those of a damaged record are NaN.
    pub(crate) fn decode(&self, record: &[u8], samples: &mut Vec<f64>) {
        let before = samples.len();
        if self.try_decode(record, samples).is_none() {
            samples.truncate(before);
            samples.resize(before + self.timing.count as usize, f64::NAN);
        }
    }

    fn try_decode(&self, record: &[u8], samples: &mut Vec<f64>) -> Option<()> {
        let (payload, count) = (&record[self.payload..], self.timing.count as usize);
        if self.version == 3 && !has_its_checksum(record) {
            return None;
        }
        match self.scheme()? {
            Scheme::Steim { is_second } => {
                steim::decode(payload, self.order, is_second, count, samples)
            }
            Scheme::Plain(number, size) => {
                let (stored, before) = (payload.get(..count * size)?, samples.len());
                samples.resize(before + count, 0.0);
                Encoding::new(number, size, self.order)?.decode(stored, &mut samples[before..]);
                Some(())
            }
        }
    }
}

/// Version 3 keeps the CRC-32C of the whole record, taken with its own four bytes at 0.
fn has_its_checksum(record: &[u8]) -> bool {
    let parts = [&record[..28], &[0; 4], &record[32..]];
    parts.into_iter().fold(0, crc32c::crc32c_append).to_le_bytes() == record[28..32]
}
