// The CSR format of `product.wgsl`, which lists only some rows.
//
// No invocation walks a long row: that is slow on hardware, and some drivers cut long loops short
// without an error. A first dispatch, with SUMS_SEGMENTS, sums interleaved segments of such a row.
// A second, with READS_SUMS too, sums groups of those, and the row then adds up the groups.
// `parameters.count` is the number of those sums for each right-hand side.

struct Row {
    index: u32,
    start: u32,
    end: u32,
    // Between entries. Zero if `start..end` are segment sums.
    step: u32,
}

@group(0) @binding(6) var<storage> rows: array<Row>;
// Column minus row, so that equal rows can share their entries.
@group(0) @binding(7) var<storage> offsets: array<u32>;
@group(0) @binding(8) var<storage> values: array<Scalar>;
@group(0) @binding(9) var<storage> segment_sums: array<Scalar>;

fn row_of(i: u32) -> u32 {
    return select(rows[i].index, i, SUMS_SEGMENTS);
}

fn row_sum(i: u32, column: u32) -> Scalar {
    let row = rows[i];
    var sum = Scalar();
    if READS_SUMS || row.step == 0u {
        for (var at = row.start; at < row.end; at += max(row.step, 1u)) {
            sum += segment_sums[column * parameters.count + at];
        }
    } else {
        for (var at = row.start; at < row.end; at += row.step) {
            sum += times(values[at], x[column * parameters.x_stride + row.index + offsets[at]]);
        }
    }
    return sum;
}
