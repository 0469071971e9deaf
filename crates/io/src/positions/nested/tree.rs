//! Tokens as a tree. Brackets nest lists, and outside them so does indentation, as in YAML.

use super::tokens::{Kind, Token};
use crate::error::{Parsed, quoted, refuse};
use crate::limits::within;
use crate::table::cells::{Cell, Row};

/// The parser and the search recurse once for each level.
const MAX_DEPTH: usize = 32;

/// The ends of the names of functions that only wrap their first argument, such as `np.array`.
const WRAPPERS: [&str; 6] = ["array", "matrix", "tensor", "float32", "float64", "int64"];

#[derive(Debug)]
pub(super) struct Node<'a> {
    pub(super) key: Option<&'a str>,
    pub(super) value: Value<'a>,
    pub(super) line: usize,
    /// A word that touches a list and may change its meaning, such as `*1e-3` or `.T`.
    pub(super) operation: Option<&'a str>,
}

#[derive(Debug)]
pub(super) enum Value<'a> {
    Word(&'a str),
    List(Vec<Node<'a>>),
}

impl<'a> Node<'a> {
    fn new(value: Value<'a>, line: usize) -> Self {
        Self { key: None, value, line, operation: None }
    }

    pub(super) fn items(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { &[] }
    }

    pub(super) fn cell(&self) -> Option<Cell> {
        let Value::Word(word) = self.value else { return None };
        Some(Cell::new(word.to_owned(), self.line))
    }

    pub(super) fn key_cell(&self) -> Option<Cell> {
        Some(Cell::new(self.key?.to_owned(), self.line))
    }

    /// The items, if they are all numbers without keys.
    pub(super) fn numbers(&self) -> Option<Row> {
        let number = |item: &Self| item.cell().filter(|c| c.figure.is_some() && item.key.is_none());
        let numbers: Row = self.items().iter().map(number).collect::<Option<_>>()?;
        (!numbers.is_empty() && self.operation.is_none()).then_some(numbers)
    }
}

pub(super) fn build<'a>(tokens: &[Token<'a>]) -> Parsed<Node<'a>> {
    Parser { rest: tokens }.block(&|_| true, 0)
}

struct Parser<'t, 'a> {
    rest: &'t [Token<'a>],
}

impl<'a> Parser<'_, 'a> {
    fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> Option<Token<'a>> {
        self.rest.first().filter(|token| wanted(token))?;
        self.rest.split_off_first().copied()
    }

    /// The items outside brackets, for as long as they are `inside` this block.
    fn block(&mut self, inside: &dyn Fn(&Token) -> bool, depth: usize) -> Parsed<Node<'a>> {
        let (mut items, line) = (Vec::new(), self.rest.first().map_or(0, |token| token.line));
        while let Some(token) = self.take_if(inside) {
            match token.kind {
                Kind::Comma | Kind::Semicolon => {}
                Kind::Close => refuse!(
                    Damaged,
                    "line {}: {} closes no bracket; take it out",
                    token.line,
                    quoted(token.text)
                ),
                Kind::Dash => items.push(self.under(token, depth + 1)?),
                Kind::Key => {
                    let starts_here = |next: &Token| {
                        next.kind != Kind::Key && (next.line == token.line || next.text == "{")
                    };
                    let node = match self.take_if(starts_here) {
                        Some(next) => self.value(next, depth + 1)?,
                        None => self.under(token, depth + 1)?,
                    };
                    items.push(Node { key: Some(token.text), ..node });
                }
                Kind::Open | Kind::Word => items.push(self.value(token, depth + 1)?),
            }
        }
        Ok(Node::new(Value::List(items), line))
    }

    /// What is indented under a dash or a key. A key's dashes may stand level with it.
    fn under(&mut self, head: Token, depth: usize) -> Parsed<Node<'a>> {
        within(depth as u64, MAX_DEPTH, "levels of lists")?;
        let inside = |token: &Token| {
            let is_level = token.column == head.column && head.kind == Kind::Key;
            token.column > head.column || (is_level && token.kind == Kind::Dash)
        };
        let has_dashes = self.rest.first().is_some_and(|token| token.kind == Kind::Dash);
        let mut node = self.block(&inside, depth)?;
        // One value on a line of its own is that value, and no list of one.
        match &mut node.value {
            Value::List(items) if items.len() == 1 && items[0].key.is_none() && !has_dashes => {
                Ok(items.remove(0))
            }
            _ => Ok(node),
        }
    }

    /// The word or the bracketed list that starts with `first`.
    fn value(&mut self, first: Token<'a>, depth: usize) -> Parsed<Node<'a>> {
        let beside =
            |line: usize, kind: Kind| move |next: &Token| (next.line, next.kind) == (line, kind);
        within(depth as u64, MAX_DEPTH, "levels of lists")?;
        if first.kind != Kind::Open {
            // In `0.01 * [...]`, the words before the bracket belong with the list.
            let is_factor =
                first.text.contains('*') || self.rest.first().is_some_and(|next| next.text == "*");
            if is_factor && let Some(next) = self.take_if(beside(first.line, Kind::Word)) {
                let node = self.value(next, depth + 1)?;
                let value = if node.cell().is_some() { Value::Word("*") } else { node.value };
                return Ok(Node { operation: Some("*"), ..Node::new(value, first.line) });
            }
            let Some(open) = self.take_if(beside(first.line, Kind::Open)) else {
                return Ok(Node::new(Value::Word(first.text), first.line));
            };
            let mut list = self.value(open, depth + 1)?;
            return Ok(match &mut list.value {
                Value::List(items)
                    if !items.is_empty()
                        && WRAPPERS.iter().any(|name| first.text.ends_with(name)) =>
                {
                    let inner = items.remove(0);
                    Node { operation: inner.operation.or(list.operation), ..inner }
                }
                _ => Node { operation: Some(first.text), ..list },
            });
        }
        // MATLAB ends a matrix's row with a semicolon, or with a line that has no comma at its end.
        let (mut rows, mut row, mut key, mut last) = (Vec::new(), Vec::new(), None, first);
        loop {
            let Some(token) = self.take_if(|_| true) else {
                refuse!(
                    Damaged,
                    "line {}: {} is never closed; copy all of it",
                    first.line,
                    quoted(first.text)
                )
            };
            if token.kind == Kind::Semicolon || (last.kind == Kind::Word && token.line > last.line)
            {
                rows.push(std::mem::take(&mut row));
            }
            last = token;
            match token.kind {
                Kind::Close => break,
                Kind::Key => key = Some(token.text),
                Kind::Open | Kind::Word => {
                    row.push(Node { key: key.take(), ..self.value(token, depth + 1)? });
                }
                _ => {}
            }
        }
        rows.push(row);
        rows.retain(|row| !row.is_empty());
        let is_plain = |node: &Node| node.key.is_none() && node.cell().is_some();
        let is_matrix = rows.len() > 1 && rows.iter().flatten().all(is_plain) && rows[0].len() > 1;
        let row = |row: Vec<Node<'a>>| {
            let line = row[0].line;
            Node::new(Value::List(row), line)
        };
        let items = if is_matrix {
            rows.into_iter().map(row).collect()
        } else {
            rows.into_iter().flatten().collect()
        };
        let operation = self.take_if(beside(last.line, Kind::Word)).map(|word| word.text);
        Ok(Node { operation, ..Node::new(Value::List(items), first.line) })
    }
}
