/* A real circulant whose kernel dies away, applied by overlap-save with FFTW on all cores.
 *
 * Two real blocks go through one complex transform, and each thread keeps its block in its own cache. */

#include <complex.h>
#include <fftw3.h>
#include <stdlib.h>

typedef struct {
    long length, reach;
    fftw_complex *eigenvalues;
    fftw_plan forward, backward;
} blocks;

/* The eigenvalues are those on a block of this length, divided by it. */
blocks *plan_blocks(long length, long reach, const fftw_complex *eigenvalues) {
    blocks *plan = malloc(sizeof *plan);
    fftw_complex *points = fftw_alloc_complex(length), *modes = fftw_alloc_complex(length);
    *plan = (blocks){
        length, reach, fftw_alloc_complex(length),
        fftw_plan_dft_1d(length, points, modes, FFTW_FORWARD, FFTW_MEASURE),
        fftw_plan_dft_1d(length, modes, points, FFTW_BACKWARD, FFTW_MEASURE),
    };
    for (long i = 0; i < length; i++) plan->eigenvalues[i] = eigenvalues[i];
    fftw_free(points);
    fftw_free(modes);
    return plan;
}

void convolve(const blocks *plan, long n, const double *x, double *y) {
    const long length = plan->length, reach = plan->reach, kept = length - 2 * reach;
#pragma omp parallel
    {
        fftw_complex *points = fftw_alloc_complex(length), *modes = fftw_alloc_complex(length);
#pragma omp for
        for (long first = 0; first < n; first += 2 * kept) {
            const long start = first - reach;
            const int is_inside = start >= 0 && start + kept + length <= n;
            if (is_inside) {
                for (long i = 0; i < length; i++) points[i] = CMPLX(x[start + i], x[start + kept + i]);
            } else {
                for (long i = 0; i < length; i++)
                    points[i] = CMPLX(x[(start + i + n) % n], x[(start + kept + i + n) % n]);
            }
            fftw_execute_dft(plan->forward, points, modes);
            for (long i = 0; i < length; i++) modes[i] *= plan->eigenvalues[i];
            fftw_execute_dft(plan->backward, modes, points);
            const long earlier = n - first < kept ? n - first : kept;
            const long later = n - first - kept < kept ? n - first - kept : kept;
            for (long i = 0; i < earlier; i++) y[first + i] = creal(points[reach + i]);
            for (long i = 0; i < later; i++) y[first + kept + i] = cimag(points[reach + i]);
        }
        fftw_free(points);
        fftw_free(modes);
    }
}
