// Solves with a factored band matrix along each line. An invocation takes one segment of one line.
//
// A line of one segment takes one dispatch. Otherwise there are three:
//   1. Substitute forward as if nothing were handed down, and note the last unknowns.
//   2. From those, find what is really handed down, and substitute forward. Then do as in 1, backward.
//   3. Find what is really handed up, and substitute backward.
//
// A workgroup moves CHUNK rows of its lines at a time through workgroup memory, so that neighbouring
// invocations touch neighbouring addresses whichever way the lines run. `Bands` on the host explains
// the layout. The loops over a chunk stay loops: written out, they exhaust SwiftShader's compiler.
//
// Constants: PHASE (0 for the only dispatch), LINES_AT_ONCE, CHUNK, LANES, LINES, COPIES, ROWS,
// SEGMENT_ROWS, BELOW, ABOVE, HANDED_DOWN, HANDED_UP, INNER, COMPONENTS, FOLDED.

@group(0) @binding(1) var<storage> factors: array<Scalar>;
@group(0) @binding(2) var<storage> transfers: array<Scalar>;
@group(0) @binding(3) var<storage, read_write> ends: array<Scalar>;
@group(0) @binding(4) var<storage> source: array<Scalar>;
@group(0) @binding(5) var<storage, read_write> sink: array<Scalar>;

const ALL_LINES = LINES * COPIES;
const SEGMENTS = (ROWS + SEGMENT_ROWS - 1u) / SEGMENT_ROWS;
const GROUPS_OF_LINES = (ALL_LINES + LINES_AT_ONCE - 1u) / LINES_AT_ONCE;
// The odd pitch spreads a column over the banks.
const PITCH = LINES_AT_ONCE + 1u;
const CHUNKS = SEGMENT_ROWS / CHUNK;
var<workgroup> tile: array<Scalar, CHUNK * PITCH>;

// The latest unknowns of each substitution, the oldest first.
var<private> before: array<Scalar, BELOW + 1u>;
var<private> after: array<Scalar, ABOVE + 1u>;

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

fn transfer(line: u32, segment: u32, entry: u32) -> Scalar {
    let own = line % LINES;
    let entries = BELOW * BELOW + ABOVE * ABOVE;
    return transfers[((own / LANES * SEGMENTS + segment) * entries + entry) * LANES + own % LANES];
}

// Where a segment notes one of its last unknowns: first those of the forward substitution.
fn end_at(line: u32, segment: u32, unknown: u32) -> u32 {
    return (segment * (BELOW + ABOVE) + unknown) * ALL_LINES + min(line, ALL_LINES - 1u);
}

fn end_chunk(first_line: u32, first_row: u32, local: u32, stores: bool) {
    workgroupBarrier();
    for (var t = 0u; t < select(0u, CHUNK, stores); t++) {
        let to = cell(first_line, first_row, local, t);
        if to.exists {
            sink[to.in_array] = tile[to.in_tile];
        }
    }
}

fn hand_down(line: u32, segment: u32) {
    for (var earlier = 0u; earlier < segment; earlier++) {
        let handed = before;
        for (var i = 0u; i < HANDED_DOWN; i++) { // unrolled
            before[i] = ends[end_at(line, earlier, i)];
            for (var k = 0u; k < HANDED_DOWN; k++) { // unrolled
                before[i] += times(transfer(line, earlier, k * BELOW + i), handed[k]);
            }
        }
    }
}

fn hand_up(line: u32, segment: u32) {
    for (var later = SEGMENTS - 1u; later > segment; later--) {
        let handed = after;
        for (var i = 0u; i < HANDED_UP; i++) { // unrolled
            after[i] = ends[end_at(line, later, BELOW + i)];
            for (var k = 0u; k < HANDED_UP; k++) { // unrolled
                after[i] += times(transfer(line, later, BELOW * BELOW + k * ABOVE + i), handed[k]);
            }
        }
    }
}

fn forward(first_line: u32, segment: u32, local: u32) {
    let line = first_line + local;
    for (var chunk = 0u; chunk < CHUNKS; chunk++) {
        let first_row = segment * SEGMENT_ROWS + chunk * CHUNK;
        for (var t = 0u; t < CHUNK; t++) {
            let at = cell(first_line, first_row, local, t);
            tile[at.in_tile] = source[at.in_array];
        }
        workgroupBarrier();
        for (var t = 0u; t < CHUNK; t++) {
            before[BELOW] = tile[t * PITCH + local];
            for (var k = 0u; k < BELOW; k++) { // unrolled
                before[BELOW] -= times(factor(line, first_row + t, k), before[k]);
            }
            tile[t * PITCH + local] = before[BELOW];
            for (var k = 0u; k < BELOW; k++) { // unrolled
                before[k] = before[k + 1u];
            }
        }
        end_chunk(first_line, first_row, local, PHASE != 1u);
    }
}

// Within one dispatch, each invocation reads back only what it has stored itself.
fn backward(first_line: u32, segment: u32, local: u32) {
    let line = first_line + local;
    for (var left = CHUNKS; left > 0u; left--) {
        let first_row = segment * SEGMENT_ROWS + (left - 1u) * CHUNK;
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
        end_chunk(first_line, first_row, local, PHASE != 2u);
    }
}

@compute @workgroup_size(LINES_AT_ONCE)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
) {
    let index = group.y * groups.x + group.x;
    let segment = index / GROUPS_OF_LINES;
    if is_halted(group) || segment >= SEGMENTS {
        return;
    }
    // Keeps the bindings in the layout where nothing is handed on.
    _ = transfers[0];
    _ = ends[0];
    let first_line = index % GROUPS_OF_LINES * LINES_AT_ONCE;
    let line = first_line + local;

    if PHASE == 2u {
        hand_down(line, segment);
    }
    if PHASE != 3u {
        forward(first_line, segment, local);
    }
    if PHASE == 3u {
        hand_up(line, segment);
    }
    if PHASE != 1u {
        backward(first_line, segment, local);
    }
    if PHASE == 1u && line < ALL_LINES {
        for (var k = 0u; k < HANDED_DOWN; k++) { // unrolled
            ends[end_at(line, segment, k)] = before[k];
        }
    }
    if PHASE == 2u && line < ALL_LINES {
        for (var k = 0u; k < HANDED_UP; k++) { // unrolled
            ends[end_at(line, segment, BELOW + k)] = after[k];
        }
    }
}
