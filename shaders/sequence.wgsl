// Many short products, one after another in a single workgroup. A dispatch for each would take longer than it does.
//
// All their vectors lie in one arena, which starts with a copy of `outer`. Each step is some rows of a sparse
// matrix over that arena, and no row reads what another row of its step writes.

struct Parameters {
    outer_len: u32,
    steps: u32,
}

struct Row {
    place: u32,
    first_entry: u32,
    end_entry: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
// The first row of each step, and the end of the last.
@group(0) @binding(2) var<storage> steps: array<u32>;
@group(0) @binding(3) var<storage> rows: array<Row>;
@group(0) @binding(4) var<storage> columns: array<u32>;
@group(0) @binding(5) var<storage> weights: array<Scalar>;
@group(0) @binding(6) var<storage, read_write> arena: array<Scalar>;
@group(0) @binding(7) var<storage, read_write> outer: array<Scalar>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    for (var at = local; at < parameters.outer_len; at += GROUP) {
        arena[at] = outer[at];
    }
    storageBarrier();
    for (var step = 0u; step < parameters.steps; step++) {
        for (var index = steps[step] + local; index < steps[step + 1u]; index += GROUP) {
            let row = rows[index];
            var sum = Scalar();
            for (var entry = row.first_entry; entry < row.end_entry; entry++) {
                sum += times(weights[entry], arena[columns[entry]]);
            }
            arena[row.place] = sum;
        }
        storageBarrier();
    }
    for (var at = local; at < parameters.outer_len; at += GROUP) {
        outer[at] = arena[at];
    }
}
