// Multiplies each line along an axis by one dense matrix, in square tiles.
//
// Constants: SIDE, LINES, INNER, INPUTS, OUTPUTS, WIDENS, and the aliases Source and Sink.

@group(0) @binding(1) var<storage> matrix: array<Scalar>;
@group(0) @binding(2) var<storage> source: array<Source>;
@group(0) @binding(3) var<storage, read_write> sink: array<Sink>;

// Both by input. The odd pitch spreads a column over the banks.
var<workgroup> weights: array<array<Scalar, SIDE + 1u>, SIDE>;
var<workgroup> values: array<array<Scalar, SIDE + 1u>, SIDE>;

fn address(line: u32, point: u32, points: u32) -> u32 {
    return (line / INNER * points + point) * INNER + line % INNER;
}

@compute @workgroup_size(SIDE, SIDE)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_id) local: vec3<u32>,
) {
    if is_halted(group) {
        return;
    }
    const across = (OUTPUTS + SIDE - 1u) / SIDE;
    let index = group.y * groups.x + group.x;
    let first_output = index % across * SIDE;
    // Neighbouring invocations take whichever is adjacent in memory: lines, or points.
    let own = select(local.xy, local.yx, INNER == 1u);
    let line = index / across * SIDE + own.x;

    var sum = Scalar();
    for (var first = 0u; first < INPUTS; first += SIDE) {
        let entry = min(first_output + local.y, OUTPUTS - 1u) * INPUTS + min(first + local.x, INPUTS - 1u);
        weights[local.x][local.y] = select(Scalar(), matrix[entry], first + local.x < INPUTS);
        // A real element fills both parts.
        let value = Complex(source[address(min(line, LINES - 1u), min(first + own.y, INPUTS - 1u), INPUTS)]);
        values[own.y][own.x] = narrow(Complex(value.x, select(value.y, 0, WIDENS)));
        workgroupBarrier();
        for (var t = 0u; t < SIDE; t++) { // unrolled
            sum += times(weights[t][own.y], values[t][own.x]);
        }
        workgroupBarrier();
    }
    if line < LINES && first_output + own.y < OUTPUTS {
        sink[address(line, first_output + own.y, OUTPUTS)] = to_sink(widen(sum));
    }
}
