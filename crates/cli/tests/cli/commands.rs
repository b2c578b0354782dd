//! The command as a user meets it: statuses, streams and files.

use std::fs;
use std::process::Command;

use ndarray::ArrayD;
use propagant::Complex64;
use serde_json::Value;

use crate::session::{SCENARIO, Session, signal};

#[test]
fn a_run_leaves_its_summary_series_state_scenario_and_report() {
    let session = Session::new();
    let summary = session.json("run case.toml --set time.steps=400 --out out");
    assert_eq!(summary, serde_json::from_str::<Value>(&session.read("out/summary.json")).unwrap());
    assert_eq!(
        (&summary["format"], &summary["cost"]["steps"], &summary["error_estimate"]),
        (&1.into(), &400.into(), &Value::Null)
    );

    let series = session.read("out/series.csv");
    let last: Vec<f64> =
        series.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    assert_eq!((series.lines().count(), last[0]), (6, 2.0));
    assert_eq!(summary["results"]["=1+1,\"<b>"], last[6]);
    assert!((last[6] - 2f64.cos()).abs() < 1e-5, "the analytic mean");

    let psi: ArrayD<Complex64> =
        ndarray_npy::read_npy(session.0.path().join("out/psi.npy")).unwrap();
    assert!((psi.iter().map(Complex64::norm_sqr).sum::<f64>() * 20.0 / 64.0 - 1.0).abs() < 1e-12);
    assert_eq!(session.json("run out/scenario.toml --out again")["results"], summary["results"]);
}

#[test]
fn users_text_stays_text() {
    let session = Session::new();
    session.json("run case.toml");
    let page = session.read("results/case/report.html");
    assert!(
        !page.contains("<script>alert")
            && !page.contains("\"<b>")
            && page.contains("&lt;script&gt;alert(&#39;é")
    );
    assert!(!page.contains("http"), "the page needs nothing from outside");
    assert!(
        session
            .read("results/case/series.csv")
            .lines()
            .next()
            .unwrap()
            .ends_with(r#","'=1+1,""<b>""#)
    );
}

#[test]
fn a_refused_or_failed_run_leaves_earlier_results_as_they_were() {
    let session = Session::new();
    session.json("run case.toml --out out");
    let before = session.contents("out");
    for (changes, status) in [
        ("--set time.end=soon", 2),
        ("--set hamiltonian.gain=true --set hamiltonian.absorber=-900", 1),
    ] {
        let reply = session.call(&format!("run case.toml --out out --json {changes}"));
        assert_eq!((reply.status, reply.out.as_str()), (status, ""), "{}", reply.err);
        assert!(session.contents("out") == before);
    }
    fs::create_dir(session.0.path().join("out/axis-y.npy")).unwrap();
    let before = session.contents("out");
    let reply = session.call("run case.toml --out out --set grid.y={min=0,max=1,points=4}");
    assert!(
        reply.status == 1 && reply.err.contains("axis-y.npy") && session.contents("out") == before,
        "{}",
        reply.err
    );

    assert_eq!(session.call("run case.toml --out case.toml/below").status, 2);
    assert_eq!(session.call("run out/scenario.toml --out out --set time.end=1").status, 2);
}

#[test]
fn a_3d_state_opens_in_paraview_and_does_not_outlive_its_run() {
    let session = Session::new();
    session.json("run case.toml --out out --set grid.y={min=0,max=1,points=2} --set grid.z={min=0,max=3,points=3}");
    let bytes = fs::read(session.0.path().join("out/psi.vti")).unwrap();
    let start = bytes.windows(6).position(|window| window == b"raw\">_").unwrap() + 6;
    let head = String::from_utf8_lossy(&bytes[..start]);
    assert!(
        head.contains(r#"WholeExtent="0 63 0 1 0 2" Origin="-10 0 0" Spacing="0.3125 0.5 1""#),
        "{head}"
    );
    let psi: ArrayD<Complex64> =
        ndarray_npy::read_npy(session.0.path().join("out/psi.npy")).unwrap();
    let entry = start + 8 + 16 * (30 + 64 * (1 + 2 * 2));
    assert_eq!(bytes[entry..entry + 8], psi[[30, 1, 2]].re.to_le_bytes());

    fs::write(session.0.path().join("out/mine.npy"), "keep").unwrap();
    session.json("run case.toml --out out");
    let names: Vec<_> = session.contents("out").into_iter().map(|file| file.0).collect();
    assert_eq!(
        names,
        [
            "axis-x.npy",
            "mine.npy",
            "psi.npy",
            "report.html",
            "scenario.toml",
            "series.csv",
            "summary.json"
        ]
    );
}

#[test]
fn a_refusal_shows_the_line_and_the_column() {
    let reply = Session::new().call("check case.toml --set hamiltonian.potential=x^2/2+sni(x)");
    let lines: Vec<_> = reply.err.lines().collect();
    let row = lines.iter().position(|line| line.starts_with("8 |")).unwrap();
    assert_eq!(
        (reply.status, lines[row].find("sni")),
        (2, lines[row + 1].find('^')),
        "{}",
        reply.err
    );
    assert!(reply.err.contains("case.toml:8") && reply.err.contains("did you mean `sin`?"));
}

#[test]
fn files_saved_on_windows_read_the_same() {
    let session = Session::new();
    let expected = session.json("run case.toml")["results"].clone();
    let text = format!("\u{FEFF}{}", SCENARIO.replace('\n', "\r\n"));
    for bytes in
        [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        fs::write(session.0.path().join("saved.toml"), bytes).unwrap();
        assert_eq!(session.json("run saved.toml")["results"], expected);
    }
    fs::write(session.0.path().join("saved.toml"), b"title = \"a\"\nkind = \"\xC5ngstr\xF6m\"")
        .unwrap();
    assert!(session.call("run saved.toml").err.contains("not UTF-8 from line 2 on"));
}

#[test]
fn check_methods_and_example_compute_and_write_nothing() {
    let session = Session::new();
    let outline = session.json("check case.toml");
    assert_eq!((&outline["method"], &outline["step"]), (&"split-vtv".into(), &0.1.into()));
    let methods = session.json("methods");
    assert!(
        methods
            .as_array()
            .unwrap()
            .iter()
            .any(|method| method["id"] == "kahan-li-8" && method["order"] == 8)
    );
    assert!(session.call("example").out.contains("double-slit"));
    assert!(session.call("example nia").err.contains("did you mean `nai`?"));
    assert_eq!(session.contents(".").len(), 1);
    fs::write(session.0.path().join("printed.toml"), session.call("example nai --print").out)
        .unwrap();
    assert_eq!(session.call("check printed.toml").status, 0);
}

#[test]
fn converge_finds_the_order_of_the_step_and_the_error_of_the_grid() {
    let session = Session::new();
    let study = session.json("converge case.toml --set method.composition=suzuki-4 --levels 3");
    assert!((study["levels"][2]["order"].as_f64().unwrap() - 4.0).abs() < 0.02, "{study}");
    let study = session.json("converge case.toml --grid --set grid.x.points=24");
    let errors = [0, 1].map(|level| study["levels"][level]["error"].as_f64().unwrap());
    assert!(errors[0] > 1e-6 && errors[1] < 1e-11, "{study}");
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let session = Session::new();
    let results = |threads| {
        session.json(&format!(
            "run case.toml --set grid.y={{min=-9,max=9,points=300}} --threads {threads}"
        ))["results"]
            .clone()
    };
    assert_eq!(results(1), results(3));
}

#[test]
fn compare_ranks_the_methods_that_fit_and_marks_the_one_that_would_run() {
    let session = Session::new();
    let line = "compare case.toml --set time.steps= --set method.name= --tolerances 1e-6 --patience 0.5 --out out";
    let comparison = session.json(line);
    let methods = comparison["methods"].as_array().unwrap();
    for name in ["chebyshev", "semi-global", "dop853"] {
        let found = methods.iter().find(|method| method["method"] == name).unwrap();
        assert!(found["runs"][0]["error"].as_f64().unwrap() < 1e-6, "{name}");
    }
    assert_eq!(methods.iter().filter(|method| method["chosen"] == true).count(), 1);
    let page = session.read("out/compare.html");
    assert!(page.contains("chebyshev") && !page.contains("<script>alert"));
    assert_eq!(session.call("compare case.toml --tolerances 0").status, 2);
}

#[test]
fn a_set_that_the_search_finds_runs_in_a_scenario_at_its_order() {
    let session = Session::new();
    let found = session.json("formula search --order 6 --starts 300 --out found.json");
    assert_eq!(found["sets"].as_array().unwrap().len(), 3);
    let checked = session.json("formula check --file found.json --index 2");
    assert_eq!((&checked["order"], &checked["order_by_conditions"]), (&6.into(), &6.into()));
    let study =
        session.json("converge case.toml --levels 2 --set method.composition={file='found.json'}");
    assert!((study["levels"][1]["order"].as_f64().unwrap() - 6.0).abs() < 0.2, "{study}");
    let (kept, again) =
        (session.read("found.json"), session.call("formula search --order 4 --out found.json"));
    assert!(again.status == 2 && session.read("found.json") == kept);
    let offers = session.json("formula select --time 100 --error 1e-8 --file found.json");
    assert_eq!(offers["cheapest"], "sofroniou-spaletta-10");
    assert!(
        offers["offers"]
            .as_array()
            .unwrap()
            .iter()
            .any(|offer| offer["name"] == "set 2 of the file")
    );
}

#[test]
fn a_formula_is_exported_as_parts_and_coefficients_and_read_back() {
    let session = Session::new();
    assert_eq!(
        session.json("formula show strang --parts 3")["product"].to_string(),
        "[[0,0.5],[1,0.5],[2,1.0],[1,0.5],[0,0.5]]"
    );
    for set in session.json("formula list")["sets"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|set| set["chi"].is_number())
    {
        let shown = session.json(&format!("formula show {}", set["name"].as_str().unwrap()));
        fs::write(session.0.path().join("set.json"), shown.to_string()).unwrap();
        assert_eq!(
            propagant_scenario::read_sets(&session.0.path().join("set.json")).unwrap()[0].order(),
            set["general_order"]
        );
    }
}

#[test]
fn the_workshop_refuses_bad_sets_and_says_when_it_finds_nothing() {
    let session = Session::new();
    let cases = [
        ("check --weights 0.5,0.6", 2, "sums to 1.1"),
        ("check --weights -0.25,1.5,-0.25 --order 4", 2, "the order found is 2"),
        ("check --a 0.5,0.5 --b 0.5,0.5", 2, "one entry more"),
        ("show suzuki-5", 2, "even order"),
        ("show kahan-8", 2, "kahan-li-8"),
        ("check --file case.toml", 2, "not JSON"),
        ("search --order 8 -m 6", 2, "give 7"),
        ("search --order 8 --starts 1", 1, "found nothing"),
        ("select --time 1 --error -1", 2, "positive"),
    ];
    for (line, status, words) in cases {
        let reply = session.call(&format!("formula {line}"));
        assert!(reply.status == status && reply.err.contains(words), "{line}: {}", reply.err);
    }
}

const SPIN: &str = r#"kind = "control"
hamiltonian.terms = [{ matrix = [[0, 0], [0, 1]] }]
controls = [{ matrix = [[0, 1], [1, 0]], guess = 0.2, lambda = 1e5 }]
objective = { initial = [1, 0], target = [0, 1] }
time = { end = 5, steps = 2000 }
method = { iterations = 1000000, tolerance = 1e-300 }
"#;

#[test]
fn the_gradient_check_fails_above_its_tolerance() {
    let session = Session::new();
    assert_eq!(session.call("gradient case.toml").status, 2);
    fs::write(session.0.path().join("spin.toml"), SPIN).unwrap();
    assert!(session.json("gradient spin.toml")["checks"][0]["error"].as_f64().unwrap() < 1e-6);
    let reply = session.call("gradient spin.toml --tolerance 1e-15");
    assert!(reply.status == 1 && reply.out.contains("adjoint") && reply.err.contains("apart"));
}

#[test]
#[cfg(unix)]
fn an_interrupted_optimisation_leaves_its_best_field() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let session = Session::new();
    fs::write(session.0.path().join("spin.toml"), SPIN).unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_propagant"))
        .args(["run", "spin.toml", "--out", "out"])
        .current_dir(session.0.path())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut table = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(table.next().unwrap().contains("j_t") && table.nth(2).is_some());
    signal(&child, "INT");
    assert!(table.any(|line| line.contains("interrupted")));
    assert_eq!(child.wait().unwrap().code(), Some(1));

    let results =
        &serde_json::from_str::<Value>(&session.read("out/summary.json")).unwrap()["results"];
    let again =
        "run spin.toml --set controls.0.guess={file='out/u1.npy'} --set method.iterations=0";
    assert!(results["j"].as_f64() < results["j_initial"].as_f64());
    assert_eq!(session.json(again)["results"]["j"], results["j"]);
}
