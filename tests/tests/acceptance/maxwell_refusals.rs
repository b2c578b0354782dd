//! Bad input to the kind `maxwell`, and its warnings.

use propagant_tests::*;

const BOX: &str = r#"kind = "maxwell"
[grid]
x = { min = 0, max = 4 }
y = { min = 0, max = 3 }
resolution = 10

[medium]
epsilon = 1

[[shapes]]
box = { min = [2, 1], max = [3, 2] }
epsilon = 2

[[sources]]
current = "jz"
at = [1, 1.5]
waveform = { frequency = 0.4, width = 1 }

[time]
end = 30

[method]
name = "yee2"

[observe]
probe = { field = "ez", at = [1.5, 1.5] }
"#;
const PML: &str = "grid.pml={ width = 0.8 }";

fn sine(frequencies: &str) -> String {
    BOX.replace(
        "waveform = { frequency = 0.4, width = 1 }",
        &format!("frequencies = {frequencies}"),
    )
}

#[test]
fn impossible_materials_are_refused_with_their_place() {
    for (change, words, quoted) in [
        ("medium.epsilon=-2", "epsilon cannot be -2 at x = 0.1, y = 0.1", "-2"),
        ("medium.epsilon=0", "Drude", "epsilon = 0"),
        ("medium.epsilon=3.05 - x", "at x = 3.1", "3.05"),
        ("medium.epsilon=sqrt(3.01 - x)", "NaN at x = 3", "sqrt"),
        ("medium.epsilon=2 + i", "must be real", "2 + i"),
        ("medium.epsilon=2 + t", "must not depend on t", "2 + t"),
        ("medium.mu=inf", "mu cannot be inf", "inf"),
        ("medium.conductivity=if(y > 2, -1, 0)", "y = 2", "conductivity"),
        ("medium.magnetic_conductivity=-1", "amplifies", "-1"),
        ("medium.poles={ plasma = 1, damping = -1 }", "damping cannot be -1", "damping"),
        ("medium.epsilon={ file = 'absent.npy' }", "absent.npy", "absent"),
        ("shapes=[{ epsilon = 2 }]", "one solid", "shapes"),
        ("shapes=[{ sphere = { center = [1], radius = 1 } }]", "1 coordinate(s)", "center"),
        (
            "shapes=[{ scatter = { count = 500, radius = 0.2, min = [0, 0], max = [4, 3] } }]",
            "could be placed",
            "count",
        ),
    ] {
        assert_refused(BOX, &[change], words, quoted);
    }
    for smoothing in ["none", "cell", "{ resolution = 20, sweeps = 30 }"] {
        assert_refused(
            &BOX.replace("epsilon = 2", "epsilon = -0.01"),
            &[&format!("medium.smoothing={smoothing}")],
            "epsilon cannot be -0.01 at x = 2",
            "-0.01",
        );
    }
}

#[test]
fn impossible_grids_are_refused() {
    for (change, words, quoted) in [
        ("grid.x.max=4.03", "not a whole number of cells", "4.03"),
        ("grid.resolution=0", "positive", "resolution"),
        ("grid.resolution=1e6", "memory", ""),
        ("grid.pml={ width = 1.6 }", "overlap", "pml"),
        ("grid.pml={ width = 1, sigma = -3 }", "sigma cannot be -3 in the PML along x", "pml"),
        ("grid.boundary={ x = ['periodic', 'pec'] }", "partner", "boundary"),
        ("grid.boundary={ y = 'pml' }", "no width", "boundary"),
        ("grid.polarization=te", "this polarisation lacks", "jz"),
    ] {
        assert_refused(BOX, &[change], words, quoted);
    }
    assert_refused(
        BOX,
        &["grid.boundary=pmc", "grid.bloch.x=1"],
        "between periodic walls",
        "bloch",
    );
    assert_refused(BOX, &["grid.boundary=pmc", PML], "another wall", "pml");
    assert_refused(
        BOX,
        &["grid.y=", "grid.pml={ width = 1, form = 'pml-aux' }"],
        "two dimensions",
        "form",
    );
}

#[test]
fn a_step_at_the_limit_is_refused_with_the_limit_and_the_methods_that_have_none() {
    assert_refused(BOX, &["time={ end = 'sqrt(0.5)', steps = 10 }"], "0.0707", "steps");
    assert_refused(
        BOX,
        &["medium.epsilon=0.25", "time.step=0.05"],
        "`rot4`, `itr` or `chebyshev`",
        "step",
    );
    assert_refused(BOX, &["method.name=yee4", "time.step=0.1"], "0.0962", "step");
    for changes in [
        &["method.name=yee4", "time.step=0.096"][..],
        &["time.step=0.0707"],
        &["medium.epsilon=0.25"],
        &["medium.poles={ plasma = 9 }"],
    ] {
        assert!(
            column(&run(BOX, changes), "energy").iter().all(|&energy| energy < 10.0),
            "{changes:?}"
        );
    }
}

#[test]
fn methods_for_closed_problems_refuse_a_loss_and_a_layer() {
    for method in ["chebyshev", "chebyshev-source", "rot1", "rot2", "rot4", "dos"] {
        for change in [PML, "medium.conductivity=0.1", "medium.poles={ plasma = 1, damping = 0.1 }"]
        {
            assert_refused(
                BOX,
                &[&format!("method.name={method}"), change],
                "skew-symmetric",
                method,
            );
        }
    }
    assert_refused(BOX, &[PML, "time.end=-1"], "amplifies", "end");
    assert_refused(BOX, &["method.name=lanczos"], "Maxwell's equations", "lanczos");
    assert_refused(BOX, &["method.composition=blanes-moan-4"], "midpoint rule", "blanes");
    assert_refused(
        include_str!("../../scenarios/soliton.toml"),
        &["method={ name = 'yee' }"],
        "the kind `maxwell`",
        "yee",
    );
}

#[test]
fn sources_and_monitors_must_lie_where_their_component_lives() {
    for (from, to, words) in [
        ("at = [1, 1.5]", "at = [5, 1.5]", "outside the domain"),
        ("at = [1, 1.5]", "at = [0, 1.5]", "on a wall"),
        ("at = [1, 1.5]", "at = { y = 3 }", "on a wall"),
        ("at = [1.5, 1.5]", "at = [1.5, -0.01]", "outside the domain"),
        ("at = [1.5, 1.5]", "at = [4, 1]", "on a wall"),
        ("field = \"ez\"", "field = \"hz\"", "this polarisation lacks"),
        ("field = \"ez\", at = [1.5, 1.5]", "flux = { x = 7 }", "outside the domain"),
        ("field = \"ez\", at = [1.5, 1.5]", "flux = [1, 1]", "closed box"),
        ("waveform = { frequency = 0.4, width = 1 }", "waveform = \"x*t\"", "function of t alone"),
    ] {
        assert_refused(&BOX.replace(from, to), &[], words, to);
    }
    assert_refused(
        &BOX.replace("at = [1, 1.5]", "profile = \"1/(x - 1)\""),
        &[],
        "not finite at x = 1",
        "sources",
    );
    assert_refused(
        &BOX.replace("{ frequency = 0.4, width = 1 }", "\"sqrt(9 - t)\""),
        &[],
        "not finite at t = 9",
        "sources",
    );
    assert_refused(BOX, &["initial.ez=log(x - 1)"], "not finite", "log");
    assert_refused(BOX, &["initial.ez=i"], "Bloch", "ez");
}

#[test]
fn steady_states_need_a_frequency_that_is_neither_zero_nor_a_resonance() {
    let steady = ["time=", "method.name=steady", "shapes="];
    assert_refused(&sine("[0]"), &steady, "singular", "frequencies");
    assert_refused(&sine("[]"), &steady, "empty", "frequencies");
    assert_refused(BOX, &steady, "needs a run in time", "waveform");
    // The lowest mode of this grid, exactly and to seven digits.
    for frequency in ["['10/pi*sqrt(sin(pi/80)^2 + sin(pi/60)^2)']", "[0.3, 0.2082531]"] {
        for method in ["steady", "steady-gmres", "steady-multishift"] {
            assert_refused(
                &sine(frequency),
                &[&steady[..], &[&format!("method.name={method}")]].concat(),
                "resonance",
                "sources",
            );
        }
    }
    assert!(numbers(&run(&sine("[0.2083]"), &steady), "residual")[0] < 1e-9);
}

#[test]
fn the_krylov_family_refuses_what_it_cannot_share_or_repeat() {
    let two = format!("{BOX}[[sources]]\ncurrent = 'jz'\nat = [2, 2]\nwaveform = 'sin(t)'");
    assert_refused(&two, &["method.name=restart-dim"], "one spatial source", "restart-dim");
    assert_refused(
        &format!("{}[[sources]]\ncurrent = 'jz'\nat = [2, 2]\nfrequencies = [0.3]", sine("[0.4]")),
        &[],
        "differ",
        "sources",
    );
    assert_refused(BOX, &["method.name=period-split"], "periodic waveform", "period-split");
    assert_refused(
        &BOX.replace("at = [1, 1.5]", "at = [1, 1.5]\nperiod = 2.5"),
        &["method.name=period-split"],
        "has changed",
        "period-split",
    );
    assert_refused(BOX, &["method.name=neighbour"], "needs a sine", "neighbour");
    for (settings, words) in [
        ("name = 'sai', gamma = 0", "gamma cannot be 0"),
        ("name = 'gamma-scan', gammas = [1, -1]", "gammas cannot be -1"),
        ("name = 'arnoldi', degree = 0", "degree cannot be 0"),
        ("name = 'chebyshev', kappa = 1", "between 0 and 1"),
        ("name = 'block-svd', cutoff = -1", "between 0 and 1"),
        ("name = 'sai', tolerance = 0", "tolerance"),
        ("name = 'yee2', gamma = 1", "unknown key"),
    ] {
        assert_refused(BOX, &[&format!("method={{ {settings} }}")], words, "method");
    }
}

#[test]
fn a_square_wave_with_its_period_is_split_like_any_other() {
    let square = BOX.replace(
        "waveform = { frequency = 0.4, width = 1 }",
        "waveform = 'if(sin(pi*t) > 0.3, 1, -1)'\nperiod = 2",
    );
    let [split, series] = ["period-split", "chebyshev"].map(|method| {
        run(&square, &["time.end=9.3", "time.samples=3", &format!("method.name={method}")])
    });
    assert!(relative(&array(&split, "ez"), &array(&series, "ez")) < 1e-8);
}

#[test]
fn no_source_and_a_space_that_breaks_down_are_successes() {
    let silent = sine("[0.4]").replace("at = [1, 1.5]", "at = [1, 1.5]\namplitude = 0");
    let tiny = ["grid={ x = { min = 0, max = 4 }, y = { min = 0, max = 3 }, resolution = 1 }"];
    let exact = numbers(
        &run(&sine("[0.4]"), &[tiny[0], "method={ name = 'chebyshev', tolerance = 1e-13 }"]),
        "probe",
    );
    for method in [
        "arnoldi",
        "sai",
        "restart-dim",
        "gamma-scan",
        "block-svd",
        "periodic-transient",
        "neighbour",
        "period-split",
    ] {
        let name = format!("method.name={method}");
        assert_result(&run(&silent, &[&name]), "energy", &[0.0], 0.0);
        assert_result(&run(&sine("[0.4]"), &[tiny[0], &name]), "probe", &exact, 1e-8);
    }
    for method in ["steady", "steady-gmres", "steady-multishift"] {
        assert_result(
            &run(&silent, &["time=", &format!("method.name={method}")]),
            "probe",
            &[0.0; 2],
            0.0,
        );
    }
}

#[test]
fn sampling_below_the_nyquist_rate_is_refused() {
    assert_refused(BOX, &["observe.probe.frequencies=[11]"], "Nyquist", "");
    assert_refused(&sine("[0.6]"), &["method.name=itr", "time.step=1"], "Nyquist", "step");
    assert_refused(
        BOX,
        &["method.name=dos", "sources=", "observe=", "time.step=0.12"],
        "Nyquist",
        "step",
    );
}

#[test]
fn fields_that_overflow_fail_with_their_time() {
    let failure =
        attempt(&BOX.replace("{ frequency = 0.4, width = 1 }", "\"exp(20*t)\""), &[]).unwrap_err();
    assert!(!failure.is_refusal() && failure.cause().contains("t = "), "{failure}");
}

#[test]
fn each_doubtful_set_up_has_its_warning_and_a_sound_one_has_none() {
    let sound = [PML, "time.end=60", "observe.probe.frequencies=[0.4]"];
    assert_eq!(run(BOX, &sound).warnings, [""; 0]);
    for (change, words) in [
        ("medium.epsilon=9", "8.0 cells per wavelength"),
        ("observe.probe.at=[0.5, 1.5]", "inside the PML"),
        ("time.end=11", "not decayed"),
        ("observe.probe.frequencies=[1.3]", "no power at f = 1.3"),
    ] {
        let warnings = run(BOX, &[&sound[..], &[change]].concat()).warnings;
        assert!(warnings.iter().any(|warning| warning.contains(words)), "{change}: {warnings:?}");
    }
}
