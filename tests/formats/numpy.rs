//! NumPy's `.npy` and SciPy's `.npz`.

use crate::support::{assert_refused, c, floats, matrix, npy, npz, read, vector, zip};
use nearcirc::Complex64;

/// 1.5 in the x87 format, with stray bytes as padding.
const EXTENDED: u128 = 0x1234_5678_9abc_3fff_c000_0000_0000_0000;
/// 1.5 + 2⁻⁴⁹ as an IEEE quadruple.
const QUADRUPLE: u128 = 0x3fff_8000_0000_0000_8000_0000_0000_0000;

#[test]
fn every_number_type_is_read_in_both_byte_orders() {
    let cases: [(&str, &[u8], f64); 12] = [
        ("b1", &[1], 1.0),
        ("i1", &[0xfe], -2.0),
        ("u1", &[0xfe], 254.0),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("u4", &u32::MAX.to_le_bytes(), u32::MAX.into()),
        ("i8", &i64::MIN.to_le_bytes(), i64::MIN as f64),
        ("f2", &0xbe00u16.to_le_bytes(), -1.5),
        ("f2", &1u16.to_le_bytes(), 1.0 / 16_777_216.0),
        ("f4", &0.1f32.to_le_bytes(), 0.1f32.into()),
        ("f8", &0.1f64.to_le_bytes(), 0.1),
        ("f16", &EXTENDED.to_le_bytes(), 1.5),
        ("f16", &QUADRUPLE.to_le_bytes(), 1.5 + 8.0 * f64::EPSILON),
    ];
    for (code, little, expected) in cases {
        let big: Vec<u8> = little.iter().rev().copied().collect();
        assert_eq!(
            vector::<f64>(npy(&format!("<{code}"), false, &[1], little)),
            [expected],
            "{code}"
        );
        assert_eq!(
            vector::<f64>(npy(&format!(">{code}"), false, &[1], &big)),
            [expected],
            "{code}"
        );
    }
    let pair = [1f32.to_be_bytes(), 2f32.to_be_bytes()].concat();
    assert_eq!(vector::<Complex64>(npy(">c8", false, &[1], &pair)), [c(1.0, 2.0)]);
}

#[test]
fn memory_order_does_not_change_a_matrix() {
    let expected = [[1.0, 2.0], [0.0, 4.0]];
    assert_eq!(matrix::<f64>(floats(false, &[2, 2], &[1.0, 2.0, 0.0, 4.0])), expected);
    assert_eq!(matrix::<f64>(floats(true, &[2, 2], &[1.0, 0.0, 2.0, 4.0])), expected);
}

#[test]
fn broken_arrays_are_refused() {
    let one = floats(false, &[1], &[1.0]);
    for (file, cause) in [
        (npy("|O", false, &[1], b"\x80\x04."), "pickled"),
        (npy("<U1", false, &[1], b"a\0\0\0"), "holds text"),
        (npy("<M8[s]", false, &[1], &[0; 8]), "not a number type"),
        (npy("<f16", false, &[1], &(0x3fffu128 << 112).to_le_bytes()), "x86 and ARM"),
        (floats(false, &[0], &[]), "empty"),
        (floats(false, &[2], &[1.0]), "8 of the 16 bytes"),
        (one[..20].to_vec(), "cut off"),
        (one.repeat(2), "more data follow"),
        (floats(true, &[2, 2], &[0.0, f64::NAN, 0.0, 0.0]), "[1, 0] is not finite"),
    ] {
        assert_refused(read(file), None, cause);
    }
}

#[test]
fn every_sparse_format_gives_the_same_matrix() {
    let data = |values: &[f64]| floats(false, &[values.len()], values);
    let size = &[2, 2];
    for file in [
        npz(
            "csr",
            size,
            data(&[2.0, 1.0, 4.0]),
            &[("indptr", &[0, 2, 3]), ("indices", &[1, 0, 1])],
        ),
        npz(
            "csc",
            size,
            data(&[1.0, 2.0, 4.0]),
            &[("indptr", &[0, 1, 3]), ("indices", &[0, 0, 1])],
        ),
        npz(
            "coo",
            size,
            data(&[3.0, 1.0, 2.0, 1.0]),
            &[("row", &[1, 0, 0, 1]), ("col", &[1, 0, 1, 1])],
        ),
        npz("dia", size, floats(false, &[2, 2], &[1.0, 4.0, 9.0, 2.0]), &[("offsets", &[0, 1])]),
        npz("dia", size, floats(true, &[2, 2], &[1.0, 9.0, 4.0, 2.0]), &[("offsets", &[0, 1])]),
        npz(
            "bsr",
            size,
            floats(false, &[2, 1, 2], &[1.0, 2.0, 0.0, 4.0]),
            &[("indptr", &[0, 1, 2]), ("indices", &[0, 0])],
        ),
    ] {
        assert_eq!(matrix::<f64>(file), [[1.0, 2.0], [0.0, 4.0]]);
    }
}

#[test]
fn archives_hold_vectors_too() {
    let five = || floats(false, &[1], &[5.0]);
    assert_eq!(vector::<f64>(zip(&[("b", five())])), [5.0]);
    assert_eq!(vector::<f64>(npz("coo", &[2], five(), &[("coords", &[1])])), [0.0, 5.0]);
    let compressed = npz("csr", &[2], five(), &[("indptr", &[0, 1]), ("indices", &[1])]);
    assert_eq!(vector::<f64>(compressed), [0.0, 5.0]);
}

#[test]
fn broken_archives_are_refused() {
    let one = || floats(false, &[1], &[1.0]);
    let csr =
        |indptr, indices| npz("csr", &[2, 2], one(), &[("indptr", indptr), ("indices", indices)]);
    for (file, cause) in [
        (csr(&[0, 1, 1], &[2]), "`indices`: 2 is out of range"),
        (csr(&[0, 1, 1], &[-1]), "-1 is out of range"),
        (csr(&[0, 1, 0], &[0]), "do not fit together"),
        (csr(&[0, 0, 0], &[]), "`data`: it has 1 elements, where at most 0 fit"),
        (csr(&[0, 1], &[0]), "do not fit together"),
        (csr(&[0, 1, 1], &[0])[..100].to_vec(), "cut off"),
        (npz("coo", &[2, 2], one(), &[("row", &[0])]), "`col`: it is missing"),
        (npz("lil", &[2, 2], one(), &[]), "`lil` is unknown"),
        (zip(&[("a", one()), ("b", one())]), "holds 2 arrays"),
        (zip(&[]), "no NumPy array"),
    ] {
        assert_refused(read(file), None, cause);
    }
}
