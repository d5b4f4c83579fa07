//! One reader for each format, chosen by the file's first bytes.

#[cfg(feature = "bmp")]
mod bmp;
pub mod calibration;
#[cfg(feature = "detectors")]
mod cbf;
#[cfg(feature = "detectors")]
mod edf;
#[cfg(feature = "fits")]
mod fits;
mod foreign;
mod gzip;
mod hdf5;
#[cfg(feature = "jpeg")]
mod jpeg;
mod mat;
mod mrc;
mod netpbm;
mod npy;
mod orientation;
mod packed;
mod pixels;
mod png;
mod raw;
pub mod reach;
pub mod series;
mod text;
pub mod tiff;
mod whole;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};

use self::calibration::Calibration;
pub use self::hdf5::{Nexus, NexusField};
use self::whole::Cached;
use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Header, Unreadable};

pub type Input = BufReader<File>;

/// A listing in a message stops after this many arrays.
const MOST_LISTED: usize = 24;

/// A mask that a file keeps for an array.
pub struct Mask {
    /// Where it lies, if a link leads to another file.
    pub file: Option<PathBuf>,
    pub entry: Entry,
}

pub trait Reader {
    fn entries(&mut self) -> Parsed<Vec<Entry>>;

    /// Reads some rows of one of the entries. Their size has been checked against the limit.
    fn read(&mut self, entry: &Entry, rows: Range<usize>) -> Parsed<Array>;

    /// Fails if the file is too short for the entry, where that shows without reading it.
    fn ensure_stored(&mut self, _entry: &Entry) -> Parsed<()> {
        Ok(())
    }

    fn unreadable(&mut self) -> Parsed<Vec<Unreadable>> {
        Ok(Vec::new())
    }

    fn find(&mut self, name: &str) -> Option<Entry> {
        self.entries()
            .ok()?
            .into_iter()
            .find(|entry| entry.name == name)
    }

    /// The name of the array that the format marks as the file's data.
    fn preferred(&mut self) -> Option<String> {
        None
    }

    fn masks(&self, _entry: &Entry) -> Vec<Mask> {
        Vec::new()
    }

    fn calibration(&self, _entry: &Entry) -> Parsed<Calibration> {
        Ok(Calibration::default())
    }

    fn header(&mut self, _entry: &Entry) -> Header {
        Header::default()
    }

    /// The other files that the entry and its masks need.
    fn files(&self, _entry: &Entry) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The files of a series, or that of each link.
    fn linked_files(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Those, and every other file that holds values of any of its arrays.
    fn named_files(&self) -> Vec<PathBuf> {
        self.linked_files()
    }
}

/// The array called `name`, or else the one that is plainly meant, with a notice if there are others.
pub fn pick(reader: &mut dyn Reader, name: Option<&str>) -> Parsed<(Entry, Option<String>)> {
    let preferred = name.is_none().then(|| reader.preferred()).flatten();
    let name = name.or(preferred.as_deref());
    if let Some(entry) = name.and_then(|name| reader.find(name)) {
        let has_others = preferred.is_some()
            && reader
                .entries()?
                .iter()
                .filter(|entry| entry.is_array())
                .count()
                + reader.unreadable()?.len()
                > 1;
        let notice = has_others.then(|| format!("reading {}, the file's main array", entry.name));
        return Ok((entry, notice));
    }
    let entries = reader.entries()?;
    let unreadable = reader.unreadable()?;
    let refusal =
        |Unreadable { name, reason }: &Unreadable| format!("{name} cannot be read: {reason}");
    let described = entries
        .iter()
        .map(|entry| format!("{} {:?}", entry.name, entry.shape));
    let mut listing: Vec<_> = unreadable
        .iter()
        .map(|array| format!("{} (unreadable: {})", array.name, array.reason))
        .chain(described)
        .collect();
    if listing.len() > MOST_LISTED {
        listing.splice(MOST_LISTED.., ["…".into()]);
    }
    let listing = listing.join(", ");
    let arrays: Vec<_> = entries.iter().filter(|entry| entry.is_array()).collect();
    let is_named = |array: &&Unreadable| {
        name.is_some_and(|name| name.trim_start_matches('/') == array.name.trim_start_matches('/'))
    };
    if let Some(array) = unreadable.iter().find(is_named) {
        return Err(refusal(array).into());
    }
    Err(match (name, &entries[..], &arrays[..], &unreadable[..]) {
        (None, _, [only], []) => return Ok(((*only).clone(), None)),
        (None, [only], _, []) => return Ok((only.clone(), None)),
        (_, [], _, []) => "the file holds no numeric array".into(),
        (None, _, [], [only]) => refusal(only),
        (None, ..) => {
            format!("the file holds several arrays; pick one as FILE:NAME from {listing}")
        }
        (Some(name), [only], ..) if only.name.is_empty() => {
            format!("this format has no named arrays; leave out \":{name}\"")
        }
        (Some(name), ..) => {
            format!("there is no numeric array named {name:?}; the file has {listing}")
        }
    }
    .into())
}

/// A reader of a format behind a Cargo feature.
macro_rules! behind {
    ($feature:literal, $reader:expr) => {{
        #[cfg(feature = $feature)]
        return Ok(Box::new($reader));
        #[cfg(not(feature = $feature))]
        return Err(concat!(
            "this format needs the feature \"",
            $feature,
            "\" of prfiles"
        )
        .into());
    }};
}

pub fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

pub fn open(path: &Path, size: Option<&[usize]>) -> Parsed<Box<dyn Reader>> {
    open_as(path, path, size)
}

/// Opens `path`, which holds the contents of the file called `name`.
fn open_as(path: &Path, name: &Path, size: Option<&[usize]>) -> Parsed<Box<dyn Reader>> {
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "this is not a regular file");
    ensure!(metadata.len() > 0, "the file is empty");
    let mut input = BufReader::new(File::open(path)?);
    let mut head = Vec::new();
    let len = metadata.len();
    input.by_ref().take(1024).read_to_end(&mut head)?;
    let is_hdf5 = hdf5::base(&mut input, len)?.is_some();
    input.rewind()?;
    let at = |offset: usize, magic: &[u8]| {
        head.get(offset..)
            .is_some_and(|rest| rest.starts_with(magic))
    };
    let has = |text: &[u8]| head.windows(text.len()).any(|window| window == text);
    let extension = extension(name);
    let foreign = foreign::refusal(&head, &extension);
    Ok(match extension.as_str() {
        _ if at(0, b"\x93NUMPY") => npy::open(input, len)?,
        _ if at(0, b"\x1f\x8b\x08") && path == name => {
            Box::new(gzip::Inflated::open(input, name, size)?)
        }
        _ if at(0, b"PK\x03\x04") || at(0, b"PK\x05\x06") => {
            let archive = npy::Npz::open(input)?;
            if archive.is_workbook() {
                behind!("xlsx", Cached::new(xlsx::Workbook::open(path, size)?))
            }
            Box::new(Cached::new(archive))
        }
        _ if is_hdf5 => Box::new(hdf5::Hdf5::open(path, name, at(0, b"MATLAB"))?),
        _ if at(124, b"\0\x01IM") || at(124, b"\x01\0MI") => Box::new(Cached::new(mat::Mat {
            input,
            len,
            big_endian: at(126, b"MI"),
        })),
        _ if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]
            .iter()
            .any(|magic| at(0, *magic)) =>
        {
            tiff::open(input, len)?
        }
        _ if at(0, b"\x89PNG") => Box::new(Cached::new(png::Png { input, len })),
        _ if netpbm::begins(&head, &extension) => Box::new(Cached::new(netpbm::read(input, len)?)),
        _ if at(0, b"BM") && at(6, &[0; 4]) => behind!("bmp", Cached::new(bmp::read(input, len)?)),
        _ if at(0, b"\xff\xd8\xff") => behind!("jpeg", Cached::new(jpeg::read(input, len)?)),
        _ if at(0, b"###CBF") => behind!("detectors", Cached::new(cbf::read(input, len)?)),
        _ if at(0, b"SIMPLE  =") => behind!("fits", fits::open(input, len)?),
        _ if head.trim_ascii_start().starts_with(b"{") && has(b"=") && has(b";") => {
            behind!("detectors", edf::open(input, len)?)
        }
        _ if at(208, b"MAP") && head.contains(&0) => Box::new(mrc::open(input, len)?),
        "mrc" | "mrcs" | "map" => Box::new(mrc::open(input, len)?),
        _ if foreign.is_some() => return Err(foreign.unwrap_or_default().into()),
        "cbf" => behind!("detectors", Cached::new(cbf::read(input, len)?)),
        "npy" | "npz" | "mat" | "h5" | "hdf5" | "cxi" | "nxs" | "tif" | "tiff" | "png" | "bmp"
        | "jpg" | "jpeg" | "pgm" | "ppm" | "pbm" | "pnm" | "edf" | "fits" | "xlsx" => {
            let hint = if extension == "mat" {
                ", or is a version 4 or text file (save it with -v7)"
            } else {
                ""
            };
            return Err(format!("the file does not begin as a .{extension} file does: it is truncated or damaged{hint}").into());
        }
        _ => Box::new(Cached::new(text::read(input, len, size)?)),
    })
}
