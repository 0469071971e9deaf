//! HDF5, and so Acoular's files, netCDF-4 and MATLAB 7.3. No other module knows `hdf5-pure`.
//!
//! The library finds the datasets. Their elements are then read in place where they can be.

mod chunks;
mod filters;
mod netcdf;

use std::collections::HashMap;

use hdf5_pure::{
    AttrValue, Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group, Layout,
};

use super::array::{Array, Elements, Order};
use super::correction::Packing;
use super::variable::{Container, Content, Variable, split_group};
use crate::encoding::{ByteOrder, Encoding, Number};
use crate::error::{Fault, Parsed, fault, guarded, refuse};
use crate::limits::{MAX_ENTRIES, within};
use crate::region::Region;

/// Groups are searched to this depth, which also ends a cycle of links.
const MAX_DEPTH: usize = 8;

pub(super) struct Hierarchy {
    region: Region,
    file: File,
    variables: Vec<Variable>,
    /// Each variable's dataset, and the order that its shape is listed in.
    datasets: Vec<(Dataset, Order)>,
}

impl From<hdf5_pure::Error> for Fault {
    fn from(error: hdf5_pure::Error) -> Self {
        fault!(
            Damaged,
            "its HDF5 structure is damaged or of a kind that is not read ({error}); if other \
             programs read it, save it again with their default HDF5 settings"
        )
    }
}

impl Hierarchy {
    pub(super) fn open(region: &Region) -> Parsed<Self> {
        guarded("HDF5", || {
            let open = |len| File::from_source(Bytes { region: region.clone(), len });
            let file = match open(region.len()) {
                Err(hdf5_pure::Error::Format(FormatError::TruncatedFile {
                    expected_eof, ..
                })) => open(expected_eof),
                file => file,
            }?;
            let mut groups = vec![(String::new(), file.root())];
            let mut found =
                Self { region: region.clone(), file, variables: Vec::new(), datasets: Vec::new() };
            let mut entries = 0;
            while let Some((prefix, group)) = groups.pop() {
                let (datasets, inner) = (group.iter_datasets()?, group.iter_groups()?);
                entries += (datasets.len() + inner.len()) as u64;
                within(entries, MAX_ENTRIES, "datasets and groups")?;
                datasets.for_each(|(name, dataset)| found.add(prefix.clone() + &name, dataset));
                // MATLAB keeps the insides of cells and objects in `#refs#` and `#subsystem#`.
                let wanted = |(name, _): &(String, Group)| {
                    !name.starts_with('#') && prefix.matches('/').count() < MAX_DEPTH
                };
                groups.extend(
                    inner.filter(wanted).map(|(name, group)| (format!("{prefix}{name}/"), group)),
                );
            }
            Ok(found)
        })
    }

    fn add(&mut self, name: String, dataset: Dataset) {
        let attributes = dataset.attrs().unwrap_or_default();
        let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str);
        // MATLAB writes its columns as HDF5's rows, and so its shapes in reverse.
        let order = if class.is_some() { Order::FirstFastest } else { Order::LastFastest };
        let numeric = dataset.datatype().is_ok_and(|datatype| element(&datatype).is_some());
        let content = match (class, dataset.shape()) {
            (Some("char"), _) => Content::Other("text"),
            (Some("logical"), _) => Content::Other("logical"),
            _ if attributes.contains_key("MATLAB_empty") => Content::Other("empty"),
            _ if attributes.contains_key("MATLAB_object_decode") => Content::Other("an object"),
            (Some(_), Ok(shape)) if numeric => Content::Numbers(shape.into_iter().rev().collect()),
            (None, Ok(shape)) if numeric => Content::Numbers(shape),
            _ => Content::Other("not plain numbers"),
        };
        self.variables.push(Variable { name, content });
        self.datasets.push((dataset, order));
    }
}

impl Container for Hierarchy {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn follow(&mut self, name: &str) {
        // A name that leads nowhere is refused later, with the list of those that do.
        if self.variables.iter().all(|variable| variable.name != name) {
            let _ = guarded("HDF5", || {
                Ok(self.file.dataset(name).map(|x| self.add(name.into(), x))?)
            });
        }
    }

    fn load(&self, index: usize) -> Parsed<Array> {
        guarded("HDF5", || {
            let (dataset, order) = &self.datasets[index];
            let (encoding, complex) = element(&dataset.datatype()?)
                .ok_or_else(|| Fault::damaged("its dataset holds no numbers"))?;
            let encoding = netcdf::as_meant(dataset, encoding);
            let region = match dataset.layout()? {
                Layout::Contiguous { address: Some(address), size } => {
                    self.region.part(address, size)
                }
                Layout::Contiguous { address: None, .. } | Layout::Virtual => refuse!(
                    Unsupported,
                    "its samples were never written, or lie in other files; copy them into one \
                     dataset"
                ),
                _ => {
                    chunks::unpack(&self.region, dataset, encoding.size() << usize::from(complex))?
                }
            };
            let shape = self.variables[index].shape().unwrap_or_default().to_vec();
            Array::new(shape, *order, Elements { region, encoding, complex }, None)
        })
    }

    fn attributes(&self, index: usize) -> Vec<(String, f64)> {
        let read = || {
            let mut all = numbers(self.datasets[index].0.attrs()?);
            let group = match split_group(&self.variables[index].name).0 {
                "" => self.file.root(),
                path => self.file.group(path)?,
            };
            let mut inherited = numbers(group.attrs().unwrap_or_default());
            inherited.retain(|(name, _)| all.iter().all(|own| own.0 != *name));
            all.append(&mut inherited);
            Ok(all)
        };
        guarded("HDF5", read).unwrap_or_default()
    }

    fn unit(&self, index: usize) -> Option<String> {
        let attributes = guarded("HDF5", || Ok(self.datasets[index].0.attrs()?)).ok()?;
        Some(attributes.get("units").or(attributes.get("unit"))?.as_str()?.to_owned())
    }

    fn packing(&self, index: usize) -> Parsed<Packing> {
        guarded("HDF5", || {
            let dataset = &self.datasets[index].0;
            let Some((encoding, _)) = element(&dataset.datatype()?) else {
                return Ok(Packing::NONE);
            };
            let is_netcdf =
                self.file.root().attrs().is_ok_and(|all| all.contains_key("_NCProperties"));
            netcdf::packing(dataset, encoding, is_netcdf)
        })
    }
}

fn numbers(attributes: HashMap<String, AttrValue>) -> Vec<(String, f64)> {
    let number = |value: &AttrValue| value.as_f64().or_else(|| Some(value.as_i64()? as f64));
    let mut numbers: Vec<_> =
        attributes.into_iter().filter_map(|(name, value)| Some((name, number(&value)?))).collect();
    numbers.sort_by(|a, b| a.0.cmp(&b.0));
    numbers
}

/// The encoding of a part, and whether an element has two.
fn element(datatype: &Datatype) -> Option<(Encoding, bool)> {
    if let Datatype::Complex(complex) = datatype {
        return Some((scalar(&Datatype::FloatingPoint(complex.component()))?, true));
    }
    let Datatype::Compound { size, members } = datatype else {
        return Some((scalar(datatype)?, false));
    };
    let [real, imaginary] = &members[..] else { return None };
    let encoding = scalar(&real.datatype)?;
    let names = (real.name.to_lowercase(), imaginary.name.to_lowercase());
    let named =
        matches!((&*names.0, &*names.1), ("r", "i") | ("re", "im") | ("real", "imag") | ("i", "q"));
    let part = encoding.size() as u64;
    let packed = (real.byte_offset, imaginary.byte_offset, u64::from(*size)) == (0, part, 2 * part);
    (named && packed && scalar(&imaginary.datatype)? == encoding).then_some((encoding, true))
}

fn scalar(datatype: &Datatype) -> Option<Encoding> {
    let (number, size, order, bits) = match datatype {
        Datatype::FixedPoint(own) => {
            let number = if own.layout().signed() { Number::Signed } else { Number::Unsigned };
            (number, own.size().get(), own.byte_order(), own.layout().bit_precision())
        }
        Datatype::FloatingPoint(own)
            if matches!(
                (own.size().get(), own.layout().mantissa_size()),
                (2, 10) | (4, 23) | (8, 52)
            ) =>
        {
            (Number::Float, own.size().get(), own.byte_order(), own.layout().bit_precision())
        }
        _ => return None,
    };
    let order = match order {
        DatatypeByteOrder::LittleEndian => ByteOrder::Little,
        DatatypeByteOrder::BigEndian => ByteOrder::Big,
        _ => return None,
    };
    Encoding::new(number, size as usize, order)
        .filter(|encoding| usize::from(bits) == 8 * encoding.size())
}

/// A region as the library's source of bytes.
struct Bytes {
    region: Region,
    /// The length that the file should have. The library would refuse all of one that was cut short.
    len: u64,
}

impl Bytes {
    fn too_short(&self, offset: u64, count: usize) -> FormatError {
        let expected = offset.saturating_add(count as u64);
        FormatError::UnexpectedSourceEof { expected, available: self.region.len() }
    }
}

impl hdf5_pure::Source for Bytes {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        self.region.read_at(offset, buffer).map_err(|_| self.too_short(offset, buffer.len()))
    }

    fn read_exact_at(&self, offset: u64, count: usize) -> Result<Vec<u8>, FormatError> {
        let bytes = self.region.after(offset).head(count).ok().filter(|bytes| bytes.len() == count);
        bytes.ok_or_else(|| self.too_short(offset, count))
    }
}
