//! The known answers of `vectors/salt2.json`, and the pool that they were computed on.

use blindhash_packet::{AppId, Block, Hash1, Indexer, OrgKey, Query, Salt2};
use fastrand::Rng;
use serde_json::Value;
use sha2::{Digest, Sha512};

/// One known answer.
pub struct Case {
    /// What the case shows.
    pub name: String,
    /// The client's AppID.
    pub app_id: AppId,
    /// The client's Hash1.
    pub hash1: Hash1,
    /// What the server asks the engine.
    pub query: Query,
    /// The offsets that the engine reads.
    pub offsets: Vec<u64>,
    /// The answer.
    pub salt2: Salt2,
    /// What the client stores.
    pub hash2: Vec<u8>,
}

/// Block `n` of the test pool.
pub fn block(n: u64) -> Block {
    Sha512::new_with_prefix("blindhash test pool").chain_update(n.to_be_bytes()).finalize().into()
}

/// Block 0 of the test pool with its CRC.
pub fn stored_block_0() -> Vec<u8> {
    base16ct::lower::decode_vec(file()["stored_block_0"].as_str().unwrap()).unwrap()
}

/// Every known answer.
pub fn cases() -> Vec<Case> {
    let case = |case: &Value| {
        let text = |key: &str| case[key].as_str().unwrap();
        Case {
            name: text("name").to_owned(),
            app_id: AppId::from_hex(text("app_id")).unwrap(),
            hash1: Hash1::from_hex(text("hash1")).unwrap(),
            query: Query {
                read_count: serde_json::from_value(case["read_count"].clone()).unwrap(),
                pool_size: serde_json::from_value(case["pool_size_mb"].clone()).unwrap(),
                org_key: OrgKey::from_hex(text("org_key")).unwrap(),
                indexer: Indexer::from_hex(text("indexer")).unwrap(),
            },
            offsets: serde_json::from_value(case["offsets"].clone()).unwrap(),
            salt2: Salt2::from_hex(text("salt2")).unwrap(),
            hash2: base16ct::lower::decode_vec(text("hash2")).unwrap(),
        }
    };
    file()["cases"].as_array().unwrap().iter().map(case).collect()
}

/// A query with any key and read count, on a pool of up to `largest_mb`.
pub fn random_query(rng: &mut Rng, largest_mb: u32) -> Query {
    Query {
        read_count: rng.u32(1..=128).try_into().unwrap(),
        pool_size: rng.u32(1..=largest_mb).try_into().unwrap(),
        org_key: OrgKey::new(std::array::from_fn(|_| rng.u8(..))),
        indexer: Indexer::new(std::array::from_fn(|_| rng.u8(..))),
    }
}

fn file() -> Value {
    serde_json::from_str(include_str!("../vectors/salt2.json")).unwrap()
}
