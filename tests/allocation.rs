//! A step on the CPU allocates nothing, and on the GPU the host's memory stays flat.
//! This is a program of its own, with one test, because it counts the whole process's allocations.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use fluxrope::{Axis, Backend, Grid, Options, Problem, Solver};

static ALLOCATIONS: AtomicIsize = AtomicIsize::new(0);
static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

struct Counting;

// SAFETY: both methods hand their arguments on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        LIVE_BYTES.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller keeps this method's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: the caller keeps this method's contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations in 500 steps after a warm-up, and the bytes that they leave behind.
fn growth(backend: Backend, threads: usize) -> [isize; 2] {
    let mut problem = Problem::load("orszag_tang").unwrap();
    (problem.grid, problem.end_time) = (Grid::new(&[Axis::new(0.0, 1.0, 8); 2]).unwrap(), 1e9);
    let mut options = Options::default();
    (options.backend, options.threads) = (Some(backend), Some(threads));
    let mut solver = Solver::new(&problem, &options).unwrap();
    let mut after = |steps| {
        (0..steps).for_each(|_| solver.step().unwrap());
        [ALLOCATIONS.load(Relaxed), LIVE_BYTES.load(Relaxed)]
    };
    let (warm, end) = (after(100), after(500));
    [end[0] - warm[0], end[1] - warm[1]]
}

#[test]
fn steps_take_no_memory() {
    assert_eq!(growth(Backend::Cpu, 1), [0, 0]);
    // The thread pool's queue swaps one small block for another every 63 passes.
    let [allocations, bytes] = growth(Backend::Cpu, 2);
    assert!(allocations < 100 && bytes < 8192, "{allocations} allocations leave {bytes} bytes");
    let [_, bytes] = growth(Backend::Gpu, 1);
    assert!(bytes < 8192, "{bytes} bytes");
}
