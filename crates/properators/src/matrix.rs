use std::sync::OnceLock;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::error::{check_finite, check_len};
use crate::fft::{in_bands, transpose, vectorised};
use crate::planes::{COLUMNS_AT_ONCE, ENTRIES_PER_POINT, Planes, ROWS_AT_ONCE};
use crate::shape::checked_len;
use crate::{Complex32, Complex64, Error, LinearOperator, Structure};

/// Columns are orthogonal, and equally long, if they are so to this share.
const ROUNDING: f64 = 1e-12;

/// A dense matrix: a sensing matrix, or an explicit dictionary with one atom in each column.
///
/// ```
/// use properators::{Complex64, LinearOperator, Matrix};
///
/// let matrix = Matrix::new(2, 2, &[1.0, 2.0, 3.0, 4.0].map(Complex64::from))?;
/// assert_eq!(matrix.apply(&[Complex64::ONE; 2])?, [3.0, 7.0].map(Complex64::from));
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Matrix {
    /// Column after column.
    entries: Vec<Complex64>,
    rows: usize,
    input: Vec<usize>,
    output: Vec<usize>,
    /// Each is made when it is first needed.
    gram: OnceLock<Option<f64>>,
    single: OnceLock<Planes>,
}

impl Matrix {
    /// A `rows` × `columns` matrix from its entries, row after row.
    pub fn new(rows: usize, columns: usize, entries: &[Complex64]) -> Result<Self, Error> {
        check_len("the matrix", entries.len(), checked_len(&[rows, columns])?)?;
        let mut transposed = vec![Complex64::ZERO; entries.len()];
        in_bands(
            &mut transposed,
            COLUMNS_AT_ONCE * rows,
            entries.len(),
            |start, band| {
                let count = band.len() / rows;
                transpose(
                    (&entries[start / rows..], columns),
                    (band, rows),
                    rows,
                    count,
                );
            },
        );
        Self::checked(transposed, &[rows])
    }

    /// The dictionary that sums `atoms`, each an array of `shape`, with the input as weights.
    pub fn dictionary(shape: &[usize], atoms: &[Vec<Complex64>]) -> Result<Self, Error> {
        let rows = checked_len(shape)?;
        checked_len(&[rows, atoms.len()])?;
        atoms
            .iter()
            .try_for_each(|atom| check_len("an atom", atom.len(), rows))?;
        Self::checked(atoms.concat(), shape)
    }

    /// The same matrix on an input of this shape, which has a value for each column.
    pub fn with_input_shape(self, shape: &[usize]) -> Result<Self, Error> {
        check_len(
            "the input's shape",
            checked_len(shape)?,
            self.columns().len(),
        )?;
        Ok(Self {
            input: shape.to_vec(),
            ..self
        })
    }

    fn checked(entries: Vec<Complex64>, output: &[usize]) -> Result<Self, Error> {
        check_finite("the matrix, counted column by column,", &entries)?;
        let rows = output.iter().product();

        Ok(Self {
            input: vec![entries.len() / rows],
            output: output.to_vec(),
            entries,
            rows,
            gram: OnceLock::new(),
            single: OnceLock::new(),
        })
    }

    fn columns(&self) -> impl ExactSizeIterator<Item = &[Complex64]> {
        self.entries.chunks_exact(self.rows)
    }

    fn single(&self) -> &Planes {
        if let Some(planes) = self.single.get() {
            return planes;
        }
        // Made outside the lock: a thread that waits there for others may take up a task that needs it.
        let planes = Planes::new(&self.entries, self.rows);
        self.single.get_or_init(|| planes)
    }

    /// The c with A′A = cI, if there is one. Most matrices fail at the first pair of columns. For
    /// the rest one random vector tells, since only a multiple of the identity leaves it in line.
    fn scalar_gram(&self) -> Option<f64> {
        let first = &self.entries[..self.rows];
        let c = inner_product(first, first).re;
        let is_negligible = |value: Complex64| value.norm() < ROUNDING * c;
        if self
            .columns()
            .nth(1)
            .is_some_and(|second| !is_negligible(inner_product(first, second)))
        {
            return None;
        }
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let probe: Vec<_> = self
            .columns()
            .map(|_| Complex64::cis(rng.random_range(0.0..std::f64::consts::TAU)))
            .collect();
        let mut field = vec![Complex64::ZERO; self.rows];
        self.add_columns(&probe, 0, &mut field);
        self.columns()
            .zip(probe)
            .all(|(column, value)| is_negligible(inner_product(column, &field) - value * c))
            .then_some(c)
    }

    /// Adds the rows of Ax from `first` on to `out`.
    fn add_columns(&self, x: &[Complex64], first: usize, out: &mut [Complex64]) {
        vectorised!(for (column, &weight) in self.columns().zip(x) {
            if weight != Complex64::ZERO {
                for (out, entry) in out.iter_mut().zip(&column[first..]) {
                    *out += entry * weight;
                }
            }
        });
    }
}

/// Σ conj(a)·b, summed in lanes so that it vectorises.
#[inline(always)]
fn inner_product(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    let (a_blocks, a_rest) = a.as_chunks::<8>();
    let (b_blocks, b_rest) = b.as_chunks::<8>();
    let mut straight = [Complex64::ZERO; 8];
    let mut crossed = [Complex64::ZERO; 8];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..8 {
            straight[lane] += Complex64::new(a[lane].re * b[lane].re, a[lane].im * b[lane].im);
            crossed[lane] += Complex64::new(a[lane].re * b[lane].im, a[lane].im * b[lane].re);
        }
    }
    let (straight, crossed): (Complex64, Complex64) = (straight.iter().sum(), crossed.iter().sum());
    let rest: Complex64 = a_rest.iter().zip(b_rest).map(|(a, b)| a.conj() * b).sum();
    rest + Complex64::new(straight.re + straight.im, crossed.re - crossed.im)
}

impl LinearOperator for Matrix {
    fn input_shape(&self) -> &[usize] {
        &self.input
    }

    fn output_shape(&self) -> &[usize] {
        &self.output
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        out.fill(Complex64::ZERO);
        let used = x
            .iter()
            .filter(|&&weight| weight != Complex64::ZERO)
            .count();
        in_bands(
            out,
            ROWS_AT_ONCE,
            used * self.rows / ENTRIES_PER_POINT,
            |first, out| self.add_columns(x, first, out),
        );
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        in_bands(
            out,
            COLUMNS_AT_ONCE,
            self.entries.len() / ENTRIES_PER_POINT,
            |first, out| {
                vectorised!(for (column, out) in self.entries[first * self.rows..]
                    .chunks_exact(self.rows)
                    .zip(out)
                {
                    *out = inner_product(column, y);
                });
            },
        );
    }

    fn adjoint_at(
        &self,
        points: &[usize],
        y: &[Complex64],
        out: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        if points.len() == out.len() {
            return self.adjoint(y, out, scratch);
        }
        vectorised!(for &j in points {
            out[j] = inner_product(&self.entries[j * self.rows..][..self.rows], y);
        });
    }

    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        self.single().forward(x, out);
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        self.single().adjoint(y, out);
    }

    fn structure(&self) -> Structure {
        let gram = self.gram.get_or_init(|| self.scalar_gram());
        gram.map_or_else(Structure::default, |c| {
            Structure::default().with_scalar_gram(c)
        })
    }
}
