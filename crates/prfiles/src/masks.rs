//! The ways files mark pixels as bad or as inside a support.

use crate::{Array, Complex64, Kind};

/// CXI's bits for an invalid, saturated, hot, dead or shadowed pixel, and for one that is untrusted,
/// in a gap or noisy.
const CXI_BAD: u64 = 0x1F | CXI_UNTRUSTED | 0x200 | 0x400;
pub(crate) const CXI_UNTRUSTED: u64 = 0x80;
/// The upper half of a NeXus mask only describes a pixel.
const NEXUS_BAD: u64 = 0xFFFF;
const CXI_HAS_SIGNAL: u64 = 0x1000;
pub(crate) const CXI_INSIDE_SUPPORT: u64 = 0x1_0000;

/// Whether `name` is `stem`, or `stem_1`, `stem_2` and so on.
pub(crate) fn is_numbered(name: &str, stem: &str) -> bool {
    name.strip_prefix(stem).is_some_and(|rest| {
        let number = rest.strip_prefix('_').unwrap_or(rest);
        number.bytes().all(|digit| digit.is_ascii_digit())
    })
}

impl Array {
    /// Whether this is a mask in a CXI file, whose values are bit fields.
    pub fn is_cxi_mask(&self) -> bool {
        self.from_cxi
            && self.entry.name.ends_with("mask")
            && matches!(self.entry.kind, Kind::Int(_) | Kind::Uint(_))
    }

    fn cxi_bits(&self) -> Option<impl Iterator<Item = u64> + Clone + '_> {
        self.is_cxi_mask()
            .then(|| self.values.iter().map(|&value| value as i64 as u64))
    }

    /// Where the values are neither zero nor NaN. JPEG rings around what was drawn, so there it is
    /// where they are over half as bright as the brightest.
    pub fn nonzero(&self) -> Vec<bool> {
        if self.is_lossy {
            // A sum of colours may be larger than any one of them.
            let peak = self
                .values
                .iter()
                .copied()
                .fold(0.0, f64::max)
                .min(u8::MAX.into());
            return self
                .values
                .iter()
                .map(|&value| value > peak / 2.0)
                .collect();
        }
        self.iter()
            .map(|value| value != Complex64::ZERO && !value.is_nan())
            .collect()
    }

    /// The pixels that this mask calls bad: those that are not zero, or in a CXI or NeXus mask those with
    /// a fault bit set. Returns a notice too if a CXI mask uses bits that the format leaves open.
    pub fn bad_pixels(&self) -> (Vec<bool>, Option<String>) {
        if self.is_lossy {
            return (self.nonzero(), None);
        }
        let Some(bits) = self.cxi_bits() else {
            let field = self
                .entry
                .name
                .rsplit_once('/')
                .map_or("", |(_, field)| field);
            let is_nexus = is_numbered(field, "pixel_mask")
                && matches!(self.entry.kind, Kind::Int(_) | Kind::Uint(_));
            let is_bad = |value: Complex64| {
                if is_nexus {
                    value.re as i64 as u64 & NEXUS_BAD != 0
                } else {
                    value != Complex64::ZERO && !(self.is_layer && value.is_nan())
                }
            };
            return (self.iter().map(is_bad).collect(), None);
        };
        let open = bits.clone().fold(0, |all, bits| all | bits)
            & !(CXI_BAD | CXI_HAS_SIGNAL | CXI_INSIDE_SUPPORT);
        let notice = (open != 0)
            .then(|| format!("mask bits {open:#x} have no meaning in CXI and are ignored"));
        (bits.map(|bits| bits & CXI_BAD != 0).collect(), notice)
    }

    /// The pixels inside this support: the nonzero ones, or those with CXI's support bit if any
    /// has it.
    pub fn support(&self) -> Vec<bool> {
        let flagged = self.cxi_bits().map(|bits| {
            bits.map(|bits| bits & CXI_INSIDE_SUPPORT != 0)
                .collect::<Vec<_>>()
        });
        flagged
            .filter(|inside| inside.contains(&true))
            .unwrap_or_else(|| self.nonzero())
    }
}
