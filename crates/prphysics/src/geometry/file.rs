//! The geometry file.

use nalgebra::Vector3;
use prfiles::Dimension;
use serde::Deserialize;

use super::readings::Role;
use crate::{Error, require};

/// A direction such as `y+`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Axis(pub Vector3<f64>);

impl TryFrom<String> for Axis {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match *text.to_ascii_lowercase().as_bytes() {
            [letter @ b'x'..=b'z', sign @ (b'+' | b'-')] => Ok(Self(Vector3::ith(
                usize::from(letter - b'x'),
                if sign == b'+' { 1.0 } else { -1.0 },
            ))),
            _ => Err(format!("an axis is x+, x-, y+, y-, z+ or z-, not {text:?}")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Circle {
    pub name: String,
    pub axis: Axis,
    /// In degrees: at the middle frame, and from each frame to the next.
    pub angle: Option<f64>,
    pub step: Option<f64>,
}

/// A value, or the motor that holds it.
#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected a number, a motor's name, or { motor = NAME, unit = UNIT }"
)]
pub enum Setting {
    Number(f64),
    /// A number with its unit, or else the name of a motor.
    Text(String),
    InUnits {
        motor: String,
        unit: String,
    },
}

impl Setting {
    /// The value in keV or metres, if it is typed in, with or without a unit.
    pub fn typed(&self, dimension: Dimension) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Text(text) => dimension.parse(text),
            Self::InUnits { .. } => None,
        }
    }

    pub fn motor(&self, dimension: Dimension) -> Option<&str> {
        match self {
            Self::Text(motor) | Self::InUnits { motor, .. } if self.typed(dimension).is_none() => {
                Some(motor)
            }
            _ => None,
        }
    }
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected the side of a pixel, such as 55e-6 or \"55 um\", or [height, width]"
)]
pub enum Pixel {
    Oblong([Setting; 2]),
    Square(Setting),
}

impl Pixel {
    /// A larger pixel has been given in another unit.
    const LARGEST: f64 = 0.01;

    pub fn sides(&self) -> Result<[f64; 2], Error> {
        let [height, width] = match self {
            Self::Square(side) => [side; 2],
            Self::Oblong(sides) => sides.each_ref(),
        }
        .map(|side| {
            let side = side.typed(Dimension::Length);
            let side = side.ok_or(Error::new(
                "`pixel` must be a length, such as 55e-6 or \"55 um\"",
            ))?;
            require!(
                side > 0.0 && side < Self::LARGEST,
                "`pixel` must be above 0 and under {} m, not {side}",
                Self::LARGEST
            );
            Ok(side)
        });
        Ok([height?, width?])
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Description {
    pub energy: Setting,
    pub distance: Setting,
    pub pixel: Pixel,
    pub rows: Axis,
    pub columns: Axis,
    pub sample: Vec<Circle>,
    pub detector: Vec<Circle>,
    pub monitor: Option<String>,
}

impl Description {
    pub fn parse(text: &str) -> Result<Self, Error> {
        let stated: Self = toml::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| Error::new(error.to_string().trim_end()))?;
        let (rows, columns) = (stated.rows.0, stated.columns.0);
        require!(
            rows.z == 0.0 && columns.z == 0.0 && rows.dot(&columns) == 0.0,
            "of `rows` and `columns`, one must run along x and the other along y"
        );
        for (at, circle) in stated.circles().enumerate() {
            require!(
                stated
                    .circles()
                    .take(at)
                    .all(|other| other.name != circle.name),
                "two circles are called `{}`",
                circle.name
            );
        }
        Ok(stated)
    }

    pub fn circles(&self) -> impl Iterator<Item = &Circle> {
        self.sample.iter().chain(&self.detector)
    }

    /// Everything that a scan may hold for it.
    pub fn names(&self) -> Vec<(&str, Role)> {
        let others = [
            (self.energy.motor(Dimension::Energy), Role::Energy),
            (self.distance.motor(Dimension::Length), Role::Distance),
            (self.monitor.as_deref(), Role::Monitor),
        ];
        self.circles()
            .map(|circle| (&*circle.name, Role::Angle))
            .chain(
                others
                    .into_iter()
                    .filter_map(|(name, role)| Some((name?, role))),
            )
            .collect()
    }

    /// Which of the sample's circles is rocked, and its step. Every circle must have its angle by now.
    pub fn rocked(&self) -> Result<(usize, f64), Error> {
        for Circle {
            name, angle, step, ..
        } in self.circles()
        {
            require!(
                angle.is_some(),
                "the circle `{name}` has no `angle`; give one, or a scan"
            );
            require!(
                angle.iter().chain(step).all(|value| value.is_finite()),
                "the `angle` and `step` of `{name}` must be finite"
            );
            require!(
                *step != Some(0.0),
                "the `step` of `{name}` is 0; leave it out unless that circle is rocked"
            );
        }
        let stepped: Vec<_> = self
            .circles()
            .enumerate()
            .filter_map(|(at, circle)| Some((at, circle.step?, &circle.name)))
            .collect();
        match stepped[..] {
            [(at, step, _)] if at < self.sample.len() => Ok((at, step)),
            [(.., name)] => Err(Error(format!(
                "`{name}` has a `step`, but only a circle of the sample can be rocked"
            ))),
            [] => Err(Error::new(
                "no circle has a `step`; give one to the rocked circle, or give a scan",
            )),
            [(.., one), (.., other), ..] => Err(Error(format!(
                "both `{one}` and `{other}` have a `step`, but only one circle can be rocked"
            ))),
        }
    }
}
