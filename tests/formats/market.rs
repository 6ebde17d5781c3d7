//! Matrix Market.

use crate::support::{assert_refused, c, coordinates, market, matrix, read, vector};
use nearcirc::Complex64;

#[test]
fn entries_are_sorted_and_repeats_summed() {
    let file = coordinates("2 2 5\n2 2 4\n1 2 1\n1 1 3\n1 2 0.5\n2 1 -1\n");
    assert_eq!(matrix::<f64>(file), [[3.0, 1.5], [-1.0, 4.0]]);
}

#[test]
fn every_real_kind_is_read() {
    for (kind, body, expected) in [
        ("coordinate integer general", "2 2 1\n1 2 -7", [[0.0, -7.0], [0.0, 0.0]]),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1", [[1.0, 1.0], [1.0, 0.0]]),
        ("coordinate real symmetric", "2 2 2\n1 2 5\n2 2 1", [[0.0, 5.0], [5.0, 1.0]]),
        ("coordinate real skew-symmetric", "2 2 1\n2 1 5", [[0.0, -5.0], [5.0, 0.0]]),
        ("array real general", "2 2\n1\n2\n3\n4", [[1.0, 3.0], [2.0, 4.0]]),
        ("array double symmetric", "2 2\n1\n2\n3", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric", "2 2\n2", [[0.0, -2.0], [2.0, 0.0]]),
    ] {
        assert_eq!(matrix::<f64>(market(&format!("matrix {kind}"), body)), expected, "{kind}");
    }
}

#[test]
fn only_a_hermitian_matrix_is_conjugated() {
    for (kind, body, image) in [
        ("coordinate complex hermitian", "2 2 2\n1 1 1 0\n2 1 2 3", c(2.0, -3.0)),
        ("coordinate complex symmetric", "2 2 2\n1 1 1 0\n2 1 2 3", c(2.0, 3.0)),
        ("array complex hermitian", "2 2\n1 0\n2 3\n0 0", c(2.0, -3.0)),
    ] {
        let expected = [[c(1.0, 0.0), image], [c(2.0, 3.0), c(0.0, 0.0)]];
        assert_eq!(matrix::<Complex64>(market(&format!("matrix {kind}"), body)), expected);
    }
}

#[test]
fn vectors_are_read_in_every_form() {
    for (kind, body) in [
        ("vector array real general", "3\n1\n0\n3"),
        ("vector coordinate real", "3 3\n3 1\n1 1\n3 2"),
        ("matrix array real general", "3 1\n1 0\n3"),
        ("matrix coordinate real general", "1 3 2\n1 1 1\n1 3 3"),
    ] {
        assert_eq!(vector::<f64>(market(kind, body)), [1.0, 0.0, 3.0], "{kind}");
    }
}

#[test]
fn untidy_files_read_like_clean_ones() {
    let file = "\n  %matrixmarket MATRIX\tCoordinate Real General\r\n%\r\n\r\n 2\t2 2\r\n\
                % note\r\n+1 1.0 1.5D+03 % note\r\n\r\n2e0 2 -1.5-103\r\n\x1a";
    assert_eq!(matrix::<f64>(file), [[1500.0, 0.0], [0.0, -1.5e-103]]);
    assert_eq!(matrix::<f64>(format!("Title\n{}", coordinates("1 1 1\n1 1 2"))), [[2.0]]);
}

#[test]
fn real_values_widen_and_complex_ones_do_not_narrow() {
    assert_eq!(matrix::<Complex64>(coordinates("1 1 1\n1 1 2")), [[c(2.0, 0.0)]]);
    let contents = read(market("matrix array complex general", "1 1\n1 2")).unwrap();
    assert!(contents.is_complex());
    assert_refused(contents.into_matrix::<f64>(), None, "complex");
}

#[test]
fn a_broken_line_is_named() {
    for (body, line, cause) in [
        ("", 1, "before its size line"),
        ("2 2\n", 2, "number of entries is missing"),
        ("0 0 0\n", 2, "empty"),
        ("2 2 2\n1 1 1\n", 3, "after 1 of the 2 entries"),
        ("2 2 2\n1 1 1\n2 2", 4, "cut off"),
        ("2 2 1\n1 1 1\n\n2 2 1\n", 5, "more than the 1 entries"),
        ("2 2 1\n0 1 1\n", 3, "zero-based"),
        ("2 2 1\n1 3 1\n", 3, "column index 3 is out of range"),
        ("2 2 1\n1.5 1 1\n", 3, "whole number"),
        ("2 2 1\n1 99999999999999999999999 1\n", 3, "far too large"),
        ("2 2 1\n1 1 NaN\n", 3, "not a finite number"),
        ("2 2 1\n1 1 1e999\n", 3, "not a finite number"),
        ("2 2 1\n1 1 1,5\n", 3, "decimal points"),
        ("2 2 1\n1 1 1 2\n", 3, "must say `complex`"),
    ] {
        assert_refused(read(coordinates(body)), Some(line), cause);
    }
}

#[test]
fn a_file_that_contradicts_its_banner_is_refused() {
    for (kind, body, line, cause) in [
        ("coordinate real", "1 1 1\n1 1 1", Some(1), "one of: general"),
        ("sparse real general", "1 1 1\n1 1 1", Some(1), "`sparse`"),
        ("array pattern general", "1 1\n", Some(1), "cannot be a `pattern`"),
        ("array real general", "2 2 4\n1 1 1", Some(2), "one number too many"),
        ("array real general", "2 2\n1 2\n3 4", Some(3), "one value a line"),
        ("coordinate real symmetric", "2 3 0", Some(2), "not square"),
        ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1", None, "both (2, 1) and (1, 2)"),
        ("coordinate real skew-symmetric", "2 2 1\n1 1 1", Some(3), "zero diagonal"),
        ("coordinate complex hermitian", "2 2 1\n1 1 1 1", Some(3), "real diagonal"),
    ] {
        assert_refused(read(market(&format!("matrix {kind}"), body)), line, cause);
    }
}

#[test]
fn conversions_refuse_what_does_not_fit() {
    let contents = |body| read(coordinates(body)).unwrap();
    assert_refused(contents("3 4 0").into_matrix::<f64>(), None, "3×4, which is not square");
    assert_refused(contents("3 3 0").into_vector::<f64>(), None, "single row or column");
    assert_refused(
        contents("3 3 0").into_matrix_of_size::<f64>(4),
        None,
        "3×3, but the system needs a 4×4",
    );
    let overflowing = "1 1 2\n1 1 1e308\n1 1 1e308";
    assert_refused(contents(overflowing).into_matrix::<f64>(), None, "add up to infinity");
    assert_refused(contents(overflowing).into_vector::<f64>(), None, "add up to infinity");
}

#[test]
fn entries_and_line_numbers_carry_across_batches() {
    let n = 300_000;
    let body: String = (1..=n).rev().map(|i| format!("{i} {i} {i}.5\n")).collect();
    let diagonal = read(coordinates(&format!("{n} {n} {n}\n{body}"))).unwrap();
    let diagonal = diagonal.into_matrix::<f64>().unwrap();
    assert!(diagonal.indices().iter().copied().eq(0..n));
    assert!(diagonal.data().iter().copied().eq((1..=n).map(|i| i as f64 + 0.5)));

    let surplus = read(coordinates(&format!("{n} {n} {}\n{body}x", n - 10)));
    assert_refused(surplus, Some(n as u64 - 7), "more than the");
}
