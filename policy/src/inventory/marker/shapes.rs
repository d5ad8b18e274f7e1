//! The shapes of the names that other software gives its snapshots and datasets.

use chrono::NaiveDate;

pub(super) fn anything(_: &str) -> bool {
    true
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` has a digit wherever `layout` has a `0`, and its other characters elsewhere.
fn has_layout(text: &str, layout: &str) -> bool {
    text.len() == layout.len()
        && text.bytes().zip(layout.bytes()).all(|pair| match pair {
            (byte, b'0') => byte.is_ascii_digit(),
            (byte, wanted) => byte == wanted,
        })
}

/// Whether `text` is a real date and time, in a `layout` of 14 digits from the year to the second.
pub(super) fn is_time(text: &str, layout: &str) -> bool {
    if !has_layout(text, layout) {
        return false;
    }
    let mut digits = text.bytes().filter(u8::is_ascii_digit);
    let mut next = |width: usize| {
        let field = digits.by_ref().take(width);
        field.fold(0, |number, digit| number * 10 + u32::from(digit - b'0'))
    };
    let Some(date) = NaiveDate::from_ymd_opt(next(4) as i32, next(2), next(2)) else {
        return false;
    };
    date.and_hms_opt(next(2), next(2), next(2)).is_some()
}

/// What stands before a closing time in `layout`, if that is not empty.
pub(super) fn before_time<'a>(text: &'a str, layout: &str) -> Option<&'a str> {
    let start = text.len().checked_sub(layout.len())?;
    let (before, time) = text.split_at_checked(start)?;
    (!before.is_empty() && is_time(time, layout)).then_some(before)
}

const DASH_AND_UUID: &str = "-xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx";

/// `NAME-UUID`
pub(super) fn ends_in_uuid(text: &str) -> bool {
    let start = text.len().saturating_sub(DASH_AND_UUID.len());
    start > 0 && text.get(start..).is_some_and(is_dash_and_uuid)
}

/// `-UUID`
pub(super) fn is_dash_and_uuid(text: &str) -> bool {
    text.len() == DASH_AND_UUID.len()
        && text
            .bytes()
            .zip(DASH_AND_UUID.bytes())
            .all(|pair| match pair {
                (byte, b'x') => byte.is_ascii_hexdigit(),
                (byte, wanted) => byte == wanted,
            })
}

/// `separator` and then at least one character.
pub(super) fn continues_after(text: &str, separator: &str) -> bool {
    text.len() > separator.len() && text.starts_with(separator)
}

/// What follows `zrepl_` in a cursor or a step's bookmark.
pub(super) fn is_zrepl_bookmark(text: &str) -> bool {
    let starts = [
        "CURSOR_G_",
        "CURSORTENTATIVE_",
        "STEP_G_",
        "replication_cursor",
    ];
    starts.iter().any(|start| text.starts_with(start))
}

/// The `[IDENTIFIER_]HOST` of `_[IDENTIFIER_]HOST_DATE:TIME[-GMT…]`. Versions of syncoid after
/// 2.3.0 write `_` between the date and the time.
pub(super) fn syncoid_peer(text: &str) -> Option<&str> {
    let (before, last) = text.strip_prefix('_')?.rsplit_once('_')?;
    if !last.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let starts_with_time = last.get(..3).is_some_and(|hour| has_layout(hour, "00:"));
    match before.rsplit_once('_') {
        Some((peer, date)) if starts_with_time && has_layout(date, "0000-00-00") => Some(peer),
        _ => Some(before),
    }
}

/// The `JOB` of `_JOB_YYYY-MM-DD_HH:MM:SS`.
pub(super) fn pve_zsync_job(text: &str) -> Option<&str> {
    before_time(text.strip_prefix('_')?, "_0000-00-00_00:00:00")
}

/// The `GUEST-NUMBER` of `_GUEST-NUMBER_UNIXTIME__`.
pub(super) fn proxmox_job(text: &str) -> Option<&str> {
    let inner = text.strip_prefix('_')?.strip_suffix("__")?;
    let (job, time) = inner.split_once('_')?;
    let (guest, number) = job.split_once('-')?;
    (is_number(guest) && is_number(number) && is_number(time)).then_some(job)
}

/// `_` and six letters or digits.
pub(super) fn is_zsys_id(text: &str) -> bool {
    match text.as_bytes() {
        [b'_', id @ ..] => id.len() == 6 && id.iter().all(u8::is_ascii_alphanumeric),
        _ => false,
    }
}

/// `YYYY-MM-DD-HH:MM:SS-N`
pub(super) fn is_bectl_time(name: &str) -> bool {
    const LAYOUT: &str = "0000-00-00-00:00:00-";
    match name.split_at_checked(LAYOUT.len()) {
        Some((time, serial)) => is_time(time, LAYOUT) && is_number(serial),
        None => false,
    }
}

/// `-PID-ANYTHING`
pub(super) fn is_zfs_diff_id(text: &str) -> bool {
    let mut parts = text.splitn(3, '-');
    parts.next() == Some("") && parts.next().is_some_and(is_number) && parts.next().is_some()
}

fn last_component(dataset: &str) -> &str {
    dataset.rsplit('/').next().unwrap_or(dataset)
}

/// `…/images/NAME`
pub(super) fn is_incus_image(dataset: &str) -> bool {
    dataset.rsplit('/').nth(1) == Some("images")
}

/// `…/pvc-UUID`, or LINSTOR's volume of that name.
pub(super) fn is_kubernetes_volume(dataset: &str) -> bool {
    let Some(rest) = last_component(dataset).strip_prefix("pvc") else {
        return false;
    };
    let (id, _) = rest.split_once('_').unwrap_or((rest, ""));
    is_dash_and_uuid(id)
}

/// `…/RESOURCE_00000`, where the digits count the resource's volumes.
pub(super) fn is_linstor_volume(dataset: &str) -> bool {
    let (_, number) = dataset.rsplit_once('_').unwrap_or_default();
    dataset.contains('/') && number.starts_with("000") && has_layout(number, "00000")
}

/// `…/NUMBER`
pub(super) fn is_containerd_layer(dataset: &str) -> bool {
    dataset.contains('/') && is_number(last_component(dataset))
}

/// `…/vm-VMID-NAME`, or the same with `subvol`, `base` or `basevol`.
pub(super) fn is_proxmox_disk(dataset: &str) -> bool {
    let mut parts = last_component(dataset).splitn(3, '-');
    matches!(parts.next(), Some("vm" | "subvol" | "base" | "basevol"))
        && parts.next().is_some_and(is_number)
        && parts.next().is_some()
}

/// `POOL/ROOT/NAME_ID`, the same in `BOOT` or `USERDATA`, or anything below one.
pub(super) fn is_zsys_dataset(dataset: &str) -> bool {
    let mut parts = dataset.split('/').skip(1);
    if !matches!(parts.next(), Some("ROOT" | "BOOT" | "USERDATA")) {
        return false;
    }
    let name = parts.next().unwrap_or("");
    name.rfind('_').is_some_and(|at| is_zsys_id(&name[at..]))
}
