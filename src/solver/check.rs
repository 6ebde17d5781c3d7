//! The residual of an iterate, recomputed on the host in f64.

use super::refinement::{Check, OpenNorms};
use super::strategy::Strategy;
use crate::algebra::vector::{clear, norms, project_out};
use crate::scalar::Scalar;
use crate::system::HostOperator;

/// Sets the rows of a zero x that are solved apart, and checks it. Its open residual is then the
/// right-hand side that is left for the other rows.
pub fn check_zero<T: Scalar>(
    strategy: &Strategy<T>,
    a: &mut HostOperator<T>,
    b: &[T],
    x: &mut [T],
    r: &mut [T],
) -> Check {
    strategy.splitting.apart.correct(b, x);
    check(strategy, a, b, x, r)
}

/// The same for any guess. Also returns the norm of the right-hand side that is left.
pub fn check_guess<T: Scalar>(
    strategy: &Strategy<T>,
    a: &mut HostOperator<T>,
    b: &[T],
    x: &mut [T],
    r: &mut [T],
) -> (OpenNorms, Check) {
    let apart = &strategy.splitting.apart;
    // b is judged without the guess, whose rounding would count as out of range.
    let (open_b, out_of_range) = if strategy.takes_b_as_it_is() {
        (OpenNorms { plain: norms(b).two, scaled: 0.0 }, 0.0)
    } else {
        let bare = check_zero(strategy, a, b, &mut vec![T::ZERO; x.len()], r);
        (bare.open_residual, bare.out_of_range)
    };
    if open_b.plain == 0.0 {
        clear(x);
    }
    project_out(&strategy.null_space.right, x);
    apart.clear(x);
    apart.correct(b, x);
    (open_b, Check { out_of_range, ..check(strategy, a, b, x, r) })
}

/// Recomputes r = b − Ax, and leaves in `r` the part that a correction can remove.
pub fn check<T: Scalar>(
    strategy: &Strategy<T>,
    a: &mut HostOperator<T>,
    b: &[T],
    x: &mut [T],
    r: &mut [T],
) -> Check {
    let apart = &strategy.splitting.apart;
    a.residual(b, x, r);
    if apart.has_penalties {
        apart.correct(r, x);
        a.residual(b, x, r);
    }
    let residual = norms(r);
    apart.clear(r);
    let open_residual = OpenNorms {
        plain: if apart.rows.is_empty() { residual.two } else { norms(r).two },
        scaled: strategy.row_scales.as_ref().map_or(0.0, |scales| {
            let mut scaled = vec![T::ZERO; r.len()];
            scales.add_product(1.0, r, &mut scaled);
            norms(&scaled).two
        }),
    };
    Check {
        residual,
        solution: norms(x),
        open_residual,
        out_of_range: project_out(&strategy.null_space.left, r),
    }
}
