//! The geometry file.

use nalgebra::Vector3;
use serde::Deserialize;

use super::scan::Scan;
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
    Motor(String),
    InUnits { motor: String, unit: String },
}

/// What a setting measures.
pub struct Quantity {
    name: &'static str,
    /// Each with its size. The first is that of a number, and the second is a thousandth of it.
    units: &'static [(&'static str, f64)],
    /// No beamline has more of the first unit, so a motor that reads more is in the second.
    most: f64,
}

pub const ENERGY: Quantity = Quantity {
    name: "energy",
    units: &[("keV", 1.0), ("eV", 1e-3)],
    most: 200.0,
};
pub const DISTANCE: Quantity = Quantity {
    name: "distance",
    units: &[("m", 1.0), ("mm", 1e-3), ("cm", 1e-2)],
    most: 40.0,
};

impl Setting {
    fn motor(&self) -> Option<&str> {
        match self {
            Self::Number(_) => None,
            Self::Motor(motor) | Self::InUnits { motor, .. } => Some(motor),
        }
    }

    /// In the quantity's first unit.
    pub fn value(
        &self,
        quantity: &Quantity,
        scan: Option<&Scan>,
        notices: &mut Vec<String>,
    ) -> Result<f64, Error> {
        let &Quantity { name, units, most } = quantity;
        let read = |motor: &str| {
            let scan = scan.ok_or_else(|| {
                Error(format!(
                    "`{name}` names the motor `{motor}`, which needs a scan"
                ))
            })?;
            scan.middle(motor).ok_or_else(|| scan.lacks(motor))
        };
        let value = match self {
            Self::Number(value) => *value,
            Self::Motor(motor) => {
                let reading = read(motor)?;
                let (unit, size) = units[usize::from(reading > most)];
                notices.push(format!(
                    "the {name} is taken as {reading} {unit}, from `{motor}`"
                ));
                reading * size
            }
            Self::InUnits { motor, unit } => {
                let known = units.iter().find(|(known, _)| known == unit);
                let names = || {
                    units
                        .iter()
                        .map(|(name, _)| *name)
                        .collect::<Vec<_>>()
                        .join(", ")
                };
                read(motor)?
                    * known
                        .ok_or_else(|| {
                            Error(format!(
                                "the unit of `{name}` is one of {}, not {unit:?}",
                                names()
                            ))
                        })?
                        .1
            }
        };
        require!(
            value > 0.0 && value <= most,
            "`{name}` must be above 0 and at most {most} {}, not {value}",
            units[0].0
        );
        Ok(value)
    }
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected the side of a pixel in metres, or [height, width]"
)]
pub enum Pixel {
    Square(f64),
    Oblong([f64; 2]),
}

impl Pixel {
    /// A larger pixel has been given in another unit.
    const LARGEST: f64 = 0.01;

    pub fn sides(&self) -> Result<[f64; 2], Error> {
        let sides = match *self {
            Self::Square(side) => [side; 2],
            Self::Oblong(sides) => sides,
        };
        for side in sides {
            require!(
                side > 0.0 && side < Self::LARGEST,
                "`pixel` must be above 0 and under {} m, not {side}",
                Self::LARGEST
            );
        }
        Ok(sides)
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
    pub fn names(&self) -> Vec<&str> {
        let others = [
            self.energy.motor(),
            self.distance.motor(),
            self.monitor.as_deref(),
        ];
        self.circles()
            .map(|circle| &*circle.name)
            .chain(others.into_iter().flatten())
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
