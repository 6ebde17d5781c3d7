//! Seeded round trips and mutations.

use crate::support::{coordinates, floats, gzip, market, matrix, npz, read};
use nearcirc::io::{self, Layout, Order, Output};
use nearcirc::{Complex64, Scalar};
use proptest::collection::vec;
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Any finite number, and often a small whole one, which is the easiest to misread.
fn finite() -> impl Strategy<Value = f64> {
    prop_oneof![POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO, (0..2000).prop_map(f64::from)]
}

fn assert_round_trip<T: Scalar>(values: &[T], layout: &Layout, name: &str) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    Output::new(&path).unwrap().write(values, layout).unwrap();
    let n = values.len() / layout.count();
    let (back, found) =
        io::read(&path).unwrap().into_columns::<T>(n, None, layout.order()).unwrap();
    assert_eq!(&found, layout);
    assert_eq!(bytemuck::cast_slice::<T, u64>(&back), bytemuck::cast_slice::<T, u64>(values));
}

fn samples() -> Vec<Vec<u8>> {
    let data = || floats(false, &[2], &[1.0, 2.0]);
    vec![
        coordinates("2 2 3\n1 1 1.5\n2 1 -2D0\n2 2 4\n").into(),
        market("matrix coordinate complex hermitian", "2 2 2\n1 1 1 0\n2 1 2 3\n").into(),
        market("matrix array real skew-symmetric", "3 3\n1\n2\n3\n").into(),
        "title\n\"a\";b\n1,5;2\n3;4e1\n".into(),
        ",0,1\n0,(1+2j),2\n1,3 - 1im,4\n".into(),
        gzip("1 2\n3 4\n"),
        floats(true, &[2, 2], &[1.0, 2.0, 3.0, 4.0]),
        npz("csr", &[2, 2], data(), &[("indptr", &[0, 1, 2]), ("indices", &[0, 1])]),
    ]
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn every_bit_survives_writing_and_reading(
        parts in vec(finite(), 32),
        (height, width) in (1..=4usize, 1..=4usize),
        order in select(&[None, Some(Order::Row), Some(Order::Column)]),
        name in select(&["x.npy", "x.mtx", "x.csv", "x.txt"]),
    ) {
        let count = height * width;
        let n = if order.is_some() { count } else { height };
        let b = read(floats(false, &[height, width], &parts[..count])).unwrap();
        let (values, layout) = b.into_columns::<f64>(n, None, order).unwrap();
        assert_round_trip(&values, &layout, name);
        assert_round_trip::<Complex64>(bytemuck::cast_slice(&parts[..2 * count]), &layout, name);
    }

    #[test]
    fn entries_in_any_order_are_summed_and_written_back(
        entries in vec((0..5usize, 0..5usize, -1e3..1e3f64), 0..40),
    ) {
        let mut expected = [[0.0; 5]; 5];
        let mut file = coordinates(&format!("5 5 {}\n", entries.len()));
        for (row, column, value) in entries {
            expected[row][column] += value;
            file += &format!("{} {} {value}\n", row + 1, column + 1);
        }
        prop_assert_eq!(matrix::<f64>(&file), expected);

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.mtx");
        let a = read(&file).unwrap().into_matrix::<f64>().unwrap();
        io::write_matrix(&path, &a.to_csc()).unwrap();
        prop_assert_eq!(io::read(&path).unwrap().into_matrix::<f64>().unwrap(), a);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    /// Checksums keep byte mutations away from the arrays in an archive, so these are built.
    #[test]
    fn arbitrary_sparse_arrays_are_refused_or_give_their_size(
        format in select(&["csr", "csc", "coo", "dia", "bsr"]),
        n in 0..3i64,
        data_shape in vec(0..3usize, 1..4),
        (first, second) in (vec(-1..3i64, 0..4), vec(0..2i64, 0..3)),
    ) {
        let data = floats(false, &data_shape, &vec![1.0; data_shape.iter().product()]);
        let names = match format {
            "coo" => ["row", "col"],
            "dia" => ["offsets", "unused"],
            _ => ["indptr", "indices"],
        };
        let file = npz(format, &[n, n], data, &[(names[0], &first), (names[1], &second)]);
        if let Ok(contents) = read(file) {
            prop_assert_eq!(contents.into_matrix::<f64>().unwrap().rows(), n as usize);
        }
    }

    #[test]
    fn a_mutated_file_is_refused_or_gives_a_finite_matrix(
        mut file in select(samples()),
        edits in vec((any::<Index>(), 0..3usize, mutation()), 1..4),
    ) {
        for (index, removed, inserted) in edits {
            let at = index.index(file.len() + 1);
            file.splice(at..file.len().min(at + removed), inserted);
        }
        match read(&file).and_then(|contents| contents.into_matrix::<Complex64>()) {
            Ok(a) => prop_assert!(a.rows() == a.cols() && a.data().iter().all(|z| z.is_finite())),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}

/// What to insert: anything, or the characters that mean something to a parser.
fn mutation() -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![any::<u8>(), select(&b"0123456789 \n\t,;.+-eij%#()\""[..])], 0..3)
}

#[test]
fn a_binary_file_cut_anywhere_is_refused() {
    for file in samples().iter().filter(|file| !file.is_ascii()) {
        for length in 6..file.len() {
            assert!(read(&file[..length]).is_err(), "{length} of {} bytes", file.len());
        }
    }
}
