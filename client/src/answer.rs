//! Matches a response to the versions that were sent.

use coppice_policy::{Inventory, Kind, text::quoted};
use coppice_proto::v1::{DecideResponse, Verdict, VersionKind};
use foldhash::HashMap;

#[derive(Clone, Copy)]
pub(crate) struct Ruling<'a> {
    pub(crate) destroy: bool,
    pub(crate) verdict: &'a Verdict,
}

fn identity(verdict: &Verdict) -> (&str, &str, Kind) {
    let kind = if verdict.kind == VersionKind::Bookmark as i32 { Kind::Bookmark } else { Kind::Snapshot };
    (&verdict.name, &verdict.dataset, kind)
}

/// The ruling on each version, by its index; or how the response fails to have each exactly once.
pub(crate) fn rulings<'a>(inventory: &Inventory, response: &'a DecideResponse) -> Result<Vec<Ruling<'a>>, String> {
    let (mut keep, mut destroy) = (response.keep.iter().peekable(), response.destroy.iter().peekable());
    let in_order = (0..inventory.len()).map(|index| {
        let is_next = |verdict: &&Verdict| inventory.identity(index) == Some(identity(verdict));
        let kept = keep.next_if(is_next).map(|verdict| Ruling { destroy: false, verdict });
        kept.or_else(|| destroy.next_if(is_next).map(|verdict| Ruling { destroy: true, verdict }))
    });
    match in_order.collect::<Option<Vec<_>>>() {
        Some(rulings) if keep.len() + destroy.len() == 0 => Ok(rulings),
        _ => rulings_in_any_order(inventory, response),
    }
}

fn rulings_in_any_order<'a>(inventory: &Inventory, response: &'a DecideResponse) -> Result<Vec<Ruling<'a>>, String> {
    let sent: HashMap<_, _> =
        (0..inventory.len()).filter_map(|index| Some((inventory.identity(index)?, index))).collect();
    let mut rulings = vec![None; inventory.len()];
    for (destroy, list) in [(false, &response.keep), (true, &response.destroy)] {
        for verdict in list {
            let name = || quoted(&verdict.name);
            let index = sent
                .get(&identity(verdict))
                .ok_or_else(|| format!("the answer names {}, which was not sent", name()))?;
            if rulings[*index].replace(Ruling { destroy, verdict }).is_some() {
                return Err(format!("the answer names {} twice", name()));
            }
        }
    }
    let missing =
        |index| format!("the answer misses {}", quoted(inventory.identity(index).map_or("", |(name, ..)| name)));
    rulings.into_iter().enumerate().map(|(index, ruling)| ruling.ok_or_else(|| missing(index))).collect()
}
