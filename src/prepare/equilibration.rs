//! Factors for the rows and the columns that undo mixed units.
//!
//! They are not rounded to powers of two, since the exact ones give a grid its stencil back.

use crate::algebra::format::sparse::Sparse;
use crate::analyse::{sample, symmetrizer};
use crate::scalar::Scalar;

/// The most entries of a sampled row that are read, so that a dense matrix costs no more than a sparse one.
const SAMPLED_ENTRIES: usize = 128;
/// A diagonal whose entries differ by less than this factor costs an iteration too few steps to pay
/// for a scaled copy of A.
const EVEN_DIAGONAL: f64 = 16.0;
/// If the diagonal of an unsymmetric matrix spreads by more than this factor, it is scaled even if it
/// is smooth. A method that minimises the residual would not see its small rows.
const UNEVEN_DIAGONAL: f64 = 1e4;
/// A scaling must cut the imbalance by this factor to be preferred to a simpler one. Less is within the
/// noise of the sample.
const LEAST_GAIN: f64 = 1.25;
/// The imbalance of diffusion in consistent units, whatever its coefficients: the off-diagonal entries
/// add up to the diagonal one.
const IMBALANCE_OF_DIFFUSION: f64 = 2.0;
/// Each of Ruiz's sweeps takes the root of the spread that is left, so these bring 10⁶⁴ down to 10.
const RUIZ_SWEEPS: usize = 6;
/// The sweeps end once the largest entry of each row and column is within this factor of one.
const EVEN_PEAKS: f64 = 2.0;
/// Pressures constrain velocities, and a multiplier may constrain the pressures.
const NESTED_CONSTRAINTS: usize = 2;

#[derive(Clone)]
pub struct Equilibration {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

/// An entry of a sampled row. All sizes are moduli.
struct SampledEntry {
    column: usize,
    size: f64,
    /// Of the entry across the diagonal.
    transposed_size: f64,
    /// Of the diagonal entry of its column.
    column_diagonal: f64,
}

struct SampledRow {
    index: usize,
    diagonal: f64,
    /// With the diagonal one.
    entries: Vec<SampledEntry>,
}

/// A sample of a matrix's rows, which shows how well a scaling would balance it.
pub struct Balance(Vec<SampledRow>);

impl Balance {
    pub fn sample<T: Scalar>(a: &Sparse<T>) -> Self {
        let read = |row: usize| {
            let entry = |(column, value): (usize, T)| SampledEntry {
                column,
                size: value.modulus(),
                transposed_size: a.at(column, row).modulus(),
                column_diagonal: a.at(column, column).modulus(),
            };
            let entries = a.row(row).take(SAMPLED_ENTRIES).map(entry).collect();
            SampledRow { index: row, diagonal: a.at(row, row).modulus(), entries }
        };
        Self(sample::rows(a, sample::USUAL_ROWS).into_iter().map(read).collect())
    }

    fn has_zero_diagonal(&self) -> bool {
        self.0.iter().any(|row| row.diagonal == 0.0)
    }

    /// The contrast in the diagonal or, where that has zeros, in the rows' sizes.
    fn spread(&self) -> f64 {
        let size: fn(&SampledRow) -> f64 = if self.has_zero_diagonal() {
            |row| row.entries.iter().map(|entry| entry.size).sum()
        } else {
            |row| row.diagonal
        };
        sample::contrast(self.0.iter().map(size).collect())
    }

    fn mean(&self, of_row: impl Fn(&SampledRow) -> f64) -> f64 {
        self.0.iter().map(of_row).sum::<f64>() / self.0.len() as f64
    }

    /// The mean of the larger of a row's and its column's sum, over the diagonal entry.
    fn imbalance(&self, scaling: Option<&Equilibration>) -> f64 {
        let row_factor = |at: usize| scaling.map_or(1.0, |scaling| scaling.rows[at].abs());
        let column_factor = |at: usize| scaling.map_or(1.0, |scaling| scaling.columns[at].abs());
        self.mean(|row| {
            let mut row_sum = 0.0;
            let mut column_sum = 0.0;
            for entry in &row.entries {
                row_sum += entry.size * (column_factor(entry.column) / column_factor(row.index));
                column_sum +=
                    entry.transposed_size * (row_factor(entry.column) / row_factor(row.index));
            }
            f64::max(row_sum, column_sum) / row.diagonal
        })
    }

    /// A bound on the imbalance that no scaling changes.
    fn least_imbalance(&self) -> f64 {
        self.mean(|row| {
            let geometric_mean = |entry: &SampledEntry| {
                (entry.size / row.diagonal * (entry.transposed_size / entry.column_diagonal)).sqrt()
            };
            row.entries.iter().map(geometric_mean).sum()
        })
    }

    /// Whether scaling might help at all.
    pub fn is_poor<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        let spread = self.spread();
        if spread <= EVEN_DIAGONAL {
            return false;
        }
        let attainable = self.least_imbalance().max(IMBALANCE_OF_DIFFUSION);
        let is_balanced = self.imbalance(None) <= LEAST_GAIN * attainable;
        let hides_rows = spread > UNEVEN_DIAGONAL && !sample::looks_hermitian(a);
        !is_balanced || self.has_zero_diagonal() || hides_rows
    }
}

impl Equilibration {
    /// The scaling that balances A best, unless that is none. A Hermitian A stays so, and one that
    /// can become so does.
    pub fn find<T: Scalar>(a: &Sparse<T>, balance: &Balance) -> Option<Self> {
        let is_hermitian = sample::looks_hermitian(a);
        let weights = if is_hermitian { None } else { moderate_symmetrizer(a, balance) };
        if balance.has_zero_diagonal() {
            let start = match weights {
                Some(weights) => Self::of_rows(weights),
                None if sample::has_symmetric_pattern(a) => Self::from_the_diagonal_outwards(a),
                None => Self::of_rows(vec![1.0; a.height]),
            };
            return start.after_ruiz(a).if_representable();
        }
        let inverse_diagonal = a.per_row(1.0, |run| match run.diagonal().modulus() {
            0.0 => run.size().recip(),
            diagonal => diagonal.recip(),
        });

        // The simplest go first.
        let mut choices = Vec::new();
        if let Some(weights) = &weights {
            choices.push(Self::of_rows(weights.clone()));
            choices.push(Self::of_columns(weights.iter().map(|weight| weight.recip()).collect()));
        } else if !is_hermitian {
            choices.push(Self::of_rows(inverse_diagonal.clone()));
            choices.push(Self::of_columns(inverse_diagonal.clone()));
        }
        choices.push(Self::to_unit_diagonal(&inverse_diagonal, weights.as_deref()));

        let may_stay = weights.is_none() && (is_hermitian || balance.spread() <= UNEVEN_DIAGONAL);
        let mut best = None;
        let mut lowest = if may_stay { balance.imbalance(None) } else { f64::INFINITY };
        for choice in choices {
            let imbalance = balance.imbalance(Some(&choice));
            if LEAST_GAIN * imbalance < lowest {
                best = Some(choice);
                lowest = imbalance;
            }
        }
        best?.if_representable()
    }

    fn of_rows(rows: Vec<f64>) -> Self {
        Self { columns: vec![1.0; rows.len()], rows }
    }

    fn of_columns(columns: Vec<f64>) -> Self {
        Self { rows: vec![1.0; columns.len()], columns }
    }

    /// The same factors on both sides, after the rows have had their `weights`.
    fn to_unit_diagonal(inverse_diagonal: &[f64], weights: Option<&[f64]>) -> Self {
        let weight = |at: usize| weights.map_or(1.0, |weights| weights[at]);
        let unknowns = 0..inverse_diagonal.len();
        let columns: Vec<f64> =
            unknowns.clone().map(|at| (inverse_diagonal[at] / weight(at).abs()).sqrt()).collect();
        Self { rows: unknowns.map(|at| columns[at] * weight(at)).collect(), columns }
    }

    /// For a saddle point: a unit diagonal where there is one, then each constraint against the unknowns that
    /// are scaled already. Ruiz's method alone would let a multiplier's row set the scale of the pressures.
    fn from_the_diagonal_outwards<T: Scalar>(a: &Sparse<T>) -> Self {
        let mut factors = a.per_row(1.0, |run| run.diagonal().modulus().sqrt().recip());
        let rows = a.rows();
        for _ in 0..NESTED_CONSTRAINTS {
            let peak = |row: usize| {
                let scaled = rows.get(row).map(|(column, value)| value.modulus() * factors[column]);
                scaled.filter(|size| size.is_finite()).fold(0.0, f64::max)
            };
            let unscaled = (0..a.height).filter(|&row| factors[row].is_infinite());
            for (row, peak) in Vec::from_iter(unscaled.map(|row| (row, peak(row)))) {
                factors[row] = peak.recip();
            }
        }
        factors.iter_mut().filter(|factor| !factor.is_normal()).for_each(|factor| *factor = 1.0);
        Self { rows: factors.clone(), columns: factors }
    }

    /// Goes on to bring the largest entry of each row and column to one (Ruiz, 2001).
    fn after_ruiz<T: Scalar>(self, a: &Sparse<T>) -> Self {
        let Self { mut rows, mut columns } = self;
        for _ in 0..RUIZ_SWEEPS {
            let mut row_peaks = vec![0.0; a.height];
            let mut column_peaks = vec![0.0; a.width];
            a.triplets().for_each(|(row, column, value)| {
                let size = (value.modulus() * rows[row] * columns[column]).abs();
                row_peaks[row] = size.max(row_peaks[row]);
                column_peaks[column] = size.max(column_peaks[column]);
            });
            let is_even =
                |&peak: &f64| peak == 0.0 || (EVEN_PEAKS.recip()..EVEN_PEAKS).contains(&peak);
            if row_peaks.iter().chain(&column_peaks).all(is_even) {
                break;
            }
            let factors =
                rows.iter_mut().zip(row_peaks).chain(columns.iter_mut().zip(column_peaks));
            for (factor, peak) in factors {
                if peak > 0.0 {
                    *factor /= peak.sqrt();
                }
            }
        }
        Self { rows, columns }
    }

    fn if_representable(self) -> Option<Self> {
        let is_representable = self.rows.iter().chain(&self.columns).all(|each| each.is_normal());
        is_representable.then_some(self)
    }
}

/// Weights for the rows that make A Hermitian. Convection has such weights too, but they grow
/// exponentially and help nobody.
fn moderate_symmetrizer<T: Scalar>(a: &Sparse<T>, balance: &Balance) -> Option<Vec<f64>> {
    let weights = symmetrizer(a)?;
    let sampled = balance.0.iter().map(|row| weights[row.index].abs()).collect();
    (sample::contrast(sampled) <= balance.spread().powi(2)).then_some(weights)
}
