//! Flows on staggered grids, solved by blocks.

use crate::exact::Exact;
use crate::reference::{Matrix, Number, assert_mentions, distance, failure, random};
use crate::targets::{self, CPU, Target};
use nearcirc::{Backend, Complex64, Method, Preconditioner, Report, Solver, Status, gallery};

#[derive(Clone, Copy, PartialEq)]
pub enum Pressure {
    Pinned,
    Free,
    Multiplier,
}

/// Velocities on the inner faces of a square of cells, then pressures.
#[derive(Clone, Copy)]
pub struct Flow {
    pub side: usize,
    pub pressure: Pressure,
    /// Of the place in the unit square.
    pub viscosity: fn(f64, f64) -> f64,
    /// Whether the viscous term is the divergence of the stress, which couples the two directions.
    pub has_shear: bool,
    pub mass: f64,
    pub wind: f64,
}

pub const STOKES: Flow = Flow {
    side: 40,
    pressure: Pressure::Pinned,
    viscosity: |_, _| 1.0,
    has_shear: false,
    mass: 0.0,
    wind: 0.0,
};

impl Flow {
    fn velocities(&self) -> usize {
        2 * self.side * (self.side - 1)
    }

    /// The face at the low end of cell (along, across) in the direction of `axis`, unless it is a wall.
    fn face(&self, axis: usize, along: usize, across: usize) -> Option<usize> {
        let side = self.side;
        ((1..side).contains(&along) && across < side)
            .then(|| (axis * (side - 1) + along - 1) * side + across)
    }

    pub fn matrix(&self) -> Matrix<f64> {
        let side = self.side;
        let size =
            self.velocities() + side * side + usize::from(self.pressure == Pressure::Multiplier);
        let mut a = Matrix::new(size, []);
        let mut add_square = |weight: f64, terms: &[(Option<usize>, f64)]| {
            let present = || terms.iter().filter_map(|&(face, sign)| Some((face?, sign)));
            for (row, left) in present() {
                a.entries
                    .extend(present().map(|(column, right)| (row, column, weight * left * right)));
            }
        };
        let viscosity = |i: f64, j: f64| (self.viscosity)(i / side as f64, j / side as f64);
        for (i, j) in (0..=side).flat_map(|i| (0..=side).map(move |j| (i, j))) {
            let normal =
                viscosity(i as f64 + 0.5, j as f64 + 0.5) * if self.has_shear { 2.0 } else { 1.0 };
            add_square(normal, &[(self.face(0, i + 1, j), 1.0), (self.face(0, i, j), -1.0)]);
            add_square(normal, &[(self.face(1, j + 1, i), 1.0), (self.face(1, j, i), -1.0)]);
            let du = [(self.face(0, i, j), 1.0), (self.face(0, i, j.wrapping_sub(1)), -1.0)];
            let dv = [(self.face(1, j, i), 1.0), (self.face(1, j, i.wrapping_sub(1)), -1.0)];
            let tangential = viscosity(i as f64, j as f64);
            if self.has_shear {
                add_square(tangential, &[du, dv].concat());
            } else {
                add_square(tangential, &du);
                add_square(tangential, &dv);
            }
        }
        for (i, j) in (0..side).flat_map(|i| (0..side).map(move |j| (i, j))) {
            let cell = self.velocities() + i * side + j;
            for (axis, along, across) in [(0, i, j), (1, j, i)] {
                let [low, high] = [along, along + 1].map(|along| self.face(axis, along, across));
                for (face, sign) in [(low, 1.0), (high, -1.0)] {
                    a.entries.extend(
                        face.into_iter().flat_map(|face| [(cell, face, sign), (face, cell, sign)]),
                    );
                }
                a.entries.extend(low.map(|face| (face, face, self.mass)));
                if let (Some(low), Some(high)) = (low, high) {
                    a.entries.extend([(low, high, self.wind), (high, low, -self.wind)]);
                }
            }
            if self.pressure == Pressure::Multiplier {
                a.entries.extend([(cell, size - 1, 0.01), (size - 1, cell, 0.01)]);
            }
        }
        if self.pressure == Pressure::Pinned {
            a.entries.push((size - 1, size - 1, -1.0));
        }
        a
    }
}

#[track_caller]
fn check_blocks<T: Number>(target: &Target, a: &Matrix<T>, most: usize) -> Report {
    let (system, b) = (a.system(), a.times(&random(a.n, 1)));
    let builder = target.builder(&system, Method::Gmres).preconditioner(Preconditioner::Schur);
    let report = a.check(&b, builder.build().unwrap().solve(&b)).report;
    assert!(report.iterations <= most, "{report:?}");
    report
}

#[test]
fn the_steps_do_not_follow_the_grid_however_the_pressure_is_fixed() {
    for pressure in [Pressure::Pinned, Pressure::Free, Pressure::Multiplier] {
        for side in [24, 150] {
            let report = check_blocks(&CPU, &Flow { side, pressure, ..STOKES }.matrix(), 35);
            assert_mentions(report.reason, &["2 blocks"]);
        }
    }
}

#[test]
fn the_schur_complement_follows_k() {
    for pressure in [Pressure::Pinned, Pressure::Free, Pressure::Multiplier] {
        let flow = Flow { side: 70, pressure, ..STOKES };
        for mass in [1e-3, 0.1, 10.0, 1e4] {
            check_blocks(&CPU, &Flow { mass, ..flow }.matrix(), 40);
        }
        check_blocks(&CPU, &Flow { viscosity: |_, _| 0.0, mass: 3.0, ..flow }.matrix(), 15);
    }
}

#[test]
fn varying_viscosity_shear_convection_and_any_order() {
    let varying = Flow { side: 70, viscosity: |x, y| (5.0 * x * y).exp(), ..STOKES };
    check_blocks(&CPU, &varying.matrix(), 60);
    assert_mentions(
        check_blocks(&CPU, &Flow { has_shear: true, ..varying }.matrix(), 90).reason,
        &["2 blocks"],
    );
    check_blocks(&CPU, &Flow { wind: 0.1, ..STOKES }.matrix(), 70);

    let a = STOKES.matrix();
    let mut places = Vec::from_iter(0..a.n);
    fastrand::Rng::with_seed(1).shuffle(&mut places);
    check_blocks(&CPU, &a.map(|row, column, value| (places[row], places[column], -value)), 35);
    check_blocks(
        &CPU,
        &a.map(|row, column, value| (row, column, Complex64::new(value, 0.2 * value))),
        35,
    );
}

#[test]
fn the_blocks_run_on_every_back_end() {
    let flow = Flow { side: 16, pressure: Pressure::Multiplier, mass: 0.5, ..STOKES };
    for target in targets::all() {
        let report = check_blocks(&target, &flow.matrix(), 70);
        assert_eq!(report.adapter.is_some(), matches!(target.0, Backend::Gpu(_)));
    }
}

#[test]
fn the_pressure_is_accurate_on_its_own_scale() {
    for viscosity in [(|_, _| 1e-9) as fn(f64, f64) -> f64, |x, _| 1e18 * (1.0 + 99.0 * x)] {
        let flow = Flow { side: 10, viscosity, pressure: Pressure::Multiplier, ..STOKES };
        let a = flow.matrix();
        let mut b = random::<f64>(a.n, 1);
        b[flow.velocities()..].fill(0.0);
        let system = a.system();
        let solution = Solver::builder(&system)
            .preconditioner(Preconditioner::Schur)
            .build()
            .unwrap()
            .solve(&b)
            .unwrap();
        assert_eq!(solution.report.attempts[0].preconditioner.as_deref(), Some("schur"));
        let exact = Exact::new(&a, &b).unwrap();
        for field in [0..flow.velocities(), flow.velocities()..a.n - 1] {
            assert!(
                exact.error(&solution.x, &Vec::from_iter(field)) < 1e-6,
                "{:?}",
                solution.report
            );
        }
    }
}

#[test]
fn a_mantle_flow_in_si_units_meets_its_constraints() {
    for side in [12, 40] {
        let flow = Flow { side, pressure: Pressure::Multiplier, ..STOKES };
        let plain = flow.matrix();
        // The viscosity is 10²¹ and the cells are 10⁴ wide.
        let unit = |at: usize| {
            if at < flow.velocities() {
                3e6
            } else if at + 1 < plain.n {
                3e-11
            } else {
                3e12
            }
        };
        let a = plain.map(|row, column, value| (row, column, unit(row) * value * unit(column)));
        let natural = random::<f64>(a.n, 1);
        let b = a.times(&Vec::from_iter((0..a.n).map(|at| natural[at] / unit(at))));
        let x = nearcirc::solve(&a.system(), &b).unwrap().x;
        assert!(distance(&Vec::from_iter((0..a.n).map(|at| x[at] * unit(at))), &natural) < 1e-6);
    }
}

#[test]
fn rounded_zeros_in_the_gradient_leave_the_pressure_free() {
    let flow = Flow { pressure: Pressure::Free, ..STOKES };
    let mut a = flow.matrix();
    let (loose, cell) = (a.n, flow.velocities());
    a.n += 1;
    a.entries.extend([
        (loose, loose, 2.0),
        (loose, 0, -0.1),
        (0, loose, -0.1),
        (loose, cell, 3e-18),
        (cell, loose, 3e-18),
    ]);
    let (system, b) = (a.system(), a.times(&random(a.n, 1)));
    let solution = Solver::builder(&system)
        .preconditioner(Preconditioner::Schur)
        .build()
        .unwrap()
        .solve(&b)
        .unwrap();
    assert_eq!(solution.report.attempts.len(), 1);
    assert!(solution.x[cell..loose].iter().sum::<f64>().abs() < 1e-8, "the pressure has no mean");
}

#[test]
fn a_factorisation_knows_a_free_pressure_too() {
    let a =
        Flow { side: 20, pressure: Pressure::Free, viscosity: |x, _| 1.0 + x, ..STOKES }.matrix();
    let (system, mut b) = (a.system(), a.times(&random(a.n, 1)));
    let mut solver = Solver::builder(&system).method(Method::SparseLu).build().unwrap();
    assert_eq!(a.check(&b, solver.solve(&b)).report.attempts.len(), 1);
    b[a.n - 1] += 1.0;
    failure(solver.solve(&b), Status::Singular);
}

#[test]
fn a_matrix_without_constraints_is_refused() {
    let system = gallery::poisson(&[20, 20]).unwrap();
    let builder =
        Solver::builder(&system).method(Method::Gmres).preconditioner(Preconditioner::Schur);
    assert_mentions(builder.build().unwrap_err(), &["constraints", "use auto"]);
}
