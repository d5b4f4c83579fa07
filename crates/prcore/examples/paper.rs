//! The paper's method on one of its signals: `cargo run --release -p prcore --example paper`.

use prcore::align::{Ambiguity, align, psnr};
use prcore::simulate::{Detector, Fault, sparse_signal};
use prcore::{Dft, Loss, Method, Problem, Settings};

fn main() -> Result<(), prcore::Error> {
    // Five nonzeros among 128 values, and 96 intensities of which five are spikes.
    let truth = sparse_signal(128, 5, 1)?;
    let detector = Detector::new().measurements(96).outliers(5, Fault::Spike);
    let (y, _) = detector.measure(&Dft::new(&[128])?, &truth, 1)?;
    let problem = Problem::fourier(&[128], y)?;

    for loss in [Loss::Laplace, Loss::Gaussian] {
        // Without `beta`, the method picks one from the data.
        let settings = Settings::builder().method(Method::Mm).loss(loss).build()?;
        let solution = prcore::reconstruct(&problem, &settings)?;
        let aligned = align(&solution.x, &truth, &[128], Ambiguity::Fourier)?;
        let (decibels, verdict) = (psnr(&aligned, &truth, 1.0)?, solution.report.verdict);
        println!("{loss:?} loss: {decibels:.0} dB, {verdict:?}");
    }
    Ok(())
}
