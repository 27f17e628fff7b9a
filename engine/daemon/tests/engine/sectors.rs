//! Sectors that hold valid records, and not the right ones.

use std::fs::File;
use std::os::unix::fs::FileExt;

use blindhash_kernels::{RECORD_BYTES, Tags};
use blindhash_packet::Query;
use blindhash_testkit::{Drives, UdpClient, random_query};
use fastrand::Rng;

use crate::{count, drives};

const POOL: &str = "a/main/00000000.pool";
const SECTOR: usize = 4096;

/// The only copy of a sector is replaced under a running engine, and then a request reads two
/// blocks from within it. `replace` gets the sector's offset and the first block's number.
fn assert_caught(format: u8, replace: impl Fn(&Drives, usize, usize) -> Vec<u8>) {
    let drives = drives(&["a"]);
    let sound = drives.create(&format!("--size 2MB --format {format}"));
    let (pool, mut rng) = (drives.pool(), Rng::with_seed(1));
    for io in ["auto", "threads"] {
        let engine = drives.engine(&format!("--io {io} --scrub-every off"));
        let (query, block) = loop {
            let query = Query { read_count: 1.try_into().unwrap(), ..random_query(&mut rng, 1) };
            let block = blindhash_reference::offsets(&query)[0] as usize / 64;
            if block < 10_000 && block * RECORD_BYTES % SECTOR < SECTOR - 2 * RECORD_BYTES {
                break (query, block);
            }
        };
        let at = block * RECORD_BYTES / SECTOR * SECTOR;
        let file = File::options().write(true).open(drives.path(POOL)).unwrap();
        let modified = file.metadata().unwrap().modified().unwrap();
        file.write_all_at(&replace(&drives, at, block), at as u64).unwrap();
        file.set_modified(modified).unwrap();

        assert!(UdpClient::new(engine.address).ask(&query) == pool.salt2(&query), "a wrong Salt2");
        assert!(count(&engine, "bad_blocks") > 0);
        drives.wait_until_healed(&engine, &sound);
    }
}

fn sector(drives: &Drives, name: &str, at: usize) -> Vec<u8> {
    std::fs::read(drives.path(name)).unwrap()[at..at + SECTOR].to_vec()
}

/// 33 sectors are 2,048 records.
#[test]
fn a_sector_from_further_on_is_caught() {
    assert_caught(2, |drives, at, _| sector(drives, POOL, at + 33 * SECTOR));
}

#[test]
fn the_same_sector_of_another_file_is_caught() {
    assert_caught(2, |drives, at, _| sector(drives, "a/main/00000001.pool", at));
}

#[test]
fn the_same_sector_of_another_volume_is_caught() {
    let other = drives(&["a"]);
    other.create("--size 1MB");
    assert_caught(2, |_, at, _| sector(&other, POOL, at));
}

#[test]
fn noise_in_which_the_two_wanted_records_pass_is_caught_in_either_format() {
    for format in [1, 2] {
        assert_caught(format, |drives, at, block| {
            let id = drives.report("status")["id"].as_str().map(|id| u128::from_str_radix(id, 16));
            let id = id.unwrap().unwrap().to_be_bytes();
            let tags = if format == 1 { Tags::NONE } else { Tags::of_volume(&id) };
            let mut noise = vec![0; SECTOR];
            Rng::with_seed(2).fill(&mut noise);
            let records = noise[block * RECORD_BYTES - at..].as_chunks_mut().0;
            for (record, number) in records[..2].iter_mut().zip(block as u64..) {
                *record = tags.seal(number, &[0x77; 64]);
            }
            noise
        });
    }
}
