//! What a sample does to a full beam: its transmission, and its delay without jumps of 2π.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use prcore::{Complex64, Report};

use crate::unwrap::{neighbours, unwrapped};
use crate::{Error, require};

/// The amplitude of `field` over that of the clear beam, if its `report` has one.
pub fn transmission(field: &[Complex64], report: &Report) -> Option<Vec<f64>> {
    let clear = report.wave.as_ref()?.clear_beam?;
    Some(field.iter().map(|u| u.norm() / clear).collect())
}

/// The phase of `field` in radians, unwrapped, and NaN where it has no light. Most of it lies within half
/// a turn of zero. Around a vortex a jump must remain.
pub fn unwrapped_phase(field: &[Complex64], shape: &[usize]) -> Result<Vec<f64>, Error> {
    let len = shape
        .iter()
        .try_fold(1_usize, |len, &side| len.checked_mul(side));
    require!(
        len == Some(field.len()),
        "{} values do not fill shape {shape:?}",
        field.len()
    );
    // A clear sample is bright all over, so the path prefers where the field agrees with its neighbours.
    let weighted = |at: usize| {
        let around: Complex64 = neighbours(at, shape).map(|next| field[next]).sum();
        Complex64::from_polar(
            field[at].norm() + (field[at] + around).norm(),
            field[at].arg(),
        )
    };
    let is_lit = Vec::from_iter(field.iter().map(|u| u.norm() > 0.0));
    let phase = unwrapped(
        &Vec::from_iter((0..field.len()).map(weighted)),
        &is_lit,
        shape,
    );
    let mut light = BTreeMap::<i64, f64>::new();
    for (phase, u) in phase.iter().zip(field).filter(|(phase, _)| !phase.is_nan()) {
        *light.entry((phase / TAU).round() as i64).or_default() += u.norm_sqr();
    }
    let usual = light.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
    let turns = usual.map_or(0.0, |(turns, _)| turns as f64);
    Ok(phase.iter().map(|own| own - TAU * turns).collect())
}
