// Shared by every kernel.
//
// The host puts a prelude in front, with `alias Real` as f32 or f64 and the constants that each
// kernel lists. It also writes out each loop marked `// unrolled`, whose variable is then a constant:
// an array stays in registers only if all its indices are constants, and drivers give up on long loops.

alias Complex = vec2<Real>;

fn mul(a: Complex, b: Complex) -> Complex {
    return Complex(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conj(a: Complex) -> Complex {
    return Complex(a.x, -a.y);
}

fn times_minus_i(a: Complex) -> Complex {
    return Complex(a.y, -a.x);
}

// By the bits, since a compiler may assume that no comparison meets NaN or infinity. The prelude's
// INTO_F32 keeps every finite number finite in f32.
fn is_finite(a: Real) -> bool {
    return (bitcast<u32>(f32(a * INTO_F32)) & 0x7f800000u) != 0x7f800000u;
}
