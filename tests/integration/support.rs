//! Running the program in a folder of its own, and reading what it leaves.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use fluxrope::{Backend, Options, Precision, Primitive, Problem, Snapshot, Solver};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_fluxrope");

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// Both precisions, unless no adapter has f64, which is said aloud. With no adapter the test fails.
pub fn gpu_precisions() -> &'static [&'static str] {
    static DEVICES: OnceLock<String> = OnceLock::new();
    let devices = DEVICES.get_or_init(|| Sandbox::new().succeed("devices"));
    assert!(
        devices.starts_with("0: "),
        "the GPU tests need an adapter; scripts/test.sh installs a software one"
    );
    if devices.contains("f32 and f64") {
        return &["f32", "f64"];
    }
    // `eprintln!` would be captured, and shown only if the test failed.
    std::io::stderr().write_all(b"note: no adapter has f64, so only f32 runs on the GPU\n").unwrap();
    &["f32"]
}

pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    pub fn snapshot(&self, name: &str) -> Snapshot {
        Snapshot::load(self.path(name)).unwrap()
    }

    /// One column of a run's history.
    pub fn history(&self, folder: &str, column: &str) -> Vec<f64> {
        let text = self.text(&format!("{folder}/history.csv"));
        let index = text.lines().next().unwrap().split(',').position(|name| name == column).unwrap();
        text.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().unwrap()).collect()
    }

    /// `program` with arguments that are separated by spaces.
    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.command(PROGRAM, arguments).spawn().unwrap()
    }

    /// Its standard output and standard error, once it has ended with `status`.
    pub fn expect(&self, status: i32, arguments: &str) -> (String, String) {
        expect(status, self.spawn(arguments).wait_with_output().unwrap(), arguments)
    }

    /// Its standard output.
    pub fn succeed(&self, arguments: &str) -> String {
        self.expect(0, arguments).0
    }

    pub fn fail(&self, status: i32, arguments: &str, message: &str) {
        let (_, said) = self.expect(status, arguments);
        assert!(said.contains(message), "{arguments}: expected {message:?} in: {said}");
    }

    /// Waits until a running program has written `name`.
    pub fn wait_for(&self, name: &str) {
        let began = Instant::now();
        while !self.path(name).exists() {
            assert!(began.elapsed() < Duration::from_secs(120), "{name} never came");
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn assert_same_files(&self, a: &str, b: &str, names: &[&str]) {
        for name in names {
            assert!(
                self.bytes(&format!("{a}/{name}")) == self.bytes(&format!("{b}/{name}")),
                "{name} differs between {a} and {b}"
            );
        }
    }
}

pub fn expect(status: i32, output: Output, context: &str) -> (String, String) {
    let [out, said] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(output.status.code(), Some(status), "{context}\n{out}\n{said}");
    assert!(!said.contains("panicked"), "{context}\n{said}");
    (out, said)
}

#[cfg(unix)]
pub fn send_signal(process: u32, signal: &str) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{signal} {process}")]).status().unwrap().success()
    );
}

/// The largest difference between two snapshots' cell means.
pub fn largest_difference(a: &Snapshot, b: &Snapshot) -> f64 {
    let pairs = (0..8).flat_map(|c| a.means(c).unwrap().into_iter().zip(b.means(c).unwrap()));
    pairs.map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

pub fn on(backend: Backend, precision: Precision) -> Options {
    let mut options = Options::default();
    (options.backend, options.precision, options.threads) = (Some(backend), Some(precision), Some(1));
    options
}

/// The fast back ends in both precisions, each with its machine epsilon.
pub fn everywhere() -> Vec<(Options, f64)> {
    let precisions = [(Precision::F32, f32::EPSILON.into()), (Precision::F64, f64::EPSILON)];
    let on_gpu = precisions[..gpu_precisions().len()]
        .iter()
        .map(|&(precision, epsilon)| (on(Backend::Gpu, precision), epsilon));
    precisions
        .map(|(precision, epsilon)| (on(Backend::Cpu, precision), epsilon))
        .into_iter()
        .chain(on_gpu)
        .collect()
}

pub fn values(state: Primitive) -> Vec<f64> {
    [&[state.density][..], &state.velocity, &state.field, &[state.pressure]].concat()
}

pub fn finish(problem: &Problem, options: &Options) -> (Solver, Vec<Vec<f64>>) {
    let mut solver = Solver::new(problem, options).unwrap();
    solver.advance_to(problem.end_time).unwrap();
    let nodes =
        solver.snapshot().unwrap().nodes().unwrap().into_iter().map(|(_, state)| values(state)).collect();
    (solver, nodes)
}

pub fn largest_gap(a: impl IntoIterator<Item = Vec<f64>>, b: impl IntoIterator<Item = Vec<f64>>) -> f64 {
    a.into_iter()
        .flatten()
        .zip(b.into_iter().flatten())
        .map(|(a, b)| (a - b).abs())
        .max_by(f64::total_cmp)
        .unwrap()
}

/// The L1 in density of a snapshot from Athena++'s solution of a problem.
pub fn distance_from_athena(sandbox: &Sandbox, snapshot: &str, name: &str) -> f64 {
    let mut command = sandbox.command(PROGRAM, &format!("diff --json {snapshot}"));
    let (report, _) = expect(0, command.arg(data(&format!("athena/{name}.npy"))).output().unwrap(), name);
    serde_json::from_str::<Value>(&report).unwrap()["variables"]["rho"]["l1"].as_f64().unwrap()
}

/// For an error or a cost, which may fall.
pub fn assert_at_most(found: f64, known: f64, share: f64, what: &str) {
    assert!(found <= known * (1.0 + share), "{what}: {found:e}, past {known:e}");
}

pub fn assert_within(found: f64, expected: f64, share: f64, what: &str) {
    assert!((found / expected - 1.0).abs() <= share, "{what}: {found:e}, not {expected:e}");
}
