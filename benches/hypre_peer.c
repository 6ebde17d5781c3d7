// hypre's multigrid as a preconditioner. benches/compare builds this, and field/peers/hypre.py
// starts it under mpirun, in a folder of raw arrays, and checks the answer.
//
//   hypre_peer N TOLERANCE MAX_ITERATIONS cg|gmres AGGRESSIVE_LEVELS    BoomerAMG
//   hypre_peer N TOLERANCE MAX_ITERATIONS pfmg SIDE SIDE [SIDE]         PFMG, fastest axis first
//
// Both read b. BoomerAMG reads starts, columns and values, and PFMG reads weights.
// They write x and seconds, which counts the set-up and the solve but not the handing over of A.
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_struct_ls.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WORLD MPI_COMM_WORLD
enum { MOST_AXES = 3, GMRES_RESTART = 30 };

// Every rank holds all of b and x, and solves for its own part.
typedef struct {
    int n, max_iterations;
    double tolerance, *b, *x;
} Task;

typedef struct {
    int begin, end;
} Range;

static void fail(const char *why, const char *what) {
    fprintf(stderr, "hypre_peer: %s %s\n", why, what);
    MPI_Abort(WORLD, 1);
}

static void *read_array(const char *name, size_t count, size_t width) {
    void *array = calloc(count, width);
    FILE *file = fopen(name, "rb");
    if (!array || !file || fread(array, width, count, file) != count) fail("cannot read", name);
    fclose(file);
    return array;
}

static void write_array(const char *name, const double *array, size_t count) {
    FILE *file = fopen(name, "wb");
    if (!file || fwrite(array, sizeof *array, count, file) != count || fclose(file)) fail("cannot write", name);
}

static int own_rank(void) {
    int rank;
    MPI_Comm_rank(WORLD, &rank);
    return rank;
}

static Range own_share(long total) {
    int ranks;
    MPI_Comm_size(WORLD, &ranks);
    return (Range){total * own_rank() / ranks, total * (own_rank() + 1) / ranks};
}

// The caller's time limit runs from the word that this prints.
static double start_clock(void) {
    if (own_rank() == 0) {
        puts("started");
        fflush(stdout);
    }
    MPI_Barrier(WORLD);
    return MPI_Wtime();
}

static double seconds_since(double started) {
    MPI_Barrier(WORLD);
    return MPI_Wtime() - started;
}

// BoomerAMG

static HYPRE_ParCSRMatrix sparse_matrix(int n, Range own) {
    int *starts = read_array("starts", n + 1, sizeof(int));
    int *columns = read_array("columns", starts[n], sizeof(int));
    double *values = read_array("values", starts[n], sizeof(double));
    HYPRE_IJMatrix builder;
    HYPRE_IJMatrixCreate(WORLD, own.begin, own.end - 1, own.begin, own.end - 1, &builder);
    HYPRE_IJMatrixSetObjectType(builder, HYPRE_PARCSR);
    HYPRE_IJMatrixInitialize(builder);
    for (int row = own.begin; row < own.end; row++) {
        int length = starts[row + 1] - starts[row];
        HYPRE_IJMatrixSetValues(builder, 1, &length, &row, &columns[starts[row]], &values[starts[row]]);
    }
    HYPRE_IJMatrixAssemble(builder);
    void *matrix;
    HYPRE_IJMatrixGetObject(builder, &matrix);
    return matrix;
}

static HYPRE_IJVector shared_vector(const double *entries, Range own) {
    HYPRE_IJVector vector;
    HYPRE_IJVectorCreate(WORLD, own.begin, own.end - 1, &vector);
    HYPRE_IJVectorSetObjectType(vector, HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(vector);
    HYPRE_IJVectorSetValues(vector, own.end - own.begin, NULL, &entries[own.begin]);
    HYPRE_IJVectorAssemble(vector);
    return vector;
}

static HYPRE_ParVector contents(HYPRE_IJVector vector) {
    void *object;
    HYPRE_IJVectorGetObject(vector, &object);
    return object;
}

static void run_cg(Task task, HYPRE_Solver amg, HYPRE_ParCSRMatrix a, HYPRE_ParVector b, HYPRE_ParVector x) {
    HYPRE_Solver cg;
    HYPRE_ParCSRPCGCreate(WORLD, &cg);
    HYPRE_ParCSRPCGSetPrecond(cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, amg);
    HYPRE_ParCSRPCGSetMaxIter(cg, task.max_iterations);
    HYPRE_ParCSRPCGSetTol(cg, task.tolerance);
    HYPRE_ParCSRPCGSetTwoNorm(cg, 1);
    HYPRE_ParCSRPCGSetup(cg, a, b, x);
    HYPRE_ParCSRPCGSolve(cg, a, b, x);
}

static void run_gmres(Task task, HYPRE_Solver amg, HYPRE_ParCSRMatrix a, HYPRE_ParVector b, HYPRE_ParVector x) {
    HYPRE_Solver gmres;
    HYPRE_ParCSRGMRESCreate(WORLD, &gmres);
    HYPRE_ParCSRGMRESSetPrecond(gmres, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, amg);
    HYPRE_ParCSRGMRESSetMaxIter(gmres, task.max_iterations);
    HYPRE_ParCSRGMRESSetTol(gmres, task.tolerance);
    HYPRE_ParCSRGMRESSetKDim(gmres, GMRES_RESTART);
    HYPRE_ParCSRGMRESSetup(gmres, a, b, x);
    HYPRE_ParCSRGMRESSolve(gmres, a, b, x);
}

static double with_boomer_amg(Task task, const char *krylov, int aggressive_levels) {
    Range own = own_share(task.n);
    HYPRE_ParCSRMatrix a = sparse_matrix(task.n, own);
    HYPRE_IJVector b = shared_vector(task.b, own), x = shared_vector(task.x, own);

    double started = start_clock();
    HYPRE_Solver amg;
    HYPRE_BoomerAMGCreate(&amg);
    HYPRE_BoomerAMGSetAggNumLevels(amg, aggressive_levels);
    HYPRE_BoomerAMGSetKeepTranspose(amg, 1);
    // Exactly one cycle in each step.
    HYPRE_BoomerAMGSetMaxIter(amg, 1);
    HYPRE_BoomerAMGSetTol(amg, 0);
    if (strcmp(krylov, "cg") == 0) {
        run_cg(task, amg, a, contents(b), contents(x));
    } else {
        run_gmres(task, amg, a, contents(b), contents(x));
    }
    double seconds = seconds_since(started);

    HYPRE_IJVectorGetValues(x, own.end - own.begin, NULL, &task.x[own.begin]);
    return seconds;
}

// PFMG

// A rank's layers of the grid, which is cut across its slowest axis.
typedef struct {
    int axes, first_row, low[MOST_AXES], high[MOST_AXES];
    HYPRE_StructGrid grid;
} Slab;

static Slab own_slab(int n, int axes, char **sides) {
    Slab slab = {.axes = axes};
    for (int axis = 0; axis < axes; axis++) slab.high[axis] = atoi(sides[axis]) - 1;
    int layers = atoi(sides[axes - 1]);
    Range own = own_share(layers);
    slab.low[axes - 1] = own.begin;
    slab.high[axes - 1] = own.end - 1;
    slab.first_row = n / layers * own.begin;
    HYPRE_StructGridCreate(WORLD, axes, &slab.grid);
    HYPRE_StructGridSetExtents(slab.grid, slab.low, slab.high);
    HYPRE_StructGridAssemble(slab.grid);
    return slab;
}

static HYPRE_StructMatrix stencil_matrix(int n, Slab slab) {
    int offsets[][MOST_AXES] = {{0, 0, 0}, {-1, 0, 0}, {1, 0, 0}, {0, -1, 0}, {0, 1, 0}, {0, 0, -1}, {0, 0, 1}};
    int order[] = {0, 1, 2, 3, 4, 5, 6}, width = 1 + 2 * slab.axes;
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(slab.axes, width, &stencil);
    for (int point = 0; point < width; point++) HYPRE_StructStencilSetElement(stencil, point, offsets[point]);

    double *weights = read_array("weights", n, width * sizeof(double));
    HYPRE_StructMatrix matrix;
    HYPRE_StructMatrixCreate(WORLD, slab.grid, stencil, &matrix);
    HYPRE_StructMatrixInitialize(matrix);
    HYPRE_StructMatrixSetBoxValues(matrix, slab.low, slab.high, width, order, &weights[(long)width * slab.first_row]);
    HYPRE_StructMatrixAssemble(matrix);
    return matrix;
}

static HYPRE_StructVector grid_vector(double *entries, Slab slab) {
    HYPRE_StructVector vector;
    HYPRE_StructVectorCreate(WORLD, slab.grid, &vector);
    HYPRE_StructVectorInitialize(vector);
    HYPRE_StructVectorSetBoxValues(vector, slab.low, slab.high, &entries[slab.first_row]);
    HYPRE_StructVectorAssemble(vector);
    return vector;
}

static double with_pfmg(Task task, int axes, char **sides) {
    Slab slab = own_slab(task.n, axes, sides);
    HYPRE_StructMatrix a = stencil_matrix(task.n, slab);
    HYPRE_StructVector b = grid_vector(task.b, slab), x = grid_vector(task.x, slab);

    double started = start_clock();
    HYPRE_StructSolver pfmg, cg;
    HYPRE_StructPFMGCreate(WORLD, &pfmg);
    HYPRE_StructPFMGSetZeroGuess(pfmg);
    HYPRE_StructPFMGSetMaxIter(pfmg, 1);
    HYPRE_StructPFMGSetTol(pfmg, 0);
    HYPRE_StructPCGCreate(WORLD, &cg);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, pfmg);
    HYPRE_StructPCGSetMaxIter(cg, task.max_iterations);
    HYPRE_StructPCGSetTol(cg, task.tolerance);
    HYPRE_StructPCGSetTwoNorm(cg, 1);
    HYPRE_StructPCGSetup(cg, a, b, x);
    HYPRE_StructPCGSolve(cg, a, b, x);
    double seconds = seconds_since(started);

    HYPRE_StructVectorGetBoxValues(x, slab.low, slab.high, &task.x[slab.first_row]);
    return seconds;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    if (argc < 6 || argc > 5 + MOST_AXES) fail("the arguments are described in", __FILE__);
    Task task = {.n = atoi(argv[1]), .tolerance = atof(argv[2]), .max_iterations = atoi(argv[3])};
    task.b = read_array("b", task.n, sizeof(double));
    task.x = calloc(task.n, sizeof(double));

    const char *method = argv[4];
    double seconds = strcmp(method, "pfmg") == 0 ? with_pfmg(task, argc - 5, &argv[5])
                                                 : with_boomer_amg(task, method, atoi(argv[5]));

    // Each rank's x is zero outside its own part, so their sum is the whole.
    MPI_Allreduce(MPI_IN_PLACE, task.x, task.n, MPI_DOUBLE, MPI_SUM, WORLD);
    if (own_rank() == 0) {
        write_array("x", task.x, task.n);
        write_array("seconds", &seconds, 1);
    }
    HYPRE_Finalize();
    MPI_Finalize();
}
