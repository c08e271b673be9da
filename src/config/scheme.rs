//! The `scheme` section.

use serde_json::{Value, json};

use super::formula::Scope;
use super::node::Node;
use super::schema::{self, DAMPING_KINDS, FLUXES, PROJECTIONS};
use crate::{Damping, Result, Scheme};

pub fn read(node: &Node, scope: &Scope) -> Result<Scheme> {
    let section = node.object(&schema::scheme())?;
    let real = |key| section.optional(key, |node| node.real(scope));
    let default = Scheme::default();
    Ok(Scheme {
        cfl: real("cfl")?.or(default.cfl),
        flux: section.optional("flux", |node| node.choice(FLUXES))?.unwrap_or(default.flux),
        projection: section
            .optional("projection", |node| node.choice(PROJECTIONS))?
            .unwrap_or(default.projection),
        density_fraction: real("density_fraction")?.unwrap_or(default.density_fraction),
        damping: section.optional("damping", |node| read_damping(&node, scope))?.unwrap_or(default.damping),
        ..default
    })
}

fn read_damping(node: &Node, scope: &Scope) -> Result<Damping> {
    let section = node.object(&schema::damping())?;
    let real = |key| section.optional(key, |node| node.real(scope));
    let default = Scheme::default().damping;
    Ok(Damping {
        kind: section.optional("kind", |node| node.choice(DAMPING_KINDS))?.unwrap_or(default.kind),
        strength: real("strength")?.or(default.strength),
        threshold: real("threshold")?.or(default.threshold),
    })
}

/// The section with the value in force for every key, at a validated degree.
pub fn in_force(scheme: &Scheme, degree: usize) -> Value {
    json!({
        "cfl": scheme.cfl_at(degree),
        "flux": name_of(scheme.flux, FLUXES),
        "projection": name_of(scheme.projection, PROJECTIONS),
        "density_fraction": scheme.density_fraction,
        "damping": {
            "kind": name_of(scheme.damping.kind, DAMPING_KINDS),
            "strength": scheme.strength_at(degree),
            "threshold": scheme.threshold(),
        },
    })
}

fn name_of<T: PartialEq>(chosen: T, choices: &[(&'static str, T)]) -> Option<&'static str> {
    choices.iter().find(|(_, choice)| *choice == chosen).map(|(name, _)| *name)
}
