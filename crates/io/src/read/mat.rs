//! MATLAB's `.mat` of versions 5 to 7: 128 bytes of header, then one element for each variable.
//!
//! An element is a type, a size and a body padded to eight bytes; up to four bytes of body share
//! eight with a short type and size. A matrix is an element that holds others: flags, shape, name,
//! real parts and imaginary parts. It may be wrapped in zlib. A struct holds the names of its
//! fields and a nameless matrix for each; they are listed as `struct/field`, as in version 7.3.
//!
//! The `matfile` crate loads every variable into memory, and skips what it does not know without
//! a word. Here only structs and the chosen variable are unpacked, and the rest can be named in a message.

use std::io::Read;

use flate2::read::ZlibDecoder;

use super::array::{Array, Elements, Order};
use super::variable::{Container, Content, Variable};
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed};
use crate::limits::{MAX_ENTRIES, within};
use crate::region::Region;

const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

/// The class of a struct, and the depth to which structs in structs are searched.
const STRUCT: u64 = 2;
const MAX_DEPTH: usize = 8;

/// Enough of a matrix to hold its flags, shape and name.
const PREFIX_BYTES: u64 = 1024;

pub(super) struct Workspace {
    order: ByteOrder,
    variables: Vec<Variable>,
    matrices: Vec<Matrix>,
}

struct Matrix {
    /// The matrix element, or the zlib stream that holds it.
    stored: Region,
    compressed: bool,
    complex: bool,
    single_struct: bool,
    /// Where the element after the name starts, within the matrix element.
    parts_at: u64,
}

impl Matrix {
    /// The matrix element.
    fn unpack(&self) -> Parsed<Region> {
        let stored = self.stored.clone();
        if self.compressed { Region::spool(ZlibDecoder::new(stored)) } else { Ok(stored) }
    }
}

/// The type of an element, and the place of its body and of the element after it.
struct Tag {
    kind: u64,
    body: u64,
    size: u64,
    next: u64,
}

impl Tag {
    fn new(bytes: &[u8; 8], at: u64, order: ByteOrder) -> Self {
        let (first, size) = (order.unsigned(&bytes[..4]), order.unsigned(&bytes[4..]));
        match first >> 16 {
            0 if first == COMPRESSED => {
                Self { kind: first, body: at + 8, size, next: at + 8 + size }
            }
            0 => Self { kind: first, body: at + 8, size, next: at + 8 + size.next_multiple_of(8) },
            short => Self { kind: first & 0xffff, body: at + 4, size: short.min(4), next: at + 8 },
        }
    }
}

impl Workspace {
    pub(super) fn open(file: &Region) -> Parsed<Self> {
        let order = match &file.bytes_at(124)? {
            b"\x00\x01IM" => ByteOrder::Little,
            b"\x01\x00MI" => ByteOrder::Big,
            _ => return Err(Fault::damaged("its MATLAB header names no known version")),
        };
        let mut workspace = Self { order, variables: Vec::new(), matrices: Vec::new() };
        let mut at = 128;
        for count in 1.. {
            within(count, MAX_ENTRIES, "variables")?;
            let Ok(bytes) = file.bytes_at(at) else { break };
            let tag = Tag::new(&bytes, at, order);
            let added = match tag.kind {
                MATRIX => workspace.add(file.part(at, 8 + tag.size), false, None)?,
                COMPRESSED => workspace.add(file.part(tag.body, tag.size), true, None)?,
                _ => false,
            };
            if !added && tag.next <= file.len() {
                return Err(Fault::damaged(format_args!("there is no variable at byte {at}")));
            }
            at = tag.next;
        }
        Ok(workspace)
    }

    /// Lists a matrix, under `field` if it is one. Returns whether it makes sense.
    fn add(&mut self, stored: Region, compressed: bool, field: Option<String>) -> Parsed<bool> {
        within(self.variables.len() as u64 + 1, MAX_ENTRIES, "variables")?;
        let Some((mut variable, matrix)) = self.identify(stored, compressed) else {
            return Ok(false);
        };
        variable.name = field.unwrap_or(variable.name);
        // MATLAB keeps the insides of objects in a matrix with no name.
        if variable.name.is_empty() {
            return Ok(true);
        }
        let searched = matrix.single_struct && variable.name.matches('/').count() < MAX_DEPTH;
        let fields = if searched { self.fields(&matrix)? } else { Vec::new() };
        let prefix = variable.name.clone();
        self.variables.push(variable);
        self.matrices.push(matrix);
        for (name, stored) in fields {
            self.add(stored, false, Some(format!("{prefix}/{name}")))?;
        }
        Ok(true)
    }

    /// The name and the matrix element of each field of a struct, as far as the file goes.
    fn fields(&self, matrix: &Matrix) -> Parsed<Vec<(String, Region)>> {
        let element = matrix.unpack()?;
        let tag = |at: u64| element.bytes_at(at).map(|bytes| Tag::new(&bytes, at, self.order));
        let width = tag(matrix.parts_at)?;
        let names = tag(width.next)?;
        let width = self.order.unsigned(&element.bytes_at::<4>(width.body)?).max(1);
        let (mut fields, mut at) = (Vec::new(), names.next);
        for index in 0..within(names.size / width, MAX_ENTRIES, "fields")? as u64 {
            let Ok(field) = tag(at) else { break };
            let padded = element.part(names.body + index * width, width).head(256)?;
            let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
            fields.push((String::from_utf8_lossy(name).into(), element.part(at, 8 + field.size)));
            at = field.next;
        }
        Ok(fields)
    }

    fn identify(&self, stored: Region, compressed: bool) -> Option<(Variable, Matrix)> {
        let mut prefix = Vec::new();
        let reader: Box<dyn Read> = if compressed {
            Box::new(ZlibDecoder::new(stored.clone()))
        } else {
            Box::new(stored.clone())
        };
        // A stream that fails further on still names its variable; `load` reports the failure.
        let _ = reader.take(PREFIX_BYTES).read_to_end(&mut prefix);

        let (order, mut at) = (self.order, 8);
        let mut field = || {
            let tag = Tag::new(prefix.get(at as usize..)?.first_chunk()?, at, order);
            at = tag.next;
            prefix.get(tag.body as usize..)?.get(..tag.size as usize)
        };
        let flags = order.unsigned(field()?.get(..4)?);
        // An object of a class such as `string` or `table` has no shape before its name.
        let shape = if flags & 0xff == 17 { &[] } else { field()? };
        let name = String::from_utf8_lossy(field()?).into_owned();
        let content = match flags & 0xff {
            _ if flags & 0x200 != 0 => Content::Other("logical"),
            1 => Content::Other("a cell array"),
            STRUCT => Content::Other("a struct"),
            4 => Content::Other("text"),
            5 => Content::Other("sparse"),
            6..=15 => {
                Content::Numbers(shape.chunks_exact(4).map(|len| order.unsigned(len)).collect())
            }
            _ => Content::Other("an object"),
        };
        let single_struct =
            flags & 0xff == STRUCT && shape.chunks(4).all(|len| order.unsigned(len) == 1);
        let complex = flags & 0x800 != 0;
        let matrix = Matrix { stored, compressed, complex, single_struct, parts_at: at };
        Some((Variable { name, content }, matrix))
    }

    /// The `count` numbers in the element at `at`, and the place of the next element.
    fn parts(&self, matrix: &Region, at: u64, count: u64) -> Parsed<(Elements, u64)> {
        let tag = Tag::new(&matrix.bytes_at(at)?, at, self.order);
        // Whatever its class, MATLAB stores a matrix in the smallest type that holds its values.
        let (number, size) = match tag.kind {
            1 => (Number::Signed, 1),
            2 => (Number::Unsigned, 1),
            3 => (Number::Signed, 2),
            4 => (Number::Unsigned, 2),
            5 => (Number::Signed, 4),
            6 => (Number::Unsigned, 4),
            7 => (Number::Float, 4),
            9 => (Number::Float, 8),
            12 => (Number::Signed, 8),
            13 => (Number::Unsigned, 8),
            _ => (Number::Float, 0),
        };
        let fills = |_: &Encoding| count.checked_mul(size as u64) == Some(tag.size);
        let encoding = Encoding::new(number, size, self.order).filter(fills).ok_or_else(|| {
            let Tag { kind, size, .. } = tag;
            Fault::damaged(format_args!("{size} bytes of type {kind} are not {count} numbers"))
        })?;
        Ok((
            Elements { region: matrix.part(tag.body, tag.size), encoding, complex: false },
            tag.next,
        ))
    }
}

impl Container for Workspace {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn load(&self, index: usize) -> Parsed<Array> {
        let Matrix { complex, parts_at, .. } = &self.matrices[index];
        let matrix = self.matrices[index].unpack()?;
        let shape = self.variables[index].shape().unwrap_or_default();
        let count = shape.iter().fold(1_u64, |count, &len| count.saturating_mul(len));
        let (real, next) = self.parts(&matrix, *parts_at, count)?;
        let imaginary = if *complex { Some(self.parts(&matrix, next, count)?.0) } else { None };
        Array::new(shape.to_vec(), Order::FirstFastest, real, imaginary)
    }
}
