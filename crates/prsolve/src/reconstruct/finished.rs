//! A frame's result, with the physical quantities that follow from it.

use prcore::pipeline::{Frame, Pipeline};
use prphysics::{Crystal, Error, Geometry, Pupil, Volume};

pub struct Finished {
    pub frame: Frame,
    pub pupil: Option<Pupil>,
    /// A failure here must not cost the image, so it is only told afterwards.
    pub crystal: Option<Result<Crystal, Error>>,
}

impl Finished {
    pub fn new(pipeline: &Pipeline, mut frame: Frame, geometry: Option<&Geometry>) -> Self {
        let crystal =
            geometry.map(|geometry| Crystal::new(&Volume::of(pipeline, &frame)?, geometry));
        if let (Some(Ok(crystal)), Some(resolution)) = (&crystal, &mut frame.report.resolution) {
            resolution.metres = crystal.report.resolution;
        }
        Self {
            pupil: Pupil::of(pipeline, &frame),
            crystal,
            frame,
        }
    }

    pub fn crystal(&self) -> Option<&Crystal> {
        self.crystal.as_ref()?.as_ref().ok()
    }

    /// As JSON.
    pub fn report(&self) -> String {
        let wavefront = self.pupil.as_ref().map(|pupil| &pupil.wavefront);
        prphysics::report_json(
            &self.frame.report,
            wavefront,
            self.crystal().map(|crystal| &crystal.report),
        )
    }

    pub fn print(&self) {
        self.pupil
            .iter()
            .for_each(|pupil| eprintln!("{}", pupil.wavefront.summary()));
        match &self.crystal {
            Some(Ok(crystal)) => crate::strain::print(&crystal.report),
            Some(Err(cause)) => eprintln!("warning: no crystal was written: {cause}"),
            None => {}
        }
    }
}
