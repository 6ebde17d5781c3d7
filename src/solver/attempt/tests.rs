//! The loop over attempts, under a monitor that follows a script.

use super::monitor::Observation;
use super::*;
use crate::report::{Precision, Preconditioner};
use crate::solver::place::{Device, Outlook};
use crate::testing::{gpu, gpu_with, relative_error};
use crate::{Gpu, gallery};
use pollster::block_on;

/// Answers with a function of how often it has been asked.
struct Script<F> {
    asked: usize,
    device_errors: usize,
    answer: F,
}

impl<F: FnMut(usize) -> Directive + Send> Monitor<f64> for Script<F> {
    fn observe(&mut self, _: &Observation<f64>, _: &mut Plan<f64>) -> Directive {
        self.asked += 1;
        (self.answer)(self.asked)
    }

    fn note_device_error(&mut self) {
        self.device_errors += 1;
    }
}

struct Trial {
    system: System<f64>,
    options: Options,
    session: Session<f64>,
    device_errors: usize,
}

impl Trial {
    fn new(system: System<f64>, options: Options) -> Self {
        let session = block_on(Session::new(&system, &options)).unwrap();
        Self { system, options, session, device_errors: 0 }
    }

    fn of_method(system: System<f64>, method: Method) -> Self {
        Self::new(system, Options { method, ..Options::default() })
    }

    /// It takes about twenty steps of CG with multigrid.
    fn iterating() -> Self {
        let options = Options { preconditioner: Preconditioner::Multigrid, ..Options::default() };
        Self::new(gallery::variable_diffusion(&[80, 90]).unwrap(), options)
    }

    fn solve(&mut self, answer: impl FnMut(usize) -> Directive + Send) -> Result<Report> {
        let solution = gallery::random_vector(self.system.size(), 1);
        let b = self.system.multiply(&solution).unwrap();
        let (report, x) = self.solve_for(&b, answer)?;
        assert!(relative_error(&x, &solution) < 1e-6);
        Ok(report)
    }

    fn solve_for(
        &mut self,
        b: &[f64],
        answer: impl FnMut(usize) -> Directive + Send,
    ) -> Result<(Report, Vec<f64>)> {
        let mut x = vec![0.0; b.len()];
        let b_norms = &Vec::from_iter(b.chunks(self.system.size()).map(norms));
        let batch = Batch { b, b_norms, x: &mut x, starts_at_zero: true };
        let mut script = Script { asked: 0, device_errors: 0, answer };
        let report = block_on(self.session.solve(batch, &mut script, &self.options));
        self.device_errors = script.device_errors;
        Ok((report?, x))
    }

    /// As if the monitor had chosen the device, which it never does for a software adapter.
    fn put_on(mut self, gpu: Gpu) -> Self {
        self.session.setup = self.session.setup.moved_to(Placement::Gpu(gpu, Precision::F32));
        self
    }
}

fn at_step(step: usize, directive: fn() -> Directive) -> impl FnMut(usize) -> Directive + Send {
    move |asked| if asked == step { directive() } else { Directive::Continue }
}

fn never(_: usize) -> Directive {
    Directive::Continue
}

#[test]
fn a_switch_takes_the_next_candidate_and_the_session_keeps_it() {
    let mut trial = Trial::iterating();
    let report = trial.solve(at_step(3, || Directive::Switch(Motive::FasterRival))).unwrap();
    let [first, second] = &report.attempts[..] else { panic!("{report:?}") };
    assert_eq!((first.preconditioner.as_deref(), first.iterations), (Some("multigrid"), 3));
    assert_ne!(second.preconditioner, first.preconditioner);
    let again = trial.solve(never).unwrap();
    assert_eq!((again.attempts.len(), again.method), (1, second.method));
}

#[test]
fn a_move_goes_on_from_the_same_iterate_with_the_same_candidate() {
    let alone = Trial::iterating().solve(never).unwrap();
    let moved = Trial::iterating().solve(at_step(8, || Directive::Move(Placement::Cpu))).unwrap();
    assert_eq!(moved.attempts.len(), 2);
    assert_eq!(moved.preconditioner, alone.preconditioner);
    assert!(moved.history[0] < 10.0 * alone.history[7], "{moved:?}");
}

#[test]
fn a_cancelled_solve_leaves_the_session_as_it_was() {
    let mut trial = Trial::iterating();
    let switch_then_cancel = |asked| match asked {
        2 => Directive::Switch(Motive::Hopeless),
        3.. => Directive::Cancel,
        _ => Directive::Continue,
    };
    let error = trial.solve(switch_then_cancel).unwrap_err();
    assert_eq!(error.report().unwrap().status, Status::Cancelled);
    let report = trial.solve(never).unwrap();
    assert_eq!((report.attempts.len(), report.method), (1, Method::Cg));
}

#[test]
fn a_later_batch_does_not_undo_a_cancellation() {
    let mut trial = Trial::of_method(gallery::helmholtz(&[20, 30], 0.3).unwrap(), Method::Auto);
    // More right-hand sides than two batches hold.
    let b = gallery::random_vector(600 * 150, 1);
    match trial.solve_for(&b, at_step(1, || Directive::Cancel)) {
        Ok((report, _)) => panic!("{report:?}"),
        Err(error) => assert_eq!(error.report().unwrap().status, Status::Cancelled),
    }
}

#[test]
fn auto_finishes_in_f64_when_f32_stalls() {
    let Some(gpu) = gpu() else { return };
    // Cancellation in the capacitance system leaves f32 no digit.
    let system = gallery::linear_elements(1 << 16, 1e-6).unwrap();
    let b = system.multiply(&gallery::random_vector(1 << 16, 1)).unwrap();
    let b: Vec<f64> = b.iter().enumerate().map(|(index, b)| b + index as f64).collect();
    let mut trial = Trial::of_method(system, Method::Woodbury).put_on(gpu);
    let (report, _) = trial.solve_for(&b, never).unwrap();
    assert_eq!(report.precision, Precision::F64, "{report:?}");
    assert!(report.reason.starts_with("woodbury in f32 ended as stalled"), "{}", report.reason);
}

#[test]
fn a_move_to_a_device_that_is_too_small_ends_on_the_cpu() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 1 << 17, ..Default::default() };
    let Some(small) = gpu_with(limits) else { return };
    let mut trial = Trial::of_method(gallery::linear_elements(1 << 16, 1.0).unwrap(), Method::Smw);
    let report = trial
        .solve(|asked| match asked {
            2 => Directive::Move(Placement::Gpu(small.clone(), Precision::F32)),
            _ => Directive::Continue,
        })
        .unwrap();
    assert_eq!((report.adapter, trial.device_errors), (None, 1));
    assert!(report.reason.contains("max_storage_buffer_binding_size"), "{}", report.reason);
}

#[test]
fn auto_moves_to_the_cpu_when_the_device_is_lost_halfway() {
    let Some(gpu) = gpu_with(wgpu::Limits::default()) else { return };
    let device = gpu.device().clone();
    let mut trial =
        Trial::of_method(gallery::cubic_splines(1000).unwrap(), Method::Smw).put_on(gpu);
    let destroy = |_| {
        device.destroy();
        Directive::Continue
    };
    let (report, _) = trial.solve_for(&gallery::random_vector(1000, 1), destroy).unwrap();
    assert_eq!((report.adapter, report.status), (None, Status::Converged));
    assert!(report.reason.contains("lost"), "{}", report.reason);
}

#[test]
fn an_update_stays_in_the_buffers_that_are_there() {
    let Some(gpu) = gpu() else { return };
    type Family = fn(f64) -> System<f64>;
    let shifted: Family = |shift| gallery::helmholtz(&[40, 50], 1e-3 * shift).unwrap();
    let scaled: Family = |factor| {
        let mut a = sprs::TriMat::new((7200, 7200));
        let rough = gallery::variable_diffusion(&[80, 90]).unwrap();
        for (row, column, value) in rough.a.sparse.triplets() {
            a.add_triplet(row, column, value * factor);
        }
        System::from_matrix(&a.to_csr()).unwrap()
    };
    for (family, preconditioner) in
        [(shifted, Preconditioner::Auto), (scaled, Preconditioner::Multigrid)]
    {
        let backend = crate::Backend::Gpu(gpu.clone());
        let mut trial =
            Trial::new(family(1.0), Options { backend, preconditioner, ..Options::default() });
        let buffers = |trial: &mut Trial| {
            let runner = block_on(trial.session.setup.take_runner(1, &trial.options)).unwrap();
            let buffers = runner.spares();
            trial.session.setup.return_runner(runner);
            buffers
        };
        trial.solve(never).unwrap();
        let before = buffers(&mut trial);
        trial.system = family(1.01);
        trial.session = block_on(trial.session.successor(&trial.system, &trial.options)).unwrap();
        assert_eq!(buffers(&mut trial), before);
        assert_eq!(trial.solve(never).unwrap().attempts.len(), 1);
    }
}

#[test]
fn a_scout_compiles_in_the_background_and_then_names_the_device() {
    let Some(device) = gpu() else { return };
    let rates = block_on(device.measure_rates()).unwrap();
    let (trial, mut scout) = (Trial::iterating(), scout::Scout::for_device(gpu));
    // So much work that any device is worth opening.
    let outlook = Outlook {
        is_on_cpu: true,
        steps_done: 20,
        step_seconds: 1.0,
        seconds_spent: 1e3,
        seconds_to_come: 1e3,
        host_seconds: 0.0,
        reals_to_move: 0.0,
        threads: 2,
    };
    let ask_while_awaited = |scout: &mut scout::Scout| loop {
        scout.destination(&outlook, &trial.session.setup, 1, &trial.options);
        if !matches!(scout.mover.device, Device::Awaited) {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    };
    ask_while_awaited(&mut scout);
    assert!(matches!(scout.mover.device, Device::Measured(_) | Device::Compiled(_)));
    let fast = crate::backend::gpu::Rates { speedup: 20.0, ..rates };
    scout.mover.device = Device::Measured(fast);
    ask_while_awaited(&mut scout);
    assert!(matches!(scout.mover.device, Device::Compiled(_)));
    scout.mover.device = Device::Compiled(fast);
    let destination = scout.destination(&outlook, &trial.session.setup, 1, &trial.options);
    assert_eq!(destination.unwrap().adapter().as_deref(), Some(device.name()));
}
