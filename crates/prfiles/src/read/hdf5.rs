//! HDF5, and the formats built on it: CXI, NeXus and MATLAB 7.3.

use std::collections::{HashSet, VecDeque};
use std::path::Path;

use hdf5_reader::messages::{HdfMessage, layout::DataLayout};
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};

use super::{Reader, raw};
use crate::array::reverse_axes;
use crate::error::Parsed;
use crate::{Array, Entry, Kind, MAX_VALUES};

pub struct Hdf5 {
    file: Hdf5File,
    matlab: bool,
    cxi: bool,
}

/// A real number's type and whether it is big-endian.
fn scalar(datatype: &Datatype) -> Option<(Kind, bool)> {
    let bits = |size: &u8| u16::from(*size) * 8;
    let (kind, order) = match datatype {
        Datatype::FixedPoint {
            size,
            signed: true,
            byte_order,
        } => (Kind::Int(bits(size)), byte_order),
        Datatype::FixedPoint {
            size, byte_order, ..
        }
        | Datatype::Bitfield { size, byte_order } => (Kind::Uint(bits(size)), byte_order),
        Datatype::FloatingPoint { size, byte_order } => (Kind::Float(bits(size)), byte_order),
        // h5py stores booleans as an enumeration.
        Datatype::Enum { base, .. } => {
            return scalar(base).map(|(kind, big)| {
                (
                    if raw::width(kind) == 1 {
                        Kind::Bool
                    } else {
                        kind
                    },
                    big,
                )
            });
        }
        _ => return None,
    };
    (raw::width(kind) > 0).then_some((kind, *order == ByteOrder::BigEndian))
}

/// As `scalar`, also for a compound of a real part followed by an imaginary one.
fn number(datatype: &Datatype) -> Option<(Kind, bool)> {
    let Datatype::Compound { size, fields } = datatype else {
        return scalar(datatype);
    };
    let [re, im] = &fields[..] else { return None };
    let named = re.name.to_lowercase().starts_with('r') && im.name.to_lowercase().starts_with('i');
    match scalar(&re.datatype).filter(|part| named && Some(*part) == scalar(&im.datatype))? {
        (Kind::Float(bits), big)
            if (re.byte_offset, im.byte_offset * 8, size * 4) == (0, bits.into(), bits.into()) =>
        {
            Some((Kind::Complex(2 * bits), big))
        }
        _ => None,
    }
}

fn explain(error: hdf5_reader::error::Error) -> String {
    match error {
        hdf5_reader::error::Error::UnsupportedFilter(filter) => {
            format!(
                "the data is compressed with an unsupported filter ({filter}); rewrite it with gzip, as by `h5repack -f GZIP=1`"
            )
        }
        error => format!("the HDF5 file is truncated or damaged: {error}"),
    }
}

impl Hdf5 {
    pub fn open(path: &Path, matlab: bool, named_cxi: bool) -> Parsed<Self> {
        let options = OpenOptions::default()
            .with_max_read_bytes(16 * MAX_VALUES)
            .with_max_chunk_bytes(4 * MAX_VALUES);
        let file = Hdf5File::open_with_options(path, options).map_err(explain)?;
        Ok(Self {
            cxi: named_cxi || file.dataset("/cxi_version").is_ok(),
            file,
            matlab,
        })
    }

    fn entry(&self, path: &str, dataset: &Dataset) -> Option<Entry> {
        let (mut kind, _) = number(dataset.dtype())?;
        let mut shape: Vec<_> = dataset.shape().iter().map(|&len| len as usize).collect();
        if !self.matlab {
            return Some(Entry::new(path, shape, kind));
        }
        let class = dataset
            .attribute("MATLAB_class")
            .and_then(|class| class.read_string())
            .unwrap_or_default();
        let opaque = ["MATLAB_empty", "MATLAB_object_decode"]
            .iter()
            .any(|name| dataset.attribute(name).is_ok());
        if class == "logical" {
            kind = Kind::Bool;
        }
        shape.reverse();
        (class != "char" && !opaque && !path.starts_with("/#"))
            .then(|| Entry::new(&path[1..], shape, kind))
    }

    /// The data behind a version 2 layout message, as HDF5 1.6 wrote them. The library reads that
    /// message two bytes early, which shifts the address and each side up by 16 bits.
    fn old_layout(&self, dataset: &Dataset, len: usize) -> Option<Vec<u8>> {
        let header = self.file.get_or_parse_header(dataset.address()).ok()?;
        let (address, size) = header.messages.iter().find_map(|message| match message {
            HdfMessage::DataLayout(message) => match message.layout {
                DataLayout::Contiguous { address, size } => Some((address, size)),
                _ => None,
            },
            _ => None,
        })?;
        let shifted =
            (len as u64).wrapping_mul(0x1_0000_u64.wrapping_pow(dataset.ndim() as u32 + 1));
        let recognised = size == shifted && address.trailing_zeros() >= 16;
        let start = self.file.superblock().base_address + (address >> 16);
        recognised
            .then(|| self.file.storage().read_range(start, len).ok())?
            .map(|bytes| bytes.to_vec())
    }

    /// Every dataset under each of its names. Links may form cycles, so groups are entered once.
    fn datasets(&self) -> Parsed<Vec<(String, Dataset)>> {
        let mut found = Vec::new();
        let mut seen = HashSet::new();
        let mut groups =
            VecDeque::from([(String::new(), self.file.root_group().map_err(explain)?)]);
        while let Some((path, group)) = groups.pop_front() {
            if seen.insert(group.address()) {
                let (children, datasets) = group.members().map_err(explain)?;
                let inside =
                    |name: &str| format!("{path}/{}", name.rsplit('/').next().unwrap_or(name));
                found.extend(
                    datasets
                        .into_iter()
                        .map(|dataset| (inside(dataset.name()), dataset)),
                );
                groups.extend(
                    children
                        .into_iter()
                        .map(|child| (inside(child.name()), child)),
                );
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(found)
    }
}

fn absolute(name: &str) -> String {
    format!("/{}", name.trim_start_matches('/'))
}

impl Reader for Hdf5 {
    fn entries(&mut self) -> Parsed<Vec<Entry>> {
        let mut seen = HashSet::new();
        let distinct = self
            .datasets()?
            .into_iter()
            .filter(|(_, dataset)| seen.insert(dataset.address()));
        Ok(distinct
            .filter_map(|(path, dataset)| self.entry(&path, &dataset))
            .collect())
    }

    fn find(&mut self, name: &str) -> Option<Entry> {
        let path = absolute(name);
        self.entry(&path, &self.file.dataset(&path).ok()?)
    }

    fn find_beside_alias(&mut self, name: &str, sibling: &str) -> Option<Entry> {
        let address = self.file.dataset(&absolute(name)).ok()?.address();
        let mut aliases = self
            .datasets()
            .ok()?
            .into_iter()
            .filter(|(_, dataset)| dataset.address() == address);
        aliases.find_map(|(path, _)| self.find(&format!("{}/{sibling}", path.rsplit_once('/')?.0)))
    }

    fn read(&mut self, entry: &Entry) -> Parsed<Array> {
        let dataset = self.file.dataset(&absolute(&entry.name)).map_err(explain)?;
        let (kind, big_endian) = number(dataset.dtype()).ok_or("the dataset is not numeric")?;
        let count = entry.checked_len()?;
        let bytes = match self.old_layout(&dataset, count * raw::width(kind)) {
            Some(bytes) => bytes,
            None => dataset.read_raw_bytes().map_err(explain)?,
        };
        let mut values = raw::read(&mut &bytes[..], count, kind, big_endian)?;
        if self.matlab {
            let stored: Vec<_> = entry.shape.iter().rev().copied().collect();
            values = reverse_axes(&values, &stored, values.len() / count);
        }
        Ok(Array {
            from_cxi: self.cxi,
            ..Array::new(entry.clone(), values)
        })
    }
}
