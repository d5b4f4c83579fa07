//! Several real arrays on the same cubic voxels, as HDF5, CXI or VTK image data.

use std::path::Path;

use super::formats::Out;
use super::hdf5::{create, cxi_entry, numbers, text};
use super::volumes::{floats, image_data};
use crate::error::{Parsed, ensure};

/// Named volumes of one shape, with z as their first axis and x as their last.
#[derive(Debug, Clone)]
#[must_use]
pub struct Fields<'a> {
    shape: [usize; 3],
    voxel: f64,
    arrays: Vec<(&'static str, &'a [f64])>,
    report: Option<String>,
}

impl<'a> Fields<'a> {
    /// None yet, on voxels of this side in metres.
    pub fn new(shape: [usize; 3], voxel: f64) -> Self {
        Self {
            shape,
            voxel,
            arrays: Vec::new(),
            report: None,
        }
    }

    /// Adds an array. Viewers show the first.
    pub fn with(mut self, name: &'static str, values: &'a [f64]) -> Self {
        self.arrays.push((name, values));
        self
    }

    /// Adds a report in JSON, which HDF5 and CXI keep.
    pub fn with_report(self, report: String) -> Self {
        Self {
            report: Some(report),
            ..self
        }
    }

    pub(super) fn check(&self) -> Parsed<()> {
        let len: usize = self.shape.iter().product();
        ensure!(
            len > 0 && !self.arrays.is_empty(),
            "there is nothing to write"
        );
        for (name, values) in &self.arrays {
            ensure!(
                values.len() == len,
                "{name} does not fill shape {:?}",
                self.shape
            );
            ensure!(
                name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
                "{name:?} is no name for an array"
            );
        }
        Ok(())
    }

    pub(super) fn vti(&self, out: &mut Out) -> Parsed<()> {
        let names: Vec<_> = self.arrays.iter().map(|(name, _)| *name).collect();
        let [z, y, x] = self.shape;
        image_data(out, [x, y, z], [self.voxel; 3], &names, |out, index| {
            floats(out, self.arrays[index].1.iter().copied())
        })
    }

    /// In CXI each array is an image of its own, with its name as the title.
    pub(super) fn hdf5(&self, path: &Path, is_cxi: bool) -> Parsed<()> {
        let file = create(path)?;
        let entry = is_cxi.then(|| cxi_entry(&file)).transpose()?;
        for (index, (name, values)) in (1..).zip(&self.arrays) {
            let mut place = (*name).to_owned();
            if let Some(entry) = &entry {
                entry.create_group(&format!("image_{index}"))?;
                let image = format!("entry_1/image_{index}");
                text(&file, &format!("{image}/title"), name)?;
                text(&file, &format!("{image}/data_space"), "real")?;
                let [depth, height, width] = self.shape.map(|len| len as f64 * self.voxel);
                numbers(
                    &file,
                    &format!("{image}/image_size"),
                    &[width, height, depth],
                )?;
                place = format!("{image}/data");
            }
            file.new_dataset::<f64>()
                .shape(self.shape)
                .create(&place)?
                .write_raw(values)?;
        }
        if let Some(entry) = &entry {
            entry
                .create_group("data_1")?
                .create_soft_link("data", "/entry_1/image_1/data")?;
        } else {
            file.set_attr_string("NX_class", "NXdata")?;
            file.set_attr_string("signal", self.arrays[0].0)?;
        }
        let beside = if is_cxi { "entry_1/" } else { "" };
        numbers(&file, &format!("{beside}voxel"), &[self.voxel])?;
        self.report
            .iter()
            .try_for_each(|report| text(&file, &format!("{beside}report"), report))?;
        Ok(file.close_no_sync()?)
    }
}
