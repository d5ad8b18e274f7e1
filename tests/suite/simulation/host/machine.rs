//! All that a pass takes from its host: the clock, the disk and `zfs`. Once the pass is killed,
//! none of them does anything more for it.

use std::{
    cell::{Cell, RefCell},
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use chrono::{DateTime, Utc};
use coppice_agent::{
    clock::Clock,
    state::Disk,
    zfs::{Invocation, Printed, Runner, ZfsError},
};
use futures_util::future::LocalBoxFuture;
use tokio_util::sync::CancellationToken;

use crate::simulation::{
    mishap::Mishap,
    observed::{Circumstances, Journal},
    setup::Setup,
    storage::Storage,
    zfs::Zfs,
};

pub struct Machine<'a> {
    pub circumstances: &'a Circumstances,
    pub overflow: PathBuf,
    pub zfs: RefCell<Zfs<'a>>,
    pub steps: Cell<u32>,
    pub killed: CancellationToken,
    pub reloaded: CancellationToken,
}

impl<'a> Machine<'a> {
    pub fn new(
        setup: &Setup,
        circumstances: &'a Circumstances,
        storage: &'a mut Storage,
        overflow: PathBuf,
    ) -> Self {
        let zfs = Zfs {
            storage,
            privilege: setup.privilege,
            circumstances,
            journal: Journal::default(),
            has_rechecked: false,
        };
        Self {
            circumstances,
            overflow,
            zfs: RefCell::new(zfs),
            steps: Cell::new(0),
            killed: CancellationToken::new(),
            reloaded: CancellationToken::new(),
        }
    }

    /// Lets a mishap strike if its time has come. Says whether the pass still lives.
    fn take_a_step(&self) -> bool {
        let step = self.steps.replace(self.steps.get() + 1);
        let mut zfs = self.zfs.borrow_mut();
        match self.circumstances.mishap {
            Some(Mishap::KillAtStep(due)) if due == step => self.killed.cancel(),
            Some(Mishap::KillAfterDestroy) if !zfs.journal.destroyed.is_empty() => {
                self.killed.cancel();
            }
            Some(Mishap::ExportAtStep(due)) if due == step => zfs.export_tank(),
            _ => {}
        }
        !self.killed.is_cancelled()
    }

    fn check_writable(&self, path: &Path) -> io::Result<()> {
        if !self.take_a_step() {
            return Err(io::Error::other("killed"));
        }
        if self.circumstances.is_disk_full && !path.starts_with(&self.overflow) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        Ok(())
    }
}

impl Clock for Machine<'_> {
    fn now(&self) -> DateTime<Utc> {
        DateTime::from_timestamp(self.circumstances.now, 0).unwrap()
    }

    fn sleep(&self, _: Duration) -> LocalBoxFuture<'_, ()> {
        Box::pin(async {})
    }
}

impl Disk for Machine<'_> {
    fn append(&self, path: &Path, lines: &[u8]) -> io::Result<()> {
        self.check_writable(path)?;
        let mut file = fs::File::options().create(true).append(true).open(path)?;
        file.write_all(lines)
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.check_writable(path)?;
        fs::write(path, bytes)
    }

    fn overflow_directory(&self) -> PathBuf {
        self.overflow.clone()
    }
}

impl Runner for Machine<'_> {
    fn run<'a>(
        &'a self,
        call: &'a Invocation<'a>,
    ) -> LocalBoxFuture<'a, Result<Printed, ZfsError>> {
        Box::pin(async move {
            if !self.take_a_step() {
                std::future::pending::<()>().await;
            }
            let printed = self.zfs.borrow_mut().run(call);
            let has_destroyed = !self.zfs.borrow().journal.destroyed.is_empty();
            if has_destroyed && self.circumstances.mishap == Some(Mishap::ReloadAfterDestroy) {
                self.reloaded.cancel();
                // A real command takes time, in which the signal arrives.
                tokio::task::yield_now().await;
            }
            printed
        })
    }

    fn pools_of_this_host(&self) -> Option<Vec<String>> {
        Some(self.zfs.borrow().imported_pools())
    }
}
