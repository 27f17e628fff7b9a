//! The output while it is incomplete: the directory `OUTPUT.partial`.
//!
//! `rows` becomes the output, `left` lists the rows that were not converted, and `checkpoint` says
//! how much of each is on disk and which input it came from.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::outcome::Outcome;
use crate::table::{Content, Encoding, Row};
use crate::{Error, Report, Tally};

const ROWS: &str = "rows";
const LEFT: &str = "left";
const CHECKPOINT: &str = "checkpoint";
const NEXT_CHECKPOINT: &str = "checkpoint.new";

pub(crate) struct Staging {
    output: PathBuf,
    dir: PathBuf,
    encoding: Encoding,
    rows: BufWriter<File>,
    left: BufWriter<File>,
    input_digest: Sha256,
    state: Checkpoint,
}

#[derive(Default, Serialize, Deserialize)]
struct Checkpoint {
    job: String,
    /// How many of the input's rows are done, headers and blank lines included.
    input_rows: u64,
    input_sha256: String,
    rows_bytes: u64,
    left_bytes: u64,
    tally: Tally,
}

impl Staging {
    pub(crate) fn check_vacant(output: &Path) -> Result<(), Error> {
        match output.symlink_metadata() {
            Ok(_) => Err(Error::OutputExists(output.to_owned())),
            Err(_) => Ok(()),
        }
    }

    /// Starts an output, or takes up the one that the same `job` left.
    pub(crate) fn open(output: &Path, job: String, encoding: Encoding) -> Result<Self, Error> {
        let mut dir = output.to_owned();
        dir.as_mut_os_string().push(".partial");
        match DirBuilder::new().mode(0o700).create(&dir) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            result => result.map_err(Error::output(output))?,
        }
        let mut rows = open_private(&dir.join(ROWS)).map_err(Error::output(&dir))?;
        let mut left = open_private(&dir.join(LEFT)).map_err(Error::output(&dir))?;
        match rows.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(Error::Locked(dir)),
            Err(TryLockError::Error(error)) => return Err(Error::output(&dir)(error)),
            Ok(()) => {}
        }

        let refuse = |reason| Error::CannotResume { path: dir.clone(), reason };
        let state = match fs::read(dir.join(CHECKPOINT)) {
            Ok(json) => serde_json::from_slice(&json).map_err(|_| refuse("it is damaged"))?,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Checkpoint { job: job.clone(), ..Checkpoint::default() }
            }
            Err(error) => return Err(Error::output(&dir)(error)),
        };
        if state.job != job {
            return Err(refuse("it has another action, AppID, escrow key, column or scheme"));
        }
        for (file, bytes) in [(&mut rows, state.rows_bytes), (&mut left, state.left_bytes)] {
            if file.metadata().map_err(Error::output(&dir))?.len() < bytes {
                return Err(refuse("it is damaged"));
            }
            let cut = file.set_len(bytes).and_then(|()| file.seek(SeekFrom::End(0)));
            cut.map_err(Error::output(&dir))?;
        }
        let (rows, left) = (BufWriter::new(rows), BufWriter::new(left));
        let output = output.to_owned();
        Ok(Self { output, dir, encoding, rows, left, input_digest: Sha256::new(), state })
    }

    /// Reads past the rows that are done, and proves that they are the same rows.
    pub(crate) fn skip_done_rows(
        &mut self,
        mut next_row: impl FnMut() -> Result<Option<Row>, Error>,
    ) -> Result<(), Error> {
        for _ in 0..self.state.input_rows {
            let Some(row) = next_row()? else { break };
            self.input_digest.update(&row.bytes);
        }
        if self.state.input_rows > 0 && self.input_sha256() != self.state.input_sha256 {
            let reason = "the input has changed in the rows that are done";
            return Err(Error::CannotResume { path: self.dir.clone(), reason });
        }
        Ok(())
    }

    pub(crate) fn tally(&self) -> &Tally {
        &self.state.tally
    }

    pub(crate) fn write(&mut self, row: &Row, outcome: Option<&Outcome>) -> Result<(), Error> {
        self.append(row, outcome).map_err(Error::output(&self.dir))
    }

    /// Makes all that has been written survive a crash.
    pub(crate) fn checkpoint(&mut self) -> Result<(), Error> {
        self.save().map_err(Error::output(&self.dir))
    }

    /// Moves the output into place.
    pub(crate) fn finish(
        mut self,
        resumed_rows: u64,
        warnings: Vec<String>,
    ) -> Result<Report, Error> {
        self.checkpoint()?;
        let left_rows = File::open(self.dir.join(LEFT)).map_err(Error::output(&self.dir))?;
        Self::check_vacant(&self.output)?;
        fs::rename(self.dir.join(ROWS), &self.output)
            .and_then(|()| File::open(self.dir.join(".."))?.sync_all())
            .map_err(Error::output(&self.output))?;
        let tally = self.state.tally.clone();
        self.discard()?;
        Ok(Report { tally, resumed_rows, warnings, left_rows })
    }

    /// Removes our own files, and the directory unless something else is in it.
    pub(crate) fn discard(self) -> Result<(), Error> {
        for name in [CHECKPOINT, NEXT_CHECKPOINT, LEFT, ROWS] {
            match fs::remove_file(self.dir.join(name)) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                result => result.map_err(Error::output(&self.dir))?,
            }
        }
        let _ = fs::remove_dir(&self.dir);
        Ok(())
    }

    fn append(&mut self, row: &Row, outcome: Option<&Outcome>) -> io::Result<()> {
        match (&row.content, outcome) {
            (Content::Cell(cell), Some(Outcome::Converted { text, .. })) => {
                self.encoding.write(&cell.replace(&row.bytes, text), &mut self.rows)?;
            }
            _ => self.encoding.write(&row.bytes, &mut self.rows)?,
        }
        self.input_digest.update(&row.bytes);
        self.state.input_rows += 1;
        self.state.tally.has_column |= matches!(row.content, Content::Cell(_));
        if let Some(left) = outcome.and_then(|outcome| self.state.tally.count(outcome, row.line)) {
            serde_json::to_writer(&mut self.left, &left)?;
        }
        Ok(())
    }

    /// The data reaches the disk before the checkpoint that vouches for it.
    fn save(&mut self) -> io::Result<()> {
        self.state.rows_bytes = sync(&mut self.rows)?;
        self.state.left_bytes = sync(&mut self.left)?;
        self.state.input_sha256 = self.input_sha256();
        let mut next = open_private(&self.dir.join(NEXT_CHECKPOINT))?;
        next.set_len(0)?;
        next.write_all(&serde_json::to_vec(&self.state)?)?;
        next.sync_data()?;
        fs::rename(self.dir.join(NEXT_CHECKPOINT), self.dir.join(CHECKPOINT))
    }

    fn input_sha256(&self) -> String {
        base16ct::lower::encode_string(&self.input_digest.clone().finalize())
    }
}

fn open_private(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create(true).truncate(false).mode(0o600).open(path)
}

/// Gives the length that is now on disk.
fn sync(file: &mut BufWriter<File>) -> io::Result<u64> {
    file.flush()?;
    file.get_ref().sync_data()?;
    file.stream_position()
}
