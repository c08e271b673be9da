//! Inputs that invite a wrong answer with exit status 0. Each gets the right answer, or a warning.

use fluxrope::{Primitive, Problem};

use crate::support::{Sandbox, assert_within, data};

/// What a finished run has left and said.
struct Run {
    sandbox: Sandbox,
    warnings: String,
}

impl Run {
    /// Runs one of `tests/data/faults`, on the CPU unless `flags` name a back end.
    fn of(name: &str, flags: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.write("problem.json", std::fs::read(data(&format!("faults/{name}.json"))).unwrap());
        let backend = if flags.contains("--backend") { "" } else { "--backend cpu" };
        let (_, warnings) =
            sandbox.expect(0, &format!("run problem.json --out run --quiet {backend} {flags}"));
        Self { sandbox, warnings }
    }

    fn history(&self, column: &str) -> Vec<f64> {
        self.sandbox.history("run", column)
    }

    fn last(&self, column: &str) -> f64 {
        *self.history(column).last().unwrap()
    }

    /// The last value over the first, less one.
    fn change(&self, column: &str) -> f64 {
        self.last(column) / self.history(column)[0] - 1.0
    }

    /// The largest size of a quantity at the end.
    fn largest(&self, quantity: impl Fn(Primitive) -> f64) -> f64 {
        let nodes = self.sandbox.snapshot("run/final.npz").nodes().unwrap();
        nodes.into_iter().map(|(_, state)| quantity(state).abs()).max_by(f64::total_cmp).unwrap()
    }

    #[track_caller]
    fn warns_of(self, words: &[&str]) -> Self {
        let has_all =
            |line: &str| line.starts_with("warning: ") && words.iter().all(|word| line.contains(word));
        assert!(self.warnings.lines().any(has_all), "expected {words:?} in: {}", self.warnings);
        self
    }

    #[track_caller]
    fn without_warning(self) -> Self {
        assert_eq!(self.warnings, "");
        self
    }
}

#[track_caller]
fn assert_never_rises(masses: &[f64]) {
    let rise = masses.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
    assert!(rise < 1e-14 && masses[masses.len() - 1] < masses[0], "the mass rose by {rise}");
}

#[test]
fn an_inflow_that_starts_late_ramps_up_or_pulses_brings_in_its_mass() {
    // The inflow is supersonic, so its flux is ρu. Around the pulse the tube is closed.
    let inflows = [
        ("", 0.5),
        ("--set boundary.left.where=null --set boundary.left.fixed.vx=10*min(1,max(0,t-0.5)/0.02)", 0.4),
        (
            "--set boundary.left.where=abs(t-0.3137)<0.002 --set boundary.left.otherwise=conducting \
             --set boundary.right=conducting",
            0.04,
        ),
    ];
    for backend in ["cpu", "gpu"] {
        for (flags, brought) in inflows {
            let flags = format!("--backend {backend} {flags}");
            assert_within(Run::of("late_inflow", &flags).last("mass") - 1.0, brought, 0.02, &flags);
        }
    }
}

#[test]
fn outflow_sides_that_feed_a_blast_say_so_and_a_diode_lets_nothing_in() {
    Run::of("outflow_gains_mass", "").warns_of(&["diode", "far_field"]);

    let diode = Run::of("outflow_gains_mass", "--set boundary.x=diode --set boundary.y=diode");
    assert_never_rises(&diode.without_warning().history("mass"));

    // With this damping, fixed sides keep 0.37, and the same region of a wider box 0.39.
    let flags = "--set boundary.x=far_field --set boundary.y=far_field --set scheme.damping.kind=modal";
    let kept = Run::of("outflow_gains_mass", flags).without_warning().last("mass");
    assert_within(kept, 0.37, 0.02, "the mass within far_field sides");
}

#[test]
fn a_nozzle_that_has_closed_warns_if_gas_still_enters() {
    Run::of("nozzle_never_closes", "").warns_of(&["left", "diode", "far_field"]);

    // It brings in 0.1. Later, some of the hot gas expands back out through the diode.
    let run = Run::of("nozzle_never_closes", "--set boundary.left.otherwise=diode").without_warning();
    let closed = run.history("time").iter().position(|&time| time > 0.0101).unwrap();
    let masses = &run.history("mass")[closed..];
    assert_within(masses[0] - 1.0, 0.1, 0.02, "the mass brought in");
    assert_never_rises(masses);
}

#[test]
fn far_field_sides_hold_a_potential_field() {
    let arcade =
        Run::of("outflow_arcade", "--set boundary.x=far_field --set boundary.y=far_field").without_warning();
    assert!(arcade.change("magnetic_energy").abs() < 1e-3, "{}", arcade.change("magnetic_energy"));
}

#[test]
fn a_wall_that_contradicts_the_field_names_one_that_leaves_the_gas_at_rest() {
    for (name, axis, suited) in
        [("conducting_normal_field", "y", "no_slip"), ("symmetry_tangential_field", "x", "conducting")]
    {
        Run::of(name, "--max-steps 1").warns_of(&["boundary", suited]);
        let run = Run::of(name, &format!("--set boundary.{axis}={suited}")).without_warning();
        assert!(run.change("energy").abs() < 1e-13 && run.last("kinetic_energy") < 1e-24, "{name}");
        assert!(run.largest(|state| state.field[1] - 1.0) < 1e-12, "{name}");
    }
}

#[test]
fn a_field_that_jumps_across_periodic_sides_is_not_divergence_free() {
    Run::of("periodic_seam", "--max-steps 1").warns_of(&["divergence"]);
    Run::of("periodic_seam", "--max-steps 1 --set boundary.x=far_field --set boundary.y=far_field")
        .without_warning();
}

#[test]
fn a_cfl_that_turns_a_gas_at_rest_to_noise_warns() {
    Run::of("unstable_cfl", "--max-steps 1").warns_of(&["scheme.cfl", "0.209"]);
    let stable = Run::of("unstable_cfl", "--set scheme.cfl=0.208").without_warning();
    assert!(stable.largest(|state| state.density - 1.0) < 0.0101);
}

#[test]
fn a_standing_shock_does_not_break_into_odd_and_even_rows() {
    for degree in 1..=4 {
        let noise =
            Run::of("odd_even_degree1", &format!("--degree {degree}")).largest(|state| state.velocity[1]);
        assert!(noise < 1e-3, "degree {degree}: v_y reaches {noise}");
    }
}

#[test]
fn f32_says_when_it_will_spoil_a_pressure() {
    for backend in ["cpu", "gpu"] {
        Run::of("f32_mach500", &format!("--backend {backend} --precision f32 --max-steps 1"))
            .warns_of(&["f32", "pressure", "%"]);
    }
    let error =
        |flags| Run::of("f32_mach500", flags).without_warning().largest(|state| state.pressure / 0.6 - 1.0);
    assert!(error("--precision f64") < 1e-6);
    assert!(error("--precision f32 --set initial.vx=20 --end-time 0.05") < 0.01);
}

#[test]
fn in_f32_the_mass_does_not_drift_one_way() {
    // Unbiased rounding would give about 1e-5 in these 100,000 steps.
    let run = Run::of("f32_mass_drift", "--precision f32 --threads 1 --end-time 1e4 --max-steps 100000");
    assert_eq!(run.last("step"), 1e5);
    assert!(run.change("mass").abs() < 2e-5, "{}", run.change("mass"));
}

#[test]
fn a_fixed_state_is_the_state_outside_so_a_whole_wave_needs_its_field_too() {
    let amplitude =
        |flags| Run::of("driven_half_amplitude", flags).without_warning().largest(|state| state.velocity[1]);
    assert_within(amplitude(""), 0.005, 0.03, "v_y alone");
    assert_within(amplitude("--set boundary.left.fixed.by=-0.01*sin(8*pi*t)"), 0.01, 0.03, "v_y and B_y");
}

/// The shipped grid, with its proportions but only a few hundred cells.
fn coarse_cells(name: &str) -> String {
    let cells: Vec<f64> =
        Problem::load(name).unwrap().grid.axes().iter().map(|axis| axis.cells as f64).collect();
    let (dimensions, total) = (cells.len(), cells.iter().product::<f64>());
    let scale = ([128.0, 600.0, 300.0][dimensions - 1] / total).powf(1.0 / dimensions as f64).min(1.0);
    cells.iter().map(|cells| (cells * scale).ceil().to_string()).collect::<Vec<_>>().join("x")
}

#[test]
fn no_shipped_problem_warns() {
    let sandbox = Sandbox::new();
    let listed = sandbox.succeed("list");
    let names: Vec<_> = listed.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert!(names.contains(&"double_mach") && names.contains(&"orszag_tang_3d"), "{listed}");
    let said = names.iter().map(|name| {
        let flags =
            format!("--cells {} --backend cpu --threads 1 --max-steps 1000 --quiet", coarse_cells(name));
        (name, sandbox.expect(0, &format!("run {name} {flags}")).1)
    });
    let warned: Vec<_> = said.filter(|(_, said)| !said.is_empty()).collect();
    assert!(warned.is_empty(), "{warned:#?}");
}
