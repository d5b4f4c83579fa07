//! Measurements that repeat one another, as patterns through one mask or pictures at one distance do.
//!
//! Rows of the operator that differ only by a factor give two random objects the same ratio of fields.

use super::model::Model;
use crate::Complex64;
use crate::base::random::{self, Purpose};
use crate::base::real::RESOLUTION;

pub fn distinct_share(model: &Model) -> f64 {
    let mut keys: Vec<_> = match &model.free_space {
        _ if model.is_far_field() => return 1.0,
        Some(space) => space
            .distances()
            .iter()
            .map(|z| [(z + 0.0).to_bits() as i64, 0])
            .collect(),
        None => {
            let is_real = model.problem.constraints.is_real();
            let mut rng = random::stream(0, Purpose::Probe, 7);
            let [one, other] = [(); 2].map(|()| {
                let x = random::phases(model.len(), &mut rng).into_iter();
                model.forward(&Vec::from_iter(
                    x.map(|x| if is_real { x.re.into() } else { x }),
                ))
            });
            let logs = model.measured.iter().map(|&m| (one[m] / other[m]).ln());
            // A real x does not tell a row from its conjugate.
            let key = |log: Complex64| [log.re, if is_real { log.im.abs() } else { log.im }];
            let keys = logs.filter(|log| log.is_finite()).map(key);
            keys.map(|key| key.map(|part| (part / RESOLUTION).round() as i64))
                .collect()
        }
    };
    let count = keys.len();
    keys.sort_unstable();
    keys.dedup();
    keys.len().max(1) as f64 / count.max(1) as f64
}
