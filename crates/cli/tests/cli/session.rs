//! A folder in which to call the command.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const SCENARIO: &str = r#"kind = "schrodinger"
title = "</title><script>alert('é')</script>"

[grid]
x = { min = -10, max = 10, points = 64 }

[hamiltonian]
potential = "x^2/2"

[initial]
psi = "exp(-(x - 1)^2/2)"
normalize = true

[time]
end = 2
steps = 20
samples = 5

[method]
name = "split-strang"

[observe]
"=1+1,\"<b>" = "x"
"#;

pub struct Session(pub TempDir);

pub struct Reply {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Session {
    pub fn new() -> Self {
        Self::with(SCENARIO)
    }

    pub fn with(scenario: &str) -> Self {
        let session = Self(TempDir::new().unwrap());
        fs::write(session.path("case.toml"), scenario).unwrap();
        session
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Starts the command with these words `before` it.
    pub fn start(&self, before: &[&str], line: &str) -> Child {
        let words: Vec<_> = before
            .iter()
            .copied()
            .chain([env!("CARGO_BIN_EXE_propagant")])
            .chain(line.split(' '))
            .collect();
        Command::new(words[0])
            .args(&words[1..])
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    pub fn call(&self, line: &str) -> Reply {
        self.start(&[], line).into()
    }

    /// Returns once the file exists.
    pub fn await_file(&self, name: &str) {
        let started = Instant::now();
        while !self.path(name).exists() {
            assert!(started.elapsed().as_secs() < 120, "{name} has not come");
            std::thread::sleep(Duration::from_micros(200));
        }
    }

    /// The files of a folder, without the times on the clock.
    pub fn results(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let mut summary: Value =
            serde_json::from_str(&self.read(&format!("{folder}/summary.json"))).unwrap();
        summary["cost"]["seconds"].take();
        let is_timed = |name: &str| ["summary.json", "report.html"].contains(&name);
        self.contents(folder)
            .into_iter()
            .filter(|file| !is_timed(&file.0))
            .chain([("summary".into(), summary.to_string().into())])
            .collect()
    }

    pub fn json(&self, line: &str) -> Value {
        let reply = self.call(&format!("{line} --json"));
        assert_eq!(reply.status, 0, "{}", reply.err);
        serde_json::from_str(&reply.out).unwrap()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub fn contents(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let file = |path: &Path| {
            (
                path.file_name().unwrap().to_str().unwrap().to_owned(),
                fs::read(path).unwrap_or_default(),
            )
        };
        let mut files: Vec<_> = fs::read_dir(self.0.path().join(folder))
            .unwrap()
            .map(|entry| file(&entry.unwrap().path()))
            .collect();
        files.sort();
        files
    }
}

impl From<Child> for Reply {
    fn from(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }
}

pub fn signal(child: &Child, name: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap();
}
