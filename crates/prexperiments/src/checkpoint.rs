//! Finished trials on disk.
//!
//! A stage's folder is named by a hash of its settings, which `settings.json` spells out. Each
//! process appends lines of `[case, trial, result]` to a file of its own, so shards never contend
//! and a kill costs at most one line.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, PoisonError};

use serde_json::{Value, json};

use crate::{Outcome, write_file};

const FORMAT: u32 = 1;

/// FNV-1a, which unlike the standard library's hash is the same in every release.
fn hash(bytes: &[u8]) -> String {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    format!("{:016x}", bytes.iter().fold(0xCBF2_9CE4_8422_2325, step))
}

/// Changes whenever this binary does.
static BUILD: LazyLock<String> = LazyLock::new(|| {
    hash(
        &std::env::current_exe()
            .and_then(fs::read)
            .unwrap_or_default(),
    )
});

/// The numbers of a case and of one of its trials.
pub type Job = (usize, usize);

pub struct Checkpoint {
    folder: PathBuf,
    /// Records which build of this study last completed the stage.
    finished: PathBuf,
    own_file: Mutex<Option<File>>,
}

impl Checkpoint {
    pub fn open(root: &Path, study: &str, stage: &str, settings: &Value) -> Outcome<Self> {
        let text = json!({ "format": FORMAT, "stage": stage, "settings": settings }).to_string();
        let folder = root.join(format!("{stage}-{}", hash(text.as_bytes())));
        fs::create_dir_all(&folder).map_err(|error| format!("{}: {error}", folder.display()))?;
        write_file(&folder.join("settings.json"), text.as_bytes())?;
        Ok(Self {
            finished: folder.join(format!("finished-by-{study}")),
            folder,
            own_file: Mutex::new(None),
        })
    }

    fn files(&self) -> Outcome<Vec<PathBuf>> {
        let paths = fs::read_dir(&self.folder)?
            .map(|entry| Ok(entry?.path()))
            .collect::<Outcome<Vec<_>>>()?;
        Ok(paths
            .into_iter()
            .filter(|path| {
                path.extension()
                    .is_some_and(|extension| extension == "jsonl")
            })
            .collect())
    }

    /// Someone who edits a finished study and runs it again wants new results, not the old ones.
    pub fn discard_if_outdated(&self) -> Outcome {
        if fs::read_to_string(&self.finished).is_ok_and(|build| build != *BUILD) {
            for entry in fs::read_dir(&self.folder)? {
                let path = entry?.path();
                // Another shard may be clearing the folder too, or already writing to it.
                if !path.ends_with("settings.json") && !path.to_string_lossy().contains(&*BUILD) {
                    fs::remove_file(path).ok();
                }
            }
        }
        Ok(())
    }

    /// The trials kept so far. A line that a kill cut short is passed over.
    pub fn load(&self) -> Outcome<Vec<(Job, Value)>> {
        let mut trials = Vec::new();
        for path in self.files()? {
            let bytes = fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
            let lines = bytes
                .split(|&byte| byte == b'\n')
                .filter_map(|line| serde_json::from_slice::<(usize, usize, Value)>(line).ok());
            trials.extend(lines.map(|(case, trial, result)| ((case, trial), result)));
        }
        Ok(trials)
    }

    pub fn has_other_builds(&self) -> Outcome<bool> {
        Ok(self
            .files()?
            .iter()
            .any(|path| !path.to_string_lossy().contains(&*BUILD)))
    }

    pub fn append(&self, (case, trial): Job, result: &Value) -> Outcome {
        let line = format!("{}\n", json!([case, trial, result]));
        let mut own_file = self.own_file.lock().unwrap_or_else(PoisonError::into_inner);
        let file = match &mut *own_file {
            Some(file) => file,
            None => {
                let name = format!("{}-", *BUILD);
                let created = tempfile::Builder::new()
                    .prefix(&name)
                    .suffix(".jsonl")
                    .make_in(&self.folder, |path| File::create_new(path))?;
                own_file.insert(created.keep()?.0)
            }
        };
        Ok(file.write_all(line.as_bytes())?)
    }

    pub fn mark_finished(&self) -> Outcome {
        write_file(&self.finished, BUILD.as_bytes())
    }
}
