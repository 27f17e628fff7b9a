//! The right answers, from the reference function and the volume's own files.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use blindhash_kernels::RECORD_BYTES;
use blindhash_packet::{Block, Indexer, OrgKey, PoolSize, Query, ReadCount, Salt2};
use blindhash_sys::{DirectFile, MAX_ALIGNMENT, Pages};
use blindhash_volume::{Kind, Volume};

use crate::host::open_volume;
use crate::options::PoolArgs;

pub(crate) struct Oracle {
    volume: Volume,
    /// What every request asks, apart from its Indexer.
    pub(crate) query: Query,
}

impl Oracle {
    /// For a pool of `size`, or the whole volume.
    pub(crate) fn new(
        volume: Volume,
        size: Option<PoolSize>,
        read_count: ReadCount,
        org_key: OrgKey,
    ) -> Result<Self> {
        let (whole, kind) = (volume.manifest.size(), &volume.manifest.header().kind);
        let pool_size = size.unwrap_or(whole);
        ensure!(pool_size <= whole, "--size is more than the volume's {whole}");
        ensure!(*kind == Kind::Raw, "the volume is a private export, which bhbench cannot check");
        let query = Query { read_count, pool_size, org_key, indexer: Indexer::new([0; 64]) };
        Ok(Self { volume, query })
    }

    /// For the volume of a running engine. It is only read.
    pub(crate) fn of_served(pool: &PoolArgs, org_key: OrgKey) -> Result<Self> {
        let named = pool.volume.as_ref().zip(pool.trust.as_ref());
        let (name, trust) = named.context("--connect needs --volume and --trust")?;
        Self::new(open_volume(name, &pool.mounts, trust)?, pool.size, pool.reads, org_key)
    }

    pub(crate) fn mounts(&self) -> Vec<PathBuf> {
        self.volume.mounts.iter().map(|mount| mount.dir.mount().to_owned()).collect()
    }

    pub(super) fn salt2(&self, indexer: Indexer) -> Result<Salt2> {
        let (mut buffer, mut missing) = (Pages::new(2 * MAX_ALIGNMENT)?, None);
        let file_blocks = self.volume.manifest.header().file_size.blocks();
        let salt2 =
            blindhash_reference::salt2(&Query { indexer, ..self.query.clone() }, |number| {
                let file = (number / file_blocks) as u32;
                self.block(file, number % file_blocks, &mut buffer).unwrap_or_else(|| {
                    missing = Some(file);
                    [0; 64]
                })
            });
        match missing {
            None => Ok(salt2),
            Some(file) => anyhow::bail!("cannot check a reply: no mount has a sound file {file}"),
        }
    }

    /// Reads past the page cache, so that checking changes nothing for the next step.
    fn block(&self, file: u32, index: u64, buffer: &mut [u8]) -> Option<Block> {
        let start = index * RECORD_BYTES as u64;
        let header = self.volume.manifest.header();
        let number = header.blocks_of(file).start + index;
        let within = start as usize % MAX_ALIGNMENT;
        let buffer = &mut buffer[..(within + RECORD_BYTES).next_multiple_of(MAX_ALIGNMENT)];
        self.volume.mounts.iter().filter(|mount| mount.files.contains(&file)).find_map(|mount| {
            let pool = DirectFile::open(&mount.dir.pool(file), MAX_ALIGNMENT).ok()?;
            let length = pool.read_at(buffer, start - within as u64).ok()?;
            Some(*header.tags().check(number, buffer.get(within..length)?.first_chunk()?)?.bytes())
        })
    }
}
