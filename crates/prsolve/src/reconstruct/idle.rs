//! The options of `reconstruct` that have no effect on a run.

use clap::ArgMatches;
use prcore::pipeline::{Pipeline, Recipe};
use prcore::{Method, Start};

use crate::idle::{self, is_given};

const LENGTHS: &[&str] = &["wavelength", "energy", "distance", "pixel", "pixel_height"];

/// `recipe` has what the file's header and the geometry added.
pub fn notices(given: &ArgMatches, recipe: &Recipe, pipeline: &Pipeline) -> Vec<String> {
    let is_mm = *recipe.solver().method() == Method::Mm;
    let has_planes = pipeline.planes().is_some();
    let is_far_field = !has_planes && !is_given(given, "matrix") && !is_given(given, "modulation");
    let has_frames = pipeline.frame_shape().len() == 3 || is_given(given, "modulation");
    let is_scaled = pipeline.pixel_size().is_some();
    let has_aspect = recipe.pixel().and(*recipe.pixel_height()).is_some();
    idle::notices(
        given,
        &[
            (
                &["mm_iterations", "admm_iterations", "tolerance", "adapt_mu"],
                !is_mm,
                "unless the method is mm",
            ),
            (
                &["sparsity"],
                is_mm && !*recipe.shrinkwrap(),
                "on the method mm, where --beta sets the sparsity",
            ),
            (&["sparsity", "distance"], has_planes && !is_mm, "on planes"),
            (
                &["start"],
                has_planes
                    && !is_mm
                    && recipe.aperture().is_none()
                    && !matches!(recipe.solver().start(), Start::Given(_)),
                "on planes, unless it is a file",
            ),
            (
                &["start"],
                recipe.aperture().is_some() && !is_mm,
                "on a lens, whose terms start from zero",
            ),
            (&["obstruction"], is_mm, "on the method mm"),
            (
                &["center"],
                has_planes && recipe.crop().is_none(),
                "on planes without --crop",
            ),
            (
                &["fixed_distances"],
                is_mm,
                "on the method mm, which never moves a plane",
            ),
            (&["centered"], recipe.center().is_some(), "beside --center"),
            (
                &["steady_flux"],
                !has_frames,
                "on data that is a single picture",
            ),
            (
                &["single_source"],
                !is_far_field,
                "except on one far-field pattern",
            ),
            (
                LENGTHS,
                !is_far_field && !has_planes,
                "behind a matrix or masks",
            ),
            (
                &LENGTHS[..if has_aspect { 3 } else { LENGTHS.len() }],
                !is_scaled,
                "unless the wavelength, the distance and the pixel are all known",
            ),
        ],
    )
}
