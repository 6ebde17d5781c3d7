// AMGCL in the set-up that its tutorial starts from: smoothed aggregation with SPAI-0, on all cores.
// benches/compare builds this as a library, and field/peers.py calls it and checks the answer.
#include <amgcl/adapter/zero_copy.hpp>
#include <amgcl/amg.hpp>
#include <amgcl/coarsening/smoothed_aggregation.hpp>
#include <amgcl/relaxation/spai0.hpp>
#include <amgcl/solver/bicgstab.hpp>
#include <amgcl/solver/cg.hpp>

// A in CSR form, with b and the room for x. field/peers.py has the same fields.
struct Problem {
    int unknowns;
    int *starts, *columns;
    double *values, *b, *x;
    double tolerance;
    int max_iterations;
    bool is_symmetric;
};

namespace {
using Host = amgcl::backend::builtin<double, int>;

template <template <class, class> class Method> void iterate(const Problem &problem) {
    using Krylov = Method<Host, amgcl::solver::detail::default_inner_product>;
    const auto n = problem.unknowns;
    const auto a = amgcl::adapter::zero_copy_direct(n, problem.starts, problem.columns, problem.values);
    const amgcl::amg<Host, amgcl::coarsening::smoothed_aggregation, amgcl::relaxation::spai0> cycle(a);

    typename Krylov::params limits;
    limits.tol = problem.tolerance;
    limits.maxiter = problem.max_iterations;
    auto x = amgcl::make_iterator_range(problem.x, problem.x + n);
    Krylov(n, limits)(*a, cycle, amgcl::make_iterator_range(problem.b, problem.b + n), x);
}
} // namespace

extern "C" void solve(const Problem *problem) {
    try {
        problem->is_symmetric ? iterate<amgcl::solver::cg>(*problem) : iterate<amgcl::solver::bicgstab>(*problem);
    } catch (const std::exception &) {
        // A breakdown leaves an x that fails the caller's check.
    }
}
