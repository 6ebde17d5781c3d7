// A DFT of up to 16 points in one invocation's registers.
//
// It is a small Stockham FFT of its own. Step u of the list belongs to the butterfly of
// STEP_RADIX[u] points, and does STEP_COUNT[u] DFTs of STEP_SIZE[u] points: two, four (a pair of
// radix-2 stages) or an odd prime.
//
// Constants: REGISTERS, STEPS, STEP_RADIX, STEP_SIZE, STEP_COUNT, STEP_PAIRS, STEP_DONE, and TURNS,
// which holds the roots of unity of a step's radix from STEP_TURNS[u] on.

var<private> v: array<Complex, REGISTERS>;

fn butterfly(radix: u32) {
    var a: array<Complex, 13>;
    var b: array<Complex, 13>;
    var next: array<Complex, REGISTERS>;
    for (var u = 0u; u < STEPS; u++) { // unrolled
        if STEP_RADIX[u] == radix {
            const size = STEP_SIZE[u];
            const count = STEP_COUNT[u];
            const done = STEP_DONE[u];
            for (var j = 0u; j < STEP_COUNT[u]; j++) { // unrolled
                for (var t = 0u; t < STEP_SIZE[u]; t++) { // unrolled
                    const turn = t * (j % done) * (count / done);
                    a[t] = v[j + t * count];
                    if 4u * turn == STEP_RADIX[u] {
                        a[t] = times_minus_i(a[t]);
                    } else if turn != 0u {
                        a[t] = mul(a[t], TURNS[STEP_TURNS[u] + turn]);
                    }
                }
                if size == 2u {
                    b[0] = a[0] + a[1];
                    b[1] = a[0] - a[1];
                } else if size == 4u {
                    let quarter_turned = times_minus_i(a[1] - a[3]);
                    b[0] = (a[0] + a[2]) + (a[1] + a[3]);
                    b[2] = (a[0] + a[2]) - (a[1] + a[3]);
                    b[1] = (a[0] - a[2]) + quarter_turned;
                    b[3] = (a[0] - a[2]) - quarter_turned;
                } else {
                    b[0] = a[0];
                }
                // For an odd size, outputs k and size − k share their cosine and their sine terms.
                for (var k = 0u; k < STEP_PAIRS[u]; k++) { // unrolled
                    b[0] += a[1u + k] + a[size - 1u - k];
                    var cosines = a[0];
                    var sines = Complex();
                    for (var t = 0u; t < STEP_PAIRS[u]; t++) { // unrolled
                        const turn = TURNS[STEP_TURNS[u] + (1u + k) * (1u + t) % size * count];
                        cosines += turn.x * (a[1u + t] + a[size - 1u - t]);
                        sines -= turn.y * (a[1u + t] - a[size - 1u - t]);
                    }
                    b[1u + k] = cosines + times_minus_i(sines);
                    b[size - 1u - k] = cosines - times_minus_i(sines);
                }
                for (var t = 0u; t < STEP_SIZE[u]; t++) { // unrolled
                    next[(j - j % done) * size + j % done + t * done] = b[t];
                }
            }
            for (var t = 0u; t < STEP_RADIX[u]; t++) { // unrolled
                v[t] = next[t];
            }
        }
    }
}
