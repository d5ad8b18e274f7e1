//! Runs `zfs` as a child process, with no shell.

use std::{fs, future, io, process::Stdio, time::Duration};

use futures_util::future::LocalBoxFuture;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use tokio::{
    io::AsyncWriteExt,
    process::{Child, Command},
    time::sleep,
};

use super::{
    error::{ErrorKind, ZfsError},
    runner::{Invocation, Printed, Runner},
};

/// It has a folder for each imported pool, which can be read even while the pool is suspended.
const KERNEL_STATISTICS: &str = "/proc/spl/kstat/zfs";
const PROMPT_POLL: Duration = Duration::from_millis(100);

/// Runs each command as a process of this host.
pub struct Processes;

impl Runner for Processes {
    fn run<'a>(
        &'a self,
        call: &'a Invocation<'a>,
    ) -> LocalBoxFuture<'a, Result<Printed, ZfsError>> {
        Box::pin(run(call))
    }

    fn pools_of_this_host(&self) -> Option<Vec<String>> {
        let mut pools = Vec::new();
        for entry in fs::read_dir(KERNEL_STATISTICS).ok()? {
            let entry = entry.ok()?;
            if entry.path().is_dir() {
                pools.push(entry.file_name().to_string_lossy().into_owned());
            }
        }
        Some(pools)
    }

    fn guid_of_pool(&self, pool: &str) -> Option<u64> {
        let text = fs::read_to_string(format!("{KERNEL_STATISTICS}/{pool}/guid")).ok()?;
        text.trim().parse().ok()
    }
}

async fn run(call: &Invocation<'_>) -> Result<Printed, ZfsError> {
    let program = &call.command.program;
    let fail = |kind, what: String| ZfsError::new(kind, format!("{}: {what}", call.label()));
    let child = start(call).map_err(|error| {
        fail(
            ErrorKind::CannotRun,
            format!("cannot run {program}: {error}"),
        )
    })?;
    let mut group = ProcessGroup::of(&child);
    tokio::select! {
        biased;
        ended = finish(child, call.stdin) => {
            group.leader = None;
            ended.map_err(|error| fail(ErrorKind::Other, error.to_string()))
        }
        () = prompt(group.leader) => {
            let what = format!(
                "{program} asks for a password or a confirmation, which coppice cannot give. Use \
                 NOPASSWD and `sudo -n`, or a key and `ssh -o BatchMode=yes`"
            );
            Err(fail(ErrorKind::CannotRun, what))
        }
        () = sleep(call.timeout) => {
            let what = format!(
                "timed out after {:?}. If the pool is only slow, raise zfs_timeout; otherwise see \
                 `zpool status`",
                call.timeout
            );
            Err(fail(ErrorKind::TimedOut, what))
        }
    }
}

/// Ends when a command turns to the terminal. It is not in the foreground, so the kernel then stops
/// its whole group, and it would wait for ever.
async fn prompt(leader: Option<Pid>) {
    let Some(leader) = leader else {
        return future::pending().await;
    };
    let for_the_terminal = [Signal::TTIN.as_raw(), Signal::TTOU.as_raw()];
    let only_look = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    loop {
        sleep(PROMPT_POLL).await;
        if let Ok(Some(status)) = waitid(WaitId::Pid(leader), only_look)
            && let Some(signal) = status.stopping_signal()
            && for_the_terminal.contains(&signal)
        {
            return;
        }
    }
}

fn start(call: &Invocation) -> io::Result<Child> {
    let mut command = Command::new(&call.command.program);
    command.args(&call.command.arguments);
    for &argument in &call.arguments {
        if call.command.remote_shell {
            command.arg(&*shlex::try_quote(argument).map_err(io::Error::other)?);
        } else {
            command.arg(argument);
        }
    }
    // Its messages are read, so they must not be translated.
    command.env("LC_ALL", "C");
    // In a group of its own, Ctrl-C does not reach it in the middle of a batch, and a timeout
    // reaches its children.
    command.process_group(0);
    if call.stdin.is_empty() {
        command.stdin(Stdio::null());
    } else {
        command.stdin(Stdio::piped());
    }
    command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
}

async fn finish(mut child: Child, stdin: &str) -> io::Result<Printed> {
    if let Some(mut pipe) = child.stdin.take() {
        // If it does not read, its exit status says why.
        let _ = pipe.write_all(stdin.as_bytes()).await;
    }
    let output = child.wait_with_output().await?;
    Ok(Printed {
        status: output.status,
        stdout: into_text(output.stdout),
        stderr: into_text(output.stderr),
    })
}

fn into_text(bytes: Vec<u8>) -> String {
    match String::from_utf8(bytes) {
        Ok(text) => text,
        Err(error) => String::from_utf8_lossy(error.as_bytes()).into_owned(),
    }
}

/// Kills a command that is given up on, with whatever it started.
struct ProcessGroup {
    /// `None` once the command has ended, since its id may then be another's.
    leader: Option<Pid>,
}

impl ProcessGroup {
    fn of(child: &Child) -> Self {
        let id = child.id().and_then(|id| i32::try_from(id).ok());
        Self {
            leader: id.and_then(Pid::from_raw),
        }
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if let Some(leader) = self.leader {
            // This fails if it has just ended by itself, or is root's behind sudo.
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}
