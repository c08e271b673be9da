//! What needs the solver's insides: forced limits, chosen instruction sets, and planted faults.

use super::*;
use crate::config::{self, Overrides};
use crate::cpu::InstructionSet;
use crate::gpu::{GpuBackend, Layout};
use crate::guarantees::adapter;
use crate::{Axis, Grid, Primitive};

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
fn outcome(solver: &mut Solver) -> (Vec<u8>, f64, u64, Diagnostics) {
    (solver.host_rows().unwrap().bytes.clone(), solver.time(), solver.halvings(), *solver.diagnostics())
}

/// Periodic; walls; and open, with halvings that only the lowest rows ask for. No row count divides by 2 or 3.
fn cut_problems() -> [(Problem, u64); 3] {
    [
        (shipped("orszag_tang", &[9, 13], &[]), 10),
        (shipped("orszag_tang", &[9, 13], &["boundary.y=symmetry"]), 10),
        (shipped("jet", &[20, 31], &["scheme.cfl=1.6"]), 6),
    ]
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    for (problem, steps) in cut_problems() {
        let expected = outcome(&mut after_steps(&problem, &on(Backend::Cpu, Precision::F64), steps));
        assert_eq!(expected.2 > 0, problem.name == "jet");
        for threads in [2, 3] {
            let mut solver = after_steps(
                &problem,
                &Options { threads: Some(threads), ..on(Backend::Cpu, Precision::F64) },
                steps,
            );
            assert_eq!(solver.plan.shares.len(), threads);
            assert!(outcome(&mut solver) == expected, "{} on {threads} threads", problem.name);
        }
    }
}

#[test]
fn any_number_of_slabs_or_devices_gives_the_same_bits() {
    for (problem, steps) in cut_problems() {
        let whole = on(Backend::Gpu, Precision::F32);
        let mut solver = after_steps(&problem, &whole, steps);
        let (expected, setup, rows) =
            (outcome(&mut solver), solver.plan.setup.clone(), problem.grid.layers());
        assert_eq!(expected.2 > 0, problem.name == "jet");
        for (slabs, devices) in [(2, 1), (3, 1), (1, 2), (1, 3), (5, 2)] {
            let binding = Layout::new(&setup).state_buffer_bytes(rows.div_ceil(slabs)) as u64;
            let limits = wgpu::Limits { max_storage_buffer_binding_size: binding, ..wgpu::Limits::default() };
            assert_eq!(GpuBackend::plan(&setup, 0..rows, &limits).unwrap().1.len(), slabs);
            let options =
                Options { limits: Some(limits), adapters: vec!["0".into(); devices], ..whole.clone() };
            let mut solver = after_steps(&problem, &options, steps);
            assert_eq!(solver.devices.len(), devices);
            assert!(
                outcome(&mut solver) == expected,
                "{} in {slabs} slabs on {devices} devices",
                problem.name
            );
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_the_reference_at_any_width() {
    for (columns, degree) in [(1, 4), (7, 3), (32, 1), (33, 2)] {
        let degree = format!("degree={degree}");
        let problems = [
            shipped("orszag_tang", &[columns, 6], &[&degree, "initial.rho=1 + x*(1 - x)"]),
            shipped("cloud_shock", &[columns, 6], &[&degree, "boundary.left=symmetry", "end_time=1"]),
            shipped("brio_wu", &[columns], &[&degree, "end_time=1"]),
        ];
        for problem in problems {
            let reference =
                after_steps(&problem, &on(Backend::Reference, Precision::F64), 5).snapshot().unwrap();
            for (set, precision) in InstructionSet::available()
                .into_iter()
                .flat_map(|set| [(set, Precision::F32), (set, Precision::F64)])
            {
                let options = Options { instruction_set: Some(set), ..on(Backend::Cpu, precision) };
                let differences =
                    scaled_differences(&after_steps(&problem, &options, 5).snapshot().unwrap(), &reference)
                        .unwrap();
                let agrees =
                    differences.iter().all(|difference| difference.mean < 200.0 * precision.epsilon());
                assert!(agrees, "{} {columns} {degree} {set:?} {precision}: {differences:?}", problem.name);
            }
        }
    }
}

#[test]
fn f32_runs_under_the_default_limits_with_no_optional_feature() {
    for degree in 1..=4 {
        let problem = shipped("orszag_tang", &[12, 10], &[&format!("degree={degree}")]);
        let options = Options { limits: Some(wgpu::Limits::default()), ..on(Backend::Gpu, Precision::F32) };
        let mut solver = after_steps(&problem, &options, 3);
        assert_eq!(solver.devices[0].features(), wgpu::Features::CORE_FEATURES_AND_LIMITS);
        let reference = after_steps(&problem, &on(Backend::Reference, Precision::F64), 3).snapshot().unwrap();
        assert!(
            scaled_differences(&solver.snapshot().unwrap(), &reference)
                .unwrap()
                .iter()
                .all(|difference| difference.mean < 1e-5)
        );
    }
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
        let mut solver = after_steps(&problem, &options, 2);
        let good = solver.snapshot().unwrap();
        for component in 0..8 {
            let spoiled = |_: &Plan, row: usize| {
                let mut states = good.layer_states(row)?;
                if row == 4 {
                    // The middle node of column 7, which no face reads.
                    states[36 + 3 * 7 + 1][component] = f64::NAN;
                }
                Ok(states)
            };
            solver.upload(&spoiled).unwrap();
            solver.run(&[Pass::Load, Pass::Measure]);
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
fn slabs_respect_the_binding_and_dispatch_limits_of_large_grids() {
    for (cells, degree) in [([4096, 4096], 2), ([16384, 16384], 4), ([100_000, 300], 1), ([4, 500_000], 3)] {
        let grid = Grid::new(&cells.map(|cells| Axis::new(0.0, 1.0, cells))).unwrap();
        let problem =
            Problem { degree, ..Problem::new(grid, 1.0, |_| Primitive::new(1.0, [0.0; 3], [0.0; 3], 1.0)) };
        let (setup, limits) =
            (crate::backend::Setup::new(&problem, Precision::F32, [1.0; 2]), wgpu::Limits::default());
        let (layout, (_, slabs)) =
            (Layout::new(&setup), GpuBackend::plan(&setup, 0..cells[1], &limits).unwrap());
        assert!(slabs.iter().flat_map(|slab| slab.rows.clone()).eq(0..cells[1]));
        for rows in slabs.iter().map(|slab| slab.rows.len()) {
            let largest = layout.state_buffer_bytes(rows).max(layout.face_nodes(rows) * layout.state_bytes());
            assert!(largest as u64 <= limits.max_storage_buffer_binding_size);
        }
    }
}

#[test]
fn a_row_past_the_binding_limit_is_refused() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 4096, ..wgpu::Limits::default() };
    let options = Options { limits: Some(limits), ..on(Backend::Gpu, Precision::F32) };
    let error = Solver::new(&shipped("orszag_tang", &[12, 10], &[]), &options).unwrap_err();
    assert!(
        matches!(error, Error::Input(_)) && error.to_string().contains("too long for this adapter"),
        "{error}"
    );
}
