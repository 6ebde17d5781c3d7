//! Text and CSV.

use crate::support::{assert_refused, c, matrix, read, vector};
use nearcirc::Complex64;

#[test]
fn a_vector_reads_the_same_however_it_is_written() {
    for file in [
        "1.5\n-2\n1250.25\n",
        "1.5,-2,1250.25",
        "1.5, -2, 1250.25,\n,,\n",
        "  1.5   -2\t1250.25",
        "1,5;-2;1.250,25",
        "1,5\t-2\t1250,25",
        "1,5 -2 1250,25",
        "1,5\n-2\n1250,25\n",
        "1,5;\n−2;\n1\u{a0}250,25;\n",
        "1,500000e+00\n-2,000000e+00\n1,250250e+03\n",
        "\"1.5\",\"-2\",\"1,250.25\"",
        "0.15D+01\n-.2d1\n0.125025+004\n",
        "2D heat problem, run 3\n\n# dt = 0.1\nload\n-----\n1.5\n-2 # note\n1250.25\n",
        ",,b\n,,1.5\n,,-2\n,,1250.25\n",
        ",0\n0,1.5\n1,-2.0\n2,1250.25\n",
        "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",1250.25\n",
        "index,b\n1,1.5\n2,-2\n3,1250.25\n",
    ] {
        assert_eq!(vector::<f64>(file), [1.5, -2.0, 1250.25], "{file}");
    }
}

#[test]
fn a_column_of_text_is_left_out_and_named() {
    for (file, columns) in [
        ("north,1.5\nsouth pier,-2\nrun 3,1250.25\n", &[0][..]),
        ("name;load;remark\na;1,5;\nb;-2;\"see 4, 5\"\nc;1250,25;\n", &[0, 2]),
        ("Loads\n1.5\tfirst one\n-2\t\n1250.25\tlast\n", &[1]),
        ("a 1.5\ne -2\nd 1250.25\n", &[0]),
        (",site,b\n0,a,1.5\n1,b,-2\n2,c,1250.25\n", &[1]),
        ("3 samples\n1.5\n-2\n1250.25\n", &[]),
    ] {
        assert_eq!(read(file).unwrap().text_columns(), columns, "{file}");
        assert_eq!(vector::<f64>(file), [1.5, -2.0, 1250.25], "{file}");
    }
    assert_refused(read("a,1,2\nb,oops,3\nc,4,5\n"), Some(2), "`oops` is not a number");
    assert_refused(read("a,oops,2\nb,1,3\nc,4,5\n"), Some(1), "`oops` is not a number");
    assert_refused(read("a,1,NA\nb,2,NA\n"), Some(1), "`NA` is not a number");
    assert!(read("node 1,5\nnode 2,5\n").is_err(), "these may be decimal commas");
}

#[test]
fn a_no_break_space_separates_unless_it_groups_digits() {
    assert_eq!(matrix::<f64>("1.5\u{a0}2\n3\u{a0}400\n"), [[1.5, 2.0], [3.0, 400.0]]);
    let market = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n2 2 4\n";
    assert_eq!(matrix::<f64>(&market.replace(' ', "\u{a0}")), [[3.0, 0.0], [0.0, 4.0]]);
    assert_eq!(vector::<f64>("1\u{a0}250.5\n3\n"), [1250.5, 3.0]);
}

#[test]
fn a_space_never_groups_digits() {
    assert_eq!(vector::<f64>("1,5 250,5"), [1.5, 250.5]);
}

#[test]
fn a_matrix_is_read_by_rows() {
    for file in
        ["1 2\n3 4", "1,2\n3,4", "sep=;\n1;2\n3;4", "Table 1\n1 2\n3 4", ",0,1\n0,1,2\n1,3,4"]
    {
        assert_eq!(matrix::<f64>(file), [[1.0, 2.0], [3.0, 4.0]], "{file}");
    }
}

#[test]
fn complex_numbers_are_read_as_each_program_writes_them() {
    for file in [
        " (1.0e+00+0.0e+00j)  (2.5e-01-3.0e+00j)",
        " (1.0e+00+0.0e+00j)\n (2.5e-01+-3.0e+00j)",
        "1,0.25-3i",
        "1.0 + 0.0im\n0.25 - 3.0im",
        "1.0000 + 0.0000i   0.2500 - 3.0000i",
        "1.0 + 0.0im\t0.25 - 3.0im",
        "(1.0,0.0) (0.25D0, -3.0)",
        "1;0,25-3,0i",
        "Re,Im\n1,0\n0.25,-3",
    ] {
        assert_eq!(vector::<Complex64>(file), [c(1.0, 0.0), c(0.25, -3.0)], "{file}");
    }
    assert_eq!(vector::<Complex64>("-2e-3j"), [c(0.0, -0.002)]);
}

#[test]
fn commas_separate_columns_where_the_file_shows_it() {
    for file in ["1,5\n2,-5\n3,5", "1,5\n2,5.0\n3,5", "b1,b2\n1,5\n2,5\n3,5", "1, 5\n2, 5\n3, 5"] {
        assert_eq!(read(file).unwrap().shape(), [3, 2], "{file}");
    }
}

#[test]
fn ambiguous_numbers_are_not_guessed() {
    for (file, line) in [
        ("1,5\n2,5\n3,5", 1),
        ("Load, kN\n1,5\n2,5\n3", 2),
        ("1,000\n2,500\n3,000", 1),
        ("1\t2,500", 1),
        ("1;2.500", 1),
        ("1,5;2\n1.500;2", 2),
        ("1 +2i\n3 -4i", 1),
    ] {
        assert_refused(read(file), Some(line), "ambiguous");
    }
    let two_by_two = read("1,5\n2,5").unwrap();
    assert_refused(two_by_two.into_columns::<f64>(2, None, None), Some(1), "ambiguous");
}

#[test]
fn a_broken_row_is_named_and_never_skipped() {
    for (file, line, cause) in [
        ("1 2\n3\n", 2, "line 1 has 2"),
        ("1,2,3\n4,,6\n", 2, "column 2 is empty"),
        ("1.0,2,\n,5,6\n", 2, "another column"),
        ("1\nnan\n", 2, "not a finite number"),
        ("-Inf\n1\n", 1, "not a finite number"),
        ("1\n2\ntotal\n", 3, "`total` is not a number"),
        ("1.2.3\n1\n", 1, "not a number"),
        ("2024-12\n1\n", 1, "not a number"),
        ("NA\n1\n", 1, "not a number"),
        ("b\n#DIV/0!\n1\n", 2, "not a number"),
        ("about 1.5,2\n1.5,3\n", 1, "not a number"),
        ("b1,b2\n", 1, "no row of numbers"),
    ] {
        assert_refused(read(file), Some(line), cause);
    }
}

#[test]
fn a_size_that_is_one_off_points_to_the_heading() {
    let columns = |file| read(file).unwrap().into_columns::<f64>(2, None, None);
    assert_refused(columns("O.5\n1.5\n"), None, "line 1 was taken as a heading");
    assert_refused(columns("0\n1.5\n2.5\n"), None, "line 1 was taken as data");
}

#[test]
fn in_a_table_with_labels_it_names_the_cell() {
    for (file, cause) in [
        ("site,b\na,l.5\nb,2\nc,3\n", "line 2 was taken as a heading, since `l.5` in its column 2"),
        ("site,b\na,\nb,2\nc,3\n", "line 2 was taken as a heading, since its column 2 is empty"),
        ("site;b\na;1\nb;2\nc;3\nTotal;6\n", "line 5 was taken as data, with `Total` in column 1"),
        ("site,b\na,1\nb,2\nc,3\nAll,6\n", "line 5 was taken as data, with `All` in column 1"),
    ] {
        assert_refused(read(file).unwrap().into_columns::<f64>(3, None, None), None, cause);
    }
}

#[test]
fn a_quoted_label_may_hold_a_line_break() {
    let file =
        "\"the\nsite\",b\r\n\"north\r\npier, 2\",1.5\r\n\"a \"\"\n\n7\"\"\",-2\r\nlast,1250.25\r\n";
    assert_eq!(vector::<f64>(file), [1.5, -2.0, 1250.25]);
    assert_refused(read("\"a\nb\",1\nc,2\nd,oops\ne,4\n"), Some(4), "`oops` is not a number");
    assert_refused(read("\"1\n\"2\"\n"), Some(1), "not a number");
}
