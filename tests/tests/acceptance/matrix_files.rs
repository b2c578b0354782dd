//! Kind `matrix` with its data in files. Those in `data/` were written by NumPy and SciPy from the
//! matrix `A` below.

use std::fs;
use std::path::Path;

use propagant::record::Record;
use propagant_scenario::{Failure, Scenario};
use propagant_tests::*;

const A: &str = r#"[[1, "2 - i", 0, 0], [0, 3, "4*i", 0], [5, 0, 6, -1], [0, 0.5, 0, 2]]"#;

fn in_folder(folder: &Path, term: &str) -> Result<Record, Failure> {
    let text = format!(
        "kind = \"matrix\"\ngenerator.terms = [{{ {term} }}]\ninitial.state = [1, 2, 3, \"i\"]\ntime.end = 0.3"
    );
    Scenario::from_text("case", &text).in_folder(folder).plan()?.run()
}

fn data() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/data"))
}

#[test]
fn every_format_reads_as_the_inline_matrix() {
    let general = [
        "complex.npy",
        "fortran.npy",
        "csr.npz",
        "csc.npz",
        "coo.npz",
        "dia.npz",
        "bsr.npz",
        "dense.npz",
        "array.mtx",
        "coordinate.mtx",
    ];
    let others = [
        ("integers.npy", "[[2, 4, 0, 0], [0, 6, 0, 0], [10, 0, 12, -2], [0, 1, 0, 4]]"),
        (
            "hermitian.mtx",
            r#"[[2, "2 - i", 5, 0], ["2 + i", 6, "4*i", 0.5], [5, "-4*i", 12, -1], [0, 0.5, -1, 4]]"#,
        ),
        ("skew.mtx", "[[0, 2, -5, 0], [-2, 0, 0, -0.5], [5, 0, 0, -1], [0, 0.5, 1, 0]]"),
    ];
    for (file, inline) in general.map(|file| (file, A)).into_iter().chain(others) {
        let [read, written] = [format!("file = \"{file}\""), format!("matrix = {inline}")]
            .map(|term| in_folder(data(), &term).unwrap());
        assert_eq!(state(&read), state(&written), "{file}");
        // The stored scenario finds its files from anywhere.
        assert_eq!(state(&run(&read.scenario, &[])), state(&written));
    }
}

#[test]
fn a_file_cut_short_or_scrambled_is_refused_or_read_and_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    for file in ["complex.npy", "csc.npz", "bsr.npz", "coordinate.mtx", "hermitian.mtx"] {
        let bytes = fs::read(data().join(file)).unwrap();
        fs::write(folder.path().join("cut"), &bytes[..bytes.len() * 3 / 4]).unwrap();
        let failure = in_folder(folder.path(), "file = \"cut\"").unwrap_err();
        assert!(failure.is_refusal() && failure.line() == Some(2), "{file}: {failure}");
        for place in (0..bytes.len()).step_by(3) {
            let mut scrambled = bytes.clone();
            scrambled[place] = b'9';
            fs::write(folder.path().join("scrambled"), scrambled).unwrap();
            let text = "kind = \"matrix\"\ngenerator.terms = [{ file = \"scrambled\" }]\ninitial.level = 0\ntime.end = 1";
            assert!(
                Scenario::from_text("case", text)
                    .in_folder(folder.path())
                    .plan()
                    .err()
                    .is_none_or(|failure| failure.is_refusal())
            );
        }
    }
    fs::write(
        folder.path().join("huge"),
        "%%MatrixMarket matrix coordinate real general\n4000000000000 4000000000000 1\n1 1 1",
    )
    .unwrap();
    let text = "kind = \"matrix\"\ngenerator.terms = [{ file = \"huge\" }]\ninitial.level = 0\ntime.end = 1";
    assert!(
        Scenario::from_text("case", text)
            .in_folder(folder.path())
            .plan()
            .err()
            .unwrap()
            .cause()
            .contains("memory")
    );
}

#[test]
fn samples_read_as_spreadsheets_save_them() {
    let folder = tempfile::tempdir().unwrap();
    let with = |table: &str, keys: &str| {
        fs::write(folder.path().join("pulse.csv"), table).unwrap();
        in_folder(
            folder.path(),
            &format!(
                "matrix = {A}, coefficient = {{ file = \"pulse.csv\", interpolation = \"linear\"{keys} }}"
            ),
        )
    };
    let expected =
        in_folder(folder.path(), &format!("matrix = {A}, coefficient = \"1 - 5*t\"")).unwrap();
    for (table, keys) in [
        ("0,1\n0.1,0.5\n0.3,-0.5", ""),
        ("\u{FEFF}My pulse\r\n\r\n\"t (ns)\";\"f\"\r\n0;1\r\n0,1;0,5\r\n;\r\n3E-1;−0,5\r\n", ""),
        ("# t f\n0   1\n 0.3  -0.5\n", ""),
        ("t\tother\tF\n0\t9\t1\n0.3\t9\t-0.5\n", ", column = \"f\""),
        ("t,re,im\n0,1,0\n0.3,-0.5,0\n", ", imaginary = 3"),
    ] {
        assert!(
            error(&with(table, keys).unwrap_or_else(|failure| panic!("{failure}")), &expected)
                < 1e-8,
            "{table}"
        );
    }
    for (table, words) in [
        ("t,a,b\n0,1,2\n1,2,3", "has 3 columns"),
        ("0,1\n0.1,oops\n1,0", "`oops` in line 2"),
        ("zero,1\n0.1,2\n1,0", "`zero` in line 1"),
        ("0;1.5\n1;1,000", "`1,000` in line 2"),
        ("0,1\n0.1\n1,0", "line 2 has 1 cells"),
        ("t,f\n", "no row of numbers"),
    ] {
        let failure = with(table, "").unwrap_err();
        assert!(failure.is_refusal() && failure.cause().contains(words), "{failure}");
    }
}

/// A decaying, dephasing qubit and a thermal filter are analytic.
#[test]
fn density_matrices_rates_hbar_and_filters_follow_their_formulas() {
    let qubit = r#"
        kind = "matrix"
        initial.density = [[0.5, 0.5], [0.5, 0.5]]
        time.end = 2
        observe = { x = [[0, 1], [1, 0]], lower = [[0, 1], [0, 0]] }
        [hamiltonian]
        hbar = 2
        terms = [{ matrix = [[0, 0], [0, 6]] }]
        jumps = [{ matrix = [[0, 1], [0, 0]], rate = "t" }, { matrix = [[0.5, 0], [0, -0.5]] }]
    "#;
    let (record, size, upper) = (run(qubit, &[]), (-2f64).exp() / 2.0, (-2f64).exp() / 2.0);
    assert_result(&record, "populations", &[1.0 - upper, upper], 1e-8);
    assert_result(&record, "energy", &[6.0 * upper], 1e-7);
    assert_result(&record, "x", &[2.0 * size * 6f64.cos()], 1e-8);
    assert_result(&record, "lower", &[size * 6f64.cos(), -size * 6f64.sin()], 1e-8);

    let filtered = run(
        qubit,
        &["hamiltonian.jumps=", "initial={ state = [1, 1], filter = \"exp(-E/6)\" }", "time.end=0"],
    );
    assert_result(&filtered, "state", &[1.0, 0.0, (-1f64).exp(), 0.0], 1e-13);
    let vector = format!(
        "initial={{ state = {{ file = {:?} }}, normalize = true }}",
        data().join("vector.npy")
    );
    let read = run(
        qubit,
        &[
            &vector,
            &format!("hamiltonian={{ terms = [{{ matrix = {A} }}] }}"),
            "observe=",
            "time.end=0",
        ],
    );
    assert_result(&read, "populations", &[0.2, 0.0, 0.8, 0.0], 1e-15);
}
