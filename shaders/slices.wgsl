// The format of `product.wgsl` that `Sliced` on the host explains. This dispatch takes the rows from
// `parameters.first` on.
//
// Constants: SLICE, PARTS.

struct Step {
    columns: array<u32, SLICE>,
    values: array<f32, SLICE>,
}

@group(0) @binding(6) var<storage> starts: array<u32>;
@group(0) @binding(7) var<storage> steps: array<Step>;

fn row_of(i: u32) -> u32 {
    return parameters.first + i;
}

fn row_sum(i: u32, column: u32) -> Scalar {
    let lane = i % SLICE;
    let last = starts[i / SLICE + 1u];
    var sum = Scalar();
    for (var step = starts[i / SLICE]; step < last; step += PARTS) {
        let value = Complex(vec2(steps[step].values[lane], steps[step + PARTS - 1u].values[lane]));
        sum += times(narrow(value), x[column * parameters.x_stride + steps[step].columns[lane]]);
    }
    return sum;
}
