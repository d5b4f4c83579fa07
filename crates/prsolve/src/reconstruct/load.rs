//! Reading the arrays that go with the frames.

use prcore::Matrix;
use prcore::pipeline::Arrays;

use super::Options;
use crate::Outcome;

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
        let matrix = Matrix::new(rows, columns, &array.as_complex());
        arrays = arrays.operator(matrix.map_err(|error| source.error(error))?);
        rank = 1;
    }
    if let Some(source) = &options.modulation {
        let array = source.read()?;
        arrays = arrays.modulation(&array.shape(), array.iter().collect());
        rank -= 1;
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
    let calibrations: [(_, Setter); 4] = [
        (options.dark.as_ref(), Arrays::dark),
        (options.flat.as_ref(), Arrays::flat),
        (options.flux.as_ref(), Arrays::flux),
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
