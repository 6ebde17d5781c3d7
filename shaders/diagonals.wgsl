// The format of `product.wgsl` that stores `parameters.count` diagonals. Neighbouring invocations read
// neighbouring weights, and no column index is read at all.

struct Diagonal {
    // Column minus row, which wraps round below the diagonal.
    offset: u32,
    // Where its weights start.
    start: u32,
    // Whether they are those of its mirror image, as in a Hermitian matrix.
    is_mirrored: u32,
}

@group(0) @binding(6) var<storage> diagonals: array<Diagonal>;
@group(0) @binding(7) var<storage> weights: array<Scalar>;

fn row_of(i: u32) -> u32 {
    return i;
}

fn row_sum(i: u32, column: u32) -> Scalar {
    var sum = Scalar();
    for (var d = 0u; d < parameters.count; d++) {
        let diagonal = diagonals[d];
        let source = i + diagonal.offset;
        if source < parameters.rows {
            let is_mirrored = diagonal.is_mirrored != 0u;
            let stored = weights[diagonal.start + select(i, source, is_mirrored)];
            let weight = select(stored, narrow(conj(widen(stored))), is_mirrored);
            sum += times(weight, x[column * parameters.x_stride + source]);
        }
    }
    return sum;
}
