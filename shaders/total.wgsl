// Merges the workgroups' shares into one scalar, and moves that scalar's old value to another slot.

struct Parameters {
    first: u32,
    count: u32,
    slot: u32,
    previous: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> partials: array<Complex>;
@group(0) @binding(3) var<storage, read_write> scalars: array<Complex>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    var share = Complex();
    for (var i = local; i < parameters.count; i += GROUP) {
        share = merge(share, partials[parameters.first + i]);
    }
    let total = reduce(local, share);
    if local == 0u {
        scalars[parameters.previous] = scalars[parameters.slot];
        scalars[parameters.slot] = total;
    }
}
