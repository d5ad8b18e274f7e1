//! What is ambiguous or broken is refused, until an option settles it.

use super::{csv, exact, plan};
use crate::support::{Ran, Run, coppice};

#[test]
fn what_is_ambiguous_or_broken_names_the_cause_and_the_line() {
    let cut = |text: String, bytes| text[..text.len() - bytes].to_owned();
    for (listing, expected) in [
        (
            "NAME  USED  AVAIL  REFER  MOUNTPOINT\nt@a  0B  -  24K  -\n".into(),
            "line 1: this listing has no times. List with `zfs list -Hp",
        ),
        (
            "t@a\t0\t-\t24576\t-\n".into(),
            "line 1: this listing has no times",
        ),
        ("t@a\nt@b\n".into(), "line 1: this listing has no times"),
        (
            "t@a\t1775179800\t1775179801\n".into(),
            "column 2 and 3 cannot be told. Name the columns",
        ),
        (
            "name,time\na,03/04/2026 10:00\n".into(),
            "line 2: the date `03/04/2026 10:00` is ambiguous",
        ),
        (
            "name,time\na,13/04/2026\nb,04/13/2026\n".into(),
            "line 3: the date `04/13/2026` has day and month in another order",
        ),
        (
            "name,time\na,1.77518E+09\n".into(),
            "line 2: cannot read the time `1.77518E+09`: a spreadsheet has rounded",
        ),
        (
            "name,time,protectd\na,1775179800,yes\n".into(),
            "line 1: unknown column `protectd`; did you mean `protected`?",
        ),
        (
            "name,time,protected\na,1775179800,maybe\n".into(),
            "line 2: expected true or false",
        ),
        (
            "name,time\n\na,1775179800\na,1775179801\n".into(),
            "line 4: duplicate name",
        ),
        (
            "name,time\na,1775179800\na,1775179801\nb,soon\n".into(),
            "line 3: duplicate name",
        ),
        (
            "name,time\na,03/04/2026\nb,13/04/2026\na,14/04/2026\n".into(),
            "line 4: duplicate name",
        ),
        (
            "name,time\na,03/04/2026\na,13/04/2026\nb,04/14/2026\n".into(),
            "line 4: the date `04/14/2026` has day and month in another order",
        ),
        (
            "{\"name\": \"a\", \"time\": 1775179800}\n{\"name\" \"b\"}\n".into(),
            "line 2: this is not valid JSON: expected `:`, in column 9",
        ),
        ("[\n{\"name\": \"a\"}]".into(), "line 2: `a` has no time"),
        (
            "[{\"name\": \"a\", \"time\": 1775179800},\n{\"na".into(),
            "line 2: the JSON breaks off",
        ),
        (
            cut(exact(), 6),
            "line 6: expected 5 columns, and this line has 4; it may be truncated",
        ),
        (
            cut(csv("%s").replace('"', ""), 3),
            "line 7: the time `17752914` ends the file",
        ),
        (
            cut(csv("%FT%T+00:00").replace('"', ""), 7),
            "seems truncated",
        ),
        (cut(csv("%F %T"), 5), "line 7: a quote is never closed"),
        (
            exact().replace("1775259000", "soon"),
            "line 4: cannot read the time `soon`",
        ),
        (
            exact().replace("5922088918457903711", "#DIV/0!"),
            "line 1: `#DIV/0!` is not a GUID",
        ),
        (
            "t/a@x,1775179800\nname,time\nt/a@y,1775179801\n".into(),
            "line 1: this looks like a version, yet it stands above",
        ),
        ("Dear diary\n".into(), "line 1: this is not a listing"),
    ] {
        let ran: Ran = plan("", String::as_bytes(&listing))
            .exits(2)
            .complains(expected);
        assert_eq!(ran.stdout, "");
    }
    plan(
        "--timezone Europe/Berlin",
        "name,time\na,2025-10-26 02:30\n",
    )
    .exits(2)
    .complains("line 2: 2025-10-26 02:30:00 is ambiguous");
}

#[test]
fn options_settle_what_the_file_does_not() {
    plan("--date-order mdy", "name,time\na,03/04/2026 10:00\n")
        .exits(0)
        .prints("2026-03-04 10:00:00Z");
    plan(
        "--columns name,written,creation",
        "t@a\t1775179800\t1775179801\n",
    )
    .exits(0)
    .prints("2026-04-03 01:30:01Z");
    plan("", "name,time\na,2026-04-03 10:00\n")
        .exits(0)
        .complains("1 date from line 2 with no time zone, read in UTC");
    assert_eq!(
        plan("--timezone Asia/Tokyo", "name,time\na,2026-04-03 10:00\n")
            .exits(0)
            .prints("2026-04-03 10:00:00+09:00")
            .stderr,
        ""
    );
}

#[test]
fn a_broken_first_row_is_not_taken_for_a_title() {
    let listing =
        "tank/a@s1\t\"creation\nmore\"\t1792800000\t-\ntank/a@s2\tcreation\t1792830000\t-\n";
    coppice("plan --policy latest1")
        .feed(listing)
        .exits(2)
        .complains("line 1");
}
