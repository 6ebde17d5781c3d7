// out[row] ← base[row] + (S·x)[row] for the listed rows of a CSR matrix S.
//
// No invocation walks a long row: that is slow on hardware, and some drivers cut long loops short
// without an error. A first dispatch, with SUMS_SEGMENTS, sums interleaved segments of such a row.
// A second, with READS_SUMS too, sums groups of those, and the row then adds up the groups.
//
// Constants: SUMS_SEGMENTS, READS_SUMS, ADDS_BASE, ADDS_OUT, MEASURES_GAP, MEASURES_AGAINST.

struct Parameters {
    rows: u32,
    rounds: u32,
    first_partial: u32,
    // From one right-hand side to the next.
    x_stride: u32,
    out_stride: u32,
    segment_stride: u32,
}

struct Row {
    index: u32,
    start: u32,
    end: u32,
    // Between entries. Zero if `start..end` are segment sums.
    step: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> rows: array<Row>;
// Column minus row, so that equal rows can share their entries.
@group(0) @binding(3) var<storage> offsets: array<u32>;
@group(0) @binding(4) var<storage> values: array<Scalar>;
@group(0) @binding(5) var<storage> x: array<Scalar>;
@group(0) @binding(6) var<storage> segment_sums: array<Scalar>;
@group(0) @binding(7) var<storage> base: array<Scalar>;
@group(0) @binding(8) var<storage, read_write> out: array<Scalar>;
@group(0) @binding(9) var<storage, read_write> partials: array<Complex>;

fn row_sum(row: Row, column: u32) -> Scalar {
    var sum = Scalar();
    if READS_SUMS || row.step == 0u {
        for (var i = row.start; i < row.end; i += max(row.step, 1u)) {
            sum += segment_sums[column * parameters.segment_stride + i];
        }
    } else {
        for (var i = row.start; i < row.end; i += row.step) {
            sum += times(values[i], x[column * parameters.x_stride + row.index + offsets[i]]);
        }
    }
    return sum;
}

@compute @workgroup_size(GROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
) {
    if is_halted(group) {
        return;
    }
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, parameters.rows);
    var measured = Complex();
    for (var i = first + local; i < end; i += GROUP) {
        let row = rows[i];
        let at = group.y * parameters.out_stride + select(row.index, i, SUMS_SEGMENTS);
        var result = row_sum(row, group.y);
        if ADDS_BASE {
            result += base[at];
        }
        if ADDS_OUT {
            result += out[at];
        }
        if MEASURES_GAP {
            measured += square(result - out[at]);
        }
        if MEASURES_AGAINST {
            measured += inner(x[at], result);
        }
        out[at] = result;
    }
    if MEASURES_GAP || MEASURES_AGAINST {
        let total = reduce(local, measured);
        if local == 0u {
            partials[parameters.first_partial + group.y * groups.x + group.x] = total;
        }
    }
}
