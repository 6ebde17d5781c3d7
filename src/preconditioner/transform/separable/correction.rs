//! What Woodbury's correction needs of a separable M: N = M − A, and Q·M⁻¹·P for N = P·Q.

use crate::algebra::factor::band::batch::BandBatch;
use crate::algebra::factor::band::layout::LANES;
use crate::algebra::format::sparse::{Entry, Sparse};
use crate::algebra::vector::{map_pieces, norms, sum_pairs};
use crate::operator::{LowRank, NOISE, Perturbation, Projection, Separable};
use crate::scalar::{Scalar, cast};
use crate::transform::{Direction, Separated};
use num_complex::Complex64;
use std::collections::BTreeMap;

/// An entry of M − A below this share of its row is what rounding leaves of two equal ones.
const CANCELLED: f64 = 16.0 * f64::EPSILON;
/// The probe's entries are at least a half along each of up to three axes, so the noise may be this many
/// times the gap that it leaves.
const GAP_TO_NORM: f64 = 8.0;

/// M − A, without the rows that A leaves empty.
pub fn perturbation<T: Scalar>(a: &Sparse<T>, m: &Separable) -> Perturbation<T> {
    // A row of M − A that is not zero shows in its product with a random vector.
    let [probe, mut gaps] = m.probe::<T>();
    a.add_product(-1.0, &probe, &mut gaps);
    let largest_gaps =
        a.map_runs(|run| gaps[run.rows()].iter().map(|gap| gap.modulus()).fold(0.0, f64::max));

    let mut n = Sparse::zero(a.height, a.width);
    let mut noise: f64 = 0.0;
    for (run, largest_gap) in a.runs().zip(largest_gaps) {
        let size = run.size();
        noise = noise.max(largest_gap.min(NOISE * size) * GAP_TO_NORM);
        if largest_gap <= NOISE * size {
            continue;
        }
        for row in run.rows().filter(|&row| gaps[row].modulus() > NOISE * size) {
            let mut difference = row_difference(m.row(row), run.entries());
            difference.retain(|_, value| value.modulus() > CANCELLED * size);
            n.push(row..row + 1, difference);
        }
    }
    Perturbation { n: n.into(), noise }
}

fn row_difference<T: Scalar>(
    of_m: Vec<Entry<Complex64>>,
    of_a: impl Iterator<Item = Entry<T>>,
) -> BTreeMap<isize, T> {
    let mut difference = BTreeMap::new();
    for (offset, value) in of_m {
        *difference.entry(offset).or_insert(T::ZERO) += cast(value);
    }
    for (offset, value) in of_a {
        *difference.entry(offset).or_insert(T::ZERO) -= value;
    }
    difference
}

/// An entry of P.
struct PointSource<T> {
    unknown: usize,
    column: usize,
    weight: T,
}

/// The entries of P that lie in one layer across the band's axis. They share their band solves.
struct Layer<T> {
    /// Their row in the matrices along that axis.
    row: usize,
    sources: Vec<PointSource<T>>,
}

fn layers<T: Scalar>(m: &Separable, factors: &LowRank<T>) -> Vec<Layer<T>> {
    let mut by_row: BTreeMap<usize, Vec<PointSource<T>>> = BTreeMap::new();
    for (unknown, column, weight) in factors.p.triplets() {
        let row = m.locate(unknown)[m.band_axis];
        by_row.entry(row).or_default().push(PointSource { unknown, column, weight });
    }
    by_row.into_iter().map(|(row, sources)| Layer { row, sources }).collect()
}

/// What [`project`] will take.
pub struct ProjectionCounts {
    /// Each with the bands of all modes.
    pub band_solves: f64,
    /// In the sums over the modes.
    pub terms: usize,
}

impl ProjectionCounts {
    pub fn of<T: Scalar>(m: &Separable, factors: &LowRank<T>) -> Self {
        let layers = layers(m, factors).len();
        let modes = m.grid.points() / m.grid.axes[m.band_axis].points;
        let of_rows = layers * factors.q.nonzeros();
        // A dot product reads two vectors and writes none, so its terms count half.
        let of_columns = factors.rank() * factors.p.nonzeros() / 2;
        Self { band_solves: layers as f64, terms: modes.saturating_mul(of_rows + of_columns) }
    }
}

/// Q·M⁻¹·P as sums over the modes, after one batch of band solves for each layer that P touches.
pub fn project<T: Scalar>(
    m: &Separable,
    separated: &Separated,
    factors: &LowRank<T>,
    scale: f64,
) -> Projection<T> {
    if separated.is_real {
        project_in::<T, f64>(m, separated, factors, scale)
    } else {
        project_in::<T, Complex64>(m, separated, factors, scale)
    }
}

/// An unknown that Q reads.
struct Receiver<U> {
    band_row: usize,
    /// What each mode gives to it.
    from_modes: Vec<U>,
}

/// `U` is the number type of the modes.
fn project_in<T: Scalar, U: Scalar>(
    m: &Separable,
    separated: &Separated,
    factors: &LowRank<T>,
    scale: f64,
) -> Projection<T> {
    let bands = separated.natural_bands();
    let modes = bands.shape.count;
    let rank = factors.rank();
    let mode_values = |unknown: usize, direction| {
        separated.mode_values::<U>(m.grid.coordinates(unknown / m.grid.components), direction)
    };
    let mut targets = BTreeMap::new();
    for (_, unknown, _) in factors.q.triplets() {
        targets.entry(unknown).or_insert_with(|| Receiver {
            band_row: separated.band_row(m.locate(unknown)[m.band_axis]),
            from_modes: mode_values(unknown, Direction::Back),
        });
    }
    let row_of_q = |row: usize| -> Vec<(&Receiver<U>, U)> {
        factors
            .q
            .row(row)
            .map(|(unknown, value)| (&targets[&unknown], cast(value * scale)))
            .collect()
    };
    let rows_of_q: Vec<_> = (0..rank).map(row_of_q).collect();

    // Q·M⁻¹ times the unit vector of each of a layer's sources.
    let project_layer = |layer: &Layer<T>| {
        let responses = unit_responses::<U>(bands, separated.band_row(layer.row));
        let into_modes: Vec<Vec<U>> = layer
            .sources
            .iter()
            .map(|source| mode_values(source.unknown, Direction::There))
            .collect();
        let mut columns = vec![vec![T::ZERO; rank]; layer.sources.len()];
        let mut sums = vec![U::ZERO; modes];
        for (index, row) in rows_of_q.iter().enumerate() {
            sums.fill(U::ZERO);
            for &(target, weight) in row {
                let terms = target.from_modes.iter().zip(&responses[target.band_row * modes..]);
                for (sum, (&from_mode, &response)) in sums.iter_mut().zip(terms) {
                    *sum += weight * from_mode * response;
                }
            }
            for (column, into_modes) in columns.iter_mut().zip(&into_modes) {
                column[index] = cast(sum_pairs(&sums, into_modes, |sum, amount| sum * amount));
            }
        }
        columns
    };
    let mut layers = layers(m, factors);
    let work = rank * modes * bands.shape.size;
    let columns = map_pieces(&mut layers, 1, work, |_, layer| project_layer(&layer[0]));

    let mut matrix = vec![T::ZERO; rank * rank];
    let sources = layers.iter().flat_map(|layer| &layer.sources);
    for (source, values) in sources.zip(columns.into_iter().flatten()) {
        for (sum, value) in matrix[source.column * rank..].iter_mut().zip(values) {
            *sum += source.weight * value;
        }
    }
    Projection { row_sizes: vec![norms(&matrix).max; rank], matrix, response: None }
}

/// Column `source` of each mode's inverse, stored by row and then by mode.
fn unit_responses<U: Scalar>(bands: &BandBatch, source: usize) -> Vec<U> {
    let modes = bands.shape.count;
    let mut responses = vec![U::ZERO; bands.shape.size * modes];
    let mut x = vec![[U::ZERO; LANES]; bands.shape.size];
    for group in 0..bands.groups() {
        x.fill([U::ZERO; LANES]);
        x[source] = [U::ONE; LANES];
        bands.solve(group, &mut x);
        for (row, lanes) in responses.chunks_mut(modes).zip(&x) {
            for (response, &value) in row[group * LANES..].iter_mut().zip(lanes) {
                *response = value;
            }
        }
    }
    responses
}
