use std::borrow::Cow;
use std::fmt;

use crate::error::{Parsed, ensure};
use crate::{Complex64, mark_gaps};

/// The most values an array may hold: 2²⁹, four times a 512³ volume.
pub const MAX_VALUES: usize = 1 << 29;

/// The type that a file stores values as, with its width in bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false.
    Bool,
    /// A signed integer.
    Int(u16),
    /// An unsigned integer.
    Uint(u16),
    /// A floating-point number.
    Float(u16),
    /// A pair of floating-point numbers; the width counts both.
    Complex(u16),
}

impl Kind {
    /// The numbers in a value.
    pub(crate) fn parts(self) -> usize {
        1 + usize::from(matches!(self, Self::Complex(_)))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Bool => "bool".to_owned(),
            Self::Int(bits) => format!("int{bits}"),
            Self::Uint(bits) => format!("uint{bits}"),
            Self::Float(bits) => format!("float{bits}"),
            Self::Complex(bits) => format!("complex{bits}"),
        })
    }
}

/// One numeric array in a file, before it is read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name that picks it; empty in formats that hold one array.
    pub name: String,
    /// The shape as the program that wrote it shows it, axes of length 1 included.
    pub shape: Vec<usize>,
    /// The stored type.
    pub kind: Kind,
}

/// An array in a file that cannot be read.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unreadable {
    /// Its name.
    pub name: String,
    /// Why not.
    pub reason: String,
}

impl Unreadable {
    pub(crate) fn new(name: impl Into<String>, reason: impl ToString) -> Self {
        Self {
            name: name.into(),
            reason: reason.to_string(),
        }
    }
}

impl Entry {
    /// The length of the first axis. A single value has one row.
    pub(crate) fn rows(&self) -> usize {
        self.shape.first().copied().unwrap_or(1)
    }

    /// The same array with so many rows.
    pub(crate) fn with_rows(&self, count: usize) -> Self {
        let mut entry = self.clone();
        entry
            .shape
            .iter_mut()
            .take(1)
            .for_each(|rows| *rows = count);
        entry
    }

    /// The numbers in a value.
    pub(crate) fn parts(&self) -> usize {
        self.kind.parts()
    }

    /// Whether it is more than a single number, such as a version or a wavelength.
    pub(crate) fn is_array(&self) -> bool {
        self.shape.iter().any(|&len| len > 1)
    }

    /// The shape without axes of length 1. A single value has shape `[1]`.
    pub fn squeezed(&self) -> Vec<usize> {
        let shape: Vec<_> = self.shape.iter().copied().filter(|&len| len != 1).collect();
        if shape.is_empty() { vec![1] } else { shape }
    }
    pub(crate) fn new(name: impl Into<String>, shape: Vec<usize>, kind: Kind) -> Self {
        Self {
            name: name.into(),
            shape,
            kind,
        }
    }

    /// The number of values, if it is neither zero nor over the limit.
    pub(crate) fn checked_len(&self) -> Parsed<usize> {
        let shape = &self.shape;
        ensure!(
            !shape.contains(&0),
            "the array is empty: its shape is {shape:?}"
        );
        let len = shape
            .iter()
            .try_fold(1_usize, |len, &side| len.checked_mul(side));
        let over = || format!("shape {shape:?} is over the limit of {MAX_VALUES} values").into();
        len.filter(|&len| len <= MAX_VALUES).ok_or_else(over)
    }
}

/// An array that has been read, in row-major order.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    pub(crate) entry: Entry,
    /// Real and imaginary parts alternate if the kind is complex.
    pub(crate) values: Vec<f64>,
    pub(crate) notices: Vec<String>,
    pub(crate) from_cxi: bool,
    /// Whether NaN stands for a transparent pixel.
    pub(crate) is_layer: bool,
    /// Whether the values ring around each edge, as JPEG's do.
    pub(crate) is_lossy: bool,
    /// A file or a data set that should hold some of the values, but is not there.
    pub(crate) missing: Option<String>,
}

impl Array {
    pub(crate) fn new(entry: Entry, values: Vec<f64>) -> Self {
        Self {
            entry,
            values,
            notices: Vec::new(),
            from_cxi: false,
            is_layer: false,
            is_lossy: false,
            missing: None,
        }
    }

    /// Adds the values of `next`. If their types differ, each loses its meaning, so gaps are marked.
    pub(crate) fn append(&mut self, mut next: Self) {
        if self.values.is_empty() {
            self.entry.kind = next.entry.kind;
        } else if self.entry.kind != next.entry.kind {
            mark_gaps(self.entry.kind, &mut self.values);
            mark_gaps(next.entry.kind, &mut next.values);
            self.entry.kind = Kind::Float(64);
        }
        self.values.append(&mut next.values);
        next.notices.retain(|notice| !self.notices.contains(notice));
        self.notices.append(&mut next.notices);
        self.is_layer |= next.is_layer;
        self.is_lossy |= next.is_lossy;
        self.missing = self.missing.take().or(next.missing);
    }

    /// The shape without axes of length 1. A single value has shape `[1]`.
    pub fn shape(&self) -> Vec<usize> {
        self.entry.squeezed()
    }

    /// The name, shape and type as stored.
    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// What the reader skipped or assumed, for the user to see.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Whether the values are stored as complex numbers.
    pub fn is_complex(&self) -> bool {
        matches!(self.entry.kind, Kind::Complex(_))
    }

    /// The values, unless they are complex.
    pub fn into_real(self) -> Option<Vec<f64>> {
        (!self.is_complex()).then_some(self.values)
    }

    /// The values as a slice of complex numbers, which is a copy only if they are real.
    pub fn as_complex(&self) -> Cow<'_, [Complex64]> {
        if self.is_complex() {
            Cow::Borrowed(bytemuck::cast_slice(&self.values))
        } else {
            self.iter().collect()
        }
    }

    /// The values as complex numbers.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Complex64> + '_ {
        let parts = self.values.chunks_exact(1 + usize::from(self.is_complex()));
        parts.map(|parts| Complex64::new(parts[0], parts.get(1).copied().unwrap_or(0.0)))
    }
}

/// Reverses the axes of an array whose elements are `width` values each. That turns column-major
/// data of the reversed shape into row-major, and back.
pub(crate) fn reverse_axes<T: Copy>(values: &[T], shape: &[usize], width: usize) -> Vec<T> {
    let shape: Vec<_> = shape.iter().copied().filter(|&len| len > 1).collect();
    let source = |mut index: usize| {
        let step = |source: usize, &len: &usize| {
            let at = index % len;
            index /= len;
            source * len + at
        };
        shape.iter().fold(0, step)
    };
    let mut reversed = Vec::with_capacity(values.len());
    (0..values.len() / width)
        .for_each(|i| reversed.extend_from_slice(&values[source(i) * width..][..width]));
    reversed
}
