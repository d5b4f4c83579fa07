//! The energy and the distance, as typed in or as a motor of the scan reads them.

use prfiles::{Dimension, Unit};

use super::file::Setting;
use super::readings::{mean, travel};
use super::scan::Scan;
use crate::{Error, require};

/// A motor that travels further than this share of its reading is not standing still.
const STEADY: f64 = 0.01;

pub struct Quantity {
    name: &'static str,
    dimension: Dimension,
    /// That of a bare number, and its thousandth.
    units: [&'static str; 2],
    /// No beamline has more of the first unit, so a motor that reads more is in the second.
    most: f64,
}

pub const ENERGY: Quantity = Quantity {
    name: "energy",
    dimension: Dimension::Energy,
    units: ["keV", "eV"],
    most: 200.0,
};
pub const DISTANCE: Quantity = Quantity {
    name: "distance",
    dimension: Dimension::Length,
    units: ["m", "mm"],
    most: 40.0,
};

impl Quantity {
    /// In its first unit.
    pub fn value(
        &self,
        setting: &Setting,
        scan: Option<&Scan>,
        notices: &mut Vec<String>,
    ) -> Result<f64, Error> {
        let Self {
            name, units, most, ..
        } = *self;
        let value = match setting.typed(self.dimension) {
            Some(value) => value,
            None => self.read(setting, scan, notices)?,
        };
        require!(
            value > 0.0 && value <= most,
            "`{name}` must be above 0 and at most {most} {}, not {value}",
            units[0]
        );
        Ok(value)
    }

    fn size_of(&self, unit: &str) -> Result<f64, Error> {
        let Self {
            name,
            units: [large, small],
            ..
        } = self;
        let known = Unit::parse(unit).filter(|known| known.dimension() == self.dimension);
        known.map(Unit::size).ok_or_else(|| {
            Error(format!(
                "the unit of `{name}` is one such as {large} or {small}, not {unit:?}"
            ))
        })
    }

    fn read(
        &self,
        setting: &Setting,
        scan: Option<&Scan>,
        notices: &mut Vec<String>,
    ) -> Result<f64, Error> {
        let name = self.name;
        let motor = setting.motor(self.dimension).unwrap_or_default();
        let scan = scan.ok_or_else(|| {
            Error(format!(
                "`{name}` names the motor `{motor}`, which needs a scan"
            ))
        })?;
        let reading = scan.reading(motor).ok_or_else(|| scan.lacks(motor))?;
        let value = mean(&reading.values);
        require!(
            value.is_nan() || travel(&reading.values) <= STEADY * value.abs(),
            "`{motor}` moves during the scan, but a rocking curve has one {name}"
        );
        let size = match (setting, &reading.unit) {
            (Setting::InUnits { unit, .. }, Some((own, size))) => {
                require!(
                    self.size_of(unit)? == *size,
                    "the `unit` of `{name}` is {unit}, but the scan has `{motor}` in {own}; leave it out, or give a number"
                );
                *size
            }
            (Setting::InUnits { unit, .. }, None) => self.size_of(unit)?,
            (_, Some((_, size))) => *size,
            (_, None) => {
                let unit = self.units[usize::from(value > self.most)];
                notices.push(format!(
                    "the {name} is taken as {value} {unit}, from `{motor}`"
                ));
                self.size_of(unit)?
            }
        };
        Ok(value * size)
    }
}
