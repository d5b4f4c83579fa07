//! From the channels of a picture to one value for each pixel.

use crate::error::{Parsed, ensure};
use crate::{Array, Entry, Kind};

/// The samples of a picture, pixel by pixel. An even number of channels ends in alpha.
pub struct Picture {
    pub samples: Vec<f64>,
    pub channels: usize,
    /// The largest value of a sample.
    pub full: f64,
}

impl Picture {
    fn colours(&self) -> usize {
        self.channels - usize::from(self.channels.is_multiple_of(2))
    }

    fn alpha(&self, pixel: &[f64]) -> f64 {
        pixel.get(self.colours()).copied().unwrap_or(self.full)
    }

    fn pixels(&self) -> impl Iterator<Item = &[f64]> {
        self.samples.chunks_exact(self.channels)
    }

    /// The colours of the pixels that are not transparent.
    fn visible(&self) -> impl Iterator<Item = &[f64]> {
        let visible = self.pixels().filter(|pixel| self.alpha(pixel) != 0.0);
        visible.map(|pixel| &pixel[..self.colours()])
    }

    /// Paint programs save grey pictures as RGB.
    fn is_grey(&self) -> bool {
        self.visible().all(|colour| {
            colour
                .iter()
                .all(|own| own.to_bits() == colour[0].to_bits())
        })
    }

    /// The channel, if only one is ever above zero.
    fn only_lit(&self) -> Option<usize> {
        let mut lit =
            (0..self.colours()).filter(|&at| self.visible().any(|colour| colour[at] != 0.0));
        lit.next().filter(|_| lit.next().is_none())
    }

    /// Whether the channels say no more than one of them does.
    pub fn is_monochrome(&self) -> bool {
        let is_layer = |pixel: &[f64]| [0.0, self.full].contains(&self.alpha(pixel));
        self.pixels().all(is_layer) && (self.is_grey() || self.only_lit().is_some())
    }

    /// The grey, the one lit channel or the sum. Transparent pixels are NaN, unless the picture is a
    /// drawing in one colour, which is 1 where it is drawn and 0 elsewhere.
    pub fn into_array(mut self, entry: Entry) -> Parsed<Array> {
        if self.channels == 1 {
            return Ok(Array::new(entry, self.samples));
        }
        let mut array = Array::new(entry, Vec::new());
        let has_holes = self.pixels().any(|pixel| self.alpha(pixel) != self.full);
        let ink = self.visible().next();
        let is_drawing = has_holes && self.visible().all(|colour| Some(colour) == ink);
        ensure!(
            is_drawing
                || self
                    .pixels()
                    .all(|pixel| [0.0, self.full].contains(&self.alpha(pixel))),
            "some pixels are partly transparent, so their values are not known; save the image without alpha"
        );
        let mut notice = |text: &str| array.notices.push(text.into());
        let mut taken = 0..1;
        let mut clipped = None;
        if is_drawing {
            notice(
                "this is a drawing on a transparent layer: it is 1 where it is drawn, and 0 elsewhere",
            );
        } else if self.is_grey() {
        } else if let Some(lit) = self.only_lit() {
            let name = ["red", "green", "blue"][lit];
            notice(&format!(
                "this is a colour image, and its one lit channel is read: {name}"
            ));
            taken = lit..lit + 1;
        } else {
            notice(
                "this is a colour image, and the sum of its channels is read; false colours would give wrong values",
            );
            taken = 0..self.colours();
            // A sum needs a wider type, whose largest value then marks a clipped channel.
            array.entry.kind = match array.entry.kind {
                Kind::Uint(bits @ ..=16) => {
                    clipped = Some(f64::from(2 * bits).exp2() - 1.0);
                    Kind::Uint(2 * bits)
                }
                _ => Kind::Float(64),
            };
        }
        if has_holes && !is_drawing {
            array
                .notices
                .push("transparent pixels count as unmeasured".into());
            array.is_layer = true;
        }
        let count = self.samples.len() / self.channels;
        for at in 0..count {
            let pixel = &self.samples[at * self.channels..][..self.channels];
            let (own, is_visible) = (&pixel[taken.clone()], self.alpha(pixel) != 0.0);
            self.samples[at] = match clipped {
                _ if is_drawing => f64::from(is_visible),
                _ if !is_visible => f64::NAN,
                Some(marker) if own.contains(&self.full) => marker,
                _ => own.iter().sum(),
            };
        }
        self.samples.truncate(count);
        self.samples.shrink_to_fit();
        array.values = self.samples;
        Ok(array)
    }
}
