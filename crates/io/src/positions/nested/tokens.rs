//! The words and punctuation of nested lists, without their comments.

use crate::error::Parsed;
use crate::limits::{MAX_CHANNELS, within};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Open,
    Close,
    Comma,
    Semicolon,
    /// YAML's `- ` before an item.
    Dash,
    /// A name that `:` or `=` follows.
    Key,
    /// A number, a bare word or a string.
    Word,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    /// From 1.
    pub(super) line: usize,
    pub(super) column: usize,
}

/// The tokens of a text, and its comments.
pub(super) fn split(text: &str) -> Parsed<(Vec<Token<'_>>, Vec<&str>)> {
    let (mut tokens, mut comments) = (Vec::<Token>::new(), Vec::new());
    let (mut depth, mut in_comment) = (0_usize, false);
    for (line, whole) in (1..).zip(text.lines()) {
        let (mut rest, start) = (whole.trim_start(), tokens.len());
        while let Some(first) = rest.chars().next() {
            let column = whole.len() - rest.len();
            if in_comment || rest.starts_with("/*") {
                let (comment, after) = rest.split_once("*/").unzip();
                comments.push(comment.unwrap_or(rest));
                (in_comment, rest) = (after.is_none(), after.unwrap_or_default().trim_start());
                continue;
            }
            if rest.starts_with(['#', '%']) || rest.starts_with("//") || rest.starts_with("```") {
                comments.push(rest);
                break;
            }
            let on_this_line = &tokens[start..];
            let last = on_this_line.last().map(|token| token.kind);
            let after = &rest[first.len_utf8()..];
            let stands_alone = after.chars().next().is_none_or(char::is_whitespace);
            let string = (matches!(first, '"' | '\'') && last != Some(Kind::Close))
                .then(|| closing_quote(after, first))
                .flatten();
            let (kind, len) = match first {
                '[' | '{' | '(' => (Kind::Open, 1),
                ']' | '}' | ')' => (Kind::Close, 1),
                ',' => (Kind::Comma, 1),
                // MATLAB's mark that the line goes on. Alone, it is NumPy's for rows left out.
                '.' if rest.trim_end() == "..." && last.is_some() => (Kind::Comma, 3),
                ';' => (Kind::Semicolon, 1),
                '-' if stands_alone && depth == 0 && matches!(last, None | Some(Kind::Dash)) => {
                    (Kind::Dash, 1)
                }
                ':' | '=' => {
                    make_key(&mut tokens, start, (depth == 0).then(|| &whole[..column]));
                    rest = after.trim_start();
                    continue;
                }
                _ => {
                    let ends = |c: char| c.is_whitespace() || "[]{}(),;:=#%".contains(c);
                    (Kind::Word, string.map_or(rest.find(ends).unwrap_or(rest.len()), |at| at + 2))
                }
            };
            match kind {
                Kind::Open => depth += 1,
                Kind::Close => depth = depth.saturating_sub(1),
                _ => {}
            }
            let text = string.map_or(&rest[..len], |at| &after[..at]);
            tokens.push(Token { kind, text, line, column });
            within(tokens.len() as u64, 128 * MAX_CHANNELS, "words")?;
            rest = rest[len..].trim_start();
        }
    }
    Ok((tokens, comments))
}

fn closing_quote(text: &str, quote: char) -> Option<usize> {
    text.match_indices(quote).map(|(at, _)| at).find(|&at| !text[..at].ends_with('\\'))
}

/// Turns the last word of the line that began at token `start` into a key. Outside brackets a key
/// may have spaces, as `Mic 1` has, and is then taken from the `line` so far.
fn make_key<'a>(tokens: &mut Vec<Token<'a>>, start: usize, line: Option<&'a str>) {
    let words = tokens[start..].iter().rev().take_while(|token| token.kind == Kind::Word).count();
    let Some(line) = line.filter(|_| words > 1) else {
        if let Some(word) = tokens.last_mut().filter(|_| words > 0) {
            word.kind = Kind::Key;
        }
        return;
    };
    let first = tokens[tokens.len() - words];
    tokens.truncate(tokens.len() - words);
    tokens.push(Token { kind: Kind::Key, text: line[first.column..].trim_end(), ..first });
}
