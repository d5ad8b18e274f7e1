//! Lists datasets in groups that are as large as the pool and the memory can bear.
//!
//! A group that fails or takes too long is halved. That finds the one bad dataset among good ones,
//! and on a pool that is slow throughout it finds a size that fits the timeout.

use crate::zfs::{Dataset, ErrorKind, Listing, Zfs, ZfsError};

/// About so many versions are in hand at each stage of a pass, unless one dataset has more.
pub(super) const MOST_ROWS: usize = 30_000;
/// How many versions the datasets have is not known until some have been listed.
const FIRST_SIZE: usize = 16;
/// After one bad dataset there may be more, and from this size the next is found in few steps.
const SIZE_AFTER_A_BAD_DATASET: usize = 16;
/// So many datasets in a row, each too slow by itself, mean that the pool hangs.
const MOST_TIMEOUTS_IN_A_ROW: u32 = 5;

/// A dataset's listing, or `None` if it does not exist.
pub(super) type Attempt = Result<Option<Listing>, ZfsError>;

pub(super) struct Pace {
    size: usize,
    /// So many datasets like the last ones have `MOST_ROWS` versions.
    size_by_rows: usize,
    /// Whether the last dataset failed by itself.
    after_bad_dataset: bool,
    timeouts_in_a_row: u32,
}

impl Default for Pace {
    fn default() -> Self {
        Self {
            size: usize::MAX,
            size_by_rows: FIRST_SIZE,
            after_bad_dataset: false,
            timeouts_in_a_row: 0,
        }
    }
}

impl Pace {
    /// Deals with the first of `datasets`, and as many after it as it can. Fails if it is no use to
    /// go on.
    pub(super) async fn list_some(
        &mut self,
        zfs: Zfs<'_>,
        datasets: &[&Dataset],
    ) -> Result<Vec<Attempt>, ZfsError> {
        loop {
            let group = &datasets[..datasets.len().min(self.size).min(self.size_by_rows)];
            match zfs.versions(group).await {
                Ok(listings) => {
                    self.succeeded(&listings);
                    return Ok(listings.into_iter().map(Ok).collect());
                }
                Err(error) if error.kind == ErrorKind::CannotRun => return Err(error),
                Err(_) if group.len() > 1 => self.size = group.len() / 2,
                Err(error) => return self.failed_alone(error),
            }
        }
    }

    fn succeeded(&mut self, listings: &[Option<Listing>]) {
        let rows: usize = listings.iter().flatten().map(|it| it.rows.len()).sum();
        self.size_by_rows = (MOST_ROWS * listings.len() / rows.max(1)).max(1);
        self.timeouts_in_a_row = 0;
        if self.after_bad_dataset {
            self.after_bad_dataset = false;
            self.size = SIZE_AFTER_A_BAD_DATASET;
        }
    }

    fn failed_alone(&mut self, error: ZfsError) -> Result<Vec<Attempt>, ZfsError> {
        self.size = 1;
        self.after_bad_dataset = true;
        if error.kind == ErrorKind::TimedOut {
            self.timeouts_in_a_row += 1;
        }
        if self.timeouts_in_a_row == MOST_TIMEOUTS_IN_A_ROW {
            return Err(error);
        }
        Ok(vec![Err(error)])
    }
}
