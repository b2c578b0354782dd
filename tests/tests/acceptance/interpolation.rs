//! Gaussian interpolation. The values are those of the exact interpolant, from a direct solve in 1500-bit arithmetic.

use std::f64::consts::{FRAC_PI_2, PI};

use propagant::record::Record;
use propagant_tests::*;

const WAVY: &str = "sin(x^2 + 2*y^2) - sin(2*x^2 + (y - 0.5)^2)";

fn halton(count: u32, dimension: usize, is_clustered: bool) -> Vec<Vec<f64>> {
    let place = |index: u32, base: u32| {
        let digits =
            std::iter::successors(Some(index), |rest| Some(rest / base).filter(|&rest| rest > 0));
        let plain = 2.0
            * digits
                .zip(1..)
                .map(|(rest, k)| f64::from(rest % base) / f64::from(base).powi(k))
                .sum::<f64>()
            - 1.0;
        if is_clustered { (FRAC_PI_2 * plain).sin() } else { plain }
    };
    (1..=count)
        .map(|index| [2, 3, 5, 7, 11][..dimension].iter().map(|&base| place(index, base)).collect())
        .collect()
}

fn scenario(nodes: &[Vec<f64>], values: &str, epsilon: &str) -> String {
    let point = &[0.3, -0.4, 0.5, 0.1, -0.2][..nodes[0].len()];
    format!(
        "kind = 'interpolate'\ndata.nodes = {nodes:?}\ndata.values = '{values}'\nkernel.epsilon = {epsilon}\nevaluate.points = [{point:?}]\n"
    )
}

fn square(side: u32) -> Vec<Vec<f64>> {
    (0..side * side)
        .map(|k| {
            [k / side, k % side].map(|own| 2.0 * f64::from(own) / f64::from(side - 1) - 1.0).into()
        })
        .collect()
}

#[test]
fn wp10_flat_gaussians_on_a_line_give_the_exact_interpolant() {
    let nodes: Vec<_> = (0..20).map(|k| vec![(PI * f64::from(k) / 19.0).cos()]).collect();
    for (epsilon, value, tolerance) in [
        ("1e-6", 0.7351759531036, 1e-10),
        ("0.1", 0.7351763539595, 1e-10),
        ("1", 0.7352084153685, 1e-8),
    ] {
        for method in [
            "{}",
            "{ gamma = 2, t = 0.5 }",
            "{ name = 'hermitegf-vandermonde' }",
            "{ cutoff = 'diagonal' }",
        ] {
            let record =
                run(&scenario(&nodes, "1/(1 + 4*x^2)", epsilon), &[&format!("method={method}")]);
            assert_result(&record, "values", &[value], tolerance);
        }
    }
}

#[test]
fn wp11_the_stable_basis_converges_where_the_plain_one_is_noise() {
    let points = format!("evaluate.points={:?}", square(53));
    let worst = |record: &Record| {
        let exact = square(53).into_iter().map(|own| {
            (own[0].powi(2) + 2.0 * own[1].powi(2)).sin()
                - (2.0 * own[0].powi(2) + (own[1] - 0.5).powi(2)).sin()
        });
        array(record, "values")
            .iter()
            .zip(exact)
            .map(|(found, exact)| (found - exact).abs())
            .fold(0.0, f64::max)
    };
    for (count, epsilon, value, error, degree) in [
        (66, "0.05", -0.4372679329333, 2.90e-2, 13.0),
        (200, "0.05", -0.4374165622755, 4.14e-6, 22.0),
        (210, "0.05", -0.4374166087303, 1.58e-6, 22.0),
        (210, "0.001", -0.4374166372784, 4.21e-6, 21.0),
        (105, "1", -0.4374154287438, 2.69e-3, 26.0),
    ] {
        let text = scenario(&halton(count, 2, true), WAVY, epsilon);
        let (record, fixed) = (
            run(&text, &[]),
            run(&text, &["method={ name = 'cutoff-hermitegf', t = 0.5 }", &points]),
        );
        assert_result(&record, "values", &[value], 1e-10);
        assert_result(&fixed, "degree", &[degree], 2.0);
        assert!(
            record.method == "hermitegf-qr"
                && number(&record, "degree") <= number(&fixed, "degree")
        );
        assert_near(worst(&fixed), error, 0.1);
        let direct = run(&text, &["method.name=rbf-direct", &points]);
        assert!(if epsilon == "1" {
            worst(&direct) < 3e-3
        } else {
            worst(&direct) > 0.1 && direct.warnings[0].contains("noise")
        });
    }
}

#[test]
fn wp12_strong_anisotropy_costs_no_digits() {
    let text = |epsilon: f64, p: f64| {
        scenario(
            &halton(105, 2, true),
            "1/(x^2 + x*y + y^2 + 2)",
            &format!("{:?}", [[epsilon, epsilon * p], [epsilon * p, epsilon]]),
        )
    };
    for (epsilon, p, value) in [
        (0.1, 0.0, 0.4694786465059),
        (0.001, 0.5, 0.4694849556396),
        (0.1, 0.5, 0.4694827592182),
        (0.1, 0.8, 0.4694833432303),
        (1.0, 0.5, 0.4694847001232),
    ] {
        assert_result(&run(&text(epsilon, p), &[]), "values", &[value], 1e-10);
    }
    let own_axes = "method={ name = 'hermitegf-qr', gamma = [[3.5, 1.05], [0.35, 4.55]] }";
    assert_result(&run(&text(0.1, 0.0), &[own_axes]), "values", &[0.4694786465059], 1e-10);
}

#[test]
fn wp13_three_and_five_dimensions() {
    for (epsilon, value) in [(0.001, 0.9209672463252), (0.1, 0.9210633937584)] {
        let shape = [[1.0, 0.2, 0.3], [0.2, 1.0, 0.15], [0.1, 0.3, 1.0]]
            .map(|row| row.map(|own| own * epsilon));
        assert_result(
            &run(&scenario(&halton(120, 3, false), "cos(x + y + z)", &format!("{shape:?}")), &[]),
            "values",
            &[value],
            1e-10,
        );
    }
    let text = scenario(&halton(126, 5, false), "cos(x1 + x2 + x3 + x4 + x5)", "0.01");
    assert_result(&run(&text, &["method.gamma=5"]), "values", &[0.9412640994872], 1e-10);
}

/// There is no exact interpolant to hold it against, but the two solves must agree, and lie near the function.
#[test]
#[ignore = "slow"]
fn wp13_a_thousand_nodes_in_five_dimensions() {
    let text = scenario(&halton(1024, 5, false), "cos(x1 + x2 + x3 + x4 + x5)", "0.01");
    let record = run(&text, &[]);
    assert_result(&record, "values", &[0.3f64.cos()], 1e-3);
    assert_result(
        &run(&text, &["method={ name = 'hermitegf-vandermonde', gamma = 5 }"]),
        "values",
        &numbers(&record, "values"),
        1e-9,
    );
}

#[test]
fn wp14_a_tensor_grid_is_no_obstacle() {
    for method in ["method={}", "method.name=hermitegf-vandermonde"] {
        assert_result(
            &run(&scenario(&square(5), WAVY, "0.01"), &[method]),
            "values",
            &[-0.4300136194098],
            1e-10,
        );
    }
}

#[test]
fn files_give_several_functions_whose_gradients_are_those_of_differences() {
    let (folder, nodes) = (tempfile::tempdir().unwrap(), halton(30, 2, false));
    let rows: String = nodes
        .iter()
        .map(|own| {
            format!(
                "{},{},{},{}\n",
                100.0 + 5.0 * own[0],
                own[1],
                own[0].sin(),
                own[0] * own[1].exp()
            )
        })
        .collect();
    std::fs::write(folder.path().join("data.csv"), format!("x,y,first,second\n{rows}")).unwrap();
    let text = format!(
        "kind = 'interpolate'\ndata = {{ file = '{}', dimension = 2 }}\nkernel.epsilon = 1
        evaluate = {{ gradient = true, points = [[101, 0.2], [101.0001, 0.2], [100.9999, 0.2], [101, 0.2001], [101, 0.1999]] }}",
        folder.path().join("data.csv").display()
    );
    for (epsilon, method) in [
        ("kernel.epsilon=[[0.02, 0.01], [0, 0.1]]", "hermitegf-qr"),
        ("kernel.epsilon=[0.5, 2]", "rbf-direct"),
    ] {
        let record = run(&text, &[epsilon]);
        let (values, gradients) = (numbers(&record, "values"), numbers(&record, "gradients"));
        let differences = [2, 6, 3, 7].map(|first| (values[first] - values[first + 2]) / 2e-4);
        assert!(
            record.method == method
                && relative(&gradients[..4], &differences) < 1e-6
                && number(&record, "residual") < 1e-10
        );
    }
    assert!(run(&text, &["evaluate.points=[110, 0]"]).warnings[0].contains("far outside"));
}

#[test]
fn no_spoilt_row_of_a_file_is_passed_over() {
    let (folder, text) =
        (tempfile::tempdir().unwrap(), scenario(&[vec![0.0], vec![1.0]], "x", "1"));
    let path = folder.path().join("table.csv");
    for (key, content, words) in [
        ("data", "x,f\n#DIV/0!,1\n1,2\n3,4", "line 2"),
        ("data", "f,y,x\n1,2,3\n4,5,6", "must come first"),
        ("evaluate.points", "x\nn/a\n0.5", "line 2"),
        ("evaluate.points", "NaN\n0.5", "line 1"),
    ] {
        std::fs::write(&path, content).unwrap();
        assert_refused(
            &text,
            &[&format!("{key}={{ file = '{}' }}", path.display())],
            words,
            "file",
        );
    }
}

#[test]
fn faulty_data_and_settings_are_refused_at_their_line() {
    let text = scenario(&square(3), WAVY, "0.1");
    for (change, words, quoted) in [
        ("data.nodes=[[0, 1], [1, 1], [-0.0, 1]]", "numbers 0 and 2", "nodes"),
        ("data.values=[1, 2]", "values", "values"),
        ("data.values=1/x", "finite", "values"),
        ("kernel.epsilon=0", "epsilon", "epsilon"),
        ("kernel.epsilon=[[1, 2], [2, 4]]", "singular", "epsilon"),
        ("method.gamma=[[1, 2], [2, 4]]", "singular", "gamma"),
        ("method={ name = 'auto-t', gamma = [[0, 1], [1, 0]] }", "zero on the diagonal", "gamma"),
        ("method.gamma=0", "gamma", "gamma"),
        ("method.t=1", "between 0 and 1", "t ="),
        ("method.tolerance=0", "tolerance", "tolerance"),
        ("method.name=rk4", "does not interpolate", "name"),
        ("evaluate.points=[[1, 2, 3]]", "each point", "points"),
    ] {
        assert_refused(&text, &[change], words, quoted);
    }
    assert_refused(
        &text,
        &["method.name=hermitegf-qr", "kernel.epsilon=30"],
        "large enough for `rbf-direct`",
        "",
    );
}
