//! The command under MPICH's launcher, on this machine alone. The reference is one process.

use std::process::Child;

use ndarray::ArrayD;
use propagant::Complex64;

use crate::long_runs::PULSE;
use crate::session::{Reply, Session, signal};

const CLOUD: &str = r#"kind = "schrodinger"
grid = { x = { min = -6, max = 6, points = 45 }, y = { min = -6, max = 6, points = 50 }, z = { min = -5, max = 5, points = 27 } }
hamiltonian = { potential = "(x^2 + 1.5*y^2 + 2*z^2)/2", nonlinearity = 5 }
initial.psi = "exp(-((x - 1)^2 + y^2 + z^2)/2 + 0.5*i*y)"
time = { end = 0.3, steps = 12 }
"#;

fn launch(session: &Session, ranks: usize, line: &str) -> Child {
    let launcher = format!(
        "env MPIEXEC_TIMEOUT=120 UCX_TLS=self,sm mpiexec.mpich -launcher fork -hosts 127.0.0.1 -n {ranks}"
    );
    session.start(&launcher.split(' ').collect::<Vec<_>>(), line)
}

fn numbers(session: &Session, file: &str) -> Vec<f64> {
    let complex = |array: ArrayD<Complex64>| array.iter().flat_map(|z| [z.re, z.im]).collect();
    let real = || {
        ndarray_npy::read_npy::<_, ArrayD<f64>>(session.path(file)).unwrap().into_iter().collect()
    };
    ndarray_npy::read_npy(session.path(file)).map_or_else(|_| real(), complex)
}

#[test]
fn one_to_four_ranks_give_the_serial_arrays_and_one_summary() {
    let cone = Session::new()
        .call("example loss-cone --print --set particles.count=1001 --set time={end=1,steps=500}")
        .out;
    for (text, array) in [
        (&PULSE.replace("end = 60, steps = 2400, samples = 201", "end = 8"), "ez"),
        (&CLOUD.into(), "psi"),
        (&cone, "velocity"),
    ] {
        let session = Session::with(text);
        session.json("run case.toml --out serial");
        let expected = numbers(&session, &format!("serial/{array}.npy"));
        for ranks in 1..=4 {
            let reply = Reply::from(launch(&session, ranks, "run case.toml --out out --json"));
            assert!(
                reply.status == 0 && serde_json::from_str::<serde_json::Value>(&reply.out).is_ok(),
                "{}{}",
                reply.out,
                reply.err
            );
            let found = numbers(&session, &format!("out/{array}.npy"));
            assert!(
                propagant::kernels::distance2(&found, &expected)
                    <= 1e-26 * propagant::kernels::norm2(&expected),
                "{array} on {ranks}"
            );
        }
    }
}

#[test]
fn an_error_on_one_rank_ends_all_with_one_message() {
    let session = Session::with(CLOUD);
    let cases = [
        ("hamiltonian.potential=if(x>5,1/0,0)", 2, "not finite"),
        ("hamiltonian.potential=sqrt(5.8-x-t)", 2, "not finite"),
        ("hamiltonian.potential=if(x<-5,1/0,0)", 2, "not finite"),
        ("method.name=rk4", 2, "not distributed"),
    ];
    for (change, status, words) in cases {
        let reply = Reply::from(launch(&session, 3, &format!("run case.toml --set {change}")));
        assert!(
            reply.status == status
                && reply.err.matches("error:").count() == 1
                && reply.err.contains(words)
                && reply.out.is_empty(),
            "{change}: {} {}{}",
            reply.status,
            reply.out,
            reply.err
        );
    }
}

#[test]
fn a_signalled_launch_resumes_on_as_many_ranks_with_the_same_bits() {
    let session = Session::with(PULSE);
    let child = launch(&session, 2, "run case.toml --out out --checkpoint-interval 0");
    session.await_file("out/checkpoint.previous");
    signal(&child, "TERM");
    assert!(Reply::from(child).err.contains("interrupted"));
    assert!(
        Reply::from(launch(&session, 3, "run case.toml --out out --resume"))
            .err
            .contains("on 2 rank(s)")
    );
    for line in ["run case.toml --out out --resume", "run case.toml --out whole"] {
        let reply = Reply::from(launch(&session, 2, line));
        assert!(reply.status == 0 && !reply.err.contains("beginning"), "{}", reply.err);
    }
    assert!(session.results("out") == session.results("whole"));
}

#[test]
fn the_ranks_share_a_sweep() {
    let session =
        Session::with(&format!("{CLOUD}sweep.'hamiltonian.nonlinearity' = [0, 1, 2, 3, 4]"));
    session.json("run case.toml --out serial");
    assert_eq!(Reply::from(launch(&session, 3, "run case.toml --out out")).status, 0);
    assert_eq!(session.read("out/series.csv"), session.read("serial/series.csv"));
}
