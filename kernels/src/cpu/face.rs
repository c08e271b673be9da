//! The flux through the face between two cells.
//!
//! Both sides are first copied into the face's frame, so that the rest is the same for every direction and degree. Each
//! step is a loop of its own, in which the long roots and divisions of different nodes overlap.

use super::cell::{Constants, state_at, state_at_mut};
use super::layout::Layout;
use super::scalars::scalar_face;
use super::sweep::Context;
use crate::physics::face_flux::{Hll, term_component};
use crate::physics::speeds::{
    Signals, Waves, entropy_bounds, fast_speed, hll_signals, is_mild, lax_friedrichs_signals,
    positive_signals, roe_and_widening,
};
use crate::physics::{DENSITY, ENERGY, FIELD, Frame, Gas, MOMENTUM, Node, Real, State, vectorized};

/// Where one side of a face is stored: in a cell, or as ghosts.
#[derive(Clone, Copy)]
pub struct Trace<'a, R> {
    /// The cell's side that is the face. Ghosts have none.
    pub side: Option<usize>,
    pub states: &'a [R],
    pub diffusive: &'a [R],
}

impl<R: Real> Trace<'_, R> {
    /// A line's node among the values.
    #[inline(always)]
    pub fn place(&self, layout: Layout, line: usize) -> usize {
        match self.side {
            Some(side) => layout.end(side, line),
            None => line,
        }
    }
}

/// The pair in the order of the axis, of which the first cell has the face on this side.
#[inline(always)]
pub fn ordered<T>(side: usize, own: T, other: T) -> [T; 2] {
    if side % 2 == 1 { [own, other] } else { [other, own] }
}

/// One side of a face at one node, in the face's frame. The other primitives are quicker to find again than to store.
#[derive(Clone, Copy)]
pub struct FaceNode<R> {
    state: State<R>,
    pub inverse_density: R,
    pressure: R,
    field_squared: R,
    /// `c_f`.
    fast: R,
}

impl<R: Real> FaceNode<R> {
    #[inline(always)]
    fn new(gas: &Gas<R>, state: State<R>, known: &Node<R>) -> Self {
        let Node { inverse_density, pressure, field_squared, .. } = *known;
        let mut side = Self { state, inverse_density, pressure, field_squared, fast: R::zero() };
        side.fast = fast_speed(gas, &side.node());
        side
    }

    #[inline(always)]
    pub fn node(&self) -> Node<R> {
        Node {
            field_squared: self.field_squared,
            ..Node::with(&self.state, self.inverse_density, self.pressure)
        }
    }
}

/// One node of a face.
#[derive(Clone, Copy)]
pub struct Meeting<R: Real> {
    /// The low and the high one.
    pub sides: [FaceNode<R>; 2],
    /// See [`roe_and_widening`].
    roe_and_widening: [R; 2],
    signals: Signals<R>,
    is_mild: R::Mask,
}

/// By line.
pub struct Face<R: Real>(pub Vec<Meeting<R>>);

impl<R: Real> Face<R> {
    pub fn new(constants: &Constants<R>) -> Self {
        let zero = R::zero();
        let side = FaceNode {
            state: State::zero(),
            inverse_density: zero,
            pressure: zero,
            field_squared: zero,
            fast: zero,
        };
        let signals = Signals { left: zero, right: zero };
        Self(vec![
            Meeting { sides: [side; 2], roe_and_widening: [zero; 2], signals, is_mild: zero.less(zero) };
            constants.shape.lines
        ])
    }

    /// Takes the low or the high side of a face across direction `n`. `known` are its cell's primitives.
    #[inline(always)]
    pub fn take(
        &mut self,
        (gas, layout): (&Gas<R>, Layout),
        [n, which]: [usize; 2],
        trace: Trace<R>,
        known: Option<&[Node<R>]>,
    ) {
        for (line, meeting) in self.0[..layout.lines].iter_mut().enumerate() {
            let place = trace.place(layout, line);
            let state = state_at(trace.states, layout.planes, place);
            let node = match known {
                Some(nodes) => nodes[place],
                None => Node::new(gas, state),
            };
            meeting.sides[which] = FaceNode::new(gas, state.turned(Frame::along(n)), &node);
        }
    }

    /// The whole of [`Face::find_terms`], for two sides of ghosts.
    #[inline(never)]
    pub fn between(&mut self, context: &Context<R>, n: usize, traces: [Trace<R>; 2], terms: [&mut [R]; 2]) {
        vectorized!(R, {
            for which in 0..2 {
                self.take(
                    (&context.constants.gas, context.constants.layout()),
                    [n, which],
                    traces[which],
                    None,
                );
            }
            self.find_terms(context, context.constants.layout(), traces, terms);
        })
    }

    /// Sets `G_L` and `G_R`, the terms for the cells on the low and the high side, in the face's frame.
    #[inline(always)]
    pub fn find_terms(
        &mut self,
        context: &Context<R>,
        layout: Layout,
        traces: [Trace<R>; 2],
        [low, high]: [&mut [R]; 2],
    ) {
        face(context, &mut self.0, low, high);
        if layout.scalars() > 0 {
            scalar_face(context.constants, &self.0, traces, [low, high]);
        }
    }
}

/// The signal speeds at one node of a face.
#[inline(always)]
pub fn signals<R: Real>(
    gas: &Gas<R>,
    [tight, lax_friedrichs]: [bool; 2],
    left: &Node<R>,
    right: &Node<R>,
) -> Signals<R> {
    let positive = positive_signals(gas, left, right, &Waves::new(gas, left, right), tight);
    let bounds = entropy_bounds(gas, left, right);
    if lax_friedrichs { lax_friedrichs_signals(positive, bounds) } else { hll_signals(positive, bounds) }
}

/// The gas's terms.
#[inline(never)]
fn face<R: Real>(
    context: &Context<R>,
    meetings: &mut [Meeting<R>],
    low_terms: &mut [R],
    high_terms: &mut [R],
) {
    vectorized!(R, {
        let Constants { setup, gas, planes, .. } = context.constants;
        let mut are_mild = R::zero().less(R::one());
        for meeting in &mut *meetings {
            context.lookahead.fetch();
            meeting.roe_and_widening = roe_and_widening(&meeting.sides[0].node(), &meeting.sides[1].node());
        }
        for meeting in &mut *meetings {
            let ([low, high], [roe, widening]) = (&meeting.sides, &meeting.roe_and_widening);
            let (left, right) = (low.node(), high.node());
            let waves = Waves { fast: [low.fast, high.fast], roe: *roe, widening: *widening };
            meeting.signals = positive_signals(gas, &left, &right, &waves, setup.tight_positivity);
            meeting.is_mild = is_mild(&left, &right, &waves, meeting.signals);
            are_mild = are_mild & meeting.is_mild;
        }
        if setup.lax_friedrichs || R::any(!are_mild) {
            widen(context.constants, meetings);
        }
        if context.work.step.powell {
            set_terms(context, meetings, *planes, [low_terms, high_terms], true);
        } else {
            set_terms(context, meetings, *planes, [low_terms, high_terms], false);
        }
    })
}

/// Makes the signals entropy stable.
#[inline(always)]
fn widen<R: Real>(Constants { setup, gas, .. }: &Constants<R>, meetings: &mut [Meeting<R>]) {
    for Meeting { sides: [low, high], signals, is_mild, .. } in meetings {
        if !setup.lax_friedrichs && !R::any(!*is_mild) {
            continue;
        }
        let bounds = entropy_bounds(gas, &low.node(), &high.node());
        *signals = if setup.lax_friedrichs {
            lax_friedrichs_signals(*signals, bounds)
        } else {
            // Round-off in the bounds must not make a lane depend on whether the others need them.
            let widened = hll_signals(*signals, bounds);
            Signals {
                left: R::select(*is_mild, signals.left, widened.left),
                right: R::select(*is_mild, signals.right, widened.right),
            }
        };
    }
}

#[inline(always)]
fn set_terms<R: Real>(
    context: &Context<R>,
    meetings: &[Meeting<R>],
    planes: usize,
    [low_terms, high_terms]: [&mut [R]; 2],
    powell: bool,
) {
    for (line, Meeting { sides, signals, .. }) in meetings.iter().enumerate() {
        context.lookahead.fetch();
        let hll = Hll::new([&sides[0].node(), &sides[1].node()], *signals);
        let terms = &mut [state_at_mut(low_terms, planes, line), state_at_mut(high_terms, planes, line)];
        set_components([DENSITY, ENERGY], &hll, sides, terms, powell);
        set_components([MOMENTUM, FIELD], &hll, sides, terms, powell);
        set_components([MOMENTUM + 1, FIELD + 1], &hll, sides, terms, powell);
        set_components([MOMENTUM + 2, FIELD + 2], &hll, sides, terms, powell);
    }
}

/// Two that read the same values.
#[inline(always)]
fn set_components<R: Real>(
    components: [usize; 2],
    hll: &Hll<R>,
    [low, high]: &[FaceNode<R>; 2],
    terms: &mut [&mut State<R>; 2],
    powell: bool,
) {
    let (states, nodes) = ([&low.state, &high.state], [&low.node(), &high.node()]);
    let fluxes =
        [hll.flux(components[0], states, nodes, powell), hll.flux(components[1], states, nodes, powell)];
    for side in 0..2 {
        terms[side][components[0]] =
            term_component(components[0], fluxes[0], hll.shares[side], nodes[side], powell);
        terms[side][components[1]] =
            term_component(components[1], fluxes[1], hll.shares[side], nodes[side], powell);
    }
}
