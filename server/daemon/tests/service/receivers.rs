//! An HTTP receiver and an SMTP receiver on loopback, which keep what they are sent.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use blindhash_testkit::{assert_no_secret, wait_until};

pub(crate) struct Receiver {
    pub(crate) address: SocketAddr,
    messages: Arc<Mutex<Vec<String>>>,
}

impl Receiver {
    /// It answers its first `failures` requests with an error, and does not keep them.
    pub(crate) fn http(mut failures: usize) -> Self {
        Self::start(move |stream, text| {
            read_request(stream, text)?;
            let status = if failures > 0 { "503 No" } else { "201 Yes" };
            write!(stream.get_mut(), "HTTP/1.1 {status}\r\nContent-Length: 0\r\n\r\n")?;
            let refused = failures > 0;
            failures = failures.saturating_sub(1);
            if refused { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
        })
    }

    /// It gives every request this status and body.
    pub(crate) fn answering(status: &'static str, body: &'static str) -> Self {
        Self::start(move |stream, text| {
            read_request(stream, text)?;
            write!(
                stream.get_mut(),
                "HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
        })
    }

    pub(crate) fn smtp() -> Self {
        Self::start(|stream, text| {
            let mut reply = "220 here\r\n";
            loop {
                stream.get_mut().write_all(reply.as_bytes())?;
                let start = text.len();
                if stream.read_line(text)? == 0 {
                    return Ok(());
                }
                reply = match &text[start..] {
                    "QUIT\r\n" => return stream.get_mut().write_all(b"221 bye\r\n"),
                    "DATA\r\n" => "354 go on\r\n",
                    ".\r\n" => "250 taken\r\n",
                    _ if text.contains("DATA\r\n") => "",
                    line if line.starts_with("EHLO") => "250-here\r\n250 AUTH PLAIN\r\n",
                    line if line.starts_with("AUTH") => "235 welcome\r\n",
                    _ => "250 fine\r\n",
                };
            }
        })
    }

    fn start(
        mut talk: impl FnMut(&mut BufReader<TcpStream>, &mut String) -> io::Result<()> + Send + 'static,
    ) -> Self {
        let (listener, messages) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default());
        let receiver =
            Self { address: listener.local_addr().unwrap(), messages: Arc::clone(&messages) };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let mut text = String::new();
                if talk(&mut BufReader::new(stream), &mut text).is_ok() {
                    messages.lock().unwrap().push(text);
                }
            }
        });
        receiver
    }

    /// The messages that hold `words`.
    pub(crate) fn with(&self, words: &str) -> Vec<String> {
        let messages = self.messages.lock().unwrap();
        messages.iter().for_each(|message| assert_no_secret(message));
        messages.iter().filter(|message| message.contains(words)).cloned().collect()
    }

    /// Waits for the first message that holds `words`.
    #[track_caller]
    pub(crate) fn wait_for(&self, words: &str) -> String {
        wait_until(&format!("{words:?} arrives"), || !self.with(words).is_empty());
        self.with(words).remove(0)
    }
}

fn read_request(stream: &mut BufReader<TcpStream>, text: &mut String) -> io::Result<()> {
    while !text.ends_with("\r\n\r\n") && stream.read_line(text)? > 0 {}
    let length = text.lines().find_map(|line| line.strip_prefix("content-length: "));
    stream.take(length.map_or(0, |n| n.parse().unwrap())).read_to_string(text).map(drop)
}
