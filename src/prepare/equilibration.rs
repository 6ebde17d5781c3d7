//! Factors for the rows and the columns that undo mixed units.
//!
//! They are not rounded to powers of two, since the exact ones give a grid its stencil back.

use crate::algebra::sparse::Sparse;
use crate::analyse::{sample, symmetrizer};
use crate::scalar::Scalar;

const SAMPLED_ROWS: usize = 128;
/// A diagonal that spreads less than this slows no method much.
const EVEN_DIAGONAL: f64 = 16.0;
/// Beyond this spread an unsymmetric matrix is scaled even if it is smooth, since a method that
/// minimises the residual would not see its small rows.
const UNEVEN_DIAGONAL: f64 = 1e4;
/// A scaling must cut the imbalance by this factor to be preferred to a simpler one.
const WORTHWHILE: f64 = 1.25;
/// Each of Ruiz's sweeps takes the root of the spread that is left.
const RUIZ_SWEEPS: usize = 6;

#[derive(Clone)]
pub struct Equilibration {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

/// An entry, its mirror image and the diagonal entry of its column, as moduli.
struct Link {
    column: usize,
    entry: f64,
    image: f64,
    diagonal: f64,
}

/// Some rows of a matrix with their links, the diagonal among them.
pub struct Balance(Vec<(usize, Vec<Link>)>);

impl Balance {
    pub fn sample<T: Scalar>(a: &Sparse<T>) -> Self {
        let links = |row: usize| {
            let link = |(column, value): (usize, T)| Link {
                column,
                entry: value.modulus(),
                image: a.at(column, row).modulus(),
                diagonal: a.at(column, column).modulus(),
            };
            (row, a.row(row).take(SAMPLED_ROWS).map(link).collect())
        };
        Self(sample::rows(a, SAMPLED_ROWS).into_iter().map(links).collect())
    }

    fn diagonal(&self) -> impl Iterator<Item = f64> {
        let own = |(row, links): &(usize, Vec<Link>)| {
            links.iter().find(|link| link.column == *row).map_or(0.0, |link| link.entry)
        };
        self.0.iter().map(own)
    }

    fn has_zero_diagonal(&self) -> bool {
        self.diagonal().any(|value| value == 0.0)
    }

    /// Of the diagonal or, where that has zeros, of the rows.
    fn spread(&self) -> f64 {
        let row_sums = self.0.iter().map(|(_, links)| links.iter().map(|link| link.entry).sum());
        sample::contrast(if self.has_zero_diagonal() {
            row_sums.collect()
        } else {
            self.diagonal().collect()
        })
    }

    /// The mean of the larger of a row's and its column's sum, over the diagonal entry. It is two
    /// for diffusion in consistent units, whatever the coefficients.
    fn imbalance(&self, rows: impl Fn(usize) -> f64, columns: impl Fn(usize) -> f64) -> f64 {
        let one = |((row, links), diagonal): (&(usize, Vec<Link>), f64)| {
            let across: f64 = links
                .iter()
                .map(|link| link.entry * (columns(link.column) / columns(*row)).abs())
                .sum();
            let down: f64 =
                links.iter().map(|link| link.image * (rows(link.column) / rows(*row)).abs()).sum();
            across.max(down) / diagonal
        };
        self.0.iter().zip(self.diagonal()).map(one).sum::<f64>() / self.0.len() as f64
    }

    /// A bound on the imbalance that no scaling changes.
    fn least_imbalance(&self) -> f64 {
        let one = |((_, links), diagonal): (&(usize, Vec<Link>), f64)| {
            links
                .iter()
                .map(|link| (link.entry / diagonal * (link.image / link.diagonal)).sqrt())
                .sum::<f64>()
        };
        self.0.iter().zip(self.diagonal()).map(one).sum::<f64>() / self.0.len() as f64
    }

    /// Whether scaling might help at all.
    pub fn is_poor<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        let (spread, imbalance) = (self.spread(), self.imbalance(|_| 1.0, |_| 1.0));
        // Contrast alone leaves the mean of the links a little below their sum.
        let is_balanced = imbalance <= WORTHWHILE * self.least_imbalance().max(2.0);
        spread > EVEN_DIAGONAL
            && (!is_balanced
                || self.has_zero_diagonal()
                || spread > UNEVEN_DIAGONAL && !sample::looks_hermitian(a))
    }
}

impl Equilibration {
    /// The scaling that balances A best, unless that is none. A Hermitian A stays so, and one that
    /// can become so does.
    pub fn find<T: Scalar>(a: &Sparse<T>, balance: &Balance) -> Option<Self> {
        let is_hermitian = sample::looks_hermitian(a);
        let spread = balance.spread();
        // Convection has weights too, which grow exponentially and help nobody.
        let is_moderate = |weights: &Vec<f64>| {
            sample::contrast(balance.0.iter().map(|(row, _)| weights[*row].abs()).collect())
                <= spread.powi(2)
        };
        let weights = (!is_hermitian).then(|| symmetrizer(a)).flatten().filter(is_moderate);
        let ones = || vec![1.0; a.height];
        if balance.has_zero_diagonal() {
            return Some(Self::ruiz(a, weights.unwrap_or_else(ones)));
        }
        let inverses = a.per_row(1.0, |run| match a.diagonal_of(run).modulus() {
            0.0 => a.row_sum(run).recip(),
            diagonal => diagonal.recip(),
        });
        let mut options = Vec::new();
        if let Some(weights) = &weights {
            options.push(Some(Self { rows: weights.clone(), columns: ones() }));
            options.push(Some(Self {
                rows: ones(),
                columns: weights.iter().map(|w| w.recip()).collect(),
            }));
        } else if is_hermitian || spread <= UNEVEN_DIAGONAL {
            options.push(None);
        }
        if !is_hermitian && weights.is_none() {
            options.push(Some(Self { rows: inverses.clone(), columns: ones() }));
            options.push(Some(Self { rows: ones(), columns: inverses.clone() }));
        }
        let weights = weights.unwrap_or_else(ones);
        let columns: Vec<f64> =
            inverses.iter().zip(&weights).map(|(inverse, w)| (inverse / w.abs()).sqrt()).collect();
        options.push(Some(Self {
            rows: columns.iter().zip(weights).map(|(c, w)| c * w).collect(),
            columns,
        }));

        let imbalance = |option: &Option<Self>| match option {
            Some(Self { rows, columns }) => {
                balance.imbalance(|row| rows[row], |column| columns[column])
            }
            None => balance.imbalance(|_| 1.0, |_| 1.0),
        };
        options.into_iter().reduce(|best, next| {
            if WORTHWHILE * imbalance(&next) < imbalance(&best) { next } else { best }
        })?
    }

    /// Brings the largest entry of each row and column to one, starting from the factors `rows`.
    fn ruiz<T: Scalar>(a: &Sparse<T>, mut rows: Vec<f64>) -> Self {
        let mut columns = vec![1.0; a.width];
        for _ in 0..RUIZ_SWEEPS {
            let (mut across, mut down) = (vec![0.0; a.height], vec![0.0; a.width]);
            a.triplets().for_each(|(row, column, value)| {
                let size = (value.modulus() * rows[row] * columns[column]).abs();
                (across[row], down[column]) = (size.max(across[row]), size.max(down[column]));
            });
            for (factor, peak) in rows.iter_mut().zip(across).chain(columns.iter_mut().zip(down)) {
                *factor /= if peak > 0.0 { peak.sqrt() } else { 1.0 };
            }
        }
        Self { rows, columns }
    }

    pub fn is_representable(&self) -> bool {
        self.rows.iter().chain(&self.columns).all(|factor| factor.is_normal())
    }
}
