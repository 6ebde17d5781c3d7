// Each workgroup's share of xᴴy or, with TAKES_MAX, of the largest |x|.

struct Parameters {
    len: u32,
    rounds: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> x: array<Scalar>;
@group(0) @binding(3) var<storage> y: array<Scalar>;
@group(0) @binding(4) var<storage, read_write> partials: array<Complex>;

// The caller's vector has any scale, so its square might overflow.
fn modulus(a: Complex) -> Real {
    let larger = max(abs(a.x), abs(a.y));
    let size = select(larger * length(a / select(larger, 1, larger == 0)), larger, a.y == 0);
    // The host reads the largest number as "not finite".
    return select(LARGEST, size, is_finite(a.x) && is_finite(a.y));
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, parameters.len);
    var share = Complex();
    for (var i = first + local; i < end; i += GROUP) {
        if TAKES_MAX {
            share.x = max(share.x, modulus(widen(x[i])));
        } else {
            share += inner(x[i], y[i]);
        }
    }
    let total = reduce(local, share);
    if local == 0u {
        partials[group.x] = total;
    }
}
