/* Every function of the header. Each b is made from a known x by a plain dense product. */
#include <complex.h>
#include <math.h>
#include <nearcirc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NY = 7, NX = 9, N = NY * NX, TERMS = 3, MOST_ENTRIES = 3 * N };

#define EXPECT(holds) expect(holds, __LINE__, #holds)
#define SUCCEEDS(call) EXPECT((call) == NEARCIRC_OK && !*nearcirc_last_error())
#define FAILS(call, code, words) EXPECT((call) == (code) && strstr(nearcirc_last_error(), words))
#define REFUSES(call, words) FAILS(call, NEARCIRC_BAD_INPUT, words)

typedef double complex Dense[N][N];

typedef struct {
    int starts[N + 1], columns[MOST_ENTRIES];
    double values[2 * MOST_ENTRIES];
    Dense dense;
} Matrix;

static void expect(int holds, int line, const char *what) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\nlast error: %s\n", line, what, nearcirc_last_error());
        exit(1);
    }
}

static double random_real(void) { return 2.0 * rand() / RAND_MAX - 1; }

static double complex random_number(int is_complex) { return random_real() + I * (is_complex * random_real()); }

static void put(double *array, int at, double complex value, int is_complex) {
    array[at << is_complex] = creal(value);
    if (is_complex) array[2 * at + 1] = cimag(value);
}

static int by_size(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

/* Unsymmetric. A solver keeps no copy of a pattern whose rows are sorted. */
static void fill(Matrix *a, int base, int is_complex, int is_sorted) {
    memset(a, 0, sizeof *a);
    for (int at = 0; at < MOST_ENTRIES; at++) {
        int row = at / 3, of_row[] = {(row + 5) % N, row, (row + N - 1) % N};
        if (is_sorted) qsort(of_row, 3, sizeof(int), by_size);
        int column = of_row[at % 3];
        a->dense[row][column] = random_number(is_complex) + (row == column ? 5 : 0);
        a->columns[at] = column + base;
        put(a->values, at, a->dense[row][column], is_complex);
    }
    for (int row = 0; row <= N; row++) a->starts[row] = 3 * row + base;
}

/* Solves for two right-hand sides, and compares with their known solutions. */
static int solves(nearcirc_solver *solver, Dense a, int flags, int is_complex) {
    double b[4 * N] = {0}, known[4 * N] = {0}, x[4 * N] = {0};
    for (int vector = 0; vector < 2; vector++) {
        double complex solution[N];
        for (int i = 0; i < N; i++) solution[i] = random_number(is_complex);
        for (int i = 0; i < N; i++) {
            double complex sum = 0;
            for (int j = 0; j < N; j++) {
                int is_turned = flags & (NEARCIRC_TRANSPOSE | NEARCIRC_ADJOINT);
                double complex entry = is_turned ? a[j][i] : a[i][j];
                sum += (flags & NEARCIRC_ADJOINT ? conj(entry) : entry) * solution[j];
            }
            put(b, vector * N + i, sum, is_complex);
            put(known, vector * N + i, solution[i], is_complex);
        }
    }
    int are_close = nearcirc_solve_many(solver, 2, flags, b, x) == NEARCIRC_OK;
    for (int i = 0; i < 4 * N; i++) are_close &= fabs(x[i] - known[i]) < 1e-8;
    return are_close;
}

static void compressed_rows(int base, int is_complex, int is_sorted) {
    static Matrix a;
    const char *options = is_complex ? "complex" : NULL;
    nearcirc_solver *solver;
    fill(&a, base, is_complex, is_sorted);
    SUCCEEDS(nearcirc_from_csr(N, a.starts, a.columns, a.values, options, &solver));
    EXPECT(solves(solver, a.dense, 0, is_complex));
    EXPECT(solves(solver, a.dense, NEARCIRC_TRANSPOSE, is_complex));
    EXPECT(solves(solver, a.dense, NEARCIRC_ADJOINT + NEARCIRC_FROM_GUESS, is_complex));
    fill(&a, base, is_complex, is_sorted);
    SUCCEEDS(nearcirc_update(solver, a.values));
    EXPECT(solves(solver, a.dense, 0, is_complex));
    nearcirc_free(solver);

    int64_t starts[N + 1], columns[MOST_ENTRIES];
    for (int i = 0; i <= N; i++) starts[i] = a.starts[i];
    for (int i = 0; i < MOST_ENTRIES; i++) columns[i] = a.columns[i];
    SUCCEEDS(nearcirc_from_csr64(N, starts, columns, a.values, options, &solver));
    EXPECT(solves(solver, a.dense, 0, is_complex));
    nearcirc_free(solver);
    columns[4] += INT64_C(1) << 32;
    REFUSES(nearcirc_from_csr64(N, starts, columns, a.values, options, &solver), "at 4");
}

static void circulant(int is_complex) {
    static Matrix n;
    static Dense a;
    static double both[2 * (N + MOST_ENTRIES)];
    nearcirc_solver *solver = NULL;
    for (int round = 0; round < 2; round++) {
        double complex column[N];
        fill(&n, 1, is_complex, 0);
        for (int i = 0; i < N; i++) column[i] = random_number(is_complex) + (i ? 0 : 100);
        for (int i = 0; i < N; i++) put(both, i, column[i], is_complex);
        memcpy(both + (N << is_complex), n.values, sizeof(double) * (MOST_ENTRIES << is_complex));
        for (int at = 0; at < N * N; at++) a[at / N][at % N] = column[(at / N - at % N + N) % N] - n.dense[at / N][at % N];
        const char *options = is_complex ? "method=smw complex=true" : " method=smw\ttol=1e-12 ";
        SUCCEEDS(solver ? nearcirc_update(solver, both)
                        : nearcirc_from_circulant(N, both, n.starts, n.columns, n.values, options, &solver));
        EXPECT(solves(solver, a, 0, is_complex) && strstr(nearcirc_report(solver), "\"method\":\"smw\""));
    }
    nearcirc_free(solver);

    double x[2] = {5, 7};
    SUCCEEDS(nearcirc_from_circulant(2, (double[]){3, 1}, NULL, NULL, NULL, NULL, &solver));
    SUCCEEDS(nearcirc_solve(solver, x, x));
    EXPECT(fabs(x[0] - 1) + fabs(x[1] - 2) < 1e-12);
    nearcirc_free(solver);
}

/* Zero lies beyond the first axis, and the second goes round. */
static void stencil(int varies, int is_complex) {
    static Dense a;
    const size_t shape[] = {NY, NX};
    const int offsets[] = {0, 0, -1, 0, 0, 2};
    double weights[2 * TERMS * N];
    memset(a, 0, sizeof a);
    for (int term = 0; term < TERMS; term++) {
        double complex weight = 0;
        for (int point = 0; point < N; point++) {
            if (varies || point == 0) weight = random_number(is_complex) + (term ? 0 : 5);
            put(weights, varies ? term * N + point : term, weight, is_complex);
            int j = point / NX + offsets[2 * term], i = (point + offsets[2 * term + 1]) % NX;
            if (j >= 0) a[point][j * NX + i] = weight;
        }
    }
    nearcirc_solver *solver;
    const char *options = is_complex ? "complex mode=constant,wrap" : "mode=constant,wrap";
    SUCCEEDS((varies ? nearcirc_from_stencil_arrays : nearcirc_from_stencil)(2, shape, TERMS, offsets, weights, options, &solver));
    EXPECT(solves(solver, a, 0, is_complex));
    nearcirc_free(solver);
}

static void bad_matrices(void) {
    const int starts[] = {0, 1, 2}, columns[] = {0, 1};
    const double values[] = {2, 4};
    nearcirc_solver *solver = (nearcirc_solver *)&solver;
    REFUSES(nearcirc_from_csr(2, NULL, columns, values, NULL, &solver), "`starts` is NULL");
    EXPECT(solver == NULL);
    REFUSES(nearcirc_from_csr(2, starts, NULL, values, NULL, &solver), "`columns` is NULL");
    REFUSES(nearcirc_from_csr(2, starts, columns, NULL, NULL, &solver), "`values` is NULL");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, NULL, NULL), "`solver` is NULL");
    REFUSES(nearcirc_from_csr(0, starts, columns, values, NULL, &solver), "n is 0");
    REFUSES(nearcirc_from_csr((size_t)-2, starts, columns, values, NULL, &solver), "n is");
    REFUSES(nearcirc_from_csr(2, (int[]){2, 3, 4}, columns, values, NULL, &solver), "begins with 2");
    REFUSES(nearcirc_from_csr(2, (int[]){0, 1, -1}, columns, values, NULL, &solver), "ends with -1");
    REFUSES(nearcirc_from_csr(2, (int[]){0, 9, 2}, columns, values, NULL, &solver), "falls after row 1");
    REFUSES(nearcirc_from_csr(2, (int[]){1, 2, 3}, columns, values, NULL, &solver), "from 1 to 2");
    REFUSES(nearcirc_from_csr(2, starts, (int[]){0, 2}, values, NULL, &solver), "holds 2 at 1");
    REFUSES(nearcirc_from_csr(2, starts, (int[]){-1, 1}, values, NULL, &solver), "holds -1 at 0");
    REFUSES(nearcirc_from_csr(2, starts, columns, (double[]){2, NAN}, NULL, &solver), "NaN");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, "tolerance=1", &solver), "`tolerance` is not an option");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, "tol=small", &solver), "`tol` is `small`");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, "method=guess", &solver), "`guess` is not a method");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, "mode=wrap", &solver), "goes with a stencil");
    REFUSES(nearcirc_from_csr(2, starts, columns, values, "\xff", &solver), "not text");
    REFUSES(nearcirc_from_circulant(2, NULL, NULL, NULL, NULL, NULL, &solver), "`column` is NULL");
    REFUSES(nearcirc_from_stencil(4, (size_t[]){2}, 1, columns, values, NULL, &solver), "4 axes");
    REFUSES(nearcirc_from_stencil(1, NULL, 1, columns, values, NULL, &solver), "`shape` is NULL");
    REFUSES(nearcirc_from_stencil_arrays(1, (size_t[]){0}, 1, columns, values, NULL, &solver), "");
    REFUSES(nearcirc_from_stencil_arrays(2, (size_t[]){1ul << 32, 1ul << 32}, 1, columns, values, NULL, &solver), "");
    nearcirc_free(NULL);
}

static void bad_solves_and_reports(void) {
    const int starts[] = {0, 2, 4}, columns[] = {0, 1, 0, 1};
    const double b[] = {3, 4};
    double x[2], number;
    nearcirc_solver *solver;
    SUCCEEDS(nearcirc_from_csr(2, starts, columns, (double[]){2, 1, 0, 4}, NULL, &solver));
    EXPECT(!nearcirc_report(solver) && strstr(nearcirc_last_error(), "no solve has run"));
    REFUSES(nearcirc_solve(NULL, b, x), "`solver` is NULL");
    REFUSES(nearcirc_solve(solver, NULL, x), "`b` is NULL");
    REFUSES(nearcirc_solve(solver, b, NULL), "`x` is NULL");
    REFUSES(nearcirc_solve(solver, (double[]){1, INFINITY}, x), "index 1");
    REFUSES(nearcirc_solve_many(solver, 0, 0, b, x), "0 entries");
    REFUSES(nearcirc_solve_many(solver, (size_t)-1, 0, b, x), "larger than any memory");
    REFUSES(nearcirc_solve_many(solver, 1, NEARCIRC_TRANSPOSE + NEARCIRC_ADJOINT, b, x), "`flags` is 6");
    REFUSES(nearcirc_update(solver, (double[]){NAN, 1, 0, 4}), "NaN");

    SUCCEEDS(nearcirc_solve(solver, b, x));
    EXPECT(x[0] == 1 && x[1] == 1);
    SUCCEEDS(nearcirc_report_number(solver, "n", &number));
    EXPECT(number == 2);
    REFUSES(nearcirc_report_number(solver, "method", &number), "no number");
    REFUSES(nearcirc_report_number(solver, "n", NULL), "`value` is NULL");

    /* The entry that was zero is part of the pattern. */
    SUCCEEDS(nearcirc_update(solver, (double[]){1, 2, 2, 4}));
    FAILS(nearcirc_solve(solver, b, x), NEARCIRC_NOT_SOLVED, "singular");
    EXPECT(strstr(nearcirc_report(solver), "\"status\":\"singular\"") != NULL);
    nearcirc_free(solver);
}

/* Hilbert's matrix leaves a small residual, and no digit of x. */
static void doubtful_answer(void) {
    enum { SIZE = 14 };
    int starts[SIZE + 1], columns[SIZE * SIZE];
    double values[SIZE * SIZE], b[SIZE] = {0}, x[SIZE];
    for (int at = 0; at < SIZE * SIZE; at++) {
        columns[at] = at % SIZE;
        values[at] = 1.0 / (1 + at / SIZE + at % SIZE);
        b[at / SIZE] += values[at];
    }
    for (int row = 0; row <= SIZE; row++) starts[row] = SIZE * row;
    nearcirc_solver *solver;
    SUCCEEDS(nearcirc_from_csr(SIZE, starts, columns, values, NULL, &solver));
    FAILS(nearcirc_solve(solver, b, x), NEARCIRC_DOUBTFUL, "ill-conditioned");
    nearcirc_free(solver);
}

static Matrix of_all_threads;

static void *solve_and_fail(void *solver) {
    EXPECT(!*nearcirc_last_error());
    for (int round = 0; round < 20; round++) {
        REFUSES(nearcirc_update(solver, NULL), "`values` is NULL");
        EXPECT(solves(solver, of_all_threads.dense, 0, 0));
    }
    return NULL;
}

static void threads(void) {
    Matrix *a = &of_all_threads;
    nearcirc_solver *solver;
    pthread_t others[4];
    fill(a, 0, 0, 1);
    SUCCEEDS(nearcirc_from_csr(N, a->starts, a->columns, a->values, NULL, &solver));
    REFUSES(nearcirc_solve(solver, NULL, a->values), "`b` is NULL");
    for (int i = 0; i < 4; i++) pthread_create(&others[i], NULL, solve_and_fail, solver);
    for (int i = 0; i < 4; i++) pthread_join(others[i], NULL);
    nearcirc_free(solver);
    EXPECT(strstr(nearcirc_last_error(), "`b` is NULL") != NULL);
}

int main(void) {
    for (int is_complex = 0; is_complex < 2; is_complex++) {
        for (int which = 0; which < 2; which++) {
            compressed_rows(which, is_complex, 0);
            compressed_rows(which, is_complex, 1);
            stencil(which, is_complex);
        }
        circulant(is_complex);
    }
    bad_matrices();
    bad_solves_and_reports();
    doubtful_answer();
    threads();
    puts("The C interface passes.");
    return 0;
}
