//! The engine to beat, built the usual way: glommio, `read_many`, and `hmac` with cached keys.
//!
//! It serves UDP on one core, with a task for each request. It checks every CRC, but has no
//! replicas, timeouts or repair.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;

use anyhow::{Context, Result, anyhow};
use blindhash_kernels::{RECORD_BYTES, Tags};
use blindhash_packet::{Block, PoolSize, Query, REQUEST_BYTES, Reply, Request, Salt2};
use futures_lite::{StreamExt, stream};
use glommio::io::{DmaFile, IoVec, MergedBufferLimit, ReadAmplificationLimit};
use glommio::net::UdpSocket;
use glommio::{LocalExecutorBuilder, Placement};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha512;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[arg(long)]
    core: usize,
    #[arg(long)]
    file_size: PoolSize,
    /// The volume's id, as a number
    #[arg(long)]
    id: u128,
    /// The pool files, in order
    #[arg(required = true)]
    files: Vec<PathBuf>,
}

struct Engine {
    socket: UdpSocket,
    files: Vec<Rc<DmaFile>>,
    file_blocks: u64,
    tags: Tags,
    keys: RefCell<HashMap<[u8; 64], Hmac<Sha512>>>,
}

/// One or two neighbouring records of a file.
struct Read {
    /// Where the first goes among the request's blocks.
    place: usize,
    first_block: u64,
    blocks: usize,
    position: u64,
}

impl IoVec for Read {
    fn pos(&self) -> u64 {
        self.position
    }

    fn size(&self) -> usize {
        self.blocks * RECORD_BYTES
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let executor = LocalExecutorBuilder::new(Placement::Fixed(self.core)).make();
        executor.map_err(|error| anyhow!("cannot start glommio: {error}"))?.run(self.serve())
    }

    async fn serve(self) -> Result<ExitCode> {
        let mut files = Vec::new();
        for path in &self.files {
            files.push(Rc::new(DmaFile::open(path).await.map_err(std::io::Error::from)?));
        }
        let socket = UdpSocket::bind("127.0.0.1:0").map_err(std::io::Error::from)?;
        println!("listening on {}", socket.local_addr().map_err(std::io::Error::from)?);
        let (file_blocks, tags) =
            (self.file_size.blocks(), Tags::of_volume(&self.id.to_be_bytes()));
        let engine = Rc::new(Engine { socket, files, file_blocks, tags, keys: RefCell::default() });
        let mut packet = [0; REQUEST_BYTES + 1];
        loop {
            let received = engine.socket.recv_from(&mut packet).await;
            let (length, mut sender) = received.map_err(std::io::Error::from)?;
            let Ok(Request { tx_id, reply_port: Some(port), query }) =
                Request::decode(&packet[..length])
            else {
                continue;
            };
            sender.set_port(port.get());
            let engine = Rc::clone(&engine);
            let task = async move {
                if let Ok(salt2) = engine.answer(&query).await {
                    let _ = engine.socket.send_to(&Reply { tx_id, salt2 }.encode(), sender).await;
                }
            };
            glommio::spawn_local(task).detach();
        }
    }
}

impl Engine {
    async fn answer(&self, query: &Query) -> Result<Salt2> {
        let key = self.key(query.org_key.expose());
        let offsets = blindhash_reference::offsets(query);
        // Each `read_many` starts its reads when it is first polled, so each file gets a task.
        let tasks: Vec<_> = (self.reads(&offsets, query.pool_size).into_iter())
            .map(|(file, reads)| {
                let file = self.files.get(file).cloned();
                glommio::spawn_local(private_blocks(file, reads, self.tags, key.clone()))
            })
            .collect();
        let mut blocks = vec![[0; 64]; 2 * offsets.len()];
        for task in tasks {
            task.await?.into_iter().for_each(|(place, block)| blocks[place] = block);
        }
        let mut mac = key;
        for (pair, offset) in blocks.chunks(2).zip(offsets) {
            mac.update(&pair.as_flattened()[(offset % 64) as usize..][..64]);
        }
        Ok(Salt2::new(mac.finalize().into_bytes().into()))
    }

    fn key(&self, key: &[u8; 64]) -> Hmac<Sha512> {
        let new = || Hmac::new_from_slice(key).expect("HMAC takes a key of any length");
        self.keys.borrow_mut().entry(*key).or_insert_with(new).clone()
    }

    /// For each file, one read an offset, or two across a file's end or the pool's.
    fn reads(&self, offsets: &[u64], pool: PoolSize) -> BTreeMap<usize, Vec<Read>> {
        let mut reads = BTreeMap::<_, Vec<_>>::new();
        let mut add = |place, first_block: u64, blocks| {
            let position = first_block % self.file_blocks * RECORD_BYTES as u64;
            let file = reads.entry((first_block / self.file_blocks) as usize).or_default();
            file.push(Read { place, first_block, blocks, position });
        };
        for (index, offset) in offsets.iter().enumerate() {
            let (first, second) = (offset / 64, (offset / 64 + 1) % pool.blocks());
            if second.is_multiple_of(self.file_blocks) {
                add(2 * index, first, 1);
                add(2 * index + 1, second, 1);
            } else {
                add(2 * index, first, 2);
            }
        }
        reads
    }
}

async fn private_blocks(
    file: Option<Rc<DmaFile>>,
    reads: Vec<Read>,
    tags: Tags,
    key: Hmac<Sha512>,
) -> Result<Vec<(usize, Block)>> {
    let mut blocks = Vec::with_capacity(2 * reads.len());
    let mut results = file.context("the pool is larger than the volume")?.read_many(
        stream::iter(reads),
        MergedBufferLimit::NoMerging,
        ReadAmplificationLimit::NoAmplification,
    );
    while let Some(result) = results.next().await {
        let (read, records) = result.map_err(std::io::Error::from)?;
        for (index, record) in records.as_chunks().0.iter().enumerate() {
            let number = read.first_block + index as u64;
            let block = tags.check(number, record).context("a block failed its CRC")?;
            let mac = key.clone().chain_update(block.bytes()).chain_update(number.to_be_bytes());
            blocks.push((read.place + index, mac.finalize().into_bytes().into()));
        }
    }
    Ok(blocks)
}
