//! Files as people save them give the result of a clean one, and no bytes make a reader panic.

use std::fs;

use propagant::record::Record;
use propagant_scenario::{Failure, Scenario};
use propagant_tests::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const MATRIX: &str = "kind = \"matrix\"\ngenerator.terms = [{ file = \"data\" }]\ninitial.state = [1, 2]\ntime.end = 0.3\n";
const TABLE: &str = "kind = \"matrix\"\ngenerator.terms = [{ matrix = [[1]], coefficient = { file = \"data\", interpolation = \"linear\" } }]\ninitial.level = 0\ntime.end = 1\n";
const GRID: &str = "kind = \"eigenstates\"\ngrid.x = { min = 0, max = 1, points = 4 }\nhamiltonian.potential = { file = \"data\" }\n";

fn saved(scenario: &[u8], data: &[u8]) -> (tempfile::TempDir, Result<Scenario, Failure>) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), scenario)
        .and(fs::write(folder.path().join("data"), data))
        .unwrap();
    let scenario = Scenario::read(folder.path().join("case.toml"));
    (folder, scenario)
}

fn with_data(scenario: impl AsRef<[u8]>, data: impl AsRef<[u8]>) -> Result<Record, Failure> {
    let (_folder, scenario) = saved(scenario.as_ref(), data.as_ref());
    scenario?.plan()?.run()
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (marked, windows) = (format!("\u{FEFF}{text}"), text.replace('\n', "\r\n"));
    let western = windows.chars().map(|c| u8::try_from(c).unwrap()).collect();
    vec![
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(&windows, u16::to_le_bytes),
        wide(text, u16::to_be_bytes),
        marked.into(),
        text.replace('\n', "\r").into(),
        western,
    ]
}

fn npy(kind: &str, is_fortran: bool, shape: &str, body: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if is_fortran { "True" } else { "False" }
    );
    [&b"\x93NUMPY\x01\x00"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes(), body]
        .concat()
}

#[test]
fn every_encoding_and_line_end_gives_the_clean_result() {
    let scenario = format!("title = \"Schrödinger\"\nparameters.a = \"2·3²\"\n{TABLE}");
    let (table, market) = (
        "# Größe\nt,µ\n0,1\n1,0.5\n",
        "%%MatrixMarket matrix coordinate real general\n% Größe\n2 2 1\n1 2 0.5\n",
    );
    let clean = [with_data(&scenario, table).unwrap(), with_data(MATRIX, market).unwrap()];
    for (index, ((scenario, table), market)) in
        encodings(&scenario).into_iter().zip(encodings(table)).zip(encodings(market)).enumerate()
    {
        let record = with_data(scenario, table).unwrap();
        assert_eq!((state(&record), &record.title), (state(&clean[0]), &clean[0].title));
        assert_eq!(
            record.warnings.iter().any(|warning| warning.contains("Windows-1252")),
            index == 6
        );
        assert_eq!(state(&with_data(MATRIX, market).unwrap()), state(&clean[1]));
    }
    // Windows-1253 has π where the guess has ð.
    let greek =
        with_data([b"parameters.a = \"2*\xF0\"\n", TABLE.as_bytes()].concat(), table).unwrap_err();
    assert!(greek.is_refusal() && greek.cure().contains("save it as UTF-8"));
}

#[test]
fn tables_with_titles_comments_and_other_separators_give_the_clean_result() {
    let clean = with_data(TABLE, "0,1\n1,-0.5\n").unwrap();
    for table in [
        "Run 5 of 7\nt f\n0 1\n\n1   -5.0D-1\n",
        "Shot,17\nTIME,Field\n0,1\n,\n1,-.5\n",
        "sep=;\n0;1\n1;−0,5\n",
        "% t\tf\n0\t1\n// half\n1\t-0,5\n! end\n",
    ] {
        assert_eq!(state(&with_data(TABLE, table).unwrap()), state(&clean), "{table}");
    }
    for (table, cause) in [
        ("0,n/a\n0.5,1\n1,1\n", "`n/a` in line 1"),
        ("0,1,x\n1,1\n", "columns"),
        ("0;1.5\n1;1,000\n", "`1,000`"),
        ("0,1\nt,f\n1,1\n", "`t` in line 2"),
    ] {
        assert!(with_data(TABLE, table).unwrap_err().cause().contains(cause), "{table}");
    }
}

#[test]
fn a_pasted_formula_means_what_the_typed_one_does() {
    let potential =
        |formula: &str| run(GRID, &[&format!("hamiltonian.potential={formula}")]).results;
    assert_eq!(
        potential("−π·x² + 2×10⁻³×x³ − 1.5D−1÷(x + 1)¹⁰ + (x ≥ 0.5)"),
        potential("-pi*x^2 + 2*10^-3*x^3 - 0.15/(x + 1)^10 + (x >= 0.5)")
    );
}

/// The bits are those of 1, 2, 0 and 3 in each format's standard.
#[test]
fn an_array_of_any_type_order_and_byte_order_gives_the_clean_result() {
    let clean =
        with_data(MATRIX.replace("file = \"data\"", "matrix = [[1, 2], [0, 3]]"), "").unwrap();
    let (whole, single, double) = (
        [1, 2, 0, 3],
        [1f32, 2.0, 0.0, 3.0].map(|x| x.to_bits().into()),
        [1f64, 2.0, 0.0, 3.0].map(|x| x.to_bits().into()),
    );
    let (extended, quadruple) = (
        [0x3FFF8 << 60, 0xDEAD40008 << 60, 0, 0x4000C << 60],
        [0x3FFF << 112, 0x4000 << 112, 0, 0x40008 << 108],
    );
    let floats: [(&str, usize, [u128; 4]); 8] = [
        ("f2", 2, [0x3C00, 0x4000, 0, 0x4200]),
        ("f4", 4, single),
        ("f8", 8, double),
        ("f16", 16, extended),
        ("f16", 16, quadruple),
        ("c8", 4, single),
        ("c16", 8, double),
        ("c32", 16, extended),
    ];
    let integers =
        [("i1", 1), ("i2", 2), ("i4", 4), ("i8", 8), ("u1", 1), ("u2", 2), ("u4", 4), ("u8", 8)]
            .map(|(kind, size)| (kind, size, whole));
    for ((kind, size, [a, b, c, d]), form) in
        floats.into_iter().chain(integers).flat_map(|own| (0..4).map(move |form| (own, form)))
    {
        let (is_big, is_fortran) = (form & 1 == 1, form & 2 == 2);
        let bytes = |bits: u128| {
            if is_big {
                bits.to_be_bytes()[16 - size..].to_vec()
            } else {
                bits.to_le_bytes()[..size].to_vec()
            }
        };
        let body: Vec<_> = if is_fortran { [a, c, b, d] } else { [a, b, c, d] }
            .into_iter()
            .flat_map(|bits| {
                [bytes(bits), vec![0; size * usize::from(kind.starts_with('c'))]].concat()
            })
            .collect();
        let file =
            npy(&format!("{}{kind}", if is_big { '>' } else { '<' }), is_fortran, "(2, 2)", &body);
        assert_eq!(state(&with_data(MATRIX, file).unwrap()), state(&clean), "{kind} {form}");
    }
}

#[test]
fn a_header_that_claims_a_huge_size_is_refused_without_allocating() {
    let files = [
        npy("<f8", false, "(4000000000, 4000000000)", &[0; 32]),
        npy("<f8", true, "(0, 18446744073709551615)", &[]),
        b"\x93NUMPY\x02\x00\xFF\xFF\xFF\xFF{".into(),
        "%%MatrixMarket matrix array real general\n4000000000 4000000000\n1\n".into(),
        "%%MatrixMarket matrix array real symmetric\n0 18446744073709551615\n".into(),
        "%%MatrixMarket matrix coordinate real general\n2 2 999999999999999\n1 1 1\n".into(),
        "%%MatrixMarket matrix coordinate real general\n9999999999999 9999999999999 1\n1 1 1\n"
            .into(),
    ];
    let control = example("cnot")
        .replace("kind = \"control\"", "kind = \"control\"\nobserve.a = { file = \"data\" }");
    for (file, scenario) in files.iter().flat_map(|file| {
        [MATRIX.into(), MATRIX.replace("state = [1, 2]", "level = 0"), GRID.into(), control.clone()]
            .map(|scenario| (file, scenario))
    }) {
        assert!(with_data(scenario, file).is_err_and(|failure| failure.is_refusal()));
    }
}

/// A valid file, with some pieces of it overwritten by bytes or by words that its reader knows.
fn spoilt(file: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let words = prop::sample::select(
        &[
            "0",
            "-1",
            "99999999999",
            "1e999",
            "nan",
            "\n",
            ",",
            ";",
            "\"",
            "'",
            "(",
            ")",
            "[",
            "%",
            "#",
            "=",
            "²",
            "complex",
            "array",
            "symmetric",
            "f2",
            "c32",
            "True",
        ][..],
    );
    let piece = prop_oneof![words.prop_map(Vec::from), prop::collection::vec(any::<u8>(), 0..3)];
    prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, piece), 1..4).prop_map(
        move |edits| {
            edits.into_iter().fold(file.clone(), |mut file, (place, length, piece)| {
                let start = place.index(file.len() + 1);
                file.splice(start..file.len().min(start + length), piece);
                file
            })
        },
    )
}

fn spoilt_case() -> impl Strategy<Value = (Vec<u8>, Vec<u8>)> {
    let (market, table) = (
        b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n2 2 1\n",
        b"t;f\n0;1,5\n0,5;\"2\"\n1;3\n",
    );
    let cases = [
        (MATRIX, market.to_vec()),
        (TABLE, table.to_vec()),
        (GRID, table.to_vec()),
        (MATRIX, npy("<f4", false, "(2, 2)", &[1; 16])),
        (GRID, npy(">i2", true, "(4,)", &[1; 8])),
    ];
    prop::sample::select(cases.to_vec()).prop_flat_map(|(scenario, data)| {
        prop_oneof![
            (Just(scenario.into()), spoilt(data.clone())),
            (spoilt(scenario.into()), Just(data))
        ]
    })
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_spoilt_file_is_planned_or_refused_with_a_cause_and_a_cure((scenario, data) in spoilt_case()) {
        let (_folder, scenario) = saved(&scenario, &data);
        if let Err(failure) = scenario.and_then(|scenario| scenario.max_memory("100MB".parse().unwrap()).plan()) {
            prop_assert!(failure.is_refusal() && !failure.cause().is_empty() && failure.to_string().contains("help"), "{failure}");
        }
    }
}
