// Twiddle factors: up to 16 roots of unity in geometric progression.
//
// Three come from a table that the host made in f64, and the rest are products of those. No factor is
// more than a few multiplications from the table, so the error stays at a few units of rounding.
//
// Constants: PERIOD and FINE_BITS, as `Roots` on the host explains.

@group(0) @binding(2) var<storage> roots: array<Complex>;

// Term t is `low[t % 4] · high[t / 4]`.
struct Progression {
    low: array<Complex, 4>,
    high: array<Complex, 4>,
}

// One for each of the two strands of a real transform.
var<private> progressions: array<Progression, 2>;

fn root(k: u32) -> Complex {
    const fine = 1u << FINE_BITS;
    if PERIOD > fine {
        return mul(roots[k & (fine - 1u)], roots[fine + (k >> FINE_BITS)]);
    }
    return roots[k];
}

// Makes `twiddle(lane, t)` equal to `first · root(t · step)`. Terms that are not used cost nothing.
fn prepare_twiddles(lane: u32, first: Complex, step: u32) {
    let w1 = root(step);
    let w2 = mul(w1, w1);
    let w4 = root(4u * step);
    let w8 = mul(w4, w4);
    progressions[lane] = Progression(
        array(first, mul(first, w1), mul(first, w2), mul(first, mul(w1, w2))),
        array(Complex(1, 0), w4, w8, mul(w4, w8)),
    );
}

fn twiddle(lane: u32, t: u32) -> Complex {
    let low = progressions[lane].low[t % 4u];
    return select(mul(low, progressions[lane].high[t / 4u]), low, t < 4u);
}
