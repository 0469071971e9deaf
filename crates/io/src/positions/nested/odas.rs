//! ODAS's `mapping.map`: the channel of each microphone, counted from 1.

use super::tree::Node;
use crate::error::{Parsed, refuse};
use crate::limits::MAX_CHANNELS;
use crate::sensors::Positions;

/// Puts the microphones in the order of their channels, if the file has a map.
pub(super) fn wire(root: &Node, positions: &mut Positions) -> Parsed<()> {
    fn field<'a>(node: &'a Node<'a>, key: &str) -> Option<&'a Node<'a>> {
        node.items().iter().find(|item| item.key == Some(key))
    }
    let Some(map) = field(root, "mapping").and_then(|mapping| field(mapping, "map")) else {
        return Ok(());
    };
    let channel = |item: &Node| {
        let number = usize::try_from(item.cell()?.figure?.integer()?).ok()?;
        number.checked_sub(1).filter(|&channel| channel < MAX_CHANNELS)
    };
    let mut wiring: Vec<(usize, usize)> = map.items().iter().map_while(channel).zip(0..).collect();
    wiring.sort_unstable();
    wiring.dedup_by_key(|wire| wire.0);
    let count = positions.metres.len();
    if wiring.len() != count || map.items().len() != count {
        refuse!(
            Mismatch,
            "line {}: mapping.map must give each of the {count} microphones a channel of its own, \
             counted from 1; mend it",
            map.line
        );
    }
    positions.metres = wiring.iter().map(|wire| positions.metres[wire.1]).collect();
    let sorted = |names: Vec<String>| wiring.iter().map(|wire| names[wire.1].clone()).collect();
    positions.names = positions.names.take().map(sorted);
    positions.channels = Some(wiring.iter().map(|wire| wire.0).collect());
    positions.description += ", on the channels of mapping.map";
    Ok(())
}
