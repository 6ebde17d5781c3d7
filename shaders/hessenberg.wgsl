// GMRES's small least-squares problem. `Hessenberg` on the host is the same, and explains it.
//
// Constants: DEPENDENT, and the actions BEGIN and SUBSTITUTE. The third action is to rotate.

struct Parameters {
    count: u32,
    action: u32,
    step: u32,
    // The first slots of each part.
    norm: u32,
    column: u32,
    rotations: u32,
    rhs: u32,
    triangle: u32,
}

@group(0) @binding(1) var<uniform> slots: Parameters;
@group(0) @binding(2) var<storage> partials: array<Complex>;
@group(0) @binding(3) var<storage, read_write> scalars: array<Complex>;

@compute @workgroup_size(GROUP)
fn main(@builtin(local_invocation_index) local: u32) {
    var share = Complex();
    for (var i = local; i < slots.count; i += GROUP) {
        share += partials[i];
    }
    let total = reduce(local, share);
    if local != 0u || judge.verdict != 0u {
        return;
    }
    let j = slots.step;
    let stored = slots.triangle + j * (j + 1u) / 2u;
    if slots.action == SUBSTITUTE {
        substitute(j, stored);
        return;
    }
    let norm = sqrt(total.x);
    scalars[slots.norm] = Complex(norm, 0);
    if slots.action == BEGIN {
        scalars[slots.rhs] = Complex(norm, 0);
        return;
    }
    let has_grown = rotate(j, stored, norm);
    let left = scalars[slots.rhs + select(j, j + 1u, has_grown)];
    let verdict = observe(norm_of(dot(left, left)));
    judge.verdict = select(STALLED, verdict, has_grown || verdict == REACHED || verdict == DIVERGED);
}

fn rotate(j: u32, stored: u32, below: Real) -> bool {
    var upper = scalars[slots.column];
    var size = below * below + dot(upper, upper);
    for (var i = 0u; i < j; i++) {
        let cosine = scalars[slots.rotations + 2u * i];
        let sine = scalars[slots.rotations + 2u * i + 1u].x;
        let lower = scalars[slots.column + i + 1u];
        size += dot(lower, lower);
        scalars[stored + i] = mul(conj(cosine), upper) + sine * lower;
        upper = mul(cosine, lower) - sine * upper;
    }
    let pivot = sqrt(dot(upper, upper) + below * below);
    if !is_finite(size) || pivot <= DEPENDENT * sqrt(size) {
        scalars[stored + j] = Complex();
        return false;
    }
    let cosine = upper / pivot;
    let sine = below / pivot;
    scalars[stored + j] = Complex(pivot, 0);
    scalars[slots.rotations + 2u * j] = cosine;
    scalars[slots.rotations + 2u * j + 1u] = Complex(sine, 0);
    let last = scalars[slots.rhs + j];
    scalars[slots.rhs + j] = mul(conj(cosine), last);
    scalars[slots.rhs + j + 1u] = -sine * last;
    return true;
}

fn substitute(j: u32, stored: u32) {
    let pivot = scalars[stored + j].x;
    if pivot == 0 {
        scalars[slots.rhs + j] = Complex();
        return;
    }
    let weight = scalars[slots.rhs + j] / pivot;
    scalars[slots.rhs + j] = weight;
    for (var i = 0u; i < j; i++) {
        scalars[slots.rhs + i] -= mul(scalars[stored + i], weight);
    }
}
