// The element of a complex vector.

alias Scalar = Complex;

fn narrow(a: Complex) -> Scalar {
    return a;
}

fn widen(a: Scalar) -> Complex {
    return a;
}

fn times(a: Scalar, b: Scalar) -> Scalar {
    return mul(a, b);
}
