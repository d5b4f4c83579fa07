//! Reading the input files.

use prcore::Matrix;
use prcore::pipeline::{Arrays, apply_mask};
use prfiles::{Array, Source};

use super::Options;
use crate::Outcome;

/// The frames, one after another, with NaN wherever a mask or a gap marker says so.
pub struct Frames {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
    pub notices: Vec<String>,
}

impl Frames {
    pub fn load(options: &Options) -> Outcome<Self> {
        let input = options
            .input
            .clone()
            .with_size(options.size.clone().map(|size| size.0));
        let array = input.read()?;
        let own_mask = if options.mask.is_none() && options.valid.is_none() {
            input.cxi_mask(&array)?
        } else {
            None
        };
        let entry = array.entry().clone();
        let mut shape = array.shape();
        let mut notices = array.notices().to_vec();
        if options.stack && entry.shape.first() != Some(&1) {
            shape.remove(0);
        }
        if shape.iter().product::<usize>() < 2 {
            let hint = if options.stack {
                "; --stack takes the first axis as frames"
            } else {
                ""
            };
            return Err(input
                .error(format!(
                    "shape {:?} gives frames of a single value{hint}",
                    entry.shape
                ))
                .into());
        }
        let complex = || {
            input.error(
                "the values are complex, but measurements are magnitudes; pass |y| with --power 1",
            )
        };
        let mut values = array.into_real().ok_or_else(complex)?;
        notices.extend(prfiles::mark_gaps(entry.kind, &mut values));
        let mut frames = Self {
            shape,
            values,
            notices,
        };
        if let Some(mask) = own_mask {
            frames
                .notices
                .push(format!("using the file's mask {}", mask.entry().name));
            frames.mask(&input, &mask, false)?;
        }
        for (source, nonzero_is_good) in [(&options.mask, false), (&options.valid, true)] {
            if let Some(source) = source {
                frames.mask(source, &source.read()?, nonzero_is_good)?;
            }
        }
        Ok(frames)
    }

    fn mask(&mut self, source: &Source, mask: &Array, nonzero_is_good: bool) -> Outcome {
        let (bad, notice) = if nonzero_is_good {
            (mask.nonzero().iter().map(|good| !good).collect(), None)
        } else {
            mask.bad_pixels()
        };
        let had_data = self.values.iter().any(|y| !y.is_nan());
        let warning = apply_mask(&mut self.values, &self.shape, &bad, &mask.shape())
            .map_err(|error| source.error(error))?;
        if had_data && self.values.iter().all(|y| y.is_nan()) {
            return Err(source
                .error("the mask leaves nothing that was measured. Are --mask and --valid swapped?")
                .into());
        }
        self.notices.extend(notice.into_iter().chain(warning));
        Ok(())
    }

    pub fn frame_len(&self) -> usize {
        self.shape.iter().product()
    }
}

pub fn arrays(options: &Options, frame: &[usize]) -> Outcome<Arrays> {
    let mut arrays = Arrays::new();
    let mut rank = frame.len();
    if let Some(source) = &options.matrix {
        let array = source.read()?;
        let shape = array.shape();
        let needed = frame.iter().product::<usize>();
        let [rows, columns] = shape[..] else {
            return Err(source
                .error(format!("a matrix has 2 axes, not shape {shape:?}"))
                .into());
        };
        if rows != needed {
            let hint = if columns == needed {
                "; is it transposed?"
            } else {
                ""
            };
            return Err(source
                .error(format!(
                    "the matrix has {rows} rows, but a frame has {needed} values{hint}"
                ))
                .into());
        }
        let matrix = Matrix::new(rows, columns, &array.iter().collect::<Vec<_>>());
        arrays = arrays.operator(matrix.map_err(|error| source.error(error))?);
        rank = 1;
    }
    if let Some(source) = &options.atom {
        let array = source.read()?;
        // A line or a point may serve as the atom of an image.
        let shape = if array.entry().shape.len() == rank {
            array.entry().shape.clone()
        } else {
            array.shape()
        };
        arrays = arrays.atom(&shape, array.iter().collect());
    }
    if let Some(source) = &options.support {
        let array = source.read()?;
        arrays = arrays.support(&array.shape(), array.support());
    }
    type Setter = fn(Arrays, &[usize], Vec<f64>) -> Arrays;
    let calibrations: [(_, Setter); 3] = [
        (options.dark.as_ref(), Arrays::dark),
        (options.flat.as_ref(), Arrays::flat),
        (options.background_file(), Arrays::background),
    ];
    for (source, set) in calibrations {
        let Some(source) = source else { continue };
        let array = source.read()?;
        let shape = array.shape();
        let kind = array.entry().kind;
        let mut values = array
            .into_real()
            .ok_or_else(|| source.error("the values are complex"))?;
        prfiles::mark_gaps(kind, &mut values);
        arrays = set(arrays, &shape, values);
    }
    Ok(arrays)
}
