//! Writing.

use crate::support::{assert_refused, c, floats, read};
use nearcirc::io::{self, Layout, Output};
use nearcirc::sprs::CsMat;
use std::fs;

#[test]
fn text_formats_are_what_other_programs_expect() {
    let folder = tempfile::tempdir().unwrap();
    for (name, expected) in [
        ("x.CSV", "1.0-2.0j,0.1+1e-300j\n"),
        ("x.txt", "1.0-2.0j 0.1+1e-300j\n"),
        ("x.mtx", "%%MatrixMarket matrix array complex general\n1 2\n1.0 -2.0\n0.1 1e-300\n"),
    ] {
        let path = folder.path().join(name);
        let values = [c(1.0, -2.0), c(0.1, 1e-300)];
        Output::new(&path).unwrap().write(&values, &Layout::columns(1, 2)).unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), expected);
    }
}

#[test]
fn a_bad_path_is_refused_and_a_good_one_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let output = |name| Output::new(folder.path().join(name));
    assert_refused(output("x.mat"), None, "use .npy, .mtx, .csv or .txt");
    assert_refused(output("absent/x.npy"), None, "folder does not exist");
    assert_refused(output("x.npy/"), None, "directory");
    assert_refused(Output::new(folder.path()), None, "directory");
    let _unwritten = output("x.npy").unwrap();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn a_refused_write_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.csv");
    fs::write(&path, "old").unwrap();
    let output = || Output::new(&path).unwrap();
    let cube = read(floats(false, &[2, 2, 2], &[0.0; 8])).unwrap();
    let (values, layout) = cube.into_columns::<f64>(8, None, None).unwrap();

    assert_refused(output().check(&layout), None, "2×2×2 array as .npy");
    assert_refused(output().write(&values, &layout), None, "2×2×2 array as .npy");
    assert_refused(output().write(&values, &Layout::vector(9)), None, "8 values");
    assert_refused(output().write(&[f64::NAN], &Layout::vector(1)), None, "NaN");
    assert_refused(io::write_matrix(&path, &CsMat::<f64>::eye(2)), None, ".mtx");
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_permissions_are_ordinary_or_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [link, target, plain] =
        ["link.txt", "target", "plain"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let write =
        |value: f64| Output::new(&link).unwrap().write(&[value], &Layout::vector(1)).unwrap();
    symlink("target", &link).unwrap();
    fs::write(&plain, "").unwrap();

    write(1.0);
    assert_eq!(mode(&target), mode(&plain));
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    write(2.0);
    assert_eq!(mode(&target), 0o640);
    assert_eq!(fs::read_to_string(&target).unwrap(), "2.0\n");
    assert!(link.is_symlink());
}
