//! Counts the rows whose times were rounded to the same.

use chrono::{DateTime, Utc};
use foldhash::HashMap;

/// The times so far, by the dataset that they are in.
#[derive(Default)]
pub(super) struct Ties {
    places: HashMap<String, Times>,
}

impl Ties {
    /// Adds a row, and gives how many before it had the same place and time.
    pub(super) fn add(&mut self, place: &str, time: DateTime<Utc>) -> u32 {
        match self.places.get_mut(place) {
            Some(times) => times.add(time),
            None => self.places.entry(place.to_owned()).or_default().add(time),
        }
    }
}

/// Nearly every time is later than all before it. A list takes those much faster than a map.
#[derive(Default)]
struct Times {
    ascending: Vec<DateTime<Utc>>,
    /// How often each time has come out of order.
    others: HashMap<DateTime<Utc>, u32>,
}

impl Times {
    fn add(&mut self, time: DateTime<Utc>) -> u32 {
        if self.ascending.last().is_none_or(|&last| last < time) {
            self.ascending.push(time);
            return 0;
        }
        let came_in_order = self.ascending.binary_search(&time).is_ok();
        let out_of_order = self.others.entry(time).or_default();
        let earlier_rows = u32::from(came_in_order) + *out_of_order;
        *out_of_order += 1;
        earlier_rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_are_counted_in_any_order_and_for_each_place() {
        let mut ties = Ties::default();
        let mut add =
            |place, seconds| ties.add(place, DateTime::from_timestamp(seconds, 0).unwrap());
        let earlier_rows = [5, 5, 7, 3, 5, 3, 7, 9, 3].map(|seconds| add("a@", seconds));
        assert_eq!(earlier_rows, [0, 1, 0, 0, 2, 1, 1, 0, 2]);
        assert_eq!(add("b@", 5), 0);
    }
}
