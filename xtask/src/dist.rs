//! Installs the last commit in each way that users do, outside the checkout, and runs what it has installed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Result;

/// The mean position of a coherent state after the time 10 is its cosine, which each program prints.
const SCENARIO: &str = r#"kind = "schrodinger"
grid.x = { min = -8, max = 8, points = 48 }
hamiltonian.potential = "x^2/2"
initial = { psi = "exp(-(x - 1)^2/2)", normalize = true }
time.end = 10
observe.x = "x"
method.tolerance = 1e-11
"#;

type Way = (&'static str, fn(&Outside) -> Result<()>);

const WAYS: [Way; 4] = [
    ("git", Outside::git),
    ("crates", Outside::crates),
    ("wheel", Outside::wheel),
    ("pip", Outside::pip),
];

#[derive(clap::Args)]
pub struct Options {
    /// Only this way
    #[arg(value_parser = WAYS.map(|way| way.0))]
    way: Option<String>,
    /// Optimise as a user's install does, which takes several times as long
    #[arg(long)]
    optimised: bool,
}

struct Outside {
    folder: PathBuf,
    /// A clone of the last commit.
    clone: PathBuf,
    is_optimised: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let outside = Outside {
        folder: scratch.path().into(),
        clone: scratch.path().join("clone"),
        is_optimised: options.optimised,
    };
    output(
        outside
            .command("git")
            .args(["clone", "--quiet"])
            .arg(crate::workspace())
            .arg(&outside.clone),
    )?;
    fs::write(outside.folder.join("case.toml"), SCENARIO)?;
    for (name, way) in
        WAYS.iter().filter(|way| options.way.as_deref().is_none_or(|only| only == way.0))
    {
        way(&outside).map_err(|error| format!("{name}: {error}"))?;
        println!("{name}: ok");
    }
    Ok(())
}

impl Outside {
    fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.folder)
            .env("CARGO_TARGET_DIR", self.folder.join("target"))
            .env("CARGO_TERM_QUIET", "true");
        command.envs((!self.is_optimised).then_some(("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0")));
        command
    }

    fn url(&self) -> String {
        format!("file://{}", self.clone.display())
    }

    /// Installs the command, and runs the scenario with it.
    fn install(&self, source: &[&str]) -> Result<()> {
        output(self.command("cargo").args(["install", "--force", "--root", "."]).args(source))?;
        require_cosine(self.command(self.folder.join("bin/propagant")).args([
            "run",
            "case.toml",
            "--json",
        ]))?;
        Ok(fs::remove_file(self.folder.join("results/case/report.html"))?)
    }

    fn git(&self) -> Result<()> {
        self.install(&["--locked", "--git", &self.url(), "propagant-cli"])
    }

    /// The packaged crates stand in for the registry's.
    fn crates(&self) -> Result<()> {
        output(self.command("cargo").args(["package", "--workspace"]).current_dir(&self.clone))?;
        let (mut patches, archives) = (
            String::from("[patch.crates-io]\n"),
            fs::read_dir(self.folder.join("target/package"))?,
        );
        for archive in archives
            .map(|entry| entry.map(|entry| entry.path()))
            .collect::<std::io::Result<Vec<_>>>()?
            .iter()
            .filter(|path| path.extension().is_some_and(|ending| ending == "crate"))
        {
            output(self.command("tar").arg("-xf").arg(archive))?;
            let stem = archive.file_stem().unwrap_or_default().to_string_lossy();
            let name = stem.rsplit_once('-').map_or("", |parts| parts.0);
            fs::rename(self.folder.join(&*stem), self.folder.join(name))?;
            // Its lock file has the checksums of crates that are not yet published.
            fs::remove_file(self.folder.join(name).join("Cargo.lock"))?;
            patches += &format!("{name}.path = {:?}\n", self.folder.join(name));
        }
        fs::write(self.folder.join("patches.toml"), patches)?;
        self.install(&["--config", "patches.toml", "--path", "propagant-cli"])?;
        for (name, page) in [
            ("propagant-composition", "install"),
            ("propagant-polynomial", "install"),
            ("propagant", "extending"),
        ] {
            let (page, start) = (
                fs::read_to_string(self.clone.join(format!("docs/{page}.md")))?,
                format!("use {}::", name.replace('-', "_")),
            );
            let user = format!("{name}-user");
            let mut programs =
                page.split("```rust\n").filter_map(|block| block.split("```").next());
            let program = programs
                .find(|program| program.starts_with(&start))
                .ok_or(format!("the manual has no program for {name}"))?;
            fs::create_dir_all(self.folder.join(&user).join("src"))?;
            fs::write(self.folder.join(&user).join("src/main.rs"), program)?;
            fs::write(
                self.folder.join(&user).join("Cargo.toml"),
                format!(
                    "[package]\nname = \"{user}\"\nedition = \"2024\"\n[dependencies]\n{name} = \"*\"\n"
                ),
            )?;
            let mut run = self.command("cargo");
            run.args(["run", "--release", "--config", "patches.toml", "--manifest-path"])
                .arg(Path::new(&user).join("Cargo.toml"));
            // The guide's program judges itself.
            if name == "propagant" {
                output(&mut run).map(drop)
            } else {
                require_cosine(&mut run)
            }?;
        }
        Ok(())
    }

    /// A fresh environment of this `name`, with these `packages`.
    fn python(&self, name: &str, packages: &[&str]) -> Result<PathBuf> {
        output(self.command("python3").args(["-m", "venv", name]))?;
        let python = self.folder.join(name).join("bin/python");
        output(
            self.command(&python)
                .args(["-m", "pip", "install", "--quiet", "--disable-pip-version-check"])
                .args(packages),
        )
        .map(|_| python)
    }

    fn import(&self, python: &Path) -> Result<()> {
        require_cosine(
            self.command(python)
                .args(["-c", "import propagant; print(propagant.run('case.toml')['x'])"]),
        )
    }

    fn wheel(&self) -> Result<()> {
        let maturin = self.python("builder", &["maturin"])?.with_file_name("maturin");
        output(
            self.command(maturin)
                .args(["build", "--release", "--locked", "--out", "../wheels"])
                .current_dir(&self.clone),
        )?;
        let wheel =
            fs::read_dir(self.folder.join("wheels"))?.next().ok_or("no wheel was built")??.path();
        self.import(&self.python("from-wheel", &[&wheel.to_string_lossy()])?)
    }

    fn pip(&self) -> Result<()> {
        self.import(&self.python("from-git", &[&format!("git+{}", self.url())])?)
    }
}

fn output(command: &mut Command) -> Result<String> {
    let output = command
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot start {command:?}: {error}"))?;
    if output.status.success() {
        Ok(String::from_utf8(output.stdout)?)
    } else {
        Err(format!("{command:?} failed").into())
    }
}

fn require_cosine(command: &mut Command) -> Result<()> {
    let text = output(command)?;
    let mut numbers = text
        .split(|c: char| !c.is_ascii_digit() && !"-.".contains(c))
        .filter_map(|word| word.parse::<f64>().ok());
    if numbers.any(|number| (number - 10f64.cos()).abs() < 1e-8) {
        Ok(())
    } else {
        Err(format!("{command:?} did not find cos 10:\n{text}").into())
    }
}
