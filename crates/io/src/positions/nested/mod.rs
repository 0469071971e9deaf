//! Positions in nested lists: JSON, YAML, an ODAS configuration, or a matrix as MATLAB, NumPy or
//! Python writes it.
//!
//! These differ in punctuation and agree in structure, so `tokens` and `tree` read them all alike.
//! The list of sensors is then found in the tree, and read as the table that it amounts to.

mod odas;
mod tokens;
mod tree;

use self::tree::{Node, Value};
use super::doubt::check_not_degrees;
use super::heading::{Heading, Role};
use super::table::{Table, transpose};
use super::values;
use crate::error::{Fault, Parsed, fault, quoted, refuse};
use crate::sensors::Positions;
use crate::sensors::unit::LengthUnit;
use crate::table::cells::{Cell, Row, Separator, content};
use crate::table::number::Figure;

/// What a sensor's record calls its list of coordinates. `mu` is ODAS's word.
const POINT_KEYS: [&str; 8] =
    ["mu", "pos", "position", "point", "xyz", "location", "coords", "coordinates"];

/// Parts of the keys that lead to the sensors, and of those that lead to other points.
const SENSOR_WORDS: [&str; 7] =
    ["mic", "sensor", "element", "antenna", "station", "array", "geometry"];
const OTHER_WORDS: [&str; 5] = ["source", "speaker", "target", "room", "direction"];

/// Whether a line opens a list of numbers or records, as no table's does.
pub(super) fn is_nested(text: &str) -> bool {
    let opens_list = |rest: &str| {
        let inside = rest.split([']', ')']).next().unwrap_or_default();
        let words = inside.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty());
        rest.trim_start().chars().next().is_none_or(|inner| "[{(\"'#%".contains(inner))
            || words.take(2).filter_map(Figure::parse).count() == 2
    };
    content(text).any(|(_, line)| {
        let mut brackets = line.match_indices(['[', '{']).take(8).map(|(at, _)| line.split_at(at));
        let is_item = line
            .trim_start()
            .strip_prefix("- ")
            .is_some_and(|item| item.contains(": ") || item.trim_start().starts_with("- "));
        is_item
            || brackets.any(|(before, rest)| {
                let before = before.trim();
                let leads = before.is_empty() || before.ends_with([':', '=', '-', '(', '*']);
                leads && (opens_list(&rest[1..]) || (rest.starts_with('{') && rest.contains(':')))
            })
    })
}

pub(super) fn read(text: &str) -> Parsed<Positions> {
    let (tokens, comments) = tokens::split(text)?;
    let root = tree::build(&tokens)?;
    let mut found = Vec::new();
    search(&mut vec![&root], &mut found);
    let Found { path, header, sensors, transposed } =
        choose(found)?.ok_or_else(|| no_list(&root))?;
    check_not_computed(&path)?;
    let declared = comments.iter().find_map(|comment| LengthUnit::declared_in(comment));
    let unit = unit_along(&path)?.or(declared);
    let is_bare = header.is_none();
    let axes = || ["x", "y", "z"].into_iter().take(sensors[0].len());
    let header = header.unwrap_or_else(|| axes().map(|axis| Cell::new(axis.into(), 1)).collect());
    let form = match keys(&path) {
        keys if keys.is_empty() => "list".to_owned(),
        keys => format!("list {}", quoted(&keys)),
    };
    let (header, separator) = (Some(header), Separator::Comma);
    let mut positions = values::of_table(&Table {
        separator,
        header,
        sensors,
        transposed,
        unit,
        form: Some(form),
    })?;
    if is_bare && unit.is_none() {
        check_not_degrees(positions.metres(), None)?;
    }
    odas::wire(&root, &mut positions)?;
    Ok(positions)
}

/// A list that can be read as sensors.
struct Found<'a> {
    /// The nodes from the root down to it.
    path: Vec<&'a Node<'a>>,
    header: Option<Row>,
    sensors: Vec<Row>,
    transposed: bool,
}

fn search<'a>(path: &mut Vec<&'a Node<'a>>, found: &mut Vec<Found<'a>>) {
    let Some(items) = path.last().map(|node| node.items()) else { return };
    if let Some((header, sensors, transposed)) = as_columns(items).or_else(|| as_rows(items)) {
        return found.push(Found { path: path.clone(), header, sensors, transposed });
    }
    // What lies within a list of sensors that is faulty as a whole is only a part of the array.
    let records = items.iter().filter(|item| item.key.is_none() && !item.items().is_empty());
    if records.count() > 1 && items.iter().any(|item| item.key.is_none() && record(item).is_some())
    {
        return;
    }
    for item in items {
        path.push(item);
        search(path, found);
        path.pop();
    }
}

/// The header if there are names for one, a row for each sensor, and whether the list was by axis.
type Rows = (Option<Row>, Vec<Row>, bool);

/// `[[x, ...], [y, ...]]` for four sensors or more, or `{x: [...], y: [...]}`.
fn as_columns(items: &[Node]) -> Option<Rows> {
    let column = |item: &Node| {
        let cells = item.items().iter().map(Node::cell).collect::<Option<Row>>();
        cells.filter(|_| item.operation.is_none())
    };
    let is_axis = |item: &&Node| role(item).is_some_and(Role::is_coordinate);
    let axes: Vec<_> = items.iter().filter(is_axis).collect();
    if let [first, _, ..] = axes[..] {
        let count = first.items().len();
        let fits = |item: &&Node| is_axis(item) || item.items().len() == count;
        let named = |item: &Node| Some([vec![item.key_cell()?], column(item)?].concat());
        let columns: Option<Vec<_>> = items.iter().filter(fits).map(named).collect();
        let mut rows = transpose(&columns.filter(|_| count > 0)?).ok()?;
        return Some((Some(rows.remove(0)), rows, true));
    }
    let columns = items.iter().map(|item| item.numbers().filter(|_| item.key.is_none()));
    let columns: Vec<_> = columns.collect::<Option<_>>()?;
    let is_wide = matches!(columns.len(), 2 | 3) && columns[0].len() > 3;
    Some((None, transpose(&Some(columns).filter(|_| is_wide)?).ok()?, true))
}

/// `[[x, y, z], ...]`, `[{x: .., y: ..}, ...]` or `{name: [x, y, z], ...}`.
fn as_rows(items: &[Node]) -> Option<Rows> {
    let is_sensor = |item: &&Node| item.key.is_none() || !item.items().is_empty();
    let records: Vec<_> = items.iter().filter(is_sensor).map(record).collect::<Option<_>>()?;
    let fields = |record: &Record| record.iter().map(|(key, _)| key.clone()).collect::<Vec<_>>();
    let mut keys: Vec<String> = Vec::new();
    for key in records.iter().flat_map(fields) {
        if !keys.contains(&key) && keys.len() < 64 {
            keys.push(key);
        }
    }
    let row = |record: &Record| {
        let cell = |key: &String| record.iter().find(|field| field.0 == *key).map(|f| f.1.clone());
        let empty = || Cell::new(String::new(), record[0].1.line);
        keys.iter().map(|key| cell(key).unwrap_or_else(empty)).collect()
    };
    let line = records.first()?[0].1.line;
    let is_bare = items.iter().all(|item| item.key.is_none() && item.numbers().is_some());
    let header = keys.iter().map(|key| Cell::new(key.clone(), line)).collect();
    // A lone point is something else, such as the place of a source.
    (records.len() > 1)
        .then(|| ((!is_bare).then_some(header), records.iter().map(row).collect(), false))
}

/// One sensor's fields, by name.
type Record = Vec<(String, Cell)>;

fn record(node: &Node) -> Option<Record> {
    let point = |node: &Node, suffix: &str| -> Option<Record> {
        let numbers = node.numbers().filter(|numbers| matches!(numbers.len(), 2 | 3))?;
        Some(
            ["x", "y", "z"]
                .map(|axis| format!("{axis}{suffix}"))
                .into_iter()
                .zip(numbers)
                .collect(),
        )
    };
    let mut fields = point(node, "").unwrap_or_default();
    for item in node.items() {
        let Some(key) = item.key else { continue };
        // What follows the first word may be a unit, as in `position_mm`.
        let (stem, suffix) = key.split_at(key.find(['_', ' ']).unwrap_or(key.len()));
        if let Some(cell) = item.cell() {
            fields.push((key.to_owned(), cell));
        } else if POINT_KEYS.contains(&stem.to_lowercase().as_str()) {
            let inner =
                || Some(record(item)?.into_iter().filter(|field| field.0 != "name").collect());
            fields.extend(point(item, suffix).or_else(inner)?);
        }
    }
    let roles = || fields.iter().filter_map(|field| Some(Heading::parse(&field.0)?.role));
    let is_placed = roles().filter(|role| role.is_coordinate()).count() >= 2;
    if !roles().any(|role| role == Role::Name) {
        fields.extend(node.key_cell().map(|name| ("name".to_owned(), name)));
    }
    (is_placed && node.operation.is_none()).then_some(fields)
}

fn role(node: &Node) -> Option<Role> {
    Some(Heading::parse(node.key?)?.role)
}

/// The keys along a path, as in `general.mics`.
fn keys(path: &[&Node]) -> String {
    path.iter().filter_map(|node| node.key).collect::<Vec<_>>().join(".")
}

/// The only list, or else the only one whose keys speak of sensors.
fn choose(mut found: Vec<Found>) -> Parsed<Option<Found>> {
    let mentions = |found: &Found, words: &[&str]| {
        let keys = keys(&found.path).to_lowercase();
        words.iter().any(|word| keys.contains(word))
    };
    let is_likely = |found: &Found| mentions(found, &SENSOR_WORDS);
    found.retain(|found| is_likely(found) || !mentions(found, &OTHER_WORDS));
    if found.iter().any(is_likely) {
        found.retain(is_likely);
    }
    if let [first, second, ..] = &found[..] {
        let [first, second] = [first, second].map(|found| found.sensors[0][0].line);
        refuse!(
            Ambiguous,
            "lines {first} and {second} both start a list of positions; keep only the sensors'"
        );
    }
    Ok(found.pop())
}

fn no_list(root: &Node) -> Fault {
    let cause = stray_word(root).map_or_else(
        || {
            "it has brackets or items as JSON, YAML, ODAS, MATLAB and NumPy do, but no list in \
             which every sensor has two or three numbers"
                .to_owned()
        },
        |cell| format!("line {}: {} is no number", cell.line, quoted(&cell.text)),
    );
    fault!(
        Unsupported,
        "{cause}; write the positions as [[x, y, z], ...] with none left out, or save them as CSV"
    )
}

/// The first word that stands among numbers.
fn stray_word(node: &Node) -> Option<Cell> {
    let cells = || node.items().iter().filter(|item| item.key.is_none()).filter_map(Node::cell);
    let has_numbers = cells().any(|cell| cell.figure.is_some());
    let own = cells().find(|cell| has_numbers && cell.figure.is_none());
    node.items().iter().find_map(stray_word).or(own)
}

/// Refuses a list that is not yet the positions: one in an expression, one that is assigned again,
/// or one beside a scale.
fn check_not_computed(path: &[&Node]) -> Parsed<()> {
    let is_scale = |item: &Node| {
        let factor = item.cell().and_then(|cell| cell.figure);
        item.key.is_some_and(|key| key.eq_ignore_ascii_case("scale"))
            && factor.is_some_and(|f| f.value != 1.0)
    };
    let beside = path.array_windows().flat_map(|[parent, node]| {
        let is_again = move |item: &Node| item.key == node.key && !std::ptr::eq(item, *node);
        let others = parent.items().iter().filter(move |item| is_scale(item) || is_again(item));
        others.filter_map(|item| Some((item.line, item.key?)))
    });
    let touching = path.iter().filter_map(|node| Some((node.line, node.operation?)));
    match touching.chain(beside).next() {
        None => Ok(()),
        Some((line, word)) => refuse!(
            Unsupported,
            "line {line}: {} computes with the list; write out the result, or save it as CSV",
            quoted(word)
        ),
    }
}

/// The unit nearest to the list: at the end of a key, as in `mics_mm`, or in a field `unit`.
fn unit_along(path: &[&Node]) -> Parsed<Option<LengthUnit>> {
    for node in path.iter().rev() {
        let field = node.items().iter().find(|item| role(item) == Some(Role::Unit));
        if let Some(Node { value: Value::Word(word), line, .. }) = field {
            return LengthUnit::named(word).map(Some).ok_or_else(|| {
                fault!(
                    Unsupported,
                    "line {line}: {} is no known unit; use m, cm or mm",
                    quoted(word)
                )
            });
        }
        let words = node.key.unwrap_or_default().split(|c: char| !c.is_alphanumeric());
        if let Some(unit) =
            words.filter(|word| !word.is_empty()).skip(1).last().and_then(LengthUnit::named)
        {
            return Ok(Some(unit));
        }
    }
    Ok(None)
}
