//! What a file holds of one scan, whatever its format.

use prfiles::Dimension;

/// What a geometry asks of a scan.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Angle,
    Energy,
    Distance,
    Monitor,
}

impl Role {
    /// A monitor's readings may be on any scale.
    pub fn dimension(self) -> Option<Dimension> {
        match self {
            Self::Angle => Some(Dimension::Angle),
            Self::Energy => Some(Dimension::Energy),
            Self::Distance => Some(Dimension::Length),
            Self::Monitor => None,
        }
    }
}

/// A motor or a counter.
#[derive(Clone)]
pub struct Reading {
    pub name: String,
    /// One for a motor that stood still, or one for each point.
    pub values: Vec<f64>,
    /// The unit that the file states, and its size in degrees, keV or metres.
    pub unit: Option<(String, f64)>,
}

impl Reading {
    pub fn new(name: &str, values: Vec<f64>) -> Self {
        Self {
            name: name.to_owned(),
            values,
            unit: None,
        }
    }

    /// In degrees, keV or metres, if the file states a unit.
    pub fn converted(&self) -> Vec<f64> {
        let size = self.unit.as_ref().map_or(1.0, |(_, size)| *size);
        self.values.iter().map(|value| value * size).collect()
    }
}

#[derive(Default)]
pub struct Readings {
    /// The first of a name counts.
    pub list: Vec<Reading>,
    pub notices: Vec<String>,
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// From the least value to the largest.
pub fn travel(values: &[f64]) -> f64 {
    let [least, most] =
        [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
    most - least
}
