//! The changes to every object that a propagator cannot see, beyond a global phase.

use prmodel::Complex64;
use prmodel::base::grid::places;
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::vector::{conjugate, energy, gathered};
use prmodel::measurement::model::Model;
use properators::shape::axes;

/// Magnitudes whose squared difference is this share of theirs are equal but for rounding.
const EQUAL: f64 = 1e-10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Symmetries {
    /// A shift and the twin, as in the far field.
    pub moves: bool,
    /// The complex conjugate, as behind a real matrix.
    pub conjugates: bool,
}

impl Symmetries {
    /// An unknown operator is tried on a random object that has room to move.
    pub fn of(model: &Model) -> Self {
        if model.has_known_symmetries() || model.free_space.is_some() {
            return Self {
                moves: model.has_twin(),
                conjugates: false,
            };
        }
        let shape = model.shape();
        let mut x = random::phases(model.len(), &mut random::stream(0, Purpose::Probe, 4));
        for (j, x) in x.iter_mut().enumerate() {
            *x *= f64::from(axes(shape).all(|(len, stride)| len == 1 || j / stride % len > 0));
        }
        let own = model.forward(&x);
        let is_unseen = |other: &[Complex64]| {
            let pairs = own.iter().zip(model.forward(other));
            let gaps = pairs.map(|(a, b)| (a.norm_sqr().sqrt() - b.norm_sqr().sqrt()).powi(2));
            gaps.sum::<f64>() < EQUAL * energy(&own)
        };
        let shifted = gathered(&x, &places(shape, shape, |_, at| (at + 1) as f64));
        let twin: Vec<_> = x.iter().rev().map(Complex64::conj).collect();
        Self {
            moves: is_unseen(&shifted) && is_unseen(&twin),
            conjugates: is_unseen(&conjugate(&x)),
        }
    }
}

#[cfg(test)]
mod tests {
    use prmodel::measurement::model::Form;
    use prmodel::{Dft, Problem, coded_diffraction};

    use super::*;

    #[test]
    fn an_opaque_operator_shows_its_symmetries() {
        let dft = Dft::oversampled(&[4, 5], &[8, 10]).unwrap();
        let random = random::phases(20, &mut random::stream(1, Purpose::Probe, 0));
        let real: Vec<_> = random
            .iter()
            .cycle()
            .take(80 * 20)
            .map(|z| z.re.into())
            .collect();
        let masked =
            |mask| Problem::new(coded_diffraction(&dft, vec![mask]).unwrap(), vec![1.0; 80]);
        for (problem, moves, conjugates) in [
            (masked(vec![Complex64::I; 20]), true, false),
            (masked(random), false, false),
            (
                Problem::new(prmodel::Matrix::new(80, 20, &real).unwrap(), vec![1.0; 80]),
                false,
                true,
            ),
        ] {
            let found = Symmetries::of(&Model::new(&problem.unwrap(), Form::Lifted).unwrap());
            assert_eq!(found, Symmetries { moves, conjugates });
        }
    }
}
