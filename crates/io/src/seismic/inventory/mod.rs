//! Station metadata: FDSN StationXML, and the text that an FDSN station service returns.

mod epoch;
mod text;
mod xml;

pub(crate) use epoch::{Epoch, Response, sites};
pub(crate) use text::{is_station_text, read_station_text};
pub(crate) use xml::{is_station_xml, read_station_xml};
