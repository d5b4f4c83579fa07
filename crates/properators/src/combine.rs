use std::sync::Arc;

use crate::fft::in_bands;
use crate::shape::checked_len;
use crate::{
    Complex32, Complex64, Dft, Diagonal, Error, FourierForm, LinearOperator, Structure,
    SubsampledDft,
};

/// One operator after another: x ↦ outer(inner(x)).
///
/// ```
/// use properators::{Complex64, Composition, Convolution, Dft, LinearOperator};
///
/// let bars = Convolution::new(&[16], &[Complex64::ONE; 3], &[3])?;
/// let spectrum_of_bars = Composition::new(Dft::new(&[16])?, bars)?;
/// assert!(spectrum_of_bars.structure().fourier().is_some());
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Clone)]
pub struct Composition {
    outer: Arc<dyn LinearOperator>,
    inner: Arc<dyn LinearOperator>,
    /// The structure of the original product, if that was rewritten as a weighted DFT.
    fourier: Option<Structure>,
}

impl Composition {
    /// The product `outer · inner`. The array between them may be flat on either side.
    pub fn new(
        outer: impl LinearOperator + 'static,
        inner: impl LinearOperator + 'static,
    ) -> Result<Self, Error> {
        let given = inner.output_shape();
        let taken = outer.input_shape();
        let flat = given.len() == 1 || taken.len() == 1;
        if given != taken && !(flat && inner.output_len() == outer.input_len()) {
            return Err(Error::Shape(format!(
                "the inner operator gives shape {given:?}, but the outer one takes {taken:?}"
            )));
        }
        let product = Self {
            outer: Arc::new(outer),
            inner: Arc::new(inner),
            fourier: None,
        };
        Ok(product.as_weighted_dft().unwrap_or(product))
    }

    /// A DFT after a convolution, as one FFT instead of three.
    fn as_weighted_dft(&self) -> Option<Self> {
        let structure = self.structure();
        let form = structure.fourier()?;
        let transfer = form.transfer()?;
        let (dft, weights): (Arc<dyn LinearOperator>, _) = match form.bins() {
            None => (Arc::new(form.dft().clone()), transfer.to_vec()),
            Some(bins) => (
                Arc::new(SubsampledDft::new(form.dft().clone(), bins).ok()?),
                bins.iter().map(|&bin| transfer[bin]).collect(),
            ),
        };
        let same_shapes = dft.input_shape() == self.input_shape();
        let weights = Diagonal::new(self.output_shape(), weights)
            .ok()
            .filter(|_| same_shapes)?;
        Some(Self {
            outer: Arc::new(weights),
            inner: dft,
            fourier: Some(structure),
        })
    }
}

impl LinearOperator for Composition {
    fn input_shape(&self) -> &[usize] {
        self.inner.input_shape()
    }

    fn output_shape(&self) -> &[usize] {
        self.outer.output_shape()
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (between, scratch) = scratch.split_at_mut(self.inner.output_len());
        self.inner.forward(x, between, scratch);
        self.outer.forward(between, out, scratch);
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (between, scratch) = scratch.split_at_mut(self.inner.output_len());
        self.outer.adjoint(y, between, scratch);
        self.inner.adjoint(between, out, scratch);
    }

    fn forward_single(&self, x: &[Complex32], out: &mut [Complex32]) {
        let mut between = vec![Complex32::ZERO; self.inner.output_len()];
        self.inner.forward_single(x, &mut between);
        self.outer.forward_single(&between, out);
    }

    fn adjoint_single(&self, y: &[Complex32], out: &mut [Complex32]) {
        let mut between = vec![Complex32::ZERO; self.inner.output_len()];
        self.outer.adjoint_single(y, &mut between);
        self.inner.adjoint_single(&between, out);
    }

    fn scratch_len(&self) -> usize {
        self.inner.output_len() + self.inner.scratch_len().max(self.outer.scratch_len())
    }

    fn structure(&self) -> Structure {
        if let Some(structure) = &self.fourier {
            return structure.clone();
        }
        let outer = self.outer.structure();
        let inner = self.inner.structure();
        let same_grid = self.inner.output_shape() == self.outer.input_shape();
        // The convolution theorem: F·conv(atom) = diag(D)·F.
        let fourier = outer
            .fourier
            .zip(inner.transfer)
            .and_then(|(form, transfer)| {
                let plain = same_grid && form.transfer.is_none() && !form.dft.is_padded();
                plain.then_some(FourierForm {
                    transfer: Some(transfer),
                    ..form
                })
            });
        let norm = match &fourier {
            Some(FourierForm {
                bins: Some(bins),
                transfer: Some(transfer),
                ..
            }) => Some(
                bins.iter()
                    .map(|&bin| transfer[bin].norm())
                    .fold(0.0, f64::max),
            ),
            _ => outer
                .gram
                .zip(inner.norm)
                .map(|(gram, norm)| gram.sqrt() * norm),
        };
        let gram = outer.gram.zip(inner.gram).map(|(a, b)| a * b);
        Structure {
            free_space: None,
            norm,
            gram,
            fourier,
            transfer: None,
        }
    }
}

/// Several operators on one input, with their outputs one after another.
///
/// ```
/// use std::sync::Arc;
///
/// use properators::{Dft, Differences, LinearOperator, Stack};
///
/// let both = Stack::new(vec![Arc::new(Dft::new(&[8])?), Arc::new(Differences::new(&[8])?)])?;
/// assert_eq!(both.output_len(), 16);
/// # Ok::<(), properators::Error>(())
/// ```
#[derive(Clone)]
pub struct Stack {
    parts: Vec<Arc<dyn LinearOperator>>,
    output: Vec<usize>,
}

impl Stack {
    /// Stacks `parts`. Outputs of one shape gain a first axis; otherwise the output is flat.
    pub fn new(parts: Vec<Arc<dyn LinearOperator>>) -> Result<Self, Error> {
        let first = parts
            .first()
            .ok_or(Error::Shape("a stack needs an operator".into()))?;
        if let Some(odd) = parts
            .iter()
            .find(|part| part.input_shape() != first.input_shape())
        {
            let a = first.input_shape();
            let b = odd.input_shape();
            return Err(Error::Shape(format!(
                "stacked operators take shapes {a:?} and {b:?}"
            )));
        }
        let output = if parts
            .iter()
            .all(|part| part.output_shape() == first.output_shape())
        {
            [&[parts.len()], first.output_shape()].concat()
        } else {
            vec![parts.iter().map(|part| part.output_len()).sum()]
        };
        checked_len(&output)?;
        Ok(Self { parts, output })
    }
}

impl LinearOperator for Stack {
    fn input_shape(&self) -> &[usize] {
        self.parts[0].input_shape()
    }

    fn output_shape(&self) -> &[usize] {
        &self.output
    }

    fn forward(&self, x: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let mut start = 0;
        for part in &self.parts {
            part.forward(x, &mut out[start..][..part.output_len()], scratch);
            start += part.output_len();
        }
    }

    fn adjoint(&self, y: &[Complex64], out: &mut [Complex64], scratch: &mut [Complex64]) {
        let (term, scratch) = scratch.split_at_mut(out.len());
        out.fill(Complex64::ZERO);
        let mut start = 0;
        for part in &self.parts {
            part.adjoint(&y[start..][..part.output_len()], term, scratch);
            out.iter_mut()
                .zip(&*term)
                .for_each(|(out, term)| *out += term);
            start += part.output_len();
        }
    }

    fn forward_single(&self, x: &[Complex32], mut out: &mut [Complex32]) {
        let work = out.len();
        let piece = |part: &Arc<dyn LinearOperator>| {
            out.split_off_mut(..part.output_len()).unwrap_or_default()
        };
        let mut pieces: Vec<_> = self.parts.iter().map(piece).collect();
        in_bands(&mut pieces, 1, work, |index, piece| {
            self.parts[index].forward_single(x, piece[0])
        });
    }

    fn adjoint_single(&self, mut y: &[Complex32], out: &mut [Complex32]) {
        let work = y.len();
        let piece =
            |part: &Arc<dyn LinearOperator>| y.split_off(..part.output_len()).unwrap_or_default();
        let mut pieces: Vec<_> = self.parts.iter().map(piece).collect();
        let terms = in_bands(&mut pieces, 1, work, |index, piece| {
            let mut term = vec![Complex32::ZERO; self.input_len()];
            self.parts[index].adjoint_single(piece[0], &mut term);
            term
        });
        out.fill(Complex32::ZERO);
        for term in terms {
            out.iter_mut()
                .zip(term)
                .for_each(|(out, term)| *out += term);
        }
    }

    fn scratch_len(&self) -> usize {
        self.input_len()
            + self
                .parts
                .iter()
                .map(|part| part.scratch_len())
                .max()
                .unwrap_or(0)
    }

    fn structure(&self) -> Structure {
        let gram: Option<f64> = self.parts.iter().map(|part| part.structure().gram).sum();
        gram.map_or_else(Structure::default, |c| {
            Structure::default().with_scalar_gram(c)
        })
    }
}

/// Coded diffraction: `dft` of the input times each of `masks`, stacked along a new first axis.
///
/// ```
/// use properators::{Complex64, Dft, LinearOperator, coded_diffraction};
///
/// let masks = vec![vec![Complex64::ONE; 8], vec![Complex64::I; 8]];
/// assert_eq!(coded_diffraction(&Dft::new(&[8])?, masks)?.output_shape(), [2, 8]);
/// # Ok::<(), properators::Error>(())
/// ```
pub fn coded_diffraction(dft: &Dft, masks: Vec<Vec<Complex64>>) -> Result<Stack, Error> {
    let pattern = |mask| -> Result<Arc<dyn LinearOperator>, Error> {
        Ok(Arc::new(Composition::new(
            dft.clone(),
            Diagonal::new(dft.input_shape(), mask)?,
        )?))
    };
    Stack::new(masks.into_iter().map(pattern).collect::<Result<_, _>>()?)
}
