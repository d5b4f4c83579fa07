//! Any linear operator as a propagator.

use std::sync::Arc;

use prmodel::base::filter::BAND;
use prmodel::base::random;
use prmodel::base::random::Purpose;
use prmodel::base::real::narrow;
use prmodel::base::vector::{add, single_energy};
use prmodel::measurement::model::Model;
use prmodel::measurement::window::Window;
use prmodel::{Complex32, LinearOperator};
use properators::fft::{Pass, in_bands};

use super::{Propagator, Visitor};

/// These leave ‖A‖² up to a fifth too low, and a step that much longer is still stable.
const POWER_ITERATIONS: usize = 8;

#[derive(Clone)]
pub struct General {
    operator: Arc<dyn LinearOperator>,
    /// Where each point of the box lies in x. The box is fixed, since its place matters here.
    places: Arc<[usize]>,
    /// 1/‖A‖².
    step: f32,
    object: Vec<Complex32>,
    x: Vec<Complex32>,
    field: Vec<Complex32>,
}

fn squared_norm(operator: &dyn LinearOperator) -> f32 {
    let probe = random::phases(
        operator.input_len(),
        &mut random::stream(0, Purpose::Probe, 0),
    );
    let mut x: Vec<Complex32> = probe.into_iter().map(narrow).collect();
    let mut field = vec![Complex32::ZERO; operator.output_len()];
    let length = |x: &[Complex32]| single_energy(x).sqrt() as f32;
    for _ in 0..POWER_ITERATIONS {
        let scale = length(&x).recip();
        x.iter_mut().for_each(|x| *x *= scale);
        operator.forward_single(&x, &mut field);
        operator.adjoint_single(&field, &mut x);
    }
    length(&x)
}

impl General {
    pub fn new(model: &Model) -> Self {
        let operator = model.operator.clone();
        let window =
            Window::of_support(model).map_or(Window::corner(model.shape()), |(own, _)| own);
        let places = window.cut(&(0..model.len()).collect::<Vec<_>>(), model.shape(), true);
        let known = operator.structure().norm().map(|norm| (norm * norm) as f32);
        // Light that stays on the camera counts once in each plane.
        let of_planes = model.free_space.as_ref().map(|space| {
            (space.distances().len() as f64 * (model.unit / model.amplitude).powi(2)) as f32
        });
        Self {
            step: known
                .or(of_planes)
                .unwrap_or_else(|| squared_norm(&*operator))
                .recip(),
            object: vec![Complex32::ZERO; places.len()],
            places: places.into(),
            x: vec![Complex32::ZERO; model.len()],
            field: Vec::new(),
            operator,
        }
    }
}

impl Propagator for General {
    fn set_box(&mut self, _: &[usize]) {}

    fn object(&mut self) -> &mut [Complex32] {
        &mut self.object
    }

    fn visit(&mut self, pass: Pass, beside: &mut [Complex32], visit: Visitor) {
        let bins = beside.len() as f32;
        let root = bins.sqrt();
        self.field.resize(beside.len(), Complex32::ZERO);
        if pass != Pass::Inverse {
            self.x.fill(Complex32::ZERO);
            for (&place, value) in self.places.iter().zip(&self.object) {
                self.x[place] = value * root;
            }
            self.operator.forward_single(&self.x, &mut self.field);
        }
        let mut bands: Vec<_> = self
            .field
            .chunks_mut(BAND)
            .zip(beside.chunks_mut(BAND))
            .collect();
        in_bands(&mut bands, 1, bins as usize, |index, pair| {
            let (piece, beside) = &mut pair[0];
            let before = if pass == Pass::Both {
                piece.to_vec()
            } else {
                Vec::new()
            };
            visit(index * BAND, piece, beside);
            add(piece, -1.0, &before);
        });
        if pass == Pass::Forward {
            return;
        }
        self.operator.adjoint_single(&self.field, &mut self.x);
        // One gradient step from the object toward the edited field, or else the adjoint itself.
        let (kept, step) = if pass == Pass::Both {
            (bins, self.step)
        } else {
            (0.0, 1.0)
        };
        for (value, &place) in self.object.iter_mut().zip(&*self.places) {
            *value = *value * kept + self.x[place] * (step * root);
        }
    }

    fn boxed_clone(&self) -> Box<dyn Propagator> {
        Box::new(self.clone())
    }
}
