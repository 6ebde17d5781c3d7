// The two ends of `fft.wgsl` for F·D⁻¹·F⁻¹ in one pass. `OverlapSave` on the host explains it.
//
// A transform reads a block from LEAD points before those that are KEPT. With IS_REAL, the next block goes along as
// the imaginary part.
//
// Constants: POINTS and TRANSFORMS for each of the COPIES, LEAD, KEPT, SPAN, IS_REAL.

// The first element of `source` and of `sink`, for one block of a vector.
@group(0) @binding(1) var<uniform> starts: vec2<u32>;
@group(0) @binding(3) var<storage> table: array<Complex>;
@group(0) @binding(4) var<storage> source: array<Scalar>;
@group(0) @binding(5) var<storage, read_write> sink: array<Scalar>;

// For a point that is less than one period too far on.
fn read(vector: u32, point: u32) -> Complex {
    return widen(source[starts.x + vector + min(point, point - POINTS)]);
}

fn load_registers(transform: u32) {
    let vector = min(transform / TRANSFORMS, COPIES - 1u) * POINTS;
    let first = (transform % TRANSFORMS * SPAN + POINTS - LEAD) % POINTS;
    let first_of_the_next = (first + KEPT) % POINTS;
    for (var t = 0u; t < FIRST; t++) { // unrolled
        v[t] = read(vector, first + point_of(FIRST, t));
        if IS_REAL {
            v[t].y = read(vector, first_of_the_next + point_of(FIRST, t)).x;
        }
    }
}

fn factor_of(transform: u32, bin: u32) -> Complex {
    return table[bin];
}

fn store_registers(transform: u32) {
    if !is_busy(LAST) || transform >= COPIES * TRANSFORMS {
        return;
    }
    let vector = starts.y + transform / TRANSFORMS * POINTS;
    let first = transform % TRANSFORMS * SPAN;
    for (var t = 0u; t < LAST; t++) { // unrolled
        // It wraps round to a large number before the first kept point.
        let index = point_of(LAST, t) - LEAD;
        let value = conj(v[t]);
        if index < KEPT && first + index < POINTS {
            sink[vector + first + index] = narrow(value);
        }
        if IS_REAL && index < KEPT && first + KEPT + index < POINTS {
            sink[vector + first + KEPT + index] = narrow(value.yx);
        }
    }
}
