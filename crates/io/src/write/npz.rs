//! NumPy's `.npz`, as `numpy.savez` writes it.

use std::io::{self, Cursor, Write};

use slepbeam_signal::{Complex64, Sample};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::header;

/// The elements of an array, with the last axis running fastest.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Values<'a> {
    Integer(i64),
    Real(&'a [f64]),
    Complex(&'a [Complex64]),
}

/// The bytes of an archive of arrays, each with its name and its shape.
pub(crate) fn archive(arrays: &[(&str, &[u64], Values<'_>)]) -> io::Result<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let floats = |parts: &[f64]| parts.iter().flat_map(|part| part.to_le_bytes()).collect();
    for &(name, shape, values) in arrays {
        let (dtype, bytes): (_, Vec<u8>) = match values {
            Values::Integer(value) => ("i8", value.to_le_bytes().into()),
            Values::Real(values) => ("f8", floats(values)),
            Values::Complex(values) => ("c16", floats(Complex64::parts(values))),
        };
        archive.start_file(format!("{name}.npy"), SimpleFileOptions::default())?;
        archive.write_all(&header::npy_of(dtype, shape))?;
        archive.write_all(&bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}
