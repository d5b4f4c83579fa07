//! The part of a wave on which its error is measured.

use primage::data::prediction::Scene;
use prmodel::base::real::{narrow, widen};
use prmodel::{Complex32, Complex64};
use properators::shape::outer;

use super::WaveFit;

impl WaveFit<'_> {
    /// The field on the camera. In a full beam it is the contrast, and it fades toward the camera's edges over
    /// the width of a fringe, since the light from there has left.
    pub fn measured_part(&self, scene: &Scene) -> Vec<Complex32> {
        let space = self.space;
        let x = space.on_camera(&scene.x);
        if !self.scenery.is_lit() {
            return x;
        }
        let furthest = space
            .distances()
            .iter()
            .fold(0.0, |most, z| z.abs().max(most));
        let fade = |axis: usize| {
            let (len, spread) = (space.camera()[axis], space.optics().spread(axis, furthest));
            let fringe = (2.0 * spread).sqrt().clamp(1.0, 1.0 + len as f64 / 8.0);
            let share = |at: usize| (at + 1).min(len - at) as f64 / fringe - 1.0;
            Vec::from_iter((0..len).map(|at| share(at).clamp(0.0, 1.0)))
        };
        let window = outer(&[0, 1].map(fade), 1.0, |a, b| a * b);
        let sum: Complex64 = x.iter().zip(&window).map(|(&x, own)| widen(x) * own).sum();
        let mean = narrow::<f32>(sum / window.iter().sum::<f64>().max(1.0));
        x.iter()
            .zip(window)
            .map(|(x, own)| (x - mean) * own as f32)
            .collect()
    }
}
