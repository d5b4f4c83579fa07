//! Unnormalised FFT plumbing on top of `rustfft`, shared with `prcore`. Not part of the stable
//! interface.

mod bands;
mod grid;
#[allow(missing_docs)]
pub mod lanes;
mod picture;
mod plan;
mod pruned;
mod real;
mod sweep;
mod transpose;

pub use bands::in_bands;
pub use grid::GridFft;
pub use picture::PictureFft;
pub use plan::Precision;
pub use pruned::{Pass, PrunedFft, fast_len};
pub use real::RealFft;
pub use rustfft::{FftDirection, num_traits};
pub use sweep::Sweep;
pub(crate) use transpose::transpose;

/// The bound makes the closure `FnOnce` itself. Any other closure is called through a shim that
/// is not inlined, and so not compiled for the wider instructions.
#[inline(always)]
pub fn dispatch<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Compiles a block once for each instruction set and runs the widest this processor has.
/// Whatever the block calls must be `#[inline(always)]` to be compiled along with it.
#[doc(hidden)]
#[macro_export]
macro_rules! __vectorised {
    ($body:expr) => {
        $crate::fft::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub use __vectorised as vectorised;
