//! The two programs, run as a script would run them.

use nearcirc::io::{self, Layout, Output};
use nearcirc::{Complex64, Scalar, System, gallery};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::process::Command;

/// A folder that holds A.mtx and b.npy, where b = A · `solution`.
struct Folder {
    folder: tempfile::TempDir,
    solution: Vec<f64>,
}

struct Run {
    code: i32,
    out: String,
    messages: String,
}

impl Run {
    #[track_caller]
    fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{}", self.messages);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    fn says(&self, code: i32, words: &[&str]) {
        let text = format!("{}{}", self.out, self.messages);
        assert!(
            self.code == code && words.iter().all(|word| text.contains(word)),
            "exit {}: {text}",
            self.code
        );
    }
}

impl Folder {
    fn new(system: nearcirc::Result<System<f64>>) -> Self {
        let system = system.unwrap();
        let this = Self {
            folder: tempfile::tempdir().unwrap(),
            solution: gallery::random_vector(system.size(), 1),
        };
        io::write_matrix(this.path("A.mtx"), &system.to_matrix().unwrap()).unwrap();
        this.write("b.npy", &system.multiply(&this.solution).unwrap(), 1);
        this
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write<T: Scalar>(&self, name: &str, values: &[T], columns: usize) {
        let layout = if columns == 1 {
            Layout::vector(values.len())
        } else {
            Layout::columns(values.len() / columns, columns)
        };
        Output::new(self.path(name)).unwrap().write(values, &layout).unwrap();
    }

    fn read<T: Scalar>(&self, name: &str) -> Vec<T> {
        io::read(self.path(name)).unwrap().into_columns(self.solution.len(), None, None).unwrap().0
    }

    #[track_caller]
    fn assert_solution(&self, x: &[f64]) {
        assert!(
            x.len() == self.solution.len()
                && x.iter().zip(&self.solution).all(|(x, exact)| (x - exact).abs() < 1e-6)
        );
    }

    /// `line` may start with `NAME=value` words.
    fn run(&self, line: &str) -> Run {
        let mut words = line.split(' ').peekable();
        let variables: Vec<_> =
            std::iter::from_fn(|| words.next_if(|word| word.contains('='))?.split_once('='))
                .collect();
        let program = if words.next() == Some("nearcirc") {
            env!("CARGO_BIN_EXE_nearcirc")
        } else {
            env!("CARGO_BIN_EXE_nearcirc-bench")
        };
        let output = Command::new(program)
            .args(words)
            .envs(variables)
            .current_dir(&self.folder)
            .output()
            .unwrap();
        let [out, messages] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { code: output.status.code().unwrap(), out, messages }
    }
}

fn has_gpu() -> bool {
    std::env::var_os("NEARCIRC_SKIP_GPU").is_none()
}

#[test]
fn solve_writes_x_and_reports_every_key() {
    let system = gallery::linear_elements(1000, 1.0).unwrap();
    let folder = Folder::new(Ok(system.clone()));
    for backend in ["cpu", "gpu"].into_iter().take(1 + usize::from(has_gpu())) {
        let report = folder
            .run(&format!(
                "nearcirc solve A.mtx --rhs b.npy -o x.npy --method smw --backend {backend} --json"
            ))
            .json(0);
        folder.assert_solution(&folder.read("x.npy"));
        assert_eq!(
            [&report["status"], &report["method"], &report["backend"]],
            ["converged", "smw", backend]
        );
        assert!(
            report["n"] == 1000
                && report["iterations"].is_u64()
                && report["omega"].is_null()
                && report["precision"].is_string()
        );
        let (x, b): (Vec<f64>, Vec<f64>) = (folder.read("x.npy"), folder.read("b.npy"));
        let r: Vec<f64> =
            system.multiply(&x).unwrap().iter().zip(&b).map(|(ax, b)| b - ax).collect();
        let [two, max] = [f64::hypot, f64::max].map(|merge| {
            [&r, &x, &b].map(|of| of.iter().map(|value| value.abs()).fold(0.0, merge))
        });
        // ‖A‖∞ is 8/3 + 2 · 5/6.
        for (key, expected) in [
            ("relative_residual", two[0] / two[2]),
            ("backward_error", max[0] / (13.0 / 3.0 * max[1] + max[2])),
        ] {
            assert!((report[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-3, "{key}");
        }
        assert!(two[0] <= 1e-10 * two[2]);
        assert!(
            ["setup_seconds", "solve_seconds"]
                .iter()
                .all(|&key| report[key].as_f64().unwrap() > 0.0)
        );
        assert_eq!(report["adapter"].is_string(), backend == "gpu");
        for key in ["dispatches", "submissions", "bytes_uploaded", "bytes_downloaded", "waits"] {
            assert_eq!(
                report["gpu"][key].as_u64().is_some_and(|count| count > 0),
                backend == "gpu"
            );
        }
    }
    folder
        .run("nearcirc solve A.mtx --rhs b.npy --x0 x.npy")
        .says(0, &["Solved", "banded-lu on the CPU", "iterations  0"]);
}

#[test]
fn a_system_given_by_its_parts() {
    let folder = Folder::new(gallery::four_by_four());
    std::fs::write(folder.path("c.txt"), "4 1 2 3\n").unwrap();
    std::fs::write(folder.path("N.csv"), "-1,0,0,-1\n0,0,0,0\n0,0,0,0\n-1,0,0,-1\n").unwrap();
    folder.write("U.npy", &[1.0, 0.0, 0.0, 1.0], 1);
    folder.write("V.npy", &[-1.0, 0.0, 0.0, -1.0], 1);
    for parts in ["A.mtx", "--perturbation N.csv", "--low-rank U.npy V.npy"] {
        let report = folder
            .run(&format!(
                "nearcirc solve --circulant c.txt {parts} --rhs b.npy -o x.csv --method esmw --json"
            ))
            .json(0);
        folder.assert_solution(&folder.read("x.csv"));
        assert!((report["omega"][0].as_f64().unwrap() - 0.851064).abs() < 1e-6);
    }
    let report = folder
        .run("nearcirc solve A.mtx --rhs b.npy -o x.mtx --method esmw --omega 0.9+0.1i --json")
        .json(0);
    folder.assert_solution(&folder.read("x.mtx"));
    assert_eq!(report["omega"], json!([0.9, 0.1]));
}

#[test]
fn a_toeplitz_system_by_its_column_and_row_or_its_kernel() {
    let kernel =
        [0.5, -1.0, 0.25, 2.0, 0.0, 1.0, -0.5, 9.0, 1.5, 0.75, -2.0, 0.0, 1.25, 0.5, -0.25];
    let folder =
        Folder::new(nearcirc::Toeplitz::on_grid(&[2, 3], &kernel).map(System::from_toeplitz));
    std::fs::write(
        folder.path("k.txt"),
        kernel
            .chunks(5)
            .map(|row| format!("{row:?}\n").replace(['[', ']'], ""))
            .collect::<String>(),
    )
    .unwrap();
    folder
        .run("nearcirc solve --toeplitz k.txt --grid 2x3 --rhs b.npy -o x.npy")
        .says(0, &["Solved"]);
    folder.assert_solution(&folder.read("x.npy"));
    folder.run("nearcirc solve --toeplitz k.txt --grid 3x3 --rhs b.npy").says(2, &["3x5", "5x5"]);

    let folder = Folder::new(nearcirc::Toeplitz::on_grid(&[8], &kernel).map(System::from_toeplitz));
    folder.write("c.npy", &kernel[7..], 1);
    folder.write("r.npy", &Vec::from_iter(kernel[..8].iter().rev().copied()), 1);
    folder.run("nearcirc solve --toeplitz c.npy r.npy --rhs b.npy -o x.npy").says(0, &["Solved"]);
    folder.assert_solution(&folder.read("x.npy"));
    folder.run("nearcirc solve --toeplitz c.npy b.npy --rhs b.npy").says(2, &["starts with 9"]);
}

#[test]
fn a_stencil_with_a_mask_and_a_diagonal() {
    let folder = Folder::new(gallery::four_by_four());
    for (name, text) in [
        ("w.csv", "0,0,0\n-1,4,-2\n0,-1,0\n"),
        ("keep.csv", "1,1,1\n1,0,0\n"),
        ("extra.csv", "1,2,3\n4,5,6\n"),
        // For x = 1, 2, 3, 4, with rows that wrap round.
        ("kept.csv", "-6\n5\n17\n32\n"),
        ("whole.csv", "-6,5,17\n32,9,9\n"),
    ] {
        std::fs::write(folder.path(name), text).unwrap();
    }
    let given =
        "--stencil w.csv --grid 2x3 --mode constant,wrap --mask keep.csv --diagonal extra.csv";
    for (b, expected) in
        [("kept", &[1.0, 2.0, 3.0, 4.0][..]), ("whole", &[1.0, 2.0, 3.0, 4.0, 0.0, 0.0])]
    {
        folder.run(&format!("nearcirc solve {given} --rhs {b}.csv -o x.csv")).says(0, &["Solved"]);
        let text = std::fs::read_to_string(folder.path("x.csv")).unwrap();
        let x = Vec::from_iter(
            text.trim().split([',', '\n']).map(|cell| cell.trim().parse::<f64>().unwrap()),
        );
        assert_eq!(x.len(), expected.len());
        assert!(x.iter().zip(expected).all(|(x, exact)| (x - exact).abs() < 1e-12), "{x:?}");
    }
    folder.run(&format!("nearcirc inspect {given}")).says(0, &["n = 4"]);
    std::fs::write(folder.path("one.csv"), "-0.5\n").unwrap();
    let [of_a_number, of_a_file] = ["-0.5", "one.csv"].map(|diagonal| {
        let given = given.replace("extra.csv", diagonal);
        folder.run(&format!("nearcirc solve {given} --rhs kept.csv -o x.npy")).says(0, &["Solved"]);
        folder.read::<f64>("x.npy")
    });
    assert_eq!(of_a_number, of_a_file);
    folder.run("nearcirc solve --toeplitz w.csv --rhs kept.csv").says(2, &["w.csv", "give --grid"]);
    folder
        .run("nearcirc solve --stencil w.csv --grid 3x3 --mask keep.csv --rhs kept.csv")
        .says(2, &["keep.csv", "2×3", "9 unknowns"]);
    folder.run("nearcirc solve --stencil w.csv --rhs kept.csv").says(2, &["--grid"]);
}

#[test]
fn attempts_least_squares_and_the_plan() {
    let folder = Folder::new(gallery::pressure(&[40, 50]));
    folder.write(
        "off.npy",
        &Vec::from_iter(folder.read::<f64>("b.npy").iter().map(|b| b + 1.0)),
        1,
    );
    assert_eq!(
        folder.run("nearcirc solve A.mtx --rhs off.npy --json").json(1)["status"],
        "singular"
    );
    let report = folder
        .run("nearcirc solve A.mtx --rhs off.npy --least-squares --preconditioner multigrid --json")
        .json(0);
    assert!(report["status"] == "least_squares" && report["out_of_range"].as_f64().unwrap() > 0.1);
    for key in ["method", "preconditioner", "backend", "status", "iterations"] {
        assert_eq!(report["attempts"][0][key], report[key], "{key}");
    }
    assert_eq!(report["preconditioner"], "multigrid");
    Folder::new(gallery::linear_elements(100_000, 1e-5))
        .run("nearcirc inspect A.mtx")
        .says(0, &["The plan", "banded-lu", "too slow to use"]);
}

#[test]
fn the_check_verifies_every_kind_of_kernel() {
    let folder = Folder::new(gallery::four_by_four());
    folder.run("WGPU_ADAPTER_NAME=none nearcirc-bench check").says(1, &["no GPU adapter"]);
    if has_gpu() {
        folder
            .run("nearcirc-bench check --max-n 4096")
            .says(0, &["Driver", "band solves", "multigrid", "ok"]);
    }
}

#[test]
fn blocks_and_several_complex_right_hand_sides() {
    let folder = Folder::new(gallery::mixed_elements(50));
    let b: Vec<Complex64> = folder.read("b.npy");
    folder.write("two.npy", &[b.clone(), b.iter().map(|b| b * Complex64::I).collect()].concat(), 2);
    for blocks in ["50", "50,50"] {
        let options = format!("--method block-gauss-seidel --blocks {blocks}");
        folder
            .run(&format!("nearcirc solve A.mtx --rhs two.npy -o x.npy {options}"))
            .says(0, &["Solved"]);
        let x: Vec<Complex64> = folder.read("x.npy");
        folder.assert_solution(&Vec::from_iter(x[..100].iter().map(|x| x.re)));
        folder.assert_solution(&Vec::from_iter(x[100..].iter().map(|x| x.im)));
    }
    folder
        .run("nearcirc solve A.mtx --rhs b.npy --method block-jacobi --blocks 30")
        .says(2, &["30", "100"]);
}

#[test]
fn a_right_hand_side_shaped_like_the_grid() {
    let folder = Folder::new(gallery::convection_diffusion(&[6, 6], 0.5));
    folder.write("grid.csv", &folder.read::<f64>("b.npy"), 6);
    folder.run("nearcirc solve A.mtx --rhs grid.csv").says(2, &["--order"]);
    folder
        .run("nearcirc solve A.mtx --rhs grid.csv --order column -o x.csv")
        .says(0, &["column order"]);
    folder.assert_solution(
        &io::read(folder.path("x.csv"))
            .unwrap()
            .into_columns(36, None, Some(io::Order::Column))
            .unwrap()
            .0,
    );
}

#[test]
fn inspect_shows_the_grid_and_the_spectrum() {
    let found = Folder::new(gallery::reaction_diffusion(&[12, 17]))
        .run("nearcirc inspect A.mtx --json")
        .json(0);
    let expected = json!({
        "n": 408,
        "grid": [12, 17],
        "components": 2,
        "perturbation_rows": 0,
        "perturbation_nonzeros": 0,
        "method": "banded-lu",
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&found[key], value, "{key}"));

    let line = Folder::new(gallery::linear_elements(1000, 1.0));
    line.run("nearcirc inspect A.mtx").says(0, &["0.6755", "exact", "ω = 1.510"]);
    line.run("nearcirc inspect A.mtx --walls neumann-element").says(0, &["0 entries in 0 rows"]);
    line.run("nearcirc inspect A.mtx --grid 20x30").says(2, &["600", "1000"]);
}

#[test]
fn an_unsolved_system_is_reported_and_leaves_the_output_alone() {
    let folder = Folder::new(gallery::poisson(&[50]));
    std::fs::write(folder.path("x.txt"), "precious").unwrap();
    for (options, status) in [
        ("--method smw", "singular"),
        ("--method cg --preconditioner identity --max-iterations 3", "max_iterations"),
    ] {
        assert_eq!(
            folder
                .run(&format!("nearcirc solve A.mtx --rhs b.npy -o x.txt --json {options}"))
                .json(1)["status"],
            status
        );
    }
    folder
        .run("WGPU_ADAPTER_NAME=none nearcirc solve A.mtx --rhs b.npy -o x.txt --backend gpu")
        .says(1, &["no GPU adapter"]);
    assert_eq!(std::fs::read_to_string(folder.path("x.txt")).unwrap(), "precious");
}

#[test]
fn bad_input_exits_with_two() {
    let folder = Folder::new(gallery::poisson(&[50]));
    folder.write("short.npy", &[1.0; 49], 1);
    for (rest, words) in [
        ("A.mtx --rhs short.npy", &["short.npy", "49", "50"][..]),
        ("missing.mtx --rhs b.npy", &["missing.mtx"]),
        ("A.mtx --rhs b.npy -o nowhere/x.npy", &["nowhere"]),
        ("A.mtx --rhs b.npy --plot history.png", &[".svg"]),
        ("A.mtx --rhs b.npy --method fastest", &["woodbury"]),
        ("A.mtx --rhs b.npy --walls glass", &["dirichlet"]),
        ("A.mtx --rhs b.npy --tol -1", &["tolerance"]),
        ("--rhs b.npy", &["MATRIX"]),
    ] {
        folder.run(&format!("nearcirc solve {rest}")).says(2, words);
    }
}

#[test]
fn plots_are_drawn() {
    let folder = Folder::new(gallery::linear_elements(1000, 1.0));
    folder
        .run("nearcirc solve A.mtx --rhs b.npy --method smw --plot history.svg")
        .says(0, &["Solved"]);
    let results = folder.run("nearcirc-bench --max-n 4096 --json --plot times.svg").json(0);
    assert!(
        results["tables"][0]["rows"]
            .as_array()
            .unwrap()
            .iter()
            .all(|row| row["error"].as_f64().unwrap() < 1e-7)
    );
    assert!(!has_gpu() || results["software"].is_boolean());
    for (file, label) in [("history.svg", "relative residual"), ("times.svg", "seconds")] {
        let svg = std::fs::read_to_string(folder.path(file)).unwrap();
        assert!(svg.contains("<polyline") && svg.contains(label));
    }
}

#[test]
fn the_demo_runs_with_and_without_an_adapter() {
    let folder = Folder::new(gallery::four_by_four());
    folder
        .run("WGPU_ADAPTER_NAME=none nearcirc demo obstacle -n 40000")
        .says(0, &["only the CPU", "mesa-vulkan-drivers", "n = 40000"]);
    if has_gpu() {
        folder.run("nearcirc demo -n 1000").says(0, &["smw", "The GPU and the CPU agree"]);
        folder.run("nearcirc adapters").says(0, &["f64", "largest n"]);
    }
}

#[test]
fn compare_solves_the_users_system_on_both_back_ends() {
    let folder = Folder::new(gallery::linear_elements(3000, 1.0));
    let line = "nearcirc compare A.mtx --rhs b.npy --method smw -o x.npy";
    folder.run(&format!("WGPU_ADAPTER_NAME=none {line}")).says(0, &["only the CPU runs", "smw"]);
    folder.run(&format!("{line} --max-iterations 2")).says(1, &["has failed", "iteration limit"]);
    if has_gpu() {
        folder.run(&format!("{line} --plot both.svg")).says(0, &["The GPU and the CPU agree"]);
        let both = folder.run(&format!("{line} --json")).json(0);
        assert_eq!([&both["gpu"]["backend"], &both["cpu"]["backend"]], ["gpu", "cpu"]);
        assert!(both["difference"].as_f64().unwrap() < 1e-6);
    }
    folder.assert_solution(&folder.read("x.npy"));
}

#[test]
fn every_suite_runs_and_the_baselines_count_as_expected() {
    let folder = Folder::new(gallery::four_by_four());
    let tables = |suite: &str| {
        folder
            .run(&format!("WGPU_ADAPTER_NAME=none nearcirc-bench {suite} --max-n 2000 --json"))
            .json(0)["tables"]
            .take()
    };
    for suite in ["kernels", "methods", "grids", "sizes"] {
        let tables = tables(suite);
        let rows: Vec<_> = tables
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|table| table["rows"].as_array().unwrap())
            .collect();
        assert!(
            !rows.is_empty()
                && rows.iter().all(|row| row["status"].is_null() || row["status"] == "converged"),
            "{suite}"
        );
    }
    let paper = tables("paper");
    let count = |table: usize, method: &str| {
        paper[table]["rows"].as_array().unwrap().iter().find(|row| row["method"] == method).unwrap()
            ["cpu"]
            .clone()
    };
    assert_eq!([0, 1, 2, 3].map(|table| count(table, "Gauss-Seidel")), [28, 74, 29, 80]);
    assert_eq!([1, 3].map(|table| count(table, "Jacobi")), ["diverged"; 2]);
}

#[test]
fn an_answer_that_may_be_inaccurate_comes_with_a_warning() {
    let folder = Folder::new(gallery::linear_elements(200, 1.0));
    let run = folder.run("nearcirc solve A.mtx --rhs b.npy --json");
    assert!(run.json(0)["error_estimate"].as_f64().unwrap() < 1e-6 && run.messages.is_empty());

    // A Gaussian kernel that is wide for its spacing has a condition of 1e15.
    let column = Vec::from_iter((0..200).map(|lag| (-0.07 * f64::from(lag * lag)).exp()));
    let row_sum = |row: usize| (0..200).map(|at| column[row.abs_diff(at)]).sum();
    folder.write("c.npy", &column, 1);
    folder.write("b.npy", &Vec::<f64>::from_iter((0..200).map(row_sum)), 1);
    folder.run("nearcirc solve --toeplitz c.npy --rhs b.npy").says(0, &["ill-conditioned"]);
}

#[test]
fn the_transpose_is_solved_with_and_a_column_of_names_is_left_out() {
    let folder = Folder::new(gallery::four_by_four());
    std::fs::write(folder.path("A.csv"), "2,1,0,0\n0,4,0,0\n0,0,1,0\n0,0,0,1\n").unwrap();
    std::fs::write(folder.path("b.csv"), "north,2\nsouth,5\neast,1\nwest,1\n").unwrap();
    for flag in ["--transpose", "--adjoint"] {
        let run = folder.run(&format!("nearcirc solve A.csv --rhs b.csv -o x.npy {flag}"));
        run.says(0, &["column 1 holds no number"]);
        assert_eq!(folder.read::<f64>("x.npy"), [1.0; 4]);
    }
}
