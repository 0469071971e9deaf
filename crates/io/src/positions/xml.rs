//! Acoular's XML: `<MicArray><pos Name="Point 1" x="0.1" y="0.2" z="0"/>...</MicArray>`, in metres.

use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Parsed, fault, quoted, refuse};
use crate::limits::{MAX_CHANNELS, within};
use crate::sensors::Positions;
use crate::table::number::Figure;

/// Parses the text, and takes what is wanted from its `<pos>` elements.
fn with_sensors<T>(text: &str, take: impl FnOnce(&[Node]) -> Parsed<T>) -> Parsed<T> {
    let text = without_declaration(text);
    // The parser recurses into each element.
    within(parents(&text), 200, "XML elements that hold others")?;
    let options = ParsingOptions { nodes_limit: 8 * MAX_CHANNELS as u32, ..Default::default() };
    let document = Document::parse_with_options(&text, options)
        .map_err(|error| fault!(Damaged, "its XML is not valid: {error}; mend that place"))?;
    let is_sensor = |node: &Node| node.tag_name().name().eq_ignore_ascii_case("pos");
    take(&Vec::from_iter(document.descendants().filter(is_sensor)))
}

/// The factors of a calibration, `<Calib><pos Name="Point 1" factor="0.01"/>...</Calib>`.
pub(crate) fn factors(text: &str) -> Parsed<Vec<f64>> {
    let factor = |node: &Node| {
        let (line, text) =
            (node.document().text_pos_at(node.range().start).row, attribute(node, "factor"));
        text.and_then(|text| Figure::parse(text)?.plain()).ok_or_else(|| {
            fault!(
                Damaged,
                "line {line}: this <pos> has no number as its factor; give Acoular's \
             calibration, not its positions"
            )
        })
    };
    with_sensors(text, |sensors| sensors.iter().map(factor).collect())
}

pub(super) fn read(text: &str) -> Parsed<Positions> {
    with_sensors(text, positions)
}

fn positions(sensors: &[Node]) -> Parsed<Positions> {
    if sensors.is_empty() {
        refuse!(
            Unsupported,
            "its XML has no <pos x=\"..\" y=\"..\" z=\"..\"/> as Acoular's does; save the positions as CSV"
        );
    }
    let metres = sensors.iter().map(point).collect::<Parsed<_>>()?;
    let name =
        |node| Some(attribute(node, "name")?.split_whitespace().collect::<Vec<_>>().join(" "));
    Ok(Positions {
        names: sensors.iter().map(name).collect(),
        ..Positions::new(metres, "Acoular XML, x y z, in m".to_owned())
    })
}

/// The text is already decoded, and the parser refuses version 1.1. Lines keep their numbers.
fn without_declaration(text: &str) -> String {
    match text.split_once("?>") {
        Some((declaration, rest)) if declaration.trim_start().starts_with("<?xml") => {
            "\n".repeat(declaration.matches('\n').count()) + rest
        }
        _ => text.to_owned(),
    }
}

/// A bound on the depth: the start tags that are not closed at once or by the next tag.
fn parents(text: &str) -> u64 {
    let opens = |(tag, next): &(&str, &str)| {
        let empty = tag.matches('>').count() == 1 && tag.contains("/>");
        !(tag.starts_with(['/', '!', '?']) || empty || next.starts_with('/'))
    };
    let tags = text.split('<').skip(1);
    tags.clone().zip(tags.skip(1)).filter(opens).count() as u64
}

fn attribute<'a>(node: &Node<'a, '_>, name: &str) -> Option<&'a str> {
    node.attributes()
        .find(|found| found.name().eq_ignore_ascii_case(name))
        .map(|found| found.value())
}

fn point(node: &Node) -> Parsed<[f64; 3]> {
    let line = || node.document().text_pos_at(node.range().start).row;
    let coordinate = |axis| match attribute(node, axis) {
        None if axis == "z" => Ok(0.0),
        None => refuse!(Damaged, "line {}: this <pos> has no {axis}; add it", line()),
        Some(text) => Figure::parse(text).and_then(|figure| figure.plain()).ok_or_else(|| {
            fault!(
                Damaged,
                "line {}: {axis} is {}; give a number of metres, such as 0.25",
                line(),
                quoted(text.trim())
            )
        }),
    };
    Ok([coordinate("x")?, coordinate("y")?, coordinate("z")?])
}
