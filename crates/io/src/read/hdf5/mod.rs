//! HDF5, and so Acoular's files, netCDF-4 and MATLAB 7.3. No other module knows `hdf5-pure`.
//!
//! The library finds the datasets. Their elements are then read in place where they can be.

mod chunks;
mod filters;

use std::collections::HashMap;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, File, Group, Layout};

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
            let file = File::from_source(Bytes(region.clone()))?;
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

    fn load(&self, index: usize) -> Parsed<Array> {
        guarded("HDF5", || {
            let (dataset, order) = &self.datasets[index];
            let (encoding, complex) = element(&dataset.datatype()?)
                .ok_or_else(|| Fault::damaged("its dataset holds no numbers"))?;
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

    fn packing(&self, index: usize) -> Parsed<Packing> {
        /// What netCDF leaves in a float that was never written, unless `_FillValue` says otherwise.
        const NETCDF_FILL: f64 = 9.969_209_968_386_869e36;
        guarded("HDF5", || {
            let attributes = self.datasets[index].0.attrs().unwrap_or_default();
            let values = |name: &str| {
                let integers =
                    |value: &AttrValue| Some(value.to_i64s()?.iter().map(|&i| i as f64).collect());
                let value = attributes.get(name);
                value
                    .and_then(|value| value.to_f64s().or_else(|| integers(value)))
                    .unwrap_or_default()
            };
            let mut missing = [values("_FillValue"), values("missing_value")].concat();
            let is_netcdf =
                self.file.root().attrs().is_ok_and(|all| all.contains_key("_NCProperties"));
            missing.extend(is_netcdf.then_some(NETCDF_FILL));
            let first = |name: &str, usual: f64| values(name).first().copied().unwrap_or(usual);
            Ok(Packing {
                scale: first("scale_factor", 1.0),
                offset: first("add_offset", 0.0),
                missing,
            })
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
        Datatype::FixedPoint { size, byte_order, layout } => {
            let number = if layout.signed { Number::Signed } else { Number::Unsigned };
            (number, *size, byte_order, layout.bit_precision)
        }
        Datatype::FloatingPoint { size, byte_order, layout }
            if matches!((size, layout.mantissa_size), (2, 10) | (4, 23) | (8, 52)) =>
        {
            (Number::Float, *size, byte_order, layout.bit_precision)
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
struct Bytes(Region);

impl hdf5_pure::Source for Bytes {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), hdf5_pure::FormatError> {
        self.0.read_at(offset, buffer).map_err(|_| hdf5_pure::FormatError::UnexpectedEof {
            expected: (offset as usize).saturating_add(buffer.len()),
            available: self.0.len() as usize,
        })
    }
}
