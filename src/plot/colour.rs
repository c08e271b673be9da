//! Colours and colour maps.

/// Red, green and blue.
pub type Colour = [u8; 3];

pub const WHITE: Colour = [255; 3];
pub const BLACK: Colour = [0; 3];
pub const LIGHT_GREY: Colour = [221; 3];

/// The most curves in a chart that colour can tell apart.
pub const MAX_CURVES: usize = colorous::CATEGORY10.len();

/// The colours for the values of a 2D field.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Colormap {
    #[default]
    Viridis,
    Inferno,
    Magma,
    Plasma,
    Cividis,
    Turbo,
    #[value(alias = "gray", alias = "grey")]
    Greys,
    BlueRed,
    None,
}

impl Colormap {
    /// The colour at a fraction of the range. Values past an end take that end's colour.
    pub(super) fn at(self, fraction: f64) -> Colour {
        let fraction = fraction.clamp(0.0, 1.0);
        let colour = match self {
            Self::Viridis => colorous::VIRIDIS.eval_continuous(fraction),
            Self::Inferno => colorous::INFERNO.eval_continuous(fraction),
            Self::Magma => colorous::MAGMA.eval_continuous(fraction),
            Self::Plasma => colorous::PLASMA.eval_continuous(fraction),
            Self::Cividis => colorous::CIVIDIS.eval_continuous(fraction),
            Self::Turbo => colorous::TURBO.eval_continuous(fraction),
            Self::Greys => colorous::GREYS.eval_continuous(fraction),
            Self::BlueRed => colorous::RED_BLUE.eval_continuous(1.0 - fraction),
            Self::None => return WHITE,
        };
        colour.as_array()
    }
}

/// The colour of one curve in a chart.
pub fn curve_colour(index: usize) -> Colour {
    colorous::CATEGORY10[index % MAX_CURVES].as_array()
}

/// `under` with a share `opacity` of `over`.
pub fn mix(under: Colour, over: Colour, opacity: f64) -> Colour {
    let opacity = opacity.clamp(0.0, 1.0);
    // `round` would be a call into the maths library, for each pixel.
    [0, 1, 2].map(|c| (f64::from(under[c]) * (1.0 - opacity) + f64::from(over[c]) * opacity + 0.5) as u8)
}

/// `count` equal steps from 0 to 1.
pub fn steps(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |step| step as f64 / (count - 1) as f64)
}
