//! What the host keeps on disk: the lock, the audit log and the memory.
//!
//! The disk may well be on the pool that is full. What does not fit then waits in the overflow
//! directory, which is in RAM, until pruning has made room.

mod audit_file;
mod copies;
mod directory;
mod disk;
mod dismiss;
mod last_pass;
mod lock;
mod memory;
mod memory_file;
mod pass_file;
mod record;
mod renames;
pub(crate) mod space;
mod succession;
mod time;

pub use self::{
    audit_file::AUDIT_LOG,
    directory::StateDir,
    disk::{Disk, Files},
    dismiss::dismiss,
    last_pass::{JobFigures, LastPass, Level, Notice},
    memory::Memory,
    memory_file::MemoryFile,
    pass_file::{forget_failure_to_start, record_failure_to_start},
    time::Time,
};
pub(crate) use self::{
    audit_file::AuditFile,
    copies::{Common, DiskId, KnownCopy, ReplicaKey},
    directory::checksum,
    lock::{Lock, LockError},
    memory::{LongWait, StoredPolicy, Turn},
    pass_file::{PassFile, add_from_files, remove_abandoned},
    record::{
        Acceptance, Busy, Change, Going, History, LONGEST_TURN, Loss, Owner, PolicyId, Record,
    },
};
