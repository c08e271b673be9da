// How fast a force that depends on the velocity changes it.

// The lesser of two successive rises, or zero if they disagree. A jump, as in dry friction, then has no slope.
fn steady_rise(first: Vector, second: Vector) -> Vector {
    let least = max(min(first, second), Vector()) + min(max(first, second), Vector());
    return select(Vector(), least, is_finite(Quad(first + second, 0.0)));
}

// From slopes[n] = ∂a/∂u_n: a bound on the rate of its symmetric part, and the angular speed of the rest.
fn drag_and_rotation(slopes: mat3x3<real>) -> vec2<real> {
    let above = Vector(slopes[1].z, slopes[2].x, slopes[0].y);
    let below = Vector(slopes[2].y, slopes[0].z, slopes[1].x);
    let coupling = 0.5 * abs(above + below);
    let rates = abs(Vector(slopes[0].x, slopes[1].y, slopes[2].z)) + coupling.yzx + coupling.zxy;
    return vec2(max(max(rates.x, rates.y), rates.z), 0.5 * sqrt(squared(above - below)));
}
