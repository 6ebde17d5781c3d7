// Sums one value from each invocation of a workgroup.
//
// With JOINS_NORMS a value is the largest modulus of some entries, and the sum of their squares after
// division by that. A caller's vector has any scale, so its plain squares might overflow.

const FAN_IN = 16u;

var<workgroup> shares: array<Complex, GROUP>;

fn merge(a: Complex, b: Complex) -> Complex {
    if !JOINS_NORMS {
        return a + b;
    }
    let larger = select(a, b, b.x > a.x);
    let smaller = select(b, a, b.x > a.x);
    let ratio = select(smaller.x / larger.x, 0, smaller.x == 0);
    return Complex(larger.x, larger.y + smaller.y * ratio * ratio);
}

fn norms_of(entry: Scalar) -> Complex {
    let a = widen(entry);
    let larger = max(abs(a.x), abs(a.y));
    let size = select(larger * length(a / select(larger, 1, larger == 0)), larger, a.y == 0);
    // The host reads the largest number as "not finite".
    return Complex(select(LARGEST, size, is_finite(a.x) && is_finite(a.y)), 1);
}

fn square(a: Scalar) -> Complex {
    return Complex(dot(widen(a), widen(a)), 0);
}

fn inner(a: Scalar, b: Scalar) -> Complex {
    return widen(times(narrow(conj(widen(a))), b));
}

fn merge_shares(first: u32, step: u32) {
    var total = shares[first];
    for (var i = 1u; i < FAN_IN; i++) {
        total = merge(total, shares[first + i * step]);
    }
    shares[first] = total;
}

// Only invocation 0 gets the result.
fn reduce(local: u32, share: Complex) -> Complex {
    shares[local] = share;
    workgroupBarrier();
    if local < FAN_IN {
        merge_shares(local, FAN_IN);
    }
    workgroupBarrier();
    if local == 0u {
        merge_shares(0u, 1u);
    }
    return shares[local];
}
