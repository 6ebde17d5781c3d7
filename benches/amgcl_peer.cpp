// AMGCL in the set-up that its tutorial starts from: smoothed aggregation with SPAI-0, on all cores.
// benches/compare builds this as a library, and field/peers/amgcl.py calls it and checks the answer.

// The release in pyamgcl uses Boost's ranges without including them, so they come first.
#include <boost/range.hpp>

#include <amgcl/adapter/crs_tuple.hpp>
#include <amgcl/amg.hpp>
#include <amgcl/coarsening/smoothed_aggregation.hpp>
#include <amgcl/relaxation/spai0.hpp>
#include <amgcl/solver/bicgstab.hpp>
#include <amgcl/solver/cg.hpp>

// A in CSR form, with b and the room for x. field/peers/amgcl.py has the same fields.
struct Request {
    int unknowns;
    int *starts, *columns;
    double *values, *b, *x;
    double tolerance;
    int max_iterations;
    float threshold;
    bool is_symmetric;
};

namespace {
using Host = amgcl::backend::builtin<double>;
using Multigrid = amgcl::amg<Host, amgcl::coarsening::smoothed_aggregation, amgcl::relaxation::spai0>;

// Where AMGCL's current source stops coarsening.
constexpr int coarsest_unknowns = 3000;

template <class Item> auto view(Item *items, int count) { return boost::make_iterator_range(items, items + count); }

template <class Krylov> void iterate(const Request &request) {
    const int n = request.unknowns, stored = request.starts[n];
    const auto a = boost::make_tuple(n, view(request.starts, n + 1), view(request.columns, stored), view(request.values, stored));

    Multigrid::params levels;
    levels.coarse_enough = coarsest_unknowns;
    levels.coarsening.aggr.eps_strong = request.threshold;
    const Multigrid cycle(a, levels);

    typename Krylov::params limits;
    limits.tol = request.tolerance;
    limits.maxiter = request.max_iterations;
    auto x = view(request.x, n);
    Krylov(n, limits)(cycle.system_matrix(), cycle, view(request.b, n), x);
}
} // namespace

extern "C" void solve(const Request *request) {
    using namespace amgcl::solver;
    try {
        request->is_symmetric ? iterate<cg<Host>>(*request) : iterate<bicgstab<Host>>(*request);
    } catch (const std::exception &) {
        // A breakdown leaves an x that fails the caller's check.
    }
}
