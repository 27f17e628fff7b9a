//! The known-answer test that an engine runs before it serves.

use blindhash_packet::{Block, Indexer, OrgKey, Query};

use crate::lanes::portable::bytes;
use crate::{Blocks, CheckedBlock, Job, Kernel, KernelError, Stream, Tags, seal};

/// Enough to fill the lanes of every kernel, and to leave one job for the scalar path.
const JOBS: u8 = 9;

/// The SHA-512 of the answers and the records, from Python's `hmac`, `hashlib` and `binascii`.
const EXPECTED: [u64; 8] = [
    0x47cf0a60137adad5,
    0xa9af676f95fa3f42,
    0x4d32931f0774c0e0,
    0xaee390b0b9521bed,
    0x25523de60218eab1,
    0x343d662f4a65e176,
    0xc5ddd54458133769,
    0xfd07c26c17bcd6b5,
];

impl Kernel {
    /// Checks the whole function, the CRC and the file hashing against known answers.
    pub fn self_test(self) -> Result<(), KernelError> {
        self.expect(EXPECTED)
    }

    fn expect(self, expected: [u64; 8]) -> Result<(), KernelError> {
        let right = self.answers().is_some_and(|answers| {
            let results = [answers, self.private_records()].concat();
            Stream::default().finish(&results) == bytes(expected)
                && self.digests([&results[..]; JOBS as usize]).iter().all(|d| *d == bytes(expected))
        });
        let zeros_fail_the_crc = CheckedBlock::check(&[0; 66]).is_none();
        let passed = right && zeros_fail_the_crc && tags_hold();
        passed.then_some(()).ok_or(KernelError::WrongAnswer(self.name()))
    }

    /// Answers nine fixed queries.
    fn answers(self) -> Option<Vec<u8>> {
        let mut jobs: Vec<_> = (0..JOBS).map(|_| Job::default()).collect();
        let all: Vec<_> = (0..jobs.len()).collect();
        for (job, i) in jobs.iter_mut().zip(0..JOBS) {
            let query = Query {
                read_count: (1 + 15 * u32::from(i)).try_into().ok()?,
                pool_size: (1 + 1000 * u32::from(i)).try_into().ok()?,
                org_key: OrgKey::new([i; 64]),
                indexer: Indexer::new([255 - i; 64]),
            };
            job.start(query, Blocks::Raw);
        }
        self.locate(&mut jobs, &all);
        for job in &mut jobs {
            for place in 0..job.places() {
                job.supply(place, CheckedBlock::check(&seal(&block(job.block_number(place))))?);
            }
        }
        self.finish(&mut jobs, &all);
        let answers = jobs.iter_mut().map(|job| Some(*job.take_salt2()?.expose()));
        Some(answers.collect::<Option<Vec<_>>>()?.concat())
    }

    /// The pool's first blocks as an export stores them, with their CRCs.
    fn private_records(self) -> Vec<u8> {
        let mut blocks: Vec<_> = (0..JOBS.into()).map(block).collect();
        self.make_private(&OrgKey::new([7; 64]), 0, &mut blocks);
        blocks.iter().flat_map(seal).collect()
    }
}

/// Whether a record of format 2 has its known tag, and passes in its own place alone.
fn tags_hold() -> bool {
    let tags = Tags::of_volume(&(0x3f9c_0b6e_5d1a_47e2_u128 << 64).to_be_bytes());
    let (plain, tagged) = (seal(&block(1)), tags.seal(1, &block(1)));
    [plain[64] ^ tagged[64], plain[65] ^ tagged[65]] == [0xfe, 0x22]
        && tags.check(1, &tagged).is_some()
        && tags.check(0, &tagged).is_none()
}

/// A block of the test's pool.
fn block(number: u64) -> Block {
    Stream::default().finish(&number.to_be_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_passes_and_one_wrong_bit_fails() {
        let mut wrong = EXPECTED;
        wrong[7] ^= 1;
        for kernel in Kernel::available() {
            assert_eq!(kernel.self_test(), Ok(()));
            assert_eq!(kernel.expect(wrong), Err(KernelError::WrongAnswer(kernel.name())));
        }
    }
}
