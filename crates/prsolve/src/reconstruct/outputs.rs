//! The files that a run writes, all made from its journal.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use prcore::Complex64;
use prcore::pipeline::{Pipeline, REPORT_FORMAT, Recipe};
use prfiles::{Details, Error, Output, Results};
use prphysics::Pupil;
use serde_json::json;

use super::finished::Finished;
use super::journal::Journal;
use super::{Options, plot, points};
use crate::frames::Frames;
use crate::inputs::ensure_apart;
use crate::{Outcome, drawing};

pub struct Outputs {
    image: Output,
    coefficients: Option<Output>,
    report: Option<Output>,
    plot: Option<Output>,
    points: Option<Output>,
    pupil: Option<Output>,
    phase: Option<Output>,
    transmission: Option<Output>,
    lab: Option<Output>,
}

/// The images or the coefficients in a journal.
struct Journalled<'a> {
    journal: &'a mut Journal,
    pipeline: &'a Pipeline,
    frames: &'a Frames,
    coefficients: bool,
    halves: &'a [Vec<Complex64>],
}

impl<'a> Journalled<'a> {
    fn new(
        journal: &'a mut Journal,
        pipeline: &'a Pipeline,
        frames: &'a Frames,
        only: Option<&'a Finished>,
        coefficients: bool,
    ) -> Self {
        let is_volume =
            pipeline.shape().len() == 3 && frames.stack.is_none() && !pipeline.has_dictionary();
        let halves = only
            .filter(|_| is_volume)
            .map(|only| &only.frame.halves[..]);
        Self {
            journal,
            pipeline,
            frames,
            coefficients,
            halves: halves.unwrap_or_default(),
        }
    }
}

impl Results for Journalled<'_> {
    fn shape(&self) -> &[usize] {
        self.pipeline.shape()
    }

    fn stack(&self) -> Option<usize> {
        self.frames.stack
    }

    fn values(&mut self, frame: usize) -> io::Result<Vec<Complex64>> {
        let record = self.journal.get(frame)?;
        Ok(if self.coefficients {
            record.coefficients
        } else {
            record.image
        }
        .values())
    }

    fn details(&mut self, frame: usize) -> io::Result<Details> {
        let record = self.journal.get(frame)?;
        let mut details = Details::default();
        details.report = Some(record.report);
        details.frame.clone_from(&self.frames.shape);
        details.bad = record.bad.values();
        Ok(details)
    }

    fn halves(&self) -> &[Vec<Complex64>] {
        self.halves
    }

    fn pixel_size(&self) -> Option<Vec<f64>> {
        self.pipeline.pixel_size()
    }
}

impl Outputs {
    /// Checks that each can be written.
    pub fn new(options: &Options) -> Outcome<Self> {
        let array = |path: &Option<PathBuf>| path.as_deref().map(Output::for_array).transpose();
        Ok(Self {
            image: Output::for_array(&options.output)?,
            coefficients: array(&options.coefficients)?,
            report: options.report.as_deref().map(Output::new).transpose()?,
            points: options.points.as_deref().map(points::open).transpose()?,
            pupil: array(&options.pupil)?,
            phase: array(&options.phase)?,
            transmission: array(&options.transmission)?,
            lab: options.crystal.output()?,
            plot: options.plot.as_deref().map(drawing::open).transpose()?,
        })
    }

    fn all(&self) -> [Option<&Output>; 9] {
        [
            Some(&self.image),
            self.coefficients.as_ref(),
            self.report.as_ref(),
            self.plot.as_ref(),
            self.points.as_ref(),
            self.pupil.as_ref(),
            self.phase.as_ref(),
            self.transmission.as_ref(),
            self.lab.as_ref(),
        ]
    }

    pub fn ensure_apart_from(&self, path: &Path) -> Result<(), Error> {
        self.all()
            .into_iter()
            .flatten()
            .try_for_each(|output| ensure_apart(output, path))
    }

    /// Whether one of them is such a file.
    pub fn any(&self, is_such: impl Fn(&Path) -> bool) -> bool {
        self.all()
            .into_iter()
            .flatten()
            .any(|output| is_such(output.path()))
    }

    pub fn check(&self, pipeline: &Pipeline, stack: Option<usize>) -> Outcome {
        if self.coefficients.is_some() && !pipeline.has_dictionary() {
            return Err(
                "--coefficients needs --atom, or --prior wavelet without constraints".into(),
            );
        }
        let shape: Vec<_> = stack.iter().chain(pipeline.shape()).copied().collect();
        Ok(self
            .coefficients
            .iter()
            .chain([&self.image])
            .chain(&self.phase)
            .chain(&self.transmission)
            .try_for_each(|file| file.check_shape(&shape))?)
    }

    /// Puts the image of a single frame in place, ahead of work that may not end well.
    pub fn save_image(
        &self,
        pipeline: &Pipeline,
        frames: &Frames,
        journal: &mut Journal,
        only: &Finished,
    ) -> Outcome {
        let mut results = Journalled::new(journal, pipeline, frames, Some(only), false);
        Ok(Output::for_array(self.image.path())?
            .with_results(&mut results)?
            .commit()?)
    }

    /// Everything is written before anything is replaced. `only` is the result of a single frame.
    /// Returns the files for which the result has nothing, each with the reason.
    pub fn write(
        self,
        options: &Options,
        recipe: &Recipe,
        pipeline: &Pipeline,
        frames: &mut Frames,
        journal: &mut Journal,
        only: Option<&Finished>,
    ) -> Outcome<Vec<Error>> {
        let (mut finished, mut missing) = (Vec::new(), Vec::new());
        let mut leave = |file: Output, cause: &str| {
            let old = if file.path().exists() {
                "; the file that is there is from before"
            } else {
                ""
            };
            missing.push(Error::new(
                file.path(),
                format!("not written, since {cause}{old}"),
            ));
        };
        for (file, coefficients) in [(Some(self.image), false), (self.coefficients, true)] {
            let mut results = Journalled::new(journal, pipeline, frames, only, coefficients);
            finished.extend(
                file.map(|file| file.with_results(&mut results))
                    .transpose()?,
            );
        }
        if let Some(mut file) = self.report {
            let written = write_report(&mut file, options, recipe, frames, journal);
            written.map_err(|cause| Error::new(file.path(), cause))?;
            finished.push(file);
        }
        if let Some(mut file) = self.points {
            let has_metres = pipeline
                .pixel_size()
                .is_some_and(|sides| sides.iter().all(|side| side.is_finite()));
            let written = points::write(&mut file, journal, pipeline.shape().len(), has_metres);
            let listed = written.map_err(|cause| Error::new(file.path(), cause))?;
            let unlisted = journal.len() - listed;
            if listed == 0 {
                leave(
                    file,
                    "the answer is no list of at most 200 points; --sparse asks for one",
                );
            } else {
                frames.notices.extend(
                    (unlisted > 0).then(|| format!("{unlisted} frames have no points to list")),
                );
                finished.push(file);
            }
        }
        if let Some(file) = self.pupil {
            match only.and_then(|only| only.pupil.as_ref()) {
                Some(pupil) => finished.push(file.with_array(&[Pupil::SIDE; 2], &pupil.values)?),
                None => leave(
                    file,
                    "the answer has too little light within the aperture to give a pupil",
                ),
            }
        }
        let (frame, shape) = (only.map(|only| &only.frame), pipeline.shape());
        if let Some(file) = self.phase {
            match frame
                .map(|own| prphysics::unwrapped_phase(&own.image, shape))
                .transpose()?
            {
                Some(phase) => finished.push(file.with_real_array(shape, &phase)?),
                None => leave(file, "there is no field"),
            }
        }
        if let Some(file) = self.transmission {
            match frame.and_then(|own| prphysics::transmission(&own.image, &own.report)) {
                Some(values) => finished.push(file.with_real_array(shape, &values)?),
                None => leave(
                    file,
                    "the answer has no clear beam; that needs the method auto, and light that fills the frame",
                ),
            }
        }
        if let Some(file) = self.lab {
            match only.and_then(Finished::crystal) {
                Some(crystal) => finished.push(crystal.write(file)?),
                None => leave(file, "the image gives no crystal"),
            }
        }
        if let Some(file) = self.plot {
            let measured = only
                .map(|_| frames.read(0..1))
                .transpose()?
                .unwrap_or_default();
            let pattern = only.map(|frame| (&frames.shape[..], &measured[..], frame));
            finished.push(drawing::write(
                file,
                &plot::summary(pipeline, journal, pattern)?,
            )?);
        }
        Output::commit_all(finished)?;
        Ok(missing)
    }
}

fn write_report(
    file: &mut Output,
    options: &Options,
    recipe: &Recipe,
    frames: &Frames,
    journal: &mut Journal,
) -> io::Result<()> {
    let mut files = serde_json::Map::new();
    for (option, source) in options.sources() {
        let mut file = json!({ "path": source.path().to_string_lossy(), "name": source.name() });
        if let Some(frames) = source.frames() {
            file["frames"] = frames.into();
        }
        // Further files of one option are dark_2, dark_3 and so on.
        let mut keys =
            std::iter::once(option.to_owned()).chain((2..).map(|at| format!("{option}_{at}")));
        let key = keys.find(|key| !files.contains_key(key));
        files.insert(key.unwrap_or_default(), file);
    }
    let head = json!({
        "format": REPORT_FORMAT,
        "version": env!("CARGO_PKG_VERSION"),
        "files": files,
        "stack": options.stack,
        "shape": frames.shape,
        "settings": recipe,
        "notices": frames.notices,
    });
    let mut out = BufWriter::new(file);
    writeln!(out, "{{")?;
    for (key, value) in head.as_object().into_iter().flatten() {
        writeln!(out, "  \"{key}\": {value},")?;
    }
    write!(out, "  \"frames\": [")?;
    for frame in 0..journal.len() {
        write!(
            out,
            "{}\n    {}",
            if frame > 0 { "," } else { "" },
            journal.get(frame)?.report
        )?;
    }
    writeln!(out, "\n  ]\n}}")?;
    out.flush()
}
