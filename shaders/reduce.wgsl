// Sums one value from each invocation of a workgroup, or takes their maximum.
//
// Constants: GROUP, TAKES_MAX.

const FAN_IN = 16u;

var<workgroup> shares: array<Complex, GROUP>;

fn merge(a: Complex, b: Complex) -> Complex {
    return select(a + b, max(a, b), TAKES_MAX);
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
