//! Following soft and external links from file to file.

use std::cell::RefCell;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rust_hdf5::format::superblock::{SuperblockV0V1, SuperblockV2V3, detect_superblock_version};
use rust_hdf5::{H5Dataset, H5File, H5Group, Hdf5Error, LinkClass};

use crate::error::{Parsed, ensure};

const LONGEST_SUPERBLOCK: u64 = 256;
/// A run may have more data files than a process may open.
const MOST_OPEN: usize = 32;
/// Links may form a cycle. HDF5 itself gives up after this many.
const MOST_LINKS: usize = 16;
/// The registered filters that are met in practice.
const FILTERS: [(&str, &str); 13] = [
    ("4", "szip"),
    ("305", "LZO"),
    ("307", "bzip2"),
    ("32001", "Blosc"),
    ("32006", "CBF"),
    ("32013", "ZFP"),
    ("32015", "zstd"),
    ("32017", "SZ"),
    ("32018", "FCIDECOMP"),
    ("32019", "JPEG"),
    ("32024", "SZ3"),
    ("32026", "Blosc2"),
    ("32028", "SPERR"),
];

pub fn explain(error: Hdf5Error) -> String {
    let text = error.to_string();
    if let Some((_, rest)) = text.split_once("unsupported feature: filter id ") {
        let id = rest.split(|c: char| !c.is_ascii_digit()).next();
        match FILTERS.iter().find(|(known, _)| Some(*known) == id) {
            Some((id, name)) => format!("unsupported filter {id}, the compression {name}"),
            None => format!("unsupported filter {rest}"),
        }
    } else if text.to_lowercase().contains("unsupported") || text.contains("link") {
        text.replace("format error: ", "")
    } else {
        format!("the HDF5 file is truncated or damaged: {text}")
    }
}

/// A lock would fail on a file that a detector is still writing, and on many network drives.
fn open_file(path: &Path) -> Parsed<H5File> {
    let file = H5File::options().no_locking().open(path).map_err(explain)?;
    ensure_whole(path, file.userblock_size())?;
    Ok(file)
}

/// The library reads zeros past the end of a file, so its length is held against the superblock's.
fn ensure_whole(path: &Path, base: u64) -> Parsed<()> {
    let mut file = std::fs::File::open(path)?;
    let mut head = Vec::new();
    file.seek(SeekFrom::Start(base))?;
    file.by_ref()
        .take(LONGEST_SUPERBLOCK)
        .read_to_end(&mut head)?;
    let stated = match detect_superblock_version(&head)? {
        0 | 1 => SuperblockV0V1::decode(&head)?.end_of_file_address,
        _ => SuperblockV2V3::decode(&head)?.end_of_file_address,
    };
    let len = file.metadata()?.len();
    ensure!(
        len >= stated,
        "the HDF5 file is truncated: it has {len} of {stated} bytes"
    );
    Ok(())
}

pub fn absolute(name: &str) -> String {
    format!("/{}", name.trim_matches('/'))
}

/// Where the file that a link names lies: as named, or else beside the file that holds the link.
pub fn beside(holder: &Path, named: &str) -> PathBuf {
    let real = holder.canonicalize().ok();
    let folders = [Some(holder), real.as_deref()]
        .into_iter()
        .flatten()
        .map(|file| file.parent().unwrap_or(Path::new("")));
    let bare = Path::new(named)
        .file_name()
        .filter(|_| Path::new(named).is_absolute());
    let places: Vec<_> = folders
        .flat_map(|folder| [Some(folder.join(named)), bare.map(|name| folder.join(name))])
        .flatten()
        .collect();
    let found = places.iter().find(|place| place.exists());
    found.unwrap_or(&places[0]).clone()
}

/// A group or a data set, by a path that leads through no soft or external link.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: PathBuf,
    /// Empty for the root, and with a leading slash otherwise.
    pub path: String,
}

impl Place {
    pub fn root(file: PathBuf) -> Self {
        Self {
            file,
            path: String::new(),
        }
    }

    pub fn child(&self, name: &str) -> Self {
        Self {
            file: self.file.clone(),
            path: format!("{}/{name}", self.path),
        }
    }

    pub fn parent(&self) -> Option<Self> {
        Some(Self {
            file: self.file.clone(),
            path: self.path.rsplit_once('/')?.0.to_owned(),
        })
    }

    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }
}

/// Why a path leads nowhere.
#[derive(Debug, thiserror::Error)]
pub enum Lost {
    #[error("its link leads to {0}, which is missing")]
    Missing(String),
    #[error("{0}")]
    Damaged(String),
}

/// What was passed on the way to a place.
#[derive(Default)]
pub struct Trail {
    /// Each file that a link named, even a missing one.
    pub files: Vec<PathBuf>,
    /// Each name of the place, from the one that was asked for to its own.
    pub names: Vec<Place>,
    links: usize,
}

/// A file, and those that it links to.
pub struct Files {
    pub root: Place,
    first: Rc<H5File>,
    others: RefCell<Vec<(PathBuf, Rc<H5File>)>>,
}

impl Files {
    /// Opens `path`, which holds the contents of the file called `name`.
    pub fn open(path: &Path, name: &Path) -> Parsed<Self> {
        Ok(Self {
            root: Place::root(name.to_owned()),
            first: Rc::new(open_file(path)?),
            others: RefCell::default(),
        })
    }

    fn file(&self, path: &Path) -> Result<Rc<H5File>, Lost> {
        if path == self.root.file {
            return Ok(self.first.clone());
        }
        let mut others = self.others.borrow_mut();
        if let Some((_, file)) = others.iter().find(|(own, _)| own == path) {
            return Ok(file.clone());
        }
        if !path.is_file() {
            return Err(Lost::Missing(path.display().to_string()));
        }
        let damaged = |error| Lost::Damaged(format!("in {}, {error}", path.display()));
        let file = Rc::new(open_file(path).map_err(damaged)?);
        others.truncate(MOST_OPEN - 1);
        others.insert(0, (path.to_owned(), file.clone()));
        Ok(file)
    }

    pub fn group(&self, place: &Place) -> Option<H5Group> {
        let root = self.file(&place.file).ok()?.root_group();
        match place.path.strip_prefix('/') {
            Some(path) => root.group(path).ok(),
            None => Some(root),
        }
    }

    pub fn dataset(&self, place: &Place) -> Result<H5Dataset, Lost> {
        let file = self.file(&place.file)?;
        file.dataset(place.path.trim_start_matches('/'))
            .map_err(|error| Lost::Damaged(explain(error)))
    }

    /// Where `path` leads from the group `from`.
    pub fn find(&self, from: &Place, path: &str) -> Result<Place, Lost> {
        self.follow(from, path, &mut Trail::default())
    }

    /// The same, noting the way.
    pub fn follow(&self, from: &Place, path: &str, trail: &mut Trail) -> Result<Place, Lost> {
        self.file(&from.file)?;
        let mut at = if path.starts_with('/') {
            Place::root(from.file.clone())
        } else {
            from.clone()
        };
        let known = trail.names.len();
        for name in path.split('/').filter(|name| !["", "."].contains(name)) {
            let child = at.child(name);
            let missing = || Lost::Missing(format!("{} in {}", child.path, at.file.display()));
            let link = self
                .group(&at)
                .and_then(|group| group.link_class(name).ok());
            trail.names.truncate(known);
            trail.names.push(child.clone());
            let (start, target) = match link.ok_or_else(missing)? {
                LinkClass::Soft { path } => (at, path),
                LinkClass::External { file, path } => {
                    let file = beside(&at.file, &file);
                    trail.files.push(file.clone());
                    (Place::root(file), path)
                }
                _ => {
                    at = child;
                    continue;
                }
            };
            trail.links += 1;
            if trail.links > MOST_LINKS {
                return Err(Lost::Damaged("its links lead in a circle".into()));
            }
            at = self.follow(&start, &target, trail)?;
        }
        Ok(at)
    }
}
