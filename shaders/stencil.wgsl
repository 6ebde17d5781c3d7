// Sets some planes of `out` to factor · (base + terms · x), as `algebra/format/stencil/pass.rs` explains. An
// invocation takes one point of one plane, so neighbouring invocations read neighbouring weights and values.
//
// One variant serves all levels of a cycle: what differs between them is in the parameters.
//
// Constants: PARTS, ZERO, OUT, OTHER.

struct Parameters {
    layers: u32,
    lines: u32,
    length: u32,
    rounds: u32,
    // What a sum starts from: ZERO, OUT or OTHER.
    base: u32,
    // Whether the terms read the planes of `out` that this pass does not write, in place of x.
    reads_out: u32,
    has_factors: u32,
}

struct Term {
    // Along each axis, and never negative: a step back is one nearly all the way round.
    shift: array<u32, 3>,
    column: u32,
    array_index: u32,
    is_mirrored: u32,
}

struct Row {
    plane: u32,
    // The first is the diagonal term of the factors.
    first_term: u32,
    end_term: u32,
}

@group(0) @binding(1) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage> rows: array<Row>;
@group(0) @binding(3) var<storage> terms: array<Term>;
@group(0) @binding(4) var<storage> weights: array<f32>;
@group(0) @binding(5) var<storage> factors: array<f32>;
@group(0) @binding(6) var<storage> x: array<Scalar>;
@group(0) @binding(7) var<storage> base: array<Scalar>;
@group(0) @binding(8) var<storage, read_write> out: array<Scalar>;

fn weight(stored: vec2<f32>, is_mirrored: u32) -> Scalar {
    let value = Complex(stored);
    return narrow(select(value, conj(value), is_mirrored != 0u));
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    if is_halted(group) {
        return;
    }
    let shape = vec3(parameters.layers, parameters.lines, parameters.length);
    let points = shape.x * shape.y * shape.z;
    let row = rows[group.y];
    let first = group.x * GROUP * parameters.rounds;
    let end = min(first + GROUP * parameters.rounds, points);
    for (var point = first + local; point < end; point += GROUP) {
        let line = point / shape.z;
        let place = vec3(line / shape.y, line % shape.y, point % shape.z);
        let at = row.plane * points + point;
        var sum = Scalar();
        if parameters.base == OUT {
            sum = out[at];
        } else if parameters.base == OTHER {
            sum = base[at];
        }
        for (var index = row.first_term + 1u; index < row.end_term; index++) {
            let term = terms[index];
            // Every axis wraps round. At a wall, the weight of such a step is zero.
            let ahead = place + vec3(term.shift[0], term.shift[1], term.shift[2]);
            let wrapped = select(ahead, ahead - shape, ahead >= shape);
            let source = (wrapped.x * shape.y + wrapped.y) * shape.z + wrapped.z;
            let stored = PARTS * (term.array_index * points + select(point, source, term.is_mirrored != 0u));
            var value: Scalar;
            if parameters.reads_out != 0u {
                value = out[term.column * points + source];
            } else {
                value = x[term.column * points + source];
            }
            sum += times(weight(vec2(weights[stored], weights[stored + PARTS - 1u]), term.is_mirrored), value);
        }
        if parameters.has_factors != 0u {
            let term = terms[row.first_term];
            let stored = PARTS * (term.array_index * points + point);
            sum = times(weight(vec2(factors[stored], factors[stored + PARTS - 1u]), term.is_mirrored), sum);
        }
        out[at] = sum;
    }
}
