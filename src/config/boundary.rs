//! The `boundary` section.

use super::node::Node;
use super::schema;
use super::state::{Setting, State};
use crate::problem::AXIS_NAMES;
use crate::{Boundary, Error, Problem, Result, Side};

/// Sets the condition on every side of the problem's grid.
pub fn read(node: &Node, setting: &Setting, problem: &mut Problem) -> Result<()> {
    let section = node.object(&schema::boundary())?;
    for (direction, (axis, sides)) in AXIS_NAMES.into_iter().zip(Side::ALL.chunks(2)).take(2).enumerate() {
        if direction >= problem.grid.dimensions() {
            let mut keys = sides.iter().map(|side| side.name()).chain([axis]);
            match keys.find_map(|key| section.get(key)) {
                Some(extra) => return Err(extra.error(format!("the domain has no {axis} axis"))),
                None => continue,
            }
        }
        let on_axis = section.optional(axis, |node| condition(&node, setting))?;
        for &side in sides {
            let key = side.name();
            let own = section.optional(key, |node| condition(&node, setting))?;
            let missing = || Error::Input(format!("boundary.{key}: is missing; give it, or boundary.{axis}"));
            problem.set_boundary(side, own.or(on_axis.clone()).ok_or_else(missing)?);
        }
    }
    Ok(())
}

fn condition(node: &Node, setting: &Setting) -> Result<Boundary> {
    if !node.value.is_object() {
        let advice = |error| Error::Input(format!("{error} (a given state is written {{\"fixed\": STATE}})"));
        return node.choice(schema::BOUNDARIES).map_err(advice);
    }
    let side = node.object(&schema::fixed_side())?;
    let state = State::read(&side.required("fixed")?, setting)?;
    let region =
        side.optional("where", |node| setting.scope.program(&[node.formula()?], setting.variables))?;
    let varies_in_time = state.varies_in_time || region.as_ref().is_some_and(|(_, uses)| uses.has_time());
    let outside = move |point| {
        let applies = region.as_ref().is_none_or(|(test, _)| test.values(point) != [0.0]);
        applies.then(|| state.at(point))
    };
    Ok(if varies_in_time { Boundary::driven(outside) } else { Boundary::fixed(outside) })
}
