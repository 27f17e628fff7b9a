use std::process::Command;
use std::time::Duration;

use blindhash_client::{Client, Error, Record};
use serde_json::json;

use crate::fixtures::PASSWORD;
use crate::server::{APP_ID, Fault, Server};

/// The error from a login to a server with `fault`, and the number of attempts.
async fn failure(fault: Fault) -> (Error, usize) {
    let server = Server::start().await;
    let client = server.client();
    let record = client.enrol(PASSWORD).await.unwrap();
    server.state().fault = Some(fault);
    let error = client.verify(PASSWORD, &record).await.unwrap_err();
    let paths = server.state().paths.clone();
    let hash1 = paths[1].split('/').nth(2).unwrap();
    let shown = format!("{error} {error:?} {client:?} {record:?}");
    assert!(!["https", &APP_ID[..16], &hash1[..16]].iter().any(|s| shown.contains(s)), "{shown}");
    (error, paths.len() - 1)
}

#[tokio::test]
async fn one_connection_serves_many_requests() {
    let server = Server::start().await;
    let client = server.client();
    for _ in 0..20 {
        client.clone().enrol(PASSWORD).await.unwrap();
    }
    assert_eq!(server.state().connections, 1);
}

#[tokio::test]
async fn the_published_list_outlives_the_first_server() {
    let (first, second) = (Server::start().await, Server::start().await);
    first.state().settings = json!({"servers": [first.address, "not a host", second.address]});
    let client = first.builder().ca_cert_pem(second.certificate.as_bytes()).build().unwrap();
    let record = client.enrol(PASSWORD).await.unwrap();
    assert_eq!(second.state().paths.len(), 0);
    first.stop().await;
    assert!(client.verify(PASSWORD, &record).await.unwrap().is_match());
    second.stop().await;
    assert!(matches!(client.verify(PASSWORD, &record).await, Err(Error::Unavailable { .. })));
}

#[tokio::test]
async fn a_fallback_serves_when_the_first_server_is_down_from_the_start() {
    let (first, second) = (Server::start().await, Server::start().await);
    let builder = first.builder().fallback_url(&second.address).retries(0);
    let client = builder.ca_cert_pem(second.certificate.as_bytes()).build().unwrap();
    first.stop().await;
    client.enrol(PASSWORD).await.unwrap();
    assert_eq!(second.state().paths.len(), 1);
}

#[tokio::test]
async fn a_silent_server_is_left_after_the_published_timeout_and_then_avoided() {
    let (silent, second) = (Server::start().await, Server::start().await);
    silent.state().settings = json!({"servers": [silent.address, second.address], "timeout": 500});
    silent.state().fault = Some(Fault::Silence);
    let client = silent.builder().ca_cert_pem(second.certificate.as_bytes()).build().unwrap();
    for _ in 0..3 {
        client.enrol(PASSWORD).await.unwrap();
    }
    assert_eq!((silent.state().paths.len(), second.state().paths.len()), (1, 3));

    silent.state().settings = json!({"servers": [silent.address], "timeout": 500, "retries": 0});
    let error = silent.client().enrol(PASSWORD).await.unwrap_err();
    assert!(error.to_string().ends_with("no answer in 500 ms"), "{error}");
    let hasty = silent.builder().timeout(Duration::from_millis(20)).build().unwrap();
    assert!(hasty.enrol(PASSWORD).await.unwrap_err().to_string().ends_with("no answer in 20 ms"));
}

#[tokio::test]
async fn only_a_failure_that_may_pass_is_retried() {
    let reply = |status, body: &str| failure(Fault::Reply(status, body.into()));
    assert!(matches!(reply(500, "Internal Timeout").await, (Error::Unavailable { .. }, 3)));
    for reason in ["AppID Not Found", "Client IP Rejected", "Version Not Found"] {
        let (error, attempts) = reply(500, reason).await;
        assert!(!error.is_temporary() && attempts == 1 && error.to_string().contains(reason));
    }
    let (error, attempts) = reply(503, "Rate Limit Exceeded\n").await;
    assert!(matches!(error, Error::Busy { retry_after, .. } if retry_after.as_secs() == 7));
    assert_eq!(attempts, 1);
}

#[tokio::test]
async fn an_error_page_that_repeats_the_path_is_not_shown() {
    for (status, body) in
        [(404, "Cannot GET PATH"), (502, "PATH"), (302, "PATH"), (200, "\"PATH\"")]
    {
        let (error, _) = failure(Fault::Reply(status, body.into())).await;
        assert_eq!(error.is_temporary(), matches!(status, 200 | 502), "{error}");
    }
}

#[tokio::test]
async fn a_doubtful_answer_is_an_error_and_not_a_wrong_password() {
    let salt2 = "ab".repeat(64);
    for answer in [
        json!({"s2": salt2, "vid": 2}),
        json!({"s2": salt2}),
        json!({"s2": salt2[2..], "vid": 1}),
        json!({"s2": salt2, "vid": 1, "new_vid": 2}),
        json!({"s2": salt2, "vid": 1, "new_vid": 1, "new_s2": salt2}),
        json!({"s2": salt2, "vid": 1, "padding": "x".repeat(70_000)}),
    ] {
        let (error, _) = failure(Fault::Reply(200, answer.to_string())).await;
        assert!(matches!(error, Error::Unavailable { .. }), "{error}");
    }
}

#[tokio::test]
async fn nothing_is_sent_to_a_server_that_cannot_be_trusted() {
    let (server, other) = (Server::start().await, Server::start().await);
    let wrong_ca =
        Client::builder(&server.address, APP_ID).ca_cert_pem(other.certificate.as_bytes());
    let wrong_name = Client::builder(&server.address.replace("127.0.0.1", "localhost"), APP_ID)
        .ca_cert_pem(server.certificate.as_bytes());
    for builder in [wrong_ca, wrong_name] {
        let error = builder.build().unwrap().enrol(PASSWORD).await.unwrap_err();
        assert!(matches!(error, Error::Certificate { .. }), "{error}");
    }
    assert!(server.state().paths.is_empty());
}

/// Enrols at a server whose certificate `command` makes, and trusts that certificate.
async fn enrol_with_certificate(command: &str) -> Result<Record, Error> {
    let dir = tempfile::tempdir().unwrap();
    let made = Command::new("sh").args(["-ec", command]).current_dir(&dir).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    let read = |name| std::fs::read_to_string(dir.path().join(name)).unwrap();
    let server = Server::with_identity(read("tls.crt"), &read("tls.key")).await;
    server.client().enrol(PASSWORD).await
}

#[tokio::test]
#[ignore = "needs openssl"]
async fn a_refused_certificate_comes_with_a_command_that_makes_a_good_one() {
    let request = "openssl req -new -nodes -subj /CN=127.0.0.1 -keyout tls.key";
    let mut message = String::new();
    for (rest, flaw) in [
        ("-x509", "marked as a CA's"),
        ("-x509 -addext basicConstraints=CA:FALSE", "no subjectAltName"),
        ("-out tls.csr; openssl x509 -req -in tls.csr -key tls.key", "no subjectAltName"),
    ] {
        let command = format!("{request} {rest} -out tls.crt");
        let error = enrol_with_certificate(&command).await.unwrap_err();
        message = error.to_string();
        assert!(matches!(error, Error::Certificate { .. }) && message.contains(flaw), "{message}");
    }
    let command = message.split('`').nth(1).unwrap().replace("DNS:HOST", "IP:127.0.0.1");
    enrol_with_certificate(&command).await.unwrap();
}

#[test]
fn a_bad_setting_is_named_and_not_repeated() {
    let builder = || Client::builder("https://127.0.0.1", APP_ID);
    for (builder, words) in [
        (Client::builder("http://127.0.0.1", APP_ID), "https"),
        (Client::builder(&format!("https://127.0.0.1/{APP_ID}"), APP_ID), "no path"),
        (Client::builder("https://127.0.0.1", &APP_ID[2..]), "128 hex digits"),
        (builder().ca_cert_pem(b"hello"), "PEM"),
        (builder().timeout(Duration::ZERO), "timeout"),
        (builder().retries(11), "retries"),
    ] {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(words) && !message.contains(&APP_ID[2..18]), "{message}");
    }
}

#[tokio::test]
async fn many_calls_at_once_share_a_bounded_number_of_connections() {
    let server = Server::start().await;
    let client =
        server.builder().max_connections(4).timeout(Duration::from_secs(60)).build().unwrap();
    let enrol = |client: Client| async move { client.enrol(PASSWORD).await };
    let calls: tokio::task::JoinSet<_> = (0..300).map(|_| enrol(client.clone())).collect();
    assert!(calls.join_all().await.iter().all(Result::is_ok));
    assert!(server.state().connections <= 5, "the settings have one, and the calls four");
}

#[tokio::test]
async fn a_proxy_is_given_its_password_and_sees_only_tls() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let server = Server::start().await;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://ada:p%40ss@{}", listener.local_addr().unwrap());
    let address = server.address.clone();
    tokio::spawn(async move {
        let ((mut near, _), mut head) = (listener.accept().await.unwrap(), String::new());
        while !head.ends_with("\r\n\r\n") {
            head.push(near.read_u8().await.unwrap().into());
        }
        assert!(
            head.starts_with(&format!("CONNECT {address} ")) && head.contains("Basic YWRhOnBAc3M=")
        );
        let mut far = tokio::net::TcpStream::connect(&address).await.unwrap();
        near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await.unwrap();
        tokio::io::copy_bidirectional(&mut near, &mut far).await
    });
    server.builder().proxy(&url).build().unwrap().enrol(PASSWORD).await.unwrap();
}
