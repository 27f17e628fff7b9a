//! Parity format 1 is permanent. Here it is written a second time, from `docs/volume-format.md`.

use std::fs;

use blindhash_testkit::Damage;
use blindhash_volume::SignKey;
use sha2::{Digest, Sha512};

use crate::drives;

/// The SHA-512 of the parity of file 1 of the known volume.
const GOLDEN: &str = "690992ee1601d00882940b5bb30a0ce321807cbb6461e7ce16cd16449bd8ac74\
                      e2d3a491c505c60ecfbded179baa18b8a35deb8c94852d761b3f9c1c6a22cef1";

const BASIS: [u16; 16] = [
    0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900,
    0xfdb8, 0xfb34, 0xff38, 0x991e,
];
const ORDER: usize = 65_535;

/// GF(2^16), as the logarithm of each symbol and the symbol of each power of x.
struct Field {
    log: Vec<usize>,
    power: Vec<u16>,
}

impl Field {
    fn new() -> Self {
        let mut symbol_of = vec![0; ORDER + 1];
        for symbol in 0..=u16::MAX {
            let terms = (0..16).filter(|bit| symbol >> bit & 1 == 1);
            symbol_of[usize::from(terms.fold(0, |sum, bit| sum ^ BASIS[bit]))] = symbol;
        }
        let times_x = |&element: &usize| Some(element << 1 ^ ((element >> 15) * 0x1002d));
        let elements = std::iter::successors(Some(1), times_x).take(ORDER);
        let power: Vec<_> = elements.map(|element| symbol_of[element]).collect();
        let mut log = vec![0; ORDER + 1];
        power.iter().enumerate().for_each(|(n, &symbol)| log[usize::from(symbol)] = n);
        Self { log, power }
    }

    /// `sum += shard × above / below`.
    fn add(&self, sum: &mut [u8], shard: &[u8], above: usize, below: usize) {
        let factor = self.log[above] + ORDER - self.log[below];
        for low in (0..shard.len()).filter(|at| at % 64 < 32) {
            let symbol = usize::from(u16::from_le_bytes([shard[low], shard[low + 32]]));
            if symbol != 0 {
                let product = self.power[(self.log[symbol] + factor) % ORDER].to_le_bytes();
                sum[low] ^= product[0];
                sum[low + 32] ^= product[1];
            }
        }
    }
}

fn parity(id: u128, file: u32, pool: &[u8]) -> Vec<u8> {
    let shard_bytes = pool.len().div_ceil(30_720).next_multiple_of(4096);
    let mut data = pool.to_vec();
    data.resize(pool.len().next_multiple_of(shard_bytes), 0);
    let data_shards = data.len() / shard_bytes;
    let recovery_shards = data_shards.div_ceil(20);

    let (field, m) = (Field::new(), recovery_shards.next_power_of_two());
    let mut recovery = vec![0; recovery_shards * shard_bytes];
    for (j, sum) in recovery.chunks_mut(shard_bytes).enumerate() {
        for (i, shard) in data.chunks(shard_bytes).enumerate() {
            field.add(sum, shard, (m + i) / m, (m + i) ^ j);
        }
    }

    let mut out = b"BHPARITY".to_vec();
    out.extend([1, file].into_iter().flat_map(u32::to_be_bytes));
    out.extend(id.to_be_bytes());
    out.extend((pool.len() as u64).to_be_bytes());
    out.extend(
        [shard_bytes, data_shards, recovery_shards].map(|n| (n as u32).to_be_bytes()).concat(),
    );
    out.resize(64, 0);
    for shard in data.chunks(shard_bytes).chain(recovery.chunks(shard_bytes)) {
        out.extend(&Sha512::digest(shard)[..16]);
    }
    out.resize(out.len().next_multiple_of(4096), 0);
    [out, recovery].concat()
}

#[test]
fn create_writes_the_documented_parity() {
    for size in ["1MB", "3MB"] {
        let drives = drives(&["a"]);
        let files = drives.create(&format!("--size {size} --file-size {size}")).0;
        let id = u128::from_str_radix(drives.report("status")["id"].as_str().unwrap(), 16).unwrap();
        assert!(files["a/main/00000000.parity"] == parity(id, 0, &files["a/main/00000000.pool"]));
    }
}

#[test]
fn the_golden_parity_is_rebuilt_exactly_and_repairs_its_file() {
    let drives = drives(&["a"]);
    drives.write_known("a", 2);
    let spec = drives.read("a/main/spec") + &format!("{GOLDEN}  00000001.parity\n");
    let key = SignKey::parse(drives.read("k.key").as_bytes()).unwrap();
    drives.write("a/main/spec.sig", key.sign(spec.as_bytes()).unwrap());
    drives.write("a/main/spec", spec);
    let pool = fs::read(drives.path("a/main/00000001.pool")).unwrap();
    let documented = parity(0x0123_4567_89ab_cdef_0123_4567_89ab_cdef, 1, &pool);
    let digest: String = Sha512::digest(&documented).iter().map(|b| format!("{b:02x}")).collect();
    assert_eq!(digest, GOLDEN);

    drives.volume("repair", "").expect(0, "repaired");
    let sound = drives.snapshot();
    assert!(sound.0["a/main/00000001.parity"] == documented);
    Damage::Sectors(13).apply(&drives.path("a/main/00000001.pool"));
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
}
