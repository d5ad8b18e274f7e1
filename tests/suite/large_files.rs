//! A file that was named by mistake is judged by its kind and its size, before it is read.

use std::{fs, path::Path};

use rustix::fs::{CWD, FileType, Mode, mknodat};

use crate::support::{Pool, Run, Server, coppice, eventually};

/// A hole follows `start`, so it takes no room.
fn write_gibibyte(path: &Path, start: &[u8]) {
    let draft = path.with_file_name(".draft");
    fs::write(&draft, start).unwrap();
    let file = fs::File::options().write(true).open(&draft).unwrap();
    file.set_len(1 << 30).unwrap();
    fs::rename(draft, path).unwrap();
}

#[test]
fn a_command_refuses_a_huge_file_by_its_start_or_its_size() {
    let pool = Pool::stand_in();
    write_gibibyte(&pool.path("image"), b"");
    write_gibibyte(&pool.path("packed"), b"\x1f\x8b");
    write_gibibyte(&pool.path("text"), &b"a line\n".repeat(20_000));
    for (command, limit) in [
        ("plan FILE --policy latest1", 1000),
        ("check --policy-file FILE", 16),
        ("agent --once --config FILE", 16),
        ("import sanoid FILE", 16),
        (
            "check --policy latest1 --server https://127.0.0.1:1 --tls-ca FILE",
            16,
        ),
        (
            "check --policy latest1 --server http://127.0.0.1:1 --token-file FILE",
            16,
        ),
    ] {
        for (file, cause) in [
            ("image", "this is not a text file".to_owned()),
            ("packed", "this is a gzip file".to_owned()),
            ("text", format!("text is over the limit of {limit} MiB")),
        ] {
            pool.coppice(&command.replace("FILE", file))
                .run()
                .exits(2)
                .complains(&cause);
        }
    }
}

#[test]
fn a_pipe_is_read_only_up_to_the_limit() {
    coppice("check --policy-file -")
        .feed("# a line\n".repeat(2 << 20))
        .exits(2)
        .complains("standard input is over the limit of 16 MiB");
}

#[test]
fn a_long_text_is_not_refused_for_a_character_that_its_first_block_cuts() {
    for padding in ["", "x", "xx", "xxx"] {
        let text = format!("\u{feff}# {padding}{}\n[tank]\n", "🌳".repeat(20_000));
        let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.into_bytes(), wide] {
            coppice("import sanoid -").feed(bytes).exits(0);
        }
    }
}

#[test]
fn a_stray_file_among_the_policies_is_reported_unread_and_reloading_goes_on() {
    let directory = tempfile::tempdir().unwrap();
    let stray = directory.path().join("backup.tar");
    fs::write(directory.path().join("standard.txt"), "latest3").unwrap();
    let mut server = Server::start(&format!("--policies {}", directory.path().display()));

    write_gibibyte(&stray, b"");
    server
        .process
        .logs("backup.tar: the file is over the limit of 1 MiB", 1);
    fs::remove_file(&stray).unwrap();
    mknodat(CWD, &stray, FileType::Fifo, Mode::RUSR, 0).unwrap();
    server
        .process
        .logs("backup.tar: this is not a regular file", 1);
    fs::remove_file(&stray).unwrap();
    eventually("the policies load again", || {
        server.reports(r#"coppice_server_reload_failing{source="policies"} 0"#)
    });
}

#[test]
fn the_server_does_not_start_with_an_endless_file() {
    for flags in [
        "--floor /dev/zero",
        "--token-file /dev/zero",
        "--tls-cert /dev/zero --tls-key /dev/zero",
    ] {
        Server::command(flags)
            .run()
            .exits(2)
            .complains("/dev/zero: the file is over the limit");
    }
}
