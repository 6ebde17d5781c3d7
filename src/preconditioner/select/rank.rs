//! The best inverse of any matrix. The planner ranks candidates for A, and a preconditioner for one
//! of its own blocks.
//!
//! A family starts with its floor for a price, and looks at the matrix only once that floor is the
//! lowest price left.

use super::candidate::{Candidate, Family, OrRefusal, Refusal, Request};
use super::cost::{self, Cost};
use super::kind::Kind;
use super::machine::{Machines, NEGLIGIBLE_SECONDS};
use super::work::Work;
use crate::memo::Memo;
use crate::platform::memory::{Shortage, dense_workspace_bytes};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// What goes before the price.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Priority {
    /// Named by the user, or found to beat what is running.
    First,
    Normal,
    /// Needs the host, where the user chose a GPU.
    Last,
    /// Has had its turn, and gets another only when all else has failed.
    Spent,
}

#[derive(Clone)]
struct Contender<T> {
    candidate: Candidate<T>,
    priority: Priority,
    /// Until the family has looked at the matrix.
    request: Option<Request<T>>,
    /// Clones of a ranking share it, so that no family looks at the matrix twice.
    examination: Arc<Examination<T>>,
}

#[derive(Default)]
struct Examination<T> {
    closer_floor: Memo<Cost>,
    proposal: Memo<OrRefusal<Candidate<T>>>,
}

#[derive(Clone)]
pub struct Ranking<T> {
    pub system: Arc<Prepared<T>>,
    /// How many times the inverse is wanted.
    pub right_hand_sides: usize,
    /// How many of those are solved for together.
    pub batch: usize,
    /// Why each family dropped out.
    pub refusals: Vec<Refusal>,
    /// Prices below this tie, and the direct candidates then go first.
    pub resolution: f64,
    pub machines: Machines,
    /// What a step takes beside its inverse: in a direct solve, and in a Krylov method.
    pub check: Work,
    krylov_step: Work,
    contenders: Vec<Contender<T>>,
}

impl<T: Scalar> Ranking<T> {
    pub fn new(system: Arc<Prepared<T>>, right_hand_sides: usize, machines: Machines) -> Self {
        Self {
            check: cost::check(system.multiplier()),
            krylov_step: cost::krylov_step(system.multiplier()),
            system,
            right_hand_sides,
            batch: 1,
            refusals: Vec::new(),
            resolution: NEGLIGIBLE_SECONDS,
            machines,
            contenders: Vec::new(),
        }
    }

    /// Enters a family at its floor.
    pub fn enter(&mut self, request: Request<T>, priority: Priority) {
        let candidate = Candidate::unexamined(&request, (request.family.floor)(&self.system));
        let examination = Arc::default();
        self.contenders.push(Contender {
            candidate,
            priority,
            request: Some(request),
            examination,
        });
    }

    /// Gives a candidate that was taken out another turn.
    pub fn put_back(&mut self, candidate: Candidate<T>, priority: Priority) {
        let examination = Arc::default();
        self.contenders.push(Contender { candidate, priority, request: None, examination });
    }

    /// Keeps for last all that would precondition an iteration in the way of this `kind`.
    pub fn demote(&mut self, kind: Kind) {
        for Contender { candidate, priority, .. } in &mut self.contenders {
            if candidate.kind == kind && !candidate.method.is_direct() {
                *priority = Priority::Spent;
            }
        }
    }

    /// Why there is no candidate, if some family would apply to a smaller system. Of those that lack memory, it
    /// is the one that needs least.
    pub fn why_too_large(&self) -> Option<String> {
        let shortages = self.refusals.iter().filter_map(|refusal| match refusal {
            Refusal::NoRoom(kind, shortage) => Some((kind, shortage)),
            _ => None,
        });
        if let Some((kind, shortage)) = shortages.min_by(|a, b| a.1.needed.total_cmp(&b.1.needed)) {
            return Some(shortage.explain(kind));
        }
        self.refusals.iter().rev().find_map(|refusal| match refusal {
            Refusal::TooLarge(why) => Some(why.clone()),
            _ => None,
        })
    }

    /// Those that are left, in no order.
    pub fn candidates(&self) -> impl Iterator<Item = &Candidate<T>> {
        self.contenders.iter().map(|entry| &entry.candidate)
    }

    /// Of one step for one right-hand side.
    pub fn step_work(&self, candidate: &Candidate<T>) -> Work {
        let spared = 1.0 - (self.batch.min(cost::WIDEST_BATCH) as f64).recip();
        candidate.cost.apply
            + -spared * candidate.cost.once_for_a_batch
            + if candidate.method.is_direct() { self.check } else { self.krylov_step }
    }

    /// Of the set-up and so many `steps` in all.
    pub fn seconds_with(&self, candidate: &Candidate<T>, steps: f64) -> f64 {
        let machine = self.machines.for_steps(candidate.needs_host);
        self.machines.setup_seconds(&candidate.cost)
            + steps * machine.seconds(self.step_work(candidate))
    }

    /// The price: the set-up, and all steps for all the right-hand sides.
    pub fn seconds(&self, candidate: &Candidate<T>) -> f64 {
        self.seconds_with(candidate, self.right_hand_sides as f64 * candidate.cost.steps)
    }

    /// Takes the best candidate out.
    pub fn take_best(&mut self) -> Option<Candidate<T>> {
        self.take_best_examining(|_, _| true)
    }

    /// The same, but a family that is not `worth` a look is handed out unexamined.
    pub fn take_best_examining(
        &mut self,
        worth: impl Fn(&Candidate<T>, f64) -> bool,
    ) -> Option<Candidate<T>> {
        loop {
            let index = self.cheapest(|_, _, _| true)?;
            let candidate = &self.contenders[index].candidate;
            if candidate.is_examined || !worth(candidate, self.seconds(candidate)) {
                return Some(self.contenders.remove(index).candidate);
            }
            self.examine(index);
        }
    }

    /// Makes the best candidate whose priority and price are `acceptable` the next to be taken.
    /// Returns whether there is one.
    pub fn promote(&mut self, acceptable: impl Fn(&Candidate<T>, Priority, f64) -> bool) -> bool {
        while let Some(index) = self.cheapest(&acceptable) {
            if self.contenders[index].candidate.is_examined {
                self.contenders[index].priority = Priority::First;
                return true;
            }
            self.examine(index);
        }
        false
    }

    pub fn drop_slower_than(&mut self, seconds: f64) {
        let mut entries = std::mem::take(&mut self.contenders);
        entries.retain(|entry| self.seconds(&entry.candidate) <= seconds);
        self.contenders = entries;
    }

    fn cheapest(&self, acceptable: impl Fn(&Candidate<T>, Priority, f64) -> bool) -> Option<usize> {
        let mut best = None;
        for (index, Contender { candidate, priority, .. }) in self.contenders.iter().enumerate() {
            let seconds = self.seconds(candidate).max(self.resolution);
            let key = (*priority, seconds, !candidate.method.is_direct());
            if !self.is_waiting(index)
                && acceptable(candidate, *priority, seconds)
                && best.is_none_or(|(_, lowest)| key < lowest)
            {
                best = Some((index, key));
            }
        }
        best.map(|(index, _)| index)
    }

    fn is_waiting(&self, index: usize) -> bool {
        let Some(Request { family, .. }) = &self.contenders[index].request else { return false };
        family.waits_its_turn
            && self.contenders[..index].iter().any(|other| other.candidate.kind == family.kind)
    }

    /// Replaces a family's floor with a closer one or with its candidate, or drops the family.
    fn examine(&mut self, index: usize) {
        let Contender { candidate, request, examination, .. } = &mut self.contenders[index];
        let closer_floor = request.as_mut().and_then(|request| request.family.closer_floor.take());
        let is_expensive = self.machines.setup_seconds(&candidate.cost) > NEGLIGIBLE_SECONDS;
        if let Some(floor) = closer_floor.filter(|_| is_expensive) {
            candidate.cost = *examination.closer_floor.get_or_compute(|| floor(&self.system));
            return;
        }
        let Some(request) = request.take() else { return };
        match examination
            .proposal
            .get_or_compute(|| propose(&self.system, &request, &candidate.cost))
            .clone()
        {
            Ok(candidate) => self.contenders[index].candidate = candidate,
            Err(refusal) => {
                self.contenders.remove(index);
                self.refusals.push(refusal);
            }
        }
    }
}

fn propose<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    floor: &Cost,
) -> OrRefusal<Candidate<T>> {
    if request.family.copies_rows && !system.a.sparse.can_be_copied() {
        let kind = request.family.kind;
        return Err(Refusal::TooLarge(format!(
            "{kind} takes at most {} entries; use a coarser grid",
            u32::MAX
        )));
    }
    // The look itself takes memory.
    if floor.memory > 0.0 {
        check_room(system, request.family.kind, floor)?;
    }
    let mut candidate = (request.family.propose)(system, request)?;
    if candidate.method.is_direct() && !candidate.is_exact {
        if request.is_named {
            let what = &candidate.description;
            return Err(format!("A is too far from {what} for a direct solve").into());
        }
        candidate.method = Method::Auto;
    }
    check_room(system, candidate.kind, &candidate.cost)?;
    Ok(candidate)
}

pub fn check_room<T: Scalar>(system: &Prepared<T>, kind: Kind, cost: &Cost) -> OrRefusal<()> {
    let bytes = cost.memory + cost::VECTORS * system.size() as f64 * size_of::<T>() as f64;
    let threads = if cost.has_dense_kernels { rayon::current_num_threads() } else { 0 };
    let reserved = || bytes + threads as f64 * dense_workspace_bytes();
    match Shortage::of_address_space(reserved).or_else(|| Shortage::of_memory(bytes)) {
        Some(shortage) => Err(Refusal::NoRoom(kind, shortage)),
        None => Ok(()),
    }
}

/// The cheapest of the `admitted` families' inverses of a `block`, for the preconditioner of the
/// `outer` request, which will apply it so many `times`.
pub fn best_inverse<T: Scalar>(
    block: Arc<Prepared<T>>,
    outer: &Request<T>,
    times: usize,
    admitted: impl Fn(&Family<T>) -> bool,
) -> OrRefusal<Candidate<T>> {
    let mut ranking = Ranking::new(block, times, outer.machines);
    for family in (outer.catalogue)().into_iter().filter(admitted) {
        let method = family.direct.unwrap_or(Method::Auto);
        let request = Request { family, method, is_named: false, ..outer.clone() };
        ranking.enter(request, Priority::Normal);
    }
    ranking.take_best().ok_or("nothing inverts one of its blocks".into())
}
