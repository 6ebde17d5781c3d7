// out ← base + factor·S·x, for a matrix S in any format. The format's own file gives its tables, and
// `row_of(i)` and `row_sum(i, column)` for the i-th row of this dispatch.
//
// Constants: ADDS_BASE, ADDS_OUT, MEASURES_GAP, MEASURES_AGAINST, JOINS_NORMS, SECOND_SHARES.

struct Parameters {
    rows: u32,
    rounds: u32,
    first_partial: u32,
    // From one right-hand side to the next.
    x_stride: u32,
    out_stride: u32,
    // What the format makes of these two is its own affair.
    first: u32,
    count: u32,
    factor: Complex,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> x: array<Scalar>;
@group(0) @binding(3) var<storage> base: array<Scalar>;
@group(0) @binding(4) var<storage, read_write> out: array<Scalar>;
@group(0) @binding(5) var<storage, read_write> partials: array<Complex>;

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
    var of_x = Complex();
    for (var i = first + local; i < end; i += GROUP) {
        let at = group.y * parameters.out_stride + row_of(i);
        var result = parameters.factor.x * row_sum(i, group.y);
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
        if JOINS_NORMS {
            measured = merge(measured, norms_of(result));
            of_x = merge(of_x, norms_of(x[at]));
        }
        out[at] = result;
    }
    let place = parameters.first_partial + group.y * groups.x + group.x;
    if MEASURES_GAP || MEASURES_AGAINST || JOINS_NORMS {
        let total = reduce(local, measured);
        if local == 0u {
            partials[place] = total;
        }
    }
    if JOINS_NORMS {
        workgroupBarrier();
        let total = reduce(local, of_x);
        if local == 0u {
            partials[SECOND_SHARES + place] = total;
        }
    }
}
