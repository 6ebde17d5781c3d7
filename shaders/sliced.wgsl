// out ← S·x, or with ADDS out ← out + S·x, for a matrix in f32 that `Sliced` on the host explains.
//
// Constants: ADDS, SLICE, PARTS.

struct Parameters {
    height: u32,
    width: u32,
    rounds: u32,
    // The rows of this piece of the matrix.
    first_row: u32,
    rows: u32,
}

struct Step {
    columns: array<u32, SLICE>,
    values: array<f32, SLICE>,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> starts: array<u32>;
@group(0) @binding(3) var<storage> steps: array<Step>;
@group(0) @binding(4) var<storage> x: array<Scalar>;
@group(0) @binding(5) var<storage, read_write> out: array<Scalar>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, parameters.rows);
    let lane = local % SLICE;
    for (var row = first + local; row < end; row += GROUP) {
        let at = group.y * parameters.height + parameters.first_row + row;
        var sum = Scalar();
        if ADDS {
            sum = out[at];
        }
        let last = starts[row / SLICE + 1u];
        for (var step = starts[row / SLICE]; step < last; step += PARTS) {
            let value = Complex(vec2(steps[step].values[lane], steps[step + PARTS - 1u].values[lane]));
            sum += times(narrow(value), x[group.y * parameters.width + steps[step].columns[lane]]);
        }
        out[at] = sum;
    }
}
