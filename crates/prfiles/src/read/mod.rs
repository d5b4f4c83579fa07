//! One reader for each format, chosen by the file's first bytes.

mod hdf5;
mod mat;
mod mrc;
mod npy;
mod png;
mod raw;
mod text;
pub mod tiff;

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use crate::error::{Parsed, ensure};
use crate::{Array, Entry};

pub type Input = BufReader<File>;

pub trait Reader {
    fn entries(&mut self) -> Parsed<Vec<Entry>>;

    /// Reads one of the entries, whose size has been checked against the limit.
    fn read(&mut self, entry: &Entry) -> Parsed<Array>;

    fn find(&mut self, name: &str) -> Option<Entry> {
        self.entries()
            .ok()?
            .into_iter()
            .find(|entry| entry.name == name)
    }

    /// The array called `sibling` beside another name of the array `name`.
    fn find_beside_alias(&mut self, _name: &str, _sibling: &str) -> Option<Entry> {
        None
    }
}

pub fn open(path: &Path, size: Option<&[usize]>) -> Parsed<Box<dyn Reader>> {
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "this is not a regular file");
    ensure!(metadata.len() > 0, "the file is empty");
    let mut input = BufReader::new(File::open(path)?);
    let mut head = Vec::new();
    let len = metadata.len();
    input.by_ref().take(4104).read_to_end(&mut head)?;
    input.rewind()?;
    let at = |offset: usize, magic: &[u8]| {
        head.get(offset..)
            .is_some_and(|rest| rest.starts_with(magic))
    };
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    Ok(match extension.as_str() {
        _ if at(0, b"\x93NUMPY") => Box::new(npy::Npy { input, len }),
        _ if at(0, b"PK\x03\x04") || at(0, b"PK\x05\x06") => Box::new(npy::Npz::open(input)?),
        _ if [0, 512, 1024, 2048, 4096]
            .iter()
            .any(|&offset| at(offset, b"\x89HDF\r\n\x1a\n")) =>
        {
            Box::new(hdf5::Hdf5::open(
                path,
                at(0, b"MATLAB"),
                extension == "cxi",
            )?)
        }
        _ if at(124, b"\0\x01IM") || at(124, b"\x01\0MI") => Box::new(mat::Mat {
            input,
            len,
            big_endian: at(126, b"MI"),
        }),
        _ if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"]
            .iter()
            .any(|magic| at(0, *magic)) =>
        {
            Box::new(tiff::Tiff { input, len })
        }
        _ if at(0, b"\x89PNG") => Box::new(png::Png { input, len }),
        _ if at(208, b"MAP") && head.contains(&0) => Box::new(mrc::Mrc { input, len }),
        "mrc" | "mrcs" | "map" => Box::new(mrc::Mrc { input, len }),
        "npy" | "npz" | "mat" | "h5" | "hdf5" | "cxi" | "nxs" | "tif" | "tiff" | "png" => {
            let hint = if extension == "mat" {
                ", or is a version 4 or text file (save it with -v7)"
            } else {
                ""
            };
            return Err(format!("the file does not begin as a .{extension} file does: it is truncated or damaged{hint}").into());
        }
        _ => Box::new(text::Text::read(input, len, size)?),
    })
}
