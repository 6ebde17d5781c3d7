//! Small files that claim to be huge.

use crate::support::{assert_refused, coordinates, floats, gzip, market, npz, read, zip};

const BILLION: usize = 1_000_000_000;

#[test]
fn claimed_entries_must_be_there() {
    assert_refused(read(coordinates("9 9 1000000000000\n1 1 1")), Some(3), "cut off");
    let dense = market("matrix array real symmetric", "1000000000 1000000000\n1");
    assert_refused(read(dense), Some(3), "cut off");
    assert_refused(read(coordinates("1000000000000 1 1\n1 1 1")), Some(2), "the limit is");
    assert_refused(read(floats(false, &[BILLION], &[1.0])), None, "cut off");
    assert_refused(read(floats(false, &[BILLION; 3], &[1.0])), None, "impossible size");
}

#[test]
fn claimed_rows_must_have_entries() {
    let one = floats(false, &[1], &[1.0]);
    for file in [
        coordinates("100000000 100000000 1\n1 1 1").into(),
        npz("coo", &[BILLION as i64; 2], one, &[("row", &[0]), ("col", &[0])]),
    ] {
        assert_refused(read(file).unwrap().into_matrix::<f64>(), None, "only 1 entries");
    }
    let long = read(coordinates("1000000000 1 1\n1 1 1")).unwrap();
    assert_refused(long.into_vector::<f64>(), None, "only 1 entries");
    let wide = read(coordinates("2 1000000 1\n1 1 1")).unwrap();
    assert_refused(wide.into_columns::<f64>(2, None, None), None, "only 1 entries");
}

#[test]
fn an_almost_empty_perturbation_or_column_is_accepted() {
    let n = 1_000_000;
    let corner = read(coordinates(&format!("{n} {n} 1\n{n} 1 2"))).unwrap();
    assert_eq!(corner.into_matrix_of_size::<f64>(n).unwrap().get(n - 1, 0), Some(&2.0));
    let column = read(coordinates("10000000 1 1\n10000000 1 2")).unwrap();
    assert_eq!(column.into_vector::<f64>().unwrap()[9_999_998..], [0.0, 2.0]);
}

#[test]
fn endless_decompression_is_stopped() {
    assert_refused(read(gzip(vec![b'\n'; 1 << 20]).repeat(4096)), None, "decompress it first");
    assert_refused(
        read(zip(&[("b", floats(false, &[BILLION], &[]))])),
        None,
        "out of all proportion",
    );
}
