// Solves with a factored band matrix along each line, one line for each invocation.
//
// A workgroup moves CHUNK rows of its lines at a time through workgroup memory, so that neighbouring
// invocations touch neighbouring addresses whichever way the lines run. `Bands` on the host explains
// the layout. The loops over a chunk stay loops: written out, they exhaust SwiftShader's compiler.
//
// Constants: LINES_AT_ONCE, CHUNK, LANES, LINES, COPIES, ROWS, BELOW, ABOVE, INNER, COMPONENTS, FOLDED.

@group(0) @binding(1) var<storage> factors: array<Scalar>;
@group(0) @binding(2) var<storage> source: array<Scalar>;
@group(0) @binding(3) var<storage, read_write> sink: array<Scalar>;

// The odd pitch spreads a column over the banks.
const PITCH = LINES_AT_ONCE + 1u;
const CHUNKS = (ROWS + CHUNK - 1u) / CHUNK;
var<workgroup> tile: array<Scalar, CHUNK * PITCH>;

struct Cell {
    in_tile: u32,
    in_array: u32,
    exists: bool,
}

// The element that this invocation moves in turn t.
fn cell(first_line: u32, first_row: u32, local: u32, t: u32) -> Cell {
    let index = t * LINES_AT_ONCE + local;
    let own = select(vec2(local, t), vec2(index / CHUNK, index % CHUNK), INNER == 1u);
    let line = min(first_line + own.x, LINES * COPIES - 1u);
    let row = min(first_row + own.y, ROWS - 1u);
    let turn = row / COMPONENTS;
    let folded = select(turn / 2u, ROWS / COMPONENTS - 1u - turn / 2u, turn % 2u == 1u);
    let point = select(turn, folded, FOLDED) * INNER + line % INNER;
    return Cell(
        own.y * PITCH + own.x,
        line / INNER * ROWS * INNER + point * COMPONENTS + row % COMPONENTS,
        line == first_line + own.x && row == first_row + own.y,
    );
}

fn factor(line: u32, row: u32, place: u32) -> Scalar {
    let own = line % LINES;
    return factors[((own / LANES * ROWS + min(row, ROWS - 1u)) * (BELOW + 1u + ABOVE) + place) * LANES + own % LANES];
}

fn store_chunk(first_line: u32, first_row: u32, local: u32) {
    workgroupBarrier();
    for (var t = 0u; t < CHUNK; t++) {
        let to = cell(first_line, first_row, local, t);
        if to.exists {
            sink[to.in_array] = tile[to.in_tile];
        }
    }
}

@compute @workgroup_size(LINES_AT_ONCE)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
) {
    if is_halted(group) {
        return;
    }
    let first_line = (group.y * groups.x + group.x) * LINES_AT_ONCE;
    let line = first_line + local;

    // The latest unknowns, the oldest first.
    var before = array<Scalar, BELOW + 1u>();
    for (var chunk = 0u; chunk < CHUNKS; chunk++) {
        for (var t = 0u; t < CHUNK; t++) {
            let at = cell(first_line, chunk * CHUNK, local, t);
            tile[at.in_tile] = source[at.in_array];
        }
        workgroupBarrier();
        for (var t = 0u; t < CHUNK; t++) {
            before[BELOW] = tile[t * PITCH + local];
            for (var k = 0u; k < BELOW; k++) { // unrolled
                before[BELOW] -= times(factor(line, chunk * CHUNK + t, k), before[k]);
            }
            tile[t * PITCH + local] = before[BELOW];
            for (var k = 0u; k < BELOW; k++) { // unrolled
                before[k] = before[k + 1u];
            }
        }
        store_chunk(first_line, chunk * CHUNK, local);
    }

    // Each invocation reads back only what it has stored itself.
    var after = array<Scalar, ABOVE + 1u>();
    for (var left = CHUNKS; left > 0u; left--) {
        let first_row = (left - 1u) * CHUNK;
        for (var t = 0u; t < CHUNK; t++) {
            let at = cell(first_line, first_row, local, t);
            tile[at.in_tile] = Scalar();
            if at.exists {
                tile[at.in_tile] = sink[at.in_array];
            }
        }
        workgroupBarrier();
        for (var t = 0u; t < CHUNK; t++) {
            let step = CHUNK - 1u - t;
            var value = tile[step * PITCH + local];
            for (var k = 0u; k < ABOVE; k++) { // unrolled
                value -= times(factor(line, first_row + step, BELOW + ABOVE - k), after[k]);
            }
            after[ABOVE] = times(value, factor(line, first_row + step, BELOW));
            tile[step * PITCH + local] = after[ABOVE];
            for (var k = 0u; k < ABOVE; k++) { // unrolled
                after[k] = after[k + 1u];
            }
        }
        store_chunk(first_line, first_row, local);
    }
}
