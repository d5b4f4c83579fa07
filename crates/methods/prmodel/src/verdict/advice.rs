//! Every reason to doubt an answer, with the sentence that tells the user of it.

use std::fmt;

use crate::base::text::{listed, short};

/// What hides bright fringes from the detector.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Obstacle {
    Saturation,
    Beamstop,
    Gap,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Advice {
    // Of any method.
    Chance,
    Blank,
    Weak,
    Underdetermined,
    Structured,
    PatternedOutliers,
    Rival,
    Unrepeated,
    Scattered,
    Unseen,
    Noisy,
    Misfit,
    Stuck,
    CutShort,
    FewStarts,
    NoFault,

    // Of points.
    OneMoreOrLess,
    EvenlySpaced,
    RepeatedGroup,
    Unresolved,
    OffGrid,

    // Of images.
    NoEdge,
    Skirt,
    BrightEdge,
    UnexplainedFringes,
    /// The number of fringes behind it.
    Hidden(Obstacle, f64),
    Nonnegative,
    SecondSource,

    // Of waves.
    OnePlane,
    Clumped,
    StillMoving,
    RivalField,
    Unpredicted,
    Unchanging,
    NoWavefront,
    /// Its row and column.
    SecondBead([f64; 2]),
    /// The planes, from 0, that the fit has moved far.
    Moved(Vec<usize>),
    /// The planes that it would move past their neighbours.
    Misplaced(Vec<usize>),
    Stretched,
    Brighter,
    RoughDistance,
    DistanceNotFound,
    DistanceCutShort,

    // Of the paper's method.
    Collapsed,
    Unfaithful,
    AutoDiffers,

    // Of the data.
    Series,
    /// The pixel of zero frequency.
    Centre(Vec<f64>),
    /// The level under each pixel.
    Background(f64),
    /// The share of all the counts that a fitted background has.
    Haze(f64),
    /// The share of its counts that the brightest value has lost.
    Response(f64),
    /// The right q.
    Power(f64),
    Logarithm,
    /// The bins are not evenly spaced in frequency.
    Uneven,
    /// The pattern was scaled to eight bits.
    Rounding,
    /// The level, in the data's units.
    Saturation(f64),
    /// The number of bins behind it.
    Beamstop(usize),
    /// The speckles are no wider than the bins.
    Sampling,
    /// The object fills a region, and was sought as points.
    Compact,
    /// Their number.
    Photons(f64),
}

impl Advice {
    /// Whether it says that there is no answer at all.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Chance | Self::Blank | Self::Collapsed)
    }

    /// Whether it puts the model in doubt, or says that the data cannot decide the answer. The error
    /// and the resolution then cannot be known.
    pub(super) fn voids_error(&self) -> bool {
        use Advice::*;
        let of_the_fit = matches!(
            self,
            Underdetermined
                | Structured
                | Stuck
                | OffGrid
                | Unchanging
                | NoWavefront
                | Misplaced(_)
                | DistanceNotFound
                | DistanceCutShort
        );
        let of_the_values = matches!(
            self,
            Background(_) | Response(_) | Power(_) | Logarithm | Rounding | Saturation(_)
        );
        let of_the_layout = matches!(
            self,
            Series | Centre(_) | Uneven | Beamstop(_) | Sampling | Compact
        );
        of_the_fit || of_the_values || of_the_layout
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Chance => "No fit explains the data better than chance.",
            Self::Blank => "The data is a constant level with noise, as if there were no beam. If the detector has no offset, one point would explain it: use --background none.",
            Self::Weak => "The best fit explains only part of the data. It may be very noisy, or the object not sparse enough for this many measurements.",
            Self::Underdetermined => "There are too few measurements for an object with this many free values.",
            Self::Structured => "Starts agree, but the residual is not noise.",
            Self::PatternedOutliers => "The fit dismisses whole regions of the data, or a regular pattern of it, which may be sound. Mask them if they are not.",
            Self::Rival => "Different objects fit the data equally well. More measurements or constraints are needed to choose.",
            Self::Unrepeated => "Independent starts did not find this answer often enough to confirm it. A larger effort may help.",
            Self::Scattered => "Independent starts agree only roughly. A larger effort may help.",
            Self::Unseen => "Part of the object could be changed without changing the data. Other measurements, or a support, are needed.",
            Self::Noisy => "The answer depends too much on the noise. More photons or more measurements are needed.",
            Self::Misfit => "The fit misses the data by far more than the noise of counting, so a longer exposure will not help. Check the operator, the geometry and the detector.",
            Self::Stuck => "The fits that measure the error could not move, so it is not known.",
            Self::CutShort => "The run ended before the answer could be confirmed.",
            Self::FewStarts => "No start was left to try another account of the data. Allow more restarts.",
            Self::NoFault => "The data shows no fault. The object may have too many points for these measurements. A larger effort may help, as may saying what is known: its sparsity or support, or that it is real.",

            Self::OneMoreOrLess => "The data cannot tell whether a point is one, a close pair, or absent. More photons or higher frequencies are needed.",
            Self::EvenlySpaced => "The points are so evenly spaced that other values give the same data. Knowing that they are real or nonnegative may choose.",
            Self::RepeatedGroup => "The points are copies of one group, and copies of that group's twin give the same data. If you know the group, give it as --atom.",
            Self::Unresolved => "Points of the object could be elsewhere: the bins that fit lie on a regular sublattice, or do not resolve them. Measure other or higher frequencies, or give a support.",
            Self::OffGrid => "Points between the pixels explain the data far better. Leave out --on-grid.",

            Self::NoEdge => "The object has no edge, so the data leaves its exact shape open. A tight support or an aperture would fix it.",
            Self::Skirt => "The image has a faint skirt, in which a fit can hide stray light, a fault of the detector or a wrong outline. Check the data, or give a support if the skirt is real.",
            Self::BrightEdge => "The pattern is still bright at the edge of the grid, so the object has finer detail than the image shows. Measure to wider angles.",
            Self::UnexplainedFringes => "The image does not explain the brightest fringes.",
            Self::Hidden(obstacle, fringes) => {
                let (cause, cure) = match obstacle {
                    Obstacle::Saturation => ("Saturation", "a shorter exposure"),
                    Obstacle::Beamstop => ("A beamstop", "a smaller one"),
                    Obstacle::Gap => ("A gap or the edge of the detector", "another position of it"),
                };
                return write!(f, "{cause} hides about {fringes:.0} of the brightest fringes, so the image's smooth part is a guess. Use {cure}.");
            }
            Self::Nonnegative => "Holding the object nonnegative gave the surer answer. Use --nonnegative if that is right, and otherwise --complex.",
            Self::SecondSource => "A second peak may come from another source, such as a second crystal, and would put stripes in the image. If it is the object's own, use --single-source.",

            Self::OnePlane => "One plane does not fix the phase of an object without a clear background. Take pictures at more distances.",
            Self::Clumped => "The residual is not noise. Check the distances, the wavelength and the pixel; light that is partly incoherent does this too.",
            Self::StillMoving => "The fit was still moving when it ended. A larger effort may help.",
            Self::RivalField => "Different fields fit the planes about equally well. More planes, or planes further apart, are needed.",
            Self::Unchanging => "The pictures hardly differ, as if they were all taken at one place. Check the stage, or take them further apart.",
            Self::NoWavefront => "The pupil has vortices or steps, so it has no one wavefront and no terms are given.",
            Self::SecondBead([row, column]) => return write!(f, "A second bead seems to lie at row {row}, column {column}, and may have changed the terms. Mask it, or crop it away."),
            Self::Unpredicted => "A fit to the other planes misses the one that was left out. Check the distances, the wavelength and the pixel; light that is partly incoherent does this too.",
            Self::Moved(planes) => return write!(f, "The fit puts these pictures, counted from 0, over a tenth of a step from their stated distances: {}.", listed(planes, ", ")),
            Self::Misplaced(planes) => return write!(f, "These pictures, counted from 0, do not fit near their stated distances: {}. Check the distances, their unit and their order.", listed(planes, ", ")),
            Self::Stretched => "The fit changes the spacing of the pictures, and the sample's thickness with it. If the stated distances are exact, give --fixed-distances.",
            Self::Brighter => "A wide part of the field is brighter than what was taken for the clear beam. Count the distances from the sample, keep most of the frame clear, and give uneven light as --flat.",
            Self::RoughDistance => "The distance of the hologram is known only roughly. Give it, if it was measured.",
            Self::DistanceNotFound => "The distance of the hologram was not found. Give it, even roughly.",
            Self::DistanceCutShort => "The search for the hologram's distance was cut short. Allow more time, or give the distance.",

            Self::Collapsed => "The estimate collapsed to zero: beta is too large for this data.",
            Self::Unfaithful => "A refit of this answer fits far better. Try another beta, or the method auto.",
            Self::AutoDiffers => "The method auto finds a different object that fits at least as well.",

            Self::Series => "The frames are all about as bright, as in a series of exposures rather than a rocking curve. Use --stack to solve each on its own.",
            Self::Centre(pixel) => {
                let center = listed(pixel, ",");
                return write!(f, "The pattern is that of a real object with zero frequency at {center}. Use --center {center}.");
            }
            Self::Background(level) => return write!(f, "A background of about {} lies under every value. Use --background constant with the method auto, or subtract it.", short(*level)),
            Self::Haze(share) => return write!(f, "A background with {:.0}% of the counts was fitted. Unless it is the camera's offset, its noise hides the faint fringes: shield it, or expose for longer.", 100.0 * share),
            Self::Response(lost) => return write!(f, "The brightest values seem to read {:.0}% low, as from a counter's dead time. Use --dead-time, or less light.", 100.0 * lost),
            Self::Power(q) => {
                let name = match q {
                    1.0 => "amplitudes",
                    2.0 => "intensities",
                    _ => "magnitudes to another power",
                };
                return write!(f, "The values behave like {name}. Use --power {q}.");
            }
            Self::Logarithm => "Bright and faint fringes are equally deep, as in a logarithmic picture. Use the detector's own values.",
            Self::Uneven => "The fringes are more regular on a stretched axis, as when a spectrum is sampled evenly in wavelength. Resample it evenly in frequency.",
            Self::Rounding => "The pattern was rounded to 8 bits, which lost its faint part. Use the detector's own values.",
            Self::Saturation(level) => return write!(f, "The brightest values are clipped. Use --saturation {level}."),
            Self::Beamstop(bins) => return write!(f, "A beamstop darkens {bins} values at zero frequency. Mark them with --mask, or as NaN."),
            Self::Sampling => "The pattern is not oversampled enough for this object: its speckles must be two bins wide or more. Bin less, or pad a simulated object with zeros.",
            Self::Compact => "The pattern is that of a compact object rather than scattered points. Use --shrinkwrap or --support.",
            Self::Photons(count) => return write!(f, "There are too few photons, about {count:.0} in all, or the values are coarsely rounded. Expose for longer."),
        })
    }
}
