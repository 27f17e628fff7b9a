//! The mark by which a client tells its own reply from another's.

const DIGITS: usize = 32;

/// Hex digits from a request's query, which its reply repeats.
#[derive(Clone, Copy, Debug)]
pub struct Nonce([u8; DIGITS]);

impl Nonce {
    /// Finds `nonce=` with 32 hex digits. Anything else in a query is ignored.
    pub fn find(query: &str) -> Option<Self> {
        query.split('&').find_map(|pair| {
            let digits: [u8; DIGITS] = pair.strip_prefix("nonce=")?.as_bytes().try_into().ok()?;
            digits.iter().all(u8::is_ascii_hexdigit).then_some(Self(digits))
        })
    }

    /// The digits, as they were sent.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).expect("hex digits are ASCII")
    }
}
