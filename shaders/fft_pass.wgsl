// The two ends of `fft.wgsl` for one pass of a longer transform: the twiddle factors between passes, and the two
// halves of a real spectrum. The inverse is the same code between two conjugations.
//
// Constants: BACKWARD, TWIDDLES, and the bins LOADED_BINS and STORED_BINS that a halved pass moves.

@group(0) @binding(6) var<storage> table: array<Complex>;

fn load_registers(transform: u32) {
    // Keeps the binding in the layout when no stage uses it.
    _ = table[0];
    if HALVED && BACKWARD {
        load_halves(strands_of(LOAD, SIZES.load, transform));
    } else {
        load_points(strands_of(LOAD, SIZES.load, transform));
    }
}

fn factor_of(transform: u32, bin: u32) -> Complex {
    let first = transform + transform / SIZES.inner * (LEN - 1u) * SIZES.inner;
    return table[first / SIZES.repeat % SIZES.table_len + bin * (SIZES.inner / SIZES.repeat)];
}

fn store_registers(transform: u32) {
    if HALVED && !BACKWARD {
        store_halves(strands_of(STORE, SIZES.store, transform));
    } else {
        store_points(strands_of(STORE, SIZES.store, transform));
    }
}

// The factors between this pass and the next, for the bins in this worker's registers.
fn prepare_pass_twiddles(lane: u32, strand: Strand, radix: u32) {
    var first = Complex(1, 0);
    if WORKERS > 1u {
        first = root(point_of(radix, 0u) * strand.phase);
    }
    prepare_twiddles(lane, first, LEN / radix * strand.phase);
}

fn twiddled(lane: u32, t: u32, value: Complex) -> Complex {
    return select(value, mul(value, twiddle(lane, t)), TWIDDLES);
}

fn load_points(strands: array<Strand, 2>) {
    prepare_pass_twiddles(0u, strands[0], FIRST);
    for (var t = 0u; t < FIRST; t++) { // unrolled
        let value = load(strands[0], strands[1], point_of(FIRST, t));
        v[t] = select(value, twiddled(0u, t, conj(value)), BACKWARD);
    }
}

fn store_points(strands: array<Strand, 2>) {
    prepare_pass_twiddles(0u, strands[0], LAST);
    if is_busy(LAST) {
        for (var t = 0u; t < LAST; t++) { // unrolled
            let value = select(twiddled(0u, t, v[t]), conj(v[t]), BACKWARD || CONVOLVES);
            store(strands[0], strands[1], point_of(LAST, t), value);
        }
    }
}

// Separates the spectra of the two real strands, and stores the first half of each.
fn store_halves(strands: array<Strand, 2>) {
    if WORKERS > 1u {
        workgroupBarrier();
        for (var t = 0u; t < STORED_BINS; t++) { // unrolled
            const upper = LAST - 1u - t;
            if upper >= LAST / 2u && is_busy(LAST) {
                tile[cell(point_of(LAST, upper))] = v[upper];
            }
        }
        workgroupBarrier();
    }
    prepare_pass_twiddles(0u, strands[0], LAST);
    prepare_pass_twiddles(1u, strands[1], LAST);
    for (var t = 0u; t < STORED_BINS; t++) { // unrolled
        let bin = point_of(LAST, t);
        if is_busy(LAST) && (t < LAST / 2u || bin <= LEN / 2u) {
            var image = conj(v[(LAST - t) % LAST]);
            if WORKERS > 1u {
                image = conj(select(tile[cell(LEN - max(bin, 1u))], v[t], bin == 0u));
            }
            store_lane(strands[0], 0u, bin, twiddled(0u, t, (v[t] + image) * 0.5));
            store_lane(strands[1], 0u, bin, twiddled(1u, t, times_minus_i(v[t] - image) * 0.5));
        }
    }
}

// Undoes `store_halves`, and conjugates.
fn load_halves(strands: array<Strand, 2>) {
    prepare_pass_twiddles(0u, strands[0], FIRST);
    prepare_pass_twiddles(1u, strands[1], FIRST);
    for (var t = 0u; t < LOADED_BINS; t++) { // unrolled
        let bin = point_of(FIRST, t);
        if t < FIRST / 2u || bin <= LEN / 2u {
            let first = twiddled(0u, t, conj(read(strands[0], point_to_load(strands[0], bin))));
            let second = twiddled(1u, t, conj(read(strands[1], point_to_load(strands[1], bin))));
            let image = conj(first) + times_minus_i(conj(second));
            if WORKERS == 1u {
                v[(FIRST - t) % FIRST] = image;
            } else if is_busy(FIRST) && bin > 0u {
                tile[cell(LEN - bin)] = image;
            }
            v[t] = first + times_minus_i(second);
        }
    }
    if WORKERS == 1u {
        return;
    }
    workgroupBarrier();
    for (var t = 0u; t < LOADED_BINS; t++) { // unrolled
        const upper = FIRST - 1u - t;
        if upper >= FIRST / 2u && point_of(FIRST, upper) > LEN / 2u {
            v[upper] = tile[cell(point_of(FIRST, upper))];
        }
    }
    // The first exchange writes these cells again.
    workgroupBarrier();
}
