//! NumPy's `.npz`: a ZIP archive of `.npy` files, stored or deflated.
//!
//! The members are found by their local headers, from the front. ZIP libraries start from the
//! directory at the end, which a file that was cut short has lost.

use std::io::{self, BufReader, Read};

use flate2::bufread::DeflateDecoder;

use super::array::Array;
use super::npy::{self, Header};
use super::variable::{Container, Content, Variable};
use crate::encoding::ByteOrder;
use crate::error::{Fault, Parsed, quoted, refuse};
use crate::limits::{MAX_ENTRIES, within};
use crate::region::Region;

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const DESCRIPTOR: [u8; 4] = *b"PK\x07\x08";

pub(super) struct Archive {
    variables: Vec<Variable>,
    members: Vec<Member>,
}

struct Member {
    name: String,
    data: Region,
    deflated: bool,
    /// The CRC-32 of the content, if all of it is there.
    checksum: Option<u32>,
}

impl Archive {
    pub(super) fn open(file: &Region) -> Parsed<Self> {
        let mut archive = Self { variables: Vec::new(), members: Vec::new() };
        let mut rest = file.clone();
        for count in 1.. {
            within(count, MAX_ENTRIES, "members")?;
            let Some(member) = Member::take(&mut rest)? else { break };
            let Some(name) = member.name.strip_suffix(".npy") else { continue };
            let content = match Header::read(member.reader()) {
                Ok(header) if header.element().is_some() => Content::Numbers(header.shape),
                Ok(_) => Content::Other("not plain numbers"),
                Err(_) => Content::Other("damaged"),
            };
            // An array that was added again replaces the earlier one, as it does for NumPy.
            if let Some(earlier) = archive.variables.iter().position(|known| known.name == name) {
                archive.variables.remove(earlier);
                archive.members.remove(earlier);
            }
            archive.variables.push(Variable { name: name.to_owned(), content });
            archive.members.push(member);
        }
        if archive.members.is_empty() {
            refuse!(
                Unsupported,
                "it is a ZIP archive with no .npy file; unpack it, or if it is a spreadsheet save it as CSV"
            );
        }
        Ok(archive)
    }
}

impl Container for Archive {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn load(&self, index: usize) -> Parsed<Array> {
        let member = &self.members[index];
        if !member.deflated {
            return npy::open(member.data.clone());
        }
        let mut reader = flate2::CrcReader::new(member.reader());
        let content = Region::spool(&mut reader)?;
        if member.checksum.is_some_and(|checksum| checksum != reader.crc().sum()) {
            return Err(Fault::damaged(format_args!(
                "{} fails its checksum",
                quoted(&member.name)
            )));
        }
        npy::open(content)
    }
}

impl Member {
    /// The member at the front of `rest`, which then starts after it.
    fn take(rest: &mut Region) -> Parsed<Option<Self>> {
        let header = match rest.bytes_at::<30>(0) {
            Ok(header) if header.starts_with(LOCAL_HEADER) => header,
            _ => return Ok(None),
        };
        let field = |at: usize, size: usize| ByteOrder::Little.unsigned(&header[at..at + size]);
        let (flags, method, name_len, extra_len) =
            (field(6, 2), field(8, 2), field(26, 2), field(28, 2));
        let name = String::from_utf8_lossy(&rest.after(30).head(name_len as usize)?).into_owned();
        if flags & 1 != 0 || !matches!(method, 0 | 8) {
            refuse!(
                Unsupported,
                "{} is encrypted, or packed by another method than deflate; save it with `numpy.savez`",
                quoted(&name)
            );
        }
        let long_size = zip64_size(&rest.after(30 + name_len).head(extra_len as usize)?);
        let data = rest.after(30 + name_len + extra_len);
        let mut member = Self { name, data: data.clone(), deflated: method == 8, checksum: None };

        let (size, checksum, trailer) = if flags & 8 == 0 {
            let size = long_size.filter(|_| field(18, 4) == u64::from(u32::MAX));
            (size.unwrap_or(field(18, 4)), Some(field(14, 4) as u32), 0)
        } else {
            // A writer that cannot seek puts the checksum and the sizes after the data.
            let size = member.measure()?;
            let marked = data.bytes_at(size).is_ok_and(|mark| mark == DESCRIPTOR);
            let mark = if marked { 4 } else { 0 };
            let checksum = data.after(size).bytes_at(mark).ok().map(u32::from_le_bytes);
            (size, checksum, mark + if long_size.is_some() { 20 } else { 12 })
        };
        member.data = data.part(0, size);
        member.checksum = checksum.filter(|_| size <= data.len());
        *rest = data.after(size).after(trailer);
        Ok(Some(member))
    }

    fn reader(&self) -> Box<dyn Read> {
        let data = BufReader::new(self.data.clone());
        if self.deflated { Box::new(DeflateDecoder::new(data)) } else { Box::new(data) }
    }

    /// The stored size of a member whose header does not give it.
    fn measure(&self) -> Parsed<u64> {
        let mut data = BufReader::new(self.data.clone());
        if self.deflated {
            let mut decoder = DeflateDecoder::new(data);
            let ended = io::copy(&mut decoder, &mut io::sink()).is_ok();
            return Ok(if ended { decoder.total_in() } else { u64::MAX });
        }
        let mut size = 0;
        let mut window = [0; 12];
        // The descriptor is known by its mark, and by the size that follows its checksum.
        for byte in data.by_ref().bytes() {
            window.rotate_left(1);
            window[11] = byte?;
            size += 1_u64;
            let start = size.saturating_sub(12);
            if window[..4] == DESCRIPTOR && window[8..] == (start as u32).to_le_bytes() {
                return Ok(start);
            }
        }
        Ok(u64::MAX)
    }
}

/// The stored size in the ZIP64 field among a header's extra fields.
fn zip64_size(mut extra: &[u8]) -> Option<u64> {
    loop {
        let ([a, b, c, d], rest) = extra.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u16::from_le_bytes([*c, *d]).into())?;
        if [*a, *b] == [1, 0] {
            return Some(ByteOrder::Little.unsigned(body.get(8..16)?));
        }
        extra = rest;
    }
}
