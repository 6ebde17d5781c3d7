// The element of a real vector.

alias Scalar = Real;

fn narrow(a: Complex) -> Scalar {
    return a.x;
}

fn widen(a: Scalar) -> Complex {
    return Complex(a, 0);
}

fn times(a: Scalar, b: Scalar) -> Scalar {
    return a * b;
}
