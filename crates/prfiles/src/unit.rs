//! Units, as files state them and as people type them.

use std::f64::consts::PI;

pub(crate) const ELECTRON_VOLT: f64 = 1.602_176_634e-19;

/// What a [`Unit`] measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dimension {
    /// Counted in metres.
    Length,
    /// A photon's energy, counted in keV.
    Energy,
    /// Counted in degrees.
    Angle,
}

impl Dimension {
    /// The value of a number with or without a unit, such as `633nm`, `2.5 mm` or `5e-6`.
    ///
    /// ```
    /// use prfiles::Dimension;
    ///
    /// assert_eq!(Dimension::Length.parse("633nm"), Some(633e-9));
    /// assert_eq!(Dimension::Energy.parse("633nm"), None);
    /// ```
    pub fn parse(self, text: &str) -> Option<f64> {
        let text = text.trim().replace('\u{2212}', "-");
        let number = text.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.');
        let unit = match &text[number.len()..] {
            "" => Unit::decimal(self, 0),
            name => Unit::parse(name).filter(|unit| unit.dimension == self)?,
        };
        // The exponents are added, so that 633nm is 633e-9 to the last bit.
        let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
        let exponent = exponent.parse::<i32>().ok()?.checked_add(unit.exponent)?;
        let value: f64 = format!("{digits}e{exponent}").parse().ok()?;
        Some(value * unit.factor).filter(|value| value.is_finite())
    }
}

/// A unit of length, energy or angle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    dimension: Dimension,
    /// Its size is this factor times ten to the exponent.
    factor: f64,
    exponent: i32,
}

impl Unit {
    fn decimal(dimension: Dimension, exponent: i32) -> Self {
        Self {
            dimension,
            factor: 1.0,
            exponent,
        }
    }

    /// The unit of this name or symbol, in either case.
    pub fn parse(name: &str) -> Option<Self> {
        let length = |exponent| Self::decimal(Dimension::Length, exponent);
        let energy = |exponent| Self::decimal(Dimension::Energy, exponent);
        let angle = |factor, exponent| Self {
            factor,
            ..Self::decimal(Dimension::Angle, exponent)
        };
        let name = name.trim().to_lowercase().replace(['µ', 'μ'], "u");
        let name = name.replace("metre", "meter");
        Some(match name.trim_end_matches('.').trim_end_matches('s') {
            "m" | "meter" => length(0),
            "cm" | "centimeter" => length(-2),
            "mm" | "millimeter" => length(-3),
            "um" | "micron" | "micrometer" => length(-6),
            "nm" | "nanometer" => length(-9),
            "a" | "å" | "angstrom" | "angstroem" | "ångström" => length(-10),
            "pm" | "picometer" => length(-12),
            "ev" | "electronvolt" => energy(-3),
            "kev" | "kiloelectronvolt" => energy(0),
            "gev" => energy(6),
            "j" | "joule" => Self {
                factor: ELECTRON_VOLT.recip(),
                ..energy(-3)
            },
            "deg" | "degree" | "°" | "º" => angle(1.0, 0),
            "mdeg" | "millidegree" => angle(1.0, -3),
            "arcmin" | "arcminute" => angle(1.0 / 60.0, 0),
            "arcsec" | "arcsecond" => angle(1.0 / 3600.0, 0),
            "rad" | "radian" => angle(180.0 / PI, 0),
            "mrad" | "milliradian" => angle(180.0 / PI, -3),
            "urad" | "microradian" => angle(180.0 / PI, -6),
            _ => return None,
        })
    }

    /// What it measures.
    pub fn dimension(self) -> Dimension {
        self.dimension
    }

    /// Its size in metres, keV or degrees.
    pub fn size(self) -> f64 {
        // Whole powers of ten are exact, so their inverses are rounded only once.
        let power = 10_f64.powi(self.exponent.abs());
        if self.exponent < 0 {
            self.factor / power
        } else {
            self.factor * power
        }
    }
}

/// The metres in a unit of length, or the joules in a unit of a photon's energy.
pub(crate) fn in_si(name: &str) -> Option<f64> {
    let unit = Unit::parse(name)?;
    match unit.dimension {
        Dimension::Length => Some(unit.size()),
        Dimension::Energy if unit.exponent > 0 => None,
        Dimension::Energy if unit.factor == 1.0 => Some(unit.size() * 1e3 * ELECTRON_VOLT),
        Dimension::Energy => Some(1.0),
        Dimension::Angle => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Dimension::{Angle, Energy, Length};

    #[test]
    fn a_typed_length_is_the_same_number_as_in_metres() {
        for (text, metres) in [
            ("633nm", 633e-9),
            ("5um", 5e-6),
            ("5µm", 5e-6),
            ("5 μm", 5e-6),
            (" 2.5 mm", 2.5e-3),
            ("2.2e3 nm", 2.2e-6),
            ("\u{2212}.4 microns", -0.4e-6),
            ("1.54 Å", 1.54e-10),
            ("3.", 3.0),
            ("5E-6", 5e-6),
        ] {
            assert_eq!(Length.parse(text), Some(metres), "{text}");
        }
        for text in [
            "",
            "mm",
            "5 keV",
            "5 furlongs",
            "2,5 mm",
            "1e999",
            "nan",
            "5e",
            "m1",
        ] {
            assert_eq!(Length.parse(text), None, "{text}");
        }
        assert_eq!(Energy.parse("9000 eV"), Some(9.0));
        assert!((Angle.parse("1 mrad").unwrap() - 1e-3_f64.to_degrees()).abs() < 1e-15);
    }
}
