//! The eigenvectors that make two small matrices diagonal at once: K·V = W·V·Λ.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{dot, norms, random};
use crate::scalar::{Scalar, Values, cast};
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::traits::ComplexField;
use faer::{Mat, Side};
use num_complex::Complex64;
use std::ops::Range;
use std::sync::Arc;

/// An eigenvector that is within this share of its mirror image is taken to equal it.
const ASYMMETRY: f64 = 1e-10;

pub struct Eigenbasis {
    pub eigenvalues: Vec<Complex64>,
    /// (W·V)⁻¹ and V, by rows. They have a column and a row for every point, free or not.
    pub there: Arc<Values>,
    pub back: Arc<Values>,
    /// On an axis that is its own mirror image, so many modes are even about its middle, and the later ones odd.
    pub even_modes: Option<usize>,
    /// Roughly that of V, with the scale of the rows taken out.
    pub condition: f64,
    /// About the product of the 2-norms of `there` and `back`.
    pub norm: f64,
}

impl Eigenbasis {
    /// That of the adjoint pencil.
    pub fn adjoint(&self) -> Self {
        let modes = self.eigenvalues.len();
        let adjoint = |matrix: &Values, width: usize| {
            let height = matrix.len() / width;
            let entries =
                (0..matrix.len()).map(|at| matrix.get(at % height * width + at / height).conj());
            Arc::new(match matrix {
                Values::Real(_) => Values::Real(entries.map(|entry| entry.re).collect()),
                Values::Complex(_) => Values::Complex(entries.collect()),
            })
        };
        Self {
            eigenvalues: self.eigenvalues.iter().map(Complex64::conj).collect(),
            there: adjoint(&self.back, modes),
            back: adjoint(&self.there, self.there.len() / modes),
            ..*self
        }
    }

    /// For the rows and columns `free`. Row `weights` that make both matrices real and symmetric
    /// open a faster way, with orthogonal vectors. `None` if there is no basis.
    pub fn new(
        pencil: [&Sparse<Complex64>; 2],
        free: Range<usize>,
        weights: Option<&[f64]>,
    ) -> Option<Self> {
        let symmetric = weights.and_then(|weights| Self::of_symmetric(pencil, &free, weights));
        symmetric
            .or_else(|| Self::of_any(pencil, &free))
            .filter(|basis| basis.condition.is_finite())
    }

    fn of_symmetric(
        pencil: [&Sparse<Complex64>; 2],
        free: &Range<usize>,
        weights: &[f64],
    ) -> Option<Self> {
        let weight = |row: usize| weights[row].abs() * pencil[0].at(row, row).re.signum();
        let [mass, mut reduced] = pencil.map(|matrix| dense::<f64>(matrix, free, weight));
        let cholesky = mass.llt(Side::Lower).ok()?;
        let lower = cholesky.L();
        lower.solve_lower_triangular_in_place(reduced.as_mut());
        lower.solve_lower_triangular_in_place(reduced.as_mut().transpose_mut());
        let eigen = reduced.self_adjoint_eigen(Side::Lower).ok()?;
        let mut vectors = eigen.U().to_owned();
        lower.transpose().solve_upper_triangular_in_place(vectors.as_mut());
        let mut eigenvalues =
            Vec::from_iter(eigen.S().column_vector().iter().map(|&value| value.into()));

        let weights = Vec::from_iter(free.clone().map(weight));
        let is_centred = free.start + free.end == pencil[0].height;
        let mut even_modes = None;
        if is_centred && mirror_sign(&weights) == Some(1.0) {
            even_modes = sort_by_parity(&mut vectors, &mut eigenvalues);
        }
        let there =
            Mat::from_fn(free.len(), free.len(), |mode, at| vectors[(at, mode)] * weights[at]);
        Some(Self { even_modes, ..Self::assemble(pencil[0], free, eigenvalues, &there, &vectors) })
    }

    fn of_any(pencil: [&Sparse<Complex64>; 2], free: &Range<usize>) -> Option<Self> {
        fn reduced<T: Scalar + ComplexField<Real = f64>>(
            pencil: [&Sparse<Complex64>; 2],
            free: &Range<usize>,
        ) -> Option<Mat<T>> {
            let [mass, stiffness] = pencil.map(|matrix| dense::<T>(matrix, free, |_| 1.0));
            Some(mass.partial_piv_lu().solve(stiffness)).filter(|quotient| quotient.is_all_finite())
        }
        let is_real = pencil.iter().all(|matrix| matrix.triplets().all(|entry| entry.2.im == 0.0));
        let eigen = match is_real {
            true => reduced::<f64>(pencil, free)?.eigen().ok()?,
            false => reduced::<Complex64>(pencil, free)?.eigen().ok()?,
        };
        let mut vectors = eigen.U().to_owned();
        for mut vector in vectors.col_iter_mut() {
            vector *= faer::Scale(Complex64::from(vector.norm_l2().recip()));
        }
        let mut images = Mat::<Complex64>::zeros(free.len(), free.len());
        for (row, column, value) in pencil[0].triplets() {
            (0..free.len()).for_each(|mode| {
                images[(row - free.start, mode)] += value * vectors[(column - free.start, mode)]
            });
        }
        let eigenvalues = eigen.S().column_vector().iter().copied().collect();
        Some(Self::assemble(
            pencil[0],
            free,
            eigenvalues,
            &images.partial_piv_lu().inverse(),
            &vectors,
        ))
    }

    fn assemble<T: Scalar>(
        mass: &Sparse<Complex64>,
        free: &Range<usize>,
        eigenvalues: Vec<Complex64>,
        there: &Mat<T>,
        back: &Mat<T>,
    ) -> Self {
        let points = mass.height;
        let modes = free.len();
        let norm = two_norm(there) * two_norm(back);
        let padded = |matrix: faer::MatRef<'_, T>, at: usize, mode: usize| {
            if free.contains(&at) {
                matrix[(at - free.start, mode)].widen()
            } else {
                Complex64::ZERO
            }
        };
        let there: Vec<_> = (0..modes * points)
            .map(|at| padded(there.transpose(), at % points, at / points))
            .collect();
        let back: Vec<_> =
            (0..points * modes).map(|at| padded(back.as_ref(), at / modes, at % modes)).collect();
        let sizes = mass.per_row(0.0, |run| run.size());
        let of_mode = |mode: usize| {
            let left: f64 = (0..points)
                .map(|at| there[mode * points + at].norm_sqr() * sizes[at].powi(2))
                .sum();
            (left * (0..points).map(|at| back[at * modes + mode].norm_sqr()).sum::<f64>()).sqrt()
        };
        let condition = (0..modes).map(of_mode).sum::<f64>() / modes as f64;
        let is_real = eigenvalues.iter().chain(&back).chain(&there).all(|value| value.im == 0.0);
        let [there, back] = [there, back].map(|entries| match is_real {
            true => Arc::new(Values::Real(entries.into_iter().map(cast).collect())),
            false => Arc::new(Values::Complex(entries)),
        });
        Self { eigenvalues, there, back, even_modes: None, condition, norm }
    }
}

/// What a vector is multiplied by when it is reversed, if it is even or odd.
fn mirror_sign(vector: &[f64]) -> Option<f64> {
    let allowed = ASYMMETRY * norms(vector).max;
    let pairs = || vector.iter().zip(vector.iter().rev());
    let fits = |sign: &f64| pairs().all(|(own, image)| (own - sign * image).abs() <= allowed);
    [1.0, -1.0].into_iter().find(fits)
}

/// If each vector is even or odd, makes it exactly so, puts the even ones first, and returns their number.
fn sort_by_parity(vectors: &mut Mat<f64>, eigenvalues: &mut Vec<Complex64>) -> Option<usize> {
    let size = eigenvalues.len();
    let signs: Vec<f64> =
        (0..size).map(|mode| mirror_sign(vectors.col_as_slice(mode))).collect::<Option<_>>()?;
    let mut order = Vec::from_iter(0..size);
    order.sort_by_key(|&mode| signs[mode] < 0.0);
    *vectors = Mat::from_fn(size, size, |at, place| {
        let mode = order[place];
        (vectors[(at, mode)] + signs[mode] * vectors[(size - 1 - at, mode)]) / 2.0
    });
    *eigenvalues = order.iter().map(|&mode| eigenvalues[mode]).collect();
    Some(signs.iter().filter(|&&sign| sign > 0.0).count())
}

fn dense<T: Scalar + ComplexField>(
    matrix: &Sparse<Complex64>,
    free: &Range<usize>,
    weight: impl Fn(usize) -> f64,
) -> Mat<T> {
    let mut dense = Mat::zeros(free.len(), free.len());
    for (row, column, value) in matrix.triplets() {
        dense[(row - free.start, column - free.start)] = cast(value * weight(row));
    }
    dense
}

/// From below, by power iteration.
fn two_norm<T: Scalar>(matrix: &Mat<T>) -> f64 {
    /// Enough to come within a factor of two.
    const STEPS: usize = 3;
    let mut x = random::<T>(matrix.ncols(), 1);
    let mut square = 0.0;
    for _ in 0..STEPS {
        let weight = norms(&x).two.recip();
        let mut image = vec![T::ZERO; matrix.nrows()];
        for (column, &x) in x.iter().enumerate() {
            image
                .iter_mut()
                .zip(matrix.col_as_slice(column))
                .for_each(|(y, &a)| *y += a * x * weight);
        }
        x = (0..matrix.ncols()).map(|column| dot(matrix.col_as_slice(column), &image)).collect();
        square = norms(&x).two;
    }
    square.sqrt()
}
