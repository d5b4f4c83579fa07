//! What was measured, and what is known.

mod detector;

use std::sync::Arc;

use self::detector::Detector;
pub use self::detector::{Background, Blur};
use crate::base::error::{require, within};
use crate::prior::Prior;
use crate::prior::constraints::Constraints;
use crate::{Dft, Error, LinearOperator};

/// The powers q that a measurement may have.
pub const POWERS: std::ops::RangeInclusive<f64> = 1.0..=16.0;

/// The changes to x that leave |Ax| as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ambiguity {
    /// A global phase, as for any operator.
    Phase,
    /// A global phase, a circular shift and the conjugate reversal `x[n] → x[−n]*`.
    Fourier,
    /// The same with shifts by fractions of a pixel, which a smooth object leaves open.
    Subpixel,
}

/// Where the points of a sparse object may lie.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Wherever the evidence puts them.
    #[default]
    Auto,
    /// On pixels.
    OnGrid,
    /// Anywhere. This needs the method `auto`, and a DFT of one to three axes without padding.
    OffGrid,
}

/// Measurements y ≈ |Ax|^q and what is known about x.
///
/// Constraints and the prior apply to the operator's input: with a dictionary, the coefficients.
///
/// ```
/// use prcore::Problem;
///
/// // Amplitudes of a nonnegative signal that lies in its first two places. One is missing.
/// let problem = Problem::fourier(&[4], vec![1.5, 1.1, f64::NAN, 1.1])?
///     .with_power(1.0)?
///     .with_nonnegative(true)
///     .with_support(vec![true, true, false, false])?;
/// assert_eq!(problem.shape(), [4]);
/// # Ok::<(), prcore::Error>(())
/// ```
#[derive(Clone)]
pub struct Problem(ProblemFields);
crate::amendable!(Problem, ProblemFields);

#[doc(hidden)]
#[derive(Clone)]
pub struct ProblemFields {
    pub operator: Arc<dyn LinearOperator>,
    pub y: Vec<f64>,
    pub power: f64,
    pub constraints: Constraints,
    pub shrinkwrap: bool,
    /// Whether x is stated to be scattered points.
    pub sparse: bool,
    /// Whether shrinkwrap is only a guess, and whether the pattern is as flat as that of points even so.
    pub is_shape_guessed: bool,
    pub may_be_points: bool,
    /// If x is sought as points of one width: a guess of its σ², and the offset of the data's bins.
    pub widening: Option<(f64, Vec<f64>)>,
    pub placement: Placement,
    /// Whether x is stated to be complex, so that no real form is tried.
    pub complex: bool,
    /// Whether the operator is the DFT of an image made from x, so that a shift or the twin of that
    /// image is the same answer, although the operator's structure does not say so.
    pub is_spectrum: bool,
    pub detector: Detector,
    pub prior: Option<Arc<dyn Prior>>,
}

impl Problem {
    /// Intensities (q = 2), one for each output of `operator`, with NaN where none was measured.
    pub fn new(operator: impl LinearOperator + 'static, y: Vec<f64>) -> Result<Self, Error> {
        properators::shape::checked_len(operator.input_shape())?;
        let found = y.len();
        let needed = properators::shape::checked_len(operator.output_shape())?;
        require!(
            found == needed,
            Data,
            "there are {found} measurements, but the operator gives {needed}"
        );
        if let Some(at) = y.iter().position(|y| y.is_infinite()) {
            let cause = format!("measurement {at} is infinite; mark unmeasured values with NaN");
            return Err(Error::Data(cause));
        }
        require!(
            y.iter().any(|y| !y.is_nan()),
            Data,
            "every value is NaN: nothing was measured"
        );
        require!(
            y.iter().any(|&y| y > 0.0),
            Data,
            "no measurement is positive: there is no signal"
        );
        let operator = Arc::new(operator);
        let constraints = Constraints::default();
        Ok(Self(ProblemFields {
            operator,
            y,
            power: 2.0,
            constraints,
            shrinkwrap: false,
            sparse: false,
            is_shape_guessed: false,
            may_be_points: false,
            widening: None,
            placement: Placement::Auto,

            complex: false,
            is_spectrum: false,
            detector: Detector::default(),
            prior: None,
        }))
    }

    /// Intensities on the whole grid of the unitary DFT, zero frequency first.
    pub fn fourier(shape: &[usize], y: Vec<f64>) -> Result<Self, Error> {
        Self::new(Dft::new(shape)?, y)
    }

    /// Sets q, from 1 to 16: 2 for intensities, 1 for amplitudes.
    pub fn with_power(mut self, q: f64) -> Result<Self, Error> {
        within("power", q, POWERS)?;
        self.0.power = q;
        Ok(self)
    }

    /// Holds x at zero wherever `support` is false.
    pub fn with_support(mut self, support: Vec<bool>) -> Result<Self, Error> {
        let found = support.len();
        let needed = self.operator.input_len();
        require!(
            found == needed,
            Data,
            "the support has {found} values, but x has {needed}"
        );
        require!(support.contains(&true), Data, "the support is empty");
        self.0.constraints.support = Some(support);
        Ok(self)
    }

    /// Holds x real.
    #[must_use]
    pub fn with_real(mut self, real: bool) -> Self {
        self.0.constraints.real = real;
        self
    }

    /// Holds x real and nonnegative.
    #[must_use]
    pub fn with_nonnegative(mut self, nonnegative: bool) -> Self {
        self.0.constraints.nonnegative = nonnegative;
        self
    }

    /// States that x fills a compact region, to be learned from the data.
    #[must_use]
    pub fn with_shrinkwrap(mut self, shrinkwrap: bool) -> Self {
        self.0.shrinkwrap = shrinkwrap;
        self
    }

    /// States that x is complex, however real it looks, so that no real form of it is tried.
    #[must_use]
    pub fn with_complex(mut self, complex: bool) -> Self {
        self.0.complex = complex;
        self
    }

    /// States that x is scattered points, even within a support or on a padded grid.
    #[must_use]
    pub fn with_sparse(mut self, sparse: bool) -> Self {
        self.0.sparse = sparse;
        self
    }

    /// States where the points of x may lie. Anything but [`Placement::Auto`] also states that x is
    /// scattered points.
    #[must_use]
    pub fn with_placement(mut self, placement: Placement) -> Self {
        self.0.placement = placement;
        self.0.sparse |= placement != Placement::Auto;
        self
    }

    /// Replaces the 1-norm by another regulariser.
    pub fn with_prior(mut self, prior: impl Prior + 'static) -> Result<Self, Error> {
        let needed = self.operator.input_len();
        let found = prior.input_len().unwrap_or(needed);
        require!(
            found == needed,
            Data,
            "the prior takes {found} values, but x has {needed}"
        );
        self.0.prior = Some(Arc::new(prior));
        Ok(self)
    }

    /// The operator A.
    pub fn operator(&self) -> &dyn LinearOperator {
        &*self.operator
    }

    /// The measurements, with NaN where there is none.
    pub fn measurements(&self) -> &[f64] {
        &self.y
    }

    /// The power q.
    pub fn power(&self) -> f64 {
        self.power
    }

    /// The shape of x.
    pub fn shape(&self) -> &[usize] {
        self.operator.input_shape()
    }

    /// The changes to x that the measurements cannot see.
    pub fn ambiguity(&self) -> Ambiguity {
        if self.operator.structure().fourier().is_some() {
            Ambiguity::Fourier
        } else {
            Ambiguity::Phase
        }
    }
}

impl std::fmt::Debug for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Problem");
        fields
            .field("shape", &self.shape())
            .field("measurements", &self.y.len());
        fields.field("power", &self.power).finish_non_exhaustive()
    }
}
