//! Restarted GMRES (Saad and Schultz, 1986), preconditioned on the right so that it minimises the true
//! residual, and orthogonalised by modified Gram-Schmidt.
//!
//! The basis, the small least-squares problem and the stop test all stay with the back end.

use super::map::{Equation, Maps};
use crate::backend::{
    Action, Coefficient, Engine, Goal, Measure, Op, Pace, Program, Routine, Slot, Verdict, Watcher,
};
use crate::error::Result;
use crate::platform::memory::room_for;
use crate::scalar::Scalar;

/// A cycle that keeps this share of the residual hands the next one the same problem.
const STAGNATION: f64 = 1.0 - 1e-5;
/// GMRES has stalled after so many such cycles in a row.
const STAGNANT_CYCLES: usize = 2;
/// The bytes that the basis may take, unless that leaves fewer than `MIN_RESTART` vectors. A length
/// that the user names may take eight times as much.
const BASIS_BYTES: usize = 1 << 30;
const SHARE_OF_MEMORY: f64 = 0.25;
const MIN_RESTART: usize = 10;
const MAX_RESTART: usize = 50;
/// The triangle of a longer basis would not fit one of WebGPU's default bindings.
const MAX_NAMED_RESTART: usize = 4000;

/// The length of the basis, for vectors of `len` numbers.
pub fn restart<T>(len: usize, asked: Option<usize>, max_iterations: usize) -> usize {
    let vector_bytes = len * size_of::<T>();
    let usual_bytes = (MAX_RESTART * vector_bytes).min(BASIS_BYTES) as f64;
    // The preconditioner and A need their share of the memory too.
    let room = room_for(usual_bytes / SHARE_OF_MEMORY) * SHARE_OF_MEMORY;
    let fitting = if room < usual_bytes { room as usize } else { BASIS_BYTES } / vector_bytes;
    let wanted = asked.unwrap_or(fitting.clamp(MIN_RESTART, MAX_RESTART));
    let longest = (8 * fitting).clamp(MIN_RESTART, MAX_NAMED_RESTART);
    wanted.min(longest).min(len).min(max_iterations.max(1))
}

pub struct Gmres {
    /// x ← 0, w ← b.
    start: Routine,
    /// w ← b − Ax.
    residual: Routine,
    /// Starts a cycle from the residual in w.
    begin: Routine,
    /// For each j, vⱼ ← w / ‖w‖.
    keep: Vec<Routine>,
    /// w ← A·M⁻¹·v, for the v kept last, and measures it against v₀.
    expand: Routine,
    /// For each j, takes vⱼ out of w, notes the amount, and measures w against the next.
    orthogonalize: Vec<Routine>,
    /// The same for the last vector so far, which completes column j and ends the iteration.
    finish: Vec<Routine>,
    /// Sets a sum to zero.
    clear_sum: Routine,
    /// For each j, finds the weight of vⱼ and adds it to that sum.
    gather: Vec<Routine>,
    /// x ← x + M⁻¹ · that sum.
    advance: Routine,
}

pub fn plan<T: Scalar>(
    program: &mut Program<T>,
    Maps { a, preconditioner }: Maps<T>,
    Equation { b, x }: Equation,
    restart: usize,
) -> Gmres {
    let size = b.len / program.columns;
    let [w, v, z] = [(); 3].map(|()| program.vector(size));
    let basis: Vec<_> = (0..restart).map(|_| program.vector(size)).collect();
    let problem = program.hessenberg(restart);
    let act = |action| Op::Hessenberg { problem, action };

    let precondition = preconditioner.apply(program, v, z);
    let expand =
        [precondition.clone(), a.apply(program, z, w), vec![Op::Dot { x: basis[0], y: w }]];
    let residual = a.residual(program, b, x, w);
    let mut for_each_vector =
        |ops: &dyn Fn(usize) -> Vec<Op<T>>| (0..restart).map(|j| program.routine(ops(j))).collect();
    let keep = for_each_vector(&|j| {
        let normalise = Coefficient::ratio(1.0, Slot::ONE, Slot::norm_of(&problem));
        vec![Op::assign(v, normalise, w), Op::copy(basis[j], v)]
    });
    let take_out = |j: usize, measure| {
        let amount = Slot::column_of(&problem).after(j);
        let remove = Op::add(w, Coefficient::ratio(-1.0, amount, Slot::ONE), basis[j]);
        vec![Op::total(amount), remove.measuring(measure)]
    };
    let orthogonalize = for_each_vector(&|j| {
        take_out(j, basis.get(j + 1).map_or(Measure::Nothing, |&next| Measure::Against(next)))
    });
    let finish =
        for_each_vector(&|j| [take_out(j, Measure::Result), vec![act(Action::Rotate(j))]].concat());
    let gather = for_each_vector(&|j| {
        let weight = Coefficient::ratio(1.0, Slot::weights_of(&problem).after(j), Slot::ONE);
        vec![act(Action::Substitute(j)), Op::add(v, weight, basis[j])]
    });
    Gmres {
        start: program.routine([Op::clear(x), Op::copy(w, b)]),
        residual: program.routine(residual),
        begin: program.routine([Op::Dot { x: w, y: w }, act(Action::Begin)]),
        expand: program.routine(expand.concat()),
        clear_sum: program.routine([Op::clear(v)]),
        advance: program.routine([precondition, vec![Op::add(x, Coefficient::ONE, z)]].concat()),
        keep,
        orthogonalize,
        finish,
        gather,
    }
}

impl Gmres {
    pub async fn solve<T: Scalar>(
        &self,
        engine: &mut Engine<T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let restart = self.keep.len();
        let pace = Pace {
            window: restart,
            patience: STAGNANT_CYCLES,
            gain: STAGNATION,
            watches_growth: false,
        };
        engine.run(&[self.start, self.begin]).await?;
        let mut steps = 0;
        let mut count_and_watch = |norm| {
            steps += 1;
            watch(norm)
        };
        let script = |iteration| self.iteration(iteration);
        let verdict = engine.iterate(&script, goal, pace, &mut count_and_watch).await?;
        if steps > 0 {
            engine.run(&self.end_of_cycle((steps - 1) % restart + 1)).await?;
        }
        Ok(verdict)
    }

    /// The first iteration of a later cycle also ends the one before it.
    fn iteration(&self, iteration: usize) -> Vec<Routine> {
        let restart = self.keep.len();
        let j = iteration % restart;
        let mut routines = Vec::new();
        if j == 0 && iteration > 0 {
            routines = self.end_of_cycle(restart);
            routines.extend([self.residual, self.begin]);
        }
        routines.extend([self.keep[j], self.expand]);
        routines.extend(&self.orthogonalize[..j]);
        routines.push(self.finish[j]);
        routines
    }

    /// Adds to x the best combination of so many vectors of the basis.
    fn end_of_cycle(&self, vectors: usize) -> Vec<Routine> {
        let mut routines = vec![self.clear_sum];
        routines.extend(self.gather[..vectors].iter().rev());
        routines.push(self.advance);
        routines
    }
}
