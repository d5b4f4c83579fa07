//! Boxes on a periodic grid, which hold a compact object.

use properators::shape::axes;

use super::model::Model;
use crate::base::grid::tabulate;

/// A box that may wrap around the edges of the array it is cut from, or reach beyond them.
#[derive(Clone, PartialEq)]
pub struct Window {
    pub origin: Vec<isize>,
    pub shape: Vec<usize>,
}

/// Which places along each axis hold a point that is `inside`.
fn shadows(inside: &[bool], shape: &[usize]) -> Vec<Vec<bool>> {
    let shadow = |(len, stride): (usize, usize)| {
        let mut shadow = vec![false; len];
        for (run, at) in inside.chunks(stride).zip((0..len).cycle()) {
            shadow[at] = shadow[at] || run.contains(&true);
        }
        shadow
    };
    axes(shape).map(shadow).collect()
}

impl Window {
    /// The box of this shape at an array's first corner.
    pub fn corner(shape: &[usize]) -> Self {
        Self {
            origin: vec![0; shape.len()],
            shape: shape.to_vec(),
        }
    }

    /// The smallest box around the points that are `inside`, going round the edges if `periodic`.
    pub fn around(inside: &[bool], shape: &[usize], periodic: bool) -> Self {
        let span = |shadow: Vec<bool>| {
            let len = shadow.len();
            let filled: Vec<_> = (0..len).filter(|&at| shadow[at]).collect();
            let firsts = 0..if periodic {
                filled.len()
            } else {
                filled.len().min(1)
            };
            let length = |first: usize| {
                (filled[(first + filled.len() - 1) % filled.len()] + len - filled[first]) % len + 1
            };
            let shortest = firsts.min_by_key(|&first| length(first));
            shortest.map_or((0, len), |first| (filled[first] as isize, length(first)))
        };
        let (origin, shape) = shadows(inside, shape).into_iter().map(span).unzip();
        Self { origin, shape }
    }

    /// The window around what the problem allows of x, and the allowed points in it. `None` if x
    /// may lie anywhere on the grid.
    pub fn of_support(model: &Model) -> Option<(Self, Vec<bool>)> {
        let constraints = &model.problem.constraints;
        if model.is_periodic() && constraints.support.is_none() {
            return None;
        }
        let allowed: Vec<_> = (0..model.len()).map(|j| constraints.allows(j)).collect();
        let window = Self::around(&allowed, model.shape(), model.is_periodic());
        let inside = window.cut(&allowed, model.shape(), true);
        Some((window, inside))
    }

    /// The same middle, with this shape.
    pub fn resized(&self, shape: Vec<usize>) -> Self {
        let origin = |axis: usize| {
            self.origin[axis] + (self.shape[axis] as isize - shape[axis] as isize) / 2
        };
        Self {
            origin: (0..shape.len()).map(origin).collect(),
            shape,
        }
    }

    /// Where each point of the window lies in an array of `shape`.
    fn indices(&self, shape: &[usize], periodic: bool) -> Vec<Option<usize>> {
        let axes: Vec<_> = axes(shape).collect();
        let place = |axis: usize, step: usize| {
            let (at, (len, stride)) = (self.origin[axis] + step as isize, axes[axis]);
            let wrapped = at.rem_euclid(len as isize);
            (periodic || wrapped == at).then_some(wrapped as usize * stride)
        };
        tabulate(&self.shape, place, Some(0), |a, b| Some(a? + b?))
    }

    /// The window's part of `values`. Beyond their edges it is zero, unless they are `periodic`.
    pub fn cut<T: Copy + Default>(&self, values: &[T], shape: &[usize], periodic: bool) -> Vec<T> {
        let indices = self.indices(shape, periodic).into_iter();
        indices
            .map(|index| index.map_or(T::default(), |index| values[index]))
            .collect()
    }

    /// A periodic array of `shape` that is zero but for `values` in the window.
    pub fn paste<T: Copy + Default>(&self, values: &[T], shape: &[usize]) -> Vec<T> {
        let mut whole = vec![T::default(); shape.iter().product()];
        for (index, &value) in self.indices(shape, true).into_iter().flatten().zip(values) {
            whole[index] = value;
        }
        whole
    }
}
