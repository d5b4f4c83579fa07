//! Unnormalised FFT plumbing on top of `rustfft`, shared with `prcore`. Not part of the stable
//! interface.

mod grid;
mod real;
mod sweep;
mod transpose;

pub use grid::GridFft;
pub use pulp::Arch;
pub use real::RealFft;
pub use rustfft::FftDirection;
pub use sweep::Sweep;

/// Compiles a block once for each instruction set and runs the widest this processor has.
/// Whatever the block calls must be `#[inline(always)]` to be compiled along with it.
#[doc(hidden)]
#[macro_export]
macro_rules! __vectorised {
    ($body:expr) => {
        $crate::fft::Arch::new().dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub use __vectorised as vectorised;
