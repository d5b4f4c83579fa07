//! The JSON report, written frame by frame so that a long stack is never held in memory.

use std::io::{BufWriter, Write};

use prcore::Report;
use prcore::pipeline::{REPORT_FORMAT, Recipe};
use prfiles::{Error, Output};
use serde_json::json;

use super::Options;

pub struct ReportFile {
    out: BufWriter<Output>,
    frames: usize,
    /// The first failure to write, kept until the end.
    status: std::io::Result<()>,
}

impl ReportFile {
    pub fn begin(output: Output, options: &Options, recipe: &Recipe, notices: &[String]) -> Self {
        let file = |(option, source): (&str, &prfiles::Source)| {
            (
                option.to_owned(),
                json!({ "path": source.path().to_string_lossy(), "name": source.name() }),
            )
        };
        let head = json!({
            "format": REPORT_FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "files": options.sources().map(file).collect::<serde_json::Map<_, _>>(),
            "stack": options.stack,
            "settings": recipe,
            "notices": notices,
        });
        let mut out = BufWriter::new(output);
        let mut fields = head.as_object().into_iter().flatten();
        let status = writeln!(out, "{{")
            .and_then(|()| {
                fields.try_for_each(|(key, value)| writeln!(out, "  \"{key}\": {value},"))
            })
            .and_then(|()| write!(out, "  \"frames\": ["));
        Self {
            out,
            frames: 0,
            status,
        }
    }

    pub fn push(&mut self, report: &Report) {
        if self.status.is_ok() {
            self.status = write!(
                self.out,
                "{}\n    {}",
                if self.frames > 0 { "," } else { "" },
                json!(report)
            );
        }
        self.frames += 1;
    }

    pub fn finish(mut self) -> Result<Output, Error> {
        let path = self.out.get_ref().path().to_owned();
        let closed = self.status.and_then(|()| writeln!(self.out, "\n  ]\n}}"));
        closed
            .and_then(|()| Ok(self.out.into_inner()?))
            .map_err(|cause| Error::new(&path, cause))
    }
}
