//! What a sample can trade with the instrument, while the pictures stay nearly the same.

use primage::data::prediction::Scene;
use prmodel::base::filter::smoothed;
use prmodel::base::vector::squares;

use super::{Scenery, WaveFit};
use crate::light::wide_reach;

/// A sample that focuses the light may raise the amplitude of a wide region to this many times the clear beam's.
const GATHERED: f32 = 1.15;

impl WaveFit<'_> {
    /// The sample that would go with the stated spacing, if its logarithm is fitted. Planes that lie further
    /// apart show nearly the fringes of a thicker sample, so the data hardly tells the two from each other.
    pub fn unstretched(&self) -> Option<Scene> {
        let share = self.planes().stretch(self.scene()) as f32;
        Some(Scene {
            x: self.logarithm.as_ref()?.thickened(share),
            ..self.scene().clone()
        })
    }

    /// The field with no wide region brighter than the clear beam, if it has one. A sample adds no light, but a
    /// brighter field under a dimmer lamp gives nearly the same pictures.
    pub fn without_added_light(&self) -> Option<Scene> {
        if self.scenery != Scenery::Field {
            return None;
        }
        let mut scene = self.scene().clone();
        let reach = wide_reach(self.space.camera());
        let light = smoothed(squares(&scene.x), &self.planes().grid, reach);
        let most = GATHERED * self.clear_beam().norm();
        for (x, light) in scene.x.iter_mut().zip(light) {
            *x *= (most / light.sqrt()).min(1.0);
        }
        (scene.x != self.scene().x).then_some(scene)
    }
}
