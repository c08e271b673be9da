//! Where a cell's values lie, in a form that the compiler can know.
//!
//! Nearly every large run is of degree 2, in 2D or 3D, with no scalars. The kernels that take most of the time are
//! compiled again for those cells, whose addresses are then constants.

use super::cell::Shape;
use crate::COMPONENTS;
use crate::physics::diffusion::DIFFUSIVE_PLANES;
use crate::setup::Setup;

/// The nodes on a line of a common cell.
pub const COMMON_NODES: usize = 3;

/// The dimensions of a run, if its cells are common ones.
pub fn common_dimensions(setup: &Setup) -> Option<usize> {
    (setup.line_nodes() == COMMON_NODES && setup.scalars == 0 && setup.dimensions > 1)
        .then_some(setup.dimensions)
}

#[derive(Clone, Copy)]
pub struct Layout<'a> {
    /// A common cell needs no table.
    shape: Option<&'a Shape>,
    pub dimensions: usize,
    pub nodes: usize,
    /// In any one direction.
    pub lines: usize,
    /// Of the state.
    pub planes: usize,
}

impl<'a> Layout<'a> {
    #[inline(always)]
    pub fn any(shape: &'a Shape, planes: usize) -> Self {
        Self {
            shape: Some(shape),
            dimensions: shape.dimensions,
            nodes: shape.nodes,
            lines: shape.lines,
            planes,
        }
    }

    #[inline(always)]
    pub fn common(dimensions: usize) -> Self {
        let lines = if dimensions == 3 { COMMON_NODES * COMMON_NODES } else { COMMON_NODES };
        Self { shape: None, dimensions, nodes: lines * COMMON_NODES, lines, planes: COMPONENTS }
    }

    #[inline(always)]
    pub fn scalars(self) -> usize {
        self.planes - COMPONENTS
    }

    /// The values in a cell of the state.
    #[inline(always)]
    pub fn length(self) -> usize {
        self.nodes * self.planes
    }

    /// At a node, if anything diffuses.
    #[inline(always)]
    pub fn diffusive_planes(self) -> usize {
        DIFFUSIVE_PLANES + 4 * self.scalars()
    }

    /// One cell of a copy of the state.
    #[inline(always)]
    pub fn cell_of<R>(self, states: &[R], cell: usize) -> &[R] {
        &states[cell * self.length()..][..self.length()]
    }

    /// From one node to the next along a direction.
    #[inline(always)]
    pub fn stride(self, n: usize) -> usize {
        match self.shape {
            Some(shape) => shape.strides[n],
            None => [1, COMMON_NODES, COMMON_NODES * COMMON_NODES][n],
        }
    }

    /// A line's node on a side.
    #[inline(always)]
    pub fn end(self, side: usize, line: usize) -> usize {
        let stride = self.stride(side / 2);
        match self.shape {
            Some(shape) => shape.ends(side)[line],
            None => line % stride + (line / stride * COMMON_NODES + side % 2 * (COMMON_NODES - 1)) * stride,
        }
    }

    /// A line's node that lies `depth` nodes in from a side.
    #[inline(always)]
    pub fn inward(self, side: usize, line: usize, depth: usize) -> usize {
        let (end, offset) = (self.end(side, line), depth * self.stride(side / 2));
        if side.is_multiple_of(2) { end + offset } else { end - offset }
    }
}

/// Like [`vectorized`](crate::physics::vectorized), with a body for each kind of common cell and one for any cell. With
/// `along n`, common cells get one for each direction too. Plain floats are the reference, and take the general body.
/// It returns from the function that it is in.
macro_rules! specialised {
    ($real:ty, $nodes:expr, $constants:expr, $(along $n:ident,)? |$layout:ident| $body:expr) => {{
        let constants = $constants;
        if const { <$real>::LANES > 1 && $nodes == $crate::cpu::layout::COMMON_NODES } {
            specialised!(@common $real, constants, $($n,)? |$layout| $body);
        }
        $crate::physics::vectorized!($real, {
            let $layout = constants.layout();
            $body
        })
    }};
    (@common $real:ty, $constants:ident, |$layout:ident| $body:expr) => {
        specialised!(@cases $real, ($constants.common_dimensions, 0), _n, $layout, $body, (2 0) (3 0))
    };
    (@common $real:ty, $constants:ident, $n:ident, |$layout:ident| $body:expr) => {
        specialised!(@cases $real, ($constants.common_dimensions, $n), $n, $layout, $body, (2 0) (2 1) (3 0) (3 1) (3 2))
    };
    (@cases $real:ty, $case:expr, $n:ident, $layout:ident, $body:expr, $(($dimensions:literal $direction:literal))+) => {
        match $case {
            $((Some($dimensions), $direction) => return $crate::physics::vectorized!($real, {
                let ($layout, $n): (_, usize) = ($crate::cpu::layout::Layout::common($dimensions), $direction);
                $body
            }),)+
            _ => {}
        }
    };
}
pub(super) use specialised;
