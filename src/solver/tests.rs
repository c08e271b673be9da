//! What needs the solver's insides: forced limits and cuts, chosen instruction sets, and planted faults.

use fluxrope_kernels::cpu::InstructionSet;
use fluxrope_kernels::pass::{Pass, Storage};
use fluxrope_kernels::region::{Region, places};

use super::*;
use crate::config::{self, Overrides};
use crate::gpu::Layout;
use crate::guarantees::{adapter, setup};
use crate::mesh::Patch;
use crate::{Axis, DampingKind, Error, Primitive};

fn shipped(name: &str, cells: &[usize], set: &[&str]) -> Problem {
    let overrides = Overrides {
        cells: Some(cells.to_vec()),
        set: set.iter().map(|&change| change.into()).collect(),
        ..Overrides::default()
    };
    config::load(name.as_ref(), &overrides).unwrap().problem
}

fn on(backend: Backend, precision: Precision) -> Options {
    Options { backend: Some(backend), precision: Some(precision), threads: Some(1), ..Options::default() }
}

fn after_steps(problem: &Problem, options: &Options, steps: u64) -> Solver {
    let mut solver = Solver::new(problem, options).unwrap();
    (0..steps).for_each(|_| solver.step().unwrap());
    solver
}

/// Everything that must not depend on how the grid is cut.
fn outcome(solver: &mut Solver) -> (Vec<u8>, f64, u64, Diagnostics, Vec<f64>, Vec<u8>) {
    let state = solver.host_rows().unwrap().bytes.clone();
    (
        state,
        solver.time(),
        solver.halvings(),
        *solver.diagnostics(),
        solver.further_totals.clone(),
        solver.carryover(),
    )
}

/// Every term at once, with every kind of side.
const ALL_PHYSICS: [&str; 9] = [
    r#"scalars=["dye"]"#,
    "initial.dye=x + y < 1",
    "initial.rho=0.2 + 0.3*(x*y + z > 0.7)",
    r#"physics={"potential": "0.3*z*z", "viscosity": "0.01*(1 + x)", "resistivity": 0.01, "thermal_diffusivity": 0.01,
        "scalar_diffusivity": 0.01, "acceleration": ["vy*sin(t)", "-vx", "dye"], "heating": "rho*(1 - p/rho)",
        "driving": {"power": 0.1, "modes": [1, 2], "correlation_time": 0.5}}"#,
    r#"boundary.back={"fixed": {"rho": 0.3, "vz": "1 + t", "p": 0.2, "dye": 2}, "where": "x < 0.5", "otherwise": "no_slip"}"#,
    "boundary.front=diode",
    "boundary.left=far_field",
    "boundary.right=outflow",
    r#"output.history={"stress": "-bx*by*z"}"#,
];

/// Periodic; walls, by the published scheme; open, with halvings that only the lowest rows ask for; a tube; and
/// two in 3D. Hardly any count of cells divides by 2 or 3.
fn cut_problems() -> [(Problem, u64); 6] {
    [
        (shipped("orszag_tang", &[9, 13], &["initial.rho=0.2 + 0.2*(x + y < 0.8)"]), 6),
        (shipped("orszag_tang", &[9, 13], &["boundary.y=symmetry", "scheme.damping.kind=modal"]), 4),
        (shipped("jet", &[20, 31], &["scheme.cfl=3.2"]), 6),
        (shipped("brio_wu", &[101], &[]), 6),
        (shipped("blast_3d", &[7, 5, 7], &[]), 3),
        (shipped("orszag_tang_3d", &[5, 4, 6], &[&ALL_PHYSICS[..], &["degree=1"]].concat()), 3),
    ]
}

#[test]
fn any_cut_into_blocks_and_threads_gives_the_same_bits() {
    for (problem, steps) in cut_problems() {
        for options in [
            on(Backend::Cpu, Precision::F64),
            on(Backend::Cpu, Precision::F32),
            on(Backend::Reference, Precision::F64),
        ] {
            let mut solver = after_steps(&problem, &options, steps);
            let (expected, lanes) =
                (outcome(&mut solver), solver.plan.choice.instruction_set.lanes(solver.precision().bytes()));
            assert_eq!(expected.2 > 0, problem.name == "jet");
            let counts = [[2, 2, (lanes / 4).max(2)], [3 * lanes, 1, 1], [1, lanes, 2], [2 * lanes, 3, 2]];
            for (threads, counts) in [1, 2, 3, 2].into_iter().zip(counts) {
                let options =
                    Options { threads: Some(threads), block_counts: Some(counts), ..options.clone() };
                assert!(
                    outcome(&mut after_steps(&problem, &options, steps)) == expected,
                    "{} in {counts:?} blocks",
                    problem.name
                );
            }
        }
    }
}

/// In 1D; with a nozzle; and with every term on blocks of three unequal sides.
fn refined_problems() -> [Problem; 3] {
    let restless = r#"refinement={"levels": 1, "block": [2, 4, 6], "adaptive": false,
        "at_least": "sin(6*x + 3e3*t)*sin(6*y + 2e3*t)*sin(6*z + 4e3*t) > 0.97"}"#;
    [
        shipped("brio_wu", &[24], &[r#"refinement={"levels": 3, "block": 2}"#]),
        shipped("jet", &[12, 20], &[r#"refinement={"levels": 2, "block": [2, 4]}"#, "degree=1"]),
        shipped("orszag_tang_3d", &[6, 8, 12], &[&ALL_PHYSICS[..], &["degree=1", restless]].concat()),
    ]
}

fn refined_outcome(problem: &Problem, options: &Options) -> impl PartialEq + use<> {
    let (mut solver, mut meshes) = (Solver::new(problem, options).unwrap(), Vec::new());
    for _ in 0..12 {
        solver.step().unwrap();
        meshes.push(solver.plan.mesh().leaves().to_vec());
    }
    assert!(meshes.iter().any(|mesh| *mesh != meshes[0]), "{}", problem.name);
    (outcome(&mut solver), meshes)
}

#[test]
fn a_refined_run_has_the_same_mesh_and_bits_on_any_threads_or_devices() {
    for problem in refined_problems() {
        let cpu = on(Backend::Cpu, Precision::F64);
        let threaded = Options { threads: Some(3), ..cpu.clone() };
        assert!(refined_outcome(&problem, &cpu) == refined_outcome(&problem, &threaded), "{}", problem.name);
        let gpu = on(Backend::Gpu, Precision::F32);
        let shared = Options { adapters: vec!["0".into(); 3], ..gpu.clone() };
        assert!(refined_outcome(&problem, &gpu) == refined_outcome(&problem, &shared), "{}", problem.name);
    }
}

#[test]
fn a_mesh_that_fills_the_memory_stops_refining_with_one_warning() {
    let problem = shipped("blast", &[16, 16], &[r#"refinement={"levels": 2, "block": 2}"#]);
    let (mut solver, mut warnings) =
        (Solver::new(&problem, &on(Backend::Cpu, Precision::F64)).unwrap(), Vec::new());
    solver.plan.memory_blocks = solver.plan.mesh().leaves().len() + 10;
    for _ in 0..40 {
        solver.step_toward(1.0).unwrap();
        warnings.extend(solver.take_warnings());
        assert!(solver.plan.mesh().leaves().len() <= solver.plan.memory_blocks);
    }
    assert!(matches!(&warnings[..], [only] if only.contains("that the memory holds")), "{warnings:?}");
}

#[test]
fn any_cut_of_a_shearing_box_gives_the_same_bits() {
    let problem =
        shipped("mri", &[5, 7, 3], &["physics.viscosity=0.01", "initial.vx=0.3*noise(1)", "degree=1"]);
    for options in [on(Backend::Cpu, Precision::F64), on(Backend::Reference, Precision::F32)] {
        let expected = outcome(&mut after_steps(&problem, &options, 8));
        for counts in [[1, 16, 1], [8, 3, 2], [2, 4, 2]] {
            let cut = Options { block_counts: Some(counts), ..options.clone() };
            assert!(outcome(&mut after_steps(&problem, &cut, 8)) == expected, "{counts:?}");
        }
    }
}

/// The boxes of the devices have rows of different lengths.
#[test]
fn a_shearing_box_has_the_same_bits_on_any_number_of_devices() {
    let problem = shipped("mri", &[4, 11, 2], &["initial.vx=0.3*noise(1)", "degree=1"]);
    let [one, three, four] = [1, 3, 4].map(|devices| {
        let options = Options { adapters: vec!["0".into(); devices], ..on(Backend::Gpu, Precision::F32) };
        outcome(&mut after_steps(&problem, &options, 8))
    });
    assert!(one == three && one == four);
}

/// The sides have then slid by a whole number of boxes, or else by a thousandth of a cell more.
#[test]
fn a_shearing_box_in_f32_slides_as_exactly_after_a_thousand_orbits_as_at_the_start() {
    let problem = shipped("mri", &[4, 8, 2], &["initial.vx=0.3*noise(1)", "end_time=1e4"]);
    let from = |time: f64| {
        let mut solver = Solver::new(&problem, &on(Backend::Cpu, Precision::F32)).unwrap();
        solver.progress.time = time;
        (0..10).for_each(|_| solver.step().unwrap());
        solver.snapshot().unwrap()
    };
    let (first, late) = (from(0.0), 4713.0 * 8.0 / 6.0);
    let gap = |time| {
        scaled_differences(&from(time), &first).unwrap().iter().map(|it| it.largest).fold(0.0, f64::max)
    };
    assert!(gap(late) < 1e-6 && gap(late + 1e-3 / 6.0) > 1e-5, "{:e}", gap(late));
}

/// A block's ghosts then come from cells well inside its neighbour, whose diffusive fluxes must be ready too.
#[test]
fn blocks_that_overlap_diffuse_as_one_does() {
    let settings = ["physics.viscosity=0.01", "physics.thermal_diffusivity=0.01"];
    for (problem, cuts) in [
        (shipped("orszag_tang", &[19, 14], &settings), [[2, 3, 1], [4, 1, 1], [3, 4, 1]]),
        (shipped("orszag_tang_3d", &[7, 7, 9], &settings), [[2, 1, 1], [1, 2, 2], [2, 2, 2]]),
    ] {
        let whole = on(Backend::Reference, Precision::F64);
        let expected = outcome(&mut after_steps(&problem, &whole, 2));
        for counts in cuts {
            let cut = Options { block_counts: Some(counts), ..whole.clone() };
            assert!(outcome(&mut after_steps(&problem, &cut, 2)) == expected, "{counts:?}");
        }
    }
}

#[test]
fn a_long_tube_has_work_for_every_thread() {
    let options = Options { threads: Some(4), ..on(Backend::Cpu, Precision::F32) };
    assert_eq!(Plan::new(&shipped("brio_wu", &[4096], &[]), &options, None).unwrap().busy_threads(), 4);
}

#[test]
fn any_cut_into_buffers_and_devices_gives_the_same_bits() {
    for (problem, steps) in cut_problems() {
        let (whole, region) = (on(Backend::Gpu, Precision::F32), problem.grid.region());
        let mut solver = after_steps(&problem, &whole, steps);
        let (expected, setup) = (outcome(&mut solver), solver.plan.setup.clone());
        assert_eq!(expected.2 > 0, problem.name == "jet");
        let layout = Layout { setup: &setup };
        // Room for half of each axis, as far as the device's small tables allow.
        let half = Region::whole(region.extent.map(|cells| cells.div_ceil(2)));
        let field_bytes = Storage::all(1).map(|field| half.cells() * layout.cell_bytes(field));
        let binding = field_bytes.fold(layout.halo_bytes(&half), usize::max) as u64;
        let small = wgpu::Limits { max_storage_buffer_binding_size: binding, ..wgpu::Limits::default() };
        assert_eq!(
            layout.cut(&region, &small).unwrap(),
            region.extent.map(|cells| cells.min(2)),
            "{}",
            problem.name
        );

        for (limits, devices) in [(Some(small.clone()), 1), (Some(small), 3), (None, 1 << setup.dimensions)] {
            let options = Options { limits, adapters: vec!["0".into(); devices], ..whole.clone() };
            let mut solver = after_steps(&problem, &options, steps);
            assert_eq!(solver.devices.len(), devices);
            assert!(devices != 8 || solver.plan.mesh().counts_at(0) == [2, 2, 2]);
            assert!(outcome(&mut solver) == expected, "{} on {devices} devices", problem.name);
        }
    }
}

#[test]
fn fixed_states_that_no_buffer_holds_are_refused_by_name() {
    let problem = shipped("orszag_tang", &[8, 8], &["boundary.x=far_field"]);
    let with_buffers_of = |bytes| {
        let limits = wgpu::Limits { max_storage_buffer_binding_size: bytes, ..wgpu::Limits::default() };
        Plan::new(&problem, &Options { limits: Some(limits), ..on(Backend::Gpu, Precision::F32) }, None).err()
    };
    // Two sides of 24 nodes, with 32 bytes each.
    assert!(with_buffers_of(1536).is_none());
    assert!(with_buffers_of(1535).unwrap().to_string().starts_with("boundary: the states outside"));
}

/// A travelling wave in a nozzle that comes on, amid the far field; a wall; a moving bump, in conserved variables.
const DRIVEN_SIDES: [&str; 6] = [
    r#"scalars=["dye"]"#,
    "physics.thermal_diffusivity=0.001",
    r#"boundary.left={"fixed": {"rho": "0.3 + 0.01*noise(1)", "vx": "4 + sin(2*pi*(y - 3*t))", "p": 0.2,
        "dye": "y*cos(5*y + t)"}, "where": "abs(y - 0.5) < 0.25 and t > 0", "otherwise": "far_field"}"#,
    r#"boundary.right={"wall": "no_slip", "velocity": [0, "y*cos(9*t)", 0], "temperature": "0.6 + 0.1*y*sin(t)"}"#,
    r#"boundary.bottom={"fixed": {"rho": "0.2 + 0.1*exp(-9*(x - mod(t, 1))^2)", "my": "0.1*x", "energy": 0.5}}"#,
    r#"boundary.top={"fixed": {"rho": 0.2, "p": "0.1 + 0.1*x", "dye": -2}}"#,
];

#[test]
fn a_gpu_fills_the_tables_of_driven_sides_as_the_host_does_however_late_it_is() {
    let problem = shipped("orszag_tang", &[6, 8], &[&DRIVEN_SIDES[..], &["degree=1"]].concat());
    let run = |options: &Options, is_compiled: bool| {
        let mut plan = Plan::new(&problem, options, None).unwrap();
        plan.side_formulas.take_if(|_| !is_compiled);
        let mut solver = Solver::start(plan).unwrap();
        // Here f32 could not tell one step's time from the next.
        solver.progress.time = 1e6 + 0.3;
        solver.advance_to(solver.time() + 0.03).unwrap();
        assert_eq!(solver.step.fixed_version == 1, is_compiled, "only the host's tables have versions");
        solver
    };
    let gpu = on(Backend::Gpu, Precision::F32);
    let (mut compiled, mut sampled) = (run(&gpu, true), run(&gpu, false));
    assert_agrees(&mut compiled, &sampled.snapshot().unwrap(), 8.0, "driven sides");
    let found = |solver: &mut Solver| {
        let [least, most] = solver.survey.scalars.unwrap().0[0];
        let (pace, nozzles) = (solver.fixed_pace, solver.survey.nozzles());
        [pace.wave_rate, pace.mean_speed, nozzles[0].value(), nozzles[2].value(), least, most]
    };
    for (a, b) in found(&mut compiled).into_iter().zip(found(&mut sampled)) {
        assert!(b != 0.0 && (a / b - 1.0).abs() < 1e-6, "{a} and {b}");
    }
    let shared = Options { adapters: vec!["0".into(); 2], ..gpu };
    assert!(outcome(&mut run(&shared, true)) == outcome(&mut compiled));
}

#[test]
fn sides_that_a_kernel_would_round_wrongly_stay_on_the_host() {
    for (side, is_compiled) in [
        (r#""vx": "if(t > 1 or y < 0.5, cos(3*(t - y)/2 + 1), tanh(y - t))"}"#, true),
        (r#""vx": 1}, "where": "(y < 0.5)*(t < 1)""#, true),
        (r#""vx": 1}, "where": "y < t""#, false),
        (r#""vx": "floor(y + t)"}"#, false),
        (r#""vx": "sin(y*t)"}"#, false),
        (r#""az": "y*t"}"#, false),
    ] {
        let left = format!(r#"boundary.left={{"fixed": {{"rho": 1, "p": 1, {side}}}"#);
        let problem = shipped("orszag_tang", &[4, 4], &["boundary.x=outflow", &left]);
        let plan = Plan::new(&problem, &on(Backend::Cpu, Precision::F32), None).unwrap();
        assert_eq!(plan.side_formulas.is_some(), is_compiled, "{side}");
    }
}

#[test]
fn a_gpu_refuses_the_states_that_the_host_refuses_in_the_same_words() {
    // No time that is looked at in advance lies in these spans.
    let set = [
        "degree=1",
        r#"boundary.left={"fixed": {"rho": 1, "p": "1 - 3*y*(abs(t - 0.002) < 0.001)"}}"#,
        r#"boundary.right={"wall": "no_slip", "velocity": ["y*(abs(t - 0.008) < 0.001)", 0, 0]}"#,
    ];
    let problem = shipped("orszag_tang", &[4, 4], &set);
    let [on_gpu, on_cpu] = [Backend::Gpu, Backend::Cpu].map(|backend| {
        let mut solver = Solver::new(&problem, &on(backend, Precision::F32)).unwrap();
        assert!(solver.plan.side_formulas.is_some());
        [0.002, 0.008].map(|dt| solver.set_times(dt, dt).unwrap_err().to_string())
    });
    assert_eq!(on_gpu, on_cpu);
    assert!(on_gpu[0].contains("the pressure is") && on_gpu[1].contains("normal part"), "{on_gpu:?}");
}

#[test]
fn threads_share_a_closure_of_a_side_and_give_the_same_bits() {
    let mut problem = shipped("orszag_tang", &[2, 200], &["boundary.x=outflow"]);
    let pulse = |at: crate::Point| (-(2e4 * (at.t - 5e-4 * (2.0 - at.y))).powi(2)).exp();
    let inflow = move |at| Some(Primitive::new(0.3, [pulse(at), 0.0, 0.0], [0.0; 3], 0.2));
    problem.set_boundary(crate::Side::Left, crate::Boundary::driven(inflow));
    let [mut alone, mut shared] = [1, 3].map(|threads| {
        after_steps(&problem, &Options { threads: Some(threads), ..on(Backend::Cpu, Precision::F64) }, 3)
    });
    assert!(alone.progress.dt < 0.5 * alone.time_step(), "the pulse has shortened the step");
    assert!(outcome(&mut alone) == outcome(&mut shared));
}

#[test]
fn more_threads_keep_a_larger_grid_on_the_cpu() {
    let problem = shipped("orszag_tang", &[24, 24], &[]);
    let is_too_small = [1, 2].map(|threads| {
        let plan =
            Plan::new(&problem, &Options { threads: Some(threads), ..Options::default() }, None).unwrap();
        plan.choice.backend_reason.contains("too small")
    });
    assert_eq!(is_too_small, [false, true]);
}

fn assert_agrees(tested: &mut Solver, reference: &Snapshot, epsilons: f64, context: &str) {
    let (differences, allowed) = (
        scaled_differences(&tested.snapshot().unwrap(), reference).unwrap(),
        epsilons * tested.precision().epsilon(),
    );
    let agrees =
        differences.iter().all(|difference| difference.mean < allowed && difference.largest < 30.0 * allowed);
    assert!(agrees, "{context} {}: {differences:?}", tested.precision());
}

#[test]
fn every_instruction_set_agrees_with_the_reference_at_any_width() {
    for (columns, degree) in [(1, 4), (7, 3), (32, 1), (33, 2)] {
        let degree = format!("degree={degree}");
        let problems = [
            shipped("orszag_tang", &[columns, 6], &[&degree, "initial.rho=1 + x*(1 - x)"]),
            shipped("cloud_shock", &[columns, 6], &[&degree, "boundary.left=symmetry", "end_time=1"]),
            shipped("brio_wu", &[columns], &[&degree, "end_time=1"]),
            shipped("orszag_tang_3d", &[columns.min(5), 2, 3], &[&ALL_PHYSICS[..], &[&degree]].concat()),
        ];
        for problem in problems {
            let reference =
                after_steps(&problem, &on(Backend::Reference, Precision::F64), 5).snapshot().unwrap();
            for (set, precision) in InstructionSet::available()
                .into_iter()
                .flat_map(|set| [(set, Precision::F32), (set, Precision::F64)])
            {
                let options = Options { instruction_set: Some(set), ..on(Backend::Cpu, precision) };
                let context = format!("{} {columns} {degree} {set:?}", problem.name);
                assert_agrees(&mut after_steps(&problem, &options, 5), &reference, 200.0, &context);
            }
        }
    }
}

#[test]
fn every_term_at_once_agrees_between_the_gpu_and_the_reference() {
    let problem = shipped("orszag_tang_3d", &[5, 4, 6], &[&ALL_PHYSICS[..], &["degree=1"]].concat());
    let mut reference = after_steps(&problem, &on(Backend::Reference, Precision::F64), 10);
    for precision in crate::guarantees::gpu_precisions() {
        let mut solver = after_steps(&problem, &on(Backend::Gpu, precision), 10);
        assert_agrees(&mut solver, &reference.snapshot().unwrap(), 200.0, "the GPU");
        let totals = |solver: &Solver| {
            let Diagnostics {
                mass, energy, entropy, kinetic_energy, min_pressure, normal_field_jump, ..
            } = solver.diagnostics;
            let fed =
                serde_json::to_value(solver.plan.carryover.inflow).unwrap()["first_mass"].as_f64().unwrap();
            [
                &[mass, energy, entropy, kinetic_energy, min_pressure, normal_field_jump, fed][..],
                &solver.further_totals,
            ]
            .concat()
        };
        for (found, expected) in totals(&solver).into_iter().zip(totals(&reference)) {
            assert!(
                (found - expected).abs() < 2000.0 * precision.epsilon() * expected.abs().max(0.01),
                "{found} and {expected}"
            );
        }
    }
}

#[test]
fn f32_runs_under_the_default_limits_with_no_optional_feature() {
    let flat = (1..=4).map(|degree| shipped("orszag_tang", &[12, 10], &[&format!("degree={degree}")]));
    for problem in flat.chain([shipped("orszag_tang_3d", &[3, 2, 2], &["degree=4"])]) {
        let options = Options { limits: Some(wgpu::Limits::default()), ..on(Backend::Gpu, Precision::F32) };
        let mut solver = after_steps(&problem, &options, 3);
        assert_eq!(solver.devices[0].features(), wgpu::Features::CORE_FEATURES_AND_LIMITS);
        let reference = after_steps(&problem, &on(Backend::Reference, Precision::F64), 3).snapshot().unwrap();
        assert_agrees(&mut solver, &reference, 80.0, &problem.name);
    }
}

#[test]
fn a_periodic_step_on_one_buffer_has_six_dispatches_and_an_ideal_run_no_further_field() {
    let mut solver =
        after_steps(&shipped("orszag_tang", &[12, 10], &[]), &on(Backend::Gpu, Precision::F32), 1);
    let dispatches = |solver: &Solver| solver.costs().iter().map(|cost| cost.dispatches).sum::<u64>();
    let before = dispatches(&solver);
    solver.step().unwrap();
    assert_eq!(dispatches(&solver) - before, 6);
    assert_eq!(solver.plan.passes.iter().filter(|pass| pass.reports()).count(), 1);
    assert!(Storage::all(0).all(|field| field.planes(&solver.plan.setup) == 0));
}

#[test]
fn one_planted_nan_stops_every_back_end_at_its_cell() {
    let problem = shipped("orszag_tang", &[12, 10], &[]);
    let on_gpu = crate::guarantees::gpu_precisions().into_iter().map(|precision| on(Backend::Gpu, precision));
    for options in on_gpu.chain([
        on(Backend::Cpu, Precision::F32),
        on(Backend::Cpu, Precision::F64),
        on(Backend::Reference, Precision::F64),
    ]) {
        let (mut solver, cell) =
            (after_steps(&problem, &options, 2), Region { start: [7, 4, 0], extent: [1; 3] });
        let (mut good, precision) = (Vec::new(), solver.precision());
        let [whole, one] = [problem.grid.region(), cell].map(|cells| [Patch { level: 0, cells }]);
        solver.domain.download(&whole, &mut good);
        for component in 0..8 {
            let (field, mut spoiled) = (solver.domain.fresh_state(), vec![0; 72 * precision.bytes()]);
            domain::paste(&solver.plan.setup, (&problem.grid.region(), &good), (&cell, &mut spoiled));
            // The middle node, which no face reads.
            precision.encode(f64::NAN, &mut spoiled[(9 * component + 4) * precision.bytes()..]);
            solver.domain.upload(field, &whole, &good);
            solver.domain.upload(field, &one, &spoiled);
            solver.domain.accept();
            let error = solver.step().unwrap_err();
            assert!(
                matches!(error, Error::Run(_)) && error.to_string().contains("cell [7, 4]"),
                "{options:?}: {error}"
            );
            assert!(error.to_string().contains(&format!("t = {:?}", solver.time())) && solver.steps() == 2);
        }
    }
}

#[test]
fn a_state_that_is_refused_leaves_the_solver_as_it_was() {
    let problem = shipped("orszag_tang", &[6, 5], &[]);
    let [mut solver, mut untouched] =
        [(); 2].map(|()| after_steps(&problem, &on(Backend::Cpu, Precision::F32), 2));
    for (density, pressure) in [(-1.0, 1.0), (1e30, 1.0), (1.0, 1e-20)] {
        let state: crate::problem::StateFunction =
            std::sync::Arc::new(move |_| Primitive::new(density, [1.0; 3], [0.0; 3], pressure));
        assert!(matches!(solver.replace_state(&state), Err(Error::Input(_))), "{density} and {pressure}");
    }
    [&mut solver, &mut untouched].into_iter().for_each(|solver| solver.step().unwrap());
    assert!(outcome(&mut solver) == outcome(&mut untouched));
}

#[test]
fn a_lost_device_is_an_error() {
    let mut solver =
        after_steps(&shipped("orszag_tang", &[12, 10], &[]), &on(Backend::Gpu, Precision::F32), 2);
    solver.devices[0].lose();
    let error = solver.step().unwrap_err().to_string();
    assert!(
        error.contains("the run cannot go on at t = ")
            && error.contains(&adapter().info.name)
            && error.contains("lost"),
        "{error}"
    );
    assert!(solver.snapshot().is_err());
}

#[test]
fn blocks_respect_the_binding_limit_and_the_memory_budget_of_large_grids() {
    let grids: [(&[usize], usize); 6] = [
        (&[128; 3], 2),
        (&[4096, 4096], 2),
        (&[16384, 16384], 4),
        (&[100_000, 300], 1),
        (&[4, 500_000], 3),
        (&[1 << 24], 4),
    ];
    for (cells, degree) in grids {
        let mut setup =
            setup(&vec![Axis::new(0.0, 1.0, 1); cells.len()], degree, DampingKind::Shock, Precision::F32);
        setup.cells[..cells.len()].copy_from_slice(cells);
        let (layout, limits, whole) =
            (Layout { setup: &setup }, wgpu::Limits::default(), Region::whole(setup.cells));
        let (counts, cell_bytes) =
            (layout.cut(&whole, &limits).unwrap(), layout.cell_bytes(Storage::State(0)));
        for block in places(counts).map(|place| whole.part(counts, place)) {
            let largest = (block.cells() * cell_bytes).max(layout.halo_bytes(&block));
            assert!(largest as u64 <= limits.max_storage_buffer_binding_size);
        }
        let passes: Vec<Pass> = schedule::passes(&setup, &Tableau::of(crate::Integrator::Ssprk43));
        let copies = schedule::Copies::needed(false, &passes);
        let bytes: f64 =
            places(counts).map(|place| layout.block_bytes(whole.part(counts, place).extent, copies)).sum();
        assert!(bytes <= 3.51 * (whole.cells() * cell_bytes) as f64, "{cells:?}");
    }
}

#[test]
fn a_cell_past_the_binding_limit_is_refused() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 256, ..wgpu::Limits::default() };
    let options = Options { limits: Some(limits), ..on(Backend::Gpu, Precision::F32) };
    let error = Solver::new(&shipped("orszag_tang", &[12, 10], &[]), &options).unwrap_err();
    assert!(
        matches!(error, Error::Input(_)) && error.to_string().contains("too large for this adapter"),
        "{error}"
    );
}
