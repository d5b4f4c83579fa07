//! The values by which detectors mark the pixels that they did not measure.

use crate::Kind;

/// Around a saturated spot most pixels read over this share of the top. Around a gap few do.
const BRIGHT: f64 = 1.0 / 8.0;

/// Turns detector gap markers into NaN: negative integers, and an unsigned type's largest value.
/// Returns a notice if there were any.
pub fn mark_gaps(kind: Kind, values: &mut [f64]) -> Option<String> {
    mark(kind, values, &[])
}

/// The same for frames of this `shape`, one after another. The top of an 8- or 16-bit range among
/// bright pixels is saturation rather than a gap, and is kept.
pub fn mark_gaps_in_frames(kind: Kind, shape: &[usize], values: &mut [f64]) -> Option<String> {
    let mut sides = shape.iter().rev().copied().filter(|&len| len > 1);
    let [columns, rows] = [(); 2].map(|()| sides.next().unwrap_or(1));
    let kept = match kind {
        Kind::Uint(bits @ (8 | 16)) => {
            let top = f64::from(bits).exp2() - 1.0;
            let frames = values.chunks(rows.saturating_mul(columns));
            frames
                .flat_map(|frame| saturated(frame, columns, top))
                .collect()
        }
        _ => Vec::new(),
    };
    mark(kind, values, &kept)
}

fn mark(kind: Kind, values: &mut [f64], kept: &[bool]) -> Option<String> {
    let (is_gap, marker): (&dyn Fn(f64) -> bool, _) = match kind {
        Kind::Int(_) => (&|value| value < 0.0, "negative".to_owned()),
        Kind::Uint(bits) => (
            &move |value| value >= f64::from(bits).exp2() - 1.0,
            format!("the largest {kind}"),
        ),
        _ => return None,
    };
    let count = values
        .iter_mut()
        .enumerate()
        .filter(|(at, value)| is_gap(**value) && kept.get(*at) != Some(&true))
        .map(|(_, value)| *value = f64::NAN)
        .count();
    (count > 0).then(|| {
        format!("{count} values are {marker}, which marks a detector gap; they count as unmeasured")
    })
}

/// The pixels of each connected region at the `top` whose rim is mostly bright.
fn saturated(frame: &[f64], columns: usize, top: f64) -> Vec<bool> {
    let [mut seen, mut kept] = [(); 2].map(|()| vec![false; frame.len()]);
    for first in 0..frame.len() {
        if frame[first] != top || std::mem::replace(&mut seen[first], true) {
            continue;
        }
        let (mut region, mut next, mut votes) = (vec![first], 0, 0_isize);
        while let Some(&pixel) = region.get(next) {
            next += 1;
            let left = (pixel % columns > 0).then(|| pixel - 1);
            let right = ((pixel + 1) % columns > 0).then_some(pixel + 1);
            let around = [
                left,
                right,
                pixel.checked_sub(columns),
                Some(pixel + columns),
            ];
            for other in around
                .into_iter()
                .flatten()
                .filter(|&other| other < frame.len())
            {
                if frame[other] != top {
                    votes += if frame[other] > BRIGHT * top { 1 } else { -1 };
                } else if !std::mem::replace(&mut seen[other], true) {
                    region.push(other);
                }
            }
        }
        region.into_iter().for_each(|pixel| kept[pixel] = votes > 0);
    }
    kept
}
