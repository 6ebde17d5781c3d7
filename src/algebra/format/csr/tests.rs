use super::*;
use std::collections::BTreeMap;

/// Each row has up to six entries, within `reach` of its share of the columns.
fn random(height: usize, width: usize, reach: usize) -> Csr<f64> {
    Csr::from_sums(height, width, 3 * height, |row, sum| {
        let mut rng = fastrand::Rng::with_seed(row as u64);
        for _ in 0..rng.usize(..7) {
            let column = (row * width / height + rng.usize(..reach)) % width;
            sum.add(column, f64::from(rng.i8(..)));
        }
    })
}

fn entries(matrix: &Csr<f64>) -> impl Iterator<Item = ((usize, usize), f64)> {
    let of_row = |row| matrix.row(row).map(move |(column, value)| ((row, column), value));
    (0..matrix.height()).flat_map(of_row)
}

#[test]
fn a_transpose_has_sorted_rows_however_the_entries_are_spread() {
    for (height, width, reach) in
        [(40_000, 9_000, 50), (40_000, 50_000, 50_000), (7, 3, 3), (0, 4, 1)]
    {
        let matrix = random(height, width, reach);
        let turned = entries(&matrix).map(|((row, column), value)| ((column, row), value));
        let transpose = matrix.transposed();
        assert_eq!((transpose.height(), transpose.width), (width, height));
        assert!(entries(&transpose).eq(BTreeMap::from_iter(turned)));
    }
}

#[test]
fn a_product_has_each_entry_once() {
    let (left, right) = (random(30_000, 8_000, 9), random(8_000, 500, 4));
    let mut expected = BTreeMap::new();
    for ((row, middle), factor) in entries(&left) {
        for (column, value) in right.row(middle) {
            *expected.entry((row, column)).or_insert(0.0) += factor * value;
        }
    }
    let product = left.times(&right);
    assert_eq!(product.entries(), expected.len());
    assert!(BTreeMap::from_iter(entries(&product)) == expected);
}

#[test]
fn a_truncated_row_keeps_its_sum_and_leaves_nothing_for_the_next() {
    let matrix = Csr::<f64>::from_sums(2, 4, 8, |_, sum| {
        [1.0, 4.0, 3.0, 4.0]
            .into_iter()
            .enumerate()
            .for_each(|(column, term)| sum.add(column, term));
        sum.truncate(2);
    });
    assert!((0..2).all(|row| matrix.row(row).eq([(1, 6.0), (3, 6.0)])));
}
