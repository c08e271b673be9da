//! Criterion benchmarks of one time step of the Orszag–Tang vortex, in node-stages per second.

use criterion::{Criterion, Throughput};
use fluxrope::{Axis, Backend, Grid, Options, Precision, Problem, Solver};

struct Case {
    backend: Backend,
    precision: Precision,
    degree: usize,
    cells: usize,
    threads: usize,
}

fn bench(criterion: &mut Criterion, group: &str, Case { backend, precision, degree, cells, threads }: Case) {
    let mut problem = Problem::load("orszag_tang").expect("it is shipped");
    problem.grid = Grid::new(&[Axis::new(0.0, 1.0, cells); 2]).expect("the grid is valid");
    (problem.degree, problem.end_time) = (degree, f64::MAX);
    let mut options = Options::default();
    (options.backend, options.precision, options.threads) = (Some(backend), Some(precision), Some(threads));

    let mut group = criterion.benchmark_group(group);
    group.sample_size(10).throughput(Throughput::Elements(4 * (cells * (degree + 1)).pow(2) as u64));
    // Made on first use, so that a filtered run does not pay for the others.
    let mut solver = None;
    group.bench_function(format!("{backend}/{precision}/k={degree}/{cells}/threads={threads}"), |bencher| {
        let solver =
            solver.get_or_insert_with(|| Solver::new(&problem, &options).expect("the back end is there"));
        bencher.iter(|| solver.step().expect("the vortex runs"));
    });
    group.finish();
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    let usual = Case { backend: Backend::Cpu, precision: Precision::F64, degree: 2, cells: 128, threads: 1 };
    for degree in 1..=4 {
        bench(criterion, "degree", Case { degree, ..usual });
        bench(criterion, "degree", Case { degree, precision: Precision::F32, ..usual });
        bench(
            criterion,
            "degree",
            Case { degree, precision: Precision::F32, backend: Backend::Gpu, ..usual },
        );
    }
    bench(criterion, "reference", Case { backend: Backend::Reference, ..usual });
    for threads in [1, 2] {
        bench(criterion, "threads", Case { cells: 256, threads, ..usual });
    }
    for cells in [128, 1024] {
        bench(criterion, "size", Case { cells, ..usual });
    }
    criterion.final_summary();
}
