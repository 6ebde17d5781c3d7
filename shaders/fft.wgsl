// One pass of the FFT: each workgroup takes TILE transforms of LEN points from memory and back.
//
// A transform is a Stockham FFT of up to four stages. Each of its WORKERS invocations holds one
// butterfly of a stage in registers, and the stages exchange points through workgroup memory. The inverse
// is the same code between two conjugations. With CONVOLVES the stages run forward, the spectrum is
// multiplied by `table` while it is still in registers, and the stages run again in reverse.
//
// With one worker a transform is a single butterfly, and needs neither workgroup memory nor barriers.
//
// Constants: TILE, WORKERS, TILE_POINTS, STRIDED, BACKWARD, CONVOLVES, TWIDDLES; FIRST and
// LAST, the radices at the two ends, with the bins LOADED_BINS and STORED_BINS that a halved pass
// moves; and for each of the EXCHANGES between stages the radices FROM and TO and DONE, the product of
// the radices before FROM.

@group(0) @binding(6) var<storage> table: array<Complex>;

var<workgroup> tile: array<Complex, TILE_POINTS>;

// This invocation's transform within the tile, and its place among that transform's workers.
var<private> column: u32;
var<private> worker: u32;

@compute @workgroup_size(TILE * WORKERS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
) {
    if is_halted(group) {
        return;
    }
    // Keeps the binding in the layout when no stage uses it.
    _ = table[0];
    read_parameters();
    // Neighbouring invocations take whichever is adjacent in memory: transforms, or points.
    column = select(local / WORKERS, local % TILE, STRIDED);
    worker = select(local % WORKERS, local / TILE, STRIDED);
    let transform = (group.y * groups.x + group.x) * TILE + column;

    if HALVED && BACKWARD {
        load_halves(strands_of(LOAD, sizes.load, transform));
    } else {
        load_points(strands_of(LOAD, sizes.load, transform));
    }
    butterfly(FIRST);
    for (var s = 0u; s < EXCHANGES; s++) { // unrolled
        if CONVOLVES && 2u * s + 1u == EXCHANGES {
            let first = transform + transform / sizes.inner * (LEN - 1u) * sizes.inner;
            let factors = first / sizes.repeat % sizes.table_len;
            let pitch = sizes.inner / sizes.repeat;
            for (var t = 0u; t < FROM[s]; t++) { // unrolled
                v[t] = conj(mul(v[t], table[factors + point_of(FROM[s], t) * pitch]));
            }
        } else {
            if s > 0u || (HALVED && BACKWARD) {
                workgroupBarrier();
            }
            if is_busy(FROM[s]) {
                let first = (worker - worker % DONE[s]) * FROM[s] + worker % DONE[s];
                for (var t = 0u; t < FROM[s]; t++) { // unrolled
                    tile[cell(first + t * DONE[s])] = v[t];
                }
            }
            workgroupBarrier();
            const span = DONE[s] * FROM[s];
            prepare_twiddles(0u, Complex(1, 0), worker % span * (LEN * sizes.after / span / TO[s]));
            for (var t = 0u; t < TO[s]; t++) { // unrolled
                v[t] = mul(tile[cell(point_of(TO[s], t))], twiddle(0u, t));
            }
        }
        butterfly(TO[s]);
    }
    if HALVED && !BACKWARD {
        store_halves(strands_of(STORE, sizes.store, transform));
    } else {
        store_points(strands_of(STORE, sizes.store, transform));
    }
}

// A stage with a larger radix has fewer butterflies than there are workers.
fn is_busy(radix: u32) -> bool {
    return LEN / radix == WORKERS || worker < LEN / radix;
}

// The point in register t. An idle worker repeats a busy one's reads.
fn point_of(radix: u32, t: u32) -> u32 {
    return select(0u, worker, is_busy(radix)) + t * (LEN / radix);
}

// The exclusive or spreads a stride of 8 or 16 points over the banks, where there is no room for padding.
fn cell(point: u32) -> u32 {
    let index = select(column * LEN + point, point * TILE + column, STRIDED);
    return index ^ (index / 16u % 16u);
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
}
