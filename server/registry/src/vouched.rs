//! The copy of its rows that a sealed registry keeps under a MAC. docs/registry-format.md defines it.

use crate::db::{Db, Value, params};
use crate::error::Result;
use crate::rows::{Rows, Table};
use crate::seal::{MAC_BYTES, MacKey};

const MAGIC: &[u8] = b"blindhash registry 3\n";
const MAX_HISTORY: usize = 1000;

/// A state that a holder of the key has made.
pub(crate) struct Vouched {
    pub(crate) history: History,
    pub(crate) rows: Rows,
}

/// The revisions that led to a state, oldest first, and then its own.
///
/// A writer can put an older state back, and wait for the operator to make a change to it. The result
/// has a new revision and a good MAC, and only this shows that it lacks what a server has seen.
#[derive(Clone)]
pub(crate) struct History(Vec<u64>);

impl History {
    /// That of rows whose past is not known. No server takes them in place of a vouched state.
    pub(crate) fn unknown() -> Self {
        Self(vec![0])
    }

    /// That of rows which the operator puts in place of all that went before.
    pub(crate) fn fresh() -> Self {
        Self(Vec::new())
    }

    pub(crate) fn is_fresh(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn push(&mut self, revision: u64) {
        self.0.push(revision);
        self.0.drain(..self.0.len().saturating_sub(MAX_HISTORY));
    }

    /// Whether a server that has this revision may take up the state.
    pub(crate) fn follows(&self, revision: u64) -> bool {
        self.0.contains(&revision) || self.0.first() > Some(&revision)
    }
}

impl Vouched {
    /// It gives nothing unless one of the MACs is right under this key.
    pub(crate) fn read(db: &Db, key: &MacKey) -> Result<Option<Self>> {
        let rows = db.values("SELECT state, macs FROM vouched LIMIT 1", &[])?;
        let Some([Value::Bytes(state), Value::Bytes(macs)]) = rows.first().map(Vec::as_slice)
        else {
            return Ok(None);
        };
        Ok(key.is_among(state, macs.as_chunks().0).then(|| Self::decode(state)).flatten())
    }

    /// Stores it with a MAC under each key.
    pub(crate) fn write(&self, db: &Db, keys: &[MacKey]) -> Result<()> {
        let state = self.encode();
        let macs: Vec<[u8; MAC_BYTES]> = keys.iter().map(|key| key.mac(&state)).collect();
        db.run("DELETE FROM vouched", &[])?;
        db.run("INSERT INTO vouched VALUES ($1, $2)", params![state, macs.concat()])
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let number = |number: usize| (number as u64).to_be_bytes();
        let mut out = [MAGIC, &number(self.history.0.len())].concat();
        out.extend(self.history.0.iter().flat_map(|revision| revision.to_be_bytes()));
        for rows in Table::ALL.map(|table| self.rows.values(table)) {
            out.extend_from_slice(&number(rows.len()));
            for value in rows.flatten() {
                let (tag, word, bytes): (_, _, &[u8]) = match value {
                    Value::Number(value) => (b'n', value.to_be_bytes(), &[]),
                    Value::Text(text) => (b't', number(text.len()), text.as_bytes()),
                    Value::Bytes(bytes) => (b'b', number(bytes.len()), bytes),
                };
                [&[tag][..], &word, bytes].iter().for_each(|part| out.extend_from_slice(part));
            }
        }
        out
    }

    fn decode(state: &[u8]) -> Option<Self> {
        let rest = &mut state.strip_prefix(MAGIC)?;
        let history = History((0..number(rest)?).map(|_| number(rest)).collect::<Option<_>>()?);
        let mut rows = Rows::default();
        for table in Table::ALL {
            for _ in 0..number(rest)? {
                let row = table.layout().columns.iter().map(|_| value(rest));
                rows.put(table, row.collect::<Option<Vec<_>>>()?);
            }
        }
        rest.is_empty().then_some(Self { history, rows })
    }
}

fn number(rest: &mut &[u8]) -> Option<u64> {
    rest.split_off(..8)?.try_into().ok().map(u64::from_be_bytes)
}

fn value(rest: &mut &[u8]) -> Option<Value> {
    let (tag, word) = (*rest.split_off_first()?, number(rest)?);
    let mut bytes = || rest.split_off(..usize::try_from(word).ok()?);
    match tag {
        b'n' => Some(Value::Number(word.cast_signed())),
        b't' => Some(str::from_utf8(bytes()?).ok()?.into()),
        b'b' => Some(bytes()?.to_vec().into()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SealKey;

    #[test]
    fn the_encoding_and_the_mac_are_as_written_down() {
        let mut state = Vouched { history: History(vec![0, 7]), rows: Rows::default() };
        state.rows.put(Table::Engines, params!["m", "b"]);
        state.rows.put(Table::Engines, params!["m", "a"]);
        state.rows.put(Table::Seal, params![vec![0xff]]);
        state.rows.set_head(3, 7);
        let key = "01".repeat(32).parse::<SealKey>().unwrap().mac_key();
        // By Python's hmac and struct, from the manual.
        assert_eq!(
            base16ct::lower::encode_string(&key.mac(&state.encode())[..16]),
            "8de330c1aa2251ae4f66f7cb86eb937b"
        );
        assert!(Vouched::decode(&state.encode()).unwrap().rows == state.rows);
    }

    #[test]
    fn a_state_follows_its_own_past_and_whatever_came_before_that() {
        let (mut long, mut fresh, mut unknown) =
            (History::unknown(), History::fresh(), History::unknown());
        (1..=1500).for_each(|revision| long.push(10 * revision));
        [&mut fresh, &mut unknown].into_iter().for_each(|history| history.push(50));
        assert_eq!(
            [15, 14_990, 14_995, 15_010].map(|it| long.follows(it)),
            [true, true, false, false]
        );
        assert_eq!(
            [fresh.follows(49), fresh.follows(51), unknown.follows(49)],
            [true, false, false]
        );
    }
}
