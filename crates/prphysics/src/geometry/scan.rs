//! The motors and counters of one scan, and what they mean for a geometry.

use prfiles::{Nexus, Source};

use super::file::Description;
use super::readings::{Reading, Readings, Role, mean, travel};
use super::{nexus, spec};
use crate::{Error, require};

/// A circle that travels under this many degrees only shows its encoder's noise.
const STILL: f64 = 2e-3;
/// A frame this many steps from where even steps would put it gets a notice, and one so many an error.
const UNEVEN: f64 = 0.25;
const TOO_UNEVEN: f64 = 2.0;

pub struct Scan {
    label: String,
    readings: Readings,
}

impl Scan {
    /// With at least the `wanted` names, as far as the scan has them.
    pub fn read(source: &Source, wanted: &[(&str, Role)]) -> Result<Self, Error> {
        let path = source.path();
        let failure = |cause: &dyn std::fmt::Display| {
            Error(format!("the scan in {}: {cause}", path.display()))
        };
        require!(
            source.frames().is_none(),
            "a scan is named as FILE:NUMBER, without a choice of frames"
        );
        let readings = match Nexus::open(path).map_err(|error| failure(&error.cause()))? {
            Some(file) => nexus::read(file, source.name(), wanted),
            None => spec::read(path, source.name()),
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

    pub fn notices(&self) -> &[String] {
        &self.readings.notices
    }

    pub fn reading(&self, name: &str) -> Option<&Reading> {
        let mut readings = self.readings.list.iter();
        readings.find(|own| own.name == name && !own.values.is_empty())
    }

    pub fn lacks(&self, name: &str) -> Error {
        let mut names = self.readings.list.iter().map(|own| &own.name);
        let alike = names.find(|own| own.eq_ignore_ascii_case(name));
        let hint = alike.map_or(String::new(), |own| format!("; it has `{own}`"));
        Error(format!("{} has nothing called `{name}`{hint}", self.label))
    }

    pub fn monitor(&self, name: &str, frames: usize) -> Result<Vec<f64>, Error> {
        let values = &self.reading(name).ok_or_else(|| self.lacks(name))?.values;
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
            let Some(values) = self.reading(name).map(Reading::converted) else {
                let angle = circle.angle.ok_or_else(|| self.lacks(name))?;
                notices.push(format!("{}, so its angle stays {angle}", self.lacks(name)));
                continue;
            };
            require!(
                values.iter().all(|value| value.is_finite()),
                "`{name}` is not a number in {}",
                self.label
            );
            let angle = mean(&values);
            if let Some(typed) = circle
                .angle
                .replace(angle)
                .filter(|typed| (typed - angle).abs() > STILL)
            {
                notices.push(format!(
                    "the `angle` {typed} of `{name}` has no effect, since the scan gives {angle:.4}"
                ));
            }
            if travel(&values) < STILL {
                continue;
            }
            let (step, miss) = line_through(&values);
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
    let mean = mean(values);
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
