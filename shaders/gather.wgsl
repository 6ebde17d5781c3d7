// The format of `product.wgsl` with one real entry in each row at most.
//
// Constants: IS_SCALED.

// A row with no entry has a source beyond x.
@group(0) @binding(6) var<storage> sources: array<u32>;
@group(0) @binding(7) var<storage> factors: array<Real>;

fn row_of(i: u32) -> u32 {
    return i;
}

fn row_sum(i: u32, column: u32) -> Scalar {
    var value = Scalar();
    if sources[i] < parameters.x_stride {
        value = x[column * parameters.x_stride + sources[i]];
    }
    if IS_SCALED {
        value *= factors[i];
    }
    return value;
}
