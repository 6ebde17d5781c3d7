// Each workgroup's share of xᴴy or, with JOINS_NORMS, of the norms of x. If that IS_WEIGHTED, y has a
// weight for each entry.

struct Parameters {
    len: u32,
    rounds: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> x: array<Scalar>;
@group(0) @binding(3) var<storage> y: array<Scalar>;
@group(0) @binding(4) var<storage, read_write> partials: array<Complex>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, parameters.len);
    var share = Complex();
    for (var i = first + local; i < end; i += GROUP) {
        if JOINS_NORMS && IS_WEIGHTED {
            share = merge(share, norms_of(times(x[i], y[i])));
        } else if JOINS_NORMS {
            share = merge(share, norms_of(x[i]));
        } else {
            share += inner(x[i], y[i]);
        }
    }
    let total = reduce(local, share);
    if local == 0u {
        partials[group.x] = total;
    }
}
