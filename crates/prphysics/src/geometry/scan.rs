//! The motors and counters of one scan, and what they mean for a geometry.

use std::io::Read;

use prfiles::Source;

use super::file::Description;
use super::{nexus, spec};
use crate::{Error, require};

const HDF5_SIGNATURE: &[u8] = b"\x89HDF";
/// A circle that travels under this many degrees only shows its encoder's noise.
const STILL: f64 = 2e-3;
/// A frame this many steps from where even steps would put it gets a notice, and one so many an error.
const UNEVEN: f64 = 0.25;
const TOO_UNEVEN: f64 = 2.0;

/// Names with their values: one for a motor that stood still, or one for each point.
pub type Readings = Vec<(String, Vec<f64>)>;

pub struct Scan {
    label: String,
    readings: Readings,
}

impl Scan {
    /// With at least the `wanted` names, as far as the scan has them.
    pub fn read(source: &Source, wanted: &[&str]) -> Result<Self, Error> {
        let path = source.path();
        let failure = |cause: &dyn std::fmt::Display| {
            Error(format!("the scan in {}: {cause}", path.display()))
        };
        let mut start = Vec::new();
        let file = std::fs::File::open(path).map_err(|cause| failure(&cause))?;
        file.take(HDF5_SIGNATURE.len() as u64)
            .read_to_end(&mut start)
            .map_err(|cause| failure(&cause))?;
        require!(
            source.frames().is_none(),
            "a scan is named as FILE:NUMBER, without a choice of frames"
        );
        let readings = if start == HDF5_SIGNATURE {
            nexus::read(path, source.name(), wanted)
        } else {
            spec::read(path, source.name())
        };
        let label = format!(
            "the scan {}{}",
            path.display(),
            source
                .name()
                .map_or(String::new(), |name| format!(":{name}"))
        );
        Ok(Self {
            label,
            readings: readings.map_err(|cause| failure(&cause))?,
        })
    }

    fn values(&self, name: &str) -> Option<&[f64]> {
        let found = self
            .readings
            .iter()
            .find(|(own, values)| own == name && !values.is_empty());
        found.map(|(_, values)| &values[..])
    }

    /// A motor's position halfway through the scan.
    pub fn middle(&self, name: &str) -> Option<f64> {
        self.values(name)
            .map(|values| values.iter().sum::<f64>() / values.len() as f64)
    }

    pub fn lacks(&self, name: &str) -> Error {
        let alike = self
            .readings
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name));
        let hint = alike.map_or(String::new(), |(own, _)| format!("; it has `{own}`"));
        Error(format!("{} has nothing called `{name}`{hint}", self.label))
    }

    pub fn monitor(&self, name: &str, frames: usize) -> Result<Vec<f64>, Error> {
        let values = self.values(name).ok_or_else(|| self.lacks(name))?;
        require!(
            values.len() == frames,
            "the `monitor` `{name}` has {} values, but the scan {frames} points",
            values.len()
        );
        Ok(values.to_vec())
    }

    /// Gives the circles their angles and the rocked one its step. Returns the number of points.
    pub fn set_circles(
        &self,
        stated: &mut Description,
        notices: &mut Vec<String>,
    ) -> Result<usize, Error> {
        let mut moving = Vec::new();
        for circle in stated.sample.iter_mut().chain(&mut stated.detector) {
            let name = &circle.name;
            circle.step = None;
            let Some(values) = self.values(name) else {
                let angle = circle.angle.ok_or_else(|| self.lacks(name))?;
                notices.push(format!("{}, so its angle stays {angle}", self.lacks(name)));
                continue;
            };
            require!(
                values.iter().all(|value| value.is_finite()),
                "`{name}` is not a number in {}",
                self.label
            );
            circle.angle = self.middle(name);
            let [least, most] =
                [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
            if most - least < STILL {
                continue;
            }
            let (step, miss) = line_through(values);
            require!(
                miss < TOO_UNEVEN,
                "the steps of `{name}` are too uneven for a rocking curve: a frame lies {miss:.1} steps from its place"
            );
            notices.extend((miss > UNEVEN).then(|| {
                format!(
                    "the steps of `{name}` are uneven: a frame lies {miss:.2} steps from its place"
                )
            }));
            circle.step = Some(step);
            moving.push((name.clone(), values.len()));
        }
        match &moving[..] {
            [(_, points)] => Ok(*points),
            [] => Err(Error(format!(
                "none of the circles moves in {}",
                self.label
            ))),
            [(one, _), (other, _), ..] => Err(Error(format!(
                "both `{one}` and `{other}` move in {}, but only one circle can be rocked",
                self.label
            ))),
        }
    }
}

/// The slope of the best line through evenly spaced values, and their largest miss in those steps.
fn line_through(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let points = (0..).zip(values).map(|(at, value)| {
        (
            f64::from(at) - (values.len() - 1) as f64 / 2.0,
            value - mean,
        )
    });
    let step = points.clone().map(|(x, y)| x * y).sum::<f64>()
        / points.clone().map(|(x, _)| x * x).sum::<f64>();
    (
        step,
        points
            .map(|(x, y)| (y / step - x).abs())
            .fold(0.0, f64::max),
    )
}
