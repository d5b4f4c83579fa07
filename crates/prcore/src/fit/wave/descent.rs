//! Steps downhill for a wave, with the weights and the priors held.

use properators::fft::vectorised;

use super::{HELD_ROUNDS, Wave, WaveFit};
use crate::base::filter::for_bands;
use crate::base::vector::dot;
use crate::fit::directions::{Direction, combined};
use crate::fit::errors::Errors;
use crate::fit::image::{CONVERGED, STIFFNESS};
use crate::fit::quasi_newton::minimise;
use crate::measurement::instrument::Parameters;
use crate::measurement::near_field::Pose;
use crate::{Complex32, Observer};

impl WaveFit<'_> {
    /// The derivatives of the misfit to `y` and the spectrum's prior, with respect to the field, the
    /// poses and the parameters that were last predicted. It uses `counts` up.
    pub(super) fn pull_back(
        &mut self,
        y: &[f32],
        poses: &[Pose],
        parameters: &Parameters,
    ) -> (Vec<Complex32>, Vec<f64>, Vec<f64>) {
        self.likelihood.differentiate(&mut self.counts, y);
        let of_instrument = self.pattern.instrument.pull_back(
            parameters,
            &mut self.counts,
            &mut self.spare,
            &self.intensity,
        );
        for_bands(&mut self.planes.fields, |start, band| {
            vectorised!(
                band.iter_mut()
                    .zip(&self.counts[start..])
                    .for_each(|(u, slope)| *u *= 2.0 * slope)
            );
        });
        let (slopes, torques) = self.planes.pull_back(poses, &self.damping);
        (slopes.to_vec(), torques.concat(), of_instrument)
    }

    /// Random errors of the size that the data and the two priors have, times `sign`. The fit must
    /// hold its counts.
    pub fn errors(&mut self, sign: f32, seed: u64) -> Errors {
        let (mut errors, spectrum) = Errors::draw(
            &self.likelihood,
            &self.counts,
            (&self.variance, &self.damping),
            (sign, seed),
        );
        // The spectrum of this impulse is 1 in every bin.
        let mut impulse = vec![Complex32::ZERO; spectrum.len()];
        impulse[0].re = (spectrum.len() as f32).sqrt();
        errors.add(&self.planes.filtered(&impulse, |bin| spectrum[bin]));
        errors
    }

    pub fn descend(&mut self, steps: usize, errors: Option<&Errors>, observer: &dyn Observer) {
        let y = errors.map_or(&self.pattern.y, |errors| &errors.data);
        let (origin, mut moves) = (self.wave.clone(), self.moves.clone());
        // Each free point: its place, its prior's precision and its scale.
        let points = self
            .variance
            .iter()
            .enumerate()
            .filter(|(_, variance)| **variance > 0.0);
        let free: Vec<_> = points
            .map(|(j, variance)| {
                (
                    j,
                    variance.recip(),
                    (self.curvature + variance.recip()).sqrt().recip(),
                )
            })
            .collect();
        let phase_len = moves.phase.as_ref().map_or(0, |phase| phase.len());
        let len = 2 * free.len() + phase_len + 1 + moves.poses.len() + moves.instrument.len();
        let is_held = origin.delay != 0.0 && origin.rounds < HELD_ROUNDS;
        let spring = f32::from(is_held) * STIFFNESS * self.curvature;
        // A thin sample adds no light either.
        let forbidden = |x: Complex32| {
            Complex32::new(x.re.max(0.0), origin.delay * (origin.delay * x.im).min(0.0))
        };
        let mut turns = vec![Complex32::ONE; origin.x.len()];

        let wave_at = |point: &[f32], moves: &mut super::Moves, turns: &mut [Complex32]| {
            let (of_points, rest) = point.split_at(2 * free.len());
            let (of_phase, rest) = rest.split_at(phase_len);
            let (of_poses, of_instrument) = rest[1..].split_at(moves.poses.len());
            let along = |directions: &[Direction], distances: &[f32], count| {
                combined(
                    directions,
                    distances.iter().map(|&distance| distance.into()),
                    count,
                )
            };
            let mut wave: Wave = origin.clone();
            for (&(j, _, scale), step) in free
                .iter()
                .zip(bytemuck::cast_slice::<_, Complex32>(of_points))
            {
                wave.x[j] += step * scale;
            }
            if let Some(phase) = &mut moves.phase {
                phase.turns(of_phase, turns);
                vectorised!(
                    wave.x
                        .iter_mut()
                        .zip(&*turns)
                        .for_each(|(x, turn)| *x *= turn)
                );
            }
            wave.plane_wave += rest[0] * moves.plane_wave;
            let shifts = along(&moves.poses, of_poses, 3 * wave.poses.len());
            wave.poses
                .iter_mut()
                .flatten()
                .zip(shifts)
                .for_each(|(value, shift)| *value += shift);
            wave.parameters = origin.parameters.moved(&along(
                &moves.instrument,
                of_instrument,
                origin.parameters.len(),
            ));
            wave
        };
        let gradient_at = |point: &[f32]| {
            let wave = wave_at(point, &mut moves, &mut turns);
            let field = wave.field();
            self.predict(&field, &wave.poses, &wave.parameters);
            let (mut slopes, of_poses, of_instrument) =
                self.pull_back(y, &wave.poses, &wave.parameters);
            let of_plane_wave = moves.plane_wave
                * slopes.iter().map(|slope| f64::from(slope.re)).sum::<f64>() as f32;
            errors.inspect(|errors| errors.push(&mut slopes));
            let mut gradient = Vec::with_capacity(len);
            gradient.extend(free.iter().flat_map(|&(j, precision, scale)| {
                let slope = (slopes[j] + wave.x[j] * precision + forbidden(wave.x[j]) * spring)
                    * turns[j].conj()
                    * scale;
                [slope.re, slope.im]
            }));
            gradient.extend(
                moves
                    .phase
                    .iter_mut()
                    .flat_map(|phase| phase.pull_back(&field, &mut slopes)),
            );
            gradient.push(of_plane_wave);
            gradient.extend(
                moves
                    .poses
                    .iter()
                    .map(|direction| dot(&direction.change, &of_poses) as f32),
            );
            gradient.extend(
                moves
                    .instrument
                    .iter()
                    .map(|direction| dot(&direction.change, &of_instrument) as f32),
            );
            gradient
        };
        let (point, _) = minimise(len, (steps, CONVERGED), observer, gradient_at);
        let reached = wave_at(&point, &mut moves, &mut turns);
        if reached.x.iter().all(|x| x.is_finite()) {
            self.wave = reached;
        }
    }
}
