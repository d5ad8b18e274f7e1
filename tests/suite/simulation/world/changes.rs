//! What an admin does to the datasets themselves.

use crate::simulation::{
    setup::{MAIL, Setup},
    storage::{DatasetId, Storage},
};

/// The dataset and its copies. One on a disk that is away follows before anything looks at it.
fn mail_and_its_copies(setup: &Setup) -> Vec<DatasetId> {
    let links = setup.links.iter().filter(|link| link.source == MAIL);
    links.map(|link| link.replica).chain([MAIL]).collect()
}

pub fn rename_mail(setup: &Setup, storage: &mut Storage) {
    let name = format!("mail{}", storage.next_txg());
    for id in mail_and_its_copies(setup) {
        let (parent, _) = storage.datasets[id].name.rsplit_once('/').unwrap();
        storage.datasets[id].name = format!("{parent}/{name}").into();
    }
}

/// Puts a new child in its place, of which no replica has anything yet.
pub fn make_mail_anew(setup: &Setup, storage: &mut Storage) {
    for id in mail_and_its_copies(setup) {
        storage.remove(id, |_| true);
        storage.datasets[id].interrupted = None;
        storage.datasets[id].generation += 1;
    }
}
