//! Reading the arrays that go with the frames.

use prcore::pipeline::{Arrays, flux_of_stack};
use prcore::{Complex64, Matrix};
use prfiles::{Array, Source};
use prphysics::Geometry;

use super::Options;
use crate::Outcome;
use crate::frames::{Frames, notices_of};

/// The solver keeps a matrix once more, in single precision.
const SINGLE_ENTRY_BYTES: usize = 8;
/// Masks are copied, tilted, and kept in single precision too.
const MASK_COPIES: usize = 3;

#[derive(Default)]
pub struct Loaded {
    pub arrays: Arrays,
    /// The flux during each frame of a stack, if that was given.
    pub stack_flux: Vec<f64>,
    /// What the solver will take for the operator, in bytes.
    pub operator_memory: u64,
}

/// The shape and the values.
type Real = (Vec<usize>, Vec<f64>);

fn read(source: &Source, notices: &mut Vec<String>) -> Outcome<Array> {
    let array = source.read()?;
    notices.extend(notices_of(source, &array));
    Ok(array)
}

fn ensure_copies(source: &Source, array: &Array, copies: usize) -> Outcome {
    let bytes = copies * size_of::<Complex64>() * array.iter().len();
    Ok(prfiles::ensure_memory(bytes as u64).map_err(|cause| source.error(cause))?)
}

fn read_real(source: &Source, notices: &mut Vec<String>) -> Outcome<Real> {
    let array = read(source, notices)?;
    let (shape, kind) = (array.shape(), array.entry().kind);
    let mut values = array
        .into_real()
        .ok_or_else(|| source.error("the values are complex"))?;
    prfiles::mark_gaps(kind, &mut values);
    Ok((shape, values))
}

/// The mean of the exposures in these files, each pixel over those that measured it.
fn averaged(
    sources: &[Source],
    frame: &[usize],
    notices: &mut Vec<String>,
) -> Outcome<Option<Real>> {
    let mut total: Option<(_, Vec<[f64; 2]>)> = None;
    let mut exposures = 0;
    for source in sources {
        let (mut shape, values) = read_real(source, notices)?;
        // An array that fits the frame has a picture for each of the frame's, and is one exposure.
        if !frame.ends_with(&shape)
            && shape.len() > frame.len().min(2)
            && frame.ends_with(&shape[1..])
        {
            shape.remove(0);
        }
        let len = shape.iter().product();
        let (first, sums) = total.get_or_insert_with(|| (shape.clone(), vec![[0.0; 2]; len]));
        if *first != shape {
            let cause = format!("it has shape {shape:?}, but the file before it has {first:?}");
            return Err(source.error(cause).into());
        }
        for exposure in values.chunks(len) {
            exposures += 1;
            for ([sum, count], value) in sums.iter_mut().zip(exposure).filter(|(_, y)| !y.is_nan())
            {
                (*sum, *count) = (*sum + value, *count + 1.0);
            }
        }
    }
    if let Some(first) = sources.first().filter(|_| exposures > 1) {
        let path = first.path().display();
        notices.push(format!(
            "{exposures} exposures are averaged, from {path} on"
        ));
    }
    let means = |sums: Vec<[f64; 2]>| sums.iter().map(|[sum, count]| sum / count).collect();
    Ok(total.map(|(shape, sums)| (shape, means(sums))))
}

pub fn arrays(
    options: &Options,
    frames: &mut Frames,
    geometry: Option<&Geometry>,
) -> Outcome<Loaded> {
    let (frame, notices) = (&frames.shape[..], &mut frames.notices);
    let mut loaded = Loaded::default();
    let mut arrays = Arrays::new();
    let mut rank = frame.len();
    if let Some(source) = &options.matrix {
        let array = read(source, notices)?;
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
        ensure_copies(source, &array, 1 + usize::from(!array.is_complex()))?;
        loaded.operator_memory = (SINGLE_ENTRY_BYTES * rows * columns) as u64;
        let matrix = Matrix::new(rows, columns, &array.as_complex());
        arrays = arrays.operator(matrix.map_err(|error| source.error(error))?);
        rank = 1;
    }
    if let Some(source) = &options.modulation {
        let array = read(source, notices)?;
        ensure_copies(source, &array, MASK_COPIES)?;
        arrays = arrays.modulation(&array.shape(), array.iter().collect());
        rank -= 1;
    }
    if let Some(source) = &options.atom {
        let array = read(source, notices)?;
        // A line or a point may serve as the atom of an image.
        let shape = if array.entry().shape.len() == rank {
            array.entry().shape.clone()
        } else {
            array.shape()
        };
        arrays = arrays.atom(&shape, array.iter().collect());
    }
    if let Some(source) = &options.support {
        let array = read(source, notices)?;
        arrays = arrays.support(&array.shape(), array.support());
    }
    type Setter = fn(Arrays, &[usize], Vec<f64>) -> Arrays;
    let background = Vec::from_iter(options.background_file().cloned());
    let calibrations: [(_, Setter); 3] = [
        (&options.dark, Arrays::dark),
        (&options.flat, Arrays::flat),
        (&background, Arrays::background),
    ];
    for (sources, set) in calibrations {
        if let Some((shape, values)) = averaged(sources, frame, notices)? {
            arrays = set(arrays, &shape, values);
        }
    }
    let monitor = geometry.and_then(Geometry::flux);
    if let Some(source) = &options.flux {
        notices
            .extend(monitor.map(|_| "the geometry's monitor has no effect beside --flux".into()));
        let (shape, readings) = read_real(source, notices)?;
        let pictures = (frame.len() == 3 || options.modulation.is_some()).then_some(frame[0]);
        let of_stack = frames
            .stack
            .map(|count| flux_of_stack(&readings, count, pictures));
        match of_stack
            .transpose()
            .map_err(|error| source.error(error))?
            .flatten()
        {
            Some(flux) => loaded.stack_flux = flux,
            None if frames.stack == Some(readings.len()) => {
                notices.push("the flux is taken for the pictures inside each frame, not for the frames of the stack".into());
                arrays = arrays.flux(&shape, readings);
            }
            None => arrays = arrays.flux(&shape, readings),
        }
    } else if let Some(readings) = monitor {
        arrays = arrays.flux(&[readings.len()], readings.to_vec());
    }
    Ok(Loaded { arrays, ..loaded })
}
