//! Picks the least history that frees enough, the oldest first across datasets, and cuts it into steps.
//!
//! Snapshots share blocks, so only ZFS can tell what a set of them would free. More snapshots never
//! free less, so a search finds the fewest with few questions.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
    ops::Range,
};

use super::{
    capacity::Capacity,
    donor::Donor,
    expendable::{Expendable, Offer},
    need::Need,
};
use crate::zfs::{Dataset, Target, Zfs, ZfsError};

/// The snapshots of an idle dataset hold about this much, all of it metadata.
pub(super) const NEXT_TO_NOTHING: u64 = 256 << 10;
/// Datasets that together would free less than this part of the shortfall are spared.
const TRIFLE: u64 = 100;
/// A step frees this part of a plan, so that little is lost if it shows no gain.
const STEPS: u64 = 16;
const SMALLEST_STEP: u64 = 1 << 20;

/// A dataset's offer, and what ZFS has said of it.
pub(super) struct Source<'s> {
    pub(super) donor: &'s Donor<'s>,
    pub(super) offer: Offer,
    /// How many of its oldest snapshots may still be picked.
    offered: usize,
    /// The most that the reservations over it let through.
    most: u64,
    /// What its oldest so many snapshots would free.
    estimates: RefCell<HashMap<usize, u64>>,
}

/// A source's oldest so many snapshots.
#[derive(Clone, Copy, Default)]
struct Share {
    count: usize,
    bytes: u64,
    /// The part of `bytes` that reaches the needy dataset.
    helpful: u64,
}

/// Some snapshots of one source, and what they free once its older ones have gone.
pub(super) struct Piece<'p, 's> {
    pub(super) source: &'p Source<'s>,
    pub(super) range: Range<usize>,
    pub(super) bytes: u64,
    pub(super) helpful: u64,
}

pub(super) type Step<'p, 's> = Vec<Piece<'p, 's>>;

impl<'s> Piece<'_, 's> {
    pub(super) fn dataset(&self) -> &'s Dataset {
        self.source.donor.dataset()
    }

    pub(super) fn snapshots(&self) -> &[Expendable] {
        &self.source.offer.expendable[self.range.clone()]
    }
}

impl<'s> Source<'s> {
    pub(super) fn new(donor: &'s Donor<'s>, offer: Offer) -> Self {
        Self {
            donor,
            offered: offer.expendable.len(),
            offer,
            most: u64::MAX,
            estimates: RefCell::default(),
        }
    }

    async fn share(&self, zfs: Zfs<'_>, count: usize) -> Result<Share, ZfsError> {
        if count == 0 {
            return Ok(Share::default());
        }
        let anyway = self.with_pretended(zfs, 0).await?;
        let bytes = self
            .with_pretended(zfs, count)
            .await?
            .saturating_sub(anyway);
        let helpful = bytes.min(self.most);
        Ok(Share {
            count,
            bytes,
            helpful,
        })
    }

    /// In a dry run, what should have gone already still shares blocks with these.
    async fn with_pretended(&self, zfs: Zfs<'_>, count: usize) -> Result<u64, ZfsError> {
        if let Some(&bytes) = self.estimates.borrow().get(&count) {
            return Ok(bytes);
        }
        let pretended = self.donor.pretended();
        let oldest = self.offer.expendable[..count].iter();
        let mut targets: Vec<&Target> = pretended.iter().collect();
        targets.extend(oldest.map(|each| &each.order.target));
        let bytes = zfs.estimate(&targets).await?;
        self.estimates.borrow_mut().insert(count, bytes);
        Ok(bytes)
    }
}

/// The steps that free `shortfall`, or failing that, all that is worth giving up.
pub(super) async fn plan<'p, 's>(
    zfs: Zfs<'_>,
    capacity: &Capacity,
    need: &Need<'_>,
    shortfall: u64,
    sources: &'p mut [Source<'s>],
) -> Result<Vec<Step<'p, 's>>, ZfsError> {
    stop_at_reservations(zfs, capacity, need, sources).await?;
    spare_trifles(zfs, sources, shortfall).await?;

    let sources: Vec<&Source> = sources.iter().collect();
    let shares = least_that_frees(zfs, &sources, shortfall).await?;
    let step_size = (total(&shares).min(shortfall) / STEPS).max(SMALLEST_STEP);
    let mut excess = total(&shares).saturating_sub(shortfall);
    let mut pieces = Vec::new();
    for (source, share) in sources.into_iter().zip(shares) {
        // Its last snapshots may free nothing without newer ones, which stay.
        let needed = share.helpful.saturating_sub(excess.min(NEXT_TO_NOTHING));
        let mut done = Share::default();
        while done.helpful < needed {
            let goal = needed.min(done.helpful.saturating_add(step_size));
            let next = search(zfs, &[source], vec![share], goal).await?[0];
            // Estimates that were made while the dataset changed need not agree.
            if next.count <= done.count {
                break;
            }
            pieces.push(Piece {
                source,
                range: done.count..next.count,
                bytes: next.bytes.saturating_sub(done.bytes),
                helpful: next.helpful.saturating_sub(done.helpful),
            });
            done = next;
        }
        excess = excess.saturating_sub(share.helpful.saturating_sub(done.helpful));
    }
    Ok(into_steps(pieces, step_size))
}

fn into_steps<'p, 's>(mut pieces: Vec<Piece<'p, 's>>, step_size: u64) -> Vec<Step<'p, 's>> {
    pieces.sort_by_key(|piece| piece.snapshots().last().map(Expendable::age_rank));
    let mut steps: Vec<Step> = Vec::new();
    let mut filled = 0_u64;
    for piece in pieces {
        filled = filled.saturating_add(piece.helpful);
        match steps.last_mut() {
            Some(step) if filled <= step_size => step.push(piece),
            _ => {
                filled = piece.helpful;
                steps.push(vec![piece]);
            }
        }
    }
    steps
}

/// Withdraws the history that would only leave more of a reservation unused.
async fn stop_at_reservations(
    zfs: Zfs<'_>,
    capacity: &Capacity,
    need: &Need<'_>,
    sources: &mut [Source<'_>],
) -> Result<(), ZfsError> {
    let mut obstacles = BTreeSet::new();
    for source in sources.iter() {
        obstacles.extend(need.obstacles(capacity, source.donor.dataset()));
    }
    // In this order, one that lies within another comes first.
    for (reserved, mut left) in obstacles.into_iter().rev() {
        let is_under_it = |source: &Source| source.donor.dataset().is_within(reserved);
        let under_it: Vec<&Source> = sources.iter().filter(|each| is_under_it(each)).collect();
        let shares = least_that_frees(zfs, &under_it, left).await?;
        let under_it = sources.iter_mut().filter(|each| is_under_it(each));
        for (source, share) in under_it.zip(shares) {
            source.offered = share.count;
            source.most = share.helpful.min(left);
            left -= source.most;
        }
    }
    Ok(())
}

/// Withdraws the smallest offers, as long as together they are a trifle.
async fn spare_trifles(
    zfs: Zfs<'_>,
    sources: &mut [Source<'_>],
    shortfall: u64,
) -> Result<(), ZfsError> {
    let mut by_size = Vec::new();
    for source in sources {
        by_size.push((source.share(zfs, source.offered).await?.helpful, source));
    }
    by_size.sort_by_key(|(bytes, _)| *bytes);
    let mut spared = 0_u64;
    for (bytes, source) in by_size {
        spared = spared.saturating_add(bytes);
        if bytes < NEXT_TO_NOTHING || spared < shortfall / TRIFLE {
            source.offered = 0;
        }
    }
    Ok(())
}

fn total(shares: &[Share]) -> u64 {
    let bytes = shares.iter().map(|share| share.helpful);
    bytes.fold(0, u64::saturating_add)
}

/// The fewest of the oldest snapshots that free `goal`, or all if they do not.
async fn least_that_frees(
    zfs: Zfs<'_>,
    sources: &[&Source<'_>],
    goal: u64,
) -> Result<Vec<Share>, ZfsError> {
    let counts: Vec<usize> = sources.iter().map(|source| source.offered).collect();
    let all = shares(zfs, sources, &counts).await?;
    if total(&all) < goal {
        return Ok(all);
    }
    search(zfs, sources, all, goal).await
}

/// Takes shares that free `goal`, and narrows them down.
///
/// Each guess costs a command for every dataset, so it is aimed by interpolation and not by halving.
async fn search(
    zfs: Zfs<'_>,
    sources: &[&Source<'_>],
    mut best: Vec<Share>,
    goal: u64,
) -> Result<Vec<Share>, ZfsError> {
    let mut queue = Vec::new();
    for (index, (source, share)) in sources.iter().zip(&best).enumerate() {
        let snapshots = source.offer.expendable[..share.count].iter();
        queue.extend(snapshots.map(|each| (each.age_rank(), index)));
    }
    queue.sort_unstable();

    // Neither end may weigh nothing, or the guesses would creep.
    let least_weight = total(&best) as f64 / queue.len() as f64 / 2.0;
    let distance = |shares: &[Share]| total(shares).abs_diff(goal) as f64 + least_weight;
    let (mut too_few, mut lack) = (0, distance(&[]));
    let (mut enough, mut excess) = (queue.len(), distance(&best));
    let mut was_enough = None;
    while enough - too_few > 1 {
        let aim = ((enough - too_few) as f64 * lack / (lack + excess)).round() as usize;
        let guess = (too_few + aim).clamp(too_few + 1, enough - 1);
        let mut counts = vec![0; sources.len()];
        for &(_, index) in &queue[..guess] {
            counts[index] += 1;
        }
        let tried = shares(zfs, sources, &counts).await?;
        let is_enough = total(&tried) >= goal;
        // After two guesses on one side, the next leans towards the other.
        let lean = if was_enough == Some(is_enough) {
            2.0
        } else {
            1.0
        };
        was_enough = Some(is_enough);
        if is_enough {
            (enough, excess) = (guess, distance(&tried));
            lack /= lean;
            best = tried;
        } else {
            (too_few, lack) = (guess, distance(&tried));
            excess /= lean;
        }
    }
    Ok(best)
}

async fn shares(
    zfs: Zfs<'_>,
    sources: &[&Source<'_>],
    counts: &[usize],
) -> Result<Vec<Share>, ZfsError> {
    let mut shares = Vec::with_capacity(sources.len());
    for (source, &count) in sources.iter().zip(counts) {
        shares.push(source.share(zfs, count).await?);
    }
    Ok(shares)
}
