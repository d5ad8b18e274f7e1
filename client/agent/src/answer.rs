//! Matches a response to the versions that were sent. It must have each exactly once.

use coppice_policy::Inventory;
use coppice_text::quoted;
use coppice_wire::{EncodedResponse, EncodedVerdict, Identity};
use foldhash::HashMap;

/// Where in a response a version is: in which list, and at which index of that list.
#[derive(Clone, Copy)]
pub(crate) enum Position {
    Keep(usize),
    Destroy(usize),
}

/// What a response says of one version.
#[derive(Clone, Copy)]
pub struct Ruling<'a> {
    /// Whether it goes.
    pub destroy: bool,
    /// Why.
    pub verdict: EncodedVerdict<'a>,
}

/// The ruling on each version, by its index.
pub fn rulings<'a>(
    inventory: &Inventory,
    response: &'a EncodedResponse,
) -> Result<Vec<Ruling<'a>>, String> {
    let keep: Vec<_> = response.keep().collect();
    let destroy: Vec<_> = response.destroy().collect();
    let positions = positions(
        (0..).map_while(|index| inventory.identity(index)),
        keep.iter().map(|verdict| verdict.identity()),
        destroy.iter().map(|verdict| verdict.identity()),
    )?;
    let ruling = |position| match position {
        Position::Keep(index) => Ruling {
            destroy: false,
            verdict: keep[index],
        },
        Position::Destroy(index) => Ruling {
            destroy: true,
            verdict: destroy[index],
        },
    };
    Ok(positions.into_iter().map(ruling).collect())
}

/// The position of each version that was sent; or how the response fails to have each exactly once.
///
/// It collects the identities only if they are out of order: a million take 80 MB.
pub(crate) fn positions<'a>(
    sent: impl Iterator<Item = Identity<'a>> + Clone,
    keep: impl Iterator<Item = Identity<'a>> + Clone,
    destroy: impl Iterator<Item = Identity<'a>> + Clone,
) -> Result<Vec<Position>, String> {
    if let Some(positions) = positions_in_order(sent.clone(), keep.clone(), destroy.clone()) {
        return Ok(positions);
    }
    let sent: Vec<_> = sent.collect();
    let keep: Vec<_> = keep.collect();
    let destroy: Vec<_> = destroy.collect();
    positions_in_any_order(&sent, &keep, &destroy)
}

/// coppice's own server answers in the order of the request, which needs no table of names.
fn positions_in_order<'a>(
    sent: impl Iterator<Item = Identity<'a>>,
    keep: impl Iterator<Item = Identity<'a>>,
    destroy: impl Iterator<Item = Identity<'a>>,
) -> Option<Vec<Position>> {
    let mut keep = keep.enumerate().peekable();
    let mut destroy = destroy.enumerate().peekable();
    let (least_sent, _) = sent.size_hint();
    let mut positions = Vec::with_capacity(least_sent);
    for version in sent {
        if let Some((index, _)) = keep.next_if(|(_, next)| *next == version) {
            positions.push(Position::Keep(index));
        } else if let Some((index, _)) = destroy.next_if(|(_, next)| *next == version) {
            positions.push(Position::Destroy(index));
        } else {
            return None;
        }
    }
    if keep.next().is_some() || destroy.next().is_some() {
        return None;
    }
    Some(positions)
}

fn positions_in_any_order(
    sent: &[Identity],
    keep: &[Identity],
    destroy: &[Identity],
) -> Result<Vec<Position>, String> {
    let index_of: HashMap<&Identity, usize> = sent.iter().zip(0..).collect();
    let kept = keep.iter().zip((0..).map(Position::Keep));
    let destroyed = destroy.iter().zip((0..).map(Position::Destroy));

    let mut found = vec![None; sent.len()];
    for (version, position) in kept.chain(destroyed) {
        let Some(&index) = index_of.get(version) else {
            return Err(format!(
                "the answer names {}, which was not sent",
                name(version)
            ));
        };
        if found[index].is_some() {
            return Err(format!("the answer names {} twice", name(version)));
        }
        found[index] = Some(position);
    }
    let mut positions = Vec::with_capacity(sent.len());
    for (version, position) in sent.iter().zip(found) {
        positions.push(position.ok_or_else(|| format!("the answer misses {}", name(version)))?);
    }
    Ok(positions)
}

fn name((name, ..): &Identity) -> String {
    quoted(name)
}
