//! Station metadata: the epochs of an inventory, and FDSN StationXML.

mod epoch;
mod xml;

pub(crate) use epoch::{Epoch, date, is_blank, sites};
pub(crate) use xml::{is_station_xml, read_station_xml};
