//! What a result in HDF5 or CXI keeps beside its image.

use std::path::Path;

use rust_hdf5::H5File;

use crate::write::hdf5::LAYOUTS;
use crate::{Complex64, Error, Source};

/// The parts of a stored result that are not its image. A file of another kind has none.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stored {
    /// The report on a single frame, as JSON.
    pub report: Option<String>,
    /// A volume's fits to two halves of the data.
    pub halves: Vec<Vec<Complex64>>,
    /// The shape of the data that it was solved from.
    pub data_shape: Option<Vec<usize>>,
}

impl Stored {
    /// Reads them from the file at `path`.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let Ok(file) = H5File::options().no_locking().open(path) else {
            return Ok(Self::default());
        };
        let Some((layout, report)) = LAYOUTS
            .iter()
            .find_map(|layout| Some((layout, file.dataset(layout.report).ok()?)))
        else {
            return Ok(Self::default());
        };
        let mut reports = report
            .read_vlen_strings()
            .map_err(|cause| Error::new(path, cause))?;
        let mut halves = Vec::new();
        if file.dataset(layout.halves).is_ok() {
            let both: Vec<_> = Source::new(path)
                .with_name(layout.halves)
                .read()?
                .iter()
                .collect();
            halves.extend(
                both.chunks(both.len().div_ceil(2).max(1))
                    .map(<[_]>::to_vec),
            );
        }
        Ok(Self {
            report: reports.pop().filter(|_| reports.is_empty()),
            halves,
            data_shape: file.dataset(layout.mask.0).ok().map(|mask| mask.shape()),
        })
    }
}
