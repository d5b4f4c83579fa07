//! The choices of a run.

use serde::{Deserialize, Serialize};

use crate::base::error::{positive, require};
use crate::base::options::options;
use crate::{Complex64, Error, Loss};

/// How to reconstruct.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Search, refit and choose, with nothing to tune.
    #[default]
    Auto,
    /// The paper's method: majorize-minimize with ADMM, from many starts.
    Mm,
}

/// How ADMM updates x.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum XUpdate {
    /// One exact proximal step for Fourier and left-unitary operators, FISTA for the rest.
    #[default]
    Auto,
    /// The paper's splitting u = Ax on the measured values only, with FISTA nested inside.
    Fista,
}

/// Where MM's restarts begin.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Start {
    /// The measured magnitudes with random phases.
    #[default]
    Random,
    /// The first from the leading eigenvector of a weighted A′A, the rest at random.
    Spectral,
    /// The first from this x, the rest at random. `auto` tries it too.
    Given(Vec<Complex64>),
}

options! {
    /// Every choice that affects a solver, in the data's units. `None` leaves a choice to it.
    /// Stored settings may omit any field.
    ///
    /// ```
    /// use prcore::{Method, Settings};
    ///
    /// let settings = Settings::builder().method(Method::Mm).beta(0.11).restarts(50).build()?;
    /// assert_eq!(*settings.beta(), Some(0.11));
    /// assert!(Settings::builder().effort(-1.0).build().is_err());
    /// # Ok::<(), prcore::Error>(())
    /// ```
    Settings, SettingsFields, SettingsBuilder:
    /// The method; `auto` by default.
    method: Method = Method::Auto, from Method;
    /// The seed of every random choice; 0 by default.
    seed: u64 = 0, from u64;
    /// Scales the budget of `auto`; 1 by default.
    effort: f64 = 1.0, from f64;
    /// Seconds after which a run ends with its best answer so far.
    time_limit: Option<f64> = None, from impl Into<Option<f64>>;
    /// The largest estimated relative error at which an answer is called solved; 0.1 by default.
    largest_error: f64 = 0.1, from f64;
    /// A hint of the number of nonzeros, or with shrinkwrap the area.
    sparsity: Option<usize> = None, from impl Into<Option<usize>>;
    /// The number of starts. `mm` runs 50, or 8 above 4,096 values; `auto` runs at most this many.
    restarts: Option<usize> = None, from impl Into<Option<usize>>;
    /// Where the starts begin.
    start: Start = Start::Random, from Start;
    /// The loss of `mm`; Laplace by default.
    loss: Loss = Loss::Laplace, from Loss;
    /// The paper's β. Without it `mm` picks one from the data.
    beta: Option<f64> = None, from impl Into<Option<f64>>;
    /// ADMM's penalty μ. Without it μ starts at the data's scale. Any of this, `adapt_mu` and
    /// `admm_iterations` keeps every start on the paper's nested schedule.
    mu: Option<f64> = None, from impl Into<Option<f64>>;
    /// Whether μ follows the residuals. By default it does unless `mu` is given.
    adapt_mu: Option<bool> = None, from impl Into<Option<bool>>;
    /// How ADMM updates x.
    x_update: XUpdate = XUpdate::Auto, from XUpdate;
    /// The most MM iterations in one start; 60 by default.
    mm_iterations: usize = 60, from usize;
    /// The most ADMM iterations in one MM iteration. By default 100 in the first, then 30.
    admm_iterations: Option<usize> = None, from impl Into<Option<usize>>;
    /// MM and ADMM stop when their relative changes fall below this; 10⁻⁴ by default.
    tolerance: f64 = 1e-4, from f64;
}

impl SettingsFields {
    /// Whether a start that fits well may end the search early. A stated number of restarts rules
    /// that out.
    pub fn leans_on_start(&self) -> bool {
        matches!(self.start, Start::Given(_)) && self.restarts.is_none()
    }
    /// Checks the settings for an x of `len` values.
    pub fn check_against(&self, len: usize) -> Result<(), Error> {
        if let Start::Given(x) = &self.start {
            require!(
                x.len() == len,
                Setting,
                "the start has {} values, but x has {len}",
                x.len()
            );
        }
        let sparsity = self.sparsity.unwrap_or(1);
        require!(
            sparsity <= len,
            Setting,
            "sparsity is {sparsity}, but x has only {len} values"
        );
        self.check()
    }

    pub fn check(&self) -> Result<(), Error> {
        for (name, value) in [("beta", self.beta), ("tolerance", Some(self.tolerance))] {
            let value = value.unwrap_or(0.0);
            require!(
                value.is_finite() && value >= 0.0,
                Setting,
                "{name} must be 0 or more, not {value}"
            );
        }
        positive("mu", self.mu)?;
        positive("effort", Some(self.effort))?;
        positive("largest_error", Some(self.largest_error))?;
        positive("time_limit", self.time_limit)?;
        for (name, count) in [
            ("sparsity", self.sparsity),
            ("restarts", self.restarts),
            ("mm_iterations", Some(self.mm_iterations)),
            ("admm_iterations", self.admm_iterations),
        ] {
            let count = count.unwrap_or(1);
            require!(
                (1..=1 << 28).contains(&count),
                Setting,
                "{name} must be from 1 to 2^28, not {count}"
            );
        }
        let for_mm = [
            ("beta", self.beta.is_some()),
            ("mu", self.mu.is_some()),
            ("loss", self.loss != Loss::Laplace),
            ("x_update", self.x_update != XUpdate::Auto),
        ];
        for (name, given) in for_mm {
            require!(
                self.method == Method::Mm || !given,
                Setting,
                "{name} belongs to the method mm; choose that method, or leave {name} out"
            );
        }
        if let Start::Given(x) = &self.start {
            require!(
                x.iter().all(|x| x.is_finite()),
                Setting,
                "the start holds NaN or infinity"
            );
        }
        Ok(())
    }
}
