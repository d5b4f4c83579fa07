//! Each frame's result on disk as soon as it is known. The outputs are made from this, so a stack
//! is never held in memory, and a run that was killed can go on from it.
//!
//! A journal is a list of records: a length of 8 bytes, a CRC-32 of 4, then the contents. The first
//! says in JSON what run it is of, and each other one holds a frame.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use prcore::{Complex64, Report};
use prfiles::Error;
use serde::{Deserialize, Serialize};

use super::identity::{Head, Identity};

const RECORD_HEAD: usize = 12;
/// A power cut loses at most this much work.
const SYNC_EVERY: Duration = Duration::from_secs(5);

/// Values with the number of times that each stands in a row. Most of an image is zero.
#[derive(Serialize, Deserialize)]
pub struct Runs<T>(Vec<(usize, T)>);

impl<T: Copy> Runs<T> {
    fn new<K: PartialEq>(values: &[T], key: impl Fn(&T) -> K) -> Self {
        Self(
            values
                .chunk_by(|a, b| key(a) == key(b))
                .map(|run| (run.len(), run[0]))
                .collect(),
        )
    }

    pub fn values(&self) -> Vec<T> {
        self.0
            .iter()
            .flat_map(|&(count, value)| std::iter::repeat_n(value, count))
            .collect()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    interrupted: bool,
    /// In JSON.
    pub report: String,
    pub image: Runs<Complex64>,
    pub coefficients: Runs<Complex64>,
    /// The pixels that were left out, or found to be wrong.
    pub bad: Runs<bool>,
}

impl Record {
    pub fn new(
        report: &Report,
        image: &[Complex64],
        coefficients: &[Complex64],
        pattern: &[f64],
    ) -> Self {
        let bits = |z: &Complex64| [z.re, z.im].map(f64::to_bits);
        let mut bad: Vec<_> = pattern.iter().map(|y| y.is_nan()).collect();
        report.outliers.iter().for_each(|&pixel| bad[pixel] = true);
        Self {
            interrupted: report.interrupted,
            report: serde_json::json!(report).to_string(),
            image: Runs::new(image, bits),
            coefficients: Runs::new(coefficients, bits),
            bad: Runs::new(&bad, |&bad| bad),
        }
    }

    pub fn parsed_report(&self) -> io::Result<Report> {
        Ok(serde_json::from_str(&self.report)?)
    }
}

pub struct Journal {
    file: File,
    /// Where it lies, if it is to outlast the run.
    path: Option<PathBuf>,
    /// Where each frame's record starts, and where the last ends.
    offsets: Vec<u64>,
    synced: Instant,
    /// Whether any output that is there comes from this run.
    pub owns_outputs: bool,
    /// Where the journal of an earlier run was moved to.
    pub set_aside: Option<PathBuf>,
}

/// The contents of the next record, unless it is torn.
fn next_record(input: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut head = Vec::new();
    input.take(RECORD_HEAD as u64).read_to_end(&mut head)?;
    let Some((len, checksum)) = head.split_first_chunk() else {
        return Ok(None);
    };
    let mut contents = Vec::new();
    input
        .take(u64::from_le_bytes(*len))
        .read_to_end(&mut contents)?;
    Ok(
        (!contents.is_empty() && *checksum == crc32fast::hash(&contents).to_le_bytes())
            .then_some(contents),
    )
}

impl Journal {
    /// The place of the journal for an output.
    pub fn path_for(output: &Path) -> PathBuf {
        let mut path = output.as_os_str().to_owned();
        path.push(".resume");
        path.into()
    }

    fn new(file: File, path: Option<PathBuf>) -> Self {
        Self {
            file,
            path,
            offsets: vec![0],
            synced: Instant::now(),
            owns_outputs: false,
            set_aside: None,
        }
    }

    /// One that leaves no trace, beside `output`.
    pub fn nameless(output: &Path) -> io::Result<Self> {
        let output = std::path::absolute(output)?;
        Ok(Self::new(
            tempfile::tempfile_in(output.parent().unwrap_or(&output))?,
            None,
        ))
    }

    /// With `resume`, it keeps the frames that an earlier run of the same `identity` finished.
    /// Without, an earlier run's journal is set aside until this one finishes.
    pub fn open(path: &Path, identity: &Identity, resume: bool) -> Result<Self, Error> {
        let lock = || {
            let file = File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            // A drive that has no locks gives another error, and is used without.
            if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
                return Err(io::Error::other(
                    "another run is writing to the same output",
                ));
            }
            Ok(Self::new(file, Some(path.to_owned())))
        };
        let open = || -> io::Result<Self> {
            let mut journal = lock()?;
            if !resume && journal.has_frames()? {
                let mut names = (1..).map(|number| path.with_extension(format!("resume.{number}")));
                let free = names.find(|name| !name.exists()).unwrap_or_default();
                std::fs::rename(path, &free)?;
                journal = Self {
                    set_aside: Some(free),
                    ..lock()?
                };
            }
            if !(resume && journal.recover(identity)?) {
                journal.owns_outputs = identity.head.owns_outputs;
                journal.append(&serde_json::to_vec(&identity.head)?)?;
                journal.offsets.remove(0);
            }
            journal.file.set_len(journal.offsets[journal.len()])?;
            Ok(journal)
        };
        open().map_err(|cause| Error::new(path, cause))
    }

    fn has_frames(&self) -> io::Result<bool> {
        let mut input = BufReader::new(&self.file);
        Ok(next_record(&mut input)?.is_some() && next_record(&mut input)?.is_some())
    }

    /// Finds the finished frames, and returns whether there is an earlier run.
    fn recover(&mut self, identity: &Identity) -> io::Result<bool> {
        let mut input = BufReader::new(&self.file);
        let Some(first) = next_record(&mut input)? else {
            return Ok(false);
        };
        let written = self.file.metadata()?.modified().ok();
        let head = serde_json::from_slice::<Head>(&first).ok();
        let Some(head) = head.filter(|head| identity.matches(head, written)) else {
            return Err(io::Error::other(
                "it is of a run with other options, or the input has changed; leave out --resume to start afresh",
            ));
        };
        self.owns_outputs = head.owns_outputs;
        self.offsets = vec![input.stream_position()?];
        while let Some(contents) = next_record(&mut input)? {
            if postcard::from_bytes::<Record>(&contents).map_or(true, |record| record.interrupted) {
                break;
            }
            self.offsets
                .push(self.offsets[self.offsets.len() - 1] + (RECORD_HEAD + contents.len()) as u64);
        }
        Ok(true)
    }

    /// The number of frames.
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    fn append(&mut self, contents: &[u8]) -> io::Result<()> {
        let start = self.offsets[self.len()];
        let head = [
            &(contents.len() as u64).to_le_bytes()[..],
            &crc32fast::hash(contents).to_le_bytes(),
        ];
        self.file.seek(SeekFrom::Start(start))?;
        self.file
            .write_all(&[head[0], head[1], contents].concat())?;
        self.offsets
            .push(start + (RECORD_HEAD + contents.len()) as u64);
        Ok(())
    }

    pub fn push(&mut self, record: &Record) -> io::Result<()> {
        self.append(&postcard::to_stdvec(record).map_err(io::Error::other)?)?;
        if self.path.is_some() && self.synced.elapsed() > SYNC_EVERY {
            self.file.sync_data()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// Gives the last frame another report.
    pub fn amend(&mut self, report: String) -> io::Result<()> {
        let last = self.get(self.len() - 1)?;
        self.offsets.pop();
        self.push(&Record { report, ..last })
    }

    pub fn get(&mut self, frame: usize) -> io::Result<Record> {
        self.file.seek(SeekFrom::Start(self.offsets[frame]))?;
        let contents = next_record(&mut BufReader::new(&self.file))?;
        postcard::from_bytes(&contents.unwrap_or_default())
            .map_err(|_| io::Error::other("the results on disk were changed during the run"))
    }

    /// Flushes it for a later run to go on from, or else deletes it.
    pub fn close(self, keep: bool) -> io::Result<()> {
        match self.path {
            Some(_) if keep => self.file.sync_data(),
            Some(path) => std::fs::remove_file(path),
            None => Ok(()),
        }
    }
}
