//! What a file says its stored numbers stand for.

use std::ops::RangeInclusive;

use crate::{Array, Kind, mark_gaps_in_frames};

/// A value is `factor` times the stored number plus `offset`, unless that number is `invalid`.
#[derive(Clone, PartialEq)]
pub struct Calibration {
    pub factor: f64,
    pub offset: f64,
    pub invalid: Vec<RangeInclusive<f64>>,
}

impl Default for Calibration {
    fn default() -> Self {
        Self {
            factor: 1.0,
            offset: 0.0,
            invalid: Vec::new(),
        }
    }
}

impl Calibration {
    /// Scaled values are floating-point numbers, so their gaps are marked first.
    pub fn apply(&self, array: &mut Array) {
        if array.is_complex() || *self == Self::default() {
            return;
        }
        let is_invalid = |value: &&mut f64| self.invalid.iter().any(|range| range.contains(value));
        let invalid = array.values.iter_mut().filter(is_invalid);
        if invalid.map(|value| *value = f64::NAN).count() > 0 {
            let notice = "values that the file marks as invalid count as unmeasured";
            array.notices.push(notice.into());
        }
        let Self { factor, offset, .. } = self;
        if (*factor, *offset) == (1.0, 0.0) {
            return;
        }
        // With an offset, a signed type's negative half holds ordinary values.
        let kind = std::mem::replace(&mut array.entry.kind, Kind::Float(64));
        let has_markers = *offset == 0.0 || !matches!(kind, Kind::Int(_));
        if has_markers && mark_gaps_in_frames(kind, &array.entry.shape, &mut array.values).is_some()
        {
            let notice = "values that mark a detector gap count as unmeasured";
            array.notices.push(notice.into());
        }
        for value in &mut array.values {
            *value = *value * factor + offset;
        }
        array.notices.push(format!(
            "as the file states, a value is {factor} times the stored number plus {offset}"
        ));
    }
}
