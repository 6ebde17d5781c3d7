//! Right-hand sides, and the order in which one shaped like the grid is flattened.

use crate::support::{assert_refused, coordinates, floats, market, read};
use nearcirc::io::FileError;
use nearcirc::io::Order::{self, Column, Row};

const BY_ROWS: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
const BY_COLUMNS: [f64; 6] = [1.0, 4.0, 2.0, 5.0, 3.0, 6.0];

/// One 2×3 array in every format. Only the first says how its author flattens it.
fn two_by_three() -> [Vec<u8>; 5] {
    [
        floats(false, &[2, 3], &BY_ROWS),
        floats(true, &[2, 3], &BY_COLUMNS),
        market("matrix array real general", "2 3\n1\n4\n2\n5\n3\n6").into(),
        coordinates("2 3 6\n1 1 1\n1 2 2\n1 3 3\n2 1 4\n2 2 5\n2 3 6").into(),
        "1 2 3\n4 5 6".into(),
    ]
}

fn flatten(
    file: impl AsRef<[u8]>,
    n: usize,
    grid: Option<&[usize]>,
    order: Option<Order>,
) -> Result<(Vec<f64>, Option<Order>), FileError> {
    let (values, layout) = read(file)?.into_columns(n, grid, order)?;
    assert_eq!(values.len(), n * layout.count());
    Ok((values, layout.order()))
}

#[test]
fn the_shape_settles_the_order_in_every_format() {
    for file in two_by_three() {
        assert_eq!(flatten(&file, 6, Some(&[2, 3]), None).unwrap(), (BY_ROWS.into(), Some(Row)));
        let reversed = flatten(&file, 6, Some(&[3, 1, 2]), None).unwrap();
        assert_eq!(reversed, (BY_COLUMNS.into(), Some(Column)));
        assert_refused(flatten(&file, 6, Some(&[2, 3]), Some(Column)), None, "only in row order");
    }
}

#[test]
fn without_a_grid_only_c_order_settles_it() {
    let [c_order, others @ ..] = two_by_three();
    for grid in [None, Some(&[6][..])] {
        assert_eq!(flatten(&c_order, 6, grid, None).unwrap().0, BY_ROWS);
        assert_eq!(flatten(&c_order, 6, grid, Some(Column)).unwrap().0, BY_COLUMNS);
        for file in &others {
            assert_refused(flatten(file, 6, grid, None), None, "`--order row`");
            assert_eq!(flatten(file, 6, grid, Some(Row)).unwrap().0, BY_ROWS);
            assert_eq!(flatten(file, 6, grid, Some(Column)).unwrap().0, BY_COLUMNS);
        }
    }
}

#[test]
fn a_square_grid_settles_nothing() {
    let square = |order| flatten("1 2\n3 4", 4, Some(&[2, 2]), order);
    assert_refused(square(None), None, "`--order column`");
    assert_eq!(square(Some(Column)).unwrap().0, [1.0, 3.0, 2.0, 4.0]);
}

#[test]
fn three_axes_are_reversed_whole_or_refused() {
    let values: Vec<f64> = (0..12).map(f64::from).collect();
    let (flat, _) =
        flatten(floats(false, &[2, 2, 3], &values), 12, Some(&[3, 2, 2]), None).unwrap();
    assert_eq!(flat, [0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11].map(f64::from));
    let permuted = flatten(floats(false, &[2, 3, 2], &values), 12, Some(&[3, 2, 2]), Some(Row));
    assert_refused(permuted, None, "2×3×2, but the grid is 3×2×2");
}

#[test]
fn columns_and_vectors_have_no_order() {
    for file in two_by_three() {
        assert_eq!(flatten(&file, 2, None, Some(Row)).unwrap(), (BY_COLUMNS.into(), None));
        assert_refused(flatten(&file, 3, None, None), None, "transpose it");
        assert_refused(flatten(&file, 5, None, None), None, "2×3, but the system has 5");
    }
    let row = flatten("1 2 3 4 5 6", 6, Some(&[2, 3]), Some(Column));
    assert_eq!(row.unwrap(), (BY_ROWS.into(), None));
    assert_refused(flatten("1 2 3", 4, None, None), None, "3 values, but the system has 4");
}
