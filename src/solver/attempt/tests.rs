//! The loop over attempts, under a monitor that follows a script.

use super::*;
use crate::backend::gpu::Rates;
use crate::report::{Precision, Preconditioner};
use crate::solver::place::Device;
use crate::testing::{gpu, gpu_with, relative_error};
use crate::{Gpu, gallery};
use pollster::block_on;

struct Trial {
    system: System<f64>,
    options: Options,
    session: Session<f64>,
    placer: Placer,
}

impl Trial {
    fn new(system: System<f64>, options: Options) -> Self {
        let mut placer = Placer::new(|| Box::pin(async { None }));
        let session = block_on(Session::new(&system, &mut placer, &options)).unwrap();
        Self { system, options, session, placer }
    }

    fn of_method(system: System<f64>, method: Method) -> Self {
        Self::new(system, Options { method, ..Options::default() })
    }

    /// It takes about twenty steps of CG with multigrid.
    fn iterating() -> Self {
        let options = Options { preconditioner: Preconditioner::Multigrid, ..Options::default() };
        Self::new(gallery::variable_diffusion(&[80, 90]).unwrap(), options)
    }

    /// The monitor gives the `answer` for how often it has been asked.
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
        mut answer: impl FnMut(usize) -> Directive + Send,
    ) -> Result<(Report, Vec<f64>)> {
        let mut x = vec![0.0; b.len()];
        let b_norms = &Vec::from_iter(b.chunks(self.system.size()).map(norms));
        let batch = Batch { b, b_norms, x: &mut x, starts_at_zero: true };
        let mut asked = 0;
        let monitor: Monitor<f64> = &mut |_, _| {
            asked += 1;
            answer(asked)
        };
        let Self { session, placer, options, .. } = self;
        let report = block_on(session.solve(batch, Instant::now(), monitor, placer, options));
        Ok((report?, x))
    }

    /// As if `auto` had chosen the device, which it never does for a software adapter.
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
    let report = trial.solve(at_step(3, || Directive::Switch(Motive::BetterRival))).unwrap();
    let [first, second] = &report.attempts[..] else { panic!("{report:?}") };
    assert_eq!((first.preconditioner.as_deref(), first.iterations), (Some("multigrid"), 3));
    assert_ne!(second.preconditioner, first.preconditioner);
    let again = trial.solve(never).unwrap();
    assert_eq!((again.attempts.len(), again.method), (1, second.method));
}

#[test]
fn an_adjoint_has_the_rivals_of_its_matrix_and_reports_each_attempt() {
    let options = Options { preconditioner: Preconditioner::Multigrid, ..Options::default() };
    let mut trial = Trial::new(gallery::convection_diffusion(&[80, 90], 0.5).unwrap(), options);
    let Trial { session, system, placer, options } = &mut trial;
    *session = block_on(session.adjoint(system, placer, options)).unwrap();
    *system = system.adjoint().unwrap();
    let report = trial.solve(at_step(3, || Directive::Switch(Motive::Hopeless))).unwrap();
    let [first, second] = &report.attempts[..] else { panic!("{report:?}") };
    assert_eq!((first.preconditioner.as_deref(), first.iterations), (Some("multigrid"), 3));
    assert_ne!(second.preconditioner, first.preconditioner);
}

#[test]
fn evidence_is_looked_for_once() {
    let mut trial = Trial::iterating();
    let mut probing_steps = || {
        let mut asked = 0;
        let report = trial.solve(|count| {
            asked = count;
            Directive::Continue
        });
        asked - report.unwrap().iterations
    };
    assert!(probing_steps() > 0);
    assert_eq!(probing_steps(), 0);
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
    let b = gallery::random_vector(600 * 1000, 1);
    match trial.solve_for(&b, at_step(1, || Directive::Cancel)) {
        Ok((report, _)) => panic!("{report:?}"),
        Err(error) => assert_eq!(error.report().unwrap().status, Status::Cancelled),
    }
}

#[test]
fn auto_finishes_in_f64_when_f32_stalls() {
    let Some(gpu) = gpu() else { return };
    // Cancellation in the capacitance system leaves f32 no digit.
    let system = gallery::linear_elements(1 << 18, 1e-6).unwrap();
    let b = system.multiply(&gallery::random_vector(1 << 18, 1)).unwrap();
    let b: Vec<f64> = b.iter().enumerate().map(|(index, b)| b + index as f64).collect();
    let mut trial = Trial::of_method(system, Method::Woodbury).put_on(gpu);
    let (report, _) = trial.solve_for(&b, never).unwrap();
    assert_eq!(report.precision, Precision::F64, "{report:?}");
    assert!(report.reason.starts_with("woodbury in f32 ended as stalled"), "{}", report.reason);
}

#[test]
fn a_device_that_is_too_small_leaves_the_solve_to_the_cpu() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 1 << 17, ..Default::default() };
    let Some(small) = gpu_with(limits) else { return };
    let system = gallery::linear_elements(1 << 16, 1.0).unwrap();
    let mut trial = Trial::of_method(system, Method::Smw).put_on(small);
    let report = trial.solve(never).unwrap();
    assert!(report.adapter.is_none() && matches!(trial.placer.device, Device::Useless));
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
        trial.session =
            block_on(trial.session.successor(&trial.system, &mut trial.placer, &trial.options))
                .unwrap();
        assert_eq!(buffers(&mut trial), before);
        assert_eq!(trial.solve(never).unwrap().attempts.len(), 1);
    }
}

#[test]
fn a_long_loop_reaches_a_fast_device_between_solves_and_leaves_one_that_is_slow() {
    if gpu().is_none() {
        return;
    }
    // It claims to take no time at all.
    fn boastful() -> Option<Gpu> {
        let gpu = gpu_with(wgpu::Limits::default())?;
        gpu.assume_rates(Rates {
            byte_seconds: 0.0,
            transform_seconds: 0.0,
            f64_slowdown: 1.0,
            dispatch_seconds: 0.0,
            transfer_seconds: 0.0,
        });
        Some(gpu)
    }
    let mut trial = Trial::of_method(gallery::linear_elements(1 << 14, 1.0).unwrap(), Method::Smw);
    trial.placer = Placer::new(|| Box::pin(std::future::ready(boastful())));
    let mut on_cpu = trial.solve(never).unwrap();
    assert_eq!(on_cpu.adapter, None);

    on_cpu.solve_seconds = 1e3;
    trial.placer.note_solve(1000, trial.session.setup.workload, &on_cpu);
    let mut on_device = trial.solve(never).unwrap();
    assert!(on_device.adapter.is_some() && on_device.attempts.len() == 1, "{on_device:?}");

    on_device.solve_seconds = 2.0;
    trial.placer.note_solve(1, trial.session.setup.workload, &on_device);
    assert_eq!(trial.solve(never).unwrap().adapter, None);
}
