/*
 * nearcirc solves large linear systems from grids, and checks every answer.
 *
 * Results.    A function that returns an int gives NEARCIRC_OK, which is 0, or another of the codes below.
 *             nearcirc_last_error() then says why.
 * Ownership.  Arrays are read or written only during the call, and stay yours. A solver is yours to free. A
 *             returned string is the library's, and lasts until the same thread calls the library again.
 * Threads.    Any thread may call any function. Calls on one solver take turns; none may overlap nearcirc_free.
 *             A call uses all cores, or RAYON_NUM_THREADS of them. A forked child can use nothing that its
 *             parent has used.
 * Options.    NULL, or words such as "tol=1e-12 backend=gpu". They are the command line's: method, backend,
 *             precision, stop, tol, max-iterations, omega, preconditioner, restart, least-squares and
 *             right-hand-sides. A name alone means name=true. Two more describe A:
 *               complex   Each number of A, b and x is two doubles, as double complex is.
 *               mode      What a stencil finds beyond each axis, or beyond all: constant (zero, the default),
 *                         wrap, reflect, mirror or nearest, with commas between them.
 */

#ifndef NEARCIRC_H
#define NEARCIRC_H

/* c/header writes this file from the sources in c/src. */

#include <stddef.h>
#include <stdint.h>

/**
 * Success. After a solve, x has been checked.
 */
#define NEARCIRC_OK 0

/**
 * A null pointer, a bad index, NaN, an unknown option or the like.
 */
#define NEARCIRC_BAD_INPUT 1

/**
 * The system was not solved. x holds the best iterate, and the report says how the attempt ended.
 */
#define NEARCIRC_NOT_SOLVED 2

/**
 * x has a small residual, but A is so ill-conditioned that x may be far from the solution.
 */
#define NEARCIRC_DOUBTFUL 3

/**
 * The method or the back end cannot run this system, as for a lack of memory or of a GPU.
 */
#define NEARCIRC_CANNOT_RUN 4

/**
 * A fault in the library. The solver can then only be freed.
 */
#define NEARCIRC_FAULT 5

/**
 * A flag of `nearcirc_solve_many`: start from what x holds, and not from zero.
 */
#define NEARCIRC_FROM_GUESS 1

/**
 * A flag of `nearcirc_solve_many`: solve with the transpose of A.
 */
#define NEARCIRC_TRANSPOSE 2

/**
 * A flag of `nearcirc_solve_many`: solve with the conjugate transpose of A.
 */
#define NEARCIRC_ADJOINT 4

/**
 * A system that is set up once, and solved for any number of right-hand sides.
 */
typedef struct nearcirc_solver nearcirc_solver;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Sets up for a sparse A of n rows, and looks for its grid. On failure `*solver` is NULL.
 *
 * `starts` has n + 1 entries, and says where each row begins in `columns` and `values`. All indices count from
 * `starts[0]`, which is 0 or 1. A row's entries may come in any order, and repeated ones add up.
 */
int nearcirc_from_csr(size_t n,
                      const int *starts,
                      const int *columns,
                      const double *values,
                      const char *options,
                      nearcirc_solver **solver);

/**
 * `nearcirc_from_csr` with indices of 64 bits.
 */
int nearcirc_from_csr64(size_t n,
                        const int64_t *starts,
                        const int64_t *columns,
                        const double *values,
                        const char *options,
                        nearcirc_solver **solver);

/**
 * Sets up for A = M − N, where M is the circulant with this first `column` of n numbers.
 *
 * N is in compressed rows, as for `nearcirc_from_csr`. If `starts` is NULL, N is zero.
 */
int nearcirc_from_circulant(size_t n,
                            const double *column,
                            const int *starts,
                            const int *columns,
                            const double *values,
                            const char *options,
                            nearcirc_solver **solver);

/**
 * Sets up for a stencil with one of the `weights` for each of its `terms`, on a grid of one to three `axes`.
 *
 * `shape` has the points along each axis, the last one fastest. So Fortran lists its axes backwards. `offsets` has
 * for each term, one after another, the step along each axis to the neighbour that it weighs. The option `mode`
 * says what lies beyond the ends.
 */
int nearcirc_from_stencil(size_t axes,
                          const size_t *shape,
                          size_t terms,
                          const int *offsets,
                          const double *weights,
                          const char *options,
                          nearcirc_solver **solver);

/**
 * `nearcirc_from_stencil` with coefficients that vary. `weights` has for each term, one after another, an array
 * shaped like the grid: the weight of that neighbour in each point's row.
 */
int nearcirc_from_stencil_arrays(size_t axes,
                                 const size_t *shape,
                                 size_t terms,
                                 const int *offsets,
                                 const double *weights,
                                 const char *options,
                                 nearcirc_solver **solver);

/**
 * Takes new values for the same pattern, as in a time loop. It keeps as much of the set-up as still pays. On failure
 * the solver is as it was.
 *
 * `values` are laid out as they were at first. For a circulant they are its column, and then the values of N.
 */
int nearcirc_update(nearcirc_solver *solver,
                    const double *values);

/**
 * Frees a solver. NULL is ignored.
 */
void nearcirc_free(nearcirc_solver *solver);

/**
 * Why this thread's latest call failed: the cause, and the way out. It is empty after a success, and never NULL.
 */
const char *nearcirc_last_error(void);

/**
 * The report of the latest solve, as the JSON object that `nearcirc solve --json` prints. It is NULL if there is none.
 */
const char *nearcirc_report(const nearcirc_solver *solver);

/**
 * One number of that report by its `key`, such as "iterations", "relative_residual", "error_estimate" or
 * "solve_seconds". One that is not known is NaN.
 */
int nearcirc_report_number(const nearcirc_solver *solver, const char *key, double *value);

/**
 * Solves A·x = b. Each has n numbers, and they may be the same array.
 */
int nearcirc_solve(nearcirc_solver *solver, const double *b, double *x);

/**
 * Solves for `count` right-hand sides that lie one after another. `flags` is 0, or a sum of the flags above.
 */
int nearcirc_solve_many(nearcirc_solver *solver, size_t count, int flags, const double *b, double *x);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* NEARCIRC_H */
