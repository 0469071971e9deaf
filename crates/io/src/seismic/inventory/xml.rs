//! FDSN StationXML, versions 1.0 to 1.2: networks hold stations, and those hold channels.

use roxmltree::{Document, Node};

use super::epoch::{Epoch, Response, date};
use crate::error::{Parsed, fault, refuse};
use crate::limits::within;
use crate::seismic::catalogue::{Place, place};
use crate::seismic::code::Code;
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
    let place = place_of(own).filter(|place| place[..2] != [0.0; 2]).or_else(|| place_of(station));
    let Some(place) = place else { return Ok(None) };
    let when = |name| own.attribute(name).or(station.attribute(name));
    let sensitivity = descend(own, &["Response", "InstrumentSensitivity"]);
    let unit = sensitivity.and_then(|node| descend(node, &["InputUnits", "Name"])?.text());
    let value = sensitivity.and_then(|node| number(node, "Value"));
    Ok(Some(Epoch {
        code,
        start: date(when("startDate"), Utc::EARLIEST)?,
        end: date(when("endDate"), Utc::LATEST)?,
        place,
        response: Response::new(value, unit.unwrap_or_default(), number(own, "Dip")),
    }))
}

/// A channel's elevation is that of its sensor, so its depth is not taken off.
fn place_of(node: Node) -> Option<Place> {
    let height_m = number(node, "Elevation").filter(|x| x.is_finite()).unwrap_or(0.0);
    place(number(node, "Latitude")?, number(node, "Longitude")?, height_m)
}

fn children<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

fn descend<'a, 'b>(node: Node<'a, 'b>, path: &[&'static str]) -> Option<Node<'a, 'b>> {
    path.iter().try_fold(node, |node, name| children(node, name).next())
}

fn number(node: Node, name: &'static str) -> Option<f64> {
    children(node, name).next()?.text()?.trim().parse().ok()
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
