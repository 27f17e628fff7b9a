//! Finding the accounts of stored records, in whatever a database's client prints.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, bail, ensure};
use blindhash_client::Record;
use blindhash_packet::Account;
use encoding_rs_io::DecodeReaderBytesBuilder;

const MAX_LINE_BYTES: u64 = 1_000_000;

/// Calls `found` for each line that holds a record, with the record's account and the rest of the line.
/// A `$bh1$` record has no account.
pub fn each(
    input: impl Read,
    mut found: impl FnMut(Option<Account>, &str) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let (mut input, mut count) =
        (BufReader::new(DecodeReaderBytesBuilder::new().strip_bom(true).build(input)), 0);
    for number in 1_u64.. {
        let mut line = Vec::new();
        let read = (&mut input).take(MAX_LINE_BYTES + 1).read_until(b'\n', &mut line);
        match read.context("cannot read standard input")? as u64 {
            0 => break,
            bytes => {
                ensure!(bytes <= MAX_LINE_BYTES, "line {number} is longer than the limit of 1 MB")
            }
        }
        // UTF-16 with no byte order mark has these between its letters.
        line.retain(|&byte| byte != 0);
        for (record, rest) in String::from_utf8_lossy(&line).split('\r').filter_map(find) {
            found(record.account().map(Account), &rest)?;
            count += 1;
        }
    }
    ensure!(count > 0, "standard input holds no whole record, which starts with `$bh2$`");
    Ok(())
}

/// The account of the one record in the input.
pub fn only_one(input: impl Read) -> anyhow::Result<Account> {
    let mut accounts = Vec::new();
    each(input, |account, _| {
        accounts.push(account);
        ensure!(
            accounts.len() == 1,
            "standard input holds more than one record\n  give only that of the locked account"
        );
        Ok(())
    })?;
    let [Some(account)] = accounts[..] else {
        bail!("that is a `$bh1$` record, which has no limit and is never locked")
    };
    Ok(account)
}

fn find(line: &str) -> Option<(Record, String)> {
    let line = line.replace("\\/", "/");
    line.match_indices("$bh").find_map(|(start, _)| {
        // A record has commas, and ends with a field of fixed length after its last `$`.
        let mut ends = line[start..].match_indices('$').take(8).map(|(at, _)| start + at + 108);
        let (end, record) =
            ends.find_map(|end| Some((end, line.get(start..end)?.parse().ok()?)))?;
        let before = line[..start].strip_suffix("bh").unwrap_or(&line[..start]);
        let is_filler = |c: char| c.is_whitespace() || ",;|\"'".contains(c);
        let rest = [before, &line[end..]].map(|part| part.trim_matches(is_filler)).join(" ");
        Some((record, rest.trim().replace(char::is_control, " ")))
    })
}
