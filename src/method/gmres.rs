//! Restarted GMRES (Saad and Schultz, 1986), preconditioned on the right so that it minimises the true residual.
//!
//! The basis stays with the back end, which orthogonalises by modified Gram-Schmidt. The host reads
//! one column of the Hessenberg matrix in each iteration, and solves the small least-squares problem.

use super::{Equation, Maps, Schedule};
use crate::backend::{
    Coefficient, Engine, Goal, Measure, Op, Program, Routine, Slot, Verdict, Watcher,
};
use crate::error::Result;
use crate::scalar::Scalar;
use num_complex::Complex64;

/// A cycle that keeps this share of the residual hands the next one the same problem.
const STAGNATION: f64 = 1.0 - 1e-5;
/// The bytes that the basis may take, unless that leaves fewer than `MIN_RESTART` vectors. A length
/// that the user names may take eight times as much.
const BASIS_BYTES: usize = 1 << 30;
const MIN_RESTART: usize = 10;
const MAX_RESTART: usize = 50;

/// The length of the basis, for vectors of `len` numbers.
pub fn restart<T>(len: usize, asked: Option<usize>, max_iterations: usize) -> usize {
    let fitting = BASIS_BYTES / (len * size_of::<T>());
    let wanted = asked.unwrap_or(fitting.clamp(MIN_RESTART, MAX_RESTART));
    wanted.min((8 * fitting).max(MIN_RESTART)).min(len).min(max_iterations.max(1))
}

pub struct Gmres {
    /// x ← 0, w ← b.
    start: Routine,
    /// w ← b − Ax.
    residual: Routine,
    /// Measures w into the first of `column`.
    measure: Routine,
    /// For each j, vⱼ ← w · `inverse_norm`.
    keep: Vec<Routine>,
    /// w ← A·M⁻¹·v, for the v kept last, and measures it against v₀.
    expand: Routine,
    /// For each j, takes vⱼ out of w, leaves the amount in `column`, and measures w against the next.
    orthogonalize: Vec<Routine>,
    /// The same for the last vector so far, after which it is w itself that is measured.
    finish: Vec<Routine>,
    /// For each j, adds vⱼ times its entry of `column` to a sum.
    gather: Vec<Routine>,
    /// x ← x + M⁻¹ · that sum.
    advance: [Routine; 2],
    /// ‖w‖², then one entry for each basis vector.
    column: Slot,
    inverse_norm: Slot,
}

pub fn plan<T: Scalar>(
    program: &mut Program<T>,
    Maps { a, preconditioner }: Maps<T>,
    Equation { b, x }: Equation,
    restart: usize,
) -> Schedule {
    let size = b.len / program.columns;
    let [w, v, z] = [(); 3].map(|()| program.vector(size));
    let basis: Vec<_> = (0..restart).map(|_| program.spare_vector(size)).collect();
    let (column, inverse_norm) = (program.slots(restart + 1), program.slots(1));
    let entry = |sign, j: usize| Coefficient::ratio(sign, column.after(1 + j), Slot::ONE);

    let precondition = preconditioner.apply(program, v, z);
    let expand =
        [precondition.clone(), a.apply(program, z, w), vec![Op::Dot { x: basis[0], y: w }]]
            .concat();
    let residual = a.residual(program, b, x, w);
    let mut for_each_vector =
        |ops: &dyn Fn(usize) -> Vec<Op<T>>| (0..restart).map(|j| program.routine(ops(j))).collect();
    let keep = for_each_vector(&|j| {
        vec![
            Op::assign(v, Coefficient::ratio(1.0, inverse_norm, Slot::ONE), w),
            Op::copy(basis[j], v),
        ]
    });
    let take_out = |j: usize, measure| {
        vec![
            Op::total(column.after(1 + j)),
            Op::add(w, entry(-1.0, j), basis[j]).measuring(measure),
        ]
    };
    let orthogonalize = for_each_vector(&|j| {
        take_out(j, basis.get(j + 1).map_or(Measure::Nothing, |&next| Measure::Against(next)))
    });
    let finish =
        for_each_vector(&|j| [take_out(j, Measure::Result), vec![Op::total(column)]].concat());
    let gather = for_each_vector(&|j| {
        vec![if j == 0 {
            Op::assign(v, entry(1.0, j), basis[j])
        } else {
            Op::add(v, entry(1.0, j), basis[j])
        }]
    });
    Schedule::Gmres(Gmres {
        start: program.routine([Op::clear(x), Op::copy(w, b)]),
        residual: program.routine(residual),
        measure: program.routine([Op::Dot { x: w, y: w }, Op::total(column)]),
        expand: program.routine(expand),
        advance: [
            program.routine(precondition),
            program.routine([Op::add(x, Coefficient::ONE, z)]),
        ],
        keep,
        orthogonalize,
        finish,
        gather,
        column,
        inverse_norm,
    })
}

impl Gmres {
    pub async fn solve<T: Scalar>(
        &self,
        engine: &mut Engine<T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let (mut left, mut slow_cycles) = (goal.iterations, 0);
        let mut norm = self.measure(engine, self.start).await?;
        while norm > goal.norm {
            let (steps, verdict) =
                self.cycle(engine, norm, Goal { iterations: left, ..goal }, watch).await?;
            if let Some(verdict) = verdict {
                return Ok(verdict);
            }
            left -= steps;
            let before = std::mem::replace(&mut norm, self.measure(engine, self.residual).await?);
            slow_cycles = if norm < STAGNATION * before { 0 } else { slow_cycles + 1 };
            if slow_cycles == 2 {
                return Ok(Verdict::Stalled);
            }
        }
        Ok(if norm.is_nan() { Verdict::Diverged } else { Verdict::Reached })
    }

    async fn measure<T: Scalar>(&self, engine: &mut Engine<T>, first: Routine) -> Result<f64> {
        engine.run(&[first, self.measure]).await?;
        Ok(engine.scalars(self.column, 1).await?[0].re.sqrt())
    }

    /// Goes from the residual in w, of size `norm`, to a better x. Returns the steps taken, and a
    /// verdict unless the basis ran out.
    async fn cycle<T: Scalar>(
        &self,
        engine: &mut Engine<T>,
        mut norm: f64,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<(usize, Option<Verdict>)> {
        let (mut problem, mut verdict) = (LeastSquares::new(norm), None);
        while verdict.is_none() && problem.size() < self.keep.len() {
            let j = problem.size();
            engine.set_scalars(self.inverse_norm, &[norm.recip().into()])?;
            engine
                .run(
                    &[&[self.keep[j], self.expand], &self.orthogonalize[..j], &[self.finish[j]]]
                        .concat(),
                )
                .await?;
            let mut column = engine.scalars(self.column, j + 2).await?;
            norm = column.remove(0).re.sqrt();
            let has_grown = problem.push(column, norm);
            let is_cancelled = watch(problem.residual()).is_break();
            verdict = match problem.residual() {
                residual if residual <= goal.norm => Some(Verdict::Reached),
                _ if !has_grown => Some(Verdict::Stalled),
                _ if is_cancelled => Some(Verdict::Cancelled),
                _ => (j + 1 >= goal.iterations).then_some(Verdict::Exhausted),
            };
        }
        if problem.size() > 0 {
            engine.set_scalars(self.column.after(1), &problem.solution())?;
            engine.run(&[&self.gather[..problem.size()], &self.advance].concat()).await?;
        }
        Ok((problem.size(), verdict))
    }
}

/// min ‖β·e₁ − H·y‖, kept triangular by Givens rotations as H gains columns.
struct LeastSquares {
    columns: Vec<Vec<Complex64>>,
    /// The cosine and the sine of each.
    rotations: Vec<(Complex64, f64)>,
    rhs: Vec<Complex64>,
}

impl LeastSquares {
    fn new(beta: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), rhs: vec![beta.into()] }
    }

    fn size(&self) -> usize {
        self.columns.len()
    }

    fn residual(&self) -> f64 {
        self.rhs[self.size()].norm()
    }

    /// Adds a column with the entry `below` under it, unless it depends on the earlier ones.
    fn push(&mut self, mut column: Vec<Complex64>, below: f64) -> bool {
        let j = self.size();
        let size = column.iter().fold(below, |size, entry| size.hypot(entry.norm()));
        for (i, &(cosine, sine)) in self.rotations.iter().enumerate() {
            let (upper, lower) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) =
                (cosine.conj() * upper + sine * lower, cosine * lower - sine * upper);
        }
        let pivot = column[j].norm().hypot(below);
        if !pivot.is_finite() || pivot <= 16.0 * f64::EPSILON * size {
            return false;
        }
        let (cosine, sine) = (column[j] / pivot, below / pivot);
        column[j] = pivot.into();
        self.rhs.push(-sine * self.rhs[j]);
        self.rhs[j] *= cosine.conj();
        self.rotations.push((cosine, sine));
        self.columns.push(column);
        true
    }

    fn solution(&self) -> Vec<Complex64> {
        let mut y = self.rhs[..self.size()].to_vec();
        for (j, column) in self.columns.iter().enumerate().rev() {
            y[j] /= column[j];
            let (above, known) = y.split_at_mut(j);
            above.iter_mut().zip(column).for_each(|(y, entry)| *y -= entry * known[0]);
        }
        y
    }
}
