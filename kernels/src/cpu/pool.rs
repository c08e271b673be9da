//! Threads that a forked process can use too.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// A child of `fork` has none of its parent's threads, and would wait for them for good. It starts its own.
pub struct Pool {
    threads: usize,
    /// The process that started them, and the threads.
    started: Mutex<(u32, Arc<ThreadPool>)>,
}

fn start(threads: usize) -> Result<(u32, Arc<ThreadPool>), ThreadPoolBuildError> {
    Ok((std::process::id(), ThreadPoolBuilder::new().num_threads(threads).build()?.into()))
}

impl Pool {
    pub fn new(threads: usize) -> Result<Self, ThreadPoolBuildError> {
        Ok(Self { threads, started: start(threads)?.into() })
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs `work`, whose parallel iterators then use these threads.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let mut started = self.started.lock().unwrap_or_else(PoisonError::into_inner);
        if started.0 != std::process::id() {
            let own = start(self.threads).or_else(|_| start(1)).expect("a process can start a thread");
            std::mem::forget(std::mem::replace(&mut *started, own));
        }
        let pool = started.1.clone();
        drop(started);
        pool.install(work)
    }
}

impl Drop for Pool {
    /// To stop a parent's threads takes locks that they may have held when it forked.
    fn drop(&mut self) {
        let (process, pool) = self.started.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner());
        if *process != std::process::id() {
            std::mem::forget(pool.clone());
        }
    }
}
