//! Missing, wrong, expired and rotated credentials, by coppice's own client and by grpcurl.

use std::{fs, path::Path, process::Command};

use crate::support::{Authority, Run, Server, coppice, eventually};

#[derive(Clone, Copy)]
struct Credentials<'a> {
    trusts: &'a str,
    certificate: Option<&'a str>,
    token: Option<&'a str>,
}

/// Whether a call succeeds, and if not, what the client says.
type Client = fn(&Path, &Server, Credentials) -> Result<(), String>;

fn own_client(directory: &Path, server: &Server, credentials: Credentials) -> Result<(), String> {
    let mut command = coppice(&format!(
        "check --policy latest1 --retries 0 --server https://{} --tls-ca {}",
        server.address, credentials.trusts
    ));
    if let Some(stem) = credentials.certificate {
        command.args([
            "--tls-cert",
            &format!("{stem}.crt"),
            "--tls-key",
            &format!("{stem}.key"),
        ]);
    }
    command.args(credentials.token.iter().flat_map(|_| ["--token-file", "-"]));
    let ran = command
        .current_dir(directory)
        .feed(credentials.token.unwrap_or(""));
    if ran.status == Some(0) {
        Ok(())
    } else {
        Err(ran.exits(1).stderr)
    }
}

/// grpcurl can wait all of its `SECONDS` for a handshake that was refused.
fn grpcurl<const SECONDS: u32>(
    directory: &Path,
    server: &Server,
    credentials: Credentials,
) -> Result<(), String> {
    let mut command = Command::new("grpcurl");
    command.current_dir(directory).args([
        "-connect-timeout",
        &SECONDS.to_string(),
        "-cacert",
        credentials.trusts,
        "-d",
        r#"{"policy": {"text": "latest1"}}"#,
    ]);
    if let Some(stem) = credentials.certificate {
        command.args([
            "-cert",
            &format!("{stem}.crt"),
            "-key",
            &format!("{stem}.key"),
        ]);
    }
    command.args(
        credentials
            .token
            .iter()
            .flat_map(|token| ["-H".into(), format!("authorization: Bearer {token}")]),
    );
    let ran = command
        .args([&server.address, "coppice.v1.RetentionService/Check"])
        .run();
    if ran.status == Some(0) && ran.stdout.contains("newest snapshot") {
        Ok(())
    } else {
        Err(ran.stderr)
    }
}

fn start(directory: &Path, authority: &Authority, flags: &str) -> Server {
    authority.write_to(&directory.join("ca"));
    authority.issue(&directory.join("server"), false);
    Server::from(
        Server::command(&format!(
            "--tls-cert server.crt --tls-key server.key {flags}"
        ))
        .current_dir(directory)
        .env("RUST_LOG", "trace"),
    )
}

const ANONYMOUS: Credentials = Credentials {
    trusts: "ca",
    certificate: None,
    token: None,
};

fn tokens(client: Client) {
    let directory = tempfile::tempdir().unwrap();
    let (directory, authority) = (directory.path(), Authority::new("first"));
    fs::write(
        directory.join("tokens"),
        "# hosts\nsecret-one\r\nsecret-two\n",
    )
    .unwrap();
    authority.write_to(&directory.join("clients"));
    authority.issue(&directory.join("host"), false);
    let server = start(
        directory,
        &authority,
        "--token-file tokens --tls-client-ca clients",
    );
    let with = |token| client(directory, &server, Credentials { token, ..ANONYMOUS });
    assert_eq!(
        [with(Some("secret-one")), with(Some("secret-two"))],
        [Ok(()), Ok(())]
    );
    assert_eq!(
        client(
            directory,
            &server,
            Credentials {
                certificate: Some("host"),
                ..ANONYMOUS
            }
        ),
        Ok(()),
        "either will do"
    );
    for wrong in [None, Some("secret"), Some("secret-one1")] {
        assert!(
            with(wrong)
                .unwrap_err()
                .contains("expected a valid bearer token"),
            "{wrong:?}"
        );
    }
    fs::write(directory.join("tokens"), "secret-two\nsecret-three\n").unwrap();
    eventually("the new token works", || with(Some("secret-three")).is_ok());
    assert!(with(Some("secret-one")).is_err());
    fs::write(directory.join("tokens"), "").unwrap();
    eventually("an empty file revokes all", || {
        with(Some("secret-two")).is_err()
    });
    assert!(!server.process.log().contains("secret") && !server.metrics().contains("secret"));
}

fn certificates(client: Client) {
    let directory = tempfile::tempdir().unwrap();
    let (directory, first, second) = (
        directory.path(),
        Authority::new("first"),
        Authority::new("second"),
    );
    first.write_to(&directory.join("clients"));
    second.write_to(&directory.join("second-ca"));
    for (authority, stem, expired) in [
        (&first, "good", false),
        (&first, "expired", true),
        (&second, "stranger", false),
    ] {
        authority.issue(&directory.join(stem), expired);
    }
    let mut server = start(directory, &first, "--tls-client-ca clients");
    let with = |server: &Server, trusts, certificate| {
        client(
            directory,
            server,
            Credentials {
                trusts,
                certificate,
                token: None,
            },
        )
        .is_ok()
    };
    eventually("a good one is admitted", || {
        with(&server, "ca", Some("good"))
    });
    for certificate in [None, Some("expired"), Some("stranger")] {
        assert!(!with(&server, "ca", certificate), "{certificate:?}");
    }
    assert!(
        !with(&server, "second-ca", Some("good")),
        "the client checks the server too"
    );
    assert!(
        server
            .process
            .logs("certificate expired", 1)
            .contains("TLS handshake failed")
    );

    // Half a rotation: a key that does not go with the certificate.
    fs::copy(directory.join("stranger.key"), directory.join("server.key")).unwrap();
    eventually("the mismatch is reported", || {
        server.reports("coppice_server_reload_failing{source=\"tls\"} 1")
    });
    eventually("the old pair is still served", || {
        with(&server, "ca", Some("good"))
    });

    second.issue(&directory.join("server"), false);
    second.write_to(&directory.join("clients"));
    eventually("the new pair is served", || {
        with(&server, "second-ca", Some("stranger"))
    });
    assert!(!with(&server, "second-ca", Some("good")));
    second.issue(&directory.join("server"), true);
    eventually("an expired server is refused", || {
        !with(&server, "second-ca", Some("stranger"))
    });
    let key = fs::read_to_string(directory.join("stranger.key")).unwrap();
    assert!(!server.process.log().contains(key.lines().nth(2).unwrap()));
}

#[test]
fn tokens_by_the_client() {
    tokens(own_client);
}

#[test]
fn certificates_by_the_client() {
    certificates(own_client);
}

#[test]
#[ignore = "needs grpcurl"]
fn tokens_by_grpcurl() {
    tokens(grpcurl::<120>);
}

#[test]
#[ignore = "needs grpcurl"]
fn certificates_by_grpcurl() {
    certificates(grpcurl::<3>);
}

#[test]
fn a_password_in_a_pasted_policy_reaches_no_log() {
    let server = Server::from(Server::command("").env("RUST_LOG", "trace"));
    server
        .decide(crate::support::request(
            "restic forget --pasword=hunter2 hunter2",
            1,
        ))
        .unwrap_err();
    assert!(
        server.process.log().contains("refused a request")
            && !server.process.log().contains("hunter2")
    );
}

#[test]
fn bad_files_stop_the_server_before_it_listens() {
    for (flags, cause) in [
        ("--token-file /dev/null", "no tokens"),
        ("--floor /dev/null", "the policy is empty"),
        ("--policies /nonexistent", "/nonexistent"),
        ("--tls-cert /dev/null --tls-key /dev/null", "private key"),
    ] {
        assert!(
            !Server::command(flags)
                .run()
                .exits(2)
                .complains(cause)
                .stderr
                .contains("listening")
        );
    }
}

#[test]
fn the_client_says_whether_it_is_the_token_or_the_authority_that_is_wrong() {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    fs::write(directory.join("tokens"), "secret").unwrap();
    Authority::new("other").write_to(&directory.join("other-ca"));
    let server = start(directory, &Authority::new("first"), "--token-file tokens");
    let complaint = |credentials| own_client(directory, &server, credentials).unwrap_err();
    assert!(complaint(ANONYMOUS).contains("does not admit this host"));
    let mistrusting = Credentials {
        trusts: "other-ca",
        ..ANONYMOUS
    };
    assert!(complaint(mistrusting).contains("tls_ca has its authority"));
}
