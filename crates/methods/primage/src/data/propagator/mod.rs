//! From an object to the field at the detector and back, in single precision.
//!
//! The far field and free space have fast paths. Every other [`LinearOperator`](prmodel::LinearOperator) goes through
//! `general`, so a new operator gains the search, the fit and the verdict without a line here.

mod general;
mod symmetries;
mod tilted;

use prmodel::Complex32;
use prmodel::measurement::model::Model;
use properators::fft::{Pass, PrunedFft};

pub use self::symmetries::Symmetries;
pub use self::tilted::Tilted;

/// Gets the first bin of a piece of the field, that piece, and the same piece of another array.
pub type Visitor<'a> = &'a (dyn Fn(usize, &mut [Complex32], &mut [Complex32]) + Sync);

/// Both directions are √M times the model's operator, for M bins, as an FFT's are.
pub trait Propagator: Send + Sync {
    /// Sets the shape of the box that holds the object.
    fn set_box(&mut self, shape: &[usize]);

    /// The object, in its box.
    fn object(&mut self) -> &mut [Complex32];

    /// Visits the field beside another array. After `Pass::Both`, the object is M times one whose
    /// field is nearer to what the visitor left; the nearest, if the operator is unitary.
    fn visit(&mut self, pass: Pass, beside: &mut [Complex32], visit: Visitor);

    fn boxed_clone(&self) -> Box<dyn Propagator>;
}

pub fn of(model: &Model) -> Box<dyn Propagator> {
    if model.has_fft() {
        Box::new(PrunedFft::new(model.grid()))
    } else {
        Box::new(general::General::new(model))
    }
}

impl Propagator for PrunedFft {
    fn set_box(&mut self, shape: &[usize]) {
        self.set_corner(shape);
    }

    fn object(&mut self) -> &mut [Complex32] {
        self.object()
    }

    fn visit(&mut self, pass: Pass, beside: &mut [Complex32], visit: Visitor) {
        self.visit(pass, beside, visit);
    }

    fn boxed_clone(&self) -> Box<dyn Propagator> {
        Box::new(self.clone())
    }
}

#[cfg(test)]
mod tests {
    use prmodel::base::random;
    use prmodel::base::random::Purpose;
    use prmodel::base::real::narrow;
    use prmodel::measurement::model::Form;
    use prmodel::{Complex64, Dft, Problem, coded_diffraction};

    use super::*;

    #[test]
    fn the_far_field_s_fast_path_agrees_with_the_general_one() {
        let dft = Dft::oversampled(&[5, 6], &[12, 10]).unwrap();
        let opaque = coded_diffraction(&dft, vec![vec![Complex64::ONE; 30]]).unwrap();
        let problems = [
            Problem::new(dft, vec![1.0; 120]),
            Problem::new(opaque, vec![1.0; 120]),
        ];
        let x = random::phases(30, &mut random::stream(1, Purpose::Probe, 0));
        let [fast, general] = problems.map(|problem| {
            let problem = problem.unwrap();
            let mut propagator = of(&Model::new(&problem, Form::Lifted).unwrap());
            propagator.set_box(&[5, 6]);
            propagator
                .object()
                .iter_mut()
                .zip(&x)
                .for_each(|(out, &x)| *out = narrow(x));
            let mut seen = vec![Complex32::ZERO; 120];
            propagator.visit(Pass::Both, &mut seen, &|start, piece, seen| {
                seen.copy_from_slice(piece);
                (start..)
                    .zip(piece)
                    .for_each(|(bin, u)| *u *= (bin % 3) as f32);
            });
            [seen, propagator.object().to_vec()].concat()
        });
        assert!(fast.iter().zip(general).all(|(a, b)| (a - b).norm() < 1e-3));
    }
}
