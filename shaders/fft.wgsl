// Short FFTs: each workgroup takes TILE transforms of LEN points from memory and back.
//
// A transform is a Stockham FFT of up to four stages. Each of its WORKERS invocations holds one
// butterfly of a stage in registers, and the stages exchange points through workgroup memory. With
// CONVOLVES the stages run forward, the spectrum is multiplied by D⁻¹ while it is still in registers, and
// the stages run again in reverse. That leaves the conjugate of the result.
//
// With one worker a transform is a single butterfly, and needs neither workgroup memory nor barriers.
//
// The file that follows this one gives `load_registers`, `factor_of` and `store_registers`.
//
// Constants: LEN, TILE, WORKERS, TILE_POINTS, STRIDED, CONVOLVES; FIRST and LAST, the radices at the two
// ends; and for each of the EXCHANGES between stages the radices FROM and TO and DONE, the product of
// the radices before FROM.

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
    // Neighbouring invocations take whichever is adjacent in memory: transforms, or points.
    column = select(local / WORKERS, local % TILE, STRIDED);
    worker = select(local % WORKERS, local / TILE, STRIDED);
    let transform = (group.y * groups.x + group.x) * TILE + column;

    load_registers(transform);
    butterfly(FIRST);
    for (var s = 0u; s < EXCHANGES; s++) { // unrolled
        if CONVOLVES && 2u * s + 1u == EXCHANGES {
            for (var t = 0u; t < FROM[s]; t++) { // unrolled
                v[t] = conj(mul(v[t], factor_of(transform, point_of(FROM[s], t))));
            }
        } else {
            if s > 0u {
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
            // The way back may need the twiddles of the way there. `groups.z` is 1, but no compiler knows that, so
            // it loads them again instead of holding them in registers all the while.
            let one = select(1u, groups.z, CONVOLVES && 2u * s >= EXCHANGES);
            prepare_twiddles(0u, Complex(1, 0), one * (worker % span) * (PERIOD / span / TO[s]));
            for (var t = 0u; t < TO[s]; t++) { // unrolled
                v[t] = mul(tile[cell(point_of(TO[s], t))], twiddle(0u, t));
            }
        }
        butterfly(TO[s]);
    }
    store_registers(transform);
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
