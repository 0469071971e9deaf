//! NumPy's `.npy`: a mark, a version, a header's length, the header, and the elements.
//!
//! The header is a Python literal: `{'descr': '<c8', 'fortran_order': False, 'shape': (32, 64), }`.
//! Only the place of the elements is needed, since they are then read by position; so these few
//! lines stand in for a general reader, and bound the header before they read it.

use std::io::Read;

use super::array::{Array, Elements, Order};
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, fault, quoted};
use crate::limits::{MAX_HEADER_BYTES, within};
use crate::region::Region;

#[derive(Debug)]
pub(super) struct Header {
    /// The bytes before the first element.
    pub(super) len: u64,
    pub(super) shape: Vec<u64>,
    pub(super) descr: String,
    order: Order,
}

pub(crate) fn open(region: Region) -> Parsed<Array> {
    let header = Header::read(region.clone())?;
    let (encoding, complex) = header.element().ok_or_else(|| {
        fault!(
            Unsupported,
            "its dtype {} is not a plain number of up to 64 bits; save it after \
             `.astype(float)` or `.astype(complex)`",
            quoted(&header.descr)
        )
    })?;
    let elements = Elements { region: region.after(header.len), encoding, complex };
    Array::new(header.shape, header.order, elements, None)
}

impl Header {
    pub(super) fn read(mut reader: impl Read) -> Parsed<Self> {
        let mut start = [0; 8];
        reader.read_exact(&mut start)?;
        let mut length = [0; 4];
        let length = match start {
            [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _] => &mut length[..2],
            [0x93, b'N', b'U', b'M', b'P', b'Y', 2 | 3, _] => &mut length[..],
            _ => return Err(Fault::damaged("it is not of .npy version 1, 2 or 3")),
        };
        reader.read_exact(length)?;
        let size = within(ByteOrder::Little.unsigned(length), MAX_HEADER_BYTES, "header bytes")?;
        let mut text = Vec::new();
        if reader.take(size as u64).read_to_end(&mut text)? < size {
            return Err(Fault::damaged("it ends inside its .npy header"));
        }
        let text = String::from_utf8_lossy(&text);
        Self::parse(&text, (start.len() + length.len() + size) as u64).ok_or_else(|| {
            Fault::damaged(format_args!("its .npy header {} makes no sense", quoted(text.trim())))
        })
    }

    fn parse(text: &str, len: u64) -> Option<Self> {
        let text = text.replace('"', "'");
        let value = |key: &str| {
            let (_, rest) = text.rsplit_once(&format!("'{key}'"))?;
            Some(rest.trim_start().strip_prefix(':')?.trim_start())
        };
        let descr = match value("descr")? {
            fields if fields.starts_with('[') => &fields[..=fields.find(']')?],
            name => name.strip_prefix('\'')?.split_once('\'')?.0,
        };
        let order = match value("fortran_order")? {
            flag if flag.starts_with("True") => Order::FirstFastest,
            flag if flag.starts_with("False") => Order::LastFastest,
            _ => return None,
        };
        let (shape, _) = value("shape")?.strip_prefix('(')?.split_once(')')?;
        // Python 2 wrote `3L`. NumPy allows 64 axes.
        let axes = shape.trim().split_terminator(',').take(65);
        let shape = axes
            .map(|axis| axis.trim().trim_end_matches('L').parse().ok())
            .collect::<Option<_>>()?;
        Some(Self { len, shape, descr: descr.to_owned(), order })
    }

    /// The encoding of a part, and whether an element has two.
    pub(super) fn element(&self) -> Option<(Encoding, bool)> {
        let order = match self.descr.chars().next()? {
            '<' => ByteOrder::Little,
            '>' => ByteOrder::Big,
            _ => ByteOrder::NATIVE,
        };
        let (kind, size) =
            self.descr.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
        let (number, size) = match (kind, size.parse().ok()?) {
            ("i", size @ (1 | 2 | 4 | 8)) => (Number::Signed, size),
            ("u", size) => (Number::Unsigned, size),
            ("f", size) => (Number::Float, size),
            ("c", size @ (8 | 16)) => (Number::Float, size / 2),
            _ => return None,
        };
        Some((Encoding::new(number, size, order)?, kind == "c"))
    }
}
