// y ← keep·y + weight·x, with coefficients that are ratios of scalars on the device.
//
// Constants: KEEPS, ADDS, MEASURES_RESULT, MEASURES_GAP, MEASURES_AGAINST.

struct Parameters {
    y_start: u32,
    x_start: u32,
    len: u32,
    rounds: u32,
    // The numerator and the denominator of `keep`, then of `weight`.
    slots: vec4<u32>,
    keep: Complex,
    weight: Complex,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> scalars: array<Complex>;
@group(0) @binding(3) var<storage> x: array<Scalar>;
@group(0) @binding(4) var<storage, read_write> y: array<Scalar>;
@group(0) @binding(5) var<storage, read_write> partials: array<Complex>;
@group(0) @binding(6) var<storage> z: array<Scalar>;

// A zero denominator is a breakdown. It gives a step of zero, which the judge sees as a stall.
fn coefficient(factor: Complex, slots: vec2<u32>) -> Scalar {
    let denominator = scalars[slots.y].x;
    if denominator == 0 {
        return Scalar();
    }
    return narrow(mul(factor, scalars[slots.x] / denominator));
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    let keep = coefficient(parameters.keep, parameters.slots.xy);
    let weight = coefficient(parameters.weight, parameters.slots.zw);
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, parameters.len);
    let y_start = parameters.y_start;
    let x_start = parameters.x_start;
    var measured = Complex();
    for (var i = first + local; i < end; i += GROUP) {
        var old = Scalar();
        var added = Scalar();
        if KEEPS || MEASURES_GAP {
            old = y[y_start + i];
        }
        if ADDS {
            added = x[x_start + i];
        }
        var result = times(weight, added);
        if KEEPS {
            result += times(keep, old);
        }
        y[y_start + i] = result;
        if MEASURES_AGAINST {
            measured += inner(z[i], result);
        } else {
            measured += square(select(result, added - old, MEASURES_GAP));
        }
    }
    if MEASURES_RESULT || MEASURES_GAP || MEASURES_AGAINST {
        let total = reduce(local, measured);
        if local == 0u {
            partials[group.x] = total;
        }
    }
}
