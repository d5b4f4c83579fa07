use crate::error::{check_finite, check_len};
use crate::fft::vectorised;
use crate::shape::checked_len;
use crate::{Complex64, Error, LinearOperator, Structure};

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
    gram: Option<f64>,
}

impl Matrix {
    /// A `rows` × `columns` matrix from its entries, row after row.
    pub fn new(rows: usize, columns: usize, entries: &[Complex64]) -> Result<Self, Error> {
        check_len("the matrix", entries.len(), checked_len(&[rows, columns])?)?;
        let column = |j| entries[j..].iter().step_by(columns).copied();
        Self::checked((0..columns).flat_map(column).collect(), &[rows])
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
        let gram = scalar_gram(&entries.chunks_exact(rows).collect::<Vec<_>>());
        Ok(Self {
            input: vec![entries.len() / rows],
            output: output.to_vec(),
            entries,
            rows,
            gram,
        })
    }

    fn columns(&self) -> impl ExactSizeIterator<Item = &[Complex64]> {
        self.entries.chunks_exact(self.rows)
    }
}

/// The c with A′A = cI, if there is one. Most matrices fail at the first pair of columns.
fn scalar_gram(columns: &[&[Complex64]]) -> Option<f64> {
    let c = inner_product(columns[0], columns[0]).re;
    let fits = |i: usize, j: usize| {
        let expected = if i == j { c } else { 0.0 };
        (inner_product(columns[i], columns[j]) - expected).norm() < 1e-12 * c
    };
    (0..columns.len())
        .all(|j| (0..=j).all(|i| fits(i, j)))
        .then_some(c)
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
        vectorised!({
            for (column, &weight) in self.columns().zip(x) {
                if weight != Complex64::ZERO {
                    for (out, entry) in out.iter_mut().zip(column) {
                        *out += entry * weight;
                    }
                }
            }
        });
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], _: &mut [Complex64]) {
        vectorised!({
            for (column, out) in self.columns().zip(out) {
                *out = inner_product(column, y);
            }
        });
    }

    fn structure(&self) -> Structure {
        self.gram.map_or_else(Structure::default, |c| {
            Structure::default().with_scalar_gram(c)
        })
    }
}
