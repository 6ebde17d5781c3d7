/* The pressure in a closed tank of water while a bubble rises through it: one solve in each time step.
 *
 *     cc pressure.c $(pkg-config --cflags --libs nearcirc) -lm
 */
#include <math.h>
#include <nearcirc.h>
#include <stdio.h>
#include <stdlib.h>

enum { NY = 192, NX = 128, TERMS = 5, STEPS = 5 };

/* The point itself, and then its four neighbours. */
static const int offsets[TERMS][2] = {{0, 0}, {-1, 0}, {1, 0}, {0, -1}, {0, 1}};
static double weights[TERMS][NY][NX], source[NY][NX], pressure[NY][NX];

static double density(int j, int i, int step) {
    double distance = hypot(j - (NY / 4.0 + step), i - NX / 2.0);
    return 500.5 + 499.5 * tanh(distance - NX / 6.0);
}

/* -div(grad(p) / density), with no flux through the walls. */
static void assemble(int step) {
    for (int j = 0; j < NY; j++) {
        for (int i = 0; i < NX; i++) {
            weights[0][j][i] = 0;
            for (int term = 1; term < TERMS; term++) {
                int other_j = j + offsets[term][0], other_i = i + offsets[term][1];
                int is_inside = other_j >= 0 && other_j < NY && other_i >= 0 && other_i < NX;
                double face = is_inside * 2 / (density(j, i, step) + density(other_j, other_i, step));
                weights[term][j][i] = -face;
                weights[0][j][i] += face;
            }
        }
    }
}

static void check(int code) {
    if (code != NEARCIRC_OK) {
        fprintf(stderr, "%s\n", nearcirc_last_error());
        exit(1);
    }
}

int main(void) {
    const size_t shape[2] = {NY, NX};
    nearcirc_solver *solver;
    assemble(0);
    check(nearcirc_from_stencil_arrays(2, shape, TERMS, &offsets[0][0], &weights[0][0][0], "tol=1e-8", &solver));

    /* What enters a closed tank must leave it. The pressure is known only up to a constant. */
    source[1][NX / 2] = 1;
    source[NY - 2][NX / 2] = -1;
    for (int step = 0; step < STEPS; step++) {
        if (step > 0) {
            assemble(step);
            check(nearcirc_update(solver, &weights[0][0][0]));
        }
        check(nearcirc_solve_many(solver, 1, NEARCIRC_FROM_GUESS, &source[0][0], &pressure[0][0]));

        double iterations;
        check(nearcirc_report_number(solver, "iterations", &iterations));
        double drop = pressure[1][NX / 2] - pressure[NY - 2][NX / 2];
        printf("step %d: %2.0f iterations, pressure drop %.2f\n", step, iterations, drop);
    }
    nearcirc_free(solver);
    return 0;
}
