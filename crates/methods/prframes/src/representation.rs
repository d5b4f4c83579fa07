//! What the object is built from, and what is sparse about it.

use std::sync::Arc;

use prmodel::base::error::require;
use prmodel::measurement::offset::tilt;
use prmodel::prior::Analysis;
use prmodel::{
    Complex64, Composition, Convolution, Dft, Diagonal, Error, LinearOperator, Wavelet,
    WaveletFamily,
};

use crate::geometry::Layout;
use crate::{Arrays, PriorKind, Recipe};

const WAVELET_LEVELS: usize = 3;

pub struct Representation {
    /// From the unknowns to the field on the grid.
    pub operator: Arc<dyn LinearOperator>,
    pub dictionary: Option<Arc<dyn LinearOperator>>,
    pub prior: Option<Analysis>,
}

impl Representation {
    pub fn new(layout: &Layout, recipe: &Recipe, arrays: &Arrays) -> Result<Self, Error> {
        let mut operator = match arrays.operator.clone() {
            Some(operator) => operator,
            None => Arc::new(Dft::new(&layout.grid)?),
        };
        let shape = &operator.input_shape().to_vec();
        let family = WaveletFamily::Daubechies2;
        let halvings = shape.iter().map(|len| len.trailing_zeros() as usize).min();
        let levels = halvings.unwrap_or(0).clamp(1, WAVELET_LEVELS);
        let constrained = arrays.support.is_some() || recipe.nonnegative || recipe.shrinkwrap;
        let mut dictionary: Option<Arc<dyn LinearOperator>> = None;
        if let Some((atom_shape, atom)) = &arrays.atom {
            require!(
                atom.iter().any(|&value| value != Complex64::ZERO),
                Data,
                "the atom is all zero"
            );
            dictionary = Some(Arc::new(Convolution::new(shape, atom, atom_shape)?));
        }
        let prior = match recipe.prior {
            PriorKind::L1 => None,
            PriorKind::Tv => Some(Analysis::total_variation(shape)?),
            PriorKind::Undecimated => Some(Analysis::undecimated_wavelets(shape, family, 2)?),
            // Constraints are about the image, so the basis moves from the operator to the prior.
            PriorKind::Wavelet if constrained || dictionary.is_some() => {
                Some(Analysis::orthogonal_wavelets(shape, family, levels)?)
            }
            PriorKind::Wavelet => {
                dictionary = Some(Arc::new(Wavelet::new(shape, family, levels)?));
                None
            }
        };
        if let Some(dictionary) = &dictionary {
            let offset = layout.offset();
            let mut seen = dictionary.clone();
            // Between the DFT's bins an atom is seen with a tilted phase, like the rest of the object.
            if offset.iter().any(|&offset| offset != 0.0) {
                seen = match &arrays.atom {
                    Some((atom_shape, atom)) => {
                        let tilts = tilt::<f64>(atom_shape, shape, &offset);
                        let tilted: Vec<_> = atom
                            .iter()
                            .zip(tilts)
                            .map(|(value, tilt)| value * tilt)
                            .collect();
                        Arc::new(Convolution::new(shape, &tilted, atom_shape)?)
                    }
                    None => Arc::new(Composition::new(
                        Diagonal::new(shape, tilt(shape, shape, &offset))?,
                        seen,
                    )?),
                };
            }
            operator = Arc::new(Composition::new(operator, seen)?);
        }
        Ok(Self {
            operator,
            dictionary,
            prior,
        })
    }
}
