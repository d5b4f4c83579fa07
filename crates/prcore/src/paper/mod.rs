//! The equations of Weller et al., "Undersampled Phase Retrieval with Outliers".

pub mod loss;
pub mod majorizer;
pub mod objective;
pub mod roots;
pub mod u_solver;
