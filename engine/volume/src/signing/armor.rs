//! The armored blocks in a text, however it was saved or pasted (RFC 9580, 6.2).

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use zeroize::Zeroizing;

use super::{KeyError, packets};

/// Without spaces, like the text that it is looked for in.
const BEGIN: &str = "-----BEGINPGP";
const END: &str = "-----ENDPGP";
const DASHES: &str = "-----";
/// Programs break armor into lines of at least this length.
const ARMOR_LINE: usize = 60;

type Block = Result<Zeroizing<Vec<u8>>, KeyError>;

/// The contents of each block, and an error for whatever is neither a block nor prose.
pub(super) fn blocks(mut text: &[u8]) -> Vec<Block> {
    let mut blocks = Vec::new();
    while let Some((begin, _)) = find(text, BEGIN) {
        blocks.extend(check_prose(&text[..begin]).err().map(Err));
        text = &text[begin..];
        let end = find(text, END).and_then(|(_, end)| Some(end + find(&text[end..], DASHES)?.1));
        let Some(end) = end else {
            blocks.push(Err(unreadable("armor without its END line")));
            return blocks;
        };
        blocks.push(decode(&ascii(&text[..end])));
        text = &text[end..];
    }
    blocks.extend(check_prose(text).err().map(Err));
    blocks
}

/// Whether a block begins anywhere in `bytes`.
pub(super) fn begins_in(bytes: &[u8]) -> bool {
    find(bytes, BEGIN).is_some()
}

/// Armor is ASCII. This leaves out byte order marks, the zeros of the UTF-16 of PowerShell, and
/// spaces, which pasting adds or makes unbreakable.
fn counts(byte: u8) -> bool {
    (1..128).contains(&byte) && byte != b' '
}

fn ascii(bytes: &[u8]) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(bytes.len()));
    text.extend(bytes.iter().copied().filter(|&byte| counts(byte)).map(char::from));
    text
}

/// Where `marker`, which begins with a dash, first starts and ends.
fn find(text: &[u8], marker: &str) -> Option<(usize, usize)> {
    (0..text.len()).filter(|&start| text[start] == b'-').find_map(|start| {
        let mut places = (start..text.len()).filter(|&at| counts(text[at]));
        let end = marker.bytes().try_fold(start, |_, byte| {
            places.next().filter(|&at| text[at] == byte).map(|at| at + 1)
        });
        Some((start, end?))
    })
}

/// Pasted text gains tabs and empty lines.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty())
}

/// Decodes one block, from its BEGIN line to its END line.
fn decode(block: &str) -> Block {
    let inside = block.rsplit_once(END).map_or(block, |(inside, _)| inside);
    let mut digits = Zeroizing::new(String::with_capacity(block.len()));
    // Only a header has a colon.
    for line in lines(inside).skip(1).skip_while(|line| line.contains(':')) {
        if line.contains(BEGIN) {
            return Err(unreadable("armor without its END line"));
        }
        // 6.1: the checksum is no reason to refuse a block.
        if !(line.len() == 5 && line.starts_with('=')) {
            digits.push_str(line);
        }
    }
    base64(&digits).ok_or_else(|| unreadable("armor whose text has been altered"))
}

fn base64(digits: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(digits.len() + 3));
    STANDARD_NO_PAD.decode_vec(digits.trim_end_matches('='), &mut bytes).ok()?;
    Some(bytes)
}

/// Refuses what is left of a damaged key or revocation, so that it is not taken for prose.
fn check_prose(bytes: &[u8]) -> Result<(), KeyError> {
    let is_text = |it: &[u8]| !it.iter().any(|&byte| is_control(byte.into())) || is_utf16(it);
    // Text in another encoding may be joined on at a byte order mark.
    let mark = bytes.windows(2).position(|two| matches!(two, [0xff, 0xfe] | [0xfe, 0xff]));
    let (before, after) = bytes.split_at(mark.unwrap_or(0));
    if !(is_text(before) && is_text(after)) || bytes.windows(4).any(|four| four == [0; 4]) {
        return Err(unreadable("binary data that is not an OpenPGP key, or is a damaged one"));
    }
    let text = ascii(bytes);
    let is_armor = |line: &str| base64(line).is_some_and(|bytes| packets::begins_part(&bytes));
    if text.contains(END) || lines(&text).filter(|line| line.len() >= ARMOR_LINE).any(is_armor) {
        return Err(unreadable("armor without its BEGIN line"));
    }
    Ok(())
}

/// Whether this is UTF-16 text that ends with an ASCII character, as a line does.
fn is_utf16(bytes: &[u8]) -> bool {
    let reads_as = |bytes: &[u8], order: fn([u8; 2]) -> u16| {
        let mut units = bytes.as_chunks().0.iter().copied().map(order);
        units.next_back().is_some_and(|last| (1..128).contains(&last) && !is_control(last))
            && !units.any(is_control)
    };
    // The block before it may have left half of its last character.
    let starts = [bytes, bytes.strip_prefix(&[0]).unwrap_or(bytes)];
    starts.iter().any(|it| reads_as(it, u16::from_le_bytes) || reads_as(it, u16::from_be_bytes))
}

/// Every key and signature has some of these. Spacing, Ctrl-Z and Escape are not among them.
fn is_control(character: u16) -> bool {
    matches!(character, 0x01..=0x08 | 0x0e..=0x19)
}

fn unreadable(what: &str) -> KeyError {
    KeyError::Unreadable(what.into())
}
