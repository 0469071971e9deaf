//! The four-part name of a trace, and patterns over it.

use std::fmt;

/// The most names that a message lists.
const LISTED: usize = 12;

/// `NETWORK.STATION.LOCATION.CHANNEL`. Any part may be empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Code {
    pub(crate) network: String,
    pub(crate) station: String,
    pub(crate) location: String,
    pub(crate) channel: String,
}

impl Code {
    /// Drops padding, and anything unfit to print. `--` stands for an empty location.
    pub(crate) fn new(parts: [&str; 4]) -> Self {
        let [network, station, location, channel] = parts.map(|part| {
            let part = part.split('\0').next().unwrap_or_default().trim();
            let shown = part.chars().take(64).map(|c| if c.is_control() { '\u{fffd}' } else { c });
            if part == "--" { String::new() } else { shown.collect() }
        });
        Self { network, station, location, channel }
    }

    pub(crate) fn from_bytes(parts: [&[u8]; 4]) -> Self {
        let parts = parts.map(String::from_utf8_lossy);
        Self::new(parts.each_ref().map(|part| &**part))
    }

    /// From its printed form. Text with no dots is a station's name.
    pub(crate) fn parse(text: &str) -> Self {
        let mut parts = text.splitn(4, '.');
        match text.contains('.') {
            true => Self::new([(); 4].map(|()| parts.next().unwrap_or_default())),
            false => Self::new(["", text, "", ""]),
        }
    }

    /// What the components of one sensor share.
    pub(crate) fn site(&self) -> [&str; 3] {
        [&self.network, &self.station, &self.location]
    }

    /// The ways that a table or a pattern may call it, the fullest first.
    pub(crate) fn names(&self) -> [String; 6] {
        let Self { network, station, location, .. } = self;
        [
            self.to_string(),
            format!("{network}.{station}.{location}"),
            format!("{station}.{location}"),
            format!("{station}{location}"),
            format!("{network}.{station}"),
            station.clone(),
        ]
    }

    /// Whether one of some patterns between commas matches one of its names, or its channel.
    pub(crate) fn matches(&self, patterns: &str) -> bool {
        let letters = |text: &str| text.trim().to_uppercase().chars().collect::<Vec<_>>();
        let names = self.names().into_iter().chain([self.channel.clone()]);
        names
            .map(|name| letters(&name))
            .any(|name| patterns.split(',').any(|pattern| is_glob_match(&letters(pattern), &name)))
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}.{}.{}", self.network, self.station, self.location, self.channel)
    }
}

/// `*` is any run of characters, and `?` any one.
fn is_glob_match(pattern: &[char], text: &[char]) -> bool {
    // Whether the pattern so far matches the first `i` characters.
    let mut reached: Vec<bool> = (0..=text.len()).map(|i| i == 0).collect();
    for &symbol in pattern {
        if symbol == '*' {
            (1..=text.len()).for_each(|i| reached[i] |= reached[i - 1]);
        } else {
            for i in (0..=text.len()).rev() {
                reached[i] = i > 0 && reached[i - 1] && (symbol == '?' || symbol == text[i - 1]);
            }
        }
    }
    reached[text.len()]
}

/// Names between commas, cut short if there are many.
pub(crate) fn listed(names: impl IntoIterator<Item: fmt::Display>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    match names.len() {
        0..=LISTED => names.join(", "),
        count => format!("{} and {} more", names[..LISTED].join(", "), count - LISTED),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_names_a_channel_a_station_or_a_whole_code() {
        let code = Code::new(["CN", "YKR1 ", "--", "SHZ"]);
        for pattern in ["SHZ", "?hz", "YKR*", "CN.YKR1", "*.*..SHZ", "BHZ, YK??", "*"] {
            assert!(code.matches(pattern), "{pattern}");
        }
        assert!(["", "YKR", "BH?", "CN.*.00.*"].iter().all(|pattern| !code.matches(pattern)));
        assert_eq!(Code::parse("CN.YKR1..SHZ"), code);
    }
}
