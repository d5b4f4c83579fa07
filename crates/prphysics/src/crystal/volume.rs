//! The solved image of a rocking curve, as a run gives it or a file keeps it.

use std::path::Path;

use prcore::pipeline::{Frame, Pipeline};
use prcore::{Complex64, Report};
use prfiles::Source;

use crate::{Error, require};

/// A complex image on the sheared grid of a rocking curve.
#[derive(Debug, Clone)]
pub struct Volume {
    pub(super) shape: [usize; 3],
    pub(super) image: Vec<Complex64>,
    pub(super) halves: Option<[Vec<Complex64>; 2]>,
    pub(super) report: Report,
    /// Of the data, before any crop.
    pub(super) frames: Option<usize>,
}

impl Volume {
    /// From an image and its report. The strain gets an error only with the image's fits to two
    /// `halves` of the data; otherwise that list is empty.
    pub fn new(
        shape: &[usize],
        image: Vec<Complex64>,
        halves: Vec<Vec<Complex64>>,
        report: Report,
    ) -> Result<Self, Error> {
        let shape = <[usize; 3]>::try_from(shape).map_err(|_| {
            Error(format!(
                "a crystal needs the image of a rocking curve, with 3 axes, not shape {shape:?}"
            ))
        })?;
        let len = shape
            .iter()
            .try_fold(1_usize, |len, &side| len.checked_mul(side));
        for values in halves.iter().chain([&image]) {
            require!(
                Some(values.len()) == len,
                "{} values do not fill shape {shape:?}",
                values.len()
            );
            require!(
                values.iter().all(|value| value.is_finite()),
                "the image holds NaN or infinity"
            );
        }
        Ok(Self {
            shape,
            image,
            halves: halves.try_into().ok(),
            report,
            frames: None,
        })
    }

    /// States the shape of the data that it was solved from, which a scan must agree with.
    #[must_use]
    pub fn with_data_shape(self, shape: &[usize]) -> Self {
        let frames = shape.iter().copied().find(|&len| len > 1);
        Self { frames, ..self }
    }

    /// That of a frame.
    pub fn of(pipeline: &Pipeline, frame: &Frame) -> Result<Self, Error> {
        Self::new(
            pipeline.shape(),
            frame.image.clone(),
            frame.halves.clone(),
            frame.report.clone(),
        )
        .map(|volume| volume.with_data_shape(pipeline.frame_shape()))
    }

    /// Reads a stored result. HDF5 and CXI keep their report inside; any other format needs the JSON
    /// `report` of its run.
    pub fn read(source: &Source, report: Option<&Path>) -> Result<Self, Error> {
        let image = source.read().map_err(Error::new)?;
        let stored = prfiles::Stored::read(source.path()).map_err(Error::new)?;
        let text = match report {
            Some(path) => prfiles::decode_text(&std::fs::read(path).map_err(|cause| Error(format!("{}: {cause}", path.display())))?),
            None => stored.report.ok_or_else(|| Error::new(source.error("it holds no report, which says how the pattern was binned; give the run's report too")))?,
        };
        let unreadable = |cause| Error(format!("the report cannot be read: {cause}"));
        let whole: serde_json::Value = serde_json::from_str(&text).map_err(unreadable)?;
        let own = whole.pointer("/frames/0").unwrap_or(&whole);
        let report = serde_json::from_value(own.clone()).map_err(unreadable)?;
        let reported = || serde_json::from_value(whole.get("shape")?.clone()).ok();
        let data_shape = stored.data_shape.or_else(reported).unwrap_or_default();
        Self::new(
            &image.shape(),
            image.iter().collect(),
            stored.halves,
            report,
        )
        .map(|volume| volume.with_data_shape(&data_shape))
        .map_err(|cause| Error::new(source.error(cause)))
    }

    /// The report of its run.
    pub fn report(&self) -> &Report {
        &self.report
    }
}
