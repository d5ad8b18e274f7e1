//! The one place that decides whether what `zfs` printed is whole.
//!
//! The exit status alone does not tell: past a damaged snapshot, `zfs list` complains, prints only
//! some of the rows, and exits with 0. No other file can see an output without this verdict.

use std::process::ExitStatus;

use super::error::{ErrorKind, ZfsError};

/// How `zfs` begins a complaint.
const COMPLAINT_STARTS: [&str; 10] = [
    "cannot ",
    "could not ",
    "internal error",
    "failed to ",
    "unable to ",
    "error",
    "bad ",
    "out of memory",
    "no such ",
    "bookmark '",
];
/// What marks a complaint wherever it stands in a line.
const COMPLAINT_PARTS: [&str; 3] = ["i/o error", "input/output error", "suspended"];
/// How lines begin that say nothing against the output.
const HARMLESS_STARTS: [&str; 5] = [
    "no datasets available",
    "warning: permanently added",
    "sudo: ",
    "could not chdir to home directory",
    "could not create directory",
];

// How each says that it has not run the command.
const SUDO_REFUSES: &str = "sudo: a ";
const SSH_REFUSES: &str = "permission denied (";
const ZFS_REFUSES: &str = "permission denied";

/// Phrases in lower case, and the failures that they mark. Of several causes, the first here counts.
const KINDS: [(&str, ErrorKind); 8] = [
    ("invalid property", ErrorKind::UnknownProperty),
    ("permission denied", ErrorKind::Forbidden),
    ("a password is required", ErrorKind::Forbidden),
    ("a terminal is required", ErrorKind::Forbidden),
    ("read-only", ErrorKind::Forbidden),
    ("pool i/o is currently suspended", ErrorKind::Forbidden),
    ("dataset is busy", ErrorKind::Busy),
    ("being held", ErrorKind::Busy),
];

/// Phrases in lower case, and what to do about them.
const REMEDIES: [(&str, &str); 4] = [
    (
        "suspended",
        "Mend the pool's devices, and run `zpool clear`",
    ),
    ("i/o error", "See `zpool status -v`"),
    (SUDO_REFUSES, "Allow this command with NOPASSWD in sudoers"),
    (SSH_REFUSES, "Give ssh a key that needs no passphrase"),
];

/// How a command ended, and what it printed.
pub struct Printed {
    /// Its exit status.
    pub status: ExitStatus,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

/// What a command printed, with the verdict on it.
#[derive(Default)]
pub(super) struct Output {
    stdout: String,
    /// Why it is not whole, if it is not.
    shortfall: Option<ZfsError>,
    /// The names that it said do not exist.
    pub(super) missing: Vec<String>,
}

impl Output {
    /// An output is whole if the command succeeded and did not complain.
    ///
    /// Every line on the standard error of a plain `zfs` is taken for a complaint. A wrapper has
    /// things of its own to say, such as ssh's banner, so behind one only what sounds like `zfs` is.
    pub(super) fn judge(label: &str, is_wrapped: bool, printed: Printed) -> Self {
        let said: Vec<&str> = printed
            .stderr
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect();
        let mut complaints = said.clone();
        complaints.retain(|line| is_complaint(line, is_wrapped));

        let shortfall = if !printed.status.success() {
            let what = format!("{label} failed ({})", printed.status);
            // A banner comes first, and would push the cause out of the message.
            let last_words = &said[said.len().saturating_sub(3)..];
            Some(describe(&what, last_words, &printed.stderr, is_wrapped))
        } else if !complaints.is_empty() {
            let what = format!("{label} gave only part of its answer");
            Some(describe(&what, &complaints, &printed.stderr, is_wrapped))
        } else {
            None
        };
        Self {
            missing: said.iter().filter_map(|line| missing_name(line)).collect(),
            stdout: printed.stdout,
            shortfall,
        }
    }

    /// The text, if it is whole.
    pub(super) fn whole(self) -> Result<String, ZfsError> {
        match self.shortfall {
            None => Ok(self.stdout),
            Some(error) => Err(error),
        }
    }

    /// The text even if it is partial, and the reason if it is.
    ///
    /// Use it only where each line is all the evidence on one dataset, and where a dataset with no
    /// line loses nothing and costs no other dataset anything.
    pub(super) fn line_by_line(self) -> (String, Option<ZfsError>) {
        (self.stdout, self.shortfall)
    }

    pub(super) fn lacks_property(&self) -> bool {
        let kind = self.shortfall.as_ref().map(|error| error.kind);
        kind == Some(ErrorKind::UnknownProperty)
    }
}

fn is_complaint(line: &str, is_wrapped: bool) -> bool {
    let line = line.to_ascii_lowercase();
    if HARMLESS_STARTS.iter().any(|start| line.starts_with(start)) {
        return false;
    }
    !is_wrapped
        || COMPLAINT_STARTS.iter().any(|start| line.starts_with(start))
        || COMPLAINT_PARTS.iter().any(|part| line.contains(part))
}

/// Takes a line in lower case.
fn is_refusal_to_run(line: &str) -> bool {
    line.starts_with(SUDO_REFUSES) || line.contains(SSH_REFUSES) || line.starts_with(ZFS_REFUSES)
}

fn missing_name(line: &str) -> Option<String> {
    let (_, after_quote) = line.split_once('\'')?;
    let (name, rest) = after_quote.split_once('\'')?;
    let is_missing = rest.contains("does not exist") || rest.contains("no such pool or dataset");
    is_missing.then(|| name.to_owned())
}

fn describe(what: &str, lines: &[&str], stderr: &str, is_wrapped: bool) -> ZfsError {
    let mut message = what.to_owned();
    if !lines.is_empty() {
        message += ": ";
        message += &lines[..lines.len().min(3)].join(" ");
    }
    let stderr = stderr.to_ascii_lowercase();
    if let Some((_, remedy)) = REMEDIES.iter().find(|(phrase, _)| stderr.contains(phrase)) {
        message = format!("{}. {remedy}", message.trim_end_matches('.'));
    }
    ZfsError::new(kind_of_failure(&stderr, is_wrapped), message)
}

/// Takes standard error in lower case.
fn kind_of_failure(stderr: &str, is_wrapped: bool) -> ErrorKind {
    let mut causes = Vec::new();
    for line in stderr.lines().map(str::trim) {
        if is_complaint(line, is_wrapped) || is_refusal_to_run(line) {
            causes.extend(phrase_of_cause(line));
        }
    }
    match KINDS.iter().find(|(phrase, _)| causes.contains(phrase)) {
        Some(&(_, kind)) => kind,
        None => ErrorKind::Other,
    }
}

/// A dataset may be called `read-only`. A line names it before its last colon, or after the cause.
fn phrase_of_cause(line: &str) -> Option<&'static str> {
    let cause = line.rsplit_once(": ").map_or(line, |(_, cause)| cause);
    let (_, earliest) = KINDS
        .iter()
        .filter_map(|&(phrase, _)| Some((cause.find(phrase)?, phrase)))
        .min()?;
    Some(earliest)
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn is_whole(code: i32, stderr: &str, is_wrapped: bool) -> bool {
        let printed = Printed {
            status: ExitStatus::from_raw(code << 8),
            stdout: "row\n".into(),
            stderr: stderr.into(),
        };
        Output::judge("zfs list", is_wrapped, printed)
            .whole()
            .is_ok()
    }

    #[test]
    fn a_complaint_or_a_failure_makes_an_output_partial() {
        for is_wrapped in [false, true] {
            assert!(is_whole(0, "", is_wrapped));
            assert!(is_whole(0, "no datasets available\n", is_wrapped));
            assert!(!is_whole(1, "", is_wrapped));
            for stderr in [
                "cannot iterate filesystems: I/O error\n",
                "Welcome\r\ninternal error: Invalid exchange\r\n",
                "tank/a: Input/output error\n",
            ] {
                assert!(!is_whole(0, stderr, is_wrapped), "{stderr}");
            }
        }
    }

    #[test]
    fn neither_a_name_nor_a_harmless_line_passes_for_the_cause() {
        use ErrorKind::{Busy, Forbidden, Other, UnknownProperty};
        for (stderr, expected) in [
            ("cannot destroy snapshots: permission denied", Forbidden),
            ("cannot destroy snapshots: pool is read-only", Forbidden),
            ("me@nas: permission denied (publickey).", Forbidden),
            ("sudo: a password is required", Forbidden),
            (
                "channel program execution failed:\npermission denied.",
                Forbidden,
            ),
            ("bash: /home/x/.bashrc: permission denied", Other),
            ("welcome. this system is read-only", Other),
            ("bad property list: invalid property 'x'", UnknownProperty),
            (
                "cannot destroy snapshot tank/read-only@a: dataset is busy",
                Busy,
            ),
            (
                "cannot destroy a@read-only: it's being held. run 'zfs holds a@read-only'",
                Busy,
            ),
            (
                "could not chdir to home directory /home/x: permission denied",
                Other,
            ),
            (
                "sudo: unable to open a log: read-only file system\ncannot destroy x: dataset is busy",
                Busy,
            ),
        ] {
            assert_eq!(kind_of_failure(stderr, true), expected, "{stderr}");
        }
    }

    #[test]
    fn only_a_wrapper_may_have_things_of_its_own_to_say() {
        assert!(is_whole(0, "Authorised use only\n", true));
        assert!(is_whole(0, "sudo: unable to resolve host nas\n", true));
        assert!(!is_whole(0, "something unheard of\n", false));
    }
}
