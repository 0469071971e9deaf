//! FDSN StationXML, versions 1.0 to 1.2: networks hold stations, and those hold channels.

use std::f64::consts::TAU;

use roxmltree::{Document, Node};
use slepbeam_signal::Complex64;

use super::epoch::{Epoch, date, is_blank};
use crate::error::{Parsed, fault, quoted, refuse};
use crate::limits::within;
use crate::seismic::catalogue::{Place, place};
use crate::seismic::code::Code;
use crate::seismic::response::{Response, Sensitivity, Shape};
use crate::seismic::utc::Utc;

/// The schema goes ten deep. The parser recurses into each element.
const MAX_DEPTH: usize = 64;

pub(crate) fn is_station_xml(text: &str) -> bool {
    text.trim_start().starts_with('<') && text.contains("FDSNStationXML")
}

pub(crate) fn read_station_xml(text: &str) -> Parsed<Vec<Epoch>> {
    within(depth(text) as u64, MAX_DEPTH, "XML elements within each other")?;
    let document = Document::parse(text.trim_start())
        .map_err(|error| fault!(Damaged, "its XML is not valid: {error}; fetch it again"))?;
    let mut epochs = Vec::new();
    for network in children(document.root_element(), "Network") {
        for station in children(network, "Station") {
            let before = epochs.len();
            for channel in children(station, "Channel") {
                epochs.extend(epoch(network, station, Some(channel))?);
            }
            if epochs.len() == before {
                epochs.extend(epoch(network, station, None)?);
            }
        }
    }
    if epochs.is_empty() {
        refuse!(Damaged, "this StationXML places no station; fetch it at level=channel");
    }
    Ok(epochs)
}

/// `None` if it has no place. A trace of it is then named as one that lacks a position.
fn epoch(network: Node, station: Node, channel: Option<Node>) -> Parsed<Option<Epoch>> {
    let own = channel.unwrap_or(station);
    let names = [
        network.attribute("code"),
        station.attribute("code"),
        channel.and_then(|channel| channel.attribute("locationCode")),
        channel.and_then(|channel| channel.attribute("code")),
    ];
    let code = Code::new(names.map(Option::unwrap_or_default));
    // Some writers leave a channel's coordinates at 0 where they are the station's.
    let place = place_of(own)?.filter(|place| place[..2] != [0.0; 2]).or(place_of(station)?);
    let Some(place) = place else { return Ok(None) };
    let when = |name| own.attribute(name).or(station.attribute(name));
    let stages = children(own, "Response").next();
    let response = Response {
        sensitivity: stages.map(sensitivity).transpose()?.flatten(),
        shape: stages.map(shape).transpose()?.flatten().map(Into::into),
        azimuth_deg: number(own, "Azimuth")?,
        dip_deg: number(own, "Dip")?,
    };
    Ok(Some(Epoch {
        code,
        start: date(when("startDate"), Utc::EARLIEST)?,
        end: date(when("endDate"), Utc::LATEST)?,
        place,
        response,
    }))
}

/// The overall sensitivity, or the slope of a polynomial, or the product of the stages' gains.
fn sensitivity(response: Node) -> Parsed<Option<Sensitivity>> {
    let unit = |node: Node| {
        let units = node.descendants().find(|node| node.tag_name().name() == "InputUnits");
        units
            .and_then(|units| children(units, "Name").next()?.text())
            .unwrap_or_default()
            .to_owned()
    };
    if let Some(overall) = children(response, "InstrumentSensitivity").next() {
        let (counts, frequency_hz) = (number(overall, "Value")?, number(overall, "Frequency")?);
        return Ok(counts.and_then(|counts| Sensitivity::new(counts, frequency_hz, &unit(overall))));
    }
    if let Some(polynomial) = children(response, "InstrumentPolynomial").next() {
        let slope = children(polynomial, "Coefficient").nth(1).map(value).transpose()?.flatten();
        return Ok(slope.and_then(|slope| Sensitivity::new(slope.recip(), None, &unit(polynomial))));
    }
    let gains = || children(response, "Stage").filter_map(|x| children(x, "StageGain").next());
    let Some(first) = gains().next() else { return Ok(None) };
    let counts = gains().map(|gain| number(gain, "Value")).product::<Parsed<Option<f64>>>()?;
    let frequency_hz = number(first, "Frequency")?;
    Ok(counts.and_then(|counts| Sensitivity::new(counts, frequency_hz, &unit(response))))
}

/// The poles and zeros of the analogue stages, if there are any.
fn shape(response: Node) -> Parsed<Option<Shape>> {
    let mut shape: Option<Shape> = None;
    for stage in children(response, "Stage").flat_map(|stage| children(stage, "PolesZeros")) {
        let kind = children(stage, "PzTransferFunctionType").next().and_then(|kind| kind.text());
        let scale = match kind.unwrap_or_default().trim() {
            "LAPLACE (RADIANS/SECOND)" => 1.0,
            "LAPLACE (HERTZ)" => TAU,
            _ => continue,
        };
        let Shape { zeros, poles } = shape.get_or_insert_default();
        for (name, roots) in [("Zero", zeros), ("Pole", poles)] {
            for root in children(stage, name) {
                let (re, im) = (number(root, "Real")?, number(root, "Imaginary")?);
                roots.push(scale * Complex64::new(re.unwrap_or(0.0), im.unwrap_or(0.0)));
            }
        }
    }
    Ok(shape)
}

/// A channel's elevation is that of its sensor, so its depth is not taken off.
fn place_of(node: Node) -> Parsed<Option<Place>> {
    let height_m = number(node, "Elevation")?.unwrap_or(0.0);
    let angles = number(node, "Latitude")?.zip(number(node, "Longitude")?);
    Ok(angles.and_then(|(latitude, longitude)| place(latitude, longitude, height_m)))
}

fn children<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

fn number(node: Node, name: &'static str) -> Parsed<Option<f64>> {
    Ok(children(node, name).next().map(value).transpose()?.flatten())
}

/// `None` if the element is empty.
fn value(node: Node) -> Parsed<Option<f64>> {
    let Some(text) = node.text().filter(|text| !is_blank(text)) else { return Ok(None) };
    match text.trim().parse::<f64>() {
        Ok(value) => Ok(value.is_finite().then_some(value)),
        Err(_) => refuse!(
            Damaged,
            "line {}: <{}> is {}; give a plain number",
            node.document().text_pos_at(node.range().start).row,
            node.tag_name().name(),
            quoted(text.trim())
        ),
    }
}

/// How deep the elements go, as far as the text is well formed.
fn depth(mut text: &str) -> usize {
    const SKIPPED: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
    let (mut depth, mut deepest) = (0_usize, 0);
    while let Some((_, tag)) = text.split_once('<') {
        text = tag;
        if let Some((open, close)) = SKIPPED.iter().find(|(open, _)| tag.starts_with(open)) {
            text = tag[open.len()..].split_once(close).map_or("", |(_, rest)| rest);
        } else if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else {
            let mut quote = None;
            let end = tag.find(|c| {
                match quote {
                    None if c == '"' || c == '\'' => quote = Some(c),
                    Some(open) if c == open => quote = None,
                    _ => {}
                }
                c == '<' || (c == '>' && quote.is_none())
            });
            depth += usize::from(!end.is_some_and(|end| tag[..=end].ends_with("/>")));
            deepest = deepest.max(depth);
        }
    }
    deepest
}
