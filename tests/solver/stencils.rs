//! A given as a stencil, against the matrix that its definition gives.

use crate::reference::{Matrix, Number, assert_mentions, distance, random, recovers, seeded};
use crate::targets;
use nearcirc::Boundary::{Constant, Mirror, Nearest, Reflect, Wrap};
use nearcirc::{Boundary, Complex64, GridStencil, Method, Solver, System};
use proptest::prelude::*;

/// An array of weights for each offset.
pub struct Weights<T> {
    pub shape: Vec<usize>,
    pub boundaries: Vec<Boundary>,
    pub arrays: Vec<(Vec<isize>, Vec<T>)>,
}

impl<T: Number> Weights<T> {
    /// Random ones at the `offsets`, with `shift` added to the diagonal.
    pub fn random(
        shape: &[usize],
        boundaries: &[Boundary],
        offsets: &[Vec<isize>],
        shift: f64,
    ) -> Self {
        let points = shape.iter().product();
        let drawn =
            offsets.iter().zip(1..).map(|(offset, seed)| (offset.clone(), random(points, seed)));
        let diagonal = (vec![0; shape.len()], vec![T::one() * shift; points]);
        Self {
            shape: shape.to_vec(),
            boundaries: boundaries.to_vec(),
            arrays: drawn.chain([diagonal]).collect(),
        }
    }

    /// With each array's first weight at every point.
    pub fn constant(mut self) -> Self {
        for (_, array) in &mut self.arrays {
            let first = array[0];
            array.fill(first);
        }
        self
    }

    pub fn system(&self) -> System<T> {
        let mut stencil = GridStencil::new(&self.shape).boundaries(&self.boundaries);
        for (offset, array) in &self.arrays {
            stencil = if array.iter().all(|weight| *weight == array[0]) {
                stencil.weight(offset, array[0])
            } else {
                stencil.weights(offset, array)
            };
        }
        System::from_stencil(&stencil).unwrap()
    }

    pub fn matrix(&self) -> Matrix<T> {
        let mut a = Matrix::new(self.shape.iter().product(), []);
        for (offset, array) in &self.arrays {
            for (point, &weight) in array.iter().enumerate() {
                a.entries
                    .extend(self.neighbour(point, offset).map(|column| (point, column, weight)));
            }
        }
        a
    }

    fn neighbour(&self, point: usize, offset: &[isize]) -> Option<usize> {
        let mut neighbour = 0;
        for (axis, &length) in self.shape.iter().enumerate() {
            let stride: usize = self.shape[axis + 1..].iter().product();
            let place = (point / stride % length) as isize + offset[axis];
            neighbour += stride * inside(place, length as isize, self.boundaries[axis])?;
        }
        Some(neighbour)
    }
}

/// Steps back over one end at a time.
fn inside(mut place: isize, length: isize, boundary: Boundary) -> Option<usize> {
    while !(0..length).contains(&place) {
        place = match (boundary, place < 0) {
            (Wrap, _) => place.rem_euclid(length),
            (Nearest, _) => place.clamp(0, length - 1),
            (Reflect, true) => -1 - place,
            (Reflect, false) => 2 * length - 1 - place,
            (Mirror, _) if length == 1 => 0,
            (Mirror, true) => -place,
            (Mirror, false) => 2 * length - 2 - place,
            _ => return None,
        };
    }
    Some(place as usize)
}

pub fn five_points() -> Vec<Vec<isize>> {
    vec![vec![-1, 0], vec![0, -1], vec![0, 0], vec![0, 1], vec![1, 0]]
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_stencil_is_the_matrix_of_its_definition(
        axes in prop::collection::vec((1..12usize, prop::sample::select(vec![Constant, Wrap, Reflect, Mirror, Nearest])), 1..=3),
        offsets in prop::collection::vec(prop::array::uniform3(-4..=4isize), 1..9),
        is_constant: bool,
    ) {
        let (shape, boundaries): (Vec<_>, Vec<_>) = axes.into_iter().unzip();
        let offsets = Vec::from_iter(offsets.iter().map(|offset| offset[..shape.len()].to_vec()));
        let weights = Weights::<Complex64>::random(&shape, &boundaries, &offsets, 20.0);
        let weights = if is_constant { weights.constant() } else { weights };
        let (system, a) = (weights.system(), weights.matrix());
        let x = random(a.n, 99);
        prop_assert!(distance(&system.multiply(&x).unwrap(), &a.times(&x)) < 1e-14);
        prop_assert!(distance(&system.multiply_adjoint(&x).unwrap(), &a.adjoint().times(&x)) < 1e-14);
        a.check_densely(&x, nearcirc::solve(&system, &x));
    }
}

#[test]
fn a_stencil_is_solved_and_taken_anew_on_every_back_end() {
    let at = |shift| Weights::<f64>::random(&[60, 70], &[Reflect, Wrap], &five_points(), shift);
    for target in targets::all() {
        let mut solver = target.builder(&at(6.0).system(), Method::Auto).build().unwrap();
        recovers(&at(6.0).matrix(), &mut solver);
        solver.update(&at(7.0).system()).unwrap();
        recovers(&at(7.0).matrix(), &mut solver);
    }
}

#[test]
fn a_wide_stencil_is_solved_with_every_boundary() {
    let offsets = Vec::from_iter((0..15 * 15).map(|at| vec![at / 15 - 7, at % 15 - 7]));
    for boundary in [Constant, Wrap, Reflect, Mirror, Nearest] {
        let weights = Weights::<f64>::random(&[24, 31], &[boundary; 2], &offsets, 60.0).constant();
        recovers(&weights.matrix(), &mut Solver::builder(&weights.system()).build().unwrap());
    }
}

#[test]
fn a_stencil_that_does_not_fit_its_grid_is_refused() {
    let refusal = |stencil: GridStencil<f64>| System::from_stencil(&stencil).unwrap_err();
    let grid = || GridStencil::new(&[4, 6]);
    assert_mentions(refusal(grid().weight(&[1], 1.0)), &["2 steps"]);
    assert_mentions(refusal(grid().weights(&[0, 1], &[1.0; 5])), &["5", "24"]);
    assert_mentions(refusal(grid().broadcast(&[0, 1], &[4], &[1.0; 4])), &["[4]", "[4, 6]"]);
    assert_mentions(refusal(grid().weight(&[0, 1], f64::NAN)), &["[0, 1]", "NaN"]);
    assert_mentions(refusal(grid().boundaries(&[Wrap; 3])), &["3 modes", "2 axes"]);
    assert_mentions(GridStencil::centred(&[4, 6], &[2, 3], &[1.0; 6]).unwrap_err(), &["odd"]);
}
