// What bounds the time step under the acceleration that formulas give: its size, and how it depends on the state.

// 1 in the place of a variable among the four from quad q on, and else 0.
fn picks(variable: u32, q: u32) -> Quad {
    return Quad(vec4(variable) == 4u * q + vec4(0u, 1u, 2u, 3u));
}

// How much the waves could change one of a node's ρ, u, B, p or scalars.
fn variable_scale(node: Node, variable: u32) -> real {
    let field = sqrt(node.pressure + node.field_squared);
    let speed = field * sqrt(node.inverse_density) + sqrt(squared(node.velocity));
    var scale = dot(picks(variable, 0u), Quad(node.density, Vector(speed))) + dot(picks(variable, 1u), Quad(Vector(field), node.pressure));
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        scale += dot(picks(variable, 2u + q), work.most_scalars[q] - work.least_scalars[q]);
    }
    return scale;
}

fn acceleration_after(place: Vector, node: Node, fractions: Scalars, variable: u32, change: real) -> Vector {
    var changed_node = node;
    changed_node.density += picks(variable, 0u).x * change;
    changed_node.velocity += picks(variable, 0u).yzw * change;
    changed_node.field += picks(variable, 1u).xyz * change;
    changed_node.pressure += picks(variable, 1u).w * change;
    var changed_fractions = fractions;
    for (var q = 0u; q < SCALAR_QUADS; q++) {
        changed_fractions[q] += picks(variable, 2u + q) * change;
    }
    return acceleration(place, changed_node, changed_fractions)[0].xyz;
}

// A node's acceleration or its response to the state, its drag and its rotation.
fn force_extremes(place: Vector, node: Node, fractions: Scalars) -> Vector {
    let value = acceleration(place, node, fractions)[0].xyz;
    // The next stage reports an acceleration that is not finite.
    var strongest = select(Vector(), abs(value), is_finite(Quad(value, 0.0)));
    var slopes = mat3x3<real>();
    for (var variable = 0u; variable < 8u + SCALARS; variable++) {
        if ((FORCE_VARIABLES >> variable) & 1u) == 1u {
            let change = variable_scale(node, variable) * SLOPE_PROBE;
            var once = value;
            var twice = value;
            for (var changes = 1u; changes < 3u; changes++) {
                once = twice;
                twice = acceleration_after(place, node, fractions, variable, real(changes) * change);
            }
            let rise = steady_rise(once - value, twice - once);
            if variable >= 1u && variable < 4u {
                let which = picks(variable, 0u) / change;
                slopes += mat3x3(rise * which.y, rise * which.z, rise * which.w);
            } else {
                strongest = max(strongest, abs(rise) / SLOPE_PROBE);
            }
        }
    }
    return Vector(max(max(strongest.x, strongest.y), strongest.z), drag_and_rotation(slopes));
}
