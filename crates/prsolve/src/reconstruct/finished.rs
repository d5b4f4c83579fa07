//! A frame's result, with the physical quantities that follow from it.

use prcore::pipeline::{Frame, Pipeline};
use prphysics::{Beam, Crystal, Error, Geometry, Pupil, Quantities, Volume};

pub struct Finished {
    pub frame: Frame,
    pub pupil: Option<Pupil>,
    beam: Option<Beam>,
    /// A failure here must not cost the image, so it is only told afterwards.
    pub crystal: Option<Result<Crystal, Error>>,
}

impl Finished {
    pub fn new(pipeline: &Pipeline, frame: Frame) -> Self {
        Self {
            pupil: Pupil::of(pipeline, &frame),
            beam: Beam::of(pipeline, &frame),
            crystal: None,
            frame,
        }
    }

    /// Adds the crystal in this geometry, and with it the resolution in metres.
    pub fn convert(&mut self, pipeline: &Pipeline, geometry: &Geometry) {
        let volume = Volume::of(pipeline, &self.frame);
        let crystal = volume.and_then(|volume| Crystal::new(&volume, geometry));
        if let (Ok(crystal), Some(resolution)) = (&crystal, &mut self.frame.report.resolution) {
            resolution.metres = crystal.report.resolution;
        }
        self.crystal = Some(crystal);
    }

    pub fn crystal(&self) -> Option<&Crystal> {
        self.crystal.as_ref()?.as_ref().ok()
    }

    /// As JSON.
    pub fn report(&self) -> String {
        let mut quantities = Quantities::default();
        quantities.wavefront = self.pupil.as_ref().map(|pupil| &pupil.wavefront);
        quantities.beam = self.beam.as_ref();
        quantities.crystal = self.crystal().map(|crystal| &crystal.report);
        quantities.report_json(&self.frame.report)
    }

    pub fn print(&self) {
        self.pupil
            .iter()
            .for_each(|pupil| eprintln!("{}", pupil.wavefront.summary()));
        self.beam
            .iter()
            .for_each(|beam| eprintln!("{}", beam.summary()));
        match &self.crystal {
            Some(Ok(crystal)) => crate::crystal::print(&crystal.report),
            Some(Err(cause)) => eprintln!("warning: the image gives no crystal: {cause}"),
            None => {}
        }
    }
}
