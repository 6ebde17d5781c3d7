//! The rounds of refinement and their checks, as routines on the device.

use crate::algebra::sparse::Sparse;
use crate::algebra::vector::Norms;
use crate::backend::{Coefficient, Engine, Measure, Op, Program, Routine, Slot, Vector};
use crate::error::Result;
use crate::method::{Unknowns, product, project_out};
use crate::scalar::Scalar;
use crate::solver::refinement::{Check, OpenNorms};
use crate::solver::strategy::Strategy;
use crate::system::Operator;
use std::sync::Arc;

/// A vector whose norms the host reads. Each has two slots: its peak, and its sum of squares after
/// division by that, which cannot overflow.
#[derive(Clone, Copy)]
enum Figure {
    B,
    OpenB,
    ScaledB,
    Solution,
    Residual,
    OpenResidual,
    ScaledResidual,
    OutOfRange,
    Step,
}

pub struct Figures {
    pub b: Norms,
    pub open_b: OpenNorms,
    pub check: Check,
    /// In the method's scale.
    pub step: f64,
}

#[derive(Clone, Copy)]
pub struct Routines {
    pub b: Vector,
    pub x: Vector,
    pub best: Vector,
    /// Measures b, and sets the rows of x that are solved apart.
    pub start: Routine,
    pub forget_guess: Routine,
    /// Recomputes and measures the residual.
    pub check: Routine,
    /// Hands the method the residual times the first of `factors`.
    pub feed: Routine,
    pub keep_best: Routine,
    /// Adds the method's answer times the second of `factors` to x.
    pub correct: Routine,
    pub factors: Slot,
    figures: Slot,
    has_rows_apart: bool,
}

impl Routines {
    const SLOTS: usize = 2 * (Figure::Step as usize + 1);

    pub fn new<T: Scalar>(
        program: &mut Program<T>,
        a: &Operator<T>,
        strategy: &Strategy<T>,
        method: Unknowns,
    ) -> Self {
        let (size, apart) = (a.size(), &strategy.splitting.apart);
        let [b, x, r, best] = [(); 4].map(|()| program.vector(size));
        let (factors, figures) = (program.slots(2), program.slots(Self::SLOTS));
        let factor = |index| Coefficient::ratio(1.0, factors.after(index), Slot::ONE);
        // The method's input is free whenever something is measured.
        let measure = |figure: Figure, of: Vector| {
            let (peak, squares) =
                (figures.after(2 * figure as usize), figures.after(2 * figure as usize + 1));
            let scaled =
                Op::assign(method.b.part(0..of.len), Coefficient::ratio(1.0, Slot::ONE, peak), of);
            vec![
                Op::Peak { x: of },
                Op::total(peak),
                scaled.measuring(Measure::Result),
                Op::total(squares),
            ]
        };

        let null_space = &strategy.null_space;
        let mut start =
            [measure(Figure::B, b), project_out(program, &null_space.right, x).0].concat();
        let mut check = [
            product(program, r, Some(b), -1.0, a, x),
            measure(Figure::Residual, r),
            measure(Figure::Solution, x),
        ]
        .concat();
        if apart.rows.is_empty() {
            start.push(Op::copy(r, b));
        } else {
            let (inverse, blank) =
                (Arc::new(apart.inverse(size)), Arc::new(Sparse::blank_rows(size, &apart.rows)));
            let clear_apart = |vector| Op::product(vector, None, 1.0, &blank, b);
            start.extend([Op::clear(best), Op::product(best, None, 1.0, &inverse, b)]);
            start.extend(product(program, r, Some(b), -1.0, a, best));
            start.extend([clear_apart(r), clear_apart(x), Op::add(x, Coefficient::ONE, best)]);
            start.extend(measure(Figure::OpenB, r));
            if apart.has_penalties {
                let settle = [
                    product(program, r, Some(b), -1.0, a, x),
                    vec![Op::product(x, Some(x), 1.0, &inverse, r)],
                ];
                check.splice(..0, settle.concat());
            }
            check.push(clear_apart(r));
            check.extend(measure(Figure::OpenResidual, r));
        }
        if let Some(scales) = &strategy.row_scales {
            // The method's output is free too.
            let scale = Op::product(method.x, None, 1.0, scales, r);
            for (ops, figure) in
                [(&mut start, Figure::ScaledB), (&mut check, Figure::ScaledResidual)]
            {
                ops.push(scale.clone());
                ops.extend(measure(figure, method.x));
            }
        }
        let (keep_in_range, removed) = project_out(program, &null_space.left, r);
        start.extend(keep_in_range.clone());
        start.extend(removed.into_iter().flat_map(|removed| measure(Figure::OutOfRange, removed)));
        check.extend(keep_in_range);
        let correct = [
            project_out(program, &null_space.right, method.x).0,
            measure(Figure::Step, method.x),
            vec![Op::add(x, factor(1), method.x)],
        ];
        Self {
            start: program.routine(start),
            forget_guess: program.routine([Op::clear(x)]),
            check: program.routine(check),
            feed: program.routine([Op::assign(method.b, factor(0), r)]),
            keep_best: program.routine([Op::copy(best, x)]),
            correct: program.routine(correct.concat()),
            has_rows_apart: !apart.rows.is_empty(),
            b,
            x,
            best,
            factors,
            figures,
        }
    }

    /// Runs `routines`, and reads what they measured.
    pub async fn measure<T: Scalar>(
        &self,
        engine: &mut Engine<T>,
        routines: &[Routine],
    ) -> Result<Figures> {
        engine.run(routines).await?;
        let slots = engine.scalars(self.figures, Self::SLOTS).await?;
        let norms = |figure: Figure| {
            let [peak, squares] = [0, 1].map(|part| slots[2 * figure as usize + part].re);
            Norms { two: peak * squares.sqrt(), max: peak }
        };
        let open = |open, whole, scaled| OpenNorms {
            plain: norms(if self.has_rows_apart { open } else { whole }).two,
            scaled: norms(scaled).two,
        };
        let check = Check {
            residual: norms(Figure::Residual),
            solution: norms(Figure::Solution),
            open_residual: open(Figure::OpenResidual, Figure::Residual, Figure::ScaledResidual),
            out_of_range: norms(Figure::OutOfRange).two,
        };
        Ok(Figures {
            b: norms(Figure::B),
            open_b: open(Figure::OpenB, Figure::B, Figure::ScaledB),
            check,
            step: norms(Figure::Step).two,
        })
    }
}
